"""What the held-out flows show beyond chance, and that in plain sentences."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import comb

import numpy as np

from unitgraph.core.intervals import LEVEL, Interval, with_bounds
from unitgraph.core.units import mm_per_m3s
from unitgraph.core.words import counted, figure, joined
from unitgraph.model.continuous.options import other_models_for
from unitgraph.model.validation import nse_gain
from unitgraph.study.comparison.contest import Contest, Trial
from unitgraph.study.comparison.functions import LearningCurve

WORTH_HAVING = 0.01  # of NSE
ALIKE_IN_SHAPE = 0.03  # of NSE on a learning curve, whose few draws leave about that much to chance
PLAINLY_SKILFUL = 0.5  # an NSE that chance does not reach


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """The answer of a comparison.

    Attributes
    ----------
    text : str
        In plain sentences, with a line for each question.
    usable : bool
        Whether any solver predicts better than a baseline that knows nothing of how much rain fell.
    solver : str or None
        The one that beats every other, or None if none stands out.
    wet_dry : {"helps", "harms", "no difference", "cannot tell"}
        What wet and dry functions do, against one function.
    own_rain : {"helps", "harms", "no difference", "cannot tell"}
        The same for letting the response follow the storm's own rain. Only a continuous record can tell.
    solver_for_few_storms : str or None
        The one that does best with a single storm to fit, or None if there is no learning curve.
    storms_to_tie : int or None
        The number of storms from which on the solvers score alike, or None if they never do.
    """

    text: str
    usable: bool
    solver: str | None
    wet_dry: str
    own_rain: str
    solver_for_few_storms: str | None
    storms_to_tie: int | None

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True, eq=False)
class Judgement:
    """The paired differences among the trials of the best way, and the decisions that follow from them."""

    contest: Contest

    @property
    def leader(self) -> Trial:
        return self.contest.trials[0]

    @cached_property
    def cells(self) -> dict[tuple[str, bool], Trial]:
        """The trials of the leader's way by solver and split, best first."""
        trials = [trial for trial in self.contest.trials if trial.method.way_label == self.leader.method.way_label]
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

    @cached_property
    def skill(self) -> Interval:
        """The leader less the first baseline, with an allowance for having picked the leader."""
        baseline = next(iter(self.contest.baselines.values()))
        return nse_gain([self.leader.prediction], [baseline], _among(len(self.column)))

    @property
    def differences(self) -> dict[str, Interval]:
        """Each paired difference on which the verdict rests, by name."""
        named = {f"{first} less {second}": gap for (first, second), gap in self.gaps.items()}
        if self.wet_dry_gain:
            named["wet and dry less one function"] = self.wet_dry_gain
        if self.contest.own_rain:
            named["with the storm's own rain less without"] = self.contest.own_rain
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
        return [solver for solver in others if _matters(self.gaps[leader, solver])]

    @property
    def winner(self) -> str | None:
        """The solver that beats every other, if one does."""
        wins = self.usable and self.beaten and len(self.beaten) == len(self.column) - 1
        return self.leader.method.solver_label if wins else None

    def finding(self, gain: Interval | None) -> str:
        if gain is None or not self.usable:
            return "cannot tell"
        if _matters(gain):
            return "helps" if gain.estimate > 0 else "harms"
        return "no difference" if _is_trifling(gain) else "cannot tell"


def _among(count: int) -> float:
    """The level at which so many intervals hold all at once, by Bonferroni's allowance."""
    return 1 - (1 - LEVEL) / max(count, 1)


def _matters(difference: Interval) -> bool:
    return difference.distinct and abs(difference.estimate) >= WORTH_HAVING


def _is_trifling(difference: Interval) -> bool:
    """Whether the whole of its interval is too small to be worth having."""
    return difference.lower > -WORTH_HAVING and difference.upper < WORTH_HAVING


def verdict_of(judged: Judgement, learning: LearningCurve | None) -> Verdict:
    learning = learning if judged.usable and len(judged.column) > 1 else None
    lines = [_no_winner(judged)]
    if judged.usable:
        lines = [_on_solvers(judged), _on_few_storms(learning), _on_wet_and_dry(judged), _on_skill(judged)]
    if not (judged.usable and judged.leader.prediction.nse > PLAINLY_SKILFUL):
        lines.append(f"Likely causes: {'; '.join(_causes(judged.contest))}.")
    return Verdict(
        text="\n".join(filter(None, lines)),
        usable=judged.usable,
        solver=judged.winner,
        wet_dry=judged.finding(judged.wet_dry_gain),
        own_rain=judged.finding(judged.contest.own_rain),
        solver_for_few_storms=next(iter(learning.nse(1))) if learning else None,
        storms_to_tie=_storms_to_tie(learning) if learning else None,
    )


def _gain_text(gain: Interval) -> str:
    """With a further decimal if it falls short of being worth having, and would be rounded up to that."""
    is_rounded_up = abs(gain.estimate) < WORTH_HAVING <= round(abs(gain.estimate), 3)
    return with_bounds(gain, "+.4f" if is_rounded_up else "+.3f")


def _on_solvers(judged: Judgement) -> str:
    leader, *others = judged.column
    if not others:
        return f"Only {leader} was scored, so no solver can stand out."
    if all(map(_is_trifling, judged.gaps.values())):
        return f"No solver stands out with all of these data: they lie within {WORTH_HAVING:g} of each other."
    lead = f"leads {others[0]} in NSE by {_gain_text(judged.gaps[leader, others[0]])}"
    if judged.winner:
        return f"Use {leader}, which beats every other solver. It {lead}."
    behind = f", and beats {joined(judged.beaten)}" if judged.beaten else ""
    return f"No solver stands out with all of these data: {leader} {lead}{behind}."


def _storms_to_tie(learning: LearningCurve) -> int | None:
    tie = None
    for size in reversed(learning.sizes):
        if np.ptp(list(learning.nse(size).values())) > ALIKE_IN_SHAPE:
            break
        tie = size
    return tie


def _on_few_storms(learning: LearningCurve | None) -> str:
    if learning is None:
        return ""
    tie = _storms_to_tie(learning)
    if tie == 1:
        return f"Even when they are fitted to one storm, the solvers score within {ALIKE_IN_SHAPE:g} of each other."
    (best, its_nse), *others = learning.nse(1).items()
    sure = all(learning.lead(1, best, other).distinct for other, _ in others)
    rest = joined([f"{figure(nse, '.2f')} for {other}" for other, nse in others[:3]])
    said = f"With few storms, use {best}." if sure else f"With few storms {best} does best, but not beyond chance."
    said += f" Fitted to one, its NSE of shape is {figure(its_nse, '.2f')}, against {rest}."
    if tie:
        return f"{said} From {tie} storms on, the choice hardly matters."
    most = learning.sizes[-1]
    apart = np.ptp(list(learning.nse(most).values()))
    return f"{said} With {most} storms they are still {apart:.2f} apart." if most > 1 else said


def _on_wet_and_dry(judged: Judgement) -> str:
    gain = judged.wet_dry_gain
    if gain is None:
        return "Wet and dry functions were not set against one function."
    findings = {
        "helps": "Wet and dry functions help",
        "harms": "Wet and dry functions do harm, so use one function",
        "no difference": "Wet and dry functions make no difference",
        "cannot tell": "The data cannot tell whether wet and dry functions help",
    }
    mean = "On average over the solvers, they" if len(judged.both_ways) > 1 else "They"
    said = f"{findings[judged.finding(gain)]}. {mean} change the NSE by {_gain_text(gain)}"
    nse = {cell: trial.prediction.nse for cell, trial in judged.cells.items()}
    gains = {solver: nse[solver, True] - nse[solver, False] for solver in judged.both_ways}
    contrary = [solver for solver, own in gains.items() if own * gain.estimate < 0 and abs(own) >= 0.001]
    if contrary:
        said += f", though they {'lower' if gain.estimate > 0 else 'raise'} it for {joined(contrary)}"
    if gain.distinct and not _matters(gain):
        said += f", which is less than the {WORTH_HAVING:g} that would count"
    return f"{said}.{_on_own_rain(judged)}"


def _on_own_rain(judged: Judgement) -> str:
    """Which of the two the basin shows: an effect of the days before a storm, or one of the storm itself."""
    gain = judged.contest.own_rain
    if gain is None:
        return ""
    wetness_helps = judged.finding(judged.wet_dry_gain) == "helps"
    if judged.finding(gain) == "helps":
        shows = "The response also follows" if wetness_helps else "What the response does follow is"
        return f" {shows} the storm's own rain, which adds {_gain_text(gain)}."
    if wetness_helps:
        return f" The cause is the days before the storm: its own rain adds {_gain_text(gain)}."
    return f" Following the storm's own rain changes it by {_gain_text(gain)}."


def _against_baseline(judged: Judgement) -> str:
    name, baseline = next(iter(judged.contest.baselines.items()))
    return f"an NSE of {figure(judged.leader.prediction.nse, '.2f')}, against {figure(baseline.nse, '.2f')} for {name}"


def _on_skill(judged: Judgement) -> str:
    grades = ((0.9, "very well"), (0.75, "well"), (PLAINLY_SKILFUL, "fairly well"), (-np.inf, "poorly"))
    grade = next(words for least, words in grades if judged.leader.prediction.nse > least)
    return f"The basin is predicted {grade}, with {_against_baseline(judged)}."


def _no_winner(judged: Judgement) -> str:
    if np.isnan(judged.leader.prediction.nse):
        return "No solver could be scored, since no storm's flow varies. So there is no winner."
    return (
        "No solver predicts clearly better than a plain baseline, so there is no winner. "
        f"The leader has {_against_baseline(judged)}."
    )


def _causes(contest: Contest) -> Iterator[str]:
    """First those for which the record gives evidence."""
    record = contest.record
    if contest.storms and contest.count < 6:
        yield f"too little data, with {counted(contest.count, 'storm')}"
    if not record.storms and any(other_models_for(record, contest.settings.get("model", "").split(":")[0])):
        yield "a daily cycle like a sewer's, which --model sewer follows"
    if record.area and not record.storms:
        known = (record.rain + record.flow).notna()
        runoff = record.flow[known].sum() * mm_per_m3s(record.step, record.area)
        if runoff > 1.05 * record.rain[known].sum():
            yield "a wrong area or unit, since there is more flow than rain"
    if contest.storms:
        yield "losses that differ from storm to storm"
    yield "a rain gauge that misses the basin's storms"
    yield "rain and flow that are not of one place or clock (see unitgraph inspect)"
    yield "regulation" if record.temperature is not None else "snow or regulation"
