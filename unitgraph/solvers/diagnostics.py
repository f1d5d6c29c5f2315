"""What the residuals and the matrix say of a fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from unitgraph.data.arrays import Array, resized

if TYPE_CHECKING:
    from unitgraph.solvers.fit import Fit

LAGS = 10


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """
    Attributes
    ----------
    residual_autocorrelation : numpy.ndarray
        At lags from 0 to 10 steps, within storms.
    ljung_box_p : float
        The chance of so much autocorrelation among independent errors (Ljung and Box, 1978).
    rain_correlation : numpy.ndarray
        Of the residuals with the rain of 0, 1, ... steps before, out to twice the length.
    condition : float
        The greatest eigenvalue of the matrix over its least.
    effective_parameters : float
        The free parameters, less what smoothing takes from them.
    """

    residual_autocorrelation: Array
    ljung_box_p: float
    rain_correlation: Array
    condition: float
    effective_parameters: float

    def notes(self, fit: Fit) -> list[str]:
        """The findings in plain words."""
        notes, length = [], fit.problem.length
        if self.ljung_box_p < 0.01 and self.residual_autocorrelation[1] > 0.5:
            notes.append(
                f"The residuals run in long spells (autocorrelation {self.residual_autocorrelation[1]:.2f}), so the "
                "flows hold less information than their number suggests."
            )
        late = self.rain_correlation[length : length + max(length // 4, 1)]
        if late.size and late.mean() > max(0.1, 2 / np.sqrt(fit.problem.moments.count)):
            notes.append(
                "Rain older than the function's length still explains the residuals: the function is cut off too "
                "early. Give a greater length, or separate the base flow."
            )
        if self.condition > 1e6 and self.effective_parameters > 0.8 * fit.solution.ordinates.size:
            notes.append(
                "The rain is too smooth to show every ordinate, so noise is much amplified. Use nnqp or snyder."
            )
        if self.effective_parameters > fit.problem.moments.count / 2 and np.isfinite(self.ljung_box_p):
            notes.append("There are fewer than two flows for each parameter, so the in-sample scores flatter the fit.")
        return notes


def diagnose(fit: Fit) -> Diagnostics:
    """Storms are laid end to end, with enough zeros between them that no lag spans two."""
    from statsmodels.tsa.stattools import acf, ccovf, q_stat

    problem, reach = fit.problem, 2 * fit.problem.length
    rains, residuals = [], []
    for weight, segment, flow in zip(problem.weights, problem.segments, fit.simulated, strict=True):
        size = flow.size + max(reach, LAGS)
        rains.append(resized(segment.known_rain.sum(axis=0)[: flow.size], size) * np.sqrt(weight))
        residuals.append(resized(np.nan_to_num(segment.flow - flow), size) * np.sqrt(weight))
    rain, errors = np.concatenate(rains), np.concatenate(residuals)
    largest, least = problem.eigenvalues[[0, -1]]
    condition = float(largest / least) if least > 1e-15 * largest else np.inf
    if errors @ errors <= 1e-12 * problem.moments.energy:
        return Diagnostics(
            np.full(LAGS + 1, np.nan), np.nan, np.full(reach, np.nan), condition, fit.effective_parameters
        )
    auto = acf(errors, nlags=LAGS)
    cross = ccovf(errors, rain, adjusted=False, demean=False)[:reach] / np.sqrt(np.mean(errors**2) * np.mean(rain**2))
    lags = max(1, min(LAGS, problem.moments.count // 4))
    chance = q_stat(auto[1 : lags + 1], max(problem.moments.count, 3))[1][-1]
    return Diagnostics(auto, float(chance), cross, condition, fit.effective_parameters)
