import datetime
import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import run, run_json, shape
from many_basins import contents, storm_table, without_workers
from matplotlib.figure import Figure

import unitgraph as ug
from unitgraph.core.times import Period, require_apart
from unitgraph.study.basins.listing import published_scores, read_listing

LINEAR = "continuous:store=false"
QUICK = {"fit_period": "2003/2003", "test_period": "2001-07/2002", "model": LINEAR, "split": False, "length": 20}
PERIOD_FLAGS = ["--fit-period", "2003/2003", "--test-period", "2001-07/2002"]
QUICK_FLAGS = [*PERIOD_FLAGS, "--model", LINEAR, "--no-split", "--length", 20]
TABLE = "gauge,area_km2,nse_strong,nse_weak\n001,100,1,-0.5\n002,100,,0.2\n"


def daily(seed):
    """Four years in which a basin of 100 km2 returns half of its rain."""
    rng = np.random.default_rng(seed)
    days = pd.date_range("2001", "2004-12-31", name="time")
    rain = (rng.gamma(1, 8, days.size) * (rng.random(days.size) < 0.3)).round(1)
    flow = np.convolve(rain, shape(12, 2))[: days.size] * 0.5 * 100 / 86.4 + 0.2
    return pd.DataFrame({"rain_mm": rain, "flow_m3s": (flow * rng.lognormal(0, 0.1, days.size)).round(4)}, days)


def study_of(home, table=None, **changes):
    if table:
        (home / "basins.csv").write_text(table, encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        without_workers(patch)
        return ug.study_basins(home / "basins.csv", home / "out", **QUICK | changes)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    home = tmp_path_factory.mktemp("periods")
    for seed in (1, 2):
        daily(seed).to_csv(home / f"00{seed}.csv")
    return study_of(home, TABLE)


@pytest.fixture
def home(first, tmp_path):
    """A copy of the finished study and its data, in another place."""
    return shutil.copytree(first.folder.parent, tmp_path / "copy")


@pytest.mark.filterwarnings("ignore::unitgraph.DataWarning")
def test_a_basin_is_fitted_after_a_year_of_weather_and_scored_from_weather_alone(first):
    table = daily(1)
    fitted = table["2002":"2003"].copy()
    fitted.loc["2002", "flow_m3s"] = np.nan
    model = ug.fit_basin(ug.read(fitted, area="100 km2"), model=LINEAR, split=False, length=20)
    assert first.model("001").function().ordinates == pytest.approx(model.function().ordinates)
    simulated = model.predict(table.rain_mm)
    observed = table.flow_m3s["2001-07":"2002"]
    errors = simulated[observed.index] - observed
    row = first.results.iloc[0]
    assert row.held_out_nse == pytest.approx(1 - (errors**2).mean() / observed.var(ddof=0))
    assert row.held_out_coverage == pytest.approx(observed.between(*model.interval(simulated[observed.index])).mean())
    assert row.held_out_volume_error == pytest.approx(errors.sum() / observed.sum())
    assert row.cross_validated_nse == pytest.approx(model.provenance.scores.cross_validated.nse)
    assert (row.status, row.flows_fitted, row.flows_scored, row.flows_left_out) == ("ok", 365, len(observed), 0)
    assert first.results.drop(columns=["reason", "warnings"]).iloc[0].notna().all()


def test_flows_outside_the_fitting_period_change_the_score_and_not_the_model(first, home):
    table = daily(1)
    table.loc[table.index.year != 2003, "flow_m3s"] *= 3
    table.to_csv(home / "001.csv")
    study = study_of(home)
    assert study.reused == 1
    assert contents(home / "out/models") == contents(first.folder / "models")
    assert study.held_out_nse["001"] < 0.5 < first.held_out_nse["001"]


def test_a_rerun_makes_only_what_is_missing_and_gives_the_same_bytes(first, home):
    (home / "out/basins/002.json").unlink()
    assert study_of(home, fit_period=(2003, "2003")).reused == 1
    assert contents(home / "out") == contents(first.folder)


@pytest.mark.slow
def test_new_published_scores_refit_nothing_and_a_rows_own_period_refits_that_basin(home):
    study = study_of(home, "gauge,area_km2,NSE (new)\n001,100,0.5\n002,100,0.6\n")
    assert (study.reused, study.published.new.tolist()) == (2, [0.5, 0.6])
    study = study_of(home, "gauge,area_km2,test_period\n001,100,\n002,100,2004/\n")
    assert (study.reused, study.results.flows_scored.tolist()) == (1, [549, 366])
    assert "fitted to 2003/2003, and tested on its own period" in study.summary()
    assert "Published" not in study.summary()


def test_published_models_are_met_on_shared_basins_and_the_curve_counts_what_it_cuts_off(first):
    results = pd.concat([first.results] * 2, ignore_index=True).assign(
        name=[*"abcd"],
        held_out_nse=[0.8, 0.6, -1, np.nan],
        nse_strong=[0.9, np.nan, 0.5, 0.1],
        nse_weak=[0.7, 0.5, -1, 0.9],
    )
    study = replace(first, results=results)
    strong, weak = study.against_published.to_numpy().tolist()
    assert strong == ["strong", 2, pytest.approx(-0.1), 0.7, 0, 1]
    assert weak == ["weak", 3, 0.6, 0.5, 2 / 3, 0]
    summary = study.summary()
    assert summary.startswith("Held-out NSE on 3 basins: median 0.600, tenth percentile -0.680.")
    assert "is behind strong; and ahead of weak" in summary
    assert "leaves out 1 basin that" in summary
    axes = Figure().subplots()
    assert study.plot(ax=axes) is axes.figure
    ours, theirs = axes.lines[:2]
    assert ours.get_xydata() == pytest.approx(np.array([[0, 1 / 3], [0.6, 2 / 3], [0.8, 1], [1, 1]]))
    assert (ours.get_label(), theirs.get_label()) == ("unitgraph\n3 basins, 1 below 0", "strong\n2 basins")


def test_the_command_gives_the_answer_first_in_text_json_and_the_report(first, home):
    words = ["study", home / "basins.csv", "-o", home / "out", *QUICK_FLAGS]
    printed = run_json(*words)
    assert (printed["reused"], printed["basins"][1]["name"], printed["basins"][1]["nse_strong"]) == (2, "002", None)
    assert printed["held_out_nse"]["median"] == first.median_nse
    assert [row["share_ahead"] for row in printed["against_published"]] == [0, 1]
    answer = printed["findings"][0]
    assert run(*words).stdout.startswith(answer)
    page = (home / "out/report.html").read_text(encoding="utf-8")
    places = [page.index(text) for text in (answer, "like for like", "below 0 is cut off", "<img", ">001<")]
    assert places == sorted(places)


@pytest.mark.slow
def test_gaps_are_told_of_and_a_basin_that_cannot_be_tested_gets_its_reason(tmp_path):
    tables = {name: daily(1) for name in ("gap", "unfitted", "untested", "flat")}
    tables["gap"].loc["2001-09", "rain_mm"] = np.nan
    tables["unfitted"].loc["2003", "flow_m3s"] = np.nan
    tables["untested"].loc[:"2002", "flow_m3s"] = np.nan
    tables["flat"].loc[:"2002", "flow_m3s"] = 1.0
    tables |= {"late": daily(1)["2003":], "storms": storm_table(0, 10).set_index("time")}
    for name, table in tables.items():
        table.to_csv(tmp_path / f"{name}.csv")
    study = study_of(tmp_path, "\n".join(["name", *tables, "=<script>"]))
    rows = study.results.set_index("name")
    assert rows.status.tolist() == ["ok", "failed", "failed", "partial", "failed", "failed", "failed"]
    expected = ["fitting period 2003/2003", "test period", "never changes", "runs from 2003", "storms", "no file"]
    assert all(words in reason for words, reason in zip(expected, rows.reason[1:], strict=True))
    assert rows.flows_left_out["gap"] >= 30
    assert "rain is missing for 30 steps" in rows.warnings["gap"]
    assert "In 1 basin, some flows of the test period were not scored" in study.summary()
    assert "<script>" not in (study.folder / "report.html").read_text(encoding="utf-8")
    assert "\n'=<script>," in (study.folder / "results.csv").read_text(encoding="utf-8")


def test_the_solver_and_its_formulation_reach_the_model_and_periods_may_come_from_the_table_alone(home):
    table = "name,area_km2,fit_period,test_period\n001,100,2000/2001,2004/2004\n"
    (home / "out/basins/002.json").unlink()
    settings = {"solvers": ["nnls"], "constraints": "delay=1", "objective": "huber"}
    study = study_of(home, table, fit_period=None, test_period=None, **settings)
    model = study.model("001")
    assert (model.provenance.solver, model.provenance.objective) == ("nnls", "huber")
    assert (model.function().ordinates[0], model.function().ordinates.size) == (0, 20)
    assert "only part of the fitting period 2000/2001" in study.results.warnings[0]


def test_a_study_that_scores_nothing_still_reports_and_tells_of_a_comparisons_files(tmp_path):
    (tmp_path / "basins.csv").write_text("name,file,nse_lstm\n01,absent.csv,0.7\n")
    words = ["study", tmp_path / "basins.csv", "-o", tmp_path / "out", "--json"]
    assert "published scores in the table of basins (nse_lstm) were not used" in run(*words).stderr
    done = run(*words, *PERIOD_FLAGS)
    assert (done.exit_code, json.loads(done.stdout)["held_out_nse"]["median"]) == (2, None)
    assert "also holds differences.csv, scores.csv and standings.csv" in done.stderr
    assert "No basin could be scored" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("column", "flags", "words"),
    [
        ("", ["--test-period", "2001/2003-01"], "overlap"),
        ("test_period,2003-12-31/", [], "Basin a: The fitting period 2003/2003 and the test period 2003-12-31/"),
        ("", ["--fit-period", "2004/2003"], "ends before it starts"),
        ("", ["--way", "pooled"], "no use for ways (--way)"),
        ("", ["--way", "limbs", "--dry-shift", 1], "no use for ways (--way)"),
        ("", ["--folds", 3, "--rank-by", "shape"], "folds (--folds), rank_by (--rank-by)"),
        ("", ["--loss", "phi", "--weights", "equal"], "loss (--loss), weights (--weights)"),
        ("", ["--model", "storms"], "no use for model='storms'"),
        ("", ["--solver", LINEAR], "(--model)"),
        ("", ["--base-flow", "constant"], "no use for base_flow"),
        ("rule,lines", [], "no use for the column rule"),
        ("", ["--solver", "nnls", "--solver", "snyder"], "Name one solver"),
        ("", ["--solver", "backsub"], "cannot fit a whole record"),
        ("", ["--objective", "huber:base_flow"], "Leave :base_flow out"),
        ("nse_lstm,good", [], "nse_lstm of a is 'good', which is not an NSE"),
        ("nse_lstm,75", [], "Write it like 0.75"),
        ("nse_lstm,-999", [], "leave it blank"),
    ],
)
def test_what_cannot_be_used_is_refused_before_anything_is_written(tmp_path, column, flags, words):
    heading, cell = (column or "area_km2,1").split(",")
    (tmp_path / "basins.csv").write_text(f"name,file,{heading}\na,a.csv,{cell}\n")
    done = run("study", tmp_path / "basins.csv", "-o", tmp_path / "out", *PERIOD_FLAGS, *flags)
    assert words in done.stderr
    assert (done.exit_code, (tmp_path / "out").exists()) == (2, False)


def test_one_period_needs_the_other(home):
    with pytest.raises(ug.InputError, match="There is no test_period"):
        study_of(home, test_period=None)


@pytest.mark.parametrize(
    "given", ["1999", "1999-2008", "1/10/1999", "1999-13/2008", "1999-13-01/2008", "/", "a/b", 1999, ("1999",)]
)
def test_a_period_that_is_unclear_is_refused(given):
    with pytest.raises(ug.InputError, match="fit_period cannot be"):
        Period.of(given, "fit_period")


def test_a_period_includes_the_whole_of_its_last_day():
    fitting = Period.of((None, datetime.date(1999, 9, 30)), "fit_period")
    require_apart(fitting, Period.of((pd.Timestamp("1999-10-01"), None), "test_period"))
    with pytest.raises(ug.InputError, match="overlap"):
        require_apart(fitting, Period.of("1999-09-30 23:00 / 2000", "test_period"))


def test_a_table_with_no_files_may_have_a_title_decimal_commas_and_attributes(home):
    text = "The basin list\ngauge;NSE (SAC-SMA);slope;forest\n001;0,793;1;2\n002;NA;1;2\n003;\N{MINUS SIGN}1,5;1;2\n"
    (home / "basins.csv").write_text(text, encoding="utf-8")
    with pytest.warns(ug.DataWarning, match="not an option was not used: 'forest', 'slope'"):
        listing = read_listing(home / "basins.csv")
    assert [basin.sources() for basin in listing] == [["001.csv"], ["002.csv"], ["003.csv"]]
    np.testing.assert_array_equal(published_scores(listing).nse_sac_sma, [0.793, np.nan, -1.5])
