"""Pipes and nodes in a run's report: the drawing, losses, pressures and long lines."""

from typing import Any

import numpy as np
import pandas as pd

from pumptwin.report import figures, layout
from pumptwin.report.page import shown
from pumptwin.report.run.sheet import Sheet, among, least

LOSS_BARS = 15
MAX_MARKS = 40
SHADED_FROM = 60
"""With this many junctions, the map shades each pipe by its lowest pressure."""
_UNMARKED = ("lockout", "short", "hunting", "trip", "cut_off")
"""Those of stations, which are not drawn, and one that befalls whole districts."""
_SHADE_SHARES = (0.02, 0.1, 0.3, 0.6)


def schematic(sheet: Sheet) -> None:
    """The plant, with a mark wherever the run met trouble."""
    plant, summary, of = sheet.plant, sheet.run.summary, sheet.display.of
    states: dict[str, dict[str, Any]] = {}
    for name, tank in summary["tanks"].items():
        ends = dict.fromkeys(shown(of("level", tank[f"{e}_level_m"]), 1) for e in ("min", "max"))
        states[layout.key("tanks", name)] = {
            "fill": tank["end_level_m"] / (plant.tanks[name].max_level_m or 1),
            "notes": [{"text": f"{' to '.join(ends)} {sheet.display.unit('level')}"}],
        }
    for name, ran in (sheet.run.speed > 0).any().items():
        states[layout.key("pumps", str(name))] = {
            "off": not (ran or summary["pumps"][name]["hours"])
        }
    troubles = [("alarm", each) for each in summary["problems"]]
    troubles += [("warning", each) for each in summary["warnings"]]
    marked = [(mark, each) for mark, each in troubles if each["event"] not in _UNMARKED]
    for mark, trouble in reversed(marked[:MAX_MARKS]):
        for key in layout.keys_of(plant, _kind(trouble["event"]), trouble["element"]):
            note = {"text": trouble["event"].replace("_", " ")}
            states[key] = states.get(key, {}) | {"mark": mark, "notes": [note]}
    sheet.page.schematic(layout.draw(plant) | {"states": states, "shades": _shades(sheet)})


def _kind(event: str) -> str:
    """The kind of alarm that would stand at the same sort of element, a link or a node."""
    of_pumps = ("cavitation", "overload", "no_flow", "low_flow", "off_best", "set_point_lost")
    return "cavitation" if event in of_pumps else "leak"


def _shades(sheet: Sheet) -> dict[str, Any] | None:
    lowest = sheet.display.of("pressure", _at_junctions(sheet).min()).dropna()
    if len(lowest) < SHADED_FROM:
        return None
    edges = np.unique([float(f"{edge:.2g}") for edge in lowest.quantile(_SHADE_SHARES)])
    shade = dict(zip(lowest.index, np.digitize(lowest, edges).tolist(), strict=True))
    ends = {name: {pipe.from_, pipe.to} & shade.keys() for name, pipe in sheet.plant.pipes.items()}
    return {
        "title": sheet.display.title("Lowest pressure", "pressure"),
        "labels": [*(f"under {edge:g}" for edge in edges), f"{edges[-1]:g} or more"],
        "of": {f"link/{name}": min(map(shade.__getitem__, at)) for name, at in ends.items() if at},
    }


def _at_junctions(sheet: Sheet) -> pd.DataFrame:
    table = sheet.run.pressure_pa
    return table.loc[:, table.columns.isin(list(sheet.plant.junctions))]


def steady_state(sheet: Sheet) -> None:
    """The one solve of a run that has no duration."""
    run, display = sheet.run, sheet.display

    def column(words: str, quantity: str, table: pd.DataFrame) -> "pd.Series[float]":
        return display.of(quantity, table.iloc[0]).round(3).rename(display.title(words, quantity))

    flows = column("Flow", "flow", run.flow_m3s)
    if running := [str(name) for name, speed in run.speed.iloc[0].items() if speed > 0]:
        sheet.page.section("Running pumps")
        columns = [
            flows[running],
            column("Head", "head", run.table("gain")[running]),
            (run.power_w.iloc[0][running] / 1000).rename("Power (kW)"),
            column("NPSH margin", "head", run.npsh_margin_m[running]),
        ]
        sheet.page.table(pd.concat(columns, axis=1).rename_axis("Pump"))
    sheet.page.section("Nodes and links")
    nodes = [column("Head", "head", run.head_m), column("Pressure", "pressure", run.pressure_pa)]
    sheet.page.table(pd.concat(nodes, axis=1).rename_axis("Node"))
    links = [flows, column("Head loss", "loss", run.table("loss"))]
    sheet.page.table(pd.concat(links, axis=1).rename_axis("Link"))


def losses(sheet: Sheet) -> None:
    """The pipes and valves that lose most head while they carry flow."""
    run = sheet.run
    names = [name for name in run.flow_m3s.columns if name not in sheet.plant.pumps]
    flowing = run.flow_m3s[names].abs() > 1e-6
    means = run.table("loss")[names].abs().where(flowing).mean().dropna()
    if len(means):
        worst = sheet.display.of("loss", means.nlargest(LOSS_BARS))
        remark = among(len(worst), len(means), "links that lose most")
        sheet.page.section("Head losses", f"The mean while there is flow. {remark}")
        sheet.page.figure(figures.bars(worst.to_dict(), sheet.display.title("Head loss", "loss")))


def filters(sheet: Sheet) -> None:
    """The loss of each recorded filter, while water passes through it."""
    run = sheet.run
    losses = {
        name: run.series(f"link/{name}.loss").where(run.flow_m3s[name] != 0)
        for name in sheet.plant.filters
        if name in run.flow_m3s
    }
    if losses:
        table = pd.DataFrame(losses)
        sheet.page.section("Filters")
        sheet.lines(table[least(-table.max())], "Head loss", "loss", "")


def pressures(sheet: Sheet) -> None:
    """The junctions with the lowest and the highest pressures."""
    table = _at_junctions(sheet)
    if table.empty:
        return
    sheet.page.section("Pressures")
    if table.shape[1] <= 6:
        sheet.lines(table, "Pressure", "pressure", "")
        return
    for caption, scores in (("Lowest", table.min()), ("Highest", -table.max())):
        sheet.lines(table[least(scores, 4)], "Pressure", "pressure", caption, half=True)
