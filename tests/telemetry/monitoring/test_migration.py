"""A state saved by the first release is taken up."""

import json
from pathlib import Path

import pytest
from booster import observed

import pumptwin
from pumptwin.telemetry.monitoring.monitor import Monitor


def test_a_released_state_keeps_its_run_hours_and_goes_on_quietly():
    """Commit 9fcbdfb saved this plant and its state, after two hours of healthy readings."""
    text = Path(__file__).with_name("version_1_state.json").read_text(encoding="utf-8")
    saved = json.loads(text)
    plant = pumptwin.load(saved["plant"])
    monitor = Monitor(plant, saved["state"])
    assert monitor.snapshot().run_hours == pytest.approx(saved["run_hours"])
    update = monitor.feed(observed(plant, 6).between(monitor.time_s, float("inf")))
    assert len(update.comparisons.predicted) > 50 and not update.alarms
