"""Faults of a clock: a lag from rain to flow that changes part-way, or a flow that rises before its rain.

The limits were tuned on the records that `benchmarks/screening.py` calls its tuning sets.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from unitgraph.core.arrays import Array, Mask
from unitgraph.core.findings import Finding
from unitgraph.core.units import DAY, SECONDS, span_text
from unitgraph.readers.options import option
from unitgraph.screening.gauged import Gauged

FINEST_STEP_H = 0.5  # a finer record is summed to this
LONGEST_LAG_H = 20
ONSET_H = 4  # the flow's growth is set against that of this many hours before
MOST_SHIFTS = 6
TRIED_DATES = 40
LEAST_DAYS = 14
LEAST_EVIDENCE = 2.5  # standard errors, on each side
STRONG_EVIDENCE = 4.5  # as a shift that is later undone needs, since there are far more such spans to try
LEAST_LIKENESS = 0.65  # the correlation of the two sides' patterns of lag, once the shift is taken out
LEAST_GAIN = 0.45  # in that correlation
# A few weeks hold too few storms to give the usual evidence, so there a sharp pattern makes up for it.
SHORT_RECORD_DAYS = 120
SHARP_GAIN = 0.75
LEAST_EVIDENCE_IF_SHARP = 1.5


@dataclass(frozen=True)
class Shift:
    """The days in which the flow follows the rain by `lags` more than in the others."""

    days: slice
    lags: int

    def within(self, count: int) -> Mask:
        inside = np.zeros(count, bool)
        inside[self.days] = True
        return inside


def clock_faults(gauged: Gauged) -> Iterator[Finding]:
    """Any shifts of the lag; or if it never changes, whether the flow leads the rain throughout."""
    shifts = [] if gauged.record.storms else list(_clock_shifts(gauged))
    yield from shifts or _flow_before_rain(gauged)


def _clock_shifts(gauged: Gauged) -> Iterator[Finding]:
    merged = max(int(FINEST_STEP_H / gauged.hours), 1)
    hours = merged * gauged.hours
    per_day = max(round(24 / hours), 1)
    days = gauged.rain.size // (merged * per_day)
    if days < LEAST_DAYS or gauged.mean_flow <= 0:
        return
    count = days * per_day * merged
    rain = np.nan_to_num(gauged.rain[:count]).reshape(-1, merged).sum(axis=1)
    patterns = _daily_patterns(rain, gauged.flow[merged - 1 : count : merged] / gauged.mean_flow, hours, per_day)
    # Within a step, or an hour, a lag changes by nature.
    least = max(round(1 / hours), 1 if per_day == 1 else 2)
    for _ in range(MOST_SHIFTS):
        shift = _likeliest_shift(patterns, least)
        if shift is None or not _is_clear(patterns, shift):
            return
        earliest, latest = (day * per_day * merged for day in _likely_days(patterns, shift))
        changed = f"The change came between {gauged.stamp_text(earliest)} and "
        changed += f"{gauged.stamp_text(latest + per_day * merged - 1)}."
        shift = _on_the_wrong_side(gauged, shift, days, per_day * merged)
        first = shift.days.start * per_day * merged
        last = gauged.rain.size - 1 if shift.days.stop == days else shift.days.stop * per_day * merged - 1
        yield _shift_finding(gauged, first, last, shift.lags * merged * gauged.record.step, changed)
        patterns[shift.days] = _later(patterns[shift.days], -shift.lags)


def _daily_patterns(rain: Array, flow: Array, hours: float, per_day: int) -> Array:
    """For each day and each lag, how well the day's bursts of rain match the onsets of the flow that much later.

    An onset is a quickening of the flow's growth. It keeps its lag from wet season to dry far better than a peak does.
    """
    lags = max(round(LONGEST_LAG_H / hours), 4)
    growth = np.diff(np.log(np.maximum(flow, 0) + 0.1), prepend=np.nan)
    known = np.isfinite(growth)
    growth = np.nan_to_num(growth).reshape(-1, per_day)
    # A sewer's daily cycle, or that of snowmelt, would match any rain that keeps to a time of day.
    cycle = growth.sum(axis=0) / np.maximum(known.reshape(-1, per_day).sum(axis=0), 1)
    growth = (growth - cycle).ravel() * known
    before = max(round(ONSET_H / hours), 3)
    onsets = growth - np.convolve(growth, np.append(0, np.full(before, 1 / before)))[: growth.size]
    # Small storms tell the time as well as great ones, so both series are brought to an even size.
    onsets = _evened(np.sign(onsets) * np.sqrt(np.abs(onsets)), 4 * lags + 1, 0.05)
    bursts = _evened(rain - _running_mean(rain, 2 * lags + 1), 2 * lags + 1, 0.1)
    later = sliding_window_view(np.pad(onsets, lags), 2 * lags + 1).reshape(-1, per_day, 2 * lags + 1)
    return np.einsum("ds,dsl->dl", bursts.reshape(-1, per_day), later)


def _evened(values: Array, window: int, floor: float) -> Array:
    """Over their local size, which is taken to be no less than a share of the usual one."""
    power = _running_mean(values**2, window).clip(0) + floor * np.mean(values**2)
    return values / np.sqrt(power) if power.all() else values


def _running_mean(values: Array, window: int) -> Array:
    from scipy.ndimage import uniform_filter1d  # a table of storms, which has no clock to test, is spared the import

    return uniform_filter1d(values, window)


def _later(patterns: Array, lags: int) -> Array:
    """Patterns moved to greater lags, with zeros where nothing is known."""
    moved = np.roll(patterns, lags, axis=-1)
    moved[..., slice(lags) if lags >= 0 else slice(lags, None)] = 0
    return moved


def _likeliest_shift(patterns: Array, least: int) -> Shift | None:
    """The span of days, and its shift, that bring it most into line with the other days.

    With one pattern for all days and white noise, this is the shift of greatest likelihood.
    """
    days, width = patterns.shape
    told = np.cumsum((patterns**2).sum(axis=1))
    if told[-1] <= 0:
        return None
    dates = np.unique([*np.searchsorted(told, told[-1] * np.arange(1, TRIED_DATES) / TRIED_DATES), days])
    dates = dates[dates > 0]
    if dates.size < 2:
        return None
    sums = fft.rfft(np.cumsum(patterns, axis=0)[dates - 1], 2 * width)
    starts, stops = np.triu_indices(dates.size, 1)
    inside = sums[stops] - sums[starts]
    matches = fft.irfft(inside * (sums[-1] - inside).conj())
    shifts = np.rint(fft.fftfreq(2 * width) * 2 * width).astype(int)
    gains = np.where((np.abs(shifts) >= least) & (np.abs(shifts) <= width * 2 // 3), matches - matches[:, :1], 0)
    span, best = np.unravel_index(gains.argmax(), gains.shape)
    if gains[span, best] <= 0:
        return None
    return _to_the_day(patterns, Shift(slice(dates[starts[span]], dates[stops[span]]), int(shifts[best])))


def _to_the_day(patterns: Array, shift: Shift) -> Shift:
    """The span whose days vote most for the shifted pattern. It is one change, unless both ends clearly object."""
    votes = _votes(patterns, shift)
    totals = np.append(0, np.cumsum(votes))
    stop = int((totals - np.minimum.accumulate(totals)).argmax())
    start = int(totals[: stop + 1].argmin())
    if min(_evidence(-votes[:start]), _evidence(-votes[stop:])) > LEAST_EVIDENCE:
        return Shift(slice(start, stop), shift.lags)
    if votes[:start].sum() <= votes[stop:].sum():
        return Shift(slice(start, len(patterns)), shift.lags)
    return Shift(slice(stop, len(patterns)), -shift.lags)


def _votes(patterns: Array, shift: Shift) -> Array:
    """How much better each day matches the shifted pattern than the usual one."""
    inside = shift.within(len(patterns))
    usual = patterns[~inside].sum(axis=0) + _later(patterns[inside].sum(axis=0), -shift.lags)
    return patterns @ (_later(usual, shift.lags) - usual)


def _likely_days(patterns: Array, shift: Shift) -> tuple[int, int]:
    """The first and last day on which the shift may have begun: those within 3 of the greatest log likelihood."""
    votes = _votes(patterns, shift)[: shift.days.stop]
    agreeing = np.where(shift.within(len(votes)), votes, -votes)
    totals = np.append(0, np.cumsum(votes))
    likely = np.flatnonzero(totals <= totals[shift.days.start] + 1.5 * agreeing.var() / abs(agreeing.mean()))
    return int(likely[0]), min(int(likely[-1]), len(votes) - 1)


def _evidence(votes: Array) -> float:
    """The sum of some votes, in standard errors of a sum whose signs fall by chance."""
    return float(votes.sum() / np.linalg.norm(votes)) if votes.any() else 0.0


def _is_clear(patterns: Array, shift: Shift) -> bool:
    """Whether both sides show one pattern, at lags that differ by the shift, and show it day after day."""
    within = shift.within(len(patterns))
    inside, outside = patterns[within], patterns[~within]
    own, usual = inside.sum(axis=0), outside.sum(axis=0)
    likeness = _likeness(own, usual, shift.lags)
    gain = likeness - _likeness(own, usual, 0)
    evidence = min(
        _evidence(inside @ (_later(usual, shift.lags) - usual)), _evidence(outside @ (_later(own, -shift.lags) - own))
    )
    if likeness < LEAST_LIKENESS:
        return False
    if shift.days.stop < len(patterns):
        return gain > LEAST_GAIN and evidence > STRONG_EVIDENCE
    if len(patterns) < SHORT_RECORD_DAYS and gain > SHARP_GAIN:
        return evidence > LEAST_EVIDENCE_IF_SHARP
    if min(len(inside), len(outside)) > 365 and evidence > STRONG_EVIDENCE:  # so the seasons cannot be the cause
        return gain > LEAST_GAIN / 2
    return gain > LEAST_GAIN and evidence > LEAST_EVIDENCE


def _likeness(own: Array, usual: Array, lags: int) -> float:
    """The correlation of one pattern with another that is moved, over the lags that they then share."""
    shared = _later(_later(own, -lags), lags)
    moved = _later(usual, lags)
    scale = np.linalg.norm(shared) * np.linalg.norm(moved)
    return float(shared @ moved / scale) if scale else 0.0


def _on_the_wrong_side(gauged: Gauged, shift: Shift, days: int, steps_per_day: int) -> Shift:
    """Of two parts, the later is taken to be wrong, unless in the earlier the flow rises before the rain."""
    if shift.days.stop < days or shift.lags < 0:
        return shift
    change = gauged.record.rain.index[shift.days.start * steps_per_day]
    if _flow_lead(Gauged(gauged.record.between(None, change))):
        return Shift(slice(0, shift.days.start), -shift.lags)
    return shift


def _shift_finding(gauged: Gauged, first: int, last: int, shift: pd.Timedelta, changed: str) -> Finding:
    stamps = gauged.record.rain.index
    size = span_text(abs(shift))
    cause = "The likely cause is a logger's clock that was reset, or a change of time zone."
    shorter_part = min(last - first, stamps.size - (last - first)) * gauged.record.step
    if shorter_part < 365 * DAY:
        cause = "A logger's clock or time zone may have changed, or the basin may respond faster in one season."
    remedy = "Nothing was changed."
    if isinstance(stamps, pd.DatetimeIndex):
        start = f"{stamps[first]:%Y-%m-%d}" if first else ""
        end = f"{stamps[last]:%Y-%m-%d}" if last < len(stamps) - 1 else ""
        remedy += (
            f" If it is the clock, move the rain with {option('shift_rain', f'{_as_typed(shift)}@{start}/{end}')}."
        )
    return gauged.finding(
        first,
        last,
        kind="clock shift",
        series="rain",
        shift=shift,
        evidence=f"the flow follows the rain {size} {'later' if shift > pd.Timedelta(0) else 'sooner'} than in the "
        f"rest of the record. {changed}",
        cause=cause,
        remedy=remedy,
    )


def _as_typed(shift: pd.Timedelta) -> str:
    seconds = round(shift.total_seconds())
    unit = next(unit for unit in ("d", "h", "min", "s") if seconds % SECONDS[unit] == 0)
    return f"{seconds / SECONDS[unit]:.0f}{unit}"


def _flow_lead(gauged: Gauged) -> int:
    """The steps by which the rise of the flow clearly comes before the rain that it matches best, or else 0."""
    lags = max(2, int(24 / gauged.hours))
    match = np.zeros(2 * lags + 1)
    for storm in gauged.record.as_storms():
        rain = np.nan_to_num(storm.rain.to_numpy())
        rise = np.pad(np.nan_to_num(np.diff(storm.flow.to_numpy(), prepend=np.nan)).clip(0), lags)
        size = fft.next_fast_len(rise.size, real=True)
        match += fft.irfft(fft.rfft(rise, size) * fft.rfft(rain, size).conj(), size)[: match.size]
    lag = int(match.argmax()) - lags
    if lag >= 0 or match.max() <= max(1.2 * match[lags:].max(), 1.5 * np.median(match), 1e-9):
        return 0
    return -lag


def _flow_before_rain(gauged: Gauged) -> Iterator[Finding]:
    lag = -_flow_lead(gauged)
    if not lag:
        return
    size = span_text(-lag * gauged.record.step)
    yield gauged.whole(
        kind="flow before rain",
        series="rain",
        shift=lag * gauged.record.step,
        evidence=f"the flow rises about {size} before the rain.",
        cause="The two clocks may keep different time zones, or the stamps may mark the start of their step.",
        remedy="Nothing was changed. State the zones, or move the rain earlier by at least that much, with "
        f"{option('shift_rain', _as_typed(lag * gauged.record.step))}.",
    )
