"""The basin model, as its users meet it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from unitgraph.core.arrays import Array
from unitgraph.core.errors import InputError, RangeWarning, hold_warnings, warn
from unitgraph.core.files import PathLike, json_text, write_file
from unitgraph.core.record import Record, require_record
from unitgraph.core.times import stamps
from unitgraph.core.units import Units, span_text
from unitgraph.floods.flood import DesignFlood, design_flood
from unitgraph.floods.stated_loss import grows, stated_loss
from unitgraph.floods.storm import DesignStorm
from unitgraph.model import model_file
from unitgraph.model.bands import require_level
from unitgraph.model.evaluation import Evaluation, set_against, why_unscored
from unitgraph.model.forcing import rain_on_step
from unitgraph.model.gauged.forecast import forecast
from unitgraph.model.gauged.gap_filling import fill
from unitgraph.model.gauged.hindcast import hindcast
from unitgraph.model.gauged.run import FlowTable
from unitgraph.model.other_losses import added_flow, flow_with, kept_fraction
from unitgraph.model.parameters import parameter_frame
from unitgraph.model.ranges import beyond, ranges_of
from unitgraph.model.reports import background_of, draw_model, function_bands, model_document, storm_blocks
from unitgraph.model.simulator import Simulator, as_base_flow, as_wetness
from unitgraph.present.document import Block, Document, Result, Section
from unitgraph.readers.options import option
from unitgraph.stages.base import Wetness
from unitgraph.stages.weather import Weather

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from unitgraph.events.storms import Storms


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BasinModel(Simulator, Result):
    """A basin's model, as `fit_basin` and `load` return it.

    The weather passes through a list of stages, such as a loss and a split into wet and dry. They give one or more
    series of rain, which are called channels. Each channel has its own function. The flow is the sum of their responses
    and the base flow.

    Attributes
    ----------
    functions : mapping from str to TransferFunction
        The functions "dry" and "wet", or a single one named "all".
    stages : sequence
        The stages, in order. Each has a `kind` and the parameters that the model file lists.
    bands : Bands or None
        The errors of held-out predictions, which `interval` uses.
    correction : Correction or None
        What a reading of the gauge says of the errors at other steps, which `forecast`, `hindcast` and `fill` use.
    ranges : mapping from str to float
        The greatest storm depth (mm), depth in one step (mm) and observed flow (m3/s) that the model was fitted on.
    provenance : Provenance
        How the model was fitted, with an attribute for each key that the model file lists there, such as `solver` and
        `verified`. It changes no predicted flow.
    """

    def __repr__(self) -> str:
        return f"<BasinModel of {self.name}: {' and '.join(self.functions)}, step {span_text(self.step)}>"

    def predict(
        self,
        rain: Any,
        *,
        wetness: Wetness = None,
        base_flow: str | float | None = None,
        runoff_fraction: float | str | None = None,
        curve_number: float | None = None,
        gaps: str = "refuse",
    ) -> pd.Series:
        """Predict the flow from some rain.

        Parameters
        ----------
        rain : pandas.Series, Record, DesignStorm or array
            Depths in mm, each for the step that ends at its time stamp, or for its date if they are daily at midnights.
            Finer rain is summed to the model's step, and coarser rain is spread evenly, with a warning.
            An array is taken to be on the model's step. From a record, the model also takes any gauges, evaporation or
            temperature that it was fitted with. A model with snow starts with no pack, and takes all the rain as liquid
            if there is no temperature.
        wetness : "dry", "wet" or float from 0 to 1, optional
            How wet the basin is. By default, a storm model judges each storm by its rule, if it has one. A continuous
            model starts at this wetness, or else in the season's usual state, and follows the rain from there.
        base_flow : str or float, optional
            The flow as the rain begins, such as "0.4 m3/s", or a number in m3/s. It recedes, and is added to the
            storm's flow. In a continuous model it replaces the model's own base flow, and whatever exceeds a wet
            basin's base flow recedes as the basin's floods do.
        runoff_fraction : float, "growing" or "fitted", optional
            The share of one storm's rain that leaves as direct flow, in place of the model's own losses. "growing"
            keeps those losses up to the deepest fitted storm, and beyond it lets the share grow as a curve number's
            does. That is the default for a storm model whose share would not grow. "fitted" keeps them at any depth.
        curve_number : float, optional
            An NRCS curve number, with an initial abstraction of 0.2 S, in place of the model's own losses. It is used
            as it is stated, at any wetness.
        gaps : {"refuse", "dry", "missing", "mean"}
            What to do about missing rain. "refuse" raises an error, "dry" takes it as zero, and "missing" gives NaN for
            the flow that it would affect. "mean" gives a continuous model the mean rain of its fitting period.

        Returns
        -------
        pandas.Series
            The flow in m3/s, from the rain's first time stamp until the response has passed. It is named
            "direct_flow_m3s" if the model separates base flow and is given none, and otherwise "total_flow_m3s".

        Examples
        --------
        >>> import unitgraph as ug
        >>> model = ug.fit_basin(ug.datasets.burton_creek())
        >>> flow = model.predict([5.0, 10.0, 5.0], wetness="wet")
        >>> print(f"{flow.max():.0f} m3/s")
        5 m3/s
        """
        index, weather = self._weather(rain, gaps)
        start = as_wetness(wetness)
        base = as_base_flow(base_flow)
        loss = stated_loss(runoff_fraction, curve_number)
        if loss is None:
            run = self.simulate(weather, start, base)
            flow = run.flow
            wettest = float(np.max(run.water.wetness))
        else:
            flow = flow_with(loss, self, weather, start, base)
            wettest = 0.0
        growing = grows(self, runoff_fraction, curve_number)
        if growing:
            flow += added_flow(self, weather, start, flow.size)
        self.give_cautions()
        met = ranges_of(weather.rain, flow, weather.hours) | {"wetness": wettest}
        banded = self.bands is not None and loss is None
        on_peaks = self.provenance.on_peaks() if loss is None else ""
        warning = beyond(self.ranges, met, self.units, on_peaks=on_peaks, banded=banded, storms=len(weather.storms))
        own_losses = runoff_fraction is None and curve_number is None
        kept = kept_fraction(self, weather, start) if own_losses and not growing else None
        advised = self.base_flow.advised_losses
        if warning and advised and own_losses and not kept and self.area and len(weather.storms) == 1:
            warning += f" Consider stating a {' or a '.join(map(option, advised))}."
        if warning:
            warn(warning, RangeWarning)
        if kept:
            warn(kept)
        kind = "direct" if self.base_flow.separated and base is None else "total"
        return pd.Series(flow, stamps(index[0], flow.size, self.step), name=f"{kind}_flow_m3s")

    def _weather(self, rain: Any, gaps: str) -> tuple[pd.Index, Weather]:
        rain = rain.for_step(self.step) if isinstance(rain, Record) else rain
        depths = rain_on_step(rain, self.step, gaps)
        weather = Weather.of(depths, self.step, rain if isinstance(rain, Record) else None)
        return depths.index, self.filled(weather) if gaps == "mean" else weather

    def stores(self, rain: Any, *, wetness: Wetness = None, gaps: str = "refuse") -> pd.DataFrame:
        """Show what the snowpack, the soil and each other store hold through time.

        Parameters
        ----------
        rain, wetness, gaps
            As for `predict`.

        Returns
        -------
        pandas.DataFrame
            The depth in mm in each store at the end of each step of the rain, in columns such as `snowpack_mm` and
            `soil_mm`. A storm model has no stores, and so gives no columns.
        """
        index, weather = self._weather(rain, gaps)
        water = self.run(weather, self.start(weather, as_wetness(wetness)), after=0).water
        levels = {f"{name.replace(' ', '_')}_mm": held for name, held in water.stores.items()}
        return pd.DataFrame(levels, index)

    def design(
        self,
        storm: DesignStorm,
        *,
        wetness: Wetness = None,
        base_flow: str | float | None = None,
        runoff_fraction: float | str | None = None,
        curve_number: float | None = None,
        level: float = 0.9,
    ) -> DesignFlood:
        """Predict the flood from a design storm.

        Parameters
        ----------
        storm : DesignStorm
            The storm's depth, duration and pattern.
        wetness, base_flow, runoff_fraction, curve_number
            As for `predict`, except that by default there is a flood for a dry start and one for a wet start.
        level : float
            As for `interval`. With a fixed runoff fraction or a curve number there are no bands.

        Returns
        -------
        DesignFlood
            The hydrograph, peak, time to peak and volume, with bands, and how far the flood lies beyond the fitted
            storms.

        Examples
        --------
        >>> import unitgraph as ug
        >>> model = ug.fit_basin(ug.datasets.burton_creek())
        >>> flood = model.design(ug.DesignStorm(depth="30 mm", duration="2h"))
        >>> flood.table.wetness.tolist()
        ['dry', 'wet']
        """
        require_level(level)
        return design_flood(self, storm, wetness, level, base_flow, runoff_fraction, curve_number, rainless={})

    def evaluate(self, data: Record, *, gaps: str = "mean", level: float = 0.9) -> Evaluation:
        """Run a continuous model on a record's rain, and score it against the record's flow.

        Parameters
        ----------
        data : Record
            A continuous record of rain and flow, on the model's step.
        gaps : str
            As for `predict`.
        level : float
            As for `interval`.

        Returns
        -------
        Evaluation
            The simulated flow and its scores. Steps inside the fitting period are scored as in sample, and the others
            as held out. The warm-up, and flows in and soon after gaps, are not scored.
        """
        require_record(data, "evaluate")
        if reason := why_unscored(self, data):
            raise InputError(f"evaluate needs a continuous model and record, and {reason}. For storms, use compare.")
        with hold_warnings():  # `predict` gives the same
            stores = self.stores(data, gaps=gaps)
        return set_against(self, data, self.predict(data, gaps=gaps), stores, level)

    def forecast(
        self,
        record: Record,
        *,
        level: float = 0.9,
        above: str | float | None = None,
        now: Any = None,
        ahead: str | None = None,
    ) -> FlowTable:
        """Forecast the flow from the gauge's last reading. The forecast fades into the simulation.

        Parameters
        ----------
        record : Record
            A continuous record on the model's step, whose flow stops before its weather does. Begin it some months
            before the last reading. Several columns of rain that share one past are the members of an ensemble.
        level : float
            The chance that a flow lies within its band, from 0.5 to 0.99. With one column of rain, the bands take that
            rain as certain.
        above : str or float, optional
            A flow whose chance of being passed is wanted, such as "40 m3/s", or a number in m3/s.
        now : str or timestamp, optional
            When the forecast is made. Any later flow is ignored. By default it is the time of the last reading.
        ahead : str, optional
            How far to forecast, such as "48h". By default it is until the weather ends.

        Returns
        -------
        FlowTable
            A DataFrame of `flow_m3s`, `lower_m3s` and `upper_m3s` for each step after `now`. With `above`, the column
            `chance_passed` is the chance that this flow has been passed by each step.

        Warns
        -----
        DataWarning
            If the last reading is stale or doubtful, or if too little weather comes before it.
        """
        return FlowTable.of(forecast(self, record, level, above, now, ahead))

    def hindcast(self, record: Record, *, lead: int | str = 1, level: float = 0.9) -> FlowTable:
        """Replay the forecasts through a record. None of them sees a later flow, but all have the rain that fell.

        Parameters
        ----------
        record : Record
            A continuous record of rain and flow, on the model's step.
        lead : int or str
            How long before each step its forecast is made: a number of steps, or a span such as "6h".
        level : float
            As for `forecast`.

        Returns
        -------
        FlowTable
            A DataFrame of `flow_m3s`, `lower_m3s` and `upper_m3s` for each step. Beside them are `last_m3s`, which is
            the reading that the forecast started from, `simulated_m3s` and `observed_m3s`. Its `summary()` scores the
            forecast, the last flow and the simulation at several leads.
        """
        return FlowTable.of(hindcast(self, record, lead, level))

    def fill(self, record: Record, *, level: float = 0.9) -> FlowTable:
        """Estimate the flow in each gap, from the simulation and the readings at both of its ends.

        Parameters
        ----------
        record : Record
            A continuous record of rain and flow, on the model's step. A gap is filled only where its rain is known.
        level : float
            As for `forecast`.

        Returns
        -------
        FlowTable
            A DataFrame of the weather, `flow_m3s`, `lower_m3s`, `upper_m3s` and `filled`, which is True for each
            estimate. No reading is changed. `unitgraph.read` takes the estimates in such a table for gaps.
        """
        return FlowTable.of(fill(self, record, level))

    def save(self, path: PathLike) -> None:
        """Write the model to a JSON file that `load` can open. If the writing fails, any earlier file is left as it
        was.

        Parameters
        ----------
        path : str or path
            The file to write, such as "basin.json".
        """
        write_file(path, json_text(self.to_dict()))

    @property
    def parameters(self) -> pd.DataFrame:
        """A table with a row for each fitted parameter of the stages, such as "soil-store.capacity_mm".

        The columns are its `value`, the `lower` and `upper` ends of its 90% interval, its `unit`, and whether the
        record `determined` it or left it to its prior. Only a fit to a whole record gives intervals.
        """
        return parameter_frame(self.stages, self.provenance.uncertainty)

    def response_interval(self, wetness: Wetness = None, level: float = 0.9) -> tuple[Array, Array]:
        """Give an interval for each ordinate of `response`.

        It allows for errors of the flow that last, and for the uncertainty of the stages' parameters.

        Parameters
        ----------
        wetness : "dry", "wet" or float from 0 to 1, optional
            As for `response`.
        level : float
            The chance that an interval holds its true ordinate, from 0.5 to 0.99.

        Returns
        -------
        lower, upper : numpy.ndarray
            In m3/s per mm of recorded rain.

        Raises
        ------
        InputError
            If the model was not fitted to a whole record, or was saved without intervals.
        """
        require_level(level)
        if self.provenance.uncertainty is None:
            raise InputError(
                "This model holds no intervals of its response. Fit a continuous model to get them, or use "
                "Fit.interval for the function of some storms."
            )
        state = as_wetness(wetness)
        ordinates = self.response(state).ordinates
        return self.provenance.uncertainty.of_response(0.5 if state is None else state, ordinates, level)

    def ordinate_table(self) -> pd.DataFrame:
        """Give the functions as a table.

        Returns
        -------
        pandas.DataFrame
            `time_h`, and a column such as `wet_m3s_per_mm` for each function.
        """
        ordinates = {f"{name}_m3s_per_mm": function.ordinates for name, function in self.functions.items()}
        return pd.DataFrame({"time_h": self.function("wet").hours, **ordinates})

    def to_dict(self) -> dict[str, Any]:
        """Give the model as plain data.

        Returns
        -------
        dict
            What its file holds, which is also what `unitgraph fit --json` prints.
        """
        return model_file.contents(self)

    def document(self, units: Units | None = None, data: Record | Storms | None = None) -> Document:
        """How well the model predicts, and then how it was fitted, its stages, its functions and any notes."""
        model = self.in_units(units)
        if data is None:
            return model_document(model)
        return model_document(
            model, Section("The model against its data", partial(model._against, data), report_only=True)
        )

    def report(self, path: PathLike, data: Record | Storms | None = None, *, command: str | None = None) -> None:
        """Write the model's report, as one HTML file with its figures inside it.

        Parameters
        ----------
        path : str or path
            The file to write, such as "basin.html".
        data : Record or Storms, optional
            What the model was fitted to. The report then sets the model's flow against the observed one.
        command : str, optional
            The command or script that made the model, for the report to quote.
        """
        write_file(path, self.document(data=data).html(command))

    def background(self) -> Document:
        """What the report of any of its results says of the model: its data, its skill and its fingerprints."""
        return background_of(self)

    def _against(self, data: Record | Storms) -> list[Block]:
        from unitgraph.events.find import as_storms

        record = data if isinstance(data, Record) else data.record
        with hold_warnings():  # the fit has given them all
            if why_unscored(self, record):
                return list(storm_blocks(self, self.predict, as_storms(data, "report").events))
            evaluation = self.evaluate(record)
        return evaluation.blocks()

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the model's functions.

        A long function is drawn twice: its direct flow on plain axes, and the whole of it on logarithmic axes. A
        sewer's figure shows its daily patterns, its response with the triangles, its seasons and its largest events.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Axes on which to draw the functions' direct flow alone. By default there is a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return draw_model(self, ax)


def load(path: PathLike) -> BasinModel:
    """Open a saved model.

    Parameters
    ----------
    path : str or path
        A file that `BasinModel.save` or `unitgraph fit` wrote, in this release or an earlier one.

    Returns
    -------
    BasinModel
        The model, which predicts the same flows as when it was saved.

    Raises
    ------
    InputError
        If the file is damaged, or holds a version, a stage or a key that this release does not know.
    """
    with model_file.opened(path) as saved:
        model = model_file.restored(saved, BasinModel)
        # These use every part, so that damage anywhere shows now and not later.
        model.document()
        if model.provenance.history:
            model.provenance.history.weather(model.step)
        with hold_warnings():
            flow = model.predict([1e-9], wetness=0.5)
        if model.bands:
            model.interval(flow)
        if model.provenance.uncertainty:
            model.response_interval(0.5)
            function_bands(model)
    return model
