"""A model's simulation beside the gauge's readings, from which forecasts and filled gaps start."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from unitgraph.core.arrays import Array, Mask
from unitgraph.core.errors import InputError
from unitgraph.core.files import PathLike
from unitgraph.core.findings import Finding
from unitgraph.core.record import Record, require_record
from unitgraph.core.times import stamp_text, time_column
from unitgraph.core.units import span_text
from unitgraph.model.gauged.correction import LEAST_CASES, Correction, Gauge, Steps
from unitgraph.model.simulator import Simulator
from unitgraph.model.state import Run
from unitgraph.readers.options import option
from unitgraph.screening.screening import faults_of_the_flow
from unitgraph.stages.free_terms import ContinuousBaseFlow
from unitgraph.stages.weather import Weather

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class GaugedRun:
    """`observed` holds the record's readings in m3/s, with NaN wherever there is none to go by."""

    model: Simulator
    correction: Correction
    record: Record
    observed: Array

    @classmethod
    def of(cls, model: Simulator, record: Record, purpose: str) -> Self:
        """Refuse a model or a record that cannot serve the purpose, which is the name of the model's method."""
        require_record(record, purpose)
        if model.correction is None:
            raise InputError(f"This model has no fitted correction, which {purpose} needs. {_cure(model)}")
        if record.storms:
            raise InputError(f"{purpose} needs a continuous record, and {record.name} is a table of storms.")
        if record.step != model.step:
            raise InputError(
                f"The record's step is {span_text(record.step)}, and the model's is {span_text(model.step)}. Read the "
                f"record with {option('step', span_text(model.step).replace(' ', ''))}."
            )
        observed = record.as_storms()[0].observed.to_numpy(dtype=float)
        if np.isnan(observed).all():
            raise InputError(f"{record.name} has no flow to start from. Add the gauge's readings, or use predict.")
        if record.rain.isna().all():
            raise InputError(f"{record.name} has no rain. Add the weather, from well before the flows of interest.")
        return cls(model, model.correction, record, observed)

    @cached_property
    def weather(self) -> Weather:
        return Weather.of(self.record.rain, self.record.step, self.record)

    @cached_property
    def run(self) -> Run:
        """With the mean rain in the rain's gaps."""
        weather = self.model.filled(self.weather)
        return self.model.run(weather, self.model.start(weather), after=0)

    @cached_property
    def gauge(self) -> Gauge:
        return self.correction.gauge(self.observed, self.run.flow)

    @cached_property
    def latest(self) -> Steps:
        """For each step, that of the latest reading so far, or -1."""
        return np.maximum.accumulate(np.where(np.isnan(self.observed), -1, np.arange(self.observed.size)))

    def doubts(self) -> list[Finding]:
        """What screening finds wrong with the flow. A record that the user has screened is not screened again."""
        if self.record.findings is not None:
            return [each for each in self.record.findings if each.series == "flow" and not each.asked_for]
        excused = not_faults_for(self.model)
        return [finding for finding in faults_of_the_flow(self.record) if finding.kind not in excused]

    def steps_of(self, finding: Finding) -> Mask:
        stamps = self.record.rain.index
        return np.asarray((stamps >= finding.start) & (stamps <= finding.end))

    def without(self, findings: list[Finding]) -> Self:
        """With those readings set aside."""
        if not findings:
            return self
        faulty = np.any([self.steps_of(finding) for finding in findings], axis=0)
        return replace(self, observed=np.where(faulty, np.nan, self.observed))

    def when(self, stamp: Any) -> str:
        """A stamp of the record in words, with no time of day if it stands for a date."""
        return stamp_text(stamp)[:10] if self.record.dates else stamp_text(stamp)

    def timed(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table on the record's stamps, as it is saved."""
        return pd.DataFrame(time_column(table.index, self.record.dates)).join(table.reset_index(drop=True))


def not_faults_for(model: Simulator) -> tuple[str, ...]:
    """The kinds of the screening's findings that are no fault in a record of the model's basin or sewer."""
    base_flow = model.stage_of(ContinuousBaseFlow)
    return base_flow.not_faults if base_flow else ()


def _cure(model: Simulator) -> str:
    if not model.provenance.period:
        return (
            "It is learned from a gauge's whole record (fit --model continuous or sewer). With a storm model, a "
            "textbook model or a site that has no gauge, use predict."
        )
    return (
        f"It was saved by an earlier release, or its record had fewer than {LEAST_CASES} readings that follow one "
        "another. Fit it again, on a step at which the flow was read."
    )


class FlowTable(pd.DataFrame):
    """The DataFrame that `forecast`, `hindcast` and `fill` return, which can also describe and draw itself.

    A notebook shows it as its summary. Any part or copy of it is a plain DataFrame.
    """

    _metadata: ClassVar[list[str]] = ["result"]

    @classmethod
    def of(cls, result: Any) -> Self:
        table = cls(result.table.copy())
        table.result = result
        return table

    def _repr_html_(self) -> str:
        return str(self.result._repr_html_())

    def summary(self) -> str:
        """Give the words and tables that the command prints.

        Returns
        -------
        str
        """
        return str(self.result.summary())

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the estimated flow and its bands, with the gauge's readings and the rain.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on, which take only the greatest of several gaps. By default, those of a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        figure: Figure = self.result.plot(ax)
        return figure

    def report(self, path: PathLike) -> None:
        """Write the report, as one HTML file with its figures inside it.

        Parameters
        ----------
        path : str or path
            The file to write, such as "forecast.html".
        """
        self.result.report(path)
