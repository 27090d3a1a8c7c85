"""Cavitation risk: a margin, from measured suction conditions where they exist."""

import numpy as np

from pumptwin.telemetry.alarms.book import CHATTER_S, AlarmBook, Finding
from pumptwin.telemetry.codec import Floats, by_id
from pumptwin.telemetry.estimation.estimator import Estimator, Fit
from pumptwin.telemetry.estimation.measurement_map import PRESSURES
from pumptwin.telemetry.phrases import rounded

DEADBAND_M = 0.3
REST_S = 86400.0
"""An alarm that has come back with its pump outlasts a rest this long."""
_NEVER = np.nan


class Cavitation:
    """Each running pump's NPSH margin against its allowance."""

    SAVED = by_id("pumps", "_since.T")

    def __init__(self, twin: Estimator, book: AlarmBook) -> None:
        self.twin, self.book, mapping = twin, book, twin.model.mapping
        plant = self.plant = twin.model.plant
        self.pumps = list(plant.pumps)
        self._allowances = np.array([each.npsh_allowance_m for each in plant.pumps.values()])
        self._gauges = np.full(len(self.pumps), -1)
        self._rows, self._metres = self._gauges.copy(), np.zeros(len(self.pumps))
        self._bands_m = np.full(len(self.pumps), DEADBAND_M)
        for k, (id_, pump) in enumerate(plant.pumps.items()):
            suction = mapping.topology.nodes[pump.from_], pump.from_
            found = mapping.sensors_on(("pumps", id_), "npsh_margin", "suction_pressure")
            found += mapping.sensors_on(suction, "pressure", "head", "drawdown")
            for sensor in [each for each in found if each in mapping.predicted][:1]:
                quantity = mapping.channels[sensor].quantity
                self._gauges[k], self._rows[k] = sensor, mapping.predicted.index(sensor)
                self._metres[k] = 1 / plant.properties.weight_nm3 if quantity in PRESSURES else 1.0
                self._bands_m[k] = 3 * mapping.floor(sensor) * self._metres[k]
                self._metres[k] *= -1 if quantity == "drawdown" else 1
        # Where the pump's height is a guess, only a pressure at its suction can be believed.
        self._known = np.array([plant.knows_npsh(id_) for id_ in self.pumps], bool)
        self._by_pressure = np.isin(
            [mapping.channels[k].quantity if k >= 0 else "" for k in self._gauges],
            (*PRESSURES, "npsh_margin"),
        )
        self._since: Floats = np.full((2, len(self.pumps)), _NEVER)  # at risk since; safe since

    def judge(self, fit: Fit, values: Floats) -> None:
        """`values` are the step's corrected readings."""
        frame, count = fit.frame, len(self.pumps)
        step, on = frame.step, frame.on[:count]
        seen = (
            np.append(values, np.nan)[self._gauges]
            - np.append(fit.solution.true_observations, 0)[self._rows]
        )
        gauged = ~np.isnan(seen)
        margins = fit.solution.margins + np.where(gauged, seen * self._metres, 0.0)
        margins = np.where(self._known | (gauged & self._by_pressure), margins, np.nan)
        short = (margins < self._allowances) & (on > 0)
        if not short.any() and np.isnan(self._since[0]).all():
            return
        zones = self.twin.boundary.switch_zones
        switching = np.isin(zones[:count], zones[(frame.on > 0) & (frame.on < 1)])
        judged = ~switching & (gauged | ~frame.unsettled[zones[:count]] | (margins < 0))
        for k, id_ in enumerate(self.pumps):
            cause = f"cavitation:{id_}"
            since: Floats = self._since[:, k]
            if short[k] and judged[k]:
                again = since[0] < step.first_s
                since[0], since[1] = np.fmin(since[0], step.first_s), _NEVER
                if again or margins[k] < -self._bands_m[k]:
                    self._report(cause, k, float(margins[k]), bool(gauged[k]), step.end_s)
            elif not self.book.active(cause):
                since[:] = _NEVER if judged[k] else since
            elif on[k] == 0 or not margins[k] < self._allowances[k] + max(
                DEADBAND_M, self._bands_m[k]
            ):
                since[1] = np.fmin(since[1], step.first_s)
                chatter_s = CHATTER_S if on[k] == 1 else REST_S
                usual_s = self.plant.monitor.clear_after_s
                if step.end_s - since[1] >= self.book.patience_s(cause, usual_s, chatter_s):
                    self.book.clear(cause, step.end_s)
                    since[:] = _NEVER

    def _report(self, cause: str, k: int, margin_m: float, gauged: bool, time_s: float) -> None:
        old, id_ = self.book.active(cause), self.pumps[k]
        worst_m = old.size if old else None
        if worst_m is not None and margin_m > worst_m - max(DEADBAND_M, 0.1 * abs(worst_m)):
            return  # the alarm keeps its worst margin
        sensors: tuple[str, ...] = (
            (self.twin.model.mapping.channels[self._gauges[k]].id,) if gauged else ()
        )
        source = f"by {''.join(sensors) or 'the model'}"
        state = "is cavitating" if margin_m < 0 else "risks cavitation"
        finding = Finding(
            kind="cavitation",
            element=id_,
            severity="high" if margin_m < 0 else "medium",
            message=f"{id_} {state}: its NPSH margin, {source}, fell to {rounded(margin_m)} m, "
            f"where {rounded(self._allowances[k])} m is wanted.",
            began_s=float(self._since[0, k]),
            size=float(rounded(margin_m)),
            uncertainty=float(rounded(self._bands_m[k] / 3)) if gauged else None,
            unit="m",
            check=f"Check the strainer, the suction valve and the supply of {id_}, or slow it.",
            sensors=sensors,
        )
        self.book.report(cause, finding, time_s)
