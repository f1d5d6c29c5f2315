"""`unitgraph design`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from unitgraph.cli import design_storm, options, output, units
from unitgraph.cli.routing_options import POOLS, chosen, pool_of
from unitgraph.cli.source import spare_inputs
from unitgraph.core.errors import InputError

if TYPE_CHECKING:
    from unitgraph.floods.pond import Pool

POND_OPTIONS = (*POOLS, "outflow_column", "initial_stage")


def _in_group(heading: str, *names: str, **more: Any) -> options.Decorator:
    return click.option(*names, cls=options.grouped(heading), **more)


@click.command(
    cls=options.Command,
    short_help="Find the design flood of each return period, and report.",
    main_options=["--depth-duration", "-o", "--return-period", "--pattern", "--pond", "--csv", "--units", "--json"],
)
@click.argument("path", metavar="MODEL")
@click.option(
    "--depth-duration",
    metavar="FILE",
    help="A table of design rain, as depths or intensities, with a row for each duration and a column for each "
    "return period.  [default: from the record's own rain]",
)
@options.report_file("-o", "--output")
@options.output_file("--csv", help="Save the table of floods, as CSV or .xlsx.")
@click.option(
    "--pond", metavar="FILE", help="Route each flood through a pond, given as a table of stage, storage and outflow."
)
@design_storm.wetness("the basin's own states; wet for a storm model")
@design_storm.curve_number
@units.option
@_in_group(
    "The table of rain",
    "--return-period",
    "return_periods",
    multiple=True,
    metavar="NAME",
    help="A return period to run, in years (100) or by its column's heading (1%). Repeat it for several.  [default: "
    "all]",
)
@_in_group(
    "The table of rain",
    "--duration",
    "durations",
    multiple=True,
    metavar="TIME",
    help="A duration to run, such as 6h. Repeat it for several.  [default: all in the table]",
)
@_in_group(
    "The table of rain", "--depth-unit", metavar="UNIT", help="The table's unit, such as in or mm/h, if it states none."
)
@design_storm.shape_options
@_in_group(
    "The pond",
    "--initial-stage",
    metavar="LEVEL",
    help="The water level at the start, such as 101.2m.  [default: the level that passes the base flow]",
)
@_in_group("The pond", "--outflow-column", metavar="NAME", help="The outlet to use, if its table has several.")
@_in_group(
    "The pond",
    "--reservoir",
    metavar="TIME",
    help="In place of --pond, a linear reservoir with this storage constant, such as 2h.",
)
@_in_group(
    "The pond",
    "--power-law",
    metavar="LAW",
    help="In place of --pond, storage as a power of outflow, such as '1200 Q^0.8 [m3, m3/s]'.",
)
@design_storm.base_flow
@design_storm.runoff_fraction
@options.band_level
@click.option(
    "--all", "everything", is_flag=True, help="Print the observed floods, the losses, the assumptions and every flood."
)
@options.output_file("--hydrographs", help="Save every flood's hydrograph, as CSV or .xlsx.")
@options.output_file("--swmm", help="Save the floods that govern as time series for SWMM.")
@options.figure
@options.as_json
def design(
    path: str,
    depth_duration: str | None,
    report: str | None,
    csv: str | None,
    everything: bool,
    hydrographs: str | None,
    swmm: str | None,
    figure: str | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Find a basin's design floods from a table of design rain.

    MODEL is the file that `unitgraph fit` saved. A continuous model gives one flood for each return period, with its
    interval. It is summed over the basin's own storms and starting states, and reconciled with the gauge. With a pond,
    each return period also gets its level.

    If you state a wetness, a pattern, a base flow or a loss, that storm is run at every duration instead, and the
    critical duration is marked. A storm model always works that way.

    \b
    Examples:
      unitgraph design basin.json --depth-duration depths.csv -o floods.html
      unitgraph design basin.json --depth-duration depths.csv --pond pond.csv

    The table has headings such as "Duration (h), 2-yr (mm), 100-yr (mm)", or is a download from NOAA Atlas 14 or the
    Australian Bureau of Meteorology.
    """
    import unitgraph as ug

    inputs = [path, *design_storm.tables_of(given), *filter(None, [depth_duration, given["pond"]])]
    spare_inputs(inputs, report, csv, hydrographs, swmm, figure)
    model = ug.load(path)
    shape = design_storm.take_shape(given)
    pond = _take_pond(given)
    with output.progress_bar("Running the floods") as advance:
        floods = ug.design_floods(
            model, depth_duration, pond=pond, units=units.system(), progress=advance, **shape, **given
        )
    output.emit(
        floods,
        as_json,
        full=everything,
        hint="" if everything or report else "For the details, add --all. For a report, add -o floods.html.",
        files={csv: floods.save, swmm: lambda file: ug.export.save_swmm_floods(floods, file)},
        tables={hydrographs: floods.hydrographs},
        figures={figure: floods.plot},
        report=report,
    )


def _take_pond(given: dict[str, Any]) -> Pool | None:
    """The pond that the options describe, if any. They are taken out of `given`."""
    from unitgraph.routing import Pond

    storage = {name: given.pop(name) for name in POND_OPTIONS}
    for name in ("initial_stage", "outflow_column"):
        if storage[name] and not storage["pond"]:
            raise InputError(f"{options.flag(name)} goes with --pond. Add the pond's table, or leave it out.")
    if not any(storage.values()):
        return None
    chosen(storage, POOLS)
    pool = pool_of(storage, {}, None)
    if storage["initial_stage"] and isinstance(pool, Pond):
        return pool.starting_at(storage["initial_stage"])
    return pool
