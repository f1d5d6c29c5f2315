"""From storms to a basin model."""

from dataclasses import asdict
from typing import Any

import numpy as np
from msgspec import structs

from unitgraph import __version__
from unitgraph.core.arrays import Array
from unitgraph.core.scores import score
from unitgraph.core.threads import one_thread
from unitgraph.events.event import Event
from unitgraph.events.storms import Storms
from unitgraph.model.bands import Bands
from unitgraph.model.model import BasinModel
from unitgraph.model.provenance import Limb, Score, StormProvenance, StormScore
from unitgraph.model.storms.fit_cache import FitCache
from unitgraph.model.storms.folds import storm_folds
from unitgraph.model.storms.generalized import Generalized, Way, generalize, validate_on_storms, way_name
from unitgraph.model.storms.storm_set import StormSet
from unitgraph.problem.constraints import Constraints
from unitgraph.problem.formulation import Weights
from unitgraph.solvers.base import Solver
from unitgraph.solvers.registry import as_solver
from unitgraph.stages.base import Stage
from unitgraph.stages.storms.recession import Recession
from unitgraph.stages.storms.unseparated import Unseparated
from unitgraph.stages.storms.wetness import StatedWetness
from unitgraph.transfer.cautions import cautions_on, poor_fit

BAND_FOLDS = 6
LARGEST_PEAKS = 3  # that the summary judges; a table of storms often has only five or six
LEAST_HELD_OUT = 3


@one_thread()
def fit_storms(
    found: Storms,
    *,
    solver: str | Solver | None,
    way: Way,
    split: bool | None,
    loss: str,
    length: int | None,
    weights: Weights,
    constraints: Constraints | str | None,
    objective: str,
) -> BasinModel:
    """The storm route of `fit_basin`, which describes the arguments."""
    record = found.record
    solver = as_solver(solver or default_solver(found))
    storms = StormSet.of(found, loss, length, weights, constraints, objective)
    own = solver.own_length(storms.problem) if length is None else None
    if own:
        storms = StormSet.of(found, loss, own, weights, constraints, objective)
    split = storms.labelled if split is None else split
    cache = FitCache()
    result = generalize(storms, solver, way, split, cache)
    held_out = _held_out(storms, solver, way, split, cache)
    provenance = StormProvenance(
        unitgraph=__version__,
        solver=solver.label,
        way=way_name(way),
        weights=weights if isinstance(weights, str) else "given",
        constraints=storms.problem.constraints.settings,
        objective=objective,
        verified=all(fit.verified for fit in result.fits),
        length=storms.problem.length_note,
        storms=_storm_scores(storms, result, split, held_out),
        largest_peak_errors=_largest_peak_errors(held_out),
        account=found.how_found() if found.separator or not record.storms else [],
        notes=[*_loss_notes(found, loss), *storms.notes, *_solver_notes(result, way)],
        **_limbs(result),
    )
    return BasinModel(
        stages=_stages(storms, split),
        ordinates=result.functions,
        step=record.step,
        area=record.area,
        bands=Bands.of(np.concatenate([e.target for e in held_out]), np.concatenate([*held_out.values()]))
        if held_out
        else None,
        name=record.name,
        units=record.units,
        ranges={
            "storm_rain_mm": max(event.depth for event in storms.fit),
            "step_rain_mm": max(float(np.nanmax(event.rain)) for event in storms.fit),
            "peak_flow_m3s": max(float(event.flow.max()) for event in storms.fit),
        },
        provenance=structs.replace(provenance, cautions=_cautions(storms, result, provenance)),
    )


def _stages(storms: StormSet, split: bool) -> list[Stage]:
    stages: list[Stage] = []
    if storms.loss:
        stages.append(storms.loss.with_parameters(storms.loss_parameters(split)))
    if split:
        stages.append(storms.rule or StatedWetness())
    stages.append(Recession(decay_per_h=_base_flow_decay(storms)) if storms.storms.separator else Unseparated())
    return stages


def default_solver(storms: Storms) -> str:
    """The solver that suits how the storms were separated."""
    if storms.published:
        return "snyder"
    # With nothing separated, the errors are those of a linear model's losses and not of the gauge. The noise
    # model would trade the fit of the peaks for that of the low flows.
    return "nnqp" if storms.separator else "nnqp:noise=white"


def _held_out(storms: StormSet, solver: Solver, way: Way, split: bool, cache: FitCache) -> dict[Event, Array]:
    """Each storm's direct flow from its rain alone, by a fit that left it out; or none, if too few can be left out."""
    folds = storm_folds(storms, split, BAND_FOLDS) if len(storms.fit) >= LEAST_HELD_OUT else []
    # A fold may hold the only storm of a class, or one that a user's cuts name.
    held_out = validate_on_storms(folds, solver, way, split, cache, may_fail=True)
    pairs = zip(held_out.parts, held_out.flows, strict=True)
    flows = {part.source: flow for part, flow in pairs if np.isfinite(flow).any()}
    return flows if len(flows) >= LEAST_HELD_OUT else {}


def _largest_peak_errors(held_out: dict[Event, Array]) -> list[Score]:
    """The held-out error of each of the highest peaks, as a share of it, from the highest down."""
    largest = sorted(held_out, key=lambda event: -np.nanmax(event.target))[:LARGEST_PEAKS]
    return [score(event.target, held_out[event]).peak_error for event in largest]


def _cautions(storms: StormSet, result: Generalized, provenance: StormProvenance) -> list[str]:
    per_sum = storms.problem.volume_per_sum
    cautions = []
    for name, ordinates in result.functions.items():
        cautions += cautions_on(name, ordinates, None if per_sum is None else per_sum * ordinates.sum())
    held_out = not provenance.held_out_nse.empty
    scores = provenance.held_out_nse if held_out else provenance.in_sample_nse
    if len(scores):
        cautions += poor_fit(f"median {'held-out' if held_out else 'in-sample'}", float(scores.median()))
    return cautions


def _base_flow_decay(storms: StormSet) -> float:
    """The median rate per hour at which the base was falling as storms began."""
    bases = [event.separation.base for event in storms.fit if event.separation]
    rates = [np.log(base[0] / base[1]) for base in bases if base.size > 1 and base[:2].min() > 0]
    return max(float(np.median(rates)), 0.0) / storms.hours if rates else 0.0


def _loss_notes(found: Storms, loss: str) -> list[str]:
    """Why there is a loss, where a table of storms would usually get none."""
    if loss != "auto" or found.separator or not found.loss(loss):
        return []
    return [
        "The storms' runoff fraction grows with their depth, so a curve number was fitted. For functions of recorded "
        "rain, give --loss none."
    ]


def _solver_notes(result: Generalized, way: Way) -> list[str]:
    """What the solver said of each pooled fit."""
    fits = zip(result.functions, result.fits, strict=True) if way == "pooled" else ()
    return [
        note if name == "all" else f"For the {name} function: {note}"
        for name, fit in fits
        for note in fit.solution.notes
    ]


def _limbs(result: Generalized) -> dict[str, Any]:
    """Schmer's lines and cuts, if the functions were made of them."""
    if not result.lines:
        return {}
    lines = {"rising": result.lines.rising, "lower": result.lines.lower}
    lines |= {f"upper {label}": line for label, line in result.lines.upper.items()}
    return {
        "limbs": {name: Limb(*line) for name, line in lines.items()},
        "cuts": {name: asdict(cuts) for name, cuts in result.lines.cuts.items()},
    }


def _storm_scores(storms: StormSet, result: Generalized, split: bool, held_out: dict[Event, Array]) -> list[StormScore]:
    return [
        StormScore(
            name=event.name,
            function=label,
            in_sample_nse=score(event.target, result.predicted(event)).nse,
            held_out_nse=score(event.target, held_out[event]).nse if event in held_out else None,
        )
        for event, label in zip(storms.fit, storms.labels(split), strict=True)
    ]
