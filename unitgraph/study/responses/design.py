"""From a record and its classes to the one problem that fits them all.

One function for all the rain shows how long the quick response lasts, and roughly what shape it has. Free terms stand
for all else that moves the flow, and must not be taken for a difference between classes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from unitgraph.core.arrays import Array, Mask
from unitgraph.core.errors import InputError
from unitgraph.core.record import Record
from unitgraph.core.units import mm_per_m3s
from unitgraph.problem.builder import Problem
from unitgraph.problem.formulation import Formulation
from unitgraph.problem.length import LADDER
from unitgraph.problem.segment import Segment
from unitgraph.solvers.methods.nnqp import NNQP
from unitgraph.study.responses.classes import Classes, Cut
from unitgraph.study.responses.confounding import Condition
from unitgraph.study.responses.variables import Intensity
from unitgraph.transfer.convolution import convolve

FLOWS_PER_UNKNOWN = 4

SMOOTHING = 1.0  # enough that the noise makes no false peak
FADED = 0.15  # of the peak, at which the quick response is taken to be ending
LEAST_LENGTH = 6
USUAL_UNKNOWNS = 1200  # over all classes, which are fitted in a few seconds
LENGTHS_IN_RECORD = 40

OWN_TAIL = 1.0  # the time constant of each class's tail, in lengths of the function
SHARED_TAILS = (0.3, 5.0)
SHAPES = 4
DEPENDENT = 1e-8  # a term is dropped if the others leave no more than this of its sum of squares


@dataclass(frozen=True, eq=False)
class Design:
    """A record's classes, and what is held equal among them.

    Attributes
    ----------
    rain, flow : numpy.ndarray
        With a gap wherever either cannot be used.
    conditions : dict
        By name, those at whose means the classes are compared.
    used_rain : numpy.ndarray
        The rain whose flow can be used, and zero elsewhere.
    storm_numbers : numpy.ndarray
        The storm of each step.
    """

    record: Record
    classes: Classes
    rain: Array
    flow: Array
    length: int
    conditions: dict[str, Condition]
    used_rain: Array
    storm_numbers: Array

    @cached_property
    def problem(self) -> Problem:
        record = self.record
        bare = Segment(record.name, self.classes.channels(self.rain), self.flow)
        usable = bare.usable(self.length)
        unknowns = self.classes.count * self.length
        if usable.sum() < FLOWS_PER_UNKNOWN * unknowns:
            raise InputError(
                f"{int(usable.sum()):,} usable flows are too few for {unknowns:,} ordinates, which need "
                f"{FLOWS_PER_UNKNOWN} each. Use a shorter length, fewer classes, or a longer record."
            )
        rows = base_flows(self.classes) + tails(bare.known_rain, self.length) + self._slopes()
        formulation = Formulation(
            segments=(Segment(record.name, bare.rain, self.flow, terms=independent(rows, usable)),),
            channels=self.classes.labels,
            record=record,
            volume_per_sum=None if record.area is None else mm_per_m3s(record.step, record.area),
        )
        return Problem(formulation, length=self.length)

    def groups(self, cut: Cut) -> Array:
        """The group of each step. A class's function is the response at its group's mean of that cut's variable."""
        held = any(condition.within is cut for condition in self.conditions.values())
        return cut.numbers if held else self.classes.numbers

    def _slopes(self) -> list[Array]:
        rain = np.nan_to_num(self.rain)
        rows = []
        # Least squares weighs rain by its square. Without a slope, a class would show its most intense rain's response.
        for cut in self.classes.cuts:
            for number in range(len(cut.labels)) if isinstance(cut.variable, Intensity) else ():
                rows += slopes(rain * (cut.numbers == number), rain, self.groups(cut), self._shapes)
        for condition in self.conditions.values():
            groups = np.zeros(rain.size, int) if condition.within is None else condition.within.numbers
            for series in condition.series:
                rows += slopes(rain, series, groups, self._shapes)
        return rows

    @cached_property
    def _shapes(self) -> Array:
        return shapes_of(pooled_function(self.rain, self.flow, self.length))


def pooled_function(rain: Array, flow: Array, length: int) -> Array:
    """Smooth and nonnegative, on a constant base flow."""
    problem = Problem(rain, flow, length=1, objective="squared:base_flow")
    problem = Problem(problem.formulation, length=length)
    ordinates = NNQP(smoothing=SMOOTHING).solve(problem).ordinates
    if not ordinates.any():
        raise InputError("The flow does not rise after rain, so there is no response to class. Check the two clocks.")
    return ordinates


def quick_length(rain: Array, flow: Array, classes: int) -> int:
    """Half as long again as the pooled function takes to fade. What comes later is carried by the tails."""
    segment = Segment("", rain[None], flow)
    observed = int(np.isfinite(flow).sum())
    longest = max(min(USUAL_UNKNOWNS // classes, observed // LENGTHS_IN_RECORD, LADDER[-1]), LEAST_LENGTH)
    # Each gap in the rain costs as many flows as the function is long. At least half must remain.
    while longest > LEAST_LENGTH and segment.usable(longest).sum() < observed / 2:
        longest = max(longest * 3 // 4, LEAST_LENGTH)
    function = pooled_function(rain, flow, longest)
    peak = int(function.argmax())
    faded = np.append(function[peak:] < FADED * function[peak], True)
    wanted = max(1.5 * (peak + int(faded.argmax())), LEAST_LENGTH)
    return min(next((rung for rung in LADDER if rung >= wanted), longest), longest)


def base_flows(classes: Classes) -> list[Array]:
    """A constant; or one for each period, so that a change in the base flow does not pass for one in the response."""
    if classes.period is None:
        return [np.ones(classes.numbers.size)]
    return [(classes.period.numbers == number).astype(float) for number in range(len(classes.period.labels))]


def tails(channels: Array, length: int) -> list[Array]:
    """The flow after the functions end, as linear reservoirs: one for each class, and two for all the rain."""
    from scipy.signal import lfilter

    def tail(rain: Array, lengths: float) -> Array:
        late = np.append(np.zeros(length), rain)[: rain.size]
        return lfilter([1], [1, -np.exp(-1 / (lengths * length))], late)

    total = channels.sum(axis=0)
    return [tail(rain, OWN_TAIL) for rain in channels] + [tail(total, lengths) for lengths in SHARED_TAILS]


def shapes_of(function: Array) -> Array:
    """A function in overlapping parts from its rise to its tail, whose multiples can scale, hasten or delay it."""
    # A little of the mean lets the parts act where the pooled function happens to be zero.
    outline = function + 0.05 * function.mean()
    passed = (np.cumsum(outline) - outline / 2) / outline.sum()
    corners = np.linspace(passed[0], passed[-1], min(SHAPES, function.size))
    return np.array([outline * np.interp(passed, corners, corner) for corner in np.eye(corners.size)])


def slopes(rain: Array, condition: Array, groups: Array, shapes: Array) -> list[Array]:
    """The change in the flow as the response follows a condition, away from the rain-weighted mean of each group.

    With these terms in the fit, a class's function is its response at that mean.
    """
    wet = np.flatnonzero(rain > 0)
    depths = np.bincount(groups[wet], rain[wet])
    means = np.bincount(groups[wet], rain[wet] * condition[wet]) / np.maximum(depths, 1e-300)
    departures = condition[wet] - means[groups[wet]]
    if not departures.size or np.abs(departures).max() <= 1e-9 * np.abs(condition[wet]).max():
        return []
    drive = np.zeros(rain.size)
    drive[wet] = rain[wet] * departures
    return [convolve(drive, shape)[: rain.size] for shape in shapes]


def independent(terms: list[Array], usable: Mask) -> Array:
    """The terms as rows of one size, without any that the others add up to over the usable flows."""
    rows = np.array(terms)
    products = (rows * usable) @ rows.T
    sizes = np.sqrt(np.maximum(products.diagonal(), 1e-300))
    _, order, rank, _ = lapack.dpstrf(products / np.outer(sizes, sizes), tol=DEPENDENT)
    kept = np.sort(order[:rank] - 1)
    rows = rows[kept]
    rows /= sizes[kept, None]
    return rows
