"""Text tables, whatever separates their cells."""

import csv
import io
import re
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

from unitgraph.data.arrays import Array
from unitgraph.data.errors import InputError
from unitgraph.readers.layout import COMMENT, HEAD_ROWS, Layout, find_layout
from unitgraph.readers.sheet import Sheet

SEPARATORS = {"\t": "tab-separated text", ";": "semicolon-separated text", ",": "CSV", "|": "bar-separated text"}
_HEAD_CHARACTERS = 2_000_000
_CELL = re.compile(r'"[^"\n]*"|\S+(?: *[\[(][^\])\n]*[\])])*(?: [AP]M\b)?')
_DATE_THEN_CLOCK = re.compile(r"(\d[-/.]\w+[-/.]\d+) +(\d{1,2}:\d\d)")


def _on_spaces(line: str) -> str:
    return "\t".join(_CELL.findall(line.lstrip("#% ")))


# Cells that are separated by spaces may also hold spaces. Each of these rewrites a line with tabs.
_RESPACINGS: tuple[Callable[[str], str], ...] = (
    _on_spaces,
    lambda line: _on_spaces(_DATE_THEN_CLOCK.sub(r"\1T\2", line)),
    lambda line: re.sub(r"\s{2,}|\t", "\t", line.lstrip("#% ").strip()),
)


def text_sheet(text: str, source: str) -> Sheet:
    """The table in a text. The first lines decide its layout, and pandas then reads the rest."""
    head = text[:_HEAD_CHARACTERS].split("\n", HEAD_ROWS)[:HEAD_ROWS]
    readings: list[tuple[Layout | None, str, Callable[[str], str] | None]] = [
        (find_layout([_cells(line, separator) for line in head]), separator, None)
        for separator in SEPARATORS
        if any(separator in line for line in head) or separator == ","
    ]
    if not any(layout and layout.convincing for layout, _, _ in readings):
        for respace in _RESPACINGS:
            rows = [_cells(respace(line), "\t") for line in head]
            rows = [["#" + r[0], *r[1:]] if COMMENT.match(line) else r for line, r in zip(head, rows, strict=True)]
            readings.append((find_layout(rows), "\t", respace))
    found = [(layout, separator, respace) for layout, separator, respace in readings if layout]
    if not found:
        raise InputError(
            f"{source} has no rows of times and numbers in its first {HEAD_ROWS:,} lines. "
            "It needs a table with a header, such as time,rain_mm,flow_m3s."
        )
    layout, separator, respacing = max(found, key=lambda reading: reading[0].merit)

    body = text[sum(len(line) + 1 for line in head[: layout.first_row]) :]
    if any(f"\n{mark}" in body for mark in ("#", "//", "%", "!")):
        body = "\n".join("" if COMMENT.match(line) else line for line in body.split("\n"))
    if respacing:
        body = "\n".join(map(respacing, body.split("\n")))
    sample = body[:_HEAD_CHARACTERS].split("\n", HEAD_ROWS)[:HEAD_ROWS]
    width = max(len(layout.names), *(len(_cells(line, separator)) for line in sample))
    cells = _read_cells(body, separator, width, source, layout.first_row)
    lines = np.arange(len(cells[0])) + layout.first_row + 1
    kind = "space-separated text" if respacing else SEPARATORS[separator]
    preamble = "\n".join(head[: layout.header_row])
    sheet = Sheet(source, kind, layout.columns(cells), lines, preamble, " " if respacing else separator)
    _require_aligned(sheet, len(layout.names))
    return sheet


def _cells(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), None) or [""]
    except csv.Error:
        return [""]


def _read_cells(body: str, separator: str, width: int, source: str, lines_above: int) -> list[Array]:
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.ParserWarning):
            table = pd.read_csv(
                io.BytesIO(body.encode(errors="replace")),
                sep=separator,
                header=None,
                names=range(width),
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                index_col=False,
            )
    except pd.errors.ParserError as error:
        if found := re.search(r"line (\d+), saw (\d+)", str(error)):
            raise InputError(
                f"{source}, line {int(found[1]) + lines_above} has {found[2]} cells, where the table has {width}. "
                "Mend that line, or quote the cell that holds the separator."
            ) from None
        raise InputError(f"{source} has a quotation mark that is never closed. Remove it.") from None
    cells = [table[place].to_numpy() for place in table]
    if len(table) < body.count("\n"):
        # A stray pair of quotation marks would swallow the rows between them without a trace.
        for column in cells:
            for row, cell in enumerate(column):
                if re.search(rf"\n[^\n]*\d\s*{re.escape(separator)}\s*[-\d]", cell):
                    raise InputError(
                        f"{source}, line {row + lines_above + 1} opens a quotation that runs over rows of data. "
                        "Remove the stray quotation mark."
                    )
    return cells


def _require_aligned(sheet: Sheet, named: int) -> None:
    """Refuse rows whose numbers may have slid into another column."""
    if not named:
        return
    for column in sheet.columns[named:]:
        codes, cells = column.distinct
        if (numeric := np.array([cell.strip().lstrip("-").replace(".", "").isdigit() for cell in cells])[codes]).any():
            raise InputError(
                f"{sheet.place(numeric.argmax())} has more numbers than the header has names. If the separator is "
                "also the decimal mark, save the file with semicolons; otherwise name every column."
            )
    if sheet.separator == " " and named > 2:
        numbers = [n for n in range(named) if all(cell[-1:].isdigit() for cell in sheet.columns[n].sample[:20])]
        if len(numbers) > 2:
            first_value, last = sheet.columns[numbers[-2]].cells, sheet.columns[numbers[-1]].cells
            short = np.flatnonzero((last == "") & (first_value != ""))
            if rows := [row for row in short if sheet.columns[numbers[0]].cells[row][-1:].isdigit()]:
                raise InputError(
                    f"{sheet.place(rows[0])} lacks a cell, and spaces do not show which. Write NA in the gap."
                )
