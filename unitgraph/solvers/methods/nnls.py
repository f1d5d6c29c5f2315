"""Nonnegative least squares: a baseline for teaching."""

from dataclasses import dataclass

from unitgraph.problem.builder import Problem
from unitgraph.solvers.base import Solution, Solver
from unitgraph.solvers.methods.nnqp import NNQP
from unitgraph.solvers.registry import register


@register
@dataclass(frozen=True, kw_only=True)
class NNLS(Solver):
    """Least squares with no negative ordinate, and nothing else: no penalty and no settings."""

    name = "nnls"
    nonnegative = True

    def estimate(self, problem: Problem) -> Solution:
        return NNQP(smoothing=0.0).estimate(problem)
