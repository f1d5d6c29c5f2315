"""From a table of design rain to its floods: summed over the basin's own storms, or from storms that are stated."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from unitgraph.core.arrays import is_xarray
from unitgraph.core.errors import DataWarning, InputError, hold_warnings, require_choice, warn, warn_all
from unitgraph.core.units import HOUR, SYSTEMS, duration
from unitgraph.core.words import amount, listed
from unitgraph.floods.case import Case
from unitgraph.floods.curve import FittedCurve
from unitgraph.floods.extension import LEAST_SKILL
from unitgraph.floods.flood import RainlessFlows
from unitgraph.floods.flood_model import FloodModel
from unitgraph.floods.flood_table import FAR_BEYOND, FloodTable
from unitgraph.floods.history import History
from unitgraph.floods.notes import RareStorm, below_the_record, overtopping
from unitgraph.floods.patterns import NRCS_HOURS
from unitgraph.floods.peaks import RETURN_PERIODS, as_return_periods, years_in
from unitgraph.floods.pond import Pool
from unitgraph.floods.record_depths import record_depths
from unitgraph.floods.stated import StatedFloods, gathered_warnings, stated_case
from unitgraph.floods.storm import BLOCKS, DesignStorm
from unitgraph.floods.summation import Summation
from unitgraph.floods.summed import SummedFloods
from unitgraph.floods.text import duration_text
from unitgraph.readers.small_tables.design_rain import DepthCurve, DepthTable, read_depth_table
from unitgraph.routing.pools import Pond
from unitgraph.stages.base import Wetness

TOO_COARSE = 8  # times to peak, for the first row of a table
MOST_FLOODS = 2000
TIE = 1e-9  # of the greatest peak or storage, within which another is its equal
FEWEST_YEARS = 0.9  # of weather to sum over, or of a gauge to draw a curve through: a year, but for some gaps


def design_floods(
    model: FloodModel,
    depth_duration: Any = None,
    *,
    return_periods: Sequence[str | float] | None = None,
    durations: Sequence[str | timedelta] | None = None,
    depth_unit: str | None = None,
    pattern: str | None = None,
    peak: float = 0.5,
    mass_curve: Any = None,
    areal_reduction: float = 1.0,
    climate_factor: float = 1.0,
    wetness: Wetness = None,
    base_flow: str | float | None = None,
    runoff_fraction: float | str | None = None,
    curve_number: float | None = None,
    level: float = 0.9,
    pond: Any = None,
    units: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> FloodTable:
    """Find a basin's design flood for each return period in a table of design rain.

    A continuous model gives one flood for each, with its interval and a hydrograph. It is summed over the basin's own
    storms and starting states, and reconciled with the gauge. If a pattern, a wetness, a base flow or a loss is stated,
    or the model is a storm model, a storm of every duration is run instead, and the critical duration is marked.

    Parameters
    ----------
    model : BasinModel
        The basin's model, from `fit_basin` or `load`.
    depth_duration : path or DataFrame, optional
        Depths or intensities, with a row for each duration and a column for each return period, headed like
        "10-yr (mm)" or "1% AEP (in)". A download from NOAA Atlas 14 is read as it comes. By default, a continuous
        model derives the table from its record's own rain.
    return_periods : sequence of str or float, optional
        The columns to run, in years or by their headings, such as [10, 100] or ["1%"]. By default, all.
    durations : sequence of str or timedelta, optional
        The durations to run, such as ["2h", "6h"]. Depths between the table's rows are interpolated in logarithms.
        By default, every row is run. Summed floods take the one of them that suits the basin.
    depth_unit, pattern, peak, mass_curve, areal_reduction, climate_factor
        As for `DesignStorm`. A stated storm with no pattern falls in alternating blocks.
    wetness, base_flow, runoff_fraction, curve_number, level
        As for `BasinModel.design`. If no wetness is given, a continuous model runs each stated storm from a dry start
        and from a wet one, and a storm model takes its wet function.
    pond : Pond, LinearReservoir, PowerReservoir, path or DataFrame, optional
        The storage that each flood is routed through, in m, m3 and m3/s. A table is read by `routing.Pond.read`.
    units : {"si", "us"}, optional
        The units of the text, the figures, the report and the saved table. By default the first three follow the
        model's data, and the table is saved in SI. The attributes are always in SI.
    progress : callable, optional
        A function to call as the work goes on, with the number of floods that are done and the total.

    Returns
    -------
    FloodTable
        The peak, volume and hydrograph of every flood, with the critical ones marked.

    Raises
    ------
    InputError
        If the model has no skill, a depth falls as the return period or the duration rises, or there would be more than
        2,000 floods. A pond that overtops is no error: it draws a warning, and those floods are marked.

    Examples
    --------
    >>> import pandas as pd, unitgraph as ug
    >>> model = ug.fit_basin(ug.datasets.burton_creek())
    >>> depths = pd.DataFrame({"Duration (h)": [0.5, 2, 12], "2-yr (mm)": [25, 45, 70], "5-yr (mm)": [32, 60, 90]})
    >>> floods = ug.design_floods(model, depths, pattern="triangular")
    >>> floods.critical.duration_h.tolist()
    [2.0, 2.0]
    """
    model = _in_units(model, units)
    _require_skill(model)
    shape = {"pattern": pattern, "peak": peak, "mass_curve": mass_curve}
    shape |= {"areal_reduction": areal_reduction, "climate_factor": climate_factor}
    state = {"base_flow": base_flow, "runoff_fraction": runoff_fraction, "curve_number": curve_number, "level": level}
    stated = (pattern, mass_curve, wetness, base_flow, runoff_fraction, curve_number)
    is_summed = _follows_weather(model) and peak == 0.5 and all(each is None for each in stated)
    history = _history(model) if is_summed or depth_duration is None else model.provenance.history
    gauge = _gauge_curve(history)

    with hold_warnings() as said:
        model.give_cautions()
        pool = _as_pool(pond)
        asked = sorted({duration(each, "duration").total_seconds() for each in _as_list(durations)})
        headings = [each if isinstance(each, str) else f"{each:g}" for each in _as_list(return_periods)]
        source = _own_table(model, history, headings) if depth_duration is None else depth_duration
        depths = read_depth_table(source, headings, depth_unit, asked[-1] / 3600 if asked else None)
        if depth_duration is None:
            depths = replace(depths, source="the record's own rain")
        seconds = asked or _own_durations(depths, NRCS_HOURS if str(pattern).startswith("nrcs") else np.inf)
        storm = _storm(depths.curves[0], seconds[0], shape)
    whole = _whole_table(source, depth_unit, depths) if history and headings else depths
    with hold_warnings():
        model.design(storm, **state)  # the model refuses settings that it cannot take

    if is_summed:
        summation = Summation(
            model=model,
            history=history,
            depths=_with_periods(whole),
            hours=np.array(seconds) / 3600,
            rain_factor=storm.areal_reduction * storm.climate_factor,
            own_rain=depth_duration is None,
            gauge=gauge,
            level=level,
            pool=pool,
            progress=progress,
        )
        cases = summation.cases(depths.curves)
        kind: Callable[..., FloodTable] = partial(SummedFloods, depths=whole, summation=summation)
    else:
        starts = [wetness]
        if wetness is None and model.has_wetness:
            starts = ["dry", "wet"] if _follows_weather(model) else ["wet"]
        with hold_warnings() as said_of_storms:
            storms = _storms(depths, seconds, shape, starts)
        if storm.shape == BLOCKS:
            _require_short_rows(model, depths)
        runs = []
        rainless: RainlessFlows = {}
        for curve, start, each in storms:
            runs.append(stated_case(model, curve, each, pool, state | {"wetness": start, "rainless": rainless}))
            if progress:
                progress(len(runs), len(storms))
        said |= said_of_storms | gathered_warnings(runs)
        cases = [case for case, _ in runs]
        kind = partial(StatedFloods, depths=depths, state=state, taken_wet=wetness is None and starts == ["wet"])

    floods = kind(
        **_tables(cases, gauge, level), model=model, storm=storm, level=level, pond=pool, system=units, gauge=gauge
    )
    rare = RareStorm.of(history.rain(model.step), model.step, whole) if history and depth_duration is not None else None
    findings = [*overtopping(floods), *below_the_record(floods.table, model, rare)]
    findings += [rare.warning(history.gauge, floods.summation, model.units)] if rare else []
    return replace(floods, notes=warn_all(dict.fromkeys([*findings, *floods.doubts()], DataWarning) | said))


def _tables(cases: Sequence[Case], gauge: FittedCurve | None, level: float) -> dict[str, Any]:
    """Those fields of a `FloodTable`."""
    table = pd.DataFrame([case.row for case in cases])
    needed = pd.Series([case.needed_m3 for case in cases])
    table.insert(4, "critical", _greatest(table, table.peak_m3s))
    years = table.return_period_yr.to_numpy()
    gauged = np.full((3, years.size), np.nan)
    if gauge and (known := (years > 1) & (years <= FAR_BEYOND * gauge.years)).any():
        gauged[:, known] = gauge.bounded(years[known], level)
    table[["gauge_m3s", "gauge_lower_m3s", "gauge_upper_m3s"]] = gauged.T
    if "overtops" in table:
        table["critical_for_pond"] = _greatest(table, needed)
    flows = pd.concat({place: case.hydrograph for place, case in enumerate(cases)}, names=["flood"]).droplevel(1)
    names = table.loc[flows.index, ["return_period", "duration_h", "wetness"]].set_axis(flows.index)
    return {"table": table, "hydrographs": pd.concat([names, flows], axis=1), "needed_m3": needed}


def _greatest(table: pd.DataFrame, measure: pd.Series) -> pd.Series:
    """Marks the flood of each return period and start with the greatest measure. Of equal ones, it is the shortest."""
    marks = pd.Series(False, table.index)
    for _, own in measure.groupby([table.return_period, table.wetness], sort=False, dropna=False):
        marks[(own >= (1 - TIE) * own.max()).idxmax()] = True
    return marks


def _require_skill(model: FloodModel) -> None:
    nse = model.provenance.skill_nse()
    if nse is not None and nse < LEAST_SKILL:
        raise InputError(
            f"The model of {model.name} has too little skill to give its floods a return period: its held-out NSE is "
            f"{nse:.2f}, and {LEAST_SKILL} is needed. It would help to fit more years, rain from within the basin, or "
            "temperatures if there is snow. Meanwhile `unitgraph frequency` gives floods from the gauge alone."
        )


def _follows_weather(model: FloodModel) -> bool:
    """Whether the basin's state comes from the weather before a storm, so that there are states to sum over."""
    return any(stage.wetness_source == "followed" for stage in model.stages)


def _history(model: FloodModel) -> History:
    """The model's weather, for floods that cannot do without it."""
    if not _follows_weather(model):
        raise InputError("This model keeps no record of rain. Give a table of design rain with --depth-duration.")
    history: History | None = model.provenance.history
    instead = "For stated floods, give --depth-duration with a --wetness or a --pattern."
    if history is None:
        raise InputError(
            "This model keeps none of its record's weather, since an earlier release saved it or the record had no "
            f"dates. It must be fitted again to give one flood for each return period. {instead}"
        )
    years = years_in(history.rain(model.step))
    if years < FEWEST_YEARS:
        raise InputError(
            f"The model's record holds {amount(365.25 * years)} days of rain, and a year is needed to show the states "
            f"that its storms meet. Fit a longer record, if only of weather. {instead}"
        )
    return history


def _gauge_curve(history: History | None) -> FittedCurve | None:
    """None if there is no gauge, or too few of its floods to draw a curve through."""
    with suppress(InputError):
        if history and history.gauge and history.gauge.years >= FEWEST_YEARS:
            return history.gauge.peaks.curve()
    return None


def _own_table(model: FloodModel, history: History, headings: Sequence[str]) -> pd.DataFrame:
    """With the usual return periods, and any others that were asked for."""
    try:
        asked = [float(heading.removesuffix("-yr")) for heading in headings]
    except ValueError:
        raise InputError("With no table of rain, give each return period in years, such as 100.") from None
    return record_depths(history.rain(model.step), as_return_periods([*RETURN_PERIODS, *asked]).tolist())


def _whole_table(source: Any, depth_unit: str | None, chosen: DepthTable) -> DepthTable:
    """Every column, so that a flood is the same whichever are asked for. The user may have chosen to avoid a fault."""
    with suppress(InputError), hold_warnings():
        whole = read_depth_table(source, (), depth_unit, chosen.hours[-1])
        if {curve.label for curve in chosen.curves} <= {curve.label for curve in whole.curves}:
            return whole
    return chosen


def _with_periods(depths: DepthTable) -> DepthTable:
    if unnamed := [repr(curve.label) for curve in depths.curves if np.isnan(curve.years)]:
        raise InputError(
            f"{depths.source} names no return period for {listed(unnamed)}. Head the column like '100-yr (mm)', or "
            "state a --wetness or a --pattern to run it as one storm."
        )
    return depths


def _require_short_rows(model: FloodModel, depths: DepthTable) -> None:
    """Alternating blocks spread the table's first depth evenly, which hides the burst that a quick basin answers."""
    response_h = max(model.function("wet").time_to_peak, model.step) / HOUR
    if depths.hours[0] > TOO_COARSE * response_h:
        raise InputError(
            f"The shortest duration in {depths.source} is {duration_text(depths.hours[0])}, but this basin peaks after "
            f"{duration_text(response_h)}, so its floods would be far too low. Add shorter durations to the table, or "
            "state a --pattern that has its own burst, such as nrcs-ii."
        )


def _storms(
    depths: DepthTable, seconds: Sequence[float], shape: dict[str, Any], starts: Sequence[Wetness]
) -> list[tuple[DepthCurve, Wetness, DesignStorm]]:
    """In the order of the table of floods."""
    floods = len(depths.curves) * len(seconds) * len(starts)
    if floods > MOST_FLOODS:
        raise InputError(
            f"That would be {floods:,} floods, past the limit of {MOST_FLOODS:,}. Choose some with --return-period "
            "and --duration."
        )
    storms = {curve: [_storm(curve, each, shape) for each in seconds] for curve in depths.curves}
    return [(curve, start, storm) for curve in storms for start in starts for storm in storms[curve]]


def _in_units(model: FloodModel, units: str | None) -> FloodModel:
    if not isinstance(model, FloodModel):
        raise InputError(
            f"design_floods takes a model from fit_basin, textbook_model or load, not {type(model).__name__}."
        )
    if units is None:
        return model
    require_choice("The units", units, SYSTEMS)
    return model.in_units(SYSTEMS[units])


def _as_list(values: Any) -> list[Any]:
    """One value, several or none."""
    if values is None:
        return []
    return [values] if isinstance(values, str) or not np.iterable(values) else list(values)


def _as_pool(pond: Any) -> Pool | None:
    if isinstance(pond, str | os.PathLike | pd.DataFrame) or is_xarray(pond):
        return Pond.read(pond)
    if pond is None or isinstance(pond, Pool):
        return pond
    raise InputError(
        f"The pond must be a table, or a Pond, LinearReservoir or PowerReservoir, and not {type(pond).__name__}."
    )


def _own_durations(depths: DepthTable, most_hours: float) -> list[float]:
    """The table's durations, in whole seconds that do not pass its last, as far as the pattern can be drawn."""
    hours = depths.hours
    beyond = hours[hours > most_hours]
    if 0 < beyond.size < hours.size:
        warn(
            f"The pattern lasts at most {duration_text(most_hours)}, so the table's longer durations were left out "
            f"({listed(map(duration_text, beyond))}). To run them, take another --pattern."
        )
        hours = hours[: -beyond.size]
    return sorted(set(np.minimum(np.round(hours * 3600), np.floor(depths.hours[-1] * 3600 + 1e-6)).tolist()))


def _storm(curve: DepthCurve, seconds: float, shape: dict[str, Any]) -> DesignStorm:
    return DesignStorm(duration=timedelta(seconds=seconds), depth_duration=curve.to_frame(), **shape)
