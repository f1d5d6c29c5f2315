"""Figures of a whole record: as it was read, and beside a model's simulation of it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.axes_grid1 import make_axes_locatable

from unitgraph.core.arrays import Array
from unitgraph.core.times import stamp_text
from unitgraph.core.units import DAY
from unitgraph.present.figures.hydrographs import finish_hydrograph
from unitgraph.present.figures.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    VERMILION,
    Scale,
    Thinning,
    dress,
    figure_of,
    fixed_figure,
    legend,
    logarithmic,
    mark_dates,
    new_figure,
    plain,
)

STORE_HEIGHT = 0.8  # inches
MOST_LABELS = 8


class Mark(NamedTuple):
    """A finding: its kind, the series that it concerns, its first and last position, and whether it is left out."""

    kind: str
    series: str
    first: int
    last: int
    left_out: bool


def record_figure(
    title: str,
    rain: pd.Series,
    flow: pd.Series,
    storms: Mapping[str, int],
    scale: Scale,
    marks: Sequence[Mark] = (),
    ax: Axes | None = None,
) -> Figure:
    """Rain hanging above flow. `storms` gives the steps of each storm, if they stand end to end."""
    if ax is None:
        figure = new_figure(10, 5) if storms else fixed_figure(10, 5)  # the names of storms need room
        above, below = figure.subplots(2, 1, sharex=True, height_ratios=[1, 2], gridspec_kw={"hspace": 0.06})
    else:
        figure, below = figure_of(ax), ax
        above = make_axes_locatable(ax).append_axes("top", "50%", pad=0.1, sharex=ax)
        above.tick_params(labelbottom=False)
    times, label = time_axis(pd.RangeIndex(rain.size) if storms else rain.index, scale)
    thinning = Thinning(rain.size)
    starts = thinning.starts
    depths, flows = rain.to_numpy() * scale.units.per_mm, flow.to_numpy() * scale.units.per_m3s
    above.fill_between(times[starts], thinning.greatest(depths), step="pre", color=BLUE, linewidth=0.4)
    above.set_ylim(above.get_ylim()[1], 0)
    below.plot(*thinning.line(times, flows), color=INK, linewidth=0.8)
    below.set_ylim(bottom=0)
    for axes, values, name in ((above, depths, "rain"), (below, flows, "flow")):
        _shade_gaps(axes, times[starts], np.logical_or.reduceat(np.isnan(values), starts), np.isnan(values).all(), name)
        _draw_marks(axes, times, [mark for mark in marks if mark.series in (name, "both")], hanging=name == "rain")

    if storms:
        firsts = np.cumsum([0, *storms.values()])[:-1]
        every = -(-len(storms) // 12)
        below.set_xticks(
            times[firsts][::every], [plain(name) for name in list(storms)[::every]], rotation=30, ha="right"
        )
        below.vlines(times[firsts], 0, 1, transform=below.get_xaxis_transform(), color=GREY, linewidth=0.5)
        label = "Storms, end to end"
    elif isinstance(rain.index, pd.DatetimeIndex):
        mark_dates(below, 10)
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


def _draw_marks(axes: Axes, times: Array, marks: Sequence[Mark], *, hanging: bool) -> None:
    """A band for each finding, with its kind beside it, and then the legend."""
    for number, mark in enumerate(marks):
        colour, label = (VERMILION, "left out") if mark.left_out else (PURPLE, "reported, and kept")
        # The edge keeps a single step in sight.
        axes.axvspan(times[mark.first], times[mark.last], color=colour, alpha=0.2, linewidth=3, label=label, zorder=0)
        if number < MOST_LABELS:
            leftwards = mark.first > 0.8 * len(times)
            height = 0.24 + 0.13 * (number % 4) if hanging else 0.82 - 0.07 * (number % 4)
            axes.annotate(
                mark.kind,
                (times[mark.first], height),
                xycoords=("data", "axes fraction"),
                xytext=(-4 if leftwards else 4, 0),
                textcoords="offset points",
                ha="right" if leftwards else "left",
                color=colour,
                fontsize=8,
            )
    handles, labels = axes.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    if entries:
        axes.legend(entries.values(), entries, fontsize=8, ncols=3, loc="lower right" if hanging else "upper right")


def simulation_figure(title: str, table: pd.DataFrame, stores: Sequence[str], level: float, scale: Scale) -> Figure:
    """The record's flows and stores; below, the largest flood, simulated against observed flow, and duration curves.

    `table` is that of an evaluation. The lower panels show its held-out steps, if it has any.
    """
    figure = new_figure(10, 6.6 + STORE_HEIGHT * len(stores))
    rows = [["a"] * 3, *([store] * 3 for store in stores), ["b", "c", "d"]]
    panels = figure.subplot_mosaic(rows, height_ratios=[3, *[STORE_HEIGHT] * len(stores), 3])  # type: ignore[arg-type]
    sample = "held out" if (table["sample"] == "held out").any() else "in sample"
    scored = (table["sample"] == sample).to_numpy()
    _draw_flows(panels["a"], table, scale, title, None, table["sample"].eq("in sample").to_numpy() & ~scored)
    for store in stores:
        _draw_store(panels[store], table[store], scale, above=panels["a"])
    observed, simulated = table.observed_m3s.to_numpy(), table.simulated_m3s.to_numpy()
    peak = int(np.where(scored, observed, -1).argmax())
    low = np.flatnonzero(~(observed > observed[peak] / 2))
    reach = max(3 * int(low[low > peak][:1].sum() - peak), 12)
    flood = table.iloc[max(peak - reach, 0) : peak + 2 * reach]
    _draw_flows(panels["b"], flood, scale, f"Largest flood {sample}", level, None)

    observed, simulated = observed[scored] * scale.units.per_m3s, simulated[scored] * scale.units.per_m3s
    axes, top = panels["c"], 1.04 * max(observed.max(), simulated.max()) or 1.0
    # Points that would be drawn over each other are drawn once.
    cells = np.unique(np.rint(np.column_stack([observed, simulated]) / top * 200), axis=0) * top / 200
    axes.plot(*cells.T, ".", color=BLUE, markersize=2.5, alpha=0.5, mew=0)
    axes.plot([0, top], [0, top], color=GREY, linewidth=0.8)
    axes.set(xlim=(0, top), ylim=(0, top))
    dress(
        axes,
        scale.label("Observed", scale.units.flow),
        scale.label("Simulated", scale.units.flow),
        f"Every step {sample}",
    )

    axes, shares = panels["d"], np.linspace(0, 1, 401)
    for flow, name, colour in ((observed, "observed", INK), (simulated, "simulated", BLUE)):
        axes.plot(100 * shares, np.quantile(flow, 1 - shares), color=colour, linewidth=1.4, label=name)
    legend(axes)
    axes.set(xlim=(0, 100), ylim=(max(min(observed.min(), simulated.min()), top / 1e4) / 1.5, 1.5 * top))
    logarithmic(axes.yaxis)
    dress(axes, "Time exceeded (%)", scale.label("Flow", scale.units.flow), f"Flow duration {sample}")
    return figure


def time_axis(index: pd.Index, scale: Scale) -> tuple[Array, str]:
    """Where each step stands on the time axis, and the label of that axis."""
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None).to_numpy(), f"From {stamp_text(index[0])}"
    times, unit = scale.time(index.size)
    return times, f"Time ({unit})"


def step_edges(times: Array) -> Array:
    """The bounds of the steps on the time axis. A step ends at its stamp, but a day lies on both sides of its date."""
    step = times[1] - times[0]
    edges = np.append(times[0] - step, times)
    are_dates = times.dtype.kind == "M" and step == DAY and pd.Timestamp(times[0]).normalize() == times[0]
    return edges + np.timedelta64(12, "h") if are_dates else edges


def _draw_store(axes: Axes, levels: pd.Series, scale: Scale, above: Axes) -> None:
    """A store's level, on the time axis of the flows above it."""
    thinning = Thinning(levels.size)
    times, _ = time_axis(levels.index, scale)
    depths = thinning.greatest(levels.to_numpy()) * scale.units.per_mm
    axes.sharex(above)
    axes.fill_between(times[thinning.starts], depths, color=BLUE, alpha=0.45, linewidth=0)
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_locator(MaxNLocator(2, steps=[1, 2, 5, 10]))
    name = str(levels.name).removesuffix("_mm").replace("_", "\n")
    dress(axes, "", f"{name.capitalize()}\n({scale.units.rain})", "")
    axes.tick_params(labelbottom=False)


def _draw_flows(
    axes: Axes, table: pd.DataFrame, scale: Scale, title: str, level: float | None, fitted: Array | None
) -> None:
    """One flood within its band at `level`, or else the whole record with its `fitted` steps shaded."""
    thinning = Thinning(len(table))
    times, label = time_axis(table.index, scale)
    flows = table[["observed_m3s", "simulated_m3s", "lower_m3s", "upper_m3s"]].to_numpy().T * scale.units.per_m3s
    for flow, name, colour in zip(flows, ("observed", "simulated"), (INK, BLUE), strict=False):
        axes.plot(*thinning.line(times, flow), color=colour, linewidth=1.3 if level else 0.7, label=name)
    if level:
        band = thinning.band(times, *flows[2:])
        axes.fill_between(*band, color=BLUE, alpha=0.18, linewidth=0, label=f"{level:.0%} band")
    if fitted is not None and fitted.any():
        axes.axvspan(times[fitted][0], times[fitted][-1], color="#F0F0F0", zorder=0, label="fitted period")
    if isinstance(table.index, pd.DatetimeIndex):
        mark_dates(axes, 5 if level else 10)
    key = "center right" if level else "center left"
    finish_hydrograph(axes, step_edges(times), table.rain_mm.to_numpy(), scale, label, title, key)
