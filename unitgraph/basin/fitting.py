"""From a record to a basin model."""

from dataclasses import asdict
from typing import Any

import numpy as np

from unitgraph import __version__
from unitgraph.basin.generalized import Generalized, StormSet, Way, way_name
from unitgraph.basin.model import BasinModel
from unitgraph.data.record import Record, require_record
from unitgraph.data.scores import score
from unitgraph.problem.inputs import Weights
from unitgraph.solvers.base import Solver
from unitgraph.solvers.registry import as_solver
from unitgraph.transfer.function import TransferFunction


def fit_basin(
    data: Record,
    *,
    solver: str | Solver = "nnqp",
    way: Way = "pooled",
    split: bool | None = None,
    length: int | None = None,
    weights: Weights = "balanced",
) -> BasinModel:
    """Fit a basin's wet and dry functions.

    Parameters
    ----------
    data : Record
        From `unitgraph.read`.
    solver : str or solver
        As for `identify`.
    way : {"pooled", "mean", "limbs"} or Limbs
        One fit to all storms of a class; the mean of the storms' own functions; or Schmer's three limbs.
    split : bool, optional
        Whether to fit a wet and a dry function, or one for all. By default, both if storms are labelled.
    length : int, optional
        The number of ordinates. By default it is picked from the data.
    weights : {"balanced", "equal"} or sequence of float
        As for `Problem`. Balanced weights maximise the mean NSE of the storms.
    """
    require_record(data, "fit_basin")
    solver = as_solver(solver)
    storms = StormSet.of(data, length, weights)
    if length is None and (own := solver.own_length(storms.problem)):
        storms = StormSet.of(data, own, weights)
    if split is None:
        split = any(storm.wetness for storm in data.storms)
    result = storms.generalize(solver, way, split)
    provenance: dict[str, Any] = {
        "unitgraph": __version__,
        "solver": solver.label,
        "way": way_name(way),
        "weights": weights if isinstance(weights, str) else "given",
        "length": storms.problem.length_note,
        "storms": _storm_rows(storms, result, split),
        "notes": list(dict.fromkeys(note for fit in result.fits for note in fit.solution.notes)),
    }
    if result.lines:
        lines = {"rising": result.lines.rising, "lower": result.lines.lower}
        lines |= {f"upper {label}": line for label, line in result.lines.upper.items()}
        provenance["limbs"] = {name: line._asdict() for name, line in lines.items()}
        provenance["cuts"] = {name: asdict(cuts) for name, cuts in result.lines.cuts.items()}
    return BasinModel(
        functions={c: TransferFunction(h, data.step, area=data.area) for c, h in result.functions.items()},
        name=data.name,
        units=data.units,
        ranges={
            "storm_rain_mm": max(float(storm.rain.sum()) for storm in data.as_storms()),
            "step_rain_mm": float(data.rain.max()),
            "peak_flow_m3s": float(data.flow.max()),
        },
        provenance=provenance,
    )


def _storm_rows(storms: StormSet, result: Generalized, split: bool) -> list[dict[str, Any]]:
    return [
        {
            "name": segment.name,
            "function": label,
            "in_sample_nse": score(segment.flow, segment.simulate(np.array([result.functions[label]]))).nse,
        }
        for segment, label in zip(storms.problem.segments, storms.labels(split), strict=True)
    ]
