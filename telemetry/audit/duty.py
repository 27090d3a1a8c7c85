"""How the pumps really ran, and what a repair saves at that duty. It needs no controls."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pumptwin.engine.quantities import DAY_S, KWH_J
from pumptwin.telemetry.audit.degradations import Degradation
from pumptwin.telemetry.audit.figures import Calendar
from pumptwin.telemetry.audit.pumps import prices
from pumptwin.telemetry.audit.savings import YEAR_S
from pumptwin.telemetry.audit.signals import Signals
from pumptwin.telemetry.audit.trace import Trace
from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.estimation.measurement_model import InputPoint
from pumptwin.telemetry.outputs import Snapshot

DUTY_S = 14 * DAY_S
"""The duty is that of the last readings, for so long."""
MOMENTS = 1000
"""So many stand for that time, which gives a pump's hours to a few per cent."""
LEAST_GAIN = 0.002
"""If a repair adds a smaller share to the flow, demand sets it, and a saving rests on controls."""
_GOLDEN = (5**0.5 - 1) / 2
"""Its multiples spread evenly, and keep step with no pump's cycle."""


class Duty(Trace):
    """A trace of sampled moments, which are kept to be solved again with other faults."""

    def __init__(self, signals: Signals, first_s: float, last_s: float) -> None:
        self._pumps = list(signals.twin.model.plant.pumps)
        measures = [f"link/{k}.{each}" for k in self._pumps for each in ("running", "power")]
        first_s = min(max(first_s, last_s - DUTY_S), last_s - signals.usual_s)
        super().__init__(signals, [first_s, last_s], measures)
        heard_s = np.cumsum(self.lengths_s * self.heard)
        self.seen_s = float(heard_s[-1])
        moments_s = np.arange(1, MOMENTS + 1) * _GOLDEN % 1 * self.seen_s
        self._counts = np.bincount(heard_s.searchsorted(moments_s), minlength=len(heard_s))
        self.heard = self.heard & (self._counts > 0)
        self.kept: dict[int, tuple[InputPoint, Floats]] = {}

    def _keep(self, piece: int, point: InputPoint, sizes: Floats) -> None:
        super()._keep(piece, point, sizes)
        self.kept[piece] = point, sizes.copy()

    def mean(self, pumps: Sequence[str], quantity: str) -> float:
        """Of their sum, as it was: `running` or `power`."""
        pieces = list(self.kept)
        total = sum(self.solved(f"link/{k}.{quantity}")[pieces] for k in pumps)
        return float(np.sum(total * self._counts[pieces]) / self._counts[pieces].sum())

    def around(self, fault: Degradation) -> list[str]:
        """The pumps whose flow it changes: those between the same tanks and reservoirs."""
        topology = self.model.mapping.topology
        on_link = fault.kind in ("head_loss", "pump_wear")
        tables = (topology.links, topology.nodes)[:: 1 if on_link else -1]
        table = next(each[fault.element] for each in tables if fault.element in each)
        zones = topology.zones_at((table, fault.element))
        return [k for k in self._pumps if topology.zones["pumps", k] in zones]

    def saving(
        self, fault: Degradation, faults: Sequence[Degradation], snapshot: Snapshot
    ) -> tuple[float, float] | None:
        """A year's kWh and cost, for the same volume. Repaired pumps deliver it in less time.

        None if that does not tell: for a leak, which changes the volume, or if no flow is gained.
        """
        if fault.lost_m3s or not (pumps := self.around(fault)):
            return None
        rates = [self._rates(pumps, faults, each, snapshot) for each in (None, fault)]
        counts = self._counts[list(self.kept)] * np.isfinite(rates[0] + rates[1]).all(axis=1)
        now, mended = (counts @ np.nan_to_num(each) for each in rates)
        if mended[0] <= max((1 + LEAST_GAIN) * now[0], 0.0):
            return None
        _, energy_kwh, cost = (now - mended * now[0] / mended[0]) / counts.sum() * YEAR_S / KWH_J
        return float(energy_kwh), float(cost)

    @cached_property
    def _prices(self) -> dict[str, Floats]:
        calendar = Calendar(self)
        return {name: prices(calendar, name) for name in self._pumps}

    def _rates(
        self,
        pumps: Sequence[str],
        faults: Sequence[Degradation],
        mended: Degradation | None,
        snapshot: Snapshot,
    ) -> Floats:
        """Each moment's flow, power, and power times price, with the faults as they are now."""
        model, settings = self.model, {}
        for fault in faults:
            for setting, (healthy, now) in fault.settings.items():
                worn = snapshot.network.get(*setting) if now is None and snapshot.network else now
                settings[model.mapping.inputs[setting]] = healthy if fault is mended else worn
        columns, values = list(settings), np.array(list(settings.values()))
        extra = {k.element: k.extra_power for k in faults if k.extra_power and k is not mended}
        moves, rates = model.moves[columns], np.full((len(self.kept), 3), np.nan)
        for row, (piece, (point, sizes)) in enumerate(self.kept.items()):
            inputs = point.inputs.copy()
            inputs[columns] = values - moves @ sizes  # The sizes hold the faults as they were then.
            if not model.solve(replace(point, inputs=inputs), sizes).failed:
                rates[row] = 0.0
                for name in pumps:
                    flow_m3s, power_w = (model.read(("pumps", name), k) for k in ("flow", "power"))
                    power_w *= 1 + extra.get(name, 0.0)
                    rates[row] += flow_m3s, power_w, power_w * self._prices[name][piece]
        return rates
