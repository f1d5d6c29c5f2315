"""A transfer function with its step and its units, and its changes of duration and of step by the S-curve."""

import math
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import TYPE_CHECKING, Any, Protocol, Self, runtime_checkable

import numpy as np
import pandas as pd

from unitgraph.core.arrays import Array, as_amount, as_rain, as_series, frozen, resized
from unitgraph.core.errors import InputError, require_choice
from unitgraph.core.times import stamps
from unitgraph.core.units import HOUR, Units, area_km2, duration, mm_per_m3s, span_text
from unitgraph.core.words import amount, counted, figure
from unitgraph.present.document import Document, Picture, Result, Table
from unitgraph.transfer.convolution import convolve
from unitgraph.transfer.shapes import require_size, standard_shares
from unitgraph.transfer.system import LinearSystem

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from scipy.signal import dlti


@runtime_checkable
class Linear(Protocol):
    """A reservoir or a reach whose outflow is its inflow convolved with weights."""

    def weights(self, step: Any) -> Array: ...


@dataclass(frozen=True, eq=False, repr=False)
class TransferFunction(Result):
    """The flow that follows one mm of rain falling in one step, which is the unit hydrograph for that duration.

    Attributes
    ----------
    ordinates : numpy.ndarray
        The flow at each lag, in m3/s per mm. The first is the flow at the end of the step in which the rain fell.
    step : pandas.Timedelta
        The time between the ordinates. It may be given as text, such as "30min".
    area : float or None
        The basin's area in km2. It may be given as text, such as "890 acres".
    of : {"rain", "excess"}
        The input of the function. A function of recorded rain includes the losses, and one of excess does not.

    Examples
    --------
    >>> function = TransferFunction([1.0, 3.0, 1.0], "1h", area="36 km2")
    >>> function.peak, round(function.volume, 3)
    (3.0, 0.5)
    >>> function.convolve([10, 5]).round(3)
    array([10., 35., 25.,  5.])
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
            object.__setattr__(self, "area", _km2(self.area))
        require_choice("The input of a function", self.of, ("rain", "excess"))

    def __repr__(self) -> str:
        size = f"{counted(self.ordinates.size, 'ordinate')} of {span_text(self.step)}"
        peak = f"{self.peak:.3g} m3/s per mm at {span_text(self.time_to_peak)}"
        return f"<TransferFunction of {self.of}: {size}, peak {peak}>"

    def document(self, units: Units | None = None) -> Document:
        units = units or Units()
        rows = [
            ["Ordinates", f"{self.ordinates.size:,} of {span_text(self.step)}"],
            ["Peak", f"{amount(self.peak * units.per_ordinate)} {units.ordinates}"],
            ["Time to peak", span_text(self.time_to_peak)],
            ["Volume", figure(self.volume)],
        ]
        title = f"Function of {self.of}"
        return Document(title, [Table([title, "Value"], rows), Picture(self.plot, "The ordinates")])

    @classmethod
    def standard(cls, shape: str, *, step: str | timedelta, area: str | float, **parameters: Any) -> Self:
        """Make a standard unit hydrograph for one step of excess. Its volume is one at any step.

        Parameters
        ----------
        shape : {"reservoir", "nash", "clark", "nrcs", "triangle"}
            The name of the shape.
        step : str or timedelta
            The time between the ordinates.
        area : str or float
            The basin's area, such as "10.6 km2". A number is in km2.
        **parameters
            The shape's times, with their units. "reservoir" takes `storage`. "nash" (1957) takes `storage` and a number
            of `reservoirs`. "clark" (1945) takes `concentration` and `storage`, with the time-area curve of HEC-HMS.
            "nrcs" takes the `lag` from the middle of the step to the peak. "triangle" takes the `rise` and the `fall`
            of the response to an instant of rain, as SWMM does.

        Returns
        -------
        TransferFunction

        Examples
        --------
        >>> function = TransferFunction.standard("nash", step="1h", area="10 km2", storage="2h", reservoirs=3)
        >>> round(function.volume, 3)
        1.0
        """
        span = duration(step)
        km2 = _km2(area)
        return cls(standard_shares(shape, span, parameters) / mm_per_m3s(span, km2), span, area=km2, of="excess")

    @property
    def hours(self) -> Array:
        """The time of each ordinate, in hours from the start of the rain."""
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
        """The time from the start of the rain to the greatest ordinate."""
        return self.step * (int(self.ordinates.argmax()) + 1)

    @property
    def centroid(self) -> pd.Timedelta:
        """The time from the start of the rain to the centroid of the flow."""
        self._require_flow("centroid")
        return HOUR * float(np.average(self.hours, weights=self.ordinates))

    @property
    def centroid_lag(self) -> pd.Timedelta:
        """The time from the centroid of the rain to the centroid of the flow."""
        return self.centroid - self.step / 2

    def base_time(self, *, threshold: float = 0.05) -> pd.Timedelta:
        """Find the time from when the flow first rises above a threshold until it last falls below it.

        Parameters
        ----------
        threshold : float
            The threshold, as a share of the peak.

        Returns
        -------
        pandas.Timedelta
        """
        self._require_flow("base time")
        if as_amount(threshold, "The threshold", zero=True) >= 1:
            raise InputError(f"The threshold is a share of the peak, such as 0.05, not {threshold}.")
        over = np.pad(self.ordinates, 1) - threshold * self.peak
        first, last = np.flatnonzero(over > 0)[[0, -1]]
        before = over[first] / (over[first] - over[first - 1])
        after = over[last] / (over[last] - over[last + 1])
        return self.step * float(last - first + before + after)

    def s_curve(self) -> pd.Series:
        """Return the flow in m3/s under an endless rain of one mm in each step, indexed by the time since it began."""
        return self._from_zero(self.ordinates.cumsum(), "s_curve_m3s")

    def dimensionless(self) -> pd.Series:
        """Return the flow as a share of the peak, indexed by the time as a share of the time to peak."""
        self._require_flow("dimensionless form")
        times = np.arange(self.ordinates.size + 1) / (self.ordinates.argmax() + 1)
        return pd.Series(np.append(0, self.ordinates / self.peak), pd.Index(times, name="t_over_tp"), name="q_over_qp")

    def for_duration(self, span: str | timedelta) -> pd.Series:
        """Find the unit hydrograph of one mm that falls evenly over another duration.

        The result is for reading and plotting. To convolve rain on another step, use `with_step`.

        Parameters
        ----------
        span : str or timedelta
            The duration of the rain, such as "3h".

        Returns
        -------
        pandas.Series
            The flow in m3/s per mm, indexed by the time since the rain began. It is on the function's step, or on
            `span` if that is shorter.
        """
        steps = duration(span, "duration") / self.step
        if steps < 1:
            return self.with_step(span).for_duration(span)
        return self._from_zero(spread(self.ordinates, steps), "flow_m3s_per_mm")

    def with_step(self, step: str | timedelta) -> Self:
        """Convert the function for rain and flow on another step.

        Parameters
        ----------
        step : str or timedelta
            The new step. A finer one is interpolated, and adds no knowledge of the basin.

        Returns
        -------
        TransferFunction
            A function of the same volume.
        """
        span = duration(step)
        return replace(self, ordinates=restepped(self.ordinates, span / self.step), step=span)

    def in_series(self, below: "TransferFunction | Linear") -> Self:
        """Pass this basin's flow through a linear reservoir, a reach or another function.

        Parameters
        ----------
        below : LinearReservoir, Muskingum, Reach or TransferFunction
            What lies downstream. A function must have the same step, and only its shape counts.

        Returns
        -------
        TransferFunction
            The function at the downstream end. Its centroid lag is the sum of the two lags.
        """
        if isinstance(below, TransferFunction):
            self._require_step(below)
            below._require_flow("shape")
            # A function takes the mean of its input over each step, which is that of the flows at the two ends.
            weights = np.convolve(below.ordinates / below.ordinates.sum(), [0.5, 0.5])
        elif isinstance(below, Linear):
            weights = below.weights(self.step)
        else:
            raise InputError(
                f"A function cannot be put in series with a {type(below).__name__}, which is not linear. "
                "Pass each predicted flood to unitgraph.routing.route."
            )
        return replace(self, ordinates=np.convolve(self.ordinates, weights))

    def in_parallel(self, other: "TransferFunction", *, share: float | None = None) -> Self:
        """Join the flows of two basins under the same rain, or of two paths through one basin.

        Parameters
        ----------
        other : TransferFunction
            A function with the same step and the same input.
        share : float, optional
            The share of the input that takes the path `other`, if both are paths through one basin. Without it, they
            are separate basins, and their areas add up.

        Returns
        -------
        TransferFunction
            The function of the joined flow.
        """
        if not isinstance(other, TransferFunction) or other.of != self.of:
            raise InputError(f"A function of {self.of} can only be put in parallel with another function of {self.of}.")
        self._require_step(other)
        size = max(self.ordinates.size, other.ordinates.size)
        own = resized(self.ordinates, size)
        others = resized(other.ordinates, size)
        if share is None:
            return replace(self, ordinates=own + others, area=self.area and other.area and self.area + other.area)
        if as_amount(share, "The share", zero=True) > 1 or not np.isclose(self.area or 0, other.area or 0):
            raise InputError("Two paths through one basin need the same area, and a share from 0 to 1.")
        return replace(self, ordinates=(1 - share) * own + share * others)

    def _from_zero(self, values: Array, name: str) -> pd.Series:
        return pd.Series(np.append(0, values), stamps(pd.Timedelta(0), values.size + 1, self.step), name=name)

    def _require_flow(self, what: str) -> None:
        if not self.ordinates.sum() > 0:
            raise InputError(f"The function gives no flow, so it has no {what}. Fit it to storms that ran off.")

    def _require_step(self, other: "TransferFunction") -> None:
        if other.step != self.step:
            raise InputError(
                f"The functions have steps of {span_text(self.step)} and {span_text(other.step)}. "
                "Change one with with_step."
            )

    def convolve(self, rain: Array) -> Array:
        """Find the flow that follows a series of rain.

        Parameters
        ----------
        rain : array
            The depth in mm in each step. For a function of excess, give the excess.

        Returns
        -------
        numpy.ndarray
            The flow in m3/s at the end of each step, until the response has passed. It is NaN wherever it would depend
            on a missing rain.
        """
        return convolve(as_rain(rain), self.ordinates)

    @property
    def _system(self) -> LinearSystem:
        return LinearSystem(self.ordinates, step=self.step)

    def to_scipy(self) -> "dlti":
        """Convert the function to a linear system for `scipy.signal`.

        Returns
        -------
        scipy.signal.dlti
            From mm in each step to m3/s. Its impulse response is the ordinates, and its `dt` the step in seconds.
        """
        return self._system.to_scipy()

    def step_response(self) -> Array:
        """Return the flow in m3/s at each of `hours` under one mm in every step. It is the `s_curve` as an array."""
        return self._system.step_response()

    def frequency_response(self, cycles_per_hour: Any) -> Array:
        """What the basin does to rain that rises and falls as a sine wave.

        Parameters
        ----------
        cycles_per_hour : float or array
            At most half a cycle per step.

        Returns
        -------
        numpy.ndarray
            Complex numbers. The size of each is the flow's amplitude over the rain's, in m3/s per mm, and its angle
            is the flow's lead in radians. The first ordinate counts as having no lag.

        Examples
        --------
        >>> function = TransferFunction([1.0, 1.0], "1h")
        >>> abs(function.frequency_response([0, 0.5])).round(6)
        array([2., 0.])
        """
        return self._system.frequency_response(cycles_per_hour)

    def plot_responses(self) -> "Figure":
        """Draw the impulse and step responses, and the gain and phase against frequency, and return the figure."""
        return self._system.plot()

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the ordinates against time, and return the figure.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default, those of a new figure.
        """
        from unitgraph.present.figures.functions import model_figure
        from unitgraph.present.figures.style import Scale, lasting

        # A tail of months would leave no room for the peak.
        shown = self.ordinates[: 3 * lasting(np.abs(self.ordinates))]
        title = f"Function of {self.of}" + ", without its long tail" * (shown.size < self.ordinates.size)
        return model_figure(title, {"all": shown}, Scale(self.step), ax)


def _km2(area: str | float) -> float:
    return area_km2(area) if isinstance(area, str) else as_amount(area, "The area in km2")


def spread(ordinates: Array, steps: float) -> Array:
    """The response, on the same step, to the same depth falling evenly over `steps`."""
    require_size(ordinates.size + steps)
    times = np.arange(1.0, ordinates.size + math.ceil(steps - 1e-9))
    known = np.arange(ordinates.size + 1.0)
    curve = np.append(0, ordinates.cumsum())
    return (np.interp(times, known, curve) - np.interp(times - steps, known, curve)) / steps


def restepped(ordinates: Array, ratio: float) -> Array:
    """The function for a step `ratio` times as long.

    Between its points the S-curve is a monotone cubic (Fritsch and Butland, 1984), which adds no negative ordinate.
    """
    from scipy.interpolate import PchipInterpolator

    require_size(ordinates.size / ratio)
    curve = PchipInterpolator(np.arange(ordinates.size + 1.0), np.append(0, ordinates.cumsum()))
    times = np.arange(math.ceil(ordinates.size / ratio - 1e-9) + 1) * ratio
    changed = np.diff(curve(np.minimum(times, ordinates.size))) / ratio
    # Round-off can leave a flat stretch of the curve a hair below zero.
    return changed.clip(min=0) if ordinates.min() >= 0 else changed
