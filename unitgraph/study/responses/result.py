"""The responses by class, as numbers, and in words and tables for people."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import floor, log10
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from unitgraph.core.arrays import Array
from unitgraph.core.intervals import with_its_sign
from unitgraph.core.record import Record
from unitgraph.core.times import stamp_text
from unitgraph.core.units import HOUR, Units, span_text
from unitgraph.core.words import amount, counted, figure, joined
from unitgraph.present.document import Block, Document, Picture, Result, Section, Warnings
from unitgraph.present.table import Table
from unitgraph.study.responses.classes import Classes
from unitgraph.study.responses.variables import Amount
from unitgraph.transfer.function import TransferFunction

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MEASURES = {"peak_m3s_per_mm": "peak", "runoff_m3_per_mm": "runoff", "centroid_h": "centroid"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Responses(Result):
    """The result of `responses`: a function for each class of rain, and whether the functions differ.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each `class`. `mean` is the rain-weighted mean of the variable, and `second_mean` is that of any
        second variable. Both are in the record's own units, so an intensity is in mm per step. `rain_mm` is the rain
        that was used, and `storms` is the number of equal storms that it is worth. Then come `peak_m3s_per_mm`,
        `time_to_peak_h`, `runoff_fraction` (NaN without an area) and `runoff_m3_per_mm`. Each has bounds, such as
        `peak_lower` and `peak_upper`. Only the runoff within the length of the functions is counted.
    differences : pandas.DataFrame
        A row for each `measure` of each pair of classes, `first` and `second`. It holds the `first_value`, the `change`
        from it with its `lower` and `upper` bounds, and the change that would be `detectable` four times in five. The
        `p_value` is corrected for the number of rows, and `differ` says whether it is significant. For the peak and the
        runoff, `ratio` is the second's value over the first's, from `ratio_lower` to `ratio_upper`. That has no upper
        bound if the first cannot be told from zero.
    functions : dict of TransferFunction
        The function of each class.
    bands : dict
        For each class, the lower and the upper bound of each ordinate, in m3/s per mm.
    level : float
        The share of cases in which a band or an interval should hold the true value.
    controlled : tuple of str
        The variables that were held equal among the classes.
    confounders : dict
        For each variable, anything that was not held equal and that a difference between its classes may be due to.
    in_sample_nse : float
        The Nash-Sutcliffe efficiency of the whole fit, with its base flow and tails.
    verified : bool
        Whether the answer was checked against its optimality conditions, as for a `Fit`.
    cautions, notes : tuple of str
        The warnings that were raised, and sentences on how the fit was made.
    """

    record: Record
    classes: Classes
    solver: str
    table: pd.DataFrame
    differences: pd.DataFrame
    functions: dict[str, TransferFunction]
    bands: dict[str, tuple[Array, Array]]
    level: float
    controlled: tuple[str, ...]
    confounders: dict[str, tuple[str, ...]]
    in_sample_nse: float
    verified: bool
    cautions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        verdict = "differ" if self.differ else "cannot be told apart"
        if any(self.differ_by[name] for name in self.confounders):
            verdict += ", with no control for the weather"
        return f"<Responses by {' and '.join(self.by)}: {len(self.table)} classes, which {verdict}>"

    @property
    def by(self) -> tuple[str, ...]:
        """The names of the variables."""
        return tuple(cut.variable.name for cut in self.classes.cuts)

    @property
    def length(self) -> int:
        """The number of ordinates in each function."""
        return next(iter(self.functions.values())).ordinates.size

    @property
    def differ(self) -> bool:
        """Whether any two classes can be told apart in peak, runoff or centroid, at a significance of 5%."""
        return bool(self.differences["differ"].any())

    @property
    def differ_by(self) -> dict[str, bool]:
        """The same for each variable, among the classes that are alike in any other."""
        return self.differences.groupby("variable", sort=False)["differ"].any().to_dict()

    @property
    def p_value(self) -> float:
        """The chance of a difference as clear as the clearest here, if all the classes were alike."""
        return float(self.differences["p_value"].min())

    @property
    def detectable_change(self) -> float:
        """The least change in the size of the response that the record would show four times in five, as a share.

        It is for the pair of periods, or else of classes, that would show a change best. `differences` has the figure
        for every pair.
        """
        rows = self.differences
        if self.classes.period:
            rows = rows[rows["variable"] == self.classes.period.variable.name]
        sizes = rows[(rows["measure"] != "centroid_h") & (rows["first_value"] > 0)]
        return float((sizes["detectable"] / sizes["first_value"]).min())

    def ordinates(self) -> pd.DataFrame:
        """Return a table with a row for each ordinate of each class, and its band, in m3/s per mm."""
        frames = []
        for label, function in self.functions.items():
            lower, upper = self.bands[label]
            columns = {"time_h": function.hours, "ordinate_m3s_per_mm": function.ordinates}
            band = {"lower_m3s_per_mm": lower, "upper_m3s_per_mm": upper}
            frames.append(pd.DataFrame({"class": label, **columns, **band}))
        return pd.concat(frames, ignore_index=True)

    def to_frame(self) -> pd.DataFrame:
        """Return the `table` with units in its headings, as the command saves it."""
        table = self.table.copy()
        headings: dict[str, str] = {}
        for stem, unit in (("peak", "m3s_per_mm"), ("time_to_peak", "h"), ("runoff", "m3_per_mm")):
            headings |= {f"{stem}_{bound}": f"{stem}_{bound}_{unit}" for bound in ("lower", "upper")}
        for cut, column in zip(self.classes.cuts, ("mean", "second_mean"), strict=False):
            variable = cut.variable
            unit = ""
            if isinstance(variable, Amount):
                unit = variable.si_unit
                table[column] /= variable.sizes.get(unit, 1.0)
            words = f"mean {variable.name} {unit.replace('m3/s', 'm3s').replace('/', ' per ').lower()}"
            headings[column] = "_".join(words.split())
        return table.rename(columns=headings)

    def document(self, units: Units | None = None) -> Document:
        units = units or self.record.units
        fit = f"Each has {counted(self.length, 'ordinate')}, fitted by {self.solver}"
        details: list[Block] = [_difference_table(self.differences, units, self.level), " ".join(self.notes)]
        blocks: list[Block] = [
            _verdict(self, units),
            Picture(self.plot, "The function of each class, with its peak and its runoff"),
            _class_table(self, units),
            f"{_meaning(self.controlled)} {fit}, with an in-sample NSE of {self.in_sample_nse:.2f}.",
            Section("", details, detail=True),
            Warnings(self.cautions),
        ]
        return Document(f"The response of {self.record.name} by {' and '.join(self.by)}", blocks)

    def to_dict(self) -> dict[str, Any]:
        """Return every result in SI units, as `responses --json` prints it."""
        table = self.table.map(lambda cell: stamp_text(cell) if isinstance(cell, pd.Timestamp | pd.Timedelta) else cell)
        classes = table.to_dict("records")
        for row in classes:
            lower, upper = self.bands[row["class"]]
            row["ordinates_m3s_per_mm"] = self.functions[row["class"]].ordinates.tolist()
            row["ordinates_lower"] = lower.tolist()
            row["ordinates_upper"] = upper.tolist()
        return {
            "basin": self.record.name,
            "by": list(self.by),
            "verdict": _verdict(self, self.record.units),
            "differ": self.differ,
            "differ_by": self.differ_by,
            "p_value": self.p_value,
            "detectable_change": self.detectable_change,
            "controlled": list(self.controlled),
            "confounders": {name: list(others) for name, others in self.confounders.items()},
            "solver": self.solver,
            "verified": self.verified,
            "step_h": self.record.step / HOUR,
            "length": self.length,
            "level": self.level,
            "in_sample_nse": self.in_sample_nse,
            "classes": classes,
            "differences": self.differences.to_dict("records"),
            "cautions": list(self.cautions),
            "notes": list(self.notes),
            "screening": [finding.to_dict() for finding in self.record.findings or ()],
        }

    def plot(self) -> Figure:
        """Draw the functions with their bands, and the peak and the runoff of each class, and return the figure."""
        from unitgraph.present.figures.responses import Axis, responses_figure
        from unitgraph.present.figures.style import Scale

        axes = []
        for cut, column in zip(self.classes.cuts, ("mean", "second_mean"), strict=False):
            variable = cut.variable
            if isinstance(variable, Amount):
                means = self.table[column].to_numpy(float) * variable.per_value
                axes.append(Axis(variable.name, cut.labels, means, variable.unit))
            else:
                axes.append(Axis(variable.name, cut.labels))
        functions = np.array([function.ordinates for function in self.functions.values()])
        bands = np.array(list(self.bands.values()))
        scale = Scale(self.record.step, self.record.units)
        return responses_figure(self.record.name, axes, functions, bands, self.table, scale, self.level)


def _verdict(result: Responses, units: Units) -> str:
    """A paragraph for each variable: whether its classes differ, by how much, and what the record could have shown."""
    period = result.classes.period
    paragraphs = []
    for variable, rows in result.differences.groupby("variable", sort=False):
        is_period = period is not None and variable == period.variable.name
        confounders = result.confounders.get(str(variable))
        found = rows[rows["differ"]]
        chance = _chance(rows["p_value"].min())
        if is_period:
            opening = "The response has changed" if len(found) else "No change in the response can be shown"
        else:
            opening = f"The response {'differs' if len(found) else 'cannot be shown to differ'} by {variable}"
        sentences = [f"{opening} ({chance})."]
        if len(found) and confounders:
            cause = "a change in the basin" if is_period else variable
            sentences.append(
                f"But the cause may be {joined(confounders, 'or')} rather than {cause}. Hold them equal with "
                "--control (control=True) before you quote this."
            )
        clearest = rows.loc[rows["p_value"].idxmin()]
        pair = rows[(rows["first"] == clearest["first"]) & (rows["second"] == clearest["second"])]
        # A finding quotes only the measures that bear it out, with the one that decided first.
        evidence = pair[pair["differ"]].sort_values("p_value", kind="stable") if len(found) else pair
        changes = joined([f"{MEASURES[row['measure']]} {_change(row, units)}" for _, row in evidence.iterrows()])
        which = "The clearest case is" if len(pair) < len(rows) else "The estimates are, for"
        sentences.append(f"{which} '{clearest['second']}' against '{clearest['first']}': {changes}.")
        if not len(found) and (pair["lower"] * pair["upper"] > 0).any():
            sentences.append(f"Among {len(result.differences)} comparisons, an interval can miss zero by chance.")
        if is_period or not len(found):
            sizes = [f"{_detectable(row, units)} in the {MEASURES[row['measure']]}" for _, row in pair.iterrows()]
            least = joined(sizes, "or")
            between = " between these two" if len(pair) < len(rows) else ""
            sentences.append(f"Four times in five, this record would show a change{between} of {least}.")
        paragraphs.append(" ".join(sentences))
    if result.controlled:
        paragraphs[-1] += f" The classes are compared at the same {joined(result.controlled)}."
    return "\n\n".join(paragraphs)


def _meaning(controlled: Sequence[str]) -> str:
    """What the functions stand for, since their size is not the same with the control as without it."""
    if controlled:
        return f"Each function is the response at the mean {joined(controlled)} of the rain, not in a large storm."
    return "Each function is an average over its class in which the largest storms count most."


def _chance(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"


def _is_in_per_cent(row: Any) -> bool:
    """Whether a change is shown as a share of the first class's value, which must be clear of zero for that."""
    return bool(np.isfinite(row["ratio"] + row["ratio_upper"]))


def _per_cent(share: float, row: Any, sign: str = "+") -> str:
    return with_its_sign(100 * share, f"{sign}.1f" if row["detectable"] < 0.1 * row["first_value"] else f"{sign}.0f")


def _size(value: float, row: Any, units: Units, sign: str = "+") -> tuple[str, str]:
    """A change in the measure's own unit, and that unit."""
    if row["measure"] == "centroid_h":
        return with_its_sign(value, f"{sign}.2f" if abs(row["detectable"]) < 1 else f"{sign}.1f"), " h"
    if row["measure"] == "peak_m3s_per_mm":
        return figure(value * units.per_ordinate, f"{sign}.3g"), f" {units.ordinates}"
    per_m3, unit = units.volume(None)
    return figure(value * per_m3 / units.per_mm, f"{sign}.3g"), f" {unit} per {units.rain}"


def _change(row: Any, units: Units) -> str:
    if _is_in_per_cent(row):
        change, lower, upper = (_per_cent(row[name] - 1, row) for name in ("ratio", "ratio_lower", "ratio_upper"))
        return f"{change}% ({lower} to {upper})"
    change, unit = _size(row["change"], row, units)
    return f"{change}{unit} ({_size(row['lower'], row, units)[0]} to {_size(row['upper'], row, units)[0]})"


def _detectable(row: Any, units: Units) -> str:
    if _is_in_per_cent(row):
        return f"{_per_cent(row['detectable'] / row['first_value'], row, sign='')}%"
    return "".join(_size(row["detectable"], row, units, sign=""))


def _class_table(result: Responses, units: Units) -> Table:
    """Each class's rain, peak, time to peak and runoff."""
    table = result.table

    def cells(column: str, stem: str, factor: float = 1.0, form: str | None = None) -> list[str]:
        values = table[[column, f"{stem}_lower", f"{stem}_upper"]] * factor
        texts = values.map(figure, form=form or _three_digits(values[column].abs().max()))
        return [f"{value} ({lower} to {upper})" for value, lower, upper in texts.to_numpy()]

    columns = {
        ", ".join(result.by): table["class"],
        f"rain\n({units.rain})": map(amount, table["rain_mm"] * units.per_mm),
        f"peak\n({units.ordinates})": cells("peak_m3s_per_mm", "peak", units.per_ordinate),
        "time to peak\n(h)": cells("time_to_peak_h", "time_to_peak", form=".4g"),
    }
    if table["runoff_fraction"].notna().all():
        columns["runoff\nfraction"] = cells("runoff_fraction", "runoff_fraction", form=".3f")
    else:
        per_m3, unit = units.volume(None)
        columns[f"runoff\n({unit} per {units.rain})"] = cells("runoff_m3_per_mm", "runoff", per_m3 / units.per_mm)
    span = span_text(result.record.step * result.length)
    caption = f"Brackets hold {100 * result.level:g}% intervals. Runoff is that within {span} of the rain."
    return Table.of(columns, caption=caption)


def _three_digits(greatest: float) -> str:
    """The format that gives a column's greatest value three digits, so that its decimal points line up."""
    return f",.{max(2 - floor(log10(greatest)), 0) if greatest > 0 else 0}f"


def _difference_table(differences: pd.DataFrame, units: Units, level: float) -> Table:
    """Every comparison."""
    rows = [
        [
            row["first"],
            row["second"],
            MEASURES[row["measure"]],
            _change(row, units),
            _detectable(row, units),
            _chance(row["p_value"]).removeprefix("p ").removeprefix("= "),
        ]
        for _, row in differences.iterrows()
    ]
    caption = f"Each p allows for all {len(rows)} comparisons. Each {100 * level:g}% interval stands alone."
    return Table(["first", "second", "measure", "change", "detectable", "p"], rows, labels=3, caption=caption)
