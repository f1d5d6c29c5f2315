"""The words and tables that design floods are told in."""

from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from unitgraph.core.units import Units, span_text
from unitgraph.core.words import amount, figure
from unitgraph.present.table import Table


def duration_text(hours: float) -> str:
    """As tables of design rain write it: in minutes, in hours up to three days, and then in days."""
    seconds = round(hours * 3600)
    return f"{hours:g} h" if seconds % 3600 == 0 and hours <= 72 else span_text(seconds)


def years_text(years: float) -> str:
    """A return period, to two digits."""
    return f"{float(f'{years:.2g}'):,g}"


def start_text(wetness: Any) -> str:
    """A wetness as a word or a number; or nothing, for a model that has none."""
    if isinstance(wetness, str):
        return wetness
    return "" if pd.isna(wetness) else f"{wetness:g}"


def flood_name(row: Any, *, with_duration: bool = True) -> str:
    """Such as '100-yr 6 h wet', for a row of the table."""
    start = start_text(row.wetness)
    if start and not isinstance(row.wetness, str):
        start = f"at wetness {start}"
    duration = duration_text(row.duration_h) if with_duration else ""
    return " ".join(filter(None, [row.return_period, duration, start]))


def ratios(values: pd.Series, form: str = ".2f") -> pd.Series:
    return values.map(lambda each: figure(each, form))


def ranges(lower: pd.Series, upper: pd.Series, units: Units) -> pd.Series:
    """Of flows in m3/s, as text in the given units."""
    least, most = ((flows * units.per_m3s).map(amount) for flows in (lower, upper))
    return (least + " to " + most).where(lower.notna(), "-")


def table_of(
    names: Mapping[str, Any], columns: Mapping[str, Any], units: Units, caption: str, strong: Collection[int] = ()
) -> Table:
    """The columns that name the rows, and then the others, by their headings. Any that says nothing is left out.

    A heading may hold {rain}, {flow}, {volume} or {level} in place of its unit, and its numbers are then given in SI.
    """
    kinds = {"rain": (units.per_mm, units.rain), "flow": (units.per_m3s, units.flow)}
    kinds |= {"volume": units.volume(None), "level": units.level()}
    kept = {}
    for heading, values in {**names, **columns}.items():
        kind = next((kind for kind in kinds if f"{{{kind}}}" in heading), "")
        size, unit = kinds.get(kind, (1.0, ""))
        cells = pd.Series(values)
        if pd.api.types.is_numeric_dtype(cells):
            cells = ratios(cells * size) if kind == "level" else (cells * size).map(amount)
        if set(cells) - {"", "-"}:
            kept[heading.replace(f"{{{kind}}}", unit)] = cells
    return Table(list(kept), list(zip(*kept.values(), strict=True)), len(kept.keys() & names), caption, strong)
