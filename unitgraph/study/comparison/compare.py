"""The main job: which solver predicts a basin best, and whether wet and dry functions help."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from unitgraph.core.arrays import as_count
from unitgraph.core.errors import InputError, SolverError, require_choice
from unitgraph.core.record import Record, require_record
from unitgraph.core.threads import one_thread
from unitgraph.core.units import mm_per_m3s
from unitgraph.core.words import listed
from unitgraph.events.find import as_storms, find_storms
from unitgraph.events.storms import Storms
from unitgraph.model.continuous.options import StageChoices, models, too_short
from unitgraph.model.fitting import not_faults_in
from unitgraph.model.storms.generalized import Way, way_name
from unitgraph.model.storms.limbs import Limbs
from unitgraph.model.storms.storm_set import StormSet
from unitgraph.problem.constraints import Constraints, as_constraints
from unitgraph.problem.formulation import Weights
from unitgraph.screening.screening import screen_excusing
from unitgraph.solvers.base import Solver
from unitgraph.solvers.registry import as_solver, solver_names
from unitgraph.study.comparison.contest import Contest, Progress
from unitgraph.study.comparison.document import Findings
from unitgraph.study.comparison.functions import LearningCurve
from unitgraph.study.comparison.on_record import on_record
from unitgraph.study.comparison.on_storms import on_storms
from unitgraph.study.comparison.result import Comparison

THREE_SOLVERS = ("snyder", "schmer", "nnqp")
FOLDS_FOR_FUNCTIONS = 4  # of a continuous record's storms, which only show how much the functions vary
WITHIN_THEIR_RAIN = 0.9  # the least share of the storms whose runoff an implied area must keep below their rain


@one_thread()
def compare(
    data: Record | Storms,
    *,
    solvers: Sequence[str | Solver] | None = None,
    model: str = "auto",
    ways: Sequence[Way] | None = None,
    split: bool | None = None,
    loss: str = "auto",
    length: int | None = None,
    weights: Weights = "balanced",
    constraints: Constraints | str | None = None,
    objective: str = "squared",
    folds: int | None = None,
    rank_by: str = "prediction",
    progress: Progress | None = None,
) -> Comparison:
    """Say which solver predicts best, whether wet and dry functions help, and how many storms each solver needs.

    A continuous record is compared inside the continuous model, on blocks of time that are left out in turn. A table of
    storms is compared storm by storm. So is a record that is given with an option that serves only storms: `ways`,
    `loss`, `folds`, a list of `weights`, `rank_by="shape"`, or storms from `find_storms`.

    Parameters
    ----------
    data : Record or Storms
        A record, which is screened first, or the storms that `find_storms` found in one.
    solvers : sequence of str or solver, optional
        The default is "snyder", "schmer" and "nnqp". "all" stands for every solver but "sriv", which is slow.
    model : {"auto", "continuous", "sewer", "storms"}
        The model in which the solvers work, with any settings, as for `fit_basin`.
    ways : sequence of {"pooled", "mean", "limbs"} or Limbs, optional
        The ways to make one function from several storms. The default is "pooled".
    split : bool, optional
        True tries only wet and dry functions, and False only one function. By default both are tried.
    loss, length, weights, constraints, objective
        As for `fit_basin`. Each fold of storms learns its losses, its wetness threshold and its length for itself.
    folds : int, optional
        The number of folds of storms. By default each of up to 12 storms is left out in turn, and more storms are
        divided into 10 folds.
    rank_by : {"prediction", "shape"}
        The score that orders the `ranking`. The verdict always rests on the prediction, from the weather alone.
    progress : callable, optional
        A function that is called with the number of methods done and the number in all.

    Returns
    -------
    Comparison
        The verdict, the ranking, the functions and the learning curve. If two different solvers or ways have the same
        label, each keeps its own rows, and the second is marked "#2".

    Examples
    --------
    >>> import unitgraph as ug
    >>> comparison = ug.compare(ug.datasets.burton_creek(), solvers=["snyder", "nnls"], split=False)
    >>> sorted(comparison.ranking.solver)
    ['nnls', 'snyder']
    """
    require_choice("rank_by", rank_by, ("prediction", "shape"))
    require_choice("split", split, (None, True, False))
    rivals = _labelled(solvers_of(solvers), lambda solver: solver.label)
    ways_by_label = _labelled(ways_of("pooled" if ways is None else ways), way_name)
    fold_count = None if folds is None else as_count(folds, "The number of folds", least=2)
    for_storms = {
        "ways": ways is not None,
        "loss": loss != "auto",
        "folds": folds is not None,
        "a weight for each storm": not isinstance(weights, str),
        "ranking by shape": rank_by == "shape",
        "the finding of storms": isinstance(data, Storms),
    }
    if not isinstance(data, Storms):
        require_record(data, "compare")
        data = screen_excusing(not_faults_in(model), data)
    record = data.record if isinstance(data, Storms) else data
    choices, notes = _route(record, model, [option for option, given in for_storms.items() if given])

    contest = None
    if choices:
        require_choice("The weights", weights, ("balanced", "equal"))
        settings = {"length": length, "constraints": constraints, "objective": objective}
        try:
            contest = on_record(record, choices, rivals, split, progress, balanced=weights == "balanced", **settings)
        except (InputError, SolverError) as error:
            if model != "auto":
                raise
            notes = [f"The storms were compared, since the continuous model could not be fitted. {error}"]
    if contest is None:
        storms = StormSet.of(as_storms(data, "compare"), loss, length, weights, constraints, objective)
        contest = by_storms = on_storms(storms, rivals, ways_by_label, split, fold_count, progress)
    else:
        by_storms, notes = _storms_of(contest, rivals, split, weights, constraints, objective)

    notes += [f"{label} is {each}." for label, each in (rivals | ways_by_label).items() if " #" in label]
    general = {
        "solvers": ", ".join(rivals),
        "split": {None: "both", True: "wet and dry", False: "one function"}[split],
        "constraints": as_constraints(constraints).label.partition(":")[2] or "none",
        "objective": objective,
    }
    contest = replace(contest, notes=[*notes, *contest.notes], settings=general | dict(contest.settings))
    # Each solver's functions by the best way: wet and dry ones, if it has them.
    trials = (by_storms.cells.get((solver, True)) or by_storms.cells.get((solver, False)) for solver in rivals)
    shown = [trial for trial in trials if trial]
    learning = LearningCurve.of(by_storms.storms, [trial.method for trial in shown]) if by_storms.storms else None
    return Comparison(Findings(contest, by_storms, shown, learning, record.units), rank_by)


def choices_of(model: str, storm_options: Sequence[str] = ()) -> StageChoices | None:
    """Those of a model of the whole record, or None for "auto" and "storms". Only these take options for storms."""
    choices = StageChoices.of(model)
    if choices is None:
        require_choice("The model", model, ("auto", *models(), "storms"))
    elif storm_options:
        raise InputError(
            f"The {choices.model} model has no use for {listed(storm_options)}. Leave that out, or use model='storms'."
        )
    return choices


def _route(record: Record, model: str, storm_options: Sequence[str]) -> tuple[StageChoices | None, list[str]]:
    """The choices of the continuous model, or None for storms; and why, if a record was not expected to go that way."""
    choices = choices_of(model, storm_options)
    if choices or model == "storms" or record.storms:
        return choices, []
    reason = f"only storms have a use for {listed(storm_options)}" if storm_options else too_short(record)
    if reason:
        return None, [f"The record was compared storm by storm, and not in the continuous model, since {reason}."]
    return StageChoices(), []


def _storms_of(
    contest: Contest,
    solvers: Mapping[str, Solver],
    split: bool | None,
    weights: Weights,
    constraints: Constraints | str | None,
    objective: str,
) -> tuple[Contest, list[str]]:
    """The solvers on a continuous record's separated storms, or the record's own contest if it has too few.

    Inside the continuous model all the solvers work on the same hinges. On storms, each keeps its own character. The
    scores of the record do not rest on those storms, so what there is to say of them follows the answer as notes.
    """
    try:
        found = find_storms(contest.record)
        if contest.record.area is None and found.fit:
            found = _with_implied_area(found, contest)
        storms = StormSet.of(found, "auto", None, weights, constraints, objective)
        has_both = split is not False and storms.labelled
        return on_storms(storms, solvers, {"pooled": "pooled"}, has_both, FOLDS_FOR_FUNCTIONS), list(found.notes)
    except (InputError, SolverError) as error:
        return contest, [f"There is no learning curve, since the record's storms could not be fitted. {error}"]


def _with_implied_area(storms: Storms, contest: Contest) -> Storms:
    """The storms of a basin on which the continuous model's function would return all of its effective rain.

    A loss needs an area, and storms that keep all their rain fit no one function. The area sets the size of their
    functions, and hardly changes their shape.
    """
    step = storms.record.step
    simplest = min(contest.trials, key=lambda trial: trial.method.split)
    volume = max(function.sum() for function in simplest.functions.values())
    # A model with no losses of its own implies too small an area, on which many storms would outweigh their rain.
    least = np.quantile([event.volume / event.depth for event in storms.fit], WITHIN_THEIR_RAIN, method="higher")
    area = float(max(volume, 1.001 * least)) * mm_per_m3s(step, 1.0)  # the margin is for round-off
    events = tuple(replace(event, mm_per_flow=mm_per_m3s(step, area)) for event in storms.events)
    return replace(storms, record=replace(storms.record, area=area), events=events)


def solvers_of(named: Sequence[str | Solver] | None) -> list[Solver]:
    """The solvers that the argument `solvers` stands for."""
    solvers: list[Solver] = []
    for each in several(THREE_SOLVERS if named is None else named, "solver"):
        if StageChoices.of(each):
            raise InputError(f"{each} is a model, in which the solvers work. Give it as model={each!r} (--model).")
        solvers += map(as_solver, solver_names() if each == "all" else [each])
    return solvers


def ways_of(named: Way | Sequence[Way]) -> list[Way]:
    """The ways that the argument `ways` stands for, each by its name unless it has settings."""
    return [way if isinstance(way, Limbs) and way != Limbs() else way_name(way) for way in several(named, "way")]


def several(values: Any, what: str) -> list[Any]:
    """One solver or way, or many, as a list."""
    each = [values] if isinstance(values, str) or not isinstance(values, Sequence) else list(values)
    if not each:
        raise InputError(f"There is no {what} to compare. Name at least one.")
    return each


def _labelled(methods: Sequence[Any], label_of: Callable[[Any], str]) -> dict[str, Any]:
    """Each different solver or way once. Those that have one label are numbered from the second on."""
    by_label: dict[str, Any] = {}
    for method in methods:
        if not any(_same(method, other) for other in by_label.values()):
            label = label_of(method)
            earlier = sum(label_of(other) == label for other in by_label.values())
            by_label[f"{label} #{earlier + 1}" if earlier else label] = method
    return by_label


def _same(one: Any, other: Any) -> bool:
    """Whether two have one class and equal settings, which in a user's solver may be arrays."""
    if type(one) is not type(other) or isinstance(one, str):
        return isinstance(other, str) and one == other
    return vars(one).keys() == vars(other).keys() and all(
        np.array_equal(np.array(value, object), np.array(vars(other)[name], object))
        for name, value in vars(one).items()
    )
