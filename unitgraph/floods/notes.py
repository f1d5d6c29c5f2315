"""The warnings that set design floods against the pond and against the record."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from unitgraph.core.units import DAY, HOUR, Units
from unitgraph.core.words import amount, counted, listed
from unitgraph.floods.flood_model import FloodModel
from unitgraph.floods.flood_table import FloodTable
from unitgraph.floods.history import Gauge, GaugedFlood
from unitgraph.floods.peaks import YEAR, years_in
from unitgraph.floods.storm import depth_within
from unitgraph.floods.summation import Summation
from unitgraph.floods.text import duration_text, flood_name, years_text
from unitgraph.readers.small_tables.design_rain import DepthCurve, DepthTable
from unitgraph.routing.pools import Pond

RARE = 5  # times the record's length: four records in five hold no flood as rare as that
FREAK = 10  # times the record's length, for a storm that the reader should know of


def overtopping(floods: FloodTable) -> Iterator[str]:
    """The warning for a pond whose table is too small for some of the floods."""
    table, needed, pool, units = floods.table, floods.needed_m3, floods.pond, floods.model.units
    if not isinstance(pool, Pond) or not table.overtops.any():
        return
    over = table[table.overtops]
    top = units.volume_text(pool.storage[-1])
    if pool.stage is not None:
        top = f"{units.level_text(pool.stage[-1])}, {top}"
    yield (
        f"The pond overtops in {counted(len(over), 'flood')} of {len(table):,} "
        f"({listed(over.return_period.unique(), 12)}): the water rises above the top of its table ({top}), so their "
        f"outflow and level are unknown. If the table ran on as its last two rows do, the worst "
        f"({flood_name(table.loc[needed.idxmax()])}) would need about {needed.max() / pool.storage[-1]:.2f} times "
        "that storage. Add rows for higher stages, with the spillway, or enlarge the pond."
    )


@dataclass(frozen=True)
class RareStorm:
    """A storm of the record that passed the table's depth for a return period far longer than the record."""

    end: pd.Timestamp
    hours: float
    depth_mm: float
    passed: DepthCurve

    @classmethod
    def of(cls, rain: pd.Series, step: pd.Timedelta, depths: DepthTable) -> Self | None:
        """The rarest, at the duration at which it was so."""
        least_years = FREAK * years_in(rain)
        found = []
        for hours in depths.hours[depths.hours >= step / HOUR]:
            sums = rain.rolling(int(hours * (HOUR / step) + 1e-6), min_periods=1).sum()
            for curve in depths.curves:
                excess = sums.max() / depth_within(hours, curve.hours, curve.depths)
                if curve.years > least_years and excess > 1:
                    found.append((curve.years, excess, cls(sums.idxmax(), hours, sums.max(), curve)))
        return max(found, key=lambda each: each[:2])[2] if found else None

    def flood(self, gauge: Gauge | None) -> GaugedFlood | None:
        """Its flood, if that is among the gauge's greatest."""
        days = pd.Timedelta(hours=self.hours) + 2 * DAY
        floods = gauge.floods if gauge else []
        return next((each for each in floods if abs(pd.Timestamp(each.date) - self.end.tz_localize(None)) < days), None)

    def warning(self, gauge: Gauge | None, summation: Summation | None, units: Units) -> str:
        brought = units.storm_text(self.depth_mm, duration_text(self.hours))
        text = (
            f"The record's storm of {self.end:%B %Y} brought {brought}, which is more than the table's "
            f"{self.passed.label} depth. Either the storm was that rare, or the table is too low here."
        )
        flood = self.flood(gauge)
        if flood is None:
            return text
        text += f" If it was that rare, its flood of {units.flow_text(flood.observed_m3s)} lifts the gauge's curve."
        if summation and np.isfinite(years := summation.return_period(flood.observed_m3s)):
            text += f" Among these design floods, that one comes about once in {years_text(years)} years."
        return text


def below_the_record(table: pd.DataFrame, model: FloodModel, rare: RareStorm | None) -> Iterator[str]:
    """The warning for rare floods that are smaller than one which the much shorter record already holds."""
    facts = model.provenance.data
    if not (facts and facts.has_flow):
        return
    gauge = model.provenance.history.gauge if model.provenance.history else None
    years = gauge.years if gauge else (pd.Timestamp(facts.end) - pd.Timestamp(facts.start)) / YEAR
    least_years = RARE * years
    if rare and gauge and gauge.floods and rare.flood(gauge) is gauge.floods[0]:
        least_years = max(least_years, rare.passed.years)
    greatest = table.loc[table.groupby("return_period", sort=False).peak_m3s.idxmax()]
    low = greatest[(greatest.return_period_yr > least_years) & (greatest.peak_ratio < 1)]
    if low.empty:
        return
    rarest = low.iloc[-1]
    span = f"{amount(years)} years"
    holder = f"the record, which spans only {span}, already holds"
    if facts.storm_count:
        holder = f"the table of {counted(facts.storm_count, 'storm')}, which fell within {span}, already holds"
    yield (
        f"These design floods may well be too low: {listed(low.return_period, 12)}. The {rarest.return_period} flood "
        f"is {model.units.flow_text(rarest.peak_m3s)}, but {holder} "
        f"{model.units.flow_text(model.ranges['peak_flow_m3s'])}. Check them against `unitgraph frequency`."
    )
