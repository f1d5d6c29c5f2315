"""A study from start to end: list the basins, run those that are not finished, and sum them all up."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from unitgraph.core.arrays import as_count
from unitgraph.core.errors import InputError, require_choice, warn
from unitgraph.core.files import PathLike
from unitgraph.core.times import Period, PeriodLike
from unitgraph.core.units import SYSTEMS, duration
from unitgraph.core.words import counted
from unitgraph.model.storms.generalized import Way
from unitgraph.problem.constraints import Constraints, as_constraints
from unitgraph.problem.length import require_length
from unitgraph.problem.objective import as_objective
from unitgraph.readers.options import CHOICES
from unitgraph.solvers.base import Solver
from unitgraph.study.basins.comparison import Comparing
from unitgraph.study.basins.headings import FILE_OPTIONS, OPTIONS, PERIODS
from unitgraph.study.basins.job import Job, option_files, pack
from unitgraph.study.basins.listing import Basin, read_listing
from unitgraph.study.basins.procedure import Procedure
from unitgraph.study.basins.result import StudyResult
from unitgraph.study.basins.split_sample import SplitSample
from unitgraph.study.basins.store import Outcome, Store
from unitgraph.study.basins.workers import run_jobs
from unitgraph.study.comparison.compare import choices_of, several, solvers_of, ways_of
from unitgraph.study.comparison.contest import Progress

#: The columns that the engine fills, and the type of each. A procedure's own stand between these two groups.
FIRST_COLUMNS = {"name": "str", "status": "str", "reason": "str", "area_km2": "float64", "step_s": "float64"}
LAST_COLUMNS = {"warnings": "str"}


def study_basins(
    basins: PathLike | pd.DataFrame,
    folder: PathLike,
    *,
    fit_period: PeriodLike | None = None,
    test_period: PeriodLike | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    solvers: Sequence[str | Solver] | None = None,
    model: str = "auto",
    ways: Sequence[Way] | None = None,
    split: bool | None = None,
    loss: str = "auto",
    length: int | None = None,
    weights: str = "balanced",
    constraints: Constraints | str | None = None,
    objective: str = "squared",
    folds: int | None = None,
    rank_by: str = "prediction",
    units: str = "si",
    progress: Progress | None = None,
    **options: Any,
) -> StudyResult:
    """Compare the methods on every basin of a table, fit each basin's model, and report across basins.

    With a fitting period and a test period it makes a split-sample test instead. No methods are compared: each basin's
    continuous model is fitted to the flows of the one period, and scored from the weather alone on the other.

    Each basin is saved as it finishes. A second call skips those whose data and settings are unchanged. A basin
    that cannot be read or fitted gets a row with its reason.

    Parameters
    ----------
    basins : path or DataFrame
        A row for each basin: `name`, `file`, and any of `area` (or `area_km2`), `loss`, the options of `read` and
        those of `screen` and `find_storms`. Files are relative to the table, or else to the working folder. With no
        column of files, each is NAME.csv. A split-sample test also takes `fit_period`, `test_period`, and published
        scores in columns such as `nse_lstm`.
    folder : path
        The folder to write to. It receives results.csv, report.html, and each basin's model and result. A comparison
        also writes differences.csv, scores.csv and standings.csv. The study is refused if it would replace a file that
        no study of this release wrote.
    fit_period, test_period : str or pair, optional
        Such as "1999-10/2008-09" or ("1999-10", "2008-09"), for every basin whose row does not give its own. Both ends
        are included, as in `Record.between`, and either may be left open. The two must not overlap.
    workers : int, optional
        The number of processes on this machine. By default, one for each core.
    scheduler : str, Dask cluster or Dask client, optional
        A Dask scheduler on which to run instead, such as "tcp://10.0.0.5:8786". It needs the `cluster` extra.
    solvers, model, ways, split, loss, length, weights, constraints, objective, folds, rank_by
        As for `compare`. Models are those of `fit_basin` with the same settings, and the first of any solvers given.
        A split-sample test takes one solver, and `model`, `split`, `length`, `constraints` and `objective`, as
        `fit_basin` does. It refuses the rest.
    units : {"si", "us"}
        The units of the text, the report and results.csv. The result's attributes are always in SI.
    progress : callable, optional
        A function that is called with the number of basins done and the number in all.
    **options
        Options of `read`, `screen` and `find_storms`, for every basin whose row does not give its own.

    Returns
    -------
    Study or SplitSampleStudy
        A row and a model for each basin. It is a `SplitSampleStudy` if periods were given.
    """
    require_choice("rank_by", rank_by, ("shape", "prediction"))
    require_choice("weights", weights if isinstance(weights, str) else "a list", ("balanced", "equal"))
    require_choice("split", split, (None, True, False))
    as_objective(objective)
    choices_of(model)
    # A setting at its default is left out, so that naming the default redoes no basin.
    settings = {
        "solvers": None if solvers is None else _checked_solvers(solvers),
        "model": None if model == "auto" else model,
        "ways": None if ways is None else ways_of(ways),
        "split": split,
        "loss": None if loss == "auto" else loss,
        "length": None if length is None else require_length(length),
        "weights": None if weights == "balanced" else weights,
        "constraints": None if constraints is None else as_constraints(constraints),
        "objective": None if objective == "squared" else objective,
        "folds": None if folds is None else as_count(folds, "The number of folds", least=2),
        "rank_by": None if rank_by == "prediction" else rank_by,
    }
    defaults = checked_options({"fit_period": fit_period, "test_period": test_period, **options})
    listing = read_listing(basins)
    has_periods = any(option in defaults or option in basin.cells for basin in listing for option in PERIODS)
    kind = SplitSample if has_periods else Comparing
    plan = kind(settings={name: value for name, value in settings.items() if value is not None}, defaults=defaults)
    study: StudyResult = run_study(plan, basins, listing, folder, workers, scheduler, units, progress)
    return study


def run_study(
    plan: Procedure,
    basins: PathLike | pd.DataFrame,
    listing: Sequence[Basin],
    folder: PathLike,
    workers: int | None,
    scheduler: Any,
    units: str,
    progress: Progress | None,
) -> Any:
    """Carry out any procedure on the `listing` of a table of `basins`, and give what it concludes."""
    if workers is not None and scheduler is not None:
        raise InputError("Give a number of workers on this machine, or a scheduler, but not both.")
    require_choice("The units", units, SYSTEMS)
    workers = None if workers is None else as_count(workers, "The number of workers")
    progress = progress or (lambda done, total: None)
    plan.check(listing)

    store = Store(folder, [basin.name for basin in listing], plan.summaries)
    with store.reserved(_inputs(basins, listing, plan)):
        results, reused = _complete(plan, listing, store, workers, scheduler, progress)
        given = {**plan.settings, **plan.defaults}
        common = {"folder": store.folder, "results": results, "reused": reused, "given": given, "units": SYSTEMS[units]}
        return plan.conclude(listing, store, progress, **common)


def _complete(
    plan: Procedure, listing: Sequence[Basin], store: Store, workers: int | None, scheduler: Any, progress: Progress
) -> tuple[pd.DataFrame, int]:
    """Run the basins that have no saved result. Gives a row for every basin, and the number that were not run."""
    columns = {**FIRST_COLUMNS, **plan.columns, **LAST_COLUMNS}
    rows: dict[str, tuple[Any, ...]] = {}
    reused = 0

    def count(name: str, outcome: Outcome) -> None:
        rows[name] = tuple(map(outcome.row.get, columns))
        progress(len(rows), len(listing))

    def unfinished() -> Iterator[Job]:
        nonlocal reused
        for basin in listing:
            try:
                job = pack(basin, plan)
            except InputError as error:
                count(basin.name, store.save(basin.name, None, Outcome.unsettled(basin.name, f"Not read: {error}")))
                continue
            saved = store.finished(job.name, job.fingerprint)
            if saved:
                reused += 1
                count(job.name, saved)
            else:
                yield job

    progress(0, len(listing))
    with closing(run_jobs(unfinished(), workers, scheduler)) as outcomes:
        for job, outcome in outcomes:
            count(job.name, store.save(job.name, job.fingerprint, outcome))
    strays = store.strays()
    if strays:
        others = counted(strays, "basin")
        warn(
            f"{store.folder} also holds {others} that the table does not list. Those files were kept, but not counted."
        )
    cells = pd.DataFrame([rows[basin.name] for basin in listing], columns=list(columns), dtype=object)
    return cells.astype(columns).where(cells.notna()), reused  # pandas 2 turns an empty cell into the text "None"


def _checked_solvers(solvers: Sequence[str | Solver]) -> list[str | Solver]:
    """The word "all" is kept, since it names no solver as the first."""
    return [solver if solver == "all" else solvers_of([solver])[0] for solver in several(solvers, "solver")]


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options for every basin that were given. One that no basin could be read with is refused."""
    defaults = {option: value for option, value in options.items() if value is not None}
    for option, value in defaults.items():
        require_choice("An option for every basin", option, OPTIONS)
        if option in CHOICES:
            require_choice(option, value, CHOICES[option])
        elif option in PERIODS:
            defaults[option] = str(Period.of(value, option))
        elif option in ("step", "rain_step"):
            duration(value)
        elif option in FILE_OPTIONS and not isinstance(value, str | os.PathLike):
            raise InputError(
                f"In a study, {option} is a file and not a {type(value).__name__}. Save it, and name that."
            )
    return defaults


def _inputs(table: PathLike | pd.DataFrame, listing: Sequence[Basin], plan: Procedure) -> Iterator[Path]:
    if not isinstance(table, pd.DataFrame):
        yield Path(table).expanduser()
    for basin in listing:
        yield from map(basin.path, basin.sources())
        yield from option_files(basin, plan).values()
