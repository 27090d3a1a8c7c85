"""Columns by name and unit, the limits, and what the writer writes."""

import contextlib
import csv
import datetime as dt
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pumptwin import InputError
from pumptwin.engine.tables import source
from pumptwin.engine.tables.series import read_series
from pumptwin.engine.tables.table import read_table
from pumptwin.engine.tables.writer import write_frame


@pytest.mark.parametrize(
    "header",
    [
        "flow_m3h;x",
        "Flow (m³/h);x",
        "FLOW [m3/h];x",
        "Flow, m3/h;x",
        "Flow in m3/h;x",
        "Q m3/h;x",
        "flow;x\nm3/h;-",
    ],
)
def test_a_unit_is_found_wherever_it_is_written(header, saved):
    table = read_table(saved(f"{header}\n360;1\n720;2\n"))
    assert table.quantity(["flow", "q"], "m3/s") == pytest.approx([0.1, 0.2])


def test_short_names_are_not_taken_for_units(saved):
    table = read_table(saved("Test of well 4\nt,s\nmin,m\n1,0.5\n2,0.7\n"))
    assert [(column.name, column.unit) for column in table.columns] == [("t", "min"), ("s", "m")]


@pytest.mark.parametrize(
    "text", ["factor\n0.5\n1.25\n", "factor\n0,5\n1,25\n", "t factor\n1 0,5\n2 1,25"]
)
def test_a_single_column_or_single_spaces_are_read(text, saved):
    table = read_table(saved(text))
    assert table.numbers(table.column("factor")).tolist() == [0.5, 1.25]


def test_faults_name_the_line_and_the_remedy(saved, any_size):
    table = read_table(saved("Title\n\nflow,Head (kW)\n1,2\n\n2,3\n2O,3\n"))
    with pytest.raises(InputError, match="line 7: flow is '2O'"):
        table.numbers(table.column("flow"))
    with pytest.raises(InputError, match=r'"flow \(m3/s\)", or give --flow-unit'):
        table.quantity(["flow"], "m3/s", flag="--flow-unit")
    with pytest.raises(InputError, match="unit of power, not of length"):
        table.quantity(["head"], "m")
    with pytest.raises(InputError, match="the nearest is 'flow'"):
        table.column("flows")


@pytest.mark.parametrize(
    ("limit", "content", "message"),
    [
        ("MAX_BYTES", b"a,b\n" + b"1,2\n" * 500, "the limit"),
        ("MAX_BYTES", gzip.compress(b"a,b\n" + b"1,2\n" * 500, mtime=0), "the limit"),
        ("MAX_CELLS", b"a,b\n" + b"1,2\n" * 501, "1,000 cells"),
        (None, b"a" * 1_000_001, "over 1 MB"),
        (None, b"a," * 20_000 + b"\n" + b"1," * 20_000, "16,384 columns"),
    ],
    ids=["bytes", "gzip", "cells", "line", "columns"],
)
def test_a_file_past_a_limit_is_refused(limit, content, message, saved, monkeypatch):
    if limit:
        monkeypatch.setattr(source, limit, 1000)
    with pytest.raises(InputError, match=message):
        read_table(saved(content))


def test_a_stray_cell_far_down_a_sheet_is_refused(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active["A1"], book.active["XFD1048576"] = "time", 1
    book.save(tmp_path / "stray.xlsx")
    with pytest.raises(InputError, match="delete stray cells"):
        read_table(tmp_path / "stray.xlsx")


def test_the_writer_gives_plain_csv():
    times = pd.date_range("2026-06-01", periods=2, freq="90s", tz="Africa/Algiers")
    frame = pd.DataFrame({"=A": [-0.0, np.nan], "n": [1, -2], "say": ['a "b", c', None]}, times)
    write_frame(held := io.StringIO(), frame)
    assert held.getvalue().splitlines() == [
        "time,'=A,n,say",
        '2026-06-01T00:00:00+01:00,0,1,"a ""b"", c"',
        "2026-06-01T00:01:30+01:00,,-2,",
    ]


def test_a_failed_write_keeps_the_old_file(saved, tmp_path):
    path = saved("old")
    with pytest.raises(UnicodeEncodeError):
        write_frame(path, pd.DataFrame({"a": ["whole", "half \ud800"]}, dtype=object))
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


TEXT = st.text(st.sampled_from("=+-@'\",;|\t\n#1.aé水 ()"), max_size=8).map(str.strip)
NUMBER = st.floats(-1e12, 1e12).map(lambda value: float(f"{value:.10g}"))


@given(st.lists(st.tuples(TEXT, NUMBER), min_size=1, max_size=6))
@settings(max_examples=60)
def test_what_is_written_is_read_back_and_is_no_formula(tmp_path_factory, rows):
    path, time = tmp_path_factory.getbasetemp() / "back.csv", dt.datetime(2026, 6, 1, tzinfo=dt.UTC)
    write_frame(path, pd.DataFrame([(time, *r) for r in rows], columns=["time", "text", "value"]))
    table = read_table(path)
    assert table.text(table.column("text")) == [text for text, _ in rows]
    assert table.numbers(table.column("value")).tolist() == [value for _, value in rows]
    with path.open(encoding="utf-8", newline="") as file:
        assert not any(row[1].startswith(tuple("=+-@\t")) for row in csv.reader(file))


@given(
    values=st.lists(st.integers(-(10**8), 10**8).map(lambda n: n / 100), min_size=2, max_size=8),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from([".", ",", ".,", ",.", ", ", ".'"]),
    form=st.sampled_from(
        ["%Y-%m-%dT%H:%M", "%d/%m/%Y %H:%M:%S", "%m/%d/%y %I:%M %p", "%d %b %Y %H:%M"]
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    titles=st.lists(st.sampled_from([[], ["Site 4; June, 2026"], ["Pumps", "3"]]), max_size=3),
)
@settings(max_examples=60)
def test_any_mix_of_habits_reads_alike(
    tmp_path_factory, values, separator, marks, form, encoding, titles
):
    times = pd.date_range("2026-06-12 22:00", periods=len(values), freq="7h", tz="UTC")
    local = str.maketrans({".": marks[0], ",": marks[1:]})
    rows = [
        [f"{t:{form}}", f"{v:,.2f}".translate(local)] for t, v in zip(times, values, strict=True)
    ]
    path = tmp_path_factory.getbasetemp() / "mixed.csv"
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=separator).writerows([*titles, ["Time", "Débit (m³/h)"], *rows])
    series = read_series(path)
    assert series.wide()["Débit"].to_dict() == dict(zip(times, values, strict=True))
    assert series.units == {"Débit": "m³/h"}


PIECES = [*',;\t"\n\r #-:/', "time", "sensor", "value", "date", "quality", "2026-06-13", "1/2/26"]
PIECES += ["12:30", "1.5", "1,250", "1e999", "1781308800", "Bad", "(m)", "\xff", "sep=", "²"]


@given(
    st.sampled_from(["", "time,a\n", "date;time;a\n", "time,sensor,value,quality\n"]),
    st.lists(st.sampled_from(PIECES), max_size=25),
)
@settings(max_examples=200)
def test_any_text_is_read_or_refused_with_a_message(tmp_path_factory, head, pieces):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes((head + "".join(pieces)).encode("latin-1"))
    with contextlib.suppress(InputError):
        series = read_series(path, timezone="Europe/Paris")
        assert series.wide().index.is_monotonic_increasing
        assert np.isfinite(series.long().value).all()


@pytest.mark.parametrize("cell", ["about 12", "<0.5", "inf"])
def test_a_spoilt_first_row_is_not_taken_for_the_header(cell, saved):
    table = read_table(saved(f"well,drawdown (m)\nF3,{cell}\nF4,11\nF5,9\n"))
    with pytest.raises(InputError, match=r"line 2.*not a number"):
        table.numbers(table.column("drawdown"))
