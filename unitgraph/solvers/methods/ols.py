"""Ordinary least squares: a baseline for teaching."""

from dataclasses import dataclass

from unitgraph.problem.builder import Problem
from unitgraph.solvers.backends.cholesky import least_squares
from unitgraph.solvers.backends.optimality import stationarity
from unitgraph.solvers.base import Solution, Solver
from unitgraph.solvers.registry import register


@register
@dataclass(frozen=True, kw_only=True)
class OLS(Solver):
    """Least squares with every ordinate free (Schmer, 1969, eq. 2.2). Noise makes it oscillate."""

    name = "ols"

    def estimate(self, problem: Problem) -> Solution:
        equations = problem.equations()
        unknowns = least_squares(equations.matrix, equations.vector)
        return Solution(equations.ordinates(unknowns), stationarity(equations.matrix, equations.vector, unknowns))
