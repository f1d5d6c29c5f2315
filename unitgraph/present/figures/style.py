"""What every figure shares: colours, units, the look of an axis, and rendering.

matplotlib spends its time on ticks, on mathematical labels and on fitting a layout, and little on the data. So axes
here have few ticks and plain numbers, and the figures of reports have fixed margins.
"""

import io
import re
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd
from matplotlib import color_sequences, rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.colors import to_hex, to_rgba_array
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.layout_engine import PlaceHolderLayoutEngine
from matplotlib.ticker import AutoLocator, LogLocator, MaxNLocator, NullLocator

from unitgraph.core.arrays import Array
from unitgraph.core.errors import require_choice
from unitgraph.core.files import PathLike, write_file
from unitgraph.core.units import DAY, HOUR, Units
from unitgraph.core.words import printable

# Okabe and Ito's (2008) palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, SKY, PURPLE, ORANGE = "#0072B2", "#D55E00", "#009E73", "#56B4E9", "#CC79A7", "#E69F00"
INK, GREY, RAIN = "#222222", "#999999", "#9DB8CE"
_SOLVER_COLOURS = {
    "nnqp": BLUE,
    "snyder": VERMILION,
    "schmer": GREEN,
    "nnls": SKY,
    "ols": PURPLE,
    "backsub": ORANGE,
}
_OTHER_COLOURS = {
    "nash": "#332288",
    "clark": "#882255",
    "nrcs": "#999933",
    "reservoirs": "#44AA99",
    "continuous": "#AA4499",
    "predicted": BLUE,
    "base": ORANGE,
    "from": GREY,
}
_SPARE_COLOURS = ("#661100", "#DDCC77", "#AA4499", "#6699CC")
PALETTE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
CLASS_COLOURS = {"wet": BLUE, "dry": ORANGE, "all": INK}
DASHES = ("-", "--", ":", "-.")
MOST_POINTS = 1500  # of a series, which is more than a figure has pixels across
# Text stays text in SVG, which keeps a report small and searchable. The same figure always gives the same file.
_SVG: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "unitgraph"}
_NO_METADATA = dict.fromkeys(["Date", "Creator", "Format", "Type"])


def solver_colour(label: str) -> str:
    """One colour for a solver in every figure, whatever its settings."""
    name = _solver_name(label)
    if name in _OTHER_COLOURS:
        return _OTHER_COLOURS[name]
    return _SOLVER_COLOURS.get(name) or _SPARE_COLOURS[zlib.crc32(name.encode()) % len(_SPARE_COLOURS)]


def solver_colours(labels: Iterable[str]) -> dict[str, str]:
    """A colour of its own for each of the solvers that share a figure.

    The first setting of a built-in solver keeps that solver's colour. Each other takes the least like those in use.
    """
    usual = _SOLVER_COLOURS | _OTHER_COLOURS
    # Pale lines would not show, and the olive ones are too like the green of Schmer's solver.
    darker = [color_sequences["tab20b"][place] for place in range(20) if place % 4 < 3 and place // 4 != 1]
    spare = [*_SOLVER_COLOURS.values(), *_SPARE_COLOURS, *map(to_hex, darker)]
    colours: dict[str, str] = {}
    others = []
    for label in sorted(set(labels)):
        if _solver_name(label) in usual and solver_colour(label) not in colours.values():
            colours[label] = solver_colour(label)
        else:
            others.append(label)
    for label in others:
        apart = np.linalg.norm(to_rgba_array(spare)[:, None] - to_rgba_array([INK, GREY, *colours.values()]), axis=2)
        colours[label] = spare[int(apart.min(axis=1).argmax())]
    return colours


def _solver_name(label: str) -> str:
    return label.split(":")[0].split()[0]


@dataclass(frozen=True)
class Scale:
    """How SI values are drawn in the user's units. Without a step, values are drawn as they are."""

    step: pd.Timedelta | None = None
    units: Units = field(default=Units())

    def time(self, steps: int, first: int = 1) -> tuple[Array, str]:
        """The time of each step, and its unit."""
        counts = np.arange(first, first + steps, dtype=float)
        if self.step is None:
            return counts, "steps"
        span, unit = (DAY, "d") if self.step * steps > 10 * DAY else (HOUR, "h")
        return counts * (self.step / span), unit

    def label(self, quantity: str, unit: str) -> str:
        return quantity if self.step is None else f"{quantity} ({unit.replace('m3', 'm³')})"


class Thinning:
    """Long series cut into blocks of steps, which are drawn by their extremes so that no peak is lost."""

    def __init__(self, steps: int) -> None:
        self.starts = np.arange(0, steps, max(-(-steps // MOST_POINTS), 1))
        self.is_needed = self.starts.size < steps

    def least(self, values: Array) -> Array:
        return np.fmin.reduceat(values, self.starts)

    def greatest(self, values: Array) -> Array:
        return np.fmax.reduceat(values, self.starts)

    def line(self, times: Array, values: Array) -> tuple[Array, Array]:
        """A line that runs from the least value of each block to its greatest."""
        if not self.is_needed:
            return times, values
        return np.repeat(times[self.starts], 2), np.column_stack([self.least(values), self.greatest(values)]).ravel()

    def band(self, times: Array, lower: Array, upper: Array) -> tuple[Array, Array, Array]:
        return times[self.starts], self.least(lower), self.greatest(upper)


class ShownFigure(Figure):
    """A figure that a notebook displays without pyplot."""

    def _repr_png_(self) -> bytes:
        return render(self, "png")


def new_figure(width: float, height: float) -> Figure:
    """An empty figure, in inches, whose layout is fitted to whatever it comes to hold."""
    return ShownFigure(figsize=(width, height), layout="constrained")


def fixed_figure(
    width: float, height: float, rows: int = 1, columns: int = 1, *, left: float = 0.8, right: float = 0.2
) -> Figure:
    """An empty figure for a grid of panels, with room in inches for the usual labels on each side of each panel.

    It is drawn in half the time of a fitted one.
    """
    below, above = 0.5, 0.35
    # With no engine at all, saving the figure would bring back the one that the user's rcParams name.
    idle = PlaceHolderLayoutEngine(adjust_compatible=True, colorbar_gridspec=True)
    figure = ShownFigure(figsize=(width, height), layout=idle)
    figure.subplots_adjust(
        left=left / width,
        right=1 - right / width,
        bottom=below / height,
        top=1 - above / height,
        wspace=(left + right) / (width / columns - left - right),
        hspace=(below + above) / (height / rows - below - above),
    )
    return figure


def panel(ax: Axes | None, width: float, height: float, *, left: float = 0.8, right: float = 0.2) -> Axes:
    """The user's axes, or else the only axes of a new figure."""
    return ax or fixed_figure(width, height, left=left, right=right).subplots()


def figure_of(axes: Axes) -> Figure:
    """The whole figure, even if the axes lie in a subfigure."""
    return axes.figure.figure


def plain(text: str) -> str:
    """Users' text, kept from being read as mathematics, and with no character that a figure cannot hold."""
    return printable(text).replace("$", r"\$")


def dress(axes: Axes, x: str = "", y: str = "", title: str = "") -> None:
    """Label an axis and give it the common look."""
    axes.set_xlabel(plain(x), fontsize=9)
    axes.set_ylabel(plain(y), fontsize=9)
    # A title with a given height spares matplotlib a slow search for one.
    axes.set_title(plain(title), fontsize=10, loc="left", y=1.0)
    axes.tick_params(labelsize=8, length=3, color=GREY)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    for axis in (axes.xaxis, axes.yaxis):
        if isinstance(axis.get_major_locator(), AutoLocator):
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=4))


def legend(axes: Axes, loc: Any = "upper right", **look: Any) -> None:
    """The key to what is labelled, on a ground that lets the lines under it show."""
    axes.legend(loc=loc, fontsize=8, edgecolor="none", framealpha=0.75, handlelength=1.6, **look)


def legend_above(axes: Axes) -> None:
    """A key of two entries, where it can hide nothing."""
    legend(axes, "lower right", ncols=2, bbox_to_anchor=(1, 0.99), borderaxespad=0)


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """Name the rows 0, 1, 2 and so on, from the top down."""
    axes.set_yticks(range(len(names)), [plain(name) for name in names])
    axes.set_ylim(max(len(names), 1) - 0.4, -0.6)
    axes.grid(axis="y", color="#EEEEEE")


def logarithmic(axis: Axis) -> None:
    """Make an axis logarithmic, with plain numbers at a few round places. Draw on it first, or set its limits."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
    low, high = axis.get_view_interval()
    multiples = (1, 2, 3, 5, 7) if high < 20 * low else (1, 2, 5) if high < 200 * low else (1,)
    axis.set_major_locator(LogLocator(subs=multiples, numticks=7))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())


def mark_dates(axes: Axes, most: int = 8) -> None:
    """Give a time axis a few dates, each as short as it can be."""
    locator = AutoDateLocator(minticks=2, maxticks=most)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))


def lasting(*series: Array, share: float = 0.02) -> int:
    """The steps until every series has fallen, for good, to a share of its rise; or all steps, if none rises."""
    rises = (np.nan_to_num(each - max(np.nanmin(each), 0)) for each in series)
    ends = [int(np.flatnonzero(rise > share * rise.max())[-1]) + 1 for rise in rises if rise.max() > 0]
    return max(ends, default=series[0].size)


def render(figure: Figure, kind: str) -> bytes:
    """The figure as SVG, PDF or PNG."""
    buffer = io.BytesIO()
    with rc_context(_SVG):
        figure.savefig(buffer, format=kind, dpi=130, metadata=_NO_METADATA if kind == "svg" else None)
    return buffer.getvalue()


def data_address(figure: Figure) -> str:
    """The figure as the source of an image in a page of HTML."""
    buffer = io.StringIO()
    figure.set_dpi(130)  # of any part that is an image
    with rc_context(_SVG):
        # `savefig` would draw a fitted figure twice.
        FigureCanvasSVG(figure).print_svg(buffer, metadata=_NO_METADATA)
    svg = buffer.getvalue()
    svg = re.sub(r"\s+", " ", svg[svg.index("<svg") :])
    # Hundredths of a point are enough for a path, and halve its size.
    svg = re.sub(r' d="[^"]*"', lambda path: re.sub(r"(\.\d\d)\d+", r"\1", path[0]), svg)
    svg = re.sub(r"font-family: [^;\"]*", "font-family: sans-serif", svg)
    return "data:image/svg+xml," + quote(svg, safe=" =:;,/()")


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write the figure in the format that the file's ending names."""
    kind = Path(path).suffix.lower().lstrip(".")
    require_choice("The ending of a figure's file", kind, ("png", "svg", "pdf"))
    write_file(path, render(figure, kind))
