"""Smoothness as a prior on the function, with its kind and strength chosen by marginal likelihood."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky, eigh

from unitgraph.data.arrays import Array
from unitgraph.problem.noise import Moments

STRENGTHS = np.logspace(-1, 13, 57)
FEW_PRIORS_FROM = 100  # unknowns; each prior costs an eigendecomposition


def _matern(places: Array, scale: float, smooth: bool = False) -> Array:
    apart = np.abs(places[:, None] - places) * (np.sqrt(5 if smooth else 3) / scale)
    return (1 + apart + smooth * apart**2 / 3) * np.exp(-apart)


def _blurred(values: Array, widths: Array) -> Array:
    steps = np.arange(values.size)
    kernel = np.exp(-0.5 * np.minimum(((steps[:, None] - steps) / widths[:, None]) ** 2, 200))
    return kernel @ values / kernel.sum(axis=1)


def first_priors(length: int, few: bool) -> list[Array]:
    """Covariances for a function of which nothing is known: it fades with lag, and grows smoother."""
    steps = np.arange(1.0, length + 1)
    kinds = [(2, 0.15)] if few else product((0, 2, 5), (0.15, 0.5, 1.5))
    return [
        _matern(np.log(steps + 2), scale) * np.exp(-fading * (steps[:, None] + steps) / length)
        for fading, scale in kinds
    ]


def adapted_priors(function: Array, few: bool) -> list[Array]:
    """Covariances shaped by a first estimate, so that its delay, its peaks and its corners survive.

    Most vary in proportion to its blurred outline, on a clock that starts at its rise and slows with lag. The last
    allows curvature where it has curvature.
    """
    if function.size < 4 or not function.max() > 0:
        return first_priors(function.size, few)
    since = np.arange(1.0, function.size + 1) - (function >= 0.1 * function.max()).argmax()
    outline = _blurred(function, np.maximum(since / 4, 1.5))
    outline = np.where(since < 0, 0.03, 1) * outline / outline.max() + 0.002
    lag = max(since @ function / function.sum(), 2)
    clock = np.maximum(since, 0) + np.minimum(since, 0) / 100
    kinds = [(1, 0.3, 1, False)] if few else product((0.5, 1), (0.3, 3), (0.5, 1.2, 3), (False, True))
    priors = [
        _matern(np.log(np.maximum(clock + offset * lag, 0.01)) * (offset + 1), scale, smooth)
        * np.outer(outline, outline) ** power
        for power, offset, scale, smooth in kinds
    ]
    bends = np.diff(np.eye(function.size + 2), 2, axis=0)[:, 1:-1]
    curvature = _blurred((bends @ function) ** 2, np.full(function.size, 3.0))
    # The inverse of the second differences, with zero before and after the function, is known in closed form.
    steps = np.arange(1, function.size + 1)
    unbend = np.minimum.outer(steps, steps) * (function.size + 1 - np.maximum.outer(steps, steps))
    return [*priors, (unbend * (curvature / curvature.max() + 1e-4) ** 0.7) @ unbend]


def root_of(prior: Array) -> Array:
    return cholesky(prior + 1e-9 * np.diag(np.diag(prior)), lower=True, check_finite=False)


def evidence(moments: Moments, root: Array) -> tuple[float, float]:
    """The least of -2 log marginal likelihood over the prior's strength, and the multiple of it that gives that.

    One eigendecomposition serves every strength, and the size of the errors is profiled out.
    """
    values, shapes = eigh(root.T @ moments.matrix @ root, driver="evd", check_finite=False)
    values, seen = np.maximum(values, 0), (shapes.T @ (root.T @ moments.vector)) ** 2
    multiples = STRENGTHS[:, None] / values[-1]
    left = np.maximum(
        moments.energy - (multiples * seen / (1 + multiples * values)).sum(axis=1), 1e-13 * moments.energy
    )
    costs = moments.count * np.log(left) + np.log1p(multiples * values).sum(axis=1) + moments.log_determinant
    return float(costs.min()), float(multiples[costs.argmin(), 0])


def averaged_prior(moments: Moments, priors: Sequence[Array]) -> Array:
    """The priors, each at its best strength, averaged by their evidence.

    The evidence counts half, since the data have already had a say in the priors' shapes.
    """
    costs, multiples = np.array([evidence(moments, root_of(prior)) for prior in priors]).T
    weights = np.exp((costs.min() - costs) / 4)
    return np.tensordot(weights * multiples / weights.sum(), priors, 1)


def penalty_of(prior: Array) -> Array:
    """The matrix of the quadratic penalty that a prior covariance amounts to."""
    sizes = np.outer(*[np.sqrt(np.diag(prior))] * 2)
    identity = np.eye(len(prior))
    inverse = cho_solve(cho_factor(prior / sizes + 1e-9 * identity, check_finite=False), identity, check_finite=False)
    return (inverse + inverse.T) / 2 / sizes
