"""A model's flow from a record's rain, storm by storm, as `unitgraph predict` shows it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from unitgraph.core.errors import DataWarning, InputError, RangeWarning, hold_warnings, naming, warn_all
from unitgraph.core.record import Record, Storm
from unitgraph.core.times import stamp_text, time_column
from unitgraph.core.units import HOUR, Units, mm_per_m3s
from unitgraph.core.words import amount, counted
from unitgraph.floods.flood import flow_kind
from unitgraph.floods.stated_loss import losses_text, stated_loss
from unitgraph.model.bands import require_level
from unitgraph.model.evaluation import Evaluation, set_against, why_unscored
from unitgraph.model.forcing import rain_on_step
from unitgraph.model.model import BasinModel
from unitgraph.model.reports import record_section
from unitgraph.present.document import Document, Picture, Points, Result, Section, Table, Warnings
from unitgraph.stages.base import Wetness, wetness_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

GAPS = {
    "refuse": "There is none.",
    "dry": "Any missing rain was taken as zero.",
    "missing": "The flow that missing rain would affect is left missing.",
    "mean": "Any missing rain was taken as the mean rain of the fitting period.",
}


@dataclass(frozen=True, eq=False)
class _Flood:
    """One storm's flow, with its lower and upper band if it has them."""

    storm: Storm
    wetness: Wetness
    flow: pd.Series
    bands: tuple[pd.Series, ...]
    within_range: bool


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Result):
    """`scored` sets the model against the record's own flow, if it can be. `options` are those of `predict`."""

    model: BasinModel
    record: Record
    level: float
    floods: list[_Flood]
    scored: Evaluation | None
    notes: tuple[str, ...]
    options: Mapping[str, Any]

    @property
    def flow(self) -> str:
        return flow_kind(self.floods[0].flow)

    def to_frame(self) -> pd.DataFrame:
        """The flow and its bands, storm after storm."""
        return pd.concat(
            pd.DataFrame(
                ({"event": flood.storm.name} if self.record.storms else {})
                | time_column(flood.flow.index, self.record.dates)
                | {part.name: part.to_numpy() for part in (flood.flow, *flood.bands)}
            )
            for flood in self.floods
        )

    def _row(self, flood: _Flood) -> dict[str, Any]:
        model, flow, total = self.model, flood.flow, flood.flow.sum(skipna=False)
        lower, upper = [band.max() for band in flood.bands] or (np.nan, np.nan)
        return {
            "name": flood.storm.name,
            "wetness": flood.wetness,
            "rain_mm": flood.storm.rain.sum(),
            "peak_m3s": flow.max(),
            "peak_lower_m3s": lower,
            "peak_upper_m3s": upper,
            "peak_time": stamp_text(flow.idxmax()) if flow.max() > 0 else None,
            "volume_m3": total * model.step.total_seconds(),
            "runoff_mm": np.nan if model.area is None else total * mm_per_m3s(model.step, model.area),
            "missing_steps": int(flow.isna().sum()),
            "within_fitted_range": flood.within_range,
        }

    def to_dict(self) -> dict[str, Any]:
        """Everything, in SI units, as `--json` prints it."""
        scores = {"scores": self.scored.scores.reset_index(), "peaks": self.scored.peaks} if self.scored else {}
        return {
            "basin": self.model.name,
            "step_s": self.model.step.total_seconds(),
            "flow": self.flow,
            "level": self.level,
            "predictions": [self._row(flood) for flood in self.floods],
            **scores,
            "hydrograph": self.to_frame(),
            "notes": list(self.notes),
        }

    def document(self, units: Units | None = None) -> Document:
        """A line for each storm and any scores, and then what was assumed and what lies behind them."""
        if units not in (None, self.model.units):
            model = self.model.in_units(units)
            return replace(self, model=model, scored=self.scored and replace(self.scored, model=model)).document()
        background = self.model.background()
        blocks = [
            self._peak_table(),
            self._after_the_rain(),
            Section("", [self.model.provenance.skill()], report_only=True),
            *(self.scored.blocks() if self.scored else [Picture(self.plot, "The predicted flow")]),
            Section("Warnings", [Warnings(self.notes)]),
            Section("Assumptions", [self._assumptions()], detail=True, unfolded=True),
            record_section("The rain", self.record, self.model.units),
            *background.blocks,
        ]
        return Document(f"Predicted flow of {self.model.name}", blocks, background.settings)

    def _assumptions(self) -> Points:
        wetness = self.options["wetness"]
        base_flow = self.options["base_flow"]
        start = "As each storm's label or the model says." if wetness is None else f"The stated wetness: {wetness}."
        base = "The model's own, if it has one." if base_flow is None else f"As stated: {base_flow}."
        losses = losses_text(self.model, self.options["runoff_fraction"], self.options["curve_number"])
        gaps = GAPS[self.options["gaps"]]
        return Points([f"Start: {start}", f"Losses: {losses}", f"Base flow: {base}", f"Missing rain: {gaps}"])

    def _after_the_rain(self) -> str | None:
        """Where a record's flow runs on for long enough to be taken for a prediction of those days."""
        if self.record.storms or not self.model.has_slow_flow:
            return None
        end = stamp_text(self.record.rain.last_valid_index())
        return f"The rain ends at {end}. The flow after that is the recession with no more rain."

    def _peak_table(self) -> Table:
        model, units, cells = self.model, self.model.units, []
        own = next((stage.wetness_source for stage in model.stages if stage.wetness_source), "-")
        for flood in self.floods:
            row = self._row(flood)
            elapsed = row["peak_time"] and isinstance(flood.flow.index, pd.TimedeltaIndex)
            peaks = [amount(row[f"peak{end}_m3s"] * units.per_m3s) for end in ("", "_lower", "_upper")]
            cells.append(
                [
                    row["name"],
                    own if flood.wetness is None else wetness_name(flood.wetness),
                    f"{amount(flood.flow.idxmax() / HOUR)} h" if elapsed else row["peak_time"] or "-",
                    amount(row["rain_mm"] * units.per_mm),
                    "at least " * bool(row["missing_steps"] and row["peak_time"]) + peaks[0],
                    " to ".join(peaks[1:]) if flood.bands and not row["missing_steps"] else "-",
                    amount(row["runoff_mm"] * units.per_mm),
                ]
            )
        headings = ["Rain", "Wetness", "Peak at", f"Depth\n({units.rain})", f"Peak\n({units.flow})"]
        headings += [f"{self.level:.0%} band", f"{self.flow.capitalize()} flow\n({units.rain})"]
        return Table(headings, cells, labels=3, caption=f"Predicted {self.flow} flow of {model.name}:")

    def plot(self) -> Figure:
        """Each storm's flow under its rain; or the evaluation's figure, if there is one."""
        from unitgraph.present.figures.hydrographs import Hydrograph, storms_figure
        from unitgraph.present.figures.style import Scale

        if self.scored:
            return self.scored.plot()
        model, drawn = self.model, []
        for flood in self.floods:
            storm, rain = flood.storm, rain_on_step(_alone(self.record, flood.storm), model.step, "missing", quiet=True)
            # The weeks of base flow that follow the rain would leave no room for the flood.
            flow = flood.flow[: rain.index[-1] + model.step * min(model.direct_length, model.memory)]
            bands = [band.to_numpy()[: flow.size] for band in flood.bands]
            origin = rain.index[0] - model.step
            dated = isinstance(origin, pd.Timestamp) and not self.record.storms
            drawn.append(
                Hydrograph(
                    f"{model.name}, from {stamp_text(origin)}" if dated else storm.name,
                    rain.reindex(flow.index).to_numpy(),
                    storm.flow.reindex(flow.index).to_numpy() if storm.flow.notna().any() else None,
                    {f"predicted {self.flow} flow": flow.to_numpy()},
                    (self.level, bands[0], bands[1]) if bands else None,
                )
            )
        return storms_figure(drawn, Scale(model.step, model.units))


def _alone(record: Record, storm: Storm) -> Record:
    return record.select([storm.name]) if record.storms else record


def predict_record(model: BasinModel, record: Record, level: float, wetness: Wetness, **options: Any) -> Prediction:
    """Each storm on its own, at its label unless a wetness is given. The options are the rest of `predict`'s."""
    require_level(level)
    record = record.for_step(model.step)
    floods = []
    scored = None
    banded = model.bands and stated_loss(options["runoff_fraction"], options["curve_number"]) is None
    notes: dict[str, type[DataWarning]] = {}
    for storm in record.as_storms():
        state = storm.wetness if wetness is None else wetness
        subject = f"Storm {storm.name}" if record.storms else ""
        with naming(subject), hold_warnings() as said:
            flow = model.predict(_alone(record, storm), wetness=state, **options)
        own = f"{subject}: " * bool(subject)
        notes |= {own + text if kind is RangeWarning else text: kind for text, kind in said.items()}
        if missing := int(flow.isna().sum()):
            notes[f"{own}The flow is missing for {counted(missing, 'step')}, and the peak may lie there."] = DataWarning
        bands = model.interval(flow, level) if banded else ()
        floods.append(_Flood(storm, state, flow, bands, RangeWarning not in said.values()))
    if record.flow.notna().any() and not why_unscored(model, record):
        with hold_warnings():  # the prediction gave the same
            stores = model.stores(record, wetness=wetness, gaps=options["gaps"])
        try:
            scored = set_against(model, record, floods[0].flow, stores, level)
        except InputError as error:
            notes[f"The observed flow was not scored. {error}"] = DataWarning
    return Prediction(model, record, level, floods, scored, warn_all(notes), options | {"wetness": wetness})
