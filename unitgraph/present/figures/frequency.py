"""The probability plot: floods against their return periods, on the paper that makes a Gumbel curve straight."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from unitgraph.core.arrays import Array
from unitgraph.core.units import Units
from unitgraph.present.figures.style import BLUE, INK, VERMILION, dress, figure_of, legend, panel, plain

TICKS = (1.1, 2, 5, 10, 25, 50, 100, 200, 500, 1000, 10_000)
HEADROOM = 1.8  # times the greatest flood. A short record's upper bound would flatten all the rest.
Flows = tuple[Array, Array]  # return periods in years, and a flow in m3/s for each
Bounded = tuple[Array, Array, Array, Array]  # those, and then the lower and the upper bounds


def frequency_figure(
    title: str,
    curve: Bounded,
    observed: Flows,
    units: Units,
    *,
    label: str = "the gauge's curve",
    level: float = 0.9,
    floods: dict[str, Bounded] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """A curve within its interval, the observed peaks, and any other `floods` by their labels. A bound may be NaN."""
    axes = panel(ax, 7.5, 4.2)
    size = units.per_m3s
    years, flow, lower, upper = curve
    axes.plot(_reduced(years), flow * size, color=BLUE, linewidth=1.8, label=plain(label))
    band = {"color": BLUE, "alpha": 0.15, "linewidth": 0, "label": f"its {level:.0%} interval"}
    axes.fill_between(_reduced(years), lower * size, upper * size, **band)  # type: ignore[arg-type]
    if observed[1].size:
        axes.plot(_reduced(observed[0]), observed[1] * size, "o", color=INK, markersize=3.5, label="observed peaks")
    top = HEADROOM * max(flow.max(), observed[1].max(initial=0))
    for (name, (periods, peaks, low, high)), marker in zip((floods or {}).items(), "Ds^vPX", strict=False):
        bars = np.abs([peaks - low, high - peaks]) * size
        look = {"color": VERMILION, "markersize": 5, "linewidth": 1, "capsize": 2, "label": plain(name)}
        axes.errorbar(_reduced(periods), peaks * size, bars, fmt=marker, **look)  # type: ignore[arg-type]
        top = max(top, HEADROOM * peaks.max(), 1.05 * np.fmax.reduce(high, initial=0))
    axes.set_ylim(0, min(axes.get_ylim()[1], top * size))
    left, right = max(axes.get_xlim()[0], float(_reduced(np.array(1.005)))), axes.get_xlim()[1]
    axes.set_xticks(_reduced(np.array(TICKS)), [f"{each:,g}" for each in TICKS])
    axes.set_xlim(left, right)
    axes.xaxis.set_minor_locator(NullLocator())
    axes.grid(color="#EEEEEE")
    dress(axes, "Return period (years)", f"Peak ({units.flow.replace('m3', 'm³')})", title)
    legend(axes, "upper left")
    return figure_of(axes)


def _reduced(years: Array) -> Array:
    """Gumbel's reduced variate."""
    return -np.log(-np.log1p(-1 / np.maximum(years, 1 + 1e-9)))
