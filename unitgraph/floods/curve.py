"""A frequency curve: its fit to some peaks, and the other curves that could have given those peaks."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from unitgraph.core.arrays import Array
from unitgraph.core.errors import InputError
from unitgraph.core.intervals import LEVEL
from unitgraph.core.words import counted
from unitgraph.floods.distributions import DISTRIBUTIONS, Distribution, Numbers, halved

CURVES = 1000  # that are resampled
FEWEST_PEAKS = 3
SHAPE_HALVINGS = 9  # for a resampled curve, whose shape is then within a hundredth


class Regional(NamedTuple):
    """What other sites say of a curve's shape, and the mean square error of that."""

    shape: float
    error: float


# The mean and the variance of the GEV shapes that floods have, in Martins and Stedinger's (2000) prior.
USUAL_SHAPE = Regional(-0.1, 0.122**2)


@dataclass(frozen=True, eq=False)
class Curve:
    """The size that a year's greatest peak exceeds once in so many years.

    `rate` is the number of the distribution's peaks in a year. Of annual peaks it is the share of years that have any
    flow. Several curves are held as one whose parameters are columns, and their quantiles have a row for each.
    """

    distribution: Distribution
    location: Numbers
    scale: Numbers
    shape: Numbers
    rate: Numbers = 1.0

    def quantile(self, years: ArrayLike) -> Array:
        """The peak for each return period, which must be above one year."""
        chance = 1 / np.asarray(years, dtype=float)
        if self.distribution.of_annual_peaks:
            chance = chance / self.rate
            flows = chance < 1
            return np.where(flows, self._size(np.where(flows, chance, 0.5)), 0.0)
        return self._size(-np.log1p(-chance) / self.rate)  # by Poisson's law

    def return_period(self, peak: ArrayLike) -> Array:
        """Of one curve, in years, from just above one to a million."""
        years = 1 + np.geomspace(1e-3, 1e6, 600)
        return 1 + np.exp(np.interp(np.asarray(peak, dtype=float), self.quantile(years), np.log(years - 1)))

    def _size(self, chance: Array) -> Array:
        size = self.location + self.scale * self.distribution.standard(chance, self.shape)
        return 10**size if self.distribution.in_logarithms else np.maximum(size, 0)


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedCurve(Curve):
    """A curve from `count` peaks in `years`, whose own shape is `station_shape`."""

    count: int
    years: float
    station_shape: float
    regional: Regional | None = None

    @classmethod
    def of_moments(
        cls,
        distribution: Distribution,
        moments: tuple[float, float, float],
        count: int,
        years: float,
        regional: Regional | None,
    ) -> "FittedCurve":
        """The curve with a sample's centre and spread, and with its skewness drawn towards any regional shape."""
        centre, spread, skewness = moments
        shape = station_shape = distribution.shape_for(skewness)
        if regional:
            weight = _station_weight(distribution, station_shape, count, regional)
            shape = weight * station_shape + (1 - weight) * regional.shape
        standard_centre, standard_spread, _ = distribution.moments(shape)
        scale = spread / standard_spread
        location = centre - scale * standard_centre
        sample = {"count": count, "years": years, "station_shape": station_shape, "regional": regional}
        return cls(distribution, location, scale, shape, count / years, **sample)  # type: ignore[arg-type]

    @cached_property
    def resampled(self) -> Curve:
        """A thousand curves that could have given the sample. They are the same at every call.

        Each draws a chance for every peak, and is the curve that turns those chances into a sample with the observed
        moments. That inverts the fit, where a bootstrap repeats it. It is exact for a location and a scale, and it
        allows for the heavy tail that a short sample usually hides.
        """
        distribution = self.distribution
        rng = np.random.default_rng(0)
        chances = -np.sort(-rng.uniform(1e-12, 1, (CURVES, self.count)))
        shapes = self._possible_shapes(chances, rng)[:, None]
        centres, spreads, _ = distribution.sample_moments(distribution.simulated(chances, shapes))
        centre, spread, _ = distribution.moments(float(self.shape))
        scales = self.scale * spread / spreads[:, None]
        locations = self.location + self.scale * centre - scales * centres[:, None]
        return Curve(distribution, locations, scales, shapes, self._possible_rates(rng))

    def bounded(self, years: ArrayLike, level: float = LEVEL, error: float = 0.0) -> Array:
        """Three rows: the flood of each return period, and the lower and the upper bound of its interval.

        `error` is the standard deviation of the logarithm of any factor by which all the peaks may be wrong.
        """
        flows = self.quantile(years)
        possible = self.resampled.quantile(years) * np.random.default_rng(1).lognormal(0, error, (CURVES, 1))
        lower, upper = np.quantile(possible, [(1 - level) / 2, (1 + level) / 2], axis=0)
        return np.array([flows, np.minimum(lower, flows), np.maximum(upper, flows)])

    def _possible_shapes(self, chances: Array, rng: np.random.Generator) -> Array:
        distribution = self.distribution
        skewness = distribution.moments(self.station_shape)[2]

        def too_little(shapes: Array) -> Any:
            return distribution.sample_moments(distribution.simulated(chances, shapes[:, None]))[2] < skewness

        least, most = (np.full(CURVES, end) for end in distribution.shapes)
        shapes = halved(too_little, least, most, SHAPE_HALVINGS)
        if not self.regional:
            return shapes
        weight = _station_weight(distribution, self.station_shape, self.count, self.regional)
        regional = rng.normal(self.regional.shape, np.sqrt(self.regional.error), CURVES)
        return weight * shapes + (1 - weight) * regional

    def _possible_rates(self, rng: np.random.Generator) -> Numbers:
        if not self.distribution.of_annual_peaks:
            return rng.gamma(self.count, 1 / self.years, (CURVES, 1))
        dry_years = self.years - self.count
        return rng.beta(self.count + 0.5, dry_years + 0.5, (CURVES, 1)) if dry_years > 0 else 1.0


def _station_weight(distribution: Distribution, shape: float, count: int, regional: Regional) -> float:
    """The two shapes count in inverse proportion to their mean square errors."""
    return regional.error / (regional.error + distribution.shape_error(shape, count))


def fit_curve(
    peaks: ArrayLike, distribution: str = "gev", *, years: float | None = None, regional: Regional | None = None
) -> FittedCurve:
    """Fit annual peaks, of which those of zero are years of no flow; or, by "pareto", the peaks of so many `years`."""
    family = DISTRIBUTIONS[distribution]
    given = np.sort(np.asarray(peaks, dtype=float))
    rising = given[given > 0]
    if rising.size < FEWEST_PEAKS:
        raise InputError(
            f"No frequency curve can be drawn through {counted(rising.size, 'peak')} above zero. Give more years."
        )
    if rising[-1] - rising[0] <= 1e-9 * rising[-1]:
        raise InputError("The peaks never vary, so they have no frequency curve. Check that the right column was read.")
    centre, spread, skewness = family.sample_moments(np.log10(rising) if family.in_logarithms else rising)
    moments = float(centre), float(spread), float(skewness)
    return FittedCurve.of_moments(family, moments, rising.size, years or given.size, regional)
