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
from unitgraph.data.errors import InputError, warn
from unitgraph.data.files import PathLike
from unitgraph.data.table import Table
from unitgraph.data.times import stamps
from unitgraph.data.units import HOUR, Units, spoken
from unitgraph.data.words import amount, counted, figure
from unitgraph.transfer.doubts import doubts
from unitgraph.transfer.function import TransferFunction

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Wetness = str | float | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BasinModel:
    """A basin's functions, from `fit_basin` or `load`.

    Attributes
    ----------
    functions : mapping from str to TransferFunction
        For "dry" and "wet", or one for "all".
    ranges : mapping from str to float
        The greatest storm depth, depth in one step, and flow that it was fitted on.
    provenance : mapping
        How it was fitted. This is for people, and has no part in a prediction.
    """

    functions: Mapping[str, TransferFunction]
    name: str = "basin"
    units: Units = field(default=Units())
    ranges: Mapping[str, float] = field(default_factory=dict)
    provenance: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if sorted(self.functions) not in (["all"], ["dry", "wet"]):
            raise InputError("A model needs a 'dry' and a 'wet' function, or one for 'all'.")
        if len({(f.ordinates.size, f.step, f.area, f.of) for f in self.functions.values()}) > 1:
            raise InputError("A model's functions must share one length, step, area and input.")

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
        share = None if wetness is None else as_wetness(wetness)
        if len(self.functions) == 1:
            return self._any
        if share is None:
            warn("No wetness was given, so the mean of the wet and dry functions was used.")
            share = 0.5
        blend = (1 - share) * self.functions["dry"].ordinates + share * self.functions["wet"].ordinates
        return TransferFunction(blend, self.step, area=self.area, of=self._any.of)

    def predict(self, rain: Any, *, wetness: Wetness = None, gaps: str = "refuse") -> pd.Series:
        """The flow in m3/s, from the rain's first stamp until the response has passed.

        Parameters
        ----------
        rain : pandas.Series, Record or array
            Depths in mm, each for the step that ends at its stamp. Finer rain is summed to the model's
            step, and coarser rain spread with a warning. An array is taken to be on the model's step.
        wetness : "dry", "wet" or float from 0 to 1, optional
        gaps : {"refuse", "dry", "missing"}
            What to do with missing rain: raise, take it as zero, or leave the flow it would reach NaN.
        """
        depths = rain_on_step(rain, self.step, gaps)
        flow = self.function(wetness).convolve(depths.to_numpy())
        return pd.Series(flow, stamps(depths.index[0], flow.size, self.step), name="flow_m3s")

    def save(self, path: PathLike) -> None:
        """Write the model as JSON, whole or not at all."""
        model_file.write(path, self)

    def summary(self) -> str:
        """The functions, how they were fitted, and any notes, as text."""
        area = "no area" if self.area is None else f"{amount(self.area)} km2"
        lines = [f"{self.name} ({area}): functions of recorded rain, at a step of {spoken(self.step)}."]
        made = self.provenance
        if storms := made.get("storms"):
            scores = pd.Series([storm["in_sample_nse"] for storm in storms], dtype=float).dropna()
            lines += [
                f"Fitted to {counted(len(storms), 'storm')} by {made['solver']}, {made['way']}, with "
                f"{made['weights']} weights. Length: {made['length']}.",
                f"In-sample NSE: median {figure(scores.median())}, mean {figure(scores.mean())}, worst "
                f"{figure(scores.min())}. For held-out scores, use compare.",
            ]
        size = self.units.per_ordinate
        table = Table(
            ["Function", f"Peak ({self.units.ordinates})", "Time to peak (h)", "Volume"],
            [
                [name, amount(f.peak * size), amount(f.time_to_peak / HOUR), figure(f.volume)]
                for name, f in self.functions.items()
            ],
        )
        limbs = "\n".join(
            f"{name.capitalize()} limb: {line['slope'] * size:.4g} T {line['intercept'] * size:+.4g}"
            for name, line in made.get("limbs", {}).items()
        )
        notes = list(made.get("notes", []))
        for name, function in self.functions.items():
            notes += doubts(name, function.ordinates, function.volume)
        parts = ["\n".join(lines), str(table), limbs, "\n".join(f"Note: {note}" for note in notes)]
        return "\n\n".join(filter(None, parts))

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


def load(path: PathLike) -> BasinModel:
    """Open a model that `BasinModel.save` wrote."""
    return model_file.read(path, BasinModel)
