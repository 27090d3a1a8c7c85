"""Whether the imposed flows of a step are ones that the plant often has.

A rare flow is mostly a meter's artefact, or an upset that has not settled. Its slopes would rest
on the doubtful value itself, and give it great leverage, so the filter does not remember it.
"""

import math

import numpy as np

from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.estimation.measurement_model import Model

RATIO, BINS = 1.12, 48
"""Flows are counted in classes, each this many times the one below, around the typical flow."""
RARE = 0.05
"""A class is rare if it has had less than this share of the time of the commonest."""
MEMORY_S = 14 * 86400.0


class Familiarity:
    """A fading histogram of each imposed flow. A lasting change is familiar within a day."""

    SAVED = "_counts"

    def __init__(self, model: Model) -> None:
        mapping = model.mapping
        flows = [k for k, each in enumerate(mapping.imposed) if each.key in ("demand", "inflow")]
        self._flows = [(k, float(mapping.typical[mapping.imposed[k].sensor])) for k in flows]
        self._kept = math.exp(-model.plant.monitor.step_s / MEMORY_S)
        self._counts: Floats = np.zeros((len(flows), BINS))

    def admits(self, given: Floats) -> bool:
        """Count a step's imposed values, and say whether they are all familiar."""
        familiar = True
        for row, (k, typical) in enumerate(self._flows):
            if not math.isnan(flow := given.item(k)):
                place = round(math.log(abs(flow) / typical + 1e-9, RATIO)) + 2 * BINS // 3
                counts, at = self._counts[row], min(max(place, 0), BINS - 1)
                counts *= self._kept
                counts[at] += 1.0
                familiar &= counts.item(at) > RARE * counts.item(counts.argmax())
        return familiar
