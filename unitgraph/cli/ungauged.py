"""`unitgraph region`, `unitgraph ungauged` and `unitgraph textbook`: models of basins that have no gauge."""

from pathlib import Path
from typing import Any

import click

from unitgraph.cli import chain, options, output, units
from unitgraph.cli.reading import period_options, reading_options
from unitgraph.cli.source import read_unscreened, screening_options, spare_inputs
from unitgraph.cli.study import ONE_BASIN_ONLY, folder_option, for_every_basin, shown_progress, where_to_run

NOT_SAVED = "The model was not saved. To save it, add -o site.json."
model_output = options.together(
    options.main_output("path", help="Save the model as a JSON file, such as site.json."),
    options.report_file(),
    units.option,
    options.as_json,
)


@click.command(
    cls=options.Command,
    short_help="Fit a region of gauged basins, for ungauged to use.",
    main_options=["-o", "--fit-period", "--workers", "--json"],
)
@click.argument("basins")
@folder_option
@click.option("--fit-period", metavar="FROM/TO", help="Use only the flows of this period, as in 1999-10/2008-09.")
@where_to_run
@click.option("--all", "everything", is_flag=True, help="Print the weighting, and the trends of peak and lag, too.")
@options.as_json
@units.option
@screening_options
@reading_options
def region(basins: str, folder: str, as_json: bool, everything: bool, **given: Any) -> None:
    """Fit a region of gauged basins, and say how well it predicts a site that has no gauge.

    BASINS is the table that study takes, with the columns name, file, area_km2, latitude and longitude. Any further
    column of numbers is an attribute, which a site may give too. The folder receives region.json and a report. If the
    run is stopped, run it again, and the basins that are fitted and unchanged will be skipped.

    \b
    Examples:
      unitgraph region basins.csv -o county
      unitgraph ungauged weather.csv --region county/region.json \\
          --area 12km2 --latitude 39.1 --longitude -86.5 -o site.json
    """
    import unitgraph as ug
    from unitgraph.study.region.fitting import Regional

    with shown_progress("fitted", "left out in turn") as advance:
        fitted = ug.fit_region(basins, folder, progress=advance, **for_every_basin(given))
    output.emit(fitted, as_json, full=everything)
    for name in Regional.summaries:
        output.wrote(str(Path(folder, name)))


region.params = [parameter for parameter in region.params if parameter.name not in ONE_BASIN_ONLY]


def _attributes(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> dict[str, float]:
    try:
        return {name.lower(): float(value) for name, _, value in (text.rpartition("=") for text in texts)}
    except ValueError:
        raise click.BadParameter("Write each one's name and value as in slope=0.04.") from None


@click.command(
    cls=options.Command,
    short_help="Make a site's model from its weather and a region's basins.",
    main_options=["-o", "--area", "--latitude", "--longitude", "--region", "--report", "--units", "--json"],
)
@click.argument("weather", nargs=-1, required=True)
@click.option("--latitude", type=float, required=True, metavar="DEGREES", help="Negative to the south.")
@click.option("--longitude", type=float, required=True, metavar="DEGREES", help="Negative to the west.")
@click.option(
    "--region",
    "source",
    default="camels-us",
    show_default=True,
    metavar="FILE",
    help="The region.json that the command region wrote, or the bundled region of the United States.",
)
@click.option(
    "--attribute",
    "attributes",
    multiple=True,
    callback=_attributes,
    metavar="NAME=VALUE",
    help="The site's value in a further column of the region's table. Repeat it for several.",
)
@model_output
@period_options
@reading_options
def ungauged(
    weather: tuple[str, ...],
    latitude: float,
    longitude: float,
    source: str,
    attributes: dict[str, float],
    path: str | None,
    report: str | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Make the model of a site that has no gauge, from the gauged basins that are most like it.

    WEATHER is one or more files that hold a year or more of the site's rain and temperature, on the region's step. Save
    the model with -o, for the commands design, predict and export to use.

    \b
    Examples:
      unitgraph ungauged weather.csv --area 570km2 --latitude 44.6 \\
          --longitude -67.9 -o site.json

    The bundled region, camels-us, gives daily mean flows, and knows nothing of cities or dams. For another place or
    step, fit your own with the command region. With no weather at all, use textbook.
    """
    import unitgraph as ug

    spare_inputs([*chain.inputs_of(weather, given), source], path, report)
    donors = ug.load_region(source)
    model = donors.model(read_unscreened(weather, given), latitude=latitude, longitude=longitude, attributes=attributes)
    output.emit(model, as_json, hint="" if path else NOT_SAVED, files={path: model.save}, report=report)


@click.command(
    cls=options.Command,
    short_help="Make a model from a standard unit hydrograph and a curve number.",
    main_options=["-o", "--area", "--curve-number", "--lag", "--shape", "--report", "--units", "--json"],
)
@click.option("--area", required=True, metavar="AREA", help="The basin's area with its unit, such as 2.5km2.")
@click.option("--curve-number", type=float, required=True, metavar="CN", help="The NRCS curve number, such as 75.")
@click.option(
    "--shape",
    type=click.Choice(["nrcs", "clark", "nash", "reservoir", "triangle"]),
    default="nrcs",
    show_default=True,
    help="The unit hydrograph.",
)
@click.option("--lag", metavar="TIME", help="For nrcs: the lag, such as 45min. It is 0.6 of the time of concentration.")
@click.option("--concentration", metavar="TIME", help="For clark: the time of concentration.")
@click.option("--storage", metavar="TIME", help="For clark, nash and reservoir: a reservoir's time constant.")
@click.option("--reservoirs", type=float, metavar="COUNT", help="For nash: the number of reservoirs.")
@click.option("--rise", metavar="TIME", help="For triangle: the time to its peak.")
@click.option("--fall", metavar="TIME", help="For triangle: the time from its peak to its end.")
@click.option("--step", metavar="STEP", help="The model's step.  [default: at most a fifth of the time to peak]")
@click.option("--name", metavar="TEXT", help="The basin's name.")
@model_output
def textbook(path: str | None, report: str | None, as_json: bool, **given: Any) -> None:
    """Make the model of a basin from a standard unit hydrograph and a curve number. It needs no record.

    Save the model with -o, for the commands design, predict and export to use.

    \b
    Examples:
      unitgraph textbook --area 2.5km2 --lag 45min --curve-number 75 -o site.json
      unitgraph textbook --area 4mi2 --shape clark --concentration 2h \\
          --storage 1h --curve-number 80
    """
    import unitgraph as ug
    from unitgraph.transfer.shapes import SHAPES

    needed = SHAPES[given["shape"]][1]
    if any(given[name] is None for name in needed):
        raise click.UsageError(f"The {given['shape']} shape needs {' and '.join(map(options.flag, needed))}.")
    spare_inputs([], path, report)
    model = units.shown(ug.textbook_model(**{name: value for name, value in given.items() if value is not None}))
    output.emit(model, as_json, hint="" if path else NOT_SAVED, files={path: model.save}, report=report)
