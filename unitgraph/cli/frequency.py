"""`unitgraph frequency`."""

from typing import Any

import click

from unitgraph.cli import chain, options, output, units
from unitgraph.cli.source import read_source, source, spare_inputs

FOR_FLOODS = ("model", "distribution", "station_shape", "regional_skew", "skew_error", "figure")


@click.command(
    cls=options.Command,
    short_help="Find the flood of each return period from a gauge's own peaks.",
    main_options=["--return-period", "--distribution", "--model", "--rain", "-o", "--figure", "--report", "--json"],
)
@click.option(
    "--return-period",
    "periods",
    type=float,
    multiple=True,
    metavar="YEARS",
    help="A return period to give. Repeat it for several.  [default: 2, 5, 10, 25, 50 and 100]",
)
@click.option(
    "--distribution",
    type=click.Choice(["gev", "gumbel", "glo", "lp3"], case_sensitive=False),
    help="The generalised extreme value, Gumbel or generalised logistic distribution by L-moments, or log-Pearson III "
    "as in Bulletin 17B.  [default: gev]",
)
@click.option(
    "--station-shape",
    is_flag=True,
    default=None,
    help="For gev, keep the gauge's own shape, and do not draw it towards the usual one.",
)
@click.option("--regional-skew", type=float, metavar="SKEW", help="For lp3, the skew to weigh the gauge's own against.")
@click.option("--skew-error", type=float, metavar="MSE", help="That skew's mean square error.  [default: 0.302]")
@click.option("--model", metavar="FILE", help="A saved model, to simulate the years that have weather and no flow.")
@click.option("--rain", is_flag=True, help="Give the depths of rain by duration and return period, in place of floods.")
@click.option(
    "--water-year-start",
    type=click.IntRange(1, 12),
    default=10,
    show_default=True,
    metavar="MONTH",
    help="The month in which a water year begins.",
)
@click.option(
    "--level", type=float, default=0.9, show_default=True, help="How often an interval should hold the flood."
)
@options.main_output("csv", help="Save the table, as CSV or .xlsx.")
@options.figure
@options.report_file()
@click.option("--all", "everything", is_flag=True, help="Print the curve's parameters and the peaks too.")
@options.as_json
@source
def frequency(
    source: tuple[str, ...],
    periods: tuple[float, ...],
    rain: bool,
    water_year_start: int,
    level: float,
    csv: str | None,
    report: str | None,
    everything: bool,
    as_json: bool,
    **reading: Any,
) -> None:
    """Fit a frequency curve to a gauge's floods, with intervals.

    SOURCE is a record of flow, or a list of annual peaks such as a USGS peak file. A record gives the greatest flow of
    each water year or, with fewer than ten of those, its peaks over a threshold.

    \b
    Examples:
      unitgraph frequency flow.csv --figure floods.png
      unitgraph frequency peaks.rdb --distribution lp3 --regional-skew 0.6
      unitgraph frequency weather.csv flow.csv --model basin.json
      unitgraph frequency rain.csv --rain -o depths.csv
    """
    import unitgraph as ug
    from unitgraph.floods.peaks import RETURN_PERIODS

    asked = {name: value for name in FOR_FLOODS if (value := reading.pop(name)) is not None}
    if rain and asked:
        raise click.UsageError(f"{options.flag(next(iter(asked)))} is for floods, and cannot go with --rain.")
    figure = asked.pop("figure", None)
    spare_inputs([*chain.inputs_of(source, reading), *filter(None, [asked.get("model")])], csv, figure, report)
    years: dict[str, Any] = {"return_periods": periods or RETURN_PERIODS, "water_year_start": water_year_start}
    if rain:
        depths = ug.rain_frequency(read_source(source, reading), **years)
        output.emit(depths, as_json, tables={csv: depths.table}, report=report)
        return
    if "skew_error" in asked:
        if "regional_skew" not in asked:
            raise click.UsageError("--skew-error is the error of a --regional-skew. Give both.")
        asked["regional_skew"] = (asked["regional_skew"], asked.pop("skew_error"))
    if "model" in asked:
        asked["model"] = units.shown(ug.load(asked["model"]))
    data = _peak_list(source, reading) or read_source(source, reading)
    curve = ug.flood_frequency(data, level=level, area=reading["area"], **years, **asked)
    output.emit(curve, as_json, full=everything, tables={csv: curve.table}, figures={figure: curve.plot}, report=report)


def _peak_list(source: tuple[str, ...], reading: dict[str, Any]) -> Any:
    """The list of peaks that the command line names, if it names one."""
    from unitgraph.readers.small_tables.peak_list import READING, read_peak_list

    given = {name: value for name, value in reading.items() if value not in (None, (), False)}
    peaks = len(source) == 1 and read_peak_list(source[0], **{name: given[name] for name in READING if name in given})
    unused = [name for name in given if name not in (*READING, "area")]
    if peaks and unused:
        raise click.UsageError(f"{options.flag(unused[0])} is for a record, and {source[0]} is a list of peaks.")
    return peaks
