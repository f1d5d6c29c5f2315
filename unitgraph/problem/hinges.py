"""Snyder and Curlin's (1969) basis: a function that is straight between hinges."""

from collections.abc import Iterable
from functools import cache
from itertools import pairwise

import numpy as np

from unitgraph.data.arrays import Array, as_count
from unitgraph.data.errors import InputError
from unitgraph.problem.noise import Moments

TABLE_7 = (1, 3, 6, 10, 18, 30, 48, 72)
MOST_PLACED = 20


def as_hinges(hinges: object) -> tuple[int, ...]:
    """Hinges that count steps from 1 and rise strictly."""
    steps = tuple(as_count(hinge, "A hinge") for hinge in (hinges if isinstance(hinges, Iterable) else [hinges]))
    if not steps:
        raise InputError("The list of hinges is empty. Give at least one step, counting from 1.")
    for before, after in pairwise(steps):
        if after <= before:
            raise InputError(f"The hinges are out of order: {after} follows {before}. List each once, rising.")
    return steps


def default_hinges(length: int) -> tuple[int, ...]:
    """Table 7's pattern stretched to end at `length`. Hinges that would coincide move one step apart."""
    hinges = [0]
    for hinge in TABLE_7:
        hinges.append(max(round(hinge * length / TABLE_7[-1]), hinges[-1] + 1))
    return tuple(hinge for hinge in hinges[1:] if hinge <= length)


def hinge_basis(hinges: tuple[int, ...], length: int, *, extend: bool = False) -> Array:
    """A column for each hinge: 1 there, falling straight to 0 at its neighbours.

    The function starts from zero at step 0. Past the last hinge it is zero, or with `extend` it
    continues the last segment, as in the last twelve rows of Table 7.
    """
    if hinges[-1] > length:
        raise InputError(
            f"The last hinge, {hinges[-1]}, lies beyond the length of {length} steps. "
            "Move it, or give a greater length."
        )
    knots = (0, *hinges)
    steps = np.arange(1, length + 1)
    basis = np.column_stack([np.interp(steps, knots, peak, right=0) for peak in np.eye(len(knots))[1:]])
    if extend:
        last = hinges[-1]
        basis[last:] = basis[last - 1] + np.outer(steps[last:] - last, basis[last - 1] - basis[last - 2])
    return basis


def placed_hinges(moments: Moments, length: int) -> tuple[int, ...]:
    """Hinges added, moved and dropped one at a time for as long as the Bayesian information criterion falls."""
    channels = moments.vector.size // length
    places = set(
        np.rint(np.concatenate([np.geomspace(1, length, 40), np.linspace(1, length, 48)])).astype(int).tolist()
    )

    @cache
    def criterion(hinges: frozenset[int]) -> float:
        basis = np.kron(np.eye(channels), hinge_basis((*sorted(hinges), length), length))
        matrix, vector = basis.T @ moments.matrix @ basis, basis.T @ moments.vector
        # A hinge costs its ordinates and its place.
        parameters = (len(hinges) + 1) * channels + len(hinges)
        if parameters >= moments.count or np.linalg.cond(matrix) > 1e10:
            return np.inf
        left = max(moments.energy - vector @ np.linalg.solve(matrix, vector), 1e-12 * moments.energy, 1e-300)
        return float(moments.count * np.log(left) + parameters * np.log(moments.count))

    hinges = frozenset(default_hinges(length)[:-1])
    while True:
        options = [hinges, *(hinges - {hinge} for hinge in sorted(hinges))]
        options += [
            hinges - {h} | {h + move} for h in sorted(hinges) for move in (-1, 1, -2, 2) if 1 <= h + move < length
        ]
        options += [hinges | {place} for place in sorted(places - {length})] if len(hinges) < MOST_PLACED else []
        best = min(options, key=criterion)
        if not criterion(best) < criterion(hinges) - 1e-6:
            return (*sorted(hinges), length)
        hinges = best
