"""Fits that the folds and the rows of a comparison have in common."""

import time
from typing import NamedTuple

from unitgraph.problem.builder import Problem
from unitgraph.problem.segment import Segment
from unitgraph.solvers.base import Solver
from unitgraph.solvers.fit import Fit


class TimedFit(NamedTuple):
    fit: Fit
    seconds: float


class FitCache:
    """For the folds of one set of storms, whose problems differ only in their storms and their length.

    It changes how long a fit takes, and never the fit. Whoever runs the folds makes one, and passes it on.
    """

    def __init__(self) -> None:
        self._problems: dict[tuple[tuple[Segment, ...], int], Problem] = {}
        self._fits: dict[tuple[int, Problem], TimedFit] = {}

    def solve(self, solver: Solver, problem: Problem, length: int) -> TimedFit:
        """The solver's fit to those storms at that length. Different solvers share the problem's matrices."""
        storms = (problem.segments, length)
        if storms not in self._problems:
            self._problems[storms] = problem if length == problem.length else problem.derive(length=length)
        problem = self._problems[storms]
        # Two solvers can have one label, so each is known by its identity. Its fits keep it alive.
        key = (id(solver), problem)
        if key not in self._fits:
            start = time.perf_counter()
            fit = solver.solve(problem)
            self._fits[key] = TimedFit(fit, time.perf_counter() - start)
        return self._fits[key]
