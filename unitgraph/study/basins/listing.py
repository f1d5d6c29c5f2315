"""The table that lists a study's basins: a row for each, with its name, files, area and options."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from unitgraph.core.arrays import Array, is_xarray
from unitgraph.core.errors import InputError, warn
from unitgraph.core.files import PathLike
from unitgraph.core.words import listed
from unitgraph.readers.files.sheet import Column, Sheet
from unitgraph.readers.small_tables.plain import plain_table
from unitgraph.study.basins import headings

MOST_BASINS = 200_000
_SEVERAL = ("sheet", "missing", "time_column", "rain_column")
_HEADER_WORDS = ("name", "file", "rain_file", "path", "id", *headings.PLACES)
_NO_UNIT = re.compile(r"-*|\(.*\)|\[.*\]")
_TOTAL = re.compile(r"(?i)(?:(?:grand |sub-? ?)?totals?|sum|mean|average)(?: area)?:?")
_NOT_GIVEN = ("na", "n/a", "#n/a", "nan", "-")
# No NSE that is worth printing reaches a thousand, so a comma can only be a decimal mark.
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d\d?)?", re.ASCII | re.IGNORECASE)
_GAP_CODES = (-99, -999, -9999)
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True, slots=True)
class Basin:
    """One row. Its cells stay text until the basin's turn, so that a bad one costs that basin alone.

    `scores` holds its published scores, and `attributes` the cells that are no option, by their headings. They
    are no part of its job, and so of no fingerprint.
    """

    name: str
    files: tuple[str, ...]
    cells: Mapping[str, str]
    home: Path
    scores: Mapping[str, str] = field(default_factory=dict)
    attributes: Mapping[str, str] = field(default_factory=dict)

    def path(self, text: str) -> Path:
        """The file that a cell names, which is relative to the table."""
        path = self.home / os.path.expanduser(text)  # noqa: PTH111 (it leaves a name such as "~old.csv" alone)
        return self.home / text.replace("\\", "/") if "\\" in text and not is_file(path) else path

    def sources(self) -> list[str]:
        """The name of each file of rain or flow."""
        return [name for cell in self.files for name in ([cell] if is_file(self.path(cell)) else _parts(cell))]

    def options(self) -> dict[str, Any]:
        """The row's own options, as `read`, `find_storms` and `compare` take them."""
        return {option: _value(option, text) for option, text in self.cells.items()}


def is_file(path: Path) -> bool:
    """False too for a text that cannot be a path at all."""
    return os.path.isfile(path)  # noqa: PTH113 (pathlib raises on a name that is too long)


def read_listing(source: PathLike | pd.DataFrame, *, attributes: bool = False) -> list[Basin]:
    """The basins of a table, in its order. Unless it may have `attributes`, a column with no use draws a warning."""
    source = plain_table(source, "table of basins") if is_xarray(source) else source
    table = _table(source)
    home = Path.cwd() if isinstance(source, pd.DataFrame) else Path(source).expanduser().absolute().parent
    filled = [heading for heading in table if (table[heading] != "").any()]
    files = headings.file_columns(filled)
    if not files and not _named_after_files(table, home):
        raise InputError(
            f"The table of basins names no file. Its headings are {listed(table, headings.HEADINGS_SHOWN)}. Give a "
            "column 'file', or 'rain_file' and 'flow_file'; or put each basin's file beside the table, as NAME.csv."
        )
    names = headings.name_column(list(table))
    units = headings.area_columns(filled)
    if _holds_units(table.iloc[0], files, units):
        table, units = table[1:], _units_under(table.iloc[0], units)
        warn("The first row of the table of basins holds units, and was not taken for a basin.")
    if table.empty:
        raise InputError("The table of basins needs rows under its units. Give a row for each basin.")
    if len(table) > MOST_BASINS:
        raise InputError(f"{len(table):,} basins are past the limit of {MOST_BASINS:,}. Split the table.")
    scored = headings.score_columns(filled)
    rest = [heading for heading in filled if heading not in (names, *files, *scored)]
    options = headings.option_columns(rest)
    others = [heading for heading in rest if heading not in options]
    if not attributes:
        headings.warn_of_unused(sorted(others))

    table = table.assign(**{heading: _with_unit(table[heading], unit) for heading, unit in units.items() if unit})
    basins = []
    for number, row in enumerate(table.to_dict("records"), 1):
        named = tuple(row[heading] for heading in files if row[heading])
        if not files and row[names]:
            named = (f"{row[names]}.csv",)
        if _sums_up(row, files, home):
            warn(
                f"Row {number} of the table of basins is a total or a mean with no file, and was not taken for a basin."
            )
            continue
        cells = {
            option: row[heading]
            for heading, option in options.items()
            if row[heading] and (option == "missing" or row[heading].lower() not in _NOT_GIVEN)
        }
        scores, further = (
            {heading: row[heading] for heading in kind if row[heading].lower() not in ("", *_NOT_GIVEN)}
            for kind in (scored, others)
        )
        name = row[names] or (Path(named[0]).stem if named else f"row {number}")
        basins.append(Basin(re.sub(r"[\x00-\x1f\x7f]", " ", name), named, cells, home, scores, further))
    if not basins:
        raise InputError("The table of basins holds only totals. Give a row for each basin.")
    twice = [name for name, count in Counter(basin.name for basin in basins).items() if count > 1]
    if twice:
        raise InputError(f"The table of basins has several rows named {listed(twice)}. Give each basin its own name.")
    return basins


def _named_after_files(table: pd.DataFrame, home: Path) -> bool:
    """Whether any basin has a file NAME.csv in the table's folder."""
    return any(is_file(home / f"{name}.csv") for heading in headings.name_columns(table) for name in table[heading])


def _table(source: PathLike | pd.DataFrame) -> pd.DataFrame:
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise InputError(f"The basins must be a file or a DataFrame, not a {type(source).__name__}.")
    refusal = None
    tables = []
    # Titles may stand above the header, which is then known by one of its words.
    for required in [*([word] for word in _HEADER_WORDS), []]:
        try:
            table = plain_table(source, "table of basins", required)
        except InputError as error:
            refusal = None if required else error
        else:
            if headings.file_columns(table):
                return table
            tables.append(table)
    # With no column of files to know it by, the header is the highest line that has a heading for the names.
    named = [table for table in tables if headings.name_columns(table)]
    if named:
        return max(named, key=len)
    if refusal:
        raise refusal
    return tables[-1]


def _holds_units(row: pd.Series, files: Sequence[str], areas: Iterable[str]) -> bool:
    """Whether a row names no file, and has a unit in place of its area, or nothing but dashes and brackets."""
    if any("." in row[heading] for heading in files):
        return False
    return any(headings.area_unit(row[heading]) for heading in areas) or all(map(_NO_UNIT.fullmatch, row))


def _sums_up(row: Mapping[Any, str], files: Sequence[str], home: Path) -> bool:
    """Whether a row begins with a word such as 'Total', and names no file. A real basin may be called that."""
    label = next(filter(None, row.values()), "")
    if not _TOTAL.fullmatch(label) or is_file(home / label) or is_file(home / f"{label}.csv"):
        return False
    return all(row[heading].lower() in ("", label.lower(), *_NOT_GIVEN) for heading in files)


def _units_under(row: pd.Series, in_headings: Mapping[str, str | None]) -> dict[str, str | None]:
    """The unit of each column of areas, from its heading or from the row of units."""
    under = {heading: headings.area_unit(row[heading]) for heading in in_headings}
    for heading, unit in in_headings.items():
        if unit and under[heading] not in (None, unit):
            raise InputError(
                f"The column {heading!r} of the table of basins has {row[heading]} under it. Keep one unit."
            )
    return {heading: unit or under[heading] for heading, unit in in_headings.items()}


def _with_unit(cells: pd.Series, unit: str) -> list[str]:
    """Each bare number with the unit of its heading. Any other cell is left for the reader to take or refuse."""
    numbers = numbers_in(cells, "areas")
    return [cell if np.isnan(number) else f"{number:.12g} {unit}" for cell, number in zip(cells, numbers, strict=True)]


def numbers_in(cells: pd.Series, what: str) -> Array:
    """NaN for each cell that is not a bare number."""
    column = Column(what, cells.to_numpy(dtype=object))
    sheet = Sheet("the table of basins", "table", [column], np.arange(len(cells)))
    try:
        numbers = sheet.numbers(column, strict=False)
    except InputError:
        raise InputError(
            f"The {what} in the table of basins can be read with either decimal mark. Write them like 1244.5."
        ) from None
    bare = np.isfinite(numbers.values) & (True if numbers.remarks is None else numbers.remarks == "")
    return np.where(bare, numbers.values, np.nan)


def _parts(cell: str) -> list[str]:
    return [part.strip() for part in cell.split(";") if part.strip()]


def _value(option: str, text: str) -> Any:
    if option in _SEVERAL:
        return _parts(text)
    if option in ("published", "keep_faults"):
        if text.lower() not in _TRUTHS:
            raise InputError(f"{option} cannot be {text!r}. Write true or false.")
        return _TRUTHS[text.lower()]
    if option == "gauge_weights":
        try:
            return {name.strip(): float(weight) for name, _, weight in (part.rpartition("=") for part in _parts(text))}
        except ValueError:
            raise InputError(f"gauge_weights cannot be {text!r}. Write them as north=0.4; south=0.6.") from None
    return text


def published_scores(listing: Sequence[Basin]) -> pd.DataFrame:
    """A row for each basin and a column, such as nse_lstm, for each model, by name. NaN is unknown."""
    scored: dict[str, str] = {}
    for heading in sorted({heading for basin in listing for heading in basin.scores}):
        column = headings.SCORE_PREFIX + headings.scored_model(heading)
        if column in scored:
            raise InputError(
                f"The columns {scored[column]}, {heading} of the table of basins say the same thing. Keep one."
            )
        scored[column] = heading
    scores = {column: [_score(basin, heading) for basin in listing] for column, heading in scored.items()}
    return pd.DataFrame(scores, index=range(len(listing)), dtype=float)


def _score(basin: Basin, heading: str) -> float | None:
    if heading not in basin.scores:
        return None
    cell = basin.scores[heading]
    text = cell.replace("\N{MINUS SIGN}", "-").removeprefix("'")
    score = float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None
    if score is None or score > 1 or score in _GAP_CODES:
        raise InputError(
            f"In the table of basins, {heading} of {basin.name} is {cell!r}, which is not an NSE. Write it like 0.75, "
            "or leave it blank if the score is unknown."
        )
    return score
