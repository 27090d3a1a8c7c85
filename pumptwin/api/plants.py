"""Loading and checking plants, and starting new plant files."""

import gc
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

from pumptwin.api.arguments import Location
from pumptwin.engine.errors import InputError, PumptwinError
from pumptwin.engine.files.plant.layers import shipped
from pumptwin.engine.files.plant.reader import read_plant
from pumptwin.engine.wording import listed, nearest, shown
from pumptwin.telemetry.model.plant import Plant

PlantLike: TypeAlias = Plant | Location | Mapping[str, Any]


def load(plant: PlantLike, *, encoding: str | None = None) -> Plant:
    """Read and check a plant file, an EPANET .inp, a shipped plant's name or a file's dict.

    A plant that is already loaded is returned as it is. Raises PlantError, listing every fault.
    `encoding`, such as "cp1250", is that of a file that is not Unicode.

    >>> load({"reservoirs": {"lake": {"head": "10 ft"}}}).reservoirs["lake"].head_m
    3.048
    """
    if isinstance(plant, Plant):
        return plant
    # A large network is 100,000 new objects and no cycles; collecting among them only costs time.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return read_plant(Plant, plant, encoding)
    finally:
        if collecting:
            gc.enable()


def check(plant: PlantLike, *, encoding: str | None = None) -> dict[str, Any]:
    """What `pumptwin check --json` prints. A plant's faults are listed, not raised.

    The keys are `ok` and `faults`; a sound plant also has `name`, `counts`, `calibrated`,
    `notices` and `detectable`, the smallest faults that its sensors can find.

    >>> check({"reservoirs": {"lake": {"head": 3}}})["ok"]
    False
    """
    try:
        loaded = load(plant, encoding=encoding)
    except InputError as error:
        return {"ok": False, "faults": list(error.faults)}
    counts = {table: len(values) for table, values in loaded if isinstance(values, dict) and values}
    notices, detectable = list(loaded.notices), []
    if any(channel.targets for channel in loaded.channels.values()):
        from pumptwin.telemetry.diagnosis.detectability import smallest_faults

        try:
            detectable = [each._asdict() for each in smallest_faults(loaded)]
        except PumptwinError as error:
            notices.append(f"the detectable faults are not listed: {error}")
    if loaded.sensors:
        from pumptwin.telemetry.monitoring.sensor_notices import sensor_notices

        with suppress(PumptwinError):  # A plant that cannot be modelled has its notice above.
            notices += sensor_notices(loaded)
    found = {"name": loaded.name, "counts": counts, "calibrated": loaded.baseline is not None}
    return {"ok": True, "faults": [], **found, "notices": notices, "detectable": detectable}


def new(file: Location, *, from_: str = "starter") -> Path:
    """Start a plant file as a commented copy of a shipped plant. It never overwrites a file."""
    from pumptwin.engine.files.plant.writer import copy_shipped

    if (source := shipped().get(from_.lower().removesuffix(".toml"))) is None:
        remedy = nearest(from_, shipped()) or f"use {listed(shipped(), limit=50)}"
        raise InputError(f"{shown(from_)} is not a shipped plant; {remedy}")
    if Path(file).suffix.lower() == ".inp":
        raise InputError(f"{file} would be read as an EPANET file; end the name with .toml")
    return copy_shipped(source, Path(file))


def schema(*, out: Location | None = None) -> dict[str, Any]:
    """The plant file's JSON Schema, with which editors complete and check keys."""
    from pumptwin.engine.files.plant.json_schema import json_schema
    from pumptwin.engine.files.plant.writer import replace_file

    if out is not None and Path(out).suffix.lower() != ".json":
        raise InputError(f"--out writes JSON, which {out} is not; end the name with .json")
    found = json_schema(Plant)
    if out is not None:
        replace_file(Path(out), json.dumps(found, indent=1) + "\n")
    return found
