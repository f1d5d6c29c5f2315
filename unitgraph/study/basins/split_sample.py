"""The split-sample test: each basin's continuous model is fitted to one period, and scored on another."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from unitgraph.core.arrays import Array
from unitgraph.core.errors import InputError, naming, warn
from unitgraph.core.intervals import LEVEL
from unitgraph.core.record import Record
from unitgraph.core.scores import record_scores
from unitgraph.core.times import Period, require_apart, stamp_text
from unitgraph.core.units import HOUR
from unitgraph.core.words import counted
from unitgraph.model.continuous.options import CONTINUOUS
from unitgraph.model.fitting import fit_basin
from unitgraph.model.model import BasinModel
from unitgraph.model.provenance import RecordProvenance
from unitgraph.model.validation import HeldOut, Part, Split, validate
from unitgraph.problem.constraints import as_constraints
from unitgraph.problem.objective import as_objective
from unitgraph.screening.screening import screen_part
from unitgraph.study.basins.headings import PERIODS, STORM_OPTIONS
from unitgraph.study.basins.listing import Basin, published_scores
from unitgraph.study.basins.procedure import Procedure, Worksheet, flag, screening_of
from unitgraph.study.basins.split_sample_result import SplitSampleStudy
from unitgraph.study.basins.store import REPORT, RESULTS, Store
from unitgraph.study.comparison.contest import Progress

COLUMNS = {
    "fit_period": "str",
    "test_period": "str",
    "held_out_nse": "float64",
    "held_out_kge": "float64",
    "held_out_log_nse": "float64",
    "held_out_volume_error": "float64",
    "held_out_peak_error": "float64",
    "held_out_coverage": "float64",
    "in_sample_nse": "float64",
    "cross_validated_nse": "float64",
    "flows_fitted": "Int64",
    "flows_scored": "Int64",
    "flows_left_out": "Int64",
    "form": "str",
    "model": "str",
}
WARM_UP = pd.DateOffset(years=1)
HELD_OUT_SCORES = ("nse", "kge", "log_nse", "volume_error", "peak_error", "coverage")
_NO_STORMS = "A study with periods fits the continuous model and compares no storm methods"


@dataclass(frozen=True, kw_only=True)
class SplitSample(Procedure):
    """The periods are among the options, as text."""

    columns = COLUMNS
    summaries = (RESULTS, REPORT)

    @property
    def fitting(self) -> dict[str, Any]:
        """The arguments of `fit_basin`."""
        fitting = {"model": CONTINUOUS, **self.settings}
        if "solvers" in fitting:
            fitting["solver"] = fitting.pop("solvers")[0]
        return fitting

    def check(self, listing: Sequence[Basin]) -> None:
        self.refuse(("ways", "loss", "weights", "folds", "rank_by", *STORM_OPTIONS), listing, _NO_STORMS)
        if self.settings.get("model") == "storms":
            raise InputError(f"{_NO_STORMS}, so it has no use for model='storms'. Leave that out.")
        solvers = self.settings.get("solvers", ())
        if len(solvers) > 1 or "all" in solvers:
            raise InputError(
                "A study with periods fits one model to each basin. Name one solver (--solver). To set two side by "
                "side, run a study for each in its own folder."
            )
        _require_possible(self.fitting)
        if all(option in self.defaults for option in PERIODS):
            _periods(self.defaults)
        checked = set()
        for basin in listing:
            own = tuple(basin.cells.get(option) for option in PERIODS)
            if own not in checked:
                checked.add(own)
                with naming(f"Basin {basin.name}"):
                    _periods({**self.defaults, **basin.cells})
        published_scores(listing)

    def examine(self, record: Record, options: Mapping[str, Any], sheet: Worksheet) -> None:
        fit_period, test_period = _periods(options)
        sheet.row |= {"fit_period": str(fit_period), "test_period": str(test_period)}
        with sheet.attempt("No model"):
            split = period_split(record, fit_period, test_period, **screening_of(options))
            held_out = validate(partial(fit_basin, **self.fitting), _simulated, [split])
            model = held_out.fits[0]
            assert model is not None
            sheet.keep(model)
            sheet.row |= _fitting_scores(model)
            with sheet.attempt("Not scored"):
                sheet.row |= _held_out_scores(model, held_out)

    def conclude(self, listing: Sequence[Basin], store: Store, progress: Progress, **common: Any) -> SplitSampleStudy:
        common["results"] = common["results"].join(published_scores(listing))
        study = SplitSampleStudy(**common)
        store.save_summaries(study._files())
        return study


def _require_possible(fitting: Mapping[str, Any]) -> None:
    solver = fitting.get("solver")
    misfit = as_objective(fitting.get("objective", "squared"))
    if misfit.base_flow:
        raise InputError("Leave :base_flow out of the objective, since the continuous model has its own.")
    if solver is None:
        return
    if not solver.pools:
        raise InputError(f"{solver.name} cannot fit a whole record, as a study with periods must. Use another solver.")
    solver.require_honoured(set(as_constraints(fitting.get("constraints")).settings) | misfit.demands)


def _periods(options: Mapping[str, Any]) -> tuple[Period, Period]:
    """The fitting period and the test period of one basin."""
    for option in PERIODS:
        if option not in options:
            raise InputError(
                f"There is no {option}, and a split-sample test needs both periods. Give it for every basin "
                f"({flag(option)}), or in that column of the table."
            )
    fitting, test = (Period.of(options[option], option) for option in PERIODS)
    require_apart(fitting, test)
    return fitting, test


def period_split(record: Record, fit_period: Period, test_period: Period, **screening: Any) -> Split[Record]:
    """Learn from one period and predict another. Each is screened alone, so that neither has a say in the other."""
    fitted = screen_part(record, partial(for_fitting, period=fit_period), **screening)
    tested = screen_part(record, partial(_for_testing, period=test_period), **screening)
    observed = tested.as_storms()[0].observed
    return Split(fitted, [Part(str(test_period), tested, observed.index, observed.to_numpy())])


def for_fitting(record: Record, period: Period) -> Record:
    """The period, after up to a year of the weather before it."""
    stamps = _stamps(record, period, "fitting")
    # The year is measured without the time zone, whose clocks may have skipped that hour a year before.
    start = stamps[0].tz_localize(None)
    warm_up = start - (start - WARM_UP)
    return _with_flow_from(record.between(stamps[0] - warm_up, stamps[-1]), stamps[0])


def _for_testing(record: Record, period: Period) -> Record:
    """The period, after all the weather before it."""
    stamps = _stamps(record, period, "test")
    return _with_flow_from(record.between(None, stamps[-1]), stamps[0])


def _fitting_scores(model: BasinModel) -> dict[str, Any]:
    """What the model says of its own fit, as cells of a row."""
    provenance = model.provenance
    assert isinstance(provenance, RecordProvenance)
    return {
        "in_sample_nse": provenance.scores.in_sample.nse,
        "cross_validated_nse": provenance.scores.cross_validated.nse,
        "flows_fitted": provenance.flows,
        "form": provenance.chosen_form,
    }


def _simulated(model: BasinModel, part: Part) -> Array:
    """The flow from the weather alone. It is NaN in the warm-up and near gaps in the rain, which are not scored."""
    table = model.evaluate(part.source).table
    return table.simulated_m3s.where(table["sample"] == "held out").to_numpy()


def _held_out_scores(model: BasinModel, held_out: HeldOut[BasinModel]) -> dict[str, Any]:
    """The scores of the test period, as cells of a row."""
    record = held_out.parts[0].source
    flows = held_out.table.set_index("time")
    known = flows.observed_m3s.notna() & flows.predicted_m3s.notna()
    observed = flows.observed_m3s.where(known)
    scores = record_scores(observed.to_numpy(), held_out.predicted, record.step / HOUR)
    if not np.isfinite(scores["nse"]):
        raise InputError("The flow never changes in the test period, so it has no NSE. Check its column.")
    gaps = int(record.rain.isna().sum())
    if gaps:
        warn(
            f"Up to the end of the test period the rain is missing for {counted(gaps, 'step')}. The simulation took "
            "the mean rain for gaps, and flows in and soon after them were not scored."
        )
    scored = int(known.sum())
    left_out = _observed_flows(record) - scored
    if left_out:
        warn(f"The test leaves out {counted(left_out, 'flow')} in the model's warm-up or near gaps in the rain.")
    scores["coverage"] = observed.between(*model.interval(flows.predicted_m3s, LEVEL))[known].mean()
    cells = {f"held_out_{name}": scores[name] for name in HELD_OUT_SCORES}
    return cells | {"flows_scored": scored, "flows_left_out": left_out}


def _stamps(record: Record, period: Period, role: str) -> pd.Index:
    """The record's stamps in a period, which must hold some flow."""
    if record.storms or not isinstance(record.rain.index, pd.DatetimeIndex):
        raise InputError("Periods need a continuous record with dates, and not a table of storms or elapsed times.")
    clock = record.rain.index.tz_localize(None)
    span = f"The record runs from {stamp_text(clock[0])} to {stamp_text(clock[-1])}"
    if period.last < clock[0] or period.first > clock[-1]:
        raise InputError(f"There is no flow in the {role} period {period}. {span}.")
    within = record.between(period.start, period.end)
    if not _observed_flows(within):
        raise InputError(f"There is no flow in the {role} period {period}: every one is missing.")
    starts_late = period.start and period.first < clock[0] - record.step
    ends_early = period.end and period.last > clock[-1] + record.step
    if starts_late or ends_early:
        warn(f"{span}, which is only part of the {role} period {period}.")
    return within.rain.index


def _with_flow_from(record: Record, start: pd.Timestamp) -> Record:
    return replace(record, flow=record.flow.where(record.flow.index >= start))


def _observed_flows(record: Record) -> int:
    return int(record.as_storms()[0].observed.count())
