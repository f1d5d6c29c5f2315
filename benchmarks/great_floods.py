"""The figures on great floods in docs/predicting.md, as Markdown. All but Burton Creek need UNITGRAPH_EXTERNAL_DATA.

Each record's deepest storms are held out, a model is fitted to the rest, and it predicts their peaks.
"""

import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from skill_records import Basin, external_basins

import unitgraph as ug
from unitgraph.core.rain import storm_spells
from unitgraph.core.threads import one_thread
from unitgraph.core.units import HOUR

HELD_OUT = 5  # storms of a continuous record
AFTER = pd.Timedelta(hours=48)  # a flood is held out until this long after its rain
WARM_UP = pd.Timedelta(days=30)
FRACTIONS = {", fitted": "fitted", ", growing": "growing"}
FITS: dict[str, dict[str, Any]] = {
    "Default": {},
    "Fixed fraction": {"loss": "none", "base_flow": "none"},
    "Fitted curve number": {"loss": "curve-number:ratio=0"},
}

Row = dict[str, Any]


def deepest_floods(record: ug.Record) -> list[tuple[slice, slice]]:
    """The steps of the rain and of the flood, for each storm that can be scored. The deepest come first."""
    rain = record.rain.to_numpy()
    floods = []
    for first, last in storm_spells(np.nan_to_num(rain), record.step / HOUR):
        flood = slice(first, last + 1 + AFTER // record.step)
        seen = record.flow.iloc[flood].notna().mean() > 0.95 and not np.isnan(rain[flood]).any()
        if seen and first > WARM_UP // record.step:
            floods.append((slice(first, last + 1), flood))
    return sorted(floods, key=lambda each: -rain[each[0]].sum())


def on_record(basin: Basin) -> Iterator[Row]:
    """Both kinds of model are fitted with no flow from the deepest storms, or from any other that is as deep."""
    area = f"{basin.area} km2"
    record = ug.read(basin.table, area=area)
    floods = deepest_floods(record)[:HELD_OUT]
    least = record.rain.iloc[floods[-1][0]].sum()
    flow = record.flow.copy()
    for first, last in storm_spells(record.rain.fillna(0).to_numpy(), record.step / HOUR):
        if record.rain.iloc[first : last + 1].sum() >= least:
            flow.iloc[first : last + 1 + AFTER // record.step] = np.nan
    smaller = replace(record, flow=flow)
    continuous = ug.fit_basin(smaller)
    by_storms = ug.fit_basin(smaller, model="storms")
    for suffix, fraction in FRACTIONS.items():
        simulated = continuous.predict(record, gaps="mean", runoff_fraction=fraction).to_numpy()
        direct = by_storms.predict(record.rain, gaps="dry", runoff_fraction=fraction).to_numpy()
        for rain, flood in floods:
            observed = record.flow.iloc[flood].max()
            ratio = record.rain.iloc[rain].sum() / continuous.ranges["storm_rain_mm"]
            before = record.flow.iloc[flood].dropna().iloc[0]
            peaks = {"Continuous": simulated[flood].max(), "Storm model": direct[flood].max() + before}
            for model, peak in peaks.items():
                yield {"record": basin.name, "model": model + suffix, "ratio": ratio, "error": peak / observed - 1}


def on_table(name: str, record: ug.Record) -> Iterator[Row]:
    """The deepest storm is held out, if it is sound and two sound ones are left. Any base flow is its own first."""
    sound = sorted((event for event in ug.find_storms(record).events if event.sound), key=lambda event: event.depth)
    if len(sound) < 3:
        return
    deepest = sound[-1].storm
    smaller = record.with_storms([event.storm for event in sound[:-1]])
    rows = []
    for label, options in FITS.items():
        storms = ug.find_storms(smaller, base_flow=options.get("base_flow", "auto"))
        if len(storms.fit) < 2:
            return
        model = ug.fit_basin(storms, loss=options.get("loss", "auto"))
        before = deepest.flow.dropna().iloc[0] if model.base_flow.separated else 0.0
        ratio = sound[-1].depth / sound[-2].depth
        for suffix, fraction in FRACTIONS.items():
            flow = model.predict(deepest.rain, wetness=deepest.wetness, runoff_fraction=fraction, gaps="dry")
            error = (flow.max() + before) / deepest.flow.max() - 1
            rows.append({"record": name, "model": label + suffix, "ratio": ratio, "error": error})
    yield from rows


def tables(folder: Path | None) -> Iterator[Row]:
    yield from on_table("Burton Creek", ug.datasets.burton_creek())
    if folder is None:
        return
    yield from on_table("Bachman Branch", ug.read(folder / "bachman_branch.csv", area="25.9 km2"))
    for basin in pd.read_csv(folder / "indiana" / "basins.csv").dropna().itertuples():
        yield from on_table("Indiana", ug.read(folder / "indiana" / str(basin.file), area=f"{basin.area_km2} km2"))


def show(rows: pd.DataFrame) -> None:
    """For each record and model, the median error of the peaks, and after it the median of its size."""
    models = list(rows.model.unique())
    print(f"\n| Record | Storms | Depth ratio | {' | '.join(models)} |\n|---|{'--:|' * (len(models) + 2)}")
    for name, own in [*rows.groupby("record", sort=False), ("All", rows)]:
        errors = [own.error[own.model == model] for model in models]
        cells = [f"{each.median():+.0%} ({each.abs().median():.0%})" for each in errors]
        ratios = " to ".join(dict.fromkeys(f"{ratio:.1f}" for ratio in (own.ratio.min(), own.ratio.max())))
        print(f"| {name} | {len(errors[0])} | {ratios} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ug.DataWarning)
    external = os.environ.get("UNITGRAPH_EXTERNAL_DATA")
    with one_thread():
        show(pd.DataFrame(tables(Path(external) / "records" if external else None)))
        if external:
            show(pd.DataFrame([row for basin in external_basins() if basin.area for row in on_record(basin)]))
