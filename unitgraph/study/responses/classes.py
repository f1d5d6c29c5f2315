"""Splitting a record's rain into classes, of which each has enough storms to show its response."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import prod
from typing import Any, Self

import numpy as np

from unitgraph.core.arrays import Array, as_count
from unitgraph.core.errors import InputError, warn
from unitgraph.core.words import listed
from unitgraph.study.responses.variables import UNKNOWN, Category, Edges, Period, Variable

MOST_CLASSES = 24
LEAST_STORMS = 2  # of like size; with fewer, a class's response cannot be told from one storm's own errors
ENOUGH_STORMS = 4  # with fewer, the intervals are so wide that the user is warned


@dataclass(frozen=True, eq=False)
class Cut:
    """A variable and its edges. Classes that the user `fixed` are never merged."""

    variable: Variable
    edges: Edges
    fixed: bool

    @cached_property
    def labels(self) -> list[str]:
        return self.variable.labels(self.edges)

    @cached_property
    def numbers(self) -> Array:
        return self.variable.numbers(self.edges)

    def mergers(self) -> list[Self]:
        """Each way to join two neighbouring classes."""
        if self.fixed or len(self.labels) <= 2:
            return []
        return [replace(self, edges=tuple(other for other in self.edges if other != edge)) for edge in self.edges]


def cut(variable: Variable, count: Any, edges: Any, rain: Array) -> Cut:
    """At the user's edges, or else into `count` classes."""
    if not (rain[~np.isnan(variable.values)] > 0).any():
        raise InputError(f"No rain falls while {variable.name} is known. Check that its times are the record's.")
    if edges is not None:
        if count is not None:
            raise InputError(f"Give either a number of classes of {variable.name} or their edges, not both.")
        given = variable.given_edges(list(edges) if np.iterable(edges) and not isinstance(edges, str) else [edges])
        if not given or (np.diff(given) <= 0).any():
            raise InputError(f"The edges of {variable.name} must be one or more, each above the one before.")
        return Cut(variable, given, fixed=True)
    wanted = variable.usual_classes if count is None else as_count(count, "The number of classes", least=2)
    require_few_classes(wanted)
    found = variable.even_edges(wanted, rain)
    if not found:
        raise InputError(f"All the rain falls at one value of {variable.name}, so it makes only one class.")
    result = Cut(variable, found, fixed=isinstance(variable, Category))
    if count is not None and len(result.labels) != wanted:
        warn(f"The values of {variable.name} make {len(result.labels)} classes, and not the {wanted} asked for.")
    return result


def require_few_classes(count: int) -> None:
    if count > MOST_CLASSES:
        raise InputError(f"{count:,} classes are past the limit of {MOST_CLASSES}. Use fewer.")


@dataclass(frozen=True, eq=False)
class Classes:
    """The classes of one variable, or of each pair from two. The last variable changes fastest."""

    cuts: tuple[Cut, ...]

    @property
    def count(self) -> int:
        return prod(len(each.labels) for each in self.cuts)

    @property
    def period(self) -> Cut | None:
        """The cut into periods, if there is one."""
        return next((each for each in self.cuts if isinstance(each.variable, Period)), None)

    @cached_property
    def cells(self) -> list[tuple[int, ...]]:
        """For each class, its number under each variable."""
        return list(product(*(range(len(each.labels)) for each in self.cuts)))

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return tuple(", ".join(words) for words in product(*(each.labels for each in self.cuts)))

    @cached_property
    def numbers(self) -> Array:
        """The class of each step."""
        numbers = np.ravel_multi_index(
            [each.numbers for each in self.cuts], [len(each.labels) for each in self.cuts], mode="clip"
        )
        unknown = np.any([each.numbers == UNKNOWN for each in self.cuts], axis=0)
        return np.where(unknown, UNKNOWN, numbers)

    def channels(self, rain: Array) -> Array:
        """A row of rain for each class. The rain must have a gap wherever some of it fell in no class."""
        return rain * (self.numbers == np.arange(self.count)[:, None])

    def storms(self, rain: Array, storm_numbers: Array) -> Array:
        """How many storms of like size each class's rain is worth: (sum of depths)^2 / sum of squared depths."""
        wet = rain > 0
        depths = np.zeros((self.count, storm_numbers.max() + 1))
        np.add.at(depths, (self.numbers[wet], storm_numbers[wet]), rain[wet])
        return depths.sum(axis=1) ** 2 / np.maximum(np.vecdot(depths, depths), 1e-300)

    def mergers(self) -> list["Classes"]:
        return [
            Classes((*self.cuts[:place], merged, *self.cuts[place + 1 :]))
            for place, each in enumerate(self.cuts)
            for merged in each.mergers()
        ]


def without_thin_classes(classes: Classes, rain: Array, storm_numbers: Array) -> Classes:
    """The classes, merged until each has enough of the rain that can be used. The user's own are never merged."""

    def thinness(option: Classes) -> tuple[int, float]:
        storms = option.storms(rain, storm_numbers)
        return int((storms < LEAST_STORMS).sum()), -float(storms.min())

    merged = classes
    while thinness(merged)[0] and merged.mergers():
        merged = min(merged.mergers(), key=thinness)
    storms = merged.storms(rain, storm_numbers)
    if storms.min() < LEAST_STORMS:
        fault = _thin_text(merged.labels, storms, LEAST_STORMS)
        raise InputError(f"{fault} Use fewer classes, other edges, or a longer record with fewer gaps.")
    if merged is not classes:
        fault = _thin_text(classes.labels, classes.storms(rain, storm_numbers), LEAST_STORMS)
        warn(f"{fault} Neighbouring classes were merged, which leaves {merged.count}. Give edges to choose your own.")
    if storms.min() < ENOUGH_STORMS:
        fault = _thin_text(merged.labels, storms, ENOUGH_STORMS)
        warn(f"{fault} What is found rests on a few storms, so read it with care, or use a longer record.")
    return merged


def _thin_text(labels: Sequence[str], storms: Array, needed: int) -> str:
    thin = storms < needed
    names = listed((repr(label) for label, is_thin in zip(labels, thin, strict=True) if is_thin), 3)
    most = np.floor(10 * storms[thin].max()) / 10
    worth = f"each is worth at most {most:g}" if thin.sum() > 1 else f"it is worth {most:g}"
    return (
        f"There is too little rain in {names}: counted in storms of like size with their flow recorded, {worth}, "
        f"and a class should have {needed}."
    )
