"""The table of depths by duration and return period, from a record's own rain."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from unitgraph.core.errors import InputError, hold_warnings, require_choice, warn, warn_all
from unitgraph.core.record import Record, require_record
from unitgraph.core.units import DAY, HOUR, Units, span_text
from unitgraph.core.words import amount, listed
from unitgraph.floods.curve import USUAL_SHAPE, Regional
from unitgraph.floods.peaks import (
    ENOUGH_YEARS,
    OCTOBER,
    RETURN_PERIODS,
    annual_maxima,
    as_return_periods,
    peaks_of,
    require_dated,
    years_in,
)
from unitgraph.present.document import Document, Result, Table, Warnings
from unitgraph.screening.screening import screen

HOURS = (1 / 12, 0.25, 0.5, 1, 2, 3, 6, 12, 24, 48, 72, 120)
FEWEST_YEARS = 2
# One gauge cannot tell the shape of each duration's curve, and curves of different shapes would cross.
SHAPE = Regional(USUAL_SHAPE.shape, 0.0)


def record_depths(rain: pd.Series, return_periods: Sequence[float], first_month: int = OCTOBER) -> pd.DataFrame:
    """A table as `design_floods` takes it, with those durations that are whole steps of the rain, and one step.

    The depths are of whole steps of the basin's rain, as its model takes them. So they need no areal reduction, and
    are not raised for the storms that straddle two steps.
    """
    years = years_in(rain)
    if years < FEWEST_YEARS - 0.1:
        raise InputError(
            f"The record has {amount(years)} years of rain, and a table of depths needs {FEWEST_YEARS}. Give a longer "
            "record, or take a published table."
        )
    step = rain.index[1] - rain.index[0]
    in_steps = np.asarray(HOURS) * (HOUR / step)
    lengths = sorted({1} | {round(steps) for steps in in_steps if steps > 1 and np.isclose(steps, round(steps))})
    rows = []
    for steps in lengths:
        # A gap counts as no rain in a sum that ends on a known step, so that scattered gaps do not hide whole storms.
        sums = rain.rolling(steps, min_periods=1).sum().round(6).where(rain.notna())
        peaks = peaks_of(sums, first_month, apart=steps * step + DAY)
        rows.append(peaks.curve("gev", SHAPE).quantile(return_periods))
    table = pd.DataFrame(np.maximum.accumulate(rows), columns=[f"{each:g}-yr (mm)" for each in return_periods])
    table.insert(0, "Duration (h)", np.array(lengths) * (step / HOUR))
    return table


@dataclass(frozen=True, eq=False, repr=False)
class RainFrequency(Result):
    """The depths of a record's rain by duration and return period, as `rain_frequency` returns them.

    Attributes
    ----------
    table : pandas.DataFrame
        It has `duration_h`, and a column such as `10-yr_mm` for each return period. `design_floods` takes it.
    """

    record: Record
    table: pd.DataFrame
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Give the table as plain data, in SI units.

        Returns
        -------
        dict
            What `unitgraph frequency --rain --json` prints.
        """
        return {"basin": self.record.name, "depths": self.table, "notes": list(self.notes)}

    def document(self, units: Units | None = None) -> Document:
        """The table, and what it rests on."""
        record = self.record
        units = units or record.units
        headings = ["Duration", *(heading.removesuffix("_mm") for heading in self.table.columns[1:])]
        rows = [
            [span_text(round(hours * 3600)), *(amount(depth * units.per_mm) for depth in depths)]
            for hours, *depths in self.table.to_numpy()
        ]
        basis = (
            f"They come from {amount(years_in(record.rain))} years of the basin's rain, in whole "
            f"steps of {span_text(record.step)}. Published depths are for one point and for any starting time, and so "
            "are usually greater."
        )
        table = Table(headings, rows, caption=f"Depths of rain on {record.name} ({units.rain}):")
        return Document(f"Rain frequency of {record.name}", [table, basis, Warnings(self.notes)])


def rain_frequency(
    data: Record, *, return_periods: Sequence[float] = RETURN_PERIODS, water_year_start: int = OCTOBER
) -> RainFrequency:
    """Derive the table of depths by duration and return period from a record's own rain.

    Parameters
    ----------
    data : Record
        At least two years of rain. It is screened first, and needs no flow.
    return_periods, water_year_start
        As for `flood_frequency`.

    Returns
    -------
    RainFrequency
        Its `table` has a row for each duration from one step to five days.
    """
    require_record(data, "rain_frequency")
    require_dated(data)
    require_choice("The month in which a water year starts", water_year_start, range(1, 13))
    years = as_return_periods(return_periods).tolist()
    with hold_warnings() as said:
        record = screen(data)
        table = record_depths(record.rain, years, first_month=water_year_start)
        annual = annual_maxima(record.rain, water_year_start)
        if annual.years >= ENOUGH_YEARS and annual.left_out:
            warn(
                "Water years with too many gaps were left out, except where one holds a duration's deepest storm: "
                f"{listed(annual.left_out, 30)}."
            )
    table.columns = ["duration_h", *(f"{each:g}-yr_mm" for each in years)]
    return RainFrequency(record, table, warn_all(said))
