"""One unbroken stretch of rain and flow: a storm, or a whole record."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from unitgraph.data.arrays import Array, Mask, resized
from unitgraph.problem.correlations import correlate
from unitgraph.transfer.convolution import convolve, reached


@dataclass(frozen=True, eq=False)
class Segment:
    """`rain` has a row for each channel, and is zero outside its array. NaN is a gap in either series.

    `emphasis` weights each flow's squared error.

    A segment remembers its correlations, so problems that select from the same storms share them.
    """

    name: str
    rain: Array
    flow: Array
    emphasis: Array | None = None
    _reaches: dict[float, Array] = field(default_factory=dict, init=False, repr=False)
    _correlations: dict[int, Array] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def missing_rain(self) -> Mask:
        """The steps at which any channel has a gap."""
        return np.logical_or.reduce(np.isnan(self.rain))

    @cached_property
    def known_rain(self) -> Array:
        """The rain with its gaps zeroed. No flow that they reach is used, so the zeros count for nothing."""
        return np.nan_to_num(self.rain) if self.missing_rain.any() else self.rain

    @cached_property
    def wet(self) -> Mask:
        """The steps at which any channel has rain."""
        return np.logical_or.reduce(self.rain > 0)

    def usable(self, length: int) -> Mask:
        """The flows that are observed, and out of the reach of any missing rain."""
        usable = ~np.isnan(self.flow)
        if self.missing_rain.any():
            usable &= ~reached(self.missing_rain, length, self.flow.size)
        return usable

    def weights(self, length: int) -> Array:
        """The weight of each flow, which is zero unless it is usable."""
        usable = self.usable(length)
        return usable if self.emphasis is None else np.where(usable, self.emphasis, 0.0)

    def has_gaps(self, length: int) -> bool:
        """Whether a flow is unusable between the start of the rain and the last usable flow."""
        usable = self.usable(length)
        first = int((self.wet | self.missing_rain).argmax())
        return not usable[first : _end(usable)].all()

    def reach(self, share: float = 0.0) -> Array:
        """For each channel, the steps of flow observed after more than `share` of its squared rain fell.

        With no share, no later ordinate touches the data. With a half, later ones rest on light rain only.
        """
        if share not in self._reaches:
            self._reaches[share] = self._reach(share)
        return self._reaches[share]

    def _reach(self, share: float) -> Array:
        end = _end(~np.isnan(self.flow))
        reaches = np.zeros(len(self.rain))
        for channel, rain in enumerate(self.known_rain[:, :end]):
            if rain.any():
                fallen = np.cumsum(rain**2) if share else rain
                reaches[channel] = end - (fallen > share * fallen[-1]).argmax()
        return reaches

    def correlations(self, length: int) -> Array:
        """Each channel's rain, and in the last row the flow, correlated with the rain over usable steps."""
        if length not in self._correlations:
            series = np.vstack([resized(self.known_rain, self.flow.size), self.flow])
            series[:, ~self.usable(length)] = 0.0
            if self.emphasis is not None:
                series *= self.weights(length)
            self._correlations[length] = correlate(series, self.known_rain, length)
        return self._correlations[length]

    def simulate(self, ordinates: Array) -> Array:
        """The flow at this segment's steps from a function for each channel."""
        flows = [convolve(rain, function) for rain, function in zip(self.rain, ordinates, strict=True)]
        return resized(np.sum(flows, axis=0), self.flow.size)


def _end(marked: Mask) -> int:
    """One past the last marked step."""
    return marked.size - int(marked[::-1].argmax()) if marked.any() else 0
