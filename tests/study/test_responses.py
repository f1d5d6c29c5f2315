"""Responses by class, on synthetic flow whose functions are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import seeds, shape
from hypothesis import given, settings
from scipy.signal import lfilter
from scipy.stats import nct, t

import unitgraph as ug
from unitgraph.core.units import Units
from unitgraph.study.responses.analysis import design_of
from unitgraph.study.responses.differences import _errors_to_detect
from unitgraph.study.responses.fitting import leave_out_blocks, plain_functions, whiten

STEPS = 6000
LENGTH = 14
STAMPS = pd.date_range("2021-01-01 01:00", periods=STEPS, freq="h")
AFTER = np.arange(STEPS) >= STEPS // 2
SLOW = 0.5 * shape(LENGTH, peak=4)
FAST = 0.7 * shape(LENGTH, peak=2)
WAVE = pd.Series(np.sin(np.arange(STEPS) / 90), STAMPS, name="wave")
HIGH = WAVE.to_numpy() >= 0


def showers(seed=0):
    rng = np.random.default_rng(seed)
    raining = lfilter([0.6], [1, -0.8], rng.standard_normal(STEPS)) > 1.2
    return (rng.gamma(1, 2, STEPS) * raining).round(1)


RAIN = showers()


def record_of(*parts, rain=RAIN, noise=0.05, seed=0):
    """A mm an hour is one m3/s. It counts as screened, so that the tests are of the responses alone."""
    flow = 0.05 + sum(np.convolve(part, function)[:STEPS] for part, function in parts)
    flow *= np.exp(noise * lfilter([0.6], [1, -0.8], np.random.default_rng([1, seed]).standard_normal(STEPS)))
    series = {"rain": pd.Series(rain, STAMPS), "flow": pd.Series(flow, STAMPS)}
    return ug.Record(**series, step=pd.Timedelta("1h"), area=3.6, findings=())


def two_classes(**options):
    return record_of((RAIN * ~HIGH, SLOW), (RAIN * HIGH, FAST), **options)


def fit(record, **options):
    return ug.responses(record, **{"length": LENGTH, "solver": "nnls"} | options)


def functions(result):
    return np.array([function.ordinates for function in result.functions.values()])


def test_exact_flow_gives_the_functions_and_their_measures():
    result = fit(two_classes(noise=0), by=WAVE, edges=[0])
    np.testing.assert_allclose(functions(result), [SLOW, FAST], atol=1e-6)
    np.testing.assert_allclose(result.table["runoff_fraction"], [0.5, 0.7], atol=1e-5)
    np.testing.assert_allclose(result.table["runoff_m3_per_mm"], [1800, 2520], rtol=1e-5)
    assert result.table["time_to_peak_h"].tolist() == [4, 2]
    assert result.table["class"].tolist() == ["below 0", "from 0"]
    assert result.table["mean"][1] == pytest.approx(np.average(WAVE[HIGH], weights=RAIN[HIGH]), abs=0.01)
    assert result.differ and result.verified


def test_exact_flow_from_one_function_shows_no_difference():
    assert not fit(record_of((RAIN, SLOW), noise=0), by="wetness").differ


@pytest.mark.parametrize("solver", ["nnqp", "snyder", "schmer", "ols", "nash"])
def test_every_kind_of_solver_finds_both_peaks(solver):
    result = fit(two_classes(), by=WAVE, edges=[0], solver=solver)
    np.testing.assert_allclose(result.table["peak_m3s_per_mm"], [SLOW.max(), FAST.max()], rtol=0.12)
    assert result.differ


def test_a_class_of_intensity_shows_the_response_at_its_mean():
    table = fit(record_of((RAIN, SLOW), (RAIN**2, FAST / 30), noise=0.02), by="intensity").table
    truth = [(SLOW + mean * FAST / 30).max() for mean in table["mean"]]
    np.testing.assert_allclose(table["peak_m3s_per_mm"], truth, rtol=0.03)
    np.testing.assert_allclose(table["rain_mm"], table["rain_mm"].mean(), rtol=0.05)


def test_two_variables_are_tested_apart():
    result = fit(two_classes(), by=(WAVE, "period"), edges=([0], None))
    np.testing.assert_allclose(functions(result), [SLOW, SLOW, FAST, FAST], atol=0.01)
    assert result.differ_by == {"wave": True, "period": False}
    assert "No change in the response can be shown" in result.summary()


def test_seasons_and_labels_make_classes():
    cold = STAMPS.month <= 4
    record = record_of((RAIN * cold, SLOW), (RAIN * ~cold, FAST), noise=0)
    seasons = fit(record, by="season", edges=["may", 11])
    labels = fit(record, by=pd.Series(np.where(cold, "bare", "crop"), STAMPS))
    assert list(seasons.functions) == ["May to Oct", "Nov to Apr"]
    assert list(labels.functions) == ["bare", "crop"]
    np.testing.assert_allclose(functions(seasons), [FAST, SLOW], atol=1e-6)
    np.testing.assert_allclose(functions(labels), [SLOW, FAST], atol=1e-6)


def test_a_daily_value_holds_through_its_day():
    daily = pd.Series(np.arange(251) // 3 % 2, pd.date_range("2021-01-01", periods=251))
    high = daily.reindex(STAMPS, method="ffill").to_numpy() == 1
    result = fit(record_of((RAIN * ~high, SLOW), (RAIN * high, FAST), noise=0), by=daily)
    np.testing.assert_allclose(functions(result), [SLOW, FAST], atol=1e-6)


@pytest.mark.slow
def test_the_intervals_hold_the_truth_about_nine_times_in_ten():
    held = []
    for seed in range(25):
        table = fit(two_classes(seed=seed), by=WAVE, edges=[0]).table
        for stem, truth in (("peak", [SLOW.max(), FAST.max()]), ("runoff_fraction", [0.5, 0.7])):
            held += list((table[f"{stem}_lower"] <= truth) & (truth <= table[f"{stem}_upper"]))
    assert 0.82 <= np.mean(held) <= 0.98


def test_leaving_out_a_block_is_a_dense_refit_without_its_rows():
    problem = whiten(design_of(two_classes(), WAVE, None, [0], LENGTH, None).problem)[1]
    rows = problem.rows(problem.basis)
    steps = np.flatnonzero(problem.segments[0].usable(LENGTH))
    columns = np.hstack([rows.design, rows.terms])
    jackknife = leave_out_blocks(problem, np.array([0, 2000, 3500, STEPS]))
    blocks = np.digitize(steps, [2000, 3500])
    refits = [np.linalg.lstsq(columns[blocks != block], rows.flow[blocks != block])[0] for block in range(3)]
    moves = np.array(refits)[:, :LENGTH] - jackknife.functions[0]
    # Newey and West's sum, with Bartlett's weight of a half on each neighbour.
    variances = (moves**2).sum(axis=0) + (moves[1:] * moves[:-1]).sum(axis=0)
    np.testing.assert_allclose(jackknife.spreads[0].errors, np.sqrt(variances), rtol=1e-4)


def test_the_interval_of_a_ratio_allows_for_the_error_of_its_reference():
    held = []
    for seed in range(30):
        record = record_of((RAIN * ~HIGH, SLOW / 6), (RAIN * HIGH, SLOW), noise=0.25, seed=seed)
        row = fit(record, by=WAVE, edges=[0]).differences.set_index("measure").loc["runoff_m3_per_mm"]
        held.append(row.ratio_lower <= 6 <= row.ratio_upper)
        assert row.ratio_lower > 2
    assert sum(held) >= 24


def test_the_verdict_quotes_only_the_measures_that_differ():
    result = fit(record_of((RAIN * ~HIGH, SLOW), (RAIN * HIGH, 1.5 * SLOW)), by=WAVE, edges=[0])
    verdict = result.to_dict()["verdict"]
    assert list(result.differences.differ) == [True, True, False]
    assert "peak +" in verdict and "runoff +" in verdict and "centroid" not in verdict


def test_wetness_is_the_days_before_a_storm_and_not_its_own_rain():
    heavy = np.minimum(lfilter([0.3], [1, -0.7], RAIN) / 4, 1)
    assert not fit(record_of((RAIN * heavy, FAST), (RAIN * (1 - heavy), SLOW)), by="wetness").differ
    before = pd.Series(RAIN).rolling(120, min_periods=1).sum().shift(24).fillna(0).to_numpy()
    wet = before > np.median(before)
    assert fit(record_of((RAIN * wet, FAST), (RAIN * ~wet, SLOW)), by="wetness").differ


def test_the_detectable_change_has_a_power_of_four_in_five():
    (errors,) = _errors_to_detect(np.array([12.0]), tests=1)
    assert nct.sf(t.ppf(0.975, 12), 12, errors) == pytest.approx(0.8)


def test_twice_the_detectable_change_is_found_and_sized():
    unchanged = fit(record_of((RAIN, SLOW)), by="period")
    size = 2 * unchanged.detectable_change
    changed = fit(record_of((RAIN * (1 + size * AFTER), SLOW), seed=1), by="period", edges=STAMPS[STEPS // 2])
    assert not unchanged.differ and changed.differ
    runoff = changed.differences.set_index("measure").loc["runoff_m3_per_mm"]
    assert runoff["change"] / runoff["first_value"] == pytest.approx(size, rel=0.4)


def wetter_later(seed, more=0.6):
    """A soil store that never changes, under more rain in the second half."""
    rain = showers(seed) * (1 + more * AFTER)
    excess = np.zeros(STEPS)
    fullness = 0.4
    for step, depth in enumerate(rain):
        excess[step] = depth * fullness**2
        fullness += (depth - excess[step]) / 150 - 0.003 * fullness
    return record_of((excess, 2 * SLOW), rain=rain, seed=seed)


@pytest.mark.parametrize("seed", range(3))
def test_a_wetter_period_does_not_pass_for_a_changed_basin(seed):
    record = wetter_later(seed)
    controlled = fit(record, by="period")
    plain = fit(record, by="period", control=False)
    assert plain.table["peak_m3s_per_mm"].pct_change()[1] > 0.25
    assert any("has not changed" in caution for caution in plain.cautions)
    assert abs(controlled.table["peak_m3s_per_mm"].pct_change()[1]) < 0.06
    assert not controlled.differ and controlled.controlled == ("wetness", "intensity")


def test_heavy_rain_on_wet_ground_does_not_pass_for_an_effect_of_intensity():
    wetness = lfilter([0, 1], [1, -np.exp(-1 / 72)], RAIN)
    rain = (RAIN * (0.3 + wetness / wetness.mean())).round(1)
    wetness = lfilter([0, 1], [1, -np.exp(-1 / 72)], rain)
    record = record_of((rain * wetness / wetness.max(), SLOW), rain=rain, noise=0.02)
    controlled = fit(record, by="intensity")
    plain = fit(record, by="intensity", control=False)
    assert not controlled.differ and controlled.controlled == ("wetness", "season")
    assert "at the mean wetness and season" in controlled.summary()
    assert plain.differ and "may be wetness or season rather than intensity" in plain.to_dict()["verdict"]
    assert "largest storms count most" in plain.summary()


def test_a_difference_that_was_not_controlled_says_what_else_it_may_be():
    plain = fit(two_classes(), by=WAVE, edges=[0])
    assert (
        "may be wetness, intensity or season rather than wave. Hold them equal with --control"
        in plain.to_dict()["verdict"]
    )
    assert plain.to_dict()["confounders"] == {"wave": ["wetness", "intensity", "season"]}
    assert "may be" not in fit(two_classes(), by=WAVE, edges=[0], control=True).to_dict()["verdict"]
    by_wetness = fit(wetter_later(0), by="wetness")
    assert by_wetness.differ and "may be" not in by_wetness.to_dict()["verdict"]


def test_weights_that_fail_their_check_are_not_used():
    problem = design_of(wetter_later(0), "period", None, None, LENGTH, False).problem
    noise, whitened = whiten(problem)
    assert np.isinf(noise.floor) and noise.correlation > 0.5
    peaks = [plain_functions(each).max(axis=1) for each in (whitened, problem)]
    np.testing.assert_allclose(*peaks, rtol=0.1)


def test_periods_are_compared_at_the_same_wetness_within_its_classes():
    result = fit(wetter_later(0, more=0.25), by=("period", "wetness"), classes=2)
    assert result.differ_by == {"period": False, "wetness": True}
    np.testing.assert_allclose(result.table["second_mean"][:2], result.table["second_mean"][2:])


@settings(max_examples=6)
@given(seeds)
def test_gaps_in_the_rain_the_flow_and_the_variable_bias_nothing(seed):
    rng = np.random.default_rng(seed)

    def with_gaps(series):
        return series.mask(np.repeat(rng.random(STEPS // 30) < 0.05, 30))

    record = two_classes(noise=0)
    record = replace(record, rain=with_gaps(record.rain), flow=with_gaps(record.flow))
    found = functions(fit(record, by=with_gaps(WAVE), edges=[0]))
    np.testing.assert_allclose(found, [SLOW, FAST], atol=1e-6)


def test_flow_that_is_read_every_third_step_is_enough():
    record = two_classes(noise=0.02)
    result = fit(replace(record, flow=record.flow.where(np.arange(STEPS) % 3 == 0)), by=WAVE, edges=[0])
    np.testing.assert_allclose(functions(result), [SLOW, FAST], atol=0.005)


def test_rain_that_is_lost_to_gaps_is_warned_of():
    with pytest.warns(ug.DataWarning, match="because it has no class"):
        fit(two_classes(), by=WAVE[:4000], edges=[0])


def test_a_thin_class_is_merged_unless_the_user_set_its_edges():
    record = record_of((RAIN, SLOW))
    with pytest.warns(ug.DataWarning, match="Neighbouring classes were merged"):
        merged = fit(record.between(end="2021-08"), by="season")
    assert len(merged.table) == 3  # there is no autumn
    assert merged.table["storms"].min() >= 2
    with pytest.warns(ug.DataWarning, match="rests on a few storms"):
        fit(record, edges=[np.sort(RAIN)[-3]])
    with pytest.raises(ug.InputError, match="too little rain in 'from 50 mm/h'"):
        fit(record, edges=[2, 50])


def test_a_faulty_flow_is_screened_out():
    record = two_classes(noise=0.02)
    spiked = record.flow.mask(np.arange(STEPS) == np.convolve(RAIN, np.ones(20))[100:STEPS].argmin() + 100, 500.0)
    result = fit(replace(record, flow=spiked, findings=None), by=WAVE, edges=[0])
    np.testing.assert_allclose(functions(result), [SLOW, FAST], atol=0.005)
    assert "spike" in result.cautions[0] and result.to_dict()["screening"]


def test_edges_carry_their_unit_where_it_could_be_mistaken():
    record = replace(record_of((RAIN, SLOW)), units=Units("in", "cfs"))
    assert list(fit(record, edges=["0.1in/h"]).functions) == ["below 0.1 in/h", "from 0.1 in/h"]
    assert list(fit(record, edges=[2.54]).functions) == ["below 0.1 in/h", "from 0.1 in/h"]
    with pytest.raises(ug.InputError, match="needs a number and a unit"):
        fit(record, edges=["0.1"])


def test_the_gauges_error_does_not_set_classes_of_flow_apart():
    results = [fit(record_of((RAIN, SLOW), noise=0.1, seed=seed), by="flow") for seed in range(6)]
    peaks = np.mean([result.table.peak_m3s_per_mm for result in results], axis=0)
    assert peaks[-1] / peaks[0] == pytest.approx(1, abs=0.03)


def test_an_intensity_is_a_depth_in_the_records_step_and_is_shown_by_the_hour():
    record = record_of((RAIN, SLOW))
    stamps = pd.date_range("2021-01-01", periods=STEPS, freq="30min")
    halved = {"rain": record.rain.set_axis(stamps), "flow": record.flow.set_axis(stamps), "step": record.step / 2}
    result = fit(replace(record, **halved), edges=["4 mm/h"])
    assert list(result.functions) == ["below 4 mm/h", "from 4 mm/h"]
    assert result.table["mean"][1] == pytest.approx(np.average(RAIN[RAIN >= 2], weights=RAIN[RAIN >= 2]), rel=0.01)
    np.testing.assert_allclose(result.to_frame()["mean_intensity_mm_per_h"], 2 * result.table["mean"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "colour"}, "Choose from intensity"),
        ({"by": "temperature"}, "has no temperature"),
        ({"by": ("season", "period", "flow")}, "one variable or by two"),
        ({"by": ("flow", "flow")}, "Both variables"),
        ({"by": WAVE.to_numpy()[:99]}, "99 values"),
        ({"by": WAVE.tz_localize("UTC")}, "different kinds of time"),
        ({"by": WAVE * 0}, "only one class"),
        ({"by": "period", "edges": ["2030-01-01"]}, "outside the record"),
        ({"by": "period", "edges": ["3/4/2021"]}, "year first"),
        ({"by": "season", "classes": 5}, "does not divide"),
        ({"edges": [3, 1]}, "each above the one before"),
        ({"edges": [1], "classes": 2}, "not both"),
        ({"classes": 1000}, "past the limit"),
        ({"length": 1000}, "too few"),
        ({"level": 90}, "is a share"),
        ({"solver": "backsub"}, "one storm at a time"),
    ],
)
def test_bad_options_are_refused_with_their_cause(options, message):
    with pytest.raises(ug.InputError, match=message):
        fit(two_classes(), **options)


def test_a_table_of_storms_is_refused(burton):
    with pytest.raises(ug.InputError, match="continuous record"):
        ug.responses(burton)


def test_the_figure_draws_each_function_and_its_peak_against_the_variable():
    result = fit(two_classes(), by=WAVE, edges=[0])
    curves, peaks, *_ = result.plot().axes
    np.testing.assert_allclose([line.get_ydata()[1:] for line in curves.lines[:2]], functions(result))
    np.testing.assert_allclose(peaks.lines[-1].get_xydata(), result.table[["mean", "peak_m3s_per_mm"]])
