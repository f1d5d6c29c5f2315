"""The nonnegative quadratic programme as cvxpy states it: the reference for the fast path."""

import warnings

import numpy as np

from unitgraph.data.arrays import Array
from unitgraph.data.errors import SolverError


def nonnegative_qp(matrix: Array, vector: Array, sums: Array | None = None, totals: Array | None = None) -> Array:
    """Minimise x'Gx/2 - b'x with x >= 0, and optionally `sums @ x = totals`."""
    import cvxpy as cp

    x = cp.Variable(vector.size, nonneg=True)
    # cvxpy's own test of convexity can crash on a valid Gram matrix.
    objective = cp.quad_form(x, cp.psd_wrap(matrix)) / 2 - vector @ x
    constraints = [] if sums is None or totals is None else [(sums / totals[:, None]) @ x == 1]
    programme = cp.Problem(cp.Minimize(objective), constraints)
    try:
        # HiGHS is no backend for this: its quadratic solver can cycle. The caller checks the accuracy.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            programme.solve(solver=cp.CLARABEL, tol_gap_abs=1e-14, tol_gap_rel=1e-14, tol_feas=1e-12)
    except cp.SolverError as error:
        raise SolverError(f"Clarabel failed on the quadratic programme: {error}") from None
    if x.value is None:
        raise SolverError(f"Clarabel ended the quadratic programme as {programme.status}.")
    return np.maximum(x.value, 0.0)
