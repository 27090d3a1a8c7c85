"""Coefficients from field tests and makers' points: a call for each `pumptwin fit` command."""

from pumptwin.api.design.pumps.pump_curves import pump
from pumptwin.api.design.wells.pumping_test import pumping_test
from pumptwin.api.design.wells.step_test import step_test

__all__ = ["pump", "pumping_test", "step_test"]
