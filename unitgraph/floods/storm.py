"""Design storms: a depth, a duration and a pattern."""

from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from unitgraph.core import units
from unitgraph.core.arrays import Array, as_amount
from unitgraph.core.errors import InputError, require_choice, warn
from unitgraph.core.times import stamps
from unitgraph.core.units import HOUR, Units, span_text
from unitgraph.floods.patterns import NRCS_HOURS, PATTERNS
from unitgraph.readers.options import option
from unitgraph.readers.small_tables.design_rain import read_depth_duration, read_mass_curve

MOST_STEPS = 1_000_000
MOST_CLIMATE_FACTOR = 3.0  # a larger number was surely meant as a percentage
BLOCKS = "blocks"
MASS_CURVE = "mass curve"


def depth_within(hours: Array | float, durations: Array, depths: Array) -> Array:
    """A table's depth, interpolated in logarithms. Short of its first duration, that duration's intensity holds."""
    return np.exp(np.interp(np.log(hours), np.log(durations), np.log(depths))) * np.minimum(hours / durations[0], 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class DesignStorm:
    """A storm for `BasinModel.design` or `BasinModel.predict`, which put it on the model's step.

    Parameters
    ----------
    duration : str or timedelta
        How long the storm lasts, such as "6h". A mass curve whose times have a unit supplies its own.
    depth : str
        The total rain with its unit, such as "50 mm". A depth-duration table supplies it, and so can a mass curve whose
        rain has a unit.
    pattern : str, optional
        How the rain is spread in time: "uniform", "triangular", "blocks", "nrcs-i", "nrcs-ia", "nrcs-ii", "nrcs-iii",
        "fsr-summer" or "fsr-winter". The default is uniform, or alternating blocks if there is a depth-duration table.
        An NRCS storm of less than 24 hours is the wettest part of the 24-hour curve, scaled to the storm's own depth.
    peak : float
        The time at which a triangle or the alternating blocks peak, as a share of the duration.
    mass_curve : path, DataFrame or sequence of pairs
        Times and the cumulative rain at each, in any units. The curve is stretched to the duration and the depth, if
        they are given.
    depth_duration : path or DataFrame
        A table of durations with their depths or intensities, such as a download from NOAA Atlas 14. It is interpolated
        in logarithms.
    depth_column : str
        The column to use, if a table has several return periods or curves. If both tables are given, it is a column of
        the depth-duration table.
    depth_unit : str
        That column's unit, such as "in" or "mm/h", if the table does not state it.
    areal_reduction : float
        The basin's mean depth over the depth at a point, above 0 and at most 1. It multiplies all the rain.
    climate_factor : float
        A factor that multiplies all the rain, such as 1.2 for 20% more.

    Examples
    --------
    >>> storm = DesignStorm(depth="100 mm", duration="6h", pattern="nrcs-ii", climate_factor=1.2)
    >>> storm.describe()
    '120 mm in 6 h, NRCS Type II'
    """

    duration: str | timedelta | None = None
    depth: str | None = None
    pattern: str | None = None
    peak: float = 0.5
    mass_curve: Any = field(default=None, repr=False)
    depth_duration: Any = field(default=None, repr=False)
    depth_column: str | None = field(default=None, repr=False)
    depth_unit: str | None = field(default=None, repr=False)
    areal_reduction: float = 1.0
    climate_factor: float = 1.0
    _shares: Array = field(init=False, repr=False)
    _table: Array = field(init=False, repr=False)
    _hours: float = field(init=False, repr=False)
    _depth: float = field(init=False, repr=False)

    def __post_init__(self) -> None:
        self._check_settings()
        self._check_factors()
        hours = None if self.duration is None else units.duration(self.duration, "duration") / HOUR
        depth = None if self.depth is None else units.depth_mm(self.depth)
        if self.mass_curve is not None:
            column = (self.depth_column, self.depth_unit) if self.depth_duration is None else ()
            curve = read_mass_curve(self.mass_curve, *column)
            object.__setattr__(self, "_shares", curve.shares)
            if hours is None and curve.hours is not None:
                hours = units.duration(f"{curve.hours} h", "mass curve's duration") / HOUR
            depth = depth or curve.depth_mm
        if hours is None:
            cure = "" if self.mass_curve is None else ", since the mass curve's times have no unit"
            example = "24h" if self.is_nrcs else "6h"
            raise InputError(
                f"A design storm needs a --duration, such as {example} (in Python, duration='{example}'){cure}."
            )
        if self.is_nrcs and hours > NRCS_HOURS:
            raise InputError(
                f"The NRCS patterns last at most 24 h, not {hours:g} h. Shorten the storm, or take another pattern."
            )
        if self.depth_duration is not None:
            table = read_depth_duration(self.depth_duration, hours, self.depth_column, self.depth_unit)
            object.__setattr__(self, "_table", table)
            depth = float(depth_within(hours, *table))
        if depth is None:
            raise InputError(
                "A design storm needs either a depth (--depth) or a table of them (--depth-duration)."
                if self.mass_curve is None
                else f"The mass curve's rain has no unit. Give the storm's {option('depth')}, such as 50mm, "
                f"or the curve's {option('depth_unit')}."
            )
        as_amount(hours * depth, "A design storm's size")
        object.__setattr__(self, "_hours", hours)
        object.__setattr__(self, "_depth", depth)

    def _check_settings(self) -> None:
        """Refuse settings that clash, or that would have no effect."""
        if self.pattern is not None:
            require_choice("The pattern", self.pattern, (*PATTERNS, BLOCKS))
        if as_amount(self.peak, "The peak's place", zero=True) > 1:
            raise InputError(f"The peak's place is a share of the duration from 0 to 1, not {self.peak}.")
        if self.mass_curve is not None and self.pattern not in (None, "uniform"):
            raise InputError(f"A design storm has one pattern. Give either {self.pattern} or a mass curve.")
        if self.pattern == BLOCKS and self.depth_duration is None:
            raise InputError(f"Alternating blocks are cut from a table. Give one with {option('depth_duration')}.")
        if self.depth is not None and self.depth_duration is not None:
            raise InputError("Give either a depth (--depth) or a table of them (--depth-duration), not both.")
        if self.peak != 0.5 and self.shape not in ("triangular", BLOCKS):
            cure = f"Add {option('pattern', 'triangular')}" if self.shape == "uniform" else "Leave it out"
            raise InputError(f"Only a triangle and alternating blocks have a peak to place. {cure}.")
        for name in ("depth_column", "depth_unit"):
            if getattr(self, name) is not None and self.mass_curve is None and self.depth_duration is None:
                raise InputError(
                    f"The {option(name)} is that of a table. Add --depth-duration or --mass-curve, or leave it out."
                )
        if self.depth is not None and self.depth_unit is not None:
            raise InputError(
                f"Give either the storm's {option('depth')} or the mass curve's {option('depth_unit')}, not both."
            )

    def _check_factors(self) -> None:
        if as_amount(self.areal_reduction, "The areal reduction factor") > 1:
            raise InputError(
                f"The areal reduction factor multiplies the depth and is at most 1, such as 0.9 for 10% less rain. "
                f"It cannot be {self.areal_reduction:g}."
            )
        if as_amount(self.climate_factor, "The climate factor") > MOST_CLIMATE_FACTOR:
            raise InputError(
                f"The climate factor multiplies the depth and is at most {MOST_CLIMATE_FACTOR:g}, such as 1.2 for 20% "
                f"more rain. It cannot be {self.climate_factor:g}."
            )
        if self.climate_factor < 1:
            warn(
                f"A climate factor of {self.climate_factor:g} takes {1 - self.climate_factor:.0%} off the rain. "
                f"To add {self.climate_factor:.0%}, give {1 + self.climate_factor:g}."
            )

    @property
    def shape(self) -> str:
        """The name of the pattern that its rain follows, or "mass curve"."""
        if self.mass_curve is not None:
            return MASS_CURVE
        return self.pattern or ("uniform" if self.depth_duration is None else BLOCKS)

    @property
    def is_nrcs(self) -> bool:
        """Whether that is one of the NRCS types."""
        return self.shape.startswith("nrcs")

    @property
    def hours(self) -> float:
        """Its duration."""
        return self._hours

    @property
    def point_depth_mm(self) -> float:
        """Its depth as it was given, before the areal reduction and the climate factor."""
        return self._depth

    @property
    def depth_mm(self) -> float:
        """The depth that falls on the basin."""
        return self._depth * self.areal_reduction * self.climate_factor

    def describe(self, shown: Units = Units()) -> str:  # noqa: B008 (it is frozen)
        """Describe the depth that falls on the basin, the duration and the pattern.

        Parameters
        ----------
        shown : Units, optional
            The units in which to give the depth, such as a record's `units`. The default is mm.

        Returns
        -------
        str
        """
        titles = {BLOCKS: "alternating blocks", MASS_CURVE: "by a mass curve"}
        title = titles.get(self.shape) or PATTERNS[self.shape].title
        return f"{shown.storm_text(self.depth_mm, span_text(round(self._hours * 3600)))}, {title}"

    def assumptions(self) -> list[str]:
        """Sentences on its pattern and its factors, which hold whatever its depth and duration."""
        return [self._pattern_text(), *self.factor_texts()]

    def factor_texts(self) -> list[str]:
        """A sentence for each factor, whether or not it was applied."""
        areal = f"The point depth is multiplied by an areal reduction factor of {self.areal_reduction:g}."
        climate = f"The depth is multiplied by a climate factor of {self.climate_factor:g}."
        return [
            "There is no areal reduction." if self.areal_reduction == 1 else areal,
            "There is no allowance for climate change." if self.climate_factor == 1 else climate,
        ]

    def _pattern_text(self) -> str:
        """How its rain is spread in time."""
        if self.shape == MASS_CURVE:
            return "The rain follows the given mass curve, stretched to the storm's depth and duration."
        if self.shape == BLOCKS:
            return f"The rain falls in alternating blocks, with the largest at {self.peak:.0%} of the duration."
        if self.shape == "triangular":
            return f"The rain's intensity is a triangle that peaks at {self.peak:.0%} of the duration."
        if self.shape == "uniform":
            return "The rain falls at a steady rate."
        pattern = PATTERNS[self.shape]
        if self.is_nrcs:
            return (
                f"The rain follows {pattern.title}: {pattern.source}. A storm of less than 24 h is the wettest part "
                "of that curve, scaled to the storm's own depth."
            )
        return f"The rain follows the {pattern.title} of {pattern.source}."

    def rain(self, step: str | timedelta) -> pd.Series:
        """Divide the storm into steps.

        Parameters
        ----------
        step : str or timedelta
            The length of a step, such as "30min".

        Returns
        -------
        pandas.Series
            The depth in mm of each step, indexed by the time from the start of the storm to the end of the step.

        Examples
        --------
        >>> DesignStorm(depth="40 mm", duration="4h", pattern="triangular").rain("1h").round(3).tolist()
        [5.0, 15.0, 15.0, 5.0]
        """
        span = units.duration(step)
        steps = self._hours / (span / HOUR)
        count = int(np.ceil(steps - 1e-9))
        if count > MOST_STEPS:
            raise InputError(f"That storm would fill {count:,} steps, past the limit of {MOST_STEPS:,}. Shorten it.")
        if steps < 1:
            warn(
                f"The storm is shorter than the step of {span_text(span)}, and was spread over it. "
                "That lowers the peak. For so short a storm, fit the model to a record with a finer step."
            )
        times = np.minimum(np.arange(1, count + 1) / steps, 1)
        shares = self._blocks(times) if self.shape == BLOCKS else np.diff(self._fallen(times), prepend=0)
        return pd.Series(self.depth_mm * np.maximum(shares, 0), stamps(span, count, span), name="rain_mm")

    def _blocks(self, times: Array) -> Array:
        """Each step's share of the depth. The largest goes to the peak, and the others after and before it in turn."""
        blocks = np.sort(np.diff(depth_within(times * self._hours, *self._table), prepend=0))[::-1]
        offsets = np.arange(times.size) - min(int(self.peak * times.size - 1e-9), times.size - 1)
        return blocks[np.argsort(np.argsort(np.abs(offsets - 0.25)))] / self._depth

    def _fallen(self, times: Array) -> Array:
        if self.shape == MASS_CURVE:
            return np.interp(times, *self._shares)
        return PATTERNS[self.shape].fallen(times, self._hours, self.peak)
