"""Finding a plant's files, and merging each with the one that it `extends`."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from importlib import resources
from pathlib import Path
from typing import Any

from pumptwin.engine.errors import PlantError
from pumptwin.engine.files.inp import reader as inp
from pumptwin.engine.files.plant import text
from pumptwin.engine.files.plant.text import Document
from pumptwin.engine.files.reading import Place, read_text
from pumptwin.engine.plant import FORMAT
from pumptwin.engine.wording import choose, listed, nearest, shown

MAX_LAYERS = 32
"""Files in one chain of `extends`."""


@dataclass
class Layer:
    """One file of a chain, or a dict."""

    document: Document
    path: Path | None = None
    label: str = ""
    toml: str = ""
    notices: list[str] = field(default_factory=list)
    encoding: str | None = None
    network: str = ""
    """The text of an .inp whose `document` holds elements that are already built."""

    def unbuilt(self) -> "Layer":
        """With a document of plain values throughout."""
        document, _ = inp.read_network(self.network, Path(self.label))
        return replace(self, document=document, network="")

    @property
    def folder(self) -> Path:
        return self.path.parent if self.path else Path.cwd()

    @cached_property
    def _lines(self) -> dict[Place, int]:
        if self.path and _is_inp(Path(self.label)):
            return inp.line_numbers(self.path, self.encoding)
        return text.line_numbers(self.toml)

    def line(self, place: Place) -> int | None:
        known = (self._lines.get(place[:length]) for length in range(len(place), 0, -1))
        return next(filter(None, known), None)

    def where(self, place: Place) -> str:
        """The start of a message about a place in this layer: its file and line."""
        line = self.line(place)
        return f"{self.label}:{line}: " if line else f"{self.label}: " if self.label else ""


@cache
def shipped() -> dict[str, Path]:
    """The plants that come with pumptwin, by name."""
    folder = Path(str(resources.files("pumptwin.configs"))).resolve()
    return {path.stem: path for path in sorted(folder.rglob("*.toml"), key=lambda p: p.stem)}


def find(name: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """The file that a path or a shipped name stands for. A file of the user's comes first."""
    name = os.fspath(name)
    for spelling in (name, name.replace("\\", "/")):
        path = folder / os.path.expanduser(spelling)  # noqa: PTH111 (it never raises)
        if os.path.isfile(path):  # noqa: PTH113 (nor does this, on a name that is too long)
            return path
    if name.lower() in shipped():
        return shipped()[name.lower()]
    try:
        beside = [each.name for each in path.parent.iterdir() if each.suffix in (".toml", ".inp")]
    except (OSError, ValueError):
        beside = []
    plants = f" ({listed(shipped(), limit=30)})" if shipped() else ""
    remedy = nearest(path.name, [*beside, *shipped()])
    remedy = remedy or f"give a plant file, an .inp or the name of a shipped plant{plants}"
    raise PlantError(f"{shown(name, 300)} is not a file; {remedy}")


def read_layers(
    source: str | os.PathLike[str] | Mapping[str, Any],
    encoding: str | None = None,
    *,
    built: bool = False,
) -> list[Layer]:
    """The source and all that it extends, the base first.

    `encoding` is the source's alone, as is `built`: an .inp then builds most of its elements.
    """
    if isinstance(source, Mapping):
        layers = [Layer(dict(source))]
    else:
        layers = [_read(find(source), encoding, built=built)]
    while True:
        layer = layers[-1]
        _check_format(layer)
        if (base := layer.document.get("extends")) is None:
            return layers[::-1]
        start = f"{layer.where(('extends',))}extends"
        if not isinstance(base, str | os.PathLike):
            raise PlantError(f'{start} is {shown(base)}; name one plant, like "base.toml"')
        try:
            typed = Path(layer.label)
            path = find(base, layer.folder if typed.is_symlink() else typed.parent)
        except PlantError as error:
            raise PlantError(f"{start}: {error}") from None
        if any(each.path and each.path.samefile(path) for each in layers):
            chain = " -> ".join([*(each.label for each in layers if each.label), str(path)])
            raise PlantError(f"{start} makes a cycle ({chain}); remove one of these extends")
        if len(layers) == MAX_LAYERS:
            raise PlantError(f"{start} makes a chain of over {MAX_LAYERS} files; merge some")
        layers.append(_read(path))


def _is_inp(path: Path) -> bool:
    return path.suffix.lower() == ".inp"


def _read(path: Path, encoding: str | None = None, *, built: bool = False) -> Layer:
    notices: list[str] = []
    if _is_inp(path):
        network = read_text(path, encoding, notices)
        document, more = (inp.read_built if built else inp.read_network)(network, path)
        kept = network if built else ""
        return Layer(document, path.resolve(), str(path), "", notices + more, encoding, kept)
    if path.suffix.lower() in (".csv", ".xlsx", ".xls", ".ods"):
        raise PlantError(f"{path} is a table, not a plant; give the plant file first")
    toml = read_text(path, encoding, notices)
    return Layer(text.parse(toml, str(path)), path.resolve(), str(path), toml, notices)


def _check_format(layer: Layer) -> None:
    version = layer.document.get("format", FORMAT)
    if str(version) not in map(str, range(1, FORMAT + 1)):
        newer = isinstance(version, int) and version > FORMAT
        remedy = "upgrade pumptwin" if newer else f"write format = {FORMAT}"
        start = f"{layer.where(('format',))}format is {shown(version)}"
        raise PlantError(f"{start}, and this release reads format {FORMAT}; {remedy}")


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Document:
    """A new document: tables merge, values and lists replace. Neither argument is changed.

    >>> merge({"a": {"x": 1, "y": [1]}}, {"a": {"y": [2]}})
    {'a': {'x': 1, 'y': [2]}}
    """
    merged = dict(base)
    for key, value in changes.items():
        old = merged.get(key)
        both_tables = isinstance(old, Mapping) and isinstance(value, Mapping)
        merged[key] = merge(merged[key], value) if both_tables else value
    return merged


def merge_layers(layers: list[Layer]) -> tuple[Document, list[str]]:
    """The merged document, and the faults of each layer's `remove`."""
    document: Document = {"name": layers[0].path.stem} if layers[0].path else {}
    faults = []
    for layer in layers:
        changes = dict(layer.document)
        changes.pop("extends", None)
        removals = changes.pop("remove", [])
        for dotted in removals if isinstance(removals, list | tuple) else [removals]:
            try:
                document = _without(document, dotted)
            except KeyError:
                remedy = choose(str(dotted), _dotted_keys(document))
                start = f"{layer.where(('remove',))}remove: {shown(dotted)}"
                faults.append(f"{start} is not in the plant that this extends; {remedy}")
        document = merge(document, changes)
    return document, faults


def _without(table: Any, dotted: Any) -> Document:
    """A copy of the table less a dotted key, whose ids may hold dots themselves."""
    if not isinstance(table, Mapping) or not isinstance(dotted, str):
        raise KeyError(dotted)
    for key in (dotted, dotted.strip("\"'")):
        if key in table:
            return {name: value for name, value in table.items() if name != key}
    for at in range(len(dotted) - 1, 0, -1):
        if dotted[at] == "." and (key := dotted[:at].strip("\"'")) in table:
            return {**table, key: _without(table[key], dotted[at + 1 :])}
    raise KeyError(dotted)


def _dotted_keys(table: Mapping[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        yield key
        if isinstance(value, Mapping):
            yield from (f"{key}.{inner}" for inner in _dotted_keys(value))
