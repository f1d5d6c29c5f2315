"""The flow that is to come, from the gauge's last reading and one forecast of the rain or several."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from unitgraph.core.arrays import Array, as_amount
from unitgraph.core.errors import InputError, RangeWarning, hold_warnings, warn, warn_all
from unitgraph.core.findings import LEFT_OUT
from unitgraph.core.record import Record
from unitgraph.core.times import stamp_text
from unitgraph.core.units import DAY, Units, duration, flow_m3s, span_text
from unitgraph.core.words import amount, counted, listed
from unitgraph.model.bands import require_level
from unitgraph.model.gauged.correction import Estimate
from unitgraph.model.gauged.run import GaugedRun
from unitgraph.model.ranges import beyond, ranges_of
from unitgraph.model.reports import background_of, record_section
from unitgraph.model.simulator import Simulator
from unitgraph.present.document import Block, Document, Picture, Result, Table, Warnings
from unitgraph.readers.options import option
from unitgraph.stages.weather import Weather

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LONGEST_OUTLOOK = 16 * DAY  # that of the global weather models
HALVINGS = 20
PATHS = 4000
LASTING = 0.6  # of an error's variance; it matched the chances to what happened on 8 finer records and 20 daily ones
MOST_ROWS = 12
NEARBY = 3  # steps
RISING = 1.25  # times


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Result):
    """The forecast for the steps from `first` on, from the reading at the step `origin`.

    `rains` has a column for each member of the ensemble, or just one. `simulated` and `members` follow its order.
    """

    gauged: GaugedRun
    origin: int
    first: int
    rains: pd.DataFrame
    simulated: Array
    members: list[Estimate]
    level: float
    above: float | None
    notes: tuple[str, ...] = ()

    @cached_property
    def flows(self) -> Array:
        """A row for each member."""
        return np.array([member.flow for member in self.members])

    @cached_property
    def table(self) -> pd.DataFrame:
        flow = self.flows.mean(axis=0)
        columns = {
            "flow_m3s": flow,
            "lower_m3s": np.minimum(self._limit((1 - self.level) / 2), flow),
            "upper_m3s": np.maximum(self._limit((1 + self.level) / 2), flow),
        }
        if self.above is not None:
            columns["chance_passed"] = self._chances(self.above)
        return pd.DataFrame(columns, self.rains.index)

    def _limit(self, chance: float) -> Array:
        """The quantile of all the members together, which lies between their own."""
        limits = [member.limit(chance) for member in self.members]
        low, high = np.min(limits, axis=0), np.max(limits, axis=0)
        for _ in range(HALVINGS if len(limits) > 1 else 0):
            middle = (low + high) / 2
            is_low = np.mean([ndtr(member.scores(middle)) for member in self.members], axis=0) < chance
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        return low

    def _chances(self, flow: float) -> Array:
        """For each step, the chance that the flow is passed then or earlier.

        That is more than the chance at any one step, so it is counted along random paths of the error. One part of a
        path lasts, and the other forgets its past as fast as the correction does.
        """
        scores = np.array([member.scores(flow) for member in self.members]).T
        kept = 0.5 ** (0.5 / self.gauged.correction.ahead.half_life)
        rng = np.random.default_rng(0)
        shape = (PATHS // len(self.members) + 1, len(self.members))
        lasting, passing = rng.standard_normal((2, *shape))
        passed = np.zeros(shape, bool)
        chances = []
        for limits in scores:
            passing = kept * passing + np.sqrt(1 - kept**2) * rng.standard_normal(shape)
            passed |= np.sqrt(LASTING) * lasting + np.sqrt(1 - LASTING) * passing > limits
            chances.append(passed.mean())
        return np.array(chances)

    def to_dict(self) -> dict[str, Any]:
        """Everything, in SI units, as `--json` prints it."""
        table, gauged = self.table, self.gauged
        peak = table.loc[table.flow_m3s.idxmax()]
        return {
            "basin": gauged.model.name,
            "peak_m3s": peak.flow_m3s,
            "peak_lower_m3s": peak.lower_m3s,
            "peak_upper_m3s": peak.upper_m3s,
            "peak_time": stamp_text(peak.name),
            "level": self.level,
            "above_m3s": self.above,
            "chance_passed": None if self.above is None else table.chance_passed.iloc[-1],
            "reading_m3s": gauged.observed[self.origin],
            "reading_time": stamp_text(gauged.record.rain.index[self.origin]),
            "members": [
                {"name": name, "rain_mm": self.rains[name].sum(), "peak_m3s": flow.max()}
                for name, flow in zip(self.rains, self.flows, strict=True)
            ],
            "hydrograph": gauged.timed(table),
            "notes": list(self.notes),
        }

    def document(self, units: Units | None = None) -> Document:
        """The peak and the chance, then what they rest on, and then some of the steps."""
        model = self.gauged.model.in_units(units)
        background = background_of(model)
        blocks: list[Block] = [
            "\n".join(self._answer(model.units)),
            "\n".join(self._grounds(model.units)),
            Picture(self.plot, "The forecast flow, after the gauge's readings"),
            self._steps(model.units),
            Warnings(self.notes),
            record_section("The readings and the weather", self.gauged.record, model.units),
        ]
        return Document(f"Forecast for {model.name}", [*blocks, *background.blocks], background.settings)

    def _answer(self, units: Units) -> Iterator[str]:
        table, when = self.table, self.gauged.when
        reading = self.gauged.observed[self.origin]
        peak = table.loc[table.flow_m3s.idxmax()]
        lead = span_text(peak.name - self.gauged.record.rain.index[self.origin])
        band = f"{amount(peak.lower_m3s * units.per_m3s)} to {units.flow_text(peak.upper_m3s)}"
        what = "Peak" if peak.flow_m3s > reading else "No rise above the last reading is forecast. Highest flow"
        yield (
            f"{what}: {units.flow_text(peak.flow_m3s)} at {when(peak.name)}, {lead} after the last reading "
            f"({self.level:.0%} band {band})."
        )
        if peak.name == table.index[-1] and peak.flow_m3s > reading:
            yield "The flow is still rising when the weather ends, so the true peak may be later and higher."
        if self.above is not None:
            already = " The last reading is above it already." if reading > self.above else ""
            chance = _percent(table.chance_passed.iloc[-1])
            yield f"Chance of passing {units.flow_text(self.above)} by {when(table.index[-1])}: {chance}.{already}"

    def _grounds(self, units: Units) -> Iterator[str]:
        gauged, step = self.gauged, self.gauged.model.step
        reading, simulated = (units.flow_text(flow[self.origin]) for flow in (gauged.observed, gauged.run.flow))
        regression = gauged.correction.ahead
        fading = f"A reading loses half of its worth to the forecast in {span_text(regression.half_life * step)}."
        if regression.leads.size == 1:
            fading = "In the fit, a reading told nothing of the next error, so this is the plain simulation."
        yield (
            f"The last reading is {reading} at {gauged.when(gauged.record.rain.index[self.origin])}, where the model "
            f"simulates {simulated}. {fading}"
        )
        depths, peaks, span = self.rains.sum(), self.flows.max(axis=1), span_text(len(self.rains) * step)
        if len(self.members) == 1:
            yield (
                f"The bands take the rain, {units.depth_text(depths.iloc[0])} in {span}, as certain. To allow for its "
                "error, give a column for each member of an ensemble."
            )
        else:
            yield (
                f"The flow is the mean of {len(self.members)} members, and the bands cover them all. Their rain runs "
                f"from {amount(depths.min() * units.per_mm)} to {units.depth_text(depths.max())} in {span}, and their "
                f"own peaks from {amount(peaks.min() * units.per_m3s)} to {units.flow_text(peaks.max())}."
            )

    def _steps(self, units: Units) -> Table:
        """A few of them, with the first, the peak and the last."""
        table, gauged = self.table, self.gauged
        every = -(-len(table) // MOST_ROWS)
        shown = sorted({0, *range(every - 1, len(table), every), int(table.flow_m3s.argmax()), len(table) - 1})
        rows = []
        for place in shown:
            row = table.iloc[place]
            flow, lower, upper = (amount(each * units.per_m3s) for each in row.iloc[:3])
            lead = span_text((self.first + place - self.origin) * gauged.model.step)
            rows.append([gauged.when(row.name), lead, flow, f"{lower} to {upper}", *map(_percent, row.iloc[3:])])
        headings = ["Time", "Lead", f"Flow\n({units.flow})", f"{self.level:.0%} band"]
        if self.above is not None:
            headings.append(f"{units.flow_text(self.above)}\npassed by then")
        return Table(headings, rows)

    def plot(self, ax: Axes | None = None) -> Figure:
        """The forecast, after about as long a stretch of the readings."""
        from unitgraph.present.figures.estimates import estimates_figure
        from unitgraph.present.figures.style import Scale

        gauged, model = self.gauged, self.gauged.model
        past = slice(max(self.origin - max(len(self.rains), 10), 0), self.first)
        known = {"rain_mm": gauged.record.rain, "observed_m3s": gauged.observed, "simulated_m3s": gauged.run.flow}
        coming = self.table.assign(rain_mm=self.rains.mean(axis=1), simulated_m3s=self.simulated.mean(axis=0))
        table = pd.concat([pd.DataFrame(known).iloc[past], coming])
        if self.origin == self.first - 1:  # so that the forecast is seen to leave the gauge
            stamp = gauged.record.rain.index[self.origin]
            table.loc[stamp, ["flow_m3s", "lower_m3s", "upper_m3s"]] = gauged.observed[self.origin]
        title = f"{model.name}: forecast from {gauged.when(gauged.record.rain.index[self.origin])}"
        members = self.flows if len(self.members) > 1 else ()
        scale = Scale(model.step, model.units)
        return estimates_figure({title: table}, "forecast", self.level, scale, ax, members, self.above)


def _percent(chance: float) -> str:
    return "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"


def forecast(model: Simulator, record: Record, level: float, above: Any, now: Any, ahead: Any) -> Forecast:
    """`BasinModel.forecast` describes the arguments."""
    require_level(level)
    if above is not None:
        above = flow_m3s(above, "flow to pass") if isinstance(above, str) else as_amount(above, "The flow to pass")
    gauged, first = _up_to_now(GaugedRun.of(model, record, "forecast"), now, ahead)
    with hold_warnings() as said:
        gauged = _without_faults(gauged)
        origin = int(gauged.latest[-1])
        _warn_of_the_start(gauged, origin, first, is_timed=now is not None)
        rains = _coming_rains(gauged, first)
        simulated = _simulations(gauged, first, rains)
        steps = np.arange(first, gauged.observed.size)
        members = []
        for flow in simulated:
            whole = np.append(gauged.run.flow[:first], flow) / gauged.correction.mean_flow
            gauge = gauged.gauge._replace(simulated=whole)
            members.append(gauged.correction.forecast(gauge, np.full(steps.size, origin), steps))
        result = Forecast(gauged, origin, first, rains, simulated, members, level, above)
        met = ranges_of(rains.mean(axis=1).to_numpy(), result.flows.mean(axis=0), gauged.weather.hours)
        on_peaks = model.provenance.on_peaks()
        if warning := beyond(model.ranges, met, model.units, on_peaks=on_peaks, banded=True, storms=1):
            warn(warning, RangeWarning)
        model.give_cautions()
    return replace(result, notes=warn_all(said))


def _up_to_now(gauged: GaugedRun, now: Any, ahead: Any) -> tuple[GaugedRun, int]:
    """With no flow after `now`, and ending with the weather or with the span `ahead`; and the forecast's first step."""
    record, stamps = gauged.record, gauged.record.rain.index
    first = int(gauged.latest[-1]) + 1 if now is None else len(record.between(None, now).rain)
    if gauged.latest[first - 1] < 0:
        raise InputError(f"{record.name} has no flow up to {now}, and so nothing to start from. Give a later time.")
    stop = int(np.flatnonzero(record.rain.notna())[-1]) + 1
    if stop <= first:
        raise InputError(
            f"The weather ends at {gauged.when(stamps[stop - 1])}, which leaves nothing to forecast after "
            f"{gauged.when(stamps[first - 1])}. Add rows with the forecast rain and no flow. Or, to replay a past "
            f"forecast, give its time as {option('now')}."
        )
    if ahead is not None:
        stop = min(stop, first + -(-duration(ahead, "span ahead") // record.step))
    record = record.between(None, stamps[stop - 1])
    record = replace(record, flow=record.flow.where(np.arange(stop) < first))
    return GaugedRun.of(gauged.model, record, "forecast"), first


def _without_faults(gauged: GaugedRun) -> GaugedRun:
    """Say what screening or a flag has against the last reading, and start from an earlier one if it is at fault."""
    record = gauged.record
    last = int(gauged.latest[-1])
    if "flow" in record.flags and "suspect" in str(record.flags.flow.iloc[last]):
        warn(f"The last reading is flagged as suspect. If it is wrong, remove it, or use {option('leave_out')}.")
    # With no reading after it, the start of a flood looks like a spike. The model then tells them apart.
    before, after = gauged.run.flow[max(last - NEARBY, 0) : last + 1], gauged.run.flow[last : last + NEARBY + 1]
    may_be_a_flood = record.findings is None and after.max() > RISING * before.min()
    faults = []
    for finding in gauged.doubts():
        if finding.end < record.rain.index[last] or finding.start > record.rain.index[last + 1]:
            continue
        done = f"The forecast starts from it all the same. If it is wrong, use {option('leave_out')}."
        if finding.action == LEFT_OUT and not (finding.kind == "flow spike" and may_be_a_flood):
            faults.append(finding)
            done = f"The forecast starts from the reading before. To start from this one, use {option('keep_faults')}."
        warn(f"Screening doubts the last reading ({finding.kind}, {finding.when}). {finding.cause} {done}")
    gauged = gauged.without(faults)
    if gauged.latest[-1] < 0:
        raise InputError(f"Screening leaves out every reading of {record.name}. {faults[0]}")
    return gauged


def _warn_of_the_start(gauged: GaugedRun, origin: int, first: int, *, is_timed: bool) -> None:
    """Of a reading that is stale, and of stores that rest on too little known weather."""
    model, stamps = gauged.model, gauged.record.rain.index
    stale = f"The last reading, at {gauged.when(stamps[origin])}, is stale: it lies"
    cure = "Add the gauge's later readings if there are any."
    if first - origin > gauged.correction.ahead.half_life:
        age = span_text((first - 1 - origin) * model.step)
        warn(f"{stale} {age} before the forecast begins, which is therefore close to the plain simulation. {cure}")
    elif not is_timed and stamps[-1] - stamps[origin] > LONGEST_OUTLOOK:
        warn(
            f"{stale} {span_text(stamps[-1] - stamps[origin])} before the weather ends, so most of the forecast is "
            f"close to the plain simulation. {cure} If it is the latest, give its time as {option('now')}."
        )
    past = Weather(rain=gauged.weather.rain[:first], hours=gauged.weather.hours)
    if past.unsettled(model.memory, warm_up=True)[-1]:
        unbroken = Weather(rain=np.zeros(model.memory), hours=past.hours)
        needed = span_text(int(unbroken.unsettled(model.memory, warm_up=True).sum() + 1) * model.step)
        known = span_text(int(np.append(past.missing[::-1], True).argmax()) * model.step)
        warn(
            f"There is too little earlier weather: {known} without a gap, where the model needs {needed}, and does "
            "best with a year. The mean rain stood in for the rest, so the basin's wetness is a guess and the bands "
            "are too narrow."
        )


def _coming_rains(gauged: GaugedRun, first: int) -> pd.DataFrame:
    """A column for each member of the ensemble, or else one of the basin's rain."""
    record = gauged.record
    rain = record.rain.iloc[first:]
    if rain.isna().any():
        raise InputError(
            f"The rain is missing for {counted(int(rain.isna().sum()), 'step')} of the forecast, first at "
            f"{gauged.when(rain.isna().idxmax())}. Give a depth for every step after the last reading."
        )
    past, coming = record.gauges.iloc[:first], record.gauges.iloc[first:]
    # A gauge that was measured for a few steps more than the flow is no member.
    names = [name for name in coming if coming[name].notna().iloc[-1] or past[name].isna().all()]
    names = [name for name in names if coming[name].notna().any()]
    if len(names) < 2 or _are_gauges(gauged, past[names].to_numpy()):
        return rain.to_frame()
    if broken := [name for name in names if coming.loc[coming[names].first_valid_index() :, name].isna().any()]:
        warn(f"The rain has gaps in the members {listed(broken)}. The mean of the others stood in for it.")
    return coming[names].apply(lambda member: member.fillna(rain))


def _are_gauges(gauged: GaugedRun, past: Array) -> bool:
    """Members share one past. Gauges differ whenever it rains, and their model was fitted to several."""
    data = gauged.model.provenance.data
    if data and sum(column.quantity == "rain" for column in data.columns) == 1:
        return False
    differs = np.fmax.reduce(past, axis=1) > np.fmin.reduce(past, axis=1)
    return bool(differs.sum() > (gauged.weather.rain[: len(past)] > 0).sum() / 2)


def _simulations(gauged: GaugedRun, first: int, rains: pd.DataFrame) -> Array:
    """A row of flow for each column of rain. The past is run once, and each member goes on from its state."""
    if rains.shape[1] == 1:
        return gauged.run.flow[None, first:]
    model, state = gauged.model, gauged.run.state_after(first)
    weather = Weather.of(rains.iloc[:, 0], model.step, gauged.record)
    flows = []
    for rain in rains.to_numpy().T:
        own = replace(weather, rain=rain, gauges=dict.fromkeys(weather.gauges, rain))
        flows.append(model.run(own, state, after=0).flow)
    return np.array(flows)
