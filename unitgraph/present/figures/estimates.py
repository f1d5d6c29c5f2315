"""Figures of flow that is estimated from the gauge's readings: a forecast, a hindcast or a filled gap."""

from collections.abc import Iterable, Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from unitgraph.core.arrays import Array
from unitgraph.present.figures.hydrographs import finish_hydrograph
from unitgraph.present.figures.record import step_edges, time_axis
from unitgraph.present.figures.style import (
    BLUE,
    GREY,
    INK,
    VERMILION,
    Scale,
    Thinning,
    figure_of,
    fixed_figure,
    mark_dates,
)

MOST_DOTS = 150


def estimates_figure(
    panels: Mapping[str, pd.DataFrame],
    label: str,
    level: float,
    scale: Scale,
    ax: Axes | None,
    members: Iterable[Array] = (),
    above: float | None = None,
) -> Figure:
    """A panel under each title, of the rain, the observed and the simulated flow, and the estimate in its band.

    The flows of an ensemble's `members` end with the panel. `above` is a flow to mark. `ax` takes one panel.
    """
    columns = min(len(panels), 2)
    rows = -(-len(panels) // columns)
    width, height = 7 + 2 * columns, 2 + 2.7 * rows
    figure = fixed_figure(width, height, rows, columns, left=0.75, right=0.7) if ax is None else figure_of(ax)
    size = scale.units.per_m3s
    for place, (title, table) in enumerate(panels.items()):
        axes = ax or figure.add_subplot(rows, columns, place + 1)
        times, time_label = time_axis(table.index, scale)
        thinning = Thinning(len(table))
        flows = table[["observed_m3s", "flow_m3s", "simulated_m3s", "lower_m3s", "upper_m3s"]].to_numpy().T * size
        observed, estimated, simulated = (thinning.line(times, flow) for flow in flows[:3])
        dots = "." if len(table) <= MOST_DOTS else ""
        axes.plot(*observed, color=INK, linewidth=1.4, marker=dots, markersize=4, label="observed", zorder=4)
        axes.plot(*estimated, color=BLUE, linewidth=1.8, label=label, zorder=3)
        band = thinning.band(times, *flows[3:])
        axes.fill_between(*band, color=BLUE, alpha=0.18, linewidth=0, label=f"{level:.0%} band")
        for number, flow in enumerate(members):
            line = Thinning(flow.size).line(times[-flow.size :], flow * size)
            axes.plot(*line, color=BLUE, linewidth=0.5, alpha=0.45, label=None if number else "members")
        axes.plot(*simulated, color=GREY, linewidth=1.1, linestyle="--", label="plain simulation")
        if above is not None:
            axes.axhline(above * size, color=VERMILION, linewidth=0.9, label=scale.units.flow_text(above))
        if isinstance(table.index, pd.DatetimeIndex):
            mark_dates(axes, 12 // columns)
        key = "" if place else "best"
        finish_hydrograph(axes, step_edges(times), table.rain_mm.to_numpy(), scale, time_label, title, key)
    return figure
