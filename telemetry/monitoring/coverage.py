"""How much of the time each part of the plant was judged, and why not the rest."""

from collections import defaultdict

import numpy as np

from pumptwin.engine.wording import listed
from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.estimation.estimator import Estimator, Fit
from pumptwin.telemetry.estimation.frames import Frame
from pumptwin.telemetry.estimation.topology import PlantGraph
from pumptwin.telemetry.kernels import checks
from pumptwin.telemetry.outputs import REASONS, PartCoverage
from pumptwin.telemetry.screening.steps import Screen

_VERDICTS = ("judged", *REASONS)


class Coverage:
    """Counts the seconds of each verdict, from the first reading on.

    A part is a tank, or what lies between tanks and reservoirs. It is judged in a step in which
    one of its sensors, or the balance of a tank that it joins, is compared with the model. Where
    its sensors are slower than the step, a verdict stands until their next reading is due.
    """

    SAVED = {"arrays": ["_seconds", "_verdicts", "_due_s"], "time_s": "_time_s"}

    def __init__(self, screen: Screen, twin: Estimator) -> None:
        self._screen, mapping = screen, twin.model.mapping
        names = _names(mapping.topology)
        self._names, self._zones = list(names.values()), np.array(list(names), int)
        row_zones = twin.boundary.row_zones
        self._rows = row_zones[:, self._zones].T.copy()
        self._sensors = np.array([*mapping.predicted, *mapping.balances.values()], int)
        self._unheard = np.where(self._rows.any(axis=1), checks.NO_READINGS, checks.NO_SENSOR)
        self._parts = np.arange(len(names))
        # A part that only a tank's balance shows also waits for the other parts at that tank.
        self._near = np.eye(row_zones.shape[1], dtype=bool)[self._zones]
        blind = ~self._rows[:, : len(mapping.predicted)].any(axis=1)
        self._near[blind] |= self._rows[blind] @ row_zones
        self.forget()

    def forget(self) -> None:
        """Begin again, as if no reading had come."""
        self._seconds = np.zeros((len(self._parts), len(_VERDICTS)))
        self._verdicts, self._due_s = self._unheard.copy(), np.zeros(len(self._parts))
        self._time_s: float | None = None

    def record(self, frame: Frame, fit: Fit | None) -> None:
        """Count a step, and the time since the one before."""
        step, step_s = frame.step, self._screen.settings.step_s
        seconds = self._until(step.end_s - step_s)
        used = fit.linear.used if fit else np.zeros(len(self._sensors), bool)
        changing, otherwise = (
            frame.unsettled | frame.switched,
            checks.IDLE if fit else checks.UNSOLVED,
        )
        rows, new = self._rows, np.empty(len(self._parts), int)
        checks.give_verdicts(rows, self._near, used, changing, frame.at_limit, otherwise, new)
        readings = self._sensors, step.values, self._screen.periods_s(), step.end_s, step_s
        verdicts = new, self._unheard, self._verdicts, self._due_s
        checks.count_verdicts(rows, *readings, *verdicts, seconds)
        self._seconds, self._time_s = seconds, step.end_s

    def parts(self, now_s: float | None) -> tuple[PartCoverage, ...]:
        """Each part's shares of the steps that have ended; none before the first."""
        step_s = self._screen.settings.step_s
        seconds = self._until((now_s or 0.0) // step_s * step_s)
        if not seconds.any():
            return ()
        shares = (seconds / seconds.sum(axis=1, keepdims=True)).tolist()
        return tuple(
            PartCoverage(name, judged, {k: v for k, v in zip(REASONS, rest, strict=True) if v})
            for name, (judged, *rest) in zip(self._names, shares, strict=True)
        )

    def _until(self, time_s: float) -> Floats:
        """The counts, if no reading comes before a time."""
        seconds, last_s = self._seconds.copy(), self._time_s
        if last_s is not None and time_s > last_s:
            standing_s = np.clip(self._due_s, last_s, time_s) - last_s
            seconds[self._parts, self._verdicts] += standing_s
            seconds[self._parts, self._unheard] += time_s - last_s - standing_s
        return seconds


def _names(topology: PlantGraph) -> dict[int, str]:
    """By zone: its pumps, or else its links, and the tanks and reservoirs around it."""
    plant, links = topology.plant, defaultdict[int, list[str]](list)
    for id_, table in topology.links.items():
        links[topology.zones[table, id_]].append(id_)
    names = {}
    for zone, ids in links.items():
        nodes = dict.fromkeys(node for id_ in ids for node in topology.joins[id_])
        stores = listed((k for k in nodes if k in plant.tanks or k in plant.reservoirs), "and", 3)
        chief = listed([id_ for id_ in ids if id_ in plant.pumps] or ids, "and", 3)
        names[zone] = f"{chief} (at {stores})" if stores else chief
    return names | {topology.zones["tanks", id_]: f"tank {id_}" for id_ in plant.tanks}
