import json
import os
import pickle
import runpy
import shutil
import subprocess
import sys
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from helpers import TESTS, external, run, run_json
from many_basins import PLUGIN, QUICK, contents, storm_table, without_workers, write_basins
from threadpoolctl import threadpool_info

import unitgraph as ug
from unitgraph.events.find import TOO_COARSE
from unitgraph.solvers.registry import only_outside_solvers, outside_solvers
from unitgraph.solvers.solution import Solution
from unitgraph.study.basins.comparison import Comparing
from unitgraph.study.basins.comparison_result import method_scores, plot_against_area
from unitgraph.study.basins.job import Job, pack, run_job, run_packed
from unitgraph.study.basins.listing import Basin
from unitgraph.study.basins.pooled import WET_DRY, pooled_differences
from unitgraph.study.basins.store import read_result

QUICK_FLAGS = ["--solver", "nnls", "--solver", "snyder", "--way", "pooled", "--length", 16]
AWKWARD = ["../../escaped", "=1+1", "<script>alert(1)</script>", "/rooted", "Río $Seco$"]


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    home = tmp_path_factory.mktemp("study")
    calls = []
    with pytest.MonkeyPatch.context() as patch:
        without_workers(patch)
        study = ug.study_basins(write_basins(home, 6), home / "out", progress=lambda *c: calls.append(c), **QUICK)
    assert calls == [(done, 6) for done in range(7)]
    return study


@pytest.fixture(autouse=True)
def _no_workers(request, monkeypatch):
    if not request.node.get_closest_marker("workers"):
        without_workers(monkeypatch)


@pytest.fixture
def home(first, tmp_path):
    """A copy of the finished study and its data, in another place."""
    return shutil.copytree(first.folder.parent, tmp_path / "copy")


def again(home, **changes):
    return ug.study_basins(home / "basins.csv", home / "out", workers=1, **QUICK | changes)


def test_each_basin_gets_what_compare_and_fit_basin_give(first):
    record = ug.read(first.folder.parent / "gauges2.csv", area="20 km2")
    best, row = ug.compare(record, **QUICK).ranking.iloc[0], first.results.iloc[1]
    assert (row["name"], row.status, row.solver, row.storms) == ("002", "ok", best.solver, 3)
    assert row.prediction_nse == pytest.approx(best.prediction_nse) == first.scores.loc["002"].max()
    function = ug.fit_basin(record, solver="nnls", length=16).function()
    np.testing.assert_allclose(first.model("002").function().ordinates, function.ordinates, atol=1e-12)
    assert not first.results.warnings.str.contains("Hinges").any()
    assert (row.centroid_lag_to_peak_h, row.unit_peak_m3s_per_mm) == pytest.approx(
        (2.5, function.peak / function.volume)
    )


def test_the_report_finds_how_the_synthetic_lag_grows_with_area(first):
    law = first.area_laws["centroid_lag_to_peak_h"]
    assert 0 < law.exponent_lower < 0.6 < law.exponent_upper
    assert first.standings("solver").wins.sum() == 6
    page = (first.folder / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Win rates and paired differences", "Lag and unit peak against area"))
    assert first.plot().axes and "6 basins: 6 compared" in first.summary()


def test_basins_with_no_held_out_skill_are_counted_drawn_hollow_and_left_out_of_the_laws(first):
    results = first.results.copy()
    results.loc[0, ["prediction_nse", "centroid_lag_to_peak_h"]] = -1.2, 50
    results.loc[1, ["held_out_nse", "prediction_nse"]] = np.nan
    study = replace(first, results=results)
    law, rest = study.area_laws["centroid_lag_to_peak_h"], results[2:]
    slope = np.polyfit(np.log(rest.area_km2), np.log(rest.centroid_lag_to_peak_h), 1)[0]
    assert (law.basins, law.exponent) == pytest.approx((4, slope))
    assert "leave out 2 basins with no held-out NSE above zero" in study.summary(full=True)
    filled, hollow, *_ = plot_against_area(study, study.units).axes[0].lines
    assert (len(filled.get_xdata()), list(hollow.get_xdata()), hollow.get_mfc()) == (4, [10, 20], "none")


def test_basins_whose_step_hides_the_peak_are_left_out_of_the_laws(first):
    results = first.results.copy()
    results.loc[0, "centroid_lag_to_peak_h"] = 0.5
    results.loc[1, "warnings"] = f"The step of 1 h is {TOO_COARSE}."
    study = replace(first, results=results)
    assert [law.basins for law in study.area_laws.values()] == [4, 4]
    assert "leave out 2 basins whose step is too long" in study.summary(full=True)
    assert list(plot_against_area(study, study.units).axes[1].lines[1].get_xdata()) == [10, 20]


def test_failed_fits_to_one_storm_are_counted_beside_the_gap_that_they_widen(first):
    comparison = read_result(first.folder / "basins/001.json")["comparison"]
    for point in comparison["learning_curve"]:
        point["failed"] = int(point["solver"] == "snyder")
    summary = replace(first, differences=pooled_differences([comparison] * 2)).summary()
    assert "count as the worst: 2 of snyder's 6." in summary.splitlines()[2] and "worst" not in first.summary()


def test_the_pooled_differences_and_the_figure_are_saved(first, home):
    run("study", home / "basins.csv", "-o", home / "out", *QUICK_FLAGS, "--figure", home / "wins.svg")
    saved = pd.read_csv(home / "out/differences.csv", keep_default_na=False)
    pd.testing.assert_frame_equal(saved, first.differences, check_dtype=False)
    assert "one storm" in set(saved.fitted_to) and "Share of basins won" in (home / "wins.svg").read_text()


def test_a_study_in_us_units_redoes_no_basin_and_gives_the_law_of_its_own_table(first, home):
    done = run("study", home / "basins.csv", "-o", home / "out", *QUICK_FLAGS, "--units", "us", "--all")
    saved = pd.read_csv(home / "out" / "results.csv")
    exponent, log_coefficient = np.polyfit(np.log(saved.area_mi2), np.log(saved.unit_peak_cfs_per_in), 1)
    assert f"(cfs per in) = {np.exp(log_coefficient):,.0f} x area (mi2) ^ {exponent:.2f}" in done.stdout
    assert "Skipped 6 of 6" in done.stderr and (saved.area_mi2 * 2.589988).tolist() == pytest.approx(
        first.results.area_km2
    )
    assert not any(unit in (home / "out" / "report.html").read_text(encoding="utf-8") for unit in ("km2", "m3/s"))


def test_a_law_is_drawn_only_if_it_has_a_trend(first):
    level = replace(first, results=first.results.assign(centroid_lag_to_peak_h=[2.0, 3, 2, 3, 3, 2]))
    assert [len(plot_against_area(study, study.units).axes[0].lines) for study in (first, level)] == [2, 1]
    assert "there may be no trend with area" in level.summary(full=True)


@pytest.mark.usefixtures("undrawn")
def test_a_study_with_no_skill_anywhere_has_no_law_and_still_reports(first):
    page = replace(first, results=first.results.assign(prediction_nse=-1.0)).document().html()
    assert "leave out 6 basins" in page and "A law needs three basins" in page


@pytest.mark.usefixtures("undrawn")
def test_the_report_says_why_functions_are_of_rain_in_some_basins_only(first):
    mixed = replace(first, results=first.results.assign(function_of=["rain", "excess"] * 3))
    assert ["under 10% of its flow" in study.document().html() for study in (first, mixed)] == [False, True]


@pytest.mark.slow
@pytest.mark.usefixtures("undrawn")
def test_methods_are_reported_only_where_they_say_more_than_solvers(first, home):
    for study, varied in ((first, False), (again(home, ways=["pooled", "mean"]), True)):
        groups = {line.split(" ")[0] for line in study.summary(full=True).splitlines()}
        assert groups & {"Solver", "Way", "Split", "Method"} == ({"Solver", "Way", "Method"} if varied else {"Solver"})


@pytest.mark.slow
@pytest.mark.workers
def test_every_file_is_the_same_in_one_process_as_with_two_workers(first, home):
    shutil.rmtree(home / "out")
    assert ug.study_basins(home / "basins.csv", home / "out", workers=2, **QUICK).reused == 0
    assert contents(home / "out") == contents(first.folder)


def test_a_rerun_skips_every_basin_though_the_files_have_moved(first, home):
    assert again(home).reused == 6
    assert contents(home / "out") == contents(first.folder)


@pytest.mark.usefixtures("undrawn")
def test_a_rerun_redoes_changed_data_a_changed_row_and_damaged_files(first, home):
    stamp = (home / "gauges1.csv").stat()
    storm_table(99, 10).to_csv(home / "gauges1.csv", index=False)
    os.utime(home / "gauges1.csv", ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    (home / "basins.csv").write_text((home / "basins.csv").read_text().replace(",20", ",21"))
    (home / "out/models/003.json").write_text("{}")
    (home / "out/basins/004.json").write_text('{"format": "unitgraph stu')
    (home / "gauges5.csv").unlink()
    study = again(home)
    assert study.reused == 1
    after = contents(home / "out")
    changed = {name for name, data in contents(first.folder).items() if after.get(name) != data}
    assert {name[-8:-5] for name in changed if name.endswith(".json")} == {"001", "002", "005"}
    assert study.results.status[4] == "failed" and not (home / "out/models/005.json").exists()


@pytest.mark.usefixtures("undrawn")
def test_a_rerun_redoes_changed_settings_and_tells_of_basins_no_longer_listed(home):
    (home / "basins.csv").write_text("name,file,area_km2\n001,gauges1.csv,10\n")
    with pytest.warns(ug.DataWarning, match="5 basins that the table does not list"):
        study = again(home, length=12)
    assert (study.reused, study.model("001").function().ordinates.size) == (0, 12)


def test_bad_basins_get_their_reasons_and_awkward_names_stay_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    storm_table(0, 10).to_csv("good.csv", index=False)
    storm_table(0, 10, storms=1).to_csv("single.csv", index=False)
    (tmp_path / "prose.csv").write_text("Nothing was measured.")
    (tmp_path / "cut.csv.gz").write_bytes(b"\x1f\x8b\x08")
    rows = [(name, "good.csv", "10 km2") for name in AWKWARD]
    rows += [(name, f"{name}.csv", "10 km2") for name in ("single", "prose", "absent")]
    rows += [("cut", "cut.csv.gz", ""), ("no unit", "good.csv", "10"), ("no file", "", "")]
    study = ug.study_basins(pd.DataFrame(rows, columns=["name", "file", "area"]), "a/b/out", workers=1, **QUICK)

    assert study.results.status.tolist() == ["ok"] * 5 + ["partial"] + ["failed"] * 5
    assert "11 basins: 5 compared and modelled, 1 only compared or only modelled, 5 failed." in study.summary()
    expected = ["two storms", "prose.csv has no rows", "no file absent.csv", "Cannot read", "a unit", "names no file"]
    assert all(words in reason for words, reason in zip(expected, study.results.reason[5:], strict=True))
    assert [study.model(name).name for name in [*AWKWARD, "single"]] == [*AWKWARD, "single"]
    assert {path.parent.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.json")} == {
        "a/b/out/basins",
        "a/b/out/models",
    }
    for file in ("results.csv", "scores.csv"):
        assert pd.read_csv(study.folder / file).name[1] == "'=1+1"
    assert "<script>" not in (study.folder / "report.html").read_text(encoding="utf-8")
    with pytest.raises(ug.InputError, match="prose has no model"):
        study.model("prose")


@pytest.mark.usefixtures("undrawn")
def test_rows_override_the_studys_options_and_may_name_more_files(tmp_path):
    table = storm_table(0, 10)
    table.rename(columns={"flow_m3s": "flow"}).to_csv(tmp_path / "bare.csv", index=False)
    table.rename(columns={"flow_m3s": "stage_m"}).to_csv(tmp_path / "stage.csv", index=False)
    (tmp_path / "rating.csv").write_text("stage_m,flow_m3s\n0,0\n100,50\n")
    (tmp_path / "basins.csv").write_text(
        "name,file,flow_unit,rating\nlitres,bare.csv,,\nown,bare.csv,m3/s,\nrated,stage.csv,m3/s,rating.csv\n"
    )
    peaks = again(tmp_path, flow_unit="l/s").results.peak_m3s_per_mm
    assert (peaks / peaks[1]).tolist() == pytest.approx([0.001, 1, 0.5])


@pytest.mark.usefixtures("undrawn")
def test_a_row_may_name_its_own_loss(tmp_path):
    storm_table(0, 10).to_csv(tmp_path / "a.csv", index=False)
    rows = "".join(f"{loss or 'shared'},a.csv,10,{loss}\n" for loss in ("", "phi", "none", "magic"))
    (tmp_path / "basins.csv").write_text(f"name,file,area_km2,loss\n{rows}")
    study = again(tmp_path, loss="proportional", base_flow="constant")
    assert [study.model(name).stages[0].kind for name in ("shared", "phi")] == ["proportional", "phi"]
    assert study.results.function_of[2] == "rain" and "loss cannot be 'magic'" in study.results.reason[3]
    storms = ug.find_storms(ug.read(tmp_path / "a.csv", area="10 km2"), base_flow="constant")
    assert study.results.held_out_nse[1] == pytest.approx(
        ug.compare(storms, loss="phi", **QUICK).ranking.held_out_nse[0]
    )


@pytest.mark.usefixtures("undrawn")
def test_a_reason_advises_the_table_and_not_a_flag_that_the_study_lacks(tmp_path):
    storm_table(0, 10).to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "basins.csv").write_text("name,file,area_km2\nsmall,a.csv,1\nunknown,a.csv,\n")
    small, unknown = again(tmp_path, loss="phi", base_flow="constant").results.reason
    assert "leave its area empty" in small and "area (in the table)" in unknown and "--area" not in small + unknown


@pytest.mark.slow
@pytest.mark.workers
def test_a_solver_of_ones_own_runs_on_one_thread_and_its_faults_cost_one_basin_each(tmp_path):
    @dataclass(frozen=True, kw_only=True)
    class Frail(ug.Solver):
        name = "frail"

        def estimate(self, problem):
            if problem.record.area == 10:
                os._exit(1)
            threads = max(pool["num_threads"] for pool in threadpool_info())
            return Solution(np.full((1, problem.length), threads / (int(problem.record.area) - 20)), 0.0)

    study = ug.study_basins(write_basins(tmp_path, 3), tmp_path / "out", workers=2, **QUICK | {"solvers": [Frail()]})
    assert "died" in study.results.reason[0] and "ZeroDivisionError" in study.results.reason[1]
    assert study.results.peak_m3s_per_mm[2] == 1 / 10
    settled = [bool(read_result(path)["fingerprint"]) for path in sorted(study.folder.glob("basins/*"))]
    assert settled == [False, False, True]


@pytest.mark.slow
def test_a_script_needs_no_guard_and_no_dask(tmp_path):
    write_basins(tmp_path, 1)
    script = "import sys; sys.modules['dask'] = sys.modules['distributed'] = None; import unitgraph as ug\n"
    script += f"print(*ug.study_basins('basins.csv', 'out', **{QUICK}).results.status)"
    (tmp_path / "script.py").write_text(script)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.stderr) == ("ok\n", "")


@pytest.mark.usefixtures("undrawn")
def test_the_command_shares_its_results_with_python(first, home):
    words = ["study", home / "basins.csv", "-o", home / "out", *QUICK_FLAGS]
    printed, shown = run_json(*words), run(*words, "--all")
    assert (printed["reused"], printed["basins"][0]["name"], printed["basins"][0]["reason"]) == (6, "001", None)
    assert printed["standings"]["solver"][0]["name"] == first.standings("solver").name[0]
    assert "Win rate" in shown.stdout and "6 of 6 basins done" in shown.stderr


def test_a_study_in_which_every_basin_fails_still_reports_and_exits_with_2(tmp_path):
    (tmp_path / "basins.csv").write_text("name,file\n01,absent.csv\n")
    done = run("study", tmp_path / "basins.csv", "-o", tmp_path / "out", "--json")
    assert (done.exit_code, json.loads(done.stdout)["standings"]["method"]) == (2, [])
    assert all("no file absent.csv" in (tmp_path / "out" / name).read_text() for name in ("results.csv", "report.html"))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--solver", "best"], "solver cannot be 'best'"),
        (["--length", 10**9], "past the limit"),
        (["--workers", 0], "at least 1"),
        (["--workers", 2, "--scheduler", "anywhere"], "not both"),
        (["--base-flow", "magic"], "base flow cannot be"),
        (["--model", "magic"], "model cannot be"),
        (["--model", "continuous", "--folds", 3], "no use for folds"),
        (["--loss", "magic"], "loss cannot be"),
        (["--step", "soon"], "needs a number and a unit"),
    ],
)
def test_a_bad_setting_is_refused_before_anything_is_written(first, tmp_path, flags, words):
    done = run("study", first.folder.parent / "basins.csv", "-o", tmp_path / "out", *flags)
    assert (done.exit_code, words in done.stderr, (tmp_path / "out").exists()) == (2, True, False)


def test_a_study_never_writes_over_its_inputs(tmp_path):
    (tmp_path / "basins.csv").write_text("name,file\na,results.csv\n")
    with pytest.raises(ug.InputError, match="write over its input"):
        ug.study_basins(tmp_path / "basins.csv", tmp_path)
    with pytest.raises(ug.InputError, match="Cannot make the folder"):
        ug.study_basins(tmp_path / "basins.csv", tmp_path / "basins.csv")


def test_a_result_of_the_first_format_opens_and_one_of_a_later_format_is_refused(tmp_path):
    saved = read_result(TESTS / "samples/study_result_v1.json")
    scores = method_scores(["001"], [saved["comparison"]])
    assert scores["held_out_nse"].max(axis=None) == saved["row"]["held_out_nse"] > 0.9
    (tmp_path / "later.json").write_text(json.dumps(saved | {"format_version": 2}))
    with pytest.raises(ug.InputError, match="Upgrade unitgraph"):
        read_result(tmp_path / "later.json")


@pytest.mark.slow
def test_a_continuous_record_gets_the_comparison_and_the_model_that_it_gets_alone(tmp_path, synthetic):
    basins = pd.DataFrame({"name": ["year"], "file": ["synthetic-record"]})
    study = ug.study_basins(basins, tmp_path, solvers=["nnls", "snyder"])
    alone = ug.compare(synthetic, solvers=["nnls", "snyder"])
    row = study.results.iloc[0]
    assert (row.way, row.wet_dry, row.own_rain) == ("continuous", alone.verdict.wet_dry, alone.verdict.own_rain)
    assert row.prediction_nse == pytest.approx(alone.headline.prediction_nse.max())
    pooled = study.differences.query("fitted_to == 'all the data'")
    assert sorted(pooled.estimate) == pytest.approx(sorted(alone.differences.estimate))
    function = ug.fit_basin(synthetic, solver="nnls").function("wet")
    assert study.model("year").function("wet").ordinates == pytest.approx(function.ordinates, abs=1e-6)


def test_the_saved_model_is_of_the_kind_that_was_compared():
    assert Comparing(settings={"solvers": ["nnls", "ols"]}).fitting == {"solver": "nnls"}
    assert Comparing(settings={"solvers": ["all"]}).fitting == {}
    assert Comparing(settings={"folds": 3, "length": 16}).fitting == {"model": "storms", "length": 16}
    assert Comparing(settings={"ways": ["mean"]}).fitting == {"model": "storms", "way": "mean"}


def test_the_first_lines_pool_each_basins_own_differences(first):
    home = first.folder.parent
    alone = [ug.compare(ug.read(home / f"gauges{n}.csv", area=f"{10 * n} km2"), **QUICK) for n in range(1, 7)]
    scores = pd.DataFrame([each.headline.set_index("solver").prediction_nse for each in alone])
    row = first.differences.iloc[0]
    ahead, behind = row.difference.split(" less ")
    gaps = scores[ahead] - scores[behind]
    # With six basins, the sign test's 90% interval runs from the least to the greatest.
    assert (row.estimate, row.lower, row.upper) == pytest.approx((gaps.median(), gaps.min(), gaps.max()))
    assert row.estimate >= 0 and (row.basins, row.share_ahead) == (6, (gaps > 0).mean())
    skill, solvers = first.summary().splitlines()[:2]
    assert f"median NSE of {scores.max(axis=1).median():.2f}" in skill
    assert f"{row.difference}: {row.estimate:+.3f}" in solvers


def test_the_basins_in_which_wetness_matters_are_counted(first):
    findings = ["helps", "helps", "harms", "no difference", "cannot tell", "cannot tell"]
    gains = [0.1, 0.3, -0.2, 0.0, 0.04, None]  # the last basin has no wet storms
    comparison = read_result(first.folder / "basins/001.json")["comparison"]
    differences = pooled_differences(
        comparison | {"differences": [{"difference": WET_DRY, "estimate": gain}]} for gain in gains
    )
    summary = replace(first, results=first.results.assign(wet_dry=findings), differences=differences).summary()
    assert "helps in 2 of 5 basins, harms in 1 and makes no difference in 1; the data of 1 cannot tell" in summary
    assert "+0.040 (-0.200 to +0.300)" in summary


def test_thiessen_files_travel_with_the_basin_and_count_in_its_fingerprint(tmp_path):
    table = storm_table(0, 10).rename(columns={"rain_mm": "a_rain_mm"})
    table.assign(b_rain_mm=3 * table.a_rain_mm).to_csv(tmp_path / "gauges.csv", index=False)
    (tmp_path / "outline.csv").write_text("x,y\n0,0\n4000,0\n4000,2500\n0,2500\n")
    cells = {"area": "10 km2", "gauge_sites": "sites.csv", "boundary": "outline.csv"}
    plan, jobs = Comparing(settings=QUICK), []
    for east in (2000, 6000):
        (tmp_path / "sites.csv").write_text(f"name,x,y\na_rain_mm,0,1000\nb_rain_mm,{east},1000\n")
        jobs.append(pack(Basin("a", ("gauges.csv",), cells, tmp_path), plan))
    shutil.rmtree(tmp_path)
    assert jobs[0].fingerprint != jobs[1].fingerprint
    assert [run_job(job).row["volume"] for job in jobs] == pytest.approx([0.4 / 2.5, 0.4 / 1.5], rel=0.06)


def test_editing_a_solver_of_ones_own_changes_the_plans_signature(tmp_path):
    signatures = []
    for number, solver in enumerate(["nnls", "nnls", "ols"]):
        (file := tmp_path / f"plugin{number}.py").write_text(PLUGIN.format(folder="").replace("nnls", solver))
        with only_outside_solvers([]):
            runpy.run_path(str(file))
            signatures.append(Comparing(settings={"solvers": ["all"]}).signature)
    assert signatures[0] == signatures[1] != signatures[2] and not outside_solvers()


def test_a_worker_with_another_release_refuses_the_job():
    plan = Comparing(settings={}, version="0.0.1")
    with pytest.raises(ug.InputError, match="and the study 0.0.1"):
        run_packed(pickle.dumps(Job("a", ["burton-creek"], {}, plan)))


@pytest.mark.slow
@pytest.mark.workers
def test_each_indiana_basin_gets_a_row(tmp_path):
    table = external("records/indiana/basins.csv")
    ug.study_basins(table, tmp_path, solvers=["snyder"], ways=["pooled"])
    results = pd.read_csv(tmp_path / "results.csv", dtype={"name": str})
    assert results.name.tolist() == pd.read_csv(table, dtype=str).name.tolist()
    assert (results.reason.notna() == (results.status != "ok")).all() and results.model.count() >= 20
