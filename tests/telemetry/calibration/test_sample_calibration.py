"""Every later release must open the calibrations that earlier ones wrote.

A folder here is never rewritten once its version is released. Each holds the plant of
`booster.py` and its calibration on a week of `IMPERFECT`'s readings.
"""

from pathlib import Path

import pytest
from booster import IMPERFECT, booster, event, hours, observed

import pumptwin

SAMPLES = sorted(Path(__file__).parent.glob("version_*"))


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)
def test_a_released_calibration_still_finds_a_small_fault(sample):
    readings = observed(booster(IMPERFECT, event("fouling", "rise", 24, factor=1.15)), 48)
    result = pumptwin.replay(sample / "calibrated.toml", readings)
    (alarm,) = result.records
    assert "head_loss:rise" in alarm.candidates and hours(alarm.raised_s) > 24
    assert not any("uncalibrated" in each for each in result.notices)
