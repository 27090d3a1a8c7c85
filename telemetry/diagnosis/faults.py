"""A change that the monitor has found, while it lasts. It may be too small for an alarm."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from pumptwin.telemetry.codec import Floats, Leaf
from pumptwin.telemetry.diagnosis.courses import Course
from pumptwin.telemetry.estimation.measurement_model import Model

GONE = -1
"""The mode of a saved fault whose element has left the plant."""
_DISCRETE_KINDS = {
    "no delivery": "pump_wear",
    "backflow": "leak",
    "shut": "head_loss",
    "status": "sensor",
}


class DiscreteFault(NamedTuple):
    """A fault that is there or not: `no delivery`, `backflow`, `shut`, or a wrong `status`."""

    what: str
    table: str
    id: str
    when_on: bool = True
    """The reported state of the link in which it shows."""


def label(model: Model, mode: int | DiscreteFault, size: float) -> list[str]:
    """A cause's kind of alarm, its type, and its element's table and id."""
    if isinstance(mode, DiscreteFault):
        table, id_ = mode.table, mode.id
        if mode.what == "status":
            sensor = model.mapping.sensors_on((table, id_), "running")[0]
            table, id_ = "sensors", model.mapping.channels[sensor].id
        return [_DISCRETE_KINDS[mode.what], mode.what, table, id_]
    parameter = model.parameters[mode]
    return [parameter.kind if size > 0 else parameter.reverse, parameter.what, *parameter.place]


def _load_course(fault: "Fault", data: list[Any]) -> None:
    course = Course(*data)
    fault.course = replace(course, jumps_s=tuple(course.jumps_s))


@dataclass(eq=False)
class Fault:
    """What the monitor holds about one cause. It is part of the model until it ends."""

    SAVED = (
        {"mode": "saved_mode", "course": Leaf(lambda self: astuple(self.course), _load_course)}
        | {k: k for k in ("cause", "began_s", "size", "sigma", "rate", "rate_sd", "scale", "told")}
        | {k: k for k in ("revised_s", "small_s", "disagreements", "again", "candidates")}
        | {k: k for k in ("samples", "effects", "rivals", "admissible")}
    )

    model: Model = field(repr=False)
    cause: str
    """Its key in the alarm book, which stays when the diagnosis changes."""
    mode: int | DiscreteFault
    """A parameter, or a fault that has no size."""
    course: Course
    began_s: float
    """The onset that people are told, which stays if the memory is lost."""
    size: float = 1.0
    sigma: float = 0.0
    rate: float = 0.0
    """Per day."""
    rate_sd: float = 0.0
    scale: float = 0.0
    """Its greatest size."""
    told: float = 0.0
    """The size that its alarm last gave, without its sign."""
    revised_s: float = 0.0
    """When its cause and its onset were last weighed; zero if they must be."""
    small_s: float | None = None
    """Since when it has been too small to keep its alarm."""
    disagreements: int = 0
    """Steps in a row that refuted a fault that has no size."""
    again: bool = False
    candidates: list[list[str]] = field(default_factory=list)
    """The causes that fit, best first: kind, type, table and id."""
    rivals: dict[str, float] = field(default_factory=dict)
    """By parameter, for the other candidates: the size that it would have, over this one's."""
    admissible: list[str] = field(default_factory=list)
    """For a gross fault: the types of cause that full solves allowed, as its slopes cannot tell."""
    samples: list[list[float]] = field(default_factory=list)
    """Over the last day: the flow that it acted on, and the head across its element."""
    effects: Floats = field(default_factory=lambda: np.zeros(0))
    """The most that a unit of it has been seen to move each row."""

    @property
    def parameter(self) -> int:
        """The mode of a fault that has a size."""
        assert isinstance(self.mode, int)
        return self.mode

    @property
    def alternatives(self) -> dict[int, float]:
        """By parameter: its size, and that which each rival would have."""
        rivals = {
            self.model.index.get(k, GONE): ratio * self.size for k, ratio in self.rivals.items()
        }
        return {self.parameter: self.size} | {k: v for k, v in rivals.items() if k != GONE}

    def become(self, mode: int | DiscreteFault, size: float) -> None:
        """Take another cause for the same evidence."""
        ratio = abs(size / self.size) if self.size else 1.0
        self.scale, self.told = ratio * self.scale, ratio * self.told
        self.rivals = {}
        self.mode, self.size, self.samples, self.effects = mode, size, [], np.zeros(0)

    def jump(self, time_s: float) -> None:
        """Let its size change freely at a time."""
        if time_s > self.course.onset_s:
            jumps_s = tuple(sorted({*self.course.jumps_s, time_s}))
            self.course, self.revised_s = replace(self.course, jumps_s=jumps_s, ended=False), 0.0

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
