"""How far a fitted function could be from the basin's, by refitting it to resampled data."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from unitgraph.data.arrays import Array, resized
from unitgraph.data.errors import InputError, naming
from unitgraph.problem.builder import Problem
from unitgraph.problem.noise import Noise, likeliest_noise

if TYPE_CHECKING:
    from unitgraph.solvers.fit import Fit

GROUPS = 20
SIMULATIONS = 40
DRAWS = 4000
LONG_RECORD = 40  # lengths of the function


@dataclass(frozen=True, eq=False)
class Spread:
    """Deviations whose outer products add up to the covariance of the ordinates, and where they came from."""

    deviations: Array
    degrees_of_freedom: float
    method: str

    def draws(self, ordinates: Array, seed: int) -> Array:
        """Functions from Student's distribution with that covariance."""
        rng = np.random.default_rng(seed)
        mixes = rng.standard_normal((DRAWS // 2, len(self.deviations)))
        mixes /= np.sqrt(rng.chisquare(self.degrees_of_freedom, (DRAWS // 2, 1)) / self.degrees_of_freedom)
        return ordinates + np.tensordot(np.vstack([mixes, -mixes]), self.deviations, 1)


def refitted(fit: Fit, problem: Problem) -> Array:
    """The same solver on other data, tuning itself anew if it does."""
    return resized(fit.solver.solve(problem).solution.ordinates, fit.problem.length)


def without(fit: Fit, left_out: range | list[int]) -> Array:
    """The function without some storms."""
    problem = fit.problem
    kept = [place for place in range(len(problem.segments)) if place not in left_out]
    with naming(f"Without storm {problem.segments[left_out[0]].name}"):
        reach = problem.derive(storms=kept, length=1).reach()
        return refitted(fit, problem.derive(storms=kept, length=min(problem.length, reach)))


def spread_of(fit: Fit, seed: int) -> Spread:
    """By leaving out storms; or blocks of a long record; or else by simulating the noise."""
    problem = fit.problem
    storms, steps = len(problem.segments), max(segment.flow.size for segment in problem.segments)
    if storms >= 3:
        groups = min(storms, GROUPS)
        return _jackknife([without(fit, range(first, storms, groups)) for first in range(groups)], "leaving out storms")
    if steps >= LONG_RECORD * problem.length:
        return _jackknife([refitted(fit, _without_block(problem, n)) for n in range(GROUPS)], "leaving out blocks")
    return _simulated(fit, np.random.default_rng(seed))


def _jackknife(estimates: list[Array], method: str) -> Spread:
    count = len(estimates)
    return Spread((estimates - np.mean(estimates, axis=0)) * np.sqrt((count - 1) / count), count - 1, method)


def _without_block(problem: Problem, block: int) -> Problem:
    def masked(flow: Array) -> Array:
        return np.where(np.arange(flow.size) * GROUPS // flow.size == block, np.nan, flow)

    return problem.on_segments([replace(segment, flow=masked(segment.flow)) for segment in problem.segments])


def _simulated(fit: Fit, rng: np.random.Generator) -> Spread:
    """Deviations are taken from the fit itself and not from their own mean, so they hold the bias of smoothing."""
    from scipy.signal import lfilter

    problem, roots = fit.problem, np.sqrt(fit.problem.weights)
    fitted = np.concatenate([root * flow for root, flow in zip(roots, fit.simulated, strict=True)])
    residuals = np.concatenate([root * s.flow for root, s in zip(roots, problem.segments, strict=True)]) - fitted
    known, fitted = np.isfinite(residuals), np.nan_to_num(fitted)
    spare = known.sum() - fit.effective_parameters
    if spare < 2:
        raise InputError(
            "The function has as many parameters as there are flows, so their error is unknown. Shorten it."
        )
    noise: Noise = fit.solution.noise or likeliest_noise(residuals, fitted, known & np.append(False, known[:-1]))
    sizes, rho = noise.sizes(fitted), noise.correlation
    scaled = residuals / sizes
    shocks = np.append(scaled[:1], (scaled[1:] - rho * scaled[:-1]) / np.sqrt(1 - rho**2))
    deviation = np.sqrt(np.nanmean(shocks**2) * known.sum() / spare)
    ends, deviations = np.cumsum([segment.flow.size for segment in problem.segments])[:-1], []
    for _ in range(SIMULATIONS):
        errors = lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.standard_normal(fitted.size + 50))[50:]
        flows = np.split(np.where(known, fitted + deviation * sizes * errors, np.nan), ends)
        floor = 0 if min(np.nanmin(segment.flow) for segment in problem.segments) >= 0 else -np.inf
        segments = [
            replace(s, flow=np.maximum(f / root, floor))
            for s, f, root in zip(problem.segments, flows, roots, strict=True)
        ]
        deviations.append(refitted(fit, problem.on_segments(segments)) - fit.solution.ordinates)
    return Spread(np.array(deviations) / np.sqrt(SIMULATIONS), min(spare, SIMULATIONS), "simulating the noise")
