"""What a gauge file holds once it has been read."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from unitgraph.core.errors import InputError
from unitgraph.core.findings import Finding, in_words
from unitgraph.core.times import stamp_text, time_column
from unitgraph.core.units import DAY, Units, span_text
from unitgraph.core.words import counted, listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CLASSES = ("dry", "wet")


@dataclass(frozen=True, eq=False)
class Storm:
    """One storm's rain (mm per step) and flow (m3/s), on the same regular stamps.

    Attributes
    ----------
    name : str
        The storm's name, as in the table's `event` column.
    rain, flow : pandas.Series
        The rain in mm per step, and the flow in m3/s. A gap is NaN.
    wetness : "wet", "dry" or None
        The state of the basin when the storm began.
    interpolated : pandas.Series or None
        True for each flow that was interpolated between readings.
    """

    name: str
    rain: pd.Series = field(repr=False)
    flow: pd.Series = field(repr=False)
    wetness: str | None = None
    interpolated: pd.Series | None = field(default=None, repr=False, kw_only=True)

    @property
    def observed(self) -> pd.Series:
        """The flow that fits and scores count: NaN wherever it was interpolated."""
        if self.interpolated is None or not self.interpolated.any():
            return self.flow
        return self.flow.mask(self.interpolated.to_numpy())


@dataclass(frozen=True)
class Origin:
    """Where a series came from, and how it was understood. `step` is None for uneven stamps."""

    source: str
    format: str
    column: str
    quantity: str
    unit: str
    form: str
    step: pd.Timedelta | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Record:
    """A basin's rain and flow: a continuous record, or a table of storms.

    Attributes
    ----------
    rain : pandas.Series
        Depth in mm that fell in the step ending at each stamp. A gap is NaN.
    flow : pandas.Series
        Flow in m3/s, on the same stamps. A gap is NaN.
    step : pandas.Timedelta
        The time between two readings.
    area : float or None
        The basin's area in km2.
    name : str
        The basin's name.
    storms : tuple of Storm
        The storms of a table of storms, of which `rain` and `flow` are the concatenation. Empty for a
        continuous record.
    units : Units
        The units of the source.
    notes : tuple of str
        What was assumed or left out in reading.
    gauges : pandas.DataFrame
        Each gauge's own rain, of which `rain` is the weighted mean.
    gauge_weights : mapping from str to float
        The weight of each gauge. It is empty if the gauges count alike.
    evaporation, temperature : pandas.Series or None
        Potential evaporation in mm per step, and the air's temperature in degrees Celsius, if the source has them.
    lowest_temperature, highest_temperature : pandas.Series or None
        The extremes of each step's day in degrees Celsius, if the source has both.
    flags : pandas.DataFrame
        The quality flags in words, with a column for "rain" or "flow" if the source flags it.
    interpolated : pandas.Series of bool
        The flows that lie between readings. No fit or score counts them.
    flow_is_mean : bool
        Whether each flow is the mean over the step that ends at its stamp, and not that at the instant.
    dates : bool
        Whether the stamps are bare dates, each naming the day that its values are for.
    origins : tuple of Origin
        Where each series came from, and how it was understood.
    findings : tuple of Finding, or None
        What `screen` found, and what it did. None if the record has not been screened.
    """

    rain: pd.Series
    flow: pd.Series
    step: pd.Timedelta
    area: float | None = None
    name: str = "basin"
    storms: tuple[Storm, ...] = ()
    units: Units = field(default=Units())
    notes: tuple[str, ...] = ()
    gauges: pd.DataFrame = field(default_factory=pd.DataFrame)
    gauge_weights: Mapping[str, float] = field(default_factory=dict)
    evaporation: pd.Series | None = None
    temperature: pd.Series | None = None
    lowest_temperature: pd.Series | None = None
    highest_temperature: pd.Series | None = None
    flags: pd.DataFrame = field(default_factory=pd.DataFrame)
    interpolated: pd.Series | None = None
    flow_is_mean: bool = False
    dates: bool = False
    origins: tuple[Origin, ...] = ()
    findings: tuple[Finding, ...] | None = None

    def __repr__(self) -> str:
        size = "" if self.area is None else f" ({self.units.area_text(self.area)})"
        count = counted(len(self.storms), "storm") if self.storms else counted(len(self.rain), "step")
        first, last = (stamp_text(stamp) for stamp in (self.rain.index.min(), self.rain.index.max()))
        return f"<Record of {self.name}{size}: {count} at {span_text(self.step)}, from {first} to {last}>"

    @property
    def cautions(self) -> tuple[str, ...]:
        """Sentences on what the screening of the record found."""
        return in_words(self.findings or ())

    def window(self, name: str, rows: slice, wetness: str | None = None) -> Storm:
        """Some rows, by position, as a storm."""
        interpolated = None if self.interpolated is None else self.interpolated.iloc[rows]
        return Storm(name, self.rain.iloc[rows], self.flow.iloc[rows], wetness, interpolated=interpolated)

    def divided(self, storms: Sequence[tuple[str, int, str | None]]) -> Self:
        """Its rows as a table of storms that stand end to end, each given by its name, its steps and its wetness."""
        windows, start = [], 0
        for name, steps, wetness in storms:
            windows.append(self.window(name, slice(start, start + steps), wetness))
            start += steps
        return replace(self, storms=tuple(windows))

    def between(self, start: Any = None, end: Any = None) -> Self:
        """Take the part of a continuous record from one time to another, with both ends included.

        Parameters
        ----------
        start, end : str or timestamp, optional
            The first and the last time. A year, a month or a day stands for the whole of it, so the end "2021-08" takes
            all of that August. An end that is left out stays open.

        Returns
        -------
        Record
            The shorter record.
        """
        if self.storms:
            raise InputError("This is a table of storms. Pick storms by name with select.")
        try:
            rows = self.rain.index.slice_indexer(start, end)
        except (TypeError, ValueError, KeyError):
            raise InputError(
                f"{start!r} to {end!r} is not a span of this record. Give times such as '2021-08-31'."
            ) from None
        if self.rain.iloc[rows].empty:
            first, last = (stamp_text(stamp) for stamp in self.rain.index[[0, -1]])
            asked = f"from {start or 'the start'} to {end or 'the end'}"
            raise InputError(f"No step lies {asked}. The record runs from {first} to {last}.")
        part = replace(self, **{name: each.iloc[rows] for name, each in _series_of(self).items()})
        if not self.findings:
            return part
        first, last = part.rain.index[[0, -1]]
        return replace(part, findings=tuple(each for each in self.findings if each.start <= last and each.end >= first))

    def for_step(self, step: pd.Timedelta) -> Self:
        """The record as a model on that step must take it.

        A bare date names its day, whereas on any other step a stamp is the end of its step. So for those, each date
        becomes the midnight that ends its day.
        """
        if not self.dates or step == self.step:
            return self

        def later(owner: Any) -> dict[str, Any]:
            return {
                name: each.set_axis(each.index + self.step) for name, each in _series_of(owner).items() if len(each)
            }

        storms = tuple(replace(storm, **later(storm)) for storm in self.storms)
        return replace(self, dates=False, storms=storms, **later(self))

    def to_frame(self) -> pd.DataFrame:
        """Return a table in mm and m3/s, which `read` can read back. Interpolated flows are left blank."""
        frames = []
        for storm in self.as_storms():
            labels = {"event": storm.name, "wetness": storm.wetness} if self.storms else {}
            flow = "mean_flow_m3s" if self.flow_is_mean else "flow_m3s"
            values = {"rain_mm": storm.rain.to_numpy(), flow: storm.observed.to_numpy()}
            weather = {"evaporation_mm": self.evaporation, "temperature_c": self.temperature}
            if self.step == DAY:
                weather |= {"lowest_temperature_c": self.lowest_temperature}
                weather |= {"highest_temperature_c": self.highest_temperature}
            values |= {name: s.to_numpy() for name, s in weather.items() if s is not None and not self.storms}
            frames.append(pd.DataFrame(labels | time_column(storm.rain.index, self.dates) | values))
        return pd.concat(frames, ignore_index=True).dropna(axis=1, how="all")

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the rain above the flow, with the gaps marked, and the faults too if the record has been screened.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes for the flow. The top third of their room goes to the rain.

        Returns
        -------
        matplotlib.figure.Figure
        """
        import unitgraph as ug

        return ug.inspect(replace(self, findings=self.findings or ())).plot(ax)

    def as_storms(self) -> tuple[Storm, ...]:
        """The storms, or the whole of a continuous record as one."""
        return self.storms or (self.window(self.name, slice(None)),)

    def select(self, names: Sequence[str]) -> Self:
        """Take some storms of a table of storms.

        Parameters
        ----------
        names : sequence of str
            The names of the storms to keep.

        Returns
        -------
        Record
            A table of those storms, in their original order.

        Examples
        --------
        >>> import unitgraph as ug
        >>> record = ug.datasets.burton_creek()
        >>> wet = record.select([storm.name for storm in record.storms if storm.wetness == "wet"])
        >>> len(record.storms), len(wet.storms)
        (6, 3)
        """
        require_storms(names or [""], [storm.name for storm in self.storms])
        return self.with_storms([storm for storm in self.storms if storm.name in names])

    def with_storms(self, storms: Sequence[Storm]) -> Self:
        """Make a table of other storms for the same basin.

        Parameters
        ----------
        storms : sequence of Storm
            The storms, with rain in mm and flow in m3/s on the record's step.

        Returns
        -------
        Record
            A table of those storms, with this record's name, area and units.
        """
        rain = pd.concat([s.rain for s in storms])
        flow = pd.concat([s.flow for s in storms])
        interpolated = pd.concat([storm.flow.notna() & storm.observed.isna() for storm in storms])
        rows = {"rain": rain, "flow": flow, "interpolated": interpolated}
        rows |= dict.fromkeys(("evaporation", "temperature", "lowest_temperature", "highest_temperature"))
        return replace(self, storms=tuple(storms), gauges=pd.DataFrame(), flags=pd.DataFrame(), **rows)


def _series_of(owner: Record | Storm) -> dict[str, Any]:
    return {name: each for name, each in vars(owner).items() if isinstance(each, pd.Series | pd.DataFrame)}


def fingerprint(content: bytes) -> str:
    """A short digest, by which two reports can be seen to share their data or their model."""
    return hashlib.sha256(content).hexdigest()[:16]


def record_fingerprint(record: Record) -> str:
    values = np.nan_to_num(np.array([record.rain, record.flow], "<f4"), nan=-1)
    return fingerprint(values.tobytes())


def require_storms(names: Sequence[str], known: Collection[str]) -> None:
    """Refuse a name that no storm has."""
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"There is no storm named {listed(unknown)}. The storms are: {listed(known, 20) or 'none'}.")


def require_classes(labels: Mapping[str, str | None]) -> None:
    """Refuse storms, given by name with their labels, that cannot be split into a wet and a dry class."""
    cure = "or fit one function for all storms with split=False (--no-split)"
    unlabelled = [name for name, label in labels.items() if label is None]
    if unlabelled:
        raise InputError(
            f"No wetness is given for {counted(len(unlabelled), 'storm')} ({listed(unlabelled)}). "
            f"Label every storm wet or dry in a wetness column, {cure}."
        )
    for label in CLASSES:
        if label not in labels.values():
            raise InputError(f"The {label} class has no storm. Add a {label} storm, {cure}.")


def require_record(data: object, function: str) -> None:
    """Refuse anything but a record, and say how to get one."""
    if not isinstance(data, Record):
        raise InputError(f"{function} takes a record, not {type(data).__name__}. Get one from unitgraph.read.")
