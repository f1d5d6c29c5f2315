"""What each column of the table of basins holds, by its heading."""

import difflib
import inspect
import re
from collections.abc import Iterable, Sequence
from dataclasses import fields

from unitgraph.core.errors import InputError, warn
from unitgraph.core.units import AREA_KM2, unit_name
from unitgraph.core.words import joined, listed
from unitgraph.events.find import find_storms
from unitgraph.readers.options import Options
from unitgraph.screening.screening import SCREENING_OPTIONS

STORM_OPTIONS = tuple(p.name for p in inspect.signature(find_storms).parameters.values() if p.kind is p.KEYWORD_ONLY)
_READING = (*(f.name for f in fields(Options) if f.name != "name"), "gauge_sites", "boundary")
PERIODS = ("fit_period", "test_period")
#: The options that the reader does not take, and so those that a bundled record may have.
STUDY_OPTIONS = (*SCREENING_OPTIONS, *STORM_OPTIONS, "loss", *PERIODS)
OPTIONS = (*_READING, *STUDY_OPTIONS)
FILE_OPTIONS = ("rating", "gauge_sites", "boundary", "storm_list")
SCORE_PREFIX = "nse_"
PLACES = ("station", "site", "basin", "catchment", "watershed", "gauge", "gage")
HEADINGS_SHOWN = 20
_NAME = re.compile(rf"id|({'|'.join(PLACES)})(_?(name|id|no|number|code))?")
_FILES = re.compile(r"((rain|flow)_)?(files?|file_?name|path)(_?\d+)?")
_AREA = re.compile(r"(?:(?:drainage|drain|basin|catchment|watershed) ?)?area ?(?:in )?(?P<unit>.*)")


def name_column(headings: Sequence[str]) -> str:
    """The column `name`, or else the only one with a usual heading for it, such as 'Station ID'."""
    if "name" in headings:
        return "name"
    usual = name_columns(headings)
    if len(usual) != 1:
        rivals = f", and any of {listed(usual)} could be meant" if usual else ""
        raise InputError(
            f"No column of the table of basins is called name{rivals}. Its headings are "
            f"{listed(headings, HEADINGS_SHOWN)}. Give the heading name to the one that names each basin."
        )
    return usual[0]


def name_columns(headings: Iterable[str]) -> list[str]:
    """The columns that might name the basins."""
    return [heading for heading in headings if heading == "name" or _NAME.fullmatch(_key(heading))]


def score_columns(headings: Iterable[str]) -> list[str]:
    """The columns of published scores, such as 'nse_lstm' or 'NSE (SAC-SMA)'."""
    return [heading for heading in headings if _key(heading).startswith(SCORE_PREFIX)]


def scored_model(heading: str) -> str:
    """The model that a column of published scores is of: 'sac_sma' for 'NSE (SAC-SMA)'."""
    return _key(heading).removeprefix(SCORE_PREFIX)


def file_columns(headings: Iterable[str]) -> list[str]:
    return [heading for heading in headings if _FILES.fullmatch(_key(heading))]


def area_columns(headings: Iterable[str]) -> dict[str, str | None]:
    """The columns of a basin's area, such as 'area_km2' or 'Drainage area (sq mi)', with any unit in each heading."""
    matches = {heading: _AREA.fullmatch(_words(heading)) for heading in headings}
    units = {heading: match["unit"] for heading, match in matches.items() if match}
    return {heading: area_unit(unit) for heading, unit in units.items() if not unit or area_unit(unit)}


def area_unit(text: str) -> str | None:
    """The unit of area that a text such as '(sq mi)' is, if it is one."""
    unit = unit_name(_words(text))
    return unit if unit in AREA_KM2 else None


def option_columns(headings: Sequence[str]) -> dict[str, str]:
    """The option that each column gives. Any other is refused if it may be the area."""
    areas = area_columns(headings)
    keys = {heading: "area" if heading in areas else _key(heading) for heading in headings}
    options = {heading: key for heading, key in keys.items() if key in OPTIONS}
    twice = [heading for heading, option in options.items() if list(options.values()).count(option) > 1]
    if twice:
        raise InputError(f"The columns {listed(twice)} of the table of basins say the same thing. Keep one.")
    unused = sorted(set(keys) - set(options))
    doubtful = [heading for heading in unused if _like_an_area(heading)]
    # Without areas a study would still run, and fit every basin in another way.
    if doubtful and "area" not in options.values():
        raise InputError(
            f"The column {doubtful[0]!r} of the table of basins looks like an area, but its heading does not say that "
            "it is the basin's, in a known unit. Call it area_km2, area_mi2, area_ha or area_acres; or remove it, to "
            "go without areas."
        )
    return options


def warn_of_unused(unused: Sequence[str]) -> None:
    """Of the columns that are not options, with any option that was probably meant."""
    meant = [option for heading in unused for option in difflib.get_close_matches(_key(heading), OPTIONS, 1, 0.75)]
    if unused:
        hint = f" Did you mean {joined(meant)}?" if meant else ""
        names = listed(map(repr, unused), HEADINGS_SHOWN)
        warn(f"In the table of basins, a column that is not an option was not used: {names}.{hint}")


def _like_an_area(heading: str) -> bool:
    """Whether it has the word, ends in a unit of area, or is a usual short form of 'drainage area'."""
    words = _words(heading).split()
    ends_in_unit = any(area_unit(" ".join(words[first:])) for first in range(len(words)))
    return "area" in heading or ends_in_unit or words in (["da"], ["drainage"])


def _key(heading: str) -> str:
    return re.sub(r"[\W_]+", "_", heading).strip("_")


def _words(text: str) -> str:
    return re.sub(r"[\s_()\[\],/-]+", " ", text).strip()
