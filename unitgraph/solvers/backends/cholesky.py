"""Unconstrained least squares from its normal equations."""

import numpy as np
from scipy.linalg.lapack import dpocon, dposv

from unitgraph.data.arrays import Array
from unitgraph.data.errors import InputError

WORST_CONDITION = 1e12  # beyond it, fewer than four digits of the answer are right


def least_squares(matrix: Array, vector: Array) -> Array:
    """Solve Gx = b, refusing a matrix so near singular that the answer would be round-off."""
    factor, unknowns, singular = dposv(matrix, vector)
    if singular or dpocon(factor, np.abs(matrix).sum(axis=0).max())[0] < 1 / WORST_CONDITION:
        raise InputError(
            f"The data cannot determine {vector.size} unconstrained unknowns: their matrix is singular to "
            "working precision. Use a shorter length, fewer hinges, more storms, or the nnqp solver."
        )
    return unknowns
