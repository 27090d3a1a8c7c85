"""The summary of a run: does this schedule work, and what does it cost?"""

import math
from collections import Counter
from typing import Any

import numpy as np

from pumptwin.engine.elements.derated import pump_curves
from pumptwin.engine.model.pumps import Pump
from pumptwin.engine.plant import HydraulicPlant
from pumptwin.engine.quantities import HOUR_S, KWH_J
from pumptwin.sim.results import Run, abstraction
from pumptwin.sim.results.gauges import Gauges
from pumptwin.sim.results.totals import NO_VOLUME_M3
from pumptwin.sim.results.verdict import judge

FORMAT = 1
"""The version of the summary's keys."""


def summarise(run: Run) -> dict[str, Any]:
    """Plain values that strict JSON can hold: what has no value is None."""
    plant, totals, duration_s = run.plant, run.totals, round(float(run._times_s[-1]), 6)
    pumps = _pumps(run)
    energy_kwh, energy_cost, pumped_m3, starts = (
        sum(pump[key] for pump in pumps.values())
        for key in ("energy_kwh", "cost", "volume_m3", "starts")
    )
    peak_kw = totals.peak_power_w / 1e3
    demand_cost = plant.tariff.demand_charge * peak_kw
    volumes, circulated_m3 = _volumes(run), _circulated_m3(run, pumps)
    return {
        "format": FORMAT,
        "plant": plant.name,
        "start": run._moment(0.0).isoformat(),
        "end": run._moment(duration_s).isoformat(),
        "duration_s": duration_s,
        **judge(run, pumps),
        "energy_kwh": float(energy_kwh),
        "cost": energy_cost + plant.tariff.charges(peak_kw, duration_s),
        "energy_cost": float(energy_cost),
        "demand_cost": demand_cost,
        "standing_cost": plant.tariff.standing_cost(duration_s),
        "currency": plant.tariff.currency,
        "peak_power_kw": peak_kw,
        "energy_kwh_per_m3": None if circulated_m3 else _ratio(energy_kwh, volumes["delivered_m3"]),
        "circulated_m3": circulated_m3,
        "energy_kwh_per_m3_circulated": _ratio(energy_kwh, circulated_m3 or 0.0),
        "pumped_m3": float(pumped_m3),
        **volumes,
        "starts": starts,
        "lowest_pressure": _extreme(run, highest=False),
        "highest_pressure": _extreme(run, highest=True),
        "pumps": pumps,
        "tanks": _tanks(run),
        "injectors": _injectors(run),
        "permits": abstraction.summarise(plant.permits, run._abstraction_m3, duration_s),
        "wells": {
            name: {"max_drawdown_m": _plain(drawdown_m)}
            for name, drawdown_m in totals._by_name("drawdown", Gauges.most).items()
        },
    }


def best_flow_m3s(plant: HydraulicPlant, pump: Pump) -> float | None:
    """The flow of best efficiency at rated speed, among the points of the pump's curves."""
    curves = pump_curves(plant, pump)
    heads = curves.get(pump.curve or "")
    curve = curves.get(pump.efficiency_curve or "", heads)
    if curve is None or heads is None:
        return None
    flows = np.array(curve.flow_m3s)
    if curve.efficiency and np.ptp(curve.efficiency) > 0:
        best = np.argmax(curve.efficiency)
    elif curve.power_w:
        head_m = np.interp(flows, heads.flow_m3s or (), heads.head_m or ())
        best = np.argmax(flows * head_m / np.maximum(curve.power_w, 1e-9))
    else:
        return None
    return float(flows[best]) * pump.trim


def _pumps(run: Run) -> dict[str, dict[str, Any]]:
    totals = run.totals
    quantities = (
        "running",
        "pumped",
        "power",
        "hydraulic_power",
        "shaft_power",
        "cost_rate",
        "speed",
    )
    sums = {quantity: totals._by_name(quantity, Gauges.integral) for quantity in quantities}
    margins_m = totals._by_name("npsh_margin", Gauges.least)
    counts = Counter(line[1:3] for line in run._lines)
    found = {}
    for name, pump in run.plant.pumps.items():
        of = {quantity: _plain(values[name]) or 0.0 for quantity, values in sums.items()}
        best_m3 = of["speed"] * (best_flow_m3s(run.plant, pump) or 0.0)
        found[name] = {
            "hours": of["running"] / HOUR_S,
            "starts": counts[name, "start"],
            "trips": counts[name, "trip"],
            "volume_m3": of["pumped"],
            "energy_kwh": of["power"] / KWH_J,
            "hydraulic_energy_kwh": of["hydraulic_power"] / KWH_J,
            "cost": of["cost_rate"],
            "efficiency": _ratio(of["hydraulic_power"], of["shaft_power"]),
            "flow_over_best": _ratio(of["pumped"], best_m3),
            "min_npsh_margin_m": _plain(margins_m[name]) if run.plant.knows_npsh(name) else None,
        }
    return found


def _volumes(run: Run) -> dict[str, float]:
    totals, plant = run.totals, run.plant
    leaked_m3, unmet_m3, spilled_m3 = (
        float(np.nansum(totals._plain(quantity, Gauges.integral)[1]))
        for quantity in ("leak", "unmet", "spill")
    )
    washed_m3 = run.wash_water_m3
    # A junction's outflow includes its leak; a negative demand is a source.
    names, drawn_m3 = totals._plain("demand", Gauges.integral)
    drawn_m3[[names.index(name) for name in plant.wells]] = 0.0
    return {
        "delivered_m3": float(drawn_m3[drawn_m3 > 0].sum()) - leaked_m3 - washed_m3,
        "wash_water_m3": washed_m3,
        "unmet_m3": unmet_m3,
        "leaked_m3": leaked_m3,
        "spilled_m3": spilled_m3,
        "stored_m3": totals.stored_m3,
        "balance_error_m3": totals.balance_error_m3,
    }


def _circulated_m3(run: Run, pumps: dict[str, dict[str, Any]]) -> float | None:
    """What the busiest bank of pumps in a closed circuit moved; None for any other plant.

    A pump that moves over twice all that was supplied sends most of it round again.
    """
    most_m3 = max((pump["volume_m3"] for pump in pumps.values()), default=0.0)
    if most_m3 <= 2 * run.totals.supplied_m3 + NO_VOLUME_M3:
        return None
    from pumptwin.engine.network.connectivity import components  # scipy is slow to import.

    # The pumps of a bank discharge into junctions that are joined with no pump or store between.
    plant = run.plant
    nodes = {
        name: k for k, name in enumerate(n for t in plant.NODE_TABLES for n in getattr(plant, t))
    }
    links = [link for t in plant.LINK_TABLES if t != "pumps" for link in getattr(plant, t).values()]
    joined = [link for link in links if {link.from_, link.to} <= plant.junctions.keys()]
    banks = components(len(nodes), [nodes[k.from_] for k in joined], [nodes[k.to] for k in joined])
    of_pump = [banks[nodes[plant.pumps[name].to]] for name in pumps]
    return float(np.bincount(of_pump, [pump["volume_m3"] for pump in pumps.values()]).max())


def _injectors(run: Run) -> dict[str, dict[str, float]]:
    names = run.plant.listing.junctions.having("injectivity_si")
    if not names:
        return {}
    taken_m3 = run.totals.integral("demand") - run.totals.integral("leak")
    return {name: {"volume_m3": float(taken_m3[name])} for name in names}


def _tanks(run: Run) -> dict[str, dict[str, float]]:
    names, gauges = Gauges.of_all(run._network, run._kept, "level")
    start_m, end_m = gauges.recorded(np.array([0, -1]))
    rows = np.array([start_m, gauges.least(), gauges.most(), end_m]).T.tolist()
    levels_m, found = dict(zip(names, rows, strict=True)), {}
    keys = ("start_level_m", "min_level_m", "max_level_m", "end_level_m")
    for name, tank in run.plant.tanks.items():
        low_m, high_m = min(tank.min_level_m, tank.level_m), max(tank.max_level_m, tank.level_m)
        limited = (min(max(level_m, low_m), high_m) for level_m in levels_m[name])
        found[name] = dict(zip(keys, limited, strict=True))
    return found


def _extreme(run: Run, *, highest: bool) -> dict[str, Any] | None:
    names, pressures_pa = run.totals._plain("pressure", Gauges.most if highest else Gauges.least)
    pressures_pa = pressures_pa[: len(run.plant.junctions)]  # Junctions are the first nodes.
    if np.isnan(pressures_pa).all():
        return None
    k = np.nanargmax(pressures_pa) if highest else np.nanargmin(pressures_pa)
    return {"element": names[k], "pressure_pa": float(pressures_pa[k])}


def _ratio(top: float, bottom: float) -> float | None:
    return top / bottom if bottom > 1e-9 else None


def _plain(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
