"""Figures of transfer functions."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from unitgraph.core.arrays import Array
from unitgraph.present.figures.style import (
    BLUE,
    CLASS_COLOURS,
    DASHES,
    GREY,
    INK,
    ORANGE,
    Scale,
    dress,
    figure_of,
    fixed_figure,
    legend,
    logarithmic,
    panel,
    plain,
)

BLEND = LinearSegmentedColormap.from_list("wetness", [ORANGE, "#BBBBBB", BLUE])


def draw_functions(
    axes: Axes,
    functions: Mapping[str, Array],
    scale: Scale,
    title: str,
    colour: str | None = None,
    behind: Sequence[Array] = (),
) -> None:
    """Named functions, in one colour with dashes or in their classes' colours, over grey ones `behind`."""
    longest = max(h.size for h in [*functions.values(), *behind])
    times, unit = scale.time(longest + 1, first=0)

    def draw(ordinates: Array, **look: Any) -> None:
        axes.plot(times[: ordinates.size + 1], np.append(0, ordinates) * scale.units.per_ordinate, **look)

    for number, ordinates in enumerate(behind):
        draw(ordinates, color=GREY, linewidth=0.7, alpha=0.7, label=None if number else "each storm's own")
    for (name, ordinates), dash in zip(functions.items(), cycle(DASHES if colour else "-"), strict=False):
        draw(
            ordinates,
            color=colour or CLASS_COLOURS.get(name),
            linestyle=dash,
            linewidth=1.8,
            label=plain(name),
        )
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.set_xlim(0, times[-1])
    dress(
        axes,
        f"Time from the start of the rain ({unit})",
        scale.label("Ordinate", scale.units.ordinates),
        title,
    )
    if 1 < len(functions) <= 12 or len(behind):
        legend(axes)


def model_figure(title: str, functions: Mapping[str, Array], scale: Scale, ax: Axes | None = None) -> Figure:
    """Some functions on one axis."""
    axes = panel(ax, 6.5, 4)
    draw_functions(axes, functions, scale, title)
    return figure_of(axes)


def family_figure(
    title: str,
    functions: Mapping[str, Array],
    further: Mapping[str, Array],
    bands: Mapping[str, tuple[Array, Array]],
    quick: int,
    scale: Scale,
    ax: Axes | None = None,
) -> Figure:
    """The function at five wetnesses and those of further channels: the first `quick` steps, and all on log axes.

    `bands` has the 90% interval of any of the `functions`. Given `ax`, only the first panel is drawn.
    """
    lines: dict[str, tuple[Array, object]] = {name: (h, CLASS_COLOURS[name]) for name, h in functions.items()}
    if len(functions) > 1:
        names = {1.0: "1 (wet)", 0.75: "0.75", 0.5: "0.5", 0.25: "0.25", 0.0: "0 (dry)"}
        lines = {
            f"wetness {name}": (share * functions["wet"] + (1 - share) * functions["dry"], BLEND(share))
            for share, name in names.items()
        }
    near, whole = fixed_figure(9.2, 3.6, columns=2).subplots(1, 2) if ax is None else (ax, None)
    length, size = len(next(iter(functions.values()))), scale.units.per_ordinate
    peak = (
        max(h.max() for h in [*functions.values(), *further.values(), *(upper for _, upper in bands.values())]) * size
        or 1.0
    )
    shown = min(max(quick, 8), 12 * (max(int(h.argmax()) for h in functions.values()) + 1), length)

    def draw(axes: Axes, steps: int, first: int, heading: str) -> None:
        times, unit = scale.time(steps + 1, first=0)
        for name, (ordinates, colour) in lines.items():
            values = np.append(0, ordinates[:steps]) * size
            axes.plot(times[first:], values[first:], color=colour, linewidth=1.7, label=name)
        for name, band in bands.items():
            lower, upper = (np.append(0, side[:steps])[first:] * size for side in band)
            shade: dict[str, Any] = {"color": CLASS_COLOURS[name], "label": f"90% band, {name}".removesuffix(", all")}
            axes.fill_between(times[first:], lower, upper, alpha=0.15, linewidth=0, **shade)
        for place, (name, ordinates) in enumerate(further.items()):
            colour, dash = CLASS_COLOURS.get(name.split()[0], INK), DASHES[1 + place % 3]
            values = np.append(0, ordinates[:steps]) * size
            axes.plot(times[first:], values[first:], color=colour, linestyle=dash, linewidth=0.9, label=plain(name))
        dress(
            axes, f"Time from the start of the rain ({unit})", scale.label("Ordinate", scale.units.ordinates), heading
        )
        axes.set_xlim(times[first], times[-1])

    draw(near, shown, 0, title)
    lowest = min(0, *(h.min() for h in [*functions.values(), *further.values()])) * size
    near.set_ylim(1.05 * lowest, 1.05 * peak)
    if len(lines) + len(further) + len(bands) > 1:
        legend(near, ncols=1 + len(further) // 8)
    if whole is not None:
        draw(whole, length - 1, 1, "The whole, with its tail")
        whole.set_ylim(peak / 1e4, 2 * peak)
        logarithmic(whole.xaxis)
        logarithmic(whole.yaxis)
    return figure_of(near)
