"""A model's document and its figure, and the sections on a model that every report of one shares."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from unitgraph.core.arrays import Array
from unitgraph.core.errors import hold_warnings
from unitgraph.core.files import json_text
from unitgraph.core.record import Record, fingerprint
from unitgraph.core.units import HOUR, Units, span_text
from unitgraph.core.words import amount, figure
from unitgraph.model.parameters import parameter_table
from unitgraph.model.provenance import DataFacts, StormProvenance
from unitgraph.model.simulator import Simulator
from unitgraph.present.document import Block, Document, Picture, Points, Section, Table
from unitgraph.stages.base import ModelFacts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from unitgraph.events.event import Event

MOST_STORMS_DRAWN = 6


def model_document(model: Simulator, against: Section | None = None) -> Document:
    """How well the model predicts, and then what it is. A report adds its data, and any section `against` those."""
    blocks = [
        *_model_blocks(model, _cautions(model)),
        against,
        Section("The data", partial(_data_blocks, model), report_only=True),
    ]
    return Document(f"The model of {model.name}", blocks, _settings(model))


def background_of(model: Simulator) -> Document:
    """For the report of a model's result: its data and cautions, and the model itself, from what its file holds."""
    cautions = _cautions(model) if model.cautions else "No caution was raised about the data or the fit."
    sections = [
        Section("The fitted data and their cautions", lambda: [*_data_blocks(model), cautions], report_only=True),
        Section("The model and its held-out skill", partial(_model_blocks, model), report_only=True),
    ]
    return Document(f"The model of {model.name}", sections, _settings(model))


def record_section(title: str, record: Record, units: Units) -> Section:
    """For a result's report: the record that the model was given, and what was assumed in reading it."""

    def blocks() -> list[Block]:
        facts = DataFacts.of(record)
        return [*facts.blocks(units), Points(facts.notes)]

    return Section(title, blocks, report_only=True)


def _cautions(model: Simulator) -> Points:
    return Points([f"Caution: {caution}" for caution in model.cautions])


def _settings(model: Simulator) -> dict[str, str]:
    """Fingerprints by which two reports can be seen to share a model or data."""
    stages = json_text({stage.kind: stage for stage in model.stages} | {"size": [span_text(model.step), model.area]})
    numbers = stages.encode() + b"".join(each.astype("<f8").tobytes() for each in model.ordinates.values())
    settings = {"model": f"{fingerprint(numbers)} (a fingerprint of its stages and functions)"}
    if model.provenance.data:
        settings["fitted to"] = f"{model.provenance.data.fingerprint} (a fingerprint of the rain and flow as read)"
    if model.provenance.unitgraph:
        settings["fitted with"] = f"unitgraph {model.provenance.unitgraph}"
    return settings


def _model_blocks(model: Simulator, cautions: Points | None = None) -> Iterator[Block]:
    provenance = model.provenance
    units = model.units
    size = "no area" if model.area is None else units.area_text(model.area)
    yield f"{model.name} ({size})\n{provenance.skill()}"
    yield cautions
    for stage in model.stages:
        yield from stage.findings(_facts(model))
    yield Picture(partial(draw_model, model), "The model")
    kind, after_losses = provenance.kind()
    rain = after_losses if model.function("wet").of == "excess" else "recorded rain"
    description = (
        f"This is a {kind} at a step of {span_text(model.step)}. Its functions (unit hydrographs) turn {rain} into "
        f"flow, and are {span_text(model.step * model.length)} long."
    )
    yield "\n".join([description, *provenance.how_fitted(separated=model.base_flow.separated)])
    yield "\n".join(stage.describe(units) for stage in model.stages)
    yield parameter_table(model.stages, provenance.uncertainty, units)
    yield _function_table(model)
    yield from provenance.details(units)
    yield Points([f"Note: {note}" for note in provenance.notes])


def _facts(model: Simulator) -> ModelFacts:
    return ModelFacts(model.name, model.step, model.area, model.units, model.provenance)


def _function_table(model: Simulator) -> Table:
    units = model.units
    hours = model.step / HOUR
    functions = model.every_function
    direct_parts = [model.base_flow.direct_part(function.ordinates) for function in functions.values()]
    has_tails = any(direct.size < model.length for direct in direct_parts)
    headings = ["Function", f"Peak\n({units.ordinates})", "Time to\npeak (h)", "Volume"]
    rows = []
    for (name, function), direct in zip(functions.items(), direct_parts, strict=True):
        ordinates = function.ordinates
        row = [name, amount(ordinates.max() * units.per_ordinate), amount((ordinates.argmax() + 1) * hours)]
        row.append(figure(function.volume))
        if has_tails:
            row.append(figure(direct.sum() / ordinates.sum() if ordinates.sum() else None, ".0%"))
            row.append(amount(direct.size * hours))
        rows.append(row)
    caption = "The functions. Volume is the share of a function's rain that it returns as flow."
    if has_tails:
        headings += ["Quick\nshare", "Quick flow\nends (h)"]
        caption += " The quick share is the part of that flow which is not in the slow tail."
    if set(functions) - {"dry", "wet", "all"}:
        caption += " The basin's own functions come first, and then those of single stages or gauges."
    return Table(headings, rows, caption=caption)


def _data_blocks(model: Simulator) -> Iterator[Block]:
    facts = model.provenance.data
    if facts:
        yield from facts.blocks(model.units)
        yield Points([f"In reading: {note}" for note in facts.notes])
    else:
        yield "The model's file does not name its data's sources."
    ranges = model.ranges
    units = model.units
    if {"storm_rain_mm", "step_rain_mm", "peak_flow_m3s"} <= ranges.keys():
        highest = "the highest flow was" if facts is None or facts.has_flow else "the model's own highest flow was"
        yield (
            f"The deepest storm that was fitted had {units.depth_text(ranges['storm_rain_mm'])}, the wettest "
            f"{span_text(model.step)} had {units.depth_text(ranges['step_rain_mm'])}, and {highest} "
            f"{units.flow_text(ranges['peak_flow_m3s'])}. Beyond these the model extrapolates."
        )


def function_bands(model: Simulator) -> dict[str, tuple[Array, Array]]:
    """The 90% interval of each of the basin's functions, if the model holds any."""
    uncertainty = model.provenance.uncertainty
    if uncertainty is None:
        return {}
    return {name: uncertainty.of_function(name, function.ordinates) for name, function in model.functions.items()}


def draw_model(model: Simulator, ax: Axes | None = None) -> Figure:
    """The figure that one of its stages gives, or else its functions, which are all that is drawn on `ax`."""
    from unitgraph.present.figures.functions import family_figure, model_figure
    from unitgraph.present.figures.style import Scale

    for stage in model.stages if ax is None else ():
        own = stage.figure(_facts(model))
        if own is not None:
            return own
    scale = Scale(model.step, model.units)
    functions = {name: function.ordinates for name, function in model.functions.items()}
    others = {name: ordinates for name, ordinates in model.ordinates.items() if name not in functions}
    bands = function_bands(model)
    if others or bands or model.direct_length < model.length:
        return family_figure(model.name, functions, others, bands, model.direct_length, scale, ax)
    return model_figure(model.name, functions, scale, ax)


def storm_blocks(model: Simulator, predict: Callable[..., pd.Series], events: Sequence[Event]) -> Iterator[Block]:
    """The deepest of those storms that the model was fitted to, each beside the flow that it `predict`s."""
    fitted = model.provenance.storms if isinstance(model.provenance, StormProvenance) else []
    functions = {storm.name: storm.function for storm in fitted}
    events = sorted((event for event in events if event.name in functions), key=lambda event: -event.depth)
    if not events:
        yield "The model was fitted to none of these storms."
        return
    kind = "direct" if model.base_flow.separated else "total"
    words = f"The figures compare each storm's {kind} flow with the model's, in sample. The deepest storm is first."
    if len(events) > MOST_STORMS_DRAWN:
        words += f" They show {MOST_STORMS_DRAWN} of the {len(events)} storms."
    yield words
    for event in events[:MOST_STORMS_DRAWN]:
        draw = partial(_draw_storm, model, predict, event, functions[event.name])
        yield Picture(draw, f"The flow of storm {event.name}", small=True)


def _draw_storm(model: Simulator, predict: Callable[..., pd.Series], event: Event, function: str) -> Figure:
    from unitgraph.present.figures.hydrographs import Hydrograph, storm_figure
    from unitgraph.present.figures.style import Scale

    wetness = None if function == "all" else function
    with hold_warnings():  # the fit has given them all
        flow = predict(event.rain, wetness=wetness, gaps="dry").to_numpy()[: event.rain.size]
    title = f"{event.name}, {wetness}" if wetness else event.name
    drawn = Hydrograph(title, event.rain, event.target, {"predicted": flow})
    return storm_figure(drawn, Scale(model.step, model.units))
