"""The storm route of a comparison: every method on the same storms, each of which is left out in turn."""

from collections.abc import Mapping, Sequence

import numpy as np

from unitgraph.core.arrays import Array, resized
from unitgraph.core.errors import InputError
from unitgraph.core.record import CLASSES
from unitgraph.core.words import counted, listed
from unitgraph.model.storms.fit_cache import FitCache
from unitgraph.model.storms.folds import storm_folds
from unitgraph.model.storms.generalized import Way, generalize, validate_on_storms
from unitgraph.model.storms.storm_set import StormSet
from unitgraph.model.validation import HeldOut, Part, Split, validate
from unitgraph.solvers.base import Solver
from unitgraph.study.comparison.contest import Contest, Method, Progress, Trial, run_trials

WEIGHTS = {
    "balanced": "balanced, so that storms count alike in a pooled fit, within bounds",
    "equal": "equal for every flow, so that large storms count most in a pooled fit",
}


def on_storms(
    storms: StormSet,
    solvers: Mapping[str, Solver],
    ways: Mapping[str, Way],
    split: bool | None,
    fold_count: int | None,
    progress: Progress | None = None,
) -> Contest:
    """The solvers and the ways are given by their labels."""
    found = storms.storms
    if len(storms.fit) < 2:
        raise InputError(
            f"A comparison needs at least two storms that are fit to use, so that one can be left out. "
            f"{found.how_found()[0]} Fit this one with identify, or try another --rule or --base-flow."
        )
    splits, notes = _splits(storms, split)
    folds = storm_folds(storms, any(splits), fold_count)
    cache = FitCache()
    methods = [
        Method(solver, way, with_split, solver_label, way_label)
        for solver_label, solver in solvers.items()
        for way_label, way in ways.items()
        for with_split in splits
    ]
    trials, failures = run_trials(methods, lambda method: _trial(method, storms, folds, cache), progress)
    weights = storms.options.weights
    return Contest(
        record=found.record,
        trials=trials,
        failures=failures,
        baselines={
            "the other storms' mean hydrograph": validate(lambda others: others, _mean_hydrograph, folds),
            "that hydrograph, scaled by the depth of rain": validate(lambda others: others, _scaled_hydrograph, folds),
        },
        storms=storms,
        how=_how(storms, folds),
        notes=[*notes, *storms.notes],
        settings={
            "storms": found.origin,
            "base_flow": found.separator.label if found.separator else "none",
            "wetness_rule": found.wetness_rule.label if found.wetness_rule else "none",
            "ways": ", ".join(map(str, ways.values())),
            "loss": storms.loss.label if storms.loss else "none",
            "length": storms.problem.length_note,
            "weights": weights if isinstance(weights, str) else ", ".join(map(str, weights)),
            "folds": str(len(folds)),
        },
    )


def _splits(storms: StormSet, split: bool | None) -> tuple[list[bool], list[str]]:
    """Whether to try the split, go without it, or both; and why, if that is not what was asked for."""
    if split is False:
        return [False], []
    if split is None and not storms.labelled:
        return [False], ["The storms are not classed as wet and dry, so the wet/dry split was not tried."]
    labels = storms.labels(split=True)
    for label in CLASSES:
        if labels.count(label) == 1:
            reason = f"There is only one {label} storm, and leaving it out leaves no {label} function"
            if split:
                raise InputError(f"{reason}. Add a {label} storm, or use split=False (--no-split).")
            return [False], [f"{reason}, so the wet/dry split was not tried."]
    return [True] if split else [False, True], []


def _trial(method: Method, storms: StormSet, folds: Sequence[Split[StormSet]], cache: FitCache) -> Trial:
    prediction = validate_on_storms(folds, method.solver, method.way, method.split, cache)
    shape = prediction.predicted_by(lambda fitted, part: fitted.shaped(part.source))
    whole = generalize(storms, method.solver, method.way, method.split, cache)
    return Trial(
        method=method,
        prediction=prediction,
        shape=shape,
        in_sample=HeldOut(folds, [whole] * len(folds), shape.predict),
        functions=whole.functions,
        fits=whole.fits,
        seconds=whole.seconds,
    )


def _mean_hydrograph(others: StormSet, part: Part) -> Array:
    """The mean direct flow of the other storms, timed from the start of the rain."""
    steps = part.observed.size
    flows = [resized(np.nan_to_num(other.direct[other.rows.start :]), steps) for other in others.events]
    return np.pad(np.mean(flows, axis=0), (part.source.rows.start, 0))[:steps]


def _scaled_hydrograph(others: StormSet, part: Part) -> Array:
    mean_depth = np.mean([other.depth for other in others.events])
    return _mean_hydrograph(others, part) * part.source.depth / mean_depth


def _how(storms: StormSet, folds: Sequence[Split[StormSet]]) -> list[str]:
    found = storms.storms
    weights = storms.options.weights
    length = storms.problem.length_note
    if storms.options.length is None:
        length += f"; each fold picks its own ({listed(sorted({fold.training.length for fold in folds}))})"
    return [
        f"Every method gets the same {counted(len(storms.fit), 'storm')}, windows, weights and length, in "
        f"{len(folds)} folds.",
        *(found.how_found() if found.separator or not found.record.storms else []),
        f"Functions: of excess, after the loss {storms.loss.label}." if storms.loss else "Functions: of recorded rain.",
        f"Length: {length}.",
        f"Weights: {WEIGHTS[weights] if isinstance(weights, str) else 'as given'}.",
    ]
