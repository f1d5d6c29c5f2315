"""The amounts among a method's settings, read so that a message names the setting."""

import re
from collections.abc import Callable

from unitgraph.data.units import FLOW_M3S, quantity

_ZERO = re.compile(r"\s*(0+\.?0*|\.0+)\s*([a-df-zA-DF-Z].*)?")


def or_zero(read: Callable[[object, str], float], text: object, what: str) -> float:
    """An amount with its unit, or zero, which is the same in every unit."""
    return 0.0 if _ZERO.fullmatch(str(text)) else read(text, what)


def flow_m3s(text: object, what: str) -> float:
    """A flow such as '12 cfs'."""
    return quantity(text, FLOW_M3S, what, "0.4 m3/s")
