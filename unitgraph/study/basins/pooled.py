"""The questions of one basin's comparison, answered for all the basins together."""

from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import Any

import pandas as pd

from unitgraph.core.intervals import Interval, with_bounds
from unitgraph.core.words import counted, figure, figures, listed
from unitgraph.present.document import Table
from unitgraph.study.basins.statistics import TIE, median_difference
from unitgraph.study.comparison.verdict import on_failed_fits

# As a comparison names them.
WET_DRY = "wet and dry less one function"
OWN_RAIN = "with the storm's own rain less without"
SKILL = "the best method less the baseline"
ALL_DATA = "all the data"
ONE_STORM = "one storm"
COLUMNS = ("difference", "fitted_to", "basins", "estimate", "lower", "upper", "share_ahead", "remark")


def pooled_differences(comparisons: Iterable[Mapping[str, Any] | None]) -> pd.DataFrame:
    """A row for each paired difference in NSE: its median over the basins that have it, with that median's interval."""
    by_basin = []
    failed: Counter[str] = Counter()
    draws: Counter[str] = Counter()
    for comparison in filter(None, comparisons):
        by_basin.append(_differences(comparison))
        for point in comparison["learning_curve"]:
            if point["storms"] == 1:
                failed[point["solver"]] += point["failed"]
                draws[point["solver"]] += point["draws"]
    rows = []
    for (name, fitted_to), column in pd.DataFrame(by_basin, dtype=float).items():
        values = column.dropna().to_numpy()
        if not values.size:
            continue
        if name not in (WET_DRY, OWN_RAIN, SKILL) and median_difference(values).estimate < 0:
            name = " less ".join(reversed(name.split(" less ")))  # the solver that is ahead comes first
            values = -values
        solvers = name.split(" less ") if fitted_to == ONE_STORM else []
        remark = on_failed_fits({solver: (failed[solver], draws[solver]) for solver in solvers})
        rows.append((name, fitted_to, values.size, *median_difference(values), (values > TIE).mean(), remark))
    return pd.DataFrame(rows, columns=COLUMNS)


def _differences(comparison: Mapping[str, Any]) -> dict[tuple[str, str], float]:
    """One basin's, by name and by what the methods were fitted to. Each pair of solvers is in alphabetical order."""
    headline = comparison["headline"]
    best = headline[0]
    scores = {
        ALL_DATA: {row["solver"]: row["prediction_nse"] for row in headline if row["split"] == best["split"]},
        ONE_STORM: {row["solver"]: row["nse"] for row in comparison["learning_curve"] if row["storms"] == 1},
    }
    found = {}
    for fitted_to, nse in scores.items():
        for first, second in combinations(sorted(solver for solver in nse if nse[solver] is not None), 2):
            found[f"{first} less {second}", fitted_to] = nse[first] - nse[second]
    names = {WET_DRY: WET_DRY, OWN_RAIN: OWN_RAIN, f"{best['solver']} less the baseline": SKILL}
    for row in comparison["differences"]:
        if row["difference"] in names:
            found[names[row["difference"]], ALL_DATA] = row["estimate"]
    return found


def pooled_answer(results: pd.DataFrame, differences: pd.DataFrame) -> list[str]:
    """How well the basins are predicted, whether the solver matters, and in how many basins wetness does."""
    compared = results.dropna(subset="prediction_nse")
    if compared.empty:
        return []
    unusable = int((~compared.usable).sum())
    skill = (
        f"From the weather alone, the best method of each of {counted(len(compared), 'basin')} predicts flows that it "
        f"did not see with a median NSE of {figure(compared.prediction_nse.median(), '.2f')}."
    )
    if unusable:
        skill += f" In {unusable:,}, nothing predicts clearly better than a plain baseline."
    solvers = differences[~differences.difference.isin([WET_DRY, OWN_RAIN, SKILL])]
    lines = [
        skill,
        _on_solvers("With all the data", solvers[solvers.fitted_to == ALL_DATA], compared.clear_winner),
        _on_solvers("Fitted to one storm, and by the NSE of shape", solvers[solvers.fitted_to == ONE_STORM]),
        _on_gain("Telling wet from dry by the days before a storm", compared.wet_dry, differences, WET_DRY),
        _on_gain("Following the storm's own rain", compared.own_rain, differences, OWN_RAIN),
    ]
    return [line for line in lines if line]


def _on_solvers(opening: str, pairs: pd.DataFrame, winners: pd.Series | None = None) -> str:
    if pairs.empty:
        return ""
    widest = pairs.loc[pairs.estimate.idxmax()]
    gap = "the widest median gap between solvers" if len(pairs) > 1 else "the median gap between the solvers"
    said = f"{opening}, {gap} is {widest.difference}: {_with_bounds(widest)}. {widest.remark}".rstrip()
    if winners is None:
        return said
    wins = [f"{solver} in {count:,}" for solver, count in winners.value_counts().sort_index().items()]
    if not wins:
        return f"{said} In no basin does one clearly beat every other."
    return f"{said} One clearly beats every other in {counted(winners.count(), 'basin')}: {listed(wins)}."


def _on_gain(subject: str, findings: pd.Series, differences: pd.DataFrame, name: str) -> str:
    rows = differences[differences.difference == name]
    if rows.empty:
        return ""
    gain = rows.iloc[0]
    helps, harms, neither = ((findings == each).sum() for each in ("helps", "harms", "no difference"))
    return (
        f"{subject} helps in {helps:,} of {counted(gain.basins, 'basin')}, harms in {harms:,} and makes no difference "
        f"in {neither:,}; the data of {gain.basins - helps - harms - neither:,} cannot tell. "
        f"The median change of NSE is {_with_bounds(gain)}."
    )


def _with_bounds(row: Any) -> str:
    return with_bounds(Interval(row.estimate, row.lower, row.upper))


def pooled_table(differences: pd.DataFrame) -> Table:
    columns = {
        "Held-out NSE": differences.difference,
        "Fitted to": differences.fitted_to,
        "Basins": figures(differences.basins, ",.0f"),
        "Median": map(_with_bounds, differences.itertuples()),
        "Above\nzero in": figures(differences.share_ahead, ".0%"),
    }
    return Table.of(columns, labels=2, caption="Paired differences over the basins, with 90% intervals:")
