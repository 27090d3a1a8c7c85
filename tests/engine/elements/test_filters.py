"""Filters, against the closed forms of filtration at a constant head and at a constant rate."""

import json

import numpy as np
import pytest
from booster import FILTERED, booster, event, hours, observed

import pumptwin
from pumptwin.engine.files.plant.layers import merge
from pumptwin.telemetry.monitoring.monitor import Monitor

FLOW_M3S, CLEAN_M, PER_M3, HEAD_M = 0.05, 0.5, 1.5 / 2000, 2.0
FILTER = {"from": "raw", "to": "clear", "kind": "media", "flow": "50 L/s"}
FILTER |= {"clean_loss": "0.5 m", "dirty_loss": "2 m", "run_volume": "2000 m3"}
GRAVITY = {
    "reservoirs": {"raw": {"head": "12 m"}, "clear": {"head": "10 m"}},
    "filters": {"F": FILTER},
}
AT_RATE = {
    "reservoirs": {"raw": {"head": "12 m"}},
    "junctions": {"clear": {"elevation": "0 m", "demand": "50 L/s"}},
    "filters": {"F": FILTER | {"max_loss": "1.25 m"}},
}


def wash(hour, **keys):
    return event("set", "F", hour, **{"setting": "throughput", "value": "0 m3"} | keys)


def series(run, quantity):
    return run.series(f"F.{quantity}").to_numpy()


@pytest.mark.parametrize("step", ["1 min", "12 h"])
@pytest.mark.parametrize(("kind", "n"), [("media", 1), ("strainer", 2)])
def test_at_a_constant_head_it_follows_the_filtration_law_whatever_the_step(kind, n, step):
    run = pumptwin.simulate(
        merge(GRAVITY, {"filters": {"F": {"kind": kind}}}), duration="24 h", step=step
    )
    # dV/dt = flow (H / (a + b V))^(1/n), separated; with n = 1 it is Ruth's parabola.
    power = 1 + 1 / n
    grown = CLEAN_M**power + power * PER_M3 * FLOW_M3S * HEAD_M ** (1 / n) * 86400
    volume_m3 = (grown ** (1 / power) - CLEAN_M) / PER_M3
    assert series(run, "throughput")[-1] == pytest.approx(volume_m3, rel=1e-4)
    flow_m3s = FLOW_M3S * (HEAD_M / grown ** (1 / power)) ** (1 / n)
    assert series(run, "flow")[-1] == pytest.approx(flow_m3s, rel=1e-4)


@pytest.mark.parametrize("stepping", ["exact", "epanet"])
def test_at_a_constant_rate_the_loss_rises_in_a_line_from_each_wash(stepping):
    plant = merge(AT_RATE, wash(8) | {"run": {"stepping": stepping}})
    run = pumptwin.simulate(plant, duration="12 h", step="1 h")
    since_s = 3600.0 * (np.arange(13) % 8)
    assert series(run, "loss") == pytest.approx(CLEAN_M + PER_M3 * FLOW_M3S * since_s, abs=1e-4)
    (warning,) = run.summary["warnings"]
    assert (warning["event"], warning["element"], warning["count"]) == ("high_loss", "F", 1)


def test_a_controller_can_wash_it_at_a_loss():
    def washing(panel):
        while True:
            yield panel.when("F.loss", above="1.1 m")
            panel.set("F", "throughput", "0 m3")

    run = pumptwin.simulate(AT_RATE, duration="12 h", step="12 h", controllers=[washing])
    assert series(run, "throughput")[-1] == pytest.approx(FLOW_M3S * 43200 % 800, abs=0.01)


def test_shut_or_run_backwards_it_builds_nothing_and_warns_of_nothing():
    start = {"filters": {"F": {"throughput": "100 m3", "max_loss": "1 m"}}}
    for change in (event("close", "F", 0), {"reservoirs": {"clear": {"head": "13 m"}}}):
        run = pumptwin.simulate(merge(merge(GRAVITY, start), change), duration="2 h")
        assert series(run, "throughput") == pytest.approx(100)
        assert "high_loss" not in set(run.events["event"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"filters": {"F": {"dirty_loss": "0.01 bar"}}}, "not above clean_loss"),
        ({"filters": {"F": {"clean_loss": "0 m"}}}, "give a loss above zero"),
        (wash(1, duration="1 h"), "does not apply to an event that resets throughput"),
        (wash(1, value="3 m"), "not a volume"),
        ({"controls": {"c": {"link": "F", "setting": 1, "after": "1 h"}}}, "has only a status"),
    ],
)
def test_bad_input_is_named(change, message):
    (fault,) = pumptwin.check(merge(GRAVITY, change))["faults"]
    assert message in fault


def test_as_an_inp_it_keeps_its_first_loss(tmp_path):
    plant = merge(AT_RATE, {"filters": {"F": {"kind": "strainer", "throughput": "1000 m3"}}})
    notices = pumptwin.convert(plant, tmp_path / "plant.inp")
    assert any("filters.max_loss" in each for each in notices)
    run = pumptwin.simulate(tmp_path / "plant.inp", duration="0 s")
    assert series(run, "loss")[0] == pytest.approx(1.25, rel=0.01)


def test_the_monitor_expects_the_building_loss_and_a_planned_wash_across_a_restart():
    truth = booster(FILTERED, wash(20))
    plant = pumptwin.calibrate(truth, pumptwin.emulate(truth, duration="30 h", seed=1)).plant
    seen = observed(truth, 48)
    early = hours(seen.time_s) < 15
    monitor = Monitor(plant)
    changes = monitor.feed(seen[early]).alarms
    monitor = Monitor(plant, json.loads(json.dumps(monitor.state())))
    changes += monitor.feed(seen[~early]).alarms
    assert not changes


def test_calibration_fits_a_faster_buildup_and_leaves_the_pipes():
    truth = booster(FILTERED, {"filters": {"F": {"buildup_factor": 1.5}}})
    fitted = pumptwin.calibrate(
        booster(FILTERED), pumptwin.emulate(truth, duration="24 h", noise=0)
    ).plant
    assert fitted.filters["F"].buildup_factor == pytest.approx(1.5, rel=0.02)
    assert fitted.pipes["rise"].resistance_factor == pytest.approx(1, abs=0.05)


def test_the_look_ahead_starts_from_the_throughput_and_repeats_no_past_wash():
    plant = booster(FILTERED, wash(2))
    ahead = pumptwin.look_ahead(plant, pumptwin.emulate(plant, duration="16 h"), duration="1 h").run
    truth = pumptwin.simulate(plant, duration="17 h")
    assert series(ahead, "throughput")[-1] == pytest.approx(
        series(truth, "throughput")[-1], rel=0.03
    )
