import re

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import unitgraph as ug
from unitgraph.study.basins import listing
from unitgraph.study.basins.store import file_names


@pytest.fixture
def table(tmp_path):
    def read_text(text):
        (tmp_path / "basins.csv").write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        return listing.read_listing(tmp_path / "basins.csv")

    return read_text


def test_names_stay_text_and_an_empty_one_is_the_files(table):
    basins = table("name,file|007,a.csv|NA,b.csv|1e5,c.csv|,data/wye.csv")
    assert [basin.name for basin in basins] == ["007", "NA", "1e5", "wye"]


@pytest.mark.parametrize(
    ("text", "area"),
    [
        ("name,file,area_km2|a,a.csv,26.8", "26.8 km2"),
        ("\ufeffName;File;Area (km²)|a;a.csv;26,8", "26.8 km2"),
        ("Basins of the east||name\tfile\tarea_sq_mi|a\ta.csv\t3", "3 mi2"),
        ("name;file;area_km2|a;a.csv;1.244,5|b;b.csv;n/a", "1244.5 km2"),
        ("name;file;area_km2|a;a.csv;10,625|b;b.csv;3,5", "10.625 km2"),
        ("name,file,area|a,a.csv,890 acres", "890 acres"),
        ("Station,File,Drainage area (mi2)|a,a.csv,3", "3 mi2"),
        ("name,file,drainage_area_km2|a,a.csv,3", "3 km2"),
        ("name,file,Catchment area in sq. km|a,a.csv,3", "3 km2"),
        ("name,file,Drainage area|a,a.csv,3 ha", "3 ha"),
        ("name,file,area_km2|a,a.csv,890 acres", "890 acres"),
        ("name,file,area_km2|a,a.csv,NA|b,b.csv,2", None),
    ],
)
def test_an_area_takes_its_unit_from_the_cell_or_the_heading(table, text, area):
    assert table(text)[0].options().get("area") == area


@pytest.mark.parametrize("heading", ["Station", "site", "ID", "basin", "site_no", "Gauge ID"])
@pytest.mark.parametrize("title", ["", "The name of each basin|"])
def test_the_names_may_have_any_usual_heading(table, title, heading):
    assert table(f"{title}{heading},File|007,a.csv")[0].name == "007"


def test_name_and_area_are_preferred_to_columns_that_resemble_them(table):
    with pytest.warns(ug.DataWarning, match="not used: 'lake_area_km2', 'station'"):
        (basin,) = table("station,name,file,lake_area_km2,area_km2|007,Wye,a.csv,1,3")
    assert (basin.name, basin.options()) == ("Wye", {"area": "3 km2"})


@pytest.mark.parametrize(
    ("header", "area"),
    [
        ("name,file,area|,,mi2", "3 mi2"),
        ("name,file,Drainage area|text,path,(sq km)", "3 km2"),
        ("name,file,area_km2|-,-,[km²]", "3 km2"),
        ("name,file,area_ha|(-),(csv),-", "3 ha"),
    ],
)
def test_a_row_of_units_is_no_basin_and_gives_the_areas_unit(table, header, area):
    with pytest.warns(ug.DataWarning, match="holds units"):
        (basin,) = table(f"{header}|a,a.csv,3")
    assert basin.options() == {"area": area}


def test_a_first_row_that_lacks_its_file_or_its_number_is_still_a_basin(table):
    assert [len(table(f"name,file,area|{row}|b,b.csv,")) for row in ("a,,3 km2", "a,a.csv,km2")] == [2, 2]


@pytest.mark.parametrize("row", ["Total,,7", ",TOTAL:,7", "Grand total,-,7", "Mean,,3.5"])
def test_a_row_of_totals_is_passed_over_with_a_warning(table, row):
    with pytest.warns(ug.DataWarning, match="Row 3 .* not taken for a basin"):
        basins = table(f"name,file,area_km2|a,a.csv,3|b,b.csv,4|{row}")
    assert [basin.name for basin in basins] == ["a", "b"]


def test_a_basin_with_a_file_may_be_called_total(table, tmp_path):
    assert [basin.name for basin in table("name,file|a,a.csv|Total,t.csv")] == ["a", "Total"]
    (tmp_path / "Total.csv").touch()
    assert [basin.name for basin in table("name,area_km2|Total,3")] == ["Total"]


def test_files_are_relative_to_the_table_and_options_take_several_values(table, tmp_path):
    first, second = table(
        "name,files,flow_file,Rain column,gauge-weights,published|a,r1.csv; r2.csv,q.csv,n;s,n=0.4; s=0.6,yes|b,b.csv"
    )
    assert [first.path(name) for name in first.sources()] == [tmp_path / n for n in ("r1.csv", "r2.csv", "q.csv")]
    assert first.options() == {"rain_column": ["n", "s"], "gauge_weights": {"n": 0.4, "s": 0.6}, "published": True}
    assert (second.sources(), second.options()) == (["b.csv"], {})


def test_a_column_that_is_not_used_is_named(table):
    with pytest.warns(ug.DataWarning, match="'flow_units'.*Did you mean flow_unit?"):
        assert table("name,file,flow_units|a,a.csv,cfs")[0].options() == {}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,file|a,a.csv|a,b.csv", "several rows named a"),
        ("name,area|a,3 km2", "names no file"),
        ("river,file|a,a.csv", "No column .* is called name. Its headings are river, file"),
        ("Station,ID,File|a,1,a.csv", "any of station, id could be meant. Its headings are station, id, file"),
        ("name,file,area_furlongs|a,a.csv,3", "'area_furlongs' .* looks like an area"),
        ("name,file,drain_area_va|a,a.csv,3", "looks like an area"),
        ("name,file,DRAIN_SQKM|a,a.csv,3", "looks like an area"),
        ("name,file,Size (sq mi)|a,a.csv,3", "looks like an area"),
        ("name,file,lake_area_km2|a,a.csv,3", "looks like an area"),
        ("name,file,area_km2|,,mi2|a,a.csv,3", "Keep one unit"),
        ("Basins of the east|name\tfile|a\ta.csv\t3", "more cells than its header"),
        ("name,file", "needs rows"),
        ("name,file,area_km2|a,a.csv,26,8", "more cells than its header"),
        ("name;file;area_km2|a;a.csv;1,244", "either decimal mark"),
        ("name,file,area_km2,area_mi2|a,a.csv,1,1", "say the same thing"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused(table, text, words):
    with pytest.raises(ug.InputError, match=words):
        table(text)


def test_too_many_basins_are_refused(monkeypatch):
    monkeypatch.setattr(listing, "MOST_BASINS", 2)
    with pytest.raises(ug.InputError, match="past the limit of 2"):
        listing.read_listing(pd.DataFrame({"name": [*"abc"], "file": "a.csv"}))


@given(st.lists(st.text() | st.sampled_from(["..", "../a", "/a", "C:a", "con", "NUL", "Wye", "wye", "a" * 300])))
def test_any_names_become_distinct_plain_file_names(names):
    files = file_names(names := list(dict.fromkeys(names)))
    assert len({file.lower() for file in files.values()}) == len(names)
    assert all(re.fullmatch(r"[A-Za-z0-9][\w+-]{0,60}\.json", file, re.ASCII) for file in files.values())
    assert not {"con.json", "NUL.json"} & set(files.values())
