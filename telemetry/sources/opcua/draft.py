"""Drafts a source and its `[sensors]` tables from the variables of an OPC UA server."""

import asyncio
import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import tomlkit
from asyncua import Client, ua

from pumptwin.engine import units
from pumptwin.engine.errors import InputError, PumptwinError
from pumptwin.engine.wording import counted
from pumptwin.telemetry.model.sources import Source
from pumptwin.telemetry.sources.opcua.session import FAILURES, batches, explained, node_id, session
from pumptwin.telemetry.sources.payloads.draft import MOST_SENSORS

SOURCE = "scada"
_MOST_NODES = 4 * MOST_SENSORS
_NUMBERS = {ua.NodeId(ua.Int32(number)) for number in (*range(1, 12), *range(26, 30))}
"""The standard's data types from Boolean to Double, and from Number to Enumeration."""


@dataclass
class _Node:
    node: ua.NodeId
    path: tuple[str, ...]
    has_value: bool = False
    properties: dict[str, ua.NodeId] = field(default_factory=dict)


def draft(
    url: str, root: str, server_certificate: str | PathLike[str] | None, folder: Path
) -> tuple[str, list[str]]:
    """The tables for the numbers and states under `root`, and notices of what was left out."""
    source = Source(url=url)
    if source.kind != "opcua":
        login = "PUMPTWIN_OPCUA_USERNAME and PUMPTWIN_OPCUA_PASSWORD"
        raise InputError(f"--opcua: write it as opc.tcp://HOST:PORT; a login goes in {login}")
    keys = {"url": url}
    if server_certificate:
        keys["server_certificate"] = str(Path(server_certificate).absolute())
    settings = source.model_dump() | keys | {"name": SOURCE, "folder": str(folder)}
    library = logging.getLogger("asyncua")
    level = library.level
    library.setLevel(logging.CRITICAL)
    try:
        tables, notices = asyncio.run(_tables(settings, root))
    except FAILURES as error:
        raise PumptwinError(f"{url}: {explained(error)}") from None
    finally:
        library.setLevel(level)
    if not tables:
        raise InputError([*notices, f"there is no number or state under {root}; change --node"])
    return "\n\n".join(["\n".join([f"[sources.{SOURCE}]", *_lines(keys)]), *tables]) + "\n", notices


async def _tables(settings: dict[str, Any], root: str) -> tuple[list[str], list[str]]:
    async with session(settings) as client:
        namespaces = await client.get_namespace_array()
        found = await _variables(client, node_id(root, namespaces))
        nodes = [each.node for each in found]
        values = await _read(client, nodes, ua.AttributeIds.Value)
        types = await _read(client, nodes, ua.AttributeIds.DataType)
        of_units = [node for each in found if (node := each.properties.get("EngineeringUnits"))]
        marks = await _read(client, of_units, ua.AttributeIds.Value)
    tables, taken = [], set[str]()
    for each in found:
        value = values[each.node]
        if isinstance(value, int | float) or (value is None and types[each.node] in _NUMBERS):
            mark = marks.get(each.properties.get("EngineeringUnits", each.node))
            unit = getattr(getattr(mark, "DisplayName", None), "Text", None)
            name = _free_name(each.path, taken)
            tables.append("\n".join(_table(name, _spelled(each.node, namespaces), value, unit)))
    left = len(found) - len(tables)
    return tables, [f"left out {counted(left, 'variable')} with no number or state"] * bool(left)


async def _variables(client: Client, root: ua.NodeId) -> list[_Node]:
    """Breadth first. The standard's own nodes, such as the server's diagnostics, are left out."""
    found, seen, level = [], {root}, [_Node(root, ())]
    while level:
        below = []
        for some in batches(level):
            for parent, children in zip(some, await _children(client, some), strict=True):
                for child in children:
                    node = ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex)
                    name = child.BrowseName.Name or ""
                    has_value = child.NodeClass == ua.NodeClass.Variable
                    if parent.has_value and not child.BrowseName.NamespaceIndex:
                        parent.properties[name] = node  # such as its unit, or its historian's keys
                    elif node.NamespaceIndex and node not in seen:
                        seen.add(node)
                        below.append(_Node(node, (*parent.path, name), has_value))
                        if has_value:
                            found.append(below[-1])
            if len(found) > MOST_SENSORS or len(seen) > _MOST_NODES:
                raise InputError("the server has too many nodes to draft; choose some with --node")
        level = below
    return found


async def _children(client: Client, parents: Sequence[_Node]) -> list[list[Any]]:
    asked = ua.BrowseParameters()
    for parent in parents:
        what = ua.BrowseDescription(parent.node, ua.BrowseDirection.Forward)
        what.ReferenceTypeId = ua.NodeId(ua.Int32(ua.ObjectIds.HierarchicalReferences))
        what.IncludeSubtypes, what.ResultMask = True, ua.BrowseResultMask.All
        what.NodeClassMask = ua.NodeClass.Object | ua.NodeClass.Variable
        asked.NodesToBrowse.append(what)
    found = []
    for parent, result in zip(parents, await client.uaclient.browse(asked), strict=True):
        if result.StatusCode.value == ua.StatusCodes.BadNoContinuationPoints and parents[1:]:
            found += await _children(client, [parent])
            continue
        children = list(result.References or ())
        while result.ContinuationPoint and len(children) <= _MOST_NODES:
            more = ua.BrowseNextParameters(False, [result.ContinuationPoint])
            (result,) = await client.uaclient.browse_next(more)
            children += result.References or ()
        found.append(children)
    return found


async def _read(
    client: Client, nodes: list[ua.NodeId], attribute: ua.AttributeIds
) -> dict[ua.NodeId, Any]:
    found = {}
    for some in batches(nodes):
        answers = await client.uaclient.read_attributes(list(some), attribute)
        for node, answer in zip(some, answers, strict=True):
            found[node] = answer.Value.Value if answer.Value else None
    return found


def _free_name(path: tuple[str, ...], taken: set[str]) -> str:
    """The node's own name, with as many of its parents' as make it unique."""
    ends = ("_".join(path[-length:]) for length in range(1, len(path) + 1))
    names = [re.sub(r"[^\w-]+", "_", end).strip("_")[-60:] or "sensor" for end in ends]
    name = next((each for each in names if each not in taken), f"{names[0]}_{len(taken)}")
    taken.add(name)
    return name


def _spelled(node: ua.NodeId, namespaces: list[str]) -> str:
    text: str = node.to_string()
    if node.NamespaceIndex >= len(namespaces):
        return text
    uri = namespaces[node.NamespaceIndex].replace("%", "%25").replace(";", "%3B")
    return f"nsu={uri};{text.partition(';')[2]}"


def _table(name: str, node: str, value: object, unit: str | None) -> Iterator[str]:
    yield f"[sensors.{tomlkit.key(name).as_string()}]"
    yield f"# Its value was {'bad' if value is None else value}."
    yield '# measures = "ELEMENT.QUANTITY"'
    try:
        yield from _lines({"unit": units.unit(str(unit)).name})
    except units.UnitError:
        yield '# unit = ""'
    yield from _lines({"source": SOURCE, "node": node})


def _lines(keys: dict[str, str]) -> list[str]:
    return [f"{key} = {tomlkit.item(value).as_string()}" for key, value in keys.items()]
