"""A flood frequency curve, as its users meet it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from unitgraph.core.arrays import Array, Mask
from unitgraph.core.units import Units
from unitgraph.core.words import amount, counted
from unitgraph.floods.curve import FittedCurve
from unitgraph.floods.extension import Extension
from unitgraph.floods.peaks import Peaks
from unitgraph.present.document import Block, Document, Picture, Points, Result, Section, Table, Warnings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

REACH = 2  # times the record's length, beyond which a flood is mostly the distribution's


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FloodFrequency(Result):
    """The flood of each return period, as `flood_frequency` returns it.

    Attributes
    ----------
    kind : str
        What the floods are, such as daily means.
    notes : tuple of str
        The warnings that it raised.
    """

    name: str
    kind: str
    sample: Peaks
    curve: FittedCurve
    extension: Extension | None
    return_periods: Array
    level: float
    units: Units
    notes: tuple[str, ...]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A DataFrame of `return_period_yr`, `flow_m3s`, and the interval from `lower_m3s` to `upper_m3s`."""
        columns = ["return_period_yr", "flow_m3s", "lower_m3s", "upper_m3s"]
        return pd.DataFrame(dict(zip(columns, self._bounded(self.return_periods), strict=True)))

    @cached_property
    def peaks(self) -> pd.DataFrame:
        """The fitted peaks as a DataFrame of `when`, `peak_m3s`, `return_period_yr` and `simulated`.

        Each return period is the peak's place on the fitted curve.
        """
        sizes = self.sample.sizes
        table = pd.DataFrame({"when": sizes.index.astype(str), "peak_m3s": sizes.to_numpy()})
        return table.assign(
            return_period_yr=self.curve.return_period(sizes), simulated=self._simulated(sizes.to_numpy())
        )

    def _simulated(self, sizes: Array) -> Mask:
        return ~np.isin(sizes, self.extension.observed) if self.extension else np.zeros(sizes.size, bool)

    @property
    def parameters(self) -> dict[str, float]:
        """The `location`, `scale` and `shape`, and the number of `peaks_a_year` that they describe.

        The first two are in m3/s, and a negative shape is a heavy tail. For log-Pearson III they are the mean, the
        deviation and the skew of the common logarithm of the flow in m3/s.
        """
        curve = self.curve
        values = {"location": curve.location, "scale": curve.scale, "shape": curve.shape, "peaks_a_year": curve.rate}
        return {name: float(value) for name, value in values.items()}

    def _bounded(self, years: Array) -> tuple[Array, Array, Array, Array]:
        flows, lower, upper = self.curve.bounded(years, self.level, self.extension.error if self.extension else 0.0)
        return years, flows, lower, upper

    def to_dict(self) -> dict[str, Any]:
        """Give everything as plain data, in SI units.

        Returns
        -------
        dict
            What `unitgraph frequency --json` prints.
        """
        return {
            "basin": self.name,
            "flow": self.kind,
            "distribution": self.curve.distribution.title,
            "parameters": self.parameters,
            "level": self.level,
            "floods": self.table,
            "years": self.sample.years,
            "years_left_out": list(self.sample.left_out),
            "extension": self.extension and self.extension.to_dict(),
            "peaks": self.peaks,
            "notes": list(self.notes),
        }

    def document(self, units: Units | None = None) -> Document:
        """The floods and what they rest on, and then the curve's parameters and the peaks."""
        if units not in (None, self.units):
            return replace(self, units=units).document()
        size, unit = self.units.per_m3s, self.units.flow
        floods = [
            [f"{years:,g}", amount(flow * size), f"{amount(lower * size)} to {amount(upper * size)}"]
            for years, flow, lower, upper in self.table.to_numpy()
        ]
        peaks = [
            [when + ", simulated" * simulated, amount(peak * size), amount(years)]
            for when, peak, years, simulated in self.peaks.to_numpy()
        ]
        headings = ["Return period\n(years)", f"Flood\n({unit})", f"{self.level:.0%} interval\n({unit})"]
        blocks: list[Block] = [
            Table(headings, floods, labels=0, caption=f"Floods of {self.name}:"),
            Points(list(self._basis())),
            Warnings(self.notes),
            Picture(self.plot, "The frequency curve within its interval, and the observed peaks"),
            Section("The curve", [self._curve_text()], detail=True, unfolded=True),
            Section("The peaks", [Table(["When", f"Peak\n({unit})", headings[0]], peaks)], detail=True),
        ]
        return Document(f"Flood frequency of {self.name}", blocks, {"distribution": self.curve.distribution.title})

    def _basis(self) -> Iterator[str]:
        sample, extension = self.sample, self.extension
        yield from sample.describe(self.curve, self.units)
        yield f"The floods are {self.kind}."
        if dry := int((sample.sizes == 0).sum()):
            yield f"The curve allows for {counted(dry, 'year')} of no flow."
        if extension and extension.flow.count() == extension.observed.count():
            yield "The gauge has no gap, so the model adds no flows."
        elif extension:
            yield (
                f"The gauge gives {amount(extension.gauged_years)} years. The rest is simulated by a model with an NSE "
                f"of {extension.skill:.2f}, and multiplied by {extension.factor:.2f} to remove the bias of its peaks. "
                "They are also spread out to vary as true floods do. The interval includes the model's error."
            )
        if self.return_periods.max() > REACH * sample.years:
            yield f"Beyond about {REACH * sample.years:.0f} years, the floods depend much on the distribution."

    def _curve_text(self) -> str:
        curve = self.curve
        location, scale, shape, _ = self.parameters.values()
        if curve.distribution.in_logarithms:
            text = (
                f"The common logarithms of the flows in {self.units.flow} have a mean of "
                f"{location + np.log10(self.units.per_m3s):.4f}, a deviation of {scale:.4f} and a skew of {shape:z.3f}."
            )
        else:
            text = (
                f"Its location is {self.units.flow_text(location)}, its scale {self.units.flow_text(scale)} and its "
                f"shape {shape:z.3f}, where a negative shape is a heavy tail."
            )
        if curve.regional:
            text += (
                f" That weighs the sample's own {curve.station_shape:z.3f} against {curve.regional.shape:g} from other "
                f"rivers, whose mean square error is {curve.regional.error:.3g}."
            )
        return text

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the probability plot: the curve within its interval, and the observed peaks.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default, a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from unitgraph.present.figures.frequency import frequency_figure

        periods, sizes = self.sample.plotted()
        years = 1 + np.geomspace(0.02, max(self.return_periods.max(), periods.max()) - 1, 80)
        simulated = self._simulated(sizes)
        observed = periods[~simulated], sizes[~simulated]
        unbounded = np.full(simulated.sum(), np.nan)
        floods = (
            {"simulated peaks": (periods[simulated], sizes[simulated], unbounded, unbounded)}
            if simulated.any()
            else None
        )
        label = self.curve.distribution.title
        return frequency_figure(
            self.name, self._bounded(years), observed, self.units, label=label, level=self.level, floods=floods, ax=ax
        )
