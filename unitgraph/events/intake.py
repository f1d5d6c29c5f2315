"""Snyder and Curlin's (1969) intake function: the rate at which a basin takes in rain."""

import math
from typing import Any

import numpy as np

from unitgraph.data.arrays import Array, as_amount, as_rain
from unitgraph.data.errors import InputError


def intake_rates(
    rain: Any, *, initial: float, upper: float, final: float, step: float = 1.0, time_constant: float = 1.0
) -> Array:
    """The intake rate at the start of the storm and at the end of each step (their eq. 10).

    Parameters
    ----------
    rain : array
        The rain in each step, as a rate per hour.
    initial, upper, final : float
        Their f0, fa and fc, in the unit of the rain, with 0 < fc <= f0 <= fa.
    step, time_constant : float
        In hours. The equation hides a time constant. Setting it to the step gives the literal form, which is
        a different model at each step.
    """
    rates = as_rain(rain)
    if np.isnan(rates).any():
        raise InputError("The rain has a gap. The intake rate cannot be followed across it.")
    for name, value in (("initial", initial), ("upper", upper), ("final", final)):
        as_amount(value, f"The {name} rate")
    if not (final <= initial <= upper and final < upper):
        raise InputError(f"The rates need final <= initial <= upper, not {final}, {initial} and {upper}.")
    return follow_intake(rates, initial, upper, final, as_amount(step, "The step") / as_amount(time_constant, "tau"))


def follow_intake(rain: Array, initial: Any, upper: Any, final: Any, pace: float) -> Array:
    """The same along the last axis, for many storms and parameters at once. `pace` is step over time constant."""
    # A step longer than the time constant can overshoot, so it is subdivided.
    parts = math.ceil(pace - 1e-9)
    rate = initial + np.zeros(np.broadcast(rain[..., 0], upper, final).shape)
    rates = [rate]
    for falling in np.moveaxis(rain, -1, 0):
        pull = (falling - final) / ((falling + final) * (falling + upper - final)) * (pace / parts)
        for _ in range(parts):
            # Rain lighter than fc would otherwise carry the rate above fa.
            rate = np.clip(rate - pull * (falling + upper - rate) * (rate - final), final, upper)
        rates.append(rate)
    return np.stack(rates, axis=-1)
