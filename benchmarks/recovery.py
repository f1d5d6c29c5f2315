"""The recovery and coverage tables of docs/method-studies.md, as Markdown. All storms are synthetic."""

from itertools import product

import numpy as np
import pandas as pd

import unitgraph as ug
from unitgraph.core.threads import one_thread
from unitgraph.solvers.registry import as_solver, solver_names
from unitgraph.study.recovery import Scenario, known_functions


def markdown(table: pd.DataFrame, form: str) -> None:
    print(f"| | {' | '.join(f'`{c}`' if '=' in c else c for c in table)} |\n|---|{'--:|' * table.shape[1]}")
    for name, row in table.iterrows():
        print(f"| {name} | {' | '.join(format(value, form) for value in row)} |")
    print()


def coverage(problems: list[tuple[ug.Problem, np.ndarray]]) -> dict[str, float]:
    rows = []
    for problem, truth in problems:
        fit = ug.NNQP().solve(problem)
        (lower, upper), table = fit.interval(0.9), fit.intervals(0.9)
        row = {"ordinates": np.mean(((lower <= truth) & (truth <= upper))[truth > 0.1 * truth.max()])}
        truths = pd.Series({"peak": truth.max(), "time_to_peak": truth.argmax() + 1, "volume": truth.sum()})
        rows.append(row | truths.between(table.lower, table.upper).to_dict())
    return pd.DataFrame(rows).mean().to_dict()


def long_record(truth: np.ndarray, rng: np.random.Generator) -> ug.Problem:
    rain = rng.gamma(0.7, 2, 4000) * (np.convolve(rng.random(4000) < 0.01, np.ones(6))[:4000] > 0)
    return Scenario(rain=0.1, rating=0.1).draw(truth, [rain], rng)[0]


def nonlinear_truths(rains: list[np.ndarray]) -> pd.DataFrame:
    """Each solver's error and peak, against the rain-weighted mean response of a basin that is not linear."""
    year = ug.datasets.synthetic_record().rain.fillna(0).to_numpy()
    cases = {
        "Eight storms, 0.9": (Scenario(storms=8, rating=0.1, nonlinear=0.9), rains),
        "A record, 0.9": (Scenario(rating=0.1, nonlinear=0.9), [year]),
    }
    rows = []
    for (name, (scenario, hyetographs)), truth, seed in product(cases.items(), known_functions().values(), range(10)):
        problem, reference = scenario.draw(truth, hyetographs, np.random.default_rng(seed))
        for solver in ("nnqp", "nnqp:noise=gauge", "nnls"):
            ordinates = as_solver(solver).solve(problem).ordinates
            error = np.linalg.norm(ordinates - reference) / np.linalg.norm(reference)
            rows.append((name, f"`{solver}`", error, ordinates.max() / reference.max()))
    means = (
        pd.DataFrame(rows, columns=["case", "solver", "error", "peak"]).groupby(["solver", "case"], sort=False).mean()
    )
    cells = means.error.map("{:.3f}".format) + means.peak.map(" / {:.2f}".format)
    return cells.unstack(sort=False)


def main() -> None:
    solvers = [name for name in solver_names() if name not in ("backsub", "sriv")]
    result = ug.recovery_experiment(seeds=10, solvers=[*solvers, "snyder:hinges=auto", "nnqp:noise=white"])
    for by in ("scenario", "function"):
        markdown(result.mean_error(by).rename(lambda name: f"`{name}`"), ".3f")
    print(result.trials.dropna(subset="reason").groupby(["solver", "scenario"]).size(), "\n")

    rng, truths = np.random.default_rng(0), list(known_functions().values()) * 8
    rains = [np.trim_zeros(storm.rain.to_numpy()) for storm in ug.datasets.burton_creek().storms]
    markdown(nonlinear_truths(rains), "")
    cases = {
        "Ten storms, 10% rain and rating error": Scenario(storms=10, rain=0.1, rating=0.1),
        "One storm, the same": Scenario(rain=0.1, rating=0.1),
    }
    found = {name: coverage([(case.draw(h, rains, rng)[0], h) for h in truths]) for name, case in cases.items()}
    found["4,000 steps, the same"] = coverage([(long_record(truth, rng), truth) for truth in truths])
    bent = Scenario(storms=10, rain=0.1, rating=0.1, nonlinear=0.9)
    found["Ten storms, the same, with `nonlinear=0.9`"] = coverage([bent.draw(h, rains, rng) for h in truths])
    markdown(pd.DataFrame(found).T, ".0%")


if __name__ == "__main__":
    with one_thread():
        main()
