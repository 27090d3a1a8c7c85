from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pumptwin.engine import quantities, units

# Our spelling, and pint's for the same unit.
SAME = """
km=km; MM=mm; µm=micrometer; inches=inch; "=inch; ft=foot; yd=yard; mi=mile; m AOD=m; ha=hectare
in²=inch**2; L=liter; ml=milliliter; ML=megaliter; gal=gallon; igal=imperial_gallon; bbl=oil_barrel
acre-ft=43560*foot**3; lbs=pound; t=tonne; mins=minute; hrs=hour; days=day; week=week; year=year
m3/h=m**3/hour; m³/h=m**3/hour; M3/H=m**3/hour; m^3/hr=m**3/hour; m**3/d=m**3/day; m3/j=m**3/day
m³·h⁻¹=m**3/hour; m3 / h=m**3/hour; l/s=liter/second; litres per second=liter/second
Ml/d=megaliter/day; ml/d=megaliter/day; MLD=megaliter/day; gpm=gallon/minute; GPM=gallon/minute
mgd=1e6*gallon/day; cfs=foot**3/second; bbl/d=oil_barrel/day; b/d=oil_barrel/day
bpd=oil_barrel/day; bpm=oil_barrel/minute; Bar=bar; barg=bar; bar(g)=bar; mbar=millibar; kpa=kPa
MPa=MPa; mpa=MPa; psi=psi; PSIG=psi; atm=atm; mmHg=mmHg; inHg=inHg; kg/cm²=kgf/cm**2
mH2O=meter_H2O; m CE=meter_H2O; ft H2O=foot_H2O; lb/100ft2=lbf/(100*foot**2); ppg=pound/gallon
lbf/100 ft²=lbf/(100*foot**2); g/cc=gram/cm**3; kg/L=kg/liter; lb/ft3=pound/foot**3; cP=centipoise
mPa·s=centipoise; mpa s=centipoise; Pa-s=Pa*s; Pa*s=Pa*s; cSt=centistokes; mm2/s=centistokes; KW=kW
MW=MW; hp=hp; cv=metric_horsepower; kWh=kWh; deg=degree; °=degree; %=percent; gpd/ft=gallon/day/foot
m3/d/bar=m**3/day/bar; m3/(d.bar)=m**3/day/bar; bbl/d/psi=oil_barrel/day/psi; s2/m5=s**2/m**5
m/(m3/h)2=m/(m**3/hour)**2; ft/gpm2=foot/(gallon/minute)**2; m/s²=m/s**2; mm2/m=mm**2/m
"""
PAIRS = [pair.strip().split("=") for line in SAME.split("\n") if line for pair in line.split(";")]


def test_units_have_the_size_and_dimension_that_pint_gives():
    registry = pint.UnitRegistry()
    for ours, theirs in PAIRS:
        expected = registry.Quantity(registry(theirs)).to_base_units()
        like = " ".join(f"{name}^{power}" for name, power in expected.unit_items())
        assert units.parse(f"3 {ours}", like) == pytest.approx(3 * expected.m, rel=1e-9), ours


@pytest.mark.parametrize(
    ("text", "like", "expected"),
    [
        ("20 °C", "K", 293.15),
        ("20ºC", "K", 293.15),
        ("20 deg C", "K", 293.15),
        ("-40 degF", "K", 233.15),
        ("1490 rpm", "Hz", 1490 / 60),
        ("60 spm", "Hz", 1),
        ("10 °API", "kg/m3", 999.016),  # water at 60 degF, by the scale's definition
        ("1.2 sg", "kg/m3", 1200),
        ("250mm", "m", 0.25),
        (" 250\xa0mm ", "m", 0.25),
        ("−10.5 m", "m", -10.5),
        ("1,5 m", "m", 1.5),
        ("0,219 m", "m", 0.219),
        ("1 200 m", "m", 1200),
        ("10,196.5 m", "m", 10196.5),
        ("10.196,5 m", "m", 10196.5),
        ("1,200,000 m", "m", 1.2e6),
        ("5e-3m", "m", 0.005),
        (".5 m", "m", 0.5),
        ("8 1/2 in", "m", 0.2159),
        ('8-1/2"', "m", 0.2159),
        ("8½ in", "m", 0.2159),
        ("16/32 in", "m", 0.0127),
        ("1 h 30 min", "s", 5400),
        ("1h30", "s", 5400),
        ("2 min 05", "s", 125),
        ('6"1/2', "m", 0.1651),
        ('6"½', "m", 0.1651),
        ("9 in 5/8", "m", 0.244475),
        ("5'6\"", "m", 1.6764),
        ("1500 tr/mn", "Hz", 25),
        ("144 cu.m/hr", "m3/s", 0.04),
        ("1 sq ft", "m2", 0.09290304),
        ("2d12h", "s", 216000),
        ("80%", "-", 0.8),
        (0.8, "-", 0.8),
        ("28.317 LPS_epanet", "m3/s", 0.3048**3),
    ],
)
def test_reads_quantities_as_typed(text, like, expected):
    assert units.parse(text, like) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "like", "says"),
    [
        (250, "m", 'has no unit; write it in quotes with one, as "250 m"'),
        ("3 bar", "m", "a unit of pressure, not of length; use m, mm"),
        ("3 m3/hh", "m3/s", "not a known unit; use m3/h"),
        ("1,200 m", "m", "could mean 1200 or 1.200"),
        ("1 Mm3", "m3", "not a known unit"),
        ("12 34 m", "m", "not a known unit"),
        ("2h1", "s", "not a known unit"),
        ("3 m 1/2", "m", "not a known unit"),
        ("6 in/2", "m", "not a known unit"),
        ("nan m", "m", "not a finite number"),
        ("1e308 km", "m", "out of range"),
        ("DN250", "m", "does not begin with a number"),
        (True, "-", "not a quantity"),
        ("1" * 200 + " m", "m", "not a quantity"),
    ],
)
def test_refuses_with_the_cause(text, like, says):
    with pytest.raises(units.UnitError, match=says):
        units.parse(text, like)


def test_pressure_units_tell_their_datum():
    datums = [units.unit(name).datum for name in ("psia", "bar abs", "kPa(a)", "kPag", "kPa", "Pa")]
    assert datums == ["absolute"] * 3 + ["gauge", None, None]


@pytest.mark.parametrize("name", ["degF", "gpm", "API"])
def test_from_si_undoes_to_si_on_arrays(name):
    unit, values = units.unit(name), np.array([10.0, 44.0])
    assert unit.from_si(unit.to_si(values)) == pytest.approx(values)


@settings(max_examples=400)
@given(st.lists(st.sampled_from([*"0129 .,/()^-e%'³", "m", "bar", "g", "h", "API"]), max_size=12))
def test_any_text_is_read_or_refused(parts):
    with suppress(units.UnitError):
        assert np.isfinite(units.quantity("1" + "".join(parts))[0])


@pytest.mark.parametrize(
    "text",
    [
        "2026-06-25 18:00",
        "2026/6/25 6 pm",
        "25.06.2026 18:00",
        "6/25/2026 18:00",
        "25 June 2026 18h",
    ],
)
def test_reads_dates_that_can_mean_one_day(text):
    assert quantities.date_time(text) == datetime(2026, 6, 25, 18)


def test_a_date_keeps_its_offset():
    noon = datetime(2026, 6, 1, 12, tzinfo=UTC)
    assert quantities.date_time("2026-06-01T13:00:00+01:00") == noon
    assert quantities.date_time("2026-06-01 12:00 UTC") == noon


@pytest.mark.parametrize(
    ("read", "text", "says"),
    [
        (quantities.date_time, "01/06/2026", "day or month first"),
        (quantities.date_time, "2026-02-30", "not a usable date"),
        (quantities.date_time, "25/06/26", "not a usable date"),
        (quantities.clock_time, "24:01", "not a time of day"),
        (quantities.clock_time, 6, "not a time of day"),
        (quantities.weekday, "S", "not a day of the week"),
        (quantities.time_zone, "Algiers", 'did you mean "Africa/Algiers"'),
        (quantities.time_zone, "UTC+1", "name a region and city"),
    ],
)
def test_refuses_unclear_times(read, text, says):
    with pytest.raises(ValueError, match=says):
        read(text)


def test_a_time_with_a_day_counts_from_monday():
    saturday, daily = map(quantities.WeekSeconds.read, ["Sat 06:00", "06:00"])
    assert (saturday, saturday.weekly) == (5 * 86400 + 21600, True)
    assert (daily, daily.weekly) == (21600, False)
