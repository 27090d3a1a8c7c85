"""A confirmed fault, while it lasts."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from pumptwin.telemetry.diagnosis.hypothesis_search import DiscreteFault
from pumptwin.telemetry.estimation.measurement_model import Model

GONE = -1
"""The mode of a saved fault whose element has left the plant."""


@dataclass
class Fault:
    """What the monitor holds about one cause. It is part of the model until it clears."""

    SAVED = (
        {"member": "saved_mode", "strikes": "disagreements", "kin": "admissible"}
        | {"rivals": "candidates"}
        | {k: k for k in ("cause", "began_s", "sudden", "first_hour", "size", "sigma", "peak")}
        | {k: k for k in ("changed_hour", "moves", "days", "scores", "worst", "evidence")}
        | {k: k for k in ("counted_hour", "sizes", "samples")}
    )

    model: Model = field(repr=False)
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

    @property
    def saved_mode(self) -> str | Sequence[Any]:
        """The mode by name, which outlasts an edit of the plant."""
        return self.model.parameters[self.mode].name if isinstance(self.mode, int) else self.mode

    @saved_mode.setter
    def saved_mode(self, name: str | Sequence[Any]) -> None:
        if isinstance(name, str):
            self.mode = self.model.index.get(name, GONE)
            return
        mode = DiscreteFault(*name)
        there = mode.id in getattr(self.model.plant, mode.table)
        reported = self.model.mapping.sensors_on((mode.table, mode.id), "running")
        self.mode = mode if there and (reported or mode.what != "status") else GONE
