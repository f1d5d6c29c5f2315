"""What the gauge's readings say of the simulation's errors at other steps, and how much they leave unknown.

At each of some leads, a ridge regression gives the error from a few terms, and a second regression gives the size of
what is left. One set serves the steps `Ahead` of a reading, and another those `Between` two. All are learned from flows
that were held out of the model's fit.

The stores are not updated: that predicted no better, and a hindcast would need a run from every step. The terms and the
constants were chosen on the records that `docs/forecasting.md` names.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import nnls
from scipy.special import ndtri

from unitgraph.core.arrays import Array, as_amount, frozen
from unitgraph.core.errors import InputError, require_known
from unitgraph.problem.noise import Noise

Steps = NDArray[np.intp]

# A gauge and its cases have flows in units of the mean flow.
WEIGHTING = Noise(floor=1.0, power=0.6)
SCALE = Noise(floor=0.1, power=0.65)
HIGH_FLOW = 3.0
LEADS = (1, 2, 4, 8, *(20 * 3**power for power in range(8)))
HALF_GAPS = (1, *(3 * 4**power for power in range(8)))
LEADS_IN_A_RECORD = 15  # the fewest, for a lead to be learned from it
LEAST_CASES = 60
SAMPLED = 4000
BLOCKS = 10
PENALTIES = np.array([1e-6, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 1, 3, 10])
TOLERANCE = 0.03  # a penalty whose held-out error is so much above the least counts 1/e as much
# Times the mean miss. A forecast is judged by its floods, and a filled gap by its usual error.
OUTLIER_AHEAD = 40.0
OUTLIER_BETWEEN = 0.3
ROUNDS = 2
LEAST_GAIN = 0.01  # of the simulation's squared error
CHANCES = np.array([0.005, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975, 0.995])
SCORES = ndtri(CHANCES)


class Gauge(NamedTuple):
    """What is known at each step, from its reading and those before."""

    observed: Array
    simulated: Array
    observed_change: Array
    error_change: Array
    mean_error: Array
    bias: Array
    roughness: Array

    @classmethod
    def of(cls, observed: Array, simulated: Array) -> Self:
        """A missing reading is NaN, and the change from it is taken as zero."""
        known = np.isfinite(observed)
        error = np.where(known, observed - simulated, 0.0)
        middle = np.where(known, (observed + simulated) / 2, 0.0)
        follows = known & np.append(False, known[:-1])
        error_change = np.where(follows, np.diff(error, prepend=0), 0.0)
        return cls(
            observed=observed,
            simulated=simulated,
            observed_change=np.where(follows, np.diff(observed, prepend=0), 0.0),
            error_change=error_change,
            mean_error=_running_mean(error, 8),
            bias=_running_mean(error, 30) / (_running_mean(middle, 30) + SCALE.floor),
            roughness=_running_mean(np.abs(error_change) / (middle + SCALE.floor), 8),
        )

    def at(self, steps: Steps) -> "Gauge":
        return Gauge(*(series[steps] for series in self))


def _running_mean(values: Array, steps: int) -> Array:
    return pd.Series(values).ewm(alpha=1 / steps, adjust=False).mean().to_numpy()


def _growth(before: Array, after: Array) -> Array:
    """The change of a flow against its size, from -1 to 1."""
    return (after - before) / (after + before + 2 * SCALE.floor)


class Cases(NamedTuple):
    """Steps whose flow is to be estimated, with the `terms` that may foretell the error of their `simulated` flow.

    Each term is a flow times a bounded ratio, so in a flood beyond those fitted the correction grows no faster than the
    flood. `doubts` are ratios that may foretell how far out the estimate will be. `nearby` is the flow that was read.
    """

    leads: Array
    simulated: Array
    nearby: Array
    terms: dict[str, Array]
    doubts: dict[str, Array]

    def size_terms(self, flow: Array) -> dict[str, Array]:
        """For the errors of those estimates, on the `SCALE`."""
        whole = (flow + SCALE.floor) ** (1 - SCALE.power)  # the size there of a given share of the flow
        return {"constant": np.ones(flow.size), "flow": whole} | {
            name: doubt * whole for name, doubt in self.doubts.items()
        }


def ahead(gauge: Gauge, origins: Steps, steps: Steps) -> Cases:
    """Each of the steps, from the reading at its origin and those before."""
    now, later = gauge.at(origins), gauge.simulated[steps]
    error = now.observed - now.simulated
    middle = (now.observed + now.simulated) / 2
    change = later - now.simulated
    growth = _growth(now.simulated, later)
    rise, fall = np.maximum(growth, 0), np.maximum(-growth, 0)
    observed_growth = _growth(now.observed - now.observed_change, now.observed)
    observed_rise = np.maximum(observed_growth, 0)
    terms = {
        "error": error,
        "error_change": now.error_change,
        "mean_error": now.mean_error,
        "observed_change": now.observed_change,
        "steep_observed_change": now.observed_change * np.abs(observed_growth),
        "simulated_change": change,
        # An error recedes with the flow, and is soon over if it comes from a flood's timing.
        "error_before_a_fall": error * fall,
        "error_in_a_rise": error * observed_rise,
        "error_at_high_flow": error * middle / (middle + HIGH_FLOW),
        # A simulated rise is more to be trusted once the gauge has begun to rise.
        "rise_under_way": np.maximum(change, 0) * np.sqrt(observed_rise),
        # A basin that is wetter than the model's gives more from the next rain too.
        "biased_flow": later * now.bias,
    }
    doubts = {
        "rise": rise,
        "fall": fall,
        "error": np.abs(_growth(now.simulated, now.observed)),
        "observed_change": np.abs(observed_growth),
        "roughness": now.roughness,
    }
    return Cases((steps - origins).astype(float), later, now.observed, terms, doubts)


def between(gauge: Gauge, befores: Steps, steps: Steps, afters: Steps) -> Cases:
    """Each of the steps, from a reading before it and one after.

    Its lead is the harmonic mean of its distances from them, since the variance of a random walk that is tied at both
    ends goes with that.
    """
    share = (steps - befores) / (afters - befores)
    simulated = gauge.simulated[steps]

    def line(series: Array) -> Array:
        return series[befores] + share * (series[afters] - series[befores])

    def curve(series: Array) -> Array:
        """A line in logarithms, as a recession is."""
        first, last = series[befores] + SCALE.floor, series[afters] + SCALE.floor
        return first * (last / first) ** share - SCALE.floor

    def steeper(ends: Steps, outwards: int) -> Array:
        """The readings' slope beside the gap, less that across it. It is zero where they do not show it."""
        observed = gauge.observed
        beside = (observed.take(ends + outwards, mode="clip") - observed[ends]) / outwards
        return np.nan_to_num(beside - (observed[afters] - observed[befores]) / (afters - befores))

    observed_curve, simulated_curve = curve(gauge.observed), curve(gauge.simulated)
    ratio = _growth(simulated_curve, observed_curve)
    bulge = _growth(simulated_curve, simulated)
    terms = {
        "error": line(gauge.observed) - line(gauge.simulated),
        "curved_error": observed_curve - simulated_curve,
        "bulge": simulated - line(gauge.simulated),
        "curved_bulge": simulated - simulated_curve,
        "biased_bulge": (simulated - simulated_curve) * ratio,
        "storm": np.maximum(simulated - simulated_curve, 0),
        # With these, the line bends to meet the readings' own slopes, as Hermite's cubic does.
        "slope_before": steeper(befores, -2) * (steps - befores) * (1 - share) ** 2,
        "slope_after": steeper(afters, 2) * (steps - afters) * share**2,
    }
    errors = [_growth(gauge.simulated[end], gauge.observed[end]) for end in (befores, afters)]
    doubts = {
        "bulge": np.abs(bulge),
        "error": np.abs(ratio),
        "error_change": np.abs(errors[1] - errors[0]),
        "observed_change": np.abs(_growth(gauge.observed[befores], gauge.observed[afters])),
        "roughness": gauge.roughness[befores],
    }
    return Cases(2 * share * (afters - steps), simulated, observed_curve, terms, doubts)


class Estimate(NamedTuple):
    """Flows in m3/s, with the `sizes` of their errors on the `SCALE`, and a column of `quantiles` in those sizes.

    Against the scores of a normal distribution, the quantiles are joined by lines, which also carry the tails.
    """

    flow: Array
    sizes: Array
    quantiles: Array
    mean_flow: float

    def limit(self, chance: float) -> Array:
        """The flows that are not passed, with that chance."""
        score = ndtri(chance)
        above = np.searchsorted(SCORES, score).clip(1, SCORES.size - 1)
        share = (score - SCORES[above - 1]) / (SCORES[above] - SCORES[above - 1])
        errors = (1 - share) * self.quantiles[above - 1] + share * self.quantiles[above]
        return self.mean_flow * SCALE.flows(errors * self.sizes, self.flow / self.mean_flow, 1.0)

    def band(self, level: float) -> tuple[Array, Array]:
        """The lower and the upper flow, which always hold the estimate."""
        return np.minimum(self.limit((1 - level) / 2), self.flow), np.maximum(self.limit((1 + level) / 2), self.flow)

    def scores(self, flows: Array | float) -> Array:
        """The normal score of the chance that each of those flows is not passed."""
        errors = SCALE.errors(np.asarray(flows) / self.mean_flow, self.flow / self.mean_flow, 1.0) / self.sizes
        above = (self.quantiles < errors).sum(axis=0).clip(1, SCORES.size - 1)
        low, high = np.take_along_axis(self.quantiles, np.array([above - 1, above]), axis=0)
        share = (errors - low) / np.maximum(high - low, 1e-9)
        return SCORES[above - 1] + share * (SCORES[above] - SCORES[above - 1])


@dataclass(frozen=True, eq=False, kw_only=True)
class Regression:
    """The coefficients of each term at each of `leads`, in steps. Between two leads they are interpolated.

    `quantiles` has a row for each lead, and `unexplained` the share of the simulation's squared error that it leaves.
    The last lead corrects nothing, and stands for all that are longer.
    """

    leads: Array
    errors: Mapping[str, Array]
    sizes: Mapping[str, Array]
    quantiles: Array
    unexplained: Array

    def __post_init__(self) -> None:
        for name in ("leads", "quantiles", "unexplained"):
            object.__setattr__(self, name, frozen(getattr(self, name)))
        for name in ("errors", "sizes"):
            object.__setattr__(self, name, {term: frozen(each) for term, each in getattr(self, name).items()})

    def check(self, cases: Cases) -> None:
        """Refuse numbers that could not have been learned from cases of that kind."""
        require_known(self.errors, cases.terms, "a correction with the term")
        require_known(self.sizes, cases.size_terms(cases.simulated), "a correction with the size")
        if not (self.leads.size and (np.diff(self.leads, prepend=0) > 0).all()):
            raise InputError("The correction's leads must rise from above zero.")
        for row in (*self.errors.values(), *self.sizes.values(), self.unexplained, *self.quantiles.T):
            if row.shape != self.leads.shape or not np.isfinite(row).all():
                raise InputError("The correction needs a number of each kind for each lead.")
        if self.quantiles.shape[1:] != CHANCES.shape or (np.diff(self.quantiles) < 0).any():
            raise InputError(f"The correction needs {CHANCES.size} rising quantiles for each lead.")
        if any((row < 0).any() for row in self.sizes.values()):
            raise InputError("The correction's sizes cannot be negative.")

    @property
    def half_life(self) -> int:
        """The lead at which a reading explains half as much of the error as it does one step ahead."""
        explained = np.minimum.accumulate(1 - self.unexplained)
        return round(np.exp(np.interp(-explained[0] / 2, -explained, np.log(self.leads))))

    def estimate(self, cases: Cases, mean_flow: float) -> Estimate:
        places, leads = pd.factorize(cases.leads)
        places = places[:1] if leads.size == 1 else places  # one lead serves for all, with no copies

        def at_leads(values: Array) -> Array:
            return np.interp(np.log(leads), np.log(self.leads), values)[places]

        flow = cases.simulated.copy()
        for name, coefficients in self.errors.items():
            flow += at_leads(coefficients) * cases.terms[name]
        flow = np.maximum(flow, 0)
        terms = cases.size_terms(flow)
        sizes = np.full(flow.size, 1e-12)
        for name, coefficients in self.sizes.items():
            sizes += at_leads(coefficients) * terms[name]
        quantiles = np.array([at_leads(column) for column in self.quantiles.T])
        return Estimate(flow * mean_flow, sizes, np.broadcast_to(quantiles, (CHANCES.size, flow.size)), mean_flow)


@dataclass(frozen=True, eq=False, kw_only=True)
class Correction:
    """The regressions for forecasts and for gaps, in units of `mean_flow` (m3/s)."""

    mean_flow: float
    ahead: Regression
    between: Regression

    def __post_init__(self) -> None:
        as_amount(self.mean_flow, "The correction's mean flow")
        gauge, first = Gauge(*np.ones((len(Gauge._fields), 3))), np.array([0])
        self.ahead.check(ahead(gauge, first, first + 1))
        self.between.check(between(gauge, first, first + 1, first + 2))

    def gauge(self, observed: Array, simulated: Array) -> Gauge:
        """From a record's flow and its simulation, in m3/s."""
        return Gauge.of(observed / self.mean_flow, simulated / self.mean_flow)

    def forecast(self, gauge: Gauge, origins: Steps, steps: Steps) -> Estimate:
        """Each step from the reading at its origin. An origin of -1 stands for none, and gives the simulation."""
        unread = Gauge.of(np.ones(1), np.ones(1))  # the mean flow, with no error
        cases = ahead(Gauge(*map(np.append, gauge, unread)), origins, steps)
        leads = np.where(origins < 0, self.ahead.leads[-1], cases.leads)
        return self.ahead.estimate(cases._replace(leads=leads), self.mean_flow)

    def fill(self, gauge: Gauge, befores: Steps, steps: Steps, afters: Steps) -> Estimate:
        return self.between.estimate(between(gauge, befores, steps, afters), self.mean_flow)

    @classmethod
    def of(cls, observed: Array, held_out: Array, memory: int) -> Self | None:
        """From a record's flow and its held-out simulation, in m3/s. None if there are too few successive readings."""
        known = np.isfinite(observed + held_out)
        mean_flow = float(observed[known].mean()) or 1e-11
        flows = np.where(known, np.maximum([observed, held_out], 0), [[np.nan], [0.0]]) / mean_flow
        gauge = Gauge.of(*flows)
        steps, counts = _sampled(gauge)
        longest = max(min(memory, known.sum() // LEADS_IN_A_RECORD), 3)
        is_read = np.pad(known, (0, 3 * longest))  # also for steps beyond either end

        def forecasts(lead: int) -> _Examples:
            has = is_read[steps - lead]
            return _Examples(ahead(gauge, steps[has] - lead, steps[has]), gauge.observed[steps[has]], counts[has])

        def gaps(lead: int) -> _Examples:
            # A step may be in the middle of its gap, or near either end. All three have about that lead.
            near, far = round(0.6 * lead), 3 * lead if lead > 1 else 1
            back, on = np.array([(lead, lead), (near, far), (far, near)])[np.arange(steps.size) % 3].T
            has = is_read[steps - back] & is_read[steps + on]
            cases = between(gauge, (steps - back)[has], steps[has], (steps + on)[has])
            return _Examples(cases, gauge.observed[steps[has]], counts[has])

        for_forecasts = _learned(forecasts, [lead for lead in LEADS if lead <= longest], OUTLIER_AHEAD)
        for_gaps = _learned(gaps, [lead for lead in HALF_GAPS if lead <= longest], OUTLIER_BETWEEN)
        if for_forecasts is None or for_gaps is None:
            return None
        return cls(mean_flow=mean_flow, ahead=for_forecasts, between=for_gaps)


class _Examples(NamedTuple):
    """Cases whose flow was `observed`, each of which `counts` for so many steps."""

    cases: Cases
    observed: Array
    counts: Array


def _sampled(gauge: Gauge) -> tuple[Steps, Array]:
    """The steps to learn from, and how many each stands for. A long record gives its floods, and some of the rest."""
    steps = np.flatnonzero(np.isfinite(gauge.observed))
    if steps.size <= SAMPLED:
        return steps, np.ones(steps.size)
    now = gauge.at(steps)
    interests = (np.ones(steps.size), now.observed + now.simulated, np.abs(now.error_change))
    chances = np.minimum(SAMPLED * np.mean([each / (each.sum() or 1) for each in interests], axis=0), 1)
    taken = np.diff(np.floor(chances.cumsum()), prepend=0) > 0
    return steps[taken], 1 / chances[taken]


def _learned(examples_at: Callable[[int], _Examples], leads: list[int], outlier: float) -> Regression | None:
    """Lead after lead, for as long as the readings are of use, and then one lead at which the simulation stands."""
    rows = []
    for lead in leads:
        examples = examples_at(lead)
        if examples.observed.size < LEAST_CASES:
            break
        last = examples
        coefficients, flow, unexplained = _fitted(examples, outlier)
        if unexplained > 1 - LEAST_GAIN:
            break
        rows.append((lead, coefficients, *_spread(examples, flow), unexplained))
    else:
        lead *= 2
    if lead == leads[0] and examples.observed.size < LEAST_CASES:
        return None
    cases = last.cases
    rows.append((lead, np.zeros(len(cases.terms)), *_spread(last, cases.simulated), 1.0))
    learned_at, errors, sizes, quantiles, shares = map(np.array, zip(*rows, strict=True))
    return Regression(
        leads=learned_at,
        errors=dict(zip(cases.terms, errors.T, strict=True)),
        sizes=dict(zip(cases.size_terms(cases.simulated), sizes.T, strict=True)),
        quantiles=quantiles,
        unexplained=shares,
    )


def _fitted(examples: _Examples, outlier: float) -> tuple[Array, Array, float]:
    """The terms' coefficients; the flows that they give when held out; and the share of the error that those leave.

    By Huber's weights, a miss of more than `outlier` times the mean miss counts by its size, and not by its square.
    """
    cases, observed, counts = examples
    noise = WEIGHTING.sizes((cases.nearby + cases.simulated) / 2, 1.0)
    design, errors = np.array(list(cases.terms.values())) / noise, (observed - cases.simulated) / noise
    weights = np.sqrt(counts)
    for _ in range(ROUNDS):
        coefficients, held_out = _ridge(design * weights, errors * weights)
        held_out /= weights
        misses = np.abs(errors - held_out)
        limit = outlier * np.average(misses, weights=counts) + 1e-12
        if misses.max() <= limit:
            break
        weights = np.sqrt(counts * limit / np.maximum(misses, limit))
    unexplained = counts @ misses**2 / (counts @ errors**2) if errors.any() else 1.0
    return coefficients, np.maximum(cases.simulated + held_out * noise, 0), float(unexplained)


def _ridge(design: Array, errors: Array) -> tuple[Array, Array]:
    """The coefficients of the rows of `design`; and what each block of the errors is given by a fit to the others.

    The penalties are averaged by how well they predict those blocks, which is steadier than choosing one.
    """
    blocks = np.array_split(np.vstack([design, errors]), BLOCKS, axis=1)
    own = np.array([block @ block.T for block in blocks])
    others = own.sum(axis=0) - own
    penalties = PENALTIES[:, None, None, None] * np.diag(np.sum(design**2, axis=1) + 1e-12)
    fits = np.linalg.solve(others[:, :-1, :-1] + penalties, others[None, :, :-1, -1:])[..., 0]
    with_error = np.concatenate([fits, -np.ones((PENALTIES.size, BLOCKS, 1))], axis=2)
    costs = np.maximum(np.einsum("pbi,bij,pbj->p", with_error, own, with_error), 1e-30)
    by_block = np.average(fits, axis=0, weights=np.exp((1 - costs / costs.min()) / TOLERANCE))
    held_out = np.concatenate([fit @ block[:-1] for fit, block in zip(by_block, blocks, strict=True)])
    return by_block.mean(axis=0), held_out


def _spread(examples: _Examples, flow: Array) -> tuple[Array, Array]:
    """The coefficients of the size of those estimates' errors, and the quantiles of the errors over their sizes."""
    cases, observed, counts = examples
    misses = SCALE.errors(observed, flow, 1.0)
    terms = np.array(list(cases.size_terms(flow).values()))
    least = max(0.1 * np.average(np.abs(misses), weights=counts), 1e-12)
    sizes = np.ones(flow.size)
    for _ in range(2):  # the second round lets the small errors count as much as the great
        weights = np.sqrt(counts) / sizes
        coefficients = nnls((terms * weights).T, np.abs(misses) * weights)[0]
        coefficients[0] = max(coefficients[0], least)
        sizes = coefficients @ terms
    order = np.argsort(misses / sizes)
    ranks = (counts[order].cumsum() - counts[order] / 2) / counts.sum()
    return coefficients, np.interp(CHANCES, ranks, (misses / sizes)[order])
