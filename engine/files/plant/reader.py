"""Loading a plant: from its files to checked, frozen tables."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from pumptwin.engine.errors import PlantError
from pumptwin.engine.files.plant.checking import AnyPlant, build
from pumptwin.engine.files.plant.layers import Layer, merge_layers, read_layers
from pumptwin.engine.files.plant.shape import anchor_files
from pumptwin.engine.files.reading import Place
from pumptwin.engine.plant import Origin
from pumptwin.engine.wording import shown

MAX_FAULTS = 500
"""More than this many come of one slip repeated, which the first ones show."""

_BEGINS_WITH_VERB = re.compile(r"(must|cannot|are|(?!this)[a-z]+s)\b(?! (is|are|has|have)\b)")


def read_plant(
    kind: type[AnyPlant],
    source: str | os.PathLike[str] | Mapping[str, Any],
    encoding: str | None = None,
) -> AnyPlant:
    """The plant in a file, an .inp, a shipped name or a dict. PlantError lists every fault."""
    layers = read_layers(source, encoding, built=True)
    notices = tuple(notice for layer in layers for notice in layer.notices)
    return _checked(kind, layers, layers[-1].path, notices)


def changed(plant: AnyPlant, changes: Mapping[str, Any]) -> AnyPlant:
    """The plant that a file of these changes would give, if it extended `plant`."""
    layers = [Layer(plant.document), Layer(dict(changes))]
    return _checked(type(plant), layers, plant.source, plant.notices)


def _checked(
    kind: type[AnyPlant], layers: list[Layer], source: Path | None, notices: tuple[str, ...]
) -> AnyPlant:
    alone = len(layers) == 1 and str(layers[0].path).lower().endswith(".inp")
    if not alone:  # An .inp names no files.
        layers = [replace(x, document=anchor_files(kind, x.document, x.folder)) for x in layers]
    document, faults = merge_layers(layers)
    plant, found = build(kind, document, ("junctions", "pipes") if alone else ())
    placed = list(islice(found, MAX_FAULTS + 1))
    faults += _describe(placed[:MAX_FAULTS], layers)
    if len(placed) > MAX_FAULTS:
        faults.append(f"Only the first {MAX_FAULTS} faults are listed.")
    if not faults and layers[-1].path and not any(map(document.get, kind.NODE_TABLES)):
        faults.append(f"{layers[-1].label} has no nodes; `pumptwin new FILE` writes an example")
    if faults:
        raise PlantError(faults)
    notices += tuple(plant.assumptions())
    written = partial(_unbuilt, replace(layers[0], document={})) if layers[0].network else document
    plant._origin = Origin(source, written, tuple(dict.fromkeys(notices)), plant.listing)
    return plant


def _unbuilt(layer: Layer) -> dict[str, Any]:
    return merge_layers([layer.unbuilt()])[0]


def _describe(faults: list[tuple[Place, str]], layers: list[Layer]) -> list[str]:
    """Each fault with the file and line that set its value, in the order of those lines."""
    described = {}
    for place, message in faults:
        layer = max(reversed(layers), key=lambda each: _depth(each.document, place))
        joint = " " if _BEGINS_WITH_VERB.match(message) else ": "
        text = f"{layer.where(place)}{_dotted(place)}{joint if place else ''}{message}"
        described[text] = (layer.label, layer.line(place) or 0)
    return sorted(described, key=described.__getitem__)


def _depth(value: Any, place: Place) -> int:
    """How many steps towards a place a document holds."""
    for depth, step in enumerate(place):
        if isinstance(value, list | tuple):
            return len(place)
        if not isinstance(value, Mapping) or step not in value:
            return depth
        value = value[step]
    return len(place)


def _dotted(place: Place) -> str:
    """A place as the file spells it, with positions in lists counted from 1."""
    text = ""
    for step in place:
        if isinstance(step, int):
            text += f"[{step + 1}]"
        else:
            text += "." + (step if re.fullmatch(r"[\w-]{1,60}", step) else shown(step))
    return text.removeprefix(".")
