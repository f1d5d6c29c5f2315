"""Rates of rain and of loss, written with their units."""

from unitgraph.data.units import DEPTH_MM, SECONDS, quantity

_MM_PER_HOUR = {f"{d}/{t}": mm * SECONDS["h"] / SECONDS[t] for d, mm in DEPTH_MM.items() for t in ("h", "d", "min")}


def mm_per_hour(text: object, what: str = "rate") -> float:
    """A rate such as '0.05 in/h'."""
    return quantity(text, _MM_PER_HOUR, what, "2.5mm/h")
