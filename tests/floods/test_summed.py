"""One flood for each return period, on a synthetic daily basin whose floods are known from a very long run."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import run, run_json
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import structs
from scipy.stats import norm

import unitgraph as ug
from unitgraph.core.scores import score
from unitgraph.floods.history import History, PeakCorrection
from unitgraph.floods.members import Members
from unitgraph.floods.probability import ERRORS, DepthLaw, rarity_of, summed
from unitgraph.model.model import BasinModel
from unitgraph.model.provenance import Provenance
from unitgraph.routing import LinearReservoir, Pond, route
from unitgraph.stages.continuous.evaporation import Evaporation
from unitgraph.stages.continuous.mean_rain import MeanRain
from unitgraph.stages.continuous.snow import Snow
from unitgraph.stages.continuous.soil_store import SoilStore
from unitgraph.stages.continuous.steady_flow import SteadyFlow
from unitgraph.stages.weather import Weather

pytestmark = pytest.mark.filterwarnings("ignore::unitgraph.DataWarning")

POND = Pond([0, 1.5e6, 6e6], [0, 4, 22], stage=[100, 101, 104])
DAY = pd.Timedelta("1D")
YEARS = np.array([2, 10, 50])
RAIN_ERROR = 0.25  # of the log of each day's rain, which the model is not told of


def basin(snow=False):
    ordinates = np.append([0.5, 0.3, 0.1], np.full(40, 0.1 / 40))
    pack = [Snow(usual_mean_c=1.0, usual_cosine_c=13.0)] if snow else []
    soil = [Evaporation(season_cosine=0.9), SoilStore(capacity_mm=150.0, exponent=3.0, dry_fill=0.4, wet_fill=0.9)]
    stages = [MeanRain(rate_mm_per_h=0.11), *pack, *soil, SteadyFlow(mean_m3s=0.05, memory_steps=30)]
    return BasinModel(stages=stages, ordinates={"all": ordinates}, step=DAY, area=86.4, name="Synthetic")


def weather_and_flow(model, years, seed):
    """The measured weather, and the flow from the rain that really fell."""
    rng = np.random.default_rng(seed)
    days = pd.date_range("1700-10-01", periods=round(365.25 * years), freq="D", unit="s")
    rain = pd.Series(rng.weibull(0.8, days.size) * 8 * (rng.random(days.size) < 0.3), days)
    weather = Weather.of(rain, DAY)
    weather = replace(weather, temperature=1 + 13 * weather.waves[0] + rng.normal(0, 3, days.size))
    fell = weather.rain * rng.lognormal(-(RAIN_ERROR**2) / 2, RAIN_ERROR, days.size)
    return weather, pd.Series(model.simulate(replace(weather, rain=fell)).flow[: days.size], days)


def gauged(model, years, seed, gauged_years=None):
    """The model with the history of so many years, of which the last are gauged."""
    weather, flow = weather_and_flow(model, years, seed)
    flow.iloc[: round(365.25 * (years - (gauged_years or years)))] = np.nan
    simulated = model.simulate(weather).flow[: flow.size]
    history = History.gauged(weather, flow, simulated, score(flow.to_numpy(), simulated).nse)
    return replace(model, provenance=Provenance(history=history))


def annual_quantiles(values):
    values = np.asarray(values)
    return np.quantile(values[: values.size // 365 * 365].reshape(-1, 365).max(axis=1), 1 - 1 / YEARS)


def truth(model, years=3000):
    """The table of rain, and the floods, of a very long run."""
    weather, flow = weather_and_flow(model, years, seed=1000)
    depths = [annual_quantiles(pd.Series(weather.rain).rolling(days, min_periods=1).sum()) for days in (1, 2, 3)]
    table = pd.DataFrame(depths, pd.Index([1, 2, 3], name="Duration (d)"), [f"{each}-yr (mm)" for each in YEARS])
    return table.reset_index(), annual_quantiles(flow)


@pytest.fixture(scope="module")
def model():
    return gauged(basin(), 10, seed=3)


@pytest.fixture(scope="module")
def table():
    return truth(basin(), 500)[0]


@pytest.fixture(scope="module")
def floods(model, table):
    return ug.design_floods(model, table)


def with_history(model, **changes):
    return replace(model, provenance=Provenance(history=structs.replace(model.provenance.history, **changes)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("snow", "years", "gauged_years", "own_rain"),
    [(False, 10, 10, False), (False, 20, 3, False), (True, 10, 10, False), (False, 10, 10, True)],
)
def test_the_interval_holds_the_true_flood_about_nine_times_in_ten(snow, years, gauged_years, own_rain):
    depths, true = truth(basin(snow))
    models = [gauged(basin(snow), years, seed, gauged_years) for seed in range(30)]
    tables = [ug.design_floods(each, None if own_rain else depths, return_periods=YEARS).table for each in models]
    peak, lower, upper = (np.array([each[f"peak{end}_m3s"] for each in tables]) for end in ("", "_lower", "_upper"))
    assert 0.85 <= np.mean((lower < true) & (true < upper)) < 1
    assert np.median(peak, axis=0) == pytest.approx(true, rel=0.12)
    assert np.median(upper / peak) < 1.6


def test_total_probability_agrees_with_a_closed_form():
    """If the log of the flood is the depth over 20 mm, exponential depths give it an exponential tail."""
    law = DepthLaw(np.array([30.0, 50.0]), years=0.5)  # four storms a year, of 30 mm and a mean of 10 more
    ladder = np.geomspace(30, 200, 200)
    sizes = (ladder[:, None] / 20 + 0.3 * ERRORS)[None]
    exceedance = summed(sizes, ladder, law.strata, np.zeros((0, ERRORS.size)), 0.5)
    above = exceedance.at(rarity_of([10, 100])) - 1.5
    rates = 4 * (norm.sf(above / 0.3) + np.exp(0.18 - 2 * above) * norm.cdf(above / 0.3 - 0.6))
    assert rates == pytest.approx(-np.log1p(-1 / np.array([10, 100])), rel=0.03)


@settings(max_examples=20)
@given(st.floats(0.2, 0.99), st.floats(0.5, 3))
def test_a_longer_gauge_counts_for_more(nse, ratio):
    short, long = (PeakCorrection.usual(nse).given(ratio, years) for years in (2, 500))
    assert long.factor == pytest.approx(ratio, rel=0.01) and long.error < short.error / 5


def test_each_return_period_has_one_flood_and_a_hydrograph_that_peaks_there(floods):
    table = floods.table
    assert floods.critical.return_period_yr.tolist() == [2, 10, 50] and table.peak_m3s.is_monotonic_increasing
    assert (table.peak_lower_m3s < table.peak_m3s).all() and (table.peak_m3s < table.peak_upper_m3s).all()
    assert floods.hydrographs.groupby("flood").total_flow_m3s.max().tolist() == pytest.approx(table.peak_m3s)
    assert table.peak_m3s.between(table.gauge_lower_m3s, table.gauge_upper_m3s).all()
    assert len(floods.summary().splitlines()) < 15 and floods.notes == ()


@pytest.mark.parametrize("snow", [False, True])
def test_the_volume_rises_with_the_return_period_and_the_hydrograph_holds_it(snow):
    floods = ug.design_floods(gauged(basin(snow), 10, seed=3), return_periods=np.geomspace(2, 500, 25).round(1))
    held = floods.hydrographs.groupby("flood").total_flow_m3s.agg(lambda flow: (flow - flow.iloc[0]).clip(0).sum())
    assert (np.diff(floods.table.volume_m3) > 0).all()
    assert (86400 * held).tolist() == pytest.approx(floods.table.volume_m3)


def test_a_great_correction_of_the_peaks_makes_no_water(model, table):
    history = structs.replace(model.provenance.history, correction=PeakCorrection(factor=3.0, error=0.1, scatter=0.3))
    corrected = replace(model, provenance=structs.replace(model.provenance, history=history))
    floods = ug.design_floods(corrected, table).table
    # The volume is that of its own return period, and so may come from a storm with somewhat more rain.
    assert (floods.volume_m3 < 1.15 * 1000 * model.area * floods.rain_mm).all()


def test_a_flood_is_the_same_whichever_others_are_asked_for(model, table, floods):
    alone = ug.design_floods(model, table, return_periods=10).table
    assert alone.peak_m3s.item() == pytest.approx(floods.table.peak_m3s[1])


def test_the_table_and_the_climate_factor_drive_the_result(model, table, floods):
    warmer = ug.design_floods(model, table, climate_factor=1.5)
    wetter = ug.design_floods(model, table * [1, 1.5, 1.5, 1.5])
    assert warmer.table.peak_m3s.tolist() == pytest.approx(wetter.table.peak_m3s)
    assert (warmer.table.peak_m3s > 1.5 * floods.table.peak_m3s).all()
    assert "with a climate factor of 1.5" in warmer.summary().splitlines()[0]
    assert "record's own is about" in " ".join(wetter.notes) and not warmer.notes


def test_the_floods_follow_the_correction_of_the_peaks(model, table, floods):
    correction = model.provenance.history.correction
    doubled = with_history(model, correction=structs.replace(correction, factor=2 * correction.factor))
    assert ug.design_floods(doubled, table).table.peak_m3s.tolist() == pytest.approx(2 * floods.table.peak_m3s)


def test_a_site_with_no_gauge_designs_from_its_weather_and_one_column(table, floods, tmp_path):
    weather, _ = weather_and_flow(basin(), 10, seed=3)
    site = replace(basin(), provenance=Provenance(history=History.of(weather, PeakCorrection.usual(0.7))))
    site.save(tmp_path / "site.json")
    found = ug.design_floods(ug.load(tmp_path / "site.json"), table.iloc[:, [0, 2]])
    (row,) = found.table.itertuples()
    assert row.peak_lower_m3s < floods.table.peak_m3s[1] < row.peak_upper_m3s and np.isnan(row.gauge_m3s)
    assert "there is no gauge" in found.summary(full=True) and found.plot().axes


def test_the_headline_is_no_rarer_than_a_hundred_years(model):
    summary = ug.design_floods(model, return_periods=[100, 2000]).summary()
    assert summary.startswith("The 100-yr flood") and "2000-yr *" in summary


def test_a_duration_that_does_not_suit_the_basin_is_named(model):
    (note,) = ug.design_floods(model, pd.DataFrame({"Duration (d)": [20], "100-yr (mm)": [240]})).notes
    assert "scaled to the depths of 20 d" in note


@pytest.mark.parametrize("day", [0, 1, 2, 3, -3, -1])
def test_the_deepest_storm_may_begin_or_end_the_record(day, table):
    weather, _ = weather_and_flow(basin(True), 2, seed=3)
    rain = weather.rain.copy()
    rain[day] = 90
    history = History.of(replace(weather, rain=rain), PeakCorrection.usual(0.9))
    peaks = ug.design_floods(replace(basin(True), provenance=Provenance(history=history)), table).table.peak_m3s
    assert peaks.is_monotonic_increasing and peaks.between(1, 200).all()


def test_a_flood_of_melt_is_that_of_the_record_where_melt_follows_the_range_of_temperature():
    stages = [replace(each, melt_by_range=0.5) if isinstance(each, Snow) else each for each in basin(True).stages]
    model = replace(basin(True), stages=stages)
    weather, _ = weather_and_flow(model, 5, seed=3)
    weather = replace(weather, temperature_range=np.random.default_rng(0).uniform(1, 15, weather.rain.size))
    members = Members.of(model, History.of(weather, PeakCorrection.usual(0.9)), steps=2, floods_a_year=4)
    peaks = [member.flow(1).max() for member in members.others]
    assert peaks and np.isclose(np.c_[peaks], members.simulated.to_numpy()).any(axis=1).all()


def test_a_storm_far_rarer_than_the_record_is_noticed():
    weather, _ = weather_and_flow(basin(), 10, seed=3)
    weather = replace(weather, rain=np.where(np.arange(weather.rain.size) == 1000, 300.0, weather.rain))
    site = replace(basin(), provenance=Provenance(history=History.of(weather, PeakCorrection.usual(0.9))))
    depths = pd.DataFrame({"Duration (d)": [1], "2-yr (mm)": [55], "500-yr (mm)": [170]})
    notes = ug.design_floods(site, depths).notes
    assert any("storm of June 1703 brought 300 mm" in note and "500-yr depth" in note for note in notes)


@pytest.mark.slow
def test_a_ponds_level_has_the_return_period_that_a_long_run_gives_it(table):
    _, flow = weather_and_flow(basin(), 400, seed=7)
    pool = LinearReservoir("5d")
    true = annual_quantiles(route(flow.to_numpy(), pool, step=24.0).storage)
    found = [ug.design_floods(gauged(basin(), 15, seed), table, pond=pool).table.peak_storage_m3 for seed in range(3)]
    assert np.mean(found, axis=0) == pytest.approx(true, rel=0.2)


@pytest.mark.slow
def test_a_pond_changes_no_flood_and_overtops_as_often_as_it_says(model, table, floods):
    ponded = ug.design_floods(model, table, pond=POND)
    rows = ponded.table
    assert rows.peak_m3s.equals(floods.table.peak_m3s)
    assert rows.overtops.tolist() == (ponded.to_dict()["overtopping_yr"] < YEARS).tolist()
    held = rows[~rows.overtops]
    assert held.peak_stage_m.is_monotonic_increasing and (held.peak_stage_lower_m < held.peak_stage_m).all()
    levels = ponded.hydrographs.query("critical_for == 'pond'").groupby("flood").stage_m.max()
    assert levels[held.index].tolist() == held.peak_stage_m.tolist()
    assert "by the return period of its own level" in ponded.summary()


def test_a_stated_flood_is_that_of_its_storm_and_stands_beside_the_gauge(model, table, floods):
    stated = ug.design_floods(model, table, wetness="wet", durations="2d")
    storm = ug.DesignStorm(depth_duration=table, depth_column="10-yr", duration="2d")
    assert stated.table.peak_m3s[1] == model.design(storm, wetness="wet").table.peak_m3s.item()
    assert stated.table.gauge_m3s.equals(floods.table.gauge_m3s)
    assert "are not corrected" in stated.summary(full=True)


def test_a_model_from_an_older_file_must_be_fitted_again_but_gives_stated_floods(record_model, depths):
    with pytest.raises(ug.InputError, match="must be fitted again"):
        ug.design_floods(record_model, depths)
    assert len(ug.design_floods(record_model, depths[:1], wetness="wet").critical) == 3


@pytest.mark.parametrize(
    ("depths", "options", "message"),
    [
        ({"Duration (h)": [1, 6], "10-yr (mm)": [20, 40]}, {}, "shorter than the model's step"),
        ({"Duration (h)": [24, 48], "depth (mm)": [80, 90]}, {}, "names no return period"),
        (None, {"return_periods": "1%"}, "in years, such as 100"),
        (None, {"level": 2}, "level"),
    ],
)
def test_bad_input_is_named(model, depths, options, message):
    with pytest.raises(ug.InputError, match=message):
        ug.design_floods(model, depths and pd.DataFrame(depths), **options)


def test_less_than_a_year_of_weather_is_refused(table):
    with pytest.raises(ug.InputError, match="a year is needed"):
        ug.design_floods(gauged(basin(), 0.5, seed=0), table)


def test_damaged_weather_is_named(model, table, tmp_path):
    saved = model.to_dict()
    saved["provenance"]["history"]["series"]["rain"] = "AAAA"
    (tmp_path / "basin.json").write_text(json.dumps(saved))
    with pytest.raises(ug.InputError, match="cannot be unpacked"):
        ug.design_floods(ug.load(tmp_path / "basin.json"), table)


def test_a_fit_keeps_its_weather_and_its_gauge(sewer, sewer_model):
    history = sewer_model.provenance.history
    assert history.rain(sewer.step).tolist() == pytest.approx(sewer.rain, rel=1e-3, abs=1e-6)
    assert history.gauge.floods[0].observed_m3s == sewer.flow.max()


def test_the_command_needs_no_table_and_its_report_reads_in_order(model, tmp_path, monkeypatch, undrawn):
    monkeypatch.chdir(tmp_path)
    caution = "If it is a sewer, fit it with model='sewer' (--model sewer), or give leave_out (--leave-out)."
    replace(model, provenance=structs.replace(model.provenance, cautions=[caution])).save("basin.json")
    found = run_json("design", "basin.json", "-o", "floods.html", "--csv", "floods.xlsx", "--units", "us")
    assert found["summed"] and [each["return_period_yr"] for each in found["floods"]] == [2, 5, 10, 25, 50, 100]
    page = Path("floods.html").read_text(encoding="utf-8")
    parts = ["The 100-yr flood", "<table>", 'class="warnings"', "frequency curve", "<nav>", "Observed\n", "Loss\n(in)"]
    assert [page.index(part) for part in parts] == sorted(page.index(part) for part in parts)
    assert "fit it with --model sewer, or give --leave-out." in page and not re.search("model=|leave_out", page)
    assert run("design", "basin.json", "--climate-factor", "20").exit_code == 2
