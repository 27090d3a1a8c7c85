"""Fitting the model to healthy readings."""

from pumptwin.telemetry.calibration.fitting import (
    Calibration,
    CalibrationError,
    calibrate,
)

__all__ = ["Calibration", "CalibrationError", "calibrate"]
