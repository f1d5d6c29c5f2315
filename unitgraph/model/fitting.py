"""From a record to a basin model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from msgspec import structs

from unitgraph.core.errors import InputError, require_choice, warn
from unitgraph.core.findings import in_words
from unitgraph.core.record import Record, require_record
from unitgraph.core.words import listed
from unitgraph.events.find import as_storms
from unitgraph.events.storms import Storms
from unitgraph.model.continuous.fitting import fit_continuous
from unitgraph.model.continuous.options import StageChoices, models, other_models_for, too_short
from unitgraph.model.model import BasinModel
from unitgraph.model.provenance import DataFacts, SavedFinding
from unitgraph.model.storms.fitting import fit_storms
from unitgraph.model.storms.generalized import Way
from unitgraph.problem.constraints import Constraints
from unitgraph.problem.formulation import Weights
from unitgraph.screening.screening import screen_excusing
from unitgraph.solvers.base import Solver
from unitgraph.stages.storms.unseparated import Unseparated
from unitgraph.stages.storms.wetness import StatedWetness
from unitgraph.transfer.function import TransferFunction


def fit_basin(
    data: Record | Storms,
    *,
    model: str = "auto",
    solver: str | Solver | None = None,
    way: Way = "pooled",
    split: bool | None = None,
    loss: str = "auto",
    length: int | None = None,
    weights: Weights = "balanced",
    constraints: Constraints | str | None = None,
    objective: str = "squared",
) -> BasinModel:
    """Fit a model of a basin to its rain and flow, either to a whole record or to its storms.

    Parameters
    ----------
    data : Record or Storms
        A record from `unitgraph.read`. To choose how storms are found and separated, pass the result of
        `unitgraph.find_storms`. A record is screened first, and its faults are listed in the model's `cautions`. To
        keep faulty values, leave out periods or shift the rain, pass it through `unitgraph.screen`.
    model : {"auto", "continuous", "sewer", "storms"}
        The kind of model. "auto" gives a continuous model for a continuous record. It gives a storm model for a table
        of storms, for a record of fewer than four storms, and when an option is given that serves only storms: `way`,
        `loss`, a list of `weights`, or storms from `find_storms`. A warning then says why.

        Settings follow colons, as in "continuous:gauges:intensity=false". The settings `store`, `snow`, `interception`,
        `routing`, `gauges` and `intensity` each require a stage or forbid it.

        "sewer" fits a flow meter's whole record, with hourly patterns of dry-weather flow, groundwater infiltration,
        and R, T and K. It also takes the settings `seasons` and `timezone`.
    solver : str or solver, optional
        The method that finds the ordinates, as for `identify`. The default is "nnqp", without its noise model if no
        base flow is separated. For storms that were found by the published procedure, it is "snyder".
    way : {"pooled", "mean", "limbs"} or Limbs
        How a storm model makes one function from several storms: by one fit to them all, as the mean of their own
        functions, or by Schmer's three limbs.
    split : bool, optional
        Whether to fit a wet and a dry function in place of a single one. By default there are two if the storms are
        classed as wet and dry, or if two predict better in a continuous model.
    loss : str
        A storm model's loss: "proportional", "phi", "initial-constant", "initial-proportional", "curve-number",
        "intake" or "none". The functions are fitted to the excess rain that it leaves, or with "none" to recorded rain.
        "auto" takes a loss if the area is known, and either base flow is separated or the storms show a runoff fraction
        that grows with their depth.
    length : int, optional
        The number of ordinates. By default a storm model picks it from the storms, and a continuous model's functions
        last for months.
    weights : {"balanced", "equal"} or sequence of float
        In a storm model they are as for `Problem`, and "balanced" makes the storms count about alike. In a continuous
        model, "balanced" gives less weight to a greater simulated flow, and "equal" gives plain least squares.
    constraints, objective
        As for `Problem`. In a continuous model, a `volume` or a `falling_tail` replaces the model's own.

    Returns
    -------
    BasinModel
        The fitted model. Its `summary()` says how well it predicts.

    Raises
    ------
    InputError
        If the data or an option cannot be used, or the solver does not honour a constraint or the objective.

    Examples
    --------
    >>> import unitgraph as ug
    >>> model = ug.fit_basin(ug.datasets.burton_creek())
    >>> sorted(model.functions)
    ['dry', 'wet']
    """
    choices = StageChoices.of(model)
    if choices is None:
        require_choice("The model", model, ("auto", *models(), "storms"))
    for_both: dict[str, Any] = {"solver": solver, "length": length, "constraints": constraints, "objective": objective}
    storm_options = _for_storms_alone(data, way, loss, weights)
    as_given = data.record if isinstance(data, Storms) else data
    if not isinstance(data, Storms):
        require_record(data, "fit_basin")
        data = screen_excusing(not_faults_in(model), data)
    if model == "auto" and not as_given.storms:
        choices = _continuous_if_possible(data.record if isinstance(data, Storms) else data, storm_options)
    if choices is None:
        storms = as_storms(data, "fit_basin")
        fitted = fit_storms(storms, split=split, way=way, loss=loss, weights=weights, **for_both)
        return _with_its_data(fitted, storms.record, as_given)
    if storm_options or isinstance(data, Storms):
        raise InputError(
            f"The {choices.model} model has no use for {listed(storm_options)}. Leave that out, or use model='storms'."
        )
    fitted = fit_continuous(data, choices.with_split(split), balanced=weights == "balanced", **for_both)
    return _with_its_data(fitted, data, as_given)


def not_faults_in(model: str) -> tuple[str, ...]:
    """The kinds of the screening's findings that are no fault in a record for that `model`."""
    choices = StageChoices.of(model)
    return choices.base_flow.not_faults if choices else ()


def _with_its_data(model: BasinModel, screened: Record, as_given: Record) -> BasinModel:
    """The record's faults lead the model's cautions, and the user's own changes lead its notes."""
    findings = screened.findings or ()
    faults = in_words([finding for finding in findings if not finding.asked_for])
    changes = in_words([finding for finding in findings if finding.asked_for])
    provenance = structs.replace(
        model.provenance,
        data=DataFacts.of(as_given),
        screening=[SavedFinding(**finding.to_dict()) for finding in findings],
        cautions=[*faults, *model.cautions],
        notes=[*changes, *model.provenance.notes],
    )
    return replace(model, provenance=provenance, cautions_given=set(faults))  # the screening has warned of them


def _for_storms_alone(data: Record | Storms, way: Way, loss: str, weights: Weights) -> list[str]:
    """The given options that a model of the whole record has no use for."""
    if isinstance(weights, str):
        require_choice("The weights", weights, ("balanced", "equal"))
    given = {
        "way": way != "pooled",
        "loss": loss != "auto",
        "a weight for each storm": not isinstance(weights, str),
        "the finding of storms": isinstance(data, Storms),
    }
    return [option for option, is_given in given.items() if is_given]


def _continuous_if_possible(record: Record, storm_options: list[str]) -> StageChoices | None:
    reason = f"only a storm model has a use for {listed(storm_options)}" if storm_options else too_short(record)
    if reason is None:
        return StageChoices()
    if record.flow.notna().any() and record.rain.notna().any():
        warn(f"{record.name} was fitted storm by storm, and not as a continuous record, since {reason}.")
        for suggestion in other_models_for(record):
            warn(suggestion)
    return None


def model_of_functions(functions: Mapping[str, TransferFunction]) -> BasinModel:
    """The model of known functions of recorded rain, such as published ones: "dry" and "wet", or "all"."""
    first = next(iter(functions.values()))
    stages = [StatedWetness(), Unseparated()] if len(functions) > 1 else [Unseparated()]
    ordinates = {name: function.ordinates for name, function in functions.items()}
    return BasinModel(stages=stages, ordinates=ordinates, step=first.step, area=first.area)
