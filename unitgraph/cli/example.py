"""`unitgraph example`."""

from pathlib import Path

import click

from unitgraph.cli import options, output
from unitgraph.core.errors import InputError


@click.command(
    cls=options.Command, short_help="Write a real record's files, to try the other commands on.", main_options=["-o"]
)
@click.option(
    "-o",
    "--output",
    "folder",
    default=".",
    type=click.Path(file_okay=False),
    metavar="FOLDER",
    help="The folder to write into.  [default: the working folder]",
)
def example(folder: str) -> None:
    """Write the files of a real basin, to try the other commands on.

    The basin is the Coal River in Tasmania. rain.csv and flow.csv hold eleven years of hourly readings, and
    depths.csv holds design rain by duration and probability. They come from the package pyfloodrisk, which the
    extra "examples" installs. Other commands also take the name coal-river in place of the record's files.

    \b
    Examples:
      unitgraph example
      unitgraph fit rain.csv flow.csv --area 51.5km2 --name Coal -o basin.json
    """
    from unitgraph.core.files import csv_text, write_file, writing
    from unitgraph.datasets import bundled

    table = bundled.coal_river().to_frame()
    contents = {
        "rain.csv": csv_text(table[["time", "rain_mm", "evaporation_mm"]]).encode(),
        "flow.csv": csv_text(table[["time", "flow_m3s"]]).encode(),
        "depths.csv": bundled.coal_river_depths().read_bytes(),
    }
    for name, content in contents.items():
        _spare(Path(folder, name), content)
    with writing(folder):
        Path(folder).mkdir(parents=True, exist_ok=True)
    for name, content in contents.items():
        write_file(Path(folder, name), content)
        output.wrote(str(Path(folder, name)))
    area = bundled.COAL_AREA.replace(" ", "")
    click.echo(f"{bundled.COAL_CREDIT}\n")
    click.echo(f"Next, beside these files: unitgraph fit rain.csv flow.csv --area {area} --name Coal -o basin.json")


def _spare(path: Path, content: bytes) -> None:
    """The user did not choose these names, and may well have files that bear them."""
    if path.exists() and not (path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content):
        raise InputError(f"{path} already exists, so nothing was written. Name a new folder: unitgraph example -o coal")
