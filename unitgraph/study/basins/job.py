"""One basin's work: packed with its files, so that a worker needs no shared file system, and then run there."""

import hashlib
import json
import os
import pickle
import re
import tempfile
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import cloudpickle

from unitgraph import __version__
from unitgraph.core.errors import DataWarning, InputError
from unitgraph.core.files import json_text
from unitgraph.core.record import Record
from unitgraph.core.threads import one_thread
from unitgraph.datasets.bundled import RECORDS
from unitgraph.events.thiessen import read_weighted
from unitgraph.readers.files.decode import file_bytes
from unitgraph.solvers.registry import only_outside_solvers
from unitgraph.study.basins.headings import FILE_OPTIONS, STUDY_OPTIONS
from unitgraph.study.basins.listing import Basin, is_file
from unitgraph.study.basins.procedure import Procedure, Worksheet
from unitgraph.study.basins.store import Outcome


@dataclass(frozen=True)
class Parcel:
    """A file in transit. It prints as its digest, so that a job's text stands for its data too."""

    name: str
    digest: str
    data: bytes = field(repr=False)

    def unpack(self, folder: Path) -> Path:
        """Write it under its own name, which the reader's messages use."""
        path = folder / self.digest[:16] / self.name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(self.data)
        return path


@dataclass(frozen=True)
class Job:
    """`sources` holds files, or the name of a bundled record. An option that names a file holds that file."""

    name: str
    sources: Sequence[Parcel | str]
    options: Mapping[str, Any]
    plan: Procedure

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two jobs only if their data and settings are. Dates and folders of files play no part."""
        text = repr((self.name, self.sources, sorted(self.options.items()), self.plan.signature))
        return hashlib.sha256(text.encode()).hexdigest()

    def packed(self) -> bytes:
        """The job as bytes. A solver that was defined in a script or a notebook travels with its code."""
        try:
            return cloudpickle.dumps(self)
        except Exception as error:
            raise InputError(
                f"The settings cannot be sent to a worker ({error}). A solver must hold no open file or the like."
            ) from None


def pack(basin: Basin, plan: Procedure) -> Job:
    """Read a basin's files. Raises `InputError` if one is missing, or a cell makes no sense."""
    names = basin.sources()
    if not names:
        raise InputError("Its row names no file. Give the file of its rain and flow.")
    bundled = len(names) == 1 and names[0] in RECORDS and not is_file(basin.path(names[0]))
    sources: Sequence[Parcel | str] = names if bundled else [_parcel(basin.path(name), name) for name in names]
    shared = {option: value for option, value in plan.defaults.items() if not bundled or option in STUDY_OPTIONS}
    options = shared | basin.options()
    for option, path in option_files(basin, plan).items():
        if option in options:
            options[option] = _parcel(path, str(options[option]))
    return Job(basin.name, sources, options, plan)


def option_files(basin: Basin, plan: Procedure) -> dict[str, Path]:
    """The files that a basin's options name. A rating may be a power law instead."""
    paths = {}
    for option in FILE_OPTIONS:
        text = str(basin.cells.get(option) or plan.defaults.get(option, ""))
        if text and not (option == "rating" and re.search(r"\^|\*\*", text)):
            paths[option] = basin.path(text) if option in basin.cells else Path(text).expanduser()
    return paths


def _parcel(path: Path, as_given: str) -> Parcel:
    if not is_file(path):
        raise InputError(f"There is no file {as_given}. Check the path, which is taken from the table's own folder.")
    data = file_bytes(path, unpack=False)
    return Parcel(path.name, hashlib.sha256(data).hexdigest(), data)


def run_packed(packed: bytes) -> Outcome:
    """Run a pickled job. As bytes, it passes through a scheduler without being searched or rebuilt."""
    job = pickle.loads(packed)
    if job.plan.version != __version__:
        raise InputError(f"a worker has unitgraph {__version__}, and the study {job.plan.version}")
    return run_job(job)


def run_job(job: Job) -> Outcome:
    """Whatever goes wrong with the basin becomes the reason in its row."""
    with (
        one_thread(),
        only_outside_solvers(job.plan.outside),
        tempfile.TemporaryDirectory(prefix="unitgraph-") as folder,
        warnings.catch_warnings(record=True, action="ignore") as heard,
    ):
        warnings.simplefilter("always", DataWarning)
        work = Worksheet(job.name, Path(folder))
        record = None
        with work.attempt("Not read"):
            record, options = read_job(job, work.folder)
        if record is not None:
            work.row |= {"area_km2": record.area, "step_s": record.step.total_seconds()}
            job.plan.examine(record, options, work)
    row = work.row | {
        "status": "ok" if not work.reasons else "partial" if work.comparison or work.model else "failed",
        "reason": _for_a_study(work.reasons),
        "warnings": _for_a_study(str(warning.message) for warning in heard or ()),
    }
    # Where a file was unpacked differs from run to run, and means nothing to the user.
    unpacked = re.compile(re.escape(folder + os.sep) + r"\w+.")
    row = {key: unpacked.sub("", value) if isinstance(value, str) else value for key, value in row.items()}
    plain = json.loads(json_text({"row": row, "comparison": work.comparison}))
    return Outcome(plain["row"], plain["comparison"], work.model, work.settled)


def _for_a_study(messages: Iterable[str]) -> str | None:
    """Cures are worded for the commands on one basin, which have flags where a study has only columns."""
    text = " ".join(dict.fromkeys(messages)).replace("leave out --area", "leave its area empty")
    text = re.sub(r" Use model='storms' \(--model storms\)\.|; or use model='storms'", "", text)
    return re.sub(r"\(--(area|gauge-sites|boundary)\)", "(in the table)", text) or None


def read_job(job: Job, folder: Path) -> tuple[Record, dict[str, Any]]:
    """Its record, from files that are unpacked in that folder; and the options that the reader does not take."""

    def unpacked(value: Any) -> Any:
        return value.unpack(folder) if isinstance(value, Parcel) else value

    reading = {option: unpacked(value) for option, value in job.options.items()}
    options = {option: reading.pop(option) for option in STUDY_OPTIONS if option in reading}
    first = job.sources[0]
    if isinstance(first, Parcel):
        return read_weighted(*map(unpacked, job.sources), name=job.name, **reading), options
    if reading:
        raise InputError(f"{first} is bundled and needs no {next(iter(reading))}. Leave that out.")
    return RECORDS[first](), options
