"""Cavitation risk: a margin, from measured suction conditions where they exist."""

from collections.abc import Iterable

import numpy as np

from pumptwin.telemetry.alarms.book import CHATTER_S, AlarmBook, Finding
from pumptwin.telemetry.codec import Floats, by_id
from pumptwin.telemetry.diagnosis.faults import Fault
from pumptwin.telemetry.estimation.estimator import Estimator, Fit
from pumptwin.telemetry.estimation.measurement_map import PRESSURES
from pumptwin.telemetry.estimation.measurement_model import Solution
from pumptwin.telemetry.kernels.checks import SUCTION, suction_margins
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
        self._table = table = np.zeros(len(self.pumps), SUCTION)
        self._allowances, self._gauges = table["allowance_m"], table["gauge"]
        self._bands_m = np.full(len(self.pumps), DEADBAND_M)
        for k, (id_, pump) in enumerate(plant.pumps.items()):
            suction = mapping.topology.nodes[pump.from_], pump.from_
            found = mapping.sensors_on(("pumps", id_), "npsh_margin", "suction_pressure")
            found += mapping.sensors_on(suction, "pressure", "head", "drawdown")
            gauge, row, metres, by_pressure = -1, -1, 0.0, False
            for gauge in [each for each in found if each in mapping.predicted][:1]:
                quantity, row = mapping.channels[gauge].quantity, mapping.predicted.index(gauge)
                metres = 1 / plant.properties.weight_nm3 if quantity in PRESSURES else 1.0
                self._bands_m[k] = 3 * mapping.floor(gauge) * metres
                metres *= -1 if quantity == "drawdown" else 1
                # Where the pump's height is a guess, only a pressure there can be believed.
                by_pressure = quantity in (*PRESSURES, "npsh_margin")
            table[k] = gauge, row, metres, pump.npsh_allowance_m, plant.knows_npsh(id_), by_pressure
        self._since: Floats = np.full((2, len(self.pumps)), _NEVER)  # at risk since; safe since

    def judge(self, fit: Fit, values: Floats, faults: Iterable[Fault]) -> None:
        """`values` are the step's corrected readings."""
        frame, count = fit.frame, len(self.pumps)
        step, on = frame.step, frame.on[:count]
        margins, gauged = fit.solution.margins.copy(), np.empty(count, bool)
        predicted = fit.solution.true_observations
        if not suction_margins(self._table, values, predicted, on, self._since, margins, gauged):
            return
        if (margins[~gauged] < self._allowances[~gauged]).any():
            margins = np.where(
                gauged, margins, np.maximum(margins, self._sure_margins(fit, faults))
            )
        short = (margins < self._allowances) & (on > 0)
        zones = self.twin.boundary.switch_zones
        switching = np.isin(zones[:count], zones[(frame.on > 0) & (frame.on < 1)])
        unsure = (frame.unsettled | frame.at_limit)[zones[:count]]
        # Without a gauge, a pump that is only guessed to run shows nothing at all.
        modelled = ~frame.unknown[:count] & (~unsure | (margins < 0))
        judged = ~switching & (gauged | modelled)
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

    def margins_m(self, solution: Solution, values: Floats) -> dict[str, float]:
        """Each pump's, corrected by its suction gauge; NaN where it is not assessed."""
        margins, count = solution.margins.copy(), len(self.pumps)
        predicted, on, gauged = solution.true_observations, np.zeros(count), np.empty(count, bool)
        suction_margins(self._table, values, predicted, on, self._since, margins, gauged)
        return dict(zip(self.pumps, margins.tolist(), strict=True))

    def _sure_margins(self, fit: Fit, faults: Iterable[Fault]) -> Floats:
        """The model's margins without the faults whose place is in doubt.

        A loss that may as well lie after a pump, or be its wear, says nothing of its suction.
        """
        doubted = [k.mode for k in faults if k.mode in fit.faults and len(k.candidates) != 1]
        if not doubted:
            return fit.solution.margins
        sizes = fit.sizes.copy()
        sizes[np.array(doubted)] = 0.0
        solution = self.twin.model.solve(fit.frame.point, sizes)
        return (fit.solution if solution.failed else solution).margins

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
