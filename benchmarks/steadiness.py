"""How far a continuous fit moves with a few days of data, and how often its intervals hold: see docs/skill.md.

It needs `UNITGRAPH_EXTERNAL_DATA`, and takes every second daily basin of `camels`.
"""

import os
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import unitgraph as ug

GREAT_STORM = ug.DesignStorm(depth="120 mm", duration="24h")
STARTS = ("1999-10-01", "1999-10-03", "1999-10-06")
ERROR = 0.2  # of the flow
CORRELATION = 0.8  # from day to day


def movement(record: ug.Record) -> dict[str, float]:
    """The range of the great storm's peak among fits to five years that begin on different days, over the least."""
    models = [ug.fit_basin(record.between(start, "2004-09")) for start in STARTS]
    peaks = pd.DataFrame([model.design(GREAT_STORM).table.set_index("wetness").peak_m3s for model in models])
    return (peaks.max() / peaks.min() - 1).add_prefix("movement, ").to_dict()


def interval(record: ug.Record, rng: np.random.Generator) -> dict[str, float]:
    """A model of the real flow is taken as the truth, and another is fitted to its synthetic, noisy flow."""
    record = record.between("1999-10", "2008-09")
    truth = ug.fit_basin(record)
    flow = truth.predict(record, gaps="mean")[record.flow.index]
    errors = lfilter([np.sqrt(1 - CORRELATION**2)], [1, -CORRELATION], rng.normal(0, ERROR, flow.size))
    model = ug.fit_basin(replace(record, flow=flow * np.exp(errors - ERROR**2 / 2)))
    response = truth.response("wet").ordinates
    lower, upper = (side[response.argmax()] for side in model.response_interval("wet"))
    return {"held": float(lower <= response.max() <= upper), "width": (upper - lower) / response.max()}


def main(folder: Path) -> None:
    basins = pd.read_csv(folder / "basins.csv", dtype={"gauge": str}, index_col="gauge")
    rng = np.random.default_rng(1)
    rows = {}
    for gauge, area in basins.area_km2[::2].items():
        record = ug.read(folder / f"{gauge}.csv", area=f"{area} km2")
        rows[gauge] = movement(record) | interval(record, rng)
    print(pd.DataFrame(rows).T.describe(percentiles=[0.5, 0.9]).round(3))


if __name__ == "__main__":
    warnings.simplefilter("ignore", ug.DataWarning)
    if external := os.environ.get("UNITGRAPH_EXTERNAL_DATA"):
        main(Path(external) / "camels")
