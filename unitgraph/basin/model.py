"""The basin model: rain, then a loss, then channels, a function for each, their sum, and any base flow."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from unitgraph.basin import model_file
from unitgraph.basin.forcing import rain_on_step
from unitgraph.basin.summary import model_summary
from unitgraph.data.arrays import Array, as_amount
from unitgraph.data.errors import InputError, warn
from unitgraph.data.files import PathLike
from unitgraph.data.times import stamps
from unitgraph.data.units import HOUR, Units, spoken
from unitgraph.events.amounts import flow_m3s, or_zero
from unitgraph.events.detection import wet_spells
from unitgraph.events.losses import Loss, Parameters
from unitgraph.events.wetness import AntecedentRain, WetnessRule
from unitgraph.transfer.convolution import reached
from unitgraph.transfer.function import TransferFunction

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Wetness = str | float | None
NEW_STORM_H = 12  # after a dry spell this long, the loss starts afresh and the wetness is judged anew


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BasinModel:
    """A basin's functions, from `fit_basin` or `load`.

    Attributes
    ----------
    functions : mapping from str to TransferFunction
        For "dry" and "wet", or one for "all".
    loss, loss_parameters
        The kind of loss, or None for functions of recorded rain; and its parameters for each function.
    wetness_rule
        How `predict` tells wet from dry when it is not told, or None.
    base_flow_decay : float or None
        The rate per hour at which base flow falls. None if none was separated, so that the functions give all the flow.
    ranges : mapping from str to float
        The greatest storm depth, depth in one step, and flow that it was fitted on.
    provenance : mapping
        How it was fitted. This is for people, and has no part in a prediction.
    """

    functions: Mapping[str, TransferFunction]
    loss: Loss | None = None
    loss_parameters: Mapping[str, Parameters] = field(default_factory=dict)
    wetness_rule: WetnessRule | None = None
    base_flow_decay: float | None = None
    name: str = "basin"
    units: Units = field(default=Units())
    ranges: Mapping[str, float] = field(default_factory=dict)
    provenance: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if sorted(self.functions) not in (["all"], ["dry", "wet"]):
            raise InputError("A model needs a 'dry' and a 'wet' function, or one for 'all'.")
        if len({(f.ordinates.size, f.step, f.area, f.of) for f in self.functions.values()}) > 1:
            raise InputError("A model's functions must share one length, step, area and input.")
        if (self._any.of == "excess") != bool(self.loss) or set(self.loss_parameters) != set(
            (self.loss and self.functions) or ()
        ):
            raise InputError("Functions of excess need a loss with parameters for each, and functions of rain none.")

    def __repr__(self) -> str:
        return f"<BasinModel of {self.name}: {' and '.join(self.functions)}, step {spoken(self.step)}>"

    @property
    def _any(self) -> TransferFunction:
        return next(iter(self.functions.values()))

    @property
    def step(self) -> pd.Timedelta:
        return self._any.step

    @property
    def area(self) -> float | None:
        """In km2."""
        return self._any.area

    def function(self, wetness: Wetness = None) -> TransferFunction:
        """The function at a wetness from 0 ("dry") to 1 ("wet"): between them, their straight blend."""
        blend = sum(share * self.functions[name].ordinates for name, share in self._shares(wetness).items())
        return TransferFunction(np.asarray(blend), self.step, area=self.area, of=self._any.of)

    def _shares(self, wetness: Wetness) -> dict[str, float]:
        share = None if wetness is None else as_wetness(wetness)
        if len(self.functions) == 1:
            return {"all": 1.0}
        if share is None:
            warn("No wetness was given, so the mean of the wet and dry functions was used.")
            share = 0.5
        return {name: weight for name, weight in (("dry", 1 - share), ("wet", share)) if weight}

    def predict(
        self, rain: Any, *, wetness: Wetness = None, base_flow: str | float | None = None, gaps: str = "refuse"
    ) -> pd.Series:
        """The flow in m3/s, from the rain's first stamp until the response has passed.

        The result's name says what it is: "direct_flow_m3s" from a model that separates base flow and is given
        none, and otherwise "total_flow_m3s".

        Parameters
        ----------
        rain : pandas.Series, Record or array
            Depths in mm, each for the step that ends at its stamp. Finer rain is summed to the model's
            step, and coarser rain spread with a warning. An array is taken to be on the model's step.
        wetness : "dry", "wet" or float from 0 to 1, optional
            By default the model's rule, if it has one, judges each storm in the rain.
        base_flow : str or float, optional
            The flow as the rain begins: "0.4 m3/s", or a number in m3/s. It recedes, and is added.
        gaps : {"refuse", "dry", "missing"}
            What to do with missing rain: raise, take it as zero, or leave the flow it would reach NaN.
        """
        series = rain_on_step(rain, self.step, gaps)
        depths, hours, length = series.fillna(0).to_numpy(), self.step / HOUR, self._any.ordinates.size
        flow = np.zeros(depths.size + length - 1)
        if base_flow is not None:
            flow += _as_flow(base_flow) * np.exp(-(self.base_flow_decay or 0) * hours * np.arange(1, flow.size + 1))
        if self.base_flow_decay is None and flow.any():
            warn("This model's functions already give total flow. The base flow was held constant and added to it.")
        rule = self.wetness_rule if wetness is None else None
        if rule and not isinstance(rule, AntecedentRain) and base_flow is None:
            raise InputError(
                "This model tells wet from dry by the flow before the storm. Give a base_flow or a wetness "
                "(--base-flow, --wetness)."
            )
        shares = {} if rule else self._shares(wetness)
        spells = (
            wet_spells(depths > 0, max(1, round(NEW_STORM_H / hours))) if rule or self.loss else [(0, depths.size - 1)]
        )
        if isinstance(rule, AntecedentRain) and spells and spells[0][0] < rule.steps(hours):
            warn(f"Before the rain begins, the {rule.span} that decide the first wetness were taken as dry.")
        elif rule and not isinstance(rule, AntecedentRain) and len(spells) > 1:
            warn("Later storms were classed by predicted flow, whose base is never recharged, so they lean to dry.")
        for first, last in spells:
            if rule:
                shares = {rule.label_of(rule.index(depths, flow, first, hours)): 1.0}
            for name, share in shares.items():
                flow[first : last + length] += share * self.functions[name].convolve(
                    self._input(depths[first : last + 1], name)
                )
        flow[reached(series.isna().to_numpy(), length, flow.size)] = np.nan
        kind = "direct" if self.base_flow_decay is not None and base_flow is None else "total"
        return pd.Series(flow, stamps(series.index[0], flow.size, self.step), name=f"{kind}_flow_m3s")

    def _input(self, rain: Array, function: str) -> Array:
        return self.loss.excess(rain, self.step / HOUR, self.loss_parameters[function]) if self.loss else rain

    def save(self, path: PathLike) -> None:
        """Write the model as JSON, whole or not at all."""
        model_file.write(path, self)

    def summary(self) -> str:
        """The functions, how they were fitted, and any notes, as text."""
        return model_summary(self)

    def plot(self) -> Figure:
        """The functions."""
        from unitgraph.plot.functions import model_figure
        from unitgraph.plot.style import Scale

        functions = {name: function.ordinates for name, function in self.functions.items()}
        return model_figure(self.name, functions, Scale(self.step, self.units))


def as_wetness(wetness: str | float) -> float:
    """A wetness as a number from 0 to 1."""
    share = {"dry": 0.0, "wet": 1.0}.get(wetness.lower(), np.nan) if isinstance(wetness, str) else wetness
    if not isinstance(share, Real) or not 0 <= float(share) <= 1:
        raise InputError(f"The wetness must be 'dry', 'wet' or a number from 0 to 1, not {wetness!r}.")
    return float(share)


def _as_flow(flow: str | float) -> float:
    if isinstance(flow, str):
        return or_zero(flow_m3s, flow, "base flow")
    return as_amount(flow, "The base flow in m3/s", zero=True)


def load(path: PathLike) -> BasinModel:
    """Open a model that `BasinModel.save` wrote."""
    return model_file.read(path, BasinModel)
