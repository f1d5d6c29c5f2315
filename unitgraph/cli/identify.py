"""`unitgraph identify`."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import click

from unitgraph.cli import chain, options, output
from unitgraph.cli.source import spare_inputs
from unitgraph.data.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from unitgraph.data.record import Record
    from unitgraph.solvers.fit import Fit


@click.command(cls=options.Command, short_help="One solver's function, for all storms or for each.")
@options.solver
@click.option("--each", is_flag=True, help="A function for each storm, and not one for all.")
@click.option("--storm", "names", multiple=True, metavar="NAME", help="Use only this storm. Repeat it.")
@click.option(
    "--bands",
    metavar="STEPS",
    help="Separate each storm's flow into bands of delay that end at these steps, as in 3,10,30.",
)
@options.length
@options.weights
@options.output_file("--csv", help="Save the ordinates, in m3/s per mm.")
@options.figure
@options.as_json
@chain.loss
@chain.storm_source
def identify(
    source: tuple[str, ...],
    solver: str | None,
    bands: str | None,
    each: bool,
    names: tuple[str, ...],
    length: int | None,
    weights: str,
    csv: str | None,
    figure: str | None,
    as_json: bool,
    loss: str,
    **given: Any,
) -> None:
    """Identify one function from all the fit storms, or one from each. Scores are in-sample.

    SOURCE is one or more files, or a bundled name such as burton-creek. With --published, each storm gets
    Snyder's printed form on its own time scale, and its flow is separated by delay.
    """
    import pandas as pd

    import unitgraph as ug
    from unitgraph.data.errors import naming
    from unitgraph.study.snyder_analysis import BANDS

    if given["published"] and (solver or length):
        raise click.UsageError("--published has its own solver and length.")
    if bands and not re.fullmatch(r"\d+(,\d+)*", bands):
        raise click.UsageError("Write --bands as whole steps, such as 3,10,30.")
    edges = tuple(map(int, bands.split(","))) if bands else BANDS if given["published"] else ()
    spare_inputs(chain.inputs_of(source, given), csv, figure)
    storms = chain.find_storms(source, given)
    if unfit := [event for event in storms.named(names) if event.flags]:
        raise InputError(f"Storm {unfit[0].name} is not fit to use: {', '.join(unfit[0].flags)}. Choose another.")
    if storms.published:
        fits = {
            name: scaled.fit
            for name, scaled in ug.snyder_analysis(storms, loss=loss).items()
            if name in (names or [name])
        }
    else:
        data = storms.for_fitting(loss)
        data = data.select(names) if names else data
        fits = {}
        for name, part in (
            {s.name: data.select([s.name]) for s in data.storms} if each or edges else {"all": data}
        ).items():
            with naming("" if name == "all" else f"Storm {name}"):
                fits[name] = ug.identify(part, solver=solver or "nnqp", length=length, weights=weights)

    of = "excess" if storms.loss(loss) else "rain"
    if as_json:
        described = [_described(name, fit, edges) for name, fit in fits.items()]
        output.show_json(
            {"basin": storms.record.name, "area_km2": storms.record.area, "of": of, "functions": described}
        )
    else:
        account = storms.account() if storms.separator or not storms.record.storms else []
        opening = "\n".join([*account, f"Functions: of {'excess' if of == 'excess' else 'recorded rain'}."])
        output.show(opening, *(fit.summary() + _band_shares(fit, edges) for fit in fits.values()))
    tables = [
        pd.DataFrame({"function": name, "time_h": _hours(fit), "ordinate_m3s_per_mm": fit.ordinates})
        for name, fit in fits.items()
    ]
    output.save_csv(csv, pd.concat(tables))
    output.save_figure(figure, lambda: _figure(storms.record, fits, edges))


def _record(fit: Fit) -> Record:
    assert fit.problem.record is not None
    return fit.problem.record


def _hours(fit: Fit) -> list[float]:
    return [_record(fit).step.total_seconds() / 3600 * step for step in range(1, fit.problem.length + 1)]


def _band_shares(fit: Fit, edges: tuple[int, ...]) -> str:
    from unitgraph.data.words import figure

    if not edges:
        return ""
    volumes = {name: flow.sum() for name, flow in fit.by_delay(edges).items()}
    shares = (f"{name}: {figure(volume / (sum(volumes.values()) or 1), '.0%')}" for name, volume in volumes.items())
    return f"\nFitted flow by steps of delay: {', '.join(shares)}."


def _figure(record: Record, fits: dict[str, Fit], edges: tuple[int, ...]) -> Figure:
    from unitgraph.plot.functions import model_figure
    from unitgraph.plot.style import Scale

    if edges:
        # Of several storms, the one with the highest flow.
        return max(fits.values(), key=lambda fit: _record(fit).flow.max()).plot(bands=edges)
    if len(fits) == 1:
        return next(iter(fits.values())).plot()
    return model_figure(
        record.name, {name: fit.ordinates for name, fit in fits.items()}, Scale(record.step, record.units)
    )


def _described(name: str, fit: Fit, edges: tuple[int, ...]) -> dict[str, Any]:
    return {
        "name": name,
        "solver": fit.solver.label,
        "step_s": _record(fit).step.total_seconds(),
        "flow_by_delay_m3s": fit.by_delay(edges) if edges else None,
        "length": fit.problem.length,
        "ordinates_m3s_per_mm": fit.ordinates,
        "volume": fit.volume,
        "hinges": fit.hinges,
        "slacks_mm_m3s": fit.slacks,
        "scores": fit.scores.rename(
            columns={"in_sample_time_to_peak_error": "in_sample_time_to_peak_error_steps"}
        ).reset_index(),
        "notes": fit.notes,
    }
