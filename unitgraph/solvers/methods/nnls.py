"""Nonnegative least squares: a baseline for teaching."""

from dataclasses import dataclass

from unitgraph.problem.builder import Problem
from unitgraph.solvers.base import EVERYTHING, Solution, Solver
from unitgraph.solvers.registry import register_solver
from unitgraph.solvers.regression import regress


@register_solver
@dataclass(frozen=True, kw_only=True)
class NNLS(Solver):
    """Least squares with no negative ordinate, and nothing else: no penalty and no settings."""

    name = "nnls"
    never_negative = True
    honours = EVERYTHING

    def estimate(self, problem: Problem) -> Solution:
        return regress(problem, problem.equations(), nonnegative=True)
