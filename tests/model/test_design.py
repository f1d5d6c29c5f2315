import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import hourly, run, run_json, same, seeds
from hypothesis import given
from hypothesis import strategies as st

import unitgraph as ug
from unitgraph.model.bands import Bands

CURVE = pd.DataFrame({"duration_min": np.arange(10, 121, 10)}).eval("x = 96.6 / (duration_min ** 0.97 + 13.9)")
CURVE = CURVE.rename(columns={"x": "intensity (in/h)"})


@pytest.fixture(scope="module")
def model(burton):
    return ug.fit_basin(burton)


def test_alternating_blocks_hold_every_durations_depth_around_their_peak():
    rain = ug.DesignStorm(duration="2h", depth_duration=CURVE).rain("10min")
    depths = CURVE["intensity (in/h)"] * CURVE.duration_min / 60 * 25.4
    same([rain.rolling(steps).sum().max() for steps in range(1, 13)], depths)
    assert list(np.argsort(-rain.to_numpy())[:4]) == [5, 6, 4, 7]


def test_patterns_are_integrated_over_each_step():
    same(ug.DesignStorm(depth="9mm", duration="90min").rain("1h"), [6, 3])
    same(ug.DesignStorm(depth="8mm", duration="4h", pattern="triangular").rain("1h"), [1, 3, 3, 1])
    same(ug.DesignStorm(depth="4mm", duration="2h", pattern="triangular", peak=0).rain("1h"), [3, 1])
    same(ug.DesignStorm(depth="10mm", duration="4h", mass_curve=[(50, 80), (100, 100)]).rain("1h"), [4, 4, 1, 1])
    swapped = pd.DataFrame({"percent of rain": [80, 100], "percent of time": [50, 100]})
    same(ug.DesignStorm(depth="10mm", duration="4h", mass_curve=swapped).rain("1h"), [4, 4, 1, 1])


@given(seeds, st.integers(1, 120), st.integers(1, 90), st.floats(0, 1))
def test_every_pattern_holds_its_depth(seed, minutes, step, peak):
    curve = np.random.default_rng(seed).random((5, 2)).cumsum(axis=0)
    for settings in ({"pattern": "triangular", "peak": peak}, {"mass_curve": curve}):
        rain = ug.DesignStorm(depth="30mm", duration=f"{minutes}min", **settings).rain(f"{step}min")
        assert rain.sum() == pytest.approx(30) and rain.min() >= 0
    blocks = ug.DesignStorm(duration=f"{minutes}min", depth_duration=CURVE, peak=peak)
    assert blocks.rain(f"{step}min").sum() == pytest.approx(blocks.rain("1min").sum())


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "needs either a depth"),
        ({"depth": "50"}, "a number and a unit"),
        ({"depth": "5mm", "peak": 0.3}, "pattern='triangular'"),
        ({"depth": "5mm", "mass_curve": [(1, 5), (2, 3)]}, "never fall"),
        ({"depth": "5mm", "mass_curve": [(1, 5, 1), (2, 6, 1)]}, "two columns"),
        ({"depth_duration": CURVE[:3]}, "longest duration is 0.5 h"),
        ({"depth_duration": CURVE.set_axis(["duration", "depth"], axis=1)}, "with their units"),
        ({"depth_duration": CURVE.set_axis(["duration_min", "depth_in"], axis=1)}, "never fall"),
        ({"depth_duration": CURVE.assign(q100_mm=50.0)}, "several depths"),
    ],
)
def test_bad_storms_are_refused(settings, words):
    with pytest.raises(ug.InputError, match=words):
        ug.DesignStorm(duration="1h", **settings)


def test_the_table_is_that_of_the_convolution(model, recwarn):
    storm = ug.DesignStorm(depth="40mm", duration="2h")
    table = model.design(storm).table.set_index("wetness")
    for wetness in ("dry", "wet"):
        row, flow = table.loc[wetness], np.convolve(np.full(8, 5.0), model.function(wetness).ordinates)
        assert (row.peak_m3s, row.time_to_peak_h) == pytest.approx((flow.max(), (flow.argmax() + 1) / 4))
        assert (row.volume_m3, row.runoff_fraction) == pytest.approx((900 * flow.sum(), model.function(wetness).volume))
        assert row.peak_lower_m3s < row.peak_m3s < row.peak_upper_m3s
        assert row.volume_lower_m3 < row.volume_m3 < row.volume_upper_m3 <= 40_000 * model.area
    assert table.within_fitted_range.all() and not recwarn.list


def test_a_great_flood_warns_and_takes_a_stated_fraction(model, continuous, synthetic):
    storm = ug.DesignStorm(depth="400mm", duration="6h")
    for each in (model, continuous, ug.fit_basin(synthetic, solver="snyder")):
        with pytest.warns(ug.DataWarning, match="bands do not apply"):
            assert not each.design(storm).table.within_fitted_range.any()
        stated = each.design(storm, runoff_fraction=0.9).table
        same(stated.runoff_fraction, [0.9, 0.9])
        assert stated.peak_upper_m3s.isna().all()
    with pytest.raises(ug.InputError, match="such as 0.8"):
        model.predict(storm, wetness=1, runoff_fraction=90)
    unscaled = replace(model, area=None)
    with pytest.raises(ug.InputError, match="needs the basin's area"):
        unscaled.predict(storm, wetness=1, runoff_fraction=0.9)


def test_a_stated_fraction_that_lowers_a_great_flood_says_so(model):
    storm = ug.DesignStorm(depth="400mm", duration="6h")
    for fraction, lowered in ((0.2, True), (0.9, False)):
        notes = model.design(storm, wetness="wet", runoff_fraction=fraction).notes
        assert any("lower peak from a wet start" in note for note in notes) == lowered


def test_a_caution_is_given_once_for_a_model_and_kept_by_every_result(burton, tmp_path):
    ug.fit_basin(burton, length=8).save(tmp_path / "cut.json")
    storm = ug.DesignStorm(depth="20mm", duration="1h")
    depths = pd.DataFrame({"Duration (h)": [1, 2], "2-yr (mm)": [20, 25]})
    for model in (ug.load(tmp_path / "cut.json"), ug.load(tmp_path / "cut.json")):
        model.report(tmp_path / "cut.html", burton)
        with pytest.warns(ug.DataWarning) as said:
            for _ in range(2):
                model.predict([5.0], wetness="wet")
                ug.export.convert(model, "hms")
                assert set(model.cautions) <= set(ug.design_floods(model, depths).notes)
                assert set(model.cautions) <= set(model.design(storm).notes)
        assert [str(each.message) for each in said].count(model.cautions[0]) == 1


def test_a_doubtful_fit_is_recalled_wherever_it_is_used(burton, tmp_path, recwarn):
    ug.fit_basin(burton, length=8).save(tmp_path / "cut.json")
    model, storm = ug.load(tmp_path / "cut.json"), ug.DesignStorm(depth="20mm", duration="1h")
    assert not recwarn.list and "cut off too early" in model.cautions[0]
    assert set(model.cautions) <= set(model.design(storm).notes)
    ug.export.convert(model, "swmm", storm=storm).save(tmp_path / "cut.inp")
    assert "cut off too early" in (tmp_path / "cut.inp").read_text().replace("\n;;", "")


def test_flows_far_below_their_prediction_do_not_widen_the_band_above():
    predicted = np.linspace(1, 10, 400)
    observed = predicted * np.resize([0.01, 0.9, 1.0, 1.1], 400)
    lower, upper = Bands.of(observed, predicted).around(predicted, 0.9)
    assert (upper < 2.5 * predicted).all() and ((lower <= observed) & (observed <= upper)).mean() > 0.85


def test_recorded_rain_reports_its_range_and_its_gaps(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model.save("basin.json")
    for depths, within, missing in (
        ([1, 4, 2], True, 0),
        ([90, 99, 90], False, 0),
        ([1, "NaN", 2], True, model.length),
    ):
        (tmp_path / "rain.csv").write_text(hourly("time,rain_mm", depths, step="15min").replace("|", "\n"))
        words = ("predict", "basin.json", "rain.csv", "--wetness", "wet", "--gaps", "missing")
        printed = run_json(*words)
        (row,) = printed["predictions"]
        assert (row["within_fitted_range"], row["missing_steps"]) == (within, missing)
        assert bool(printed["notes"]) == (missing > 0 or not within)
        assert ("at least" in run(*words).stdout) == (missing > 0)


def test_too_few_storms_give_no_bands(burton):
    model = ug.fit_basin(burton.with_storms(burton.storms[:2]), split=False)
    flood = model.design(ug.DesignStorm(depth="20mm", duration="1h"))
    assert list(flood.table.wetness) == [None] and flood.table.peak_lower_m3s.isna().all() and flood.plot().axes
    with pytest.raises(ug.InputError, match="no bands"):
        model.interval(pd.Series([1.0]))


@pytest.mark.slow
def test_the_command(model, basin, continuous, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model.save("storms.json")
    CURVE.to_csv("curve.csv", index=False)
    words = ("predict", "storms.json", "--duration", "2h", "--depth-duration", "curve.csv")
    assert [row["wetness"] for row in run_json(*words)["predictions"]] == ["dry", "wet"]
    assert "90% band" in run(*words, "-o", "flow.csv", "--figure", "flow.svg").stdout
    assert [storm.name for storm in ug.read("flow.csv").storms] == ["dry", "wet"]
    for wrong in (("--depth", "5mm"), (), ("curve.csv", "--depth", "5mm", "--duration", "1h")):
        assert run("predict", "storms.json", *wrong).exit_code == 2
    assert "already an input" in run(*words, "-o", "curve.csv").stderr

    continuous.save("record.json")
    basin(days=750).to_frame().to_csv("record.csv", index=False)
    result = json.loads(run("predict", "record.json", "record.csv", "--json", "--figure", "flow.png").stdout)
    assert result["scores"][0]["sample"] == "held out"
    assert result["scores"][0]["nse"] == pytest.approx(continuous.evaluate(basin(days=750)).scores.nse["held out"])
