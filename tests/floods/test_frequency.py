"""Flood and rain frequency, from records, lists and the command."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import CFS, TESTS, record_of, reference, reservoir, run, run_json
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.signal import find_peaks

import unitgraph as ug
from unitgraph.floods.extension import with_scatter
from unitgraph.floods.peaks import annual_maxima, independent_peaks

pytestmark = pytest.mark.filterwarnings("ignore::unitgraph.DataWarning")

FISHKILL = TESTS / "reference" / "fishkill_creek_peaks.csv"
PEAKS = reference("fishkill_creek_peaks").peak_cfs.to_numpy()
DAYS = pd.date_range("1990-10-01", "2020-09-30")
USGS = """# A synthetic file in the layout of the Survey's peak service, with Fishkill Creek's peaks
#
agency_cd\tsite_no\tpeak_dt\tpeak_tm\tpeak_va\tpeak_cd\tgage_ht\tgage_ht_cd
5s\t15s\t10d\t6s\t8s\t33s\t8s\t27s
USGS\t09990100\t1882-00-00\t\t30000\t7,Bm\t24.50
USGS\t09990100\t1944-03-01\t\t\t\t9.1\t2
""" + "".join(
    f"USGS\t09990100\t{1945 + n}-03-18\t21:30\t{peak}\t{'6' * (n > 21)}\t8.1\n" for n, peak in enumerate(PEAKS)
)


@pytest.fixture(scope="module")
def river():
    """Thirty synthetic years, of which the gauge measures the basin's rain with an error."""
    rng = np.random.default_rng(3)
    rain = rng.exponential(8, DAYS.size) * (rng.random(DAYS.size) < 0.3)
    flow = 0.2 + 0.5 * reservoir(rain * rng.lognormal(0, 0.4, DAYS.size), 1.5)
    return ug.read(pd.DataFrame({"rain_mm": rain, "flow_m3s": flow}, DAYS), area="86.4 km2")


@pytest.fixture(scope="module")
def short(river):
    return replace(river, flow=river.flow.where(DAYS >= "2016-10"))


@pytest.fixture(scope="module")
def model(short):
    return ug.fit_basin(short.between("2015-10"))


def floods(data, **options):
    return ug.flood_frequency(data, **options).table.flow_m3s.to_numpy()


def test_a_water_year_is_named_by_its_end():
    flow = pd.Series(1.0, DAYS)
    flow[["2000-09-30", "2000-10-01"]] = 5, 7
    assert annual_maxima(flow).sizes[[2000, 2001]].tolist() == [5, 7]
    assert annual_maxima(flow, 1).sizes[[2000, 2001]].tolist() == [7, 1]


def test_years_with_gaps_are_left_out_and_named_unless_they_hold_the_greatest_flood(river):
    flow = river.flow.copy()
    flow["1995-01":"1995-03"] = flow["2003-10":"2004-09"] = np.nan
    greatest = flow.idxmax()
    same_year = (DAYS.year + (DAYS.month >= 10)) == greatest.year + (greatest.month >= 10)
    flow[same_year & (abs(DAYS - greatest).days > 20)] = np.nan
    with pytest.warns(ug.DataWarning, match="left out: 1995, 2004"):
        curve = ug.flood_frequency(replace(river, flow=flow))
    assert len(curve.peaks) == 28 and curve.peaks.peak_m3s.max() == flow.max()


def test_a_part_year_counts_if_its_flood_is_above_the_median_of_the_whole_years():
    flow = pd.Series(1.0, pd.date_range("2000-06-01", "2004-12-31"))
    flow[["2000-07-01", "2001-03-01", "2002-03-01", "2003-03-01", "2004-03-01", "2004-11-01"]] = 4, 3, 9, 5, 6, 7
    peaks = annual_maxima(flow)
    assert peaks.sizes.tolist() == [3, 9, 5, 6, 7] and peaks.left_out == (2000,)


def test_simulated_floods_gain_the_variance_of_the_models_error(river):
    before, after = (np.log(annual_maxima(flow).sizes) for flow in (river.flow, with_scatter(river.flow, 0.15)))
    assert after.var() == pytest.approx(before.var() + 0.15**2)
    assert after.mean() == pytest.approx(before.mean(), abs=0.05)


@given(st.integers(0, 1000), st.integers(1, 9))
def test_independent_peaks_are_those_of_scipy(seed, days):
    rng = np.random.default_rng(seed)
    levels = np.convolve(rng.lognormal(0, 1, 300), [1, 0.8, 0.6, 0.4])
    flow = np.repeat(levels, rng.integers(1, 4, levels.size))  # with flat crests
    padded = np.pad(flow, 1)
    crests, found = find_peaks(padded, distance=days, prominence=0, plateau_size=1)
    firsts = found["left_edges"][found["prominences"] >= 0.25 * padded[crests]] - 1
    peaks = independent_peaks(pd.Series(flow, DAYS[: flow.size]), a_year=366, apart=pd.Timedelta(days=days))
    assert peaks.sizes.index.equals(DAYS[firsts])


def test_two_crests_of_one_flood_count_once():
    flow = pd.Series(1.0, DAYS[:365])
    flow.iloc[[10, 12, 200]] = 9, 8, 4  # the first two are too near
    flow.iloc[100:111] = [7, *[6] * 9, 6.5]  # and between these the flow hardly falls
    assert independent_peaks(flow).sizes.tolist() == [9, 7, 4]


def test_a_short_record_gives_nearly_the_long_ones_floods_from_its_peaks_over_a_threshold(river):
    with pytest.warns(ug.DataWarning, match="only 8 whole water years, so its peaks over a threshold"):
        curve = ug.flood_frequency(river.between("2012-10"), return_periods=[2, 10])
    long = floods(river, return_periods=[2, 10])
    assert len(curve.peaks) == 24
    assert (curve.table.lower_m3s < long).all() and (long < curve.table.upper_m3s).all()


@pytest.mark.parametrize("start", ["2008-10", "2015-10"], ids=["annual peaks", "peaks over a threshold"])
def test_a_record_has_one_curve_here_and_beside_its_design_floods(river, start):
    record = river.between(start)
    curve = ug.flood_frequency(record, return_periods=[2, 25]).table
    beside = ug.design_floods(ug.fit_basin(record), return_periods=[2, 25]).table
    np.testing.assert_allclose(beside.filter(like="gauge_"), curve.filter(like="_m3s"))


def test_the_station_s_own_shape_gives_the_plain_curve_of_l_moments():
    plain, drawn = (run_json("frequency", FISHKILL, *flag)["parameters"]["shape"] for flag in (["--station-shape"], []))
    c = 2 / (3 + stats.lmoment(PEAKS, 3)) - np.log(2) / np.log(3)
    assert plain == pytest.approx(7.859 * c + 2.9554 * c**2, abs=1e-3)  # Hosking, Wallis and Wood (1985)
    assert plain < drawn < -0.1


def test_a_model_extends_a_short_gauge_without_the_bias_of_its_peaks(river, short, model):
    curve = ug.flood_frequency(short, model=model, return_periods=[2, 10])
    long = floods(river, return_periods=[2, 10])
    uncorrected = floods(replace(river, flow=model.predict(river)[DAYS]), return_periods=[2, 10])
    assert (uncorrected < 0.9 * long).all()
    np.testing.assert_allclose(curve.table.flow_m3s, long, rtol=0.2)
    assert curve.peaks.simulated.tolist() == [True] * 26 + [False] * 4
    assert (curve.table.lower_m3s < replace(curve, extension=None).table.lower_m3s).all()
    assert "simulated peaks" in curve.plot().axes[0].get_legend_handles_labels()[1]


def test_a_model_is_refused_where_it_cannot_help(river, short, model, storm_model):
    for data, source, words in [
        (replace(short, flow=short.flow / CFS), model, "wrong unit"),
        (replace(short, rain=short.rain.shift(40).fillna(0)), model, "too little skill"),
        (replace(short, flow=short.flow.where(DAYS > "2020-05")), model, "a year is needed"),
        (short, storm_model, "Only a continuous model"),
        (PEAKS, model, "this is a list of peaks"),
    ]:
        with pytest.raises(ug.InputError, match=words):
            ug.flood_frequency(data, model=source)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        ([3, 4, 9], {}, "Too few years"),
        ([5.0] * 20, {}, "never vary"),
        ([0.0] * 20, {}, "0 peaks above zero"),
        (PEAKS, {"area": "50 km2"}, "wrong unit"),
        (np.append(PEAKS[:12], PEAKS[12:] * CFS), {}, "From 13 on.*wrong unit"),
        ([*PEAKS, -999], {}, "negative"),
        (pd.Series(1.0, DAYS[:400]), {}, "not one peak a year"),
        (PEAKS, {"return_periods": [1]}, "above 1"),
        (PEAKS, {"regional_skew": 0.3}, "belongs to log-Pearson"),
        (PEAKS, {"distribution": "normal"}, "Choose from gev"),
        (PEAKS, {"level": 90}, "0.5 to 0.99"),
        (PEAKS, {"flow_unit": "mm"}, "Choose from m3/s"),
    ],
)
def test_bad_peaks_and_settings_get_a_clear_message(data, options, words):
    with pytest.raises(ug.InputError, match=words):
        ug.flood_frequency(data, **options)


def test_bad_records_get_a_clear_message(river, burton):
    for record, options, words in [
        (river.between("2019-10"), {}, "Too few years"),
        (river.between("2015-10"), {"distribution": "lp3"}, "needs 10 annual peaks"),
        (replace(river, flow=river.flow * 0 + 2), {}, "never varies from 2 m3/s"),
        (record_of([1, 0, 2]), {}, "has no flow"),
        (burton, {}, "table of storms"),
    ]:
        with pytest.raises(ug.InputError, match=words):
            ug.flood_frequency(record, **options)


@pytest.mark.parametrize(
    "text",
    [
        USGS,
        "Peak (cfs)\n" + "\n".join(map(str, PEAKS)),
        "Fishkill Creek\n\nYear;Stage (ft);Q (m3/s)\n"
        + "".join(f"{1945 + n};3,1;{peak * CFS:.5f}\n".replace(".", ",") for n, peak in enumerate(PEAKS)),
        "Date,Peak flow (cfs)\n" + "".join(f'18/03/{1945 + n},"{peak:,}.0"\n' for n, peak in enumerate(PEAKS)),
        "Water year,AMAX (cfs)\n" + "".join(f"{1944 + n}-{45 + n},{peak}\n" for n, peak in enumerate(PEAKS)),
        "date,peak_cfs\n" + "".join(f"18.03.{1945 + n},{peak}\n" for n, peak in enumerate(PEAKS)) + "Total,66600\n",
    ],
    ids=["usgs", "one column", "semicolons", "dates", "split years", "a total"],
)
def test_lists_as_they_are_saved_give_the_same_floods(text, tmp_path):
    (tmp_path / "peaks.txt").write_text(text)
    np.testing.assert_allclose(floods(tmp_path / "peaks.txt"), floods(PEAKS * CFS), rtol=1e-5)


def test_what_a_usgs_file_qualifies_is_named(tmp_path):
    (tmp_path / "peaks.rdb").write_text(USGS)
    notes = " ".join(ug.flood_frequency(tmp_path / "peaks.rdb").notes)
    assert "left out (1882-00-00)" in notes and "no peak flow for 1944-03-01" in notes
    assert "regulated or diverted (1967-03-18, 1968-03-18)" in notes


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("\n".join(map(str, PEAKS)), "have no unit"),
        ("year,peak_cfs\n1990,5\n1991,7\n1991,9\n", "more than one peak for 1991"),
        ("year,peak_cfs\n1990,5\n1991,-999\n", "line 3 has a negative peak"),
        ("gauge,year,peak_cfs\nA,1990,5\nB,1990,7\n", "several sites"),
        ("year,a_cfs,b_cfs\n1990,5,6\n1991,7,8\n", "--flow-column"),
    ],
)
def test_a_doubtful_list_is_refused(text, words, tmp_path):
    (tmp_path / "peaks.csv").write_text(text)
    result = run("frequency", tmp_path / "peaks.csv")
    assert result.exit_code == 2 and words in result.stderr


def test_the_command_gives_the_bulletins_floods_in_the_files_unit(tmp_path):
    words = ["frequency", FISHKILL, "--distribution", "lp3", "--regional-skew", 0.6, "--skew-error", 0.302]
    found = [row["flow_m3s"] / CFS for row in run_json(*words)["floods"]]
    assert [found[0], found[2], found[5]] == pytest.approx([2190, 4960, 11_500], rel=0.01)
    text = run(*words, "--all", "--units", "us", "-o", tmp_path / "t.csv", "--report", tmp_path / "r.html").stdout
    assert "4,959" in text and "a mean of 3.3684" in text
    assert pd.read_csv(tmp_path / "t.csv").flow_cfs.tolist() == pytest.approx(found, rel=1e-4)
    assert "data:image/svg" in (tmp_path / "r.html").read_text()


def test_the_command_takes_a_record_and_a_model(short, model, tmp_path):
    short.to_frame().to_csv(tmp_path / "record.csv", index=False)
    model.save(tmp_path / "basin.json")
    found = run_json("frequency", tmp_path / "record.csv", "--model", tmp_path / "basin.json")
    assert [row["flow_m3s"] for row in found["floods"]] == pytest.approx(floods(short, model=model))


def test_the_depths_are_near_the_true_ones_and_rise_both_ways(river):
    table = ug.rain_frequency(river, return_periods=[2, 10]).table.set_index("duration_h")
    assert table.index.tolist() == [24, 48, 72, 120]
    truth = stats.expon(scale=8).isf(-np.log1p(-np.array([0.5, 0.1])) / (0.3 * 365.25))
    np.testing.assert_allclose(table.loc[24], truth, rtol=0.1)
    assert (np.diff(table, axis=0) > 0).all() and (np.diff(table, axis=1) > 0).all()
    with pytest.raises(ug.InputError, match="a table of depths needs 2"):
        ug.rain_frequency(river.between("2019-10"))


@pytest.mark.parametrize("system", ["si", "us"])
def test_the_saved_depths_of_rain_alone_are_read_back_as_a_design_table(river, system, tmp_path):
    from unitgraph.readers.small_tables.design_rain import read_depth_table

    river.rain.to_csv(tmp_path / "rain.csv", index_label="date")
    assert run("frequency", tmp_path / "rain.csv", "--rain", "--units", system, "-o", tmp_path / "d.csv").exit_code == 0
    rarest = read_depth_table(tmp_path / "d.csv").curves[-1]
    assert rarest.years == 100
    np.testing.assert_allclose(rarest.depths, ug.rain_frequency(river).table["100-yr_mm"], rtol=1e-4)
