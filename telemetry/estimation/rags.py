"""Pumps that gather rags while they run and shed them at a stop.

Once a pump is known to do so, each step estimates the head that rags take from it. Only the first
minutes of a run then speak of the pump itself.
"""

from collections.abc import Iterator

import numpy as np

from pumptwin.telemetry.codec import Flags, Floats, by_id
from pumptwin.telemetry.estimation.measurement_map import POWERS, MeasurementMap
from pumptwin.telemetry.estimation.parameters import Parameter

CLEAN_S = 2700.0
"""For so long after a start, a pump is nearly clean. The third of its quarter-hour means is the
first that is surely whole."""
RAGS = {"first rags": 0.02, "rags": 1.0}
"""What rags may lose at a pump's typical flow, over its shut-off head: in that time, and after it.
The first takes a few percent of the flow, and the second about half."""


def may_rag(mapping: MeasurementMap) -> list[str]:
    """Centrifugal pumps of water. One that draws on a well also recovers at rest, so not those."""
    plant, topology = mapping.plant, mapping.topology
    of_wells = {zone for id_ in plant.wells for zone in topology.zones_at(("wells", id_))}
    return [
        id_
        for id_, pump in plant.pumps.items()
        if pump.curve and plant.fluid.kind == "water"
        if topology.zones["pumps", id_] not in of_wells
    ]


def rag_parameters(mapping: MeasurementMap) -> Iterator[Parameter]:
    """Each is C in a loss C Q^2, which narrows a curve and keeps its shut-off head."""
    for id_ in may_rag(mapping):
        place = "pumps", id_
        moves = {mapping.column(place, "extra_loss"): 1.0}
        head_m = max(mapping.plant.curves[mapping.plant.pumps[id_].curve or ""].head_m or (1.0,))
        for what, share in RAGS.items():
            sd = share * head_m / mapping.typical_flow(id_) ** 2
            yield Parameter(
                what, place, moves, step=0.0, noise_sd=sd, drift_sd=sd, estimated=True,
                while_missing=True, on_request=True,
            )  # fmt: skip


class Rags:
    """Each pump's last stop, and whether it is known to rag. Arrays run over `pumps`."""

    SAVED = by_id("pumps", "stopped_s", "until_s")

    def __init__(self, mapping: MeasurementMap, index: dict[str, int]) -> None:
        plant, self.pumps = mapping.plant, may_rag(mapping)
        self.switches = np.array([list(plant.pumps).index(k) for k in self.pumps], int)
        self.first, self.later = (
            np.array([index[f"{what}:pumps/{k}"] for k in self.pumps], int) for what in RAGS
        )
        """Their parameters."""
        self._powers = np.zeros((mapping.row_count, len(self.pumps)), bool)
        for k, id_ in enumerate(self.pumps):
            sensors = mapping.sensors_on(("pumps", id_), *POWERS)
            self._powers[: len(mapping.predicted), k] = np.isin(mapping.predicted, sensors)
        self._step_s = plant.monitor.step_s
        self._always = np.isin(self.pumps, plant.baseline.ragging if plant.baseline else ())
        self.stopped_s = np.full(len(self.pumps), -np.inf)
        """The end of the last step in which it stood."""
        self.until_s = np.full(len(self.pumps), -np.inf)
        """It is taken to rag until this time."""
        self.loaded()

    def loaded(self) -> None:
        """Call it when `until_s` has changed."""
        self.any_until_s = np.inf if self._always.any() else self.until_s.max(initial=-np.inf)

    def known(self, time_s: float) -> Flags:
        """The pumps that are taken to rag."""
        return np.asarray(self._always | (self.until_s > time_s))

    def clean(self, time_s: float) -> Flags:
        """Those that have only just started, in a step that ends at this time."""
        return np.asarray(time_s - self.stopped_s <= max(CLEAN_S, self._step_s))

    def freed(self, first: Flags, later: Flags, measured: Floats) -> tuple[tuple[int, ...], Floats]:
        """The parameters to estimate, and the rows less the powers, which rags move either way."""
        parameters = *self.first[first].tolist(), *self.later[later].tolist()
        return parameters, np.where(self._powers @ later, np.nan, measured)

    def note_stops(self, on: Floats, time_s: float) -> None:
        """Take the switches of a step that has ended."""
        for k, switch in enumerate(self.switches.tolist()):
            if not on.item(switch):
                self.stopped_s[k] = time_s
