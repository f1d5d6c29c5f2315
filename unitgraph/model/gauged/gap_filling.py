"""The flow in a record's gaps, from the model and the readings at both ends of each."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from unitgraph.core.errors import hold_warnings, warn, warn_all
from unitgraph.core.findings import LEFT_OUT, Finding, in_words
from unitgraph.core.record import Record
from unitgraph.core.units import Units, span_text
from unitgraph.core.words import amount, counted
from unitgraph.model.bands import require_level
from unitgraph.model.gauged.run import GaugedRun
from unitgraph.model.reports import background_of, record_section
from unitgraph.model.simulator import Simulator
from unitgraph.present.document import Block, Document, Picture, Result, Table, Warnings
from unitgraph.readers.options import option

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_LISTED = 10
MOST_DRAWN = 4


@dataclass(frozen=True, eq=False, repr=False)
class Filling(Result):
    """`table` is the record, with the estimates in its gaps."""

    gauged: GaugedRun
    table: pd.DataFrame
    level: float
    notes: tuple[str, ...]

    @cached_property
    def gaps(self) -> pd.DataFrame:
        """A row for each run of estimates, from the greatest volume down. `first` and `stop` are positions."""
        edges = np.flatnonzero(np.diff(self.table.filled, prepend=False, append=False)).reshape(-1, 2)
        flow, lower, upper = self.table[["flow_m3s", "lower_m3s", "upper_m3s"]].to_numpy().T
        seconds = self.gauged.model.step.total_seconds()
        rows = []
        for first, stop in edges:
            highest = [each[first:stop].max() for each in (flow, lower, upper)]
            rows.append((first, stop, *highest, flow[first:stop].sum() * seconds))
        names = ["first", "stop", "peak_m3s", "peak_lower_m3s", "peak_upper_m3s", "volume_m3"]
        return pd.DataFrame(rows, columns=names).sort_values("volume_m3", ascending=False, kind="stable")

    def to_dict(self) -> dict[str, Any]:
        """The gaps, in SI units, as `--json` prints them."""
        gaps, stamps = self.gaps.sort_index(), self.table.index
        times = {"start": [stamps[each] for each in gaps["first"]], "end": [stamps[each - 1] for each in gaps.stop]}
        gaps = gaps.assign(**{name: list(map(self.gauged.when, each)) for name, each in times.items()})
        return {
            "basin": self.gauged.model.name,
            "level": self.level,
            "filled_steps": int(self.table.filled.sum()),
            "missing_steps": int(self.table.flow_m3s.isna().sum()),
            "gaps": gaps.drop(columns=["first", "stop"]),
            "notes": list(self.notes),
        }

    def document(self, units: Units | None = None) -> Document:
        """How much was filled, and the gaps that hold the most water."""
        model = self.gauged.model.in_units(units)
        blocks: list[Block] = [f"No gap in the flow of {model.name} was filled."]
        if len(self.gaps):
            flow, filled = self.table.flow_m3s, self.table.filled
            blocks = [
                f"Filled {counted(int(filled.sum()), 'step')} in {counted(len(self.gaps), 'gap')}. The estimates are "
                f"{flow[filled].sum() / (flow.sum() or 1):.1%} of the record's volume. Each is marked in the column "
                "'filled', and no reading was changed.",
                self._listing(model.units),
                Picture(self.plot, "The gaps that hold the most water"),
            ]
        background = background_of(model)
        blocks += [Warnings(self.notes), record_section("The record", self.gauged.record, model.units)]
        return Document(f"Filled flow of {model.name}", [*blocks, *background.blocks], background.settings)

    def _listing(self, units: Units) -> Table:
        rows = []
        for first, stop, *peaks, _ in self.gaps.head(MOST_LISTED).sort_index().itertuples(index=False):
            peak, lower, upper = (amount(each * units.per_m3s) for each in peaks)
            length = span_text((stop - first) * self.gauged.model.step)
            rows.append([self.gauged.when(self.table.index[first]), length, peak, f"{lower} to {upper}"])
        caption = f"The {MOST_LISTED} that hold the most water:" if len(self.gaps) > MOST_LISTED else ""
        return Table(["From", "Length", f"Highest\n({units.flow})", f"{self.level:.0%} band"], rows, caption=caption)

    def plot(self, ax: Axes | None = None) -> Figure:
        """The gaps that hold the most water, or the whole record if none was filled."""
        from unitgraph.present.figures.estimates import estimates_figure
        from unitgraph.present.figures.style import Scale

        gauged, model, filled = self.gauged, self.gauged.model, self.table.filled
        table = self.table.assign(observed_m3s=self.table.flow_m3s.mask(filled), simulated_m3s=gauged.run.flow)
        # The estimates are drawn up to the readings on either side.
        joined = np.convolve(filled, np.ones(3), "same") > 0
        table.loc[~joined, ["flow_m3s", "lower_m3s", "upper_m3s"]] = np.nan
        panels = {}
        for first, stop, *_ in self.gaps.head(MOST_DRAWN if ax is None else 1).sort_index().itertuples(index=False):
            margin = max((stop - first) // 2, 8)
            panels[f"Gap from {gauged.when(table.index[first])}"] = table.iloc[max(first - margin, 0) : stop + margin]
        return estimates_figure(panels or {model.name: table}, "filled", self.level, Scale(model.step, model.units), ax)


def fill(model: Simulator, record: Record, level: float) -> Filling:
    """`BasinModel.fill` describes the arguments."""
    require_level(level)
    gauged = GaugedRun.of(model, record, "fill")
    readings = gauged.observed
    with hold_warnings() as said:
        gauged = _without_faults(gauged)
        size = readings.size
        afters = np.minimum.accumulate(np.where(np.isnan(gauged.observed), size, np.arange(size))[::-1])[::-1]
        inside = np.isnan(readings) & (gauged.latest >= 0) & (afters < size)
        filled = inside & ~gauged.weather.unsettled(model.memory, warm_up=False)
        steps = np.flatnonzero(filled)
        estimate = gauged.correction.fill(gauged.gauge, gauged.latest[steps], steps, afters[steps])
        if unknown := int((inside & ~filled).sum()):
            warn(f"The flow stays missing for {counted(unknown, 'step')}, in or soon after a gap in the rain.")
        if outside := int((np.isnan(readings) & ~inside).sum()):
            warn(
                f"The flow stays missing for {counted(outside, 'step')} before the first reading or after the last. "
                "For those, use predict or forecast."
            )
        if cold := int((filled & gauged.weather.unsettled(model.memory, warm_up=True)).sum()):
            warn(
                f"There is too little earlier weather for {counted(cold, 'estimate')}, whose bands may be too narrow. "
                "Begin the record sooner if you can."
            )
        model.give_cautions()
    flows = np.array([readings] * 3)
    flows[:, steps] = estimate.flow, *estimate.band(level)
    weather = {"rain_mm": record.rain, "evaporation_mm": record.evaporation, "temperature_c": record.temperature}
    table = pd.DataFrame({name: series for name, series in weather.items() if series is not None})
    table = table.assign(flow_m3s=flows[0], lower_m3s=flows[1], upper_m3s=flows[2], filled=filled)
    return Filling(gauged, table, level, warn_all(said))


def _without_faults(gauged: GaugedRun) -> GaugedRun:
    """Faulty readings stay in the record, but no estimate is tied to them. A gauge often fails just before it stops."""
    faults = [each for each in gauged.doubts() if each.action == LEFT_OUT]
    if gauged.record.findings is None:  # or the user's own screening has told of them
        for caution in in_words([replace(fault, remedy=_remedy(fault)) for fault in faults]):
            warn(caution)
    return gauged.without(faults)


def _remedy(fault: Finding) -> str:
    cure = "blank it in its file"
    if isinstance(fault.start, pd.Timestamp):
        cure = "use " + option("leave_out", f"flow:{fault.start:%Y-%m-%dT%H:%M}/{fault.end:%Y-%m-%dT%H:%M}")
    return f"It stays in the record, and no estimate rests on it. To fill it too, {cure}."
