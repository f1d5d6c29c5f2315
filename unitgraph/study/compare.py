"""The main job: every method on the same storms, ranked on storms that were left out of its fit."""

from collections.abc import Callable, Sequence

from unitgraph.basin.generalized import WAYS, StormSet, Way, way_name
from unitgraph.data.arrays import as_count
from unitgraph.data.errors import InputError, SolverError
from unitgraph.data.record import CLASSES, Record, require_record
from unitgraph.problem.inputs import Weights
from unitgraph.solvers.base import Solver
from unitgraph.solvers.registry import as_solver, solver_names
from unitgraph.study.comparison import Comparison
from unitgraph.study.trials import Method, make_folds, run_trial


def compare(
    data: Record,
    *,
    solvers: Sequence[str | Solver] | None = None,
    ways: Sequence[Way] = WAYS,
    split: bool | None = None,
    length: int | None = None,
    weights: Weights = "balanced",
    folds: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Rank each solver, by each way, with and without the wet/dry split, on held-out storms.

    Every method gets the same storms, windows, weights and length.

    Parameters
    ----------
    data : Record
        At least two storms.
    solvers : sequence of str or solver, optional
        By default, all that are registered.
    ways, length, weights
        As for `fit_basin`. A length that is not given is picked in each fold, from its own storms.
    split : bool, optional
        Only the rows with, or only those without, the wet/dry split. By default, both if storms are labelled.
    folds : int, optional
        By default each of up to 12 storms is left out in turn, and more are dealt into 10 folds.
    progress : callable, optional
        Called with the number of methods done and the number in all.
    """
    require_record(data, "compare")
    storms = StormSet.of(data, length, weights)
    if len(storms.places) < 2:
        raise InputError(
            "A comparison needs at least two storms, so that one can be left out. "
            "Name each storm in an event column, or fit this one with identify."
        )
    splits, notes = _splits(storms, split)
    chosen = [as_solver(solver) for solver in _several(solver_names() if solvers is None else solvers, "solver")]
    methods = [
        Method(solver, way, with_split)
        for solver in {solver.label: solver for solver in chosen}.values()
        for way in {way_name(way): way for way in _several(ways, "way")}.values()
        for with_split in splits
    ]
    count = None if folds is None else as_count(folds, "The number of folds", least=2)
    dealt = make_folds(storms, storms.labels(any(splits)), count)

    trials, failures = [], {}
    for done, method in enumerate(methods, 1):
        try:
            trials.append(run_trial(method, storms, dealt))
        except (InputError, SolverError) as error:
            failures[done] = (method, str(error))
        if progress:
            progress(done, len(methods))
    if not trials:
        method, reason = failures[1]
        raise InputError(f"No method could be fitted. {method} failed so: {reason}")
    return Comparison(storms, dealt, trials, list(failures.values()), weights, notes)


def _several(values: Sequence, what: str) -> Sequence:
    several = [values] if isinstance(values, str) or not isinstance(values, Sequence) else values
    if not several:
        raise InputError(f"There is no {what} to compare. Name at least one.")
    return several


def _splits(storms: StormSet, split: bool | None) -> tuple[list[bool], list[str]]:
    """Whether to try the split, go without it, or both; and why, if that is not what was asked for."""
    if split is False:
        return [False], []
    if split is None and not any(storm.wetness for storm in storms.record.storms):
        return [False], ["The storms have no wetness labels, so the wet/dry split was not tried."]
    labels = storms.labels(split=True)
    for label in CLASSES:
        if labels.count(label) == 1:
            reason = f"There is only one {label} storm, and leaving it out leaves no {label} function"
            if split:
                raise InputError(f"{reason}. Add a {label} storm, or use split=False (--no-split).")
            return [False], [f"{reason}, so the wet/dry split was not tried."]
    return [True] if split else [True, False], []
