"""A simulation that is built once and run many times."""

from collections.abc import Iterator, Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np
import simpy
from numpy.typing import NDArray

from pumptwin.engine.network.network import Network
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.layout import Floats
from pumptwin.sim.kernel.layout import Course
from pumptwin.sim.model.plant import OperatedPlant
from pumptwin.sim.operation import leaking, operate
from pumptwin.sim.results import Run
from pumptwin.sim.results.totals import Totals
from pumptwin.sim.simulation import Simulation
from pumptwin.sim.stepping.limits import Limit

# These are written before they are read, and may be large.
_SCRATCH = ("rows", "log", "factor", "times", "knots", "factors", "curves")


class Gauges(NamedTuple):
    """Results that are each an offset plus a weight times one slot."""

    slots: NDArray[np.intp]
    weights: Floats
    offsets: Floats

    @classmethod
    def of(cls, network: Network, names: Sequence[str], quantity: str) -> "Gauges":
        signals = [network.signal(f"{name}.{quantity}") for name in names]
        return cls(
            np.array([each.slots[0] for each in signals], np.intp),
            np.array([each.weights[0] for each in signals], float),
            np.array([each.offset for each in signals], float),
        )


class Rig(Simulation):
    """After `rewind`, a run is to the last bit that of a new simulation."""

    def __init__(self, plant: OperatedPlant, *, record: Sequence[str] | None = ()) -> None:
        super().__init__(plant, record=record, leaks=leaking(plant))
        self._course = self._course._replace(watches=self._watches.arrays)
        self._first = self.network.slot(("node", at.HEAD, 0))
        self._recorded = np.concatenate([np.arange(*span) for span in self._course.ledger.spans])
        values = self.network.values
        arrays = [a for a in _arrays(self._course) if a.size and not np.shares_memory(a, values)]
        self._fields = [(e, _copied(vars(e))) for e in (self, self._watches, self._journal)]
        self._saved = [(array, array.copy()) for array in (values, *arrays)]

    def rewind(self) -> None:
        """Go back to before the start. Earlier results are overwritten."""
        for array, saved in self._saved:
            array[...] = saved
        for owner, fields in self._fields:
            vars(owner).update(_copied(fields))
        self.env = simpy.Environment()

    def play(self) -> Run:
        """Run with the stations and events of `plant`, which may be replaced after a rewind."""
        operate(self)
        return self.run()

    def totals(self) -> Totals:
        return Totals(self.network, self._course)

    @property
    def course(self) -> Course:
        return self._course

    @property
    def limits(self) -> dict[int, Limit]:
        """By their index in the log."""
        return self._journal.limits

    def kernel_log(self) -> Floats:
        """Rows of time, subject, index and state."""
        return np.concatenate(self._journal.rows or [np.empty((0, 4))])

    def noted(self, event: str) -> list[str]:
        """The element of each such event that a process has logged."""
        return [line[1] for line in self._journal.notes if line[2] == event]

    def records(self, gauges: Gauges, rows: NDArray[np.intp]) -> Floats:
        """Some of the recorded rows, with a column for each gauge."""
        columns = self._recorded.searchsorted(gauges.slots)
        raw: Floats = self._course.ledger.rows[rows[:, None], columns]
        return raw * gauges.weights + gauges.offsets

    def total(self, gauges: Gauges) -> Floats:
        """The integrals over the run."""
        raw: Floats = self._course.ledger.total[gauges.slots - self._first]
        return raw * gauges.weights

    def most(self, gauges: Gauges) -> Floats:
        """The highest values; minus infinity for a result that never had one."""
        ledger, places = self._course.ledger, gauges.slots - self._first
        raw: Floats = np.where(gauges.weights > 0, ledger.most[places], ledger.least[places])
        return raw * gauges.weights + gauges.offsets

    def least(self, gauges: Gauges) -> Floats:
        return -self.most(Gauges(gauges.slots, -gauges.weights, -gauges.offsets))

    def take_extremes(self, levels: Gauges) -> Floats:
        """The lowest and the highest of these levels, since this was last asked."""
        ledger, places = self._course.ledger, levels.slots - self._first
        found = np.array([ledger.least[places], ledger.most[places]])
        ledger.least[places], ledger.most[places] = np.inf, -np.inf
        return found

    def rows(self, most: int) -> NDArray[np.intp]:
        """Evenly spaced records, about so many at most, with the first and the last."""
        last = len(self._course.ledger.rows) - 1
        return np.append(np.arange(0, last, max(-(-last // most), 1)), last)


def _arrays(table: Any) -> Iterator[NDArray[Any]]:
    for name, member in table._asdict().items():
        if name not in _SCRATCH:
            yield from _arrays(member) if isinstance(member, tuple) else [member]


def _copied(fields: dict[str, Any]) -> dict[str, Any]:
    return {k: copy(v) if isinstance(v, dict | list | set) else v for k, v in fields.items()}
