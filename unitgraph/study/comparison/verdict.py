"""The answer of a comparison, in plain sentences."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from unitgraph.core.intervals import Interval, with_bounds
from unitgraph.core.units import mm_per_m3s
from unitgraph.core.words import counted, figure, joined
from unitgraph.model.continuous.options import other_models_for
from unitgraph.study.comparison.contest import PLAINLY_SKILFUL, WORTH_HAVING, Contest, is_trifling, matters
from unitgraph.study.comparison.functions import LearningCurve

ALIKE_IN_SHAPE = 0.03  # of NSE on a learning curve, whose few draws leave about that much to chance


@dataclass(frozen=True, kw_only=True, repr=False)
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

    __repr__ = __str__


def verdict_of(contest: Contest, learning: LearningCurve | None) -> Verdict:
    learning = learning if contest.usable and len(contest.column) > 1 else None
    lines = [_no_winner(contest)]
    if contest.usable:
        lines = [_on_solvers(contest), _on_few_storms(learning), _on_wet_and_dry(contest), _on_skill(contest)]
    if not (contest.usable and contest.leader.prediction.nse > PLAINLY_SKILFUL):
        lines.append(f"Likely causes: {'; '.join(_causes(contest))}.")
    return Verdict(
        text="\n".join(filter(None, lines)),
        usable=contest.usable,
        solver=contest.winner,
        wet_dry=contest.finding(contest.wet_dry_gain),
        own_rain=contest.finding(contest.own_rain),
        solver_for_few_storms=next(iter(learning.nse(1))) if learning else None,
        storms_to_tie=_storms_to_tie(learning) if learning else None,
    )


def _gain_text(gain: Interval) -> str:
    """With a further decimal if it falls short of being worth having, and would be rounded up to that."""
    is_rounded_up = abs(gain.estimate) < WORTH_HAVING <= round(abs(gain.estimate), 3)
    return with_bounds(gain, "+.4f" if is_rounded_up else "+.3f")


def _on_solvers(contest: Contest) -> str:
    leader, *others = contest.column
    if not others:
        return f"Only {leader} was scored, so no solver can stand out."
    if all(map(is_trifling, contest.gaps.values())):
        return f"No solver stands out with all of these data: they lie within {WORTH_HAVING:g} of each other."
    lead = f"leads {others[0]} in NSE by {_gain_text(contest.gaps[leader, others[0]])}"
    if contest.winner:
        return f"Use {leader}, which beats every other solver. It {lead}."
    behind = f", and beats {joined(contest.beaten)}" if contest.beaten else ""
    said = f"No solver stands out with all of these data: {leader} {lead}{behind}."
    most = contest.most_with_intervals
    if 0 < most < len(contest.column):
        said += f" These data give intervals for at most {most} solvers at once, so name fewer."
    return said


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
    rest = joined([f"{figure(nse, '.2f')} for {other}" for other, nse in others])
    said = f"With few storms, use {best}." if sure else f"With few storms {best} does best, but not beyond chance."
    said += f" Fitted to one, its NSE of shape is {figure(its_nse, '.2f')}, against {rest}."
    first_draws = learning.table[learning.table.storms == 1].itertuples()
    failures = on_failed_fits({row.solver: (row.failed, row.draws) for row in first_draws})
    if failures:
        said += f" {failures}"
    if tie:
        return f"{said} From {tie} storms on, the choice hardly matters."
    most = learning.sizes[-1]
    apart = np.ptp(list(learning.nse(most).values()))
    return f"{said} With {most} storms they are still {apart:.2f} apart." if most > 1 else said


def on_failed_fits(counts: Mapping[str, tuple[int, int]]) -> str:
    """From the number of each solver's fits to one storm that failed, and the number in all. Empty if none failed."""
    each = [f"{failed:,} of {solver}'s {fits:,}" for solver, (failed, fits) in counts.items() if failed]
    return f"Fits that failed count as the worst: {joined(each)}." if each else ""


def _on_wet_and_dry(contest: Contest) -> str:
    gain = contest.wet_dry_gain
    if gain is None:
        return "Wet and dry functions were not set against one function."
    findings = {
        "helps": "Wet and dry functions help",
        "harms": "Wet and dry functions do harm, so use one function",
        "no difference": "Wet and dry functions make no difference",
        "cannot tell": "The data cannot tell whether wet and dry functions help",
    }
    if gain.distinct:
        findings["cannot tell"] = "The data cannot tell whether wet and dry functions matter"
    mean = "On average over the solvers, they" if len(contest.both_ways) > 1 else "They"
    said = f"{findings[contest.finding(gain)]}. {mean} change the NSE by {_gain_text(gain)}"
    nse = {cell: trial.prediction.nse for cell, trial in contest.cells.items()}
    gains = {solver: nse[solver, True] - nse[solver, False] for solver in contest.both_ways}
    contrary = [solver for solver, own in gains.items() if own * gain.estimate < 0 and abs(own) >= 0.001]
    if contrary:
        said += f", though they {'lower' if gain.estimate > 0 else 'raise'} it for {joined(contrary)}"
    if gain.distinct and not matters(gain):
        size = "is" if is_trifling(gain) else "is beyond chance, but may be"
        said += f", which {size} less than the {WORTH_HAVING:g} that would count"
    return f"{said}.{_on_own_rain(contest)}"


def _on_own_rain(contest: Contest) -> str:
    """Which of the two the basin shows: an effect of the days before a storm, or one of the storm itself."""
    gain = contest.own_rain
    if gain is None:
        return ""
    wetness_helps = contest.finding(contest.wet_dry_gain) == "helps"
    if contest.finding(gain) == "helps":
        shows = "The response also follows" if wetness_helps else "What the response does follow is"
        return f" {shows} the storm's own rain, which adds {_gain_text(gain)}."
    if wetness_helps:
        return f" The cause is the days before the storm: its own rain adds {_gain_text(gain)}."
    return f" Following the storm's own rain changes it by {_gain_text(gain)}."


def _against_baseline(contest: Contest) -> str:
    name, baseline = next(iter(contest.baselines.items()))
    return f"an NSE of {figure(contest.leader.prediction.nse, '.2f')}, against {figure(baseline.nse, '.2f')} for {name}"


def _on_skill(contest: Contest) -> str:
    grades = ((0.9, "very well"), (0.75, "well"), (PLAINLY_SKILFUL, "fairly well"), (-np.inf, "poorly"))
    grade = next(words for least, words in grades if contest.leader.prediction.nse > least)
    return f"The basin is predicted {grade}, with {_against_baseline(contest)}."


def _no_winner(contest: Contest) -> str:
    if np.isnan(contest.leader.prediction.nse):
        return "No solver could be scored, since no storm's flow varies. So there is no winner."
    return (
        "No solver predicts clearly better than a plain baseline, so there is no winner. "
        f"The leader has {_against_baseline(contest)}."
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
    if contest.on_direct_flow and record.area is None:
        yield "no area (--area), without which storms are fitted with no losses"
    if contest.storms:
        yield "losses that differ from storm to storm"
    yield "a rain gauge that misses the basin's storms"
    yield "rain and flow that are not of one place or clock (see unitgraph inspect)"
    yield "regulation" if record.temperature is not None else "snow or regulation"
