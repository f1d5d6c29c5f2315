"""What the result of every kind of study holds, and the parts of its document that they share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from unitgraph.core.errors import InputError
from unitgraph.core.files import csv_text
from unitgraph.core.units import Units, in_system
from unitgraph.core.words import amount, counted
from unitgraph.model.model import BasinModel, load
from unitgraph.present.document import Block, Document, Points, Result, Section, Table
from unitgraph.study.basins.store import REPORT, RESULTS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TROUBLES_SHOWN = 10  # in text
MOST_ROWS = 1000  # of basins in a report; results.csv holds them all


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StudyResult(Result):
    """A row and a model for each basin. Each kind of study adds what they show together."""

    folder: Path
    results: pd.DataFrame
    reused: int
    given: Mapping[str, Any]
    units: Units

    @property
    def settings(self) -> str:
        """The settings that differ from the defaults, in words."""
        given = [f"{name} {_words(value)}" for name, value in self.given.items()]
        return f"Settings: {'; '.join(given) or 'the defaults'}."

    def model(self, name: str) -> BasinModel:
        """Open the model of one basin.

        Parameters
        ----------
        name : str
            The basin's name, as in the table of basins.

        Returns
        -------
        BasinModel
        """
        rows = self.results[self.results.name == name]
        if rows.empty:
            raise InputError(f"The study has no basin {name!r}. Names are text, such as {self.results.name[0]!r}.")
        if pd.isna(rows.model.iloc[0]):
            raise InputError(f"{name} has no model. {rows.reason.iloc[0]}")
        return load(self.folder / rows.model.iloc[0])

    def to_dict(self) -> dict[str, Any]:
        """Return every result in SI units, as `--json` prints it."""
        rows = self.results.astype(object).where(self.results.notna(), None).to_dict("records")
        return {"folder": str(self.folder), "reused": self.reused, **self._numbers(), "basins": rows}

    def document(self, units: Units | None = None) -> Document:
        """Return the findings, the basins that gave trouble and a table of the basins, for text or for a report.

        Parameters
        ----------
        units : Units, optional
            The units to show, such as a record's `units`. By default, those of the study.
        """
        units = units or self.units
        blocks = [
            *self._findings(units),
            Section("Basins that gave trouble", self._troubles()),
            Section("Basins", lambda: self._basins(units), report_only=True),
        ]
        settings = {name: _words(value) for name, value in self.given.items()}
        return Document(f"{self._subject} on {counted(len(self.results), 'basin')}", blocks, settings)

    @abstractmethod
    def plot(self) -> Figure:
        """Draw what the basins show together."""

    @property
    @abstractmethod
    def _subject(self) -> str:
        """The title, up to "on 30 basins"."""

    @abstractmethod
    def _numbers(self) -> dict[str, Any]:
        """What `to_dict` holds beside the basins' rows."""

    @abstractmethod
    def _findings(self, units: Units) -> list[Block]:
        """What the basins show together, with the answer first."""

    @abstractmethod
    def _basin_columns(self, results: pd.DataFrame, units: Units) -> tuple[dict[str, Any], dict[str, Any], str]:
        """For the table of these basins: its columns of words and of figures, each by its heading, and its caption."""

    def _troubles(self) -> list[Block]:
        troubled = self.results[self.results.status != "ok"]
        lines = [f"{row.name}: {row.reason}" for row in troubled[:MOST_ROWS].itertuples()]
        return [
            Points(lines[:TROUBLES_SHOWN]),
            Section("", [Points(lines[TROUBLES_SHOWN:])], report_only=True),
            f"{RESULTS} gives the reasons of all {len(troubled):,}." if lines[TROUBLES_SHOWN:] else None,
        ]

    def _basins(self, units: Units) -> list[Block]:
        shown = self.results[:MOST_ROWS]
        words, numbers, caption = self._basin_columns(shown, units)
        per_km2, area_unit = units.area()
        columns = {
            "Basin": shown.name,
            **{heading: cells.fillna("-") for heading, cells in words.items()},
            f"Area\n({area_unit})": map(amount, shown.area_km2 * per_km2),
            **numbers,
        }
        table = Table.of(columns, 1 + len(words), caption)
        cut = f"These are the first {MOST_ROWS:,} of {len(self.results):,}. {RESULTS} holds them all."
        return [cut if len(self.results) > MOST_ROWS else None, table]

    def _files(self) -> dict[str, str]:
        """The text of each file that sums up the study, by its name."""
        table = in_system(self.results, "us" if self.units.is_us else "si")
        return {RESULTS: csv_text(table), REPORT: self.document().html()}


def _words(setting: Any) -> str:
    if isinstance(setting, list | tuple):
        return ", ".join(map(_words, setting))
    return getattr(setting, "label", f"{setting}")
