"""Each class's peak, timing and volume, whether they differ, and how large a difference the record could show."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from unitgraph.core.arrays import Array
from unitgraph.core.intervals import Interval, Spread, student
from unitgraph.core.units import HOUR
from unitgraph.study.responses.classes import Classes
from unitgraph.study.responses.fitting import Jackknife

LEAST_ERROR = 1e-5  # of a measure's own size: on exact data, anything less is the solver's round-off

SIGNIFICANCE = 0.05  # the chance that classes which are all alike are said to differ
POWER = 0.8  # the chance of finding a change that is called detectable
NO_RATIO = Interval(np.nan, np.nan, np.nan)


@dataclass(frozen=True, eq=False)
class Measure:
    """One number for each class: from the solver's functions, from those of least squares, and by block left out."""

    values: Array
    plain_values: Array
    deviations: Array

    def times(self, factor: float) -> "Measure":
        """The same in another unit."""
        return Measure(factor * self.values, factor * self.plain_values, factor * self.deviations)

    def error(self, weights: Array) -> float:
        """The standard error of a weighted sum of the classes' values."""
        size = float(np.abs(np.nan_to_num(self.values)).max())
        return max(float(np.linalg.norm(self.deviations @ weights)), LEAST_ERROR * size, 1e-300)

    def ratio(self, second: int, first: int, freedom: float, level: float) -> Interval:
        """One class's value over another's, within an interval that takes in the ratio of least squares too."""
        spread = Spread(self.deviations[:, [second, first]], freedom)
        own = spread.ratio(self.values[second], self.values[first], level)
        plain = spread.ratio(self.plain_values[second], self.plain_values[first], level)
        return Interval(own.estimate, min(own.lower, plain.lower), max(own.upper, plain.upper))

    @property
    def errors(self) -> Array:
        """The standard error of each class's value."""
        return np.array([self.error(weights) for weights in np.eye(self.values.size)])


def measures_of(functions: Array, jackknife: Jackknife, step: pd.Timedelta) -> dict[str, Measure]:
    """The peak, the runoff and the centroid, by the names of their columns."""
    count, length = functions.shape
    steps = np.arange(1, length + 1)
    deviations = np.stack([spread.deviations for spread in jackknife.spreads], axis=1)

    def linear(weights: Array, offsets: Array | float = 0.0) -> Measure:
        return Measure(
            offsets + np.vecdot(functions, weights),
            offsets + np.vecdot(jackknife.functions, weights),
            np.vecdot(deviations, weights),
        )

    # The greatest ordinate of a noisy refit is biased upwards, so the peak is read where the fit has it.
    peak = linear(np.eye(length)[functions.argmax(axis=1)])
    volume = linear(np.ones((count, length)))
    # The centroid is a ratio, and is taken to first order about the fit's. It means nothing without a clear volume.
    clear = volume.values > 2 * volume.errors
    sums = np.where(clear, volume.values, np.nan)
    centroids = functions @ steps / sums
    centroid = linear(np.nan_to_num((steps - centroids[:, None]) / sums[:, None]), np.nan_to_num(centroids))
    centroid = replace(centroid, values=np.where(clear, centroid.values, np.nan))
    return {
        "peak_m3s_per_mm": peak,
        "runoff_m3_per_mm": volume.times(step.total_seconds()),
        "centroid_h": centroid.times(step / HOUR),
    }


def peak_step_bounds(functions: Array, jackknife: Jackknife, level: float) -> Array:
    """For each class, the first and last step of the interval of its peak's time, from functions drawn about it."""
    bounds = []
    for function, spread in zip(functions, jackknife.spreads, strict=True):
        peaks = spread.draws(function, seed=0).argmax(axis=1)
        first, last = np.quantile(peaks, [(1 - level) / 2, (1 + level) / 2], method="nearest")
        bounds.append([min(first, function.argmax()), max(last, function.argmax())])
    return np.array(bounds) + 1


def differences(classes: Classes, measures: Mapping[str, Measure], freedom: Array, level: float) -> pd.DataFrame:
    """A row for each measure of each pair of classes, with the second's value less the first's.

    Each row is a t test, and Holm and Sidak's method holds the chance of any false finding among them to
    `SIGNIFICANCE`. A difference counts only as far as least squares shows it too, so that no solver's bias makes one,
    and its interval takes in both.
    """
    from scipy.special import stdtr
    from statsmodels.stats.multitest import multipletests

    errors = {name: measure.errors for name, measure in measures.items()}
    rows = []
    tests = []
    for variable, first, second in _pairs(classes):
        weights = np.zeros(classes.count)
        weights[[first, second]] = -1, 1
        for name, measure in measures.items():
            change = measure.values[second] - measure.values[first]
            if np.isnan(change):
                continue
            plain_change = measure.plain_values[second] - measure.plain_values[first]
            shown = min(abs(change), abs(plain_change)) if change * plain_change > 0 else 0.0
            error = measure.error(weights)
            pair_freedom = _welch_freedom(errors[name][[first, second]], freedom[[first, second]])
            margin = error * student(pair_freedom, level)
            # A time has no ratio, since its zero is only a convention.
            ratio = NO_RATIO if name == "centroid_h" else measure.ratio(second, first, pair_freedom, level)
            rows.append(
                {
                    "variable": variable,
                    "first": classes.labels[first],
                    "second": classes.labels[second],
                    "measure": name,
                    "first_value": measure.values[first],
                    "change": change,
                    "ratio": ratio.estimate,
                    "ratio_lower": ratio.lower,
                    "ratio_upper": ratio.upper,
                    "lower": min(change, plain_change) - margin,
                    "upper": max(change, plain_change) + margin,
                }
            )
            tests.append((shown, error, pair_freedom))
    shown_changes, change_errors, freedoms = np.transpose(tests)
    p_values = 2 * stdtr(freedoms, -shown_changes / change_errors)
    table = pd.DataFrame(rows)
    table["detectable"] = change_errors * _errors_to_detect(freedoms, tests=len(table))
    with np.errstate(divide="ignore"):  # at a p of one
        table["p_value"] = multipletests(p_values, SIGNIFICANCE, "holm-sidak")[1]
    table["differ"] = table["p_value"] < SIGNIFICANCE
    return table


def _pairs(classes: Classes) -> Iterator[tuple[str, int, int]]:
    """The classes that differ in one variable only, with its name."""
    for place, cut in enumerate(classes.cuts):
        for first, second in combinations(range(classes.count), 2):
            apart = np.flatnonzero(np.not_equal(classes.cells[first], classes.cells[second]))
            if apart.tolist() == [place]:
                yield cut.variable.name, first, second


def _welch_freedom(errors: Array, freedom: Array) -> float:
    """Welch and Satterthwaite's degrees of freedom for a difference."""
    variances = (errors / errors.max()) ** 2
    return float(variances.sum() ** 2 / (variances**2 / freedom).sum())


def _errors_to_detect(freedom: Array, tests: int) -> Array:
    """How many standard errors a true change must be, to be found with a chance of `POWER` among so many tests."""
    from scipy.special import nctdtrinc, stdtrit

    each = 1 - (1 - SIGNIFICANCE) ** (1 / tests)
    critical = stdtrit(freedom, 1 - each / 2)
    return nctdtrinc(freedom, 1 - POWER, critical)
