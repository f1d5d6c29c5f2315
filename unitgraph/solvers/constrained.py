"""A problem's constraints, for any solver that can take linear bounds on its unknowns."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from unitgraph.data.arrays import Array
from unitgraph.data.errors import InputError
from unitgraph.problem.builder import Problem
from unitgraph.problem.constraints import Bounds, Constraints
from unitgraph.problem.equations import Equations
from unitgraph.solvers.backends.highs import linear_programme
from unitgraph.solvers.backends.optimality import TOLERANCE

EVERY_PEAK_UP_TO = 200  # ordinates; a longer function's peak is sought among this many of its highest


class Optimum(NamedTuple):
    """Scaled unknowns, their distance from optimality, the value of the objective, and any base flows."""

    unknowns: Array
    violation: float
    value: float
    bases: Array | None = None


def constrained(
    problem: Problem, equations: Equations, constraints: Constraints, solve: Callable[[Bounds], Optimum]
) -> Optimum:
    """The optimum under the constraints. For a single peak, that is the best over the places that it can have."""
    length, channels = problem.length, equations.channels
    _require_room(constraints, length, equations.basis)

    def at(peaks: list[int | None]) -> Optimum:
        return solve(
            _on_unknowns([constraints.on_ordinates(length, problem.volume_per_sum, p) for p in peaks], equations)
        )

    best = at([None] * channels)
    if not constraints.single_peak:
        return best
    free = equations.ordinates(best.unknowns)
    peaks: list[int | None] = list(free.argmax(axis=1))
    floor, best = best.value, at(peaks)
    for channel, function in enumerate(free):
        for peak in np.argsort(-function)[1:EVERY_PEAK_UP_TO].tolist():
            if best.violation <= TOLERANCE and best.value <= floor + 1e-12:
                break
            other = at([*peaks[:channel], peak, *peaks[channel + 1 :]])
            if other.violation <= TOLERANCE and (other.value < best.value - 1e-12 or best.violation > TOLERANCE):
                best, peaks[channel] = other, peak
    return best


def _on_unknowns(channels: list[dict[str, Bounds]], equations: Equations) -> Bounds:
    """Bounds on each channel's ordinates, as bounds with rows of unit size on the scaled unknowns."""
    maps = equations.maps()
    parts = [Bounds.stacked(list(named.values()), len(maps[0])) for named in channels]
    matrix = block_diag(*(part.matrix @ each for part, each in zip(parts, maps, strict=True)))
    lower, upper = np.concatenate([part.lower for part in parts]), np.concatenate([part.upper for part in parts])
    sizes = np.abs(matrix).max(axis=1, initial=0)
    kept = sizes > 0
    return Bounds(matrix[kept] / sizes[kept, None], lower[kept] / sizes[kept], upper[kept] / sizes[kept])


def _require_room(constraints: Constraints, length: int, basis: Array | None) -> None:
    """Name a smallest set of constraints that leaves no function but zero."""
    parts = constraints.on_ordinates(length, 1.0)
    parts.pop("volume", None)
    basis = np.eye(length) if basis is None else basis

    def has_room(names: list[str]) -> bool:
        rows = Bounds.stacked([Bounds.of(np.ones((1, length)), 1, 1), *(parts[name] for name in names)], length)
        return linear_programme(np.zeros(basis.shape[1]), rows.matrix @ basis, rows.lower, rows.upper)[1] <= TOLERANCE

    names = list(parts)
    if not names or has_room(names):
        return
    for name in list(names):
        if not has_room(others := [other for other in names if other != name]):
            names = others
    named = " and ".join(f"{name}={constraints.settings[name]}" for name in names)
    room = f"{length} ordinates" + ("" if basis.shape[1] == length else f" on {basis.shape[1]} hinges")
    raise InputError(f"The constraints conflict: with {room}, {named} would leave no function but zero. Relax one.")
