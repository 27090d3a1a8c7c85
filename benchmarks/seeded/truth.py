"""The true plant: its model, with errors that calibration fits and errors that it does not."""

import copy

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import pumptwin

DAY_S = 86400.0
BASELINE_DAYS = 14
DEMAND_STEP_H = 3
WEEKEND = (0.95, 0.95, 0.65, 1.0, 0.95, 0.9, 0.85, 0.9)
"""Multiplies the demand in each 3 h of a Saturday or Sunday: less, and a later morning."""
LOSS_KEYS = ("roughness", "hazen_williams", "manning", "friction_factor", "friction")
LOSS_KEYS += ("minor_loss", "fittings", "resistance_factor")


def usual(series):
    """The median size of a flow or a loss while it runs, or zero."""
    sizes = series.abs()
    running = sizes[sizes > max(0.1 * sizes.quantile(0.98), 1e-6)]
    return float(running.median()) if len(running) else 0.0


def column(values, unit):
    return {"values": [float(each) for each in values], "unit": unit}


def correlated(key, run, count, step_s, time_s):
    """A first-order process of unit variance. Runs share its baseline, and then part ways."""
    shared = round(BASELINE_DAYS * DAY_S / step_s)
    shocks = np.r_[
        np.random.default_rng([*key, 0]).standard_normal(shared),
        np.random.default_rng([*key, 1 + run]).standard_normal(count),
    ][:count]
    rho = np.exp(-step_s / time_s)
    shocks[1:] *= np.sqrt(1 - rho**2)
    return lfilter([1.0], [1.0, -rho], shocks)


def true_plant(model, seed):
    """The document of a plant that was not built quite as its model says."""
    random, true = np.random.default_rng([seed, 1]), copy.deepcopy(dict(model.document))
    run = pumptwin.simulate(model, duration="4 d", step="15 min")
    curves = true.setdefault("curves", {})

    def off(least=0.05, most=0.10):
        return float(1 + random.choice([-1, 1]) * random.uniform(least, most))

    for id_, pipe in model.pipes.items():
        entry, flow = true["pipes"][id_], usual(run.flow_m3s[id_])
        if flow and not pipe.profile and usual(run.reynolds[id_]) > 4000:
            nearest = (run.flow_m3s[id_].abs() - flow).abs().idxmin()
            flow = abs(run.flow_m3s[id_][nearest])
            loss_m = abs(run.series(f"link/{id_}.loss")[nearest]) * off()
            shares = np.r_[0, np.geomspace(0.05, 8, 16)]
            curves[f"true {id_}"] = {
                "flow": column(flow * shares, "m3/s"),
                "loss": column(loss_m * shares ** random.uniform(1.7, 2.05), "m"),
            }
            kept = {key: value for key, value in entry.items() if key not in LOSS_KEYS}
            true["pipes"][id_] = kept | {"curve": f"true {id_}"}
        else:
            entry["resistance_factor"] = pipe.resistance_factor * off()
    for id_, wellbore in model.wellbores.items():
        true["wellbores"][id_]["resistance_factor"] = wellbore.resistance_factor * off()
    for id_, pump in model.pumps.items():
        true["pumps"][id_]["head_factor"] = pump.head_factor * off(0.0, 0.02)
        if pump.curve:
            curve = model.curves[pump.curve]
            heads = np.array(curve.head_m)
            middle = heads[len(heads) // 2]
            slopes = np.where(heads > middle, off(0.15, 0.35), off(0.15, 0.35))
            curves[f"true {id_}"] = curves[pump.curve] | {
                "flow": column(np.array(curve.flow_m3s) * off(), "m3/s"),
                "head": column(np.maximum(middle + slopes * (heads - middle), heads / 2), "m"),
            }
            true["pumps"][id_]["curve"] = f"true {id_}"
    for id_, well in model.wells.items():
        true["wells"][id_]["well_loss"] = f"{well.well_loss_si * off()} s2/m5"
    for id_, aquifer in model.aquifers.items():
        true["aquifers"][id_]["transmissivity"] = f"{aquifer.transmissivity_m2s * off()} m2/s"
    for id_ in model.drilling:
        true["drilling"][id_]["rate"] = "0.2 m/h"  # slowly enough to drill throughout
    return true


def with_entries(document, table, entries):
    return document | {table: document.get(table, {}) | entries}


def restless(model, true, seed, run, days):
    """The true plant with weekends, shared spells of weather, and each demand's own scatter."""
    count, step_s = round(days * 24 / DEMAND_STEP_H), DEMAND_STEP_H * 3600.0
    times = pd.date_range(model.run.start, periods=count, freq=f"{DEMAND_STEP_H}h")
    week = np.where(times.dayofweek >= 5, np.take(WEEKEND, times.hour // DEMAND_STEP_H), 1.0)
    weather = 1 + 0.05 * correlated([seed, 2], run, count, step_s, 4 * DAY_S)
    takers = [id_ for id_, node in (model.junctions | model.tanks).items() if node.demand_m3s]
    events = {}
    for number, id_ in enumerate(takers):
        scatter = 1 + 0.07 * correlated([seed, 3, number], run, count, step_s, step_s / 2)
        for k, factor in enumerate((week * weather * scatter).tolist()):
            when = {"after": f"{DEMAND_STEP_H * k} h", "duration": f"{DEMAND_STEP_H} h"}
            events[f"{id_} {k}"] = {"kind": "demand", "element": id_, "factor": factor} | when
    return with_entries(true, "events", events)
