"""The figures of a study of many basins."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from unitgraph.core.arrays import Array
from unitgraph.core.words import counted
from unitgraph.present.figures.style import (
    BLUE,
    DASHES,
    GREY,
    INK,
    PALETTE,
    dress,
    figure_of,
    logarithmic,
    name_rows,
    new_figure,
    plain,
    solver_colours,
)

FARTHEST_SHOWN = 1.0  # difference of NSE
MOST_NAMED = 20
MOST_VECTOR_DOTS = 2000  # more are drawn as an image, to keep the report small


class Trend(NamedTuple):
    """A quantity of each basin against its area, with the coefficient and exponent of any power law.

    `sound` is true for the basins that the law may rest on. The rest are drawn hollow.
    """

    label: str
    areas: Array
    values: Array
    sound: NDArray[np.bool_]
    law: tuple[float, float] | None


def standings_figure(standings: pd.DataFrame, score: str) -> Figure:
    """Each rival's win rate, and its paired difference from the first, both with their intervals."""
    figure = new_figure(9.2, 1.3 + 0.27 * len(standings))
    rates, differences = figure.subplots(1, 2, sharey=True)
    spans = standings[["difference_lower", "difference", "difference_upper"]].to_numpy(float)
    shown = spans.clip(-FARTHEST_SHOWN, FARTHEST_SHOWN)
    colours = solver_colours(standings.name)
    for row, rival in enumerate(standings.itertuples()):
        colour = colours[rival.name]
        _interval(rates, row, (rival.win_rate_lower, rival.win_rate, rival.win_rate_upper), colour)
        if row and rival.pairs:
            _interval(differences, row, shown[row], colour)
    rates.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    differences.axvline(0, color=GREY, linewidth=0.8, zorder=1)
    cut = f" (cut at ±{FARTHEST_SHOWN:g})" * bool((np.abs(spans[1:]) > FARTHEST_SHOWN).any())
    dress(rates, "Share of basins won", title="Win rate, with 90% interval")
    dress(differences, f"Median difference in {score}{cut}", title=f"Against {standings.name[0]}, with 90% interval")
    for axes in (rates, differences):
        name_rows(axes, list(standings.name))
    return figure


def _interval(axes: Axes, row: int, span: Sequence[float] | Array, colour: str) -> None:
    axes.plot(span, [row] * 3, "o-", markevery=[1], color=colour, markersize=5, linewidth=1.5)


def area_figure(trends: Sequence[Trend], area_unit: str = "km2") -> Figure:
    """A panel for each quantity, on logarithmic axes."""
    figure = new_figure(4.6 * len(trends), 3.4)
    for axes, trend in zip(figure.subplots(1, len(trends), squeeze=False)[0], trends, strict=True):
        many = trend.areas.size > MOST_VECTOR_DOTS
        size = 2 if trend.areas.size > 200 else 5
        areas, values, sound = trend.areas, trend.values, trend.sound
        dots: dict[str, Any] = {"color": BLUE, "markersize": size, "rasterized": many}
        axes.plot(areas[sound], values[sound], "o", alpha=0.6, mew=0, **dots)
        if not sound.all():
            axes.plot(areas[~sound], values[~sound], "o", mfc="none", mew=0.8, label="Left out of the law", **dots)
        if trend.law:
            (coefficient, exponent), ends = trend.law, np.array([areas[sound].min(), areas[sound].max()])
            label = f"{coefficient:.3g} x area ^ {exponent:.2f}"
            axes.plot(ends, coefficient * ends**exponent, color=INK, linewidth=1, label=label)
        if trend.law or not sound.all():
            # The frame keeps the key's hollow dot from being taken for a basin.
            axes.legend(fontsize=8, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.98))
        logarithmic(axes.xaxis)
        logarithmic(axes.yaxis)
        dress(axes, f"Area ({area_unit.replace('2', '²')})", trend.label)
    return figure


def map_figure(latitudes: pd.Series, longitudes: pd.Series, scores: pd.Series, ax: Axes | None = None) -> Figure:
    """Each basin at its place, coloured by its score. A few are named, by the index."""
    axes = ax or new_figure(8.6, 4.6).subplots()
    few = len(scores) <= MOST_NAMED
    colours = colormaps["viridis_r"].with_extremes(bad=GREY)
    look: dict[str, Any] = {"s": 70 if few else 22, "linewidths": 0, "rasterized": len(scores) > MOST_VECTOR_DOTS}
    dots = axes.scatter(longitudes, latitudes, c=scores, cmap=colours, vmin=0, vmax=1, plotnonfinite=True, **look)
    for name in scores.index if few else ():
        spot = (longitudes[name], latitudes[name])
        axes.annotate(plain(name), spot, xytext=(6, 4), textcoords="offset points", fontsize=8)
    # A degree of longitude shortens towards the poles.
    axes.set_aspect(1 / max(np.cos(np.radians(latitudes.mean())), 0.1), adjustable="datalim")
    axes.margins(0.1 if few else 0.03)
    _key(figure_of(axes), dots, axes, "NSE", extend="min")
    dress(axes, "Longitude", "Latitude", "Each basin, predicted without its own gauge")
    return figure_of(axes)


def traits_figure(traits: pd.DataFrame, measures: pd.DataFrame, snow_shares: pd.Series) -> Figure:
    """Each of the basins' measures against each of their traits, with the share of snow as the colour."""
    figure = new_figure(4.4 * traits.shape[1], 2.9 * measures.shape[1])
    grid = figure.subplots(measures.shape[1], traits.shape[1], squeeze=False)
    look: dict[str, Any] = {"s": 30 if len(traits) <= MOST_NAMED else 10, "rasterized": len(traits) > MOST_VECTOR_DOTS}
    for row, measure in zip(grid, measures, strict=True):
        for axes, trait in zip(row, traits, strict=True):
            dots = axes.scatter(traits[trait], measures[measure], c=snow_shares.fillna(0), vmin=0, vmax=1, **look)
            for axis, values in ((axes.xaxis, traits[trait]), (axes.yaxis, measures[measure])):
                if values.max() > 4 * values.min():
                    logarithmic(axis)
            dress(axes, trait.replace("2", "²"), measure.replace("m3", "m³").replace("2", "²"))
    if snow_shares.any():
        _key(figure, dots, grid, "Share of snow")
    return figure


def _key(figure: Figure, dots: Any, beside: Any, label: str, **look: Any) -> None:
    bar = figure.colorbar(dots, ax=beside, shrink=0.7, **look)
    bar.set_label(label, fontsize=9)
    bar.ax.tick_params(labelsize=8)


def cumulative_figure(ours: Array, published: Mapping[str, Array], ax: Axes | None = None) -> Figure:
    """The empirical distribution of NSE over basins, for unitgraph and each published model, from 0 to 1."""
    axes = ax or new_figure(8.6, max(4.4, 1 + 0.36 * len(published))).subplots()
    _cumulative_curve(axes, "unitgraph", ours, color=INK, linewidth=2.4, zorder=3)
    colours = cycle((*PALETTE, GREY))
    for (name, scores), colour, dashes in zip(published.items(), colours, cycle(DASHES), strict=False):
        _cumulative_curve(axes, name, scores, color=colour, linestyle=dashes, linewidth=1.3)
    axes.axhline(0.5, color=GREY, linewidth=0.6, zorder=1)
    axes.set_xlim(0, 1)
    axes.set_ylim(-0.01, 1.01)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    dress(
        axes,
        "NSE in the test period (cut off below 0)",
        "Share of basins at or below that NSE",
        "Cumulative curve of NSE: further right is better",
    )
    return figure_of(axes)


def _cumulative_curve(axes: Axes, name: str, scores: Array, **style: Any) -> None:
    """Scores below zero are not drawn, but count: the curve starts at their share."""
    shown = np.sort(scores[scores >= 0])
    below = scores.size - shown.size
    shares = np.arange(below, scores.size + 1) / scores.size
    label = f"{name}\n{counted(scores.size, 'basin')}"
    if below:
        label += f", {below:,} below 0"
    axes.step(np.r_[0, shown, 1], np.r_[shares, 1], where="post", label=plain(label), **style)
