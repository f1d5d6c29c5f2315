"""The figure of a comparison."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from unitgraph.data.arrays import Array
from unitgraph.plot.style import INK, dress, new_figure, plain, solver_colour

LOWEST_SHOWN = -1.0


def ranking_figure(scores: Mapping[str, Array], axis_label: str) -> Figure:
    """A row for each method, best first: a dot for each held-out storm, with their median and mean."""
    height = 1.1 + 0.2 * len(scores)
    figure = new_figure(9.2, height, fitted=False)
    left = min(0.5, 0.03 + 0.0066 * max(map(len, scores)))
    axes = figure.subplots(gridspec_kw={"left": left, "right": 0.98, "bottom": 0.5 / height, "top": 1 - 0.4 / height})
    for row, (name, values) in enumerate(scores.items()):
        shown = np.maximum(values, LOWEST_SHOWN)
        axes.plot(shown, np.full(shown.size, row), "o", color=solver_colour(name), markersize=4, alpha=0.6, mew=0)
    for statistic, name, marker, size in ((np.median, "median", "|", 11), (np.mean, "mean", "x", 5)):
        values = np.maximum([statistic(values) for values in scores.values()], LOWEST_SHOWN)
        axes.plot(values, range(len(scores)), marker, color=INK, markersize=size, label=name)
    axes.set_yticks(range(len(scores)), [plain(name) for name in scores])
    axes.set_ylim(len(scores) - 0.4, -0.6)
    axes.grid(axis="y", color="#EEEEEE")
    clipped = any(values.min() < LOWEST_SHOWN for values in scores.values())
    dress(axes, axis_label + (f" (lower scores are drawn at {LOWEST_SHOWN:g})" if clipped else ""))
    axes.legend(frameon=False, fontsize=8, ncols=2, loc="lower right", bbox_to_anchor=(1, 1))
    return figure
