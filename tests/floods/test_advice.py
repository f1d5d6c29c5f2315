"""Warnings and errors say what is true of this model, and give advice that can be followed."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import run, shape
from msgspec import structs

import unitgraph as ug
from unitgraph.core.errors import hold_warnings
from unitgraph.transfer.cautions import cautions_on

SMALL = pd.DataFrame({"Duration (h)": [1, 2], "10-yr (mm)": [10, 12]})
INCHES = pd.DataFrame({"Duration (h)": [6, 24], "100-yr (in)": [6.8, 9.55]})


def said_by(model, rain, **options):
    with hold_warnings() as said:
        model.predict(rain, **options)
    return " ".join(said)


def test_the_highest_flow_is_the_measured_one(sewer, sewer_model):
    assert sewer_model.ranges["peak_flow_m3s"] == sewer.flow.max()
    overshoots = replace(sewer_model, ranges={**sewer_model.ranges, "peak_flow_m3s": sewer.flow.max() / 2})
    assert "the peak reaches" not in said_by(overshoots, sewer)


def test_a_function_that_rises_again_and_is_cut_off_draws_a_caution():
    sound = shape(128, 6) / shape(128, 6).max()
    (note,) = cautions_on("all", sound + np.interp(np.arange(128), [80, 120], [0, 0.06]), None)
    assert "is cut off" in note and "falling_tail=" in note
    assert not cautions_on("all", sound, None)
    assert not cautions_on("all", sound + 0.08 * (np.arange(128) % 2), None)


def test_a_sewer_is_not_sent_to_a_curve_number_and_is_warned_of_one(sewer_model):
    rain = np.full(8, sewer_model.ranges["storm_rain_mm"] / 2)
    own = said_by(sewer_model, rain)
    assert "goes beyond" in own and "curve" not in own
    stated = said_by(sewer_model, rain, curve_number=85)
    assert "far more rain into this sewer" in stated and "goes beyond" in stated and "bands" not in stated
    assert "far more rain" not in said_by(sewer_model, rain, runoff_fraction=sewer_model.function("wet").volume)


@pytest.mark.parametrize(
    ("errors", "words"),
    [([-0.3, -0.2], "25% too low"), ([0.5, 0.3], "40% too high"), ([-0.5, 0.5], "by 50%"), ([], "")],
)
def test_a_warning_of_extrapolation_gives_this_models_own_error(storm_model, errors, words):
    model = replace(storm_model, provenance=structs.replace(storm_model.provenance, largest_peak_errors=errors))
    said = said_by(model, [200.0], wetness="wet")
    assert "goes beyond" in said and words in said and ("held-out peaks" in said) == bool(words)


def test_a_model_with_no_skill_gives_no_flood_a_return_period(storm_model):
    storms = [structs.replace(each, held_out_nse=0.1) for each in storm_model.provenance.storms]
    model = replace(storm_model, provenance=structs.replace(storm_model.provenance, storms=storms))
    with pytest.raises(ug.InputError, match=r"NSE is 0\.10, and 0\.2 is needed\. It would help"):
        ug.design_floods(model, SMALL)
    assert model.design(ug.DesignStorm(depth="10 mm", duration="1h")).table.peak_m3s.min() > 0


@pytest.mark.parametrize("durations", [["24h"], None])
def test_the_standard_nrcs_storm_needs_no_other_duration(storm_model, durations):
    floods = ug.design_floods(storm_model, INCHES, pattern="nrcs-ii", durations=durations, wetness="wet", units="us")
    assert "critical" not in " ".join(floods.notes)
    assert "9.55 inches in 24 h" in floods.summary()


@pytest.mark.parametrize(("stage", "words"), [("502", "such as '500ft'"), ("4ft", "not a depth")])
def test_a_bad_initial_stage_is_told_the_range_in_the_tables_unit(tmp_path, storm_model, stage, words):
    model, depths, pond = (str(tmp_path / name) for name in ("basin.json", "depths.csv", "pond.csv"))
    storm_model.save(model)
    INCHES.to_csv(depths, index=False)
    table = {"Elevation (ft)": [500, 506, 512], "Storage (ac-ft)": [0, 450, 1400], "Discharge (cfs)": [0, 900, 4200]}
    pd.DataFrame(table).to_csv(pond, index=False)
    done = run("design", model, "--depth-duration", depths, "--pond", pond, "--initial-stage", stage)
    assert done.exit_code == 2 and "from 500 to 512 ft" in done.stderr and words in done.stderr


@pytest.mark.parametrize(("model", "warned"), [("sewer", False), ("continuous", True)])
def test_a_screening_option_does_not_make_a_sewer_short_of_runoff(tmp_path, monkeypatch, model, warned):
    def stop(*_, **__):
        raise ug.InputError("Screened.")

    monkeypatch.setattr(ug, "fit_basin", stop)
    rain = np.random.default_rng(0).gamma(0.1, 3, 24 * 365)
    flow = 0.001 + np.convolve(rain, shape(60, 3) / shape(60, 3).sum())[: rain.size] / 100
    stamps = pd.date_range("2020-01-01", periods=rain.size, freq="h", name="time")
    pd.DataFrame({"rain_mm": rain, "flow_m3s": flow}, stamps).to_csv(tmp_path / "meter.csv")
    done = run("fit", str(tmp_path / "meter.csv"), "--area", "10km2", "--model", model, "--keep-faults")
    assert "Screened." in done.stderr and ("Too little runoff" in done.stderr) == warned
