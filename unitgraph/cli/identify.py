"""`unitgraph identify`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from unitgraph.cli import options, output
from unitgraph.cli.source import read_source, source, spare_inputs

if TYPE_CHECKING:
    from unitgraph.solvers.fit import Fit


@click.command(cls=options.Command, short_help="One solver's function, for all storms or for each.")
@options.solver
@click.option("--each", is_flag=True, help="A function for each storm, and not one for all.")
@click.option("--storm", "names", multiple=True, metavar="NAME", help="Use only this storm. Repeat it.")
@options.length
@options.weights
@options.output_file("--csv", help="Save the ordinates, in m3/s per mm.")
@options.figure
@options.as_json
@source
def identify(
    source: tuple[str, ...],
    solver: str,
    each: bool,
    names: tuple[str, ...],
    length: int | None,
    weights: str,
    csv: str | None,
    figure: str | None,
    as_json: bool,
    **reading: Any,
) -> None:
    """Identify one function from all the storms, or one from each. Scores are in-sample.

    SOURCE is one or more files, or a bundled name such as burton-creek.
    """
    import pandas as pd

    import unitgraph as ug
    from unitgraph.data.errors import naming
    from unitgraph.data.units import HOUR

    spare_inputs(source, csv, figure)
    data = read_source(source, reading)
    if names:
        data = data.select(names)
    parts = {storm.name: data.select([storm.name]) for storm in data.storms} if each and data.storms else {"all": data}
    fits = {}
    for name, part in parts.items():
        with naming(f"Storm {name}" if each else ""):
            fits[name] = ug.identify(part, solver=solver, length=length, weights=weights)

    if as_json:
        described = [_described(name, fit) for name, fit in fits.items()]
        output.show_json(
            {
                "basin": data.name,
                "area_km2": data.area,
                "step_s": data.step.total_seconds(),
                "functions": described,
            }
        )
    else:
        output.show(*(fit.summary() for fit in fits.values()))
    table = pd.DataFrame({f"{name}_m3s_per_mm": pd.Series(fit.ordinates) for name, fit in fits.items()})
    table.insert(0, "time_h", (table.index + 1) * (data.step / HOUR))
    output.save_csv(csv, table)

    def draw() -> Any:
        from unitgraph.plot.functions import model_figure
        from unitgraph.plot.style import Scale

        if len(fits) == 1:
            return next(iter(fits.values())).plot()
        return model_figure(
            data.name, {name: fit.ordinates for name, fit in fits.items()}, Scale(data.step, data.units)
        )

    output.save_figure(figure, draw)


def _described(name: str, fit: Fit) -> dict[str, Any]:
    return {
        "name": name,
        "solver": fit.solver.label,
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
