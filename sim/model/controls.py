"""Simple controls and rules, with the meaning that they have in EPANET."""

from typing import Any, Literal

from pydantic import Field

from pumptwin.engine import schema as s
from pumptwin.engine.plant import SETTINGS
from pumptwin.engine.wording import shown
from pumptwin.sim.model.measures import measure_faults, unit_of, value_faults

_WHOLE_PLANT_UNITS = {"time": "s", "clock": "s", "demand": "m3/s"}
_RULE_QUANTITIES = "level head pressure demand fill_time drain_time flow status setting"


class Action(s.Table):
    """A new `status` or `setting` for a link."""

    link: s.Id
    status: Literal["open", "closed", "active"] | None = None
    setting: s.AnyQuantity | None = None
    """A pump's speed, or the setting of a valve's kind."""

    @property
    def switches_on(self) -> bool:
        return self.setting.value > 0 if self.setting else self.status != "closed"

    def faults(self, plant: Any) -> s.Faults:
        yield from plant.refer("link", self.link, *plant.LINK_TABLES)
        yield from self.one_of("status", "setting")
        for table in plant.LINK_TABLES:
            link = getattr(plant, table).get(self.link)
            if link and link.own_setting:
                like = SETTINGS[link.own_setting].unit
                yield from value_faults(plant, like, setting=self.setting)
            elif link:
                yield from self.refuses(f"a {table[:-1]}, which has only a status", "setting")
        for name, station in plant.stations.items():
            if self.link in station.links:
                owner = f"is switched by the station {shown(name)}"
                yield "link", f"{shown(self.link)} {owner}; remove it from one of the two"


class Control(Action):
    """An action taken at a time, or when a node passes a level, a head or a pressure."""

    measures: str | None = None
    """Such as "tower.level"; goes with `above` or `below`."""
    above: s.AnyQuantity | None = None
    below: s.AnyQuantity | None = None
    after_s: s.Duration | None = Field(None, ge=0)
    """Once, this long after the start."""
    daily: s.ClockTime | None = None
    enabled: bool = True

    def level_switch(self, plant: Any) -> tuple[str, bool, float] | None:
        """If a level triggers it: the tank, whether it acts below the level, and that level."""
        limit = self.above or self.below
        if not (self.enabled and self.measures and limit):
            return None
        table, name, quantity = plant.locate(self.measures)
        if table != "tanks":
            return None
        floor_m = plant.tanks[name].elevation_m if quantity == "head" else 0.0
        return name, self.above is None, limit.head_m(plant.properties.weight_nm3) - floor_m

    def faults(self, plant: Any) -> s.Faults:
        return s.each(super().faults(plant), self._trigger_faults(plant))

    def _trigger_faults(self, plant: Any) -> s.Faults:
        yield from self.one_of("measures", "after_s", "daily")
        if self.measures is None:
            yield from self.refuses("a control with no `measures`", "above", "below")
            return
        yield from self.one_of("above", "below")
        if found := list(measure_faults(plant, "measures", self.measures)):
            yield from found
        elif plant.locate(self.measures)[2] not in ("level", "head", "pressure"):
            yield "measures", "is not a level, a head or a pressure; use a rule or a station"
        else:
            yield from value_faults(plant, "m", above=self.above, below=self.below)


class Condition(s.Table):
    """One clause of a rule."""

    measures: str
    """A node's level, head, pressure, demand, fill_time or drain_time; a link's flow, status
    or setting; or `time`, `clock` or `demand` alone, for the whole plant."""
    is_: Literal["=", "<>", "<", "<=", ">", ">="]
    value: Literal["open", "closed", "active"] | s.AnyQuantity
    """For `clock`, the time since midnight, such as "6 h"."""
    join: Literal["and", "or"] = "and"
    """How it joins the clause before; `or` binds tighter."""

    def faults(self, plant: Any) -> s.Faults:
        like = _WHOLE_PLANT_UNITS.get(self.measures)
        quantity = ""
        if like is None:
            if found := list(measure_faults(plant, "measures", self.measures)):
                yield from found
                return
            table, name, quantity = plant.locate(self.measures)
            if quantity not in _RULE_QUANTITIES.split():
                yield "measures", f"a rule cannot test {quantity}; use a station's trip or stages"
                return
            own = getattr(plant, table)[name].own_setting if quantity == "setting" else None
            like = SETTINGS[own].unit if own else unit_of(quantity)
        if isinstance(self.value, str) != (quantity == "status"):
            yield "value", 'does not suit `measures`; only a status is "open", "closed" or "active"'
        elif not isinstance(self.value, str):
            yield from value_faults(plant, like, value=self.value)


class Rule(s.Table):
    """Actions chosen by conditions at every rule step. The higher priority wins a link."""

    if_: tuple[Condition, ...] = Field(min_length=1)
    then: tuple[Action, ...] = Field(min_length=1)
    else_: tuple[Action, ...] = ()
    priority: float = 0.0
    enabled: bool = True
