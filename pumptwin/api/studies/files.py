"""The files that the studies write."""

import csv
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pumptwin.api.arguments import Location
from pumptwin.api.simulation import make_folder, simulate
from pumptwin.engine.errors import InputError, PumptwinError
from pumptwin.engine.files.plant.layers import read_layers
from pumptwin.engine.files.plant.writer import replace_file, write_document
from pumptwin.engine.tables.writer import write_frame
from pumptwin.sim.export.epanet import write_inp
from pumptwin.sim.studies.comparison import Comparison
from pumptwin.sim.studies.monte_carlo.ensemble import Ensemble
from pumptwin.sim.studies.monte_carlo.members import FIGURES, RISKS, Outcome
from pumptwin.sim.studies.scheduling.optimum import Optimum, for_epanet
from pumptwin.telemetry.model.plant import Plant

_MOST_REASONS = 8
_COST_SLACK, _LEVEL_SLACK_M = 0.005, 0.01
"""An .inp that is further than this from the winner gets a notice."""
_LATER_RISKS = ("over_permit",)
"""These end a row of members.csv, so that the released columns keep their places."""


def write_comparison(result: Comparison, folder: Path) -> None:
    from pumptwin.report.studies.comparison import write_comparison_report

    _write_json(folder / "compare.json", result.summary)
    write_frame(folder / "compare.csv", result.table)
    write_comparison_report(result, folder / "report.html")


def write_ensemble(result: Ensemble, folder: Path) -> None:
    from pumptwin.report.studies.ensemble import write_ensemble_report

    _write_json(folder / "ensemble.json", result.summary)
    for name in ("level_m", "drawdown_m"):
        bands = getattr(result, name)
        write_frame(folder / f"{name}.csv", bands.set_axis(bands.columns.map(".".join), axis=1))
    write_ensemble_report(result, folder / "report.html")


def folder_for_optimum(plant: Plant, out: Location) -> Path:
    folder = make_folder(out)
    inputs = {layer.path for layer in read_layers(plant.source)} if plant.source else set()
    for name in ("optimized.toml", "optimized.inp", "closest.toml", "measured.toml"):
        if (folder / name).resolve() in inputs:
            raise InputError(f"{folder / name} is part of the plant; choose another --out")
    return folder


def refusal(plant: Plant, result: Optimum, folder: Path | None) -> Iterator[str]:
    """The lines that say why there is no winner. The closest is saved."""
    broken = [each["message"] for each in result.summary["broken"]]
    yield "No schedule was found that keeps every limit. In the closest:"
    yield from (f"  {message}" for message in broken[:_MOST_REASONS])
    if len(broken) > _MOST_REASONS:
        yield f"  and {len(broken) - _MOST_REASONS} more"
    if result.summary["stopped"] != "stalled":
        yield "The search was cut short; a longer --budget may find one."
    if folder is not None:
        comment = "\n".join(["The closest schedule that was found. It passes limits:", *broken])
        path = write_document(
            folder / "closest.toml", result.changes, extends=plant, comment=comment
        )
        yield f"To see why, simulate {path}."


def write_optimum(plant: Plant, result: Optimum, folder: Path) -> None:
    from pumptwin.report.studies.optimum import write_optimum_report

    summary = result.summary
    comment = f"Found by pumptwin optimize with seed {summary['seed']}. {result.verdict}"
    write_document(folder / "optimized.toml", result.changes, extends=plant, comment=comment)
    if plant.from_epanet:
        notices = write_inp(for_epanet(result.plant), folder / "optimized.inp")
        notices += _differences(result, folder / "optimized.inp")
        summary["notices"] += [f"optimized.inp: {notice}" for notice in notices]
    _write_json(folder / "optimize.json", summary)
    write_optimum_report(result, folder / "report.html")


def _differences(result: Optimum, path: Path) -> Iterator[str]:
    """Where the file, stepped as EPANET steps it, falls short of the winner."""
    try:
        stepped = simulate(path, record=()).summary
    except PumptwinError as error:
        yield f"It could not be checked: {error}"
        return
    exact, key = result.after.summary, result.summary["objective"]
    if abs(stepped[key] - exact[key]) > _COST_SLACK * abs(exact[key]):
        yield f"With EPANET's stepping, {key} is {stepped[key]:,.2f}, not {exact[key]:,.2f}"
    for name, tank in stepped["tanks"].items():
        wanted_m = min(tank["start_level_m"], exact["tanks"].get(name, tank)["end_level_m"])
        if (short_m := wanted_m - tank["end_level_m"]) > _LEVEL_SLACK_M:
            yield f"With EPANET's stepping, {name} ends {short_m:.2f} m low"
    if exact["works"] and not stepped["works"]:
        yield f"With EPANET's stepping: {stepped['verdict']}"


@contextmanager
def members_file(folder: Path | None) -> Iterator[Callable[[int, Outcome], None]]:
    """A row for each member, written as it comes."""
    if folder is None:
        yield lambda number, outcome: None
        return
    with (folder / "members.csv").open("w", encoding="utf-8", newline="") as file:
        risks = [risk for risk in RISKS if risk not in _LATER_RISKS]
        columns = ["member", *FIGURES, *risks, "error", *_LATER_RISKS]
        rows = csv.DictWriter(file, columns, lineterminator="\n")
        rows.writeheader()

        def write(number: int, outcome: Outcome) -> None:
            met = {risk for risk, _ in outcome.events}
            figures = zip(FIGURES, outcome.values[: len(FIGURES)].tolist(), strict=False)
            cells = {name: f"{value:.10g}" for name, value in figures}
            cells |= {risk: str(int(risk in met)) for risk in RISKS}
            known = {"error": outcome.failure} if outcome.failure else cells
            rows.writerow({"member": number, **known})

        yield write


def _write_json(path: Path, summary: Mapping[str, Any]) -> None:
    replace_file(path, json.dumps(summary, indent=2, allow_nan=False) + "\n")
