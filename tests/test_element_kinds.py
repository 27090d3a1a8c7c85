"""The contract that every registered kind of element keeps, from its file to each command."""

import subprocess
import sys
from functools import cache
from typing import NamedTuple

import pytest
from booster import FILTERED, booster, event

import pumptwin
from pumptwin.engine.elements.kind import Quantity
from pumptwin.engine.errors import PlantError
from pumptwin.engine.files.plant.reader import changed
from pumptwin.engine.network.network import Network
from pumptwin.engine.plant import KINDS, _by_name
from pumptwin.sim.model.event_kinds import KINDS as EVENTS
from pumptwin.sim.results.verdict import PROBLEMS, WARNINGS
from pumptwin.sim.stepping.limits import limits_of
from pumptwin.telemetry.estimation.measurement_model import Model

FLOW = "200 m3/h"
PER_METRE = (3600 / 200) ** 2
"""C in a loss C Q^2 of a metre at that flow."""
RESTRICTED = {"kind": "restriction", "loss": "4 m", "flow": FLOW}


class Case(NamedTuple):
    id: str
    tables: dict
    """What the booster station needs, to have the element and to see it."""
    fault: dict
    """An event."""
    alarm: str
    kept: tuple[str, float]
    """The setting by which the look-ahead holds that fault, and its change in SI."""
    truly: dict
    """Keys in which the healthy plant differs from its file."""
    fitted: tuple[str, float] | None
    """The coefficient that calibration then changes, and by how much."""


def sensor(measures, unit, accuracy):
    return {"measures": measures, "unit": unit, "accuracy": accuracy}


GAUGED = {"sensors": {"PT3": sensor("outlet.pressure", "bar", "0.02 bar")}}
METERED = {"sensors": {"FT3": sensor("supply.flow", "m3/h", "1 %")}}
WELL = {
    "aquifers": {"sand": {"transmissivity": "0.05 m2/s", "storativity": 1e-3}},
    "wells": {
        "W": {"aquifer": "sand", "x": "0 m", "y": "0 m", "radius": "0.2 m"}
        | {"static_head": "9 m", "well_loss": "300 s2/m5"}
    },
    "remove": ["reservoirs.sump"],
    "pipes": {"intake": {"from": "W"}},
    "sensors": {"DT": sensor("W.drawdown", "m", "2 cm")},
}  # fmt: skip
WELLBORE = {
    "remove": ["pipes.main"],
    "junctions": {"bottom": {"on": "main"}},
    "wellbores": {
        "main": {
            "from": "hill", "to": "tower", "elevation": "37 m", "depth": "300 m",
            "diameter": "24 in", "bit": {"area": "300 cm2"},
            "string": [{"outer_diameter": "8 in", "inner_diameter": "7 in"}],
        }
    },
}  # fmt: skip
CASES = {
    "junctions": Case(
        "hill", {}, {"kind": "leak", "flow": "36 m3/h"}, "leak", ("extra_demand", 0.01), {}, None
    ),
    "reservoirs": Case(
        "sump",
        {},
        {"kind": "set", "setting": "head", "value": "5 m", "fault": True},
        "unexplained",
        ("head", 3),
        {"head": "3 m"},
        ("head", 1),
    ),
    "tanks": Case(
        "tower",
        METERED,
        {"kind": "leak", "flow": "72 m3/h"},
        "leak",
        ("extra_demand", 0.02),
        {},
        None,
    ),
    "wells": Case(
        "W",
        WELL,
        {**RESTRICTED, "kind": "clogging"},
        "well_loss",
        ("well_loss", 4 * PER_METRE),
        {"static_head": "8 m"},
        ("static head", -1),
    ),
    "pipes": Case(
        "rise",
        GAUGED,
        RESTRICTED,
        "head_loss",
        ("extra_loss", 4 * PER_METRE),
        {"resistance_factor": 1.2},
        ("resistance", 20),
    ),
    "pumps": Case(
        "P1",
        {},
        {"kind": "wear", "factor": 0.88},
        "pump_wear",
        ("head_factor", -0.12),
        {"head_factor": 0.93},
        ("head", -7),
    ),
    "valves": Case(
        "V1",
        GAUGED | {"valves": {"V1": {"minor_loss": 60}}},
        RESTRICTED,
        "head_loss",
        ("extra_loss", 4 * PER_METRE),
        {"minor_loss": 75},
        ("valve loss", 25),
    ),
    "wellbores": Case(
        "main",
        WELLBORE,
        RESTRICTED,
        "head_loss",
        ("extra_loss", 4 * PER_METRE),
        {"resistance_factor": 1.3},
        ("resistance", 30),
    ),
    "filters": Case(
        "F",
        FILTERED,
        RESTRICTED,
        "head_loss",
        ("extra_loss", 4 * PER_METRE),
        {"resistance_factor": 1.5},
        ("resistance", 50),
    ),
}
SIZES = {"factor": 0.9, "flow_m3s": "10 m3/h", "position": 0.5, "pressure": "1 bar", "loss": "1 m"}
SIZES |= {"area_m2": "20 mm2"}

every_kind = pytest.mark.parametrize("table", KINDS)


@cache
def plant_with(table):
    assert table in CASES, f"{table} is registered, but has no case here"
    return changed(booster(), CASES[table].tables)


def readings(plant, hours):
    return pumptwin.emulate(plant, duration=f"{hours} h", step="5 min", noise=0.1)


@every_kind
def test_it_is_checked_simulated_and_reported(table, tmp_path):
    plant, name = plant_with(table), CASES[table].id
    checked = pumptwin.check(plant)
    assert checked["counts"][table] == len(getattr(plant, table))
    detectable = {each["element"] for each in checked["detectable"]}
    assert name in detectable or CASES[table].alarm == "unexplained"
    run = pumptwin.simulate(plant, duration="1 h", out=tmp_path)
    assert name in (run.head_m if KINDS[table].side == "node" else run.flow_m3s)
    page = (tmp_path / "report.html").read_text(encoding="utf-8").replace('": "', '":"')
    assert f'"id":"{name}","kind":"{table[:-1]}"' in page
    assert {limit.event for limit in limits_of(plant)} <= {*PROBLEMS, *WARNINGS, "full"}


@every_kind
def test_what_it_declares_exists(table):
    plant, name, kind = plant_with(table), CASES[table].id, KINDS[table]
    network = Network(plant, leaks=[name])
    of_rules = {"status", "setting", "fill_time", "drain_time"}
    for quantity in {each.name for each in kind.quantities} - of_rules:
        assert network.signal(f"{name}.{quantity}").slots
    for setting in {each.name for each in kind.settings} - {"injectivity_factor"}:
        network.set(name, setting, 0.5)
        assert network.get(name, setting) == pytest.approx(0.5)
    own = [each for each in Model(plant).parameters if each.place == (table, name)]
    shared = {"kind resistance", "district"}
    assert {each.what for each in own if each.prior} - shared <= set(kind.coefficients)
    assert {each.what for each in own if each.kind} <= set(kind.faults)
    assert {each.outright for each in kind.faults.values()} <= {"", *kind.faults}


@pytest.mark.parametrize("table", [name for name, kind in KINDS.items() if kind.side == "link"])
def test_a_link_to_no_node_is_refused(table):
    with pytest.raises(PlantError, match="nowhere"):
        changed(plant_with(table), {table: {CASES[table].id: {"to": "nowhere"}}})


@every_kind
def test_it_takes_the_events_that_it_names_and_refuses_the_rest(table):
    plant, name = plant_with(table), CASES[table].id
    for word in EVENTS.keys() - {"set"}:
        keys = {key.split("_")[0]: SIZES[key] for key in list(EVENTS[word].sizes)[-1:]}
        keys |= {"flow": FLOW} if "loss" in keys else {}
        keys = {"position": 0.5} if word == "valve" else keys
        tables = event(word, name, 0.1, **keys)
        if word in KINDS[table].events and (table, word) != ("junctions", "clogging"):
            run = pumptwin.simulate(changed(plant, tables), duration="12 min")
            assert word in set(run.events["element"])
        else:
            with pytest.raises(PlantError, match=name):
                changed(plant, tables)
    assert KINDS[table].events.keys() <= EVENTS.keys()


@every_kind
def test_calibration_finds_how_it_differs_from_its_file(table):
    plant, case = plant_with(table), CASES[table]
    name, truly, fitted = case.id, case.truly, case.fitted
    if fitted is None:  # Its coefficient is its demand.
        name, truly, fitted = "town", {"demand": "180 m3/h"}, ("demand", 20)
        tables = {"remove": ["junctions.town.demand"], "tanks": {"tower": {"demand": "150 m3/h"}}}
        plant, name = (changed(booster(), tables), "tower") if table == "tanks" else (plant, name)
    truth = changed(plant, {table: {name: truly}})
    changes = pumptwin.calibrate(plant, readings(truth, 12)).changes
    found = changes.set_index(["element", "coefficient"]).loc[(name, fitted[0]), "change"]
    assert found == pytest.approx(fitted[1], rel=0.35)


@every_kind
def test_its_fault_is_named_in_replay_and_kept_by_the_look_ahead(table):
    plant, case = plant_with(table), CASES[table]
    plant = pumptwin.calibrate(plant, readings(plant, 6)).plant
    fault = {"events": {"it": {"element": case.id, "after": "30 min", **case.fault}}}
    seen = readings(changed(plant_with(table), fault), 5)
    alarms = pumptwin.replay(plant, seen).alarms
    assert list(zip(alarms["kind"], alarms["element"], strict=True)) == [(case.alarm, case.id)]
    ahead = pumptwin.look_ahead(plant, seen, duration="5 min").run._network
    setting, change = case.kept
    kept = ahead.get(case.id, setting) - Network(plant).get(case.id, setting)
    assert kept == pytest.approx(change, rel=0.25)


@every_kind
def test_convert_keeps_it_or_says_what_it_changed(table, tmp_path):
    plant, name = plant_with(table), CASES[table].id
    pumptwin.convert(plant, tmp_path / "whole.toml")
    assert getattr(pumptwin.load(tmp_path / "whole.toml"), table) == getattr(plant, table)
    notices = pumptwin.convert(plant, tmp_path / "plant.inp")
    became, _ = pumptwin.load(tmp_path / "plant.inp").find(name)
    assert became == table or any(table[:-1] in each and name in each for each in notices)


def test_one_name_cannot_be_declared_in_two_ways():
    with pytest.raises(TypeError, match="flow is declared in two ways"):
        _by_name([Quantity("flow", "m3/s"), Quantity("flow", "kg/s")])


def test_the_kinds_are_loaded_without_the_compiler():
    code = "import sys, pumptwin; pumptwin.load('mud-circuit'); sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
