"""A study replaces its own files and no others."""

import errno
import os
import re
import shutil
import sys

import pytest
from helpers import TESTS
from many_basins import QUICK, contents, without_workers, write_basins

import unitgraph as ug
from unitgraph.study.basins import store
from unitgraph.study.basins.store import Outcome

OUTPUTS = [
    "results.csv",
    "differences.csv",
    "scores.csv",
    "standings.csv",
    "report.html",
    "basins/001.json",
    "models/001.json",
]
pytestmark = pytest.mark.usefixtures("undrawn")


@pytest.fixture
def study(tmp_path, monkeypatch):
    without_workers(monkeypatch)
    table = write_basins(tmp_path, 1)
    return lambda **changes: ug.study_basins(table, tmp_path / "out", **QUICK | changes)


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


def assert_refused(study, path, words):
    folder = next(parent for parent in path.parents if parent.name == "out")
    before = contents(folder), sorted(folder.rglob("[!.]*"))
    with pytest.raises(ug.InputError, match=f"{re.escape(str(path))} {words}"):
        study(length=12)
    assert (contents(folder), sorted(folder.rglob("[!.]*"))) == before


@pytest.mark.parametrize("name", [*OUTPUTS, store.LEDGER])
def test_a_file_that_no_study_wrote_is_named_and_kept(study, out, name):
    (out / name).parent.mkdir(exist_ok=True)
    (out / name).write_text("my own\n")
    assert_refused(study, out / name, "was not written by a study")
    assert not (out / store.LOCK).exists()


@pytest.mark.parametrize("name", OUTPUTS)
def test_a_file_that_was_edited_is_kept_and_the_study_goes_on_once_it_is_moved(study, out, name):
    study()
    (out / name).write_bytes((out / name).read_bytes() + b"\n")
    assert_refused(study, out / name, "has been changed")
    (out / name).rename(out / "kept.txt")
    assert study().reused == (0 if name.endswith(".json") else 1)


def test_the_results_of_another_release_are_kept(study, out, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(store, "__version__", "0.2.9")
        study()
    assert_refused(study, out / "results.csv", "was written by unitgraph 0.2.9")


def test_a_stopped_study_of_a_release_without_a_ledger_is_kept(study, out):
    (out / "basins").mkdir()
    shutil.copy(TESTS / "samples/study_result_v1.json", out / "basins/001.json")
    assert_refused(study, out / "basins/001.json", "was not written by a study of this release")


def test_a_file_that_appears_while_the_study_runs_is_kept_and_so_are_its_basins(study, out):
    with pytest.raises(ug.InputError, match="report.html was not written"):
        study(progress=lambda *_: (out / "report.html").write_text("my own"))
    assert (out / "report.html").read_text() == "my own"
    (out / "report.html").unlink()
    assert study().reused == 1


@pytest.mark.parametrize("stop_at", OUTPUTS)
def test_a_study_that_is_stopped_between_any_two_files_goes_on(out, monkeypatch, stop_at):
    def run(text):
        folder = store.Store(out, ["001"], OUTPUTS[:5])
        with folder.reserved([]):
            folder.save("001", text, Outcome({"status": "ok"}, model=f'["{text}"]'))
            folder.save_summaries(dict.fromkeys(OUTPUTS[:5], text))
        return contents(out)

    def write_until(path, data, write=store.write_file):
        if path == out / stop_at:
            raise KeyboardInterrupt
        write(path, data)

    undisturbed = run("first")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(store, "write_file", write_until)
        run("second")
    assert run("first") == undisturbed


def test_a_second_study_in_one_folder_is_refused_until_the_first_ends(study, out):
    with store.Store(out, ["other"], []).reserved([]), pytest.raises(ug.InputError, match="Another study is running"):
        study()
    assert not list((out / "basins").iterdir())
    assert study().results.status[0] == "ok"


@pytest.mark.skipif(sys.platform == "win32", reason="it has no flock to lack")
def test_a_lock_that_is_left_where_there_is_no_flock_comes_with_advice_that_works(study, out, monkeypatch):
    def no_flock(*_):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))

    monkeypatch.setattr("fcntl.flock", no_flock)
    (out / store.LOCK).write_text("4321\nanother-node\n")
    with pytest.raises(ug.InputError, match=re.escape(f"remove the file {out / store.LOCK}")):
        study()
    (out / store.LOCK).unlink()
    assert study().results.status[0] == "ok"
