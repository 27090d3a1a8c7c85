"""The summary of a run: does this schedule work, and what does it cost?"""

import math
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from pumptwin.engine.elements.derated import pump_curves
from pumptwin.engine.model.pumps import Pump
from pumptwin.engine.network.connectivity import components
from pumptwin.engine.plant import HydraulicPlant
from pumptwin.engine.quantities import HOUR_S, KWH_J
from pumptwin.sim.results import Run, abstraction
from pumptwin.sim.results.totals import NO_VOLUME_M3
from pumptwin.sim.results.verdict import judge

FORMAT = 1
"""The version of the summary's keys."""


def summarise(run: Run) -> dict[str, Any]:
    """Plain values that strict JSON can hold: what has no value is None."""
    plant, totals, times = run.plant, run.totals, run.level_m.index
    pumps = _pumps(run)
    energy_kwh, energy_cost, pumped_m3, starts = (
        sum(pump[key] for pump in pumps.values())
        for key in ("energy_kwh", "cost", "volume_m3", "starts")
    )
    peak_kw = totals.peak_power_w / 1e3
    demand_cost = plant.tariff.demand_charge * peak_kw
    duration_s = (times[-1] - times[0]).total_seconds()
    volumes, circulated_m3 = _volumes(run), _circulated_m3(run, pumps)
    pressures = {
        "lowest_pressure": totals.least("pressure"),
        "highest_pressure": totals.most("pressure"),
    }
    return {
        "format": FORMAT,
        "plant": plant.name,
        "start": times[0].isoformat(),
        "end": times[-1].isoformat(),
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
        **{key: _extreme(plant, each, key) for key, each in pressures.items()},
        "pumps": pumps,
        "tanks": _tanks(run),
        "injectors": _injectors(run),
        "permits": abstraction.summarise(plant.permits, run._abstraction_m3, duration_s),
        "wells": {
            name: {"max_drawdown_m": _plain(drawdown_m)}
            for name, drawdown_m in totals.most("drawdown").items()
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
    sums = {quantity: totals.integral(quantity).fillna(0.0).to_dict() for quantity in quantities}
    margins_m = totals.least("npsh_margin").to_dict()
    counts = Counter(zip(run.events["element"].tolist(), run.events["event"].tolist(), strict=True))
    found = {}
    for name, pump in run.plant.pumps.items():
        of = {quantity: values[name] for quantity, values in sums.items()}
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
    leaked_m3 = float(totals.integral("leak").sum())
    washed_m3 = run.wash_water_m3
    # A junction's outflow includes its leak; a negative demand is a source.
    drawn_m3 = totals.integral("demand").drop(list(plant.wells)).clip(lower=0.0)
    return {
        "delivered_m3": float(drawn_m3.sum()) - leaked_m3 - washed_m3,
        "wash_water_m3": washed_m3,
        "unmet_m3": float(totals.integral("unmet").sum()),
        "leaked_m3": leaked_m3,
        "spilled_m3": float(totals.integral("spill").sum()),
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
    least_m, most_m = run.totals.least("level"), run.totals.most("level")
    return {
        name: {
            "start_level_m": float(run.level_m[name].iloc[0]),
            "min_level_m": max(float(least_m[name]), min(tank.min_level_m, tank.level_m)),
            "max_level_m": min(float(most_m[name]), max(tank.max_level_m, tank.level_m)),
            "end_level_m": float(run.level_m[name].iloc[-1]),
        }
        for name, tank in run.plant.tanks.items()
    }


def _extreme(
    plant: HydraulicPlant, pressures_pa: "pd.Series[float]", key: str
) -> dict[str, Any] | None:
    known = pressures_pa[pressures_pa.index.isin(list(plant.junctions))].dropna()
    if known.empty:
        return None
    name = str(known.idxmin() if key == "lowest_pressure" else known.idxmax())
    return {"element": name, "pressure_pa": float(known[name])}


def _ratio(top: float, bottom: float) -> float | None:
    return top / bottom if bottom > 1e-9 else None


def _plain(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
