"""A problem's rows, for work that needs each residual and not only the correlations."""

from dataclasses import dataclass

import numpy as np

from unitgraph.data.arrays import Array, Mask
from unitgraph.problem.correlations import lagged
from unitgraph.problem.segment import Segment


@dataclass(frozen=True, eq=False)
class Rows:
    """The usable flows of all storms and the rain that leads up to each, both times the root of their `weights`.

    `follows` marks a row whose step comes right after that of the row before. `storms` gives each row's storm.
    """

    rain: Array
    flow: Array
    weights: Array
    follows: Mask
    storms: Array

    def bases(self) -> Array:
        """A column for a constant flow under each storm."""
        return (self.storms[:, None] == np.unique(self.storms)) * np.sqrt(self.weights)[:, None]


def rows_of(weighted: list[tuple[float, Segment]], length: int) -> Rows:
    parts = []
    for number, (weight, segment) in enumerate(weighted):
        steps = np.flatnonzero(segment.usable(length))
        weights = weight * segment.weights(length)[steps]
        roots, follows = np.sqrt(weights), np.diff(steps, prepend=-2) == 1
        rain = lagged(segment.known_rain, steps, length) * roots[:, None]
        parts.append((rain, segment.flow[steps] * roots, weights, follows, np.full(steps.size, number)))
    return Rows(*map(np.concatenate, zip(*parts, strict=True)))
