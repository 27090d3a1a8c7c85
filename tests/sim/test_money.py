"""Tariffs and permits, on plants whose power and flow follow from a sum."""

import pytest

import pumptwin
from pumptwin.engine.files.plant.layers import merge

# A pump of 10 kW, whose every hour costs ten times the price.
STEADY = {
    "run": {"start": "2026-05-31 00:00", "duration": "2 d", "timezone": "Europe/Paris"},
    "reservoirs": {"low": {"head": "0 m"}, "high": {"head": "20 m"}},
    "pumps": {"P": {"from": "low", "to": "high", "power": "10 kW", "efficiency": 1}},
}
SEASONS = [
    {"start": "18:00", "end": "21:00", "price": 5, "months": ["Jun", "July", 8]},
    {"start": "17:00", "end": "19:00", "price": 3, "months": ["May"], "days": ["Sun"]},
]
# A well that gives 100 m3/h on the first day, and 150 m3/h on the second.
WELL = {
    "run": {"duration": "60 h"},
    "aquifers": {"sand": {"transmissivity": "0.05 m2/s", "storativity": 1e-3}},
    "wells": {
        "W": {"aquifer": "sand", "x": "0 m", "y": "0 m", "radius": "0.2 m", "static_head": "30 m"}
    },
    "patterns": {"days": {"step": "24 h", "factors": [1, 1.5]}},
    "junctions": {"town": {"elevation": "0 m", "demand": "100 m3/h", "pattern": "days"}},
    "pipes": {
        "main": {"from": "W", "to": "town", "length": "9 m", "diameter": "300 mm"}
        | {"hazen_williams": 120}
    },
}


def summary(plant, **changes):
    return pumptwin.simulate(pumptwin.load(merge(plant, changes))).summary


@pytest.mark.parametrize("step", ["5 min", "7 h"])
def test_a_period_holds_in_its_months_only(step):
    found = summary(STEADY, run={"step": step}, tariff={"price": 1, "periods": SEASONS})
    assert found["cost"] == pytest.approx(10 * (22 + 2 * 3 + 21 + 3 * 5), rel=1e-4)


def test_seasons_are_written_to_epanet(tmp_path):
    plant = pumptwin.load(merge(STEADY, {"tariff": {"price": 1, "periods": SEASONS}}))
    pumptwin.convert(plant, tmp_path / "plant.inp")
    found = pumptwin.simulate(tmp_path / "plant.inp").summary
    assert found["cost"] / found["energy_kwh"] == pytest.approx(64 / 48, rel=1e-4)


def test_the_standing_charge_and_the_drive_add_to_the_cost():
    tariff = {"price": 1, "standing_charge": 7}
    found = summary(STEADY, tariff=tariff, pumps={"P": {"drive_efficiency": "96 %"}})
    assert found["standing_cost"] == 14
    assert found["cost"] == pytest.approx(480 / 0.96 + 14, rel=1e-4)


def test_day_ahead_prices_come_from_a_file(tmp_path):
    path = tmp_path / "prices.csv"
    path.write_text("Time;Price (EUR/MWh)\n31.05.2026 00:00;80,5\n01.06.2026 12:00;-20\n")
    tariff = {"price": 0.001, "pattern": "market"}
    found = summary(STEADY, tariff=tariff, patterns={"market": {"file": str(path)}})
    assert found["cost"] == pytest.approx(0.01 * (36 * 80.5 - 12 * 20), rel=1e-4)


def test_prices_that_end_early_or_multiply_nothing_are_told_of(tmp_path):
    path = tmp_path / "prices.csv"
    path.write_text("HourUTC,Price\n2026-05-30 22:00,80\n2026-05-31 10:00,20\n")
    tables = {"tariff": {"pattern": "market"}, "patterns": {"market": {"file": str(path)}}}
    notices = " ".join(pumptwin.load(merge(STEADY, tables)).notices)
    assert "does not cover the run" in notices and "tariff.price" in notices
    found = summary(merge(STEADY, tables), tariff={"price": 0.001})
    assert found["cost"] == pytest.approx(0.01 * (12 * 80 + 36 * 20), rel=1e-4)


@pytest.mark.parametrize("step", ["5 min", "7 h"])
def test_a_permit_names_the_day_on_which_it_is_exceeded(step):
    permit = {"wells": ["W"], "per_day": "3000 m3", "per_year": "900000 m3"}
    found = summary(WELL, run={"step": step}, permits={"north": permit})
    taken = {"volume_m3": 7200, "most_per_day_m3": 3600, "per_year_m3": 7200 / 60 * 8760}
    assert found["permits"]["north"] == pytest.approx(taken, rel=1e-6)
    (problem,), (warning,) = found["problems"], found["warnings"]
    assert (problem["event"], problem["first"][:10]) == ("over_permit", "2026-01-02")
    assert (warning["event"], warning["detail"][:8]) == ("permit_rate", "at 117 %")


def test_optimize_keeps_a_permit_although_that_well_is_the_cheaper():
    well = WELL["wells"]["W"]
    pump = {"to": "tower", "curve": "duty"}
    document = {
        "tariff": {"price": 1},
        "aquifers": WELL["aquifers"],
        "wells": {"W": well, "deep": well | {"x": "900 m", "static_head": "20 m"}},
        "curves": {"duty": {"flow": ["150 m3/h"], "head": ["25 m"]}},
        "tanks": {
            "tower": {"elevation": "42 m", "area": "900 m2", "level": "2 m", "max_level": "4 m"}
            | {"demand": "80 m3/h"}
        },
        "pumps": {"P1": pump | {"from": "W"}, "P2": pump | {"from": "deep"}},
        "permits": {"north": {"wells": ["W"], "per_day": "1000 m3"}},
    }
    best = pumptwin.optimize(pumptwin.load(document), budget="5 s", workers=1)
    assert not best.summary["broken"]
    assert 900 < best.after.summary["permits"]["north"]["volume_m3"] <= 1000


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"permits": {"north": {"wells": ["town"], "per_day": "1 m3"}}}, "town"),
        ({"permits": {"north": {"wells": ["W"]}}}, "needs per_day or per_year"),
        ({"tariff": {"periods": [SEASONS[0] | {"months": [13]}]}}, "not a month"),
        ({"tariff": {"periods": [SEASONS[0], SEASONS[1] | {"months": [6]}]}}, "overlaps"),
    ],
)
def test_bad_input_is_named(tables, words):
    with pytest.raises(pumptwin.PlantError, match=words):
        pumptwin.load(merge(WELL, tables))


def test_an_ensemble_gives_the_chance_that_a_permit_is_exceeded():
    """The second day takes 3,600 m3 times a factor whose median is just below one."""
    plant = merge(WELL, {"permits": {"north": {"wells": ["W"], "per_day": "3600 m3"}}})
    risk = pumptwin.ensemble(plant, members=1000, demand="10 %", workers=1)
    found = risk.summary["chances"]["over_permit"]
    assert found["low"] < 0.48 < found["high"] and list(found["elements"]) == ["north"]


def factors_of(tmp_path, text, start="2026-06-01 00:00"):
    """By hours from the start, and the notices."""
    path = tmp_path / "prices.csv"
    path.write_text(text, encoding="utf-8")
    tables = {"run": {"start": start}, "patterns": {"market": {"file": str(path)}}}
    plant = pumptwin.load(merge(STEADY, tables))
    zone, first = plant.clock()
    times_s, factors = plant.patterns["market"].series(zone, first)
    hours = (times_s - first.timestamp()) / 3600
    return dict(zip(hours.tolist(), factors.tolist(), strict=True)), " ".join(plant.notices)


@pytest.mark.parametrize(
    ("header", "day", "hours"),
    [
        ("Hour", "2026-06-01", range(1, 25)),
        ("Hour", "2026-10-25", range(1, 26)),
        ("Hour Ending", "2026-03-29", [1, 2, *range(4, 25)]),
        ("Hour Ending", "2026-06-01", [f"{hour:02}:00" for hour in range(1, 25)]),
        ("Hour", "2026-06-01", range(24)),
    ],
)
def test_the_first_hour_of_a_day_begins_at_midnight(tmp_path, header, day, hours):
    rows = "".join(f"{day},{hour},{50 + k}\n" for k, hour in enumerate(hours))
    found, notices = factors_of(tmp_path, f"Date,{header},Price (€/MWh)\n{rows}", f"{day} 00:00")
    assert found == {k: 50 + k for k in range(len(hours))}
    assert "1 €/MWh" not in notices and "does not cover the run" in notices


def test_times_that_are_headed_as_ends_are_ends(tmp_path):
    text = "Interval End,Price\n2026-06-01 00:30,5\n2026-06-01 01:00,6\n"
    assert factors_of(tmp_path, text)[0] == {0: 5, 0.5: 6}


@pytest.mark.parametrize(
    ("day", "hours", "prices"),
    [("29.03.2026", [0, 1, 2, 3], [7, 8, "", 9]), ("25.10.2026", [0, 1, 2, 2], [7, 8, 9, 10])],
)
def test_a_market_that_gives_ranges_of_time_is_read(tmp_path, day, hours, prices):
    text = '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|FR"\n' + "".join(
        f'"{day} {hour:02}:00 - {day} {hour + 1:02}:00","{price}","EUR"\n'
        for hour, price in zip(hours, prices, strict=True)
    )
    start = "-".join(day.split(".")[::-1]) + " 00:00"
    assert factors_of(tmp_path, text, start)[0] == dict(enumerate(filter(None, prices)))
