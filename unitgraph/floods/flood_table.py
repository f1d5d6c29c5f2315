"""The table of design floods, as its users meet it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from unitgraph import __version__
from unitgraph.core.files import PathLike, names_workbook, workbook_bytes, write_file, write_table
from unitgraph.core.units import Units, in_system
from unitgraph.floods.curve import FittedCurve
from unitgraph.floods.flood_model import FloodModel
from unitgraph.floods.pond import Pool
from unitgraph.floods.summation import Summation
from unitgraph.floods.summed_text import FAR_BEYOND, SummedText, against_the_gauge
from unitgraph.floods.text import FloodText, flood_name, pond_table, start_text
from unitgraph.present.document import Block, Document, Picture, Points, Result, Section, Warnings
from unitgraph.routing.pools import Pond

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FloodTable(Result):
    """A basin's design floods, as `design_floods` returns them.

    Attributes
    ----------
    table : pandas.DataFrame
        By default it has a row for each return period, with the columns of a `DesignFlood` in SI units. `storm` is the
        date of the storm that gave the hydrograph, and `flow_scale` multiplied its flow. Stated floods have a row for
        each return period, duration and starting wetness, and `critical` marks the greatest peak of each return period
        and wetness. `gauge_m3s`, `gauge_lower_m3s` and `gauge_upper_m3s` give the gauge's own curve. A pond adds
        `peak_outflow_m3s`, `peak_stage_m`, `peak_storage_m3`, `overtops` and `critical_for_pond`.
    hydrographs : pandas.DataFrame
        Each flood's rain, flow and bands, and any pond's outflow, storage and stage, in SI units. They run from the
        start of the rain until the flood has passed. The index gives the flood's row in `table`. By default a pond's
        level has a hydrograph of its own, and `critical_for` says "peak" or "pond".
    flow : {"direct", "total"}
        Whether the flows leave out the base flow or include it.
    assumptions : mapping from str to str
        What was assumed, in sentences under short headings.
    notes : tuple of str
        The warnings that were raised.
    """

    model: FloodModel
    table: pd.DataFrame
    hydrographs: pd.DataFrame
    flow: str
    level: float
    pond: Pool | None
    assumptions: Mapping[str, str]
    notes: tuple[str, ...]
    system: str | None
    climate_factor: float
    remarks: str
    gauge: FittedCurve | None
    summation: Summation | None

    @property
    def critical(self) -> pd.DataFrame:
        """The rows of `table` that govern, as a DataFrame. By default there is one for each return period."""
        return self.table[self.table.critical]

    @property
    def _text(self) -> FloodText:
        given: dict[str, Any] = {"model": self.model, "table": self.table, "flow": self.flow, "level": self.level}
        given |= {"climate_factor": self.climate_factor, "remarks": self.remarks}
        return SummedText(summation=self.summation, **given) if self.summation else FloodText(**given)

    def document(self, units: Units | None = None) -> Document:
        """The floods and their warnings, and then all that a reviewer needs to check them."""
        if units not in (None, self.model.units):
            return replace(self, model=self.model.in_units(units)).document()
        model, text = self.model, self._text
        background = model.background()
        history = model.provenance.history
        blocks = [
            text.headline(),
            *text.critical_tables(),
            Warnings(self.notes),
            *self._pictures(),
            Section(
                "Observed and modelled floods" if history and history.gauge else "The model's skill",
                partial(against_the_gauge, model, self.summation),
                detail=True,
                unfolded=True,
            ),
            Section("Losses and hydrographs", self._losses_and_hydrographs, detail=True, unfolded=True),
            Section("Assumptions", self._assumption_tables, detail=True, unfolded=True),
            *background.blocks,
            Section("Every flood", text.full_tables, detail=True),
        ]
        return Document(f"Design floods of {model.name}", blocks, background.settings, ["Prepared by", "Checked by"])

    @property
    def _on_a_curve(self) -> bool:
        """Whether there is a frequency curve, and a flood to set on it."""
        return bool((self.gauge or self.summation) and (self.table.return_period_yr > 1).any())

    def _pictures(self) -> Iterator[Picture]:
        if self._on_a_curve:
            yield Picture(self._frequency_figure, "The design floods, the gauge's frequency curve and its peaks")
        if not self.summation:
            yield Picture(self._duration_figure, "The peak against the storm's duration, for each return period")

    def _assumption_tables(self) -> Iterator[Block]:
        yield Points([f"{matter}: {words}" for matter, words in self.assumptions.items()])
        yield self._text.depth_grid()
        if isinstance(self.pond, Pond):
            yield pond_table(self.pond, self.model.units)

    def _losses_and_hydrographs(self) -> Iterator[Block]:
        """Of each return period from the rarest, the flood that governs the peak and the one that governs any pond."""
        yield self._text.loss_table()
        for _, rows in reversed(list(self.table.groupby("return_period", sort=False))):
            for place, roles, hydrograph in self._governing(rows):
                title = flood_name(rows.loc[place], with_duration=not self.summation)
                if self.pond is not None:
                    title += f": critical for {' and '.join(f'the {role}' for role in roles)}"
                draw = partial(self._flood_figure, rows.loc[place], hydrograph, title)
                yield Picture(draw, f"The hydrograph of {title}", small=True)

    def _governing(self, rows: pd.DataFrame) -> Iterator[tuple[Any, list[str], pd.DataFrame]]:
        if self.summation:
            for role, hydrograph in self.hydrographs.loc[rows.index].groupby("critical_for", sort=False):
                yield rows.index[0], [str(role)], hydrograph.dropna(axis=1, how="all")
            return
        governs = {rows.peak_m3s.idxmax(): ["peak"]}
        if self.pond is not None:
            # A flood that overtops has no known storage, and is worse than any that has.
            needed = rows[rows.critical_for_pond].sort_values("peak_m3s", ascending=False).peak_storage_m3
            governs.setdefault(needed.fillna(np.inf).idxmax(), []).append("pond")
        for place, roles in governs.items():
            yield place, roles, self.hydrographs.loc[[place]]

    def _flood_figure(self, row: pd.Series, hydrograph: pd.DataFrame, title: str) -> Figure:
        from unitgraph.present.figures.floods import flood_figure
        from unitgraph.present.figures.style import Scale

        band = f"{self.level:.0%} band" if row.within_fitted_range else f"{self.level:.0%} band, in doubt"
        band = f"{self.level:.0%} interval" if self.summation else band
        scale = Scale(self.model.step, self.model.units)
        return flood_figure(title, hydrograph, self.flow, band, row.get("overtops", False), scale)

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
            "assumptions": dict(self.assumptions),
            "notes": list(self.notes),
        }

    def plot(self) -> Figure:
        """Draw the floods on the gauge's frequency curve, with the observed peaks.

        A model that keeps no such curve draws the peak against the duration, and the storage that any pond needs.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return self._frequency_figure() if self._on_a_curve else self._duration_figure()

    def _frequency_figure(self) -> Figure:
        from unitgraph.present.figures.frequency import frequency_figure

        critical = self.critical[self.critical.return_period_yr > 1]
        floods: dict[str, Any] = {}
        for _, rows in critical.groupby("wetness", sort=False, dropna=False):
            start = start_text(rows.wetness.iloc[0])
            name = f"stated floods, {start} start" if start else f"design floods, with {self.level:.0%} intervals"
            floods[name] = tuple(
                rows[["return_period_yr", "peak_m3s", "peak_lower_m3s", "peak_upper_m3s"]].to_numpy().T
            )
        title = self.model.name + self._text.with_climate
        shown: dict[str, Any] = {"units": self.model.units, "level": self.level, "floods": floods}
        if self.gauge is None:
            curve = next(iter(floods.values()))
            return frequency_figure(title, curve, (np.zeros(0), np.zeros(0)), label="the model's curve", **shown)
        years = 1 + np.geomspace(0.05, FAR_BEYOND * self.gauge.years, 60)
        flows, lower, upper = self.gauge.bounded(years, self.level)
        observed = self.model.provenance.history.gauge.peaks.plotted()
        return frequency_figure(title, (years, flows, lower, upper), observed, **shown)

    def _duration_figure(self) -> Figure:
        from unitgraph.present.figures.floods import duration_figure
        from unitgraph.present.figures.style import Scale

        top = self.pond.storage[-1] if isinstance(self.pond, Pond) else None
        return duration_figure(self.model.name, self.table, top, Scale(self.model.step, self.model.units))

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
