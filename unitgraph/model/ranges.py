"""The rain and flow that a model was fitted on, and a warning for whatever lies beyond them."""

from collections.abc import Mapping

import numpy as np

from unitgraph.core.arrays import Array
from unitgraph.core.rain import storm_spells
from unitgraph.core.units import Units
from unitgraph.core.words import amount

RANGES = ("storm_rain_mm", "step_rain_mm", "wetness", "peak_flow_m3s", "simulated_peak_m3s")
MARGIN = 1.02


def ranges_of(rain: Array, flow: Array, hours: float) -> dict[str, float]:
    """The greatest storm depth, depth in one step, and flow."""
    rain = np.nan_to_num(rain)
    depths = [float(rain[first : last + 1].sum()) for first, last in storm_spells(rain, hours)]
    return {
        "storm_rain_mm": max(depths, default=0.0),
        "step_rain_mm": float(rain.max()),
        "peak_flow_m3s": float(np.fmax.reduce(flow, initial=0)),
    }


def beyond(
    fitted: Mapping[str, float],
    met: Mapping[str, float],
    units: Units,
    *,
    on_peaks: str,
    banded: bool,
    storms: int,
) -> str | None:
    """What goes beyond the fitted ranges, as a warning's text.

    `on_peaks` tells the errors of the model's largest held-out peaks, and `storms` is the number in the rain.
    """
    limits = dict(fitted)
    if storms > 1 and "simulated_peak_m3s" in fitted:
        # A model may overshoot the highest flow of its own record, and running that record is no extrapolation.
        limits["peak_flow_m3s"] = max(fitted.get("peak_flow_m3s", np.inf), fitted["simulated_peak_m3s"])
    passed = [key for key in RANGES if met.get(key, 0) > MARGIN * limits.get(key, np.inf)]
    if not passed:
        return None
    over = "; ".join(_excess_text(key, met[key], fitted[key], units) for key in passed)
    sentences = [
        f"This goes beyond what the model was fitted on: {over}.",
        "The bands do not apply there." if banded else "",
        on_peaks,
        "Check the flood by another method.",
    ]
    return " ".join(filter(None, sentences))


def _excess_text(key: str, met: float, fitted: float, units: Units) -> str:
    if key == "wetness":
        return f"the basin's wetness reaches {amount(met / max(fitted, 1))} times the greatest in the record"
    if key == "peak_flow_m3s":
        return f"the peak reaches {units.flow_text(met)} against {amount(fitted * units.per_m3s)}"
    name = "a storm's depth" if key == "storm_rain_mm" else "the rain in one step"
    return f"{name} reaches {units.depth_text(met)} against {amount(fitted * units.per_mm)}"
