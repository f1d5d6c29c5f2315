"""One flood for each return period: summed over a basin's members, and reconciled with its gauge."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from unitgraph.core.arrays import Array, resized
from unitgraph.core.errors import InputError, hold_warnings
from unitgraph.core.units import HOUR, span_text
from unitgraph.floods.case import Case, hydrograph_of, until_passed
from unitgraph.floods.curve import FittedCurve
from unitgraph.floods.distributions import halved
from unitgraph.floods.flood_model import FloodModel
from unitgraph.floods.history import History
from unitgraph.floods.members import WIDTHS, Member, Members, response_steps
from unitgraph.floods.pond import Ponded, Pool, through_pond
from unitgraph.floods.probability import (
    ERRORS,
    DepthLaw,
    Exceedance,
    Line,
    Sample,
    between_rungs,
    rarity_of,
    summed,
    years_of,
)
from unitgraph.floods.storm import depth_within
from unitgraph.readers.small_tables.design_rain import DepthCurve, DepthTable
from unitgraph.routing.pools import Pond

RUNG = 1.25  # the ratio of each depth that a storm is run at to the one before
FLOODS_A_YEAR = 4  # that are members, at the least
ROUTED_ERRORS = np.linspace(-1.5, 3.5, 6)  # the errors at which each member is routed
SCALE_HALVINGS = 16  # in the search for the flood that fills a pond to a level
SHAPE_POWERS = (0.2, 5.0)  # that may bring a hydrograph to its volume
CORNER = 20.0  # a volume that just reaches the water that there is loses 3% to it
LEAST = 1e-9  # m3/s or m3, so that a dry stream has a logarithm


def storm_steps(model: FloodModel, hours: Array) -> int:
    """The steps of the storm that suits the basin, from the nearest of those durations that holds a whole step.

    One step is taken only if there is no other, since a storm that straddles two is deeper than either shows.
    """
    steps = np.floor(hours * (HOUR / model.step) + 1e-6)
    if steps.max() < 1:
        raise InputError(
            f"The longest duration is shorter than the model's step of {span_text(model.step)}, so the record's storms "
            "cannot be scaled to it. Add longer durations, or state a --pattern."
        )
    steps = steps[steps >= min(2, steps.max())]
    return int(steps[np.abs(np.log(steps / (WIDTHS * response_steps(model)[1]))).argmin()])


@dataclass(frozen=True, eq=False, kw_only=True)
class Summation:
    """The floods of a model under a table of `depths`, which are multiplied by `rain_factor`.

    `hours` holds the durations to choose from, and `own_rain` says that the table is the record's own.
    """

    model: FloodModel
    history: History
    depths: DepthTable
    hours: Array
    rain_factor: float
    own_rain: bool
    gauge: FittedCurve | None
    level: float
    pool: Pool | None
    progress: Callable[[int, int], None] | None = None

    @cached_property
    def rarities(self) -> Array:
        return np.maximum.accumulate(rarity_of([curve.years for curve in self.depths.curves]))

    @cached_property
    def members(self) -> Members:
        a_year = max(FLOODS_A_YEAR, 3 * np.exp(-self.rarities[0]))
        return Members.of(self.model, self.history, storm_steps(self.model, self.hours), a_year)

    @cached_property
    def point_depths(self) -> Array:
        """Each return period's depth in the storms' duration, before any factor."""
        return np.array([depth_within(self.members.hours, curve.hours, curve.depths) for curve in self.depths.curves])

    @cached_property
    def law(self) -> DepthLaw:
        observed = np.array([storm.depth for storm in self.members.storms])
        return DepthLaw(observed, self.members.years, np.array([self.rarities, self.rain_factor * self.point_depths]))

    @cached_property
    def _ladder(self) -> Array:
        """The depths at which every storm is run. Its rungs do not depend on the table, though its ends do."""
        least = self.law.observed.min()
        reached = np.log(np.append(self.law.observed, self.law.strata[0]) / least) / np.log(RUNG)
        return least * RUNG ** np.arange(np.floor(reached.min()), np.floor(reached.max()) + 2)

    @property
    def _others_scale(self) -> float:
        """The rain of the other floods changes as that of the most frequent storms does."""
        return float(self.law.ratio(self.law.least_rarity))

    @cached_property
    def _runs(self) -> list[tuple[Member, float]]:
        """Each storm at each rung, and then each other member, with the scale of its rain."""
        storms = [(storm, depth / storm.depth) for storm in self.members.storms for depth in self._ladder]
        return [*storms, *((other, self._others_scale) for other in self.members.others)]

    @cached_property
    def _flows(self) -> list[Array]:
        return [member.flow(scale) for member, scale in self._runs]

    def _by_kind(self, sizes: Array) -> tuple[Array, Array]:
        """Sizes in the order of `_flows`, as those of the storms by rung and those of the others."""
        storms, others = np.split(sizes, [len(self.members.storms) * self._ladder.size])
        return storms.reshape(-1, self._ladder.size, *sizes.shape[1:]), others

    @cached_property
    def _peaks(self) -> Array:
        return _logs([flow.max() for flow in self._flows])

    @cached_property
    def _widths(self) -> Array:
        """The logarithm of each flow's volume over its peak, in seconds."""
        return _logs([self._volume(flow[: until_passed(flow, 0 * flow)]) for flow in self._flows]) - self._peaks

    def _volume(self, flow: Array) -> float:
        """In m3, above the flow at its start."""
        return float(np.maximum(flow - flow[0], 0).sum() * self.model.step.total_seconds())

    def _summed(self, sizes: Array) -> Exceedance:
        """Of the logarithms of some measure of the floods, with a row for each of the `_flows` at the `ERRORS`."""
        storms, others = self._by_kind(sizes)
        return summed(storms, self._ladder, self.law.strata, others, self.members.years)

    @cached_property
    def volumes(self) -> Array:
        """The volume in m3 that is passed once in each return period, by whichever flood.

        A flood's volume grows with the correction of its peak, but not beyond the water that it was given.
        """
        peaks = self.line.at(self._peaks[:, None] + self.history.correction.scatter * ERRORS)
        water = _logs([1000 * member.water_mm(scale) for member, scale in self._runs]) + np.log(
            self.model.area or np.inf
        )
        most = np.maximum(water, self._peaks + self._widths)
        # The lesser of the two, with a rounded corner, so that a rarer flood always holds more.
        volumes = -np.logaddexp(-CORNER * (peaks + self._widths[:, None]), -CORNER * most[:, None]) / CORNER
        return np.exp(self._summed(volumes).at(self.rarities))

    @cached_property
    def _sample(self) -> Sample:
        members = self.members
        storms, others = self._by_kind(self._peaks)
        places = [np.array([each.place for each in kind]) for kind in (members.storms, members.others)]
        return Sample(
            storms=storms,
            ladder=self._ladder,
            depths=self.law.observed,
            others=others,
            others_as_they_fell=_logs([other.flow(1).max() for other in members.others]),
            simulated=_logs(members.simulated),
            places=[*places, members.simulated.index.to_numpy()],
            years=members.years,
            correction=self.history.correction,
        )

    @cached_property
    def line(self) -> Line:
        return self._sample.line(self._sample.power_for(self.gauge))

    @cached_property
    def peaks(self) -> Array:
        """A row for each return period: the flood in m3/s, and its lower and upper bounds."""
        given = self.law, self.line.power, self.rarities
        floods = self._sample.floods(*given)
        widths = self._sample.half_widths(*given, self.level, own_rain=self.own_rain)
        # The jackknife is rough, and a rarer flood's bounds cannot be lower.
        lower = np.minimum.accumulate((floods - widths)[::-1])[::-1]
        return np.exp([floods, lower, np.maximum.accumulate(floods + widths)]).T

    def return_period(self, peak: float) -> float:
        """Of a flood of so many m3/s, in years."""
        sizes, rates = self._sample.exceedance(self.law.strata, self._sample.others)
        return years_of(Exceedance(self.line.at(sizes), rates).rate_above(np.log(peak)))

    @cached_property
    def _storages(self) -> Array:
        """The logarithm of the storage that each of the `_flows` needs at each of the `ERRORS`."""
        rows = []
        for flow, peak in zip(self._flows, self._peaks, strict=True):
            scales = np.exp(self.line.at(peak + self.history.correction.scatter * ROUTED_ERRORS) - peak)
            storages = _logs([self._routed(scale * flow).storage for scale in scales])
            rows.append(np.interp(ERRORS, ROUTED_ERRORS, storages))
            if self.progress:
                self.progress(len(rows), len(self._flows))
        return np.array(rows)

    @cached_property
    def overtopping_years(self) -> float:
        """The return period with which the water passes the top of the pond's table; NaN if it has none."""
        if not isinstance(self.pool, Pond):
            return np.nan
        return years_of(self._summed(self._storages).rate_above(np.log(self.pool.storage[-1])))

    def _routed(self, inflow: Array) -> Ponded:
        assert self.pool is not None
        if isinstance(self.pool, Pond):  # a member may begin in a flood that the pond cannot pass
            inflow = np.append(min(inflow[0], self.pool.outflow[-1]), inflow[1:])
        return through_pond(inflow, self.model.step / HOUR, self.pool, inflow.size, self.model.units)

    def cases(self, curves: Sequence[DepthCurve]) -> list[Case]:
        """The flood of each of those columns of the table."""
        labels = [curve.label for curve in self.depths.curves]
        with hold_warnings():  # the fit has told of the weather's gaps, and a member is not a result
            return [self._case(labels.index(curve.label)) for curve in curves]

    def _case(self, place: int) -> Case:
        curve = self.depths.curves[place]
        peak, lower, upper = self.peaks[place]
        member, scale = self._typical(self.line.at(self._peaks), np.log(peak), place)
        own = member.flow(scale)
        stretch = peak / max(own.max(), LEAST)
        steps = until_passed(own, _rain_of(member, scale, own.size))
        volume = self.volumes[place]
        flow = self._balanced(stretch * own[:steps], volume)
        rain = _rain_of(member, scale, flow.size)
        fallen = 1000 * rain.sum() * (self.model.area or np.nan)
        ratios = self.model.ratios_to_fitted(rain, flow)
        row = {
            "return_period": curve.label,
            "return_period_yr": curve.years,
            "duration_h": self.members.hours,
            "wetness": None,
            "point_depth_mm": self.point_depths[place],
            "rain_mm": rain.sum(),
            "peak_m3s": peak,
            "peak_lower_m3s": lower,
            "peak_upper_m3s": upper,
            "time_to_peak_h": flow.argmax() * self.model.step / HOUR,
            "volume_m3": volume,
            "volume_lower_m3": volume * lower / peak,
            "volume_upper_m3": volume * upper / peak,
            "runoff_fraction": member.runoff_m3(scale) / fallen if fallen else np.nan,
            "base_flow_m3s": flow[0],
            **ratios,
            "within_fitted_range": not any(ratio > 1 for ratio in ratios.values()),
            "storm": f"{member.date:%Y-%m-%d}",
            "flow_scale": stretch,
        }
        hydrograph = self._hydrograph(rain, flow, place, steps, None).assign(critical_for="peak")
        if self.pool is None:
            return Case(row, hydrograph)
        measures, ponded, needed = self._in_the_pond(place)
        return Case(row | measures, pd.concat([hydrograph, ponded]), needed)

    def _balanced(self, flow: Array, volume: float) -> Array:
        """A flood with the same start and peak, made fuller or leaner by a power of its rise so as to hold a volume."""
        rise = max(flow.max() - flow[0], LEAST)
        shares = np.maximum(flow - flow[0], 0) / rise

        def shaped(power: float) -> Array:
            return np.minimum(flow, flow[0]) + rise * shares**power

        return shaped(halved(lambda power: self._volume(shaped(power)) > volume, *SHAPE_POWERS))

    def _in_the_pond(self, place: int) -> tuple[dict[str, Any], pd.DataFrame, float]:
        """The pond's columns for a return period, a flood that fills it to that level, and the storage in m3."""
        wanted = float(self._summed(self._storages).at(self.rarities[place]))
        member, scale = self._typical(self._storages[:, np.abs(ERRORS).argmin()], wanted, place)
        own = member.flow(scale)

        def too_low(stretch: float) -> bool:
            return bool(_logs(self._routed(np.exp(stretch) * own).storage) < wanted - LEAST)

        # A pond that starts full may stay at that level under any smaller flood.
        least, most = np.log(self.peaks[place, 0] / max(own.max(), LEAST)) + np.array([-3, 3])
        is_between = too_low(least) and not too_low(most)
        flow = own * np.exp(halved(too_low, least, most, SCALE_HALVINGS if is_between else 0))
        ponded = self._routed(flow)
        measures: dict[str, Any] = ponded.measures() | {"pond_inflow_m3s": flow.max()}
        for name, bound in zip(("lower", "upper"), self.peaks[place, 1:], strict=True):
            at_bound = self._routed(flow * bound / self.peaks[place, 0]).measures()
            measures[f"peak_stage_{name}_m"] = at_bound["peak_stage_m"]
        rain = _rain_of(member, scale, flow.size)
        hydrograph = self._hydrograph(rain, flow, place, until_passed(flow, rain), ponded)
        return measures, hydrograph.assign(critical_for="pond"), ponded.storage

    def _typical(self, sizes: Array, wanted: float, place: int) -> tuple[Member, float]:
        """The storm that, at a return period's depth, is nearest the wanted size and the design shape; and its scale.

        Where no storm comes near those, as in a basin of snow, it is the other member that does.
        """
        depth = self.rain_factor * self.point_depths[place]
        width = np.log(self.volumes[place] / self.peaks[place, 0])
        storms, others = self._by_kind(np.column_stack([sizes - wanted, self._widths - width]))
        misses = np.abs(between_rungs(storms, self._ladder, [depth])[:, 0]).sum(axis=1)
        other_misses = np.abs(others).sum(axis=1)
        if misses.min() > max(self.history.correction.scatter, other_misses.min(initial=np.inf)):
            return self.members.others[other_misses.argmin()], self._others_scale
        storm = self.members.storms[misses.argmin()]
        return storm, depth / storm.depth

    def _hydrograph(self, rain: Array, flow: Array, place: int, steps: int, ponded: Ponded | None) -> pd.DataFrame:
        peak, lower, upper = self.peaks[place]
        columns = {"elapsed_h": np.arange(flow.size) * (self.model.step / HOUR), "rain_mm": rain}
        columns |= {"total_flow_m3s": flow, "lower_m3s": flow * lower / peak, "upper_m3s": flow * upper / peak}
        return hydrograph_of(columns, steps, ponded)


def _rain_of(member: Member, scale: float, rows: int) -> Array:
    """After a row for the moment at which it begins."""
    return resized(np.append(0.0, member.rain(scale)), rows)


def _logs(sizes: Any) -> Array:
    return np.log(np.maximum(np.asarray(sizes, dtype=float), LEAST))
