"""The nonnegative quadratic programme."""

from dataclasses import dataclass

import numpy as np

from unitgraph.data.arrays import as_amount
from unitgraph.data.errors import InputError, require_choice
from unitgraph.problem.builder import Problem
from unitgraph.solvers.backends import active_set, convex
from unitgraph.solvers.backends.optimality import nonnegative_kkt
from unitgraph.solvers.base import Solution, Solver
from unitgraph.solvers.registry import register

BACKENDS = {"active-set": active_set.nonnegative_qp, "cvxpy": convex.nonnegative_qp}


@register
@dataclass(frozen=True, kw_only=True)
class NNQP(Solver):
    """Least squares with no negative ordinate, an optional smoothness penalty and an optional volume.

    Parameters
    ----------
    smoothing : float
        The weight of the squared second differences of the function, against a matrix scaled to a mean
        diagonal of one. It has no unit: 0.1 is light, and 100 heavy.
    volume : float, optional
        The share of the rain that each function must return. For plain arrays, the sum of its ordinates.
    backend : {"active-set", "cvxpy"}
        The fast path, or the plain statement of the programme that it is tested against.
    """

    name = "nnqp"
    nonnegative = True

    smoothing: float = 0.0
    volume: float | None = None
    backend: str = "active-set"

    def __post_init__(self) -> None:
        as_amount(self.smoothing, "The smoothing", zero=True)
        if self.volume is not None:
            as_amount(self.volume, "The volume")
        require_choice("backend", self.backend, BACKENDS)

    def estimate(self, problem: Problem) -> Solution:
        # minimise    h'Gh/2 - b'h + smoothing |D2 h|^2 / 2
        # subject to  h >= 0,  and sum(h) = volume in each channel
        equations = problem.equations(fill=self.smoothing > 0)
        matrix = equations.matrix
        if self.smoothing:
            matrix = matrix + self.smoothing * equations.roughness()
        sums = totals = None
        if self.volume is not None:
            if problem.volume_per_sum is None:
                raise InputError("A volume is a share of the rain, so it needs the basin's area (--area).")
            sums = equations.sums()
            totals = np.full(equations.channels, self.volume / problem.volume_per_sum)
        unknowns = BACKENDS[self.backend](matrix, equations.vector, sums, totals)
        violation = nonnegative_kkt(matrix, equations.vector, unknowns, sums, totals)
        return Solution(equations.ordinates(unknowns), violation)
