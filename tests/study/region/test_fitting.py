"""Fitting a region, its table of basins and its file."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import run, run_json
from synthetic_region import basin_table, write_region

import unitgraph as ug
from unitgraph.core.scores import score
from unitgraph.study.basins.listing import read_listing
from unitgraph.study.region.listing import places_of


@pytest.fixture
def table(region, folder):
    """The region's table, which can be changed and used from any folder."""
    table = pd.read_csv(folder / "basins.csv")
    return table.assign(file=[str(folder / f"{name}.csv") for name in table.name])


@pytest.fixture
def fitted_folder(region, folder, tmp_path):
    """A copy of the region's folder, in which no basin need be fitted again."""
    return shutil.copytree(folder / "county", tmp_path / "county")


def test_each_basin_is_left_out_and_scored(region, folder):
    basins = region.basins
    assert (basins.left_out_nse > 0.8).all() and basins.left_out_nse.mean() < basins.own_nse.mean()
    assert basins.lag_h.corr(basins.area_km2, method="spearman") > 0.8
    results = pd.read_csv(folder / "county" / "results.csv", index_col="name")
    np.testing.assert_allclose(results.left_out_nse, basins.left_out_nse, rtol=1e-4)
    report = (folder / "county" / "report.html").read_text()
    assert all(words in report for words in ("A map of the basins", "Peak and lag against area", "twice the area"))


def test_a_second_run_fits_nothing_and_gives_the_same_file(region, folder, fitted_folder, monkeypatch):
    monkeypatch.setattr("unitgraph.study.region.fitting.fit_basin", None)
    printed = run_json("region", folder / "basins.csv", "-o", fitted_folder)
    assert printed["median_left_out_nse"] == region.basins.left_out_nse.median()
    assert (fitted_folder / "region.json").read_text() == (folder / "county" / "region.json").read_text()


@pytest.mark.filterwarnings("ignore:.*does not list")
def test_one_donor_is_a_transfer_by_area_that_says_it_was_not_tested(table, fitted_folder, weather):
    region = ug.fit_region(table[2:3], fitted_folder)
    model = region.model(weather, latitude=40.5, longitude=-85.2)
    own = ug.load(fitted_folder / "models" / "b2.json")
    np.testing.assert_allclose(model.predict(weather), own.predict(weather) * 200 / 150, rtol=1e-6, atol=1e-9)
    assert "could not be tested" in region.summary() and "could not be tested" in model.summary()
    assert model.bands is None


def test_a_donor_without_skill_counts_for_little_and_one_that_fails_is_named(table, fitted_folder, weather, tmp_path):
    noise = basin_table(7, 200)
    noise.assign(flow_m3s=basin_table(8, 200).flow_m3s).to_csv(tmp_path / "noise.csv")
    beside = {"area_km2": 200, "latitude": 40.3, "longitude": -85.3}
    more = pd.DataFrame([{"name": name, "file": str(tmp_path / f"{name}.csv"), **beside} for name in ("noise", "lost")])
    with pytest.warns(ug.DataWarning, match="lacks 1 basin that could not be fitted: lost.*no file"):
        region = ug.fit_region(pd.concat([table, more]), fitted_folder)
    donors = region.model(weather, latitude=40.3, longitude=-85.0).provenance.donors
    assert region.basins.own_nse["noise"] < 0.2
    assert sum(donor.weight for donor in donors if donor.site.name == "noise") < 0.05


def test_five_basins_with_months_of_hourly_flow_serve_a_site(tmp_path):
    region = ug.fit_region(write_region(tmp_path, (4, 30, 9, 15, 6), step="h", steps=2200), tmp_path / "city")
    truth = basin_table(50, 12, east=1, step="h", steps=2200)
    weather = ug.read(truth, area="12 km2")
    with pytest.warns(ug.DataWarning):
        flow = region.model(weather, latitude=40.2, longitude=-85.2).predict(weather)
    assert score(truth.flow_m3s[300:].to_numpy(), flow[300:2200].to_numpy()).nse > 0.8


def changed(table, column, value):
    return table.assign(**{column: [value, *table[column][1:]]})


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda table: table.drop(columns="latitude"), "No column of the table of basins is called latitude"),
        (lambda table: changed(table, "longitude", None), "no longitude for b0"),
        (lambda table: changed(table, "latitude", 4430000), "Basin b0: The latitude must be a number of degrees"),
        (lambda table: changed(table, "latitude", "40 W"), "Basin b0: The latitude must be"),
        (lambda table: changed(table, "name", "b1"), "several rows named b1"),
        (lambda table: changed(table, "file", table.file[1]), "b0 and b1 have the same rain and flow"),
        (lambda table: table.assign(step=["2d", *[None] * 5]), r"one step, .* \(b1, b2, b3 and 2 more\); .* \(b0\)"),
        (lambda table: table.assign(test_period="2002/2003"), "no use for the column test_period"),
        (lambda table: table.drop(columns="area_km2"), "No basin could be fitted.*needs its area"),
    ],
)
def test_a_table_that_makes_no_region_is_refused_with_the_cause(table, change, cause, tmp_path):
    with pytest.raises(ug.InputError, match=cause):
        ug.fit_region(change(table), tmp_path / "out")
    assert not list(tmp_path.glob("out/models/*"))


@pytest.mark.parametrize(
    "text",
    [
        "name,file,latitude,longitude,slope\na,a.csv,44.608,-67.935,0.5",
        "Name;File;Gauge lat (deg);Gauge lon (deg);Slope\na;a.csv;44,608;-67,935;0,5",
        "Our gauges\n\nname,file,LAT,LONG,slope\na,a.csv,44.608° N,67.935 W,0.5\n",
    ],
)
def test_places_are_read_as_people_write_them(text, tmp_path):
    (tmp_path / "basins.csv").write_text(text, encoding="utf-8")
    places = places_of(read_listing(tmp_path / "basins.csv", attributes=True))
    assert places == [{"latitude": 44.608, "longitude": -67.935, "attributes": {"slope": 0.5}}]


def test_a_saved_region_gives_the_same_model(region, weather, tmp_path):
    region.save(tmp_path / "region.json")
    again = ug.load_region(tmp_path / "region.json")
    first, second = (each.model(replace(weather, area=90.0), latitude=40, longitude=-85) for each in (region, again))
    assert first.to_dict() == second.to_dict()
    assert again.summary(full=True) == region.summary(full=True)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda saved: saved.update(format_version=2), "format version 2.*Upgrade"),
        (lambda saved: saved.update(format="unitgraph basin model"), "is not a region"),
        (lambda saved: saved.update(donors=[]), "is damaged"),
        (lambda saved: saved["rule"]["volume"].pop(), "a number for each trait"),
        (lambda saved: saved["donors"][3]["functions"].popitem(), "functions of b3 do not suit"),
        (lambda saved: saved["donors"][3]["hinges"].pop(0), "functions of b3 do not suit"),
        (lambda saved: saved["donors"][3]["stages"].pop(), "last stage"),
        (lambda saved: saved["donors"][3]["left_out"]["factors"].pop(), "bands of b3"),
    ],
)
def test_a_damaged_file_is_refused_as_it_is_opened(region, folder, damage, cause, tmp_path):
    saved = json.loads((folder / "county" / "region.json").read_text())
    damage(saved)
    (tmp_path / "region.json").write_text(json.dumps(saved))
    with pytest.raises(ug.InputError, match=cause):
        ug.load_region(tmp_path / "region.json")


def test_the_command_refuses_bad_input_in_one_line(tmp_path):
    (tmp_path / "basins.csv").write_text("name,file,area_km2\na,a.csv,3\n")
    result = run("region", tmp_path / "basins.csv", "-o", tmp_path / "out")
    assert result.exit_code == 2 and "latitude" in result.stderr
