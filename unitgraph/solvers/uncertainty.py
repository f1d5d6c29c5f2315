"""How far a fitted function could be from the basin's, by refitting it to resampled data."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from unitgraph.data.arrays import Array
from unitgraph.data.errors import InputError, naming
from unitgraph.problem.builder import Problem
from unitgraph.problem.noise import likeliest_noise

if TYPE_CHECKING:
    from unitgraph.solvers.fit import Fit

GROUPS = 20
SIMULATIONS = 40
ADJUSTMENTS, TRIALS = 2, 8
LEAST_RATING_CORRELATION = 0.5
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
    ordinates = fit.solver.solve(problem).solution.ordinates
    # Lags that the other data do not reach stay as they were, since zero would pass for an estimate.
    return np.hstack([ordinates, fit.solution.ordinates[:, problem.length :]])


def without(fit: Fit, left_out: range | list[int]) -> Array:
    """The function without some storms."""
    problem = fit.problem
    kept = [place for place in range(len(problem.segments)) if place not in left_out]
    with naming(f"Without storm {problem.segments[left_out[0]].name}"):
        reach = problem.derive(storms=kept, length=1).reach(0.5)
        return refitted(fit, problem.derive(storms=kept, length=min(problem.length, reach)))


def spread_of(fit: Fit, seed: int) -> Spread:
    """By leaving out storms; or blocks of a long record; or else by simulating the noise."""
    problem = fit.problem
    storms, steps = len(problem.segments), max(segment.flow.size for segment in problem.segments)
    if storms >= 3:
        groups = min(storms, GROUPS)
        # If the fit cannot do without some storm, such as a channel's only one, its noise is simulated instead.
        with suppress(InputError):
            return _jackknife(
                [without(fit, range(first, storms, groups)) for first in range(groups)], "leaving out storms"
            )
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
    fitted, residuals = _weighted(fit)
    known = np.isfinite(residuals)
    if (spare := known.sum() - fit.effective_parameters) < 2:
        raise InputError(
            "The function has as many parameters as there are flows, so their error is unknown. Shorten it."
        )
    noise = fit.solution.noise or likeliest_noise(residuals, fitted, known & np.append(False, known[:-1]))
    sizes = noise.sizes(fitted)
    # One storm cannot show that errors of the rating do not persist, since the fit takes up those that do.
    rho = noise.correlation if noise.floor > 1 else max(noise.correlation, LEAST_RATING_CORRELATION)

    def refits(count: int, deviation: float) -> list[Fit]:
        flows = (
            np.where(known, fitted + deviation * sizes * _drift(rho, sizes.size, rng), np.nan) for _ in range(count)
        )
        return [fit.solver.solve(_with_flow(fit.problem, flow)) for flow in flows]

    def size_of(errors: Array) -> float:
        # Weighted towards the high flows, since a long tail of nearly no flow would make the errors seem small.
        return float(np.sqrt(np.average((errors / sizes)[known] ** 2, weights=sizes[known])))

    # For the same reason the residuals are smaller than the errors. Trial refits show by how much.
    seen = deviation = size_of(residuals)
    for _ in range(ADJUSTMENTS if seen > 0 else 0):
        trial = float(np.median([size_of(_weighted(each)[1]) for each in refits(TRIALS, deviation)]))
        deviation *= seen / max(trial, seen / 3)
    deviations = [each.solution.ordinates - fit.solution.ordinates for each in refits(SIMULATIONS, deviation)]
    # Few flows bear on the size of the errors: the high ones, and fewer still where they are correlated.
    freedom = min(spare, sizes[known].sum() ** 2 / (sizes[known] ** 2).sum()) * (1 - rho) / (1 + rho)
    return Spread(
        np.array(deviations) / np.sqrt(SIMULATIONS), float(np.clip(freedom, 3, SIMULATIONS)), "simulating the noise"
    )


def _weighted(fit: Fit) -> tuple[Array, Array]:
    """The fitted flow and the residuals of all storms, end to end and times the roots of their weights."""
    roots = np.repeat(np.sqrt(fit.problem.weights), [flow.size for flow in fit.simulated])
    fitted = np.concatenate(fit.simulated) * roots
    return np.nan_to_num(fitted), np.concatenate([segment.flow for segment in fit.problem.segments]) * roots - fitted


def _with_flow(problem: Problem, weighted: Array) -> Problem:
    flows = np.split(weighted, np.cumsum([segment.flow.size for segment in problem.segments])[:-1])
    floor = 0 if min(np.nanmin(segment.flow) for segment in problem.segments) >= 0 else -np.inf
    parts = zip(problem.segments, flows, np.sqrt(problem.weights), strict=True)
    return problem.on_segments([replace(segment, flow=np.maximum(flow / root, floor)) for segment, flow, root in parts])


def _drift(rho: float, steps: int, rng: np.random.Generator) -> Array:
    """Errors of unit size, each correlated with the one before."""
    from scipy.signal import lfilter

    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.standard_normal(steps + 50))[50:]
