"""Three ways from a set of storms to a basin's functions, each with any solver."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

from unitgraph.basin.limbs import LimbLines, Limbs, fit_limbs, mean_function
from unitgraph.data.arrays import Array, resized
from unitgraph.data.errors import naming, require_choice
from unitgraph.data.record import CLASSES, Record, require_classes
from unitgraph.problem.builder import Problem
from unitgraph.problem.inputs import ONE_CHANNEL, Weights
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
    """A function for "dry" and "wet", or one for "all", with the fits or lines that they came from."""

    functions: Mapping[str, Array]
    fits: Sequence[Fit]
    lines: LimbLines | None = None


@dataclass(frozen=True, eq=False)
class StormSet:
    """The storms that a model is fitted to, with one length and one set of weights for every solver.

    Sets selected from it share its correlations and its storms' own fits.
    """

    record: Record
    everything: Problem
    places: tuple[int, ...]
    _own_fits: dict[tuple[str, int, int], Fit] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, record: Record, length: int | None, weights: Weights) -> Self:
        problem = Problem(record, length=length, weights=weights)
        return cls(record, problem, tuple(range(len(problem.segments))))

    def select(self, places: Sequence[int]) -> StormSet:
        """Some of the storms. A length that was not given is picked from those alone."""
        return replace(self, places=tuple(places))

    def afresh(self) -> StormSet:
        """The same storms with no fit remembered, so that a fit can be timed."""
        twin = replace(self, _own_fits={})
        twin.__dict__["problem"] = self.problem
        return twin

    @cached_property
    def problem(self) -> Problem:
        """All of the set's storms, in one channel."""
        return self.everything.derive(storms=self.places)

    @property
    def length(self) -> int:
        return self.problem.length

    @property
    def names(self) -> list[str]:
        return [segment.name for segment in self.problem.segments]

    def labels(self, split: bool) -> list[str]:
        """The function that each storm belongs to."""
        storms = tuple(self.record.as_storms()[place] for place in self.places)
        if not split:
            return [*ONE_CHANNEL] * len(storms)
        require_classes(storms)
        return [str(storm.wetness) for storm in storms]

    @cached_property
    def _classes(self) -> dict[str, Problem]:
        # No storm is in both classes, so the fit with two channels falls apart into one for each class.
        labels = self.labels(split=True)
        members = {c: [p for p, label in zip(self.places, labels, strict=True) if label == c] for c in CLASSES}
        return {label: self._part(places, self.length) for label, places in members.items()}

    def _part(self, places: Sequence[int], length: int) -> Problem:
        """The problem of some storms, shortened where they end before `length`."""
        reach = max(int(self.everything.segments[place].reach()[0]) for place in places)
        return self.everything.derive(storms=places, length=min(length, reach))

    def own_fits(self, solver: Solver) -> list[Fit]:
        """Each storm's own function. One that ends early is fitted as far as it can be."""
        return [self._own_fit(solver, place) for place in self.places]

    def _own_fit(self, solver: Solver, place: int) -> Fit:
        key = (solver.label, place, self.length)
        if key not in self._own_fits:
            storm = self._part([place], self.length)
            # Lags seen only through the first light rain are too noisy to average, unless the method asks.
            length = max(storm.reach(0.5), solver.own_length(storm) or 0)
            with naming(f"Storm {storm.segments[0].name}"):
                self._own_fits[key] = solver.solve(self._part([place], min(length, self.length)))
        return self._own_fits[key]

    def generalize(self, solver: Solver, way: Way, split: bool) -> Generalized:
        """The basin's functions, by one pooled fit, the mean of the storms' functions, or Schmer's limbs."""
        labels = self.labels(split)
        if way_name(way) == "pooled":
            problems = self._classes if split else {ONE_CHANNEL[0]: self.problem}
            pooled = {label: solver.solve(problem) for label, problem in problems.items()}
            functions = {label: resized(fit.ordinates, self.length) for label, fit in pooled.items()}
            return Generalized(functions, list(pooled.values()))

        fits, classes = self.own_fits(solver), sorted(set(labels))
        if way == "mean":
            members = {c: [f.ordinates for f, label in zip(fits, labels, strict=True) if label == c] for c in classes}
            return Generalized({c: resized(mean_function(members[c]), self.length) for c in classes}, fits)

        settings = way if isinstance(way, Limbs) else Limbs()
        settings.require_known([segment.name for segment in self.everything.segments])
        own = {name: fit.ordinates for name, fit in zip(self.names, fits, strict=True)}
        lines = fit_limbs(own, dict(zip(self.names, labels, strict=True)), settings)
        return Generalized({c: lines.ordinates(c, self.length) for c in classes}, fits, lines)
