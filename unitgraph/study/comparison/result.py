"""The result of a comparison."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from unitgraph.core.errors import InputError
from unitgraph.core.intervals import Interval
from unitgraph.core.record import Record
from unitgraph.core.units import Units
from unitgraph.model.validation import nse_gain
from unitgraph.present.document import Document, Result
from unitgraph.study.comparison.contest import Contest, Trial
from unitgraph.study.comparison.document import Findings, storm_rows
from unitgraph.study.comparison.functions import LearningCurve, measures_table, ordinates_table
from unitgraph.study.comparison.ranking import ranking_row, scores_of
from unitgraph.study.comparison.verdict import Verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """The result of `compare`. Print it for the answer. Every score in it comes from the flows in `held_out`."""

    _findings: Findings
    _rank_by: str

    @property
    def _contest(self) -> Contest:
        return self._findings.contest

    @property
    def record(self) -> Record:
        """The record, as it was screened."""
        return self._contest.record

    @property
    def verdict(self) -> Verdict:
        """The answer: whether anything predicts, which solver stands out, and whether wet and dry functions help."""
        return self._findings.verdict

    @property
    def headline(self) -> pd.DataFrame:
        """The table on which the verdict rests, with the held-out `prediction_nse` of each `solver` and `split`.

        `way` is "continuous", or the best of the ways by which one function was made from several storms.
        `given_base_flow` is true where the flow that is predicted has had a base flow taken off it.
        """
        rows = [
            (*cell, trial.prediction.nse, trial.method.way_label, self._contest.on_direct_flow)
            for cell, trial in self._contest.cells.items()
        ]
        return pd.DataFrame(rows, columns=["solver", "split", "prediction_nse", "way", "given_base_flow"])

    @property
    def baselines(self) -> pd.DataFrame:
        """The held-out `prediction_nse` of each simple `baseline`. A solver must beat the first to be usable."""
        rows = [(name, held_out.nse) for name, held_out in self._contest.baselines.items()]
        return pd.DataFrame(rows, columns=["baseline", "prediction_nse"])

    @property
    def differences(self) -> pd.DataFrame:
        """The verdict's paired differences in NSE, with 90% intervals that allow for the number of solvers."""
        rows = [(name, *difference) for name, difference in self._contest.differences.items()]
        return pd.DataFrame(rows, columns=["difference", "estimate", "lower", "upper"])

    @property
    def learning_curve(self) -> pd.DataFrame:
        """Each `solver`'s `nse` of shape on other storms, against the number of `storms` that it was fitted to.

        `lower` and `upper` bound that score at 90%. `peak_variation` is the standard deviation of the function's peak
        over its mean, among so many `draws` of storms, of which some may have `failed`. The table is empty if the
        record has too few storms.
        """
        learning = self._findings.learning
        return learning.table if learning else pd.DataFrame(columns=LearningCurve.COLUMNS)

    @property
    def functions(self) -> pd.DataFrame:
        """The peak, the time to peak, the volume and the negative ordinates of each `solver`'s each `function`.

        `negative_share` is the share of the ordinates' total size that lies below zero. `peak_variation` and
        `variation` are the standard errors of the peak and of all the ordinates, as shares of them, from leaving out
        storms.
        """
        return measures_table(self._findings.shown, self.record)

    @property
    def ordinates(self) -> pd.DataFrame:
        """Those functions, with a row for each ordinate in m3/s per mm and its 90% band."""
        return ordinates_table(self._findings.shown, self.record)

    @property
    def held_out(self) -> pd.DataFrame:
        """The flows that every method gave for the storms or blocks that it did not see, beside the observed flows."""
        tables = [trial.prediction.table.assign(**trial.method.keys) for trial, _ in self._ranked]
        return pd.concat(tables, ignore_index=True).drop(columns="self_tuned")

    @cached_property
    def _ranked(self) -> list[tuple[Trial, pd.DataFrame]]:
        pairs = [(trial, scores_of(trial, self._contest)) for trial in self._contest.trials]
        if self._rank_by == "shape":
            pairs.sort(key=lambda pair: -np.nan_to_num(pair[1].held_out_nse.dropna().median(), nan=-np.inf))
        return pairs

    @property
    def scores(self) -> pd.DataFrame:
        """A table of each method's scores on each `storm`, which on a continuous record is a block of time.

        An error is the predicted value less the observed one. It is a share of the observed value, unless its column
        names a unit.
        """
        return pd.concat([scores for _, scores in self._ranked], ignore_index=True)

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """A table with a row for each method, best first.

        `prediction_nse` is that of all the held-out flows together. On storms, `held_out_nse` is the median score of
        shape, for which a method is given each storm's volume where base flow is separated. Other scores are medians,
        and errors as shares or in hours are medians of absolute values. Errors in m3/s and m3 are means of absolute
        values, and include the storms with no response, so that false alarms count.
        """
        rows = []
        for rank, (trial, scores) in enumerate(self._ranked, 1):
            behind = self.difference(rank, 1, level=self._contest.pairs_level)
            rows.append({"rank": rank, **ranking_row(trial, scores, behind, self._contest)})
        return pd.DataFrame(rows)

    def difference(self, rank: int, other: int, *, level: float = 0.9) -> Interval:
        """Compare the `prediction_nse` of two rows of the ranking.

        Parameters
        ----------
        rank, other : int
            The ranks of the two rows, counting from 1. The score of `other` is subtracted from that of `rank`.
        level : float
            The confidence level of the interval.

        Returns
        -------
        named tuple
            The `estimate` of the difference, and its `lower` and `upper` bounds. `distinct` says whether the interval
            leaves out zero.
        """
        rows = len(self._ranked)
        if not all(place in range(1, rows + 1) for place in (rank, other)) or not 0 < level < 1:
            raise InputError(f"Give two ranks from 1 to {rows}, and a level between 0 and 1.")
        return nse_gain([self._ranked[rank - 1][0].prediction], [self._ranked[other - 1][0].prediction], level)

    def to_dict(self) -> dict[str, Any]:
        """Return every result in SI units, as `--json` prints it."""
        record = self.record
        contest = self._contest
        storms = contest.storms
        folds = contest.trials[0].prediction.splits
        return {
            "basin": record.name,
            "area_km2": record.area,
            "step_s": record.step.total_seconds(),
            "verdict": asdict(self.verdict),
            "headline": self.headline.to_dict("records"),
            "baselines": self.baselines.to_dict("records"),
            "differences": self.differences.to_dict("records"),
            "learning_curve": self.learning_curve.to_dict("records"),
            "functions": self.functions.to_dict("records"),
            "ranked_by": "held_out_nse" if self._rank_by == "shape" else "prediction_nse",
            "held_out_judges": "shape" if contest.given_volume else "prediction",
            "prediction_judges": "direct flow" if contest.on_direct_flow else "total flow",
            "ranking": self.ranking.to_dict("records"),
            "not_ranked": [{**method.keys, "reason": reason} for method, reason in contest.failures],
            "scores": self.scores.to_dict("records"),
            "storms": storm_rows(self._findings.storms) if self._findings.storms else [],
            "left_out": [{"name": e.name, "flags": e.flags} for e in storms.storms.events if e.flags] if storms else [],
            "length": max(function.size for function in contest.trials[0].functions.values()),
            "folds": [
                {"left_out": [part.name for part in fold.left_out], "length": fold.training.length if storms else None}
                for fold in folds
            ],
            "findings": self.verdict.text.splitlines(),
            "screening": [finding.to_dict() for finding in record.findings or ()],
            "notes": contest.remarks,
        }

    def document(self, units: Units | None = None) -> Document:
        return replace(self._findings, units=units or self.record.units).document(lambda: self.ranking)

    def plot(self, *, verdict: bool = False) -> Figure:
        """Draw the solvers' wet and dry functions on the same axes, and beside them the learning curve.

        Parameters
        ----------
        verdict : bool
            Whether to draw the verdict's scores and paired differences instead.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return self._findings.verdict_figure() if verdict else self._findings.functions_figure()
