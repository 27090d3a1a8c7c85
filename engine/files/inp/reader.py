"""Read an EPANET input file as a plant file's document."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pumptwin.engine.errors import PlantError
from pumptwin.engine.files.inp.controls import read_controls
from pumptwin.engine.files.inp.curves import read_series
from pumptwin.engine.files.inp.draft import Draft
from pumptwin.engine.files.inp.links import read_links
from pumptwin.engine.files.inp.nodes import read_map, read_nodes
from pumptwin.engine.files.inp.options import read_energy, read_options, read_times
from pumptwin.engine.files.inp.plain import take_junctions, take_pipes
from pumptwin.engine.files.inp.source import LineError, Source, number
from pumptwin.engine.files.inp.units import PRESSURES_IN_2_2
from pumptwin.engine.files.reading import Place, read_text

_TABLE_ORDER = (
    *("run", "fluid", "site", "hydraulics", "tariff", "epanet", "reservoirs", "tanks", "pumps"),
    *("valves", "curves", "patterns", "controls", "rules", "junctions", "pipes"),
)


def read_inp(path: str | Path, encoding: str | None = None) -> tuple[dict[str, Any], list[str]]:
    """The document of an `.inp` file, and notices of what was left out or taken as EPANET does.

    Raises `PlantError` with every fault in the file, each with its line number.
    """
    guessed: list[str] = []
    document, notices = read_network(read_text(Path(path), encoding, guessed), Path(path))
    return document, guessed + notices


def read_built(text: str, path: Path) -> tuple[dict[str, Any], list[str]]:
    """As `read_network`, but with most junctions and pipes already checked and frozen."""
    with suppress(PlantError, LineError, LookupError, ValueError):
        return read_network(text, path, (take_junctions, read_nodes, take_pipes, read_links))
    return read_network(text, path)  # This way words the faults.


def read_network(
    text: str, path: Path, elements: Sequence[Callable[[Draft], None]] = (read_nodes, read_links)
) -> tuple[dict[str, Any], list[str]]:
    """As `read_inp`, for a file's text. `elements` are the steps that read its nodes and links."""
    source = Source(text)
    draft = Draft(source)
    for read in (read_options, read_times, read_series, *elements):
        read(draft)
    for read in (read_energy, read_controls, read_map, _check_network):
        read(draft)
    if source.faults:
        raise PlantError(f"{path.name}, line {at}: {fault}" for at, fault in sorted(source.faults))
    document: dict[str, Any] = {"format": 1, "name": path.stem}
    if title := "\n".join(line.words[0] for line in source.sections["TITLE"]):
        document["description"] = title
    document.update({name: draft.tables[name] for name in _TABLE_ORDER if draft.tables[name]})
    return document, [*source.notices, *_left_out(draft), *_surprises(draft)]


def line_numbers(path: Path, encoding: str | None = None) -> dict[Place, int]:
    """The line that defines each element, for faults that only the whole plant shows."""
    sections = Source(read_text(path, encoding, [])).sections
    return {
        (table, line.words[0]): line.number
        for table in _TABLE_ORDER
        for line in reversed(sections[table.upper()])
    }


def _check_network(draft: Draft) -> None:
    source = draft.source
    if not draft.nodes and not draft.links:
        source.faults[:] = [(1, "no network was found; is this an EPANET input (.inp) file?")]
        return
    if not draft.tables["tanks"] and not draft.tables["reservoirs"]:
        source.faults.append((1, "the network has no tank or reservoir; add one"))
    for name in draft.nodes.keys() - draft.joined:
        if (node := draft.nodes[name]).table == "junctions":
            fault = f"[JUNCTIONS] no link reaches {name!r}; connect or remove it"
            source.faults.append((node.line, fault))


def _left_out(draft: Draft) -> list[str]:
    sections = draft.source.sections
    notices = []
    reacts = any(
        number(line.words[-1]) and not line.keyword(0, ("ORDER",)) for line in sections["REACTIONS"]
    )
    quality = any(sections[name] for name in ("QUALITY", "SOURCES", "MIXING"))
    if quality or reacts or draft.options.get("quality"):
        notices.append("Water quality is left out: only hydraulics and energy are simulated.")
    if drawn := [f"[{name}]" for name in ("LABELS", "TAGS", "ROUGHNESS") if sections[name]]:
        notices.append(f"Left out, with no effect on the hydraulics: {', '.join(drawn)}.")
    used = {name for name, _ in draft.curve_names}
    if unused := [name for name in draft.points if name not in used]:
        notices.append(f"Curves that nothing uses are left out: {', '.join(unused)}.")
    if sections["END"]:
        notices.append(
            f"As in EPANET, all after [END] is ignored (line {sections['END'][0].number})."
        )
    return notices


def _surprises(draft: Draft) -> list[str]:
    """Where EPANET's reading of the file, or ours, is not what its author may expect."""
    pumps, notices = draft.tables["pumps"], []
    actions = list(draft.tables["controls"].values())
    for rule in draft.tables["rules"].values():
        actions += [*rule["then"], *rule.get("else", ())]
    for name in dict.fromkeys(action["link"] for action in actions):
        if "speed_pattern" in pumps.get(name, ()):
            notices.append(
                f"Pump {name!r} has a speed pattern and a control or rule. As in EPANET, the "
                "pattern sets its speed again at every step, so a stop does not hold."
            )
    if draft.units.differs_in_2_2:
        notices.append(f"{PRESSURES_IN_2_2}.")
    if draft.units.metric and any("power" in pump for pump in pumps.values()):
        notices.append(
            "Constant-power pumps deliver their stated kW. EPANET 2.3.5 makes them 34 % stronger "
            "in metric units, so its results differ."
        )
    return notices
