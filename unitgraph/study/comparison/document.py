"""A comparison for its reader: one screen with the answer, then the details, and the figures of its report."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from unitgraph.core.intervals import LEVEL, Interval, with_bounds
from unitgraph.core.record import Record, record_fingerprint
from unitgraph.core.times import stamp_text
from unitgraph.core.units import HOUR, Units, span_text
from unitgraph.core.words import amount, counted, figure, joined
from unitgraph.model.storm_set import StormSet
from unitgraph.present.document import Block, Document, Picture, Points, Section, Table
from unitgraph.study.comparison.contest import Contest
from unitgraph.study.comparison.functions import Functions, LearningCurve
from unitgraph.study.comparison.verdict import Judgement, Verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from unitgraph.present.figures.style import Scale

SCREEN_WIDTH = 100
MOST_NOTES = 2  # on the first screen
MOST_DRAWN = 4  # held-out floods in the report, and solvers in each
COLUMNS = {False: "One function", True: "Wet and dry"}


@dataclass(frozen=True, eq=False)
class Findings:
    """All that a comparison has to show. `storms` are those of the `functions` and of the `learning` curve."""

    judged: Judgement
    verdict: Verdict
    functions: Sequence[Functions]
    storms: StormSet | None
    learning: LearningCurve | None
    units: Units

    @property
    def contest(self) -> Contest:
        return self.judged.contest

    @property
    def record(self) -> Record:
        return self.contest.record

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
        cells = self.judged.cells
        splits = sorted({split for _, split in cells})
        peaks = {each.method.solver_label: each.ordinates for each in self.functions}
        names = sorted({name for functions in peaks.values() for name in functions})
        rows = []
        for solver in dict.fromkeys(solver for solver, _ in cells):
            scores = [cells[solver, split].prediction.nse if (solver, split) in cells else None for split in splits]
            own_peaks = [self._peak(peaks.get(solver, {}).get(name)) for name in names]
            rows.append([solver, *map(figure, scores), *own_peaks])
        for name, baseline in self.contest.baselines.items():
            rows.append([f"Baseline: {name}", figure(baseline.nse), *[""] * (len(splits) + len(names) - 1)])
        headings = [COLUMNS[split].replace(" ", "\n", 1) for split in splits]
        headings += ["Peak" if name == "all" else f"{name.capitalize()}\npeak" for name in names]
        caption = f"{self._score_name()}; and peaks in {self.units.ordinates}:"
        return Table(["Solver", *headings], rows, caption=caption)

    def _peak(self, ordinates: Any) -> str:
        return "-" if ordinates is None else amount(ordinates.max() * self.units.per_ordinate)

    def _method(self) -> str:
        """How the scores were got, and what flatters them."""
        contest = self.contest
        if contest.storms:
            way = self.judged.leader.method.way_label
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
            if self.storms and self.record.area is None:
                said += " With no area, they are fitted without losses and may be far off, so give --area."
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
        is_given = self.storms and (self.storms.loss or self.storms.storms.separator)
        return " The score of shape is given each storm's volume of runoff." if is_given else ""

    def _function_blocks(self) -> list[Block]:
        rows = [
            [
                row["solver"],
                row["function"],
                amount(row["peak_m3s_per_mm"] * self.units.per_ordinate),
                f"{row['time_to_peak_h']:.4g}",
                figure(row["volume"], ".2f"),
                str(row["negative_ordinates"]),
                figure(row["peak_variation"], ".0%"),
                figure(row["variation"], ".0%"),
            ]
            for functions in self.functions
            for row in functions.rows(self.record)
        ]
        headings = ["Solver", "Function", f"Peak\n({self.units.ordinates})", "Time to\npeak (h)", "Volume"]
        headings += ["Negative\nordinates", "Peak\nvaries by", "Whole\nvaries by"]
        caption = (
            f"Fitted to {self._source_of_functions()}. A volume of 1 returns all of that rain. How much a function "
            "varies from one set of storms to another is its standard error, from leaving storms out."
        )
        return [Table(headings, rows, labels=2, caption=caption)]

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
        rows = [[name, with_bounds(difference)] for name, difference in self.judged.differences.items()]
        caption = (
            f"From resampling the {self.contest.unit}s. The solvers are compared with "
            f"{'wet and dry functions' if self.judged.leader.method.split else 'one function'}, and their "
            f"{LEVEL:.0%} intervals hold for all pairs at once."
        )
        return [Table(["Difference", "NSE"], rows, caption=caption)]

    def _ranking_table(self, ranking: pd.DataFrame) -> Table:
        unit = self.contest.unit
        is_tied = ~ranking.distinct_from_best & (ranking["rank"] > 1)
        columns = {
            "#": ranking["rank"].astype(str) + np.where(is_tied, "=", ""),
            "Solver": ranking.solver + np.where(ranking.self_tuned, "*", ""),
            "Way": ranking.way,
            "Split": np.where(ranking.split, "wet/dry", "one"),
            "NSE": ranking.prediction_nse.map(figure),
            f"Median\n{unit}": ranking.prediction_nse_median.map(figure),
            f"Worst\n{unit}": ranking.prediction_nse_worst.map(partial(figure, form=".2f")),
            "KGE": ranking.prediction_kge.map(partial(figure, form=".2f")),
            f"Peak\n({self.units.flow})": (ranking.prediction_peak_error_size_m3s * self.units.per_m3s).map(amount),
            "Time\n(h)": ranking.held_out_time_to_peak_error_size_h.map(amount),
            "Shape": ranking.held_out_nse.map(figure) if self.contest.given_volume else None,
            "In\nsample": ranking.in_sample_nse.map(figure),
            "Run\n(ms)": (1000 * ranking.run_time_s).clip(lower=1).map(partial(figure, form=".0f")),
        }
        shown = {heading: cells for heading, cells in columns.items() if cells is not None}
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
        return Table(list(shown), list(zip(*shown.values(), strict=True)), labels=4, caption=caption)

    def _data_blocks(self) -> list[Block]:
        storms = self.contest.storms
        remarks = [*self.record.cautions, *self.record.notes, *(storms.storms.notes if storms else ())]
        blocks: list[Block] = ["\n".join(self.contest.how), Points([*remarks, *notes_of(self.contest)])]
        if storms:
            blocks.append(Section("", [self._storm_table(storms), self._left_out(storms)], report_only=True))
        return blocks

    def _storm_table(self, storms: StormSet) -> Table:
        units = self.units
        rows = [
            [
                row["name"],
                row["wetness"] or "-",
                row["start"],
                f"{row['window_h']:g}",
                amount(row["rain_mm"] * units.per_mm),
                amount(row["peak_m3s"] * units.per_m3s),
                amount(row["weight"]),
            ]
            for row in storm_rows(storms)
        ]
        headings = ["Storm", "Class", "From", "Window\n(h)", f"Rain\n({units.rain})", f"Peak\n({units.flow})", "Weight"]
        return Table(headings, rows, labels=3)

    def _left_out(self, storms: StormSet) -> Table:
        flagged = [event for event in storms.storms.events if event.flags]
        rows = [[event.name, ", ".join(event.flags), "yes" if event.sound else "no"] for event in flagged]
        return Table(["Storm", "Why", "Still predicted"], rows, labels=3, caption="Left out of every fit:")

    def _diagnostics(self) -> list[Block]:
        rows = []
        for solver, trial in self.judged.column.items():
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
        leader = self.judged.leader.method.solver_label
        errors = [np.nanmax(flows[leader]) / np.nanmax(observed) - 1 for _, _, observed, flows in floods[:3]]
        words = (
            f"Each was predicted by fits that never saw it. On the highest, {leader} errs in the peak by "
            f"{joined([figure(error, '+.0%') for error in errors])}."
        )

        def draw() -> Figure:
            from unitgraph.present.figures.hydrographs import Hydrograph, storms_figure

            return storms_figure([Hydrograph(*flood) for flood in floods], self._scale())

        return [words, Picture(draw, "The largest floods, as they were observed and as each solver predicted them")]

    def _floods(self) -> list[tuple[str, Any, Any, dict[str, Any]]]:
        """From the highest down: a title, the rain, the observed flow and each solver's prediction."""
        trials = dict(list(self.judged.column.items())[:MOST_DRAWN])
        parts = self.judged.leader.prediction.parts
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

    def _scale(self) -> Scale:
        from unitgraph.present.figures.style import Scale

        return Scale(self.record.step, self.units)

    def functions_figure(self) -> Figure:
        from unitgraph.present.figures.comparison import functions_figure

        functions = {each.method.solver_label: each.ordinates for each in self.functions}
        curve = self.learning.table if self.learning else None
        return functions_figure(functions, curve, self._scale())

    def verdict_figure(self) -> Figure:
        from unitgraph.present.figures.comparison import verdict_figure

        scores = {cell: trial.prediction.nse for cell, trial in self.judged.cells.items()}
        rows = {solver: [scores.get((solver, split), np.nan) for split in COLUMNS] for solver, _ in scores}
        baselines = {name: held_out.nse for name, held_out in self.contest.baselines.items()}
        gaps = {name: gap for name, gap in self.judged.differences.items() if gap is not self.judged.skill}
        return verdict_figure(rows, baselines, gaps, self._score_name())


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


def notes_of(contest: Contest) -> list[str]:
    """What was not tried or not ranked, and what the solvers remarked on."""
    failed: dict[tuple[str, str], list[str]] = {}
    for method, reason in contest.failures:
        failed.setdefault((method.solver_label, reason), []).append(method.way_label)
    notes = [*contest.notes]
    notes += [f"Not ranked: {name} ({', '.join(dict.fromkeys(ways))}). {why}" for (name, why), ways in failed.items()]
    for trial in contest.trials:
        if trial.method.way in ("pooled", "continuous") and not trial.method.split:
            notes += [f"{trial.method.solver_label}: {note}" for note in trial.fits[0].solution.notes]
    return notes
