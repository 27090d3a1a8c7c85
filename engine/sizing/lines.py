"""A long line over its ground: the head that it needs, its capacity, and a loop to raise it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from pumptwin.engine.elements.route import highest_ahead
from pumptwin.engine.model.links import Pipe
from pumptwin.engine.plant import HydraulicPlant
from pumptwin.engine.sizing import pipes

Floats = NDArray[np.float64]

_FLOWS_M3S = (1e-6, 1e3)


@dataclass(frozen=True)
class Section:
    """A pipe over points of its route. Pressures are heads of the fluid, gauge."""

    pipe: Pipe
    distance_m: Floats
    """From the start of the line; they span the pipe's length."""
    elevation_m: Floats
    least_m: Floats
    """What must be kept at each point."""
    limit_m: float
    """What may not be passed at any."""


@dataclass(frozen=True)
class Loop:
    """A second pipe laid beside the line, from its start."""

    length_m: float
    bore_m: float | None = None
    """The line's own if None."""


NO_LOOP = Loop(0.0)


@dataclass(frozen=True)
class Grade:
    """The least head that carries a flow, at each point of the route."""

    distance_m: Floats
    elevation_m: Floats
    head_m: Floats
    limit_m: Floats
    control: int
    """The point that sets the head at the start. Beyond it the line may run slack."""
    loss_m: float
    """From the start to that point."""

    @property
    def pressure_m(self) -> Floats:
        return self.head_m - self.elevation_m

    @property
    def margin_m(self) -> Floats:
        return self.limit_m - self.pressure_m


@dataclass(frozen=True)
class Line:
    """Sections in series that carry one flow."""

    plant: HydraulicPlant
    sections: Sequence[Section]

    @property
    def length_m(self) -> float:
        return float(self.sections[-1].distance_m[-1])

    def grade(self, flow_m3s: float, loop: Loop = NO_LOOP) -> Grade:
        """Each point needs the head that the most demanding point beyond it asks, plus the loss."""
        parts, lost = [], 0.0
        for section in self.sections:
            known, pipe = section.distance_m, section.pipe
            x = np.union1d(known, np.clip(loop.length_m, known[0], known[-1]))
            looped = np.minimum(x, max(loop.length_m, x[0])) - x[0]
            alone = pipes.loss_m(self.plant, pipe, flow_m3s)
            shared = self._shared_loss_m(pipe, flow_m3s, loop) if looped.any() else 0.0
            losses = lost + (shared * looped + alone * (x - x[0] - looped)) / (x[-1] - x[0])
            z, least = (np.interp(x, known, y) for y in (section.elevation_m, section.least_m))
            parts.append([x, z, least, losses, np.full(len(x), section.limit_m)])
            lost = losses[-1]
        x, z, least, losses, limits = np.hstack(parts)
        asked = z + least + losses
        heads = highest_ahead(asked) - losses
        control = int(asked.argmax())
        return Grade(x, z, heads, limits, control, float(losses[control]))

    def _shared_loss_m(self, pipe: Pipe, flow_m3s: float, loop: Loop) -> float:
        """Of a whole pipe with the loop beside it: the flow divides so that both lose the same."""
        other = pipes.with_bore(pipe, loop.bore_m or pipe.diameter_m)

        def loss(each: Pipe, share: float) -> float:
            return pipes.loss_m(self.plant, each, share * flow_m3s)

        if not loop.bore_m or not flow_m3s:
            return loss(pipe, 0.5)
        return loss(pipe, brentq(lambda share: loss(pipe, share) - loss(other, 1 - share), 0, 1))

    def carries(self, flow_m3s: float, loop: Loop = NO_LOOP) -> bool:
        return bool(self.grade(flow_m3s, loop).margin_m.min() >= 0)

    def largest_flow_m3s(self, loop: Loop = NO_LOOP) -> float | None:
        """The most that passes within the limits; None if even a trickle breaks them."""
        found = pipes.crossing(lambda flow: not self.carries(flow, loop), *_FLOWS_M3S)
        return _FLOWS_M3S[1] if found is None and self.carries(_FLOWS_M3S[1], loop) else found

    def loop_length_m(self, flow_m3s: float, bore_m: float | None) -> float | None:
        """The shortest loop that lets a flow pass; None if looping the whole line is too little."""
        if self.carries(flow_m3s):
            return 0.0
        ends = (self.length_m * 1e-12, self.length_m)
        found = pipes.crossing(lambda x: self.carries(flow_m3s, Loop(x, bore_m)), *ends)
        return found and found * (1 + 2e-9)
