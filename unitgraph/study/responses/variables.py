"""The variables by which rain is classed, made from a name or a user's series. Each cuts and names its own classes."""

import calendar
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from numbers import Real
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from unitgraph.core.arrays import Array, as_pandas
from unitgraph.core.errors import InputError
from unitgraph.core.record import Record
from unitgraph.core.times import Stamp, stamp_text
from unitgraph.core.units import DAY, DEPTH_MM, FLOW_M3S, HOUR, duration, quantity
from unitgraph.core.words import printable

UNKNOWN = -1  # the class of a step at which the variable has no value
Edges = tuple[float, ...]

NAMES = ("intensity", "wetness", "flow", "season", "period", "temperature", "evaporation")
WETNESS_DAYS = 5  # the time constant of the antecedent precipitation index: it loses 18% a day
LEAST_KNOWN = 0.5  # the share of that index's weight that must fall on recorded rain
HELD_STEPS = 1.5  # of a series' own, for which its last value holds
_OTHER_WORDS = {
    r"(?:date)?time|dates?|years?": "period, which compares before with after",
    r"rain\w*|precip\w*": "intensity, which compares light rain with heavy",
    r"months?": "season",
}


@dataclass(frozen=True, eq=False)
class Variable(ABC):
    """A value at each step of the record, and NaN where it is unknown. An edge is the least value of a class."""

    usual_classes: ClassVar[int] = 3

    name: str
    values: Array

    @abstractmethod
    def even_edges(self, count: int, rain: Array) -> Edges:
        """The edges of about `count` classes."""

    @abstractmethod
    def given_edges(self, edges: Sequence[Any]) -> Edges:
        """The user's edges, as values of this variable."""

    @abstractmethod
    def labels(self, edges: Edges) -> list[str]:
        """The name of each class."""

    def mean(self, rain: Array) -> Any:
        """The variable's mean, weighted by that rain."""
        wet = rain > 0
        return float(np.average(self.values[wet], weights=rain[wet]))

    def numbers(self, edges: Edges) -> Array:
        """The class of each step, counting from 0."""
        return np.where(np.isnan(self.values), UNKNOWN, np.digitize(self.values, edges))


@dataclass(frozen=True, eq=False)
class Amount(Variable):
    """A number, such as an intensity. People see it in `unit`, and saved tables have it in `si_unit`.

    Its values are in the record's own units, such as mm in a step. `sizes` gives the size of each unit in those.
    """

    unit: str = ""
    si_unit: str = ""
    sizes: Mapping[str, float] = field(default_factory=dict)

    @property
    def per_value(self) -> float:
        """What to multiply a value by, to show it."""
        return 1 / self.sizes.get(self.unit, 1.0)

    def even_edges(self, count: int, rain: Array) -> Edges:
        """Each class gets as nearly the same depth of rain as equal values allow."""
        wet = (rain > 0) & ~np.isnan(self.values)
        levels, places = np.unique(self.values[wet], return_inverse=True)
        if levels.size <= count:
            return tuple(levels[1:].tolist())
        shares_below = np.cumsum(np.bincount(places, rain[wet]))[:-1] / rain[wet].sum()
        nearest = {int(np.abs(shares_below - number / count).argmin()) for number in range(1, count)}
        return tuple(float(levels[place + 1]) for place in sorted(nearest))

    def given_edges(self, edges: Sequence[Any]) -> Edges:
        return tuple(self._value(edge) for edge in edges)

    def _value(self, edge: Any) -> float:
        try:
            number = float(edge)
        except (TypeError, ValueError):
            number = np.nan
        # Typed without a unit, it could be in that of the values or in that which is shown.
        if isinstance(edge, str) and self.sizes and (np.isnan(number) or self.per_value != 1):
            return round(quantity(edge, self.sizes, f"edge of {self.name}", f"2{self.unit}"), 9)
        if not np.isfinite(number):
            raise InputError(f"The edges of {self.name} must be numbers, not {edge!r}.")
        return number

    def labels(self, edges: Edges) -> list[str]:
        texts = _distinct_texts([edge * self.per_value for edge in edges])
        unit = f" {self.unit}" if self.unit else ""
        between = [f"{low} to {high}{unit}" for low, high in pairwise(texts)]
        return [f"below {texts[0]}{unit}", *between, f"from {texts[-1]}{unit}"]


class Intensity(Amount):
    """The rain's own rate."""


class Wetness(Amount):
    """The rain or the flow that came before."""


class Flow(Wetness):
    """The gauged flow of the step before."""


@dataclass(frozen=True, eq=False)
class Period(Variable):
    """Time, whose values are the positions of the record's `stamps`."""

    usual_classes = 2

    stamps: pd.Index

    def even_edges(self, count: int, rain: Array) -> Edges:
        """Periods of one length."""
        return tuple(sorted({float(len(self.stamps) * number // count) for number in range(1, count)}))

    def given_edges(self, edges: Sequence[Any]) -> Edges:
        first = self.stamps[0]
        last = self.stamps[-1]
        times = [self._time(edge) for edge in edges]
        for time in times:
            if not first < time <= last:
                raise InputError(
                    f"The edge {stamp_text(time)} lies outside the record, which runs from {stamp_text(first)} to "
                    f"{stamp_text(last)}. Give the time at which each later period begins."
                )
        return tuple(float((self.stamps < time).sum()) for time in times)

    def _time(self, edge: Any) -> Stamp:
        if isinstance(self.stamps, pd.TimedeltaIndex):
            return duration(edge, "edge of a period in a record without dates,")
        try:
            # pandas would take a bare number for nanoseconds.
            time = pd.Timestamp(str(edge) if isinstance(edge, Real) else edge)
        except (TypeError, ValueError):
            time = pd.NaT
        if pd.isna(time) or (isinstance(edge, str) and not edge.strip()[:4].isdigit()):
            raise InputError(f"The edge {edge!r} is not a time. Write the year first, as in '2021-08-31'.")
        if time.tz is None:
            return time.tz_localize(self.stamps.tz, ambiguous=False, nonexistent="shift_forward")
        if self.stamps.tz is None:
            raise InputError(f"The edge {edge} has a time zone, and the record has none. Leave the zone out.")
        return time

    def labels(self, edges: Edges) -> list[str]:
        texts = [stamp_text(self.stamps[int(edge)]).removesuffix(" 00:00") for edge in edges]
        days = [text[:10] for text in texts]
        if isinstance(self.stamps, pd.DatetimeIndex) and len(set(days)) == len(days):
            texts = days
        between = [f"{start} to {end}" for start, end in pairwise(texts)]
        return [f"before {texts[0]}", *between, f"from {texts[-1]}"]

    def mean(self, rain: Array) -> Stamp:
        return self.stamps[round(super().mean(rain))]


@dataclass(frozen=True, eq=False)
class Season(Variable):
    """The month, from 1 to 12. An edge is the month in which a season begins, and the last runs on to the first."""

    usual_classes = 4

    def even_edges(self, count: int, rain: Array) -> Edges:
        """Half-years begin in October and April, months in January, and any others with December."""
        if 12 % count:
            raise InputError(
                f"The year does not divide into {count} seasons of whole months. Take 2, 3, 4, 6 or 12 classes, or "
                "give as edges the months in which the seasons begin."
            )
        first = {2: 10, 12: 1}.get(count, 12)
        return tuple(sorted(float((first - 1 + months) % 12 + 1) for months in range(0, 12, 12 // count)))

    def given_edges(self, edges: Sequence[Any]) -> Edges:
        months = {str(number): number for number in range(1, 13)}
        months |= {name.lower(): number for number, name in enumerate(calendar.month_abbr) if name}
        months |= {name.lower(): number for number, name in enumerate(calendar.month_name) if name}
        words = [str(edge).strip().lower().removesuffix(".0") for edge in edges]
        if len(words) < 2 or not set(words) <= set(months):
            raise InputError(
                f"The edges of seasons are the two or more months in which they begin, such as 4 and 10, not {edges}."
            )
        return tuple(sorted(float(months[word]) for word in words))

    def numbers(self, edges: Edges) -> Array:
        return (np.digitize(self.values, edges) - 1) % len(edges)

    def labels(self, edges: Edges) -> list[str]:
        labels = []
        for start, following in pairwise([*edges, edges[0]]):
            first = calendar.month_abbr[int(start)]
            last = calendar.month_abbr[int(following - 2) % 12 + 1]
            labels.append(first if first == last else f"{first} to {last}")
        return labels

    def mean(self, rain: Array) -> float:
        """The mean month, taken round the circle of the year."""
        direction = np.average(np.exp(2j * np.pi * self.values / 12), weights=rain)
        return float((np.angle(direction) * 12 / (2 * np.pi) - 0.5) % 12 + 0.5)


@dataclass(frozen=True, eq=False)
class Category(Variable):
    """The user's own classes, whose values are positions among their `names`."""

    names: tuple[str, ...]

    def even_edges(self, count: int, rain: Array) -> Edges:
        return tuple(map(float, range(1, len(self.names))))

    def given_edges(self, edges: Sequence[Any]) -> Edges:
        raise InputError(f"{self.name} holds labels, each of which is a class. Leave out the edges.")

    def labels(self, edges: Edges) -> list[str]:
        return list(self.names)

    def mean(self, rain: Array) -> float:
        return np.nan


def _distinct_texts(numbers: Sequence[float]) -> list[str]:
    """To three significant digits, or as many more as tell them apart."""
    for digits in range(3, 18):
        texts = [np.format_float_positional(number, digits, fractional=False, trim="-") for number in numbers]
        if len(set(texts)) == len(texts):
            break
    return texts


def as_variable(by: Any, record: Record) -> Variable:
    """One of the `NAMES`, or a series of the user's."""
    if not isinstance(by, str):
        return _from_series(by, record)
    stamps = record.rain.index
    rain = record.rain.to_numpy(float)
    units = record.units
    match by:
        case "intensity":
            # Rounded, so that a depth which equals an edge falls on the same side of it at every step.
            return Intensity(by, np.round(rain, 9), f"{units.rain}/h", "mm/h", _rates(record.step))
        case "wetness":
            index, known = wetness_index(record)
            return Wetness(by, np.where(known >= LEAST_KNOWN, index, np.nan), units.rain, "mm", DEPTH_MM)
        case "flow":
            return Flow("antecedent flow", record.flow.shift().to_numpy(float), units.flow, "m3/s", FLOW_M3S)
        case "period":
            return Period(by, np.arange(float(rain.size)), stamps)
        case "season" if isinstance(stamps, pd.DatetimeIndex):
            return Season(by, stamps.month.to_numpy(float))
        case "temperature" if record.temperature is not None:
            return Amount(by, record.temperature.to_numpy(float), "C", "C")
        case "evaporation" if record.evaporation is not None:
            return Amount(by, record.evaporation.to_numpy(float), f"{units.rain}/d", "mm/d", _rates(record.step))
    if by in NAMES:
        raise InputError(f"The record has no {'dates' if by == 'season' else by}, so it cannot be classed by {by}.")
    raise InputError(f"{unknown_name(by)} Or pass a pandas Series.")


def unknown_name(name: str) -> str:
    """The sentences that refuse a name, with the one that was probably meant."""
    meant = next((meant for pattern, meant in _OTHER_WORDS.items() if re.fullmatch(pattern, name.casefold())), None)
    hint = f" Did you mean {meant}?" if meant else ""
    return f"The rain cannot be classed by {name!r}.{hint} Choose from {', '.join(NAMES)}."


def _rates(step: pd.Timedelta) -> dict[str, float]:
    """The depth in mm that each unit of a rate gives in a step."""
    spans = {"h": step / HOUR, "d": step / DAY}
    return {f"{depth}/{span}": mm * share for depth, mm in DEPTH_MM.items() for span, share in spans.items()}


def wetness_index(record: Record) -> tuple[Array, Array]:
    """The antecedent rain as it stood a day earlier, so that it is of the days before a storm and not of the storm."""
    rain = record.rain.to_numpy(float)
    return antecedent_rain(rain, WETNESS_DAYS * DAY / record.step, delay=max(DAY // record.step, 1))


def antecedent_rain(rain: Array, steps: float, delay: int = 1) -> tuple[Array, Array]:
    """The rain before each step, in mm, fading with that time constant; and the share of its weight that was recorded.

    The latest rain that counts fell `delay` steps before. Rain that was not recorded, in a gap or before the record,
    counts as the record's mean.
    """
    from scipy.signal import lfilter

    kept = np.exp(-1 / steps)
    recorded = ~np.isnan(rain)
    mean = rain[recorded].mean()

    def faded(values: Array) -> Array:
        return lfilter([1], [1, -kept], np.pad(values, (delay, 0))[: values.size])

    departures = faded(np.where(recorded, rain - mean, 0.0))
    known = (1 - kept) * faded(recorded.astype(float))
    return np.maximum(departures + mean / (1 - kept), 0.0), known


def _from_series(given: Any, record: Record) -> Variable:
    if np.ndim(given) != 1:
        raise InputError(f"Class the rain by one of {', '.join(NAMES)}, or by one series, not {type(given).__name__}.")
    series = pd.Series(as_pandas(given))
    name = "the variable" if series.name is None else str(series.name)
    if series.dtype == object:
        series = series.infer_objects()
    if series.dtype.kind in "iuf":
        values = series.to_numpy(float, na_value=np.nan)
        if np.isinf(values).any():
            raise InputError(f"The series of {name} has an infinite value. Mark a bad value with NaN.")
        return Amount(name, _on_stamps(values, series.index, record, name))
    labels = pd.Categorical(series)
    codes = _on_stamps(np.where(labels.codes < 0, np.nan, labels.codes), series.index, record, name)
    # A label that never meets the record is no class of it.
    present = np.unique(codes[~np.isnan(codes)])
    values = np.where(np.isnan(codes), np.nan, np.searchsorted(present, codes))
    return Category(name, values, tuple(printable(str(labels.categories[int(code)])) for code in present))


def _on_stamps(values: Array, index: pd.Index, record: Record, name: str) -> Array:
    """The latest value at each of the record's stamps. A series without times is paired by position."""
    stamps = record.rain.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        if values.size != stamps.size:
            raise InputError(
                f"The series of {name} has no times, and {values.size:,} values for the record's {stamps.size:,} "
                "steps. Give it an index of times."
            )
        return values
    if type(index) is not type(stamps) or _has_zone(index) != _has_zone(stamps):
        raise InputError(
            f"The series of {name} and the record keep different kinds of time. Give both dates or both elapsed "
            "times, and a time zone to both or to neither."
        )
    if index.hasnans or index.has_duplicates or index.size < 2:
        raise InputError(f"The series of {name} needs two or more times, with none blank and none repeated.")
    seconds = (index - stamps[0]).total_seconds().to_numpy()
    order = np.argsort(seconds)
    seconds = seconds[order]
    wanted = (stamps - stamps[0]).total_seconds().to_numpy()
    latest = np.searchsorted(seconds, wanted, side="right") - 1
    own_step = np.median(np.diff(seconds))
    # On the record's own step, an absent stamp is a gap. Months and field visits are uneven, and get some slack.
    limit = own_step * HELD_STEPS if own_step > record.step.total_seconds() else record.step.total_seconds()
    held = (latest >= 0) & (wanted - seconds[latest] < limit)
    return np.where(held, values[order][latest], np.nan)


def _has_zone(index: pd.Index) -> bool:
    return getattr(index, "tz", None) is not None
