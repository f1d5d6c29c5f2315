"""From a record to its storms, by a rule or from a list that the user has saved and edited."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from unitgraph.core.arrays import Array
from unitgraph.core.errors import InputError, warn
from unitgraph.core.files import PathLike
from unitgraph.core.record import CLASSES, Record, Storm, require_record
from unitgraph.core.settings import configure
from unitgraph.core.times import stamp_text
from unitgraph.core.units import HOUR, mm_per_m3s, span_text
from unitgraph.core.words import counted
from unitgraph.events.baseflow import PASSED, SEPARATORS, Separation, Separator, ThreePoint
from unitgraph.events.detection import RULES, BoundingLines, DrySpell, Rule, Span, Window, merged, windows_of
from unitgraph.events.event import Event
from unitgraph.events.storms import Storms
from unitgraph.readers.options import Notes
from unitgraph.readers.small_tables.plain import plain_table
from unitgraph.readers.time.dates import parse_stamps
from unitgraph.screening.screening import screen
from unitgraph.stages.storms.antecedent_rain import AntecedentRain
from unitgraph.stages.storms.wetness import WetnessRule, wetness_rules

TOO_COARSE = "too coarse to show the rise"
LITTLE_BASE_FLOW = 0.1  # of all the flow
MOST_MISSING = 0.2  # of the flow in a window that the user gave

YES = ("", "yes", "y", "true", "1")
NO = ("no", "n", "false", "0")


def find_storms(
    data: Record,
    *,
    rule: str = "auto",
    base_flow: str = "auto",
    wetness_rule: str = "auto",
    storm_list: PathLike | pd.DataFrame | None = None,
    published: bool = False,
) -> Storms:
    """Find a record's storms, separate their base flow, class them as wet or dry, and flag any that are unusable.

    Settings follow a method's name, as in "dry-spell:gap=12h:least=5mm". `docs/storms.md` lists them.

    Parameters
    ----------
    data : Record
        A continuous record, or a table of storms, whose storms and windows are kept. It is screened first.
    rule : {"auto", "lines", "dry-spell", "none"}
        How the storms are found. "auto" uses Snyder and Curlin's bounding lines, unless they miss most of the storms
        that the dry-spell rule finds. "none" takes the whole record as one storm.
    base_flow : {"auto", "recession", "three-point", "constant", "straight-line", "lyne-hollick", "eckhardt", "none"}
        How the base flow is separated. "auto" means "recession", except for a table of storms with little base flow.
        There it means "none", as in Schmer's method.
    wetness_rule : {"auto", "rain", "flow", "none"}
        Whether storms are classed as wet or dry by the antecedent rain, or by the flow before the storm. "auto" means
        "rain" for a continuous record and "none" for a table. A storm's own label is always kept.
    storm_list : path or DataFrame, optional
        The storms to use in place of a rule, as `Storms.save` writes them.
    published : bool
        Whether to follow Snyder and Curlin's procedure as printed. It uses the bounding lines, the three-point
        recession with its own shape for every tail, and the intake function as the loss.

    Returns
    -------
    Storms
        The storms, with a table and a figure of them. `fit_basin` and `compare` take it in place of the record.
    """
    require_record(data, "find_storms")
    data = screen(data)
    if data.rain.isna().all():
        raise InputError(f"{data.name} has no rain, so it has no storms. Give a file of rain beside the flow.")
    if published:
        if base_flow != "auto" or rule not in ("auto", "lines"):
            raise InputError("The published chain has its own rule and base flow. Give either those or published.")
        rule, base_flow = "lines", "three-point:tail=printed"
    given = bool(data.storms) or rule == "none"
    if given and storm_list is not None:
        raise InputError("A storm list goes with a continuous record. In a table of storms, edit the table itself.")
    if base_flow == "auto":
        base_flow = "none" if given and _base_share(data) < LITTLE_BASE_FLOW else "recession"
    if wetness_rule == "auto":
        wetness_rule = "none" if given else "rain"
    separator = None if base_flow == "none" else configure(base_flow, SEPARATORS, "The base flow")
    wetness = (
        None if wetness_rule == "none" else configure(wetness_rule, wetness_rules(), "The wetness rule").as_typed()
    )

    notes: list[str] = []
    if (given or storm_list is not None) and rule not in ("auto", "lines", "none"):
        notes.append(
            f"The rule {rule} was not used, since the {'table' if given else 'list'} says what the storms are."
        )
    if given:
        if isinstance(wetness, AntecedentRain):
            raise InputError("A table of storms has no antecedent rain. Label its storms, or use the rule 'flow'.")
        origin = "as given"
        events = [_given_event(data, storm, separator, wetness) for storm in data.as_storms()]
    else:
        if storm_list is None:
            origin, spans = _detect(data, rule, notes)
        else:
            origin, spans = "from the storm list", read_storm_list(storm_list, data)
        events = _events(data, spans, separator, wetness)
    storms = Storms(data, tuple(events), origin, separator, wetness, published, tuple(notes))
    return replace(storms, notes=(*notes, *_notes_on(storms, given)))


def _base_share(data: Record) -> float:
    flows = [storm.flow.dropna() for storm in data.as_storms() if storm.flow.notna().any()]
    total = sum(flow.sum() for flow in flows)
    return sum(np.minimum(flow, flow.iloc[0]).sum() for flow in flows) / total if total > 0 else 0.0


def _spans(data: Record, rule: Rule) -> list[Span]:
    """The lines are run on each gauge that has a weight, as in the source; a dry spell must hold for the basin."""
    hours, rain = data.step / HOUR, data.rain.to_numpy()
    gauges = [name for name in data.gauges if data.gauge_weights.get(name, 1) > 0]
    if len(gauges) < 2 or not isinstance(rule, BoundingLines):
        return rule.spans(rain, hours)
    return merged(span for name in gauges for span in rule.spans(data.gauges[name].to_numpy(), hours))


def _detect(data: Record, text: str, notes: list[str]) -> tuple[str, list[Span]]:
    rule = BoundingLines() if text == "auto" else configure(text, RULES, "The rule")
    spans = _spans(data, rule)
    others = _spans(data, DrySpell()) if isinstance(rule, BoundingLines) else []
    if 2 * len(spans) < len(others):
        if text == "auto":
            rule, spans = DrySpell(), others
        else:
            notes.append(
                f"The bounding lines find {counted(len(spans), 'storm')} where the dry-spell rule finds {len(others)}, "
                "as happens in gentle rain and in daily data. Try --rule dry-spell."
            )
    return f"by the rule {rule.label}", spans


def _bridged(flow: pd.Series) -> Array:
    return flow.reset_index(drop=True).interpolate(limit_direction="both").to_numpy()


def _mm_per_flow(data: Record) -> float | None:
    return None if data.area is None else mm_per_m3s(data.step, data.area)


def _given_event(data: Record, storm: Storm, separator: Separator | None, wetness: WetnessRule | None) -> Event:
    rain, flow, hours = storm.rain.to_numpy(), _bridged(storm.flow), data.step / HOUR
    wet = np.flatnonzero(rain > 0)
    first, last = (int(wet[0]), int(wet[-1])) if wet.size else (0, 0)
    separation = None
    if separator and wet.size and np.isfinite(flow[0]):
        found = next(separator.separate([Window(first, first, last, rain.size, given=True)], rain, flow, hours))
        separation = replace(found, base=np.append(flow[:first], found.base))
    gappy = bool(np.isnan(rain).any() or storm.flow.isna().mean() > MOST_MISSING)
    # A solver can fit around gaps, which a separation cannot; neither can use a storm with no rain or no flow.
    empty = not wet.size or bool(storm.flow.isna().all())
    return Event(
        storm=storm,
        rows=slice(first, last + 1),
        flow=flow,
        separation=separation,
        mm_per_flow=_mm_per_flow(data),
        incomplete=(empty or (bool(separator) and gappy)) and bool(data.flow.notna().any()),
        wetness_index=wetness.index(rain, flow, first, hours) if wetness else np.nan,
    )


def _events(data: Record, spans: list[Span], separator: Separator | None, wetness: WetnessRule | None) -> list[Event]:
    rain, flow, hours = data.rain.to_numpy(), _bridged(data.flow), data.step / HOUR
    gauged = bool(np.isfinite(flow[0]))
    windows = windows_of(spans, rain, hours, lead_in=not isinstance(separator, ThreePoint))
    # Even with no separation, the default one says when the response has passed.
    ending = separator or SEPARATORS["recession"]()
    separations: list[Separation | None] = (
        [*ending.separate(windows, rain, flow, hours)] if gauged else [None] * len(spans)
    )
    no_flow = data.flow.isna().to_numpy() & gauged
    events = []
    for span, window, separation, name in zip(spans, windows, separations, _names(data, spans), strict=True):
        rows = slice(window.start, window.start + separation.base.size if separation else span.last + 1)
        cut_short = separation is not None and rows.stop == rain.size and not separation.passed
        cut_short = cut_short or (window.start == 0 and _begins_risen(flow[: window.stop]))
        gap = np.isnan(rain[rows]).any() or no_flow[max(rows.start - 1, 0) : rows.stop].any()
        events.append(
            Event(
                storm=data.window(name, rows, span.wetness),
                rows=slice(span.first - window.start, span.last + 1 - window.start),
                flow=flow[rows],
                separation=separation if separator else None,
                mm_per_flow=_mm_per_flow(data),
                incomplete=bool(gap or cut_short or (span.incomplete and not (separation and separation.passed))),
                use=span.use,
                wetness_index=wetness.index(rain, flow, window.start, hours) if wetness else np.nan,
                gauges=data.gauges.iloc[span.first : span.last + 1] if data.gauges.shape[1] > 1 else pd.DataFrame(),
            )
        )
    return events


def _begins_risen(flow: Array) -> bool:
    """Whether a window's first flow stands too high to be taken for the base, when no earlier one is known."""
    return bool(flow[0] - flow.min() > PASSED * np.ptp(flow))


def _names(data: Record, spans: list[Span]) -> list[str]:
    """A storm goes by its date, and by its time too if another began that day or was given that name."""
    stamps = [stamp_text(data.rain.index[span.first]) for span in spans]
    days = Counter(day for span, stamp in zip(spans, stamps, strict=True) for day in {stamp[:10], span.name})
    return [span.name or (s[:10] if days[s[:10]] == 1 else s[:16]) for span, s in zip(spans, stamps, strict=True)]


def _notes_on(storms: Storms, given: bool) -> list[str]:
    data, notes = storms.record, []
    rises = [event.timing["time_of_rise"] for event in storms.events if event.separation and not event.flags]
    if rises and np.median(rises) <= 2:
        notes.append(
            f"The step of {span_text(data.step)} is {TOO_COARSE}, which takes two steps or fewer in most storms. "
            "A function will give the volume, but not the peak or its time."
        )
    if isinstance(storms.wetness_rule, AntecedentRain) and not given:
        steps, missing = storms.wetness_rule.steps(data.step / HOUR), data.rain.isna().to_numpy()
        starts = data.rain.index.get_indexer([event.storm.rain.index[0] for event in storms.events])
        short = sum(start < steps or missing[start - steps : start].any() for start in starts)
        if short:
            notes.append(f"The antecedent rain of {counted(short, 'storm')} is partly unknown, and may be understated.")
    return notes


def as_storms(data: Record | Storms, function: str) -> Storms:
    """Storms as they are, or a record's by the defaults, with a warning for each note."""
    if isinstance(data, Storms):
        return data
    require_record(data, function)
    storms = find_storms(data)
    for note in storms.notes:
        warn(note)
    return storms


def read_storm_list(source: PathLike | pd.DataFrame, data: Record) -> list[Span]:
    """The columns `start` and `end` are the stamps of the first and last wet steps. Others are optional."""
    table = plain_table(source, "storm list", ("start", "end"))
    steps = _positions(pd.concat([table["start"], table["end"]]), data)
    firsts = steps[: len(table)]
    lasts = steps[len(table) :]
    spans = []
    for first, last, row in zip(firsts, lasts, table.to_dict("records"), strict=True):
        name = row.get("name", "").removeprefix("'")
        wetness = row.get("wetness", "").lower()
        use = row.get("use", "").lower()
        subject = f"In the storm list, the storm from {row['start']}"
        if wetness not in ("", *CLASSES) or use not in YES + NO:
            raise InputError(f"{subject} needs a wetness of wet, dry or nothing, and a use of yes or no.")
        wet = first + np.flatnonzero(data.rain.to_numpy()[first : last + 1] > 0)
        if not wet.size:
            raise InputError(f"{subject} has no rain up to {row['end']}. Check its start and end.")
        spans.append(Span(int(wet[0]), int(wet[-1]), False, name or None, wetness or None, use in YES))
    spans.sort(key=lambda span: span.first)
    for before, after in pairwise(spans):
        if after.first <= before.last:
            raise InputError(
                f"In the storm list, two storms overlap at {data.rain.index[after.first]}. Join them, or shorten one."
            )
    names = [span.name for span in spans if span.name]
    if len(set(names)) < len(names):
        raise InputError("In the storm list, two storms have the same name. Rename one.")
    return spans


def _positions(texts: pd.Series, data: Record) -> list[int]:
    index = data.rain.index
    rain = data.rain.to_numpy()
    if isinstance(index, pd.TimedeltaIndex):
        readings = [pd.to_timedelta(pd.to_numeric(texts.str.rstrip(" h"), errors="coerce").to_numpy(), unit="h")]
    else:
        # A spreadsheet may have respelt the dates. The record says which order of day and month is meant.
        readings = [_times(texts, order, index) for order in ("dmy", "mdy", "ymd")]
    outside = [~((times >= index[0] - data.step) & (times <= index[-1] + data.step / 2)) for times in readings]
    wrong = min(outside, key=np.sum)
    if wrong.any():
        text = texts.iloc[wrong.argmax()]
        raise InputError(f"In the storm list, {text!r} is not a time within the record. Correct it.")
    possible = {
        tuple(np.clip(np.round((times - index[0]) / data.step), 0, len(index) - 1).astype(int).tolist())
        for times, wrong in zip(readings, outside, strict=True)
        if not wrong.any()
    }
    if len(possible) > 1:
        possible = {steps for steps in possible if (rain[list(steps)] > 0).all()}
    if len(possible) != 1:
        raise InputError(
            "The storm list does not show whether the day or the month comes first. Write its dates as 2020-03-07."
        )
    return list(possible.pop())


def _times(texts: pd.Series, order: str, index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    stamps = parse_stamps(texts.to_numpy(dtype=object), order, "", "The storm list", Notes())
    times = pd.DatetimeIndex(pd.to_datetime(stamps.seconds, unit="s"))
    if index.tz is None:
        return times
    instants = (times - pd.to_timedelta(np.nan_to_num(stamps.offsets), unit="s")).tz_localize("UTC")
    local = times.tz_localize(index.tz, ambiguous="NaT", nonexistent="NaT")
    return instants.tz_convert(index.tz).where(np.isfinite(stamps.offsets), local)
