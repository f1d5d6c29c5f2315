"""Snyder and Curlin's (1969) basis: a function that is straight between hinges."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from unitgraph.data.arrays import Array, as_count
from unitgraph.data.errors import InputError

TABLE_7 = (1, 3, 6, 10, 18, 30, 48, 72)


def as_hinges(hinges: Iterable[int]) -> tuple[int, ...]:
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
