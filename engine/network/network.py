"""A plant at one instant: set its state, solve, and read the results."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pumptwin.engine.elements import ducts
from pumptwin.engine.elements.builder import Builder
from pumptwin.engine.errors import SolveError
from pumptwin.engine.network import access
from pumptwin.engine.network.batch import Batch, Signal
from pumptwin.engine.network.fluid import FluidSlots
from pumptwin.engine.network.packing import Slots, pack
from pumptwin.engine.plant import KINDS, HydraulicPlant
from pumptwin.engine.solver.batch import solve_rows
from pumptwin.engine.solver.layout import Floats
from pumptwin.engine.solver.wells import history_shares
from pumptwin.engine.wording import shown

_BUILDS = [kind.build for kind in sorted(KINDS.values(), key=lambda kind: kind.build_order)]
_NO_SLOTS, _ONE_ROW = np.empty(0, np.uint32), np.empty((1, 0))


class Network:
    """The changeable state of a plant, in SI. The kinds declare the settings and quantities.

    Patterns are the simulation's business: here each demand begins at its base value.
    `leaks` names the junctions that get the setting `leak`. With `gates`, a tank that is empty or
    full passes on what it gets; without, it shuts the links that would take it further.
    """

    def __init__(
        self, plant: HydraulicPlant, leaks: Sequence[str] = (), gates: bool = False
    ) -> None:
        self.plant = plant
        self.index = Builder(plant, leaks)
        for build in _BUILDS:
            build(self.index)
        self.slot = Slots(self.index)
        self.arrays = pack(self.index, self.slot, gates)
        self.values = self.arrays.values
        """All the state, in the solver's layout. `NetworkState` keeps a copy."""
        self.drives: list[tuple[np.ndarray, Floats, Sequence[str | None]]] = []
        """Slots, base values and patterns: a slot's value in time is the sum of its products."""
        for (table, row), (indices, bases, patterns) in self.index.drives.items():
            if indices:
                slots = self.slot((table, row, np.array(indices)))
                self.drives.append((slots, np.array(bases), patterns))
                if table == "node":
                    np.add.at(self.values, slots, self.drives[-1][1])
        self.counters = [(k, self.slot(place), x) for k, place, x in self.index.counters.values()]
        """Links, each with a slot that grows with the volume that it passes, and by how much."""
        self._setters: dict[tuple[str, str], list[tuple[int, float, float]]] = {}
        self._signals: dict[str, Signal] = {}
        self._density = self.slot(("settings", "density", 0))

    @cached_property
    def fluid(self) -> FluidSlots:
        """Made only where the fluid changes."""
        ducts.follow_fluid(self.index)
        return FluidSlots(self.index, self.slot)

    def density_ratio(self, values: Floats | None = None) -> float:
        """The fluid's density over that of the file; now, or in a copy of the values."""
        density = (self.values if values is None else values).item(self._density)
        return density / self.index.fluid.density_kgm3

    def setter(self, name: str, key: str) -> list[tuple[int, float, float]]:
        """What a setting writes, as (slot, scale, offset): offset + scale * value."""
        if (name, key) not in self._setters:
            found = access.setter(self.index, name, key)
            self._setters[name, key] = [(self.slot(place), a, b) for place, a, b in found]
        return self._setters[name, key]

    def signal(self, measures: str) -> Signal:
        """How a result such as "header.pressure" follows from the slots."""
        if measures not in self._signals:
            name, _, quantity = measures.rpartition(".")
            quantity = quantity.strip().lower()
            terms, offset, function = access.reading(self.index, name, quantity)
            slots, weights = [self.slot(place) for place, _ in terms], [w for _, w in terms]
            by_weight = quantity in access.BY_WEIGHT
            self._signals[measures] = Signal(slots, weights, offset, function, by_weight)
        return self._signals[measures]

    def set(self, name: str, key: str, value: float) -> None:
        for slot, scale, offset in self.setter(name, key):
            if name == "fluid" or "fluid" in self.__dict__:
                self.fluid.put(self.values, [slot], [offset + scale * value])
            else:
                self.values[slot] = offset + scale * value

    def get(self, name: str, key: str, values: Floats | None = None) -> float:
        """A setting; now, or in a copy of the values."""
        values = self.values if values is None else values
        slot, scale, offset = self.setter(name, key)[0]
        held = self.fluid.get(values, slot) if "fluid" in self.__dict__ else values.item(slot)
        return float((held - offset) / scale)

    def read(self, measures: str, values: Floats | None = None) -> float:
        """A result of the last solve, or of a copy of the values."""
        signal = self._signals.get(measures) or self.signal(measures)
        slots, weights, offset, function, by_weight = signal
        values = self.values if values is None else values
        if function or len(slots) > 1:
            found = float(signal.of(values[slots]))
        else:
            found = values.item(slots[0]) * weights[0] + offset
        return found * self.density_ratio(values) if by_weight else found

    def bulk_setter(self, names: Sequence[str], key: str) -> Callable[[Floats], None]:
        """A function that gives one setting of many elements a value each."""
        terms = [(i, *term) for i, name in enumerate(names) for term in self.setter(name, key)]
        which, slots, scales, offsets = map(np.array, zip(*terms, strict=True))
        return lambda values: self.values.put(slots, offsets + scales * values[which])

    def patterned(
        self, settings: Sequence[tuple[str, str]]
    ) -> list[list[tuple[float, str | None]]]:
        """For each setting, the base values and patterns (or None) whose products it sums."""
        terms = defaultdict(list)
        for slots, bases, patterns in self.drives:
            for slot, base, pattern in zip(slots.tolist(), bases.tolist(), patterns, strict=True):
                terms[slot].append((base, pattern))
        return [terms[self.setter(*each)[0][0]] for each in settings]

    def solve(self) -> None:
        if solve_rows(self.arrays, _NO_SLOTS, _ONE_ROW, _NO_SLOTS, _ONE_ROW)[0]:
            raise SolveError(f"The solve failed: {self.failure()}")

    def solver_address(self) -> int:
        """For a kernel that calls the solver; good in this process only."""
        return solve_rows(self.arrays, _NO_SLOTS, _ONE_ROW[:0], _NO_SLOTS, _ONE_ROW[:0])[1]

    def failure(self) -> str:
        """Why the last solve failed."""
        settings = self.arrays.settings[0]
        name, residual = self.link_name(settings["worst_link"]), settings["residual"]
        if residual == 0:
            return f"{name} keeps changing state; check its setting and those of valves near it"
        if math.isnan(residual):
            return f"{name} has no finite head loss; check its data and its settings"
        return f"{name} does not settle, at a loss of {residual:.3g} m; check its size and its law"

    def link_name(self, link: int) -> str:
        """A primitive link in a user's words."""
        for name, index in self.index.links.items():
            if index == link:
                return f"link {shown(name)}"
        ends = {each[link] for each in self.index.ends}
        names = [shown(name) for name, node in self.index.nodes.items() if node in ends]
        return f"the flow at {names[0]}" if names else "a stretch of a line, or a tank's inlet"

    def batch(self, inputs: Sequence[tuple[str, str]], outputs: Sequence[str]) -> Batch:
        """A function from rows of these settings to rows of these results."""
        setters = [self.setter(*each) for each in inputs]
        fluid = self.fluid if any(name == "fluid" for name, _ in inputs) else None
        return Batch(self.arrays, setters, [self.signal(each) for each in outputs], fluid)

    def scaler(self, names: Sequence[str], key: str) -> Callable[[ArrayLike], None]:
        """A function that multiplies one setting of these elements, all at once."""
        slots = np.array([slot for name in names for slot, _, _ in self.setter(name, key)], np.intp)

        def scale(factors: ArrayLike) -> None:
            self.values[slots] *= np.asarray(factors)

        return scale

    def take_aquifers(self, plant: HydraulicPlant) -> None:
        """Let the wells respond as in a plant that differs only in its aquifers."""
        self.arrays.aquifer.terms[:] = Network(plant).arrays.aquifer.terms

    @property
    def drawdown_history(self) -> Floats:
        """A copy of what the aquifers keep of past pumping, with a column for each well."""
        return np.array(self.arrays.aquifer.history)

    @drawdown_history.setter
    def drawdown_history(self, history: Floats) -> None:
        own = self.arrays.aquifer.history
        own[:] = history.reshape(own.shape)

    def advance_aquifers(self, flows_m3s: ArrayLike, step_s: float) -> None:
        """Add a spell of steady pumping, a flow for each well, to the drawdown history."""
        aquifer = self.arrays.aquifer
        kept, _, new = history_shares(aquifer.rates[:, None], step_s, 0.0)
        aquifer.history[:] = kept * aquifer.history + new * np.asarray(flows_m3s)

    def set_aquifer_step(self, step_s: float) -> None:
        """Make solves give the wells' state after their flows have held for so long."""
        self.arrays.settings[0]["step"] = step_s
