"""General convex quadratic programmes, passed to Clarabel as arrays."""

from typing import Any

import numpy as np
from scipy import sparse

from unitgraph.data.arrays import Array


def quadratic_programme(hessian: Any, cost: Array, matrix: Any, lower: Array, upper: Array) -> tuple[Array, float]:
    """Minimise x'Px/2 + c'x with lower <= Ax <= upper. Returns x and its distance from optimality."""
    import clarabel

    hessian, matrix = sparse.csc_array(hessian), sparse.csr_array(matrix)
    equal = lower == upper
    above, below = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    rows = sparse.vstack([matrix[equal], matrix[above], -matrix[below]], format="csc")
    limits, fixed = np.concatenate([upper[equal], upper[above], -lower[below]]), int(equal.sum())
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_step_fraction = 0.9  # longer steps can stall where a bound and an equality hold the same unknown
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-12
    cones = [clarabel.ZeroConeT(fixed), clarabel.NonnegativeConeT(limits.size - fixed)]
    answer = clarabel.DefaultSolver(sparse.triu(hessian, format="csc"), cost, rows, limits, cones, settings).solve()

    x, dual = np.array(answer.x), np.array(answer.z)
    slack, curved = limits - rows @ x, hessian @ x
    size = max(1.0, float(np.abs(curved).max()), float(np.abs(cost).max()))
    conditions = (
        np.abs(curved + cost + rows.T @ dual) / size,
        np.abs(slack[:fixed]),
        -slack[fixed:],
        -dual[fixed:] / size,
        [abs(dual @ slack) / max(size, abs(x @ curved / 2 + cost @ x))],
    )
    return x, float(np.nan_to_num(np.concatenate(conditions), nan=np.inf).max())
