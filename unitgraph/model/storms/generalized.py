"""Three ways from a set of storms to a basin's functions, each with any solver."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from unitgraph.core.arrays import Array, resized
from unitgraph.core.errors import InputError, naming, require_choice
from unitgraph.events.event import Event
from unitgraph.model.storms.fit_cache import FitCache, TimedFit
from unitgraph.model.storms.limbs import LimbLines, Limbs, fit_limbs, mean_function
from unitgraph.model.storms.storm_set import StormSet
from unitgraph.model.validation import HeldOut, Split, validate
from unitgraph.problem.builder import Problem
from unitgraph.solvers.base import Solver
from unitgraph.solvers.fit import Fit

WAYS = ("pooled", "mean", "limbs")
Way = str | Limbs


def way_name(way: Way) -> str:
    """The name of a way, which must be one of the three."""
    name = "limbs" if isinstance(way, Limbs) else way
    require_choice("The way", name, WAYS)
    return name


@dataclass(frozen=True, eq=False)
class Generalized:
    """A function for "dry" and "wet", or one for "all", with the fits or lines that they came from.

    `seconds` is the time that those fits took when they were first made.
    """

    storms: StormSet
    split: bool
    functions: Mapping[str, Array]
    fits: Sequence[Fit]
    seconds: float
    lines: LimbLines | None = None

    def predicted(self, event: Event) -> Array:
        """Any storm's direct flow from its recorded rain."""
        return self.storms.predicted(event, self.functions[self.storms.label(event, self.split)], self.split)

    def shaped(self, event: Event) -> Array:
        """The same, given the storm's own volume of runoff. A flagged storm has none that can be trusted."""
        if event.flags:
            return np.full(event.target.size, np.nan)
        return self.storms.shaped(event, self.functions[self.storms.label(event, self.split)])


def validate_on_storms(
    splits: Sequence[Split[StormSet]], solver: Solver, way: Way, split: bool, cache: FitCache, *, may_fail: bool = False
) -> HeldOut[Generalized]:
    """Each storm's direct flow from its rain alone, by a fit that left it out."""
    return validate(
        lambda storms: generalize(storms, solver, way, split, cache),
        lambda fitted, part: fitted.predicted(part.source),
        splits,
        may_fail=may_fail,
    )


def generalize(storms: StormSet, solver: Solver, way: Way, split: bool, cache: FitCache) -> Generalized:
    """The basin's functions, by one pooled fit, the mean of the storms' functions, or Schmer's limbs."""
    labels = storms.labels(split)
    if way_name(way) == "pooled":
        problems = storms.problems(split)
        fits, seconds = zip(*(cache.solve(solver, each, each.length) for each in problems.values()), strict=True)
        functions = {label: resized(fit.ordinates, storms.length) for label, fit in zip(problems, fits, strict=True)}
        return Generalized(storms, split, functions, fits, sum(seconds))

    refused = [name for name in storms.problem.constraints.settings if way != "mean" or name == "single_peak"]
    if refused:
        raise InputError(
            f"The way {way_name(way)} cannot honour {' or '.join(refused)}. Use the pooled way (--way pooled)."
        )
    fits, seconds = zip(*(_own_fit(solver, problem, cache) for problem in storms.own_problems.values()), strict=True)
    own = {event.name: fit.ordinates for event, fit in zip(storms.fit, fits, strict=True)}
    label_of = dict(zip(own, labels, strict=True))
    classes = sorted(set(labels))
    if way == "mean":
        sums = storms.problem.constraints.sum_bounds(storms.problem.volume_per_sum)
        functions = {}
        for label in classes:
            mean = mean_function([ordinates for name, ordinates in own.items() if label_of[name] == label])
            if mean.sum():  # functions that end at different lags do not average to their common volume
                mean = mean * np.clip(mean.sum(), *sums) / mean.sum()
            functions[label] = resized(mean, storms.length)
        return Generalized(storms, split, functions, fits, sum(seconds))

    settings = way if isinstance(way, Limbs) else Limbs()
    settings.require_known([event.name for event in storms.storms.events])
    lines = fit_limbs(own, label_of, settings)
    functions = {label: lines.ordinates(label, storms.length) for label in classes}
    return Generalized(storms, split, functions, fits, sum(seconds), lines)


def _own_fit(solver: Solver, storm: Problem, cache: FitCache) -> TimedFit:
    """One storm's own function. One that ends early is fitted as far as it can be."""
    segment = storm.segments[0]
    # Lags seen only through the first light rain are too noisy to average, unless the method asks.
    length = min(max(storm.observed_lags(0.5), solver.own_length(storm) or 0), storm.length)
    if storm.has_gaps:
        length = max(min(length, int(segment.usable(length)[segment.wet.argmax() :].sum()) * 3 // 4), 1)
    with naming(f"Storm {segment.name}"):
        return cache.solve(solver, storm, length)
