"""The names by which a network's numbers are set and read."""

from collections.abc import Callable

from pumptwin.engine.elements.builder import Builder, Reading, Setter
from pumptwin.engine.errors import PlantError
from pumptwin.engine.solver import layout as at
from pumptwin.engine.wording import shown

# Each name's homes, in the order tried: the builder's index of ids, a table, and a row or field.
Home = tuple[str, str, int | str]

_KNOBS: dict[str, tuple[Home, ...]] = {
    "open": (("pumps", "pumps", "on"), ("links", "link", at.OPEN)),
    "available": (("pumps", "pumps", "available"), ("links", "link", at.AVAILABLE)),
    "check_valve": (("pumps", "pumps", "check_valve"), ("links", "link", at.ONE_WAY)),
    "extra_loss": (("links", "link", at.EXTRA_LOSS),),
    "resistance_factor": (("links", "link", at.FACTOR),),
    "suction_loss": (("links", "link", at.MINOR),),
    "speed": (("pumps", "pumps", "speed"),),
    "trim": (("pumps", "pumps", "trim"),),
    "head_factor": (("pumps", "pumps", "head_factor"),),
    "active": (("valves", "valves", "active"),),
    "position": (("valves", "valves", "position"),),
    "loss_coefficient": (("valves", "valves", "setting"),),
    "flow": (("valves", "valves", "setting"),),
    "pressure": (("valves", "valves", "setting"),),
    "demand": (("nodes", "node", at.DEMAND),),
    "demand_factor": (("nodes", "node", at.DEMAND_FACTOR),),
    "extra_demand": (("nodes", "node", at.EXTRA_DEMAND),),
    "inflow": (("nodes", "node", at.INFLOW),),
    "inflow_factor": (("nodes", "node", at.INFLOW_FACTOR),),
    "level": (("stores", "stores", "level"),),
    "head": (("stores", "stores", "level"),),
    "static_head": (("stores", "stores", "level"),),
}
_FLUID_KNOBS = ("viscosity", "vapour_pressure", "yield_stress", "consistency")

_READINGS: dict[str, tuple[Home, ...]] = {
    "head": (("nodes", "node", at.HEAD),),
    "pressure": (("nodes", "node", at.HEAD),),
    "demand": (("nodes", "node", at.OUTFLOW),),
    "inflow": (("nodes", "node", at.OUTFLOW),),
    "unmet": (("nodes", "node", at.UNMET),),
    "leak": (("nodes", "node", at.LEAKED),),
    "level": (("stores", "at_store", at.LEVEL),),
    "net_inflow": (("stores", "at_store", at.NET_INFLOW),),
    "spill": (("stores", "at_store", at.SPILL),),
    "flow": (("links", "link", at.FLOW),),
    "position": (("valves", "valves", "opening"),),
    "running": (("pumps", "at_pump", at.RUNNING), ("links", "link", at.OPEN)),
    "pumped": (("pumps", "at_pump", at.PUMPED),),
    "speed": (("pumps", "at_pump", at.SPEED),),
    "gain": (("pumps", "at_pump", at.GAIN),),
    "efficiency": (("pumps", "at_pump", at.EFFICIENCY),),
    "hydraulic_power": (("pumps", "at_pump", at.HYDRAULIC_POWER),),
    "shaft_power": (("pumps", "at_pump", at.SHAFT_POWER),),
    "motor_output": (("pumps", "at_pump", at.MOTOR_OUTPUT),),
    "power": (("pumps", "at_pump", at.ELECTRIC_POWER),),
    "cost_rate": (("pumps", "at_pump", at.COST_RATE),),
    "npsh_required": (("pumps", "at_pump", at.NPSH_REQUIRED),),
    "npsh_margin": (("pumps", "at_pump", at.NPSH_MARGIN),),
    "suction_pressure": (("pumps", "at_pump", at.SUCTION_HEAD),),
}


def _bare(builder: Builder, name: str) -> str:
    """An id without its `node/` or `link/`."""
    prefix, _, rest = name.partition("/")
    known = name in builder.nodes or name in builder.links
    return rest if prefix in ("node", "link") and not known else name


def setter(builder: Builder, name: str, key: str) -> Setter:
    """The places that a setting writes. The id "fluid" has the fluid's properties."""
    name = _bare(builder, name)
    if found := builder.setters.get((name, key)):
        return found
    if name == "fluid" and key in _FLUID_KNOBS:
        scale = 1 / builder.fluid.density_kgm3 if key == "viscosity" else 1.0
        return [(("settings", key, 0), scale, 0.0)]
    for index, table, row in _KNOBS.get(key, ()):
        if (i := getattr(builder, index).get(name)) is not None:
            if table == "node" and name in builder.taps:
                i = builder.taps[name][key.startswith("inflow")]
            return [
                ((table, row, i), 1 / builder.fluid.weight_nm3 if key == "pressure" else 1.0, 0.0)
            ]
    raise PlantError(f"{shown(name)} has no setting {shown(key)}")


def reading(builder: Builder, name: str, quantity: str) -> Reading:
    """The places from which a result is computed."""
    name = _bare(builder, name)
    if found := builder.readings.get((name, quantity)):
        return found
    if quantity in _DERIVED and name in builder.links:
        return _DERIVED[quantity](builder, name)
    for index, table, row in _READINGS.get(quantity, ()):
        if (i := getattr(builder, index).get(name)) is not None:
            place, weight = (table, row, i), builder.fluid.weight_nm3
            if quantity == "pressure":
                return Reading([(place, weight)], -weight * builder.elevations[i])
            if quantity == "suction_pressure":
                return Reading(
                    [(place, weight)], -weight * builder.records["pumps"][i]["elevation"]
                )
            if quantity == "unmet" and name in builder.taps:
                place = (table, row, builder.taps[name][0])
            return Reading([(place, -1.0 if quantity == "inflow" else 1.0)])
    raise PlantError(f"{shown(name)} has no quantity {shown(quantity)}")


def elements_with(builder: Builder, quantity: str) -> list[str]:
    """The ids that have a quantity. Of the stores, only tanks have a level."""
    homes = [home[0] for home in _READINGS.get(quantity, ())] or ["links"] * (quantity in _DERIVED)
    tanks_only = quantity in ("level", "spill")
    usual = builder.taps if tanks_only else getattr(builder, homes[0]) if homes else ()
    return list(dict.fromkeys([*usual, *(name for name, q in builder.readings if q == quantity)]))


def _loss(builder: Builder, name: str) -> Reading:
    first, second = (ends[builder.links[name]] for ends in builder.ends)
    return Reading([(("node", at.HEAD, first), 1.0), (("node", at.HEAD, second), -1.0)])


_DERIVED: dict[str, Callable[[Builder, str], Reading]] = {"loss": _loss}
