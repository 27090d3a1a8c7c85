"""The network's settings during a run: what is commanded, and what events lay over it."""

from dataclasses import dataclass, field

from pumptwin.sim.model.event_kinds import How
from pumptwin.sim.simulation import Simulation


def changed_value(value: float, how: How, size: float, share: float) -> float:
    """A setting under an event that has this share of its full size."""
    full = {"set": size, "scale": value * size, "add": value + size}.get(how, value - size)
    return full if share == 1 else value + share * (full - value)


@dataclass
class _Setting:
    commanded: float
    changes: dict[str, tuple[How, float, float]] = field(default_factory=dict)
    """By event, oldest first: how it acts, its full size, and the share of that now in force."""

    @property
    def value(self) -> float:
        value = self.commanded
        for how, size, share in self.changes.values():
            value = changed_value(value, how, size, share)
        return value


class Settings:
    """Lets events overlap each other and the stations, and leave no trace when they end."""

    def __init__(self, sim: Simulation) -> None:
        self._sim = sim
        self._changed: dict[tuple[str, str], _Setting] = {}

    def command(self, element: str, key: str, value: float) -> None:
        """Set the value that holds where no event changes it."""
        if setting := self._changed.get((element, key)):
            setting.commanded = value
            value = setting.value
        self._sim.set(element, key, value)

    def change(
        self, event: str, element: str, key: str, how: How, size: float, share: float
    ) -> None:
        """Begin an event's change, or move it to another share of its size."""
        if (element, key) not in self._changed:
            self._changed[element, key] = _Setting(self._sim.network.get(element, key))
        setting = self._changed[element, key]
        setting.changes[event] = how, size, share
        self._sim.set(element, key, setting.value)

    def undo(self, event: str, element: str, key: str) -> None:
        """End an event's change."""
        setting = self._changed[element, key]
        del setting.changes[event]
        if not setting.changes:
            del self._changed[element, key]
        self._sim.set(element, key, setting.value)
