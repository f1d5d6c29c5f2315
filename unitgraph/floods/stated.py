"""Floods from stated storms: one for each return period, duration and start, of which the critical ones govern."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from unitgraph.core.errors import DataWarning, hold_warnings
from unitgraph.core.units import DAY, HOUR
from unitgraph.core.words import listed
from unitgraph.floods.case import Case, hydrograph_of, until_passed
from unitgraph.floods.flood import design_flood, flood_assumptions
from unitgraph.floods.flood_model import FloodModel
from unitgraph.floods.flood_table import FloodTable
from unitgraph.floods.patterns import NRCS_HOURS
from unitgraph.floods.pond import Pool, through_pond
from unitgraph.floods.storm import BLOCKS, DesignStorm
from unitgraph.floods.text import duration_text, flood_name, ranges, ratios, start_text, table_of
from unitgraph.present.document import Block, Table
from unitgraph.readers.small_tables.design_rain import DepthCurve

Said = dict[str, type[DataWarning]]


def stated_case(
    model: FloodModel, curve: DepthCurve, storm: DesignStorm, pool: Pool | None, state: Mapping[str, Any]
) -> tuple[Case, Said]:
    """One flood, and the warnings that it drew. `state` has the other arguments of `design_flood`, with one wetness."""
    with hold_warnings() as said:
        flood = design_flood(model, storm, **state)
        measures = flood.table.iloc[0].to_dict()
        # The flood's first flow already holds a step of rain, and a pond that started from that would start too full.
        flow = f"{flood.flow}_flow_m3s"
        start = {
            "elapsed_h": 0,
            "rain_mm": 0,
            flow: measures["base_flow_m3s"],
            "lower_m3s": np.nan,
            "upper_m3s": np.nan,
        }
        columns = {name: np.append(first, flood.hydrographs[name]) for name, first in start.items()}
        steps = until_passed(columns[flow], columns["rain_mm"])
        ponded = None if pool is None else through_pond(columns[flow], model.step / HOUR, pool, steps, model.units)
    row = {"return_period": curve.label, "return_period_yr": curve.years, "duration_h": storm.hours}
    row |= {"wetness": measures["wetness"], "point_depth_mm": storm.point_depth_mm, "rain_mm": measures["rain_mm"]}
    row |= measures | (ponded.measures() if ponded else {})
    return Case(row, hydrograph_of(columns, steps, ponded), ponded.storage if ponded else np.nan), said


def gathered_warnings(runs: Sequence[tuple[Case, Said]]) -> Said:
    """A warning that every flood drew stays as it is. Any other is given in the words of its greatest flood."""
    counts = Counter(text for _, said in runs for text in said)
    warnings = {text: category for text, category in runs[0][1].items() if counts[text] == len(runs)}
    kinds: dict[str, list[tuple[dict[str, Any], str, type[DataWarning]]]] = {}
    for case, said in runs:
        for text, category in said.items():
            if text not in warnings:
                first_clause = re.split(r": |\. ", text)[0]
                kinds.setdefault(re.sub(r"\d[\d,.e+-]*", "", first_clause), []).append((case.row, text, category))
    for alike in kinds.values():
        row, text, category = max(alike, key=lambda each: each[0]["peak_m3s"])
        subject = flood_name(pd.Series(row))
        if len(alike) > 1:
            subject = f"In {len(alike):,} of the {len(runs):,} floods, of which the greatest is {subject}"
        warnings[f"{subject}: {text}"] = category
    return warnings


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StatedFloods(FloodTable):
    """`state` holds what `BasinModel.design` was given. `taken_wet` says that a storm model's start was not stated."""

    state: Mapping[str, Any]
    taken_wet: bool

    def _assumed(self) -> dict[str, str]:
        rain = f"The depths are those of {self.depths.source}, and each flood is given the return period of its rain."
        if not np.isin(np.round(self.table.duration_h * 3600), np.round(self.depths.hours * 3600)).all():
            rain += (
                " Between its rows they are interpolated in logarithms. A storm that is shorter than its first row has "
                "that row's intensity."
            )
        return {
            "Design rain": rain,
            **flood_assumptions(self.model, self.storm, self.table, self.flow, self.level, self.state),
        }

    def doubts(self) -> Iterator[str]:
        """For critical durations at an end of the table, beyond which a worse one may lie."""
        hours = self.table.duration_h.unique()
        # An NRCS storm of 24 h holds the shorter ones within it, and is the one that US codes ask for.
        is_standard = self.storm.is_nrcs and hours[-1] >= NRCS_HOURS
        if hours.size == 1:
            if not is_standard:
                yield f"Only {duration_text(hours[0])} was run, so it is not known to be critical. Add other durations."
            return
        cure = "Add longer durations."
        if self.storm.shape == BLOCKS:
            cure = (
                "Alternating blocks hold every shorter storm within the longer, so the longest tends to govern. Use "
                "the duration that your code states, or search with another --pattern, such as triangular."
            )
        elif is_standard:
            cure = (
                "The NRCS patterns end at 24 h, which is the standard storm. Only if your code asks for a longer one, "
                "run it with another --pattern, such as blocks."
            )
        for of_pond in (False, True) if self.pond is not None else (False,):
            yield from self._at_an_end("Add shorter durations.", first=True, of_pond=of_pond)
            if of_pond or not is_standard:
                yield from self._at_an_end(cure, first=False, of_pond=of_pond)

    def _at_an_end(self, cure: str, *, first: bool, of_pond: bool) -> Iterator[str]:
        table = self.table
        hours = table.duration_h.unique()
        end, inward, place, other = (0, 1, "first", "shorter") if first else (-1, -1, "last", "longer")
        whose, what = ("pond's critical", "storage") if of_pond else ("critical", "peak")
        measure, marks = (self.needed_m3, table.critical_for_pond) if of_pond else (table.peak_m3s, table.critical)
        found = table[marks & (table.duration_h == hours[end])]
        if found.empty:
            return
        which = "every return period"
        if len(found) < marks.sum():
            which = listed(flood_name(row, with_duration=False) for row in found.itertuples())
        gain = (1 - measure.shift(-inward) / measure)[found.index].fillna(0).max()
        yield (
            f"The {whose} duration is the {place} of the table, {duration_text(hours[end])}, for {which}. At "
            f"{duration_text(hours[end + inward])} the {what} is up to {gain:.1%} less, and a {other} storm may give "
            f"more. {cure}"
        )

    def _answer(self) -> Iterator[Block]:
        yield self._headline()
        yield self._floods(self.critical, f"Peak {self.flow} flow of {self.model.name}, at the critical duration:")
        yield " ".join(self._key())
        if self.pond is not None:
            yield self._in_the_pond(self.table[self.table.critical_for_pond], "The pond, at its own critical duration:")

    def _headline(self) -> str:
        table, leading, units = self.table, self._leading, self.model.units
        worst = table.loc[leading.peak_m3s.idxmax()]
        text = (
            f"The greatest {worst.return_period} flood is {units.flow_text(worst.peak_m3s)}, from "
            f"{units.storm_text(worst.rain_mm, duration_text(worst.duration_h))}{_from(worst)}{self._with_climate}."
        )
        if not worst.within_fitted_range:
            text += " That lies beyond what the model was fitted on."
        if self.pond is None:
            return text
        if not leading.overtops.any():
            worst = table.loc[leading.peak_storage_m3.idxmax()]
            text += f" {self._pond_at(worst)}, in the storm of {duration_text(worst.duration_h)}{_from(worst)}."
        if table.overtops.any():
            text += f" The pond overtops, first in the {table[table.overtops].return_period.iloc[0]} flood."
        return text

    def _key(self) -> Iterator[str]:
        rows = self.critical
        if rows.gauge_m3s.notna().any():
            yield "Gauge is the flood of the gauge's own curve."
        if rows.depth_ratio.notna().any():
            yield (
                "The last three columns divide the storm's depth, its burst (the most rain in one step) and the peak "
                "by the greatest that the model was fitted on."
            )
        if (rows.peak_lower_m3s.notna() & ~rows.within_fitted_range).any():
            yield "A band in brackets lies beyond the fitted range, and is in doubt."
        yield "Each flood has the return period of its rain."
        if self.model.step == DAY:
            yield "Peaks are daily values, and the true crest is higher. No pattern within a day has any effect."
        if self.pond is None and len(rows) < len(self.table):
            yield "Each volume is that of its own duration. To size a pond, give --pond, which routes every duration."
        if self.taken_wet:
            yield "A storm model does not know how often its basin is wet, so it takes its wet function."

    def _named(
        self, rows: pd.DataFrame, columns: dict[str, Any], caption: str, marks: pd.Series | None = None
    ) -> Table:
        """The columns, after those that name each flood."""
        durations = rows.duration_h.map(duration_text)
        names = {
            "Return\nperiod": rows.return_period,
            "Start": rows.wetness.map(start_text),
            "Duration": durations if marks is None else durations.mask(marks, durations + " *"),
        }
        return table_of(names, columns, self.model.units, caption, () if marks is None else set(rows.index[marks]))

    def _floods(self, rows: pd.DataFrame, caption: str, marks: pd.Series | None = None) -> Table:
        bands = ranges(rows.peak_lower_m3s, rows.peak_upper_m3s, self.model.units)
        columns = {
            "Rain\n({rain})": rows.rain_mm,
            "Peak\n({flow})": rows.peak_m3s,
            f"{self.level:.0%} band": bands.where(rows.within_fitted_range | (bands == "-"), "(" + bands + ")"),
            "Peak\nat (h)": rows.time_to_peak_h,
            "Volume\n({volume})": rows.volume_m3,
            "Gauge\n({flow})": rows.gauge_m3s,
            "Runoff\nfraction": ratios(rows.runoff_fraction),
            "Rain /\nfitted": ratios(rows.depth_ratio),
            "Burst /\nfitted": ratios(rows.intensity_ratio),
            "Peak /\nfitted": ratios(rows.peak_ratio),
        }
        return self._named(rows, columns, caption, marks)

    def _in_the_pond(self, rows: pd.DataFrame, caption: str, marks: pd.Series | None = None) -> Table:
        columns = {
            "Peak inflow\n({flow})": rows.peak_m3s,
            "Peak outflow\n({flow})": self._outflows(rows),
            "Outflow peaks\nat (h)": rows.time_to_peak_outflow_h,
            "Top level\n({level})": rows.peak_stage_m,
            "Storage used\n({volume})": rows.peak_storage_m3,
            "Storage at the\nstart ({volume})": rows.initial_storage_m3,
        }
        return self._named(rows, columns, caption, marks)

    def _every_flood(self) -> Iterator[Block]:
        table = self.table
        yield self._floods(table, "Every flood (* marks the critical duration):", table.critical)
        if self.pond is not None:
            caption = "Every flood through the pond (* marks the duration that is critical for it):"
            yield self._in_the_pond(table, caption, table.critical_for_pond)

    def _losses_and_hydrographs(self) -> Iterator[Block]:
        yield self._named(self.critical, self._loss_columns(), "The losses of the critical floods:")
        for _, rows in reversed(list(self.table.groupby("return_period", sort=False))):
            governs = {rows.peak_m3s[rows.critical].idxmax(): ["peak"]}
            if self.pond is not None:
                governs.setdefault(self.needed_m3[rows.index[rows.critical_for_pond]].idxmax(), []).append("pond")
            for place, roles in governs.items():
                row = rows.loc[place]
                band = "band" if row.within_fitted_range else "band, in doubt"
                yield self._hydrograph_picture(flood_name(row), roles, row, self.hydrographs.loc[[place]], band)


def _from(row: Any) -> str:
    if isinstance(row.wetness, str):
        return f" on a {row.wetness} basin"
    return f" at a wetness of {start_text(row.wetness)}" if start_text(row.wetness) else ""
