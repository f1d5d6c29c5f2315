"""A recovery experiment: how near each solver comes to a known function, from synthetic noisy storms."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from unitgraph.core.arrays import Array, as_amount, as_count, as_rain, as_series
from unitgraph.core.errors import InputError, SolverError
from unitgraph.core.intervals import LEVEL, Interval, mean_of, with_bounds
from unitgraph.core.record import Record
from unitgraph.core.settings import Configured, configure
from unitgraph.core.threads import one_thread
from unitgraph.core.units import Units
from unitgraph.core.words import counted, figure, joined
from unitgraph.datasets import burton_creek
from unitgraph.present.document import Block, Document, Picture, Points, Result, Section, Table
from unitgraph.problem.builder import Problem
from unitgraph.problem.noise import drift
from unitgraph.solvers.base import Solver
from unitgraph.study.comparison.compare import THREE_SOLVERS, several, solvers_of
from unitgraph.study.comparison.contest import Progress
from unitgraph.transfer import shapes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SCENARIOS = ("additive=0.03", "rating=0.1", "rain=0.2:rating=0.1", "storms=8:rain=0.2:rating=0.1")
MEMORY = 0.5  # of the function's length: the time constant of a nonlinear basin's wetness, and of its slow path
# The columns of a trial that a solver is judged by, with their names in words.
MEASURES = {"error": "Ordinates", "peak_error": "Peak", "time_to_peak_error": "Time to peak"}
CASE = ["scenario", "function", "seed"]


@dataclass(frozen=True, kw_only=True)
class Scenario(Configured):
    """A number of `storms` and their errors: of `rain` and `rating` as shares, `additive` as a share of the peak.

    Rain errors are lognormal and independent. Rating errors have a `correlation` from step to step. With `nonlinear`,
    up to that share of the rain takes a slow path while the basin is dry: see `nonlinear_flows`.
    """

    name = "scenario"

    storms: int = 1
    rain: float = 0.0
    rating: float = 0.0
    additive: float = 0.0
    correlation: float = 0.5
    nonlinear: float = 0.0

    def __post_init__(self) -> None:
        as_count(self.storms, "storms")
        for name in ("rain", "rating", "additive", "correlation", "nonlinear"):
            if as_amount(getattr(self, name), name, zero=True) >= 1:
                raise InputError(f"{name} is a share, so it must be below 1.")

    def draw(self, truth: Array, hyetographs: Sequence[Array], rng: np.random.Generator) -> tuple[Problem, Array]:
        """Storms drawn at random as faulty gauges would record them, and their mean response, which is to be found."""
        true_rains = [hyetographs[place] for place in rng.integers(len(hyetographs), size=self.storms)]
        true_flows, reference = nonlinear_flows(truth, true_rains, self.nonlinear)
        rains = []
        flows = []
        for rain, flow in zip(true_rains, true_flows, strict=True):
            errors = self.rating * flow * drift(self.correlation, flow.size, rng)
            errors += rng.normal(0, self.additive * flow.max(), flow.size)
            # No gauge reads below zero, unless the true flow itself does.
            flows.append(np.maximum(flow + errors, 0 if flow.min() >= 0 else -np.inf))
            rains.append(rain * rng.lognormal(-(self.rain**2) / 2, self.rain, rain.size))
        return Problem(rains, flows, length=truth.size), reference


def nonlinear_flows(quick: Array, rains: Sequence[Array], strength: float) -> tuple[list[Array], Array]:
    """The flow from each rain on a basin that quickens as it wets, and the rain-weighted mean of all its responses.

    The wetness w is the rain so far, fading with time, and m is its rain-weighted mean. A step's response is

        (1 - s) quick + s slow,  where  s = strength / (1 + (w / m)^4)

    and `slow` is `quick` after a linear reservoir. What it has not released within the length of `quick` is lost.
    """
    from scipy.signal import lfilter

    decay = np.exp(-1 / (MEMORY * quick.size))
    slow = lfilter([1 - decay], [1, -decay], quick)
    wetnesses = [lfilter([1], [1, -decay], rain) for rain in rains]
    all_rain = np.concatenate(rains)
    mean_wetness = np.average(np.concatenate(wetnesses), weights=all_rain)
    slow_shares = [strength / (1 + (wetness / mean_wetness) ** 4) for wetness in wetnesses]
    flows = [
        np.convolve(rain, quick) + np.convolve(rain * share, slow - quick)
        for rain, share in zip(rains, slow_shares, strict=True)
    ]
    mean_share = np.average(np.concatenate(slow_shares), weights=all_rain)
    return flows, quick + mean_share * (slow - quick)


def known_functions(length: int = 48) -> dict[str, Array]:
    """Five shapes that try a solver in different ways."""

    def gamma(reservoirs: float, storage: float, steps: int = length) -> Array:
        return shapes.nash(steps, np.array(reservoirs), np.array(storage))

    return {
        "gamma": gamma(3, 2.5),
        "two peaks": gamma(7, 0.9) + 0.7 * gamma(25, 0.9),
        "three limbs": np.interp(np.arange(1, length + 1), [0, 6, 13, 36], [0, 1, 0.2, 0]),
        "instant": shapes.two_reservoirs(length, np.array(2.5), np.array(5), np.array(0.7)),
        "delayed": np.append(np.zeros(8), gamma(2, 2.5, length - 8)),
    }


@dataclass(frozen=True, eq=False, repr=False)
class Recovery(Result):
    """The result of `recovery_experiment`.

    Attributes
    ----------
    trials : pandas.DataFrame
        A row for each fit. Its `error` is the norm of the ordinates' error over the norm of the true function. Its
        `peak_error` is a share of the true peak, and its `time_to_peak_error` is in steps. Where the solver gave no
        answer these are NaN, and `reason` says why.
    truths, estimates : dict
        By (scenario, function, seed): the ordinates to recover, and those that each solver found.
    """

    trials: pd.DataFrame
    truths: Mapping[tuple[str, str, int], Array]
    estimates: Mapping[tuple[str, str, int], Mapping[str, Array]]

    @cached_property
    def _sizes(self) -> pd.DataFrame:
        """The size of each error. No answer counts as a function of zeros, with the worst timing of that case."""
        sizes = self.trials[[*CASE, "solver"]].join(self.trials[list(MEASURES)].abs())
        worst_timing = sizes.groupby(CASE).time_to_peak_error.transform("max")
        return sizes.fillna({"error": 1.0, "peak_error": 1.0, "time_to_peak_error": worst_timing})

    def mean_error(self, by: str = "scenario") -> pd.DataFrame:
        """Average each solver's relative errors. A trial with no answer counts as an error of 1.

        Parameters
        ----------
        by : {"scenario", "function"}
            What the columns are.

        Returns
        -------
        pandas.DataFrame
            A row for each solver, best first.
        """
        means = self._sizes.pivot_table("error", "solver", by, sort=False)
        return means.loc[means.mean(axis=1).sort_values(kind="stable").index]

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Each `solver`'s `mean` size of error in each `measure`, and that less the best solver's, within 90% bounds.

        The best solver is the one with the least error in the ordinates. The trials are paired, and those of one
        function and seed are resampled together, since their scenarios share random numbers.
        """
        means = self._sizes.groupby(["solver", "function", "seed"])[list(MEASURES)].mean()
        solvers = self.mean_error().index
        rows = []
        for solver, measure in product(solvers, MEASURES):
            own = means.loc[solver, measure]
            behind = mean_of((own - means.loc[solvers[0], measure]).to_numpy())
            rows.append((solver, measure, own.mean(), *behind))
        return pd.DataFrame(rows, columns=["solver", "measure", "mean", "difference", "lower", "upper"])

    def to_dict(self) -> dict[str, Any]:
        """Return every result, as `recovery --json` prints it."""
        return {
            "mean_error": self.mean_error().T.to_dict(),
            "differences": self.differences.to_dict("records"),
            "trials": self.trials.to_dict("records"),
        }

    def document(self, units: Units | None = None) -> Document:
        reasons = self.trials.dropna(subset="reason").groupby("solver", sort=False).reason
        each = len(self.truths)
        failures = [f"{name} gave no answer in {len(why)} of {each} trials. {why.iloc[0]}" for name, why in reasons]
        if failures:
            failures.append("A trial with no answer counts as a function of zeros, whose error is 1.")
        blocks: list[Block] = [
            self._answer(),
            Picture(self.plot, "The estimates against the truth, and the spread of each solver's errors"),
            self._difference_table(),
            Points(failures),
            Section("", [self._mean_table("scenario"), self._mean_table("function")], detail=True),
        ]
        return Document("Recovery of known functions from synthetic storms", blocks)

    def _answer(self) -> str:
        best, *others = self.differences.query("measure == 'error'").itertuples()
        said = f"Over {counted(len(self.truths), 'synthetic trial')}, {best.solver} has a mean error of {best.mean:.1%}"
        if not others:
            return f"{said} in its ordinates."
        alike = [row.solver for row in others if not row.lower > 0]
        chance = (
            f"That is within chance of {joined(alike)}." if alike else "Its lead over every other is beyond chance."
        )
        return f"{said} in its ordinates, which is the least. {chance}"

    def _difference_table(self) -> Table:
        rows = []
        for place, (solver, own) in enumerate(self.differences.groupby("solver", sort=False)):
            rows.append([solver])
            for row in own.itertuples():
                digits = ".1f" if row.measure == "time_to_peak_error" else ".3f"
                behind = with_bounds(Interval(row.difference, row.lower, row.upper), f"+{digits}")
                rows[-1] += [figure(row.mean, digits), behind if place else ""]
        headings = ["Solver", *(heading for name in MEASURES.values() for heading in (name, "less the first's"))]
        caption = (
            "Mean sizes of error: of the ordinates and the peak as shares, and of the time to peak in steps. Brackets "
            f"hold paired {LEVEL:.0%} intervals."
        )
        return Table([heading.replace(" to ", "\nto ") for heading in headings], rows, caption=caption)

    def _mean_table(self, by: str) -> Table:
        means = self.mean_error(by)
        rows = [[name, *map(figure, row)] for name, row in means.iterrows()]
        headings = ["Solver", *(str(key).replace(":", "\n") for key in means)]
        return Table(headings, rows, caption=f"Mean relative error of the ordinates, by {by}:")

    def plot(self) -> Figure:
        """Draw some estimates against the truth, over the spread of each solver's errors, and return the figure."""
        from unitgraph.present.figures.comparison import recovery_figure

        solvers = list(self.mean_error().index)
        drawn = list(dict.fromkeys([solvers[0], *(name for name in THREE_SOLVERS if name in solvers), *solvers]))[:3]
        hardest = self._sizes.groupby("scenario").error.median().idxmax()
        cases = [case for case in self.truths if case[0] == hardest and case[2] == self.trials.seed.iloc[0]]
        curves = {
            case[1]: (self.truths[case], {name: each for name, each in self.estimates[case].items() if name in drawn})
            for case in cases
        }
        errors = self._sizes.groupby(["scenario", "solver"], sort=False).error
        return recovery_figure(hardest, curves, {key: each.to_numpy() for key, each in errors}, solvers)


@one_thread()
def recovery_experiment(
    *,
    functions: Mapping[str, Any] | None = None,
    storms: Record | Sequence[Any] | None = None,
    scenarios: Sequence[str] = SCENARIOS,
    seeds: int | Sequence[int] = 5,
    solvers: Sequence[str | Solver] | None = None,
    progress: Progress | None = None,
) -> Recovery:
    """Convolve storms with known functions, add noise, and measure how well each solver gets the functions back.

    Parameters
    ----------
    functions : mapping from a name to ordinates, optional
        The true functions. The default is five shapes of 48 steps.
    storms : Record or sequence of arrays, optional
        The rain to draw storms from. The default is Burton Creek's six storms.
    scenarios : sequence of str
        The storms and errors of each case, such as "storms=8:rain=0.2:rating=0.1:additive=0.01:correlation=0.5". The
        errors of `rain` and `rating` are shares of each value, `additive` is a share of the peak flow, and
        `correlation` is that of the rating's errors from step to step. With "nonlinear=0.9", up to that share of the
        rain takes a slow path while the basin is dry, and errors are measured from the rain-weighted mean response.
    seeds : int or sequence of int
        The number of random seeds, or the seeds themselves. Every solver gets the same noise.
    solvers : sequence of str or solver, optional
        The solvers to try. The default is every registered solver except "sriv", which is slow.
    progress : callable, optional
        A function that is called with the number of cases done and the number in all.

    Returns
    -------
    Recovery
        The error of every fit, with tables and a figure of them.
    """
    truths = {name: as_series(h, f"The function {name}") for name, h in (functions or known_functions()).items()}
    storms = burton_creek() if storms is None else storms
    rains = [storm.rain for storm in storms.as_storms()] if isinstance(storms, Record) else storms
    hyetographs = [np.trim_zeros(as_rain(rain)) for rain in rains]
    if not hyetographs or not all(np.isfinite(each).all() and each.any() for each in [*hyetographs, *truths.values()]):
        raise InputError("Every storm and every function needs values above zero, and no gaps.")
    plans = {
        text: configure(f"scenario:{text}", {"scenario": Scenario}, "scenario")
        for text in several(scenarios, "scenario")
    }
    numbers = (
        [as_count(seed, "A seed", 0) for seed in seeds]
        if isinstance(seeds, Sequence)
        else range(as_count(seeds, "seeds"))
    )
    chosen = solvers_of(solvers or "all")
    cases = list(product(plans, enumerate(truths), numbers))
    if not cases:
        raise InputError("The experiment needs at least one seed.")
    rows = []
    references = {}
    estimates: dict[tuple[str, str, int], dict[str, Array]] = defaultdict(dict)
    for done, (scenario, (number, function), seed) in enumerate(cases, 1):
        case = (scenario, function, seed)
        rng = np.random.default_rng([seed, number])
        problem, references[case] = plans[scenario].draw(truths[function], hyetographs, rng)
        for solver in chosen:
            row = dict(zip(CASE, case, strict=True)) | {"solver": solver.label}
            try:
                estimate = estimates[case][solver.label] = solver.solve(problem).ordinates
                rows.append(row | _errors(estimate, references[case]) | {"reason": None})
            except (InputError, SolverError) as error:
                rows.append(row | dict.fromkeys(MEASURES, np.nan) | {"reason": str(error)})
        if progress:
            progress(done, len(cases))
    return Recovery(pd.DataFrame(rows), references, estimates)


def _errors(estimate: Array, truth: Array) -> dict[str, float]:
    return {
        "error": float(np.linalg.norm(estimate - truth) / np.linalg.norm(truth)),
        "peak_error": float(estimate.max() / truth.max() - 1),
        "time_to_peak_error": float(estimate.argmax() - truth.argmax()),
    }
