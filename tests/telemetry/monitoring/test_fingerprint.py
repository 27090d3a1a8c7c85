"""A state saved by the first release is resumed whole only if its plant's hash is the same."""

import json
from pathlib import Path

import pytest
from booster import observed

import pumptwin
from pumptwin.telemetry.monitoring.monitor import Monitor

# As commit 9fcbdfb gives them. A new key of a table belongs in its LATER_KEYS.
# A wellbore or a metered injection well has a cause that it lacked, so resumes as after an edit.
RELEASED = {
    "starter": "02522c398d6b0b4e",
    "honaine": "bc99cc21e32120ba",
    "ain-oussara": "96047176b2ca1473",
    "beni-mansour": "e62c076f7af3db9c",
}


@pytest.mark.parametrize("name", RELEASED)
def test_a_shipped_plant_has_the_hash_that_it_was_released_with(name):
    assert Monitor(pumptwin.load(name)).state()["fingerprint"] == RELEASED[name]


def test_a_released_state_is_resumed_whole_although_planned_events_add_inputs():
    """Commit 9fcbdfb saved this plant and its state, after two hours of healthy readings."""
    text = Path(__file__).with_name("version_1_state.json").read_text(encoding="utf-8")
    saved = json.loads(text)
    plant = pumptwin.load(saved["plant"])
    monitor = Monitor(plant, saved["state"])
    assert monitor.state()["fingerprint"] != saved["state"]["fingerprint"]
    assert monitor.state()["twin"]["sizes"] == saved["state"]["twin"]["sizes"]
    assert monitor.snapshot().run_hours == pytest.approx(saved["run_hours"])
    update = monitor.feed(observed(plant, 6).between(monitor.time_s, float("inf")))
    assert len(update.comparisons.predicted) > 50 and not update.alarms
