"""SWMM's input file: its names, series and sections, the least project that runs, and a sewer's flow without rain."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from unitgraph.core.arrays import Array
from unitgraph.core.errors import InputError
from unitgraph.core.files import PathLike, write_file
from unitgraph.export.case import LONGEST, Case, Writer, default_name
from unitgraph.sewer.base_flow import SewerFlow
from unitgraph.stages.clock import Clock
from unitgraph.stages.season import monthly_waves

Row = Sequence[str]
Sections = Mapping[str, Sequence[Row]]

FLOW_UNITS = {"si": "CMS", "us": "CFS"}
MARK = ";; Written by unitgraph."
UNDATED_START = pd.Timestamp("2020-01-01")

FACTORS_TO_A_ROW = 6


@dataclass(frozen=True)
class Names:
    """Of the unit hydrograph or the series, of the node that takes the flow, and of the rain gauge."""

    hydrograph: str
    node: str
    gauge: str


def swmm_names(case: Case, label: str | None, node: str | None, gauge: str | None) -> Names:
    """A name that was given must match the user's project, so it is refused and never mended."""
    for option, text in {"label": label, "node": node, "gauge": gauge}.items():
        if text is not None and not (re.fullmatch(r'[^\s;"\[][^\s;"]*', str(text)) and str(text).isprintable()):
            raise InputError(
                f"SWMM cannot take {text!r} as a name (--{option}). Give one with no space, semicolon or double "
                "quote, that does not begin with '['."
            )
        if len(str(text)) > LONGEST:
            raise InputError(f"The name for --{option} is too long. Give one of at most {LONGEST} characters.")
    return Names(str(label or default_name(case)), str(node or "Outlet"), str(gauge or "Gauge"))


def clock(seconds: int) -> str:
    """Hours, which may pass 24, minutes and seconds."""
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def series(case: Case, name: str, values: Array, first: int = 0) -> list[Row]:
    """Values a step apart, from `first` steps after the rain begins. They have dates if the rain has."""
    seconds = [(first + place) * case.step_s for place in range(values.size)]
    if isinstance(case.rain.index, pd.DatetimeIndex):
        times = list((start_of(case) + pd.to_timedelta(seconds, unit="s")).strftime("%m/%d/%Y %H:%M:%S"))
    else:
        times = list(map(clock, seconds))
    rows = [(name, time, f"{value:.6g}") for time, value in zip(times, values, strict=True)]
    return [(";;Name", "Time", "Value"), *rows]


def inflows(case: Case, node: str, name: str | None, baseline: float | None, pattern: str | None = None) -> Sections:
    """The section that gives a node a series, a baseline in m3/s, or both. A `pattern` varies the baseline."""
    row = [node, "FLOW", name or '""', "FLOW", "1.0", "1.0", f"{(baseline or 0) * case.units.per_m3s:.6g}"]
    headings = [";;Node", "Constituent", "Series", "Type", "Mfactor", "Sfactor", "Baseline"]
    if pattern:
        row.append(pattern)
        headings.append("Pattern")
    return {"INFLOWS": [headings, row]} if name or baseline else {}


def baseline(case: Case, runnable: bool) -> float | None:
    """The node's constant flow. Sections to paste get only a stated one, since their project may have its own."""
    return case.base_flow if runnable else case.stated_base_flow


def baseline_advice(case: Case, written: float | None) -> str:
    """Where the base flow is in those sections, or how to put it there."""
    if written:
        return f"The file holds it as the node's constant baseline, for FLOW_UNITS {FLOW_UNITS[case.system]}."
    return "The file does not hold it. Add your own, or state one (--base-flow) to have it as the node's baseline."


def project_use(case: Case, node: str) -> str:
    return f"Use: this is a whole project, in {FLOW_UNITS[case.system]}. Run it, and read the inflow at {node}."


def project(case: Case, node: str, steps: int, wet_step_s: int) -> Sections:
    """Options for a run of so many steps, and a node that drains through a link that changes nothing.

    It reports at every wet step, since the peak may fall between two of the model's steps.
    """
    start, outfall, link = start_of(case), f"{node}_outfall", f"{node}_link"
    first, end = start + pd.Timedelta(seconds=wet_step_s), start + case.model.step * (steps + 1)
    if not (start - start.normalize()) % case.model.step:
        start = start.normalize()  # from any other time, rounding in SWMM's clock moves rain by a wet step
    options = {
        "FLOW_UNITS": FLOW_UNITS[case.system],
        "FLOW_ROUTING": "STEADY",
        "START_DATE": f"{start:%m/%d/%Y}",
        "START_TIME": f"{start:%H:%M:%S}",
        "REPORT_START_DATE": f"{first:%m/%d/%Y}",
        "REPORT_START_TIME": f"{first:%H:%M:%S}",
        "END_DATE": f"{end:%m/%d/%Y}",
        "END_TIME": f"{end:%H:%M:%S}",
        "REPORT_STEP": clock(wet_step_s),
        "WET_STEP": clock(wet_step_s),
        "DRY_STEP": clock(wet_step_s),
        # A node reports the inflow of one routing step before, so that step is kept short.
        "ROUTING_STEP": str(min(wet_step_s, max(case.step_s // 300, 1))),
    }
    return {
        "TITLE": [[f"Storm flow of {default_name(case)}, from unitgraph"]],
        "OPTIONS": list(options.items()),
        "JUNCTIONS": [(";;Name", "Elevation", "MaxDepth"), (node, "1", "5")],
        "OUTFALLS": [(";;Name", "Elevation", "Type"), (outfall, "0", "FREE")],
        "CONDUITS": [
            (";;Name", "From", "To", "Length", "Roughness", "InOffset", "OutOffset"),
            (link, node, outfall, "100", "0.01", "0", "0"),
        ],
        "XSECTIONS": [(";;Link", "Shape", "Geom1", "Geom2", "Geom3", "Geom4"), (link, "DUMMY", "0", "0", "0", "0")],
        "REPORT": [("NODES", "ALL"), ("LINKS", "ALL")],
        "COORDINATES": [(";;Node", "X", "Y"), (node, "0", "0"), (outfall, "100", "0")],
    }


def input_writer(sections: Sections) -> Writer:
    """Writes the sections, under the paragraphs as comments."""

    def write(path: PathLike, paragraphs: Sequence[str]) -> None:
        _spare_project(path)
        blocks = ["\n;;\n".join([MARK, *map(_comment, paragraphs)])]
        blocks += ["\n".join([f"[{title}]", *_aligned(rows)]) for title, rows in sections.items()]
        write_file(path, "\n\n".join(blocks) + "\n")

    return write


def _spare_project(path: PathLike) -> None:
    """The options name a project's node and gauge, which makes it easy to name the project as the output too."""
    file = Path(path).expanduser()
    with suppress(OSError):  # writing will say what is wrong with the path
        text = file.read_bytes() if file.is_file() else b""
        if re.search(rb"(?m)^\W*\[[A-Za-z_]+\]", text) and not text.startswith(MARK.encode()):
            raise InputError(
                f"{path} is a SWMM project that unitgraph did not write, and an export would replace it. Name a new "
                "file, and paste its sections into the project."
            )


def start_of(case: Case) -> pd.Timestamp:
    """SWMM has no time zones, so the clock at the rain's start runs on unchanged. It is that of any patterns."""
    start = case.rain_start
    if not isinstance(start, pd.Timestamp):
        return UNDATED_START
    return case.model.base_flow.clock.local(pd.DatetimeIndex([start]))[0]


def middles(case: Case, count: int, per_step: int = 1) -> pd.DatetimeIndex:
    """On SWMM's clock, the middle of each of so many parts of a step, from the start of the rain."""
    part = case.model.step / per_step
    return pd.date_range(start_of(case) + part / 2, periods=count, freq=part)


def _comment(text: str) -> str:
    printable = "".join(character if character.isprintable() else " " for character in text)
    return textwrap.fill(printable, 110, initial_indent=";; ", subsequent_indent=";; ", break_on_hyphens=False)


def _aligned(rows: Sequence[Row]) -> Iterable[str]:
    widths = [max(len(row[place]) for row in rows if place < len(row)) for place in range(max(map(len, rows)))]
    return ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


@dataclass(frozen=True, eq=False)
class SewerBase:
    """`runnable` says that the export is a whole project, for the case's own rain."""

    case: Case
    stage: SewerFlow
    runnable: bool

    @cached_property
    def groundwater(self) -> Array:
        """In m3/s for each month. SWMM has nothing to carry the slow flow from earlier rain, so that part is steady."""
        case = self.case
        seasonal = self.stage.groundwater(monthly_waves())
        if case.stated_base_flow is not None:
            # `predict` takes a storm with no date on the mean flow, so that is what was stated.
            dated = case.weather.first is not None
            own = float(self._flow(seasonal, 1, 1)[0] if dated else self.stage.dry_weather_m3s + seasonal.mean())
            slow = case.stated_base_flow - own
            if slow < -seasonal.min():
                raise InputError(
                    f"The stated base flow is less than the {case.units.flow_text(own - seasonal.min())} that this "
                    "sewer carries at that time without any earlier rain. Raise it, or leave it out (--base-flow)."
                )
        elif self.runnable and case.one_storm and case.wetness is not None:
            slow = self.stage.tail_flow(case.wetness)
        else:
            found = case.model.provenance.sewer
            slow = found.slow_m3s if found else self.stage.tail_flow(0.5)
        return np.maximum(seasonal + slow, 0)

    def flow(self, count: int, per_step: int) -> Array:
        """What SWMM gives without rain, in m3/s, at so many times in each step.

        It holds each response to rain for the wet step that follows, and so adds the hour and the month of that one.
        """
        return self._flow(self.groundwater, count + 1, per_step)[1:]

    def _flow(self, groundwater: Array, count: int, per_step: int) -> Array:
        times = middles(self.case, count, per_step)
        return self.stage.hourly_m3s[Clock().hours_of(times)] + groundwater[times.month.to_numpy() - 1]

    def sections(self, names: Names) -> Sections:
        """A weekend's factors replace a weekday's, and do not multiply them."""
        weekday, weekend, monthly = (f"{names.hydrograph}_{name}" for name in ("weekday", "weekend", "groundwater"))
        patterns = [
            (";;Name", "Type", "Multipliers"),
            *_pattern(weekday, "HOURLY", np.array(self.stage.weekday)),
            *_pattern(weekend, "WEEKEND", np.array(self.stage.weekend)),
        ]
        baseline = float(self.groundwater.mean())
        seasonal = np.ptp(self.groundwater) > 0
        if seasonal:
            patterns += _pattern(monthly, "MONTHLY", self.groundwater / baseline)
        mean = f"{self.stage.dry_weather_m3s * self.case.units.per_m3s:.6g}"
        return {
            "DWF": [(";;Node", "Constituent", "Mean", "Patterns"), (names.node, "FLOW", mean, weekday, weekend)],
            "PATTERNS": patterns,
            **inflows(self.case, names.node, None, baseline, monthly if seasonal else None),
        }

    @property
    def words(self) -> str:
        case = self.case
        by_month = ", with a factor for each month" if np.ptp(self.groundwater) > 0 else ""
        text = (
            f"[DWF] and [PATTERNS] hold the dry-weather flow, with a mean of "
            f"{case.units.flow_text(self.stage.dry_weather_m3s)}. The node's baseline is the groundwater "
            f"infiltration of {case.units.flow_text(float(self.groundwater.mean()))}{by_month}. Both are for "
            f"FLOW_UNITS {FLOW_UNITS[case.system]}. The patterns follow {self.stage.clock.words}."
        )
        if self.stage.clock != Clock():
            text += " SWMM knows no zones or summer time, so a project's times must be on that clock."
        return text

    @property
    def assumed_date(self) -> str:
        """A sentence, if the storm has none."""
        if self.case.weather.first is not None:
            return ""
        return (
            f"The storm has no date, so SWMM's flow is that from midnight on {UNDATED_START:%Y-%m-%d}, in "
            "those hours and that month, whereas the model's is for the means of the day and the year. For another "
            "time, give rain with dates."
        )

    @property
    def facts(self) -> dict[str, Any]:
        return {
            "dry_weather_m3s": self.stage.dry_weather_m3s,
            "weekday_pattern": list(self.stage.weekday),
            "weekend_pattern": list(self.stage.weekend),
            "monthly_groundwater_m3s": self.groundwater.tolist(),
        }


def _pattern(name: str, kind: str, factors: Array) -> list[Row]:
    """Only a pattern's first row names its kind."""
    rows = factors.reshape(-1, FACTORS_TO_A_ROW)
    return [
        (name, "" if place else kind, " ".join(f"{factor:.5f}" for factor in row)) for place, row in enumerate(rows)
    ]
