"""What the engine asks of a kind of study. It lists, packs, runs, saves and resumes basins for any of them."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from unitgraph import __version__
from unitgraph.core.errors import InputError, SolverError
from unitgraph.core.record import Record
from unitgraph.core.words import listed
from unitgraph.model.model import BasinModel
from unitgraph.screening.screening import SCREENING_OPTIONS
from unitgraph.solvers.base import Solver
from unitgraph.solvers.registry import outside_solvers
from unitgraph.study.basins.listing import Basin
from unitgraph.study.basins.store import Store
from unitgraph.study.comparison.contest import Progress


class Worksheet:
    """The parts of an `Outcome`, and the reason for each step that failed. `folder` is temporary."""

    def __init__(self, name: str, folder: Path) -> None:
        self.folder = folder
        self.row: dict[str, Any] = {"name": name}
        self.comparison: dict[str, Any] | None = None
        self.model: str | None = None
        self.reasons: list[str] = []
        self.settled = True

    @contextmanager
    def attempt(self, failure: str) -> Iterator[None]:
        """Run a step. If it fails, note why after the words `failure`, and go on below it."""
        try:
            yield
        except (InputError, SolverError) as error:
            if not any(reason.endswith(str(error)) for reason in self.reasons):
                self.reasons.append(f"{failure}: {error}")
            # The reader and the writer raise `InputError` for a full disk too.
            self.settled &= not isinstance(error.__context__, OSError)
        except Exception as error:
            self.reasons.append(f"{failure}: an unexpected {type(error).__name__} ({error}). A rerun tries again.")
            self.settled = False

    def keep(self, model: BasinModel) -> None:
        """Hold the text of the model's file, for the study to write."""
        path = self.folder / "model.json"
        model.save(path)
        self.model = path.read_text(encoding="utf-8")


@dataclass(frozen=True, kw_only=True)
class Procedure(ABC):
    """What is done to each basin, and how the basins are summed up. It travels to the workers with every job.

    `settings` holds those of the study's settings that are not at their defaults, and `defaults` the options that a
    basin's row may override. `outside` holds the registered solvers that are not built in, which a worker has never
    heard of.
    """

    #: The columns of a basin's row that this kind of study fills, and the type of each.
    columns: ClassVar[Mapping[str, str]]
    #: The names of the files that sum up the study.
    summaries: ClassVar[Sequence[str]]

    settings: Mapping[str, Any]
    defaults: Mapping[str, Any] = field(default_factory=dict)
    outside: Sequence[type[Solver]] = field(default_factory=outside_solvers)
    version: str = __version__

    @cached_property
    def signature(self) -> str:
        """A text that changes whenever the kind of study, its settings, the release or an outside solver does."""
        named = self.settings.get("solvers", ())
        solvers = [type(solver) for solver in named if isinstance(solver, Solver)]
        if "all" in named:
            solvers += self.outside
        code = [(kind.name, _code(kind)) for kind in solvers if not kind.__module__.startswith("unitgraph.")]
        return repr((type(self).__name__, self.version, sorted(self.settings.items()), code))

    @abstractmethod
    def check(self, listing: Sequence[Basin]) -> None:
        """Before any work, refuse settings or a table that this study cannot use, and warn of what it will ignore."""

    @abstractmethod
    def examine(self, record: Record, options: Mapping[str, Any], sheet: Worksheet) -> None:
        """On a worker, study one basin. `options` are those of its own that the reader did not take."""

    @abstractmethod
    def conclude(self, listing: Sequence[Basin], store: Store, progress: Progress, **common: Any) -> Any:
        """Once all the basins are in the `store`, save their summaries there and give the result.

        `common` holds the fields of a `StudyResult`.
        """

    def refuse(self, options: Sequence[str], listing: Sequence[Basin], why: str) -> None:
        """Refuse any of those options, whether it is given for the study or in its table."""
        given = {**self.settings, **self.defaults}
        unused = [f"{option} ({flag(option)})" for option in options if given.get(option)]
        columns = {option for basin in listing for option in basin.cells}
        unused += [f"the column {option} of the table of basins" for option in options if option in columns]
        if unused:
            raise InputError(f"{why}, so it has no use for {listed(unused, len(unused))}. Leave that out.")


def flag(option: str) -> str:
    """Its name on the command line."""
    return "--way" if option == "ways" else f"--{option.replace('_', '-')}"


def screening_of(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a basin's options that `screen` takes."""
    return {option: options[option] for option in SCREENING_OPTIONS if option in options}


def _code(kind: type[Solver]) -> list[str]:
    texts = []
    for member in vars(kind).values():
        # A method that a dataclass generated, or that was typed at a prompt, has no source.
        with suppress(OSError):
            if inspect.isfunction(member):
                texts.append(inspect.getsource(member))
    return texts
