"""The result of a split-sample test on many basins: our NSE beside that of each published model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from unitgraph.core.errors import InputError
from unitgraph.core.units import Units
from unitgraph.core.words import counted, figure, figures, listed
from unitgraph.present.document import Block, Picture, Points, Section, Table
from unitgraph.study.basins.headings import SCORE_PREFIX
from unitgraph.study.basins.result import StudyResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

AS_GIVEN = (
    "Published scores are as given in the table of basins. They may not be like for like: their periods, weather data "
    "and ways of fitting were not checked."
)
CUT_OFF = (
    "In the figure, NSE below 0 is cut off. Those basins still count: each curve starts at their share, and the key "
    "gives their number."
)
ON_SHARED_BASINS = "A published model's curve is of the basins that have both its score and ours."
SCORES = (
    "The scores up to the bands are of the test period. In-sample and cross-validated NSE are of the fitting period. "
    "Errors are simulated over observed, less one, and the peak error is the mean over the five largest floods."
)
_AGAINST_PUBLISHED = ("model", "basins", "our_median_nse", "published_median_nse", "share_ahead", "share_behind")
_SCORE_COLUMNS = {
    "Held-out\nNSE": ("held_out_nse", ".2f"),
    "KGE": ("held_out_kge", ".2f"),
    "Log\nNSE": ("held_out_log_nse", ".2f"),
    "Volume\nerror": ("held_out_volume_error", "+.0%"),
    "Peak\nerror": ("held_out_peak_error", "+.0%"),
    "Within\n90% bands": ("held_out_coverage", ".0%"),
    "In-sample\nNSE": ("in_sample_nse", ".2f"),
    "Cross-\nvalidated": ("cross_validated_nse", ".2f"),
}


class SplitSampleStudy(StudyResult):
    """The result of `study_basins` when it is given a fitting period and a test period.

    Attributes
    ----------
    folder : pathlib.Path
        The folder that holds the study's files.
    results : pandas.DataFrame
        A row for each basin, as in results.csv.
    reused : int
        The number of basins that an earlier run had finished.
    """

    _subject = "The continuous model tested"

    @property
    def held_out_nse(self) -> pd.Series:
        """The NSE in the test period of each basin that was scored, by name."""
        return self.results.set_index("name").held_out_nse.dropna()

    @property
    def median_nse(self) -> float:
        """The median of `held_out_nse`."""
        return float(self.held_out_nse.median())

    @property
    def tenth_percentile_nse(self) -> float:
        """The held-out NSE that a tenth of the scored basins fall below."""
        return float(self.held_out_nse.quantile(0.1))

    @property
    def published(self) -> pd.DataFrame:
        """The NSE of each published model (a column) on each basin (a row), as given; NaN where it is unknown."""
        scores = self.results.set_index("name").filter(regex=f"^{SCORE_PREFIX}")
        return scores.rename(columns=lambda column: column.removeprefix(SCORE_PREFIX))

    @property
    def against_published(self) -> pd.DataFrame:
        """A row for each published model, the best first, on the basins that have both its score and ours.

        It holds the number of those basins, both medians, and the shares on which our NSE is higher and lower.
        """
        ours = self.held_out_nse
        rows = []
        for model, scores in self.published.items():
            theirs = scores.reindex(ours.index).dropna()
            paired = ours[theirs.index]
            ahead = (paired > theirs).mean()
            behind = (paired < theirs).mean()
            rows.append((model, len(theirs), paired.median(), theirs.median(), ahead, behind))
        table = pd.DataFrame(rows, columns=_AGAINST_PUBLISHED)
        return table.sort_values("published_median_nse", ascending=False, kind="stable", ignore_index=True)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the cumulative curve of held-out NSE beside that of each published model.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from unitgraph.present.figures.basins import cumulative_figure

        ours = self.held_out_nse
        if ours.empty:
            raise InputError("No basin could be scored, so there is nothing to draw. The results give the reasons.")
        shared = self.published.loc[ours.index]
        models = self.against_published.query("basins > 0").model
        return cumulative_figure(ours.to_numpy(), {model: shared[model].dropna().to_numpy() for model in models}, ax)

    def _numbers(self) -> dict[str, Any]:
        return {
            "held_out_nse": {
                "basins": len(self.held_out_nse),
                "median": self.median_nse,
                "tenth_percentile": self.tenth_percentile_nse,
            },
            "against_published": self.against_published.to_dict("records"),
            "findings": [*_answer(self), *_caveats(self)],
        }

    def _findings(self, units: Units) -> list[Block]:
        curves: list[Block] = [
            CUT_OFF if self.published.empty else f"{CUT_OFF} {ON_SHARED_BASINS}",
            Picture(self.plot, "Cumulative curve of NSE over the basins"),
        ]
        return [
            "\n".join(_answer(self)),
            _published_table(self.against_published),
            Points(_caveats(self)),
            Section("", curves if len(self.held_out_nse) else [], report_only=True),
        ]

    def _basin_columns(self, results: pd.DataFrame, units: Units) -> tuple[dict[str, Any], dict[str, Any], str]:
        scores = _SCORE_COLUMNS | {f"NSE of\n{model}": (SCORE_PREFIX + model, ".2f") for model in self.published}
        numbers = {heading: figures(results[name], form) for heading, (name, form) in scores.items()}
        return {"Form": results.form}, numbers, SCORES


def _answer(study: SplitSampleStudy) -> list[str]:
    """How well the model did, on how many basins, and which published models did better and worse."""
    scored = len(study.held_out_nse)
    if not scored:
        return ["No basin could be scored."]
    lines = [
        f"Held-out NSE on {counted(scored, 'basin')}: median {figure(study.median_nse)}, "
        f"tenth percentile {figure(study.tenth_percentile_nse)}.",
        _periods(study.results.dropna(subset="held_out_nse")),
    ]
    unscored = len(study.results) - scored
    if unscored:
        lines.append(f"Every figure leaves out {counted(unscored, 'basin')} that could not be scored.")
    return lines + _against_published(study.against_published)


def _caveats(study: SplitSampleStudy) -> list[str]:
    """What to know before quoting the answer."""
    lines = []
    if not study.published.empty:
        lines.append(AS_GIVEN)
    gapped = int((study.results.flows_left_out > 0).sum())
    if gapped:
        lines.append(
            f"In {counted(gapped, 'basin')}, some flows of the test period were not scored, since they lie in the "
            "warm-up or near gaps in the rain."
        )
    warned = study.results.warnings.count()
    if warned:
        lines.append(f"results.csv holds warnings on {counted(warned, 'basin')}.")
    return lines


def _periods(scored: pd.DataFrame) -> str:
    def words(periods: pd.Series) -> str:
        return periods.iloc[0] if periods.nunique() == 1 else "its own period"

    return (
        f"Each basin's continuous model was fitted to {words(scored.fit_period)}, and tested on "
        f"{words(scored.test_period)} from the weather alone."
    )


def _against_published(against: pd.DataFrame) -> list[str]:
    lead = against.our_median_nse - against.published_median_nse
    groups = {"behind": lead < 0, "level with": lead == 0, "ahead of": lead > 0}
    clauses = [f"{words} {listed(against.model[rows], len(against))}" for words, rows in groups.items() if rows.any()]
    if not clauses:
        return []
    return [f"By the median on the same basins, unitgraph is {'; and '.join(clauses)}."]


def _published_table(against: pd.DataFrame) -> Table:
    """Each published model beside ours, on the basins that have both scores."""
    columns = {
        "Published\nmodel": against.model,
        "Basins\nwith both": figures(against.basins, ",.0f"),
        "Median NSE,\nunitgraph": figures(against.our_median_nse),
        "Median NSE,\npublished": figures(against.published_median_nse),
        "unitgraph\nahead on": figures(against.share_ahead, ".0%"),
        "unitgraph\nbehind on": figures(against.share_behind, ".0%"),
    }
    return Table.of(columns)
