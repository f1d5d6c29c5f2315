import numpy as np
import pandas as pd
import pytest
from helpers import hourly, noted, same

import unitgraph as ug

NAN = np.nan


def test_24_mm_in_a_day_is_1_mm_an_hour(read):
    text = "date,rain_mm|2020-01-01,24|2020-01-02,0"
    assert read(text).dates and read(text).rain.index[0] == pd.Timestamp("2020-01-01")
    rain = read(text, step="1h").rain
    same(rain, [1] * 24 + [0] * 24)
    assert rain.index[0] == pd.Timestamp("2020-01-01 01:00")


@pytest.mark.parametrize(
    ("totals", "depths"),
    [
        ([0, 1, 1, 4], [0, 1, 0, 3]),
        ([50, 51, 51, 54], [NAN, 1, 0, 3]),
        ([0, 5, 9, 9, 1, 1, 3], [0, 5, 4, 0, 1, 0, 2]),
        ([0, 5, "", 5, "", 8], [0, 5, 0, 0, NAN, NAN]),
        ([0, 20, 19.9, 20, 20.5], [0, 20, 0, 0, 0.5]),
        ([0, 20, 20, 0, 20, 21], [0, 20, 0, 0, 0, 1]),
    ],
)
def test_running_totals(read, totals, depths):
    same(read(hourly("time,accumulated rain (mm)", totals)).rain, depths)


def test_a_doubtful_running_total_is_asked_about(read):
    climbing = hourly("time,rain_mm", [0, 1, 2, 2, 2, 5, 5, 5, 6])
    with pytest.raises(ug.InputError, match="--rain-kind"):
        read(climbing)
    assert (read(climbing, rain_kind="total").rain.sum(), read(climbing, rain_kind="depth").rain.sum()) == (6, 28)
    with pytest.raises(ug.InputError, match="often falls"):
        read(hourly("time,accum_rain_mm", [0, 1, 0, 0, 3, 2, 0]))


def test_break_points(read):
    record = read("time_min,cum_rain_mm|0,0|10,5|50,7|55,10", step="5min")
    same(record.rain, [2.5, 2.5, *[0.25] * 8, 3])


def test_tips(read):
    times = ["2020-01-01 00:01:07", "2020-01-01 00:04:10", "2020-01-01 00:04:10", "2020-01-01 00:15:00"]
    same(read("|".join(["time,rain_mm", *(f"{time},0.2" for time in times)]), step="5min").rain, [0.6, 0, 0.2])
    same(read("|".join(["time", *times]), tip="0.01 in", step="5min").rain, [0.762, 0, 0.254])
    same(read(hourly("time,tips", [0, 3, 1]), tip="0.5mm").rain, [0, 1.5, 0.5])


def test_a_list_of_wet_steps_is_said_to_be_one(read):
    text = "time,rain_mm|2020-01-01 01:00,2|2020-01-01 02:00,1|2020-01-01 05:00,3"
    same(read(text).rain, [2, 1, 0, 0, 3])
    assert noted(read(text), "only wet steps")
    same(read(text, absent_rain="missing").rain, [2, 1, NAN, NAN, 3])
    same(read(text, rain_step="30min").rain, [2, 0, 1, 0, 0, 0, 0, 0, 3])


def test_blank_rain_is_dry_only_when_told(read):
    text = hourly("time,rain_mm,flow_m3s", [2, "", ""], [1, 2, 1])
    same(read(text).rain, [2, NAN, NAN])
    same(read(text, absent_rain="dry").rain, [2, 0, 0])


def test_several_gauges_are_reweighted_when_one_is_out(read):
    text = hourly("time,rain_a_mm,rain_b_mm", [1, "", ""], [3, 3, ""])
    same(read(text).rain, [2, 3, NAN])
    same(read(text, gauge_weights={"rain_a_mm": 3, "rain_b_mm": 1}).rain, [1.5, 3, NAN])
    same(read(text, rain_column="rain_a_mm").rain, [1, NAN, NAN])
    assert list(read(text).gauges) == ["rain_a_mm", "rain_b_mm"]


def test_two_steps_default_to_the_coarser(read):
    rain = hourly("time,rain_mm", [4, 0, 2, 0])
    flows = list(range(1, 17))
    flow = hourly("time,flow_m3s", flows, start="2020-03-14 00:15", step="15min")
    one_table = hourly(
        "time,flow_m3s,rain_mm",
        flows,
        [c for v in (4, 0, 2, 0) for c in ("", "", "", v)],
        start="2020-03-14 00:15",
        step="15min",
    )
    for record in (read(rain, flow), read(one_table)):
        same(record.rain, [4, 0, 2, 0])
        same(record.flow, [4, 8, 12, 16])
        assert not record.flow_is_mean
    means = read(rain, flow, flow_kind="mean")
    same(means.flow, [2.5, 6.5, 10.5, 14.5])
    assert means.flow_is_mean


def test_a_fit_counts_no_interpolated_flow(read):
    rain = hourly("time,rain_mm", [2, 1, *[0] * 11], step="15min")
    record = read(rain, hourly("time,flow_m3s", [1, 5, 3, 1]), step="15min")
    same(record.flow[:5], [1, 2, 3, 4, 5])
    assert np.isfinite(ug.identify(record, solver="snyder:hinges=4,13").residuals).sum() == 4


def test_flow_is_not_interpolated_over_a_gap(read):
    text = hourly("time,flow_m3s", [1, 2, 3, 4, 5]).replace("|2020-03-14 03:00,3", "")
    same(read(text, step="30min").flow, [1, 1.5, 2, NAN, NAN, NAN, 4, 4.5, 5])


def test_flow_as_a_depth_needs_the_area(read):
    same(read(hourly("time,runoff_mm", [1, 2]), area="3.6km2").flow, [1, 2])
    same(read(hourly("time,flow (mm/d)", [24, 48]), area="3.6km2").flow, [1, 2])
    with pytest.raises(ug.InputError, match="--area"):
        read(hourly("time,runoff_mm", [1, 2]))


def test_stage_with_a_rating(read, tmp_path):
    text = hourly("time,stage_cm", [5, 35, 110, 300])
    same(read(text, rating="2 (h - 0.1)^1.5 [m, m3/s]").flow, [0, 0.25, 2, 2 * 2.9**1.5])
    (tmp_path / "rating.csv").write_text("stage (m),flow (l/s)\n0.1,0\n0.6,1000\n1.1,3000\n")
    record = read(text, rating=tmp_path / "rating.csv")
    same(record.flow, [0, 0.5, 3, NAN])
    assert noted(record, "1 stage outside the rating")
    with pytest.raises(ug.InputError, match="units of stage and flow"):
        read(text, rating="2 h^1.5")
    with pytest.raises(ug.InputError, match="rise with them"):
        read(text, rating=pd.DataFrame({"stage_m": [0.0, 1], "flow_cfs": [5.0, 1]}))


def test_flow_in_yearly_files_is_joined(read):
    record = read(hourly("time,flow_m3s", [1, 2]), hourly("time,flow_m3s", [2, 3], start="2020-03-14 02:00"))
    same(record.flow, [1, 2, 3])


def test_a_column_that_only_resembles_a_gauge_is_not_averaged_in(read):
    same(read(hourly("time,P_mmHg,rain_mm", [750, 751], [1, 0])).rain, [1, 0])
    with pytest.raises(ug.InputError, match="--rain-column"):
        read(hourly("time,rain_mm,rain_24h_mm", [1, 0], [5, 5]))


def test_a_velocity_is_no_flow(read):
    with pytest.raises(ug.InputError, match="--flow-unit"):
        read(hourly("time,Flow (m/s)", [1, 2]), area="1km2")


def test_a_stray_letter_does_not_change_the_unit(read):
    with pytest.raises(ug.InputError, match="headed mm but has cells in m"):
        read(hourly("time,rain_mm", [1, "2m", 0]))


@pytest.mark.parametrize("heading", ["N [mm]", "precipitation (kg m-2)"])
def test_more_headings_of_rain(read, heading):
    same(read(hourly(f"time,{heading}", [1, 0])).rain, [1, 0])


def test_break_points_that_are_mostly_regular(read):
    minutes = [*range(0, 1500, 15), 1530, 1590, 1710]
    rows = (f"{minute},{minute / 15},{minute}" for minute in minutes)
    record = read("|".join(["time_min,cum_rain_mm,flow_m3s", *rows]), step="15min")
    same(record.rain[1:], [1] * 114)
    same(record.flow, range(0, 1711, 15))


def test_outages_of_a_logger_are_no_break_points(read):
    minutes = sorted(set(range(0, 600, 15)) - {60, 210, 225, 405, 420, 435})
    assert read("|".join(["time_min,flow_m3s", *(f"{minute},1" for minute in minutes)])).flow.isna().sum() == 6


def test_the_time_around_a_running_total_is_dry_only_when_told(read):
    files = hourly("time,cum_rain_mm", [0, 2, 3]), hourly("time,flow_m3s", [1, 2, 3, 2, 1])
    same(read(*files).rain, [0, 2, 1, NAN, NAN])
    assert noted(read(*files), "--absent-rain dry")
    same(read(*files, absent_rain="dry").rain, [0, 2, 1, 0, 0])


def test_what_is_assumed_of_a_total_is_said(read):
    assert noted(read(hourly("time,total rain (mm)", [0, 0, 0, 0, 0, 1, 2, 4])), "taken as a running total")
    assert noted(read("time_min,cum_rain_mm|0,3|10,5|50,7|55,10"), "starts at 3 mm")


def test_a_peak_between_the_stamps_is_reported(read):
    text = hourly("time,flow_m3s", [1, 9, 2, 1, 1], step="30min")
    assert noted(read(text, step="1h"), "peaks at 9 m3/s") and not read(text).notes
