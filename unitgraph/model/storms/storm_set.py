"""The storms that a model is fitted to, and all that is learned from them before any solver runs."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from unitgraph.core.arrays import Array, as_count, resized
from unitgraph.core.errors import InputError
from unitgraph.core.record import CLASSES, require_classes
from unitgraph.core.units import HOUR
from unitgraph.events.event import Event
from unitgraph.events.excess import learn, shared_parameters
from unitgraph.events.storms import Storms
from unitgraph.problem.builder import Problem
from unitgraph.problem.constraints import Constraints
from unitgraph.problem.formulation import ONE_CHANNEL, Weights
from unitgraph.problem.objective import as_objective
from unitgraph.stages.storms.loss import Loss, Parameters
from unitgraph.stages.storms.wetness import WetnessRule
from unitgraph.transfer.convolution import convolve


@dataclass(frozen=True, eq=False, kw_only=True)
class StormOptions:
    """What the user chose for every solver alike, as for `fit_basin`."""

    loss: Loss | None
    length: int | None
    weights: Weights
    constraints: Constraints | str | None
    objective: str


@dataclass(frozen=True, eq=False)
class Excess:
    """The problem of every fit storm of a record, under the parameters that its loss `shared` among them."""

    shared: Parameters
    problem: Problem
    notes: Sequence[str]

    @classmethod
    def of(cls, storms: Storms, options: StormOptions, shared: Parameters) -> Self:
        record, notes = storms.inputs(options.loss, shared)
        problem = Problem(record, weights=options.weights, constraints=options.constraints, objective=options.objective)
        length = options.length
        if length is not None and not storms.record.storms and as_count(length, "The length") > problem.observed_lags():
            # These windows are not the user's own: each ends when its response has passed.
            length = problem.observed_lags()
            notes.append(f"No storm's response lasts longer than {length} steps, so that is the length.")
        return cls(shared, problem.derive(length=length), notes)


@dataclass(frozen=True, eq=False)
class StormSet:
    """One loss, wetness threshold, length and set of weights for every solver, learned from `events` alone."""

    storms: Storms
    options: StormOptions
    events: tuple[Event, ...]
    excess: Excess

    @classmethod
    def of(
        cls,
        storms: Storms,
        loss: str,
        length: int | None,
        weights: Weights,
        constraints: Constraints | str | None,
        objective: str,
    ) -> Self:
        if as_objective(objective).base_flow:
            raise InputError(
                "The objective's :base_flow fits a base flow to each storm, which a model cannot predict for a new "
                "one. Leave it out, and choose how to separate the base flow (--base-flow). It works with identify."
            )
        options = StormOptions(
            loss=storms.loss(loss), length=length, weights=weights, constraints=constraints, objective=objective
        )
        sound = tuple(event for event in storms.events if event.sound)
        shared = shared_parameters(options.loss, sound, storms.record.step / HOUR)
        return cls(storms, options, sound, Excess.of(storms, options, shared))

    def without(self, left_out: Collection[Event]) -> StormSet:
        """The set of the other storms. If its loss comes out the same, it shares their excess and correlations."""
        events = tuple(event for event in self.events if event not in left_out)
        shared = shared_parameters(self.loss, events, self.hours)
        excess = self.excess if shared == self.excess.shared else Excess.of(self.storms, self.options, shared)
        return replace(self, events=events, excess=excess)

    def with_length(self, length: int) -> StormSet:
        """The same storms, as if that length had been given."""
        options = replace(self.options, length=length)
        return replace(self, options=options, excess=Excess.of(self.storms, options, self.excess.shared))

    @property
    def loss(self) -> Loss | None:
        return self.options.loss

    @property
    def hours(self) -> float:
        return self.storms.record.step / HOUR

    @cached_property
    def fit(self) -> list[Event]:
        """The storms that functions are fitted to."""
        return [event for event in self.events if not event.flags]

    @cached_property
    def rule(self) -> WetnessRule | None:
        return self.storms.rule_from(self.events)

    def label(self, event: Event, split: bool) -> str:
        """The function that a storm belongs to."""
        return str(self.storms.label(event, self.rule)) if split else ONE_CHANNEL[0]

    def labels(self, split: bool) -> list[str]:
        """Those of the fit storms."""
        if split:
            require_classes({event.name: self.storms.label(event, self.rule) for event in self.fit})
        return [self.label(event, split) for event in self.fit]

    @property
    def labelled(self) -> bool:
        """Whether the user has labelled storms, or a rule has found both wet and dry ones."""
        labels = {self.storms.label(event, self.rule) for event in self.fit}
        return len(labels) > 1 if self.rule else labels != {None}

    @cached_property
    def _one_loss(self) -> dict[str, Parameters]:
        return self._learned_loss(split=False)

    @cached_property
    def _class_losses(self) -> dict[str, Parameters]:
        return self._learned_loss(split=True)

    def _learned_loss(self, split: bool) -> dict[str, Parameters]:
        labels = {event: self.label(event, split) for event in self.events}
        return learn(self.loss, labels, self.hours, self.excess.shared) if self.loss else {}

    def loss_parameters(self, split: bool) -> dict[str, Parameters]:
        """Those of each class, with which excess follows from rain alone."""
        return self._class_losses if split else self._one_loss

    @property
    def notes(self) -> Sequence[str]:
        return self.excess.notes

    @cached_property
    def _places(self) -> dict[Event, int]:
        return {event: place for place, event in enumerate(self.storms.fit)}

    @cached_property
    def problem(self) -> Problem:
        """All of the set's fit storms, in one channel."""
        whole = self.excess.problem
        if whole.given_length and self.fit != self.storms.fit:
            return self._part(self.fit, whole.given_length)
        return whole.derive(storms=[self._places[event] for event in self.fit])

    @property
    def length(self) -> int:
        return self.problem.length

    def problems(self, split: bool) -> dict[str, Problem]:
        """The problem of each function. No storm is in both classes, so their channels fall apart."""
        return self._classes if split else {ONE_CHANNEL[0]: self.problem}

    @cached_property
    def _classes(self) -> dict[str, Problem]:
        labels = dict(zip(self.fit, self.labels(split=True), strict=True))
        problems = {}
        for label in CLASSES:
            problem = self._part([event for event in labels if labels[event] == label], self.length)
            if self.options.length is None:
                # The length was picked for all the storms, and one class may not see so far.
                problem = problem.derive(length=min(problem.length, problem.observed_lags(0.5)))
            problems[label] = problem
        return problems

    @cached_property
    def own_problems(self) -> dict[Event, Problem]:
        """The problem of each fit storm alone."""
        return {event: self._part([event], self.length) for event in self.fit}

    def _part(self, events: Sequence[Event], length: int) -> Problem:
        """The problem of some storms, shortened where they end before `length`."""
        whole = self.excess.problem
        places = [self._places[event] for event in events]
        observed = max(int(whole.segments[place].observed_lags()[0]) for place in places)
        return whole.derive(storms=places, length=min(length, observed))

    def predicted(self, event: Event, ordinates: Array, split: bool) -> Array:
        """A storm's direct flow from its recorded rain."""
        if (event, split) not in self._predicted_excess:
            rain = event.rain
            if self.loss:
                rain = self.loss.excess(rain, self.hours, self.loss_parameters(split)[self.label(event, split)])
            self._predicted_excess[event, split] = rain
        return resized(convolve(self._predicted_excess[event, split], ordinates), event.target.size)

    @cached_property
    def _predicted_excess(self) -> dict[tuple[Event, bool], Array]:
        """It is the same for every solver."""
        return {}

    def shaped(self, event: Event, ordinates: Array) -> Array:
        """A fit storm's direct flow, given its own runoff volume."""
        flow = self.excess.problem.segments[self._places[event]].simulate(ordinates[None])
        if self.loss or not self.storms.separator or not flow.sum() > 0:
            return flow
        return flow * event.direct.sum() / flow.sum()
