import numpy as np
import pytest
from lifts import lift

import pumptwin
from pumptwin.sim.operation import play, prepare, reusable

RULED = lift(
    rules={
        "top": {
            "if": [{"measures": "tower.level", "is": ">", "value": "4 m"}],
            "then": [{"link": "P", "status": "closed"}],
        }
    },
    controls={"noon": {"link": "P", "status": "open", "daily": "12:00"}},
)


@pytest.mark.parametrize(
    "source",
    [
        RULED,
        {"extends": "ain-oussara", "run": {"duration": "1 d"}},
        {"extends": "beni-mansour-scenario", "run": {"step": "6 h"}},
    ],
    ids=["rules", "wells", "events and speed"],
)
def test_a_restored_run_is_a_new_one_to_the_last_bit(source):
    plant = pumptwin.load(source)
    fresh, sim = prepare(plant).run(), reusable(plant, record=None)
    start = sim.snapshot()
    sim.network.set(next(iter(plant.tanks)), "demand_factor", 3.0)
    sim.network.set(f"link/{next(iter(plant.pumps))}", "head_factor", 0.8)
    assert not play(sim).flow_m3s.equals(fresh.flow_m3s)
    sim.restore(start)
    again = play(sim)
    np.testing.assert_array_equal(again.flow_m3s, fresh.flow_m3s)
    assert again.events.equals(fresh.events)
    assert again.summary == fresh.summary


def test_a_snapshot_in_mid_run_goes_on_as_the_run_did():
    sim, taken = reusable(pumptwin.load(RULED), record=None), []

    def keep():
        yield sim.env.timeout(7200)
        taken.append(sim.snapshot())

    sim.env.process(keep())
    first = sim.run()
    levels, events = first.level_m, first.events
    sim.restore(taken[0])
    again = sim.run()
    np.testing.assert_array_equal(again.level_m, levels)
    assert again.events.equals(events)
