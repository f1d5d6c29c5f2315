"""The table of design floods, against `design`, closed forms and an independent solve of the pond."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import unitgraph as ug
from unitgraph.core.units import Units
from unitgraph.floods.pond import through_pond
from unitgraph.model.fitting import model_of_functions
from unitgraph.routing import LinearReservoir, Pond, route

pytestmark = pytest.mark.filterwarnings("ignore::unitgraph.DataWarning")

STAGES = np.linspace(0, 4, 9)


def pond(area=1e5, **options):
    """Vertical walls over `area` m2, and a weir."""
    return Pond(area * STAGES, 2 * STAGES**1.5, stage=100 + STAGES, **options)


def linear_basin(ordinates, step="15min"):
    return model_of_functions({"all": ug.TransferFunction(ordinates, pd.Timedelta(step))})


def notes_with(floods, words):
    return [note for note in floods.notes if words in note]


@pytest.mark.parametrize(
    ("shape", "state"),
    [
        ({}, {}),
        ({"pattern": "nrcs-ii", "areal_reduction": 0.9, "climate_factor": 1.3}, {"curve_number": 85}),
        ({"pattern": "fsr-winter"}, {"runoff_fraction": 0.7, "base_flow": "0.5 m3/s"}),
        ({"mass_curve": [(0, 0), (1, 3), (4, 4)]}, {"level": 0.8}),
    ],
)
def test_each_flood_is_that_of_its_own_design_storm(storm_model, depths, shape, state):
    table = ug.design_floods(storm_model, depths[:3], return_periods=[10, 100], **shape, **state).table
    storm = ug.DesignStorm(depth_duration=depths, depth_column="10-yr", duration="2h", **shape)
    alone = storm_model.design(storm, wetness="wet", **state).table
    rows = table.query("return_period_yr == 10 and duration_h == 2").reset_index(drop=True)
    assert len(table) == 2 * 3
    pd.testing.assert_frame_equal(rows[alone.columns], alone)


def test_the_critical_duration_of_the_rational_method_is_the_time_of_concentration(depths):
    """Under steady rain, a basin with a flat response of 2 h peaks at C i A, for the intensity of the 2-h storm."""
    floods = ug.design_floods(linear_basin(np.full(8, 0.1)), depths, pattern="uniform")
    assert floods.critical.duration_h.tolist() == [2, 2, 2] and floods.notes == ()
    assert floods.critical.peak_m3s.tolist() == pytest.approx(0.1 * depths.iloc[2, 1:])
    assert floods.table.wetness.isna().all()


def test_of_equal_peaks_the_shortest_storm_is_critical():
    table = pd.DataFrame({"Duration (h)": [1, 2, 3, 4], "10-yr (mm)": [10, 20, 30, 40]})
    assert ug.design_floods(linear_basin(np.full(8, 0.1)), table).critical.duration_h.tolist() == [2]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"durations": ["2h", "4h"], "pattern": "uniform"}, "first of the table, 2 h, for every return period"),
        ({"durations": ["30min", "1h"], "pattern": "uniform"}, "At 30 min the peak is up to 21.5% less, and a longer"),
        ({"durations": ["30min", "1h"]}, "Alternating blocks hold every shorter storm"),
        ({"durations": "90min"}, "Only 90 min was run"),
    ],
)
def test_a_critical_duration_at_an_end_of_the_table_draws_one_warning(depths, options, words):
    with pytest.warns(ug.DataWarning, match=words) as caught:
        ug.design_floods(linear_basin(np.full(8, 0.1)), depths, **options)
    assert len(caught) == 1


def test_dry_and_wet_starts_each_have_their_critical_duration(record_model, depths):
    floods = ug.design_floods(record_model, depths[2:], return_periods=[2, 100], pattern="triangular")
    greatest = floods.table.groupby(["return_period_yr", "wetness"]).peak_m3s.max()
    assert floods.critical.set_index(["return_period_yr", "wetness"]).peak_m3s.sort_index().equals(greatest)
    assert len(greatest) == 4 and (greatest[:, "wet"] > greatest[:, "dry"]).all()
    stated = ug.design_floods(record_model, depths[3:], return_periods=2, wetness=0.3)
    assert set(stated.table.wetness) == {0.3} and "at a wetness of 0.3" in stated.summary()


def test_each_hydrograph_is_filed_under_its_row(storm_model, depths):
    done = []
    floods = ug.design_floods(storm_model, depths[3:], return_periods=10, progress=lambda *count: done.append(count))
    by_row = floods.hydrographs.groupby("flood")
    assert by_row.total_flow_m3s.max().tolist() == floods.table.peak_m3s.tolist()
    assert by_row.rain_mm.sum().tolist() == pytest.approx(floods.table.rain_mm)
    assert by_row.wetness.first().tolist() == ["wet", "wet"] and done[-1] == (2, 2)
    assert "so it takes its wet function" in floods.summary()


def test_the_warnings_of_many_floods_are_gathered(storm_model, depths):
    floods = ug.design_floods(storm_model, depths, climate_factor=2)
    (note,) = notes_with(floods, "beyond what the model was fitted on")
    assert note.startswith(f"In {(~floods.table.within_fitted_range).sum()} of the 15 floods")


def test_a_rare_flood_that_is_below_the_highest_of_a_short_record_draws_a_warning(storm_model):
    """Burton Creek's storms span 40 days, and reach 434 cfs."""
    depths = {"1-month (mm)": [5, 6], "10-yr (mm)": [10, 12], "100-yr (mm)": [150, 200]}
    (note,) = notes_with(ug.design_floods(storm_model, pd.DataFrame({"Duration (h)": [1, 2], **depths})), "too low: ")
    assert "too low: 10-yr. " in note and "already holds 434 cfs" in note


def test_nrcs_patterns_leave_out_durations_past_a_day(storm_model):
    table = pd.DataFrame({"Duration": ["6 h", "24 h", "2 days"], "10-yr (in)": [2, 3, 4]})
    floods = ug.design_floods(storm_model, table, pattern="nrcs-ii", wetness="wet")
    assert floods.table.duration_h.tolist() == [6, 24] and notes_with(floods, "were left out (48 h)")
    assert not notes_with(floods, "critical duration is the last")


def test_the_pond_agrees_with_an_independent_solve(storm_model, depths):
    pool = pond()
    floods = ug.design_floods(storm_model, depths, return_periods=100, wetness="wet", pattern="uniform", pond=pool)
    for row in floods.table.itertuples():
        storm = ug.DesignStorm(depth=f"{row.rain_mm} mm", duration=f"{row.duration_h} h")
        inflow = np.pad(storm_model.predict(storm, wetness="wet"), 1)
        times = 900.0 * np.arange(inflow.size)

        def filling(time, storage, inflow=inflow, times=times):
            return np.interp(time, times, inflow) - np.interp(storage, pool.storage, pool.outflow)

        most = solve_ivp(filling, times[[0, -1]], [0.0], max_step=450).y.max()
        assert row.peak_storage_m3 == pytest.approx(most, rel=2e-3)
        assert row.peak_stage_m == pytest.approx(100 + most / 1e5, abs=0.005)
        assert row.peak_outflow_m3s == pytest.approx(np.interp(most, pool.storage, pool.outflow), rel=3e-3)
    (for_pond,) = floods.table[floods.table.critical_for_pond].itertuples()
    assert for_pond.peak_stage_m == floods.table.peak_stage_m.max()
    assert for_pond.duration_h > floods.critical.duration_h.item()


def test_a_critical_volume_belongs_to_its_duration_and_the_pond_to_its_own():
    """The rarer rain is so intense that a shorter storm, with less volume, gives its greatest peak."""
    table = pd.DataFrame({"Duration (h)": [1, 4], "10-yr (mm)": [10, 40], "100-yr (mm)": [30, 50]})
    basin = linear_basin(np.full(8, 0.1))
    floods = ug.design_floods(basin, table, pattern="uniform")
    assert floods.critical.duration_h.tolist() == [4, 1] and "To size a pond, give --pond" in floods.summary()
    assert floods.critical.volume_m3.tolist() == pytest.approx([720 * 40, 720 * 30])
    ponded = ug.design_floods(basin, table, pattern="uniform", pond=LinearReservoir("1000h")).table
    assert ponded[ponded.critical_for_pond].peak_storage_m3.tolist() == pytest.approx([720 * 40, 720 * 50], rel=0.01)


def test_a_pond_starts_from_the_base_flow_though_the_flood_peaks_in_its_first_step():
    table = pd.DataFrame({"Duration (h)": [1], "10-yr (mm)": [10]})
    basin = linear_basin([1.0, 0.0], "1h")
    (row,) = ug.design_floods(basin, table, pond=LinearReservoir("1000h")).table.itertuples()
    assert row.initial_storage_m3 == 0 and row.peak_storage_m3 == pytest.approx(10 * 3600, rel=2e-3)


@settings(max_examples=15)
@given(st.floats(1e4, 1e6), st.floats(0, 1), st.floats(0.1, 8), st.integers(30, 150))
def test_routing_only_until_the_pond_recedes_misses_no_later_peak(area, base, later_peak, delay):
    steps = np.arange(200)
    inflow = base + np.interp(steps, [0, 2, 6], [0, 5, 0]) + np.interp(steps - delay, [0, 5, 20], [0, later_peak, 0])
    whole = route(inflow, pond(area), step=1.0)
    assert through_pond(inflow, 1.0, pond(area), 10, Units()).storage == pytest.approx(whole.storage.max())


def test_a_pond_that_overtops_is_marked_and_the_lesser_floods_stand(storm_model, depths):
    floods = ug.design_floods(
        storm_model, depths, wetness="wet", pattern="uniform", pond=Pond([0, 4e4], [0, 5], stage=[0, 2])
    )
    table = floods.table
    assert table.groupby("return_period_yr").overtops.any().tolist() == [False, False, True]
    assert table.peak_stage_m.isna().equals(table.overtops) and table.peak_outflow_m3s.isna().equals(table.overtops)
    assert table.query("return_period_yr == 100 and critical_for_pond").overtops.item()
    assert "(100-yr)" in floods.notes[0] and "Add rows for higher stages" in floods.notes[0]
    assert "The pond overtops, first in the 100-yr flood." in floods.summary()


def test_a_pond_with_no_outlet_in_reach_keeps_the_whole_flood(storm_model, depths):
    held = Pond([0, 1e6, 2e6], [0, 0, 5], stage=[0, 1, 2], initial_stage=0.1)
    table = ug.design_floods(storm_model, depths, return_periods=2, wetness="dry", pond=held).table
    assert (table.peak_outflow_m3s == 0).all() and table.time_to_peak_outflow_h.isna().all()
    assert table.peak_storage_m3.tolist() == pytest.approx(1e5 + table.volume_m3, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pond": pond(), "base_flow": 20}, "overtops before the storm"),
        ({"pond": Pond([1, 2], [1, 2])}, "Add rows down to no outflow"),
        ({"pond": ug.routing.Muskingum("1h", 0.2)}, "not Muskingum"),
        ({"durations": ["1d"]}, "longest duration is 12 h"),
        ({"durations": [6]}, "needs a number and a unit"),
        ({"durations": [f"{minutes} min" for minutes in range(1, 700)]}, "past the limit of 2,000"),
        ({"return_periods": [50]}, "no depths for a return period of 50 years"),
        ({"units": "imperial"}, "Choose from si, us"),
    ],
)
def test_bad_input_is_named(storm_model, depths, options, message):
    with pytest.raises(ug.InputError, match=message):
        ug.design_floods(storm_model, depths, **options)
