"""The basin model's JSON file. `docs/model-file.md` describes the format."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypeVar

import msgspec
import numpy as np
import pandas as pd
from msgspec import Meta, Struct, structs

from unitgraph.core.arrays import as_count
from unitgraph.core.errors import InputError, UnknownPartError, require_choice, require_known
from unitgraph.core.files import PathLike, plain
from unitgraph.core.units import DEPTH_MM, FLOW_M3S, Units
from unitgraph.model import format_1
from unitgraph.model.bands import Bands
from unitgraph.model.gauged.correction import Correction, Regression
from unitgraph.model.provenance import Provenance, RecordProvenance, StormProvenance
from unitgraph.model.ranges import RANGES
from unitgraph.model.simulator import Simulator, layout
from unitgraph.model.ungauged import SiteProvenance, TextbookProvenance
from unitgraph.stages.base import Stage
from unitgraph.stages.registry import stages_of

FORMAT = "unitgraph basin model"
FORMAT_VERSION = 3
MOST_BYTES = 100_000_000
Model = TypeVar("Model", bound=Simulator)
Amount = Annotated[float, Meta(ge=0, le=1e300)]


class _Strict(Struct, forbid_unknown_fields=True):
    """A part of the file. A key that is not known might change the flow, and so is never passed over."""


class _Units(_Strict):
    rain: str
    flow: str


class _Function(_Strict):
    of: str
    ordinates_m3s_per_mm: list[float]


class _Bands(_Strict, rename={"flows": "flows_m3s", "offset": "offset_m3s"}):
    levels: list[float]
    flows: list[float]
    factors: list[list[float]]
    ceilings: list[float]
    offset: float


class _Regression(_Strict):
    leads: list[float]
    errors: dict[str, list[float]]
    sizes: dict[str, list[float]]
    quantiles: list[list[float]]
    unexplained: list[Amount]


class _Correction(_Strict, rename={"mean_flow": "mean_flow_m3s"}):
    mean_flow: float
    ahead: _Regression
    between: _Regression


class _File(_Strict, kw_only=True):
    format: str = FORMAT
    format_version: int = FORMAT_VERSION
    name: str
    step_s: Annotated[int, Meta(ge=1)]
    area_km2: Annotated[float, Meta(gt=0, le=1e300)] | None
    display_units: _Units
    stages: list[dict[str, Any]]
    functions: dict[str, _Function]
    bands: _Bands | None = None
    correction: _Correction | None = None
    ranges: dict[str, Amount]
    provenance: Provenance | StormProvenance | RecordProvenance | SiteProvenance | TextbookProvenance


def contents(model: Simulator) -> dict[str, Any]:
    """What the file holds. Every field of a stage is written, so that a new default cannot change a saved model."""
    of = model.function("wet").of
    file = _File(
        name=model.name,
        step_s=round(model.step.total_seconds()),
        area_km2=model.area,
        display_units=_Units(model.units.rain, model.units.flow),
        stages=[{"kind": stage.kind, **plain(stage)} for stage in model.stages],
        functions={name: _Function(of, ordinates.tolist()) for name, ordinates in model.ordinates.items()},
        bands=_Bands(**plain(model.bands)) if model.bands else None,
        correction=_Correction(**plain(model.correction)) if model.correction else None,
        ranges=dict(model.ranges),
        provenance=model.provenance,
    )
    saved: dict[str, Any] = plain(file)
    other = saved["provenance"].pop("other")
    return saved | {"provenance": {key: part for key, part in saved["provenance"].items() if part is not None} | other}


@contextmanager
def opened(path: PathLike, what: str = "basin model", command: str = "fit") -> Iterator[Any]:
    """The JSON of a file that the `command` saves. Whatever goes wrong in using it is reported as the file's fault."""
    try:
        with Path(path).expanduser().open("rb") as file:
            text = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot open the {what.split()[-1]} {path}: {error.strerror}. Check the path.") from None
    try:
        if len(text) > MOST_BYTES:
            raise InputError(f"it is past the limit of {MOST_BYTES // 10**6} MB")
        yield json.loads(text)
    except UnknownPartError as error:
        raise InputError(
            f"{path} has {error}, which this release does not know. Upgrade unitgraph to open it, or load the plugin "
            "that it was fitted with (--plugin)."
        ) from None
    except (json.JSONDecodeError, UnicodeError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged, or is not a {what}: it is not valid JSON ({error}). Name the JSON file that "
            f"`unitgraph {command}` saved."
        ) from None
    except (msgspec.ValidationError, ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(
            f"{path} is damaged, or is not a {what}: {cause}. If a later release saved it, upgrade unitgraph. "
            f"Otherwise restore it, or make it again with `unitgraph {command}`."
        ) from None


def restored(saved: Any, make: type[Model]) -> Model:
    """The model from a file's JSON, of this format or an earlier one."""
    if not isinstance(saved, dict) or saved.get("format") != FORMAT:
        raise InputError(f"its format is not {FORMAT!r}")
    if as_count(saved["format_version"], "format_version") > FORMAT_VERSION:
        raise UnknownPartError(f"the format version {saved['format_version']}")
    require_known(saved.get("ranges", ()), RANGES, "the range")
    file = msgspec.convert(_migrated(saved), _File)
    provenance = saved.get("provenance") or {}
    other = {key: provenance[key] for key in provenance if key not in ("fitted_to", *file.provenance.__struct_fields__)}
    require_choice("the rain unit", file.display_units.rain, DEPTH_MM)
    require_choice("the flow unit", file.display_units.flow, FLOW_M3S)
    model = make(
        stages=tuple(map(restored_stage, file.stages)),
        ordinates={name: np.array(function.ordinates_m3s_per_mm) for name, function in file.functions.items()},
        step=pd.Timedelta(seconds=file.step_s),
        area=file.area_km2,
        bands=Bands(**structs.asdict(file.bands)) if file.bands else None,
        correction=_correction(file.correction) if file.correction else None,
        name=file.name,
        units=Units(**structs.asdict(file.display_units)),
        ranges=file.ranges,
        provenance=structs.replace(file.provenance, other=other),
    )
    if {function.of for function in file.functions.values()} != {model.function("wet").of}:
        raise InputError("functions of excess need a loss, and functions of rain none")
    return model


def _correction(saved: _Correction) -> Correction:
    ahead, between = (Regression(**structs.asdict(each)) for each in (saved.ahead, saved.between))
    return Correction(mean_flow=saved.mean_flow, ahead=ahead, between=between)


def restored_stage(saved: dict[str, Any]) -> Stage:
    kinds = stages_of(Stage)
    require_known([saved["kind"]], kinds, "a stage of the kind")
    return kinds[saved["kind"]].restored({key: value for key, value in saved.items() if key != "kind"})


def _migrated(saved: dict[str, Any]) -> dict[str, Any]:
    """What any release saved or printed, as this one would save it.

    Format 3 only added parts that may be absent, and fields of stages whose defaults do nothing.
    """
    if saved["format_version"] == FORMAT_VERSION:
        return saved
    if saved["format_version"] == 1:
        saved = format_1.migrated(saved)
    elif "loss" in saved:
        # Version 0.2's `fit --json` added what follows from the stages: format 1's sections, and the basin's functions.
        channels = layout(list(map(restored_stage, saved["stages"])), pd.Timedelta(seconds=saved["step_s"])).channels
        saved = {key: part for key, part in saved.items() if key not in format_1.SECTIONS}
        saved["functions"] = {name: saved["functions"][name] for name in channels}
    # Up to version 0.2, a provenance did not say what it was fitted to.
    provenance = saved.get("provenance") or {}
    fitted_to = "record" if "forms" in provenance else "storms" if "storms" in provenance else "nothing"
    return saved | {"provenance": {"fitted_to": fitted_to, **provenance}}
