"""Running states for people, by the very rule that the alarms use."""

from pumptwin.telemetry.estimation.estimator import Estimator
from pumptwin.telemetry.outputs import Sign


def running_signs(twin: Estimator) -> dict[str, tuple[Sign, ...]]:
    """For each link that is switched, the sensors that tell whether it is on, the surest first."""
    boundary, mapping = twin.boundary, twin.model.mapping
    return {
        switch.place[1]: tuple(
            Sign(mapping.channels[k].id, boundary.shifts[k], abs(boundary.gains[k]) * threshold)
            for k, threshold in zip(switch.signs, row["threshold"], strict=False)
        )
        for switch, row in zip(mapping.switches, boundary.signs, strict=True)
    }
