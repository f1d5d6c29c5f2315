"""The distributions of flood peaks. Each is a standard form with a shape, which a location and a scale then stretch.

Those fitted by L-moments follow Hosking and Wallis (1997), with their sign for the shape: a negative one gives a heavy
tail. A `chance` is always that of being exceeded.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import boxcox, gamma, ndtri

from unitgraph.core.arrays import Array

Numbers = Array | float
Moments = tuple[Array, Array, Array]  # a centre, a spread and a skewness


def halved(falls_short: Callable[[Any], Any], first: Numbers, last: Numbers, times: int = 40) -> Any:
    """The point between two ends at which a test ceases to hold, or the end that is nearest to it.

    The ends may be arrays, for many searches at once. Forty halvings leave a trillionth of the range.
    """
    for _ in range(times):
        middle = (first + last) / 2
        short = falls_short(middle)
        first, last = np.where(short, middle, first), np.where(short, last, middle)
    return (first + last) / 2


class Distribution(ABC):
    """The base of those that are fitted by L-moments."""

    title: str
    shapes = (0.9, -0.9)  # from the least skewed to the most. At -1 there is no mean.
    in_logarithms = False
    of_annual_peaks = True

    @abstractmethod
    def standard(self, chance: Array, shape: Numbers) -> Array:
        """The quantile, for a location of 0 and a scale of 1."""

    @abstractmethod
    def moments(self, shape: float) -> tuple[float, float, float]:
        """The standard form's own values of what `sample_moments` estimates."""

    def simulated(self, chance: Array, shape: Numbers) -> Array:
        """`standard`, for the many values of simulated samples."""
        return self.standard(chance, shape)

    def sample_moments(self, rising: Array) -> Moments:
        """Of samples that are sorted along the last axis."""
        from scipy.stats import lmoment

        return tuple(lmoment(rising, [1, 2, 3], axis=-1, sorted=True))

    def shape_error(self, shape: float, count: int) -> float:
        """The mean square error of a sample's shape. This is the GEV's near zero (Hosking, Wallis and Wood, 1985)."""
        return 0.56 / count

    def shape_for(self, skewness: float) -> float:
        """The shape with that skewness, or the nearest that there is."""
        return float(halved(lambda shape: self.moments(shape)[2] < skewness, *self.shapes))


def _off_zero(shape: float) -> float:
    """The closed forms are 0/0 at a shape of zero, where they are smooth."""
    return shape if abs(shape) > 1e-7 else 1e-7


class ExtremeValue(Distribution):
    title = "GEV"

    def standard(self, chance: Array, shape: Numbers) -> Array:
        return boxcox(-1 / np.log1p(-chance), -shape)

    def moments(self, shape: float) -> tuple[float, float, float]:
        k = _off_zero(shape)
        return (1 - gamma(1 + k)) / k, (1 - 2**-k) * gamma(1 + k) / k, 2 * (1 - 3**-k) / (1 - 2**-k) - 3


class Gumbel(ExtremeValue):
    title = "Gumbel"
    shapes = (0.0, 0.0)


class Logistic(Distribution):
    title = "generalised logistic"

    def standard(self, chance: Array, shape: Numbers) -> Array:
        return boxcox((1 - chance) / chance, -shape)

    def moments(self, shape: float) -> tuple[float, float, float]:
        k = _off_zero(shape)
        return (1 - 1 / np.sinc(k)) / k, 1 / np.sinc(k), -k


class Pareto(Distribution):
    """Of the peaks over a threshold. If they come at random times, the greatest of each year is a GEV of this shape."""

    title = "generalised Pareto"
    of_annual_peaks = False

    def standard(self, chance: Array, shape: Numbers) -> Array:
        return boxcox(1 / chance, -shape)

    def moments(self, shape: float) -> tuple[float, float, float]:
        return 1 / (1 + shape), 1 / ((1 + shape) * (2 + shape)), (1 - shape) / (3 + shape)

    def shape_error(self, shape: float, count: int) -> float:
        return 1.2 / count  # as simulated near a shape of zero


class LogPearson(Distribution):
    """Fitted by the ordinary moments of the peaks' common logarithms, as in Bulletin 17B. Its shape is their skew."""

    title = "log-Pearson III"
    shapes = (-3.0, 3.0)
    in_logarithms = True

    def standard(self, chance: Array, shape: Numbers) -> Array:
        from scipy.stats import pearson3

        return pearson3.ppf(1 - chance, shape)

    def simulated(self, chance: Array, shape: Numbers) -> Array:
        """By Wilson and Hilferty's (1931) cube, since the exact quantile is fifty times slower."""
        sixth = shape / 6
        normal = -ndtri(chance) - sixth
        return normal + sixth * normal**2 + sixth**2 * normal**3 / 3

    def moments(self, shape: float) -> tuple[float, float, float]:
        return 0.0, 1.0, shape

    def sample_moments(self, rising: Array) -> Moments:
        count = rising.shape[-1]
        mean = rising.mean(axis=-1)
        deviation = rising.std(axis=-1, ddof=1)
        cubes = np.sum((rising - mean[..., None]) ** 3, axis=-1)
        return mean, deviation, count * cubes / ((count - 1) * (count - 2) * deviation**3)

    def shape_error(self, shape: float, count: int) -> float:
        """Equation 6 of the Bulletin."""
        size = abs(shape)
        a = -0.33 + 0.08 * size if size <= 0.9 else -0.52 + 0.30 * size
        b = 0.94 - 0.26 * size if size <= 1.5 else 0.55
        return 10 ** (a - b * np.log10(count / 10))


DISTRIBUTIONS: dict[str, Distribution] = {
    "gev": ExtremeValue(),
    "gumbel": Gumbel(),
    "glo": Logistic(),
    "lp3": LogPearson(),
    "pareto": Pareto(),
}
