"""Where the solvers differ even if their scores do not: in their functions, and in how many storms they need."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from unitgraph.core.arrays import Array, resized
from unitgraph.core.intervals import LEVEL, Interval, Spread, bootstrap_interval, resampled
from unitgraph.core.record import Record
from unitgraph.core.units import HOUR, mm_per_m3s
from unitgraph.model.storms.fit_cache import FitCache
from unitgraph.model.storms.folds import storm_draws
from unitgraph.model.storms.generalized import Generalized, validate_on_storms
from unitgraph.model.storms.storm_set import StormSet
from unitgraph.model.validation import HeldOut, Part
from unitgraph.study.comparison.contest import Method, Trial

# For each number of storms to fit, how many sets of them are drawn. The fewer the storms, the more the sets differ.
DRAWS = {1: 24, 2: 16, 4: 10, 8: 6, 16: 4}
LEAST_DRAWS = 3
MOST_STORMS = 48  # of a long record's storms, so many are drawn from and scored


def measures_table(trials: Sequence[Trial], record: Record) -> pd.DataFrame:
    """A row for each function that the trials give for all the data."""
    rows = []
    for trial in trials:
        for name, function in trial.functions.items():
            errors = _spread(trial, name).errors
            peak = int(function.argmax())
            size = float(np.abs(function).sum()) or np.nan
            rows.append(
                {
                    "solver": trial.method.solver_label,
                    "function": name,
                    "peak_m3s_per_mm": function[peak],
                    "time_to_peak_h": (peak + 1) * (record.step / HOUR),
                    "volume": function.sum() * mm_per_m3s(record.step, record.area) if record.area else np.nan,
                    "negative_ordinates": int((function < -1e-9 * size).sum()),
                    "negative_share": float(np.maximum(-function, 0).sum() / size),
                    "peak_variation": errors[peak] / (function[peak] or np.nan),
                    "variation": float(errors.sum() / size),
                }
            )
    return pd.DataFrame(rows)


def ordinates_table(trials: Sequence[Trial], record: Record) -> pd.DataFrame:
    """A row for each ordinate of those functions, with its band."""
    tables = []
    for trial in trials:
        for name, function in trial.functions.items():
            half_widths = _spread(trial, name).half_widths(LEVEL)
            least = 0 if function.min() >= 0 else -np.inf
            columns = {
                "solver": trial.method.solver_label,
                "function": name,
                "time_h": np.arange(1, function.size + 1) * (record.step / HOUR),
                "ordinate_m3s_per_mm": function,
                "lower_m3s_per_mm": np.maximum(function - half_widths, least),
                "upper_m3s_per_mm": function + half_widths,
            }
            tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def _spread(trial: Trial, name: str) -> Spread:
    """That of each ordinate, by the jackknife over the folds of storms. With no such folds it is NaN."""
    function = trial.functions[name]
    folds = [fit.functions[name] for fit in trial.prediction.fits if isinstance(fit, Generalized)]
    if not folds:
        return Spread(np.full((1, function.size), np.nan), np.nan)
    # A fold that picked a shorter length has no say in the later lags.
    return Spread.jackknife([resized(np.append(fold, function[fold.size :]), function.size) for fold in folds])


@dataclass(frozen=True, eq=False)
class LearningCurve:
    """For each number of storms fitted and each solver, its shapes for the other storms, from several draws."""

    COLUMNS = ("solver", "storms", "nse", "lower", "upper", "peak_variation", "draws", "failed")

    storms: int
    draws: Mapping[tuple[int, str], HeldOut[Generalized]]

    @classmethod
    def of(cls, storms: StormSet, methods: Sequence[Method]) -> "LearningCurve":
        """With one function, since a few storms cannot be divided into wet and dry.

        Every draw has the length that all the storms call for, so that only the number of storms changes.
        """
        places = np.linspace(0, len(storms.fit) - 1, min(len(storms.fit), MOST_STORMS)).astype(int)
        pool = [storms.fit[place] for place in places]
        storms = storms.with_length(storms.length).without(set(storms.events) - set(pool))
        sizes = [size for size in DRAWS if size <= max(len(pool) - 2, 1)]
        cache = FitCache()
        draws = {}
        for size in sizes:
            # Once every storm has been drawn, further draws add little.
            splits = storm_draws(storms, size, min(DRAWS[size], max(len(pool) // size, LEAST_DRAWS)))
            for method in methods:
                way = "mean" if size > 1 and not method.solver.pools else "pooled"
                held_out = validate_on_storms(splits, method.solver, way, False, cache, may_fail=True)
                draws[size, method.solver_label] = held_out.predicted_by(_shape)
        return cls(len(pool), draws)

    @property
    def sizes(self) -> list[int]:
        return list(dict.fromkeys(size for size, _ in self.draws))

    @cached_property
    def _samples(self) -> dict[tuple[int, str], tuple[float, Array]]:
        return {key: _typical_nse(held_out) for key, held_out in self.draws.items()}

    def nse(self, size: int) -> dict[str, float]:
        """Each solver's score with so many storms, best first."""
        scores = {solver: nse for (fitted, solver), (nse, _) in self._samples.items() if fitted == size}
        return dict(sorted(scores.items(), key=lambda item: -item[1]))

    def lead(self, size: int, first: str, second: str) -> Interval:
        """One solver's score less another's, on the same draws and storms."""
        (one, its_samples), (other, other_samples) = self._samples[size, first], self._samples[size, second]
        return bootstrap_interval(one - other, its_samples - other_samples, self.storms)

    @cached_property
    def table(self) -> pd.DataFrame:
        rows = []
        for (size, solver), (nse, samples) in self._samples.items():
            fits = self.draws[size, solver].fits
            peaks = [fit.functions["all"].max() for fit in fits if fit]
            variation = np.std(peaks, ddof=1) / np.mean(peaks) if len(peaks) > 1 and any(peaks) else np.nan
            interval = bootstrap_interval(nse, samples, self.storms)
            rows.append((solver, size, *interval, variation, len(fits), len(fits) - len(peaks)))
        return pd.DataFrame(rows, columns=self.COLUMNS)


def _shape(fitted: Generalized, part: Part) -> Array:
    """A storm's direct flow with its own volume, which a function from a storm that ended early would fall short of."""
    flow = fitted.shaped(part.source)
    known = np.isfinite(flow + part.observed)
    if not (fitted.storms.storms.separator and flow[known].sum() > 0):
        return flow
    return flow * part.observed[known].sum() / flow[known].sum()


def _typical_nse(held_out: HeldOut[Generalized]) -> tuple[float, Array]:
    """The typical NSE over all draws and storms, and its value in each sample of the bootstrap.

    A wild function can score thousands below zero. So the mean is taken of NSE / (2 - NSE), which lies between -1 and 1
    (Mathevet et al., 2006), and is then turned back. A fit that failed counts as -1. Both the draws and the storms are
    resampled, since either could have been others (Owen, 2007).
    """
    storms = {name: place for place, name in enumerate(sorted({part.name for part in held_out.parts}))}
    draws = np.repeat(np.arange(len(held_out.splits)), [len(split.left_out) for split in held_out.splits])
    cells = draws, [storms[part.name] for part in held_out.parts]
    scored = np.zeros((len(held_out.splits), len(storms)))
    scored[cells] = held_out.variations > 0
    unexplained = np.nan_to_num(held_out.errors, nan=np.inf) / np.maximum(held_out.variations, 1e-300)
    bounded = np.zeros(scored.shape)
    bounded[cells] = 2 / (1 + unexplained) - 1

    def typical(draw_counts: Array, storm_counts: Array) -> Array:
        sums = np.vecdot(draw_counts @ (bounded * scored), storm_counts)
        counts = np.vecdot(draw_counts @ scored, storm_counts)
        mean = sums / np.where(counts > 0, counts, np.nan)
        return 2 * mean / np.maximum(1 + mean, 1e-6)

    whole = typical(np.ones(len(scored)), np.ones(len(storms)))
    return float(whole), typical(resampled(len(scored), seed=1), resampled(len(storms)))
