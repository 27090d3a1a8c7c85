"""Dated events: planned operations and faults."""

from math import inf
from typing import Annotated, Any

from pydantic import Field

from pumptwin.engine import schema as s
from pumptwin.engine.errors import InputError
from pumptwin.engine.model.fluid import FluidChange
from pumptwin.engine.plant import KINDS as ELEMENTS
from pumptwin.engine.plant import SETTABLE, SETTINGS
from pumptwin.engine.wording import choose, listed, shown
from pumptwin.sim.model.event_kinds import KINDS, Effect
from pumptwin.sim.model.measures import Ids, convert
from pumptwin.sim.model.stations import Duty
from pumptwin.sim.model.timing import Timed

_SIZES = ("factor", "flow_m3s", "pressure", "loss", "position", "area_m2", "value")
_DUTIES = tuple(Duty.model_fields)
_OF_FLUID = tuple(FluidChange.model_fields)
_ELSEWHERE = {"backwash": "give the filter a `backwash` table, with `every` or `loss`"}
"""What is taken for a kind of event, and where it belongs."""


def _word(text: object) -> str:
    """A name of ours as it may be typed: "Power cut" is `power_cut`."""
    if not isinstance(text, str):
        raise ValueError(f"{shown(text)} is not a name; write one in quotes")
    return "_".join(text.lower().replace("-", " ").split())


class Event(Timed, Duty, FluidChange):
    """A change to the plant. Its `kind` says which of the other keys it takes."""

    kind: Annotated[str, s.Read(_word, "kind of event")]
    element: Ids = ()
    """What it happens to."""
    factor: s.Fraction | None = Field(None, ge=0)
    flow_m3s: s.Flow | None = Field(None, ge=0)
    """Of a leak, an added demand or inflow, or a valve; or the flow at which `loss` is lost."""
    pressure: s.Pressure | None = None
    """A valve's setting; or that at which a leak passes `flow`; if absent, as when it opens."""
    loss: s.Pressure | None = None
    position: s.Fraction | None = Field(None, ge=0, le=1)
    area_m2: s.Area | None = Field(None, gt=0)
    """Of a washout."""
    setting: Annotated[str, s.Read(_word, "setting")] | None = None
    """What an event of kind `set` changes."""
    value: s.AnyQuantity | None = None
    fault: bool | None = None
    """True for a fault, false for planned work. If absent, its `kind` decides."""
    leeway_s: s.Duration | None = Field(None, ge=0)
    """How early or late the monitor lets it begin and end: 10 min, or 5 % of `every` if less."""

    @property
    def is_fault(self) -> bool:
        """Faults are for `simulate` and `emulate`: the monitor never sees them."""
        return KINDS[self.kind].fault if self.fault is None else self.fault

    @property
    def is_instant(self) -> bool:
        """Whether it resets a value that then grows again."""
        return self.setting in SETTINGS and SETTINGS[self.setting].grows

    def targets(self, plant: Any) -> list[tuple[str, str]]:
        """The table and id of each element that it happens to."""
        if self.element:
            return [plant.find(name, *self._tables()) for name in self.element]
        tables = [table for table in self._tables() if table != "stations"]
        return [(table, name) for table in tables for name in getattr(plant, table)]

    def effect(self, plant: Any, table: str) -> tuple[Effect, float]:
        """What it does to an element of a table, and its full size in SI."""
        kind = KINDS[self.kind]
        if kind.switch:
            return Effect("set", kind.switch[0]), kind.switch[1]
        key = next(key for key in kind.sizes if getattr(self, key) is not None)
        effect, size = kind.sizes[key], getattr(self, key)
        setting = self.setting if self.kind == "set" else ELEMENTS[table].events[self.kind]
        effect = Effect(effect.how, setting or effect.setting)
        if key == "loss":
            return effect, convert(plant, size, "m") / (self.flow_m3s or inf) ** 2
        if isinstance(size, s.Quantity):
            return effect, convert(plant, size, SETTINGS[effect.setting].unit)
        # A factor is on resistance, and an injectivity is the inverse of one.
        inverse = self.kind == "clogging" and effect.setting == "injectivity_factor"
        return effect, 1 / size if inverse else size

    def _tables(self) -> tuple[str, ...]:
        if self.kind == "set":
            return SETTABLE[self.setting or ""]
        tables = tuple(table for table, kind in ELEMENTS.items() if self.kind in kind.events)
        return tables + ("stations",) * KINDS[self.kind].stations

    def faults(self, plant: Any) -> s.Faults:
        return s.each(super().faults(plant), self._kind_faults(plant))

    def _kind_faults(self, plant: Any) -> s.Faults:
        if self.kind not in KINDS:
            remedy = _ELSEWHERE.get(self.kind) or choose(self.kind, KINDS)
            yield "kind", f"{shown(self.kind)} is not a kind of event; {remedy}"
            return
        reason = f"an event of kind {shown(self.kind)}"
        if self.kind == "fluid":
            for name in self.element[:1]:
                yield "element", f"is {shown(name)}, but the fluid changes everywhere; remove it"
            yield from self.refuses(reason, "setting", *_SIZES, *_DUTIES)
            yield from plant.fluid.key_faults(self)
            if not self.fluid_keys:
                yield "", "changes nothing; add a key of [fluid], such as density or temperature"
            return
        yield from self.refuses(reason, *_OF_FLUID)
        if self.kind != "set":
            yield from self.refuses(reason, "setting")
        elif self.setting not in SETTABLE:
            found = "is missing" if self.setting is None else f"{shown(self.setting)} is unknown"
            yield "setting", f"{found}; {choose(self.setting or '', SETTABLE)}"
            return
        key_faults = list(self._key_faults(reason))
        yield from key_faults
        if not self.element and not KINDS[self.kind].everywhere:
            yield "element", f"is missing; {reason} needs it"
        for name in self.element:
            try:
                table, name = plant.find(name, *self._tables())
                if not key_faults:
                    yield from self._size_faults(plant, table, name)
            except InputError as error:
                yield "element", str(error)

    def _key_faults(self, reason: str) -> s.Faults:
        kind = KINDS[self.kind]
        if self.kind == "duty":
            if all(getattr(self, key) is None for key in _DUTIES):
                yield "", f"changes nothing; add {listed(_DUTIES)}"
            yield from self.refuses(reason, *_SIZES)
            return
        taken = {*kind.sizes, "pressure"} if self.kind == "leak" else set(kind.sizes)
        if "loss" in taken and (self.loss is not None or len(taken) == 1):
            taken.add("flow_m3s")
            if not self.flow_m3s:
                yield "flow", "is missing or zero; give the flow at which `loss` is lost"
        yield from self.refuses(reason, *_DUTIES, *(key for key in _SIZES if key not in taken))
        if self.is_instant:
            reason = f"an event that resets {self.setting}"
            yield from self.refuses(reason, "factor", "ramp_s", "until", "duration_s")
            yield from self.needs(reason, "value")
        elif kind.switch:
            yield from self.refuses(reason, "ramp_s")
        elif len(kind.sizes) == 1:
            yield from self.needs(reason, *kind.sizes)
        else:
            yield from self.one_of(*kind.sizes)
        if self.kind in ("fouling", "wear", "clogging") and self.factor == 0:
            yield "factor", "is zero; give what it multiplies by, such as 0.9 or 1.5"
        if self.kind == "leak" and self.pressure is not None and self.pressure.value <= 0:
            yield "pressure", f"is {self.pressure}; a leak needs a pressure above zero"

    def _size_faults(self, plant: Any, table: str, name: str) -> s.Faults:
        if self.kind == "duty":
            yield from plant.stations[name].duty_faults(plant, self)
        if table == "stations":
            return
        key = next(iter(self.given(*KINDS[self.kind].sizes)), "")
        try:
            effect, size = self.effect(plant, table)
        except InputError as error:
            yield key, str(error)
            return
        limits = SETTINGS[effect.setting]
        if not limits.least <= size <= limits.most:
            span = f"from {limits.least:g} to {limits.most:g}" if limits.most < inf else "0 or more"
            yield key, f"is out of range; {effect.setting} is {span}"
        if problem := ELEMENTS[table].no_effect(getattr(plant, table)[name], self, effect.setting):
            yield key, f"has no effect on {shown(name)}, {problem}"
