"""Hand-written plants as EPANET files. EPANET itself runs each one, and is the judge."""

import math

import pytest

import pumptwin
from pumptwin.engine.files.plant.layers import merge, shipped

run_epanet = pytest.importorskip("epanet_runs").run_epanet

HOUR = 3600
PLANT = {
    "run": {"start": "2026-06-05 00:00", "duration": "2 d", "step": "10 min"},  # A Friday.
    "reservoirs": {"lake": {"head": "0 m"}},
    "junctions": {"header": {"elevation": "0 m"}, "town": {"elevation": "0 m", "demand": "30 L/s"}},
    "tanks": {
        "tower": {"elevation": "30 m", "diameter": "20 m", "level": "3 m", "max_level": "20 m"}
    },
    "curves": {
        "duty": {
            "flow": {"values": [0, 40, 70], "unit": "L/s"},
            "head": {"values": [60, 45, 20], "unit": "m"},
        }
    },
    "pumps": {name: {"from": "lake", "to": "header", "curve": "duty"} for name in ("P1", "P2")},
    "pipes": {
        name: {"from": a, "to": b, "length": "1 km", "diameter": "300 mm", "hazen_williams": 120}
        for name, a, b in (("main", "header", "tower"), ("supply", "tower", "town"))
    },
}
STAGES = [{"start": "3.5 m", "stop": "4.5 m"}, {"start": "1 m", "stop": "2 m"}]


@pytest.fixture
def written(tmp_path):
    """EPANET's results for the plant with some changes, and the notices of writing it."""

    def written(base=PLANT, **changes):
        notices = pumptwin.convert(merge(base, changes), tmp_path / "plant.inp")
        return run_epanet(tmp_path / "plant.inp"), " ".join(notices)

    return written


def running(results, pump):
    return results.flow_m3s[pump] > 1e-4


def test_a_plain_plant_needs_no_notice(written):
    assert written()[1] == ""


def test_level_staging_becomes_controls(written):
    station = {"pumps": ["P1", "P2"], "tank": "tower", "stages": STAGES}
    results, _ = written(stations={"field": station})
    level = results.head_m["tower"][6 * HOUR // 600 :] - 30
    assert (level.min(), level.max()) == pytest.approx((3.5, 4.5), abs=0.05)
    assert running(results, "P1").iloc[0]
    assert not running(results, "P2").any()


def test_a_timetable_switches_to_the_second_every_day(written):
    timetable = [{"at": "01:02:03", "running": 0}, {"at": "22:10:07", "pumps": ["P2"]}]
    results, notices = written(stations={"field": {"pumps": ["P1", "P2"], "timetable": timetable}})
    assert {3723, 79807, 90123, 166207} <= set(results.steps)
    assert running(results, "P2")[[0, 2 * HOUR, 23 * HOUR]].tolist() == [True, False, True]
    assert not running(results, "P1").any()
    assert notices == ""


def test_every_second_of_an_hour_survives_epanet_s_truncation(written):
    times = range(4001, 7600, 7)
    switches = {
        str(t): {"link": "P1", "status": ("closed", "open")[k % 2], "after": f"{t} s"}
        for k, t in enumerate(times)
    }
    assert set(times) <= set(written(controls=switches)[0].steps)


def test_a_weekly_timetable_is_unrolled(written):
    timetable = [
        {"at": "08:00", "days": ["Mon"], "running": 1, "speed": 0.9},
        {"at": "12:00", "days": ["Sat"], "running": 2},
    ]
    results, _ = written(stations={"field": {"pumps": ["P1", "P2"], "timetable": timetable}})
    assert running(results, "P2").idxmax() == 36 * HOUR
    flow, lift = results.flow_m3s["P1"][0], results.head_m["header"][0]
    exponent = math.log(40 / 15) / math.log(70 / 40)
    assert lift == pytest.approx(0.9**2 * (60 - 15 * (flow / 0.9 / 0.04) ** exponent), abs=0.01)


def test_stages_that_change_by_the_clock_or_are_stopped_become_rules(written):
    timetable = [{"at": "17:00", "running": 0}, {"at": "21:00"}]
    station = {"pumps": ["P1", "P2"], "tank": "tower", "stages": STAGES, "timetable": timetable}
    results, notices = written(stations={"field": station})
    assert running(results, "P1")[[0, 22 * HOUR]].all()
    assert not running(results, "P1").loc[17 * HOUR : 21 * HOUR - 1].any()
    assert "rules" in notices
    outage = {"kind": "power_cut", "after": "1 h", "duration": "2 h"}
    results, _ = written(stations={"field": station}, events={"cut": outage})
    assert running(results, "P1")[[0, HOUR, 2 * HOUR, 3 * HOUR]].tolist() == [1, 0, 0, 1]


def test_patterns_of_any_step_follow_the_clock(written):
    results, _ = written(
        run={"start": "2026-06-05 05:30"},
        patterns={
            "shifts": {"times": ["06:15", "18:00"], "factors": [2, 0.5]},
            "1": {"step": "8 h", "factors": [1, 2, 3]},
        },
        junctions={"town": {"pattern": "shifts", "demands": [{"flow": "1 L/s"}]}},
        tanks={"tower": {"demand": "10 L/s", "pattern": "1"}},
    )
    supply, draw = results.flow_m3s["supply"], results.flow_m3s["tower-draw"]
    assert supply[[2400, 3000, 45000]].tolist() == pytest.approx([0.016, 0.061, 0.016], rel=1e-4)
    assert draw[[0, 9000, 37800]].tolist() == pytest.approx([0.01, 0.02, 0.03], rel=1e-4)


def test_a_pattern_from_a_file_covers_the_run(written, tmp_path):
    file = tmp_path / "factors.csv"
    file.write_text("time,factor\n2026-06-04 12:00,2\n2026-06-05 06:00,1\n2026-06-08 00:00,3\n")
    results, _ = written(patterns={"p": {"file": file}}, junctions={"town": {"pattern": "p"}})
    supply = results.flow_m3s["supply"][[0, 6 * HOUR, 48 * HOUR]]
    assert supply.tolist() == pytest.approx([0.06, 0.03, 0.03], rel=1e-4)


def test_tariff_periods_become_a_price_pattern(written):
    night = {"start": "22:00", "end": "04:00", "price": 0.1, "days": ["Fri"]}
    results, _ = written(
        tariff={"price": 0.3, "periods": [night]},
        tanks={"tower": {"diameter": "10 km"}},  # So that the power stays the same.
    )
    assert results.cost / results.energy_kwh == pytest.approx((6 * 0.1 + 42 * 0.3) / 48, rel=1e-4)


def test_a_smooth_curve_is_written_with_trim_wear_and_the_motor_s_loss(written):
    flows = [0, 20, 40, 60, 80]
    curve = {
        "flow": {"values": flows, "unit": "L/s"},
        "head": {"values": [60 - 0.006 * q**2 for q in flows], "unit": "m"},
        "efficiency": [0.8] * 5,
    }
    pump = {"trim": 0.95, "head_factor": 0.9, "motor_efficiency": 0.9}
    results, _ = written(
        run={"duration": "5 min"}, curves={"duty": curve}, pumps={"P1": pump, "P2": pump}
    )
    flow, lift = results.flow_m3s["P1"][0], results.head_m["header"][0]
    assert lift == pytest.approx(0.9 * 0.95**2 * (60 - 6000 * (flow / 0.95) ** 2), abs=0.05)
    power_kw = 2 * 9.789 * flow * lift / (0.8 * 0.9 * 0.9)
    assert results.energy_kwh == pytest.approx(power_kw / 12, rel=1e-3)


@pytest.mark.parametrize("length", ["100 m", "5 km"], ids=["fewer", "most"])
def test_another_friction_law_and_fittings_keep_their_loss(written, length):
    pipe = {"from": "tower", "to": "town", "length": length, "diameter": "200 mm"}
    pipe |= {"friction_factor": 0.02, "fittings": ["exit"], "resistance_factor": 1.1}
    base = {**PLANT, "pipes": {"main": PLANT["pipes"]["main"], "supply": pipe}}
    results, notices = written(base, junctions={"town": {"demand": f"{math.pi * 10} L/s"}})
    loss = (1.1 * 0.02 * {"100 m": 100, "5 km": 5000}[length] / 0.2 + 1) / (2 * 9.81)  # At 1 m/s.
    assert results.head_m["town"][0] == pytest.approx(33 - loss, abs=0.02)
    assert "at 1 m/s" in notices


def test_a_well_loses_its_own_drawdown_of_one_day(written):
    well = {"aquifer": "a", "x": "0 m", "y": "0 m", "radius": "0.2 m", "static_head": "5 m"}
    results, notices = written(
        aquifers={"a": {"transmissivity": "0.005 m2/s", "storativity": 0.001}},
        wells={"F": well | {"well_loss": "1000 s2/m5"}},
        pumps={"P1": {"from": "F"}},
    )
    flow = results.flow_m3s["P1"][0]
    jacob = flow / (4 * math.pi * 0.005) * math.log(2.25 * 0.005 * 86400 / (0.2**2 * 0.001))
    assert 5 - results.head_m["F"][0] == pytest.approx(jacob + 1000 * flow**2, abs=0.03)
    assert "interference" in notices


def test_a_top_inlet_and_an_injection_well_keep_their_laws(written):
    results, _ = written(
        tanks={"tower": {"inlet_level": "12 m"}},
        junctions={"town": {"injectivity": "10 L/s/bar", "injection_pressure": "1 bar"}},
    )
    assert results.head_m["tower-inlet"][0] == pytest.approx(42, abs=0.001)
    bar = results.head_m["town"][0] * 0.09789
    assert results.flow_m3s["town-injection"][0] == pytest.approx(0.01 * (bar - 1), rel=1e-3)


def test_a_pipe_is_cut_at_the_junctions_along_it(written):
    head = written(junctions={"tap": {"on": "supply", "distance": "250 m"}})[0].head_m.iloc[0]
    assert head["tap"] == pytest.approx(0.75 * head["tower"] + 0.25 * head["town"])


def test_valves_that_epanet_would_refuse_are_set_apart(written):
    valve = {"kind": "pressure_reducing", "diameter": "200 mm"}
    results, notices = written(
        junctions={"mid": {"elevation": "0 m"}, "low": {"elevation": "0 m", "demand": "5 L/s"}},
        valves={
            "A": valve | {"from": "tower", "to": "mid", "pressure": "25 m"},
            "B": valve | {"from": "mid", "to": "low", "pressure": "1 bar"},
            "C": valve | {"from": "low", "to": "header", "kind": "check"},
        },
    )
    assert results.head_m.loc[0, ["mid", "low"]].tolist() == pytest.approx([25, 10.216], abs=0.002)
    assert "short pipe" in notices


def test_ids_that_epanet_cannot_take_are_renamed_and_listed(written):
    names = ["a b", "a_b", "é" * 20, "é" * 21, "[x;y]"]
    pipe = PLANT["pipes"]["supply"]
    results, notices = written(
        description='[JUNCTIONS]\n"quoted',
        junctions={name: {"elevation": "0 m"} for name in names},
        pipes={name: pipe | {"to": name} for name in names},
    )
    assert {"a_b", "a_b~2", "é" * 15, "é" * 14 + "~2", "_x_y]"} < set(results.head_m)
    assert "'a b' to a_b~2" in notices


def test_a_weekly_changeover_is_listed_as_left_out(written):
    keys = {"pumps": ["P1", "P2"], "rotation": "weekly", "changeover": "Mon 06:00"}
    _, notices = written(stations={"field": keys})
    assert "rotation (field)" in notices
    assert "changeover (field)" in notices


def test_what_epanet_cannot_say_is_listed(written):
    _, notices = written(
        pumps={"P1": {"motor_power": "30 kW"}},
        stations={"field": {"pumps": ["P1", "P2"], "rotation": "run_hours", "min_run": "5 min"}},
        events={"fur": {"kind": "fouling", "element": "main", "factor": 1.2}},
        sensors={"PT1": {"measures": "header.pressure", "unit": "bar"}},
    )
    for part in (
        "motor_power (P1)",
        "rotation (field)",
        "min_run",
        "fouling (fur)",
        "sensors (PT1)",
    ):
        assert part in notices


@pytest.mark.parametrize("name", shipped())
def test_epanet_opens_every_shipped_plant(name, tmp_path):
    plant = pumptwin.load(name)
    pumptwin.convert(plant, tmp_path / "plant.inp")
    assert len(run_epanet(tmp_path / "plant.inp", duration_s=0).head_m.columns) > len(
        plant.junctions
    )
