"""The result of a solver."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd

from unitgraph.core.arrays import Array, as_amount, as_count, frozen
from unitgraph.core.errors import InputError, SolverError, require_choice, warn
from unitgraph.core.scores import score
from unitgraph.core.units import HOUR, Units
from unitgraph.core.words import amount, counted, figure, listed
from unitgraph.present.document import Block, Document, Picture, Result, Table, Warnings
from unitgraph.problem.basis import as_hinges
from unitgraph.problem.builder import Problem
from unitgraph.solvers.inference.diagnostics import Diagnostics, diagnose, unshown_gain_note, unshown_gains
from unitgraph.solvers.inference.uncertainty import Resampler, Spread
from unitgraph.solvers.programme.explanation import Explanation
from unitgraph.solvers.programme.optimality import TOLERANCE
from unitgraph.solvers.solution import Solution
from unitgraph.transfer.cautions import cautions_on, cautions_on_signed
from unitgraph.transfer.system import LinearSystem

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A storm dominates if the function moves by this share without it, and by this many times as much as is usual.
DOMINANT_MOVE = 0.15
DOMINANT_RATIO = 2.0


class Method(Protocol):
    """What a fit needs of the solver that made it."""

    @property
    def name(self) -> str: ...
    @property
    def label(self) -> str: ...
    @property
    def never_negative(self) -> bool: ...
    def programme(self, problem: Problem) -> Any: ...
    def solve(self, problem: Problem) -> Fit: ...


class TimedArray(np.ndarray):
    """An array that knows its times. What is computed or cut from it is a plain array.

    A Series would index by label, pass over NaN in a sum, and align two storms by their times.

    Attributes
    ----------
    index : pandas.Index
        The time of each value.
    """

    index: pd.Index | None = None

    @classmethod
    def of(cls, values: Array, index: pd.Index | None) -> Array:
        if index is None:
            return values
        timed = values.view(cls)
        timed.index = index
        return timed

    def to_series(self) -> pd.Series:
        """Return the values as a pandas Series, indexed by their times."""
        return pd.Series(np.array(self), self.index)

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key]

    def __array_wrap__(self, array: Array, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """A fitted function, with the problem and the solver that gave it.

    Values are in the units of the data, which for a record are mm and m3/s. With several channels, `ordinates`,
    `volume` and `slacks` have a row for each. With a list of storms, `fitted` and `residuals` are lists.

    Attributes
    ----------
    problem : Problem
        The data that were fitted.
    solver : Solver
        The method that fitted them.
    verified : bool
        Whether the answer was checked against the optimality conditions of the method's programme. An answer that fails
        them is an error. So this is false only for a solver that finds its answer in its own `estimate`, such as a
        standard shape, back substitution, or one of your own.
    """

    problem: Problem
    solver: Method
    solution: Solution
    verified: bool
    length_origin: str | None = None

    def __repr__(self) -> str:
        return f"<Fit of {self.solver.label}: {counted(self.problem.length, 'ordinate')}>"

    @property
    def ordinates(self) -> Array:
        """The function's value at each lag, such that the flow is near `numpy.convolve(rain, ordinates)`."""
        return self.problem.by_channel(self.solution.ordinates)

    @property
    def slacks(self) -> Array | None:
        """For `schmer`, the observed cross-correlation less the fitted one at each lag."""
        return None if self.solution.slacks is None else self.problem.by_channel(self.solution.slacks)

    @property
    def objective_value(self) -> float | None:
        """The least value of the programme's objective, with every penalty. It is None unless the fit is `verified`.

        For least squares it is half the weighted sum of the squared errors, in the flow's unit squared.
        """
        return self.solution.objective_value if self.verified else None

    @property
    def prices(self) -> dict[str, Any]:
        """The price of each constraint by name: how far `objective_value` would fall if it were eased by one unit.

        A price is zero where a constraint does not bind. The price of an equality is for raising its right side, and
        may be negative. A constraint of your own has prices in its own shape. Of the built-in constraints, `volume` has
        a price for each function, and the others have one for each ordinate. There are no prices unless the fit is
        `verified`.
        """
        return dict(self.solution.pricing.prices) if self.verified and self.solution.pricing else {}

    @cached_property
    def programme(self) -> Any:
        """The programme that this fit solves, to read or to change. Asking for it repeats any tuning."""
        return self.solver.programme(self.problem)

    def explain(self) -> str:
        """Return a text on the programme, the constraints that bind, their prices, any slacks, and the conditioning."""
        return self.explanation.summary()

    @cached_property
    def explanation(self) -> Explanation:
        """The numbers behind `explain`."""
        return Explanation(self.solver.label, self.problem, self.solution, self.programme if self.verified else None)

    @property
    def hinges(self) -> tuple[int, ...] | None:
        """For `snyder`, the steps at which the function bends."""
        return self.solution.hinges

    @property
    def volume(self) -> float | Array | None:
        """The share of the rain that returns as flow, or None without an area. For arrays, the sum of the ordinates."""
        factor = self.problem.volume_per_sum
        return None if factor is None else self.ordinates.sum(axis=-1) * factor

    def system(self, channel: str | None = None) -> LinearSystem:
        """Return the function as a linear system, with its poles and its step and frequency responses.

        Parameters
        ----------
        channel : str, optional
            The name of the channel, such as "wet". It is needed only if there are several.

        Returns
        -------
        LinearSystem
            For `sriv` it is the rational function, which has no last ordinate. For any other solver it holds the
            ordinates.

        Warns
        -----
        DataWarning
            If signed data do not show the steady gain, as a single sine does not.
        """
        channels = self.problem.channels
        if channel is not None or len(channels) > 1:
            require_choice("The channel", channel, channels)
        place = 0 if channel is None else channels.index(channel)
        if channels[place] in self._unshown_gains:
            warn(unshown_gain_note(channels[place]))
        return self._systems[place]

    @property
    def _systems(self) -> Sequence[LinearSystem]:
        step = self.problem.record.step if self.problem.record else None
        return self.solution.systems or [LinearSystem(ordinates, step=step) for ordinates in self.solution.ordinates]

    @property
    def _gains(self) -> Array:
        return np.array([system.gain for system in self._systems])

    @cached_property
    def _unshown_gains(self) -> list[str]:
        return unshown_gains(self.problem, self._gains, self._errors) if self.problem.signed else []

    @cached_property
    def simulated(self) -> list[Array]:
        """The fitted flow of each storm, always as a list."""
        return [frozen(flow) for flow in self.problem.simulate(self.solution.ordinates, self.solution.bases)]

    @property
    def base_flow(self) -> float | Array | None:
        """The constant flow under each storm, if one was estimated. For signed data it is the output at no input."""
        bases = self.solution.bases
        if bases is None:
            return None
        if self.problem.signed:
            bases = bases - [np.sum(segment.levels * self._gains) for segment in self.problem.segments]
        return bases if self.problem.formulation.listed else float(bases[0])

    @property
    def effective_parameters(self) -> float:
        """The number of free parameters, less the freedom that smoothing takes from them."""
        return self.solution.effective_parameters

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """The residuals' autocorrelation and correlation with the rain, and the conditioning."""
        return diagnose(self.problem, self._errors, self.effective_parameters)

    @property
    def _resampler(self) -> Resampler:
        return Resampler(self.problem, self.solution, lambda problem: self.solver.solve(problem).solution)

    @cached_property
    def influence(self) -> pd.Series:
        """How far the function moves when each storm is left out, as a share of its size. Each storm needs a refit."""
        ordinates = self.solution.ordinates
        names = [segment.name for segment in self.problem.segments]
        if len(names) < 2:
            raise InputError("Influence compares storms, so it needs at least two.")
        moves = [np.linalg.norm(self._resampler.without_storms([place]) - ordinates) for place in range(len(names))]
        return pd.Series(moves, pd.Index(names, name="storm"), name="influence") / (np.linalg.norm(ordinates) or 1.0)

    @property
    def dominant_storm(self) -> str | None:
        """The storm, if any, whose `influence` is over 15% and over twice the median one."""
        moves = self.influence
        return str(moves.idxmax()) if moves.max() > max(DOMINANT_MOVE, DOMINANT_RATIO * moves.median()) else None

    @cached_property
    def _spreads(self) -> dict[int, Spread]:
        return {}

    def _draws(self, level: float, seed: int) -> tuple[Array, list[float]]:
        if as_amount(level, "The level") >= 1:
            raise InputError(f"The level is a share, such as 0.9, not {level}.")
        seed = as_count(seed, "The seed", least=0)
        if seed not in self._spreads:
            self._spreads[seed] = self._resampler.spread(seed)
        return self._spreads[seed].draws(self.solution.ordinates, seed), [(1 - level) / 2, (1 + level) / 2]

    def interval(self, level: float = 0.9, *, seed: int = 0) -> tuple[Array, Array]:
        """Find a lower and an upper bound for each ordinate. The first call makes the refits that this needs.

        With three or more storms, each is left out in turn. So is each block of a long record. Otherwise the noise of
        the flow is simulated, and the bounds do not allow for any error in the rain.

        Parameters
        ----------
        level : float
            The share of cases in which the bounds should hold the true value.
        seed : int
            The seed of the random draws.

        Returns
        -------
        lower, upper : numpy.ndarray
            The bounds, in the shape and the unit of the ordinates.
        """
        draws, shares = self._draws(level, seed)
        lower, upper = np.quantile(draws, shares, axis=0).clip(min=0 if self.solver.never_negative else -np.inf)
        return self.problem.by_channel(lower), self.problem.by_channel(upper)

    def intervals(self, level: float = 0.9, *, seed: int = 0) -> pd.DataFrame:
        """Find bounds for each function's peak, time to peak and volume, by the method of `interval`.

        Parameters
        ----------
        level : float
            The share of cases in which the bounds should hold the true value.
        seed : int
            The seed of the random draws.

        Returns
        -------
        pandas.DataFrame
            The columns are `estimate`, `lower` and `upper`. The rows are `peak` in the unit of the ordinates,
            `time_to_peak` in steps, and `volume`, for each function.
        """
        draws, shares = self._draws(level, seed)
        every = np.concatenate([self.solution.ordinates[None], draws])
        sums = self.problem.constraints.sum_bounds(self.problem.volume_per_sum)
        rows: dict[tuple[str, str], list[float]] = {}
        for name, functions in zip(self.problem.channels, every.transpose(1, 0, 2), strict=True):
            # The greatest ordinate of a noisy draw is biased upwards, so the peak is read where the fit has it.
            values = {"peak": functions[:, functions[0].argmax()], "time_to_peak": functions.argmax(axis=1) + 1.0}
            values["volume"] = functions.sum(axis=1).clip(*sums) * (self.problem.volume_per_sum or np.nan)
            rows |= {
                (name, key): [each[0], *np.quantile(each[1:], shares, method="nearest")] for key, each in values.items()
            }
        table = pd.DataFrame(rows, ["estimate", "lower", "upper"]).T.rename_axis(["function", "quantity"])
        table.attrs["method"] = self._spreads[seed].method
        return table.droplevel("function") if len(self.problem.channels) == 1 else table

    @property
    def fitted(self) -> Array | list[Array]:
        """The fitted flow at each step of the observed flow.

        If that flow had times, as a record's has, the array keeps them as its `index`, and has `to_series()`.
        """
        return self._as_given(self.simulated)

    @property
    def residuals(self) -> Array | list[Array]:
        """The observed flow less the fitted flow, with times as for `fitted`. It is NaN where a flow was left out."""
        return self._as_given(self._errors)

    def _as_given(self, flows: Sequence[Array]) -> Array | list[Array]:
        timed = [TimedArray.of(flow, each.times) for flow, each in zip(flows, self.problem.segments, strict=True)]
        return timed if self.problem.formulation.listed else timed[0]

    @property
    def _errors(self) -> list[Array]:
        return [segment.flow - flow for segment, flow in zip(self.problem.segments, self.simulated, strict=True)]

    def by_delay(self, edges: Sequence[int]) -> dict[str, Array]:
        """Split one storm's fitted flow by how long ago its rain fell, which is Snyder and Curlin's time separation.

        Parameters
        ----------
        edges : sequence of int
            The last step of each band of delay, counting from 1. A final band takes any later steps.

        Returns
        -------
        dict of numpy.ndarray
            The flow of each band, under a name such as "1-3". The bands add up to `fitted`, less any base flow.

        Examples
        --------
        >>> import unitgraph as ug
        >>> fit = ug.identify([1, 2], [3, 8, 4], length=2)
        >>> {band: flow.round(3).tolist() for band, flow in fit.by_delay([1]).items()}
        {'1-1': [3.0, 6.0, 0.0], '2-2': [0.0, 2.0, 4.0]}
        """
        if len(self.problem.segments) > 1:
            raise InputError("Time separation is for one storm. Fit that storm alone.")
        length = self.problem.length
        steps = np.arange(1, length + 1)
        ends = [0, *(edge for edge in as_hinges(edges) if edge < length), length]
        return {
            f"{before + 1}-{last}": self.problem.segments[0].simulate(
                self.solution.ordinates * ((before < steps) & (steps <= last))
            )
            for before, last in pairwise(ends)
        }

    @property
    def scores(self) -> pd.DataFrame:
        """A table of each storm's in-sample scores. The error of the time to peak is in steps."""
        segments = self.problem.segments
        rows = [asdict(score(s.flow, flow)) for s, flow in zip(segments, self.simulated, strict=True)]
        return pd.DataFrame(rows, pd.Index([s.name for s in segments], name="storm")).add_prefix("in_sample_")

    @property
    def notes(self) -> list[str]:
        """Sentences on what the solver chose, and on anything that looks wrong."""
        problem = self.problem
        notes = [*map(unshown_gain_note, self._unshown_gains), *self.solution.notes]
        factor = problem.volume_per_sum if problem.record else None
        for channel, ordinates in zip(problem.channels, self.solution.ordinates, strict=True):
            if problem.signed:
                notes += cautions_on_signed(channel, ordinates, self.solver.never_negative)
            else:
                notes += cautions_on(channel, ordinates, factor and ordinates.sum() * factor)
        lost = sum(int(segment.observed.sum()) for segment in problem.segments) - problem.usable_flows(problem.length)
        if lost and problem.formulation.start != "in motion":
            rain, flow = ("input", "output") if problem.signed else ("rain", "flow")
            notes.append(f"Gaps in the {rain} left out {counted(lost, f'observed {flow}')}.")
        return notes + self._base_flow_notes() + self.diagnostics.notes(problem)

    def _base_flow_notes(self) -> list[str]:
        if self.base_flow is None:
            return []
        bases = np.atleast_1d(self.base_flow)
        if self.problem.signed:
            return [f"Constant estimated under the output: {listed(map(amount, bases))}."]
        record = self.problem.record
        per_m3s, unit = (record.units.per_m3s, f" {record.units.flow}") if record else (1.0, "")
        notes = [f"Base flow estimated under each storm: {listed(map(amount, bases * per_m3s))}{unit}."]
        if bases.min() < 0:
            notes.append(
                "A base flow came out below zero, so the function includes some base flow. Use a shorter length."
            )
        return notes

    def document(self, units: Units | None = None) -> Document:
        """The function, its in-sample scores and any notes."""
        picture = Picture(self.plot, "The function, and the observed and the fitted flow")
        return Document(f"A fit by {self.solver.label}", [*self.findings(units), picture])

    def findings(self, units: Units | None = None) -> list[Block]:
        """The words and tables of the document, for a larger one to include."""
        problem = self.problem
        data = counted(len(problem.segments), "run" if problem.signed else "storm")
        if problem.record and not problem.record.storms:
            data = "the whole record"
        elif len(problem.segments) > 1:
            data += f", with {problem.weighting} weights"
        length = problem.length_note.replace("as given", self.length_origin or "as given")
        label = self.solver.label
        check = f"Not verified: {label} states no convex programme, so its answer could not be checked for optimality."
        if self.verified:
            check = f"Verified: the optimality conditions hold within {self.solution.violation:.0e}."
        tables = self._signed_tables() if problem.signed else self._flood_tables(units)
        return [f"Fitted by {label} to {data}. Length: {length}.\n{check}", *tables, Warnings(self.notes)]

    def _flood_tables(self, units: Units | None) -> list[Table]:
        """In hours and the units of a record, or else in steps and plain numbers."""
        record = self.problem.record
        peak_heading, per_ordinate, time, per_step = "Peak", 1.0, "steps", 1.0
        if record:
            units = units or record.units
            peak_heading, per_ordinate = f"Peak ({units.ordinates})", units.per_ordinate
            time, per_step = "h", record.step / HOUR
        functions = []
        for name, ordinates in zip(self.problem.channels, self.solution.ordinates, strict=True):
            volume = ordinates.sum() * (self.problem.volume_per_sum or np.nan)
            time_to_peak = (ordinates.argmax() + 1) * per_step
            functions.append([name, amount(ordinates.max() * per_ordinate), amount(time_to_peak), figure(volume)])
        scores = []
        for name, nse, kge, peak, lag, volume in self.scores.itertuples():
            errors = figure(peak, "+.1%"), figure(lag * per_step, "+.3g"), figure(volume, "+.1%")
            scores.append([name, figure(nse), figure(kge), *errors])
        score_headings = ["Storm", "NSE", "KGE", "Peak error", f"Timing error ({time})", "Volume error"]
        return [
            Table(["Function", peak_heading, f"Time to peak ({time})", "Volume"], functions),
            Table(score_headings, scores, caption="In-sample scores:"),
        ]

    def _signed_tables(self) -> list[Table]:
        """Signals of either sign have gains, and no flood peaks or volumes."""
        functions = []
        for name, ordinates, gain in zip(self.problem.channels, self.solution.ordinates, self._gains, strict=True):
            lag = int(np.abs(ordinates).argmax())
            gain_text = "not shown" if name in self._unshown_gains else amount(gain)
            functions.append([name, gain_text, amount(ordinates[lag]), str(lag)])
        return [
            Table(["Input", "Steady gain", "Largest ordinate", "At lag (steps)"], functions),
            Table(["Run", "In-sample NSE"], [[name, figure(nse)] for name, nse in self.scores.in_sample_nse.items()]),
        ]

    def to_dict(self) -> dict[str, Any]:
        """Give the fit as plain data, as `unitgraph identify --json` prints it.

        Returns
        -------
        dict
            For a record, the keys name their SI units. For signed data, `functions` has each input's linear system,
            whose `gain` is None if the data do not show it.
        """
        facts = {"solver": self.solver.label, "verified": self.verified, "length": self.problem.length}
        checks = {"diagnostics": vars(self.diagnostics), "notes": self.notes}
        return facts | (self._signed_facts() if self.problem.signed else self._flood_facts()) | checks

    def _flood_facts(self) -> dict[str, Any]:
        record = self.problem.record
        scores = self.scores.reset_index()
        facts = {"volume": self.volume, "hinges": self.hinges, "scores": scores}
        if record is None:
            return facts | {"ordinates": self.ordinates, "base_flow": self.base_flow, "slacks": self.slacks}
        scores["in_sample_time_to_peak_error_h"] = scores.pop("in_sample_time_to_peak_error") * (record.step / HOUR)
        return facts | {
            "step_s": record.step.total_seconds(),
            "ordinates_m3s_per_mm": self.ordinates,
            "base_flow_m3s": self.base_flow,
            "slacks_mm_m3s": self.slacks,
        }

    def _signed_facts(self) -> dict[str, Any]:
        channels = zip(self.problem.channels, self.solution.ordinates, self._systems, strict=True)
        functions = [
            {
                "input": name,
                "ordinates": ordinates,
                "numerator": system.numerator,
                "denominator": system.denominator,
                "gain": None if name in self._unshown_gains else system.gain,
                "stores": asdict(system.stores),
            }
            for name, ordinates, system in channels
        ]
        nse = self.scores.in_sample_nse.tolist()
        return {
            "functions": functions,
            "constant": self.base_flow,
            "in_sample_nse": nse if self.problem.formulation.listed else nse[0],
        }

    def plot(self, *, by_delay: Sequence[int] = (), level: float | None = None, ax: Axes | None = None) -> Figure:
        """Draw the function, and each storm's observed and fitted flow.

        Parameters
        ----------
        by_delay : sequence of int, optional
            The `edges` of bands of delay. One storm's fitted flow is then drawn as the method `by_delay` splits it.
        level : float, optional
            The level of an interval to shade around the function, such as 0.9.
        ax : matplotlib.axes.Axes, optional
            Axes on which to draw the function alone, so that several fits can stand side by side.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from unitgraph.present.figures.hydrographs import Hydrograph, delay_figure, fit_figure
        from unitgraph.present.figures.style import Scale
        from unitgraph.present.figures.systems import signed_fit_figure

        record = self.problem.record
        scale = Scale(record.step, record.units) if record else Scale()
        storms = [
            Hydrograph(
                s.name if self.problem.formulation.listed else "", s.rain.sum(axis=0), s.flow, {self.solver.name: flow}
            )
            for s, flow in zip(self.problem.segments, self.simulated, strict=True)
        ]
        functions: dict[str, Any] = dict(zip(self.problem.channels, self.solution.ordinates, strict=True))
        if by_delay and ax is None:
            return delay_figure(self.solver.name, functions, storms[0], self.by_delay(by_delay), scale)
        shaded = [] if level is None else list(zip(*np.atleast_2d(*self.interval(level)), strict=True))
        if self.problem.signed and ax is None:
            return signed_fit_figure(
                solver=self.solver.name,
                functions=functions,
                intervals=shaded,
                inputs=self.problem.segments[0].rain + self.problem.segments[0].levels[:, None],
                observed=self.problem.segments[0].flow,
                fitted=self.simulated[0],
            )
        return fit_figure(self.solver.name, functions, storms, scale, shaded, ax)


def checked_fit(problem: Problem, solver: Method, solution: Solution, *, verified: bool) -> Fit:
    """The fit of a solution, which is refused if it has the wrong shape or misses its optimality conditions."""
    shape = (len(problem.channels), problem.length)
    if not isinstance(solution, Solution) or np.shape(solution.ordinates) != shape:
        raise SolverError(f"{solver.name} must give a Solution with a row of {shape[1]} ordinates for each channel.")
    if not (solution.violation <= TOLERANCE and np.isfinite(solution.ordinates).all()):
        raise SolverError(
            f"The answer of {solver.name} misses its optimality conditions by {solution.violation:.1e}, "
            f"where {TOLERANCE:.0e} is allowed. Try a shorter length, or another solver."
        )
    if solution.bases is None and problem.segments[0].terms is not None:
        solution = replace(solution, bases=problem.best_terms(solution.ordinates))
    return Fit(problem, solver, solution, verified)
