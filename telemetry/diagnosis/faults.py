"""A confirmed fault, while it lasts."""

from dataclasses import asdict, dataclass, field
from typing import Any, Self

from pumptwin.telemetry.diagnosis.hypothesis_search import DiscreteFault
from pumptwin.telemetry.estimation.measurement_model import Model

_KEYS = {"mode": "member", "disagreements": "strikes", "admissible": "kin", "candidates": "rivals"}


@dataclass
class Fault:
    """What the monitor holds about one cause. It is part of the model until it clears."""

    cause: str
    """Its key in the alarm book, which stays when the diagnosis changes."""
    mode: int | DiscreteFault
    """A parameter, or a fault that has no size."""
    began_s: float
    sudden: bool
    first_hour: int
    """From which the history is evidence of it."""
    size: float = 1.0
    sigma: float = 0.0
    peak: float = 0.0
    """The greatest size that it surely had."""
    changed_hour: int = 0
    """When it last became another cause, or the plant changed beside it."""
    moves: int = 0
    """How often it has become another cause since it settled."""
    disagreements: int = 0
    """Steps in a row that disagreed with its size."""
    admissible: list[str] = field(default_factory=list)
    """The parameters that would explain some of its first evidence; empty if very many would."""
    days: int = 0
    scores: dict[str, float] = field(default_factory=dict)
    """By parameter: how far it fell short of the best cause, summed over the past days."""
    worst: float = 0.0
    """The same for any parameter that is not listed."""
    evidence: float = 0.0
    """The best cause's own score, summed likewise."""
    counted_hour: int = 0
    """The last hour in those sums."""
    sizes: dict[str, list[float]] = field(default_factory=dict)
    """By parameter, over the first day: the weighted sums of 1, its size, and its square."""
    candidates: list[list[str]] = field(default_factory=list)
    """The causes that fit, best first: kind, type, table and id."""
    samples: list[list[float]] = field(default_factory=list)
    """Over the last day: the flow that it acted on, and the head across its element."""

    def state(self, model: Model) -> dict[str, Any]:
        """Plain data for `restore`."""
        mode = self.mode
        name = list(mode) if isinstance(mode, DiscreteFault) else model.parameters[mode].name
        return {_KEYS.get(k, k): v for k, v in asdict(self).items()} | {"member": name}

    @classmethod
    def restore(cls, state: dict[str, Any], model: Model) -> Self | None:
        """The inverse of `state`; None if its element has left the plant."""
        name = state["member"]
        mode: int | DiscreteFault | None = (
            DiscreteFault(*name) if isinstance(name, list) else model.index.get(name)
        )
        if isinstance(mode, DiscreteFault):
            reported = model.mapping.sensors_on((mode.table, mode.id), "running")
            there = mode.id in getattr(model.plant, mode.table)
            mode = mode if there and (reported or mode.what != "status") else None
        fields = {key: name for name, key in _KEYS.items()}
        state = {fields.get(k, k): v for k, v in (state | {"member": mode}).items()}
        return None if mode is None else cls(**state)
