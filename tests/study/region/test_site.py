"""A site's model from a region."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import TESTS, run, run_json
from synthetic_region import basin_table

import unitgraph as ug
from unitgraph.core.scores import score
from unitgraph.datasets.bundled import bundled_file

PLACE = {"latitude": 40.3, "longitude": -85.0}


@pytest.fixture(scope="module")
def model(region, weather):
    return region.model(weather, **PLACE)


def test_it_predicts_a_flow_that_it_never_saw_within_its_bands(model, weather, truth):
    observed = truth.flow_m3s[100:]
    flow = model.predict(weather)[observed.index]
    assert score(observed.to_numpy(), flow.to_numpy()).nse > 0.95
    assert 0.8 < observed.between(*model.interval(flow, 0.9)).mean() < 0.98
    assert model.provenance.fidelity > 0.99


def test_it_saves_designs_and_exports_like_any_other(model, weather, tmp_path):
    model.save(tmp_path / "site.json")
    again = ug.load(tmp_path / "site.json")
    pd.testing.assert_series_equal(again.predict(weather), model.predict(weather))
    assert again.summary() == model.summary()
    assert set(again.functions) == {"dry", "wet"}
    floods = ug.design_floods(again, return_periods=[2, 10]).critical
    assert 0 < floods.peak_m3s.iloc[0] < floods.peak_m3s.iloc[1]
    assert ug.export.convert(again, "hms").to_dict()


def test_its_design_report_names_the_site_and_claims_no_observed_flow(region, truth, tmp_path):
    truth.drop(columns="flow_m3s").to_csv(tmp_path / "weather.csv")
    site = region.model(ug.read(tmp_path / "weather.csv", area="200 km2"), **PLACE)
    floods = ug.design_floods(site, pd.DataFrame({"Duration (d)": [2], "100-yr (mm)": [20]}))
    page = floods.document().html()
    assert "The 100-yr flood of Site 40.3N 85W is" in page and "own highest flow was" in page
    assert floods.table.peak_ratio.item() < 1 and "already holds" not in page
    doubtful = replace(floods, table=floods.table.assign(peak_upper_m3s=3 * floods.table.peak_m3s))
    assert doubtful.plot().axes[0].get_ylim()[1] > doubtful.table.peak_upper_m3s.item()


def test_the_summary_names_the_donors_and_says_why(model):
    donors = model.provenance.donors
    assert sum(donor.weight for donor in donors) == pytest.approx(1)
    summary = model.summary()
    assert all(donor.site.name in summary for donor in donors)
    assert "is near, is like the site" in summary and "without their own gauge" in summary


def test_the_site_s_own_flow_plays_no_part(region, model, weather, truth):
    gauged = region.model(ug.read(truth, area="200 km2"), **PLACE)
    pd.testing.assert_series_equal(gauged.predict(weather), model.predict(weather))


def test_a_larger_site_lags_more(region, weather):
    small, large = (region.model(replace(weather, area=area), **PLACE).function("wet") for area in (50, 800))
    assert small.peak / 50 > 1.5 * large.peak / 800


def test_an_attribute_draws_the_weight_to_donors_that_share_it(region, weather):
    def weight_of_steepest(slope):
        donors = region.model(weather, **PLACE, attributes={"slope": slope}).provenance.donors
        return sum(donor.weight for donor in donors if donor.site.attributes["slope"] > 0.1)

    assert weight_of_steepest(0.15) > weight_of_steepest(0.03)


def test_gaps_in_the_weather_and_a_long_record_do_no_harm(region, model, weather):
    table = basin_table(5, 200, steps=6000).drop(columns="flow_m3s")
    table.iloc[700:760] = np.nan
    other = region.model(ug.read(table, area="200 km2"), **PLACE)
    assert score(model.predict(weather).to_numpy(), other.predict(weather).to_numpy()).nse > 0.98


@pytest.mark.parametrize(
    ("change", "stated", "cause"),
    [
        (None, {"longitude": 85.0}, "km from the nearest basin.*negative to the south and the west"),
        (None, {"latitude": 140}, "latitude must be a number of degrees"),
        (None, {"latitude": np.nan}, "latitude must be a number of degrees"),
        (None, {"attributes": {"height": 3}}, "Choose from slope"),
        (lambda w: replace(w, area=2.0), {}, "area is 2 km2, and in county it is from 40 km2 to 900 km2"),
        (lambda w: replace(w, area=None), {}, "needs its area"),
        (lambda w: replace(w, rain=w.rain / 25.4), {}, "yearly rain is .* too far outside"),
        (lambda w: replace(w, temperature=w.temperature * 1.8 + 32), {}, "mean temperature is .* too far outside"),
        (lambda w: w.between(end="2001-04"), {}, "does not show its climate"),
        (lambda w: replace(w, rain=0 * w.rain), {}, "has no rain"),
        (lambda w: ug.read(w.to_frame(), area="200 km2", step="2d"), {}, "step is .* Give weather on that step"),
        (lambda _: ug.datasets.synthetic_record(), {}, "knows nothing of quicker floods.*--step"),
        (lambda _: ug.datasets.burton_creek(), {}, "continuous record with dates"),
        (lambda w: w.to_frame(), {}, "takes a record"),
    ],
)
def test_a_site_that_the_region_cannot_serve_is_refused_with_the_cause(region, weather, change, stated, cause):
    with pytest.raises(ug.InputError, match=cause):
        region.model(change(weather) if change else weather, **PLACE | stated)


@pytest.mark.parametrize(
    ("change", "caution"),
    [
        (lambda w: replace(w, area=10.0), "area is 10 km2.*Expect less skill"),
        (lambda w: replace(w, temperature=None), "no temperature"),
        (lambda w: w.between(end="2001-12"), "judged from only"),
    ],
)
def test_a_doubtful_site_carries_a_caution(region, weather, change, caution):
    with pytest.warns(ug.DataWarning, match=caution):
        assert region.model(change(weather), **PLACE).cautions


def test_a_donor_at_the_site_is_told_of_once(region, model, weather):
    donor = region.basins.iloc[0]
    with pytest.warns(ug.DataWarning, match=f"donor {donor.name} lies at the site.*no test"):
        on_a_gauge = region.model(weather, latitude=donor.latitude, longitude=donor.longitude)
    with warnings.catch_warnings(action="error", category=ug.DataWarning):
        on_a_gauge.predict(weather)
    assert "lies at the site" in on_a_gauge.summary() and not model.cautions


def test_the_command_saves_the_same_model(region, folder, model, truth, tmp_path):
    truth.drop(columns="flow_m3s").to_csv(tmp_path / "weather.csv")
    words = ["ungauged", tmp_path / "weather.csv", "--region", folder / "county" / "region.json", "--area", "200km2"]
    words += ["--latitude", "40.3", "--longitude", "-85"]
    saved = run_json(*words, "-o", tmp_path / "site.json", "--report", tmp_path / "site.html")
    assert saved["functions"] == model.to_dict()["functions"]
    assert "The donors." in (tmp_path / "site.html").read_text()
    assert "already an input" in run(*words, "-o", folder / "county" / "region.json").stderr


def test_the_saved_sample_of_format_1_still_serves_a_site(weather, truth):
    model = ug.load_region(TESTS / "samples" / "region_v1.json").model(weather, **PLACE)
    observed = truth.flow_m3s[100:]
    assert score(observed.to_numpy(), model.predict(weather)[observed.index].to_numpy()).nse > 0.95


@pytest.fixture(scope="module")
def camels():
    return ug.load_region("camels-us")


def test_the_bundled_region_is_small_credited_and_serves_a_site_with_or_without_the_day_s_range(camels, weather):
    assert bundled_file("camels_us.json").stat().st_size < 5_000_000
    assert len(camels.basins) == 341 and "Addor et al., 2017" in camels.summary()
    table = weather.to_frame()
    extremes = table.assign(tmin_C=table.temperature_c - 6, tmax_C=table.temperature_c + 6).drop(
        columns="temperature_c"
    )
    records = (weather, ug.read(extremes, area="200 km2"))
    models = [camels.model(record, latitude=39.2, longitude=-85.7) for record in records]
    flows = [model.predict(record).to_numpy() for model, record in zip(models, records, strict=True)]
    assert score(*flows).nse > 0.97
    assert "nothing of cities or dams" in models[0].summary()


@pytest.mark.parametrize(
    ("latitude", "longitude", "cause"),
    [(51.5, -0.1, "km from the nearest"), (21.3, -157.9, "km from the nearest"), (39.6, -106.1, "no temperature")],
)
def test_the_bundled_region_refuses_other_lands_and_mountains_with_no_temperature(
    camels, weather, latitude, longitude, cause
):
    with pytest.raises(ug.InputError, match=cause):
        camels.model(replace(weather, temperature=None), latitude=latitude, longitude=longitude)
