"""Holding the weather equal among classes, and warning where it still differs."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from unitgraph.core.arrays import Array
from unitgraph.core.errors import warn
from unitgraph.core.record import Record
from unitgraph.core.units import DAY, HOUR
from unitgraph.core.words import amount
from unitgraph.stages.season import waves_at, year_angle
from unitgraph.study.responses.classes import Classes, Cut
from unitgraph.study.responses.variables import (
    Flow,
    Intensity,
    Season,
    Variable,
    Wetness,
    antecedent_rain,
    wetness_index,
)

CONTROL_DAYS = (0.5, 3, 15, 60)  # the time constants of antecedent rain: from the storm so far, to the season's
STORM_HOURS = (3, 12)  # those of the rain that has fallen in the storm so far
OWN_RAIN = "rain in the storm so far"
LEAST_SEASONAL_DAYS = 540  # in a shorter record, the time of year cannot be told from the period
UNLIKE = 1.1  # the ratio of two periods' mean wetness or intensity that is warned of, if nothing is held equal
FAR_APART = 1.5  # the ratio beyond which the control left a bias of some 5%, on soil stores with a noisy rain gauge
UNLIKE_SEASONS = 0.5  # the distance between two periods' mean times of year, on a circle of radius one


@dataclass(frozen=True, eq=False)
class Condition:
    """Something that is held equal, as a few series. If a cut is made by it, it is held equal `within` each class."""

    series: list[Array]
    within: Cut | None


def held_equal(record: Record, classes: Classes, control: bool | None) -> dict[str, Condition]:
    """By default, periods and classes of intensity alone are compared in the same weather.

    Any other variable may itself be a measure of wetness or of season, and the control would then hide its effect. But
    wetness is about the days before a storm, so its classes are compared at the same rain in the storm itself. Classes
    of flow are not: they would then differ much by the gauge's own error, which passes for a change of the response.
    """
    variables = [cut.variable for cut in classes.cuts]
    if control is False:
        return {}
    in_full = control or classes.period or all(isinstance(variable, Intensity) for variable in variables)
    by_wetness = any(isinstance(variable, Wetness) and not isinstance(variable, Flow) for variable in variables)
    found = _conditions(record, classes, by_wetness)
    if not in_full:
        found = {"intensity": found["intensity"]} if by_wetness else {}
    if by_wetness and record.step < DAY:
        so_far = [antecedent_rain(record.rain.to_numpy(float), hours * HOUR / record.step)[0] for hours in STORM_HOURS]
        found[OWN_RAIN] = Condition([*so_far, *map(np.sqrt, so_far)], None)
    return found


def confounders(record: Record, classes: Classes, held: Collection[str]) -> dict[str, tuple[str, ...]]:
    """For each variable, what else a difference between its classes may be due to. The season is part of wetness."""
    found = {}
    for cut in classes.cuts:
        kinds = {"intensity": Intensity} if isinstance(cut.variable, Wetness) else _kinds(record, classes)
        others = tuple(name for name, kind in kinds.items() if name not in held and not isinstance(cut.variable, kind))
        if others:
            found[cut.variable.name] = others
    return found


def _kinds(record: Record, classes: Classes) -> dict[str, type[Variable]]:
    """What can be held equal in this record, each with the kind of variable that would class the rain by it."""
    kinds: dict[str, type[Variable]] = {"wetness": Wetness, "intensity": Intensity}
    is_short = record.rain.size * record.step < LEAST_SEASONAL_DAYS * DAY
    if year_angle(record.rain.index) is not None and not (classes.period and is_short):
        kinds["season"] = Season
    return kinds


def _conditions(record: Record, classes: Classes, by_wetness: bool) -> dict[str, Condition]:
    """What else a response depends on, by name. None comes from the flow, which a treatment would itself change."""
    rain = record.rain.to_numpy(float)
    # Among classes of wetness, the storm so far is a condition of its own.
    spans = CONTROL_DAYS[1:] if by_wetness else CONTROL_DAYS
    memories = [antecedent_rain(rain, days * DAY / record.step)[0] for days in spans]
    angles = year_angle(record.rain.index)
    series = {
        "wetness": [*memories, *map(np.sqrt, memories)],
        "intensity": [rain, np.sqrt(rain)],
        "season": [] if angles is None else list(waves_at(angles)),
    }
    found = {}
    for name, kind in _kinds(record, classes).items():
        own = [cut for cut in classes.cuts if isinstance(cut.variable, kind)]
        if len(own) < len(classes.cuts):
            found[name] = Condition(series[name], own[0] if own else None)
    return found


def warn_of_unlike_periods(record: Record, classes: Classes, rain: Array, controlled: tuple[str, ...]) -> None:
    """Say where the weather of the periods could pass for a change in the basin. `rain` is that which was used."""
    period = classes.period
    if period is None:
        return
    shares = np.array([rain * (period.numbers == number) for number in range(len(period.labels))])
    shares /= shares.sum(axis=1, keepdims=True)
    units = record.units
    wetness = wetness_index(record)[0]
    for name, values, unit in (("wetness", wetness, ""), ("intensity", rain * (HOUR / record.step), "/h")):
        means = shares @ values * units.per_mm
        high = int(means.argmax())
        low = int(means.argmin())
        if means[high] <= (FAR_APART if name in controlled else UNLIKE) * means[low]:
            continue
        fault = (
            f"The rain's mean {name} is {amount(means[high])} {units.rain}{unit} in '{period.labels[high]}' and "
            f"{amount(means[low])} in '{period.labels[low]}'."
        )
        if name in controlled:
            warn(f"{fault} So large a difference may not be wholly allowed for. Compare periods that are more alike.")
        else:
            cure = "Leave the control on to hold it equal."
            warn(f"{fault} That alone can change the response of a basin that has not changed. {cure}")

    angles = year_angle(record.rain.index)
    if angles is None or "season" in controlled or any(isinstance(cut.variable, Season) for cut in classes.cuts):
        return
    times_of_year = shares @ np.exp(1j * angles)
    if max(abs(first - second) for first, second in combinations(times_of_year, 2)) > UNLIKE_SEASONS:
        warn(
            "The periods' rain falls at different times of year, so a seasonal response would pass for a change. "
            "Compare periods of whole years."
        )
