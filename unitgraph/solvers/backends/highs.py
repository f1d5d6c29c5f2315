"""Linear programmes, passed to HiGHS as arrays."""

import numpy as np

from unitgraph.data.arrays import Array
from unitgraph.solvers.backends.optimality import TOLERANCE, linear_kkt

# Plain simplex is quickest on these small dense programmes. The others are for when it fails its check.
ATTEMPTS = (
    {"solver": "simplex", "presolve": "off"},
    {"solver": "simplex", "simplex_strategy": 4},
    {"solver": "ipm"},
)
ALWAYS = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "time_limit": 120.0,
}


def linear_programme(cost: Array, matrix: Array, lower: Array, upper: Array) -> tuple[Array, float]:
    """Minimise c'x with lower <= Ax <= upper and x >= 0. Returns x and its distance from optimality.

    That distance is infinite if no x is feasible.
    """
    import highspy

    rows, columns = matrix.shape
    kept = np.abs(matrix) > 1e-12
    starts = np.append(0, np.cumsum(kept.sum(axis=1)))[:-1].astype(np.int32)
    places = np.nonzero(kept)[1].astype(np.int32)
    none = np.zeros(0, np.int32)
    best = np.zeros(columns), np.inf
    for options in ATTEMPTS:
        highs = highspy.Highs()
        for option, value in (ALWAYS | options).items():
            highs.setOptionValue(option, value)
        highs.addCols(columns, cost, np.zeros(columns), np.full(columns, np.inf), 0, none, none, np.zeros(0))
        highs.addRows(rows, lower, upper, places.size, starts, places, matrix[kept])
        highs.run()
        answer = highs.getSolution()
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            break
        if answer.value_valid and answer.dual_valid:
            primal = np.maximum(answer.col_value, 0.0)
            violation = linear_kkt(cost, matrix, lower, upper, primal, np.array(answer.row_dual))
            if violation < best[1]:
                best = primal, violation
        if best[1] <= TOLERANCE:
            break
    return best
