"""From a continuous record to a basin model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from unitgraph.core.errors import InputError
from unitgraph.core.record import Record
from unitgraph.core.threads import one_thread
from unitgraph.model.bands import Bands
from unitgraph.model.continuous.appraisal import provenance_of
from unitgraph.model.continuous.options import StageChoices, too_short
from unitgraph.model.continuous.record_problem import RecordProblem
from unitgraph.model.continuous.search import SEARCH_SOLVER
from unitgraph.model.continuous.selection import Form, Selection, search_of, select, usual_among
from unitgraph.model.continuous.solved_form import solve_best
from unitgraph.model.continuous.weighting import SPELL_DAYS, Weighting
from unitgraph.model.gauged.correction import Correction
from unitgraph.model.model import BasinModel
from unitgraph.model.ranges import ranges_of
from unitgraph.problem.constraints import NEEDS_AREA, Constraints, as_constraints
from unitgraph.problem.objective import as_objective
from unitgraph.solvers.base import Solver
from unitgraph.solvers.fit import Fit
from unitgraph.solvers.programme.regression import require_few_cells
from unitgraph.solvers.registry import as_solver
from unitgraph.stages.base import CHANNELS, ContinuousStage, Proposal, calibrated
from unitgraph.stages.water import Water

FIRST_UNEXPLAINED = 0.3  # a guess at the share of the variance that a fit leaves, for the first penalties
# A function has a flat top if it stays above this share of its peak from the guard's step to this multiple of it.
LEVEL = 0.999
FLAT_TOP = 1.1
MOST_LATER_PEAKS = 3


def fit_continuous(
    record: Record, choices: StageChoices, *, solver: str | Solver | None = None, **settings: Any
) -> BasinModel:
    """The continuous route of `fit_basin`. The settings are those of `select_form`."""
    solver = as_solver(solver or SEARCH_SOLVER)
    return model_of(select_form(record, choices, solver=solver, **settings), solver)


@one_thread()
def select_form(
    record: Record,
    choices: StageChoices,
    *,
    solver: Solver = SEARCH_SOLVER,
    length: int | None = None,
    constraints: Constraints | str | None = None,
    objective: str = "squared",
    balanced: bool = True,
) -> Selection:
    """Choose and fit the stages, which serve every solver alike.

    `fit_basin` describes the other arguments. The solver is only asked, before the search, whether it can take part.
    """
    reason = too_short(record, choices.model)
    if reason:
        raise InputError(
            f"{record.name} cannot be fitted with a {choices.model} model, since {reason}. Use model='storms' "
            "(--model storms)."
        )
    flow = record.as_storms()[0].observed.to_numpy()
    limits = as_constraints(constraints)
    problem = RecordProblem.of(record, flow, choices, length, limits, as_objective(objective), balanced=balanced)
    require_possible(problem, solver)
    shaped = bool(set(limits.settings) - {"delay"})
    required, optional = choices.proposals(problem.weather, problem.fitted, shaped=shaped)
    peak, start = pilot_of(problem, [*required, *usual_among(optional, required)])
    selection = select(problem.with_peak_at(peak), required, optional, start)
    for _ in range(MOST_LATER_PEAKS):
        later = min(_end_of_flat_top(selection.best), problem.memory)
        if later <= peak:
            break
        peak = later
        selection.refit(problem.with_peak_at(peak))
    return selection


@one_thread()
def model_of(selection: Selection, solver: Solver) -> BasinModel:
    """The model with the selected stages, and with that solver's functions."""
    problem = selection.best.search.record
    require_possible(problem, solver)
    best = solve_best(selection, solver)
    correction = Correction.of(problem.flow, best.held_out, problem.memory)
    model, water = assembled(problem, best.form.stages, best.fit)
    model = replace(model, bands=Bands.of(problem.flow, best.held_out), correction=correction)
    return replace(model, provenance=provenance_of(selection, best, model, water))


def assembled(problem: RecordProblem, found: Sequence[ContinuousStage], fit: Fit) -> tuple[BasinModel, Water]:
    """The model of those stages and functions, with nothing that needs held-out flows; and the water that they give."""
    record = problem.record
    stages, water = calibrated(found, problem.weather)
    tails = np.array([problem.base_flow.slow_part(each, problem.weather.hours) for each in fit.solution.ordinates])
    slow_flow = problem.routed(water.with_past(problem.basis.length), problem.spectra(tails))
    stages.append(problem.terms.stage(problem.sizes(fit), slow_flow[problem.fitted], problem.memory))
    # Rain counts only where flow was observed, since the rest taught the model nothing.
    ranges = ranges_of(np.where(problem.fitted, problem.weather.rain, 0), problem.flow, problem.weather.hours)
    ranges["simulated_peak_m3s"] = float(np.fmax.reduce(problem.simulated(fit) * problem.fitted, initial=0))
    if np.ndim(water.wetness):
        ranges["wetness"] = float(np.max(water.wetness, where=problem.fitted, initial=1))
    model = BasinModel(
        stages=stages,
        ordinates=dict(zip(water.channels, fit.solution.ordinates, strict=True)),
        step=record.step,
        area=record.area,
        name=record.name,
        units=record.units,
        ranges=ranges,
    )
    return model, water


def require_possible(problem: RecordProblem, solver: Solver) -> None:
    """Refuse now what would otherwise be refused only after the search."""
    if problem.objective.base_flow:
        raise InputError("The continuous model always estimates its base flow. Leave :base_flow out of the objective.")
    if problem.constraints.volume is not None and problem.record.area is None:
        raise InputError(NEEDS_AREA)
    if not solver.pools:
        raise InputError(
            f"{solver.name} takes one storm at a time, and not a whole record. Use another solver, or average its "
            "storms with way='mean' (--way mean)."
        )
    solver.require_honoured(set(problem.constraints.settings) | problem.objective.demands)
    require_few_cells(problem.objective, int(problem.fitted.sum()), 2 * problem.basis.size)


def pilot_of(problem: RecordProblem, proposals: list[Proposal]) -> tuple[int, Weighting]:
    """One function, after the usual losses at their priors, shows where the response peaks and which flows are wild."""
    search = search_of(problem, [proposal for proposal in proposals if proposal.stage.place < CHANNELS])
    spells = max(problem.weather.days(problem.fitted) / SPELL_DAYS, 1.0)
    pilot = search.at(search.coordinates.prior, Weighting(0.1, spells, problem.emphasis))
    for _ in range(5 if np.isfinite(problem.objective.outlier_threshold) else 0):
        pilot = search.reweighted(pilot)
    peak = min(int(pilot.fit.solution.ordinates[0].argmax()) + 1, problem.memory)
    return peak, problem.weighting_after(pilot.fit)._replace(unexplained=FIRST_UNEXPLAINED)


def _end_of_flat_top(form: Form) -> int:
    """The step to which the guard on shape holds one of the basin's functions level at its peak, or 0 if it holds none.

    Such a function would rise further if it could, so the pilot put the peak too early.
    """
    guard = form.search.record.guards.get("falling_tail")
    ends = [0]
    for mixture in form.point.water.mixtures().values():
        function = mixture @ form.point.fit.solution.ordinates
        crest = np.flatnonzero(function > LEVEL * function.max()) + 1
        if guard and guard in crest and crest[-1] > FLAT_TOP * guard:
            ends.append(int(crest[-1]))
    return max(ends)
