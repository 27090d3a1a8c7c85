"""Times in which the plant does what its model does not describe, as a signal tells."""

import math

import numpy as np

from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.screening.steps import Step


class Suspension:
    """Follows the sensors that have `suspends`."""

    SAVED = {"until_s": "_until_s"}

    def __init__(self, plant: Plant) -> None:
        self._signals = [
            (k, each.sensor.suspends_s, each.resolution / 2)
            for k, each in enumerate(plant.channels.values())
            if each.sensor.suspends_s is not None
        ]
        self._until_s: float | None = None

    def forget(self) -> None:
        """Begin again, as if no reading had come."""
        self._until_s = None

    def covers(self, step: Step) -> bool:
        """Take a step, and say whether it is to be left unjudged."""
        for sensor, after_s, least in self._signals:
            if np.abs(step.values[sensor]) > least:
                self._until_s = max(self._until_s or -math.inf, step.end_s + after_s)
        return self._until_s is not None and step.end_s <= self._until_s
