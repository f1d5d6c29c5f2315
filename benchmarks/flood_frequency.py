"""The figures of docs/flood-frequency.md, as Markdown. It needs UNITGRAPH_EXTERNAL_DATA.

One table fits a GEV to years drawn at random from each long list of USGS annual peaks, and scores it on the rest.
The other gives each CAMELS basin its last few years of flow, and judges it by a Gumbel curve of 19 years.
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from design_floods import YEARS, gumbel

import unitgraph as ug
from unitgraph.floods.curve import USUAL_SHAPE, fit_curve
from unitgraph.floods.peaks import annual_maxima

LONG_YEARS = 50  # of a list of peaks
DRAWS = 20
PERIODS = np.array([10, 100])
HISTORIC = "7"  # the Survey's code for a flood from before the gauge
GAUGES = {"Three, with no model": (3, False), "Three, with a model": (3, True), "Eight, with a model": (8, True)}


def quantile_losses(peaks: np.ndarray, fitted: int, rng: np.random.Generator) -> np.ndarray:
    """On held-out years, in mean floods: a row for the station's own shape, and a row for the default."""
    losses = []
    for _ in range(DRAWS):
        sample, held_out = np.split(rng.permutation(peaks), [fitted])
        floods = [fit_curve(sample, regional=usual).quantile(PERIODS) for usual in (None, USUAL_SHAPE)]
        excess = held_out[:, None, None] - np.array(floods)
        losses.append(np.mean(excess * (1 - 1 / PERIODS - (excess < 0)), axis=0))
    return np.mean(losses, axis=0) / peaks.mean()


def crests(peaks: pd.DataFrame, tables: dict[str, pd.DataFrame]) -> None:
    ratios = [
        (rows.set_index("water_year").peak_m3s / annual_maxima(tables[gauge].flow_m3s).sizes).median()
        for gauge, rows in peaks.groupby("gauge")
    ]
    print(f"At the median gauge, a year's peak is {np.nanmedian(ratios):.2f} times its greatest daily flow.")


def shapes(table: pd.DataFrame) -> None:
    lists = [peaks.to_numpy() for _, peaks in table.groupby("gauge").peak_m3s if peaks.size >= LONG_YEARS]
    rng = np.random.default_rng(0)
    print(f"| Years fitted | 10-year loss | 100-year loss | Of {len(lists)} gauges, better at 100 years |")
    print("|--:|--:|--:|--:|")
    for fitted in (10, 20, 40):
        own, default = np.array([quantile_losses(peaks, fitted, rng) for peaks in lists]).transpose(1, 0, 2)
        ten, hundred = default.mean(axis=0) / own.mean(axis=0) - 1
        print(f"| {fitted} | {ten:+.1%} | {hundred:+.1%} | {np.sum(default[:, 1] < own[:, 1])} |")


def ten_year_flood(table: pd.DataFrame, area: float, years: int, extend: bool) -> np.ndarray | None:
    """It and its bounds, over the flood of the long gauge. None if it is refused."""
    record = ug.read(table.assign(flow_m3s=table.flow_m3s[f"{2008 - years}-10" :]), area=f"{area} km2")
    try:
        model = ug.fit_basin(record.between(f"{2007 - years}-10")) if extend else None
        found = ug.flood_frequency(record, model=model, return_periods=[10]).table
    except ug.InputError:
        return None
    return found[["flow_m3s", "lower_m3s", "upper_m3s"]].to_numpy()[0] / gumbel(table.flow_m3s)[YEARS.index(10)]


def extensions(areas: pd.Series, tables: dict[str, pd.DataFrame]) -> None:
    print("| Gauged years | Basins | Refused | Median ratio | Typical error | 90% intervals that hold |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, gauged in GAUGES.items():
        results = [ten_year_flood(tables[gauge], area, *gauged) for gauge, area in areas.items()]
        ratios, lower, upper = np.transpose([each for each in results if each is not None])
        error = np.expm1(np.median(np.abs(np.log(ratios))))
        held = np.mean((lower < 1) & (upper > 1))
        counts = f"{len(results)} | {len(results) - ratios.size}"
        print(f"| {name} | {counts} | {np.median(ratios):.2f} | {error:.0%} | {held:.0%} |")


def main(data: Path) -> None:
    peaks = pd.read_csv(data / "peaks/usgs_annual_peaks.csv", dtype={"gauge": str, "usgs_code": str})
    peaks = peaks[peaks.peak_m3s.notna() & ~peaks.usgs_code.str.contains(HISTORIC, na=False)]
    folder = data / "camels"
    areas = pd.read_csv(folder / "basins.csv", dtype={"gauge": str}).set_index("gauge").area_km2
    tables = {gauge: pd.read_csv(folder / f"{gauge}.csv", index_col="time", parse_dates=True) for gauge in areas.index}
    crests(peaks, tables)
    print()
    shapes(peaks)
    print()
    extensions(areas, tables)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ug.DataWarning)
    main(Path(os.environ["UNITGRAPH_EXTERNAL_DATA"]))
