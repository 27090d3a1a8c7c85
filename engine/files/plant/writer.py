"""Saving documents as plant files."""

import os
import secrets
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomlkit

from pumptwin.engine.errors import InputError
from pumptwin.engine.files.plant.layers import find, read_layers, shipped
from pumptwin.engine.files.plant.reader import changed, read_plant
from pumptwin.engine.files.plant.shape import FileName
from pumptwin.engine.plant import FORMAT, HydraulicPlant
from pumptwin.engine.replacing import put_in_place

_LINE_WIDTH = 100


def write_document(
    path: str | os.PathLike[str],
    document: Mapping[str, Any],
    *,
    extends: HydraulicPlant | None = None,
    comment: str = "",
) -> Path:
    """Save a document, or with `extends` the changes to that plant, replacing any file there.

    The base and every `Path` in the document are named as seen from the new file. Keys whose
    value is None are left out.
    """
    path = Path(path)
    if extends is not None:
        document = _extending(extends, document, path)
    replace_file(path, to_toml(document, path.resolve().parent, comment))
    return path


def to_toml(document: Mapping[str, Any], folder: Path, comment: str = "") -> str:
    """The text of a plant file that will be saved in `folder`."""
    printable = ("".join(filter(str.isprintable, line)) for line in comment.splitlines())
    lines = [f"# {line}".rstrip() for line in printable]
    lines += _table_lines({"format": FORMAT, **document}, (), folder)
    return "\n".join(lines) + "\n"


def replace_file(path: Path, text: str) -> None:
    """Write the whole text or nothing."""
    target = path.resolve()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        # Not in a temporary folder: on Windows the file would keep that folder's private rights.
        draft = target.with_name(f".{secrets.token_hex(8)}.part")
        try:
            draft.write_text(text, encoding="utf-8")
            put_in_place(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None


def copy_shipped(source: Path, path: Path) -> Path:
    """Copy a shipped plant with its comments to a new file, from which its names still work."""
    document = tomlkit.parse(source.read_text(encoding="utf-8"))
    if "extends" in document:
        document["extends"] = find(str(document["extends"]), source.parent).stem
    for pattern in document.get("patterns", {}).values():
        if "file" in pattern:
            pattern["file"] = (source.parent / pattern["file"]).as_posix()
    if os.path.lexists(path):
        raise InputError(f"{path} already exists; choose another name, or delete it first")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(document.as_string())
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None
    return path


def _extending(base: HydraulicPlant, changes: Mapping[str, Any], path: Path) -> Mapping[str, Any]:
    """The changes with an `extends`, or merged with the base if no file holds just that."""
    if base.source is not None:
        if any(layer.path == path.resolve() for layer in read_layers(base.source)):
            raise InputError(f"{path} is part of the plant that it extends; choose another name")
        if read_plant(type(base), base.source).document == base.document:
            by_name = shipped().get(base.source.stem) == base.source
            return {"extends": base.source.stem if by_name else base.source, **changes}
    return changed(base, changes).document


def _table_lines(table: Mapping[str, Any], keys: tuple[str, ...], folder: Path) -> Iterator[str]:
    """Subjects and their elements get headers; what lies deeper stays on its key's line."""
    headed = {k: v for k, v in table.items() if isinstance(v, Mapping) and len(keys) < 2}
    plain = {k: v for k, v in table.items() if k not in headed and v is not None}
    if keys and (plain or not headed):
        yield f"\n[{'.'.join(keys)}]"
    for key, value in plain.items():
        line = f"{_key(key)} = {_value(value, folder)}"
        if len(line) > _LINE_WIDTH and isinstance(value, list | tuple):
            line = f"{_key(key)} = [\n{_wrapped([_value(each, folder) for each in value])}\n]"
        yield line
    for key, value in headed.items():
        yield from _table_lines(value, (*keys, _key(key)), folder)


def _wrapped(items: list[str]) -> str:
    lines = [" "]
    for item in items:
        if lines[-1] != " " and len(lines[-1]) + len(item) + 2 > _LINE_WIDTH:
            lines.append(" ")
        lines[-1] += f" {item},"
    return "\n".join(lines)


def _key(key: object) -> str:
    return tomlkit.key(str(key)).as_string()


def _value(value: Any, folder: Path) -> str:
    if isinstance(value, Path | FileName):
        value = _seen_from(folder, Path(value).resolve())
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        pairs = (f"{_key(k)} = {_value(v, folder)}" for k, v in value.items() if v is not None)
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(_value(each, folder) for each in value)}]"
    return str(tomlkit.item(value).as_string())


def _seen_from(folder: Path, path: Path) -> str:
    """A relative path, so that the two can move together, unless they share only the root."""
    if path.parts[:2] != folder.parts[:2]:
        return path.as_posix()
    return Path(os.path.relpath(path, folder)).as_posix()
