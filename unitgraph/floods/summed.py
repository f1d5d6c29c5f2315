"""Floods that were summed over a basin's own storms, in words and tables."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from unitgraph.core.units import DAY, HOUR, span_text
from unitgraph.core.words import amount, counted
from unitgraph.floods.flood import step_sentence
from unitgraph.floods.flood_table import FAR_BEYOND, FloodTable
from unitgraph.floods.members import WIDTHS, response_steps
from unitgraph.floods.stated_loss import OWN_LOSSES
from unitgraph.floods.summation import Summation
from unitgraph.floods.text import duration_text, ranges, ratios, table_of, years_text
from unitgraph.present.document import Block, Table

RAREST_TOLD = 10_000  # years
UNSUITED = 4  # times longer or shorter than the storm that suits the basin
LONG_ENOUGH_H = 48  # for any basin: few tables go much further, and few storms last longer
ALIKE = (0.7, 1.4)  # ratios of a table's depths to the record's that the years or an areal reduction could explain


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SummedFloods(FloodTable):
    """The table has one row for each return period."""

    summation: Summation

    def _assumed(self) -> dict[str, str]:
        summation, members = self.summation, self.summation.members
        left_out = "a gauge's rating" if summation.own_rain else "a gauge's rating or in the table of rain"
        source = "The depths come from the record's own rain."
        if not summation.own_rain:
            source = f"The depths are those of {self.depths.source}, and are taken as true."
        return {
            "Design rain": " ".join([source, *self.storm.factor_texts()]),
            "Design storm": (
                f"The {len(members.storms)} deepest storms of {duration_text(members.hours)} in "
                f"{amount(members.years)} years of weather are each scaled to every depth, and weighted by how often "
                "the table says that depth comes. That duration is the nearest to the basin's response. Each storm "
                "keeps its own pattern, and falls evenly on the basin."
            ),
            "Start": (
                "Each storm meets the soil, the flow and any snow that it met in the record. The record's "
                f"{counted(len(members.others), 'other great flood')}, from melt or from less rain, count too. No "
                "factor changes those starting states."
            ),
            "Losses": OWN_LOSSES,
            "Model error": (
                f"One flood's true peak is taken to scatter by {summation.history.correction.scatter:.0%} about the "
                "model's, as its skill suggests. The correction of a peak raises the volume too, but not beyond "
                "the water that the flood was given."
            ),
            "Base flow": "The floods include the flow that each storm met. Volumes are those above it.",
            "Step": step_sentence(self.model),
            "Bands": (
                "They allow for the few storms in the record, the correction of the peaks and the method's own error. "
                f"They leave out any error in {left_out}."
            ),
        }

    def doubts(self) -> Iterator[str]:
        """For a duration that does not suit the basin, and a table whose frequent storms are unlike the record's."""
        model, summation, hours = self.model, self.summation, self.summation.members.hours
        suited = max(WIDTHS * response_steps(model)[1], 2) * (model.step / HOUR)
        if not min(suited / UNSUITED, LONG_ENOUGH_H) <= hours <= UNSUITED * suited:
            yield (
                f"The storms were scaled to the depths of {duration_text(hours)}, but this basin's floods come from "
                f"rain of about {amount(suited)} h. Give a duration nearer to that."
            )
        place = int(np.abs(summation.rarities).argmin())
        curve, depth = self.depths.curves[place], summation.point_depths[place]
        own = float(summation.law.own(summation.rarities[place]))
        if curve.years <= 2 * summation.members.years and not ALIKE[0] <= depth / own <= ALIKE[1]:
            yield (
                f"The table's {curve.label} storm is {model.units.storm_text(depth, duration_text(hours))}, and the "
                f"record's own is about {model.units.depth_text(own)}. The floods follow the table, and so are "
                f"{'above' if depth > own else 'below'} those of the record's rain. Check the table's site and unit, "
                "and whether it needs an areal reduction."
            )

    def _answer(self) -> Iterator[Block]:
        table, units, summation = self.table, self.model.units, self.summation
        interval = f"{self.level:.0%}\ninterval"
        intervals = ranges(table.peak_lower_m3s, table.peak_upper_m3s, units)
        columns = {
            f"Rain in\n{duration_text(summation.members.hours)} ({{rain}})": summation.rain_factor
            * table.point_depth_mm,
            "Peak\n({flow})": table.peak_m3s,
            interval: intervals,
            "Volume\n({volume})": self._rounded(table.volume_m3),
            "Gauge's\ncurve ({flow})": table.gauge_m3s,
            f"Its {interval}": ranges(table.gauge_lower_m3s, table.gauge_upper_m3s, units),
        }
        yield self._headline(intervals)
        yield self._by_period(columns, "Total flow. The peak and the volume each have their own return period:")
        yield self._basis()
        if self.pond is None:
            return
        bounds = [ratios(table[f"peak_stage_{end}_m"] * units.level()[0]) for end in ("lower", "upper")]
        columns = {
            "Top level\n({level})": table.peak_stage_m,
            interval: (bounds[0] + " to " + bounds[1].replace("-", "the top")).where(table.peak_stage_m.notna(), "-"),
            "Peak outflow\n({flow})": self._outflows(table),
            "Storage used\n({volume})": self._rounded(table.peak_storage_m3),
        }
        yield self._by_period(columns, "The pond, by the return period of its own level:")
        yield (
            "Every storm was routed to find these levels. Routing the design flood alone may give another, since one "
            "flood seldom has both the peak and the volume of a return period."
        )

    def _headline(self, intervals: pd.Series) -> str:
        row = self._leading.iloc[0]
        text = (
            f"The {row.return_period} flood of {self.model.name} is {self.model.units.flow_text(row.peak_m3s)}"
            f"{self._with_climate}. Its {self.level:.0%} interval is {intervals[self._leading.index[0]]}."
        )
        if self.pond is not None and not row.overtops:
            text += f" {self._pond_at(row)} at that return period."
        years = self.summation.overtopping_years
        if years > RAREST_TOLD:
            text += f" The pond overtops less often than once in {RAREST_TOLD:,} years."
        elif np.isfinite(years):
            text += f" The pond overtops about once in {years_text(years)} years."
        return text

    def _by_period(self, columns: dict[str, Any], caption: str) -> Table:
        periods = self.table.return_period
        names = {"Return\nperiod": periods.mask(self._far_beyond, periods + " *")}
        return table_of(names, columns, self.model.units, caption, set(self._leading.index))

    def _rounded(self, volumes: pd.Series) -> pd.Series:
        """As text of three digits, which is all that the sum can tell."""
        return (volumes * self.model.units.volume(None)[0]).map(lambda each: amount(float(f"{each:.3g}")))

    @property
    def _far_beyond(self) -> pd.Series:
        return self.table.return_period_yr > FAR_BEYOND * self.summation.members.years

    def _basis(self) -> str:
        history, members = self.summation.history, self.summation.members
        agreed = "corrected as other basins' are, since there is no gauge"
        if history.gauge:
            years = "annual peaks" if history.gauge.annual else "years"
            agreed = f"reconciled with {amount(history.gauge.years)} {years} of the gauge"
        step = self.model.step
        peaks = "daily values, and the true crest is higher" if step == DAY else f"on a step of {span_text(step)}"
        text = f"Each flood is summed over the basin's own storms and starting states, and {agreed}. Peaks are {peaks}."
        if self._far_beyond.any():
            text += f"\n* Far beyond {amount(members.years)} years of record: the table's rain and the model decide it."
        return text

    def _correction(self) -> str:
        summation = self.summation
        text = (
            f"With what is usual for a model of this skill, that gives a factor of "
            f"{summation.history.correction.factor:.2f}, which the design floods include."
        )
        if self.gauge:
            text += (
                f" They are also raised to the power {summation.line.power:.2f} about their mean, so that they grow "
                "with the return period more as the gauge's curve does."
            )
        return text

    def _losses_and_hydrographs(self) -> Iterator[Block]:
        table = self.table
        columns = {"Storm and\nstart of": table.storm, **self._loss_columns(), "Peak\nat (h)": table.time_to_peak_h}
        columns["Flow then\nscaled by"] = ratios(table.flow_scale)
        caption = (
            "Each hydrograph is one of the record's storms that comes near the design peak and volume, scaled and "
            "shaped to meet them. The rain is all that falls in it. The loss and the runoff are the model's before "
            "that scaling, and the runoff includes slow flow that comes after the flood."
        )
        if "temperature" in self.summation.history.series:
            caption += " Any melt of snow that already lay there is in the hydrograph, and not in these depths."
        yield self._by_period(columns, caption)
        for place, row in table[::-1].iterrows():
            for role, flows in self.hydrographs.loc[[place]].groupby("critical_for", sort=False):
                hydrograph = flows.dropna(axis=1, how="all")
                yield self._hydrograph_picture(row.return_period, [str(role)], row, hydrograph, "interval")
