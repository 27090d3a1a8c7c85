"""Long lines and wells being drilled, in a run's report."""

import numpy as np
import pandas as pd

from pumptwin.report import figures
from pumptwin.report.figures import Figure, numbers
from pumptwin.report.page import shown
from pumptwin.report.run.sheet import MOST, Sheet
from pumptwin.sim.results.lines import line_profile

_MILE_M = 1609.344
_OF_FLUID = (
    ("density", "Density (kg/m³)", 1.0, 0.0),
    ("viscosity", "Viscosity (cP)", 1e3, 0.0),
    ("yield_stress", "Yield stress (Pa)", 1.0, 0.0),
    ("temperature", "Temperature (°C)", 1.0, 273.15),
)
_PPG_KGM3 = 119.826


def gradients(sheet: Sheet) -> None:
    """Each line's hydraulic gradient over the ground and under the limit, when it is hardest."""
    for pipes in _routes(sheet)[:MOST]:
        hardest = max(
            (line_profile(sheet.run, p) for p in pipes), key=lambda f: f.pressure_pa.max()
        )
        parts = [line_profile(sheet.run, pipe, hardest.attrs["time"]) for pipe in pipes]
        profile = pd.concat(parts, ignore_index=True)
        name, size_m = ("mi", _MILE_M) if sheet.display.unit("head") == "ft" else ("km", 1000.0)
        when = f"At {shown(hardest.attrs['time'])}, when the pressure is highest." * sheet.timed
        sheet.page.section(f"Hydraulic gradient: {', '.join(pipes)}", when)
        sheet.page.figure(_gradient(sheet, profile, profile.distance_m / size_m, name))
        controls = [m for part in parts if (m := part.attrs["control_point_m"]) is not None]
        slack_m = profile.distance_m.diff().shift(-1)[profile.slack].sum()
        pressures = {
            "Highest pressure": profile.pressure_pa.max(),
            "Least margin to the limit": profile.margin_pa.min(),
        }
        facts: dict[str, object] = {
            sheet.display.title(words, "pressure"): sheet.display.of("pressure", value_pa)
            for words, value_pa in pressures.items()
            if np.isfinite(value_pa)
        }
        facts[f"Control point ({name})"] = (
            controls[0] / size_m if controls else "none: it runs full"
        )
        sheet.page.facts(facts | ({f"Slack flow ({name})": slack_m / size_m} if slack_m else {}))


def _routes(sheet: Sheet) -> list[list[str]]:
    """The recorded pipes that have a profile, joined where nodes and distances follow on."""
    routes: list[list[str]] = []
    ends: dict[tuple[str, float], list[str]] = {}
    for name, pipe in sheet.plant.pipes.items():
        if pipe.profile and name in sheet.run.flow_m3s:
            first_m, *_, last_m = line_profile(sheet.run, name, sheet.run.start).distance_m
            route = ends.pop((pipe.from_, first_m), None)
            if route is None:
                routes.append(route := [])
            route.append(name)
            ends[pipe.to, last_m] = route
    return routes


def _gradient(sheet: Sheet, profile: pd.DataFrame, along: "pd.Series[float]", unit: str) -> Figure:
    def trace(name: str, heights_m: "pd.Series[float]", **line: object) -> Figure:
        y = numbers(sheet.display.of("head", heights_m))
        return {"name": name, "mode": "lines", "x": numbers(along), "y": y, "line": line}

    ground = trace("Ground", profile.ground_m, color="#8a6d3b", width=1)
    data = [
        ground | {"fill": "tozeroy", "fillcolor": "rgba(138,109,59,0.16)"},
        trace("Hydraulic gradient", profile.head_m, color=figures.COLOURS[0], width=2),
    ]
    if profile.limit_m.notna().any():
        data.append(trace("Allowable", profile.limit_m, color=figures.GREY, dash="dash"))
    if profile.slack.any():
        slack = profile.slack | profile.slack.shift(1, fill_value=False)
        data.append(trace("Slack flow", profile.head_m.where(slack), color="#d98a00", width=4))
    layout = figures.axes(f"Distance ({unit})", sheet.display.title("Height", "head"))
    return {"data": data, "layout": layout | {"height": 400, "hovermode": "x unified"}}


def fluid(sheet: Sheet) -> None:
    """The properties that events change."""
    for quantity, title, scale, zero in _OF_FLUID if sheet.plant.fluid_events else ():
        values = (sheet.run.series(f"fluid.{quantity}") - zero) * scale
        if values.min() < values.max():
            sheet.page.section(f"The fluid's {quantity.replace('_', ' ')}")
            figure = figures.lines(values.to_frame(title), title)
            figure["layout"] |= {"showlegend": False, "height": 220}
            sheet.page.figure(figure, title)


def wellbores(sheet: Sheet) -> None:
    """Each well's depth, circulating density, flows in and out, and losses."""
    oilfield = sheet.display.unit("pressure") == "psi"
    unit, size = ("ppg", _PPG_KGM3) if oilfield else ("kg/m³", 1.0)
    for name in [name for name in sheet.plant.wellbores if name in sheet.run.flow_m3s][:MOST]:

        def table(name: str = name, **words: str) -> pd.DataFrame:
            return pd.DataFrame({t: sheet.run.series(f"link/{name}.{q}") for q, t in words.items()})

        sheet.page.section(f"Well: {name}")
        at_rest = sheet.run.series("fluid.density")
        mud = {} if sheet.plant.fluid_events else {"mud at rest": at_rest.iloc[0] / size}
        density = figures.lines(table(ecd="ECD") / size, f"Density ({unit})", limits=mud)
        density["layout"] |= {"showlegend": False, "height": 220}
        sheet.page.figure(density, "Equivalent circulating density", half=True)
        sheet.lines(table(depth="Depth"), "Depth", "head", "Depth", half=True)
        sheet.lines(table(flow="In", return_flow="Out"), "Flow", "flow", "Flow", half=True)
        losses_m = table(loss="All", bit_loss="Bit", annulus_loss="Annulus")
        losses_pa = losses_m.mul(at_rest * sheet.plant.site.gravity_ms2, axis=0)
        sheet.lines(losses_pa, "Loss", "pressure", "Pressure losses", half=True)
        sections = sheet.run.section_losses(name)
        columns = {
            sheet.display.title(words, kind): sheet.display.of(kind, sections[key]).round(2)
            for key, words, kind in (
                ("length_m", "Length", "head"),
                ("loss_pa", "Loss", "pressure"),
            )
        }
        when = shown(sections.attrs["time"])
        sheet.page.section(f"Losses by section: {name}", f"When they are greatest, at {when}.")
        sheet.page.table(pd.DataFrame(columns).rename_axis("Section"))


def injectors(sheet: Sheet) -> None:
    """What each injection well took."""
    volumes = {name: each["volume_m3"] for name, each in sheet.run.summary["injectors"].items()}
    if volumes:
        sheet.page.section("Injection")
        taken = pd.Series(volumes, name="Volume (m³)").sort_values(ascending=False).round(1)
        sheet.page.table(taken.to_frame().rename_axis("Well"))
