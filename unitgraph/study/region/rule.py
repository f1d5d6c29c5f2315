"""How donors are weighted for a site and adjusted to it, and how that is tuned on basins that are left out.

With the differences x of the site's traits from a donor's:

    distance^2 = (kilometres / km)^2 + sum((unlikeness x)^2)
    weight     = skill^1.5 / distance^power
    flow       = the donor's, times exp(volume . x), from functions that last exp(timing . x) times as long
"""

from collections.abc import Sequence
from typing import Annotated, NamedTuple, Self

import numpy as np
from msgspec import Meta, Struct, structs
from scipy.optimize import minimize

from unitgraph.core.arrays import Array
from unitgraph.core.words import joined
from unitgraph.study.region.traits import TRAITS

CANDIDATES = 24  # the nearest by the usual rule, among which a tuned one chooses
MOST_DONORS = 15
SKILL_POWER = 1.5  # it is not tuned, so that a donor without skill counts for little in every region
LEAST_SKILL = 0.02
LEAST_DISTANCE = 0.1
MOST_ADJUSTMENT = np.log(2.5)
NUDGE = 0.3  # in the logarithm of the timing, to either side, over which the flow is taken to be straight
# The usual rule is the centre of the tuning's priors. It was tuned on the 341 basins of camels-us.
USUAL_KM = 140.0
USUAL_POWER = 2.5
USUAL_UNLIKENESS = (0.2, 0.6, 0.25, 0.25, 0.4)
USUAL_VOLUME = (0.0, 0.06, 0.0, 0.0, 0.0)
USUAL_TIMING = (0.18, 0.0, 0.0, 0.0, 0.0)
ATTRIBUTE_UNLIKENESS = 0.2
# The priors' standard deviations, in logarithms.
WEIGHT_SPREAD = 0.5
ADJUSTMENT_SPREAD = 0.05
# A basin's worth falls with its error, 1 - NSE, and levels off, so that a few hopeless ones do not bend the rule.
BASIN_WORTH = 8.0  # against the priors, if it is predicted exactly
HALVING_ERROR = 0.3

Positive = Annotated[float, Meta(gt=0, le=1e6)]


class Candidates(NamedTuple):
    """The donors that one site may have; or those of many sites, along a first axis.

    `differences` has a column for each trait and attribute. It is zero where either basin's is not known.
    """

    km: Array
    differences: Array
    skills: Array


class Rule(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The lists follow the `TRAITS` and then the `attributes`, which gives the size of a unit of each."""

    km: Positive
    power: Positive
    unlikeness: list[Positive]
    volume: list[float]
    timing: list[float]
    attributes: dict[str, Annotated[float, Meta(gt=0)]]

    def __post_init__(self) -> None:
        if not len(TRAITS) + len(self.attributes) == len(self.unlikeness) == len(self.volume) == len(self.timing):
            raise ValueError("the rule needs a number for each trait")

    @classmethod
    def usual(cls, attributes: dict[str, float]) -> Self:
        nothing = [0.0] * len(attributes)
        return cls(
            km=USUAL_KM,
            power=USUAL_POWER,
            unlikeness=[*USUAL_UNLIKENESS, *[ATTRIBUTE_UNLIKENESS] * len(attributes)],
            volume=[*USUAL_VOLUME, *nothing],
            timing=[*USUAL_TIMING, *nothing],
            attributes=attributes,
        )

    def distances(self, donors: Candidates) -> Array:
        squares = (donors.km / self.km) ** 2 + donors.differences**2 @ np.square(self.unlikeness)
        return np.sqrt(squares + LEAST_DISTANCE**2)

    def weights(self, donors: Candidates) -> Array:
        """They add up to one. Each is less that of the first donor to be left out, so that none enters with a jump."""
        weights = np.maximum(donors.skills, LEAST_SKILL) ** SKILL_POWER / self.distances(donors) ** self.power
        if weights.shape[-1] > MOST_DONORS:
            # Donors that tie with that one stay in, so that some always do.
            ordered = np.sort(weights)
            first_out = ordered[..., [-1 - MOST_DONORS]]
            is_in = weights >= ordered[..., [-MOST_DONORS]]
            weights = np.maximum(weights - (1 - 1e-9) * first_out, 0) * is_in
        return weights / weights.sum(axis=-1, keepdims=True)

    def adjustments(self, donors: Candidates) -> tuple[Array, Array]:
        """The logarithms of each donor's factors on its flow and on its times."""
        volume, timing = (
            np.clip(donors.differences @ np.array(each), -MOST_ADJUSTMENT, MOST_ADJUSTMENT)
            for each in (self.volume, self.timing)
        )
        return volume, timing

    def words(self, attributes: Sequence[str] = ()) -> str:
        """For a site that has those of the attributes."""
        distances = [f"{self.km * each:,.0f} km" for each in self.unlikeness]
        worth = [f"{trait.change} as {distance}" for trait, distance in zip(TRAITS, distances, strict=False)]
        further = f" So do differences in {joined(attributes)}." if attributes else ""
        return (
            "A donor counts for more if it is near, is like the site, and predicts its own gauge well. Differences "
            f"count as distance: {joined(worth)}.{further}"
        )

    def vector(self) -> Array:
        """Its numbers, each over the spread of its prior."""
        weighting = np.log([self.km, self.power, *self.unlikeness]) / WEIGHT_SPREAD
        return np.append(weighting, np.array([self.volume, self.timing]) / ADJUSTMENT_SPREAD)

    def at(self, vector: Array) -> Self:
        weighting, adjusting = np.split(vector, [2 + len(self.unlikeness)])
        km, power, *unlikeness = np.exp(WEIGHT_SPREAD * weighting).tolist()
        volume, timing = (ADJUSTMENT_SPREAD * adjusting).reshape(2, -1).tolist()
        return structs.replace(self, km=km, power=power, unlikeness=unlikeness, volume=volume, timing=timing)


def products_of(observed: Array, flows: Array) -> Array:
    """All that the tuning needs of a basin: the products of its flow, its candidates' and their slopes in the timing.

    `flows` has three rows for each candidate, with the timing nudged down, as it is, and nudged up. The products are
    over the observed flow's variation, so that they give one less the NSE.
    """
    known = np.isfinite(observed)
    series = np.vstack([observed, flows[:, 1], (flows[:, 2] - flows[:, 0]) / (2 * NUDGE)])[:, known]
    return series @ series.T / (observed[known].var() * known.sum())


def errors_of(rule: Rule, donors: Candidates, products: Array) -> Array:
    """One less the NSE of the donors' mean at each basin."""
    volume, timing = rule.adjustments(donors)
    sizes = rule.weights(donors) * np.exp(volume)
    terms = np.hstack([-np.ones((len(sizes), 1)), sizes, sizes * timing])
    return (terms[:, None, :] @ products @ terms[:, :, None]).ravel()


def tuned(usual: Rule, donors: Candidates, products: Array) -> Rule:
    """The rule that best predicts the basins that were left out. With few of them it stays near the usual one.

    A site need not give any attributes. So the rest of the rule is tuned first without them, and is then held.
    """
    core = np.arange(len(usual.unlikeness)) < len(TRAITS)
    is_core = np.concatenate([[True, True], core, core, core])
    rule = _searched(usual, usual, is_core, donors._replace(differences=donors.differences * core), products)
    return _searched(rule, usual, ~is_core, donors, products) if usual.attributes else rule


def _searched(start: Rule, usual: Rule, free: Array, donors: Candidates, products: Array) -> Rule:
    centre = usual.vector()[free]

    def rule_at(moves: Array) -> Rule:
        vector = start.vector()
        vector[free] = centre + moves
        return start.at(vector)

    def objective(moves: Array) -> float:
        errors = errors_of(rule_at(moves), donors, products)
        return float(moves @ moves / 2 - np.sum(BASIN_WORTH / (1 + errors / HALVING_ERROR)))

    bounds = [(-5, 5)] * centre.size
    return rule_at(minimize(objective, np.zeros(centre.size), bounds=bounds, options={"ftol": 1e-6, "maxiter": 60}).x)
