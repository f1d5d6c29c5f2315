"""Schmer's (1969) generalized function: three straight limbs, regressed on the storms' own functions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from unitgraph.core.arrays import Array, as_count, resized
from unitgraph.core.errors import InputError
from unitgraph.core.words import listed

MOST_ROUNDS = 50


@dataclass(frozen=True)
class Cuts:
    """The steps at which one storm's function is cut into Schmer's three limbs. Steps count from 1.

    Parameters
    ----------
    peak : int
        The step at which the rising limb ends and the upper recession begins.
    knee : int
        The last step of the upper recession. The lower recession begins at the next.
    end : int
        The last step of the lower recession.
    start : int
        The first step of the rising limb.
    """

    peak: int
    knee: int
    end: int
    start: int = 1

    def __post_init__(self) -> None:
        steps = [as_count(step, "A cut") for step in (self.start, self.peak, self.knee, self.end)]
        if steps != sorted(steps):
            raise InputError(f"{self} is out of order. It needs start <= peak <= knee <= end.")


@dataclass(frozen=True, kw_only=True)
class Limbs:
    """Settings for Schmer's way of making a basin's functions from those of its storms.

    He describes a function by three straight limbs. The wet and the dry function share the rising limb and the lower
    recession, and each has its own upper recession. Pass this as the `way` of `fit_basin`.

    Parameters
    ----------
    cuts : mapping from str to Cuts, optional
        Where to cut the function of each storm, by the storm's name. A storm that is not named takes the cuts of its
        class, which are chosen by least squares.
    dry_shift : int, optional
        Replace the dry upper recession with the wet one, moved this many steps earlier. Schmer's equation 5.5 uses 2.
    """

    cuts: Mapping[str, Cuts] | None = None
    dry_shift: int | None = None

    def __post_init__(self) -> None:
        if self.dry_shift is not None:
            as_count(self.dry_shift, "The dry shift", least=0)
        if not all(isinstance(cuts, Cuts) for cuts in (self.cuts or {}).values()):
            raise InputError("Give each storm's cuts as unitgraph.Cuts(peak, knee, end).")

    def require_known(self, storms: Sequence[str]) -> None:
        """Refuse cuts for a storm that does not exist."""
        if unknown := [name for name in self.cuts or {} if name not in storms]:
            raise InputError(f"There are cuts for {listed(unknown)}, but the storms are {listed(storms)}.")


class Line(NamedTuple):
    """slope * T + intercept, where T counts steps from 1."""

    slope: float
    intercept: float

    def at(self, steps: Array) -> Array:
        return self.slope * steps + self.intercept

    def meets(self, other: "Line") -> float:
        return (other.intercept - self.intercept) / (self.slope - other.slope)


@dataclass(frozen=True)
class LimbLines:
    """The regression lines, and the cuts that they were fitted between."""

    rising: Line
    upper: Mapping[str, Line]
    lower: Line
    cuts: Mapping[str, Cuts]

    def ordinates(self, label: str, length: int) -> Array:
        """One class's function, with the corners placed as in Schmer's Tables 5.1 and 5.3.

        Lines that do not meet as a hydrograph's limbs do change over at the storms' median cut.
        """
        upper, steps = self.upper[label], np.arange(1.0, length + 1)
        cuts = list(self.cuts.values())
        rises = self.rising.slope > max(upper.slope, 0)
        peak = np.floor(self.rising.meets(upper) + 0.5) if rises else np.median([c.peak for c in cuts])
        knee = upper.meets(self.lower) if upper.slope < self.lower.slope else np.median([c.knee for c in cuts])
        values = np.select(
            [steps <= peak, steps <= knee], [self.rising.at(steps), upper.at(steps)], self.lower.at(steps)
        )
        if not rises:
            values[steps < np.median([c.start for c in cuts])] = 0.0
        if self.lower.slope >= 0:
            values[steps > np.median([c.end for c in cuts])] = 0.0
        return np.maximum(values, 0.0)


def fit_limbs(functions: Mapping[str, Array], labels: Mapping[str, str], settings: Limbs) -> LimbLines:
    """Regress the limbs on each storm's own function, given with its class under its name.

    Lines and cuts are improved in turn until the cuts settle. The storms of a class share their cuts: with
    cuts of its own, each storm would hand its points to whichever line lay nearest, and the lines would
    no longer meet as one function.
    """
    given = {name: cuts for name, cuts in (settings.cuts or {}).items() if name in functions}
    for name, cuts in given.items():
        if cuts.end > functions[name].size:
            raise InputError(
                f"The cuts of storm {name} end at step {cuts.end}, but its function has only {functions[name].size} "
                "steps. End them sooner."
            )
    members = {label: [h for name, h in functions.items() if labels[name] == label] for label in labels.values()}
    means = {label: mean_function(own) for label, own in members.items()}

    def regress(by_class: Mapping[str, Cuts]) -> LimbLines:
        return _regress(functions, labels, {name: by_class[labels[name]] for name in functions} | given)

    by_class = {label: _first_cuts(mean) for label, mean in means.items()}
    lines = regress(by_class)
    for _ in range(MOST_ROUNDS):
        better = {label: _best_cuts(means[label], _reaching(own), lines, label) for label, own in members.items()}
        if better == by_class:
            break
        by_class, lines = better, regress(better)
    if settings.dry_shift is None or "dry" not in lines.upper:
        return lines
    wet = lines.upper["wet"]
    shifted = Line(wet.slope, wet.intercept + wet.slope * settings.dry_shift)
    return LimbLines(lines.rising, {"dry": shifted, "wet": wet}, lines.lower, lines.cuts)


def mean_function(functions: Sequence[Array]) -> Array:
    """At each lag, the mean over the functions that reach it."""
    length = max(function.size for function in functions)
    return np.sum([resized(function, length) for function in functions], axis=0) / _reaching(functions)


def _reaching(functions: Sequence[Array]) -> Array:
    """The number of functions that reach each lag."""
    return np.bincount([function.size for function in functions])[:0:-1].cumsum()[::-1]


def _first_cuts(function: Array) -> Cuts:
    """The peak, and the knee where the recession lies farthest below its chord."""
    peak = int(function.argmax())
    recession = function[peak:]
    knee = peak + int((np.linspace(recession[0], recession[-1], recession.size) - recession).argmax())
    start = int((function >= min(0.05 * function[peak], function[peak])).argmax())
    return Cuts(peak + 1, knee + 1, function.size, start + 1)


def _best_cuts(function: Array, storms: Array, lines: LimbLines, label: str) -> Cuts:
    """The cuts of least squared error on the mean of `storms` functions, taken as zero outside `start` to `end`."""
    steps = np.arange(1.0, function.size + 1)
    zero, rising, upper, lower = (
        np.append(0, np.cumsum(storms * (function - line.at(steps)) ** 2))
        for line in (Line(0, 0), lines.rising, lines.upper[label], lines.lower)
    )
    # The error is a sum of one term for each cut, so running minima find the best ordered four.
    by_start = zero[:-1] - rising[:-1]
    by_peak = np.minimum.accumulate(by_start) + rising[1:] - upper[:-1]
    by_knee = np.minimum.accumulate(by_peak) + upper[1:] - lower[1:]
    by_end = np.minimum.accumulate(by_knee) + lower[1:] - zero[1:]
    end = int(by_end.argmin()) + 1
    knee = int(by_knee[:end].argmin()) + 1
    peak = int(by_peak[:knee].argmin()) + 1
    return Cuts(peak, knee, end, int(by_start[:peak].argmin()) + 1)


def _regress(functions: Mapping[str, Array], labels: Mapping[str, str], cuts: Mapping[str, Cuts]) -> LimbLines:
    def line(spans: Mapping[str, tuple[int, int]]) -> Line:
        steps = np.concatenate(
            [np.arange(first, min(last, functions[name].size) + 1) for name, (first, last) in spans.items()]
        )
        values = np.concatenate([functions[name][first - 1 : last] for name, (first, last) in spans.items()])
        return _line_through(steps, values)

    upper = {
        label: line({name: (c.peak, c.knee) for name, c in cuts.items() if labels[name] == label})
        for label in sorted(set(labels.values()))
    }
    rising = line({name: (c.start, c.peak) for name, c in cuts.items()})
    return LimbLines(rising, upper, line({name: (c.knee + 1, c.end) for name, c in cuts.items()}), cuts)


def _line_through(steps: Array, values: Array) -> Line:
    """Least squares in closed form: a comparison fits thousands of these lines."""
    if not steps.size or steps.min() == steps.max():
        return Line(0.0, float(values.mean()) if steps.size else 0.0)
    middle, level = steps.sum() / steps.size, values.sum() / steps.size
    slope = (steps - middle) @ (values - level) / ((steps - middle) @ (steps - middle))
    return Line(float(slope), float(level - slope * middle))
