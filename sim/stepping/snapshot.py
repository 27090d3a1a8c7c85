"""A copy of all that a simulation changes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pumptwin.sim.kernel.layout import RunState
from pumptwin.sim.model.plant import OperatedPlant
from pumptwin.sim.stepping.event_log import EventLog
from pumptwin.sim.stepping.watches import WatchList

# These never change, or are written before they are read, and may be large.
_NOT_SAVED = ("rows", "log", "factor", "times", "knots", "factors", "curves")


class Snapshot:
    """It fits only the simulation that made it."""

    def __init__(
        self, plant: OperatedPlant, state: RunState, watches: WatchList, log: EventLog
    ) -> None:
        self.plant, self._watches, self._log = plant, watches.copy(), log.copy()
        values = state.net.values
        own = [each for each in _arrays(state) if each.size and not np.shares_memory(each, values)]
        # As bytes, for numpy copies records a field at a time.
        plain = [each.view(np.uint8) if each.dtype.names else each for each in (values, *own)]
        self._saved = [(array, array.copy()) for array in plain]

    def put_back(self) -> tuple[WatchList, EventLog]:
        """Write the arrays back, and give the watches and the log that go with them."""
        for array, saved in self._saved:
            array[...] = saved
        return self._watches.copy(), self._log.copy()


def _arrays(table: Any) -> Iterator[NDArray[Any]]:
    for name, member in table._asdict().items():
        if name not in _NOT_SAVED:
            yield from _arrays(member) if isinstance(member, tuple) else [member]
