"""A clean CSV of storms."""

from pathlib import Path

import pandas as pd

from unitgraph.data.errors import InputError
from unitgraph.data.files import PathLike
from unitgraph.data.record import Record, Storm
from unitgraph.data.units import FLOW_M3S, HOUR, Units, area_km2


def read(path: PathLike, *, area: str | None = None, name: str | None = None) -> Record:
    """Read the columns event, wetness, time, rain_mm (or rain_in_per_h) and flow_m3s (or flow_cfs)."""
    try:
        table = pd.read_csv(path, parse_dates=["time"], index_col="time", dtype={"event": str})
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}") from None
    step = table.index[1] - table.index[0]
    units = Units("in", "cfs") if "flow_cfs" in table else Units()
    if "flow_cfs" in table:
        table["rain_mm"] = table.rain_in_per_h * 25.4 * (step / HOUR)
        table["flow_m3s"] = table.flow_cfs * FLOW_M3S["cfs"]
    storms = tuple(
        Storm(event, rows.rain_mm, rows.flow_m3s, rows.wetness.iloc[0] if "wetness" in rows else None)
        for event, rows in table.groupby("event", sort=False)
    )
    size = None if area is None else area_km2(area)
    return Record(table.rain_mm, table.flow_m3s, step, size, name or Path(path).stem, storms, units)
