"""`unitgraph design`, its saved tables, and the reports of `design`, `fit` and `predict`."""

import html
import re
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import pandas as pd
import pytest
from helpers import CFS, run, run_json

import unitgraph as ug
from unitgraph.floods.text import flood_name

DESIGN = ["design", "basin.json", "--depth-duration", "depths.csv"]
POND = "stage_m,storage_m3,outflow_m3s\n100,0,0\n101,40000,2\n104,400000,20\n"
SI_WORDS = re.compile(r"\b(mm|m3|m³|km2)\b")


@pytest.fixture(autouse=True)
def _files(storm_model, depths, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    storm_model.save("basin.json")
    depths.to_csv("depths.csv", index=False)
    Path("pond.csv").write_text(POND)


def page_text(path):
    """The words of a report, with those of its figures."""
    page = html.unescape(Path(path).read_text(encoding="utf-8"))
    figures = " ".join(unquote(source) for source in re.findall(r'src="(data:image[^"]*)"', page))
    words = re.sub(r"<style.*?</style>", "", page, flags=re.DOTALL) + figures
    return " ".join(re.sub(r"<[^>]*>", " ", words).split())


def headings(path):
    return re.findall(r"<h2[^>]*>(.*?)</h2>", Path(path).read_text(encoding="utf-8"))


def test_the_command_agrees_with_predict_and_writes_nothing_unasked():
    before = set(Path().iterdir())
    floods = pd.DataFrame(run_json(*DESIGN, "--wetness", "wet")["floods"])
    one = run_json("predict", *DESIGN[1:], "--depth-column", "10-yr", "--duration", "4h", "--wetness", "wet")
    peak = floods.set_index(["return_period_yr", "duration_h"]).peak_m3s[10, 4]
    assert peak == pytest.approx(one["predictions"][0]["peak_m3s"]) and floods.critical.sum() == 3
    assert run("fit", "burton-creek", "--solver", "nnls").exit_code == 0 and set(Path().iterdir()) == before


def test_the_answer_comes_first_and_the_rest_on_request():
    short = run(*DESIGN, "--return-period", "100", "--pattern", "triangular", "--pond", "pond.csv").stdout
    assert short.startswith("The greatest 100-yr flood is") and "its own critical duration" in short
    assert "Every flood" not in short and "Assumptions" not in short
    assert "Every flood through the pond" in run(*DESIGN, "--duration", "1h", "--reservoir", "2h", "--all").stdout


def test_the_table_is_saved_as_csv_and_as_a_workbook():
    words = [*DESIGN, "--pond", "pond.csv", "--initial-stage", "100.5m", "--return-period", "10"]
    floods = pd.DataFrame(run_json(*words, "--csv", "si.csv")["floods"])
    run(*words, "--units", "us", "--csv", "us.xlsx", "--hydrographs", "flows.csv")
    assert pd.read_csv("si.csv").peak_m3s.tolist() == pytest.approx(floods.peak_m3s)
    assert (floods.initial_storage_m3 == 20000).all()
    sheets = pd.read_excel("us.xlsx", sheet_name=None, engine="calamine")
    assert list(sheets) == ["floods", "critical", "critical hydrographs", "assumptions"]
    assert (sheets["floods"].peak_stage_ft * 0.3048).tolist() == pytest.approx(floods.peak_stage_m)
    assert len(sheets["critical"]) == (floods.critical | floods.critical_for_pond).sum()
    peaks = pd.read_csv("flows.csv").groupby(["wetness", "duration_h"]).outflow_cfs.max()
    assert (peaks * CFS).tolist() == pytest.approx(floods.peak_outflow_m3s)


@pytest.mark.slow
def test_two_commands_make_a_report_that_holds_all_that_a_reviewer_needs(synthetic):
    synthetic.to_frame()[:1000].to_csv("gauges.csv", index=False)
    run("fit", "gauges.csv", "--area", "18km2", "-o", "record.json", "--report", "fit.html")
    assert "The model against its data" in headings("fit.html")
    words = ["design", "record.json", "--depth-duration", "depths.csv", "--return-period", "2", "--pond", "pond.csv"]
    words += ["--pattern", "fsr-summer", "--climate-factor", "1.2", "--curve-number", "70", "--units", "us"]
    words += ["--wetness", "wet"]
    done = run(*words, "-o", "floods.html")
    text = page_text("floods.html")
    assert headings("floods.html") == [
        *(
            "Observed and modelled floods",
            "Losses and hydrographs",
            "Assumptions",
            "The fitted data and their cautions",
        ),
        *("The model and its held-out skill", "Every flood", "Settings and versions", "Signatures"),
    ]
    wanted = ["gauges.csv", "depths.csv", "FSR", "climate factor of 1.2", "no areal reduction", "curve number of 70"]
    wanted += ["6.95 mi2", "Cross-validated", " ".join(["unitgraph", *words]), f"unitgraph {ug.__version__}"]
    wanted += [line.removeprefix("Warning: ") for line in done.stderr.splitlines()[:-1]]
    assert [each for each in wanted if each not in text] == []
    assert SI_WORDS.findall(text) == ["mm", "m3"]  # the units that the file's columns were read in


def test_the_report_draws_the_flood_that_governs_each_return_period(storm_model, depths, undrawn):
    floods = ug.design_floods(storm_model, depths, pattern="triangular", pond="pond.csv")
    floods.report("floods.html")
    titles = re.findall(r'alt="The hydrograph of ([^"]*)"', Path("floods.html").read_text(encoding="utf-8"))
    for role, measure in (("the peak", "peak_m3s"), ("the pond", "peak_storage_m3")):
        worst = floods.table.sort_values(measure).groupby("return_period_yr").tail(1)[::-1]
        assert [title.split(":")[0] for title in titles if role in title] == list(map(flood_name, worst.itertuples()))


def test_names_stay_text_in_the_report_and_the_tables(storm_model):
    replace(storm_model, name='<b>$x^$</b>"}</style>').save("basin.json")
    Path("depths.csv").write_text("Duration (h),=<i>$a_$</i> (mm)\n1,20\n2,30\n")
    assert run(*DESIGN, "--wetness", "wet", "-o", "floods.html", "--csv", "floods.csv").exit_code == 0
    page = Path("floods.html").read_text(encoding="utf-8")
    assert not re.search("<[bi]>", page) and page.count("</style>") == 1
    assert pd.read_csv("floods.csv").return_period[0].startswith("'=")


def test_the_report_of_a_fit_to_storms():
    assert run("fit", "burton-creek", "--solver", "nnls", "--report", "fit.html").exit_code == 0
    assert "The model against its data" in headings("fit.html") and "each held out" in page_text("fit.html")


@pytest.mark.parametrize(
    ("rain", "words"),
    [
        (["--depth", "50mm", "--duration", "2h", "--curve-number", "80"], "curve number of 80"),
        (["burton-creek", "--storm", "1968-06-18", "--wetness", "dry"], "The stated wetness: dry"),
    ],
)
def test_the_report_of_a_prediction(rain, words):
    peak = run_json("predict", "basin.json", *rain, "--report", "flow.html")["predictions"][0]["peak_m3s"]
    assert words in page_text("flow.html") and f" {peak / CFS:,.0f} " in page_text("flow.html")


def test_depths_that_fall_as_the_return_period_rises_are_refused_and_nothing_is_written():
    Path("depths.csv").write_text("Duration (h),2-yr (mm),10-yr (mm)\n1,20,25\n2,30,27\n")
    done = run(*DESIGN, "-o", "floods.html")
    assert done.exit_code == 2 and "at 2 h, the 10-yr depth is 10.0% less than the 2-yr depth" in done.stderr
    assert not Path("floods.html").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-o floods.pdf", "print it from a browser"),
        ("--csv depths.csv", "already an input or an output"),
        ("--initial-stage 101m", "--initial-stage goes with --pond"),
        ("--pond pond.csv --reservoir 1h", "just one of"),
        ("--pond pond.csv --initial-stage 99m", "within the table's column of stages"),
        ("--wetness damp", "must be 'dry', 'wet' or a number"),
    ],
)
def test_bad_options_exit_with_2(words, message):
    done = run(*DESIGN, *words.split())
    assert (done.exit_code, done.stdout) == (2, "") and message in done.stderr
