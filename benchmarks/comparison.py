"""How often a comparison finds what is there and what is not, on synthetic flow from real rain.

It needs `UNITGRAPH_EXTERNAL_DATA`. Each run takes 12,000 hours of one record's rain. The flow has a drifting error of
8%, and each day's rain an error of 10%.
"""

import os
import warnings
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import gamma

import unitgraph as ug
from unitgraph.core.arrays import Array
from unitgraph.model.continuous.options import StageChoices
from unitgraph.problem.noise import drift
from unitgraph.study.comparison.on_record import on_record

RECORDS = ("wye", "hupsel", "cedar_creek", "yellow_river")
SEEDS = 5
STEPS = 12_000
FAST, SLOW = (gamma.pdf(np.arange(1, 49), 3, scale=scale) for scale in (1.2, 3.5))


@dataclass(frozen=True, kw_only=True)
class Scaled(ug.Solver):
    """Least squares, with every ordinate a fifth too small."""

    name = "scaled"

    def estimate(self, problem: ug.Problem) -> ug.Solution:
        equations = problem.equations(fill=True)
        unknowns = np.linalg.solve(equations.matrix + 1e-6 * np.eye(equations.vector.size), equations.vector)
        return ug.Solution(equations.ordinates(0.8 * unknowns), 0.0)


def quick_shares(rain: Array) -> dict[str, Array]:
    """For each kind of basin, the share of each step's rain that takes the fast function."""
    days_before = pd.Series(rain).rolling(120, min_periods=1).sum().shift(24).fillna(0).to_numpy()
    return {
        "linear": np.zeros(rain.size),
        "follows the storm's own rain": np.minimum(rain / np.quantile(rain[rain > 0], 0.99), 1),
        "follows the last five days": 1.0 * (days_before > np.median(days_before[rain > 0])),
    }


def findings(rain: pd.Series, quick: Array, seed: int) -> dict[str, bool]:
    rng = np.random.default_rng(seed)
    fallen = rain.to_numpy() * rng.lognormal(0, 0.1, STEPS // 24).repeat(24)
    flow = 0.02 + 0.5 * (np.convolve(fallen * quick, FAST) + np.convolve(fallen * (1 - quick), SLOW))[:STEPS]
    table = pd.DataFrame({"rain_mm": rain, "flow_m3s": flow * np.exp(0.08 * drift(0.9, STEPS, rng))})
    solvers = {"nnqp": ug.NNQP(), "snyder": ug.Snyder(), "scaled": Scaled()}
    contest = on_record(ug.read(table, area="3.6 km2"), StageChoices(), solvers, None, None)
    return {
        "wet and dry help": contest.finding(contest.wet_dry_gain) == "helps",
        "own rain helps": contest.finding(contest.own_rain) == "helps",
        "a sound solver is beaten": bool({"nnqp", "snyder"} & set(contest.beaten)),
        "the scaled one is told apart": all(gap.distinct for pair, gap in contest.gaps.items() if "scaled" in pair),
    }


def main(folder: Path) -> None:
    rows = []
    for name, seed in product(RECORDS, range(SEEDS)):
        rain = pd.read_csv(folder / f"{name}.csv", index_col="time", parse_dates=True).rain_mm.fillna(0)[:STEPS]
        for basin, quick in quick_shares(rain.to_numpy()).items():
            rows.append({"basin": basin, **findings(rain, quick, seed)})
    print(f"Of {len(RECORDS) * SEEDS} runs on each kind of basin:")
    print(pd.DataFrame(rows).groupby("basin", sort=False).sum().to_string())


if __name__ == "__main__" and "UNITGRAPH_EXTERNAL_DATA" in os.environ:
    warnings.simplefilter("ignore", ug.DataWarning)
    main(Path(os.environ["UNITGRAPH_EXTERNAL_DATA"]) / "records")
