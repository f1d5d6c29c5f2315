"""Faults planted in a synthetic record, and natural things that must pass."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import run, run_json, shape
from hypothesis import given, settings
from hypothesis import strategies as st
from many_basins import without_workers

import unitgraph as ug
from unitgraph.core.errors import hold_warnings

pytestmark = pytest.mark.filterwarnings("ignore::unitgraph.DataWarning")
STEPS = 24 * 400
STAMPS = pd.date_range("2020-01-01", periods=STEPS, freq="h")
MARCH = slice("2020-03-01", "2020-03-28")
NOON = "2020-06-10 12:00"


def river(rain):
    """About half of the rain on 10 km2."""
    quick = np.convolve(rain, shape(60, 3) / shape(60, 3).sum())[:STEPS]
    slow = np.convolve(rain, np.exp(-np.arange(2000) / 400) / 400)[:STEPS]
    return (0.05 + quick + 0.4 * slow) * (1 + np.random.default_rng(1).random(STEPS) / 200)


@pytest.fixture(scope="module")
def sound():
    rng = np.random.default_rng(0)
    raining = np.convolve(rng.random(STEPS) < 0.015, np.ones(5))[:STEPS] > 0
    rain = rng.gamma(2, 1, STEPS) * raining
    return pd.DataFrame({"rain_mm": rain, "flow_m3s": river(rain)}, STAMPS)


def planted(table, column, when, value):
    table = table.copy()
    table.loc[when, column] = value
    return table


def screened(table, area="10 km2", **options):
    return ug.screen(ug.read(table, area=area), **options)


def kinds(table, area="10 km2"):
    return [finding.kind for finding in screened(table, area).findings]


def test_a_sound_record_passes_unchanged(sound):
    record = screened(sound)
    assert record.findings == ()
    np.testing.assert_array_equal(record.to_frame()[list(sound)], sound)


@pytest.mark.parametrize(
    ("column", "when", "value", "kind"),
    [
        ("rain_mm", NOON, 99.9, "rain spike"),
        ("flow_m3s", NOON, 50.0, "flow spike"),
        ("flow_m3s", MARCH, 0.3, "stuck flow"),
        ("flow_m3s", MARCH, 0.0, "zero flow"),
        ("rain_mm", MARCH, 0.0, "blocked rain gauge"),
        ("rain_mm", MARCH, 0.2, "stuck rain"),
    ],
)
def test_a_fault_becomes_a_gap_and_nothing_else_changes(sound, column, when, value, kind):
    faulty = planted(sound, column, when, value)
    with pytest.warns(ug.DataWarning, match=kind.capitalize()):
        record = screened(faulty)
    [finding] = record.findings
    assert (finding.kind, finding.action) == (kind, "left out")
    assert finding.cause and f"{finding.start:%Y-%m-%d}" in record.cautions[0]
    after = pd.DataFrame({"rain_mm": record.rain, "flow_m3s": record.flow})
    assert after.loc[when, [column]].isna().to_numpy().all()
    # A blocked gauge cannot be told from the dry hours on either side.
    assert after.isna().to_numpy().sum() == after[column].isna().sum() <= np.size(faulty.loc[when, column]) * 1.5
    np.testing.assert_array_equal(after.fillna(faulty), faulty)

    kept = screened(faulty, keep_faults=True)
    assert [(each.kind, each.action) for each in kept.findings] == [(kind, "kept")]
    np.testing.assert_array_equal(kept.to_frame()[list(sound)], faulty)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(step=st.integers(0, STEPS - 1), times=st.floats(10, 100), series=st.sampled_from(["rain", "flow"]))
def test_a_great_spike_is_found_anywhere(sound, step, times, series):
    record = ug.read(sound)
    values = getattr(record, series).copy()
    values.iloc[step] = times * values.max()
    found = ug.inspect(replace(record, gauges=pd.DataFrame(), **{series: values})).findings
    assert [(each.kind, each.start, each.action) for each in found] == [(f"{series} spike", STAMPS[step], "left out")]


def test_a_true_flood_is_no_fault(sound):
    rain = planted(sound, "rain_mm", NOON, 10 * sound.rain_mm.max()).rain_mm
    assert kinds(sound.assign(rain_mm=rain, flow_m3s=river(rain))) == []


def test_a_river_that_runs_dry_is_no_fault(sound):
    flow = (sound.flow_m3s - sound.flow_m3s.quantile(0.4)).clip(0).round(3)
    assert kinds(sound.assign(flow_m3s=flow), area=None) == []


def test_a_steady_base_flow_is_no_fault():
    rain = np.where(np.arange(STEPS) == 500, 20.0, 0)
    flow = 1 + np.convolve(rain, shape(60, 3))[:STEPS]
    assert kinds(pd.DataFrame({"rain_mm": rain, "flow_m3s": flow}, STAMPS), area=None) == []


def test_snowmelt_is_no_fault_where_the_temperature_shows_it(sound):
    rain = planted(sound, "rain_mm", slice("2020-03-01", "2020-03-12"), 0.0).rain_mm
    cold = STAMPS < "2020-03-06"
    melt = np.where(~cold & (STAMPS < "2020-03-10"), 1.5, 0)
    table = sound.assign(rain_mm=rain, flow_m3s=river(np.where(cold, 0, rain) + melt))
    assert kinds(table.assign(temperature_c=np.where(cold, -5.0, 10.0))) == []


@pytest.mark.parametrize("hours", [-6, 3])
def test_a_shifted_clock_is_sized_and_its_cure_works(sound, hours):
    faulty = planted(sound, "rain_mm", slice("2020-08-01", None), sound.rain_mm.shift(-hours)["2020-08-01":])
    [finding] = screened(faulty).findings
    assert (finding.kind, finding.action, finding.shift) == ("clock shift", "kept", pd.Timedelta(hours=hours))
    assert abs(finding.start - pd.Timestamp("2020-08-01")) < pd.Timedelta(days=10)
    cured = screened(faulty, shift_rain=f"{hours}h@2020-08-01/")
    assert [each.kind for each in cured.findings] == ["rain shifted"]
    np.testing.assert_array_equal(cured.rain["2020-08-02":"2021-01"], sound.rain_mm["2020-08-02":"2021-01"])


def test_the_earlier_clock_is_blamed_if_its_flow_leads_the_rain(sound):
    faulty = planted(sound, "rain_mm", slice(None, "2020-07"), sound.rain_mm.shift(8)[:"2020-07"])
    [finding] = screened(faulty).findings
    assert (finding.start, finding.shift) == (STAMPS[0], pd.Timedelta(hours=-8))


def test_the_area_is_tested_against_the_climate_and_not_for_a_sewer(sound):
    assert kinds(sound, "1 km2") == ["too much runoff"]
    assert kinds(sound, "100 km2") == ["too little runoff"]
    assert kinds(sound.assign(evaporation_mm=0.6), "100 km2") == []
    sewage = 0.2 * (1 + np.sin((STAMPS.hour - 2 * (STAMPS.day_of_week >= 5)) * np.pi / 12))
    assert kinds(sound.assign(flow_m3s=sound.flow_m3s + sewage), "200 km2") == []


def test_square_miles_for_square_kilometres_show_in_a_wet_climate(sound):
    runoff_km2 = sound.flow_m3s.sum() * 3.6 / sound.rain_mm.sum()  # on this area, all of the rain runs off
    wet = sound.assign(evaporation_mm=0.1 * sound.rain_mm.mean())
    assert kinds(wet, f"{runoff_km2 / 0.9} km2") == []
    assert kinds(wet, f"{runoff_km2 / 0.9} mi2") == ["too little runoff"]


def test_one_silent_gauge_is_left_out_and_the_others_stand_in(sound):
    table = sound.rename(columns={"rain_mm": "rain_north_mm"}).assign(rain_south_mm=sound.rain_mm)
    record = screened(planted(table, "rain_south_mm", MARCH, 0.0))
    assert [(each.kind, "south" in each.gauge) for each in record.findings] == [("blocked rain gauge", True)]
    np.testing.assert_allclose(record.rain, sound.rain_mm)


@pytest.mark.parametrize(
    ("period", "rain_gaps", "flow_gaps"),
    [("2020-03", 744, 744), ("flow:2020-03-01/2020-03-02", 0, 48), (["rain:2020-05-01", "rain:2020-07-01"], 48, 0)],
)
def test_the_users_periods_become_gaps(sound, period, rain_gaps, flow_gaps):
    record = screened(sound, leave_out=period)
    assert (record.rain.isna().sum(), record.flow.isna().sum()) == (rain_gaps, flow_gaps)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"leave_out": "1999"}, "has no step"), ({"shift_rain": "90min"}, "whole steps"), ({"shift_rain": "900d"}, "out")],
)
def test_bad_options_are_refused(sound, options, words):
    with pytest.raises(ug.InputError, match=words):
        screened(sound, **options)


def test_a_record_is_screened_and_warned_of_once(sound):
    record = screened(planted(sound, "rain_mm", NOON, 99.9), keep_faults=True)
    with warnings.catch_warnings(action="error", category=ug.DataWarning):
        assert ug.screen(record) is record
    with pytest.raises(ug.InputError, match="screened already"):
        ug.screen(record, leave_out="2020-03")


@pytest.mark.parametrize("steps", [2, 3, 40])
@pytest.mark.parametrize("value", [0.0, 1.0])
def test_a_tiny_or_flat_record_loses_nothing(steps, value):
    record = screened(pd.DataFrame({"rain_mm": value, "flow_m3s": value}, STAMPS[:steps]))
    assert record.rain.count() == record.flow.count() == steps


@pytest.mark.parametrize("route", ["storms", "continuous:store=false:interception=false:routing=false"])
def test_a_fit_is_that_of_the_gap_and_its_file_tells_why(sound, route, tmp_path):
    table = sound["2020-04-15":"2020-07"]
    model, blank = (
        ug.fit_basin(ug.read(planted(table, "rain_mm", NOON, value), area="10 km2"), model=route, split=False)
        for value in (150.0, np.nan)
    )
    np.testing.assert_allclose(model.function("wet").ordinates, blank.function("wet").ordinates)
    with hold_warnings() as said:  # as a result's notes do
        model.predict([1.0], wetness="wet")
    assert model.cautions[0] in said
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Rain spike")  # the fit has warned of it
        model.predict([1.0], wetness="wet")
    model.save(tmp_path / "model.json")
    assert ug.load(tmp_path / "model.json").cautions[0].startswith(f"Rain spike, {NOON}")
    [finding] = json.loads((tmp_path / "model.json").read_text())["provenance"]["screening"]
    assert (finding["start"], finding["action"]) == (NOON, "left out")


def test_the_commands_take_the_options(sound, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    planted(sound, "rain_mm", NOON, 150.0)["2020-04-15":"2020-07"].to_csv("basin.csv", index_label="time")
    options = ["--keep-faults", "--leave-out", "flow:2020-05-01", "--shift-rain", "-1h"]
    told = [(each["kind"], each["action"]) for each in run_json("inspect", "basin.csv", *options)["findings"]]
    assert told == [("rain spike", "kept"), ("rain shifted", "shifted"), ("period left out", "left out")]
    assert "kept, as asked" in run("fit", "basin.csv", "--model", "storms", *options).stdout
    compared = run_json("compare", "basin.csv", "--solver", "nnls", "--way", "pooled", "--no-split", "--folds", "2")
    assert [each["kind"] for each in compared["screening"]] == ["rain spike"]


def test_the_figure_names_each_finding(sound):
    figure = ug.inspect(ug.read(planted(planted(sound, "rain_mm", NOON, 99.9), "flow_m3s", MARCH, 0.0))).plot()
    assert [[text.get_text() for text in axes.texts] for axes in figure.axes] == [["rain spike"], ["zero flow"]]


def test_a_split_sample_study_screens_each_period_with_its_rows_options(sound, tmp_path, monkeypatch):
    without_workers(monkeypatch)
    faulty = planted(sound, "flow_m3s", slice("2020-10-01", "2020-10-28"), 0.0)
    faulty.to_csv(tmp_path / "a.csv", index_label="time")
    (tmp_path / "basins.csv").write_text("name,file,leave_out\na,a.csv,flow:2020-02-01\n")
    periods = {"fit_period": "2020-01/2020-03", "test_period": "2020-08/2021-01"}
    form = "continuous:store=false:interception=false:routing=false"
    study = ug.study_basins(tmp_path / "basins.csv", tmp_path / "out", workers=1, model=form, **periods)
    assert "Zero flow, 2020-10-01" in study.results.warnings[0]
    assert study.results.held_out_nse[0] > 0.95
    assert [each.kind for each in study.model("a").provenance.screening] == ["period left out"]


@pytest.mark.parametrize(("depth", "share", "actions"), [(900, 0.2, ["left out"]), (400, 0.2, ["kept"]), (900, 1, [])])
def test_a_great_storm_that_hardly_runs_off_a_soaked_basin_is_found(sound, depth, share, actions):
    days = slice("2020-06-10", "2020-06-15")
    gauged = planted(sound, "rain_mm", days, np.random.default_rng(2).dirichlet(np.full(144, 5)) * depth)
    fallen = planted(gauged, "rain_mm", days, gauged.rain_mm[days] * share).rain_mm
    record = screened(gauged.assign(flow_m3s=river(fallen.to_numpy()) * 1.6))
    assert [finding.action for finding in record.findings if finding.kind == "lost storm"] == actions
    assert record.flow.notna().all()
    if actions == ["left out"]:
        assert ug.fit_basin(record, model="continuous:store=false", split=False).ranges["storm_rain_mm"] < 200
