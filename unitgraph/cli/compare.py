"""`unitgraph compare`."""

from typing import Any

import click

from unitgraph.cli import chain, options, output
from unitgraph.cli.source import named_after, spare_inputs

SETTINGS = ("model", "split", "loss", "length", "weights", "constraints", "objective", "folds", "rank_by")
#: `study` has these options too.
comparing = options.together(
    options.solvers("snyder, schmer and nnqp"),
    click.option("--all", "everything", is_flag=True, help="Print the details after the verdict."),
    click.option(
        "--model",
        default="auto",
        metavar="NAME",
        help="The model in which the solvers work, as in fit: continuous, sewer or storms.  [default: continuous for a "
        "continuous record, unless an option serves only storms]",
    ),
    click.option(
        "--way",
        "ways",
        multiple=True,
        type=options.WAYS,
        help="How one function is made from several storms, as in fit. Repeat it for several.  [default: pooled]",
    ),
    click.option(
        "--split/--no-split",
        default=None,
        help="Try only wet and dry functions, or only a single function.  [default: both]",
    ),
    options.dry_shift,
    options.length,
    options.weights(),
    options.formulation,
    click.option(
        "--folds",
        type=int,
        help="The number of groups of storms to leave out in turn.  [default: one for each of up to 12 storms, or "
        "else 10]",
    ),
    click.option(
        "--rank-by",
        type=click.Choice(["prediction", "shape"]),
        default="prediction",
        show_default=True,
        help="The held-out score that orders the ranking. The score of shape is given each storm's volume of runoff.",
    ),
)


def settings_from(given: dict[str, Any]) -> dict[str, Any]:
    """Take the arguments of `unitgraph.compare` out of a command's options."""
    from unitgraph.model.storms.limbs import Limbs

    dry_shift = given.pop("dry_shift")
    if dry_shift is not None and "limbs" not in given["ways"]:
        raise click.UsageError("--dry-shift goes with --way limbs.")
    ways = [Limbs(dry_shift=dry_shift) if way == "limbs" else way for way in given.pop("ways")]
    settings = {name: given.pop(name) for name in SETTINGS}
    return settings | {"solvers": given.pop("solvers") or None, "ways": ways or None}


@click.command(
    cls=options.Command,
    short_help="Say which solver predicts best, and write a report.",
    main_options=["--area", "-o", "--all", "--csv", "--units", "--json"],
)
@comparing
@options.main_output("report", help="Write the HTML report here.  [default: SOURCE-report.html; none with --json]")
@click.option("--no-report", is_flag=True, help="Write no report.")
@options.output_file("--csv", help="Save the ranking of every method, as CSV or .xlsx.")
@options.output_file("--scores", help="Save every storm's scores under every method, as CSV or .xlsx.")
@options.output_file("--ordinates", help="Save the solvers' functions with their bands.")
@options.output_file("--learning-curve", help="Save each solver's score against the number of storms fitted.")
@options.figure_file("--verdict-figure", "Save the figure of the verdict, as .png, .svg or .pdf.")
@options.figure_file("--figure", "Save the figure of the functions and the learning curve.")
@options.as_json
@chain.loss
@chain.storm_source
def compare(
    source: tuple[str, ...],
    everything: bool,
    report: str | None,
    no_report: bool,
    csv: str | None,
    scores: str | None,
    ordinates: str | None,
    learning_curve: str | None,
    verdict_figure: str | None,
    figure: str | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Say which method predicts a basin's flow best, and write a report.

    The verdict compares the methods of Snyder, Schmer and NNQP on flows that were left out of the fit, and says whether
    separate wet and dry functions help. It also says how many storms each method needs. SOURCE is one or
    more files of rain and flow, or the name of a bundled record.

    \b
    Examples:
      unitgraph compare burton-creek
      unitgraph compare rain.csv flow.csv --area 10.6km2 -o report.html
    """
    import unitgraph as ug
    from unitgraph.model.fitting import not_faults_in

    options.not_declined(report, no_report, "report")
    settings = settings_from(given)
    if not (report or no_report or as_json):
        report = named_after(source, "report.html")
    spare_inputs(chain.inputs_of(source, given), report, csv, scores, ordinates, learning_curve, verdict_figure, figure)
    data = chain.record_or_storms(source, given, not_faults=not_faults_in(settings["model"]))
    with output.progress_bar("Comparing") as advance:
        result = ug.compare(data, progress=advance, **settings)
    output.emit(
        result,
        as_json,
        full=everything,
        hint="" if everything else "For the functions, the learning curve and every score, add --all.",
        tables={
            csv: result.ranking,
            scores: result.scores,
            ordinates: result.ordinates,
            learning_curve: result.learning_curve,
        },
        figures={figure: result.plot, verdict_figure: lambda: result.plot(verdict=True)},
        report=report,
    )
