"""The forecasts that a model would have made through a record, and their skill at each lead."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from unitgraph.core.arrays import Mask, as_count
from unitgraph.core.errors import InputError
from unitgraph.core.record import Record
from unitgraph.core.scores import score
from unitgraph.core.units import HOUR, Units, duration, span_text
from unitgraph.core.words import figure
from unitgraph.model.bands import require_level
from unitgraph.model.evaluation import in_period
from unitgraph.model.gauged.run import GaugedRun
from unitgraph.model.reports import background_of
from unitgraph.model.simulator import Simulator
from unitgraph.present.document import Block, Document, Picture, Result, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SCORED_HOURS = (1, 3, 6, 12, 24, 48, 72, 120, 240)
RIVALS = {"forecast_nse": "flow_m3s", "last_flow_nse": "last_m3s", "simulation_nse": "simulated_m3s"}


@dataclass(frozen=True, eq=False, repr=False)
class Hindcast(Result):
    """Every step as it was forecast `lead` steps before. Until there is a reading to start from, it is simulated.

    The record is not screened, since screening judges a reading by later ones.
    """

    gauged: GaugedRun
    lead: int
    level: float

    @cached_property
    def table(self) -> pd.DataFrame:
        gauged = self.gauged
        size = gauged.observed.size
        origins = np.append(np.full(min(self.lead, size), -1), gauged.latest[: -self.lead])
        estimate = gauged.correction.forecast(gauged.gauge, origins, np.arange(size))
        lower, upper = estimate.band(self.level)
        flows = {"flow_m3s": estimate.flow, "lower_m3s": lower, "upper_m3s": upper}
        last = np.where(origins < 0, np.nan, gauged.observed[origins])
        beside = {"last_m3s": last, "simulated_m3s": gauged.run.flow, "observed_m3s": gauged.observed}
        return pd.DataFrame(flows | beside, gauged.record.rain.index)

    @cached_property
    def _scored(self) -> tuple[str, Mask]:
        """The readings that were held out of the model's fit; or those in sample, if there are no others."""
        gauged = self.gauged
        usable = np.isfinite(gauged.observed) & ~gauged.weather.unsettled(gauged.model.memory, warm_up=True)
        if not (usable & self.table.last_m3s.notna()).any():
            raise InputError(
                f"{gauged.record.name} has no forecast flow after the warm-up, so nothing can be scored. Give a "
                "longer record."
            )
        held_out = usable & ~in_period(gauged.model, gauged.record.rain.index)
        return ("held out", held_out) if held_out.any() else ("in sample", usable)

    @cached_property
    def scores(self) -> pd.DataFrame:
        """A row for its own lead, and for each of some usual ones. All three rivals are scored on the same steps."""
        step = self.gauged.model.step
        leads = {1, self.lead, *(hours * HOUR // step for hours in SCORED_HOURS if not hours * HOUR % step)}
        rows = {}
        for lead in sorted(leads):
            table = replace(self, lead=lead).table[self._scored[1]].dropna()
            if len(table):
                observed = table.observed_m3s
                row = {name: score(observed.to_numpy(), table[flow].to_numpy()).nse for name, flow in RIVALS.items()}
                coverage = observed.between(table.lower_m3s, table.upper_m3s).mean()
                rows[lead] = {"lead_h": lead * step / HOUR, **row, "coverage": coverage, "flows": len(table)}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("lead")

    def to_dict(self) -> dict[str, Any]:
        """The scores, as `--json` prints them."""
        sample, scores = self._scored[0], self.scores.reset_index()
        return {"basin": self.gauged.model.name, "sample": sample, "level": self.level, "scores": scores}

    def document(self, units: Units | None = None) -> Document:
        """The scores at each lead, beside those of the last flow and of the plain simulation."""
        model = self.gauged.model.in_units(units)
        sample, steps = self._scored
        rows = [
            [span_text(lead * model.step), *(figure(row[name]) for name in RIVALS), f"{row.coverage:.0%}"]
            for lead, row in self.scores.iterrows()
        ]
        headings = ["Lead", "Forecast", "Last flow", "Simulation", f"Within the\n{self.level:.0%} band"]
        background = background_of(model)
        blocks: list[Block] = [
            Table(headings, rows, caption=f"NSE of the forecasts for {model.name}, on {steps.sum():,} flows {sample}:"),
            "No forecast saw a later flow. But each had the rain that really fell, so a real one will do less well.",
            Picture(self.plot, "The largest flood, as it was forecast"),
        ]
        return Document(f"Hindcast of {model.name}", [*blocks, *background.blocks], background.settings)

    def plot(self, ax: Axes | None = None) -> Figure:
        """The largest flood of those that are scored."""
        from unitgraph.present.figures.estimates import estimates_figure
        from unitgraph.present.figures.style import Scale

        gauged, model = self.gauged, self.gauged.model
        sample, steps = self._scored
        peak = int(np.where(steps, gauged.observed, -1).argmax())
        reach = max(min(model.direct_length, model.memory // 10), 2 * self.lead, 12)
        flood = self.table.assign(rain_mm=gauged.record.rain).iloc[max(peak - reach, 0) : peak + 2 * reach]
        label = f"forecast {span_text(self.lead * model.step)} before"
        title = f"{model.name}: the largest flood {sample}"
        return estimates_figure({title: flood}, label, self.level, Scale(model.step, model.units), ax)


def hindcast(model: Simulator, record: Record, lead: Any, level: float) -> Hindcast:
    """`BasinModel.hindcast` describes the arguments."""
    require_level(level)
    gauged = GaugedRun.of(model, record, "hindcast")
    if isinstance(lead, str | pd.Timedelta):
        lead = duration(lead, "lead") / model.step
    return Hindcast(gauged, as_count(lead, f"The lead, in steps of {span_text(model.step)},"), level)
