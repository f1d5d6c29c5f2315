"""The table of design floods as its users meet it, with all that summed floods and stated ones have in common."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from unitgraph import __version__
from unitgraph.core.files import PathLike, names_workbook, workbook_bytes, write_file, write_table
from unitgraph.core.units import Units, in_system
from unitgraph.core.words import amount
from unitgraph.floods.curve import FittedCurve
from unitgraph.floods.flood_model import FloodModel
from unitgraph.floods.history import Gauge
from unitgraph.floods.pond import Pool, pond_assumption
from unitgraph.floods.storm import DesignStorm
from unitgraph.floods.summation import Summation
from unitgraph.floods.text import duration_text, ratios, start_text, table_of
from unitgraph.present.document import Block, Document, Picture, Points, Result, Section, Table, Warnings
from unitgraph.readers.small_tables.design_rain import DepthTable
from unitgraph.routing.pools import Pond

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LEADING_YEARS = 100  # the rarest return period that a headline gives, if there is such a one
WATER_YEARS = " Its water years begin in October. A part year counts only if its flood is above the median."
FAR_BEYOND = 10  # times a record's length, past which it says little of a return period


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FloodTable(Result):
    """A basin's design floods, as `design_floods` returns them.

    Attributes
    ----------
    table : pandas.DataFrame
        By default it has a row for each return period, with the columns of a `DesignFlood` in SI units. The peak and
        the volume each have that return period. `storm` is the date of the storm that gave the hydrograph, and
        `flow_scale` multiplied its peak. Stated floods have a row for each return period, duration and starting
        wetness, and `critical` marks the greatest peak of each return period and wetness. `gauge_m3s`,
        `gauge_lower_m3s` and `gauge_upper_m3s` give the gauge's own curve. A pond adds
        `peak_outflow_m3s`, `peak_stage_m`, `peak_storage_m3`, `overtops` and `critical_for_pond`.
    hydrographs : pandas.DataFrame
        Each flood's rain, flow and bands, and any pond's outflow, storage and stage, in SI units. They run from the
        start of the rain until the flood has passed. The index gives the flood's row in `table`. By default a pond's
        level has a hydrograph of its own, and `critical_for` says "peak" or "pond".
    notes : tuple of str
        The warnings that were raised.
    """

    model: FloodModel
    table: pd.DataFrame
    hydrographs: pd.DataFrame
    needed_m3: pd.Series  # the storage that each flood needs of any pond, which is estimated if it overtops
    depths: DepthTable
    storm: DesignStorm  # any one of them, for its pattern and its factors
    level: float
    pond: Pool | None
    system: str | None
    gauge: FittedCurve | None
    summation: Summation | None = None
    notes: tuple[str, ...] = ()

    @property
    def critical(self) -> pd.DataFrame:
        """The rows of `table` that govern, as a DataFrame. By default there is one for each return period."""
        return self.table[self.table.critical]

    @property
    def flow(self) -> str:
        """Either "direct" or "total", as the flows leave out the base flow or include it."""
        return "direct" if "direct_flow_m3s" in self.hydrographs else "total"

    @property
    def assumptions(self) -> dict[str, str]:
        """What was assumed, as a mapping from short headings to sentences."""
        return self._assumed() | ({} if self.pond is None else {"Pond": pond_assumption(self.pond, self.model.units)})

    @abstractmethod
    def _assumed(self) -> dict[str, str]:
        """All but the pond."""

    @abstractmethod
    def doubts(self) -> Iterator[str]:
        """The warnings that only this kind of flood can draw. They are among its `notes`."""

    @abstractmethod
    def _answer(self) -> Iterator[Block]:
        """The headline, and the floods that govern."""

    @abstractmethod
    def _losses_and_hydrographs(self) -> Iterator[Block]:
        """The hydrographs that govern the peak and any pond, from the rarest return period, after their losses."""

    def _every_flood(self) -> Iterable[Block]:
        """If there are more than those that govern."""
        return ()

    def _correction(self) -> str:
        """What was done about the difference between the gauge's peaks and the model's."""
        return "Floods from a stated storm, start or loss are not corrected for that."

    def document(self, units: Units | None = None) -> Document:
        """The floods and their warnings, and then all that a reviewer needs to check them."""
        if units not in (None, self.model.units):
            return replace(self, model=self.model.in_units(units)).document()
        background = self.model.background()
        on_a_curve = Picture(
            self._frequency_figure, "The design floods on the frequency curve, with any observed peaks"
        )
        by_duration = Picture(self._duration_figure, "The peak against the storm's duration, for each return period")
        skill = "Observed and modelled floods" if self._gauged else "The model's skill"
        blocks = [
            *self._answer(),
            Warnings(self.notes),
            on_a_curve if self._on_a_curve else None,
            None if self.summation else by_duration,
            Section(skill, self._against_the_gauge, detail=True, unfolded=True),
            Section("Losses and hydrographs", self._losses_and_hydrographs, detail=True, unfolded=True),
            Section("Assumptions", self._assumption_tables, detail=True, unfolded=True),
            *background.blocks,
            Section("Every flood", self._every_flood, detail=True),
        ]
        title = f"Design floods of {self.model.name}"
        return Document(title, blocks, background.settings, ["Prepared by", "Checked by"])

    @property
    def _gauged(self) -> Gauge | None:
        history = self.model.provenance.history
        return history.gauge if history else None

    @property
    def _on_a_curve(self) -> bool:
        """Whether there is a frequency curve, and a flood to set on it."""
        return bool((self.gauge or self.summation) and (self.table.return_period_yr > 1).any())

    @property
    def _leading(self) -> pd.DataFrame:
        """The floods of the return period that the headline gives: the rarest that is no rarer than usual."""
        table = self.table
        usual = table[~(table.return_period_yr > LEADING_YEARS)]
        label = usual.return_period.iloc[-1] if len(usual) else table.return_period.iloc[0]
        return table[table.return_period == label]

    @property
    def _with_climate(self) -> str:
        factor = self.storm.climate_factor
        return "" if factor == 1 else f", with a climate factor of {factor:g} on the rain"

    def _pond_at(self, row: Any) -> str:
        units = self.model.units
        height = f" and rises to {units.level_text(row.peak_stage_m)}" if np.isfinite(row.peak_stage_m) else ""
        return f"The pond lets out at most {units.flow_text(row.peak_outflow_m3s)}{height}"

    def _outflows(self, rows: pd.DataFrame) -> pd.Series:
        return (rows.peak_outflow_m3s * self.model.units.per_m3s).map(amount).mask(rows.overtops, "overtops")

    def _loss_columns(self) -> dict[str, pd.Series]:
        """What became of the rain of the floods that govern."""
        rows = self.critical
        runoff = rows.rain_mm * rows.runoff_fraction
        return {
            "Rain\n({rain})": rows.rain_mm,
            "Loss\n({rain})": rows.rain_mm - runoff,
            "Runoff\n({rain})": runoff,
            "Runoff\nfraction": ratios(rows.runoff_fraction),
            "Flow at the\nstart ({flow})": rows.base_flow_m3s,
        }

    def _against_the_gauge(self) -> Iterator[Block]:
        """The model's skill, the gauge's greatest floods beside the model's, and what was done about the difference."""
        yield self.model.provenance.skill()
        gauge = self._gauged
        if gauge is None:
            return
        observed = pd.Series([flood.observed_m3s for flood in gauge.floods])
        modelled = pd.Series([flood.held_out_m3s for flood in gauge.floods])
        columns = {"Observed\n({flow})": observed, "Modelled\n({flow})": modelled}
        columns["Error"] = ratios(modelled / observed - 1, "+.0%")
        caption = (
            "The gauge's greatest floods, and the model's when each was held out of its fit, before any correction:"
        )
        yield table_of({"Date": [flood.date for flood in gauge.floods]}, columns, self.model.units, caption)
        if self.gauge:
            years = WATER_YEARS if gauge.annual else ""
            yield " ".join(gauge.peaks.describe(self.gauge, self.model.units)) + years
        yield (
            f"The gauge's greatest peaks, one for each year, are {gauge.ratio:.2f} times the model's greatest. "
            f"{self._correction()}"
        )

    def _assumption_tables(self) -> Iterator[Block]:
        depths, pond, units = self.depths, self.pond, self.model.units
        yield Points([f"{matter}: {words}" for matter, words in self.assumptions.items()])
        columns = [[f"{depth * units.per_mm:.4g}" for depth in curve.depths] for curve in depths.curves]
        yield Table(
            ["Duration", *(curve.label for curve in depths.curves)],
            list(zip(map(duration_text, depths.hours), *columns, strict=True)),
            caption=f"Design rain ({units.rain}), before any factor:",
            strong=np.flatnonzero(np.isclose(depths.hours[:, None], self.critical.duration_h).any(axis=1)).tolist(),
        )
        if isinstance(pond, Pond):
            given = {
                "Level ({level})": pond.stage,
                "Storage ({volume})": pond.storage,
                "Outflow ({flow})": pond.outflow,
            }
            known = {heading: values for heading, values in given.items() if values is not None}
            yield table_of({}, known, units, "The pond's table, as it was read:")

    def _hydrograph_picture(
        self, title: str, roles: Sequence[str], row: pd.Series, hydrograph: pd.DataFrame, band: str
    ) -> Picture:
        """`roles` say whether it governs the peak or the pond."""
        if self.pond is not None:
            title += f": critical for the {' and the '.join(roles)}"

        def draw() -> Figure:
            from unitgraph.present.figures.floods import flood_figure
            from unitgraph.present.figures.style import Scale

            scale = Scale(self.model.step, self.model.units)
            overtops = row.get("overtops", False)
            return flood_figure(title, hydrograph, self.flow, f"{self.level:.0%} {band}", overtops, scale)

        return Picture(draw, f"The hydrograph of {title}", small=True)

    def to_dict(self) -> dict[str, Any]:
        """Give the result, without its hydrographs, as plain data.

        Returns
        -------
        dict
            What `unitgraph design --json` prints, in SI units.
        """
        return {
            "basin": self.model.name,
            "step_s": self.model.step.total_seconds(),
            "flow": self.flow,
            "level": self.level,
            "floods": self.table.to_dict("records"),
            "summed": self.summation is not None,
            "overtopping_yr": self.summation.overtopping_years if self.summation else None,
            "assumptions": self.assumptions,
            "notes": list(self.notes),
        }

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the floods on the gauge's frequency curve, with the observed peaks.

        A model that keeps no such curve draws the peak against the duration, and the storage that any pond needs.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. Against the duration, they take only the peaks from the wettest start.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return self._frequency_figure(ax) if self._on_a_curve else self._duration_figure(ax)

    def _frequency_figure(self, ax: Axes | None = None) -> Figure:
        from unitgraph.present.figures.frequency import frequency_figure

        critical = self.critical[self.critical.return_period_yr > 1]
        floods: dict[str, Any] = {}
        for _, rows in critical.groupby("wetness", sort=False, dropna=False):
            start = start_text(rows.wetness.iloc[0])
            name = f"stated floods, {start} start" if start else f"design floods, with {self.level:.0%} intervals"
            floods[name] = tuple(
                rows[["return_period_yr", "peak_m3s", "peak_lower_m3s", "peak_upper_m3s"]].to_numpy().T
            )
        title = self.model.name + self._with_climate
        shown: dict[str, Any] = {"units": self.model.units, "level": self.level, "floods": floods, "ax": ax}
        if self.gauge is None:
            curve = next(iter(floods.values()))
            return frequency_figure(title, curve, (np.zeros(0), np.zeros(0)), label="the model's curve", **shown)
        years = 1 + np.geomspace(0.05, FAR_BEYOND * self.gauge.years, 60)
        flows, lower, upper = self.gauge.bounded(years, self.level)
        observed = self.model.provenance.history.gauge.peaks.plotted()
        return frequency_figure(title, (years, flows, lower, upper), observed, **shown)

    def _duration_figure(self, ax: Axes | None = None) -> Figure:
        from unitgraph.present.figures.floods import duration_figure
        from unitgraph.present.figures.style import Scale

        top = self.pond.storage[-1] if isinstance(self.pond, Pond) else None
        return duration_figure(self.model.name, self.table, top, Scale(self.model.step, self.model.units), ax)

    def save(self, path: PathLike) -> None:
        """Write the table of floods to a file. If the writing fails, any earlier file is left as it was.

        Parameters
        ----------
        path : str or path
            A name that ends in .xlsx gives a workbook, with further sheets for the critical floods, their hydrographs
            and the assumptions. Any other name gives CSV.
        """
        table = in_system(self.table, self.system)
        if not names_workbook(path):
            write_table(path, table)
            return
        governs = self.table.filter(like="critical").any(axis=1)
        assumed = [*self.assumptions.items(), *(("Warning", note) for note in self.notes)]
        sheets = {
            "floods": table,
            "critical": table[governs],
            "critical hydrographs": in_system(self.hydrographs.loc[table.index[governs]], self.system),
            "assumptions": pd.DataFrame(
                [*assumed, ("Made with", f"unitgraph {__version__}")], None, ["matter", "text"]
            ),
        }
        write_file(path, workbook_bytes(sheets))
