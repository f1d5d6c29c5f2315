"""Ordinary least squares: a baseline for teaching."""

from dataclasses import dataclass

from unitgraph.problem.builder import Problem
from unitgraph.solvers.base import EVERYTHING, Solution, Solver
from unitgraph.solvers.registry import register_solver
from unitgraph.solvers.regression import regress


@register_solver
@dataclass(frozen=True, kw_only=True)
class OLS(Solver):
    """Least squares with every ordinate free (Schmer, 1969, eq. 2.2). Noise makes it oscillate."""

    name = "ols"
    honours = EVERYTHING

    def estimate(self, problem: Problem) -> Solution:
        return regress(problem, problem.equations(), nonnegative=False)
