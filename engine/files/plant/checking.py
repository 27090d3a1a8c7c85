"""From a document to a plant, finding every fault on the way."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from itertools import chain
from typing import Annotated, Any, TypeVar, cast

from pydantic import ConfigDict, TypeAdapter, ValidationError

from pumptwin.engine.errors import InputError
from pumptwin.engine.files.plant import messages, placing, topology
from pumptwin.engine.files.plant.shape import Key, keys_of, nested_keys
from pumptwin.engine.files.plant.text import Document
from pumptwin.engine.files.plant.topology import PlacedFault
from pumptwin.engine.files.reading import Place
from pumptwin.engine.model.fluid import Fluid, Site
from pumptwin.engine.plant import HydraulicPlant
from pumptwin.engine.schema import Table, Unreadable

AnyPlant = TypeVar("AnyPlant", bound=HydraulicPlant)
AnyTable = TypeVar("AnyTable", bound=Table)


def build(
    kind: type[AnyPlant], document: Document, vetted: Collection[str] = ()
) -> tuple[AnyPlant, Iterator[PlacedFault]]:
    """The plant and its faults. A plant with faults may lack values, and must not be used.

    The elements of `vetted` tables are not asked for faults: their reader has checked them.
    """
    context: dict[str, Any] = {}
    with suppress(ValidationError):
        context["atmosphere_pa"] = Site.model_validate(document.get("site", {})).atmosphere_pa
    context["weight_nm3"] = cache(partial(_weight_nm3, document, context))
    whole = kind.with_relative_speeds(placing.with_points(document))
    invalid: Iterator[PlacedFault] = iter(())
    try:
        plant = kind.model_validate(whole, context=context)
    except ValidationError as error:
        plant, invalid = _salvage(kind, whole, context), messages.reword(error, kind, document)
    return plant, _faults(plant, chain(invalid, placing.place(plant, document)), vetted)


def _weight_nm3(document: Document, context: dict[str, Any]) -> float:
    """Of the plant's fluid, for the keys that take a pressure as a head."""
    try:
        fluid = Fluid.model_validate(document.get("fluid", {}), context=context)
        gravity_ms2 = Site.model_validate(document.get("site", {})).gravity_ms2
        return fluid.at(fluid.temperature_k)[0] * gravity_ms2 or 1.0
    except (ValueError, TypeError, ArithmeticError):
        return 1.0  # The fluid's own fault is listed, and the plant is refused.


def _faults(
    plant: HydraulicPlant, invalid: Iterator[PlacedFault], vetted: Collection[str]
) -> Iterator[PlacedFault]:
    found = False
    stumbles: list[Exception] = []
    checks = (topology.shared_ids(plant), topology.zones_without_source(plant))
    for check in (invalid, _ask(plant, (), plant, stumbles, vetted), *checks):
        with suppress(Unreadable):
            for fault in check:
                found = True
                yield fault
    # One table's check may trip over another's fault. With no such excuse it is a bug.
    if stumbles and not found:
        raise stumbles[0]


def _ask(
    table: Table, place: Place, plant: Any, stumbles: list[Exception], vetted: Collection[str] = ()
) -> Iterator[PlacedFault]:
    """The faults that a table, and each table inside it, finds in itself."""
    try:
        for key, message in table.faults(plant):
            yield (*place, *_steps(key)), message
    except InputError as error:
        yield from ((place, message) for message in error.faults)
    except (Unreadable, LookupError, ArithmeticError, TypeError, ValueError) as error:
        stumbles.append(error)
    for inner in nested_keys(type(table)):
        if not (value := table.__dict__.get(inner.attribute)) or inner.name in vetted:
            continue
        if isinstance(value, Table):
            yield from _ask(value, (*place, inner.name), plant, stumbles)
        elif isinstance(value, dict | tuple | list):
            for name, each in value.items() if isinstance(value, dict) else enumerate(value):
                if isinstance(each, Table):
                    yield from _ask(each, (*place, inner.name, name), plant, stumbles)


def _steps(key: str) -> Place:
    """The steps of "stages.0.stop" or "stages[0].stop", which count from 0."""
    steps = key.replace("[", ".").replace("]", "").split(".")
    return tuple(int(step) if step.isdecimal() else step for step in steps if step)


def _salvage(kind: type[AnyTable], values: Any, context: dict[str, Any]) -> AnyTable:
    """A table with those of its values that can be read. To use another raises Unreadable."""
    with suppress(ValidationError):
        return kind.model_validate(values, context=context)
    keys = keys_of(kind)
    read: dict[str, Any] = {}
    doubtful = set(keys)
    if isinstance(values, Mapping):
        doubtful = set()
        for name in keys.keys() & values.keys():
            try:
                read[name] = _salvage_value(kind, keys[name], values[name], context)
            except ValidationError:
                doubtful.add(name)
        for name in values.keys() - keys.keys():
            key = keys.get(messages.meant_key(kind, values, str(name)) or "")
            if key and key.table and key.holds == "by_id" and isinstance(values[name], Mapping):
                # The elements under a misspelt header exist, though nothing is known of them.
                blanks = dict.fromkeys(map(str, values[name]), _salvage(key.table, None, context))
                read[key.name] = blanks | read.get(key.name, {})
            elif key:
                doubtful.add(key.name)
    table: Table = kind.model_construct(**read)
    for name in doubtful.difference(read):
        table.__dict__.pop(keys[name].attribute, None)
    return cast(AnyTable, table)


def _salvage_value(kind: type[Table], key: Key, value: Any, context: dict[str, Any]) -> Any:
    if key.table and key.holds == "by_id" and isinstance(value, Mapping):
        return {str(name): _salvage(key.table, each, context) for name, each in value.items()}
    if key.table and key.holds == "list" and isinstance(value, list | tuple):
        return tuple(_salvage(key.table, each, context) for each in value)
    if key.table and key.holds == "one":
        return _salvage(key.table, value, context)
    return _adapter(kind, key.name).validate_python((value,), context=context)[0]


@cache
def _adapter(kind: type[Table], name: str) -> TypeAdapter[Any]:
    field = keys_of(kind)[name].field
    annotation: Any = Annotated[field.annotation, None, *field.metadata]
    # In a tuple, as pydantic refuses a config for a bare dataclass.
    return TypeAdapter(tuple[annotation], config=ConfigDict(allow_inf_nan=False))
