"""The model's flows and powers through a period, in pieces that end wherever a link switched.

The monitor's step is too coarse for this: a wet well's pump may run for less than one.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pumptwin.engine.quantities import HOUR_S
from pumptwin.telemetry.audit.signals import Signals, Switching
from pumptwin.telemetry.codec import Flags, Floats
from pumptwin.telemetry.estimation.estimator import Fit
from pumptwin.telemetry.estimation.frames import Frame
from pumptwin.telemetry.estimation.measurement_model import InputPoint


class Trace:
    """An observer of the monitor. Each piece is solved with its own states, levels and speeds,
    and with the demands and faults of the step that it begins in."""

    def __init__(
        self, signals: Signals, bounds_s: Iterable[float], measures: Iterable[str]
    ) -> None:
        self.signals, self.twin, self.model = signals, signals.twin, signals.twin.model
        mapping, ends_s = self.model.mapping, np.array(list(bounds_s))
        self.switchings: dict[str, list[Switching]] = {
            each.place[1]: list(signals.switchings(each.place[1], late=bool(k % 2)))
            for k, each in enumerate(mapping.switches)
        }
        self.edges_s = self._edges_s(ends_s)
        self.lengths_s = np.diff(self.edges_s)
        self.middles_s = self.edges_s[:-1] + self.lengths_s / 2
        self.heard: Flags = np.isfinite(signals.heard(self.edges_s))
        states = {link: self._states(each) for link, each in self.switchings.items()}
        known = {each.column: states[each.place[1]] for each in mapping.switches}
        known |= dict(self._imposed())
        self._columns = np.array(list(known), int)
        self._given = np.array(list(known.values())).reshape(len(known), len(self.heard)).T.copy()
        self._signals = {each: self.model.network.signal(each) for each in measures}
        self._slots = np.unique([k for each in self._signals.values() for k in each.slots]).astype(
            int
        )
        self._values = np.full((len(self.heard), len(self._slots)), np.nan)
        self._next = 0

    def __call__(self, frame: Frame, fit: Fit | None) -> None:
        first = self._next
        self._next = min(int(self.edges_s.searchsorted(frame.step.end_s)), len(self.heard))
        if fit is None:
            return
        point, model = fit.frame.point, self.model
        for k in range(first, self._next):
            if self.heard[k]:
                inputs, given = point.inputs.copy(), self._given[k]
                inputs[self._columns] = np.where(given == given, given, inputs[self._columns])
                if not model.solve(solved := replace(point, inputs=inputs), fit.sizes).failed:
                    self._keep(k, solved, fit.sizes)

    def _keep(self, piece: int, point: InputPoint, sizes: Floats) -> None:
        """Called once the model is solved for a piece."""
        self._values[piece] = self.model.network.values[self._slots]

    def solved(self, measure: str) -> Floats:
        """A result in each piece; NaN where nothing was solved."""
        signal = self._signals[measure]
        return signal.of(self._values[:, self._slots.searchsorted(signal.slots)])

    def state(self, link: str) -> Floats:
        """1 or 0 in each piece, as its sensors show it; NaN where none does."""
        return self._states(self.switchings[link])

    def _edges_s(self, ends_s: Floats) -> Floats:
        step_s, first_s, last_s = self.model.plant.monitor.step_s, ends_s.min(), ends_s.max()
        if self.signals.usual_s > step_s:
            step_s = HOUR_S / np.ceil(HOUR_S / self.signals.usual_s)
        parts = [ends_s, np.arange(np.ceil(first_s / step_s), last_s / step_s) * step_s]
        for spans in (each[0].spans for each in self.switchings.values() if each):
            parts.append(spans.start_s[1:][np.diff(spans.value) != 0])
        edges_s = np.unique(np.round(np.concatenate(parts), 2))
        return np.asarray(edges_s[(edges_s >= first_s - 0.01) & (edges_s <= last_s + 0.01)])

    def _states(self, switchings: list[Switching]) -> Floats:
        states = np.full(len(self.heard), np.nan)
        for each in switchings:
            states = np.where(np.isnan(states), each.spans.means(self.edges_s).round(), states)
        return states

    def _imposed(self) -> Iterable[tuple[int, Floats]]:
        """Levels, which move within a step, and speeds, whose means count the time at rest."""
        mapping, boundary = self.model.mapping, self.twin.boundary
        for each in mapping.imposed:
            channel, gain = mapping.channels[each.sensor], boundary.gains[each.sensor]
            if each.key == "level" and not channel.averaged:
                tank = mapping.plant.tanks[each.place[1]]
                levels = self.signals.level_m(channel.id, self.middles_s) / gain
                inside = tank.min_level_m + 0.01, tank.max_level_m - 0.01
                levels_m = each.scale * levels + each.shift
                yield (
                    each.column,
                    np.where(np.clip(levels_m, *inside) == levels_m, levels_m, np.nan),
                )
            elif each.key == "speed" and not channel.averaged:
                speeds = self.signals.spans(channel.id).means(self.edges_s) / gain
                yield each.column, np.where(speeds > 0.1, speeds, np.nan)
