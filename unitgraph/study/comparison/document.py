"""A comparison for its reader: one screen with the answer, then the details, and the figures of its report."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from unitgraph.core.arrays import Array
from unitgraph.core.intervals import LEVEL, Interval, with_bounds
from unitgraph.core.record import Record, record_fingerprint
from unitgraph.core.times import stamp_text
from unitgraph.core.units import HOUR, Units, span_text
from unitgraph.core.words import amount, counted, figure, figures, joined
from unitgraph.model.storms.storm_set import StormSet
from unitgraph.present.document import Block, Document, Picture, Points, Section, Table
from unitgraph.study.comparison.contest import Contest, Trial
from unitgraph.study.comparison.functions import LearningCurve, measures_table
from unitgraph.study.comparison.verdict import Verdict, verdict_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from unitgraph.present.figures.style import Scale

SCREEN_WIDTH = 100
MOST_NOTES = 2  # on the first screen
MOST_DRAWN = 4  # held-out floods in the report, and solvers in each
COLUMNS = {False: "One function", True: "Wet and dry"}


@dataclass(frozen=True, eq=False)
class Findings:
    """All that a comparison has to show.

    The `shown` functions, a trial for each solver, and the `learning` curve come from the contest `by_storms`. That is
    the `contest` itself, unless this was on a continuous record which has enough storms.
    """

    contest: Contest
    by_storms: Contest
    shown: Sequence[Trial]
    learning: LearningCurve | None
    units: Units

    @cached_property
    def verdict(self) -> Verdict:
        return verdict_of(self.contest, self.learning)

    @property
    def storms(self) -> StormSet | None:
        return self.by_storms.storms

    @property
    def functions(self) -> dict[str, Mapping[str, Array]]:
        return {trial.method.solver_label: trial.functions for trial in self.shown}

    @property
    def record(self) -> Record:
        return self.contest.record

    @property
    def _unit(self) -> str:
        return "storm" if self.contest.storms else "block"

    def document(self, ranking: Callable[[], pd.DataFrame]) -> Document:
        blocks: list[Block] = [
            self._opening(),
            self.verdict.text,
            Picture(self.functions_figure, "The solvers' functions, and their scores against the storms fitted"),
            Section("", [self._on_the_figure()], report_only=True),
            self._score_table(),
            "\n".join([self._method(), *self._first_notes()]),
            Section("The functions", self._function_blocks, detail=True, unfolded=True),
            Section("How many storms each solver needs", self._learning_blocks, detail=True),
            Section("Paired differences", self._difference_blocks, detail=True),
            Section("Every method", lambda: [self._ranking_table(ranking())], detail=True),
            Section("The largest held-out floods", self._flood_blocks, report_only=True),
            Section("The data and the methods", self._data_blocks, detail=True),
            Section("Diagnostics", self._diagnostics, detail=True, report_only=True),
        ]
        area = "none" if self.record.area is None else self.units.area_text(self.record.area, digits=6)
        data = f"{record_fingerprint(self.record)} (a fingerprint of the rain and flow as read)"
        settings = {"area": area, **self.contest.settings, "data": data}
        return Document(f"Unit hydrograph methods compared: {self.record.name}", blocks, settings, width=SCREEN_WIDTH)

    def _opening(self) -> str:
        record = self.record
        area = "" if record.area is None else f" ({self.units.area_text(record.area)})"
        extent = counted(len(record.storms), "storm") if record.storms else f"{len(record.rain):,} steps"
        return f"{record.name}{area}: {extent} at a step of {span_text(record.step)}."

    def _score_name(self) -> str:
        if not self.contest.storms:
            return "Held-out NSE of the continuous model, from the weather alone"
        return f"NSE of the held-out storms' {'direct ' * self.contest.on_direct_flow}flow, from the rain alone"

    def _score_table(self) -> Table:
        """A row for each solver and each baseline, with each solver's peaks beside its scores."""
        cells = self.contest.cells
        splits = sorted({split for _, split in cells})
        names = sorted({name for trial in self.shown for name in trial.functions})
        rows = []
        for solver in dict.fromkeys(solver for solver, _ in cells):
            scores = [cells[solver, split].prediction.nse if (solver, split) in cells else None for split in splits]
            own_peaks = [self._peak(self.functions.get(solver, {}).get(name)) for name in names]
            rows.append([solver, *map(figure, scores), *own_peaks])
        for name, baseline in self.contest.baselines.items():
            rows.append([f"Baseline: {name}", figure(baseline.nse), *[""] * (len(splits) + len(names) - 1)])
        headings = [COLUMNS[split].replace(" ", "\n", 1) for split in splits]
        headings += ["Peak" if name == "all" else f"{name.capitalize()}\npeak" for name in names]
        caption = f"{self._score_name()}; and peaks in {self.units.ordinates}:"
        return Table(["Solver", *headings], rows, caption=caption)

    def _peak(self, ordinates: Array | None) -> str:
        return "-" if ordinates is None else amount(ordinates.max() * self.units.per_ordinate)

    def _method(self) -> str:
        """How the scores were got, and what flatters them."""
        contest = self.contest
        if contest.storms:
            way = self.contest.leader.method.way_label
            said = f"Each of {counted(contest.count, 'storm')} was predicted by {way} functions fitted without it."
            if len({trial.method.way_label for trial in contest.trials}) > 1:
                said += " That way was picked for its score."
            if contest.on_direct_flow:
                said += " Its direct flow is what a base flow, drawn from its observed flow, leaves."
        else:
            said = (
                f"Each of {contest.count} blocks was simulated by a fit without it. The stages were chosen on the same "
                "blocks, so expect less in another year."
            )
            if self.storms:
                said += f" The peaks are of functions fitted to the record's {counted(len(self.storms.fit), 'storm')}."
            if self.record.area is None and self.by_storms.record.area:
                implied = self.units.area_text(self.by_storms.record.area, digits=2)
                said += f" No area was given, so they are scaled to the {implied} that the flows imply."
        return f"{said} Brackets hold {LEVEL:.0%} intervals."

    def _first_notes(self) -> Iterator[str]:
        kinds = dict.fromkeys(finding.kind for finding in self.record.findings or () if not finding.asked_for)
        if kinds:
            yield f"Screening found: {', '.join(kinds)}. inspect and the report give the dates."
        failed = dict.fromkeys(method.solver_label for method, _ in self.contest.failures)
        if failed:
            yield f"Some methods could not be fitted, with {joined(list(failed))}. The details say why."
        yield from (f"Note: {note}" for note in self.contest.notes[:MOST_NOTES])

    def _source_of_functions(self) -> str:
        if not self.storms:
            return "the whole record, in the continuous model"
        of = "excess rain" if self.storms.loss else "recorded rain"
        return f"the {of} of {counted(len(self.storms.fit), 'storm')}"

    def _on_the_figure(self) -> str:
        said = f"The functions are fitted to {self._source_of_functions()}."
        if self.learning:
            said += (
                " For the learning curve, one function is fitted to a few storms and scored on the others, within "
                f"{LEVEL:.0%} intervals.{self._given_volume()}"
            )
        return said

    def _given_volume(self) -> str:
        return " The score of shape is given each storm's volume of runoff." if self.by_storms.given_volume else ""

    def _function_blocks(self) -> list[Block]:
        table = measures_table(self.shown, self.record)
        columns = {
            "Solver": table.solver,
            "Function": table.function,
            f"Peak\n({self.units.ordinates})": map(amount, table.peak_m3s_per_mm * self.units.per_ordinate),
            "Time to\npeak (h)": figures(table.time_to_peak_h, ".4g"),
            "Volume": figures(table.volume, ".2f"),
            "Negative\nordinates": map(str, table.negative_ordinates),
            "Peak\nvaries by": figures(table.peak_variation, ".0%"),
            "Whole\nvaries by": figures(table.variation, ".0%"),
        }
        caption = (
            f"Fitted to {self._source_of_functions()}. A volume of 1 returns all of that rain. How much a function "
            "varies from one set of storms to another is its standard error, from leaving storms out."
        )
        return [Table.of(columns, labels=2, caption=caption)]

    def _learning_blocks(self) -> list[Block]:
        if not self.learning:
            return []
        table = self.learning.table
        solvers = list(dict.fromkeys(table.solver))
        rows = [
            [
                str(size),
                *(with_bounds(Interval(row.nse, row.lower, row.upper), ".2f") for row in own.itertuples()),
                ", ".join(figure(share, ".0%") for share in own.peak_variation),
            ]
            for size, own in table.groupby("storms")
        ]
        caption = (
            f"The typical NSE of shape on the others of {counted(self.learning.storms, 'storm')}, with one function."
            f"{self._given_volume()} A fit that fails counts as the worst."
        )
        return [Table(["Storms\nfitted", *solvers, "Their peaks\nvary by"], rows, caption=caption)]

    def _difference_blocks(self) -> list[Block]:
        rows = [[name, with_bounds(difference)] for name, difference in self.contest.differences.items()]
        caption = (
            f"From resampling the {self._unit}s. The solvers are compared with "
            f"{'wet and dry functions' if self.contest.leader.method.split else 'one function'}, and their "
            f"{LEVEL:.0%} intervals hold for all pairs at once."
        )
        return [Table(["Difference", "NSE"], rows, caption=caption)]

    def _ranking_table(self, ranking: pd.DataFrame) -> Table:
        unit = self._unit
        is_tied = ~ranking.distinct_from_best & (ranking["rank"] > 1)
        columns = {
            "#": ranking["rank"].astype(str) + np.where(is_tied, "=", ""),
            "Solver": ranking.solver + np.where(ranking.self_tuned, "*", ""),
            "Way": ranking.way,
            "Split": np.where(ranking.split, "wet/dry", "one"),
            "NSE": figures(ranking.prediction_nse),
            f"Median\n{unit}": figures(ranking.prediction_nse_median),
            f"Worst\n{unit}": figures(ranking.prediction_nse_worst, ".2f"),
            "KGE": figures(ranking.prediction_kge, ".2f"),
            f"Peak\n({self.units.flow})": (ranking.prediction_peak_error_size_m3s * self.units.per_m3s).map(amount),
            "Time\n(h)": ranking.held_out_time_to_peak_error_size_h.map(amount),
            "Shape": figures(ranking.held_out_nse) if self.contest.given_volume else None,
            "In\nsample": figures(ranking.in_sample_nse),
            "Run\n(ms)": figures((1000 * ranking.run_time_s).clip(lower=1), ".0f"),
        }
        caption = (
            f"Every column is held out but In sample. KGE and the error of the time to peak are medians over the "
            f"{unit}s, and the error of the peak is a mean. A rank with = cannot be told apart from the first."
        )
        if self.contest.given_volume:
            caption += " Shape is the median NSE when each storm's volume is given, and so is In sample."
        elif self.contest.storms:
            caption += " In sample is for the median storm."
        if ranking.self_tuned.any():
            caption += " A solver with * tunes its own smoothing."
        return Table.of(columns, labels=4, caption=caption)

    def _data_blocks(self) -> Iterator[Block]:
        yield "\n".join(self.contest.how)
        yield Points(self.contest.remarks)
        if self.contest.storms:
            yield Section("", list(self._storm_tables(self.contest.storms)), report_only=True)

    def _storm_tables(self, storms: StormSet) -> Iterator[Table]:
        units = self.units
        table = pd.DataFrame(storm_rows(storms))
        columns = {
            "Storm": table.name,
            "Class": table.wetness.fillna("-"),
            "From": table.start,
            "Window\n(h)": figures(table.window_h, "g"),
            f"Rain\n({units.rain})": map(amount, table.rain_mm * units.per_mm),
            f"Peak\n({units.flow})": map(amount, table.peak_m3s * units.per_m3s),
            "Weight": map(amount, table.weight),
        }
        yield Table.of(columns, labels=3)
        flagged = [event for event in storms.storms.events if event.flags]
        rows = [[event.name, ", ".join(event.flags), "yes" if event.sound else "no"] for event in flagged]
        yield Table(["Storm", "Why", "Still predicted"], rows, labels=3, caption="Left out of every fit:")

    def _diagnostics(self) -> list[Block]:
        rows = []
        for solver, trial in self.contest.column.items():
            if trial.method.way != "pooled":
                continue
            for name, fit in zip(trial.functions, trial.fits, strict=True):
                checks = fit.diagnostics
                numbers = [
                    figure(checks.effective_parameters, ".1f"),
                    figure(checks.residual_autocorrelation[1], ".2f"),
                    figure(checks.condition, ".0e"),
                    figure(fit.solution.violation, ".0e") if fit.verified else "not verified",
                ]
                rows.append([solver, name, *numbers])
        headings = ["Solver", "Function", "Effective\nparameters", "Residual\nautocorrelation", "Condition\nnumber"]
        caption = (
            "These are in sample. Residuals with an autocorrelation near 1 hold less information than their number "
            "suggests. A large condition number means that the rain hides some shapes."
        )
        return [Table([*headings, "Distance from\noptimality"], rows, labels=2, caption=caption)]

    def _flood_blocks(self) -> list[Block]:
        floods = self._floods()
        if not floods:
            return []
        leader = self.contest.leader.method.solver_label
        errors = [np.nanmax(flows[leader]) / np.nanmax(observed) - 1 for _, _, observed, flows in floods[:3]]
        words = (
            f"Each was predicted by fits that never saw it. On the highest, {leader} errs in the peak by "
            f"{joined([figure(error, '+.0%') for error in errors])}."
        )

        def draw() -> Figure:
            from unitgraph.present.figures.hydrographs import Hydrograph, storms_figure

            return storms_figure([Hydrograph(*flood, colours=self._colours()) for flood in floods], self._scale())

        return [words, Picture(draw, "The largest floods, as they were observed and as each solver predicted them")]

    def _floods(self) -> list[tuple[str, Any, Any, dict[str, Any]]]:
        """From the highest down: a title, the rain, the observed flow and each solver's prediction."""
        trials = dict(list(self.contest.column.items())[:MOST_DRAWN])
        parts = self.contest.leader.prediction.parts
        peaks = np.array([np.nanmax(part.observed, initial=0) for part in parts])
        floods = []
        for place in np.argsort(-peaks)[: min(MOST_DRAWN, int((peaks > 0).sum()))]:
            part = parts[place]
            flows = {solver: trial.prediction.flows[place] for solver, trial in trials.items()}
            if self.contest.storms:
                title = ", ".join(filter(None, [part.name, self.contest.storms.storms.label(part.source)]))
                floods.append((title, part.source.rain, part.observed, flows))
                continue
            # Two days either side of the block's peak, or ten steps if those are longer.
            peak = int(part.observed.argmax())
            reach = max(round(48 * HOUR / self.record.step), 10)
            near = np.abs(part.source - part.source[peak]) <= reach
            rain = self.record.rain.to_numpy()[part.source[near]]
            title = f"from {stamp_text(part.times[near][0])}"
            floods.append((title, rain, part.observed[near], {name: flow[near] for name, flow in flows.items()}))
        return floods

    def _colours(self) -> dict[str, str]:
        """They are the same in all of the comparison's figures."""
        from unitgraph.present.figures.style import solver_colours

        return solver_colours(trial.method.solver_label for trial in [*self.contest.trials, *self.shown])

    def _scale(self) -> Scale:
        from unitgraph.present.figures.style import Scale

        return Scale(self.record.step, self.units)

    def functions_figure(self) -> Figure:
        from unitgraph.present.figures.comparison import functions_figure

        curve = self.learning.table if self.learning else None
        return functions_figure(self.functions, curve, self._scale(), self._colours())

    def verdict_figure(self) -> Figure:
        from unitgraph.present.figures.comparison import verdict_figure

        scores = {cell: trial.prediction.nse for cell, trial in self.contest.cells.items()}
        rows = {solver: [scores.get((solver, split), np.nan) for split in COLUMNS] for solver, _ in scores}
        baselines = {name: held_out.nse for name, held_out in self.contest.baselines.items()}
        gaps = {name: gap for name, gap in self.contest.differences.items() if gap is not self.contest.skill}
        return verdict_figure(rows, baselines, gaps, self._score_name(), self._colours())


def storm_rows(storms: StormSet) -> list[dict[str, Any]]:
    """Each storm's window, size and weight, in SI units."""
    return [
        {
            "name": event.name,
            "wetness": storms.storms.label(event),
            "start": stamp_text(event.storm.flow.index[0]),
            "window_h": event.target.size * storms.hours,
            "rain_mm": event.depth,
            "peak_m3s": event.storm.flow.max(),
            "weight": weight,
        }
        for event, weight in zip(storms.fit, storms.problem.weights, strict=True)
    ]
