"""The folder of a study. `docs/many-basins.md` describes its files."""

import hashlib
import json
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from filelock import FileLock, Timeout

from unitgraph import __version__
from unitgraph.core.errors import InputError, warn
from unitgraph.core.files import PathLike, json_text, require_unprotected, write_file, writing
from unitgraph.core.words import joined, listed, utf8

FORMAT = "unitgraph study result"
FORMAT_VERSION = 1
RESULTS = "results.csv"
DIFFERENCES = "differences.csv"
SCORES = "scores.csv"
STANDINGS = "standings.csv"
REPORT = "report.html"
LOCK = ".lock"
LEDGER = "unitgraph-files.txt"
PARTS = ("basins", "models")
_LEDGER_HEADING = "# The files that a study wrote here, and so may replace: SHA-256, release, name.\n"
_LEDGER_LINE = re.compile(r"^([0-9a-f]{64}) (\S+) (\S+)$", re.MULTILINE)
_PLAIN = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)[a-z0-9][\w-]{0,59}", re.ASCII | re.IGNORECASE)


def file_names(names: Sequence[str]) -> dict[str, str]:
    """For each basin, a file name that is its own on every system, whether or not that tells capitals apart."""
    alike = Counter(name.lower() for name in names)

    def stem(name: str) -> str:
        if _PLAIN.fullmatch(name) and alike[name.lower()] == 1:
            return name
        letters = "-".join(re.findall("[A-Za-z0-9]+", name))[:40] or "basin"
        return f"{letters}+{_digest(name.encode(errors='surrogatepass'))[:12]}"

    return {name: f"{stem(name)}.json" for name in names}


@dataclass(frozen=True)
class Outcome:
    """A row of the results, the comparison as `compare --json` prints it, and the text of the model's file.

    `settled` is False if the failure lay not with the data or the settings, so that a rerun should try again.
    """

    row: Mapping[str, Any]
    comparison: Mapping[str, Any] | None = None
    model: str | None = None
    settled: bool = True

    @classmethod
    def unsettled(cls, name: str, reason: str) -> Self:
        return cls({"name": name, "status": "failed", "reason": reason}, settled=False)


class Entry(NamedTuple):
    """What the ledger says of a file."""

    digest: str
    release: str

    def line(self, name: str) -> str:
        return f"{self.digest} {self.release} {name}\n"


class Store:
    """Each basin's result and model, and the files that sum them up.

    The digest of every file goes into a ledger before the file is written. So however a study ends, the next can tell
    its files from any others, and replaces only those.
    """

    def __init__(self, folder: PathLike, names: Sequence[str], summaries: Sequence[str]) -> None:
        self.folder = Path(folder).expanduser()
        self.files = file_names(names)
        self.summaries = summaries
        self.outputs = [*summaries, *(f"{part}/{file}" for part in PARTS for file in self.files.values())]
        self._written: dict[str, set[Entry]] = defaultdict(set)

    @contextmanager
    def reserved(self, inputs: Iterable[Path]) -> Iterator[None]:
        """Take the folder for this study, unless that would lose one of its inputs or anybody's work."""
        root = Path(os.path.realpath(self.folder))
        outputs = {*self.outputs, LEDGER}
        for path in inputs:
            if _within(root, path) in outputs:
                raise InputError(f"The study would write over its input {path}. Name another folder.")
        # A folder that no study has taken is checked before anything is made in it, even the lock.
        if not self._read_ledger():
            self._require_own([*self.outputs, LEDGER])
        try:
            for part in PARTS:
                (self.folder / part).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {error.filename}: {error.strerror}. Name another.") from None
        with _locked(self.folder):
            self._read_ledger()  # again, now that no other study can add to it
            self._require_own(self.outputs)
            for name in self.summaries:
                require_unprotected(self.folder / name)
            self._write_ledger()
            yield
            self._write_ledger()

    def finished(self, name: str, fingerprint: str) -> Outcome | None:
        """The saved outcome, if it is whole and came from the same data and settings."""
        saved = read_result(self.folder / "basins" / self.files[name])
        if saved is None or saved["fingerprint"] != fingerprint:
            return None
        if saved["model_sha256"]:
            try:
                if _digest((self.folder / "models" / self.files[name]).read_bytes()) != saved["model_sha256"]:
                    return None
            except OSError:
                return None
        return Outcome(saved["row"], saved["comparison"])

    def save(self, name: str, fingerprint: str | None, outcome: Outcome) -> Outcome:
        """Write a basin's files. Gives the outcome with the place of its model in its row."""
        place = f"models/{self.files[name]}"
        if outcome.model is not None:
            outcome = replace(outcome, row={**outcome.row, "model": place})
        contents = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "fingerprint": fingerprint if outcome.settled else None,
            "model_sha256": outcome.model and _digest(utf8(outcome.model)),
            "row": outcome.row,
            "comparison": outcome.comparison,
        }
        # The result is written last, and holds the digest of the model that goes with it.
        self._replace({place: outcome.model, f"basins/{self.files[name]}": json_text(contents)})
        return outcome

    def save_summaries(self, files: Mapping[str, str]) -> None:
        """Write the files that sum up the study, and tell of any that only another kind of study writes."""
        self._replace(files)
        others = (DIFFERENCES, SCORES, STANDINGS)
        stale = [name for name in others if name not in files and (self.folder / name).exists()]
        if stale:
            warn(f"{self.folder} also holds {joined(stale)}, which this study did not write or bring up to date.")

    def comparisons(self) -> Iterator[Mapping[str, Any] | None]:
        """Each basin's saved comparison in turn, since together they may not fit in memory."""
        for file in self.files.values():
            saved = read_result(self.folder / "basins" / file)
            yield saved["comparison"] if saved else None

    def strays(self) -> int:
        """The number of saved results of basins that are not in this study."""
        own = {file.lower() for file in self.files.values()}
        return sum(path.name.lower() not in own for path in (self.folder / "basins").glob("*.json"))

    def _replace(self, files: Mapping[str, str | None]) -> None:
        """Write each text, or remove the file of one that is None."""
        self._require_own(files)  # again, since a study may run for days
        contents = {name: utf8(text) for name, text in files.items() if text is not None}
        entries = {name: Entry(_digest(data), __version__) for name, data in contents.items()}
        with writing(self.folder / LEDGER), (self.folder / LEDGER).open("a", encoding="utf-8", newline="") as ledger:
            ledger.writelines(entry.line(name) for name, entry in entries.items())
            ledger.flush()
            os.fsync(ledger.fileno())
        for name in files:
            if name in contents:
                write_file(self.folder / name, contents[name])
                self._written[name] = {entries[name]}
            else:
                with writing(self.folder / name):
                    (self.folder / name).unlink(missing_ok=True)
                self._written.pop(name, None)

    def _require_own(self, names: Iterable[str]) -> None:
        others = [name for name in names if os.path.lexists(self.folder / name) and not self._owns(name)]
        if not others:
            return
        releases = {entry.release for entry in self._written[others[0]]}
        if __version__ in releases:
            cause = "has been changed since a study wrote it"
        elif releases:
            cause = f"was written by unitgraph {listed(sorted(releases))}, and this is {__version__}"
        else:
            cause = f"was not written by a study of this release ({__version__})"
        more = f" So would {listed(others[1:], 3)}." if others[1:] else ""
        raise InputError(
            f"{self.folder / others[0]} {cause}, and would be lost.{more} "
            f"Name another folder, or move {'those files' if more else 'that file'} away."
        )

    def _owns(self, name: str) -> bool:
        """Whether a file is as this release wrote it, or is what remains of a basin's file that it wrote."""
        if all(entry.release != __version__ for entry in self._written[name]):
            return False
        try:
            data = (self.folder / name).read_bytes()
        except OSError:
            return False
        entry = Entry(_digest(data), __version__)
        if entry in self._written[name]:
            self._written[name] = {entry}
            return True
        return not data or (name not in self.summaries and _is_damaged(data))

    def _read_ledger(self) -> bool:
        """Learn what has been written here. False if there is no ledger."""
        self._written.clear()
        try:
            text = (self.folder / LEDGER).read_text(encoding="utf-8", errors="replace")
        except OSError:
            return False
        for digest, release, name in _LEDGER_LINE.findall(text):
            self._written[name].add(Entry(digest, release))
        return text.startswith(_LEDGER_HEADING)

    def _write_ledger(self) -> None:
        """In order, and without the files that have since been replaced."""
        lines = [entry.line(name) for name, entries in sorted(self._written.items()) for entry in sorted(entries)]
        write_file(self.folder / LEDGER, _LEDGER_HEADING + "".join(lines))


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Keep other studies out. Where the file system has flock, the lock ends with the process, however that ends."""
    lock = FileLock(folder / LOCK)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"Another study is running in {folder}, and their results would mix. Wait for it to end, or name another "
            "folder. If none is running on any machine, one that was killed has left its lock, as happens on a file "
            f"system without flock: remove the file {folder / LOCK}, and run the study again."
        ) from None
    except OSError as error:
        warn(f"{folder} cannot be locked ({error}). See that no other study runs in it at the same time.")
    try:
        yield
    finally:
        lock.release()


def _is_damaged(data: bytes) -> bool:
    """Whether a file of JSON holds nothing that could be read."""
    try:
        return not json.loads(data)
    except ValueError:
        return True


def read_result(path: Path) -> dict[str, Any] | None:
    """What a basin's result file holds, or None if it is absent or damaged."""
    try:
        saved = json.loads(path.read_bytes())
        if saved["format"] != FORMAT:
            return None
        if saved["format_version"] <= FORMAT_VERSION:
            whole = {"fingerprint", "model_sha256", "comparison"} <= set(saved) and "status" in saved["row"]
            return saved if whole else None
    except (OSError, ValueError, KeyError, TypeError):
        return None
    raise InputError(
        f"{path} has format version {saved['format_version']}, and this release reads up to {FORMAT_VERSION}. "
        "Upgrade unitgraph, or name another folder."
    )


def _within(root: Path, path: Path) -> str | None:
    try:
        return Path(os.path.realpath(path)).relative_to(root).as_posix()
    except ValueError:
        return None


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
