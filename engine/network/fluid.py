"""The numbers of a network that follow its fluid.

Heads are in metres of the fluid that is in the plant now. What the plant file gives as a pressure
stays that pressure, so its head changes with the density.
"""

from collections.abc import Callable, Sequence

import numpy as np

from pumptwin.engine.elements.builder import Builder
from pumptwin.engine.elements.common import FLUID_ROWS
from pumptwin.engine.network.packing import Slots
from pumptwin.engine.solver.layout import Floats, Indices

_DENSITY, _VISCOSITY = FLUID_ROWS.index("density"), FLUID_ROWS.index("viscosity")
_COPIED = ("density", "viscosity", "vapour_pressure", "yield_stress", "consistency", "flow_index")


class FluidSlots:
    """Arrays of properties have those of `FLUID_ROWS` along their last axis."""

    def __init__(self, builder: Builder, slot: Slots) -> None:
        self.own = slot(("fluid", 0, np.arange(len(FLUID_ROWS))))
        self.solver = np.array([slot(("settings", key, 0)) for key in _COPIED])
        self._copied = [FLUID_ROWS.index(key) for key in _COPIED]
        self.following = np.array([slot(each.place) for each in builder.following], int)
        self._datums = np.array([each.datum for each in builder.following])
        self._powers = np.array([each[2:] for each in builder.following]).reshape(-1, 2).T
        self._place = {each: k for k, each in enumerate(self.following.tolist())}
        self._of_file = np.array([builder.fluid.density_kgm3, builder.fluid.viscosity_pas])

    def for_solver(self, properties: Floats) -> Floats:
        """The values of the slots `solver`, whose viscosity is kinematic."""
        found = properties[..., self._copied]
        found[..., 1] /= found[..., 0]
        return found

    def present(self, of_file: Floats, properties: Floats) -> Floats:
        """The values of the slots `following`, from those that they have with the file's fluid."""
        return np.asarray(self._datums + (of_file - self._datums) * self._factors(properties))

    def of_file(self, values: Floats) -> Floats:
        """The inverse of `present`, from all of a network's values."""
        factors = self._factors(values[self.own])
        return np.asarray(self._datums + (values[self.following] - self._datums) / factors)

    def get(self, values: Floats, slot: int) -> float:
        """What a slot would hold with the file's fluid."""
        k = self._place.get(slot)
        return float(values[slot] if k is None else self.of_file(values)[k])

    def put(self, values: Floats, slots: Sequence[int], new: Sequence[float]) -> None:
        """Write some slots, as for the file's fluid or of the fluid itself."""
        values[self.following] = self.of_file(values)
        values[slots] = new
        values[self.following] = self.present(values[self.following], values[self.own])
        values[self.solver] = self.for_solver(values[self.own])

    def completer(
        self, values: Floats, given: Indices
    ) -> tuple[Indices, Callable[[Floats], tuple[Floats, Floats]]]:
        """As `put`, for rows of values for the slots `given`.

        Gives all the slots to write, and a function for their rows and each row's density ratio.
        """
        usual = values.copy()
        usual[self.following] = self.of_file(values)
        more = np.setdiff1d(np.concatenate([self.own, self.following, self.solver]), given)
        slots = np.concatenate([given, more]).astype(np.uint32)
        column = {slot: k for k, slot in enumerate(slots.tolist())}
        own, following, solver = (
            np.array([column[slot] for slot in each], int)
            for each in (self.own, self.following, self.solver)
        )
        start = usual[slots]

        def complete(rows: Floats) -> tuple[Floats, Floats]:
            whole = np.repeat(start[None], len(rows), axis=0)
            whole[:, : len(given)] = rows
            properties = whole[:, own]
            whole[:, following] = self.present(whole[:, following], properties)
            whole[:, solver] = self.for_solver(properties)
            return whole, properties[:, _DENSITY] / self._of_file[0]

        return slots, complete

    def _factors(self, properties: Floats) -> Floats:
        return np.asarray(
            np.exp(np.log(properties[..., [_DENSITY, _VISCOSITY]] / self._of_file) @ self._powers)
        )
