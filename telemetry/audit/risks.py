"""What a degradation endangers, whatever it costs: NPSH, pressure, the supply, or an overflow."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from pumptwin.engine.model.nodes import Tank
from pumptwin.engine.wording import counted
from pumptwin.sim.results import Run
from pumptwin.telemetry.audit.figures import plain
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.phrases import rounded

NEAR_NPSH_M = 1.0
"""A pump is near its NPSH allowance within this, as NPSH curves are seldom truer."""
NEAR_LEVEL = 0.1
"""A tank is near a limit within this share of its depth."""
NEAR_SHARE = 0.001
"""Less than this share of the water, short or spilled, is a simulation's rounding."""
LEAST_GAIN = 0.2
"""A repair bears on a margin if it gives back this share of what counts as near."""
SOON_DAYS = 30.0
"""An NPSH margin is also near if its fall would use it up within this time."""
LEAST_PRESSURE_M = 1.0
"""A smaller change of a lowest pressure may come from the timing of a tank's cycles."""


class Margin(NamedTuple):
    """The least that a run kept from one limit, in metres; or the m3 a year that passed it."""

    value: float
    wanted: float
    near: float


Margins = dict[tuple[str, str | None], Margin]
"""By risk and element. Volumes are the whole plant's."""

_PRESSURE = "low_pressure"
_VOLUMES = {"unmet_demand": "unmet_m3", "spill": "spilled_m3"}
_WORDS = {
    "cavitation": "leaves {at} {now} m of NPSH margin, where {wanted} m is wanted",
    "empty": "lets {at} fall to within {now} m of empty",
    "overflow": "lets {at} rise to within {now} m of overflowing",
    "unmet_demand": "leaves {now} m3 of demand unmet a year",
    "spill": "lets {now} m3 overflow a year",
}
_REACHED = {
    "cavitation": "leaves {at} short of NPSH, with a margin of {now} m where {wanted} m is wanted",
    "empty": "lets {at} run empty",
    "overflow": "lets {at} overflow",
}


def clear_of_limits_m(tank: Tank, level_m: float) -> float:
    """A level to start from. One that is near a limit would be as near after any repair."""
    clear_m = 2 * NEAR_LEVEL * (tank.max_level_m - tank.min_level_m)
    level_m = max(level_m, tank.min_level_m + clear_m)
    return min(level_m, tank.max_level_m - clear_m) if tank.inflow_m3s else level_m


def margins(run: Run, years: float) -> Margins:
    """Of a run that lasts so many years."""
    summary, found = run.summary, Margins()
    for name, pump in run.plant.pumps.items():
        if (least_m := summary["pumps"][name]["min_npsh_margin_m"]) is not None:
            found["cavitation", name] = Margin(least_m, pump.npsh_allowance_m, NEAR_NPSH_M)
    for name, tank in run.plant.tanks.items():
        levels, near_m = summary["tanks"][name], NEAR_LEVEL * (tank.max_level_m - tank.min_level_m)
        found["empty", name] = Margin(levels["min_level_m"] - tank.min_level_m, 0.0, near_m)
        if tank.overflow:
            found["overflow", name] = Margin(tank.max_level_m - levels["max_level_m"], 0.0, near_m)
    least_pa = run.totals.least("pressure")
    for name, junction in run.plant.junctions.items():
        draws_m3s = junction.demand_m3s, *(each.flow_m3s for each in junction.demands)
        if max(draws_m3s) > 0 and math.isfinite(least_pa[name]):
            weight, limit = run.plant.properties.weight_nm3, junction.min_pressure
            wanted_m = -math.inf if limit is None else limit.head_m(weight)
            found[_PRESSURE, name] = Margin(float(least_pa[name]) / weight, wanted_m, 0.0)
    least_m3 = NEAR_SHARE * max(summary["pumped_m3"], summary["delivered_m3"]) / years
    return found | {(k, None): Margin(summary[v] / years, 0, least_m3) for k, v in _VOLUMES.items()}


def risks(now: Margins, repaired: Margins, cause: str, growth: float) -> Iterator[dict[str, Any]]:
    """Each limit that is near, and that the repair puts further off.

    `growth` is the share of its size by which the degradation grows in a day.
    """
    for (risk, at), (value, wanted, near) in now.items():
        if risk == _PRESSURE:
            continue
        after = repaired.get((risk, at), now[risk, at]).value
        gain, room, days = after - value, value - wanted, math.inf
        if risk == "cavitation" and min(gain, growth) > 0:
            days = max(room, 0.0) / (gain * growth)
        if risk in _VOLUMES:
            pressing = -gain > max(near, LEAST_GAIN * value)
        else:
            pressing = gain > LEAST_GAIN * near and (room < near or days <= SOON_DAYS)
        if pressing:
            found = {"risk": risk, "element": at, "now": plain(value), "after_repair": plain(after)}
            found |= {"wanted": wanted, "unit": "m3/year" if risk in _VOLUMES else "m"}
            found["days_left"] = plain(days)
            yield found | {"urgent": True, "message": _message(cause, found)}


def pressure_risks(
    plant: Plant, now: Margins, repaired: Margins, cause: str
) -> Iterator[dict[str, Any]]:
    """The consumer with the lowest pressure, and the one that is furthest under its `min_pressure`
    of those that the repair helps. Only the second is urgent."""
    lowest = {key: each for key, each in now.items() if key[0] == _PRESSURE and key in repaired}
    gains_m = {key: repaired[key].value - each.value for key, each in lowest.items()}
    short_m = {
        key: each.wanted - each.value
        for key, each in lowest.items()
        if each.value < each.wanted and gains_m[key] >= LEAST_PRESSURE_M
    }
    keys = sorted(short_m, key=lambda k: -short_m[k])[:1]
    keys += sorted(lowest, key=lambda k: lowest[k].value)[:1]
    for key in (k for k in dict.fromkeys(keys) if abs(gains_m[k]) >= LEAST_PRESSURE_M):
        (value, wanted, _), after = lowest[key], repaired[key].value
        limit = f", where {_pressure(plant, wanted)} is wanted" if value < wanted else ""
        yield {
            "risk": _PRESSURE,
            "element": key[1],
            "now": plain(value),
            "after_repair": plain(after),
            "wanted": plain(wanted),
            "unit": "m",
            "days_left": None,
            "urgent": key in short_m,
            "message": f"With {cause}, the pressure at {key[1]} falls to {_pressure(plant, value)}"
            f"{limit}; after a repair its lowest would be {_pressure(plant, after)}.",
        }


def _pressure(plant: Plant, head_m: float) -> str:
    """As the plant's first gauge would show it."""
    for each in plant.channels.values():
        if each.quantity == "pressure" and not (each.sensor.minus or each.of_span):
            return f"{rounded(each.from_si(head_m * plant.properties.weight_nm3))} {each.unit}"
    return f"{rounded(head_m)} m"


def _message(cause: str, risk: dict[str, Any]) -> str:
    kind, at, days = risk["risk"], risk["element"], risk["days_left"]
    sizes = risk["now"], risk["after_repair"]
    if kind in _VOLUMES:
        now, after = (f"{float(rounded(each, 2)):,.0f}" for each in sizes)
        words, then = _WORDS[kind], f"it would be {after} m3"
    else:
        now, after = (f"{each:z.2f}" for each in sizes)
        words = (_REACHED if risk["now"] - risk["wanted"] < 1e-3 else _WORDS)[kind]
        then = f"the margin would be {after} m"
    words = words.format(at=at, now=now, wanted=rounded(risk["wanted"]))
    text = f"{cause[0].upper()}{cause[1:]} {words}; after a repair {then}."
    if days is None or days > SOON_DAYS:
        return text
    wait = f"in about {counted(round(days), 'day')}" if days >= 1 else "within a day"
    return f"{text} It is falling" + (f", and will be too small {wait}." if days else ".")
