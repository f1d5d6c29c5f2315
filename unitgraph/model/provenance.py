"""How a model was fitted: typed records, each of which can tell what it holds. None of them changes a predicted flow.

The model file holds them field by field, under the same names. To add an optional part, add a field with a default:
it is then saved and validated, and files without it still open.
"""

from collections.abc import Iterator, Mapping
from typing import Any, Self

import pandas as pd
from msgspec import Struct

from unitgraph.core.files import plain
from unitgraph.core.record import Record, record_fingerprint
from unitgraph.core.times import stamp_text
from unitgraph.core.units import Units, span_text
from unitgraph.core.words import amount, counted, figure
from unitgraph.floods.history import History
from unitgraph.model.parameters import Uncertainty
from unitgraph.present.document import Block, Section, Table
from unitgraph.sewer.findings import SewerFindings

LEAST_DAYS_FOR_A_YEAR = 330
GOOD_NSE = 0.75  # a held-out NSE from which the summary says that a model predicts well
FAIR_NSE = 0.5
ONE_SIDED = 0.8  # of the peaks' mean error: a bias so great means that nearly all of them err one way
WAYS = {
    "pooled": "as one pooled fit",
    "mean": "as the mean of each storm's own function",
    "limbs": "as Schmer's straight limbs",
}

Score = float | None  # one that is undefined is NaN after a fit, and None once it has been saved


class Column(Struct, frozen=True):
    """A column that was read, and what it was taken for."""

    source: str
    quantity: str
    column: str
    unit: str
    form: str


class DataFacts(Struct, frozen=True, kw_only=True):
    """A record's sources, span, totals and gaps, and what was assumed in reading it."""

    columns: list[Column]
    start: str
    end: str
    step_s: int
    steps: int
    storm_count: int
    rain_mm: float
    rain_missing_steps: int
    flow_missing_steps: int
    notes: list[str]
    fingerprint: str

    @classmethod
    def of(cls, record: Record) -> Self:
        return cls(
            columns=[Column(each.source, each.quantity, each.column, each.unit, each.form) for each in record.origins],
            start=stamp_text(record.rain.index.min()),
            end=stamp_text(record.rain.index.max()),
            step_s=round(record.step.total_seconds()),
            steps=len(record.rain),
            storm_count=len(record.storms),
            rain_mm=float(record.rain.sum()),
            rain_missing_steps=int(record.rain.isna().sum()),
            flow_missing_steps=int(record.flow.isna().sum()),
            notes=list(record.notes),
            fingerprint=record_fingerprint(record),
        )

    @property
    def has_flow(self) -> bool:
        """Whether any flow was observed. If not, the flows among a model's ranges are its own."""
        return self.flow_missing_steps < self.steps

    def blocks(self, units: Units) -> list[Block]:
        """The span and the gaps, and each column that was read."""
        kind = f"A table of {counted(self.storm_count, 'storm')}" if self.storm_count else "A continuous record"
        sentences = [
            f"{kind}, from {self.start} to {self.end}: {counted(self.steps, 'step')} of {span_text(self.step_s)}, "
            f"with {units.depth_text(self.rain_mm)} of rain."
        ]
        for name, missing in {"rain": self.rain_missing_steps, "flow": self.flow_missing_steps}.items():
            if missing == self.steps:
                sentences.append(f"There is no {name}.")
            elif missing:
                sentences.append(f"The {name} is missing for {counted(missing, 'step')} ({missing / self.steps:.1%}).")
            else:
                sentences.append(f"The {name} has no gaps.")
        rows = [[each.source, each.quantity, each.column, each.unit, each.form] for each in self.columns]
        return [" ".join(sentences), Table(["Source", "Quantity", "Column", "Unit", "Read as"], rows, labels=5)]


class SavedFinding(Struct, frozen=True, kw_only=True):
    """A `Finding` of the screening, with its times as text."""

    kind: str
    series: str
    start: str
    end: str
    storm: str | None
    gauge: str | None
    evidence: str
    cause: str
    action: str
    shift_h: float | None


class Provenance(Struct, frozen=True, kw_only=True, tag_field="fitted_to", tag="nothing"):
    """What any model can hold of its fit. A model of known functions holds no more than this.

    Attributes
    ----------
    unitgraph : str or None
        The version that fitted it.
    verified : bool or None
        Whether the solver's answers were checked against their optimality conditions.
    period : pair of str, or None
        The first and the last flow that was fitted, if a whole record was.
    notes, cautions : list of str
        Remarks on the fit, and what makes it doubtful.
    history : History or None
        The weather and the gauge's floods, which design floods are summed over and reconciled with.
    other : dict
        Any keys of the file that this release does not know. They are saved again as they were.
    """

    unitgraph: str | None = None
    solver: str | None = None
    weights: str | None = None
    constraints: dict[str, Any] = {}
    objective: str = "squared"
    verified: bool | None = None
    period: tuple[str, str] | None = None
    notes: list[str] = []
    cautions: list[str] = []
    screening: list[SavedFinding] = []
    data: DataFacts | None = None
    sewer: SewerFindings | None = None
    uncertainty: Uncertainty | None = None
    history: History | None = None
    other: dict[str, Any] = {}

    def kind(self) -> tuple[str, str]:
        """What to call the model, and the rain that its losses leave."""
        return "basin model", "excess rain"

    def skill(self) -> str:
        """How well the model predicts flows that its fit had not seen, and its largest peaks."""
        return "The model holds no record of a fit, so its skill is unknown."

    def skill_nse(self) -> Score:
        """Its NSE on flows that its fit had not seen."""
        return None

    def on_peaks(self) -> str:
        """A sentence on the errors of its largest held-out peaks, if they are known."""
        return ""

    def how_fitted(self, *, separated: bool) -> Iterator[str]:
        """Sentences on the method. `separated` says that the functions give only direct flow."""
        if self.constraints:
            settings = (name if value is True else f"{name} {value}" for name, value in plain(self.constraints).items())
            yield f"Constraints: {', '.join(settings)}."
        if self.objective != "squared":
            yield f"Objective: {self.objective}."
        if self.verified is False:
            yield (
                f"Not verified: {self.solver} states no convex programme, so its answers could not be checked for "
                "optimality."
            )

    def details(self, units: Units) -> list[Block]:
        """What follows the model's stages and functions in its summary."""
        return []


class StormScore(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A fitted storm, and the name of the function that it belongs to."""

    name: str
    function: str
    in_sample_nse: Score
    held_out_nse: Score = None


class Limb(Struct, frozen=True):
    """One of Schmer's straight lines, in m3/s per mm against the step."""

    slope: float
    intercept: float


class StormProvenance(Provenance, frozen=True, kw_only=True, tag="storms"):
    """A fit to separate storms.

    Attributes
    ----------
    length, account
        How the functions' length was chosen, and how the storms were found and separated.
    largest_peak_errors : list of float
        The held-out errors of the highest peaks, as shares, from the highest down.
    limbs, cuts : dict or None
        Schmer's lines by name, and the steps at which each storm's function was cut for them.
    """

    way: str
    length: str
    storms: list[StormScore]
    largest_peak_errors: list[Score] = []
    account: list[str] = []
    limbs: dict[str, Limb] | None = None
    cuts: dict[str, dict[str, int]] | None = None

    @property
    def in_sample_nse(self) -> pd.Series:
        return pd.Series([storm.in_sample_nse for storm in self.storms], dtype=float).dropna()

    @property
    def held_out_nse(self) -> pd.Series:
        return pd.Series([storm.held_out_nse for storm in self.storms], dtype=float).dropna()

    def kind(self) -> tuple[str, str]:
        return "storm model", "excess rain"

    def skill_nse(self) -> Score:
        return self.held_out_nse.median()

    def skill(self) -> str:
        held_out = self.held_out_nse
        if held_out.empty:
            return "There were too few storms to hold any out, so the model's skill on other storms is unknown."
        text = (
            f"The model predicts {how_well(held_out.median())}. On {counted(len(held_out), 'storm')}, each held out "
            f"of the fit, its median NSE is {figure(held_out.median())} (1 is perfect), and its worst is "
            f"{figure(held_out.min())}."
        )
        return f"{text}\n{self.on_peaks()}".strip()

    def on_peaks(self) -> str:
        errors = pd.Series(self.largest_peak_errors, dtype=float)
        return _on_peaks(str(len(errors)), errors.mean(), errors.abs().mean())

    def how_fitted(self, *, separated: bool) -> Iterator[str]:
        yield from self.account
        yield (
            f"It was fitted by {self.solver} to {counted(len(self.storms), 'storm')}, {WAYS.get(self.way, self.way)}, "
            f"with {self.weights} weights. Length: {self.length}."
        )
        yield from super().how_fitted(separated=separated)
        given = "recorded rain and each storm's own base flow" if separated else "rain alone"
        yield f"In-sample NSE from {given}: {_spread(self.in_sample_nse)}."
        held_out = self.held_out_nse
        if len(held_out):
            yield (
                f"Held-out NSE of {counted(len(held_out), 'storm')}: {_spread(held_out)}. The bands come from these "
                "errors."
            )

    def details(self, units: Units) -> list[Block]:
        size = units.per_ordinate
        limbs = [
            f"{name.capitalize()} limb: {limb.slope * size:.4g} T {limb.intercept * size:+.4g}"
            for name, limb in (self.limbs or {}).items()
        ]
        rows = [
            [each.name, each.function, figure(each.in_sample_nse), figure(each.held_out_nse)] for each in self.storms
        ]
        table = Table(["Storm", "Function", "In-sample NSE", "Held-out NSE"], rows, labels=2)
        return ["\n".join(limbs), Section("Each storm's scores", [table], detail=True)]


class RecordScores(Struct, frozen=True, kw_only=True):
    """As `record_scores` gives them."""

    nse: Score
    kge: Score
    log_nse: Score
    volume_error: Score
    peak_error: Score
    peak_error_size: Score


class FitScores(Struct, frozen=True, kw_only=True):
    """The final model's, on the fitted flows and on each fold's flows when they were held out."""

    in_sample: RecordScores
    cross_validated: RecordScores


class FormTried(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A list of stages that was tried: what it `adds` to an earlier one, and whether the `chosen` one `kept` that."""

    form: str
    adds: str | None = None
    kept: bool | None = None
    in_sample_nse: Score
    cross_validated_nse: Score
    chosen: bool


class WaterBalance(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Totals over the fitted days. The flows are None if the model has no area."""

    days: float
    precipitation_mm: float
    losses_mm: dict[str, float]
    effective_rain_mm: float
    simulated_flow_mm: float | None = None
    steady_flow_mm: float | None = None
    observed_flow_mm: float | None = None

    def text(self, units: Units) -> str:
        """For a year if the record is nearly that long, and else for the record."""
        yearly = self.days >= LEAST_DAYS_FOR_A_YEAR
        size = units.per_mm * (365.25 / self.days if yearly else 1.0)

        def depth(total: float | None) -> str:
            return f"{abs(total or 0) * size:,.{0 if units.rain == 'mm' else 1}f}"

        span = "per year" if yearly else f"over the {amount(self.days)} days fitted"
        terms = [f"precipitation {depth(self.precipitation_mm)}"]
        terms += [f"{name} {'+' if total < 0 else '-'}{depth(total)}" for name, total in self.losses_mm.items()]
        unit = "inches" if units.rain == "in" else units.rain
        text = f"Water balance, in {unit} {span}: {', '.join(terms)}."
        if self.losses_mm:
            text += f" That leaves {depth(self.effective_rain_mm)} of effective rain."
        if self.simulated_flow_mm is not None:
            text += (
                f" The model's flow is {depth(self.simulated_flow_mm)}, of which {depth(self.steady_flow_mm)} "
                f"is steady base flow. The gauged flow is {depth(self.observed_flow_mm)}."
            )
        return text


class RecordProvenance(Provenance, frozen=True, kw_only=True, tag="record"):
    """A fit to a whole record.

    Attributes
    ----------
    model : str
        Its name, as in "--model continuous".
    flows : int
        The number that were fitted.
    hinges : list of int
        The steps between which the functions are straight.
    """

    period: tuple[str, str]
    model: str = "continuous"
    flows: int
    hinges: list[int]
    forms: list[FormTried]
    scores: FitScores
    water_balance: WaterBalance | None = None

    @property
    def chosen_form(self) -> str:
        return next(each.form for each in self.forms if each.chosen)

    def kind(self) -> tuple[str, str]:
        return f"{self.model} model", "effective rain"

    def skill_nse(self) -> Score:
        return self.scores.cross_validated.nse

    def skill(self) -> str:
        scores = self.scores.cross_validated
        text = (
            f"The model predicts {how_well(scores.nse)}. Its NSE is {figure(scores.nse)} on parts of the record that "
            "were held out of the fit (1 is perfect). Those parts still helped to set its losses, so expect less in "
            "another year."
        )
        return f"{text}\n{self.on_peaks()}".strip()

    def on_peaks(self) -> str:
        scores = self.scores.cross_validated
        return _on_peaks("five", scores.peak_error, scores.peak_error_size)

    def how_fitted(self, *, separated: bool) -> Iterator[str]:
        solver = f" by {self.solver}" if self.solver else ""
        yield f"It was fitted{solver} to {self.flows:,} flows, from {self.period[0]} to {self.period[1]}."
        yield from super().how_fitted(separated=separated)

    def details(self, units: Units) -> list[Block]:
        scores = {"In sample": self.scores.in_sample, "Cross-validated": self.scores.cross_validated}
        caption = (
            "The scores of the final model. Log NSE judges the low flows, and a negative error means too little flow."
        )
        balance = self.water_balance.text(units) if self.water_balance else None
        return [balance, self._form_table(), score_table(scores, caption)]

    def _form_table(self) -> Table:
        rows: list[list[str]] = []
        for each in self.forms:
            name = f"+ {each.adds}" if rows and each.adds else each.form.capitalize()
            if rows and name.count(",") > 2:
                name = "+ the usual stages"
            kept = "yes" if each.kept or each.chosen else "no"
            rows.append([name, kept, figure(each.in_sample_nse), figure(each.cross_validated_nse)])
        caption = "The forms of model that were tried. Cross-validated scores are on flows held out of the fit."
        return Table(["Form tried", "Kept", "In-sample\nNSE", "Cross-validated\nNSE"], rows, labels=2, caption=caption)


def score_table(scores: Mapping[str, Any], caption: str = "") -> Table:
    """A row for each `RecordScores`, or for each row of a table that has those columns."""
    rows = [
        [
            name,
            *(figure(score) for score in (row.nse, row.kge, row.log_nse)),
            *(figure(error, "+.0%") for error in (row.volume_error, row.peak_error)),
            figure(row.peak_error_size, ".0%"),
        ]
        for name, row in scores.items()
    ]
    headings = ["Scores", "NSE", "KGE", "Log\nNSE", "Volume\nerror", "Top 5 peaks:\nbias", "Top 5 peaks:\nerror"]
    return Table(headings, rows, caption=caption)


def how_well(nse: float | None) -> str:
    if nse is None or pd.isna(nse):
        return "with unknown skill"
    if nse >= GOOD_NSE:
        return "well"
    return "only fairly well" if nse >= FAIR_NSE else "poorly"


def _on_peaks(count: str, bias: float | None, size: float | None) -> str:
    """From the mean error of the largest held-out peaks, with and without its sign.

    The size is what is told, since one peak that is far too high would hide several that are low.
    """
    if bias is None or size is None or pd.isna(bias):
        return ""
    if abs(bias) < ONE_SIDED * size:
        return f"The model misses its {count} largest held-out peaks by {size:.0%} on average, some low and some high."
    side = "low" if bias < 0 else "high"
    return f"The model puts its {count} largest held-out peaks {abs(bias):.0%} too {side} on average."


def _spread(scores: pd.Series) -> str:
    return f"median {figure(scores.median())}, mean {figure(scores.mean())}, worst {figure(scores.min())}"
