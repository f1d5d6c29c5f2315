"""`unitgraph study`."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from unitgraph.cli import chain, options, output, units
from unitgraph.cli.compare import comparing, settings_from
from unitgraph.core.errors import InputError

LINE_EVERY_S = 10
ONE_BASIN_ONLY = ("source", "from_", "until", "name", "area", "storm_list", "gauge_sites", "boundary")
folder_option = click.option(
    "-o",
    "--output",
    "folder",
    required=True,
    metavar="FOLDER",
    help="The folder for the results, the models and the report.",
)
where_to_run = options.together(
    click.option(
        "--workers", type=int, help="The number of processes to run on this machine.  [default: one for each core]"
    ),
    click.option(
        "--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler instead. It needs the extra named cluster."
    ),
)


@click.command(
    cls=options.Command,
    short_help="Compare solvers, or test the continuous model, on many basins.",
    main_options=["-o", "--solver", "--fit-period", "--test-period", "--workers", "--json"],
)
@click.argument("basins")
@folder_option
@click.option(
    "--fit-period",
    metavar="FROM/TO",
    help="Fit the continuous model to the flows of this period, as in 1999-10/2008-09.",
)
@click.option(
    "--test-period",
    metavar="FROM/TO",
    help="Score that model on this period, which it predicts from the weather alone.",
)
@where_to_run
@comparing
@options.figure_file("--figure", "Save the figure of the win rates, or of the test period's scores.")
@options.as_json
@chain.loss
@chain.storm_source
def study(basins: str, folder: str, as_json: bool, everything: bool, figure: str | None, **given: Any) -> None:
    """Compare the methods on many basins, and report across them.

    BASINS is a table with the columns name, file and area_km2. A model is also fitted to each basin. If the run is
    stopped, run it again, and the basins that are done and unchanged will be skipped.

    \b
    Examples:
      unitgraph study basins.csv -o results
      unitgraph study basins.csv -o results --fit-period 1999-10/2008-09 \\
          --test-period 1989-10/1999-09

    File names are relative to the table. With no column of files, each basin's file is NAME.csv. Any option for reading
    files or finding storms may also be a column, such as flow_unit, and a cell overrides the option given here.

    With --fit-period and --test-period, no methods are compared. Each basin's continuous model is fitted to the first
    period and scored on the second, beside any published scores in columns such as nse_lstm. --solver and --model then
    act as they do in fit.
    """
    import unitgraph as ug
    from unitgraph.study.basins.store import REPORT, RESULTS

    settings = settings_from(given)
    with shown_progress("done") as advance:
        result = ug.study_basins(basins, folder, progress=advance, **settings, **for_every_basin(given))
    if result.reused:
        click.echo(
            f"Skipped {result.reused:,} of {len(result.results):,}, which an earlier run had finished.", err=True
        )
    output.emit(result, as_json, full=everything, figures={figure: result.plot})
    for name in (RESULTS, REPORT):
        output.wrote(str(result.folder / name))
    if (result.results.status == "failed").all():
        raise InputError(f"Every basin failed. {RESULTS} gives each one's reason.")


study.params = [parameter for parameter in study.params if parameter.name not in ONE_BASIN_ONLY]


def for_every_basin(given: dict[str, Any]) -> dict[str, Any]:
    """The options that were typed, and the units."""
    typed = {name: value for name, value in given.items() if value not in (None, ()) and value is not False}
    return typed | {"units": units.system() or "si"}


@contextmanager
def shown_progress(*passes: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal; in the log of a batch job, a line now and then. Each pass counts from zero."""
    last = -math.inf
    words = list(passes)
    doing = ""

    def log(done: int, total: int) -> None:
        nonlocal last, doing
        if not done:
            doing = words.pop(0)
        if done == total or time.monotonic() - last >= LINE_EVERY_S:
            click.echo(f"{done:,} of {total:,} basins {doing}", err=True)
            last = time.monotonic()

    try:
        with output.progress_bar("Basins") as advance:
            yield advance if sys.stderr.isatty() else log
    except KeyboardInterrupt:
        click.echo("\nFinished basins are saved. Run the same command to go on.", err=True, nl=False)
        raise
