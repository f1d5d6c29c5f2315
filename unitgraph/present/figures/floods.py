"""Figures of design floods."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from unitgraph.core.arrays import Array
from unitgraph.core.words import amount
from unitgraph.present.figures.hydrographs import finish_hydrograph
from unitgraph.present.figures.style import (
    BLUE,
    CLASS_COLOURS,
    GREY,
    INK,
    VERMILION,
    Scale,
    dress,
    figure_of,
    lasting,
    legend,
    new_figure,
    panel,
    plain,
)

MOST_TICKS = 8
SHOWN_TO = 0.08  # of a flow's rise: the figure ends soon after it has fallen to this


def design_figure(
    title: str,
    rain: Array,
    flows: Mapping[str, Array],
    level: float,
    doubted: Collection[str],
    scale: Scale,
    ax: Axes | None = None,
) -> Figure:
    """Each start's flow, lower band and upper band, which are three rows, until the flood has passed."""
    axes = panel(ax, 7.5, 4.2, right=0.6)
    highest = max((rows[0] for rows in flows.values()), key=np.max)
    steps = min(round(1.2 * lasting(highest, rain, share=0.03)) + 2, rain.size)
    times, unit = scale.time(steps + 1, first=0)
    for name, rows in flows.items():
        (flow, lower, upper), colour = rows[:, :steps] * scale.units.per_m3s, CLASS_COLOURS.get(name, INK)
        axes.plot(times[1:], flow, color=colour, linewidth=1.8, label=plain(f"{name} start, peak {amount(flow.max())}"))
        if np.isfinite(lower).any():
            label = f"its {level:.0%} band" + ", in doubt at this size" * (name in doubted)
            axes.fill_between(times[1:], lower, upper, color=colour, alpha=0.15, linewidth=0, label=label)
    finish_hydrograph(axes, times, rain[:steps], scale, f"Time from the start of the rain ({unit})", title)
    return figure_of(axes)


def duration_figure(name: str, table: pd.DataFrame, top_m3: float | None, scale: Scale, ax: Axes | None) -> Figure:
    """A panel for each start, with a line for each return period; and under them the same for a pond's storage.

    Given `ax`, only the peaks of the last start are drawn.
    """
    starts = list(table.groupby("wetness", sort=False, dropna=False))
    has_pond = "overtops" in table and ax is None
    if ax is None:
        figure = new_figure(9, 4.8 if has_pond else 3.3)
        grid = figure.subplots(2 if has_pond else 1, len(starts), sharex=True, sharey="row", squeeze=False)
    else:
        figure, grid, starts = figure_of(ax), np.array([[ax]]), starts[-1:]
    per_m3, volume = scale.units.volume(None)
    for place, (wetness, rows) in enumerate(starts):
        start = (
            "" if pd.isna(wetness) else f", {wetness} start" if isinstance(wetness, str) else f", wetness {wetness:g}"
        )
        peaks = grid[0, place]
        _draw_periods(peaks, rows, rows.peak_m3s * scale.units.per_m3s, rows.critical)
        dress(peaks, "", "" if place else scale.label("Peak", scale.units.flow), f"{name}{start}")
        if has_pond:
            pond = grid[1, place]
            _draw_periods(pond, rows, rows.peak_storage_m3 * per_m3, rows.critical_for_pond)
            if top_m3 is not None:
                _draw_top(pond, top_m3 * per_m3, rows.duration_h[rows.overtops])
            dress(pond, "", "" if place else scale.label("Storage used", volume), f"The pond{start}")
        grid[-1, place].set_xlabel("Duration of the storm (h)", fontsize=9)
    for axes in grid[:, 0]:
        axes.set_ylim(0, 1.04 * axes.get_ylim()[1])
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    _mark_durations(grid[0, 0], table.duration_h.unique())
    if ax is not None:
        legend(ax, "best")
        return figure
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legend(list(entries.values()), list(entries), loc="outside right center", frameon=False, fontsize=8)
    return figure


def _draw_periods(axes: Axes, rows: pd.DataFrame, values: pd.Series, critical: pd.Series) -> None:
    periods = list(rows.groupby("return_period", sort=False))[::-1]
    colours = colormaps["viridis"](np.linspace(0, 0.8, len(periods)))
    for (label, own), colour in zip(periods, colours, strict=True):
        axes.plot(own.duration_h, values[own.index], ".-", color=colour, linewidth=1.3, label=plain(f" {label}"))
    ring = {"markersize": 9, "markerfacecolor": "none", "markeredgecolor": INK}
    axes.plot(rows.duration_h[critical], values[critical], "o", label=" critical", **ring)  # type: ignore[arg-type]


def _draw_top(axes: Axes, top: float, overtopped: pd.Series) -> None:
    axes.axhline(top, color=GREY, linestyle="--", linewidth=1, label=" top of the pond")
    if len(overtopped):
        axes.plot(overtopped, np.full(len(overtopped), top), "^", color=VERMILION, label=" overtops")


def _mark_durations(axes: Axes, hours: np.ndarray) -> None:
    """Ticks at the table's own durations, on a logarithmic axis, as many as have room."""
    ticks = [hours[0]]
    least_ratio = (hours[-1] / hours[0]) ** (1 / (MOST_TICKS + 2))
    for each in hours[1:]:
        if each >= least_ratio * ticks[-1]:
            ticks.append(each)
    axes.set_xscale("log")
    axes.set_xticks(ticks, [f"{each:.2g}" if each < 1 else f"{each:.4g}" for each in ticks])
    axes.xaxis.set_minor_locator(NullLocator())


def flood_figure(title: str, hydrograph: pd.DataFrame, kind: str, band: str, overtops: bool, scale: Scale) -> Figure:
    """One flood within its band and under its rain, with any pond's outflow. `kind` is "direct" or "total"."""
    axes = panel(None, 4.6, 3.0, left=0.7, right=0.6)
    lines = {f"{kind}_flow_m3s": (f"{kind} flow", BLUE, "-")}
    if "outflow_m3s" in hydrograph and not overtops:
        lines["outflow_m3s"] = ("pond's outflow", VERMILION, "--")
    steps = lasting(*hydrograph[[*lines, "rain_mm"]].to_numpy().T, share=SHOWN_TO)
    hydrograph = hydrograph.iloc[: round(1.3 * steps) + 2]
    times, unit = scale.time(len(hydrograph), first=0)
    size = scale.units.per_m3s
    for column, (label, colour, dash) in lines.items():
        flow = hydrograph[column] * size
        axes.plot(times, flow, color=colour, linestyle=dash, linewidth=1.5, label=f"{label}, peak {amount(flow.max())}")
    if hydrograph.lower_m3s.notna().any():
        lower, upper = hydrograph.lower_m3s * size, hydrograph.upper_m3s * size
        axes.fill_between(times, lower, upper, color=BLUE, alpha=0.15, linewidth=0, label=band)
    if overtops:
        axes.plot([], [], " ", label="the pond overtops")
    rain = hydrograph.rain_mm.to_numpy()[1:]
    finish_hydrograph(axes, times, rain, scale, f"Time from the start of the rain ({unit})", title)
    return figure_of(axes)
