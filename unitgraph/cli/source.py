"""The SOURCE of a command: one or two files, or a bundled name, with the options that say how to read it."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from unitgraph.cli.options import together
from unitgraph.data.errors import InputError

if TYPE_CHECKING:
    from unitgraph.data.record import Record

reading_options = together(
    click.option("--area", metavar="AREA", help="The basin's area with its unit, such as 10.6km2."),
    click.option("--name", help="The basin's name.  [default: the file's]"),
)
source = together(click.argument("source", nargs=-1, required=True), reading_options)


def read_source(names: Sequence[str], reading: dict[str, Any]) -> Record:
    """The record that the command line names."""
    from unitgraph.datasets.bundled import RECORDS
    from unitgraph.readers.read import read

    given = {option: value for option, value in reading.items() if value not in (None, ())}
    if len(names) == 1 and not Path(names[0]).exists():
        if names[0] not in RECORDS:
            raise InputError(f"There is no file {names[0]}. Check the path, or try one of: {', '.join(RECORDS)}.")
        if given:
            raise InputError(f"{names[0]} is bundled and needs no --{next(iter(given)).replace('_', '-')}.")
        return RECORDS[names[0]]()
    return read(*names, **given)


def spare_inputs(inputs: Sequence[str], *outputs: str | None) -> None:
    """Refuse, before any work is done, to write over an input or to write two results to one file."""
    taken = {Path(name).resolve() for name in inputs if Path(name).exists()}
    for output in filter(None, outputs):
        path = Path(output).resolve()
        if path in taken:
            raise InputError(f"{output} is already an input or an output of this command. Name another file.")
        if not path.parent.is_dir():
            raise InputError(f"Cannot write {output}: its folder does not exist. Make it, or name another.")
        taken.add(path)
