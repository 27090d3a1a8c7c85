import pytest
from booster import IMPERFECT, booster, observed

import pumptwin


@pytest.fixture(scope="session")
def calibration():
    """The design model, fitted to five days of a plant that differs from it."""
    return pumptwin.calibrate(booster(), observed(booster(IMPERFECT), 120))


@pytest.fixture(scope="session")
def calibrated(calibration):
    return calibration.plant
