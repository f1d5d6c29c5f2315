"""The errors and the warning that the package raises."""

import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

Names = TypeVar("Names", bound=Iterable[str])

_holding = ContextVar("holding", default=False)


class InputError(ValueError):
    """The data or a setting cannot be used. The message names the cause and the cure."""


class NoRecordError(InputError):
    """A table shows no times, or neither rain nor flow. It may be sound as the record of some other system."""


class UnknownPartError(InputError):
    """A saved file may be sound, but holds something that this release does not know. The message names it."""


class SolverError(RuntimeError):
    """A solver gave no answer that could be verified."""


class DivergenceError(SolverError):
    """Back substitution diverged. `ordinates` holds what it computed, which is for teaching and not for use."""

    def __init__(self, message: str, ordinates: Any = ()) -> None:
        super().__init__(message)
        self.ordinates = ordinates


class DataWarning(UserWarning):
    """Something was assumed or left out that the user should know of."""


class RangeWarning(DataWarning):
    """A prediction goes beyond what its model was fitted on."""


class Caution(str):
    """A doubt about a model. Every result keeps it among its notes, but the user is warned of it only once."""

    given: set[str]  # those of its model that the user has had


def warn(message: str, kind: type[DataWarning] = DataWarning) -> None:
    """Raise a `DataWarning` that points at the caller's own code."""
    if isinstance(message, Caution) and not _holding.get():
        if message in message.given:
            return
        message.given.add(str(message))
    package = str(Path(__file__).parent.parent)
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, kind, stacklevel=level)


@contextmanager
def hold_warnings() -> Iterator[dict[str, type[DataWarning]]]:
    """Hold back the data warnings, and give each one's text once, with its class, when the block ends."""
    said: dict[str, type[DataWarning]] = {}
    before = _holding.set(True)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            yield said
    finally:
        _holding.reset(before)
    for each in caught:
        if isinstance(each.message, DataWarning):
            said[each.message.args[0]] = type(each.message)
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def warn_all(said: Mapping[str, type[DataWarning]]) -> tuple[str, ...]:
    """Raise the warnings that were held back, and give their texts for a result to keep."""
    for text, kind in said.items():
        warn(text, kind)
    return tuple(map(str, said))


def require_choice(option: str, value: object, choices: Iterable[object]) -> None:
    """Refuse a value that is not one of the choices."""
    choices = list(choices)
    if value not in choices:
        raise InputError(f"{option} cannot be {value!r}. Choose from {', '.join(map(str, choices))}.")


def require_known(names: Names, known: Iterable[str], what: str) -> Names:
    """Refuse a name, or a mapping's key, that is not among those known. It gives back what it was given."""
    known = set(known)
    for name in names:
        if name not in known:
            raise UnknownPartError(f"{what} {name!r}")
    return names


@contextmanager
def naming(subject: str) -> Iterator[None]:
    """Put the storm or file that an error is about in front of its message."""
    try:
        yield
    except (InputError, SolverError) as error:
        if subject:
            error.args = (f"{subject}: {error}",)
        raise
