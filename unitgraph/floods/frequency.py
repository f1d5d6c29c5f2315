"""Flood frequency, from a record or a list of annual peaks."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from unitgraph.core.arrays import as_amount, as_pandas, as_series
from unitgraph.core.errors import DataWarning, InputError, hold_warnings, require_choice, warn, warn_all
from unitgraph.core.intervals import LEVEL
from unitgraph.core.record import Record
from unitgraph.core.units import US_FLOWS, Units, area_km2, span_text
from unitgraph.core.words import amount, counted, listed
from unitgraph.floods.bulletin import MAP_ERROR, bulletin_curve
from unitgraph.floods.curve import FittedCurve, Regional
from unitgraph.floods.extension import extended
from unitgraph.floods.frequency_result import FloodFrequency
from unitgraph.floods.peaks import (
    ENOUGH_YEARS,
    OCTOBER,
    RETURN_PERIODS,
    Peaks,
    annual_maxima,
    as_return_periods,
    peaks_of,
    require_dated,
)
from unitgraph.readers.options import option
from unitgraph.readers.read import read
from unitgraph.readers.small_tables.peak_list import PeakList, read_peak_list
from unitgraph.screening.screening import screen

CHOICES = ("gev", "gumbel", "glo", "lp3")
FEWEST_ANNUAL_PEAKS = 5
FEWEST_YEARS = 2  # of a record, for peaks over a threshold
MOST_ANNUAL_PEAKS = 1000
# A median annual peak over Francou and Rodier's (1967) envelope of the world's floods, 1e6 (km2 / 1e8)^0.4 m3/s.
USUAL_SHARES = (2e-5, 0.25)
OTHER_UNIT = 15.0  # times, between two parts of one list. A m3/s is 35 cfs.


def flood_frequency(
    data: Any,
    *,
    model: Any = None,
    distribution: str = "gev",
    station_shape: bool = False,
    regional_skew: float | tuple[float, float] | None = None,
    return_periods: Sequence[float] = RETURN_PERIODS,
    level: float = LEVEL,
    water_year_start: int = OCTOBER,
    area: str | None = None,
    flow_unit: str | None = None,
) -> FloodFrequency:
    """Find the flood of each return period from a gauge's own peaks, with its interval.

    Parameters
    ----------
    data : Record, array, Series, path or DataFrame
        A record of flow, or annual peaks. An array or a Series of peaks is in m3/s. A file or a DataFrame may hold
        either, and may be a peak file of the US Geological Survey. A record is screened first. It gives the greatest
        flow of each water year or, with fewer than ten of those, its peaks over a threshold.
    model : BasinModel, optional
        A continuous model, which simulates the years of a record that have weather and no flow.
    distribution : {"gev", "gumbel", "glo", "lp3"}
        The generalised extreme value, Gumbel or generalised logistic distribution, by L-moments; or log-Pearson III, as
        in Bulletin 17B.
    station_shape : bool
        Whether a GEV keeps the shape of the gauge's own peaks, as in a textbook. By default that is drawn towards the
        shape that floods usually have, which predicts rare floods better.
    regional_skew : float or pair of floats, optional
        For "lp3", the regional skew and its mean square error. That is 0.302 if left out, as for the Bulletin's map.
    return_periods : sequence of float
        In years, each above 1.
    level : float
        The share of such intervals that should hold the true flood.
    water_year_start : int
        The month in which a water year begins, from 1 to 12.
    area : str, optional
        The basin's area, such as "250 km2", against which the size of listed peaks is checked.
    flow_unit : str, optional
        The unit of the flows, such as "cfs", for an array or for a file that names none.

    Returns
    -------
    FloodFrequency
        The `table` of floods, with the peaks and the probability plot.

    Raises
    ------
    InputError
        If the years are too few, the flow never varies, or the peaks cannot be in their stated unit.

    Examples
    --------
    >>> import unitgraph as ug
    >>> peaks = [65, 42, 63, 84, 86, 34, 71, 90, 91, 50, 249, 234]
    >>> curve = ug.flood_frequency(peaks, distribution="gumbel", return_periods=[2, 10])
    >>> curve.table.flow_m3s.round().tolist()
    [86.0, 181.0]
    """
    require_choice("The distribution", distribution, CHOICES)
    require_choice("The month in which a water year starts", water_year_start, range(1, 13))
    if not 0.5 <= as_amount(level, "The level") <= 0.99:
        raise InputError(f"The level must lie from 0.5 to 0.99, not {level!r}.")
    periods = as_return_periods(return_periods)
    regional = _as_regional(regional_skew, distribution)
    extension = None
    with hold_warnings() as said:
        source = _opened(data, area, flow_unit)
        if isinstance(source, PeakList):
            if model is not None:
                raise InputError("A model extends a record of weather and flow, and this is a list of peaks.")
            warn_all(dict.fromkeys(source.notes, DataWarning))
            peaks = Peaks(source.sizes, float(source.sizes.size))
            units = Units("in" if source.unit in US_FLOWS else "mm", source.unit)
            kind = "annual peaks, as listed"
            _require_enough_peaks(peaks)
            _check_one_unit(source.sizes)
        else:
            source = _screened(source)
            extension = None if model is None else extended(source, model)
            flow = extension.flow if extension else source.flow
            peaks = peaks_of(flow, water_year_start)
            units = source.units
            kind = _kind_of_flow(source)
            _check_years(peaks, flow, distribution, water_year_start)
        _check_size(peaks, area_km2(area) if area else getattr(source, "area", None), units)
        curve = _fitted(peaks, distribution, regional, station_shape=station_shape)
    return FloodFrequency(
        name=source.name,
        kind=kind,
        sample=peaks,
        curve=curve,
        extension=extension,
        return_periods=periods,
        level=level,
        units=units,
        notes=warn_all(said),
    )


def _as_regional(skew: Any, distribution: str) -> Regional | None:
    if skew is None:
        return None
    if distribution != "lp3":
        raise InputError(f"A regional skew belongs to log-Pearson III. Add {option('distribution', 'lp3')}.")
    numbers = as_series(np.atleast_1d(skew), "The regional skew").tolist()
    if len(numbers) > 2 or not abs(numbers[0]) <= 3:
        raise InputError(f"Give a regional skew from -3 to 3 and then its mean square error, not {skew!r}.")
    return Regional(numbers[0], as_amount([*numbers, MAP_ERROR][1], "The skew's mean square error", zero=True))


def _opened(data: Any, area: str | None, flow_unit: str | None) -> Record | PeakList:
    data = as_pandas(data)
    if isinstance(data, Record | PeakList):
        if flow_unit:
            raise InputError("A record is already in m3/s. Give its flow_unit to read.")
        return data
    if isinstance(data, str | os.PathLike | pd.DataFrame):
        return read_peak_list(data, flow_unit=flow_unit) or read(data, area=area, flow_unit=flow_unit)
    sizes = as_series(data, "The list of peaks")
    labels = data.index if isinstance(data, pd.Series) else pd.RangeIndex(1, sizes.size + 1)
    too_dense = isinstance(labels, pd.DatetimeIndex) and sizes.size > np.ptp(labels.year) + 2
    if too_dense or sizes.size > MOST_ANNUAL_PEAKS:
        raise InputError(f"These {sizes.size:,} flows are not one peak a year. Make a record with unitgraph.read.")
    if (sizes < 0).any():
        raise InputError(f"A peak is negative ({np.nanmin(sizes):g}). Mark a missing year with NaN.")
    if np.isnan(sizes).any():
        warn(f"There is no peak for {listed(labels[np.isnan(sizes)])}, so those years were left out.")
    return PeakList.of("the gauge", pd.Series(sizes, labels).dropna(), flow_unit or "m3/s")


def _screened(record: Record) -> Record:
    require_dated(record)
    if record.flow.isna().all():
        raise InputError(f"{record.name} has no flow. For the frequency of its rain, use rain_frequency (--rain).")
    if record.flow.max() == record.flow.min():
        raise InputError(
            f"The flow of {record.name} never varies from {record.units.flow_text(record.flow.max())}, so it has no "
            "floods. Check that the right column was read."
        )
    return screen(record)


def _kind_of_flow(record: Record) -> str:
    step = span_text(record.step)
    if record.flow_is_mean or record.dates:
        return f"mean flows over {step}, which are less than instantaneous peaks"
    return f"the greatest of flows that are {step} apart"


def _require_enough_peaks(peaks: Peaks) -> None:
    count = counted(peaks.sizes.size, "annual peak")
    cure = "Give the record of flow itself, whose other floods count too, or extend it with a model."
    if peaks.years < FEWEST_ANNUAL_PEAKS:
        raise InputError(f"Too few years: a frequency curve needs {FEWEST_ANNUAL_PEAKS}, and this is {count}. {cure}")
    if peaks.years < ENOUGH_YEARS:
        warn(f"A curve through only {count} is very uncertain, and {ENOUGH_YEARS} are usually asked for. {cure}")


def _check_years(peaks: Peaks, flow: pd.Series, distribution: str, first_month: int) -> None:
    if peaks.left_out:
        warn(f"Water years with too many gaps were left out: {listed(peaks.left_out, 30)}.")
    if peaks.annual:
        return
    if peaks.years < FEWEST_YEARS - 0.1:
        raise InputError(
            f"Too few years: the record has {amount(peaks.years)} of flow, and a frequency curve needs {FEWEST_YEARS}. "
            f"Give a longer record, or a longer one of weather with a {option('model')}."
        )
    annual = annual_maxima(flow, first_month)
    whole = counted(annual.sizes.size, "whole water year")
    if distribution not in ("gev", "gumbel"):
        raise InputError(
            f"Too few years: {distribution} needs {ENOUGH_YEARS} annual peaks, and the record has {whole}. Take gev or "
            "gumbel, which can be fitted to its peaks over a threshold."
        )
    gaps = f" (there are too many gaps in {listed(annual.left_out, 30)})" if annual.left_out else ""
    warn(f"The record has only {whole}{gaps}, so its peaks over a threshold were used.")


def _check_size(peaks: Peaks, area: float | None, units: Units) -> None:
    """Refuse peaks that no basin of that area has every other year, and warn of those that are hardly any flow."""
    flowing = peaks.sizes[peaks.sizes > 0]
    if area is None or flowing.empty:
        return
    share = flowing.median() / (1e6 * (area / 1e8) ** 0.4)
    usual = f"The usual peak is {units.flow_text(flowing.median())}"
    cure = f"The peaks may be in the wrong unit. Check the {option('flow_unit')} and the area."
    if share > USUAL_SHARES[1]:
        raise InputError(f"{usual}, which on {units.area_text(area)} is among the world's greatest floods. {cure}")
    if share < USUAL_SHARES[0]:
        warn(f"{usual}, which is very little for {units.area_text(area)}. {cure}")


def _check_one_unit(sizes: pd.Series) -> None:
    """Refuse a list that changes its unit part-way, and warn of one peak that may be in another."""
    flowing = sizes[sizes > 0]
    for split in range(3, flowing.size - 2):
        small, great = sorted([flowing.iloc[:split], flowing.iloc[split:]], key=np.median)
        if great.min() > 3 * small.max() and great.median() > OTHER_UNIT * small.median() and not _is_sorted(flowing):
            raise InputError(
                f"From {flowing.index[split]} on, the peaks differ from the earlier ones by a factor of "
                f"{great.median() / small.median():.0f}. One part seems to be in the wrong unit. Convert it, or leave "
                "it out."
            )
    if flowing.size > 1 and flowing.max() > OTHER_UNIT * flowing.nlargest(2).iloc[1]:
        warn(f"The peak of {flowing.idxmax()} is over {OTHER_UNIT:g} times any other. Check its value and its unit.")


def _is_sorted(sizes: pd.Series) -> bool:
    return sizes.is_monotonic_increasing or sizes.is_monotonic_decreasing


def _fitted(peaks: Peaks, distribution: str, regional: Regional | None, *, station_shape: bool) -> FittedCurve:
    if distribution == "lp3":
        return bulletin_curve(peaks.sizes, regional)
    if not peaks.annual and distribution == "gumbel":
        return peaks.curve(regional=Regional(0.0, 0.0))
    return peaks.curve() if distribution == "gev" and not station_shape else peaks.curve(distribution, None)
