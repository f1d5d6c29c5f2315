"""Fitting one method on every fold, and predicting the storms that each fold left out."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from unitgraph.basin.generalized import Generalized, Way, generalize, way_name
from unitgraph.basin.storm_set import StormSet
from unitgraph.data.arrays import Array
from unitgraph.events.event import Event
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
        return {
            "solver": self.solver.label,
            "way": way_name(self.way),
            "split": self.split,
            "self_tuned": self.solver.self_tuned,
        }

    @property
    def words(self) -> tuple[str, str, str]:
        return self.solver.label + "*" * self.solver.self_tuned, way_name(self.way), "wet/dry" if self.split else "one"

    def __str__(self) -> str:
        tuned = "self-tuned, " * self.solver.self_tuned
        return f"{self.solver.label} ({tuned}{way_name(self.way)}, {'wet/dry' if self.split else 'one function'})"


@dataclass(frozen=True, eq=False)
class Fold:
    """The storms that are left out, and the set of all the others."""

    left_out: Sequence[Event]
    training: StormSet


@dataclass(frozen=True, eq=False)
class Trial:
    """A method's flows for each storm.

    `held_out` is from the fold that left the storm out, and `in_sample` from the fit to all storms; both are given
    the storm's own runoff volume where base flow is separated. `prediction` is held out, and from rain alone.
    """

    method: Method
    held_out: Mapping[Event, Array]
    prediction: Mapping[Event, Array]
    in_sample: Mapping[Event, Array]
    result: Generalized
    seconds: float


def make_folds(storms: StormSet, split: bool, count: int | None) -> list[Fold]:
    """Deal the storms out in turn, class by class, so that every fold leaves some of each class to fit."""
    order = sorted(storms.events, key=lambda event: (bool(event.flags), storms.label(event, split)))
    count = min(count or (len(order) if len(order) <= LEAVE_ONE_OUT_UP_TO else FOLDS), len(order))
    return [Fold(order[first::count], storms.without(set(order[first::count]))) for first in range(count)]


def run_trial(method: Method, storms: StormSet, folds: Sequence[Fold]) -> Trial:
    """Fit and predict fold by fold, and then time the fit to all the storms."""
    solver, way, split = method.solver, method.way, method.split
    held_out, prediction = {}, {}
    for fold in folds:
        training = fold.training
        functions = generalize(training, solver, way, split).functions
        for event in fold.left_out:
            ordinates = functions[training.label(event, split)]
            prediction[event] = training.predicted(event, ordinates, split)
            if not event.flags:
                held_out[event] = training.shaped(event, ordinates)
    storms.problems(split)
    # The storms' own fits are shared between rows, and each row is charged for them.
    shared = 0.0 if way == "pooled" else storms.own_seconds(solver)
    start = time.perf_counter()
    result = generalize(storms, solver, way, split)
    seconds = shared + time.perf_counter() - start
    in_sample = {event: storms.shaped(event, result.functions[storms.label(event, split)]) for event in storms.fit}
    return Trial(method, held_out, prediction, in_sample, result, seconds)
