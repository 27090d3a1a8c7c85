"""Set points: values that are compared with a quantity of the plant, or given to a setting."""

from typing import Annotated

from pumptwin.engine import schema as s
from pumptwin.engine import units
from pumptwin.engine.errors import InputError, PlantError
from pumptwin.engine.model.speeds import unrated
from pumptwin.engine.plant import QUANTITIES, HydraulicPlant
from pumptwin.engine.wording import choose, shown


def _ids(value: object) -> tuple[str, ...]:
    items = value if isinstance(value, list | tuple) else [value]
    if not all(type(item) in (str, int) and item != "" for item in items):
        raise ValueError(f'{shown(value)} does not name elements; write "P1" or ["P1", "P2"]')
    return tuple(map(str, items))


Ids = Annotated[tuple[str, ...], s.Read(_ids, "id, or list of ids")]


def convert(plant: HydraulicPlant, value: s.Quantity, like: str) -> float:
    """A value in SI, if it measures what the unit `like` does. Heads stand for pressures."""
    wanted = units.unit(like).dimension
    if value.dimension == wanted:
        return value.value
    if {value.dimension, wanted} == {"length", "pressure"}:
        weight_nm3 = plant.properties.weight_nm3
        return value.head_m(weight_nm3) if wanted == "length" else value.pressure_pa(weight_nm3)
    if (value.dimension, wanted) == ("rotation", "number"):
        raise InputError(unrated(str(value)))
    if wanted == "number":
        raise InputError(f'is {value}; give a plain number or a percentage, like 0.9 or "90 %"')
    found = f"is {value}, not a {wanted}" if value.unit else f"{value} has no unit"
    raise InputError(f"{found}; write it in quotes with {units.suggestions(like)}")


def unit_of(measures: str) -> str:
    """The SI unit of a quantity such as "tower.level"."""
    quantity = measures.rpartition(".")[2].strip().lower()
    if quantity not in QUANTITIES:
        raise PlantError(f"{shown(quantity)} is not a quantity; {choose(quantity, QUANTITIES)}")
    return QUANTITIES[quantity].unit


def in_si(plant: HydraulicPlant, measures: str, value: s.Quantity) -> float:
    """A value as it compares with a quantity such as "tower.level"."""
    return convert(plant, value, unit_of(measures))


def measure_faults(plant: HydraulicPlant, key: str, measures: str) -> s.Faults:
    """For `faults`: a fault unless `measures` names a quantity of the plant."""
    try:
        plant.locate(measures)
    except InputError as error:
        yield key, str(error)


def is_measure(plant: HydraulicPlant, measures: str) -> bool:
    return not any(measure_faults(plant, "", measures))


def value_faults(plant: HydraulicPlant, like: str, **values: s.Quantity | None) -> s.Faults:
    """For `faults`: a fault for each value that does not measure what the unit `like` does."""
    for key, value in values.items():
        try:
            if value is not None:
                convert(plant, value, like)
        except InputError as error:
            yield key, str(error)
