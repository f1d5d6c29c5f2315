"""The result of a comparison: its scores, and what they say."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from unitgraph.basin.generalized import StormSet
from unitgraph.data.files import PathLike, write_file
from unitgraph.data.scores import score
from unitgraph.data.units import HOUR
from unitgraph.problem.inputs import Weights
from unitgraph.study import findings
from unitgraph.study.trials import Fold, Method, Trial

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SAMPLES = ("held_out", "in_sample")
ERRORS = ("peak_error", "time_to_peak_error_h", "volume_error")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` returns: use `ranking`, `scores`, `summary()`, `plot()` and `report()`."""

    storms: StormSet
    folds: Sequence[Fold]
    trials: Sequence[Trial]
    failures: Sequence[tuple[Method, str]]
    weights: Weights
    notes: Sequence[str]

    def __repr__(self) -> str:
        return self.summary()

    @cached_property
    def ranked(self) -> list[tuple[Trial, pd.DataFrame]]:
        """Each trial with its storms' scores, best first. The mean settles a tie, and then the order tried."""

        def merit(pair: tuple[Trial, pd.DataFrame]) -> tuple[float, ...]:
            nse = pair[1].held_out_nse.dropna()
            return (-round(nse.median(), 9), -round(nse.mean(), 9)) if len(nse) else (np.inf,)

        return sorted(((trial, self._storm_scores(trial)) for trial in self.trials), key=merit)

    def _storm_scores(self, trial: Trial) -> pd.DataFrame:
        record, rows = self.storms.record, []
        for place, storm in enumerate(record.storms):
            row = {**trial.method.keys, "storm": storm.name, "wetness": storm.wetness}
            for sample in SAMPLES:
                scores = asdict(score(storm.observed.to_numpy(), getattr(trial, sample)[place], record.step / HOUR))
                row |= {f"{sample}_{name}{'_h' if 'time' in name else ''}": value for name, value in scores.items()}
            rows.append(row)
        return pd.DataFrame(rows)

    @property
    def scores(self) -> pd.DataFrame:
        """Every storm's scores under every method. Errors are predicted less observed, as shares or hours."""
        return pd.concat([scores for _, scores in self.ranked], ignore_index=True)

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """A row for each method, best first. Scores are medians over storms, and errors median sizes."""
        rows = []
        for rank, (trial, scores) in enumerate(self.ranked, 1):
            row: dict[str, Any] = {"rank": rank, **trial.method.keys}
            for sample in SAMPLES:
                nse = scores[f"{sample}_nse"].dropna()
                row |= {f"{sample}_nse": nse.median(), f"{sample}_nse_mean": nse.mean()}
                row[f"{sample}_nse_worst"] = nse.min()
                row[f"{sample}_worst_storm"] = scores.storm[nse.idxmin()] if len(nse) else None
                row[f"{sample}_kge"] = scores[f"{sample}_kge"].dropna().median()
                row |= {f"{sample}_{name}": scores[f"{sample}_{name}"].dropna().abs().median() for name in ERRORS}
            rows.append(row | {"run_time_s": trial.seconds})
        return pd.DataFrame(rows)

    def to_dict(self) -> dict[str, Any]:
        """Everything, in SI units, as `--json` prints it."""
        record = self.storms.record
        return {
            "basin": record.name,
            "area_km2": record.area,
            "step_s": record.step.total_seconds(),
            "ranked_by": "held_out_nse",
            "ranking": self.ranking.to_dict("records"),
            "not_ranked": [{**method.keys, "reason": reason} for method, reason in self.failures],
            "scores": self.scores.to_dict("records"),
            "storms": findings.storm_rows(self),
            "length": self.storms.length,
            "folds": [
                {"left_out": [record.storms[p].name for p in fold.left_out], "length": fold.training.length}
                for fold in self.folds
            ],
            "findings": findings.findings(self),
            "notes": [*record.notes, *findings.notes(self)],
        }

    def summary(self) -> str:
        """The conditions, the ranking and the findings, as text."""
        parts = [
            "\n".join(findings.conditions(self)),
            str(findings.storm_table(self)),
            str(findings.ranking_table(self)),
            "\n".join(findings.findings(self)),
            "\n".join(f"Note: {note}" for note in findings.notes(self)),
        ]
        return "\n\n".join(filter(None, parts))

    def plot(self) -> Figure:
        """Each method's held-out NSE on each storm, best first."""
        from unitgraph.plot.ranking import ranking_figure

        each = {str(trial.method): scores.held_out_nse.dropna().to_numpy() for trial, scores in self.ranked}
        return ranking_figure({name: nse for name, nse in each.items() if nse.size}, "NSE of each held-out storm")

    def report(self, path: PathLike) -> None:
        """Write the report: one HTML file that needs no network."""
        from unitgraph.study.comparison_report import report_page

        write_file(path, report_page(self))
