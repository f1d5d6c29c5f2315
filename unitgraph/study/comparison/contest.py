"""What either route of a comparison gives: every method's held-out flows, and what they show beyond chance."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from math import comb
from typing import Any

import numpy as np

from unitgraph.core.arrays import Array
from unitgraph.core.errors import InputError, SolverError
from unitgraph.core.intervals import LEVEL, Interval
from unitgraph.core.record import Record
from unitgraph.model.storms.generalized import Way
from unitgraph.model.storms.storm_set import StormSet
from unitgraph.model.validation import HeldOut, nse_gain
from unitgraph.solvers.base import Solver
from unitgraph.solvers.fit import Fit

WORTH_HAVING = 0.01  # of NSE
PLAINLY_SKILFUL = 0.5  # an NSE that chance does not reach
MOST_TRIES = 3  # solvers that are allowed for in the lead over the baseline

#: It is told the number that are done, and the number in all.
Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Method:
    """One row of a comparison. No other solver or way of the comparison has the same label."""

    solver: Solver = field(compare=False)
    way: Way = field(compare=False)
    split: bool
    solver_label: str
    way_label: str

    @property
    def keys(self) -> dict[str, str | bool]:
        """The columns that name the row in a table."""
        return {
            "solver": self.solver_label,
            "way": self.way_label,
            "split": self.split,
            "self_tuned": self.solver.self_tuned,
        }

    def __str__(self) -> str:
        return f"{self.solver_label} ({self.way_label}, {'wet and dry' if self.split else 'one function'})"


@dataclass(frozen=True, eq=False, kw_only=True)
class Trial:
    """A method's flows, and the functions that it gives for all the data.

    Attributes
    ----------
    prediction : HeldOut
        From the weather alone. This decides the comparison.
    shape : HeldOut
        The same, but given each storm's volume of runoff where that is known apart from the base flow.
    in_sample : HeldOut
        The same as `shape`, from the fit that left nothing out.
    """

    method: Method
    prediction: HeldOut[Any]
    shape: HeldOut[Any]
    in_sample: HeldOut[Any]
    functions: Mapping[str, Array]
    fits: Sequence[Fit]
    seconds: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Contest:
    """The trials on one record, the paired differences among those of the best way, and what follows from them.

    Attributes
    ----------
    trials : sequence of Trial
        With the best prediction first.
    baselines : mapping
        By name. The first knows nothing of how much rain fell, and is the one to beat.
    storms : StormSet, optional
        The storms that were held out. Without them, it was blocks of the record.
    own_rain : Interval, optional
        The NSE that is gained by letting the response follow the storm's own rain, where that was tried.
    how : sequence of str
        What every method was given, in sentences.
    """

    record: Record
    trials: Sequence[Trial]
    failures: Sequence[tuple[Method, str]]
    baselines: Mapping[str, HeldOut[Any]]
    storms: StormSet | None = None
    own_rain: Interval | None = None
    how: Sequence[str]
    notes: Sequence[str]
    settings: Mapping[str, str]

    @property
    def count(self) -> int:
        """The number of storms or blocks that were held out."""
        return len(self.trials[0].prediction.parts)

    @property
    def given_volume(self) -> bool:
        """Whether the score of shape was given each storm's volume, and so differs from that of the prediction."""
        return bool(self.storms and (self.storms.loss or self.storms.storms.separator))

    @property
    def on_direct_flow(self) -> bool:
        """Whether a base flow, drawn from the observed flow, was taken off the flow that is predicted."""
        return bool(self.storms and self.storms.storms.separator)

    @property
    def remarks(self) -> list[str]:
        """Those on the data, then what was not tried or not ranked, and then the solvers' own."""
        remarks = [*self.record.cautions, *self.record.notes, *(self.storms.storms.notes if self.storms else ())]
        remarks += self.notes
        failed: dict[tuple[str, str], list[str]] = {}
        for method, reason in self.failures:
            failed.setdefault((method.solver_label, reason), []).append(method.way_label)
        for (solver, reason), ways in failed.items():
            remarks.append(f"Not ranked: {solver} ({', '.join(dict.fromkeys(ways))}). {reason}")
        for trial in self.trials:
            if trial.method.way in ("pooled", "continuous") and not trial.method.split:
                where = "" if self.storms else ", in the continuous model"
                remarks += [f"{trial.method.solver_label}{where}: {note}" for note in trial.fits[0].solution.notes]
        return remarks

    @property
    def leader(self) -> Trial:
        return self.trials[0]

    @cached_property
    def cells(self) -> dict[tuple[str, bool], Trial]:
        """The trials of the leader's way by solver and split, best first."""
        trials = [trial for trial in self.trials if trial.method.way_label == self.leader.method.way_label]
        return {(trial.method.solver_label, trial.method.split): trial for trial in trials}

    @cached_property
    def column(self) -> dict[str, Trial]:
        """Those of them with the leader's split, by solver."""
        return {solver: trial for (solver, split), trial in self.cells.items() if split == self.leader.method.split}

    @cached_property
    def both_ways(self) -> list[str]:
        """The solvers that were tried both with one function and with wet and dry ones."""
        return [solver for solver in self.column if {(solver, False), (solver, True)} <= self.cells.keys()]

    @cached_property
    def wet_dry_gain(self) -> Interval | None:
        """The mean over the solvers, so that none is picked for its gain."""
        if not self.both_ways:
            return None
        split, whole = ([self.cells[solver, each].prediction for solver in self.both_ways] for each in (True, False))
        return nse_gain(split, whole)

    @cached_property
    def gaps(self) -> dict[tuple[str, str], Interval]:
        """For each pair of solvers, the one that is ahead less the other. The intervals hold for all pairs at once."""
        flows = {solver: [trial.prediction] for solver, trial in self.column.items()}
        return {
            (first, second): nse_gain(flows[first], flows[second], self.pairs_level)
            for first, second in combinations(self.column, 2)
        }

    @property
    def pairs_level(self) -> float:
        return _among(comb(len(self.column), 2))

    @property
    def most_with_intervals(self) -> int:
        """How many of the solvers could be compared at once before the data are too few to bound their gaps."""
        flows = [self.leader.prediction]
        counts = range(len(self.column), 1, -1)
        return next((n for n in counts if np.isfinite(nse_gain(flows, flows, _among(comb(n, 2))).lower)), 0)

    @cached_property
    def skill(self) -> Interval:
        """The leader less the first baseline, with an allowance for having picked the leader.

        The solvers' leads rise and fall together, since all fit the same flows. So a further one is no fresh chance.
        """
        baseline = next(iter(self.baselines.values()))
        return nse_gain([self.leader.prediction], [baseline], _among(min(len(self.column), MOST_TRIES)))

    @property
    def differences(self) -> dict[str, Interval]:
        """Each paired difference on which the verdict rests, by name."""
        named = {f"{first} less {second}": gap for (first, second), gap in self.gaps.items()}
        if self.wet_dry_gain:
            named["wet and dry less one function"] = self.wet_dry_gain
        if self.own_rain:
            named["with the storm's own rain less without"] = self.own_rain
        return named | {f"{self.leader.method.solver_label} less the baseline": self.skill}

    @cached_property
    def usable(self) -> bool:
        """Whether the leader beats the baseline: beyond chance, or with a score that is high in itself."""
        nse = self.leader.prediction.nse
        return bool(nse > 0 and self.skill.estimate >= WORTH_HAVING and (self.skill.distinct or nse >= PLAINLY_SKILFUL))

    @cached_property
    def beaten(self) -> list[str]:
        """The solvers that the leader is ahead of beyond chance, and by an amount worth having."""
        leader, *others = self.column
        return [solver for solver in others if matters(self.gaps[leader, solver])]

    @property
    def winner(self) -> str | None:
        """The solver that beats every other, if one does."""
        wins = self.usable and self.beaten and len(self.beaten) == len(self.column) - 1
        return self.leader.method.solver_label if wins else None

    def finding(self, gain: Interval | None) -> str:
        """Whether it "helps", "harms" or makes "no difference", unless the data "cannot tell"."""
        if gain is None or not self.usable:
            return "cannot tell"
        if matters(gain):
            return "helps" if gain.estimate > 0 else "harms"
        return "no difference" if is_trifling(gain) else "cannot tell"


def _among(count: int) -> float:
    """The level at which so many intervals hold all at once, by Bonferroni's allowance."""
    return 1 - (1 - LEVEL) / max(count, 1)


def matters(difference: Interval) -> bool:
    """Whether it is beyond chance, and worth having."""
    return difference.distinct and abs(difference.estimate) >= WORTH_HAVING


def is_trifling(difference: Interval) -> bool:
    """Whether the whole of its interval is too small to be worth having."""
    return difference.lower > -WORTH_HAVING and difference.upper < WORTH_HAVING


def run_trials(
    methods: Sequence[Method], trial_of: Callable[[Method], Trial], progress: Progress | None = None
) -> tuple[list[Trial], list[tuple[Method, str]]]:
    """The trials, best first and otherwise in the order given; and the methods that failed, with the reason."""
    trials = []
    failures = []
    for done, method in enumerate(methods, 1):
        try:
            trials.append(trial_of(method))
        except (InputError, SolverError) as error:
            failures.append((method, str(error)))
        if progress:
            progress(done, len(methods))
    if not trials:
        method, reason = failures[0]
        raise InputError(f"No method could be fitted. {method} failed with this error: {reason}")
    return sorted(trials, key=lambda trial: -round(np.nan_to_num(trial.prediction.nse, nan=-1e300), 9)), failures
