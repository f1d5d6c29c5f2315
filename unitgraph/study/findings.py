"""A comparison in words and tables, shared by the terminal and the report."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from unitgraph.data.table import Table
from unitgraph.data.times import stamp_text
from unitgraph.data.units import HOUR, spoken
from unitgraph.data.words import amount, counted, figure, listed

if TYPE_CHECKING:
    from unitgraph.study.comparison import Comparison

WEIGHTS = {
    "balanced": "balanced, so that every storm counts alike in a pooled fit",
    "equal": "equal for every flow, so that large storms count most in a pooled fit",
}


def conditions(comparison: Comparison) -> list[str]:
    """What every method was given."""
    storms, record = comparison.storms, comparison.storms.record
    area = "" if record.area is None else f" ({amount(record.area)} km2)"
    lengths = sorted({fold.training.length for fold in comparison.folds})
    length = storms.problem.length_note
    if storms.problem.given_length is None:
        length += f"; each fold picks its own ({listed(lengths)})"
    one_each = len(comparison.folds) == len(storms.places)
    weights = comparison.weights
    return [
        f"{record.name}{area}: {counted(len(storms.places), 'storm')} at a step of {spoken(record.step)}. "
        "Every method gets the same storms, windows, weights and length.",
        f"Length: {length}.",
        f"Weights: {WEIGHTS[weights] if isinstance(weights, str) else 'as given'}.",
        f"Held out: {'each storm in turn' if one_each else f'{len(comparison.folds)} folds of storms in turn'}, "
        "predicted from its recorded rain and its wetness.",
    ]


def storm_rows(comparison: Comparison) -> list[dict[str, Any]]:
    """Each storm's window, size and weight, in SI units."""
    record = comparison.storms.record
    return [
        {
            "name": storm.name,
            "wetness": storm.wetness,
            "start": stamp_text(storm.flow.index[0]),
            "window_h": len(storm.flow) * (record.step / HOUR),
            "rain_mm": storm.rain.sum(),
            "peak_m3s": storm.flow.max(),
            "weight": weight,
        }
        for storm, weight in zip(record.storms, comparison.storms.problem.weights, strict=True)
    ]


def storm_table(comparison: Comparison) -> Table:
    """The storms, in the units of the input."""
    units = comparison.storms.record.units
    return Table(
        ["Storm", "Class", "From", "Window\n(h)", f"Rain\n({units.rain})", f"Peak\n({units.flow})", "Weight"],
        [
            [
                row["name"],
                row["wetness"] or "-",
                row["start"],
                f"{row['window_h']:g}",
                amount(row["rain_mm"] * units.per_mm),
                amount(row["peak_m3s"] * units.per_m3s),
                amount(row["weight"]),
            ]
            for row in storm_rows(comparison)
        ],
        labels=3,
    )


def ranking_table(comparison: Comparison) -> Table:
    """The methods, best first."""
    headings = ["#", "Solver", "Way", "Split", "NSE\nmedian", "NSE\nmean", "NSE\nworst", "KGE"]
    headings += ["Peak\nerror", "Time\n(h)", "Vol.\nerror", "NSE in\nsample", "Run\n(ms)"]
    rows = [
        [
            str(row.rank),
            *trial.method.words,
            *map(figure, (row.held_out_nse, row.held_out_nse_mean, row.held_out_nse_worst)),
            figure(row.held_out_kge, ".2f"),
            figure(row.held_out_peak_error, ".0%"),
            figure(row.held_out_time_to_peak_error_h, ".2f"),
            figure(row.held_out_volume_error, ".0%"),
            figure(row.in_sample_nse),
            figure(max(1000 * row.run_time_s, 1), ".0f"),
        ]
        for row, (trial, _) in zip(comparison.ranking.itertuples(), comparison.ranked, strict=True)
    ]
    caption = (
        "Ranked by median NSE on held-out storms. Every score is held out unless marked in sample. KGE and the "
        "errors of peak, time to peak and volume are medians, the errors without their sign."
    )
    return Table(headings, rows, labels=4, caption=caption)


def findings(comparison: Comparison) -> list[str]:
    """Who won, by which measure, and how far to trust it."""
    ranking = comparison.ranking.dropna(subset="held_out_nse")
    if ranking.empty:
        return ["No storm's flow varies, so no method has an NSE."]
    methods = [trial.method for trial, _ in comparison.ranked]
    best = ranking.iloc[0]
    said = [
        f"Best on held-out storms: {methods[0]}, with a median NSE of {figure(best.held_out_nse)}, a mean of "
        f"{figure(best.held_out_nse_mean)}, and {figure(best.held_out_nse_worst)} on its worst storm "
        f"({best.held_out_worst_storm})."
    ]
    for column, measure in (("held_out_nse_mean", "the mean"), ("held_out_nse_worst", "the worst storm")):
        if (winner := ranking[column].round(9).idxmax()) != 0:
            said.append(f"By {measure}, the winner is {methods[winner]}, with {figure(ranking[column][winner])}.")
    by_split = ranking.groupby("split").held_out_nse.max()
    if len(by_split) == 2:
        said.append(
            f"The best median is {figure(by_split[True])} with wet and dry functions, and "
            f"{figure(by_split[False])} with one function."
        )
    if len(ranking) > 1:
        said.append(
            f"The best of {len(ranking)} rows flatters itself: it was picked on the same "
            f"{counted(len(comparison.storms.places), 'storm')} that score it. Expect less on new storms, and "
            "read close scores as ties."
        )
    return said


def notes(comparison: Comparison) -> list[str]:
    """What was not tried or not ranked, and what the solvers remarked on."""
    said = list(comparison.notes)
    failed: dict[tuple[str, str], list[str]] = {}
    for method, reason in comparison.failures:
        failed.setdefault((method.solver.label, reason), []).append(method.words[1])
    said += [f"Not ranked: {name} ({', '.join(dict.fromkeys(ways))}). {why}" for (name, why), ways in failed.items()]
    for trial in comparison.trials:
        if trial.method.way == "pooled" and not trial.method.split:
            said += [f"{trial.method.solver.label}: {note}" for note in trial.result.fits[0].solution.notes]
    return said
