"""Forecasts and filled gaps: their cost; and, with the real records at hand, their held-out skill.

Usage: forecasts.py [EVERY], to take only every so many of the daily basins. The default is 5.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from timing import in_turn, report

import unitgraph as ug
from unitgraph.core.scores import score
from unitgraph.model.gauged.correction import Correction
from unitgraph.present.table import Table

RECORDS = {
    "wye": {"area": "10.6 km2"},
    "hupsel": {"area": "6.5 km2"},
    "cedar_creek": {"area": "309.9 km2"},
    "yellow_river": {"area": "566.6 km2"},
    "imhea_pau01": {"area": "2.633 km2"},
    "walnut_creek": {},
    "cub_run": {},
    "meter_2008": {},
}
SEWERS = ("cub_run", "meter_2008")
LEADS = (1, 6, 24)
GAP = 24


def cost() -> None:
    record = ug.datasets.synthetic_record()
    table = record.gauges.assign(flow_m3s=record.flow)
    table.loc[table.index[-48:], "flow_m3s"] = np.nan
    latest = ug.read(table)
    model = ug.fit_basin(record)
    flow, simulated = record.flow.to_numpy(), model.predict(record).to_numpy()[: len(table)]
    works = [
        lambda: ug.fit_basin(record),
        lambda: Correction.of(flow, simulated, model.memory),
        lambda: model.forecast(latest, above=10),
        lambda: model.predict(record),
        lambda: model.hindcast(record, lead=6),
    ]
    fit, learning, forecast, simulation, hindcast = in_turn(works, 5)
    report("Learning the correction, over the whole fit", learning / fit)
    report("One forecast, with the chance of a flow, over the fit", forecast / fit, 0.1)
    report("A hindcast of the whole record, over one simulation", hindcast / simulation, 5)


def within(table: pd.DataFrame, observed: pd.Series) -> float:
    return observed.between(table.lower_m3s, table.upper_m3s)[observed.notna()].mean()


def finer_records(folder: Path) -> Table:
    """Fit the first half. In the second, each error is over that of the better of two rivals."""
    rows = []
    for name, options in RECORDS.items():
        table = pd.read_csv(folder / f"{name}.csv", index_col="time", parse_dates=True).fillna({"rain_mm": 0})
        half = len(table) // 2
        model = ug.fit_basin(ug.read(table[:half], **options), model="sewer" if name in SEWERS else "continuous")
        record, row = ug.read(table), [name]
        for lead in LEADS:
            found = model.hindcast(record, lead=lead)
            scored = found[half:][table.flow_m3s.shift(lead)[half:].notna()].dropna()
            errors = (scored.sub(scored.observed_m3s, axis=0) ** 2).mean() ** 0.5
            share = errors.flow_m3s / min(errors.last_m3s, errors.simulated_m3s)
            row.append(f"{share:.2f} ({within(scored, scored.observed_m3s):.0%})")
        places = np.arange(len(table))
        hidden = (places > half) & (places % (4 * GAP + 1) < GAP)
        gapped = table.assign(flow_m3s=table.flow_m3s.mask(hidden))
        filled = model.fill(ug.read(gapped)).assign(line=gapped.flow_m3s.interpolate(), simulated=found.simulated_m3s)
        truth = table.flow_m3s[hidden & filled.filled]
        filled = filled.loc[truth.index]
        errors = filled[["flow_m3s", "line", "simulated"]].sub(truth, axis=0).abs().mean()
        rows.append([*row, f"{errors.flow_m3s / min(errors.line, errors.simulated):.2f} ({within(filled, truth):.0%})"])
    return Table(["Record", *(f"Lead {lead}" for lead in LEADS), f"Gaps of {GAP}"], rows)


def daily_basins(folder: Path, every: int) -> Table:
    """Fit the water years 2000 to 2008, and forecast 1990 to 1999 one day ahead."""
    basins = pd.read_csv(folder / "basins.csv", dtype={"gauge": str}, index_col="gauge").dropna(subset="nse_lstm")
    rows = []
    for gauge, area in basins.area_km2[::every].items():
        raw = pd.read_csv(folder / f"{gauge}.csv.gz", index_col="time", parse_dates=True)
        weather = {"rain_mm": raw.filter(like="rain").mean(axis=1), "temperature_C": (raw.tmin_C + raw.tmax_C) / 2}
        table = pd.DataFrame(weather).round(2).join(raw.flow_m3s)
        fitted = table["1998-10-01":].assign(flow_m3s=table.flow_m3s["1999-10-01":])
        model = ug.fit_basin(ug.read(fitted, area=f"{area} km2"))
        found = model.hindcast(ug.read(table[:"1999-09-30"]))["1989-10-01":].dropna()
        flows = found[["observed_m3s", "last_m3s", "simulated_m3s", "flow_m3s"]].to_numpy().T
        rows.append([*(score(flows[0], flow).nse for flow in flows[1:]), within(found, found.observed_m3s)])
    *scores, held = np.median(rows, axis=0)
    row = [f"Median of {len(rows)} basins", *(f"{each:.3f}" for each in scores), f"{held:.0%}"]
    return Table(["NSE a day ahead", "Last flow", "Simulation", "Forecast", "In the 90% band"], [row])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    cost()
    if "UNITGRAPH_EXTERNAL_DATA" in os.environ:
        shared = Path(os.environ["UNITGRAPH_EXTERNAL_DATA"])
        print(finer_records(shared / "records"), flush=True)
        print(daily_basins(shared / "region", int(sys.argv[1]) if sys.argv[1:] else 5))
