"""What each target makes of a case, and how it stands against `predict`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from unitgraph.core.arrays import Array, resized
from unitgraph.core.units import DAY, HOUR, mm_per_m3s, span_text
from unitgraph.core.words import figure
from unitgraph.export.case import Case, Writer
from unitgraph.export.swmm_input import SewerBase
from unitgraph.present.table import Table

NOTED_RISE = 0.01  # of the peak, between two steps


@dataclass(frozen=True, eq=False, kw_only=True)
class Draft:
    """One target's version of a case.

    Attributes
    ----------
    subject : str
        What it is, such as "RTK triangles for SWMM".
    flow : numpy.ndarray
        In m3/s: what the target should give for the storm, with the losses set as told.
    per_step : int
        How many of those flows there are to each of the model's steps.
    total : bool
        Whether that holds the base flow.
    base : SewerBase or None
        The base flow that the target adds, if that follows the clock.
    losses, advice, base_advice
        What to set in the target, in words.
    facts : mapping
        What this target adds to the common facts, in SI units.
    curves : mapping from str to numpy.ndarray
        Ordinates to draw in m3/s per mm of `per`: the function, and after it whatever stands for it.
    """

    case: Case
    subject: str
    table: pd.DataFrame
    flow: Array
    losses: str
    write: Writer
    per_step: int = 1
    total: bool = False
    base: SewerBase | None = None
    advice: Sequence[str] = ()
    base_advice: str = "It is not exported, so add it to the storm's flow."
    listing: Table | None = None
    facts: Mapping[str, Any] = field(default_factory=dict)
    curves: Mapping[str, Array] = field(default_factory=dict)
    per: str = "rain"

    @cached_property
    def compared(self) -> tuple[Array, Array]:
        """The exported flow on its base flow, and `predict`'s, over the same time."""
        case = self.case
        steps = max(self.flow.size // self.per_step, case.predicted.size)
        predicted = np.append(case.predicted, np.full(steps - case.predicted.size, case.base.iloc[-1]))
        exported = resized(self.flow, steps * self.per_step)
        if self.base:
            # The run ends with the response, and a later month's base flow is no part of it.
            during = self.base.flow(self.flow.size, self.per_step)
            return exported + np.pad(during, (0, exported.size - during.size), mode="edge"), predicted
        return exported + (0 if self.total else case.base_flow or 0), predicted

    @property
    def measures(self) -> dict[str, Any]:
        """The facts that every export has."""
        case, model, (exported, predicted) = self.case, self.case.model, self.compared
        added = float((case.predicted - case.base).sum())
        volume = added if self.total else float(self.flow.sum()) / self.per_step
        depth = float(case.rain.sum())
        return {
            "basin": model.name,
            "units": case.system,
            "step_s": case.step_s,
            "area_km2": model.area,
            "wetness": case.wetness,
            "storm": case.storm,
            "rain_mm": depth,
            "flow": "total" if self.total else "quick" if model.has_slow_flow else "direct",
            "runoff_fraction": None if model.area is None else volume * mm_per_m3s(model.step, model.area) / depth,
            "base_flow_m3s": case.base_flow,
            "peak_m3s": float(self.flow.max()),
            "peak_with_base_flow_m3s": float(exported.max()),
            "predicted_peak_m3s": float(predicted.max()),
            "peak_error": float(exported.max() / predicted.max() - 1),
            "time_to_peak_h": (int(exported.argmax()) + 1) / self.per_step * (model.step / HOUR),
            "predicted_time_to_peak_h": (int(predicted.argmax()) + 1) * (model.step / HOUR),
            "volume_m3": volume * case.step_s,
            "predicted_volume_m3": added * case.step_s,
            "volume_left_out": 1 - volume / added,
            "losses": self.losses,
        }

    @property
    def paragraphs(self) -> list[str]:
        """What it is, what to set in the target, and how it stands against `predict`."""
        case, facts = self.case, self.measures
        lines = [f"{case.model.name} at {case.start}, on a step of {span_text(case.model.step)}: {self.subject}."]
        if case.model.step >= DAY:
            lines[0] += " Its flows are means over that step, so a flood's true crest is higher."
        if self.curves and case.model.assumed(None) is None and len(case.model.functions) > 1:
            lines[0] += (
                " The storm wets the basin, so the exported function is the blend of dry and wet that this storm meets."
            )
        lines += [*self.advice, f"Losses: {self.losses}"]
        nonlinear = [stage.nonlinearity for stage in case.model.stages if stage.nonlinearity]
        if self.curves and nonlinear:
            lines.append(
                "Left out: the export is one linear function, matched to this storm. It lacks "
                f"{', and '.join(nonlinear)}."
            )
        if base := self._base_flow():
            lines.append(f"Base flow: {base}")
        peak = case.units.flow_text(facts["peak_m3s"])
        if case.base_flow and not self.total:
            peak += f", or {case.units.flow_text(facts['peak_with_base_flow_m3s'])} with the base flow,"
        left, fraction = facts["volume_left_out"], facts["runoff_fraction"]
        of_quick = " of the quick flow" * (facts["flow"] == "quick")
        volume = "None of the model's volume is left out."
        if left >= 0.0005:
            slow = ": the slow flow that follows the storm" * (facts["flow"] == "quick")
            volume = f"It leaves out {left:.1%} of the model's volume{slow}."
        elif left <= -0.0005:
            volume = f"Its volume is {-left:.1%} above the model's."
        lines.append(
            f"Check: from {case.storm}, the exported peak is {peak} against the model's "
            f"{case.units.flow_text(facts['predicted_peak_m3s'])} ({figure(facts['peak_error'], '+.1%')}). "
            + "".join(f"{reason} " for reason in self.unlike_predict)
            + ("" if fraction is None else f"The runoff fraction{of_quick} is {fraction:.3f}. ")
            + volume
        )
        return lines

    @property
    def unlike_predict(self) -> list[str]:
        """Why the two peaks would differ, even if the export followed the model exactly."""
        exported, _ = self.compared
        on_steps = exported[self.per_step - 1 :: self.per_step].max()
        reasons = []
        if exported.max() > (1 + NOTED_RISE) * on_steps:
            reasons.append(
                "SWMM's peak falls between two of the model's steps, where the model gives no flow. On those steps, "
                f"SWMM reaches {self.case.units.flow_text(on_steps)}."
            )
        if self.base and self.base.assumed_date:
            reasons.append(self.base.assumed_date)
        return reasons

    def _base_flow(self) -> str:
        case = self.case
        if self.base:
            return self.base.words
        if case.base_flow is None:
            return "this is direct flow, so add your own." if case.model.base_flow.separated else ""
        return f"{case.units.flow_text(case.base_flow)} as the rain begins. {self.base_advice}"
