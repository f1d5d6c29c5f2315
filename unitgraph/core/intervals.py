"""Intervals by resampling. The units that are resampled are storms, blocks of a record, or basins.

An estimate that must be fitted again for each sample, such as a function, gets the jackknife. A score is a ratio of
sums over the units, and so is cheap enough for the bootstrap.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from unitgraph.core.arrays import Array
from unitgraph.core.words import figure

LEVEL = 0.9
DRAWS = 4000
ROUND_OFF = 1e-9  # a bound that is nearer to zero than this has no sign


class Interval(NamedTuple):
    """An estimate and its bounds, which are infinite if the data are too few to give any."""

    estimate: float
    lower: float
    upper: float

    @property
    def distinct(self) -> bool:
        """Whether it leaves out zero."""
        return self.lower > ROUND_OFF or self.upper < -ROUND_OFF


def with_its_sign(value: float, form: str = "+.3f") -> str:
    """A difference or its bound, with more decimals where those of the form would hide which side of zero it is on."""
    if not abs(value) > ROUND_OFF:
        return figure(value, form.removeprefix("+"))
    flags, _, precision = form.partition(".")
    for decimals in range(int(precision[:-1]), 10):
        text = figure(value, f"{flags}.{decimals}{precision[-1]}")
        if text.strip("+0.%"):
            break
    return text


def with_bounds(interval: Interval, form: str = "+.3f") -> str:
    """'+0.016 (-0.003 to +0.027)'."""
    estimate, lower, upper = (with_its_sign(value, form) for value in interval)
    return f"{estimate} ({lower} to {upper})" if np.isfinite(interval.lower) else f"{estimate} (too few to bound)"


def student(freedom: Array | float, level: float) -> Array:
    """The half width of Student's interval, in standard errors."""
    from scipy.special import stdtrit

    return stdtrit(freedom, (1 + level) / 2)


@dataclass(frozen=True, eq=False)
class Spread:
    """How far some estimates could be from the truth.

    Attributes
    ----------
    deviations : numpy.ndarray
        Each entry along the first axis has the estimates' shape. Their outer products add up to the covariance.
    freedom : float
        The degrees of freedom of that covariance.
    method : str
        How the deviations were found.
    """

    deviations: Array
    freedom: float
    method: str = ""

    @classmethod
    def jackknife(cls, estimates: Sequence[Array] | Array, method: str = "") -> Self:
        """From the estimates that are made without each unit in turn."""
        count = len(estimates)
        deviations = np.asarray(estimates) - np.mean(estimates, axis=0)
        return cls(deviations * np.sqrt((count - 1) / count), count - 1, method)

    def with_neighbours(self) -> Self:
        """For blocks in order of time, whose errors may last into the next block (Newey and West, 1987).

        Adding each deviation to the next gives Bartlett's weights: one on its own square, and a half on each product
        with a neighbour. Those weights keep two thirds of the degrees of freedom.
        """
        nothing = np.zeros_like(self.deviations[:1])
        padded = np.concatenate([nothing, self.deviations, nothing])
        return replace(self, deviations=(padded[1:] + padded[:-1]) / np.sqrt(2), freedom=max(self.freedom * 2 / 3, 1))

    @property
    def errors(self) -> Array:
        """The standard error of each estimate."""
        return np.sqrt(np.sum(self.deviations**2, axis=0))

    def half_widths(self, level: float) -> Array:
        return self.errors * student(self.freedom, level)

    def draws(self, estimates: Array, seed: int) -> Array:
        """Values about the estimates, from Student's distribution with this covariance."""
        rng = np.random.default_rng(seed)
        mixes = rng.standard_normal((DRAWS // 2, len(self.deviations)))
        mixes /= np.sqrt(rng.chisquare(self.freedom, (DRAWS // 2, 1)) / self.freedom)
        return estimates + np.tensordot(np.vstack([mixes, -mixes]), self.deviations, 1)

    def ratio(self, top: float, bottom: float, level: float) -> Interval:
        """Fieller's (1954) interval of the ratio of two estimates that cannot be negative. The spread is of that pair.

        It holds every ratio r for which top - r bottom cannot be told from zero. So it has no upper bound if the bottom
        cannot be told from zero.
        """
        (top_top, top_bottom), (_, bottom_bottom) = (
            student(self.freedom, level) ** 2 * self.deviations.T @ self.deviations
        )
        # The bounds are the roots of a r^2 - 2 b r + c, written so that a may be zero or negative.
        a = bottom**2 - bottom_bottom
        b = top * bottom - top_bottom
        c = top**2 - top_top
        far = b + np.sqrt(max(b**2 - a * c, 0.0))
        lower = c / far if top > 0 and c > 0 and far > 0 else 0.0
        upper = max(far / a, 0.0) if bottom > 0 and a > 0 else np.inf
        return Interval(top / bottom if bottom > 0 else np.nan, float(lower), float(upper))


def resampled(units: int, seed: int = 0) -> Array:
    """A row for each sample of the bootstrap, with the number of times that it takes each unit."""
    return np.random.default_rng(seed).multinomial(units, np.full(units, 1 / units), DRAWS).astype(float)


def bootstrap_interval(estimate: float, samples: Array, units: int, level: float = LEVEL) -> Interval:
    """From the estimate's values in the samples, by percentiles that are widened for few units (Hesterberg, 2015).

    It is unbounded if the units are so few that all of them could favour one side by chance.
    """
    from scipy.special import ndtr

    samples = samples[np.isfinite(samples)]
    if 0.5 ** (units - 1) > 1 - level or not samples.size:
        return Interval(estimate, -np.inf, np.inf)
    tail = ndtr(-student(units - 1, level) * np.sqrt(units / (units - 1)))
    lower, upper = np.quantile(samples, [tail, 1 - tail]).tolist()
    return Interval(estimate, min(lower, estimate), max(upper, estimate))


def ratio_of_sums(top: Array, bottom: Array, level: float = LEVEL) -> Interval:
    """With a value of each for every unit. A mean is such a ratio, and so is a difference of two NSEs."""
    known = np.isfinite(top + bottom)
    top = top[known]
    bottom = bottom[known]
    if not bottom.sum() > 0:
        return Interval(np.nan, -np.inf, np.inf)
    counts = resampled(top.size)
    with np.errstate(divide="ignore", invalid="ignore"):  # a sample may have nothing below the line
        samples = counts @ top / (counts @ bottom)
    return bootstrap_interval(float(top.sum() / bottom.sum()), samples, top.size, level)


def mean_of(values: Array, level: float = LEVEL) -> Interval:
    """The mean over the units that have a value."""
    return ratio_of_sums(values, np.ones(values.size), level)
