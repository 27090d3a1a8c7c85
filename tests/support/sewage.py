"""An invented sewage station, by physics of its own, as a historian keeps it: quarter-hour means.

Three pumps on drives lift from a tunnel. No signal says that a pump runs, so one that ran for half
an interval shows half its speed. Rags gather during some runs and fall off at a stop.
"""

import numpy as np
import pandas as pd

PUMPS = ("P1", "P2", "P3")
SHUT_OFF_M, CURVE, OUTFALL_M, AREA_M2 = 42.0, 65.0, 30.0, 900.0  # H = 42 n² − 65 Q², Q in m³/s
PIPE, MAIN = 12.0, 1.5
"""Each pump's own loss, and that of the main that they share, over the square of the flow."""
BLOCKAGE = 40.0
START = pd.Timestamp("2026-03-02")


def plant():
    flows = np.array([0.0, 0.2, 0.3, 0.4, 0.5, 0.6])
    mean = {"sampling": "mean", "period": "15 min"}
    sensors = {"L": {"measures": "tunnel.level", "unit": "m"} | mean}
    for id_ in PUMPS:
        for name, quantity, unit in (("F", "flow", "m3/h"), ("W", "power", "kW")):
            sensors[name + id_] = {"measures": f"{id_}.{quantity}", "unit": unit} | mean
        sensors[f"N{id_}"] = {"measures": f"{id_}.speed", "unit": "%"} | mean
    pipe = {"length": "40 m", "diameter": "450 mm", "roughness": "0.3 mm", "minor_loss": 4.3}
    main = {"length": "300 m", "diameter": "900 mm", "roughness": "0.5 mm", "minor_loss": 6}
    return {
        "name": "sewage",
        "monitor": {"step": "15 min"},
        "tanks": {
            "tunnel": {"elevation": "0 m", "area": f"{AREA_M2} m2", "level": "3 m"}
            | {"max_level": "9 m", "inflow": "0.45 m3/s"}
        },
        "reservoirs": {"works": {"head": f"{OUTFALL_M} m"}},
        "junctions": {k: {"elevation": "0 m"} for k in ("header", *(f"D{k}" for k in PUMPS))},
        "curves": {
            "duty": {
                "flow": {"values": flows.tolist(), "unit": "m3/s"},
                "head": {"values": (SHUT_OFF_M - CURVE * flows**2).tolist(), "unit": "m"},
                "efficiency": {"values": (100 * _efficiency(flows)).tolist(), "unit": "%"},
            }
        },
        "pumps": {k: {"from": "tunnel", "to": f"D{k}", "curve": "duty"} for k in PUMPS},
        "pipes": {f"R{k}": {"from": f"D{k}", "to": "header"} | pipe for k in PUMPS}
        | {"main": {"from": "header", "to": "works"} | main},
        "sensors": sensors,
    }


def history(days, rags=(), wear=(), blocked=(), seed=0):
    """The readings, and each run's pump, start, end and greatest loss of capacity.

    `rags` has, by pump, the days between which half its runs rag. `wear` has the day from which it
    makes 6 % less head, and `blocked` that from which its pipe has the `BLOCKAGE`.
    """
    random, rags, wear = np.random.default_rng(seed), dict(rags), dict(wear)
    level_m, trim, order, runs, rows = 3.0, 0.0, [0, 1, 2], [], []
    speeds, lost, growth, began = np.zeros((4, 3))
    for minute in range(days * 1440):
        day = minute / 1440
        count = int((speeds > 0).sum())
        if count < 2 and level_m > (3.2, 4.0)[count]:
            k = order[count]
            first, last = rags.get(PUMPS[k], (0, 0))
            ragging = first <= day < last and random.random() < 0.5
            speeds[k], began[k], growth[k] = 1.0, day, ragging * random.uniform(0.06, 0.2) / 60
        elif count and (level_m < (0, 2.0, 2.6)[count] or day - began[order[0]] > 0.25):
            k = order.pop(0)
            order.append(k)
            runs.append((PUMPS[k], began[k], day, lost[k]))
            speeds[k] = lost[k] = growth[k] = 0.0
        trim += random.normal(0, 0.003) - trim / 30  # A controller hunts.
        speeds = (speeds > 0) * min(0.93 + 0.02 * level_m + trim, 1.0)
        lost = np.minimum(lost + growth * random.exponential(size=3), 0.55)
        worn = np.array([1 - 0.06 * (day >= wear.get(k, np.inf)) for k in PUMPS])
        resistance = worn * CURVE / (1 - lost) ** 2 + PIPE
        resistance += [BLOCKAGE * (day >= dict(blocked).get(k, np.inf)) for k in PUMPS]
        flows, spare_m = np.zeros(3), worn * SHUT_OFF_M * speeds**2 - OUTFALL_M + level_m
        for _ in range(6):
            flows = np.sqrt(np.maximum(spare_m - MAIN * flows.sum() ** 2, 0) / resistance)
        clean, on = flows / (1 - lost), np.maximum(speeds, 1e-9)
        head_m = SHUT_OFF_M * speeds**2 - CURVE * clean**2
        power = 9.81 * clean * head_m / np.maximum(_efficiency(clean / on), 0.1) * (1 - lost / 4)
        level_m += 60 * (0.42 + 0.16 * np.sin(2 * np.pi * day) - flows.sum()) / AREA_M2
        rows.append([level_m, *(3600 * flows), *power, *(100 * speeds)])
    means = np.reshape(rows, (-1, 15, 10)).mean(axis=1)
    means *= 1 + random.normal(size=means.shape) * ([0.002] + [0.01] * 6 + [0.0005] * 3)
    times = START + pd.to_timedelta(15 * np.arange(1, len(means) + 1), "min")
    return pd.DataFrame(means, times, ["L", *(a + k for a in "FWN" for k in PUMPS)]), runs


def _efficiency(flow):
    return 0.8 * flow / 0.42 * (2 - flow / 0.42)
