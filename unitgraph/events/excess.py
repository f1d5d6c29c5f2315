"""Fitting a loss to storms: to each storm's own runoff, and to a class so that it can predict."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from unitgraph.data.arrays import Array, resized
from unitgraph.events.losses import Loss, Parameters


@dataclass(frozen=True, eq=False)
class Match:
    """A storm's excess, equal to its runoff in total.

    The loss can give between `least` and `most` mm. Outside that, `value` is None, and the excess has the pattern
    of the nearer end, scaled to the runoff.
    """

    excess: Array
    value: float | None
    least: float
    most: float


def _stacked(rains: Sequence[Array]) -> Array:
    """A row for each storm, up to the last wet step of any."""
    steps = max(int(np.flatnonzero(np.append(1, rain))[-1]) for rain in rains)
    return np.array([resized(rain, max(steps, 1)) for rain in rains])


def match_runoff(loss: Loss, shared: Parameters, rains: Sequence[Array], runoffs: Array, hours: float) -> list[Match]:
    """Solve the free parameter for each storm. Excess never rises along the bracket, so bisection is safe."""
    rain = _stacked(rains)

    def excess(values: Array) -> Array:
        return loss.excess(rain, hours, shared | {loss.free: values})

    wet, dry = (np.full(len(rain), end) for end in loss.bracket(shared, rain.max() / hours))
    most, least = excess(wet).sum(axis=1), excess(dry).sum(axis=1)
    for _ in range(45):
        middle = (wet + dry) / 2
        enough = excess(middle).sum(axis=1) >= runoffs
        wet, dry = np.where(enough, middle, wet), np.where(enough, dry, middle)
    matches = []
    for number, pattern in enumerate(excess(wet)):
        pattern = resized(pattern if pattern.any() else rain[number], rains[number].size)
        reached = least[number] - 1e-9 <= runoffs[number] <= most[number] + 1e-9
        value = float(wet[number]) if reached else None
        matches.append(Match(pattern * runoffs[number] / pattern.sum(), value, least[number], most[number]))
    return matches


def learn(
    loss: Loss, rains: Sequence[Array], runoffs: Array, labels: Sequence[str], hours: float, shared: Parameters | None = None
) -> Mapping[str, Parameters]:
    """For each class, the parameters that best give its storms' runoff from their rain alone.

    Squared errors are divided by each storm's rain, so that neither the largest nor the smallest storm decides.
    """
    rain, classes = _stacked(rains), np.array(labels)
    depths, greatest = rain.sum(axis=1), rain.max() / hours
    best: tuple[float, dict[str, Parameters]] = (np.inf, {})
    for candidate in [shared] if shared is not None else loss.candidates(float(np.median(depths)), greatest):
        error, found = 0.0, {}
        for label in dict.fromkeys(labels):
            own, ends = classes == label, loss.bracket(candidate, greatest)
            for _ in range(4):
                values = np.linspace(*ends, 13)
                totals = loss.excess(rain[own], hours, candidate | {loss.free: values[:, None]}).sum(axis=-1)
                errors = ((totals - runoffs[own]) ** 2 / depths[own]).sum(axis=1)
                place = int(errors.argmin())
                ends = values[max(place - 1, 0)], values[min(place + 1, 12)]
            error += errors[place]
            found[label] = candidate | {loss.free: float(values[place])}
        if error < best[0]:
            best = error, found
    return best[1]
