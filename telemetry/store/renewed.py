"""The state `renewal`: a baseline that an operator renewed, as changes to the plant's file."""

import tomllib
from typing import Any

from pumptwin.telemetry.model.plant import Plant


def baseline_key(filed: Plant) -> str:
    """Tells one calibration of a plant file from the next."""
    return f"{filed.baseline.start} {filed.baseline.end}" if filed.baseline else ""


def renewed_tables(filed: Plant, renewal: dict[str, Any] | None) -> dict[str, Any] | None:
    """None if there is no renewal, or the file has been calibrated since."""
    if renewal and renewal["of"] == baseline_key(filed):
        return tomllib.loads(renewal["toml"])
    return None
