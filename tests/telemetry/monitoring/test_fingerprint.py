"""A state saved by the first release is resumed whole only if its plant's hash is the same."""

import pytest

import pumptwin
from pumptwin.telemetry.monitoring.monitor import Monitor

# As commit 9fcbdfb gives them. A new key of a table belongs in its LATER_KEYS.
RELEASED = {
    "starter": "02522c398d6b0b4e",
    "honaine": "bc99cc21e32120ba",
    "ain-oussara": "96047176b2ca1473",
    "ourhoud": "30ed26a64029c215",
    "beni-mansour": "e62c076f7af3db9c",
    "mud-circuit": "6853fbded18439e6",
}


@pytest.mark.parametrize("name", RELEASED)
def test_a_shipped_plant_has_the_hash_that_it_was_released_with(name):
    assert Monitor(pumptwin.load(name)).state()["fingerprint"] == RELEASED[name]
