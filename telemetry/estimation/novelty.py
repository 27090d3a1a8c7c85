"""Imposed flows that the plant seldom has, or that its baseline never saw.

A rare flow is mostly a meter's artefact, or an upset that has not settled. Its slopes would rest
on the doubtful value itself, and give it great leverage, so the filter does not remember it. At a
flow beyond the baseline's, each row has a model error that grows with the distance.
"""

import math

import numpy as np

from pumptwin.telemetry.codec import Flags, Floats
from pumptwin.telemetry.estimation.demand import Term
from pumptwin.telemetry.estimation.measurement_model import Model

RATIO, BINS = 1.12, 48
"""Flows are counted in classes, each this many times the one below, around the typical flow."""
RARE = 0.05
"""A class is rare if it has had less than this share of the time of the commonest."""
MEMORY_S = 14 * 86400.0


NEAR, FAR = Term("near", (), prior=0.7), Term("far", (), drift_sd=1.0, season_sd=1.0, prior=2.0)
"""Shares of a row's response to the flows, times their distance and times its square."""


class Extrapolation:
    """Two terms of the state for each row. They follow those of the districts."""

    SAVED = "_responses"

    def __init__(self, model: Model) -> None:
        mapping, baseline = model.mapping, model.plant.baseline
        places, gains, ranges = [], [], []
        for k, each in enumerate(mapping.imposed):
            channel = mapping.channels[each.sensor]
            learnt = baseline.sensors.get(channel.id) if baseline else None
            seen = [value for value in (learnt.states if learnt else ()) if not math.isnan(value)]
            if seen and baseline and learnt and each.key in ("demand", "inflow"):
                counts = [
                    n
                    for n, v in zip(baseline.samples, learnt.states, strict=True)
                    if not math.isnan(v)
                ]
                places.append(k)
                gains.append(model.index[f"gain:sensors/{channel.id}"])
                ranges.append(
                    np.quantile(seen, [0.05, 0.95], weights=counts, method="inverted_cdf")
                )
        self._places, self._gains = np.array(places, int), np.array(gains, int)
        self._least, self._most = np.reshape(ranges, (-1, 2)).T
        self._responses: Floats = np.zeros((mapping.row_count, len(places)))
        self.terms = [
            each._replace(name=f"{each.name}:rows/{row}")
            for each in (NEAR, FAR)
            for row in (model.row_names if places else ())
        ]

    def flows(self, given: Floats) -> Floats:
        """Those among a step's imposed values."""
        return np.asarray(given[self._places])

    def columns(self, jacobian: Floats, used: Flags, flows: Floats) -> Floats:
        """Of the terms, for the rows in use."""
        if not self.terms:
            return np.empty((len(jacobian), 0))
        beyond = flows - np.clip(flows, self._least, self._most)
        distances = np.nan_to_num(beyond / (np.abs(self._most) + 1e-9))
        # At a small flow every slope is small, so the responses are those at the usual flows.
        usual = (np.abs(distances) < 0.2) | ~self._responses[used].any(axis=0)
        responses = np.where(usual, np.abs(jacobian[:, self._gains]), self._responses[used])
        self._responses[used], rows = responses, np.eye(len(used))[used]
        return np.hstack([rows * (responses @ k)[:, None] for k in (distances, distances**2)])


class Familiarity:
    """A fading histogram of each imposed flow. A lasting change is familiar within a day."""

    SAVED = "_counts"

    def __init__(self, model: Model) -> None:
        mapping = model.mapping
        flows = [k for k, each in enumerate(mapping.imposed) if each.key in ("demand", "inflow")]
        self._flows = [(k, float(mapping.typical[mapping.imposed[k].sensor])) for k in flows]
        self._kept = math.exp(-model.plant.monitor.step_s / MEMORY_S)
        self._counts: Floats = np.zeros((len(flows), BINS + 1))

    def admits(self, given: Floats) -> bool:
        """Count a step's imposed values, and say whether they are all familiar."""
        familiar = True
        for row, (k, typical) in enumerate(self._flows):
            counts, at = self._counts[row], BINS  # A missing value has a class of its own.
            if not math.isnan(flow := given.item(k)):
                place = round(math.log(abs(flow) / typical + 1e-9, RATIO)) + 2 * BINS // 3
                at = min(max(place, 0), BINS - 1)
            counts *= self._kept
            counts[at] += 1.0
            familiar &= counts.item(at) > RARE * counts.item(counts.argmax())
        return familiar
