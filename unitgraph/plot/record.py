"""The figure of a whole record."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from unitgraph.data.arrays import Array
from unitgraph.plot.style import BLUE, GREY, INK, ORANGE, Scale, dress, new_figure, plain

MOST_POINTS = 3000  # more than the figure has pixels across


def record_figure(title: str, rain: pd.Series, flow: pd.Series, storms: Mapping[str, int], scale: Scale) -> Figure:
    """Rain hanging above flow. `storms` gives the steps of each storm, if they stand end to end."""
    figure = new_figure(10, 5)
    above, below = figure.subplots(2, 1, sharex=True, height_ratios=[1, 2])
    dated = isinstance(rain.index, pd.DatetimeIndex) and not storms
    times, unit = scale.time(len(rain))
    if dated:
        times = rain.index.tz_localize(None).to_numpy()
    # Each block of steps is drawn from its least value to its greatest, so that no peak is lost.
    starts = np.arange(0, len(rain), -(-len(rain) // MOST_POINTS))
    depths, flows = rain.to_numpy() * scale.units.per_mm, flow.to_numpy() * scale.units.per_m3s
    above.fill_between(times[starts], np.fmax.reduceat(depths, starts), step="pre", color=BLUE, linewidth=0.4)
    above.set_ylim(above.get_ylim()[1], 0)
    extremes = np.column_stack([np.fmin.reduceat(flows, starts), np.fmax.reduceat(flows, starts)])
    below.plot(np.repeat(times[starts], 2), extremes.ravel(), color=INK, linewidth=0.8)
    below.set_ylim(bottom=0)
    for axes, values, name in ((above, depths, "rain"), (below, flows, "flow")):
        _shade_gaps(axes, times[starts], np.logical_or.reduceat(np.isnan(values), starts), np.isnan(values).all(), name)

    label = f"Time ({unit})"
    if dated:
        locator = AutoDateLocator()
        below.xaxis.set_major_locator(locator)
        below.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        label = f"Time ({rain.index.tz})" if rain.index.tz else ""
    elif storms:
        firsts = np.cumsum([0, *storms.values()])[:-1]
        every = -(-len(storms) // 12)
        below.set_xticks(
            times[firsts][::every], [plain(name) for name in list(storms)[::every]], rotation=30, ha="right"
        )
        below.vlines(times[firsts], 0, 1, transform=below.get_xaxis_transform(), color=GREY, linewidth=0.5)
        label = "Storms, end to end"
    if len(times) > 1:
        below.set_xlim(times[0], times[-1])
    dress(above, y=scale.label("Rain", f"{scale.units.rain} per step"), title=title)
    dress(below, label, scale.label("Flow", scale.units.flow))
    return figure


def _shade_gaps(axes: Axes, times: Array, missing: Array, absent: np.bool_, name: str) -> None:
    if absent:
        axes.text(0.5, 0.5, f"no {name}", transform=axes.transAxes, ha="center", color=GREY)
        axes.set_yticks([])
    elif missing.any():
        shade: dict[str, Any] = {"color": ORANGE, "alpha": 0.3, "linewidth": 0.6, "label": f"gap in the {name}"}
        axes.fill_between(times, 0, 1, where=missing, transform=axes.get_xaxis_transform(), **shade)
        axes.legend(fontsize=8, loc="lower right" if name == "rain" else "upper right")
