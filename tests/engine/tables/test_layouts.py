"""Historians' exports are read by what their columns hold."""

import numpy as np
import pandas as pd
import pytest

from pumptwin import InputError
from pumptwin.engine.tables.options import TableOptions
from pumptwin.engine.tables.series import read_series

TIMES = pd.date_range("2026-06-13 08:00", periods=3, freq="5min", tz="UTC")
VALUES = {"PT1": [3.81, 3.92, 4.05], "FT1": [140.5, 141.2, 139.8]}


def long(head, row):
    rows = (
        row.format(t=t, ms=int(t.timestamp() * 1000), tag=tag, v=v, unit=unit)
        for (tag, values), unit in zip(VALUES.items(), ("bar", "m3/h"), strict=True)
        for t, v in zip(TIMES, values, strict=True)
    )
    return "\n".join([head, *rows])


def wide(head, row):
    rows = zip(TIMES, *VALUES.values(), strict=True)
    lines = (row.format(t=t, ms=int(t.timestamp() * 1000), p=p, f=f) for t, p, f in rows)
    return "\n".join([head, *lines])


PAIR = "{t:%d-%b-%y %H:%M},{p},{t:%d-%b-%y %H:%M},{f}"
EXPORTS = {
    "paths": long("path,value,quality,t_stamp", "[plant]North/{tag},{v},192,{ms}"),
    "paths to a value": long("Time,Tag,Value", "{t},North.{tag}.PV,{v}"),
    "questionable": long("Time,Tag,Value,Questionable", "{t},{tag},{v},False")
    + "\n2026-06-13 08:10Z,PT1,0,True",
    "out of service": long("Time,Tag,Value,Status", "{t},{tag},{v},OK")
    + "\n2026-06-13 08:10Z,PT1,0,Out of Service",
    "any language": long("Czas,Punkt,Pomiar,Jedn,Ocena", "{t},{tag},{v},{unit},Good"),
    "a second time": long("VarName;TimeString;VarValue;Validity;Time_ms", "{tag};{t};{v};1;{ms}"),
    "a logger's own row": long("VarName;Time;VarValue;Validity", "{tag};{t};{v};1")
    + "\n$RT_OFF$;2026-06-13 08:10Z;0;2",
    "two qualities": long("Time,Tag,Value,Quality,OPCQuality", "{t},{tag},{v},0,192")
    + "\n2026-06-13 08:10Z,PT1,0,1,24",
    "codes under any name": long("Zeit;Stelle;Betrag;Güte", "{t};{tag};{v};192")
    + "\n2026-06-13 08:10Z;PT1;0;24",
    "properties of tags": wide("time,PT1.Value,PT1.Quality,FT1.PV", "{t},{p},Good,{f}")
    + "\n2026-06-13 08:10Z,0,Bad,",
    "units in cells": long("Series,Time,Mean", "{tag},{t},{v} {unit}"),
    "Java dates": wide("t_stamp,PT1,FT1", "{t:%a %b %d %H:%M:%S UTC %Y},{p},{f}"),
    "epoch": wide("t_stamp,PT1,FT1", "{ms},{p},{f}"),
    "paths as headers": wide(r"time,\\PI\PT1,Site.North.FT1 (m3/h)", "{t},{p},{f}"),
    "tags over times": wide("PT1,,FT1,", PAIR),
    "counts under tags": wide(",PT1,,FT1\nNumber of Values:,3,Number of Values:,3", PAIR),
    "tags in both": wide("PT1 Time,PT1 ValueY,FT1 Time,FT1 ValueY", PAIR),
    "a quality after each": wide("time,PT1,Quality,FT1,Quality", "{t},{p},192,{f},192"),
    "a remark names a sensor": wide("time,PT1,FT1,note", "{t},{p},{f},PT1"),
}


def read(path, **options):
    return read_series(path, TableOptions(**options), names=VALUES)


@pytest.mark.parametrize("export", EXPORTS)
def test_an_export_gives_its_values(export, saved, any_size):
    frame = read(saved(EXPORTS[export])).wide()
    assert frame.index.tolist() == TIMES.tolist()
    assert frame.to_dict("list") == VALUES


@pytest.mark.parametrize("export", ["any language", "units in cells"])
def test_a_long_table_and_its_units_are_known_without_the_names(export, saved):
    series = read_series(saved(EXPORTS[export]))
    assert series.wide().to_dict("list") == VALUES
    assert series.units == {"PT1": "bar", "FT1": "m3/h"}


def test_flags_name_the_columns(saved):
    path = saved(long("sent,taken,a,raw,scaled,k", "2026-07-01,{t},{tag},7,{v},5"))
    with pytest.raises(InputError, match=r"'raw', 'scaled', 'k'.*--value-column"):
        read(path)
    names = {"time_column": "taken", "sensor_column": "a", "value_column": "scaled"}
    frame = read(path, **names, quality_column="k", good_quality="5").wide()
    assert (frame.index.tolist(), frame.to_dict("list")) == (TIMES.tolist(), VALUES)


def test_two_paths_to_one_sensor_are_refused_unless_it_is_spelt(saved):
    text = "time,tag,value\n2026-06-13,North/PT1,1\n2026-06-14,South/PT1,2\n"
    with pytest.raises(InputError, match="'North/PT1' and 'South/PT1'"):
        read(saved(text))
    assert read(saved(text + "2026-06-15,PT1,3\n")).long().value.tolist() == [3]


def judged(saved, header, cells):
    rows = (f"2026-06-{13 + n},{n},{cell}" for n, cell in enumerate(cells.split(",")))
    return saved("\n".join([f"time,PT1,PT1 {header}", *rows]))


@pytest.mark.parametrize(
    ("header", "cells", "kept"),
    [
        ("quality", "24,24,0", []),
        ("quality", "192,64,216,Bad", [0, 2]),
        ("quality", "1,0,0,0", [0]),
        ("quality", "0,0", [0, 1]),
        ("quality", "0x80310000,0x00000000,0x40000000,0x00A20000", [1, 3]),
        ("quality", "-2147483648,-2147483648,0", [2]),
        ("quality", "Good,Substituted,", [0, 2]),
        ("status", "High alarm,Good,Comm Fail,Bad", [0, 1]),
    ],
)
def test_quality_follows_its_scheme(header, cells, kept, saved, any_size):
    assert read(judged(saved, header, cells)).long().value.tolist() == kept


@pytest.mark.parametrize(("header", "cells"), [("quality", "0,2,2"), ("status", "0,1,1")])
def test_other_codes_need_the_flag(header, cells, saved):
    with pytest.raises(InputError, match="--good-quality"):
        read(judged(saved, header, cells))
    assert read(judged(saved, header, cells), good_quality="0").long().value.tolist() == [0]


def test_zero_is_bad_beside_a_column_of_opc_da(saved):
    path = saved("time,PT1,PT1 quality,FT1,FT1 quality\n2026-06-13,0,0,140,192\n")
    assert read(path).long().value.tolist() == [140]


def test_each_cell_may_have_its_own_unit(saved, any_size):
    series = read_series(saved("time,J\n2026-06-13,500 W\n2026-06-14,8.6 kW\n2026-06-15,9 kW\n"))
    assert (series.wide().J.tolist(), series.units) == ([0.5, 8.6, 9], {"J": "kW"})


def test_french_states(saved):
    assert read_series(saved("t;P\n2026-06-13;Marche\n2026-06-14;ARRÊT\n")).wide().P.tolist() == [
        1,
        0,
    ]


def test_a_slow_sensor_takes_its_pass_through_the_hour_from_the_rows_around(saved):
    rows = ["02:10,PT1,1", "02:50,PT1,2", "02:10,PT1,3", "02:30,FT1,4", "02:50,PT1,5"]
    path = saved("time,tag,value\n" + "".join(f"2026-10-25 {row}\n" for row in rows))
    found = read(path, timezone="Europe/Paris").long()
    assert found.time.dt.strftime("%H:%M").tolist() == ["00:10", "00:50", "01:10", "01:30", "01:50"]


def test_only_cells_with_values_count_towards_a_sheets_limit(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in (["time", "PT1"], ["2026-06-13", 3.5]):
        book.active.append(row)
    book.active["XFD1000000"].number_format = "0.00"
    book.save(tmp_path / "a.xlsx")
    np.testing.assert_array_equal(read(tmp_path / "a.xlsx").wide(), [[3.5]])
    book.active["XFD1000000"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="stray cells"):
        read(tmp_path / "a.xlsx")
