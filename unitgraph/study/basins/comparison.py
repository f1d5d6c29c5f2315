"""The comparison of methods as a study of many basins: its settings, and what it does to each basin."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from unitgraph.core.errors import warn
from unitgraph.core.record import Record
from unitgraph.core.settings import configure
from unitgraph.core.units import HOUR
from unitgraph.core.words import listed
from unitgraph.events.baseflow import SEPARATORS
from unitgraph.events.detection import RULES
from unitgraph.events.find import find_storms
from unitgraph.events.storms import Storms
from unitgraph.model.fitting import fit_basin, not_faults_in
from unitgraph.model.model import BasinModel
from unitgraph.screening.screening import screen_excusing
from unitgraph.stages.registry import stages_of
from unitgraph.stages.storms.loss import Loss
from unitgraph.stages.storms.wetness import wetness_rules
from unitgraph.study.basins.comparison_result import Study, method_scores
from unitgraph.study.basins.headings import STORM_OPTIONS
from unitgraph.study.basins.listing import Basin
from unitgraph.study.basins.pooled import pooled_differences
from unitgraph.study.basins.procedure import Procedure, Worksheet, screening_of
from unitgraph.study.basins.store import DIFFERENCES, REPORT, RESULTS, SCORES, STANDINGS, Store
from unitgraph.study.comparison.compare import choices_of, compare
from unitgraph.study.comparison.contest import Progress

COLUMNS = {
    "storms": "Int64",
    "storms_left_out": "Int64",
    "methods_ranked": "Int64",
    "solver": "str",
    "way": "str",
    "split": "boolean",
    "usable": "boolean",
    "clear_winner": "str",
    "wet_dry": "str",
    "own_rain": "str",
    "held_out_judges": "str",
    "held_out_nse": "float64",
    "prediction_nse": "float64",
    "in_sample_nse": "float64",
    "model": "str",
    "function_of": "str",
    "centroid_lag_to_peak_h": "float64",
    "peak_m3s_per_mm": "float64",
    "volume": "float64",
    "unit_peak_m3s_per_mm": "float64",
}
_FOR_STORMS = ("ways", "folds", "rank_by")  # they ask `compare` for storms, and `fit_basin` does not take them
_METHODS: dict[str, Any] = {
    "rule": RULES,
    "base_flow": SEPARATORS,
    "wetness_rule": wetness_rules(),
    "loss": stages_of(Loss),
}


@dataclass(frozen=True, kw_only=True)
class Comparing(Procedure):
    """Its `settings` are those of `compare`."""

    columns = COLUMNS
    summaries = (RESULTS, DIFFERENCES, SCORES, STANDINGS, REPORT)

    @property
    def fitting(self) -> dict[str, Any]:
        """The settings of `fit_basin`. One method fits every model, so that basins can be set side by side."""
        fitting = {key: value for key, value in self.settings.items() if key not in ("solvers", *_FOR_STORMS)}
        named = [solver for solver in self.settings.get("solvers", ()) if solver != "all"]
        if named:
            fitting["solver"] = named[0]
        ways = self.settings.get("ways", ["pooled"])
        if "pooled" not in ways:
            fitting["way"] = ways[0]
        if any(setting in self.settings for setting in _FOR_STORMS):
            fitting.setdefault("model", "storms")  # the kind of model that was compared
        return fitting

    def check(self, listing: Sequence[Basin]) -> None:
        for option, value in {**self.settings, **self.defaults}.items():
            if option in _METHODS and value not in ("auto", "none"):
                configure(value, _METHODS[option], f"The {option.replace('_', ' ')}")
        for_storms = [option for option in (*_FOR_STORMS, "loss") if option in self.settings]
        for_storms += [option for option in STORM_OPTIONS if self.defaults.get(option)]
        choices_of(self.settings.get("model", "auto"), for_storms)
        scored = dict.fromkeys(heading for basin in listing for heading in basin.scores)
        if scored:
            warn(
                f"The published scores in the table of basins ({listed(scored)}) were not used. They need a "
                "fit_period and a test_period (--fit-period, --test-period)."
            )

    def examine(self, record: Record, options: Mapping[str, Any], sheet: Worksheet) -> None:
        """The model is still fitted if the comparison fails, as it does on a single storm."""
        plan = replace(self, settings={**self.settings, "loss": options["loss"]}) if "loss" in options else self
        chain = {option: options[option] for option in STORM_OPTIONS if options.get(option)}
        data: Record | Storms | None = None
        with sheet.attempt("Not screened"):
            data = screen_excusing(not_faults_in(self.settings.get("model", "auto")), record, **screening_of(options))
        if chain and isinstance(data, Record):
            screened, data = data, None
            with sheet.attempt("No storms"):
                data = find_storms(screened, **chain)
        if data is None:
            return
        with sheet.attempt("Not compared"):
            _compare(data, plan.settings, sheet)
        with sheet.attempt("No model"):
            _keep(fit_basin(data, **plan.fitting), sheet)

    def conclude(self, listing: Sequence[Basin], store: Store, progress: Progress, **common: Any) -> Study:
        study = Study(
            ranked_by="held_out_nse" if self.settings.get("rank_by") == "shape" else "prediction_nse",
            method_scores=method_scores(list(common["results"].name), store.comparisons()),
            differences=pooled_differences(store.comparisons()),
            **common,
        )
        store.save_summaries(study._files())
        return study


def _compare(data: Record | Storms, settings: Mapping[str, Any], sheet: Worksheet) -> None:
    comparison = compare(data, **settings).to_dict()
    # A solver's remarks on its own method are the same in every basin, and say nothing of the data.
    remarks = tuple(method["solver"] + mark for method in comparison["ranking"] for mark in (": ", ", "))
    for note in comparison["notes"]:
        if not note.startswith(remarks):
            warn(note)
    for method in comparison["ranking"]:
        method.pop("run_time_s", None)  # the one thing that differs from run to run
    first = comparison["ranking"][0]
    verdict = comparison["verdict"]
    sheet.row |= {
        "storms": len(comparison["storms"]),
        "storms_left_out": len(comparison["left_out"]),
        "methods_ranked": len(comparison["ranking"]),
        **{key: first[key] for key in ("solver", "way", "split", "held_out_nse", "in_sample_nse")},
        **{key: verdict[key] for key in ("usable", "wet_dry", "own_rain")},
        "clear_winner": verdict["solver"],
        "held_out_judges": comparison["held_out_judges"],
        "prediction_nse": comparison["headline"][0]["prediction_nse"],
    }
    sheet.comparison = comparison


def _keep(model: BasinModel, sheet: Worksheet) -> None:
    sheet.keep(model)
    function = model.function("wet")
    sheet.row |= {"function_of": function.of, "peak_m3s_per_mm": function.peak, "volume": function.volume}
    if function.peak > 0:
        sheet.row["centroid_lag_to_peak_h"] = (function.time_to_peak - function.step / 2) / HOUR
    if function.volume and function.volume > 0:
        sheet.row["unit_peak_m3s_per_mm"] = function.peak / function.volume
