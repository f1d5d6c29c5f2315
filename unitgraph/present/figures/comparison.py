"""The figures that compare solvers."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from unitgraph.core.arrays import Array
from unitgraph.present.figures.style import (
    GREY,
    INK,
    Scale,
    dress,
    fixed_figure,
    legend,
    legend_above,
    logarithmic,
    name_rows,
    new_figure,
    plain,
    solver_colours,
)

LOWEST_SHOWN = -0.25  # of NSE
MOST_CURVES = 6
SHARE_SHOWN = 0.98  # of a function's volume
MARKERS = "osD^vP"


def functions_figure(
    functions: Mapping[str, Mapping[str, Array]], curve: pd.DataFrame | None, scale: Scale, colours: Mapping[str, str]
) -> Figure:
    """Each solver's functions on the same axes, with the dry ones dashed; and beside them any learning curve."""
    if curve is None:
        figure = fixed_figure(6.5, 4)
        _draw_functions(figure.subplots(), functions, scale, colours)
        return figure
    figure = fixed_figure(10, 4, columns=2)
    left, right = figure.subplots(1, 2, width_ratios=[3, 2])
    _draw_functions(left, functions, scale, colours)
    _draw_learning(right, curve, colours)
    return figure


def _draw_functions(
    axes: Axes, functions: Mapping[str, Mapping[str, Array]], scale: Scale, colours: Mapping[str, str]
) -> None:
    every = [function for own in functions.values() for function in own.values()]
    # A long, low tail would crowd the peaks into a corner.
    passed = [np.cumsum(np.abs(function)) for function in every]
    steps = max(int(np.median([np.searchsorted(each, SHARE_SHOWN * each[-1]) for each in passed])) + 2, 6)
    steps = min(steps, 12 * (2 + max(int(function.argmax()) for function in every)))
    times, unit = scale.time(steps + 1, first=0)
    for solver, own in functions.items():
        for name, function in own.items():
            shown = np.append(0, function[:steps]) * scale.units.per_ordinate
            label = plain(solver if name == "all" else f"{solver}, {name}")
            dashes = "--" if name == "dry" else "-"
            axes.plot(times[: shown.size], shown, dashes, color=colours[solver], linewidth=1.4, label=label)
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.set_xlim(0, times[-1])
    legend(axes, ncols=1 + len(every) // 13)
    ordinate = scale.label("Ordinate", scale.units.ordinates)
    dress(axes, f"Time from the start of the rain ({unit})", ordinate, "The solvers' functions")


def _draw_learning(axes: Axes, curve: pd.DataFrame, colours: Mapping[str, str]) -> None:
    best = curve.nse.max()
    lowest = min(LOWEST_SHOWN, best - 1)
    for (solver, rows), marker in zip(curve.groupby("solver", sort=False), cycle(MARKERS)):
        colour = colours[solver]
        nse, lower, upper = (rows[name].clip(lower=lowest) for name in ("nse", "lower", "upper"))
        axes.plot(rows.storms, nse, marker=marker, color=colour, markersize=4, label=plain(solver))
        axes.fill_between(rows.storms, lower, upper, color=colour, alpha=0.12, lw=0)
    sizes = curve.storms.unique()
    axes.set_xscale("log", base=2)
    axes.set_xticks(sizes, map(str, sizes))
    axes.minorticks_off()
    legend(axes, "lower right")
    cut = f" (cut off at {lowest:.2g})" if (curve.nse < lowest).any() else ""
    dress(axes, "Storms fitted", f"Held-out NSE of shape{cut}", "How many storms each needs")


def verdict_figure(
    scores: Mapping[str, Sequence[float]],
    baselines: Mapping[str, float],
    differences: Mapping[str, tuple[float, float, float]],
    title: str,
    colours: Mapping[str, str],
) -> Figure:
    """Each solver's score with one function and with wet and dry ones; and each difference within its interval."""
    figure = new_figure(9.2, 1.5 + 0.34 * max(len(scores) + len(baselines), len(differences)))
    figure.suptitle(plain(title), fontsize=10, x=0.01, ha="left")
    left, right = figure.subplots(1, 2)
    for row, (name, (one, split)) in enumerate(scores.items()):
        colour = colours[name]
        left.plot([one, split], [row, row], color=colour, linewidth=1)
        left.plot(one, row, "o", color=colour, markerfacecolor="white", markersize=7)
        left.plot(split, row, "o", color=colour, markersize=7)
    left.plot(list(baselines.values()), len(scores) + np.arange(len(baselines)), "s", color=GREY, markersize=6)
    left.plot([], [], "o", color=INK, markerfacecolor="white", label="one function")
    left.plot([], [], "o", color=INK, label="wet and dry")
    legend_above(left)
    name_rows(left, [fill(name, 26) for name in [*scores, *baselines]])
    dress(left, "NSE")

    for row, (estimate, lower, upper) in enumerate(differences.values()):
        if np.isfinite(lower):
            right.plot([lower, upper], [row, row], color=INK, linewidth=1.4)
        right.plot(estimate, row, "o", color=INK, markersize=5)
    right.axvline(0, color=GREY, linewidth=0.8)
    right.xaxis.set_major_locator(MaxNLocator(4))
    name_rows(right, [fill(name, 26) for name in differences])
    bounded = any(np.isfinite(lower) for _, lower, _ in differences.values())
    dress(
        right, "Paired difference, with its 90% interval" if bounded else "Paired difference (too few for an interval)"
    )
    right.set_visible(bool(differences))
    return figure


def recovery_figure(
    drawn_scenario: str,
    curves: Mapping[str, tuple[Array, Mapping[str, Array]]],
    errors: Mapping[tuple[str, str], Array],
    solvers: Sequence[str],
) -> Figure:
    """Above, each true function with its estimates in one trial. Below, each trial's error in each scenario."""
    scenarios = list(dict.fromkeys(scenario for scenario, _ in errors))
    colours = solver_colours(solvers)
    heights = [2.6, 1.2 + 0.3 * len(solvers)]
    figure = new_figure(1.5 + 2.6 * max(len(scenarios), min(len(curves), 4)), sum(heights))
    above, below = figure.subfigures(2, squeeze=False, height_ratios=heights).ravel()
    above.suptitle(plain(f"One trial with {drawn_scenario.replace(':', ' ')}"), fontsize=10, x=0.01, ha="left")
    panels = above.subplots(1, min(len(curves), MOST_CURVES), squeeze=False)[0]
    for axes, (name, (truth, estimates)) in zip(panels, curves.items(), strict=False):
        steps = np.arange(1, truth.size + 1)
        axes.plot(steps, truth, color=GREY, linewidth=4, alpha=0.6, label="truth")
        for solver, estimate in estimates.items():
            axes.plot(steps, estimate, color=colours[solver], linewidth=1, label=plain(solver))
        # One wild estimate must not flatten the truth.
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, truth.min() - truth.max() / 2), min(high, 2 * truth.max()))
        dress(axes, "Steps", title=name)
    legend(panels[0])
    panels = below.subplots(1, len(scenarios), sharex=True, sharey=True, squeeze=False)[0]
    for axes, scenario in zip(panels, scenarios, strict=True):
        for row, solver in enumerate(solvers):
            values = np.maximum(errors[scenario, solver], 1e-16)
            rows = np.full(values.size, row)
            axes.plot(values, rows, "o", color=colours[solver], markersize=4, alpha=0.5, mew=0)
            axes.plot(values.mean(), row, "|", color=INK, markersize=11)
        name_rows(axes, solvers)
        dress(axes, "Relative error (| is the mean)", title=scenario.replace(":", " "))
    logarithmic(panels[0].xaxis)
    return figure
