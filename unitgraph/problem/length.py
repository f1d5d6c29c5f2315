"""Choosing the length of a function from the data."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from unitgraph.data.arrays import Array
from unitgraph.problem.equations import Equations

# Lengths are rounded up to one of these, so that similar data, such as the folds of a comparison, agree.
LADDER = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)
MOST_VOLUME_LEFT_OUT = 0.03


def pilot_functions(equations: Equations) -> Array:
    """A quick nonnegative fit. The slight ridge keeps a singular matrix from stopping it."""
    root = cholesky(equations.matrix + 1e-10 * np.eye(equations.vector.size))
    target = solve_triangular(root, equations.vector, trans="T")
    return equations.ordinates(nnls(root, target, maxiter=100 * target.size)[0])


def sufficient_length(pilot: Array, misfit: float) -> int:
    """The length that holds nearly all of the volume of each of the `pilot` functions.

    The share left out is the pilot's relative `misfit`, up to 3%: exact data keep their whole tail.
    """
    volumes = np.cumsum(pilot, axis=1)
    share = 1 - float(np.clip(misfit, 1e-8, MOST_VOLUME_LEFT_OUT))
    needed = int((volumes >= share * volumes[:, -1:]).argmax(axis=1).max()) + 1
    return min(next(rung for rung in LADDER if rung >= needed), pilot.shape[1])
