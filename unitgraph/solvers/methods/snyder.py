"""Snyder's least squares on hinged segments."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from unitgraph.data.errors import InputError, require_choice
from unitgraph.problem.builder import Problem
from unitgraph.problem.hinges import TABLE_7, as_hinges, default_hinges, hinge_basis, placed_hinges
from unitgraph.solvers.base import EVERYTHING, Solution, Solver
from unitgraph.solvers.registry import register_solver
from unitgraph.solvers.regression import regress

PRINTED_LENGTH = 84


@register_solver
@dataclass(frozen=True, kw_only=True)
class Snyder(Solver):
    """Least squares for a function that is straight between hinges (Snyder and Curlin, 1969).

    Neither the sign nor the volume is constrained, so the fit reports both. This is W. M. Snyder's way to
    fit observed flow. It is unrelated to F. F. Snyder's synthetic unit hydrograph of 1938.

    Parameters
    ----------
    hinges : sequence of int or "auto", optional
        Steps, counting from 1. The function is zero after the last. By default, the pattern of Table 7
        stretched to the length; "auto" places them from the data.
    printed : bool
        Table 7 exactly: eight hinges out to step 72, with the last segment continued to step 84.
    nonnegative : bool
        Keep the ordinates at the hinges from falling below zero.
    """

    name = "snyder"
    honours = EVERYTHING

    hinges: Sequence[int] | str | None = None
    printed: bool = False
    nonnegative: bool = False

    def __post_init__(self) -> None:
        require_choice("printed", self.printed, (True, False))
        require_choice("nonnegative", self.nonnegative, (True, False))
        if self.hinges is not None:
            if self.printed:
                raise InputError("The printed form has its own hinges. Give either hinges or printed=True.")
            if not isinstance(self.hinges, str) or self.hinges != "auto":
                object.__setattr__(self, "hinges", as_hinges(self.hinges))

    @property
    def never_negative(self) -> bool:  # type: ignore[override]
        return self.nonnegative and not self.printed

    def own_length(self, problem: Problem) -> int | None:
        if self.printed:
            return PRINTED_LENGTH
        return self.hinges[-1] if isinstance(self.hinges, tuple) else None

    def estimate(self, problem: Problem) -> Solution:
        # h = B o, where o holds the ordinates at the hinges:  B'GB o = B'b
        if self.printed and problem.length != PRINTED_LENGTH:
            raise InputError(
                f"The printed form needs a length of {PRINTED_LENGTH} steps, not {problem.length}. "
                "Give that length and storms that long, or use the default hinges."
            )
        hinges = TABLE_7 if self.printed else self.hinges or default_hinges(problem.length)
        hinges = placed_hinges(problem.moments, problem.length) if isinstance(hinges, str) else tuple(hinges)
        equations = problem.equations(basis=hinge_basis(hinges, problem.length, extend=self.printed))
        solution = regress(problem, equations, nonnegative=self.nonnegative)
        notes = [f"Hinges at steps {', '.join(map(str, hinges))}."]
        if self.printed and (solution.ordinates[:, -1] < 0).any():
            notes.append("The last segment, continued past step 72 as printed, falls below zero.")
        return replace(solution, notes=tuple(notes), hinges=hinges)
