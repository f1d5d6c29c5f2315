"""The members that design floods are summed over: a basin's own storms and floods, each from the state that it met."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from unitgraph.core.arrays import Array
from unitgraph.core.errors import InputError
from unitgraph.core.units import HOUR
from unitgraph.floods.flood_model import FloodModel
from unitgraph.floods.history import History
from unitgraph.floods.peaks import independent_peaks, years_in
from unitgraph.stages.weather import Weather

STORMS_A_YEAR = 2
FEWEST_STORMS = 10  # that are looked for, however short the record
MOST_STORMS = 60
TOO_FEW_STORMS = 4
WIDTHS = 1.5  # of the wet function's crest, in a storm that fills it
NO_MELT_C = -50.0
LONGEST_TAIL = 5  # times the steps in which a member's flood may peak


@dataclass(frozen=True, eq=False, kw_only=True)
class Member:
    """A stretch of the record's weather, from the trough before a flood until its peak has passed.

    Attributes
    ----------
    start : State
        The basin's state as it began: its soil, its snow, and the water on its way to the gauge.
    first_flow : float
        The flow at that moment, in m3/s.
    burst : slice
        The steps of its deepest rain, or all of them if it is not one of the storms.
    place : float
        The share of the record that came before it.
    tail : int
        The rainless steps for which its flood recedes.
    """

    model: FloodModel
    weather: Weather
    start: Any
    first_flow: float
    burst: slice
    date: pd.Timestamp
    place: float
    tail: int

    @property
    def depth(self) -> float:
        """Of its burst, in mm."""
        return float(self.weather.rain[self.burst].sum())

    def rain(self, scale: float) -> Array:
        """With its burst multiplied by `scale`.

        The rain around the burst grows only as the root of that, or a long storm would become far rarer than its burst.
        """
        rain = min(scale, np.sqrt(scale)) * self.weather.rain
        rain[self.burst] = scale * self.weather.rain[self.burst]
        return rain

    def flow(self, scale: float) -> Array:
        """In m3/s from the moment at which it begins, under that `rain`."""
        weather = self._scaled(scale).followed_by(self.tail)
        if weather.temperature is not None:  # later melt belongs to another flood, which is a member of its own
            weather.temperature[-self.tail :] = NO_MELT_C
        flow = np.append(self.first_flow, self.model.run(weather, self.start, 0).flow)
        last = self.weather.rain.size
        flow[last:] = np.minimum.accumulate(flow[last:])
        return flow

    def water_mm(self, scale: float) -> float:
        """The most that can run off: that `rain`, and whatever the snow or any other store gives up meanwhile."""
        return float(self.rain(scale).sum()) + self._released_mm

    @cached_property
    def _released_mm(self) -> float:
        stores = self.model.run(self.weather, self.start, 0).water.stores
        return float(sum(max(levels[0] - levels[-1], 0) for levels in stores.values()))

    def runoff_m3(self, scale: float) -> float:
        """All that its rain adds to the flow, be it quick or slow."""
        wet, dry = (self.model.run(self._scaled(each), self.start).flow for each in (scale, 0))
        return float((wet - dry).sum() * self.model.step.total_seconds())

    def _scaled(self, scale: float) -> Weather:
        return replace(self.weather, rain=self.rain(scale))


@dataclass(frozen=True, eq=False, kw_only=True)
class Members:
    """The deepest `storms` of so many `hours`, and the greatest `others` among the floods of so many `years`.

    The others came from melt, or from less rain on wet ground. `simulated` has the greatest peaks of both kinds as the
    model gives them for the weather that fell, indexed by their places in the record.
    """

    storms: list[Member]
    others: list[Member]
    simulated: pd.Series
    hours: float
    years: float

    @classmethod
    def of(cls, model: FloodModel, history: History, steps: int, floods_a_year: float) -> Self:
        """With storms of so many steps, and at least so many floods for each year."""
        rain = history.rain(model.step)
        years = years_in(rain)
        places = rain.notna().cumsum().to_numpy() / (rain.count() + 1)
        sums = rain.fillna(0).rolling(steps, min_periods=1).sum().round(6)
        to_peak, width = response_steps(model)
        lag = to_peak + int(min(width, steps)) + 1
        tail = min(model.direct_length, LONGEST_TAIL * (2 * steps + lag))
        weather = model.filled(history.weather(model.step)).followed_by(lag)  # a storm may end the record
        run = model.run(weather, model.start(weather), 0)

        def member(earliest: int, latest: int, stop: int, end: int | None) -> Member:
            """It begins at a trough between the first two steps. A storm's burst has an `end`."""
            first = _trough(run.flow, earliest, latest, run.flow[latest:stop].max()) + 1
            own = _between(weather, first, stop)
            if end is not None:  # later rain would give a second flood, and not add to this one
                own = replace(own, rain=np.where(np.arange(first, stop) > stop - to_peak, 0.0, own.rain))
            return Member(
                model=model,
                weather=own,
                start=run.state_after(first),
                first_flow=float(run.flow[first - 1]),
                burst=slice(None) if end is None else slice(end + 1 - steps - first, end + 1 - first),
                date=rain.index[end or latest],
                place=float(places[end or latest]),
                tail=tail,
            )

        wanted = np.clip(STORMS_A_YEAR * years, FEWEST_STORMS, MOST_STORMS)
        deepest = independent_peaks(sums.where(rain.notna()), wanted / years, apart=2 * steps * model.step).sizes
        ends = [end for end in rain.index.get_indexer(deepest.index) if end >= steps]
        if len(ends) < TOO_FEW_STORMS:
            raise InputError("The model's record holds too few storms to sum over. State a --wetness or a --pattern.")
        storms = [member(end - 2 * steps, end - steps, end + 1 + lag, end) for end in ends]

        in_a_storm = np.zeros(rain.size, bool)
        for end in ends:
            in_a_storm[end + 1 - steps : end + 1 + lag] = True
        peaks = independent_peaks(pd.Series(run.flow[: rain.size], rain.index).where(rain.notna()), floods_a_year).sizes
        tops = rain.index.get_indexer(peaks.index)
        others = [
            member(top - to_peak - 2 * steps, top - 1, _receded(run.flow, top, 2 * steps + lag) + 1, None)
            for top in tops[~in_a_storm[tops] & (tops > 0)]
        ]
        simulated = pd.Series(peaks.to_numpy(), places[tops])
        return cls(storms=storms, others=others, simulated=simulated, hours=steps * model.step / HOUR, years=years)


def response_steps(model: FloodModel) -> tuple[int, float]:
    """The steps to the peak of the wet function's direct flow, and its width: its volume over its peak."""
    direct = model.base_flow.direct_part(model.function("wet").ordinates)
    return int(direct.argmax()) + 1, float(direct.sum() / direct.max()) if direct.max() > 0 else 1.0


def _trough(flow: Array, earliest: int, latest: int, peak: float) -> int:
    """The last step of the least flow between those two, and after any flood that was higher than `peak`."""
    earliest = max(earliest, 0)
    earliest += int(np.flatnonzero(flow[earliest:latest] > peak).max(initial=0))
    return latest - int(flow[earliest : latest + 1][::-1].argmin())


def _receded(flow: Array, top: int, most: int) -> int:
    """The step of the least flow within so many after a peak, and before any higher one."""
    after = flow[top : top + most]
    return top + int(after[: np.flatnonzero(after > flow[top]).min(initial=most)].argmin())


def _between(weather: Weather, first: int, stop: int) -> Weather:
    def cut(values: Array | None) -> Array | None:
        return None if values is None else values[first:stop]

    assert weather.first is not None
    return Weather(
        rain=weather.rain[first:stop],
        hours=weather.hours,
        angle=cut(weather.angle),
        first=weather.first + first * pd.Timedelta(seconds=round(3600 * weather.hours)),
        evaporation=cut(weather.evaporation),
        temperature=cut(weather.temperature),
        temperature_range=cut(weather.temperature_range),
    )
