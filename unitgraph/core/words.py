"""Numbers and lists as people read them."""

import math
import re
from collections.abc import Iterable, Sequence

# The calendar module's names follow the locale, and SWMM reads only these.
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
# Control characters, which XML cannot hold, and the stand-ins for a file name's bytes that are not UTF-8.
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """The text, with a replacement mark for each character that a figure or a terminal cannot show."""
    return _UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", text)


def utf8(text: str) -> bytes:
    """The text for a file, with a question mark for each byte of a file's name that was not UTF-8."""
    return text.encode(errors="replace")


def counted(number: int, noun: str) -> str:
    """'1 storm' or '1,200 storms'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(items: Iterable[object], most: int = 6) -> str:
    """The first few items, and how many more there are."""
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most:,} more" if len(words) > most else "")


def joined(words: Sequence[str], conjunction: str = "and") -> str:
    """'a, b and c'."""
    return f"{', '.join(words[:-1])} {conjunction} {words[-1]}" if len(words) > 1 else words[0]


def figure(value: float | None, form: str = ".3f") -> str:
    """A number in the given format, or a dash where there is none."""
    if value is None or not math.isfinite(value):
        return "-"
    # A number that rounds to zero loses its minus sign.
    return format(value, re.sub(r"^\+?", r"\g<0>z", form)) if abs(value) < 1e6 else f"{value:.1e}"


def figures(values: Iterable[float | None], form: str = ".3f") -> list[str]:
    """A column of such numbers."""
    return [figure(value, form) for value in values]


def amount(value: float | None) -> str:
    """A measured amount to three significant digits, with no exponent at the usual sizes."""
    return f"{value:,.0f}" if value is not None and 100 <= abs(value) < 1e12 else figure(value, ".3g")
