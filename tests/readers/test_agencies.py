"""Each format on a small synthetic sample, and on a real file where those are at hand."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import CFS, external, hourly, noted, same

import unitgraph as ug

NAN = np.nan


def test_usgs_rdb(read):
    rows = [
        "# synthetic|#    1  00060  Discharge, cubic feet per second",
        "agency_cd site_no datetime tz_cd 1_00060 1_00060_cd 2_00010 2_00010_cd 3_00045 3_00045_cd",
        "5s 15s 20d 6s 14n 10s 14n 10s 14n 10s",
        "USGS 01000000 2020-11-01_01:00 EDT 10 A 5 A 0.10 A",
        "USGS 01000000 2020-11-01_01:00 EST 20 A:e 5 A 0.00 P",
        "USGS 01000000 2020-11-01_02:00 EST Ice P 5 A  ",
    ]
    record = read(
        "|".join(
            [rows[0], *(row.replace(" ", "\t").replace("_01:", " 01:").replace("_02:", " 02:") for row in rows[1:])]
        )
    )
    same(record.flow, [10 * CFS, 20 * CFS, NAN])
    same(record.rain, [2.54, 0, NAN])
    assert record.flow.index[0] == pd.Timestamp("2020-11-01 05:00Z") and record.flags.flow.iloc[1] == "estimated"


def test_usgs_daily_means(read):
    header = "agency_cd\tsite_no\tdatetime\t1_00060_00001\t2_00060_00003|5s\t15s\t20d\t14n\t14n"
    record = read(f"{header}|USGS\t1\t2020-01-01\t99\t10|USGS\t1\t2020-01-02\t99\t20")
    same(record.flow / CFS, [10, 20])
    assert record.flow_is_mean and record.dates


def test_waterml_json(read):
    def series(code, values):
        points = [
            {"value": v, "qualifiers": ["P"], "dateTime": f"2020-01-01T0{n}:00:00.000-05:00"}
            for n, v in enumerate(values)
        ]
        variable = {"variableCode": [{"value": code}], "noDataValue": -999999.0}
        return {"sourceInfo": {"siteCode": [{"value": "01"}]}, "variable": variable, "values": [{"value": points}]}

    every = [series("00060", ["10", "-999999"]), series("00045", ["0.1", "0"]), series("00065", ["1", "2"])]
    record = read(json.dumps({"value": {"timeSeries": every}}))
    same([*record.rain, *record.flow], [2.54, 0, 10 * CFS, NAN])


def test_noaa_lcd_counts_routine_reports_only(read):
    rows = ["00:52:00,FM-15,0.10", "01:20:00,FM-16,0.05", "01:52:00,FM-15,0.20s", "02:52:00,FM-15,T", "23:59:00,SOD  ,"]
    text = "|".join(["STATION,DATE,REPORT_TYPE,HourlyPrecipitation", *(f"1,2020-01-01T{row}" for row in rows)])
    same(read(text, rain_unit="in").rain, [2.54, 5.08, 0])
    with pytest.raises(ug.InputError, match="--rain-unit"):
        read(text)


def test_environment_agency(read):
    def table(measure, values, quality):
        rows = (
            f"id/x-{measure}-qualified,2020-06-01T00:{15 * n:02},2020-06-01,{v},,{quality},"
            for n, v in enumerate(values)
        )
        return "|".join(["measure,dateTime,date,value,completeness,quality,qcode", *rows])

    record = read(table("rainfall-t-900-mm", [0.2, 0], "Good"), table("flow-i-900-m3s", [3, 4], "Suspect"))
    same([*record.rain, *record.flow], [0.2, 0, 3, 4])
    assert noted(record, "2 suspect") and record.flow.index[0] == pd.Timestamp("2020-06-01 00:00Z")


def test_campbell_toa5(read):
    record = read(
        '"TOA5","Site","CR300","1","Std","CPU:a.CR300","2","Table"|"TIMESTAMP","RECORD","WS_TMx","Rain_Tot"'
        '|"TS","RN","","inch"'
        '|"","","TMx","Tot"|"2020-01-01 00:05:00",1,"2020-01-01 00:02:10",0.1'
        '|"2020-01-01 00:10:00",2,"2020-01-01 00:09:50","NAN"'
    )
    same(record.rain, [2.54, NAN])
    assert record.origins[0].format == "Campbell TOA5" and record.rain.index[0].minute == 5


@pytest.mark.parametrize(("unit", "size", "options"), [("units", 1, {"tip": "0.2mm"}), ("mm", 0.2, {})])
def test_hobo(read, unit, size, options):
    rows = [
        f"01:00:00 PM,70,{0}",
        f"01:03:10 PM,,{size}",
        "01:10:00 PM,71,",
        f"01:12:00 PM,,{2 * size}",
        f"01:12:40 PM,,{3 * size}",
    ]
    header = (
        f'"Plot Title: A"|"#","Date Time, GMT-05:00","Temp, F (LGR S/N: 1)","Event, {unit} (LGR S/N: 1, SEN S/N: 1)"'
    )
    record = read("|".join([header, *(f"{n},06/21/20 {row}" for n, row in enumerate(rows, 1))]), step="5min", **options)
    same(record.rain, [0, 0.2, 0, 0.4])
    assert record.rain.index[0] == pd.Timestamp("2020-06-21 18:00Z")


def test_swmm_rain_file(read):
    record = read(";synthetic|A 2020 6 12 00 00 0.1|A 2020 6 12 00 15 0.2|A 2020 6 12 01 00 0.4", rain_unit="in/h")
    same(record.rain / 25.4, [0.025, 0.05, 0, 0, 0.1])
    assert record.rain.index[0] == pd.Timestamp("2020-06-12 00:15")


def test_two_clocks_side_by_side(read):
    record = read(
        "Date1,Flow_m3s,Date2,Rain_mm|2020-05-17 12:00,1,2020/5/17 12:15,2|2020-05-17 12:15,2,2020/5/17 12:30,1"
        "|2020-05-17 12:30,3,2020/5/17 13:00,4|2020-05-17 12:45,4,,|2020-05-17 13:00,5,,|2020-05-17 13:15,6,,"
    )
    same(record.rain, [0, 2, 1, 0, 4, 0])
    same(record.flow, [1, 2, 3, 4, 5, 6])


@pytest.mark.parametrize(
    ("name", "options", "rain_mm", "peak_m3s"),
    [
        ("usgs_rdb_flow_rain_dst.txt", {}, 3.86 * 25.4, 65_000 * CFS),
        ("usgs_waterml_ice.json", {}, 0, 8280 * CFS),
        ("campbell_toa5_5min.dat", {}, 25.146, NAN),
        ("uk_ea_rain_15min.csv", {}, 18.8, NAN),
        ("de_nivus_flowmeter.txt", {}, 0, 0.020079),
        ("two_clocks_side_by_side.csv", {}, 1.4 * 25.4, 198 * CFS),
        ("noaa_lcd.csv", {"rain_unit": "in"}, 7.06 * 25.4, NAN),
        ("hobo_tips.csv", {"tip": "0.2 mm"}, 85.6, NAN),
        ("imhea_tips_dayfirst.csv", {}, 1096.4, NAN),
        ("texas_breakpoint_rain.dat", {"rain_column": "ACCUM_WTD_PRECIP", "rain_unit": "in"}, 1.8 * 25.4, NAN),
    ],
)
def test_real_files(name, options, rain_mm, peak_m3s):
    record = ug.read(external(f"formats/{name}"), **options)
    same([record.rain.sum(), record.flow.max()], [rain_mm, peak_m3s])


def test_usgs_codes_joined_to_their_values(read):
    record = read(hourly("time,flow_m3s", [1, "2_Eqp", "3_e"]))
    same(record.flow, [1, NAN, 3])
    assert record.flags.flow.iloc[2] == "estimated"


def test_noaa_lcd_counts_an_hour_once(read):
    depths = ["0.1", "0.2", "0.3", "", "", "Ts", "0.1", "0.1", "0.2"]
    text = hourly("DATE,REPORT_TYPE,HourlyPrecipitation", ["FM-15"] * 9, depths, start="2020-01-01 00:15", step="20min")
    record = read(text, rain_unit="mm")
    same(record.rain, [0.3, 0, 0.2])
    assert record.rain.index[0] == pd.Timestamp("2020-01-01 00:55")


def test_environment_agency_dates_only(read):
    rows = [f"id/x-flow-m-86400-m3s-qualified,2020-06-0{day},{day}" for day in (1, 2)]
    record = read("|".join(["measure,date,value", *rows]))
    same(record.flow, [1, 2])
    assert record.flow_is_mean and record.flow.index[0].date() == pd.Timestamp("2020-06-01").date()


def test_campbell_overflow_is_a_gap(read):
    text = hourly('"TOA5","Site"|"TIMESTAMP","Rain_Tot"|"TS","mm"|"","Tot"', [1, '"INF"', '"-INF"', 0])
    same(read(text).rain, [1, NAN, NAN, 0])


@pytest.mark.parametrize("name", ["Event", "Evento"])
@pytest.mark.parametrize("start", [0, 50])
def test_hobo_with_one_tip(read, name, start):
    heading = f"{name}, units (LGR S/N: 1)"
    text = (
        f'"#","Date Time, GMT+01:00","{heading}","End Of File (LGR S/N: 1)"|1,2020-06-21 01:00:00,{start},'
        f"|2,2020-06-21 01:12:07,{start + 1},|3,2020-06-21 01:30:00,{start + 1},Logged"
    )
    same(read(text, tip="0.2mm", step="15min", rain_column=heading).rain, [0, 0.2, 0])


def test_events_are_tips_whatever_their_sizes(read):
    rows = ["00:00,0", "00:01,0.2", "00:01,0.2", "00:02,0.1", "00:03,0.1", "00:14,0.25", "00:15,0"]
    record = read("|".join(["Date,Event mm", *(f"21/06/2020 {row}" for row in rows)]), step="5min")
    same(record.rain, [0, 0.6, 0, 0.25])


@pytest.mark.parametrize(
    "header",
    [
        "agency_cd,datetime,site_no,69928_00060,69928_00060_cd",
        "Agency Cd,Datetime,Site No,02 00060,02 00060 Cd",
        "source,datetime,site_no,00060,00060_cd",
    ],
)
def test_usgs_headings_old_new_and_retyped(read, header):
    record = read(f"{header}|USGS,2020-01-01 00:00,01,10,A|USGS,2020-01-01 00:15,01,20,P")
    same(record.flow / CFS, [10, 20])
    assert noted(record, "1 provisional")


@pytest.mark.parametrize("rows", [20, 230, 1000])
def test_a_short_list_of_rain_keeps_its_own_clock_beside_a_long_flow(read, rows):
    rain = ["2020/5/17 13:00,2", "2020/5/17 13:15,1", "2020/5/17 14:00,4", *[","] * (rows - 3)]
    record = read(hourly("Date1,Flow_m3s,Date2,Rain_mm", range(rows), rain, start="2020-05-17 12:00", step="15min"))
    same(record.rain, [0, 0, 0, 0, 2, 1, 0, 0, 4, *[0] * (rows - 9)][:681] + [NAN] * (rows - 681))


def test_a_regular_series_named_event_keeps_its_gaps(read):
    text = hourly("Date,Event mm", [0, 1, 7, 2, 0]).replace("|2020-03-14 03:00,7", "")
    same(read(text).rain, [0, 1, NAN, 2, 0])
