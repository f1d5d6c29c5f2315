"""The flood from a design storm, for a dry start and a wet one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from unitgraph.core.arrays import Array, resized
from unitgraph.core.errors import DataWarning, InputError, RangeWarning, hold_warnings, warn_all
from unitgraph.core.units import HOUR, Units, span_text
from unitgraph.core.words import amount, figure
from unitgraph.floods.flood_model import FloodModel
from unitgraph.floods.stated_loss import OWN_LOSSES, OWN_UP_TO, losses_text, stated_loss
from unitgraph.floods.storm import DesignStorm
from unitgraph.present.document import Document, Picture, Points, Result, Section, Table, Warnings
from unitgraph.stages.base import Wetness, wetness_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: The flow under no rain, by the storm's steps, the starting wetness and the stated base flow.
RainlessFlows = dict[tuple[int, Wetness, str | float | None], Array]


@dataclass(frozen=True, eq=False, repr=False)
class DesignFlood(Result):
    """The flood from one design storm, as `BasinModel.design` returns it.

    Attributes
    ----------
    table : pandas.DataFrame
        It has a row for each wetness. The columns give the peak in m3/s and the volume in m3 with their bands, the time
        to peak in hours from the start of the rain, and the runoff fraction. The volume is what the storm adds to the
        base flow. The wetness is None for a model that has none. `depth_ratio`, `intensity_ratio` and `peak_ratio`
        divide the storm's depth, its rain in one step and the peak by the greatest that the model was fitted on.
    hydrographs : pandas.DataFrame
        The rain in mm, and the flow and its bands in m3/s, against `elapsed_h`, for each wetness in turn.
    flow : {"direct", "total"}
        Whether the flows leave out the base flow or include it.
    notes : tuple of str
        The warnings that were raised.
    """

    model: FloodModel
    storm: DesignStorm
    level: float
    table: pd.DataFrame
    hydrographs: pd.DataFrame
    flow: str
    notes: tuple[str, ...]
    state: Mapping[str, Any]  # any base flow and loss that were stated

    @property
    def losses(self) -> str:
        """A sentence that says which losses were taken from the rain."""
        return losses_text(self.model, self.state["runoff_fraction"], self.state["curve_number"])

    def document(self, units: Units | None = None) -> Document:
        """The peaks and volumes, and then what was assumed and what lies behind them."""
        if units not in (None, self.model.units):
            return replace(self, model=self.model.in_units(units)).document()
        background = self.model.background()
        blocks = [
            self._peak_table(),
            self._stated_text(),
            self._ratios_text(),
            Section("", [self.model.provenance.skill()], report_only=True),
            Picture(self.plot, "The predicted flow"),
            Section("Warnings", [Warnings(self.notes)]),
            Section("Assumptions", self._assumptions, detail=True, unfolded=True),
            *background.blocks,
        ]
        return Document(f"Predicted flow of {self.model.name}", blocks, background.settings)

    def _assumptions(self) -> list[Points]:
        assumed = flood_assumptions(self.model, self.storm, self.table, self.flow, self.level, self.state)
        return [Points([f"{matter}: {words}" for matter, words in assumed.items()])]

    def _peak_table(self) -> Table:
        units = self.model.units
        per_m3, volume = units.volume(self.model.area)

        def band(lower: float, upper: float, size: float) -> str:
            return f"{amount(lower * size)} to {amount(upper * size)}" if np.isfinite(lower) else "-"

        rows = [
            [
                wetness_name(row.wetness),
                amount(row.peak_m3s * units.per_m3s),
                band(row.peak_lower_m3s, row.peak_upper_m3s, units.per_m3s),
                amount(row.time_to_peak_h),
                amount(row.volume_m3 * per_m3),
                band(row.volume_lower_m3, row.volume_upper_m3, per_m3),
                figure(row.runoff_fraction, ".2f"),
                amount(row.base_flow_m3s * units.per_m3s),
            ]
            for row in self.table.itertuples()
        ]
        band_name = f"{self.level:.0%} band"
        headings = ["Start", f"Peak\n({units.flow})", band_name, "Time to\npeak (h)", f"Volume\n({volume})", band_name]
        caption = f"Predicted {self.flow} flow of {self.model.name} from {self.storm.describe(units)}:"
        return Table([*headings, "Runoff\nfraction", f"Base flow\n({units.flow})"], rows, caption=caption)

    def _stated_text(self) -> str:
        """What the user's factors and loss did, if there are any."""
        storm = self.storm
        units = self.model.units
        factors = {"areal reduction": storm.areal_reduction, "climate": storm.climate_factor}
        applied = [f"{factor:g} for {name}" for name, factor in factors.items() if factor != 1]
        sentences = []
        if applied:
            given = f"{amount(storm.point_depth_mm * units.per_mm)} {units.rain}"
            sentences.append(f"The depth is {given} times {' and '.join(applied)}.")
        is_idle = self.losses.startswith(OWN_UP_TO) and not (self.table.depth_ratio > 1).any()
        if self.losses != OWN_LOSSES and not is_idle:
            sentences.append(self.losses)
        return " ".join(sentences)

    def _ratios_text(self) -> str:
        """How far the flood lies beyond the fitted ones, or within them."""
        table = self.table
        if table[["depth_ratio", "intensity_ratio", "peak_ratio"]].isna().any(axis=None):
            return ""
        peaks = f"{table.peak_ratio.iloc[0]:.2f}"
        if len(table) > 1:
            peaks = " and ".join(f"{row.peak_ratio:.2f} if {row.wetness}" for row in table.itertuples())
        return (
            f"The depth is {table.depth_ratio.iloc[0]:.2f} times the greatest that the model was fitted on. That "
            f"ratio is {table.intensity_ratio.iloc[0]:.2f} for the rain in one step, and for the peak it is {peaks}."
        )

    def to_frame(self) -> pd.DataFrame:
        """Give the hydrographs as `unitgraph predict` saves them.

        Returns
        -------
        pandas.DataFrame
            `hydrographs`, without bands if it has none. If there are several starts, the column `event` names each as
            a storm, so that `unitgraph route` takes them in turn.
        """
        table = self.hydrographs.dropna(axis=1, how="all").rename(columns={"wetness": "event"})
        return table if len(self.table) > 1 else table.drop(columns="event", errors="ignore")

    def to_dict(self) -> dict[str, Any]:
        """Give the whole result as plain data.

        Returns
        -------
        dict
            What `unitgraph predict --json` prints for a design storm, in SI units.
        """
        return {
            "basin": self.model.name,
            "step_s": self.model.step.total_seconds(),
            "flow": self.flow,
            "level": self.level,
            "design_storm": self.storm.describe(),
            "point_depth_mm": self.storm.point_depth_mm,
            "areal_reduction": self.storm.areal_reduction,
            "climate_factor": self.storm.climate_factor,
            "assumptions": [*self.storm.assumptions(), self.losses],
            "predictions": self.table.to_dict("records"),
            "hydrograph": self.hydrographs.to_dict("records"),
            "notes": list(self.notes),
        }

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the hydrographs within their bands, under the rain.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from unitgraph.present.figures.floods import design_figure
        from unitgraph.present.figures.style import Scale

        flows = self.hydrographs[[f"{self.flow}_flow_m3s", "lower_m3s", "upper_m3s"]].to_numpy().T
        each = dict(zip(map(wetness_name, self.table.wetness), np.hsplit(flows, len(self.table)), strict=True))
        rain = self.hydrographs.rain_mm.to_numpy()[: len(self.hydrographs) // len(each)]
        title = f"{self.model.name}: {self.storm.describe(self.model.units)}"
        doubted = set(map(wetness_name, self.table.wetness[~self.table.within_fitted_range]))
        return design_figure(title, rain, each, self.level, doubted, Scale(self.model.step, self.model.units), ax)


def design_flood(
    model: FloodModel,
    storm: DesignStorm,
    wetness: Wetness,
    level: float,
    base_flow: str | float | None,
    runoff_fraction: float | str | None,
    curve_number: float | None,
    rainless: RainlessFlows,
) -> DesignFlood:
    """The flood of `BasinModel.design`. Floods of one model may share `rainless`, which this reads and adds to."""
    if not isinstance(storm, DesignStorm):
        raise InputError("design takes a unitgraph.DesignStorm. For recorded rain, use predict.")
    loss = stated_loss(runoff_fraction, curve_number)
    stated: dict[str, Any] = {"base_flow": base_flow, "runoff_fraction": runoff_fraction, "curve_number": curve_number}
    both_starts = wetness is None and model.has_wetness
    states: list[Wetness] = ["dry", "wet"] if both_starts else [wetness]
    rows = []
    hydrographs = []
    notes: dict[str, type[DataWarning]] = {}
    for state in states:
        with hold_warnings() as said:
            rain = storm.rain(model.step)
            flow = model.predict(rain, wetness=state, **stated)
            start = rain.size, state, base_flow
            if start not in rainless:
                rainless[start] = model.predict(0 * rain, wetness=state, base_flow=base_flow).to_numpy()
        state = state.lower() if isinstance(state, str) else state
        state = state if model.has_wetness else None
        for text, kind in said.items():
            is_own = both_starts and kind is RangeWarning
            notes[f"{wetness_name(state).capitalize()} start: {text}" if is_own else text] = kind
        depths, values = resized(rain.to_numpy(), flow.size), flow.to_numpy()
        lower = upper = values * np.nan
        if model.bands and loss is None:
            lower, upper = (band.to_numpy() for band in model.interval(flow, level))
        measures = _measures(model, rain.to_numpy(), values, rainless[start], lower, upper)
        rows.append({"wetness": state, **measures, "within_fitted_range": RangeWarning not in said.values()})
        columns = {"elapsed_h": flow.index / HOUR, "rain_mm": depths, flow.name: values}
        hydrographs.append(pd.DataFrame({"wetness": state, **columns, "lower_m3s": lower, "upper_m3s": upper}))
    flows = pd.concat(hydrographs, ignore_index=True)
    return DesignFlood(model, storm, level, pd.DataFrame(rows), flows, flow_kind(flow), warn_all(notes), stated)


def flow_kind(flow: pd.Series) -> str:
    """Whether a flow from `predict` is "direct" or "total"."""
    return str(flow.name).partition("_")[0]


def _measures(model: FloodModel, rain: Array, flow: Array, base: Array, lower: Array, upper: Array) -> dict[str, float]:
    added = flow - base
    seconds = model.step.total_seconds()
    peak = flow.argmax()
    fallen = np.nan if model.area is None else rain.sum() * 1000 * model.area
    volume = added.sum() * seconds
    # The bands of the volume take a storm's errors to run one way throughout.
    flows = flow > 0
    shares = added[flows] / flow[flows]
    least, most = (band[flows] @ shares * seconds if flows.any() else np.nan for band in (lower, upper))
    return {
        "peak_m3s": flow[peak],
        "peak_lower_m3s": lower[peak],
        "peak_upper_m3s": upper[peak],
        "time_to_peak_h": (peak + 1) * seconds / 3600 if volume > 0 else np.nan,
        "volume_m3": volume,
        "volume_lower_m3": least,
        "volume_upper_m3": np.minimum(most, np.fmax(fallen, volume)) if model.area else most,
        "runoff_fraction": volume / fallen,
        "base_flow_m3s": base[0],
        "rain_mm": rain.sum(),
        **model.ratios_to_fitted(rain, flow),
    }


def flood_assumptions(
    model: FloodModel, storm: DesignStorm, table: pd.DataFrame, flow: str, level: float, state: Mapping[str, Any]
) -> dict[str, str]:
    """In sentences that a reviewer can check, for the floods in `table`. `state` is what `design` was given."""
    bands = (
        f"{level:.0%} of the flows that were held out of the fit lay within the bands. They do not include "
        "the error of the design rain, and do not apply beyond the fitted range."
    )
    if table.peak_lower_m3s.isna().all():
        bands = "There are none. They need the model's own losses, and a fit with flows that were held out."
    return {
        "Design storm": " ".join(storm.assumptions()),
        "Start": _start(model, table),
        "Losses": losses_text(model, state["runoff_fraction"], state["curve_number"]),
        "Base flow": _base_flow(model, table, flow, is_stated=state["base_flow"] is not None),
        "Step": step_sentence(model),
        "Bands": bands,
    }


def step_sentence(model: FloodModel) -> str:
    return f"Rain and flow are on the model's step of {span_text(model.step)}. A peak between two steps is not seen."


def _start(model: FloodModel, table: pd.DataFrame) -> str:
    if not model.has_wetness:
        return "The model gives the same flood whether the basin is dry or wet."
    starts = [wetness_name(wetness) for wetness in table.wetness.unique()]
    if len(starts) > 1:
        text = "Each storm is run from a dry start and from a wet one."
    else:
        text = f"Each storm is run at one wetness: {starts[0]}."
    return " ".join([text, *(stage.wetness_meaning for stage in model.stages if stage.wetness_meaning)])


def _base_flow(model: FloodModel, table: pd.DataFrame, flow: str, is_stated: bool) -> str:
    if flow == "direct":
        return "None is added, so the floods are of direct flow alone. To add one, state it with --base-flow."
    firsts = table.drop_duplicates("wetness")
    flows = [model.units.flow_text(each) for each in firsts.base_flow_m3s]
    if is_stated:
        return f"The floods include the stated base flow, which is {flows[0]} at the first step."
    if not firsts.base_flow_m3s.any():
        return "The model's functions give total flow, and no base flow is added."
    if len(flows) > 1:
        flows = [f"{each} from a {wetness} start" for each, wetness in zip(flows, firsts.wetness, strict=True)]
    return f"The floods include the model's own base flow: {' and '.join(flows)}. Volumes are those above it."
