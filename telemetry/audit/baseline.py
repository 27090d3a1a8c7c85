"""What the calibration took as normal, and so no saving counts."""

from typing import Any

from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.sources.recorded import epoch_s

GROSS_LOSS, GROSS_WEAR = 1.0, 0.05
"""The shares, of more loss and of less head, that the errors of drawings seldom reach."""


def baseline_end_s(plant: Plant) -> float | None:
    """None if it is not calibrated."""
    return epoch_s(plant, "baseline.end", plant.baseline.end) if plant.baseline else None


def differences(plant: Plant) -> list[dict[str, Any]]:
    """The pipes and pumps that are far worse than drawn, the furthest first."""
    shares = [
        *(
            (k.resistance_factor - 1, GROSS_LOSS, "head_loss", id_)
            for id_, k in plant.pipes.items()
        ),
        *((1 - k.head_factor, GROSS_WEAR, "pump_wear", id_) for id_, k in plant.pumps.items()),
    ]
    return [
        {"kind": kind, "element": id_, "percent": round(100 * share, 1)}
        for share, gross, kind, id_ in sorted(shares, key=lambda each: -each[0] / each[1])
        if share >= gross
    ]
