"""A transfer function with its step and its units."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from unitgraph.data.arrays import Array, as_amount, as_rain, as_series, frozen
from unitgraph.data.errors import InputError, require_choice
from unitgraph.data.units import HOUR, duration, mm_per_m3s
from unitgraph.transfer.convolution import convolve


@dataclass(frozen=True, eq=False)
class TransferFunction:
    """The flow that follows one mm falling in one step.

    Attributes
    ----------
    ordinates : numpy.ndarray
        In m3/s per mm. The first acts on the flow at the end of the step in which the rain fell.
    step : pandas.Timedelta
    area : float or None
        The basin's, in km2.
    of : {"rain", "excess"}
        The input. A function of recorded rain holds the losses within it; one of excess does not.
    """

    ordinates: Array = field(repr=False)
    step: pd.Timedelta
    area: float | None = field(default=None, kw_only=True)
    of: str = field(default="rain", kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "ordinates", frozen(as_series(self.ordinates, "The function")))
        object.__setattr__(self, "step", duration(self.step))
        if np.isnan(self.ordinates).any():
            raise InputError("The function has a missing ordinate. Give a number for every step.")
        if self.area is not None:
            as_amount(self.area, "The area in km2")
        require_choice("The input of a function", self.of, ("rain", "excess"))

    @property
    def hours(self) -> Array:
        """The time of each ordinate, from the start of the rain."""
        return np.arange(1, self.ordinates.size + 1) * (self.step / HOUR)

    @property
    def volume(self) -> float | None:
        """The share of the input that returns as flow, or None without an area."""
        return None if self.area is None else float(self.ordinates.sum()) * mm_per_m3s(self.step, self.area)

    @property
    def peak(self) -> float:
        """The greatest ordinate, in m3/s per mm."""
        return float(self.ordinates.max())

    @property
    def time_to_peak(self) -> pd.Timedelta:
        """From the start of the rain to the greatest ordinate."""
        return self.step * (int(self.ordinates.argmax()) + 1)

    def convolve(self, rain: Array) -> Array:
        """The flow in m3/s from depths in mm per step, until the response has passed."""
        return convolve(as_rain(rain), self.ordinates)
