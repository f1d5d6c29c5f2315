"""Faults of scale: runoff that the rain and the climate cannot give, and a unit that changes part-way.

The limits were tuned on the records that `benchmarks/screening.py` calls its tuning sets.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from unitgraph.core.arrays import Array, Mask
from unitgraph.core.findings import TOO_LITTLE_RUNOFF, Finding
from unitgraph.core.rain import storm_spells
from unitgraph.core.units import mm_per_m3s
from unitgraph.core.words import counted, listed
from unitgraph.readers.options import option
from unitgraph.screening.gauged import LEAST_WITNESSES, Gauged
from unitgraph.screening.sewer_signs import has_weekly_cycle

MOST_RUNOFF = 1.05  # of the rain
LEAST_OF_EXPECTED = 0.25
# In a wet climate a smaller shortfall shows, as from mi2 for km2, since the rest is far more than could evaporate.
LEAST_OF_EXPECTED_IF_WET = 0.6
MOST_LOSS = 1.8  # times the potential evaporation
FU_SHAPE = 2.6  # the usual value in Fu's (1981) form of the Budyko curve
STORAGE_MM = 150.0  # of a record's rain may still be in the ground at its end
LEAST_EXPECTED_SHARE = 0.1  # in a drier climate, any runoff down to none is natural
LEAST_SCALE_CHANGE = 8.0
LEAST_MONTHS = 9
SOAKED_MM = 150.0  # lost in the first half of a storm, after which the ground is wet in any climate
LITTLE_SHARE = 0.6  # of the share that runs off in the second half of the lesser storms
FAULTY_LOSS = 3.0  # times the most that any of those loses
FAULTY_LOSS_MM = 400.0  # the most in any true storm that this test finds in the tuning sets is 280


def area_faults(gauged: Gauged) -> Iterator[Finding]:
    """More runoff than rain, or far less than the climate leaves over."""
    record = gauged.record
    both = np.isfinite(gauged.rain + gauged.flow)
    if record.area is None or not both.any():
        return
    storms = gauged.storm_of[both]
    rain = np.bincount(storms, gauged.rain[both])
    runoff = np.bincount(storms, gauged.flow[both]) * mm_per_m3s(record.step, record.area)
    over = np.flatnonzero(runoff > MOST_RUNOFF * rain)
    if over.size:
        where = f": {gauged.rain_text(runoff[0])} against {gauged.rain_text(rain[0])}"
        if record.storms:
            where = f" in {counted(over.size, 'storm')} ({listed(record.storms[storm].name for storm in over)})"
        yield gauged.whole(
            kind="too much runoff",
            series="both",
            evidence=f"there is more runoff than rain{where}.",
            cause="The area may be too small or a unit wrong, unless base flow or snow makes up the difference.",
            remedy="Nothing was changed. Check the area and the units.",
        )
    elif not record.storms:
        expected, most_lost = _by_the_climate(gauged, both)
        least = LEAST_OF_EXPECTED_IF_WET if rain[0] - runoff[0] > most_lost else LEAST_OF_EXPECTED
        arid = expected < LEAST_EXPECTED_SHARE * rain[0]
        if not arid and runoff[0] < least * expected and not has_weekly_cycle(record):
            yield gauged.whole(
                kind=TOO_LITTLE_RUNOFF,
                series="both",
                evidence=f"{runoff[0] / rain[0]:.1%} of the rain runs off, where this climate would give about "
                f"{expected / rain[0]:.0%}.",
                cause="The area may be too large or a unit wrong, unless this is a sewer, or water leaves underground "
                "or is taken.",
                remedy="Nothing was changed. Check the area and the units.",
            )


def _by_the_climate(gauged: Gauged, both: Mask) -> tuple[float, float]:
    """In mm over those steps: the runoff by the Budyko curve, and the most rain that could be lost."""
    days = both.sum() * gauged.hours / 24
    stored = STORAGE_MM * min(1, 365 / days)
    rain = max(gauged.rain[both].sum() - stored, 0)
    demand = _evaporation_per_day(gauged, both, days) * days
    return float((rain**FU_SHAPE + demand**FU_SHAPE) ** (1 / FU_SHAPE) - demand), stored + MOST_LOSS * demand


def _evaporation_per_day(gauged: Gauged, both: Mask, days: float) -> float:
    """Potential evaporation in mm: as measured, or else roughly from the temperature or from how often it rains."""
    record = gauged.record
    if record.evaporation is not None and record.evaporation[both].notna().any():
        return max(float(record.evaporation[both].mean()), 0) * 24 / gauged.hours
    if record.temperature is not None and record.temperature[both].notna().any():
        return 1.8 + 0.09 * max(float(record.temperature[both].mean()), 0)
    # Where it often rains it is cloudy and damp. Part of a year may be all summer.
    daily = _sums(np.where(both, gauged.rain, 0), gauged.steps(24))
    wet_share = min((daily >= 1).sum() / days, 0.5)
    return (5.0 - 7.5 * wet_share) * (1 if days > 300 else 2)


def _sums(values: Array, steps: int) -> Array:
    return values[: values.size // steps * steps].reshape(-1, steps).sum(axis=1)


def lost_storm(gauged: Gauged) -> Iterator[Finding]:
    """The deepest storm soaks the basin and floods the river, and yet less of it runs off than of lesser storms."""
    record = gauged.record
    if record.area is None or record.storms:
        return
    spells = np.array(storm_spells(gauged.rain, gauged.hours), dtype=int).reshape(-1, 2)
    spells = spells[np.argsort(-gauged.rain_between(spells[:, 0], spells[:, 1] + 1))]
    halves = (_halves(gauged, first, last) for first, last in spells)
    deepest = next(halves, None)
    if deepest is None:
        return
    lesser = np.array([*islice((each for each in halves if each is not None), LEAST_WITNESSES)])
    if len(lesser) < LEAST_WITNESSES:
        return
    rain, runoff = deepest
    lesser_rain, lesser_runoff = lesser[:, 0], lesser[:, 1]
    most_lost = (lesser_rain - lesser_runoff).sum(axis=1).max()
    usual_share = np.median(lesser_runoff[:, 1] / lesser_rain[:, 1])
    soaked = rain[0] - runoff[0] > max(most_lost, SOAKED_MM)
    in_flood = runoff.sum() > np.median(lesser_runoff.sum(axis=1))  # which tells it from snow
    shows_snow = record.temperature is not None or gauged.hours <= 6
    if soaked and in_flood and runoff[1] / rain[1] < LITTLE_SHARE * min(usual_share, 1):
        yield gauged.finding(
            *spells[0].tolist(),
            faulty=shows_snow and (rain - runoff).sum() > max(FAULTY_LOSS * most_lost, FAULTY_LOSS_MM),
            may_be="snow, or a storm that was deepest at the rain gauge",
            kind="lost storm",
            series="rain",
            evidence=f"of {gauged.rain_text(rain.sum())}, only {gauged.rain_text(runoff.sum())} runs off. Once the "
            f"basin is soaked it gives {runoff[1] / rain[1]:.0%} of the rain, where lesser storms give "
            f"{min(usual_share, 1):.0%}.",
            cause="The rain gauge may have caught far more than the basin, or the flood passed around the flow gauge.",
        )


def _halves(gauged: Gauged, first: int, last: int) -> Array | None:
    """A row of rain and a row of runoff, in mm, for the two halves of a storm's depth. None after snow or a gap."""
    fallen = np.cumsum(gauged.rain[first : last + 1])
    flow = gauged.flow[first : last + 1 + 2 * gauged.response]
    if np.isnan(fallen[-1] + flow.sum()) or gauged.snowy[first : last + 1].any():
        return None
    passed = np.cumsum(flow) * mm_per_m3s(gauged.record.step, gauged.record.area or np.nan)
    early = np.interp(fallen[-1] / 2, np.append(0, fallen), np.append(0, passed[: fallen.size]))
    return np.array([[fallen[-1] / 2] * 2, [early, passed[-1] - early]])


def scale_changes(gauged: Gauged) -> Iterator[Finding]:
    """Every month on one side of a date has far more flow for its rain than any on the other side."""
    month = gauged.steps(24 * 30)
    both = np.isfinite(gauged.rain + gauged.flow)
    rain, flow, known = (_sums(np.where(both, series, 0), month) for series in (gauged.rain, gauged.flow, both))
    months = np.flatnonzero((known > month / 2) & (rain > 0) & (flow > 0))
    if gauged.record.storms or months.size < 2 * LEAST_MONTHS:
        return
    logs = np.log(flow[months] / rain[months])
    before = np.arange(1, logs.size)
    departures = np.abs(np.cumsum(logs - logs.mean())[:-1]) / np.sqrt(before * before[::-1])
    split = int(departures.argmax()) + 1
    if min(split, logs.size - split) < LEAST_MONTHS:
        return
    change = np.median(logs[split:]) - np.median(logs[:split])
    low, high = (logs[:split], logs[split:]) if change > 0 else (logs[split:], logs[:split])
    if abs(change) > np.log(LEAST_SCALE_CHANGE) and np.quantile(low, 0.9) < np.quantile(high, 0.1):
        yield gauged.finding(
            _step_of_change(gauged, months[split] * month, change),
            gauged.rain.size - 1,
            kind="change of scale",
            series="both",
            evidence=f"from about then, the flow for each unit of rain is {np.exp(abs(change)):.0f} times "
            f"{'more' if change > 0 else 'less'} than before.",
            cause="The likely cause is a change of unit, of gauge or of rating.",
            remedy=f"Nothing was changed. Convert one part, or leave it out with {option('leave_out')}.",
        )


def _step_of_change(gauged: Gauged, estimate: int, change: float) -> int:
    """The nearest step at which a steady flow jumps by about that logarithm, if there is one within half a year."""
    places = np.flatnonzero(gauged.readings > 0)
    jumps = np.diff(np.log(gauged.readings[places]))
    steady = np.abs(jumps[:-2]) + np.abs(jumps[2:]) < abs(change) / 10
    steps = places[2:-1][steady & (np.abs(jumps[1:-1] - change) < abs(change) / 2)]
    steps = steps[np.abs(steps - estimate) < gauged.steps(24 * 180)]
    return int(steps[np.abs(steps - estimate).argmin()]) if steps.size else estimate
