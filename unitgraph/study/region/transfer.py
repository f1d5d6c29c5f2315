"""From a region's donors to a site's model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from unitgraph.core.arrays import Array
from unitgraph.core.record import Record
from unitgraph.core.scores import score
from unitgraph.core.units import DAY
from unitgraph.floods.history import PeakCorrection
from unitgraph.model.bands import Bands
from unitgraph.model.continuous.imitation import imitate
from unitgraph.model.model import BasinModel
from unitgraph.model.ungauged import Contribution, Site, Trial
from unitgraph.stages.weather import Weather
from unitgraph.study.region.donor import Donor, LeftOut
from unitgraph.study.region.rule import CANDIDATES, Candidates, Rule
from unitgraph.study.region.traits import TRAITS, distances_km, traits_of

PEERS = 12  # the basins most like a site, whose errors stand for its own
LEAST_WEIGHT = 0.005
# The donors' mean has no noise, so a longer stretch of it would only take longer to follow.
MOST_STEPS = 4000
LEAST_DAYS = 730


class Transferred(NamedTuple):
    """A site's model with no bands or provenance, its donors, and its NSE against their mean flow."""

    model: BasinModel
    donors: list[Contribution]
    fidelity: float


@dataclass(frozen=True, eq=False)
class Transfer:
    """Wherever it takes `without`, that is the place of a donor to leave out."""

    donors: Sequence[Donor]
    rule: Rule

    @cached_property
    def places(self) -> Array:
        return np.array([(donor.site.latitude, donor.site.longitude) for donor in self.donors])

    @cached_property
    def _traits(self) -> Array:
        return np.array([traits_of(donor.site, self.rule.attributes) for donor in self.donors])

    @cached_property
    def _skills(self) -> Array:
        return np.nan_to_num(np.array([donor.nse for donor in self.donors], dtype=float))

    def candidates(self, site: Site, without: int | None = None) -> tuple[list[Donor], Candidates]:
        """The nearest by the usual rule, so that the tuning need run no others."""
        differences = np.nan_to_num(traits_of(site, self.rule.attributes) - self._traits)
        every = Candidates(distances_km((site.latitude, site.longitude), self.places), differences, self._skills)
        order = Rule.usual({}).distances(every._replace(differences=differences[:, : len(TRAITS)])).argsort()
        nearest = order[order != without][:CANDIDATES]
        return [self.donors[place] for place in nearest], Candidates(*(each[nearest] for each in every))

    def model(self, site: Site, record: Record, without: int | None = None) -> Transferred:
        """The one model that follows the donors' weighted mean flow under the record's weather."""
        donors, candidates = self.candidates(site, without)
        weights = self.rule.weights(candidates)
        weights = np.where(weights < LEAST_WEIGHT, 0, weights) / weights[weights >= LEAST_WEIGHT].sum()
        volumes, timings = np.exp(self.rule.adjustments(candidates))
        chosen = [place for place in np.argsort(-weights, kind="stable") if weights[place]]
        record = _stormiest(record)
        weather = Weather.of(record.rain, record.step, record)
        flows = np.array([volumes[place] * donors[place].flows(weather, [timings[place]])[0] for place in chosen])
        flow = site.area_km2 * _blend(flows, weights[chosen])
        mean = replace(record, flow=pd.Series(flow, record.rain.index), interpolated=None)
        model = imitate(mean, [donors[place].own_stages for place in chosen], weights[chosen])
        contributions = [
            Contribution(
                site=donors[place].site,
                weight=float(weights[place]),
                distance_km=float(candidates.km[place]),
                nse=donors[place].nse,
                volume=float(volumes[place]),
                timing=float(timings[place]),
            )
            for place in chosen
        ]
        return Transferred(model, contributions, score(flow, settled_flow(model, weather)).nse)

    def peers(self, site: Site) -> list[LeftOut]:
        """The errors at the basins that are most like the site, whatever their skill."""
        donors, candidates = self.candidates(site)
        errors = [donors[place].left_out for place in self.rule.distances(candidates).argsort()]
        return [each for each in errors if each is not None][:PEERS]

    def correction(self, peers: Sequence[LeftOut]) -> PeakCorrection:
        """Halfway between what the peers' peaks called for and what the whole region's did, since the peers are few."""
        usual = PeakCorrection.usual(trial_of(peers).median_nse)
        near = np.log([each.peak_ratio for each in peers if each.peak_ratio])
        if not near.size:
            return usual
        every = np.log(
            [donor.left_out.peak_ratio for donor in self.donors if donor.left_out and donor.left_out.peak_ratio]
        )
        centre = (np.median(near) + np.median(every)) / 2
        # The usual error counts as one more peer, so that two or three that happen to agree do not make it small.
        error = np.sqrt((np.sum((near - centre) ** 2) + usual.error**2) / near.size)
        return PeakCorrection(factor=float(np.exp(centre)), error=min(float(error), 10.0), scatter=usual.scatter)


def trial_of(peers: Sequence[LeftOut]) -> Trial:
    scores = pd.Series([each.nse for each in peers])
    return Trial(
        basins=len(peers),
        median_nse=float(scores.median()),
        lowest_nse=float(scores.min()),
        highest_nse=float(scores.max()),
        peak_error=float(pd.Series([each.peak_error for each in peers], dtype=float).median()),
    )


def bands_of(peers: Sequence[LeftOut], flow: Array) -> Bands:
    """For a site with that simulated flow: in each class of flows, a mean of the peers' factors.

    The site's errors may be like those of any peer, so it is their variances, and not their spreads, that are averaged.
    """
    own = Bands.of(flow, flow)
    classes = np.arange(own.flows.size)
    # A short record has fewer classes, of which the last holds all the higher flows.
    factors = [np.take(each.factors, classes, axis=0, mode="clip") for each in peers]
    ceilings = [np.take(each.ceilings, classes, mode="clip") for each in peers]
    return replace(own, factors=_pooled(factors), ceilings=_pooled(ceilings))


def _pooled(factors: Sequence[Array]) -> Array:
    return np.exp(np.sqrt(np.mean(np.log(factors) ** 2, axis=0)))


def settled_flow(model: BasinModel, weather: Weather) -> Array:
    """In m3/s, with NaN in the warm-up and wherever it rests on a gap in the rain."""
    filled = model.filled(weather)
    flow = model.run(filled, model.start(filled), after=0).flow
    return np.where(weather.unsettled(model.memory, warm_up=True), np.nan, flow)


def _blend(flows: Array, weights: Array) -> Array:
    """The mean of the flows' roots, squared, with the volume of their plain mean.

    A flood that only one donor gives then counts for less, which raised the NSE of CAMELS basins by about 0.003.
    """
    blend = (weights @ np.sqrt(flows)) ** 2
    return blend * (weights @ flows.sum(axis=1)) / (blend.sum() or 1.0)


def _stormiest(record: Record) -> Record:
    """The stretch of a long record that has the heaviest rain, and so shows the most of what the donors do."""
    steps = max(MOST_STEPS, LEAST_DAYS * DAY // record.step)
    if len(record.rain) <= steps:
        return record
    last = int((record.rain.fillna(0) ** 2).rolling(steps).sum().argmax())
    return record.between(record.rain.index[last + 1 - steps], record.rain.index[last])
