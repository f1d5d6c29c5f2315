"""Exports for SWMM, run in its engine."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import CFS, TESTS, external, shape, slow

import unitgraph as ug
from unitgraph.core.arrays import resized
from unitgraph.core.scores import score
from unitgraph.export import convert, save_swmm_floods
from unitgraph.stages.storms.curve_number import CurveNumber
from unitgraph.stages.storms.initial_loss import InitialProportional

STORM = ug.DesignStorm(depth="30 mm", duration="3h", pattern="triangular")
HOST = """[OPTIONS]
FLOW_UNITS {units}
START_DATE 06/01/2021
END_DATE 06/03/2021
REPORT_STEP 00:15:00
WET_STEP 00:01:00
ROUTING_STEP 5
[RAINGAGES]
RG-7 VOLUME 0:15 1.0 TIMESERIES P
[TIMESERIES]
{rain}
[OUTFALLS]
MH.12 0 FREE
[REPORT]
NODES ALL

"""


@pytest.fixture
def flow_of(engine, tmp_path):
    """The flow in m3/s on the model's steps from an export, alone or pasted under a project with this rain in mm."""

    def run(export, rain=None):
        export.save(path := tmp_path / "basin.inp")
        us = export.to_dict()["units"] == "us"
        if rain is not None:
            rows = "\n".join(f"P {step / 4} {depth / (25.4 if us else 1)}" for step, depth in enumerate(rain))
            path.write_bytes(HOST.format(units="CFS" if us else "CMS", rain=rows).encode() + path.read_bytes())
        return engine(path, export.to_dict()["step_s"]) * (CFS if us else 1)

    return run


def agree(expected, flow, nse):
    size = max(len(expected), len(flow))
    expected, flow = resized(np.asarray(expected), size), resized(flow, size)
    assert score(expected, flow).nse >= nse
    assert flow.sum() == pytest.approx(expected.sum(), rel=1e-3)


@pytest.mark.parametrize(
    ("wetness", "units"), [("wet", "si"), pytest.param("dry", "us", marks=pytest.mark.slow), (0.3, "us")]
)
def test_pasted_triangles_give_predicts_flow_from_another_storm(burton, burton_model, flow_of, wetness, units):
    rain = burton.storms[2].rain.fillna(0).to_numpy()
    export = convert(burton_model, "swmm", wetness=wetness, units=units, node="MH.12", gauge="RG-7", label="UH1")
    agree(burton_model.predict(rain, wetness=wetness), flow_of(export, rain), 0.98)


@pytest.mark.parametrize("step", ["7min", "1h", *slow("30s", "1min", "5min", "1d")])
def test_a_whole_project_runs_at_any_step(model_of, flow_of, step):
    model, rain = model_of(step=step), np.array([4.0, 0, 9, 2])
    export = convert(model, "swmm", storm=rain, runnable=True)
    agree(model.predict(rain), flow_of(export), 0.995)


def test_a_function_of_excess_gains_the_storms_losses(model_of, flow_of):
    model = model_of(volume=1, loss=CurveNumber(), parameters={"curve_number": 80.0})
    export = convert(model, "swmm", storm=STORM, runnable=True)
    runoff = (30 - 12.7) ** 2 / (30 + 50.8)
    assert export.table.r.sum() * (30 - export.to_dict()["initial_abstraction_mm"]) == pytest.approx(runoff)
    agree(model.predict(STORM), flow_of(export), 0.995)
    assert "export again" in export.to_dict()["losses"]


@pytest.mark.parametrize("units", ["si", "us"])
def test_an_initial_and_proportional_loss_is_swmms_own_and_holds_in_any_storm(model_of, flow_of, units):
    loss = {"loss": InitialProportional(), "parameters": {"initial_mm": 8.0, "runoff_share": 0.4}}
    model, rain = model_of(step="15min", volume=1, **loss), np.array([3.0, 0, 0, 12, 1, 40])
    export = convert(model, "swmm", storm=STORM, units=units, node="MH.12", gauge="RG-7")
    assert [export.to_dict()["initial_abstraction_mm"], export.table.r.sum()] == pytest.approx([8, 0.4], rel=1e-4)
    agree(model.predict(rain), flow_of(export, rain), 0.995)


def test_several_storms_get_one_share_and_a_warning(model_of, flow_of):
    model = model_of(volume=1, loss=CurveNumber(), parameters={"curve_number": 80.0})
    rain = np.concatenate([[30.0], np.zeros(40), [50.0]])
    export = convert(model, "swmm", storm=rain, runnable=True)
    assert export.to_dict()["initial_abstraction_mm"] == 0 and "several storms" in export.notes[0]
    assert flow_of(export).sum() == pytest.approx(model.predict(rain).sum(), rel=1e-3)


def test_a_stated_fraction_and_base_flow_are_written(model_of, flow_of):
    model = model_of(base_flow_decay=0.05)
    export = convert(model, "swmm", storm=STORM, runoff_fraction=0.8, base_flow="2 m3/s", units="us", runnable=True)
    flow = flow_of(export)
    assert flow[-1] == pytest.approx(2, rel=1e-3) and (flow - flow[-1]).sum() == pytest.approx(24, rel=1e-3)
    assert export.to_dict()["base_flow_m3s"] == pytest.approx(2)


def test_more_flow_than_rain_is_cut_to_what_swmm_allows_and_reported(model_of, flow_of):
    with pytest.warns(ug.DataWarning, match="125.0% of the rain"):
        export = convert(model_of(volume=1.25), "swmm", storm=STORM, runnable=True)
    assert export.to_dict()["volume_left_out"] == pytest.approx(0.2)
    assert flow_of(export).sum() == pytest.approx(30, rel=1e-3)


def test_a_peak_far_from_predicts_is_warned_of(model_of):
    with pytest.warns(ug.DataWarning, match="exported peak is 50% below"):
        convert(model_of([1, 2, 1], volume=2), "swmm", storm=STORM)


@pytest.mark.slow
def test_a_late_rise_is_warned_of_and_the_advised_delay_mends_it(model_of, flow_of):
    model = model_of(np.append(np.zeros(8), shape(24)), step="15min")
    with pytest.warns(ug.DataWarning, match="fit this function poorly") as said:
        convert(model, "swmm")
    delay = str(said[0].message).split("--delay ")[1].split()[0]
    agree(model.predict(STORM), flow_of(convert(model, "swmm", storm=STORM, delay=delay, runnable=True)), 0.995)


@pytest.mark.parametrize("units", ["si", "us"])
def test_an_inflow_series_is_predicts_flow(burton_model, flow_of, units):
    expected = burton_model.predict(STORM, wetness="dry")
    options = {"storm": STORM, "wetness": "dry", "units": units}
    agree(expected, flow_of(convert(burton_model, "swmm-inflow", runnable=True, **options)), 0.9999)
    agree(expected, flow_of(convert(burton_model, "swmm-inflow", node="MH.12", **options), [0]), 0.9999)


@pytest.mark.parametrize("to", ["swmm", "swmm-inflow"])
def test_dated_rain_keeps_its_clock_across_a_change_of_time(model_of, flow_of, tmp_path, to):
    rain = pd.Series([3.0, 8, 1], pd.date_range("2021-03-28 00:00", periods=3, freq="h", tz="Europe/London"))
    agree(model_of().predict(rain), flow_of(convert(model_of(), to, storm=rain, runnable=True)), 0.995)
    assert "03/27/2021 23:00:00" in (tmp_path / "basin.inp").read_text()


def test_an_inflow_needs_no_area(model_of, flow_of):
    model = model_of(area=None)
    agree(model.predict(STORM), flow_of(convert(model, "swmm-inflow", storm=STORM, runnable=True)), 0.9999)


@pytest.mark.parametrize("to", ["swmm", "swmm-inflow"])
@pytest.mark.parametrize("name", ['A;B\n[RDII]\r"x" y\x1a', "川" * 2000, "Río\u2028[END]"])
def test_a_basins_name_stays_text(model_of, flow_of, to, name):
    model = replace(model_of(), name=name)
    agree(model.predict(STORM), flow_of(convert(model, to, storm=STORM, runnable=True)), 0.995)


@pytest.mark.parametrize("name", ["", "a b", "a;b", "[a]", 'a"', "a\nb", "a\x00", "a" * 65])
@pytest.mark.parametrize("option", ["node", "gauge", "label"])
def test_a_name_that_swmm_would_misread_is_refused(model_of, option, name):
    with pytest.raises(ug.InputError, match=f"--{option}"):
        convert(model_of(), "swmm", **{option: name})


def test_a_continuous_model_gives_its_quick_flow_unless_all_is_asked_for(samples, flow_of):
    model, options = samples["continuous"], {"storm": STORM, "wetness": 0.7, "runnable": True}
    triangles, quick = (convert(model, to, **options) for to in ("swmm", "swmm-inflow"))
    facts = quick.to_dict()
    assert facts["flow"] == "quick" and 0 < facts["volume_left_out"] < 1
    assert facts["volume_m3"] == pytest.approx(triangles.to_dict()["volume_m3"])
    assert facts["base_flow_m3s"] == pytest.approx(model.base_flow.mean_m3s + model.base_flow.tail_flow(0.7))
    above = flow_of(quick) - facts["base_flow_m3s"]
    assert above.sum() * model.step.total_seconds() == pytest.approx(facts["volume_m3"], rel=1e-3)
    total = convert(model, "swmm-inflow", total_flow=True, **options)
    agree(model.predict(STORM, wetness=0.7), flow_of(total), 0.9999)
    assert total.to_dict()["peak_error"] == pytest.approx(0) and total.to_dict()["volume_left_out"] == pytest.approx(0)


def test_the_wye(flow_of):
    model = ug.fit_basin(ug.read(external("records/wye.csv"), area="10.6 km2"))
    storm, fractions, bases = ug.DesignStorm(depth="40 mm", duration="8h", pattern="triangular"), [], []
    for wetness, to in [("dry", "swmm"), ("dry", "swmm-inflow"), ("wet", "swmm")]:
        export = convert(model, to, storm=storm, wetness=wetness, runnable=True)
        facts, flow, predicted = export.to_dict(), flow_of(export), model.predict(storm, wetness=wetness).max()
        error = flow.max() / predicted - 1
        assert abs(error) < 0.05 and facts["peak_error"] == pytest.approx(error, abs=0.025)
        quick = flow - facts["base_flow_m3s"]
        assert quick.sum() * 3600 / (40 * 10600) == pytest.approx(facts["runoff_fraction"], rel=5e-3)
        assert flow.size < 72 and 0.1 < facts["volume_left_out"] < 0.45
        fractions.append(facts["runoff_fraction"])
        bases.append(facts["base_flow_m3s"])
    assert fractions[0] < fractions[-1] < 1 and 0 < bases[0] < bases[-1]


@pytest.mark.parametrize(("options", "units"), [({}, "CMS"), ({"pattern": "triangular", "units": "us"}, "CFS")])
def test_swmm_reaches_the_peak_of_each_design_flood(engine, tmp_path, options, units):
    model = ug.load(TESTS / "samples" / "model_v3_continuous.json")
    depths = pd.DataFrame({"Duration (h)": [24, 48], "50% AEP (mm)": [25, 40], "1% AEP (mm)": [50, 80]})
    floods = ug.design_floods(model, depths, **options)
    save_swmm_floods(floods, path := tmp_path / "floods.inp")
    series = path.read_text()
    names = list(dict.fromkeys(line.split()[0] for line in series.splitlines() if line and line[0] not in ";["))
    host = HOST.format(units=units, rain="P 0 0").replace("06/03", "06/20")
    for name, peak in zip(names, floods.critical.peak_m3s, strict=True):
        path.write_text(f"{host}[INFLOWS]\nMH.12 FLOW {name} FLOW 1.0 1.0\n{series}")
        assert engine(path).max() * (CFS if units == "CFS" else 1) == pytest.approx(peak, rel=0.002)
