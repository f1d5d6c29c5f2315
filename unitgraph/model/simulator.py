"""What a basin model is made of, and the flow that follows:

weather -> stages -> channels -> a function for each -> their sum + base flow -> flow
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Self, TypeVar

import numpy as np
import pandas as pd

from unitgraph.core.arrays import Array, Mask, as_amount, as_pandas, resized
from unitgraph.core.errors import Caution, InputError, hold_warnings, warn
from unitgraph.core.record import CLASSES
from unitgraph.core.units import HOUR, Units, flow_m3s, or_zero
from unitgraph.model.bands import Bands
from unitgraph.model.gauged.correction import Correction
from unitgraph.model.provenance import Provenance
from unitgraph.model.ranges import ranges_of
from unitgraph.model.state import Run, State, added, pass_through
from unitgraph.stages.base import NO_WETNESS, BaseFlow, Stage, Wetness, require_order
from unitgraph.stages.water import EVERY, Conditions, Water
from unitgraph.stages.weather import Weather
from unitgraph.transfer.convolution import convolve, reached
from unitgraph.transfer.function import TransferFunction

WETNESS_OF_CLASS = {"dry": 0.0, "wet": 1.0}
A_LITTLE_MM = 1e-3
Family = TypeVar("Family", bound=Stage)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulator:
    """The numbers of a `BasinModel`, which describes them. `ordinates` holds each channel's, in m3/s per mm."""

    stages: Sequence[Stage]
    ordinates: Mapping[str, Array]
    #: The time from one ordinate to the next.
    step: pd.Timedelta
    #: The basin's area in km2, or None if it was not given.
    area: float | None = None
    bands: Bands | None = None
    correction: Correction | None = None
    name: str = "basin"
    units: Units = field(default=Units())
    ranges: Mapping[str, float] = field(default_factory=dict)
    provenance: Provenance = field(default_factory=Provenance)
    cautions_given: set[str] = field(default_factory=set)  # shared with its copies, such as one in other units

    def __post_init__(self) -> None:
        for stage in self.stages:
            stage.check()
        require_order(self.stages)
        checked = {name: self._as_function(ordinates).ordinates for name, ordinates in self.ordinates.items()}
        object.__setattr__(self, "ordinates", checked)
        if len({ordinates.size for ordinates in checked.values()}) != 1:
            raise InputError("A model's functions must share one length.")
        if set(checked) != set(self._layout.channels):
            raise InputError(
                f"The model needs a function for each of its channels: {', '.join(self._layout.channels)}."
            )

    @cached_property
    def _layout(self) -> Water:
        return layout(self.stages, self.step)

    def _as_function(self, ordinates: Array) -> TransferFunction:
        of = "excess" if any(stage.loses for stage in self.stages) else "rain"
        return TransferFunction(ordinates, self.step, area=self.area, of=of)

    @cached_property
    def functions(self) -> dict[str, TransferFunction]:
        """For "dry" and "wet", or one for "all": the response to rain that is the same at every gauge.

        A nonlinear store has its part in them as it answers a little more water at that wetness.
        """
        states = {channel.state for channel in self._layout.channels.values()}
        mixtures = {name: weights for name, weights in self._layout.mixtures().items() if name in states}
        if "all" in mixtures and EVERY in states:  # the store alone then sets dry apart from wet
            mixtures = dict.fromkeys(CLASSES, mixtures["all"])
        return {
            name: self._as_function(weights @ self._linearised(WETNESS_OF_CLASS.get(name, 0.5)))
            for name, weights in mixtures.items()
        }

    def _linearised(self, wetness: float) -> Array:
        """A row of ordinates for each channel, with any delay that a stage puts before it."""
        ordinates = {name: self.ordinates[name] for name in self._layout.channels}
        for stage in self.stages:
            for name, delay in stage.linear_parts(wetness, self.step / HOUR, self.length).items():
                ordinates[name] = _delayed(ordinates[name], delay)
        return np.array(list(ordinates.values()))

    @cached_property
    def every_function(self) -> dict[str, TransferFunction]:
        """The basin's functions, and then the function of every other channel, such as one gauge's."""
        others = {name: ordinates for name, ordinates in self.ordinates.items() if name not in self.functions}
        return self.functions | {name: self._as_function(ordinates) for name, ordinates in others.items()}

    def in_units(self, units: Units | None) -> Self:
        """The same model, speaking in those units if any are given. Its numbers stay in SI."""
        return self if units in (None, self.units) else replace(self, units=units)

    def stage_of(self, family: type[Family]) -> Family | None:
        """Its first stage of that class."""
        return next((stage for stage in self.stages if isinstance(stage, family)), None)

    @property
    def base_flow(self) -> BaseFlow:
        stage = self.stages[-1]
        assert isinstance(stage, BaseFlow)
        return stage

    @property
    def length(self) -> int:
        """The number of ordinates in each function."""
        return next(iter(self.ordinates.values())).size

    @property
    def memory(self) -> int:
        """The steps for which unknown rain makes the flow doubtful."""
        return self.base_flow.memory(self.length)

    @property
    def direct_length(self) -> int:
        """The steps for which direct flow lasts."""
        return max(self.base_flow.direct_part(function.ordinates).size for function in self.functions.values())

    @cached_property
    def has_slow_flow(self) -> bool:
        """Whether the functions give more than direct flow, in tails that an export leaves out."""
        return any(self.base_flow.slow_part(each, self.step / HOUR).any() for each in self.ordinates.values())

    @property
    def has_wetness(self) -> bool:
        """Whether a wetness changes what it predicts."""
        return any(stage.follows_wetness for stage in self.stages)

    @property
    def cautions(self) -> tuple[str, ...]:
        """A tuple of sentences on what makes the fit doubtful, such as a poor score.

        Each is given as a warning once, by the fit or else at the model's first use. Every report lists them.
        """
        return tuple(self.provenance.cautions)

    def give_cautions(self) -> None:
        """Warn of those that the user has not been given yet."""
        for caution in map(Caution, self.cautions):
            caution.given = self.cautions_given
            warn(caution)

    def function(self, wetness: Wetness = None) -> TransferFunction:
        """Give the basin's function, which is its unit hydrograph for one step, at a wetness.

        Parameters
        ----------
        wetness : "dry", "wet" or float from 0 to 1, optional
            A number blends the dry function (0) and the wet one (1) in proportion. A model with one function needs no
            wetness.

        Returns
        -------
        TransferFunction
            The flow in m3/s for each mm of the rain that is left after the model's losses. For the response to recorded
            rain, use `response`.

        Examples
        --------
        >>> import unitgraph as ug
        >>> model = ug.fit_basin(ug.datasets.burton_creek())
        >>> round(model.function("wet").volume, 2)
        0.46
        """
        shares = self.shares(as_wetness(wetness))
        return self._as_function(np.sum([share * self.functions[name].ordinates for name, share in shares.items()], 0))

    def response(self, wetness: Wetness = None) -> TransferFunction:
        """Give the response to a little more recorded rain, at a wetness.

        It is the flow that `predict` adds for each mm of a very light rain in one step, which falls as liquid in the
        year's mean season. So, unlike `function`, it includes the losses. Heavier rain wets the basin as it falls,
        and gives more for each mm. A storm model whose loss takes all of a light rain has a response of zero.

        Parameters
        ----------
        wetness : "dry", "wet" or float from 0 to 1, optional
            The state of the basin as the rain falls. A model that does not depend on wetness needs none.

        Returns
        -------
        TransferFunction
            The flow in m3/s per mm of recorded rain. Its volume is the share of that rain which reaches the gauge.
        """
        state = as_wetness(wetness)
        if state is None and self.has_wetness:
            warn(NO_WETNESS)
        state = 0.5 if state is None else state
        weather = Weather(rain=np.array([A_LITTLE_MM]), hours=self.step / HOUR)
        with hold_warnings():
            with_rain = self.simulate(weather, state).flow
            without = self.simulate(weather.without_rain(), state).flow
        return TransferFunction((with_rain - without) / A_LITTLE_MM, self.step, area=self.area)

    def shares(self, wetness: float | None) -> dict[str, float]:
        """The part of each function in the blend at a wetness."""
        if len(self.functions) == 1:
            return {"all": 1.0}
        if wetness is None:
            warn(NO_WETNESS)
            wetness = 0.5
        return {name: share for name, share in zip(CLASSES, (1 - wetness, wetness), strict=True) if share}

    def assumed(self, wetness: float | None) -> float | None:
        """The wetness at which one function stands for a whole storm. It stays None where the stages follow it."""
        options = [wetness, *(stage.assumed_wetness for stage in self.stages)]
        return next((each for each in options if each is not None), None)

    def filled(self, weather: Weather) -> Weather:
        """The weather with the mean rain in its gaps."""
        for stage in self.stages:
            weather = stage.filled(weather)
        if weather.missing.any():
            raise InputError("Only a continuous model knows the mean rain. Use gaps='dry' or 'missing' (--gaps).")
        return weather

    def start(self, weather: Weather, wetness: float | None = None, base_flow: float | None = None) -> State:
        """The state as that weather begins: at a stated wetness or flow in m3/s, or else the usual one."""
        if wetness is None and base_flow is None:
            return State()
        flood = 0.0
        if base_flow is not None:
            flood = max(base_flow - self.base_flow.highest(weather), 0.0)
            base_flow -= flood
        functions = [function.ordinates for function in self.functions.values()]
        tails = self.base_flow.tails_at(wetness, base_flow, weather, functions)
        travelling = added(tails, self._recession_from(flood))
        return replace(State.stated(self.stages, wetness, base_flow), travelling=travelling)

    def simulate(self, weather: Weather, wetness: float | None = None, base_flow: float | None = None) -> Run:
        """The run from that `start`, until the response has passed."""
        return self.run(weather, self.start(weather, wetness, base_flow))

    def run(self, weather: Weather, start: State, after: int | None = None) -> Run:
        """The flow from a state, through the weather and `after` rainless steps: by default, the whole response.

        The flow is NaN where a gap in the rain leaves it unknown: in the gap's direct flow, and after a long gap.
        """
        after = self.length - 1 if after is None else after
        steps = weather.rain.size + after
        for stage in self.stages:
            for warning in stage.stand_ins(Conditions(weather, start.supposed)):
                warn(warning)
        flow = self.base_flow.flow(weather, steps, start.stages.get(self.base_flow.kind))
        base = flow if start.travelling is None else flow + resized(start.travelling, steps)
        conditions = Conditions(weather.followed_by(after), start.supposed, self.ordinates, base)
        passage = pass_through(self.stages, conditions, start)
        travelling = self._from_steady_past(passage.water) if start.travelling is None else start.travelling
        flow = flow + resized(travelling, steps)
        for name, channel in passage.water.channels.items():
            flow += convolve(channel.rain, self.ordinates[name][:steps])[:steps]
        flow = np.maximum(flow, self.base_flow.least_flow)
        gaps = np.append(start.gaps, weather.missing)
        if gaps.any():
            flow[self._unknown_after(np.pad(gaps, (0, after)))[start.gaps.size :]] = np.nan
        return Run(
            flow=flow,
            steps=weather.rain.size,
            start=start,
            travelling=travelling,
            gaps=gaps,
            memory=self.memory,
            passage=passage,
            ordinates=self.ordinates,
        )

    def _from_steady_past(self, water: Water) -> Array:
        """The flow still to come from each channel's steady rain before the first step."""
        ordinates = np.sum([channel.before * self.ordinates[name] for name, channel in water.channels.items()], axis=0)
        return ordinates[:0:-1].cumsum()[::-1]

    def _unknown_after(self, gaps: Mask) -> Mask:
        """The steps whose flow those gaps in the rain leave unknown."""
        weather = Weather(rain=np.where(gaps, np.nan, 0.0), hours=self.step / HOUR)
        in_direct_flow = reached(gaps, min(self.direct_length, self.memory), gaps.size)
        return in_direct_flow | weather.unsettled(self.memory, warm_up=False)

    def _recession_from(self, flow: float) -> Array:
        """How a flood's flow falls away: the falling limb of the greatest fitted flood, from where it has that flow.

        That flood is the wet function's response to a rain as long as the function's crest is wide. On ten real
        basins, the volumes of such recessions were 0.67 to 1.16 of the gauged ones.
        """
        wet = np.maximum(self.function("wet").ordinates, 0) if flow else np.zeros(0)
        if not wet.any():
            return np.zeros(0)
        hydrograph = convolve(np.ones(np.count_nonzero(wet > wet.max() / 2)), wet)
        limb = np.minimum.accumulate(np.append(hydrograph[hydrograph.argmax() :], 0.0))
        limb *= max(self.ranges.get("peak_flow_m3s", 0.0), flow) / limb[0]
        lags = np.arange(limb.size)
        entry = np.interp(-flow, -limb, lags)
        return np.interp(entry + lags, lags, limb)

    def ratios_to_fitted(self, rain: Array, flow: Array) -> dict[str, float]:
        """A flood's depth, rain in one step and peak, each over the greatest that was fitted; NaN if unknown."""
        met = ranges_of(rain, flow, self.step / HOUR)
        keys = {"depth_ratio": "storm_rain_mm", "intensity_ratio": "step_rain_mm", "peak_ratio": "peak_flow_m3s"}
        return {name: met[key] / (self.ranges.get(key) or np.nan) for name, key in keys.items()}

    def interval(self, flow: pd.Series, level: float = 0.9) -> tuple[pd.Series, pd.Series]:
        """Give the bands around a predicted flow.

        They come from the model's errors on flows that were held out of its fit. They do not apply where `predict`
        warns that the rain goes beyond what the model was fitted on.

        Parameters
        ----------
        flow : pandas.Series
            The flow from `predict`, in m3/s.
        level : float
            The share of the held-out flows that lay within the bands, from 0.5 to 0.99.

        Returns
        -------
        lower, upper : pandas.Series
            The two bands, in m3/s.

        Raises
        ------
        InputError
            If the model was fitted to too few storms to have bands.
        """
        if self.bands is None:
            raise InputError(
                "This model has no bands, since no flows were held out to test it. Fit it to more storms, or make it "
                "from a region of several basins."
            )
        flow = pd.Series(as_pandas(flow), dtype=float)
        lower, upper = self.bands.around(flow.to_numpy(), level)
        return pd.Series(lower, flow.index, name="lower_m3s"), pd.Series(upper, flow.index, name="upper_m3s")


def _delayed(ordinates: Array, delay: Array) -> Array:
    """A function after a delay, at its own length. Round-off does not make it negative where it cannot be."""
    delayed = convolve(np.maximum(ordinates, 0), delay).clip(0) - convolve(np.maximum(-ordinates, 0), delay).clip(0)
    return delayed[: ordinates.size]


def layout(stages: Sequence[Stage], step: pd.Timedelta) -> Water:
    """The channels, as they are under no rain."""
    conditions = Conditions(Weather(rain=np.zeros(1), hours=step / HOUR))
    return pass_through(stages, conditions, State.stated(stages, 0.5)).water


def as_wetness(wetness: Wetness) -> float | None:
    """A wetness as a number from 0 to 1, if one is given."""
    if wetness is None:
        return None
    share = WETNESS_OF_CLASS.get(wetness.lower(), np.nan) if isinstance(wetness, str) else wetness
    if not isinstance(share, Real) or not 0 <= float(share) <= 1:
        raise InputError(f"The wetness must be 'dry', 'wet' or a number from 0 to 1, not {wetness!r}.")
    return float(share)


def as_base_flow(flow: str | float | None) -> float | None:
    """A base flow in m3/s, if one is given."""
    if flow is None:
        return None
    if isinstance(flow, str):
        return or_zero(flow_m3s, flow, "base flow")
    return as_amount(flow, "The base flow in m3/s", zero=True)
