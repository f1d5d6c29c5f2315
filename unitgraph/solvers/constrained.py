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


class Optimum(NamedTuple):
    """Scaled unknowns, their distance from optimality, the value of the objective, and any base flows."""

    unknowns: Array
    violation: float
    value: float
    bases: Array | None = None


def constrained(
    problem: Problem, equations: Equations, constraints: Constraints, solve: Callable[[Bounds], Optimum]
) -> Optimum:
    """The optimum under the constraints.

    A single peak is no convex constraint, so its place is found by branch and bound. A function that need only rise
    before a range of places and fall after it fits at least as well as any with its peak in that range.
    """
    length = problem.length
    _require_room(constraints, length, equations.basis)

    def within(ranges: list[tuple[int, int]]) -> tuple[float, list[tuple[int, int]], Optimum]:
        found = solve(
            _on_unknowns([constraints.on_ordinates(length, problem.volume_per_sum, r) for r in ranges], equations)
        )
        return found.value if np.isfinite(found.violation) else np.inf, ranges, found

    candidates = [within([(0, length - 1)] * equations.channels)]
    while True:
        _, ranges, best = candidates.pop(min(range(len(candidates)), key=lambda place: candidates[place][0]))
        functions = (
            equations.ordinates(best.unknowns) if constraints.single_peak and best.violation <= TOLERANCE else ()
        )
        open_channels = [c for c, h in enumerate(functions) if ranges[c][0] < ranges[c][1] and not _has_one_peak(h)]
        if not open_channels:
            return best
        channel = open_channels[0]
        first, last = ranges[channel]
        for half in ((first, (first + last) // 2), ((first + last) // 2 + 1, last)):
            candidates.append(within([*ranges[:channel], half, *ranges[channel + 1 :]]))


def _has_one_peak(function: Array) -> bool:
    rises, slight = np.diff(function), 1e-9 * np.abs(function).max()
    return bool((rises[: function.argmax()] >= -slight).all() and (rises[function.argmax() :] <= slight).all())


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
