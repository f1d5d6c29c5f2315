"""Figures of flow, with the rain hanging above it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.markers import TICKRIGHT, MarkerStyle
from matplotlib.ticker import MaxNLocator

from unitgraph.core.arrays import Array, resized
from unitgraph.core.units import span_text
from unitgraph.present.figures.functions import draw_functions
from unitgraph.present.figures.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RAIN,
    Scale,
    Thinning,
    dress,
    figure_of,
    fixed_figure,
    lasting,
    legend,
    new_figure,
    panel,
    plain,
    solver_colour,
)

MOST_PANELS = 12
RAIN_HEIGHT = 0.28  # of a panel, for the deepest step


@dataclass(frozen=True, eq=False)
class Hydrograph:
    """One storm to draw: its rain, any observed flow, and simulated flows under their solvers' names.

    `band` is a level, and the lower and the upper flow. `colours` replace the solvers' usual ones.
    """

    title: str
    rain: Array
    observed: Array | None
    simulated: Mapping[str, Array]
    band: tuple[float, Array, Array] | None = None
    colours: Mapping[str, str] = field(default_factory=dict)


def draw_hydrograph(axes: Axes, storm: Hydrograph, scale: Scale, *, key: bool = True) -> None:
    """Flow from the bottom, and rain from the top on a scale of its own."""
    flows = {"observed": storm.observed} if storm.observed is not None else {}
    flows |= storm.simulated
    times, unit = scale.time(max([storm.rain.size, *(flow.size for flow in flows.values())]) + 1, first=0)
    size = scale.units.per_m3s
    for name, flow in flows.items():
        colour, width = (INK, 1.7) if name == "observed" else (storm.colours.get(name) or solver_colour(name), 1.2)
        dash = "--" if name == "from recorded rain" else "-"
        line = Thinning(flow.size).line(times[1 : flow.size + 1], flow * size)
        axes.plot(*line, color=colour, linestyle=dash, linewidth=width, label=plain(name))
    if storm.band:
        level, lower, upper = storm.band
        band = Thinning(lower.size).band(times[1:], lower * size, upper * size)
        axes.fill_between(*band, color=BLUE, alpha=0.15, linewidth=0, label=f"{level:.0%} band")
    finish_hydrograph(axes, times, storm.rain, scale, f"Time ({unit})", storm.title, "center right" if key else "")


def finish_hydrograph(
    axes: Axes, edges: Array, rain: Array, scale: Scale, x: str, title: str, key: str = "center right"
) -> None:
    """Label the drawn flows, and hang the rain above them. `edges` bound the steps, and `key` places the legend."""
    axes.set(xlim=(edges[0], edges[-1]), ylim=(min(axes.dataLim.ymin, 0), 1.4 * axes.get_ylim()[1]))
    dress(axes, x, scale.label("Flow", scale.units.flow), title)
    if key and axes.get_legend_handles_labels()[0]:
        legend(axes, key)
    _hang_rain(axes, edges[: rain.size + 1], rain, scale)


def _hang_rain(axes: Axes, edges: Array, rain: Array, scale: Scale) -> None:
    """Rain as bars from the top of `axes`, with a short scale on the right. Twin axes would take half as long again."""
    thinning = Thinning(rain.size)
    depths = thinning.greatest(np.nan_to_num(rain)) * scale.units.per_mm
    deepest = depths.max() or 1.0
    changes = np.flatnonzero(np.append(True, depths[1:] != depths[:-1]))
    times = np.append(edges[thinning.starts[changes]], edges[-1])
    heights = 1 - RAIN_HEIGHT * np.append(depths[changes], 0) / deepest
    axes.fill_between(times, heights, 1, step="post", color=RAIN, linewidth=0.3, transform=axes.get_xaxis_transform())

    ticks = [each for each in MaxNLocator(2, steps=[1, 2, 5, 10]).tick_values(0, deepest) if each <= 1.4 * deepest]
    marks = 1 - RAIN_HEIGHT * np.array(ticks) / deepest
    axes.scatter(
        np.ones_like(marks),
        marks,
        9,
        GREY,
        marker=MarkerStyle(TICKRIGHT),
        transform=axes.transAxes,
        clip_on=False,
        lw=0.8,
    )
    beside: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
    for depth, mark in zip(ticks, marks, strict=True):
        axes.annotate(f"{depth:g}", (1, mark), (6, 0), fontsize=8, va="center_baseline", **beside)
    label = scale.label("Rain", f"{scale.units.rain} per {span_text(scale.step)}" if scale.step else "")
    past_ticks = 10 + 5 * max(len(f"{depth:g}") for depth in ticks)
    axes.annotate(label, (1, 1), (past_ticks, 0), fontsize=9, rotation=90, va="top", **beside)


def storm_figure(storm: Hydrograph, scale: Scale, ax: Axes | None = None) -> Figure:
    """One storm alone, at a size that lets two stand side by side."""
    axes = panel(ax, 4.6, 3.0, left=0.7, right=0.6)
    draw_hydrograph(axes, storm, scale)
    return figure_of(axes)


def storms_figure(storms: Sequence[Hydrograph], scale: Scale, spare: int = 0) -> Figure:
    """A panel for each storm, after `spare` empty ones. Of many storms, those with the most rain."""
    shown = sorted(np.argsort([np.nansum(storm.rain) for storm in storms])[spare - MOST_PANELS :])
    panels = len(shown) + spare
    columns = min(panels, 2 if panels <= 4 else 3)
    rows = -(-panels // columns)
    figure = fixed_figure(max(4.4 * columns, 8), 3.2 * rows + 0.3, rows, columns, left=0.75, right=0.65)
    grid = [figure.add_subplot(rows, columns, place + 1) for place in range(panels)]
    explained = set()
    for axes, index in zip(grid[spare:], shown, strict=True):
        storm = storms[index]
        lines = (storm.observed is None, storm.band is None, *storm.simulated)
        draw_hydrograph(axes, storm, scale, key=lines not in explained)
        explained.add(lines)
    if len(shown) < len(storms):
        figure.suptitle(f"The {len(shown)} deepest of {len(storms)} storms", fontsize=9, x=0.99, y=1, ha="right")
    return figure


def fit_figure(
    solver: str,
    functions: Mapping[str, Array],
    storms: Sequence[Hydrograph],
    scale: Scale,
    intervals: Sequence[tuple[Array, Array]],
    ax: Axes | None = None,
) -> Figure:
    """The fitted functions within any intervals, and then the storms that they were fitted to. `ax` takes the first."""
    axes = ax or storms_figure(storms, scale, spare=1).axes[0]
    for lower, upper in intervals:
        low, high = lower * scale.units.per_ordinate, upper * scale.units.per_ordinate
        axes.fill_between(scale.time(lower.size)[0], low, high, color=solver_colour(solver), alpha=0.2, linewidth=0)
    draw_functions(axes, functions, scale, f"Function from {solver}", solver_colour(solver))
    return figure_of(axes)


def delay_figure(
    solver: str, functions: Mapping[str, Array], storm: Hydrograph, bands: Mapping[str, Array], scale: Scale
) -> Figure:
    """A function, and its storm's fitted flow stacked in bands of delay under the observed flow."""
    figure = new_figure(10, 3.8)
    left, right = figure.subplots(1, 2, width_ratios=[2, 3])
    draw_functions(left, functions, scale, f"Function from {solver}", solver_colour(solver))
    flows = [flow * scale.units.per_m3s for flow in bands.values()]
    shades = colormaps["Blues"](np.linspace(0.9, 0.3, len(bands)))
    right.stackplot(scale.time(flows[0].size)[0], *flows, labels=[f"steps {name}" for name in bands], colors=shades)
    draw_hydrograph(right, storm, scale)
    return figure


def export_figure(
    titles: tuple[str, str],
    curves: Mapping[str, Array],
    per: str,
    rain: Array,
    flows: Mapping[str, Array],
    scale: Scale,
    ax: Axes | None = None,
) -> Figure:
    """What stands for the function in an export, and what that does to a storm's flow.

    `curves` are the function, and then any stand-in and its parts. `flows` are the model's and the export's. Each flow
    lasts as long as the rain's array, and may have several values to each of its steps. `ax` takes only the flows.
    """
    title = ": ".join(titles)
    if curves and ax is None:
        left, ax = new_figure(10, 4.2).subplots(1, 2)
        _draw_curves(left, titles[0], curves, per, scale)
        title = titles[1]
    right = panel(ax, 7.5, 4.2, right=0.65)
    # The model's slow flow may go on for weeks, which would leave no room for the flood.
    exported = list(flows.values())[1].reshape(rain.size, -1).max(axis=1)
    steps = min(round(1.4 * lasting(exported, rain, share=0.01)) + 3, rain.size)
    times, unit = scale.time(steps + 1, first=0)
    for (name, flow), colour, dash in zip(flows.items(), (INK, BLUE), ("-", "--"), strict=True):
        shown = flow[: steps * (flow.size // rain.size)] * scale.units.per_m3s
        ends = np.linspace(0, times[-1], shown.size + 1)[1:]
        right.plot(ends, shown, dash, color=colour, linewidth=1.6, label=name)
    finish_hydrograph(right, times, rain[:steps], scale, f"Time from the start of the rain ({unit})", title)
    return figure_of(right)


def _draw_curves(axes: Axes, title: str, curves: Mapping[str, Array], per: str, scale: Scale) -> None:
    steps = round(1.1 * lasting(*list(curves.values())[:2], share=0.01)) + 2
    times, unit = scale.time(steps + 1, first=0)
    for place, (name, ordinates) in enumerate(curves.items()):
        values = np.append(0, resized(ordinates, steps)) * scale.units.per_ordinate
        colour = (INK, BLUE, ORANGE, GREEN, PURPLE)[place]
        if place < 2:
            axes.plot(times, values, "--" if place else "-", color=colour, linewidth=1.6, label=name)
        else:
            axes.fill_between(times, values, color=colour, alpha=0.3, linewidth=0, label=name)
    axes.set_xlim(0, times[-1])
    axes.set_ylim(bottom=min(0, *(each.min() * scale.units.per_ordinate for each in curves.values())))
    legend(axes, "best")
    label = scale.label("Ordinate", f"{scale.units.ordinates} of {per}")
    dress(axes, f"Time from the start of the rain ({unit})", label, title)
