"""Splits of a set of storms."""

from typing import Any

import numpy as np

from unitgraph.events.event import Event
from unitgraph.model.storms.storm_set import StormSet
from unitgraph.model.validation import Part, Split

LEAVE_ONE_OUT_UP_TO = 12
FOLDS = 10


def storm_folds(storms: StormSet, split: bool, count: int | None) -> list[Split[StormSet]]:
    """Deal the storms out in turn, class by class, so that every fold leaves some of each class to fit.

    Within a class they go by date, so the folds do not depend on the order in which the storms were listed.
    """
    order = sorted(storms.events, key=lambda event: (bool(event.flags), storms.label(event, split), _date_order(event)))
    count = min(count or (len(order) if len(order) <= LEAVE_ONE_OUT_UP_TO else FOLDS), len(order))
    folds = [order[first::count] for first in range(count)]
    return [Split(storms.without(set(fold)), [_part(event) for event in fold]) for fold in folds]


def storm_draws(storms: StormSet, size: int, count: int) -> list[Split[StormSet]]:
    """Sets of `size` storms to fit, each with all the other storms left out. Every storm is drawn about as often."""
    rng = np.random.default_rng(size)
    parts = [_part(event) for event in sorted(storms.fit, key=_date_order)]
    draws: dict[frozenset[int], None] = {}
    for _ in range(count):
        order = rng.permutation(len(parts)).tolist()
        draws |= {frozenset(order[first : first + size]): None for first in range(0, len(parts) - size + 1, size)}
    splits = []
    for drawn in list(draws)[:count]:
        fitted = {parts[place].source for place in drawn}
        others = [part for part in parts if part.source not in fitted]
        splits.append(Split(storms.without(set(storms.events) - fitted), others))
    return splits


def _part(event: Event) -> Part:
    return Part(event.name, event, event.storm.flow.index, event.target)


def _date_order(event: Event) -> tuple[Any, ...]:
    """Storms that start together, as all do on a clock of elapsed time, go by their data and only then by name."""
    return event.storm.rain.index[0], event.depth, float(np.nansum(event.flow)), event.name
