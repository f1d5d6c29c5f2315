"""The result of a comparison on many basins: the pooled answer, the methods' win rates, and the laws against area."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from unitgraph.core.arrays import Array
from unitgraph.core.errors import InputError, require_choice
from unitgraph.core.files import csv_text
from unitgraph.core.intervals import Interval, with_bounds, with_its_sign
from unitgraph.core.units import Units
from unitgraph.core.words import amount, counted, figure, figures
from unitgraph.events.find import LITTLE_BASE_FLOW, TOO_COARSE
from unitgraph.present.document import Block, Picture, Section, Table
from unitgraph.study.basins import store
from unitgraph.study.basins.pooled import pooled_answer, pooled_table
from unitgraph.study.basins.result import StudyResult
from unitgraph.study.basins.statistics import FAILED, PowerLaw, power_law, win_rates

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SCORES = ("held_out_nse", "prediction_nse")
PARTS = ("solver", "way", "split")
GROUPINGS = ("method", *PARTS)
AGAINST_AREA = ("centroid_lag_to_peak_h", "unit_peak_m3s_per_mm")
GIVEN_BASE_FLOW = (
    "There the score of shape is given each storm's own volume of runoff, and the prediction is given the storm's base "
    "flow, which was drawn from its observed flow. Only the continuous model is a true simulation."
)
OF_RAIN_OR_EXCESS = (
    "By default, functions are of excess where the area is known and base flow is separated, and else of rain. A table "
    f"of storms is not separated if its base flow is under {LITTLE_BASE_FLOW:.0%} of its flow. To separate every "
    "basin, name a method (--base-flow recession)."
)
WINS = (
    "In each basin, a solver, a way or a split has the score of its best method, and those that tie share the win. "
    "Figures are of the basins in which all of a group ran, and one that ran too seldom has none. The difference is "
    "the median, over basins, of the score less that of the group's first. A row is marked = if the two cannot be told "
    "apart. Brackets hold 90% intervals. They take basins to be independent, which neighbours that share storms are "
    "not, and make no allowance for the number of rows."
)
LAG_AND_PEAK = (
    "Both are of each basin's model, which is fitted to all its data, and of the wet function where there are "
    "two. The lag runs from the middle of a step of rain to the peak. The unit peak is per unit depth of runoff. A "
    "law is drawn only if its exponent's interval leaves out zero."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study(StudyResult):
    """The result of `study_basins` when it compares the methods on many basins.

    Attributes
    ----------
    folder : pathlib.Path
        The folder that holds the study's files.
    results : pandas.DataFrame
        A row for each basin, as in results.csv.
    differences : pandas.DataFrame
        Each paired `difference` in held-out NSE, pooled: its median `estimate` over so many `basins`, the `lower` and
        `upper` bounds of that at 90%, and the share of the basins in which it is above zero. `fitted_to` is "all the
        data", or "one storm" for the first point of the learning curve. There, a `remark` counts any failed fits.
    ranked_by : {"held_out_nse", "prediction_nse"}
        The score that ranked each basin's methods.
    reused : int
        The number of basins that an earlier run had finished.
    """

    ranked_by: str
    method_scores: Mapping[str, pd.DataFrame]
    differences: pd.DataFrame

    _subject = "Unit hydrograph methods compared"

    @property
    def scores(self) -> pd.DataFrame:
        """The ranking score of each method (a column) on each basin (a row). It is NaN where there is none."""
        return self._rivals("method", self.ranked_by).replace(-np.inf, np.nan).rename_axis("name")

    def standings(self, by: str = "method", *, score: str | None = None) -> pd.DataFrame:
        """Find how often each method wins across the basins, and how far it lies behind the one that wins most.

        Parameters
        ----------
        by : {"method", "solver", "way", "split"}
            What the rows are. In each basin, a solver, a way or a split is represented by its best method.
        score : {"held_out_nse", "prediction_nse"}, optional
            The score that decides a win. The default is the one that ranked each basin's methods.

        Returns
        -------
        pandas.DataFrame
            Win rates, and paired differences in NSE from the first row, each with a 90% interval. The row that wins
            most is first.
        """
        require_choice("by", by, GROUPINGS)
        require_choice("The score", score or self.ranked_by, SCORES)
        return win_rates(self._rivals(by, score or self.ranked_by))

    def _rivals(self, by: str, score: str) -> pd.DataFrame:
        scores = self.method_scores[score]
        if by == "method":
            return scores.set_axis([_method_name(*parts) for parts in scores], axis=1)
        groups = scores.columns.get_level_values(by)
        best = {group: np.fmax.reduce(scores.to_numpy()[:, groups == group], axis=1) for group in groups.unique()}
        return pd.DataFrame(best, scores.index)

    @cached_property
    def area_laws(self) -> dict[str, PowerLaw | None]:
        """The power laws of the lag and the unit peak against area, on the basins whose data show them."""
        sound = self.results[_in_the_laws(self.results, self.ranked_by)]
        return {column: power_law(sound.area_km2.to_numpy(), sound[column].to_numpy()) for column in AGAINST_AREA}

    def plot(self) -> Figure:
        """Draw the solvers' win rates and paired differences, and return the figure."""
        from unitgraph.present.figures.basins import standings_figure

        table = self.standings("solver").query("common > 0")
        if table.empty:
            raise InputError("No basin could be compared, so there is nothing to draw. The results give the reasons.")
        return standings_figure(table, _score_name(self.ranked_by))

    def _numbers(self) -> dict[str, Any]:
        return {
            "ranked_by": self.ranked_by,
            "differences": self.differences.to_dict("records"),
            "standings": {by: self.standings(by).to_dict("records") for by in GROUPINGS},
            "against_area": {column: law and asdict(law) for column, law in self.area_laws.items()},
            "findings": [*_answer(self), *_area_sentences(self, self.units)],
        }

    def _findings(self, units: Units) -> list[Block]:
        return [
            "\n".join(_answer(self)),
            pooled_table(self.differences),
            Section("Win rates", partial(_win_rate_blocks, self), detail=True, unfolded=True),
            Section("Lag and peak against area", partial(_area_blocks, self, units), detail=True, unfolded=True),
        ]

    def _basin_columns(self, results: pd.DataFrame, units: Units) -> tuple[dict[str, Any], dict[str, Any], str]:
        rows = results.to_dict("records")
        words = {
            "Winner": pd.Series([_method_name(*_method_parts(row)) for row in rows]).where(results.solver.notna()),
            "Wet and\ndry": results.wet_dry,
            "Own\nrain": results.own_rain,
            "Function\nof": results.function_of,
        }
        numbers = {
            "Storms": figures(results.storms.astype(float), ",.0f"),
            "Prediction\nNSE": figures(results.prediction_nse, ".2f"),
            "NSE of\nshape": figures(results.held_out_nse.where(results.held_out_judges == "shape"), ".2f"),
            "Lag\n(h)": map(amount, results.centroid_lag_to_peak_h),
            f"Unit peak\n({units.ordinates})": map(amount, results.unit_peak_m3s_per_mm * units.per_ordinate),
        }
        return words, numbers, OF_RAIN_OR_EXCESS if self.results.function_of.nunique() > 1 else ""

    def _files(self) -> dict[str, str]:
        standings = pd.concat({by: self.standings(by) for by in GROUPINGS}, names=["by"]).reset_index("by")
        tables = {
            store.DIFFERENCES: self.differences,
            store.SCORES: self.scores.reset_index(),
            store.STANDINGS: standings,
        }
        return super()._files() | {name: csv_text(table) for name, table in tables.items()}


def method_scores(names: Sequence[str], comparisons: Iterable[Mapping[str, Any] | None]) -> dict[str, pd.DataFrame]:
    """For each score, a table of basins by methods, from each basin's comparison."""
    scores: dict[tuple[str, ...], Array] = defaultdict(lambda: np.full((len(names), len(SCORES)), np.nan))
    for place, comparison in enumerate(comparisons):
        if not comparison:
            continue
        for method in comparison["not_ranked"]:
            scores[_method_parts(method)][place] = FAILED
        for method in comparison["ranking"]:
            scores[_method_parts(method)][place] = np.array([method[score] for score in SCORES], float)
    methods = sorted(scores)
    columns = pd.MultiIndex.from_tuples(methods, names=PARTS)
    values = np.array([scores[method] for method in methods]).reshape(-1, len(names), len(SCORES))
    return {score: pd.DataFrame(values[..., place].T, names, columns) for place, score in enumerate(SCORES)}


def _method_parts(method: Mapping[str, Any]) -> tuple[str, ...]:
    """The solver, way and split of a row of a ranking, in words."""
    way, split = (None if pd.isna(method[part]) else method[part] for part in ("way", "split"))
    return method["solver"], way or "-", "wet/dry" if split else "one function"


def _method_name(solver: str, way: str, split: str) -> str:
    return f"{solver} ({way}, {split})"


def _has_skill(results: pd.DataFrame, score: str) -> pd.Series:
    """Whether a basin's winner beats the mean flow on held-out flows. If not, its lag and peak may be noise."""
    return results[score] > 0


def _step_hides_peak(results: pd.DataFrame) -> pd.Series:
    """Whether a basin's storms rise too fast for its step, or its function peaks in the first step."""
    return results.warnings.str.contains(TOO_COARSE, na=False) | (
        3600 * results.centroid_lag_to_peak_h < results.step_s
    )


def _in_the_laws(results: pd.DataFrame, score: str) -> pd.Series:
    return _has_skill(results, score) & ~_step_hides_peak(results)


def _plotted(results: pd.DataFrame, column: str) -> pd.DataFrame:
    """The basins that have both an area and that quantity."""
    return results[(results.area_km2 > 0) & (results[column] > 0)]


def _quantity(column: str, units: Units) -> tuple[str, float]:
    """The label of a column that is set against area, and what to multiply its values by."""
    if column == "unit_peak_m3s_per_mm":
        return f"Unit peak ({units.ordinates})", units.per_ordinate
    return "Lag (h)", 1.0


def _score_name(score: str) -> str:
    return "held-out NSE of shape" if score == "held_out_nse" else "held-out prediction NSE"


def _answer(study: Study) -> list[str]:
    results = study.results
    statuses = {"ok": "compared and modelled", "partial": "only compared or only modelled", "failed": "failed"}
    counts = results.status.value_counts()
    each = [f"{counts[status]:,} {words}" for status, words in statuses.items() if status in counts]
    basins = f"{counted(len(results), 'basin')}: {', '.join(each)}."
    if results.warnings.count():
        basins += f" results.csv holds warnings on the data of {results.warnings.count():,}."
    return [*pooled_answer(results, study.differences), basins]


def _win_rate_blocks(study: Study) -> Iterator[Block]:
    standings = {by: study.standings(by) for by in GROUPINGS}
    if standings["solver"].empty:
        return
    shown = {by: standings[by] for by in PARTS if by == "solver" or len(standings[by]) > 1}
    # Where methods differ in one part alone, the rows of that part have listed them already.
    if len(standings["method"]) > max(map(len, shown.values())):
        shown["method"] = standings["method"]
    yield _win_rate_table(shown, study.ranked_by)
    yield WINS
    yield Picture(study.plot, "Win rates and paired differences by solver")
    separated = int((study.results.held_out_judges == "shape").sum())
    if separated:
        (other,) = set(SCORES) - {study.ranked_by}
        yield f"In {counted(separated, 'basin')}, storms were separated. {GIVEN_BASE_FLOW}"
        yield _win_rate_table({"solver": study.standings("solver", score=other)}, other)


def _win_rate_table(standings: Mapping[str, pd.DataFrame], score: str) -> Table:
    """A group of rows for each of the standings, with the most wins first."""
    rows = []
    for by, table in standings.items():
        for row in table.itertuples():
            has_difference = row.Index and row.common
            rate = Interval(row.win_rate, row.win_rate_lower, row.win_rate_upper)
            difference = Interval(row.difference, row.difference_lower, row.difference_upper)
            rows.append(
                [
                    "" if row.Index else by.title(),
                    row.name + (" =" if has_difference and not row.distinct_from_best else ""),
                    f"{row.ranked:,} of {row.tried:,}",
                    f"{row.wins:,.1f}".removesuffix(".0") + f" of {row.common:,}" if row.common else "-",
                    with_bounds(rate, ".0%") if row.common else "-",
                    figure(row.median_nse, ".2f"),
                    with_bounds(difference) if has_difference else "",
                ]
            )
    headings = ["", "", "Basins\nranked", "Wins", "Win rate", "Median\nNSE", "Paired difference"]
    return Table(headings, rows, labels=2, caption=f"By {_score_name(score)}:")


def _area_sentences(study: Study, units: Units) -> list[str]:
    sentences = []
    per_km2, area_unit = units.area()
    for column, law in study.area_laws.items():
        if law:
            label, size = _quantity(column, units)
            coefficient = law.coefficient_in(size, per_km2)
            lower, upper = (with_its_sign(bound, ".2f") for bound in (law.exponent_lower, law.exponent_upper))
            unclear = "" if law.has_trend else ", which includes zero: there may be no trend with area"
            sentences.append(
                f"{label} = {amount(coefficient)} x area ({area_unit}) ^ {law.exponent:.2f} on "
                f"{counted(law.basins, 'basin')}, with an in-sample R2 of {figure(law.r_squared, '.2f')}. The "
                f"exponent's 90% interval is {lower} to {upper}{unclear}."
            )
    known = _plotted(study.results, AGAINST_AREA[0])
    skilled = _has_skill(known, study.ranked_by)
    reasons = {
        "with no held-out NSE above zero": ~skilled,
        "whose step is too long to show the peak or its time": skilled & _step_hides_peak(known),
    }
    left_out = [f"{counted(int(basins.sum()), 'basin')} {reason}" for reason, basins in reasons.items() if basins.any()]
    if left_out:
        sentences.append(f"The laws leave out {', and '.join(left_out)}.")
    return sentences


def _area_blocks(study: Study, units: Units) -> Iterator[Block]:
    results = study.results
    yield LAG_AND_PEAK
    yield "\n".join(_area_sentences(study, units))
    if not any(study.area_laws.values()):
        yield "A law needs three basins that differ in area, with held-out skill and a step that shows the peak."
    unknown = int((results.model.notna() & results.area_km2.isna()).sum())
    if unknown:
        yield f"Left out for want of an area: {counted(unknown, 'basin')}."
    if any(len(_plotted(results, column)) for column in AGAINST_AREA):
        yield Picture(partial(plot_against_area, study, units), "Lag and unit peak against area")


def plot_against_area(study: Study, units: Units) -> Figure:
    from unitgraph.present.figures.basins import Trend, area_figure

    trends = []
    per_km2, area_unit = units.area()
    for column, law in study.area_laws.items():
        known = _plotted(study.results, column)
        if known.empty:
            continue
        label, size = _quantity(column, units)
        line = (law.coefficient_in(size, per_km2), law.exponent) if law and law.has_trend else None
        areas = known.area_km2.to_numpy() * per_km2
        values = known[column].to_numpy() * size
        trends.append(
            Trend(label.replace("m3", "m³"), areas, values, _in_the_laws(known, study.ranked_by).to_numpy(), line)
        )
    return area_figure(trends, area_unit)
