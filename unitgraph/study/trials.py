"""Fitting one method on every fold, and predicting the storms that each fold left out."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from unitgraph.basin.generalized import Generalized, StormSet, Way, way_name
from unitgraph.data.arrays import Array
from unitgraph.solvers.base import Solver

LEAVE_ONE_OUT_UP_TO = 12
FOLDS = 10


@dataclass(frozen=True)
class Method:
    """One row of a comparison."""

    solver: Solver
    way: Way
    split: bool

    @property
    def keys(self) -> dict[str, str | bool]:
        """The columns that name the row in a table."""
        return {"solver": self.solver.label, "way": way_name(self.way), "split": self.split}

    @property
    def words(self) -> tuple[str, str, str]:
        return self.solver.label, way_name(self.way), "wet/dry" if self.split else "one"

    def __str__(self) -> str:
        return f"{self.solver.label} ({way_name(self.way)}, {'wet/dry' if self.split else 'one function'})"


@dataclass(frozen=True, eq=False)
class Fold:
    """The storms that are left out, by position, and the set of all the others."""

    left_out: Sequence[int]
    training: StormSet


@dataclass(frozen=True, eq=False)
class Trial:
    """A method's flow for each storm: from the fold that left it out, and from the fit to all storms."""

    method: Method
    held_out: Mapping[int, Array]
    in_sample: Mapping[int, Array]
    result: Generalized
    seconds: float


def make_folds(storms: StormSet, labels: Sequence[str], count: int | None) -> list[Fold]:
    """Deal the storms out in turn, class by class, so that every fold leaves some of each class to fit."""
    order = sorted(storms.places, key=lambda place: labels[place])
    count = min(count or (len(order) if len(order) <= LEAVE_ONE_OUT_UP_TO else FOLDS), len(order))
    hands = [order[first::count] for first in range(count)]
    return [Fold(hand, storms.select([p for p in storms.places if p not in hand])) for hand in hands]


def run_trial(method: Method, storms: StormSet, folds: Sequence[Fold]) -> Trial:
    """Fit and predict fold by fold, and then time the fit to all the storms."""
    labels = storms.labels(method.split)

    def predict(result: Generalized, places: Sequence[int]) -> dict[int, Array]:
        segments = storms.everything.segments
        return {p: segments[p].simulate(np.array([result.functions[labels[p]]])) for p in places}

    held_out: dict[int, Array] = {}
    for fold in folds:
        held_out |= predict(fold.training.generalize(method.solver, method.way, method.split), fold.left_out)
    fresh = storms.afresh()
    start = time.perf_counter()
    result = fresh.generalize(method.solver, method.way, method.split)
    seconds = time.perf_counter() - start
    return Trial(method, held_out, predict(result, storms.places), result, seconds)
