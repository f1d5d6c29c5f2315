"""What a gauge file holds once it has been read."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import pandas as pd

from unitgraph.data.errors import InputError
from unitgraph.data.units import Units
from unitgraph.data.words import counted, listed

CLASSES = ("dry", "wet")


@dataclass(frozen=True, eq=False)
class Storm:
    """One storm's rain (mm per step) and flow (m3/s), on the same regular stamps.

    `wetness` is "wet", "dry" or None: the state of the basin when the storm began.
    """

    name: str
    rain: pd.Series = field(repr=False)
    flow: pd.Series = field(repr=False)
    wetness: str | None = None


@dataclass(frozen=True, eq=False)
class Record:
    """A basin's rain and flow: a continuous record, or a table of storms.

    Attributes
    ----------
    rain : pandas.Series
        Depth in mm that fell in the step ending at each stamp. A gap is NaN.
    flow : pandas.Series
        Flow in m3/s, on the same stamps. A gap is NaN.
    step : pandas.Timedelta
    area : float or None
        In km2.
    storms : tuple of Storm
        The storms of a table of storms, of which `rain` and `flow` are the concatenation. Empty for a
        continuous record.
    units : Units
        The units of the source.
    notes : tuple of str
        What was assumed or left out in reading.
    """

    rain: pd.Series = field(repr=False)
    flow: pd.Series = field(repr=False)
    step: pd.Timedelta
    area: float | None = None
    name: str = "basin"
    storms: tuple[Storm, ...] = field(default=(), repr=False)
    units: Units = field(default=Units(), repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)

    def as_storms(self) -> tuple[Storm, ...]:
        """The storms, or the whole of a continuous record as one."""
        return self.storms or (Storm(self.name, self.rain, self.flow),)

    def select(self, names: Sequence[str]) -> Self:
        """The table of the named storms only."""
        known = [storm.name for storm in self.storms]
        if (unknown := [name for name in names if name not in known]) or not names:
            raise InputError(
                f"There is no storm named {listed(unknown)}. The storms are: {listed(known, 20) or 'none'}."
            )
        return self.with_storms([storm for storm in self.storms if storm.name in names])

    def with_storms(self, storms: Sequence[Storm]) -> Self:
        """A table of these storms, for the same basin."""
        rain, flow = pd.concat([s.rain for s in storms]), pd.concat([s.flow for s in storms])
        return replace(self, rain=rain, flow=flow, storms=tuple(storms))


def require_classes(storms: tuple[Storm, ...]) -> None:
    """Refuse storms that cannot be split into a wet and a dry class."""
    cure = "or fit one function for all storms with split=False (--no-split)"
    if unlabelled := [storm.name for storm in storms if storm.wetness is None]:
        raise InputError(
            f"No wetness is given for {counted(len(unlabelled), 'storm')} ({listed(unlabelled)}). "
            f"Label every storm wet or dry in a wetness column, {cure}."
        )
    for label in CLASSES:
        if all(storm.wetness != label for storm in storms):
            raise InputError(f"The {label} class has no storm. Add a {label} storm, {cure}.")
