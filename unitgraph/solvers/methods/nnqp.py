"""The nonnegative quadratic programme."""

from dataclasses import dataclass, replace

import numpy as np

from unitgraph.data.arrays import as_amount
from unitgraph.data.errors import InputError, require_choice
from unitgraph.problem.builder import Problem
from unitgraph.problem.constraints import Constraints
from unitgraph.problem.equations import Equations
from unitgraph.solvers.base import EVERYTHING, Solution, Solver
from unitgraph.solvers.registry import register_solver
from unitgraph.solvers.regression import BACKENDS, regress
from unitgraph.solvers.tuning import fits_exactly, tune


@register_solver
@dataclass(frozen=True, kw_only=True)
class NNQP(Solver):
    """Least squares with no negative ordinate, which by default tunes its smoothing and its noise model.

    Parameters
    ----------
    smoothing : "auto" or float
        "auto" chooses a penalty by marginal likelihood, and none for exact data. A number is the weight of the
        squared second differences, against a matrix scaled to a mean diagonal of one: 0.1 is light, 100 heavy.
    noise : {"auto", "white"}, optional
        "auto" fits errors that grow with the flow and are correlated in time. It is the default with automatic
        smoothing and the squared objective.
    volume : float, optional
        The share of the rain that each function must return. For plain arrays, the sum of its ordinates.
    backend : {"active-set", "cvxpy"}
        The fast path, or the plain statement of the programme that it is tested against.
    """

    name = "nnqp"
    never_negative = True
    honours = EVERYTHING

    smoothing: float | str = "auto"
    noise: str | None = None
    volume: float | None = None
    backend: str = "active-set"

    def __post_init__(self) -> None:
        if self.smoothing != "auto":
            as_amount(self.smoothing, "The smoothing, unless it is 'auto',", zero=True)
        if self.noise is not None:
            require_choice("noise", self.noise, ("auto", "white"))
        if self.volume is not None:
            as_amount(self.volume, "The volume")
        require_choice("backend", self.backend, BACKENDS)

    @property
    def self_tuned(self) -> bool:
        return "auto" in (self.smoothing, self.noise)

    def estimate(self, problem: Problem) -> Solution:
        # minimise  h'Gh/2 - b'h + h'Ph/2  subject to  h >= 0 and the problem's constraints,
        # where G and b are those of the whitened flows, and P is the smoothness penalty.
        constraints = problem.constraints
        if self.volume is not None:
            if constraints.volume not in (None, self.volume):
                raise InputError(
                    f"The constraints conflict: volume={constraints.volume} and nnqp's volume={self.volume}."
                )
            constraints = replace(constraints, volume=self.volume)
        smooth, squared = self.smoothing == "auto", problem.objective.name == "squared"
        if self.noise == "auto" and not squared:
            raise InputError(f"The noise model goes with the squared objective, not {problem.objective.name}.")
        model_noise = self.noise == "auto" or (
            self.noise is None and smooth and squared and not problem.objective.peak_weight
        )

        equations, penalty, tuning = problem.equations(fill=self.smoothing != 0), None, None
        if self.self_tuned:
            tuning = tune(_tamed(problem, equations), smooth=smooth, model_noise=model_noise)
            equations = Equations.scaled(tuning.moments.matrix, tuning.moments.vector, equations.channels)
            penalty = None if tuning.penalty is None else equations.scale(tuning.penalty)
        if not smooth and self.smoothing:
            penalty = float(self.smoothing) * equations.roughness()
        solution = regress(
            problem,
            equations,
            nonnegative=True,
            penalty=penalty,
            constraints=constraints,
            backend=self.backend,
            deviation=tuning.deviation if tuning else 0.0,
        )
        if tuning is None:
            return solution
        chosen = [str(tuning.noise)] * model_noise
        if smooth:
            chosen.append(f"smoothing that leaves {solution.parameters:.1f} effective parameters")
        note = (
            "The data show no noise, so nothing was tuned."
            if smooth and penalty is None
            else f"Tuned: {'; '.join(chosen)}."
        )
        return replace(solution, notes=(note,), noise=tuning.noise if model_noise else None)


def _tamed(problem: Problem, equations: Equations) -> Problem:
    """For a robust objective, the problem with its wild flows drawn in, so that they do not pass for noise."""
    if problem.objective.name not in ("absolute", "huber") or fits_exactly(problem):
        return problem
    rough = regress(
        problem, equations, nonnegative=True, penalty=1e-3 * equations.roughness(), constraints=Constraints()
    )
    bases, segments = np.zeros(len(problem.segments)) if rough.bases is None else rough.bases, []
    for segment, base in zip(problem.segments, bases, strict=True):
        fitted = segment.simulate(rough.ordinates) + base
        limit = 3 * np.nanquantile(np.abs(segment.flow - fitted), 0.75)
        segments.append(replace(segment, flow=fitted + np.clip(segment.flow - fitted, -limit, limit)))
    return problem.on_segments(segments)
