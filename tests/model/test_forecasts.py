"""Forecasts, hindcasts and filled gaps, on a synthetic basin whose errors are known."""

import json
import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import noted, run, run_json
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.special import ndtri

import unitgraph as ug
from unitgraph.model.gauged.correction import Correction
from unitgraph.problem.noise import drift

STEP = pd.Timedelta(hours=3)
FITTED = 3000
KEPT, SIZE = 0.9, 0.15  # the correlation and the size of the errors in the logarithm of the flow
BANDS = ["flow_m3s", "lower_m3s", "upper_m3s"]

pytestmark = pytest.mark.filterwarnings("ignore::unitgraph.core.errors.RangeWarning")


def read(table, **options):
    return ug.read(table, area="3.6 km2", rain_kind="depth", **options)


@pytest.fixture(scope="module")
def table(basin, continuous):
    """A model's own flow, times errors that drift."""
    rain = basin(days=1500).rain
    errors = np.exp(SIZE * drift(KEPT, len(rain), np.random.default_rng(1)))
    return pd.DataFrame({"rain_mm": rain, "flow_m3s": continuous.predict(rain)[rain.index] * errors})


@pytest.fixture(scope="module")
def model(table):
    return ug.fit_basin(read(table[:FITTED]))


@pytest.fixture(scope="module")
def now(table):
    """Shortly before a flood."""
    return FITTED + int(table.flow_m3s[FITTED : FITTED + 1000].argmax()) - 4


def known_at(table, now, ahead=16):
    known = table[: now + 1 + ahead].copy()
    known.iloc[now + 1 :, 1] = np.nan
    return known


def with_members(known, factors):
    coming = known.flow_m3s.isna()
    rains = {f"rain{n}_mm": known.rain_mm * np.where(coming, factor, 1) for n, factor in enumerate(factors)}
    return pd.DataFrame(rains).assign(flow_m3s=known.flow_m3s)


def held(found, truth):
    return truth.between(found.lower_m3s, found.upper_m3s).mean()


def test_the_correction_of_drifting_errors_is_near_their_closed_form():
    rng = np.random.default_rng(0)
    simulated = np.full(30_000, 10.0)
    observed = simulated + 0.5 * drift(KEPT, simulated.size, rng)
    correction = Correction.of(observed, simulated, memory=500)
    gauge, origins = correction.gauge(observed, simulated), np.arange(100, 20_000)
    for lead in (1, 4, 8):
        estimate = correction.forecast(gauge, origins, origins + lead)
        slope = np.polyfit(observed[origins], estimate.flow, 1)[0]
        lower, upper = estimate.band(0.9)
        assert slope == pytest.approx(KEPT**lead, abs=0.05)
        assert np.mean(upper - lower) == pytest.approx(ndtri(0.95) * np.sqrt(1 - KEPT ** (2 * lead)), rel=0.06)
        np.testing.assert_allclose(estimate.scores(estimate.limit(0.8)), ndtri(0.8), atol=1e-6)
    middle = correction.fill(gauge, origins, origins + 3, origins + 6).flow
    slope = np.polyfit(observed[origins] + observed[origins + 6], middle, 1)[0]
    assert slope == pytest.approx(KEPT**3 / (1 + KEPT**6), abs=0.03)


def test_errors_with_no_memory_leave_the_simulation_as_it_is():
    simulated = 2 + np.sin(np.arange(3000) / 20)
    observed = simulated * np.random.default_rng(0).lognormal(0, 0.05, simulated.size)
    correction = Correction.of(observed, simulated, memory=100)
    origins = np.arange(2000)
    estimate = correction.forecast(correction.gauge(observed, simulated), origins, origins + 1)
    np.testing.assert_allclose(estimate.flow, simulated[origins + 1])


def test_readings_that_never_follow_one_another_teach_no_correction():
    simulated = np.ones(3000)
    assert Correction.of(np.where(np.arange(3000) % 7, np.nan, 1.1), simulated, memory=100) is None


@pytest.mark.parametrize("level", [0.5, 0.9])
def test_the_bands_hold_their_share_at_every_lead_and_widen(model, table, level):
    widths = []
    for lead in (1, 3, 8):
        found = model.hindcast(read(table), lead=lead, level=level)[FITTED:]
        assert held(found, found.observed_m3s) == pytest.approx(level, abs=0.2 * np.sqrt(level * (1 - level)))
        widths.append((found.upper_m3s - found.lower_m3s).mean())
    assert widths == sorted(widths)


def test_a_long_lead_gives_the_simulation_with_bands_as_good_as_its_own(model, table):
    found = model.hindcast(read(table), lead=200)[FITTED:]
    np.testing.assert_allclose(found.flow_m3s, found.simulated_m3s)
    plain = found.observed_m3s.between(*model.interval(found.simulated_m3s)).mean()
    assert abs(held(found, found.observed_m3s) - 0.9) < abs(plain - 0.9) + 0.03


def test_a_hindcast_beats_both_rivals_and_scores_only_what_was_held_out(model, table):
    found = model.hindcast(read(table), lead="6h")
    scores = found.result.scores
    assert (scores.forecast_nse[[1, 2]] > scores[["last_flow_nse", "simulation_nse"]].max(axis=1)[[1, 2]]).all()
    assert f"on {len(table) - FITTED:,} flows held out" in found.summary()
    assert "in sample" in model.hindcast(read(table[:FITTED])).summary()
    pd.testing.assert_series_equal(found.last_m3s, table.flow_m3s.shift(2), check_names=False, check_freq=False)


@given(cut=st.integers(1, 1400), lead=st.integers(1, 40), factor=st.sampled_from([np.nan, 0.0, 50.0]))
def test_a_hindcast_never_sees_a_later_flow(model, table, cut, lead, factor):
    record = read(table[:1500].assign(flow_m3s=table.flow_m3s.mask(np.arange(len(table)) % 50 > 45)))
    changed = replace(record, flow=record.flow * np.where(np.arange(1500) > cut, factor, 1))
    first, second = (model.hindcast(each, lead=lead)[BANDS].to_numpy() for each in (record, changed))
    np.testing.assert_array_equal(first[: cut + lead + 1], second[: cut + lead + 1])
    assert not np.allclose(first, second, equal_nan=True)


def test_before_the_first_reading_a_hindcast_is_the_simulation(model, table):
    found = model.hindcast(read(table.assign(flow_m3s=table.flow_m3s[FITTED:])), lead=2)
    early = found[: FITTED + 2]
    np.testing.assert_allclose(early.flow_m3s, early.simulated_m3s)
    assert early.last_m3s.isna().all() and found[BANDS].notna().all(axis=None)
    assert held(early, table.flow_m3s[: FITTED + 2]) == pytest.approx(0.9, abs=0.07)


def test_a_forecast_is_what_the_hindcast_replays(model, table, now):
    forecast = model.forecast(read(known_at(table, now)))
    assert forecast.index.equals(table.index[now + 1 : now + 17]) and list(forecast) == BANDS
    for lead in (1, 5, 16):
        replayed = model.hindcast(read(table), lead=lead)[BANDS].iloc[now + lead]
        np.testing.assert_allclose(forecast.iloc[lead - 1], replayed, rtol=1e-6)
    np.testing.assert_allclose(model.forecast(read(table), now=table.index[now], ahead="2d"), forecast)
    assert forecast.summary().startswith("Peak: ") and "as certain" in forecast.summary()


def test_the_chance_of_passing_a_flow_is_how_often_it_is_passed(model, table):
    record = read(table[FITTED - 1000 :], name="basin")
    record = replace(record, findings=())
    chances, passed = [], []
    simulated = model.predict(record)
    for stamp in record.rain.index[1000:9000:40]:
        coming = slice(stamp + STEP, stamp + 8 * STEP)
        above = 1.1 * simulated[coming].max()
        found = model.forecast(record, now=stamp, ahead="1d", above=above).chance_passed
        assert found.is_monotonic_increasing
        chances.append(found.iloc[-1])
        passed.append(table.flow_m3s[coming].max() > above)
    chances, passed = np.array(chances), np.array(passed)
    for part in (chances < 0.3, chances >= 0.3):
        assert passed[part].mean() == pytest.approx(chances[part].mean(), abs=0.12)


def test_an_ensemble_is_the_mixture_of_its_members(model, table, now):
    known, factors = known_at(table, now), (0.5, 1.0, 1.4)
    above = table.flow_m3s.iloc[now + 4]
    whole = model.forecast(read(with_members(known, factors)), above=above)
    alone = [model.forecast(read(with_members(known, [factor])), above=above) for factor in factors]
    np.testing.assert_allclose(whole.flow_m3s, np.mean([each.flow_m3s for each in alone], axis=0), rtol=1e-6)
    np.testing.assert_allclose(whole.chance_passed, np.mean([each.chance_passed for each in alone], axis=0), atol=0.03)
    peak = whole.flow_m3s.idxmax()
    assert whole.lower_m3s[peak] < alone[1].lower_m3s[peak] and alone[1].upper_m3s[peak] < whole.upper_m3s[peak]
    assert "mean of 3 members" in whole.summary() and "as certain" not in whole.summary()
    alike = model.forecast(read(with_members(known, [1, 1])))
    np.testing.assert_allclose(alike, alone[1][BANDS], rtol=1e-6)


def test_the_gauges_that_a_model_was_fitted_to_are_no_ensemble(basin):
    record = basin(days=200, second_gauge=True)
    model = ug.fit_basin(record, model="continuous:gauges")
    assert "as certain" in model.forecast(record, now=record.rain.index[-9]).summary()


def test_a_sewer_is_forecast_better_than_it_is_simulated(sewer, sewer_model):
    # A lasting error, as from a blockage that the model knows nothing of.
    record = replace(sewer, flow=sewer.flow * np.exp(0.2 * drift(0.98, len(sewer.flow), np.random.default_rng(0))))
    model = ug.fit_basin(record.between(end="2021-06"), model="sewer")
    scores = model.hindcast(record).result.scores.loc[1]
    assert scores.forecast_nse > max(scores.simulation_nse, scores.last_flow_nse)
    assert scores.coverage == pytest.approx(0.9, abs=0.05)
    assert len(sewer_model.forecast(sewer, now="2021-08-01 00:00", ahead="1d")) == 24


def test_a_stale_reading_is_named(model, table, now):
    with pytest.warns(ug.DataWarning, match="is stale: it lies 25 d before the weather ends"):
        model.forecast(read(known_at(table, now, 200)))
    with pytest.warns(ug.DataWarning, match="is stale: it lies 5 d before the forecast begins"):
        found = model.forecast(read(known_at(table, now, 48)), now=table.index[now + 40])
    assert len(found) == 8


def test_a_faulty_last_reading_is_set_aside_but_the_start_of_a_flood_is_not(model, table, now):
    dry = FITTED + int(table.rain_mm[FITTED:].rolling(30).sum().argmin())
    known = known_at(table, dry)
    sound = model.forecast(read(known.assign(flow_m3s=known.flow_m3s[:dry])))[1:]
    known.iloc[dry, 1] = 999.0 * table.flow_m3s.max()
    with pytest.warns(ug.DataWarning, match="Screening doubts the last reading .flow spike.*the reading before"):
        np.testing.assert_allclose(model.forecast(read(known)), sound)

    known = known_at(table, now + 3)
    known.iloc[now + 3, 1] = 9 * table.flow_m3s.max()
    with pytest.warns(ug.DataWarning, match="Screening doubts the last reading.*all the same"):
        assert model.forecast(read(known)).flow_m3s.iloc[0] > table.flow_m3s.max()


def test_too_little_earlier_weather_is_named(model, table, now):
    with pytest.warns(ug.DataWarning, match="too little earlier weather: 2 d without a gap"):
        model.forecast(read(known_at(table, now)[-32:]))


def test_what_cannot_be_forecast_is_refused_with_the_cure(model, table, now, burton):
    known = known_at(table, now)
    gapped = known.assign(rain_mm=known.rain_mm.mask(known.index == known.index[-3]))
    refusals = {
        "no fitted correction.*earlier release": lambda: replace(model, correction=None).forecast(read(known)),
        "no fitted correction.*continuous": lambda: ug.fit_basin(burton).fill(read(known)),
        "table of storms": lambda: model.hindcast(burton),
        "takes a record": lambda: model.forecast(known),
        "nothing to forecast.*--now": lambda: model.forecast(read(table)),
        "no flow to start from": lambda: model.forecast(read(known[["rain_mm"]])),
        "rain is missing for 1 step": lambda: model.forecast(read(gapped)),
        "--step 3h": lambda: model.forecast(read(known, step="6h")),
        "whole number": lambda: model.hindcast(read(known), lead="4h"),
        "level": lambda: model.fill(read(known), level=90),
        "flow to pass": lambda: model.forecast(read(known), above=-1),
    }
    for words, call in refusals.items():
        with pytest.raises(ug.InputError, match=words):
            call()


@pytest.mark.parametrize("length", [1, 8, 60])
def test_filled_gaps_beat_both_rivals_and_their_bands_hold(model, table, length):
    places = np.arange(len(table))
    hidden = (places > FITTED) & (places % (length + 20) < length) & (places < len(table) - 1)
    gapped = table.assign(flow_m3s=table.flow_m3s.mask(hidden))
    filled = model.fill(read(gapped))
    np.testing.assert_array_equal(filled.filled, hidden)
    np.testing.assert_array_equal(filled.flow_m3s[~hidden], table.flow_m3s[~hidden])
    rivals = (filled.flow_m3s, gapped.flow_m3s.interpolate(), model.predict(table.rain_mm)[table.index])
    ours, *others = ((flow - table.flow_m3s)[hidden].abs().mean() for flow in rivals)
    assert ours < min(others)
    # The middle of a long gap leans on the simulation, which was fitted to one year and does less well in later ones.
    tolerance = 0.05 if length < 60 else 0.08
    assert held(filled[hidden], table.flow_m3s[hidden]) == pytest.approx(0.9, abs=tolerance)


def test_a_gap_is_left_where_it_has_no_rain_or_only_one_end(model, table):
    gapped = table[:2000].copy()
    gapped.iloc[1000:1010] = np.nan
    gapped.iloc[-5:, 1] = np.nan
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        filled = model.fill(read(gapped))
    assert not filled.filled.any() and filled.flow_m3s.isna().sum() == 15
    said = " ".join(str(each.message) for each in caught)
    assert (
        "10 steps, in or soon after a gap in the rain" in said and "5 steps before the first reading or after" in said
    )
    assert filled.summary().startswith("No gap") and filled.plot().axes


def test_each_estimate_shows_its_summary_and_draws_on_the_users_axes(model, table):
    gapped = table[:2000].copy()
    gapped.iloc[[*range(1000, 1010), *range(1500, 1510), *range(1990, 2000)], 1] = np.nan
    record = read(gapped)
    for estimate in (model.forecast(record), model.hindcast(record), model.fill(record)):
        axes = Figure().subplots()
        assert estimate.plot(ax=axes).axes == [axes] and axes.lines
        assert " ".join(estimate.summary().split()[:3]) in estimate._repr_html_()


def test_no_estimate_is_tied_to_a_faulty_reading(model, table):
    dry = FITTED + int(table.rain_mm[FITTED:].rolling(30).sum().argmin())
    gapped = table.copy()
    gapped.iloc[dry - 5 : dry, 1] = np.nan
    gapped.iloc[dry - 6, 1] = 5000.0
    with pytest.warns(ug.DataWarning, match="Flow spike.*no estimate rests on it"):
        filled = model.fill(read(gapped))
    assert filled.flow_m3s.iloc[dry - 6] == 5000
    np.testing.assert_allclose(filled.flow_m3s[filled.filled], table.flow_m3s[filled.filled], rtol=0.5)


def test_a_saved_model_forecasts_the_same_and_a_damaged_correction_is_refused(model, table, now, tmp_path):
    path, record = tmp_path / "basin.json", read(known_at(table, now))
    model.save(path)
    np.testing.assert_array_equal(ug.load(path).forecast(record), model.forecast(record))
    damages = {
        "does not know": lambda part: part["errors"].update(moon=part["leads"]),
        "for each lead": lambda part: part["errors"]["error"].pop(),
        "must rise": lambda part: part["leads"].reverse(),
        "rising quantiles": lambda part: part["quantiles"][0].reverse(),
    }
    for words, damage in damages.items():
        saved = model.to_dict()
        damage(saved["correction"]["ahead"])
        path.write_text(json.dumps(saved))
        with pytest.raises(ug.InputError, match=words):
            ug.load(path)


@pytest.fixture
def files(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model.save("basin.json")


def test_the_command_leads_with_the_peak_and_the_chance(files, table, now, tmp_path):
    known = known_at(table, now)[-1000:].rename_axis("time")
    known[:-16].to_csv("past.csv")
    with_members(known, (0.5, 1.0))[-16:].drop(columns="flow_m3s").to_csv("members.csv")
    words = ["forecast", "basin.json", "past.csv", "members.csv", "--above", "1m3/s"]
    result = run(*words, "-o", "flow.csv", "--report", "flow.html", "--units", "us")
    peak, chance, *_ = result.stdout.splitlines()
    assert peak.startswith("Peak: ") and chance.startswith("Chance of passing 35.3 cfs by")
    assert "covers less time" not in result.stderr and "plain mean" not in result.stderr
    assert list(pd.read_csv("flow.csv")) == ["time", "flow_cfs", "lower_cfs", "upper_cfs", "chance_passed"]
    assert "<img" in (tmp_path / "flow.html").read_text()
    found = run_json(*words)
    assert len(found["members"]) == 2 and found["peak_m3s"] == max(row["flow_m3s"] for row in found["hydrograph"])

    replayed = run_json("forecast", "basin.json", "past.csv", "--hindcast", "9h", "--figure", "flood.svg")
    assert [row["lead"] for row in replayed["scores"]][:3] == [1, 2, 3] and (tmp_path / "flood.svg").exists()


@pytest.mark.parametrize("saving", [["-o", "filled.csv"], ["-o", "filled.xlsx", "--units", "us"]])
def test_a_filled_record_does_not_read_back_as_observations(files, model, table, saving):
    gapped = table[:1200].rename_axis("time").copy()
    gapped.iloc[900:912, 1] = np.nan
    gapped.to_csv("gapped.csv")
    assert run("fill", "basin.json", "gapped.csv", *saving).stdout.startswith("Filled 12 steps in 1 gap.")
    for source in (saving[1], model.fill(read(gapped))):
        again = read(source)
        np.testing.assert_allclose(again.flow, gapped.flow_m3s, rtol=1e-6)
        assert noted(again, "12 estimates marked as filled")
    found = run_json("fill", "basin.json", "gapped.csv", "--leave-out", "flow:2001-05-10")
    assert found["filled_steps"] == 20 and len(found["gaps"]) == 2


def test_an_outage_of_zeros_is_named_with_the_option_that_fills_it(files, table):
    logged = table[:1200].rename_axis("time").copy()
    first = 600 + int(logged.flow_m3s[600:1000].argmax())
    logged.iloc[first : first + 40, 1] = 0.0
    logged.to_csv("logged.csv")
    told = run("fill", "basin.json", "logged.csv")
    assert told.stdout.startswith("No gap")
    period = re.search(r"--leave-out\s+flow:(\S+)\)", told.output)[1]
    for asked in (f"flow:{period}", period):
        assert run_json("fill", "basin.json", "logged.csv", "--leave-out", asked)["filled_steps"] == 40
