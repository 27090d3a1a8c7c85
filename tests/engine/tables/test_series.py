"""Readings as people save them give the result of the clean file."""

import datetime as dt
import gzip
import io
import zipfile
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from pumptwin import InputError
from pumptwin.engine.tables.options import TableOptions
from pumptwin.engine.tables.series import read_series

TIMES = pd.to_datetime(["2026-06-13 00:00", "2026-06-13 09:30", "2026-06-14 15:45"], utc=True)
NAMES = ["PT1", "Débit"]
VALUES = [[3.25, 1234.5], [np.nan, 980.0], [-0.5, 0.125]]
CLEAN = """time,PT1,Débit
2026-06-13 00:00:00,3.25,1234.5
2026-06-13 09:30:00,,980
2026-06-14 15:45:00,-0.5,0.125
"""
HEAD, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)
FRENCH = CLEAN.replace(",", ";").replace(".", ",")
LONG = """time,sensor,value,quality
2026-06-13 00:00,PT1,3.25,{good}
2026-06-13 00:00,Débit,1234.5,{good}
2026-06-13 09:30,PT1,99,{bad}
2026-06-13 09:30,Débit,980,{good}
2026-06-14 15:45,PT1,-0.5,{good}
2026-06-14 15:45,Débit,0.125,{good}
"""


def timed(*stamps, head="time"):
    rows = (stamp + row[19:] for stamp, row in zip(stamps, ROWS, strict=True))
    return HEAD.replace("time", head) + "".join(rows)


def zipped(text):
    held = io.BytesIO()
    with zipfile.ZipFile(held, "w") as archive:
        archive.writestr("readings.csv", text)
    return held.getvalue()


FORMS = {
    "clean": CLEAN,
    "no last line end": CLEAN.strip(),
    "Windows": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "code page": FRENCH.encode("cp1252"),
    "Unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "zip": zipped(CLEAN),
    "pipes": CLEAN.replace(",", " | "),
    "aligned": CLEAN.replace(",,", ",-,").replace(",", "    "),
    "declared separator": "sep=;\r\n" + FRENCH,
    "thousands": FRENCH.replace("1234,5", "1.234,5"),
    "spaced thousands": FRENCH.replace("1234,5", "1\u202f234,5").replace("-0,5", "−0,5"),
    "bracketed negatives": CLEAN.replace("-0.5", "(0.5)"),
    "trailing minus": FRENCH.replace("-0,5", "0,5-"),
    "quoted thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "quoted decimal commas": '"' + FRENCH.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "titles": "Station 4, June\n\nSite,Honaine\nPumps,4\nPrinted,2026-07-01\n,,\n" + CLEAN,
    "padded titles": "Station 4, June;;\n;;\n" + FRENCH,
    "dated title": "2026-07-01\n" + CLEAN,
    "unit row": HEAD + ",bar,m³/h\n" + BODY,
    "bracketed unit row": HEAD + "yyyy-mm-dd hh:mm,[bar],[m3/h]\n" + BODY,
    "logger": '"TOA5","Site","CR1000"\n' + HEAD + "TS,bar,m3/h\n,Smp,Avg\n" + BODY,
    "units in headers": "Time (UTC),PT1 [bar],Débit (m3/h)\n" + BODY,
    "units after names": "time,PT1_bar,Débit_m3_h\n" + BODY,
    "units in cells": CLEAN.replace("3.25", "3.25 bar").replace("-0.5", "-0.5 bar"),
    "other case": HEAD.upper().replace("PT", " pt").replace("É", "E") + BODY,
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "empty first column": "".join("," + line for line in [HEAD, *ROWS]),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "row numbers": "".join(f"{n or ''},{line}" for n, line in enumerate([HEAD, *ROWS])),
    "joined exports": HEAD + ROWS[0] + "\ufeff" + HEAD + "".join(ROWS[1:]),
    "remarks": "# exported\n" + HEAD + ROWS[0] + "# probe cleaned\n" + "".join(ROWS[1:]),
    "footer": CLEAN + "Total,2.75,2214.6\nAverage,1.4,738\n\n3 rows exported\n",
    "cut short": CLEAN + "2026-0",
    "newest first": HEAD + "".join(ROWS[::-1]),
    "historian": CLEAN.replace(",,", ",I/O Timeout,"),
    "unknown word": CLEAN.replace(",,", ",kaput,"),
    "infinity": CLEAN.replace(",,", ",inf,"),
    "ISO": timed("2026-06-13T00:00:00Z", "2026-06-13T10:30+01:00", "2026-06-14T10:45:00.000-0500"),
    "compact": timed("20260613T000000Z", "20260613T093000Z", "20260614T154500Z"),
    "digits": timed("20260613000000", "20260613093000", "20260614154500"),
    "day first": timed("13/06/2026", "13/06/2026 9:30", "14/06/2026 15h45"),
    "American": timed("6/13/26 12:00 AM", "6/13/26 9:30:00 am", "6/14/26 3:45 PM"),
    "dotted": timed("13.06.2026 00.00.00", "13.06.2026 09:30", "14.06.2026 15:45:00"),
    "month names": timed("13-Jun-26 00:00", '"Sat, June 13th, 2026 9:30"', "14 juin 2026 15:45"),
    "zone names": timed("2026-06-13 02:00 CEST", "2026-06-13 09:30 UTC", "2026-06-14 16:45 GMT+1"),
    "end of day": timed("2026-06-12 24:00", "2026-06-13 09:30", "2026-06-14 15:45"),
    "offset in header": timed(
        "2026-06-13 01:00", "2026-06-13 10:30", "2026-06-14 16:45", head="Time (UTC+1)"
    ),
    "epoch": timed(*(str(int(t.timestamp())) for t in TIMES), head="timestamp"),
    "epoch ms": timed(*(f"{t.timestamp():.0f}000" for t in TIMES), head="time_ms"),
    "epoch ns": timed(*(f"{t.timestamp():.0f}000000000" for t in TIMES)),
    "spreadsheet days": timed("46186", "46186.39583333", "46187.65625"),
    "date and time": timed("13/06/2026,00:00", ",09:30", "14/06/2026,3:45 PM", head="Date,Time"),
    "midnight and time": timed(
        "2026-06-13 00:00,00:00",
        "2026-06-13 00:00,09:30",
        "2026-06-14 00:00,15:45",
        head="date,time",
    ),
    "date and hour": timed("2026-06-13,0", "2026-06-13,9.5", "2026-06-14,15.75", head="date,hour"),
    "unnamed time": timed(*(row[:19] for row in ROWS), head=""),
    "long": LONG.format(good="Good", bad="Bad"),
    "long, OPC DA": LONG.format(good="192", bad="0"),
    "long, OPC UA": LONG.format(good="0", bad="2147483648"),
    "long, booleans": LONG.format(good="TRUE", bad="FALSE"),
    "long, tags": LONG.format(good="", bad="Uncertain").replace("sensor", "TagName"),
    "quality columns": "time,PT1,PT1 Quality,Débit\n2026-06-13,3.25,Good,1234.5\n"
    "2026-06-13 09:30,7,Bad,980\n2026-06-14 15:45,-0.5,Good,0.125\n",
    "a time for each tag": "time,PT1,time,Débit\n2026-06-13 00:00,3.25,2026-06-13 00:00,1234.5\n"
    "2026-06-14 15:45,-0.5,2026-06-13 09:30,980\n,,2026-06-14 15:45,0.125\n",
}


def assert_clean(series):
    frame = series.wide()[NAMES]
    assert frame.index.tolist() == TIMES.tolist()
    np.testing.assert_array_equal(frame, VALUES)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_like_the_clean_file(form, saved, any_size):
    assert_clean(read_series(saved(FORMS[form]), names=NAMES))


def test_a_workbook_reads_like_the_clean_file(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("June")
    for row in [["Station 4"], [], ["Date", "Time", *NAMES], [None, None, "bar", "m3/h"]]:
        sheet.append(row)
    for time, (first, second) in zip(TIMES, VALUES, strict=True):
        sheet.append([time.date(), time.time(), "Bad" if np.isnan(first) else first, second])
    book.save(tmp_path / "june.xlsx")
    series = read_series(tmp_path / "june.xlsx")
    assert_clean(series)
    assert series.units == {"PT1": "bar", "Débit": "m3/h"}
    with pytest.raises(InputError, match="no sheet 'July', only Sheet, June"):
        read_series(tmp_path / "june.xlsx", TableOptions(sheet="July"))


@pytest.mark.parametrize("form", ["clean", "long", "a time for each tag"])
def test_the_long_view_has_each_value_once_in_order(form, saved):
    rows = read_series(saved(FORMS[form])).long()
    assert rows.time.is_monotonic_increasing
    assert rows.value[rows.sensor == "Débit"].tolist() == [1234.5, 980, 0.125]
    assert rows.time[rows.sensor == "PT1"].tolist() == [TIMES[0], TIMES[2]]


@pytest.mark.parametrize(
    "text", ["time,007,10\n2026-06-13,1,2\n", "time,tag,value\n2026-06-13,007,1\n2026-06-13,10,2\n"]
)
def test_ids_that_look_like_numbers_stay_as_written(text, saved, any_size):
    assert read_series(saved(text)).wide().iloc[0].to_dict() == {"007": 1, "10": 2}


def test_states_are_ones_and_zeros(saved, any_size):
    text = "time,P1\n2026-06-13,ON\n2026-06-14,off\n2026-06-15,True\n2026-06-16,Stopped\n"
    assert read_series(saved(text)).wide().P1.tolist() == [1, 0, 1, 0]


def test_what_is_left_out_is_told(saved, any_size):
    text = CLEAN.replace(",,", ",kaput,") + ROWS[2]
    notes = " ".join(read_series(saved(text), names=["PT1"]).notes)
    assert all(part in notes for part in ("'kaput' in 'PT1'", "left out 'Débit'", "repeat"))


def test_an_unclear_day_and_month_names_the_flags(saved):
    path = saved("time,a\n01/02/2026 10:00,1\n02/02/2026 10:00,2\n")
    with pytest.raises(InputError, match=r"01/02/2026.*--day-first or --month-first"):
        read_series(path)
    months = [read_series(path, TableOptions(day_first=f)).wide().index[0].month for f in (1, 0)]
    assert months == [2, 1]


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("time\ta\n2026-06-13\t1,250\n", 1250, 1.25),
        ("t;a\n2026-06-13;1.250\n2026-06-14;950", 1.25, 1250),
        ("t;a\n2026-06-13;2.500\n2026-06-14;0", 2.5, 2500),
    ],
)
def test_an_unclear_decimal_mark_names_the_flag(text, point, comma, saved, any_size):
    path = saved(text)
    with pytest.raises(InputError, match="--decimal point or --decimal comma"):
        read_series(path)
    for mark, expected in (("point", point), ("comma", comma)):
        assert read_series(path, TableOptions(decimal=mark)).wide().a.iloc[0] == expected


@pytest.mark.parametrize("start", ["2026-03-28 23:00", "2026-10-24 23:00"])
@pytest.mark.parametrize("step", ["20min", "1h"])
@pytest.mark.parametrize("form", ["wide", "newest first", "by time", "by sensor", "sorted"])
def test_local_time_runs_through_a_clock_change(start, step, form, saved):
    instants = pd.date_range(start, periods=15, freq=step, tz="UTC")
    clocks = [f"{t.astimezone(ZoneInfo('Europe/Paris')):%Y-%m-%d %H:%M}" for t in instants]
    rows = [f"{clock},{n},{n}" for n, clock in enumerate(clocks)]
    long = [f"{clock},{name},{n}" for n, clock in enumerate(clocks) for name in "ab"]
    lines = {
        "wide": ["time,a,b", *rows],
        "newest first": ["time,a,b", *rows[::-1]],
        "sorted": ["time,a,b", *sorted(rows, key=lambda row: row[:16])],
        "by time": ["time,sensor,value", *long],
        "by sensor": ["time,sensor,value", *long[::2], *long[1::2]],
    }[form]
    frame = read_series(saved("\n".join(lines)), timezone="Europe/Paris").wide()
    assert frame.index.tolist() == instants.tolist()
    assert frame.a.tolist() == frame.b.tolist() == list(range(15))


def test_a_time_that_clocks_skip_names_the_flag(saved):
    path = saved("time,a\n2026-03-29 01:30,1\n2026-03-29 02:30,2\n")
    with pytest.raises(InputError, match=r"line 3.*02:30.*--timezone \+01:00"):
        read_series(path, timezone="Europe/Paris")
    fixed = read_series(path, TableOptions(timezone="+01:00"), timezone="Europe/Paris")
    assert fixed.wide().index[1] == pd.Timestamp("2026-03-29 01:30Z")


@pytest.mark.parametrize("text", ["time,a\n00:00,1\n25:30,2\n", "Time (h),a\n0,1\n25.5,2\n"])
def test_elapsed_times_count_from_a_start(text, saved):
    start = dt.datetime(2026, 6, 1, tzinfo=dt.UTC)
    assert read_series(saved(text), start=start).wide().index[1] == start + dt.timedelta(hours=25.5)
    with pytest.raises(InputError, match="has no dates"):
        read_series(saved(text))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEAD, "no rows"),
        (BODY, "no header"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a table"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-20], "cannot be unpacked"),
        ("a,b\n1,2\n", "no time column"),
        (CLEAN.replace("06-13 09", "06-31 09"), "line 3.*not a date"),
        (CLEAN.replace("3.25", "3,25"), "line 2: has more cells"),
        (CLEAN.replace("980", '"980'), "quote is never closed"),
        (CLEAN.replace("Débit", "PT1"), "two columns for 'PT1'"),
        (CLEAN.replace("PT1,Débit", "x,y"), "none of 'PT1', 'Débit', only 'x', 'y'"),
        (LONG.format(good="?!x", bad="Bad"), "calls no reading good"),
        ("time,tag,value,unit\n2026-06-13,PT1,1,bar\n2026-06-14,PT1,1,psi\n", "both bar and psi"),
    ],
)
def test_a_fault_names_its_cause(content, message, saved, any_size):
    with pytest.raises(InputError, match=message):
        read_series(saved(content), names=NAMES)


def test_published_telemetry_reads_as_pandas_reads_it(reference):
    path = reference / "telemetry/skab/anomaly-free/anomaly-free.csv.gz"
    expected = pd.read_csv(path, sep=";", index_col=0, parse_dates=True)
    found = read_series(path).wide()
    np.testing.assert_allclose(found, expected, rtol=1e-14)
    assert found.index.tz_localize(None).tolist() == expected.index.tolist()


def test_the_manuals_example_is_read(saved, request):
    manual = (request.config.rootpath / "docs/tables.md").read_text(encoding="utf-8")
    series = read_series(saved(manual.split("```csv\n")[1].split("```")[0]))
    np.testing.assert_array_equal(series.wide(), [[3.25, 1234.5], [np.nan, 1240]])
    assert series.units == {"PT101": "bar", "Flow": "m³/h"}


def test_brackets_that_tell_columns_apart_stay_in_their_names(saved):
    path = saved("time,Pump (north),Pump (south),PT1_kpa\n2026-06-13,1,0,300\n")
    assert read_series(path).names == ("Pump (north)", "Pump (south)", "PT1_kpa")
    assert read_series(path, names=["Pump (north)", "PT1"]).units == {"PT1": "kPa"}
