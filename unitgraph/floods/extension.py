"""A short gauge, extended by a model through a longer record of weather."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from unitgraph.core.errors import InputError, RangeWarning, hold_warnings, warn_all
from unitgraph.core.record import Record
from unitgraph.core.scores import score
from unitgraph.core.words import amount
from unitgraph.floods.flood_model import FloodModel
from unitgraph.floods.history import PeakCorrection, peak_ratio
from unitgraph.floods.peaks import annual_maxima, independent_peaks, years_in

LEAST_SKILL = 0.2  # as a held-out NSE
FEWEST_YEARS = 1
MUCH_LONGER = 2  # times the fitted years
MOST_POWER = 1.5  # a few years that happen to be alike would call for any power
OTHER_UNIT = 4.0  # times the model's volume, or as many times less


@dataclass(frozen=True, eq=False)
class Extension:
    """The gauge's flow where there is one, and elsewhere the model's times `factor`, and `with_scatter`.

    `error` is the standard deviation of the logarithm of a flood that comes from not knowing that factor.
    """

    flow: pd.Series
    observed: pd.Series
    gauged_years: float
    factor: float
    error: float
    skill: float

    def to_dict(self) -> dict[str, float]:
        return {"gauged_years": self.gauged_years, "factor": self.factor, "error": self.error, "nse": self.skill}


def extended(record: Record, model: Any) -> Extension:
    """Simulate the record, and remove the bias of the simulation's peaks as design floods do."""
    simulated, observed = _simulated(record, model)
    both = (simulated + observed).notna()
    years = years_in(observed.where(both))
    if years < FEWEST_YEARS - 0.1:
        raise InputError(
            f"{record.name} has {amount(years)} years with both rain and flow, and a year is needed to remove "
            "the bias of the model's peaks. Give the gauge's flow beside the long record of weather."
        )
    volume = observed[both].sum() / simulated[both].sum()
    if not 1 / OTHER_UNIT < volume < OTHER_UNIT:
        raise InputError(
            f"The gauge's flow is {amount(volume)} times the model's. It may be in the wrong unit, or the model of "
            "another basin. Check both."
        )
    skill = min(model.provenance.scores.cross_validated.nse, score(observed.to_numpy(), simulated.to_numpy()).nse)
    if not skill >= LEAST_SKILL:
        raise InputError(
            f"The model has too little skill to extend the gauge: its NSE is {skill:.2f}, and {LEAST_SKILL} is needed. "
            "Fit it to more years or to better rain, or leave it out to use the gauge alone."
        )
    ratio = peak_ratio(observed, simulated.reindex(observed.index).to_numpy()) or 1.0
    correction = PeakCorrection.usual(skill).given(ratio, years)
    # The model's own correction is the better, since it comes from held-out flows, unless this gauge is much longer.
    history = model.provenance.history
    if history and history.gauge and years < MUCH_LONGER * history.gauge.years:
        correction = history.correction
    flow = observed.fillna(with_scatter(correction.factor * simulated, correction.scatter))
    simulated_share = 1 - observed.count() / flow.count()
    error = correction.error * simulated_share
    return Extension(flow, observed, years, float(correction.factor), float(error), float(skill))


def with_scatter(flow: pd.Series, scatter: float) -> pd.Series:
    """Spread out in logarithms, about its largest peaks, so that its annual peaks gain the variance of that scatter.

    True floods scatter about a model's, and so vary more from year to year. A curve through the model's alone is too
    flat. Hirsch (1982) extends one gauge by another in the same way.
    """
    annual = annual_maxima(flow).sizes
    variance = np.log(annual[annual > 0]).var()
    if not variance > 0:
        return flow
    power = min(np.sqrt(1 + scatter**2 / variance), MOST_POWER)
    pivot = np.exp(np.log(independent_peaks(flow, a_year=1).sizes).mean())
    return pivot * (flow.clip(0) / pivot) ** power


def _simulated(record: Record, model: Any) -> tuple[pd.Series, pd.Series]:
    """The model's flow, which is unknown where the rain is; and the observed flow."""
    if not isinstance(model, FloodModel):
        raise InputError(f"The model must come from fit_basin or load, and not be a {type(model).__name__}.")
    if not hasattr(model.provenance, "scores"):
        raise InputError("Only a continuous model can extend a gauge. Fit one with --model continuous.")
    if record.rain.isna().all() or record.flow.isna().all():
        raise InputError("A model extends a gauge from the weather and the gauge's flow. Give the files of both.")
    with hold_warnings() as said:
        table = model.evaluate(record).table  # type: ignore[attr-defined]
    # A long record of weather always goes beyond the fitted years, and the interval allows for that.
    warn_all({text: kind for text, kind in said.items() if kind is not RangeWarning})
    return table.simulated_m3s.where(table.rain_mm.notna()), record.flow
