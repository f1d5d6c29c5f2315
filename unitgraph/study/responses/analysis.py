"""One call from a record to its responses by class."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from unitgraph.core.arrays import Array, as_amount, frozen
from unitgraph.core.errors import InputError, hold_warnings, require_choice, warn, warn_all
from unitgraph.core.intervals import student
from unitgraph.core.rain import storm_spells
from unitgraph.core.record import Record, require_record
from unitgraph.core.threads import one_thread
from unitgraph.core.units import HOUR
from unitgraph.core.words import listed
from unitgraph.problem.builder import Problem
from unitgraph.problem.length import require_length
from unitgraph.problem.segment import Segment
from unitgraph.screening.screening import screen
from unitgraph.solvers.base import Solver
from unitgraph.solvers.registry import as_solver
from unitgraph.study.responses.classes import Classes, cut, require_few_classes, without_thin_classes
from unitgraph.study.responses.confounding import confounders, held_equal, warn_of_unlike_periods
from unitgraph.study.responses.design import Design, quick_length
from unitgraph.study.responses.differences import Measure, differences, measures_of, peak_step_bounds
from unitgraph.study.responses.fitting import Jackknife, block_edges, leave_out_blocks, whiten
from unitgraph.study.responses.result import Responses
from unitgraph.study.responses.variables import UNKNOWN, as_variable
from unitgraph.transfer.function import TransferFunction

NOTABLE_LOSS = 0.05  # the share of the rain that may go unused without a warning
SEEN = 0.5  # the share of the flows after a step of rain that must be usable, for that rain to count

UNFINISHED = 0.5  # of its peak, above which a function's end shows that it is too short
BIASED = 3.0  # standard errors between a solver's peak and that of least squares
POOR_NSE = 0.5


def responses(
    record: Record,
    *,
    by: Any = "intensity",
    classes: int | Sequence[int | None] | None = None,
    edges: Any = None,
    length: int | None = None,
    solver: str | Solver = "nnqp",
    control: bool | None = None,
    level: float = 0.9,
) -> Responses:
    """Split a record's rain into classes, fit a function to each in one problem, and test whether they differ.

    Parameters
    ----------
    record : Record
        A continuous record, which is screened first. A flow is left out if missing rain, or rain of unknown class,
        would affect it.
    by : str, pandas.Series, or a pair of them
        The variable that classes the rain. The names are "intensity" (mm in a step), "wetness" (mm of rain up to a
        day before, fading over 5 days), "flow" (m3/s in the step before), "season", "period", and the record's
        "temperature" (C) or "evaporation" (mm in a step). A series holds numbers or labels, and each of its values
        holds until the next.
    classes : int or a pair, optional
        The number of classes. The default is 3 with equal depths of rain, 4 seasons, or 2 periods of equal length.
        A class with too little rain is merged with a neighbour, with a warning.
    edges : sequence or a pair of them, optional
        The value at which each class after the first begins, in place of `classes`. A value is in the unit above, or
        has its own, as in "0.1 in/h". For periods give times, and for seasons give the month in which each begins.
        In a pair, None leaves that variable to `classes`.
    length : int, optional
        The number of ordinates in each function. By default it covers the quick response.
    solver : str or solver
        As for `identify`.
    control : bool, optional
        Whether the classes are compared at the same wetness, intensity and season, so that a wetter period does not
        pass for a changed basin, nor a wet spell for the effect of heavy rain. By default periods are, and so are
        classes of intensity alone. Classes of wetness or flow are compared at the same rain in the storm itself.
        Without the control, the verdict says what else a difference may be due to.
    level : float
        The share of cases in which a band or an interval should hold the truth.

    Returns
    -------
    Responses
        The function of each class with its band, and the tests of their differences.

    Raises
    ------
    InputError
        If a class has under two storms and cannot be merged, or the record cannot be used.

    Examples
    --------
    >>> import unitgraph as ug
    >>> result = ug.responses(ug.datasets.synthetic_record(), by="wetness")
    >>> result.differ
    True
    """
    require_record(record, "responses")
    if record.storms:
        raise InputError("Responses by class need a continuous record. For storms, use split=True (--split).")
    if as_amount(level, "The level") >= 1:
        raise InputError(f"The level is a share, such as 0.9, not {level}.")
    require_choice("control", control, (None, True, False))
    method = as_solver(solver).for_whitened_rows()

    with hold_warnings() as said, one_thread():
        record = screen(record)
        design = design_of(record, by, classes, edges, length, control)
        result = estimate(design, method, as_solver(solver).label, level)
    # A record that was screened before gives no warning now, but its findings still bear on the result.
    return replace(result, cautions=tuple(dict.fromkeys([*record.cautions, *warn_all(said)])))


def design_of(record: Record, by: Any, classes: Any, edges: Any, length: int | None, control: bool | None) -> Design:
    """The classes, the length and the controls that the arguments of `responses` come to on a screened record."""
    rain = record.rain.to_numpy(float)
    flow = record.as_storms()[0].observed.to_numpy(float, copy=True)
    if not (rain > 0).any() or np.isnan(flow).all():
        raise InputError("Responses by class need rain and observed flow, and the record lacks one of them.")
    grouping = _classes(record, by, classes, edges)
    length = quick_length(rain, flow, grouping.count) if length is None else require_length(length, grouping.count)
    if length > rain.size // 2:
        raise InputError(f"A length of {length:,} is more than half of the record's {rain.size:,} steps.")

    # Rain of no class is a gap. So is the rain before the record, which reaches its first flows.
    classed = np.where((grouping.numbers == UNKNOWN) & (rain > 0), np.nan, rain)
    flow[: length - 1] = np.nan
    used = _rain_with_flow(classed, flow, length)
    _warn_of_unused_rain(rain, classed, used)
    storm_numbers = _storm_numbers(rain, record.step)
    grouping = without_thin_classes(grouping, used, storm_numbers)

    conditions = held_equal(record, grouping, control)
    warn_of_unlike_periods(record, grouping, used, tuple(conditions))
    return Design(record, grouping, classed, flow, length, conditions, used, storm_numbers)


def _classes(record: Record, by: Any, counts: Any, edges: Any) -> Classes:
    """From the arguments for one variable, or for a pair."""
    if not (isinstance(by, list | tuple) and len(by) <= 8):  # a longer list is a series
        by = [by]
    if not 1 <= len(by) <= 2:
        raise InputError(f"Class the rain by one variable or by two, not by {len(by)}.")
    if len(by) == 1 or edges is None:
        edges = [edges] * len(by)
    elif not (isinstance(edges, list | tuple) and len(edges) == 2 and all(e is None or np.ndim(e) for e in edges)):
        raise InputError("With two variables, give a list of edges or None for each, as in edges=([1, 4], None).")
    if not isinstance(counts, list | tuple):
        counts = [None if len(by) == 2 and own is not None else counts for own in edges]
    if len(counts) != len(by):
        raise InputError("Give one number of classes, or one for each variable.")

    variables = [as_variable(each, record) for each in by]
    if len({variable.name for variable in variables}) < len(variables):
        raise InputError(f"Both variables are {variables[0].name}. Take two that differ, or give each series a name.")
    rain = np.nan_to_num(record.rain.to_numpy(float))
    classes = Classes(tuple(cut(*parts, rain) for parts in zip(variables, counts, edges, strict=True)))
    require_few_classes(classes.count)
    return classes


def _rain_with_flow(rain: Array, flow: Array, length: int) -> Array:
    """The rain, and zero wherever too little of the flow after it can be used."""
    usable = Segment("", rain[None], flow).usable(length)
    counts = np.cumsum(np.concatenate([[0], usable, np.zeros(length - 1)]))
    following = counts[length:] - counts[:-length]
    # Flow that is read less often than the rain is no gap, so each step is judged against the usual one.
    usual = np.median(following[following > 0]) if following.any() else 1.0
    return np.where(following >= SEEN * usual, np.nan_to_num(rain), 0.0)


def _warn_of_unused_rain(rain: Array, classed: Array, used: Array) -> None:
    total = np.nansum(rain)
    unclassed = 1 - np.nansum(classed) / total
    unused = 1 - used.sum() / total
    if unused > NOTABLE_LOSS:
        part = f", and {unclassed:.0%} because it has no class" if unclassed >= 0.005 else ""
        warn(
            f"{unused:.0%} of the recorded rain could not be used because of gaps{part}, which widens the intervals. "
            "A gap in the rain or in the variable removes every flow that it affects, so a shorter length loses less."
        )


def _storm_numbers(rain: Array, step: pd.Timedelta) -> Array:
    """The storm that each step belongs to, or follows."""
    starts = [first for first, _ in storm_spells(rain, step / HOUR)]
    return np.searchsorted(starts, np.arange(rain.size), side="right")


def estimate(design: Design, solver: Solver, label: str, level: float) -> Responses:
    """The functions by that solver, and their errors by least squares."""
    record = design.record
    labels = design.classes.labels
    noise, whitened = whiten(design.problem)
    fit = solver.solve(whitened)
    functions = fit.solution.ordinates
    edges = block_edges(design.classes.channels(design.used_rain), design.length)
    jackknife = leave_out_blocks(whitened, edges)

    measures = measures_of(functions, jackknife, record.step)
    least = 0.0 if solver.never_negative else -np.inf
    margins = [spread.half_widths(level) for spread in jackknife.spreads]
    nse = _nse(design.problem, functions)
    _warn_of_faults(labels, functions, measures["peak_m3s_per_mm"], label, nse)
    return Responses(
        record=record,
        classes=design.classes,
        solver=label,
        table=_table(design, functions, jackknife, measures, level, least),
        differences=differences(design.classes, measures, jackknife.freedom, level),
        functions={
            name: TransferFunction(function, record.step, area=record.area)
            for name, function in zip(labels, functions, strict=True)
        },
        bands={
            name: (frozen(np.maximum(function - margin, least)), frozen(function + margin))
            for name, function, margin in zip(labels, functions, margins, strict=True)
        },
        level=level,
        controlled=tuple(design.conditions),
        confounders=confounders(record, design.classes, design.conditions),
        in_sample_nse=nse,
        verified=fit.verified,
        notes=(
            f"The fit allows for {noise}.",
            f"The intervals come from leaving out each of {jackknife.blocks} blocks of the record.",
            *fit.solution.notes,
        ),
    )


def _table(
    design: Design, functions: Array, jackknife: Jackknife, measures: dict[str, Measure], level: float, least: float
) -> pd.DataFrame:
    classes = design.classes
    record = design.record
    rains = classes.channels(design.used_rain)
    table = pd.DataFrame({"class": classes.labels})
    for each, column in zip(classes.cuts, ("mean", "second_mean"), strict=False):
        groups = design.groups(each)
        own_groups = groups[rains.argmax(axis=1)]
        table[column] = [each.variable.mean(design.used_rain * (groups == group)) for group in own_groups]
    table["rain_mm"] = rains.sum(axis=1)
    table["storms"] = classes.storms(design.used_rain, design.storm_numbers)

    def add(column: str, stem: str, measure: Measure) -> None:
        margins = measure.errors * student(jackknife.freedom, level)
        table[column] = measure.values
        table[f"{stem}_lower"] = np.maximum(measure.values - margins, least)
        table[f"{stem}_upper"] = measure.values + margins

    add("peak_m3s_per_mm", "peak", measures["peak_m3s_per_mm"])
    hours = record.step / HOUR
    table["time_to_peak_h"] = (functions.argmax(axis=1) + 1) * hours
    table[["time_to_peak_lower", "time_to_peak_upper"]] = peak_step_bounds(functions, jackknife, level) * hours
    runoff = measures["runoff_m3_per_mm"]
    add("runoff_fraction", "runoff_fraction", runoff.times(np.nan if record.area is None else 1 / (1000 * record.area)))
    add("runoff_m3_per_mm", "runoff", runoff)
    return table


def _nse(problem: Problem, functions: Array) -> float:
    (segment,) = problem.segments
    (errors,) = problem.errors_of(functions)
    return float(1 - errors @ errors / segment.variation(segment.usable(problem.length)))


def _warn_of_faults(labels: tuple[str, ...], functions: Array, peak: Measure, solver: str, nse: float) -> None:
    errors = peak.errors
    names = np.array([repr(label) for label in labels])
    ends = functions[:, -max(functions.shape[1] // 10, 1) :].mean(axis=1)
    unfinished = (ends > UNFINISHED * peak.values) & (peak.values > 2 * errors)
    if unfinished.any():
        warn(
            f"For {listed(names[unfinished], 3)}, the function ends above half of its peak, so much of the runoff "
            "comes later and is not counted. Give a greater length."
        )
    biased = np.abs(peak.values - peak.plain_values) > np.maximum(BIASED * errors, 0.01 * np.abs(peak.values))
    if biased.any():
        warn(
            f"The peak that {solver} gives for {listed(names[biased], 3)} is far from that of least squares. The "
            "intervals leave out a solver's own bias, so try one with a freer shape, such as nnls."
        )
    if nse < POOR_NSE:
        warn(
            f"The classes explain little of the flow (in-sample NSE {nse:.2f}), so each function is an average of "
            "unlike responses. Try classing by flow or by season as well."
        )
