"""The warnings of many floods, with each kind said once, and those that set them against the record."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from unitgraph.core.errors import DataWarning
from unitgraph.core.units import DAY, HOUR, Units
from unitgraph.core.words import amount, counted, listed
from unitgraph.floods.case import Case
from unitgraph.floods.flood_model import FloodModel
from unitgraph.floods.history import Gauge, GaugedFlood
from unitgraph.floods.members import WIDTHS, response_steps
from unitgraph.floods.peaks import YEAR
from unitgraph.floods.pond import Pool
from unitgraph.floods.summation import Summation, depth_within
from unitgraph.floods.text import duration_text, flood_name, years_text
from unitgraph.readers.small_tables.design_rain import DepthCurve, DepthTable
from unitgraph.routing.pools import Pond

RARE = 5  # times the record's length: four records in five hold no flood as rare as that
FREAK = 10  # times the record's length, for a storm that the reader should know of
UNSUITED = 4  # times longer or shorter than the storm that suits the basin
LONG_ENOUGH_H = 48  # for any basin: few tables go much further, and few storms last longer
ALIKE = (0.7, 1.4)  # ratios of a table's depths to the record's that the years or an areal reduction could explain


def gathered_warnings(cases: Sequence[Case]) -> dict[str, type[DataWarning]]:
    """A warning that every flood drew stays as it is. Any other is given in the words of its greatest flood."""
    drawn_by: dict[str, int] = {}
    for case in cases:
        for text in case.said:
            drawn_by[text] = drawn_by.get(text, 0) + 1
    warnings = {}
    kinds: dict[str, list[tuple[Case, str]]] = {}
    for case in cases:
        for text, category in case.said.items():
            if drawn_by[text] == len(cases):
                warnings[text] = category
            else:
                kinds.setdefault(_kind(text), []).append((case, text))
    for alike in kinds.values():
        case, text = max(alike, key=lambda each: each[0].row["peak_m3s"])
        subject = flood_name(pd.Series(case.row))
        if len(alike) > 1:
            subject = f"In {len(alike):,} of the {len(cases):,} floods, of which the greatest is {subject}"
        warnings[f"{subject}: {text}"] = case.said[text]
    return warnings


def _kind(text: str) -> str:
    """A warning's first clause, without its numbers."""
    return re.sub(r"\d[\d,.e+-]*", "", re.split(r": |\. ", text)[0])


def overtopping(table: pd.DataFrame, needed: pd.Series, pool: Pool | None, units: Units) -> Iterator[str]:
    """The warning for a pond whose table is too small for some of the floods."""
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
        least_years = FREAK * rain.count() * (step / YEAR)
        found = []
        for hours in depths.hours[depths.hours >= step / HOUR]:
            sums = rain.rolling(int(hours * (HOUR / step) + 1e-6), min_periods=1).sum()
            for curve in depths.curves:
                excess = sums.max() / depth_within(curve, hours)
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


def unsuited_duration(summation: Summation) -> Iterator[str]:
    """The warning for storms whose duration says little of the rain that makes this basin's floods."""
    model, hours = summation.model, summation.members.hours
    suited = max(WIDTHS * response_steps(model)[1], 2) * (model.step / HOUR)
    if not min(suited / UNSUITED, LONG_ENOUGH_H) <= hours <= UNSUITED * suited:
        yield (
            f"The storms were scaled to the depths of {duration_text(hours)}, but this basin's floods come from rain "
            f"of about {amount(suited)} h. Give a duration nearer to that."
        )


def unlike_the_record(summation: Summation) -> Iterator[str]:
    """The warning for a table whose most frequent storms, which the record can judge, are not like the record's."""
    place = int(np.abs(summation.rarities).argmin())
    curve = summation.depths.curves[place]
    depth = summation.point_depths[place]
    own = float(summation.law.own(summation.rarities[place]))
    if curve.years > 2 * summation.members.years or ALIKE[0] <= depth / own <= ALIKE[1]:
        return
    units = summation.model.units
    yield (
        f"The table's {curve.label} storm is {units.storm_text(depth, duration_text(summation.members.hours))}, and "
        f"the record's own is about {units.depth_text(own)}. The floods follow the table, and so are "
        f"{'above' if depth > own else 'below'} those of the record's rain. Check the table's site and unit, and "
        "whether it needs an areal reduction."
    )
