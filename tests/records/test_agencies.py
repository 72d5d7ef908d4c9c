"""Agencies' files, against a plain reading of each layout, and tables of floods."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import kendalltau

from fastcop._base.errors import DataError
from fastcop.records import example_floods, read_events, read_flow, read_record

# file: (format, station, unit, what a data line starts with, how to get its value)
FILES = {
    "daily/usgs_03331500_tippecanoe.rdb": (
        "USGS RDB", "03331500", "ft³/s", "USGS", lambda x: x.split("\t")[3]),
    "daily/usgs_03335000_wildcat.rdb": (
        "USGS RDB", "03335000", "ft³/s", "USGS", lambda x: x.split("\t")[3]),
    "daily/usgs_choptank_plain.txt": (
        "tab-separated text", None, None, tuple("123456789"), lambda x: x.split()[1]),
    "daily/cehq_061901_ashuapmushuan.txt": (
        "Québec CEHQ", "061901", "m³/s", "061901", lambda x: x[34:48]),
    "daily/eccc_04JD005.csv": (
        "Environment Canada CSV", "04JD005", "m³/s", "04JD", lambda x: x.split(",")[3]),
    "daily/camels_06332515_streamflow_qc.txt": (
        "CAMELS", "06332515", "ft³/s", "0", lambda x: x.split()[4]),
    "daily/grdc_dummy_Q_Day.Cmd.txt": (
        "GRDC", "123456789", "m³/s", "19", lambda x: x.split(";")[2]),
    "weather/mopex_01321000.dly": (
        "MOPEX", "01321000", "mm/day", ("19", "20"), lambda x: x[28:38]),
}  # fmt: skip


@pytest.mark.parametrize("name", FILES)
def test_every_real_file_is_recognised(shared, name):
    *about, opening, value = FILES[name]
    path = shared / "data" / name
    cells = [
        value(x).strip() for x in path.read_text("latin-1").split("\n") if x.startswith(opening)
    ]
    expected = pd.to_numeric(cells, errors="coerce").astype(float)
    flow = read_record(path)
    np.testing.assert_allclose(flow, np.where(expected < 0, np.nan, expected), rtol=1e-15)
    assert [flow.attrs[key] for key in ("format", "station", "unit")] == about
    assert sum(flow.attrs["missing_codes"].values()) == flow.isna().sum()
    assert json.loads(json.dumps(flow.attrs))["period"][0] == str(flow.index[0].date())


def rdb(site, names, rows):
    widths = "\t".join(["5s", "15s", "20d"] + ["14n"] * len(names))
    lines = ("\t".join(["USGS", site, *row.split("|")]) for row in rows)
    return ["# a site", "\t".join(["agency_cd", "site_no", "datetime", *names]), widths, *lines]


def test_usgs_sites_with_columns_of_their_own(write):
    names = ["1_00065_00003", "2_00060_00001", "3_00060_00003", "3_00060_00003_cd"]
    first = rdb("01", names, ["2020-01-01|2.1|90|50|A", "2020-01-02|2.2|95|Ice|P"])
    second = rdb("02", ["4_00060_00003"], ["2020-01-01|7", "2020-01-02|8"])
    path = write(first + second)
    with pytest.raises(DataError, match="2 stations"):
        read_flow(path)
    np.testing.assert_array_equal(read_flow(path, station="01"), [50, np.nan])
    assert read_flow(path, station="02").tolist() == [7, 8]
    assert read_flow(path, station="01", column="1_00065_00003").attrs["unit"] is None
    with pytest.raises(DataError, match="holds flows"):
        read_flow(write(rdb("01", ["1_00095_00003"], ["2020-01-01|7", "2020-01-02|8"])))


def test_usgs_instantaneous_values(write):
    rows = [f"2020-01-0{d} {h:02}:00|EST|{d * h}|A" for d in (1, 2) for h in range(24)]
    flow = read_flow(write(rdb("01", ["tz_cd", "5_00060", "5_00060_cd"], rows)))
    assert flow.tolist() == [11.5, 23] and flow.attrs["unit"] == "ft³/s"


def test_canada_keeps_discharge_and_refuses_levels(write):
    header = " ID,PARAM,Date,Value,SYM"
    flows = [f"01AB002,1,2020/01/0{d},{d}.5,B" for d in (1, 2)]
    levels = [f"01AB002,2,2020/01/0{d},100.2," for d in (1, 2)]
    assert read_flow(write([header, *flows, header, *levels])).tolist() == [1.5, 2.5]
    with pytest.raises(DataError, match="water levels only"):
        read_flow(write([header, *levels]))


def test_canada_with_a_column_for_each_month(write):
    days = pd.date_range("2019-01-01", "2020-12-31")
    value = {(d.year, d.month, d.day): f"{i}.5" for i, d in enumerate(days)}
    months = pd.date_range("2020-01", periods=12, freq="MS").strftime("%b,SYM")
    lines = [" ID,PARAM,TYPE,YEAR,DD," + ",".join(months)] + [
        f"01AB002,1,1,{y},{d}," + ",".join(value.get((y, m, d), "") + "," for m in range(1, 13))
        for y in (2019, 2020)
        for d in range(1, 32)
    ]
    flow = read_record(write(lines))
    assert list(flow.index) == list(days) and flow.attrs["notes"] == []
    np.testing.assert_array_equal(flow, np.arange(731) + 0.5)


def test_the_older_grdc_layout(write):
    lines = [
        "# GRDC-No.:  42",
        "YYYY-MM-DD;hh:mm; Original; Calculated; Flag",
        "1901-01-01;--:--;   12.000;   13.000; 1",
        "1901-01-02;--:--;   14.000; -999.000; 99",
        "1901-01-03;--:--; -999.000; -999.000; -999",
    ]
    flow = read_flow(write(lines))
    np.testing.assert_array_equal(flow, [13, 14, np.nan])
    assert "advises against" in flow.attrs["notes"][0]
    with pytest.raises(DataError, match="monthly"):
        read_flow(write(["# Data Set Content: MEAN MONTHLY DISCHARGE (MQ)", *lines]))


def test_madawaska(shared):
    path = shared / "data/events/madawaska_yue2001.csv"
    events = read_record(path)
    assert list(events) == ["year", "peak", "volume", "duration"] and len(events) == 77
    assert events.attrs["source_columns"] == {"peak": "Q", "volume": "V", "duration": "D"}
    assert events.attrs["events_per_year"] == 1
    assert kendalltau(events.peak, events.volume)[0] == pytest.approx(0.49914, abs=5e-6)
    assert kendalltau(events.volume, events.duration)[0] == pytest.approx(0.42573, abs=5e-6)
    assert list(read_events(path, columns=["V", "peak"])) == ["year", "volume", "peak"]
    with pytest.raises(DataError, match="read_events"):
        read_flow(path)


def test_usgs_annual_peaks(shared):
    events = read_record(shared / "data/peaks/usgs_01594440_peaks.rdb", units="si")
    assert events["year"].tolist() == list(range(2000, 2020))
    assert events["peak"].max() == pytest.approx(16800 * 0.3048**3)
    assert events.attrs["variables"] == ["peak"]
    assert any("regulation" in note for note in events.attrs["notes"])


def test_historic_and_vaguely_dated_peaks(write):
    rows = ["1889-06-00\t9000\t7,Bd", "1950-00-00\t10\tBm", "1950-11-00\t20\tBd", "1952-03-04\t\t"]
    rows += ["1952-10-04\t30\t"]
    lines = ["agency_cd\tsite_no\tpeak_dt\tpeak_va\tpeak_cd", *(f"USGS\t01\t{r}" for r in rows)]
    events = read_events(write(lines))
    assert events[["year", "peak"]].to_numpy().tolist() == [[1950, 10], [1951, 20], [1953, 30]]
    assert "9000 on 1889-06-00" in events.attrs["notes"][0]


FLOODS = example_floods()
PAIRS = FLOODS[["year", "peak", "volume"]]
SAVED = {
    "newest first": PAIRS[::-1].to_csv(index=False),
    "row numbers": PAIRS.to_csv(),
    "titles and total": f"Station,3331500\n\n{PAIRS.to_csv(index=False)}Total,350120,9896085\n",
    "aligned": f"Floods from 1944\n{PAIRS.to_string(index=False)}\nTable 1 of 2\n",
    "letters": PAIRS.set_axis(["Jahr", "P", "V"], axis=1).to_csv(index=False, sep=";", decimal=","),
    "split years": PAIRS.assign(year=[f"{y - 1}/{y % 100:02}" for y in PAIRS.year]).to_csv(),
    "dates only": FLOODS[["peak_date", "peak", "volume"]].to_csv(index=False),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_table_of_floods_as_people_save_it(write, name):
    events = read_record(write(SAVED[name]))
    pd.testing.assert_frame_equal(events[list(PAIRS)], PAIRS)
    assert events.attrs["variables"] == ["peak", "volume"]
    assert events.attrs["events_per_year"] == 1


def test_our_own_table_reads_back(write):
    pd.testing.assert_frame_equal(read_record(write(FLOODS.to_csv(index=False))), FLOODS)


def test_without_header_or_years(write):
    events = read_record(write(PAIRS.to_csv(index=False, header=False)))
    np.testing.assert_array_equal(events, PAIRS)
    events = read_record(write(PAIRS[["peak", "volume"]].to_csv(index=False) + "350120,9896085"))
    assert len(events) == 76 and "one flood a year is assumed" in events.attrs["notes"][-1]


def test_gaps_and_rates_in_a_table_of_floods(write):
    path = write(["year,peak,anomaly", "2001,5,-1", "2001,-999,-2.5", "2002,,", "2002,7,1"])
    events = read_events(path)
    np.testing.assert_array_equal(events, [[2001, 5, -1], [2001, np.nan, -2.5], [2002, 7, 1]])
    assert events.attrs["events_per_year"] == 1.5
    assert "The peak is missing on line 3." in events.attrs["notes"]
    assert read_events(path, events_per_year=4).attrs["events_per_year"] == 4
    with pytest.raises(DataError, match="line 3: '6 cfs'"):
        read_events(write(["year,peak,volume", "2001,5,1", "2002,6 cfs,2", "2003,7 cfs,3"]))


def test_a_series_is_never_taken_for_floods(write):
    with pytest.raises(DataError, match="consecutive days"):
        read_events(write([f"2020-01-0{d},{d}" for d in range(1, 9)]))
    with pytest.raises(DataError, match="no dates"):
        read_record(write(["flow", *map(str, range(1000))]))
