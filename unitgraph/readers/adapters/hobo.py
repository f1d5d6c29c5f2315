"""Onset's HOBO event loggers, which write a row for each tip and for each visit."""

import re
from dataclasses import replace

from unitgraph.readers import names
from unitgraph.readers.sheet import Sheet


def adapt(sheet: Sheet) -> list[Sheet]:
    if "plot title" not in sheet.preamble.lower() and not any("S/N" in c.name.upper() for c in sheet.columns):
        return []
    columns, defaults = [], {}
    for column in sheet.columns:
        column = replace(column, name=re.sub(r"\s*\([^()]*S/N.*", "", column.name, flags=re.IGNORECASE))
        if re.match(r"events?\b", column.name, re.IGNORECASE):
            column = replace(column, detail="rain" if names.depth_unit(column.name) else "rain tips")
            defaults = {"rain_kind": "tips", "absent_rain": "dry"}
        columns.append(column)
    return [replace(sheet, format="HOBO", columns=columns, defaults=defaults)]
