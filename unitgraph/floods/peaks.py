"""The peaks of a series: the greatest of each water year, or the greatest that are independent of each other."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from unitgraph.core.arrays import Array, as_series
from unitgraph.core.errors import InputError
from unitgraph.core.record import Record
from unitgraph.core.units import DAY, Units
from unitgraph.core.words import amount, counted
from unitgraph.floods.curve import USUAL_SHAPE, FittedCurve, Regional, fit_curve

YEAR = 365.25 * DAY
OCTOBER = 10
RETURN_PERIODS = (2, 5, 10, 25, 50, 100)
LONGEST_PERIOD = 100_000
MOST_MISSING = 0.15  # of a water year
ENOUGH_YEARS = 10  # for annual peaks, as Bulletin 17B asks
PEAKS_A_YEAR = 3  # over the threshold
# Two floods are independent if they lie five days apart, and the flow between them falls by a quarter of the smaller.
APART = 5 * DAY
FALL = 0.25


@dataclass(frozen=True, eq=False)
class Peaks:
    """The peaks of so many `years`. Annual ones are indexed by water year, and the others by their times.

    `left_out` names the water years that have too many gaps to give an annual peak.
    """

    sizes: pd.Series
    years: float
    annual: bool = True
    left_out: tuple[int, ...] = ()

    def curve(self, distribution: str = "gev", regional: Regional | None = USUAL_SHAPE) -> FittedCurve:
        """Peaks over a threshold are always given the Pareto distribution."""
        return fit_curve(self.sizes, distribution if self.annual else "pareto", years=self.years, regional=regional)

    def describe(self, curve: FittedCurve, units: Units) -> Iterator[str]:
        """Sentences on how that curve was fitted to them."""
        peaks = counted(self.sizes.size, "annual peak")
        if not self.annual:
            least = units.flow_text(self.sizes.min())
            peaks = f"the {self.sizes.size} independent peaks of {least} or more in {amount(self.years)} years"
        method = "as in Bulletin 17B" if curve.distribution.in_logarithms else "by L-moments"
        yield f"The gauge's curve is a {curve.distribution.title} distribution, fitted {method} to {peaks}."
        if curve.regional == USUAL_SHAPE:
            yield "Its shape is drawn towards the one that floods usually have (Martins and Stedinger, 2000)."

    def plotted(self) -> tuple[Array, Array]:
        """The return periods at Cunnane's (1978) plotting positions, and the peaks, from the greatest down."""
        falling = np.sort(self.sizes.to_numpy())[::-1]
        chance = (np.arange(1, falling.size + 1) - 0.4) / (falling.size + 0.2)
        if not self.annual:
            chance = -np.expm1(-chance * falling.size / self.years)
        return 1 / chance, falling


def as_return_periods(given: Any) -> Array:
    """In years, rising and each once."""
    years = np.unique(as_series(np.atleast_1d(given), "The list of return periods"))
    if not ((years > 1) & (years <= LONGEST_PERIOD)).all():
        raise InputError(f"A return period is a number of years above 1 and up to {LONGEST_PERIOD:,}, unlike {given}.")
    return years


def require_dated(record: Record) -> None:
    """Refuse a record whose years cannot be counted."""
    if record.storms:
        raise InputError(f"{record.name} is a table of storms, which does not show how often they come. Give a record.")
    if not isinstance(record.rain.index, pd.DatetimeIndex):
        raise InputError(f"{record.name} has only elapsed times, and so no water years. Give it dates.")


def water_years(times: pd.Index, first_month: int = OCTOBER) -> Array:
    """Each is named by the calendar year in which it ends."""
    times = pd.DatetimeIndex(times)
    return np.asarray(times.year + ((times.month >= first_month) & (first_month > 1)))


def annual_maxima(series: pd.Series, first_month: int = OCTOBER) -> Peaks:
    """The greatest value of each water year of a series on regular stamps, in which NaN is a gap.

    A year with too many gaps is left out, unless its value is above the median of the whole years. What it lacks is
    then unlikely to be greater, and a gauge often fails in a great flood. The years before the first value and after
    the last are not named.
    """
    known = series.dropna()
    if known.size < 2:
        return Peaks(known.iloc[:0], 0.0)
    by_year = known.groupby(water_years(known.index, first_month))
    greatest = by_year.max().rename_axis("water_year")
    is_whole = (by_year.size() >= (1 - MOST_MISSING) * (YEAR / _step(series))).to_numpy()
    sizes = greatest[is_whole | (greatest > greatest[is_whole].median())]
    left_out = [year for year in range(greatest.index[0], greatest.index[-1] + 1) if year not in sizes.index]
    return Peaks(sizes, float(sizes.size), left_out=tuple(left_out))


def independent_peaks(series: pd.Series, a_year: float = PEAKS_A_YEAR, apart: pd.Timedelta = APART) -> Peaks:
    """The greatest independent peaks, so many for each year of values, in order of time."""
    if series.count() < 2:
        return Peaks(series.iloc[:0], 0.0, annual=False)
    years = years_in(series)
    # A gap is no trough, so it keeps the last value. The padding lets a peak stand at either end.
    values = np.pad(series.ffill().fillna(0).to_numpy(), 1)
    crests = _independent_crests(values, max(math.ceil(apart / _step(series)), 1))
    places = np.fromiter(islice(crests, max(round(a_year * years), 1)), int)
    return Peaks(series.iloc[np.sort(places) - 1], years, annual=False)


def _independent_crests(values: Array, apart: int) -> Iterator[int]:
    """The step at which each crest begins, from the highest down, if it is independent of those that are higher.

    SciPy's `find_peaks` does the same, but loading it would add a tenth to the time of a fit.
    """
    changes = np.flatnonzero(np.diff(values)) + 1
    rises = values[changes] > values[changes - 1]
    is_crest = rises[:-1] & ~rises[1:]
    firsts = changes[:-1][is_crest]
    middles = (firsts + changes[1:][is_crest] - 1) // 2
    is_taken = np.zeros(values.size, bool)
    for crest in np.argsort(-values[firsts], kind="stable"):
        middle = middles[crest]
        if is_taken[middle]:
            continue
        is_taken[max(middle - apart + 1, 0) : middle + apart] = True
        trough = max(_trough(values[middle:]), _trough(values[middle::-1]))
        if values[middle] - trough >= FALL * values[middle]:
            yield int(firsts[crest])


def _trough(values: Array) -> float:
    """The least of the values that come before any that is higher than the first."""
    higher = int((values > values[0]).argmax())
    return float(values[: higher or values.size].min())


def peaks_of(series: pd.Series, first_month: int = OCTOBER, apart: pd.Timedelta = APART) -> Peaks:
    """The annual maxima if there are ten, and otherwise the peaks over a threshold."""
    annual = annual_maxima(series, first_month)
    return annual if annual.years >= ENOUGH_YEARS else independent_peaks(series, apart=apart)


def years_in(series: pd.Series) -> float:
    """The years for which a series on regular stamps has values."""
    return series.count() * (_step(series) / YEAR) if series.size > 1 else 0.0


def _step(series: pd.Series) -> pd.Timedelta:
    return series.index[1] - series.index[0]
