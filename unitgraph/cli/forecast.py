"""`unitgraph forecast` and `unitgraph fill`, which both set a saved model beside the gauge's readings."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from unitgraph.cli import chain, options, output, units
from unitgraph.cli.source import named_after, read_source, source, spare_inputs
from unitgraph.core.errors import hold_warnings, warn_all

if TYPE_CHECKING:
    from unitgraph.core.record import Record
    from unitgraph.model.model import BasinModel

_shared = options.together(
    options.band_level,
    options.report_file(),
    options.figure,
    options.as_json,
    click.argument("path", metavar="MODEL"),
    source,
)


def _opened(given: dict[str, Any], *outputs: str | None) -> tuple[BasinModel, Record]:
    """The model, and the record on its step. `outputs` must not be any of their files."""
    import unitgraph as ug
    from unitgraph.model.gauged.run import not_faults_for

    path, names = given.pop("path"), given.pop("source")
    spare_inputs(chain.inputs_of([path, *names], given), *outputs)
    model = units.shown(ug.load(path))
    record = read_source(names, given, not_faults=not_faults_for(model))
    return replace(model, name=given["name"] or model.name), record


@click.command(
    cls=options.Command,
    short_help="Forecast the flow from the gauge's latest reading and the forecast rain.",
    main_options=["-o", "--above", "--figure", "--now", "--ahead", "--hindcast", "--units", "--json"],
)
@click.option("--above", metavar="FLOW", help="Give the chance of passing this flow, such as 40m3/s.")
@click.option(
    "--now",
    metavar="TIME",
    help="When the forecast is made. Any later flow is ignored, so this also replays a past forecast.  [default: at "
    "the last reading]",
)
@click.option("--ahead", metavar="SPAN", help="How far to forecast, such as 48h.  [default: until the weather ends]")
@click.option(
    "--hindcast",
    "lead",
    metavar="LEAD",
    help="Replay the forecasts through the whole record instead, and score them at each lead. The table and the "
    "figure are for this lead, such as 6h.",
)
@options.main_output("csv", help="Save the flow and its bands, as CSV or .xlsx.")
@_shared
def forecast(
    above: str | None,
    now: str | None,
    ahead: str | None,
    lead: str | None,
    csv: str | None,
    level: float,
    report: str | None,
    figure: str | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Forecast the flow, starting from the gauge's last reading.

    MODEL is the file that `unitgraph fit` saved from a continuous record. SOURCE is one or more files whose flow stops
    before their weather does. Begin them some months before the last reading, so that the model knows how wet the
    basin is. Several columns of forecast rain are the members of an ensemble.

    \b
    Examples:
      unitgraph forecast basin.json latest.csv --above 40m3/s --figure flow.png
      unitgraph forecast basin.json record.csv --now 2021-06-09T12:00 --ahead 2d
      unitgraph forecast basin.json record.csv --hindcast 6h
    """
    from unitgraph.model.gauged.forecast import forecast
    from unitgraph.model.gauged.hindcast import hindcast

    if lead and (above or now or ahead):
        raise click.UsageError("--above, --now and --ahead are for one forecast. Leave them out with --hindcast.")
    with hold_warnings() as said:
        model, record = _opened(given, csv, report, figure)
    if not lead:
        # Measured and forecast rain each cover a part of the time, and an ensemble's members are no gauges.
        past = record.gauges.loc[: record.flow.last_valid_index()]
        has_gauges = (past.max(axis=1) > past.min(axis=1)).any()
        expected = ["covers less time", *([] if has_gauges else ["plain mean of the gauges"])]
        said = {text: kind for text, kind in said.items() if not any(words in text for words in expected)}
    warn_all(said)
    result = hindcast(model, record, lead, level) if lead else forecast(model, record, level, above, now, ahead)
    hint = "" if csv else "To save every step, add -o flow.csv."
    tables = {csv: result.gauged.timed(result.table)}
    output.emit(result, as_json, hint=hint, tables=tables, figures={figure: result.plot}, report=report)


@click.command(
    cls=options.Command,
    short_help="Estimate the flow in a record's gaps, and mark each estimate.",
    main_options=["-o", "--figure", "--leave-out", "--units", "--json"],
)
@options.main_output("csv", help="Save the filled record, as CSV or .xlsx.  [default: SOURCE-filled.csv]")
@_shared
def fill(csv: str | None, level: float, report: str | None, figure: str | None, as_json: bool, **given: Any) -> None:
    """Estimate the flow in each gap, from the model and the readings at both of its ends.

    MODEL is the file that `unitgraph fit` saved from a continuous record, and SOURCE is one or more files of weather
    and flow. No reading is changed, unless you name it with --leave-out. The column `filled` marks each estimate, and
    unitgraph reads those back as gaps.

    \b
    Examples:
      unitgraph fill basin.json record.csv -o filled.csv --figure gaps.png
      unitgraph fill basin.json record.csv --leave-out 2021-03-04
    """
    from unitgraph.model.gauged.gap_filling import fill
    from unitgraph.screening.screening import each_of, with_users_changes

    csv = csv or (None if as_json else named_after(given["source"], "filled.csv"))
    # A gap is filled from its rain, so a period that names no series is one of the flow.
    periods = [each if each.startswith(("rain:", "flow:")) else f"flow:{each}" for each in each_of(given["leave_out"])]
    model, record = _opened(given | {"leave_out": (), "shift_rain": (), "keep_faults": False}, csv, report, figure)
    record = with_users_changes(record, periods, given["shift_rain"])
    result = fill(model, replace(record, findings=()) if given["keep_faults"] else record, level)
    tables = {csv: result.gauged.timed(result.table)}
    output.emit(result, as_json, tables=tables, figures={figure: result.plot}, report=report)
