"""The screening of a record, which every fit, comparison and study runs first.

It makes only two changes: values become gaps, and the rain moves in time if the user asks.
"""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from unitgraph.core.arrays import Array, Mask
from unitgraph.core.errors import InputError, require_choice, warn
from unitgraph.core.findings import KEPT, LEFT_OUT, SHIFTED, USERS_PERIOD, USERS_SHIFT, Finding
from unitgraph.core.rain import basin_rain
from unitgraph.core.record import Record, require_record
from unitgraph.core.times import Period, stamp_text
from unitgraph.core.units import duration, span_text
from unitgraph.core.words import counted
from unitgraph.readers.options import option
from unitgraph.screening.flow_faults import flat_tops, flow_spikes, stuck_flow, zero_flow
from unitgraph.screening.gauged import Gauged
from unitgraph.screening.rain_faults import blocked_rain, even_rain, rain_spikes, silent_gauges
from unitgraph.screening.timing import clock_faults
from unitgraph.screening.water_balance import area_faults, lost_storm, scale_changes

SCREENING_OPTIONS = ("keep_faults", "leave_out", "shift_rain")
#: In order. Each sees the record without the faults that those before it found.
TESTS = (
    flow_spikes,
    even_rain,
    rain_spikes,
    silent_gauges,
    flat_tops,
    stuck_flow,
    zero_flow,
    blocked_rain,
    lost_storm,
    clock_faults,
    scale_changes,
    area_faults,
)


def screen(data: Record, *, keep_faults: bool = False, leave_out: Any = None, shift_rain: Any = None) -> Record:
    """Find a record's faults from how its rain and its flow agree, and leave out the values that it contradicts.

    Every fit, comparison and study does this first. Call it yourself to set the options, and pass on the record
    that it gives, which is not screened again. A doubtful value is kept and named, and none is altered or filled in.

    Parameters
    ----------
    data : Record
        A record from `read`.
    keep_faults : bool
        Whether to keep faulty values in the record. They are still reported.
    leave_out : period or list of periods, optional
        Periods to treat as missing: "2021-03-04/2021-03-20", "2021-03" or a tuple of two times. Both ends are
        included. "flow:2021-03" or "rain:2021-03" leaves out one series alone.
    shift_rain : str, timedelta or list of them, optional
        How much later to move the rain, in whole steps: "6h", or "-6h" for earlier. "6h@2021-03-04/" moves only the
        rain of that period.

    Returns
    -------
    Record
        The screened record. Its `findings` give each fault's dates, its likely cause and what was done. Its `cautions`
        say the same in words.

    Warns
    -----
    DataWarning
        For each finding.

    Examples
    --------
    >>> record = unitgraph.screen(record, leave_out="flow:2021-01/2021-02", shift_rain="-1h")  # doctest: +SKIP
    >>> model = unitgraph.fit_basin(record)  # doctest: +SKIP
    """
    return screen_excusing((), data, keep_faults=keep_faults, leave_out=leave_out, shift_rain=shift_rain)


def screen_excusing(not_faults: Collection[str], data: Record, **options: Any) -> Record:
    """As `screen`, for a record in which findings of those kinds are no fault."""
    require_record(data, "screen")
    record = screen_quietly(data, **options)
    if not_faults:
        record = replace(record, findings=tuple(each for each in record.findings or () if each.kind not in not_faults))
    return _announced(record) if data.findings is None else record


def screen_quietly(data: Record, *, keep_faults: bool = False, leave_out: Any = None, shift_rain: Any = None) -> Record:
    """As `screen`, with no warnings, for a caller that shows the findings itself."""
    if data.findings is None:
        return _screened(_as_asked(data, leave_out, shift_rain), keep_faults)
    if keep_faults or each_of(leave_out) or each_of(shift_rain):
        raise InputError(f"{data.name} has been screened already. Give all the options with the record as read.")
    return data


def screen_part(
    data: Record,
    cut: Callable[[Record], Record],
    *,
    keep_faults: bool = False,
    leave_out: Any = None,
    shift_rain: Any = None,
) -> Record:
    """Make the user's changes to a whole record, `cut` a part, and screen that alone, so that the rest has no say."""
    return _announced(_screened(cut(_as_asked(data, leave_out, shift_rain)), keep_faults))


def with_users_changes(record: Record, leave_out: Any, shift_rain: Any) -> Record:
    """The record with those changes alone, and still unscreened."""
    return replace(_announced(_as_asked(record, leave_out, shift_rain)), findings=None)


def _as_asked(record: Record, leave_out: Any, shift_rain: Any) -> Record:
    """The record with the user's own changes, which are its only findings so far."""
    asked = []
    for shift in each_of(shift_rain):
        record, finding = shifted(record, shift)
        asked.append(finding)
    periods = [users_period(record, period) for period in each_of(leave_out)]
    return replace(without(record, periods), findings=(*asked, *periods))


def _screened(record: Record, keep_faults: bool) -> Record:
    require_choice("keep_faults", keep_faults, (True, False))
    found, cleaned = _tested(record)
    findings = [*(_with_remedy(finding, keep_faults) for finding in found), *(record.findings or ())]
    return replace(record if keep_faults else cleaned, findings=tuple(findings))


def faults_of_the_flow(record: Record) -> list[Finding]:
    """What the tests of single readings find, without the slower tests of the rain, the clock and the balance."""
    return _tested(record, (flow_spikes, flat_tops, stuck_flow, zero_flow))[0]


def _tested(
    record: Record, tests: Sequence[Callable[[Gauged], Iterable[Finding]]] = TESTS
) -> tuple[list[Finding], Record]:
    findings: list[Finding] = []
    gauged = Gauged(record)
    for test in tests if len(record.rain) > 1 else ():
        found = list(test(gauged))
        findings += found
        cleaned = without(gauged.record, found)
        if cleaned is not gauged.record:
            gauged = Gauged(cleaned)
    return findings, gauged.record


def _with_remedy(finding: Finding, keep_faults: bool) -> Finding:
    if finding.action != LEFT_OUT:
        return finding
    if keep_faults:
        return replace(finding, action=KEPT, remedy="It was kept, as asked.")
    done = "The other gauges stand in for it." if finding.gauge else f"That {finding.series} is left out, as a gap."
    return replace(finding, remedy=f"{done} To keep it, use {option('keep_faults')}.")


def _announced(record: Record) -> Record:
    for caution in record.cautions:
        warn(caution)
    return record


def without(record: Record, findings: Sequence[Finding]) -> Record:
    """The record with a gap in place of the values that those findings leave out."""
    left_out = [finding for finding in findings if finding.action == LEFT_OUT]
    if not left_out:
        return record
    if record.storms:
        storms = []
        for storm in record.storms:
            own = [finding for finding in left_out if finding.storm in (None, storm.name)]
            rain = storm.rain.mask(_covered(storm.rain.index, own, "rain"))
            flow = storm.flow.mask(_covered(storm.flow.index, own, "flow"))
            storms.append(replace(storm, rain=rain, flow=flow))
        return record.with_storms(storms)
    index = record.rain.index
    for gauge in dict.fromkeys(finding.gauge for finding in left_out if finding.gauge):
        own = [finding for finding in left_out if finding.gauge == gauge]
        gauges = record.gauges.copy()
        gauges[gauge] = gauges[gauge].mask(_covered(index, own, "rain"))
        record = replace(record, gauges=gauges, rain=basin_rain(gauges, record.gauge_weights or None))
    of_the_basin = [finding for finding in left_out if not finding.gauge]
    no_rain = _covered(index, of_the_basin, "rain")
    no_flow = _covered(index, of_the_basin, "flow")
    record = _with_rain(record, lambda depths: np.where(no_rain, np.nan, depths))
    interpolated = None if record.interpolated is None else record.interpolated & ~no_flow
    return replace(record, flow=record.flow.mask(no_flow), interpolated=interpolated)


def _covered(index: pd.Index, findings: Sequence[Finding], series: str) -> Mask:
    covered = np.zeros(len(index), bool)
    for finding in findings:
        if finding.series in (series, "both"):
            covered[index.searchsorted(finding.start) : index.searchsorted(finding.end, side="right")] = True
    return covered


def _with_rain(record: Record, change: Callable[[Array], Array]) -> Record:
    """The record with one change made to the basin's rain and to each gauge's."""
    rain = pd.Series(change(record.rain.to_numpy()), record.rain.index, name=record.rain.name)
    gauges = {name: change(depths.to_numpy()) for name, depths in record.gauges.items()}
    return replace(record, rain=rain, gauges=pd.DataFrame(gauges, record.gauges.index))


def each_of(given: Any) -> list[Any]:
    """One period or shift, or several, as a list. In a text, semicolons part them."""
    if given is None:
        return []
    if isinstance(given, str):
        return [text.strip() for text in given.split(";") if text.strip()]
    # Two texts might be two days, or the days at either end of a period. As elsewhere, a tuple is the two ends.
    is_pair = isinstance(given, tuple) and len(given) == 2 and all(map(_is_an_end, given))
    return list(given) if isinstance(given, Sequence) and not is_pair else [given]


def _is_an_end(value: object) -> bool:
    if isinstance(value, str):
        return bool(re.fullmatch(r"\d{4}[-\dT :]*", value))
    return value is None or isinstance(value, int | date)


def users_period(record: Record, given: Any) -> Finding:
    """The finding that leaves out a period such as "2021-03/2021-04-15", "flow:2021-03" or a pair of times."""
    series: Any = "both"
    if isinstance(given, str) and given.startswith(("rain:", "flow:")):
        series, _, given = given.partition(":")
    stamps = record.rain.index[_rows_of(record, given, option("leave_out"))]
    what = "the rain and the flow of" if series == "both" else f"the {series} of"
    return Finding(
        kind=USERS_PERIOD,
        series=series,
        start=stamps.min(),
        end=stamps.max(),
        evidence=f"as asked, {what} {counted(len(stamps), 'step')} became a gap.",
        action=LEFT_OUT,
    )


def _rows_of(record: Record, given: Any, name: str) -> Mask:
    """The steps in a period, on the record's own clock. One year, month or day is a period too."""
    if not isinstance(record.rain.index, pd.DatetimeIndex):
        raise InputError(f"{name} takes dates, and {record.name} has elapsed time. Blank those values in its file.")
    if isinstance(given, date) or (isinstance(given, str) and "/" not in given):
        given = f"{given}/{given}" if _is_an_end(str(given)) else given
    period = Period.of(given, name)
    clock = record.rain.index.tz_localize(None)
    rows = np.ones(len(clock), bool)
    if period.start:
        rows &= clock >= period.first
    if period.end:
        rows &= clock <= period.last
    if not rows.any():
        raise InputError(
            f"{name} names {period}, where {record.name} has no step. It runs from {stamp_text(clock.min())} to "
            f"{stamp_text(clock.max())}."
        )
    return rows


def shifted(record: Record, given: Any) -> tuple[Record, Finding]:
    """The record with its rain moved, as by "6h" or "-1h@2021-03-28/2021-10-31", and the finding that says so."""
    name = option("shift_rain")
    size, _, period = given.partition("@") if isinstance(given, str) else (given, "", "")
    steps = _steps_of(size, record.step, name)
    if record.storms and period:
        raise InputError(f"In a table of storms, {name} moves all the rain. Give it no period.")
    moved = _rows_of(record, period.strip(), name) if period else np.ones(len(record.rain), bool)
    if abs(steps) >= min(len(storm.rain) for storm in record.as_storms()):
        raise InputError(f"{name} of {size} would move all the rain out of the record. Give a smaller shift.")
    stamps = record.rain.index[moved]
    before = int(record.rain.isna().sum())
    if record.storms:
        record = record.with_storms([replace(storm, rain=storm.rain.shift(steps)) for storm in record.storms])
    else:
        record = _with_rain(record, lambda depths: _moved(depths, moved, steps))
    gaps = max(int(record.rain.isna().sum()) - before, 0)
    finding = Finding(
        kind=USERS_SHIFT,
        series="rain",
        start=stamps.min(),
        end=stamps.max(),
        evidence=f"as asked, the rain was moved {span_text(abs(steps) * record.step)} "
        f"{'later' if steps > 0 else 'earlier'}.",
        remedy=f"That left a gap of {counted(gaps, 'step')} in all, where there was no value or there were two.",
        action=SHIFTED,
        shift=steps * record.step,
    )
    return record, finding


def _steps_of(size: object, step: pd.Timedelta, name: str) -> int:
    if isinstance(size, timedelta):
        size = f"{size.total_seconds()} s"
    text = str(size).strip()
    span = duration(text.removeprefix("-"), "shift of the rain")
    if span % step:
        raise InputError(
            f"{name} moves the rain by whole steps of {span_text(step)}, and {span_text(span)} is not. Read the "
            f"record at a finer {option('step')}."
        )
    return int(span // step) * (-1 if text.startswith("-") else 1)


def _moved(depths: Array, moved: Mask, steps: int) -> Array:
    """A step that is left with no value is a gap, and so is one that would have two."""
    origins = np.flatnonzero(moved)
    origins = origins[(origins + steps >= 0) & (origins + steps < depths.size)]
    result = np.where(moved, np.nan, depths)
    result[origins + steps] = np.where(moved[origins + steps], depths[origins], np.nan)
    return result
