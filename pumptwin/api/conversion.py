"""Convert between EPANET input files and plant files."""

from pathlib import Path

from pumptwin.api.arguments import Location
from pumptwin.api.plants import PlantLike, load
from pumptwin.engine.errors import InputError
from pumptwin.engine.files.plant.layers import read_layers
from pumptwin.engine.files.plant.writer import write_document
from pumptwin.sim.export.epanet import write_inp


def convert(source: PlantLike, target: Location, *, encoding: str | None = None) -> list[str]:
    """Write a plant as an `.inp` or as one whole `.toml`, as the target's suffix says.

    Gives notices of everything that was changed or left out. An existing target is replaced,
    unless the plant is read from it.
    """
    target = Path(target)
    suffix = target.suffix.lower()
    if suffix not in (".inp", ".toml"):
        raise InputError(f"{target} does not say what to write; end its name with .inp or .toml")
    plant = load(source, encoding=encoding)
    if plant.source and target.exists():
        inputs = (layer.path for layer in read_layers(plant.source, encoding))
        if any(path and target.samefile(path) for path in inputs):
            raise InputError(f"{target} is part of the plant being read; choose another name")
    if suffix == ".inp":
        return [*plant.notices, *write_inp(plant, target)]
    origin = f"Converted from {plant.source.name}." if plant.source else ""
    write_document(target, plant.document, comment="\n".join([origin, *plant.notices]).strip())
    return list(plant.notices)
