"""Plants whose truth EPANET gives, as a historian would record them. No pumptwin code runs here."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from epanet import toolkit as en

START, DAY_S = pd.Timestamp("2026-03-02", tz="UTC"), 86400
NIGHT, DAYTIME = 0.10, 0.22
HEADS = tuple((q, round(60 - 0.0075 * q**2, 2)) for q in range(0, 71, 5))
"""With more than three points, EPANET reads a curve afresh at each step."""
EFFICIENCIES = ((10, 35), (25, 65), (40, 78), (55, 72), (65, 60))
DAILY = (0.5, 0.4, 0.4, 1.1, 1.4, 1.2, 1.1, 1.0, 1.2, 1.5, 1.3, 0.9)

WORKS = """
[JUNCTIONS]
a 0 0
b 0 0
c 32 0
d 32 0
town 5 17 daily
village 60 9 daily
[RESERVOIRS]
river 2
[TANKS]
low 36 3 0 6 11 0
high 76 3 0 6 8 0
[PIPES]
gauge a b 10 250 130 0
main b low 1800 220 130 2
supply low town 600 250 130 0
riser c d 10 200 130 0
upper d high 900 200 130 2
feed high village 400 200 130 0
[PUMPS]
P1 river a HEAD h1
P2 low c HEAD h2
[CONTROLS]
LINK P1 OPEN IF NODE low BELOW 2.5
LINK P1 CLOSED IF NODE low ABOVE 4.6
LINK P2 OPEN IF NODE high BELOW 2.7
LINK P2 CLOSED IF NODE high ABOVE 4.3
"""
LIFT = """
[JUNCTIONS]
a 0 0
sewer 3 -16 daily
[RESERVOIRS]
manhole 40
[TANKS]
well 0 1 0 4 3 0
[PIPES]
inlet sewer well 10 400 130 0
main a manhole 900 200 120 2
[PUMPS]
P1 well a HEAD h1
[CONTROLS]
LINK P1 OPEN IF NODE well ABOVE 2
LINK P1 CLOSED IF NODE well BELOW 0.6
"""
SENSORS = {
    WORKS: {
        "LT1": ("low.level", "m", 0.02),
        "LT2": ("high.level", "m", 0.02),
        "PT1": ("b.pressure", "m", 0.1),
        "PT2": ("d.pressure", "m", 0.1),
        "FT1": ("gauge.flow", "L/s", 0.3),
        "FT2": ("riser.flow", "L/s", 0.3),
        "FT3": ("supply.flow", "L/s", 0.2),
        "FT4": ("feed.flow", "L/s", 0.1),
        "R1": ("P1.running", "", 0.5),
        "R2": ("P2.running", "", 0.5),
    },
    LIFT: {"LT1": ("well.level", "m", 0.01), "R1": ("P1.running", "", 0.5)},
}
"""What each measures, its unit, and the historian's deadband."""


def inp(network):
    curves = [f"{name} {q} {h}" for name in ("h1", "h2") for q, h in HEADS]
    curves += [f"e{k} {q} {e}" for k in (1, 2) for q, e in EFFICIENCIES]
    pumps = [k for k in (1, 2) if f"\nP{k} " in network]
    return "\n".join(
        [
            network,
            *("[CURVES]", *curves),
            *("[PATTERNS]", "daily " + " ".join(map(str, DAILY))),
            *("[ENERGY]", *(f"PUMP P{k} EFFIC e{k}" for k in pumps)),
            *("[TIMES]", "DURATION 24", "PATTERN TIMESTEP 2:00", "HYDRAULIC TIMESTEP 0:05"),
            *("[OPTIONS]", "UNITS LPS", "[END]"),
        ]
    )


def plant_file(network, folder, step_s):
    """The plant as its owner would write it: the .inp, with sensors and a tariff."""
    (folder / "design.inp").write_text(inp(network))
    sensors = {
        name: {"measures": measures, "unit": unit, "on_change": True, "period": f"{step_s} s"}
        | ({"accuracy": f"{band} {unit}"} if unit else {})
        for name, (measures, unit, band) in SENSORS[network].items()
    }
    night = {"start": "22:00", "end": "06:00", "price": NIGHT}
    return {
        "extends": str(folder / "design.inp"),
        "name": "Works",
        "run": {"start": f"{START:%F} 00:00", "stepping": "exact"},
        "tariff": {"price": DAYTIME, "periods": [night], "currency": "EUR"},
        "sensors": sensors,
        "monitor": {"step": "2 min" if network == LIFT else "5 min"},
    }


def drive(network, days, state, step_s=300, seed=0):
    """Run EPANET. `state(day)` gives P1's and P2's share of head lost, and the main's added K.

    Gives the sensors' true values at each step and switch, and each pump's true totals by day.
    """
    project, random, rows, sums = en.createproject(), np.random.default_rng(seed), {}, []
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        Path(folder, "plant.inp").write_text(inp(network))
        en.open(project, f"{folder}/plant.inp", f"{folder}/report.txt", "")
        en.settimeparam(project, en.DURATION, days * DAY_S)
        for key in (en.REPORTSTEP, en.HYDSTEP):
            en.settimeparam(project, key, step_s)
        pumps = {k: en.getlinkindex(project, k) for k in ("P1", "P2") if f"\n{k} " in network}
        probes = [_probe(project, measures) for measures, _, _ in SENSORS[network].values()]
        was_on, step, day, worn = dict.fromkeys(pumps, 1.0), 1, -1, None
        en.openH(project)
        en.initH(project, en.NOSAVE)
        while step:
            time = en.runH(project)
            rows[time] = [probe() for probe in probes]
            now = {
                name: [
                    en.getlinkvalue(project, k, code) for code in (en.STATUS, en.FLOW, en.ENERGY)
                ]
                for name, k in pumps.items()
            }
            hours = (step := en.nextH(project)) / 3600
            price = DAYTIME if 6 <= time % DAY_S / 3600 < 22 else NIGHT
            for name, (on, flow, power) in now.items():
                amounts = on * hours, on > was_on[name], 3.6 * flow * hours, power * hours
                sums.append((time // DAY_S, name, *amounts, price * power * hours))
                was_on[name] = on
            if (time + step) // DAY_S > day:
                day = (time + step) // DAY_S
                for k, factor in enumerate(DAILY, 1):
                    en.setpatternvalue(project, 1, k, factor * random.normal(1, 0.05))
                if state(day) != worn:
                    _degrade(project, pumps, *(worn := state(day)))
        en.closeH(project)
        en.deleteproject(project)
    values = pd.DataFrame(
        list(rows.values()), START + pd.to_timedelta(list(rows), unit="s"), list(SENSORS[network])
    )
    columns = ["day", "pump", "hours", "starts", "volume_m3", "energy_kwh", "cost"]
    return values, pd.DataFrame(sums, columns=columns).groupby(["day", "pump"]).sum()


def _probe(project, measures):
    name, quantity = measures.split(".")
    if quantity in ("level", "pressure"):
        node = en.getnodeindex(project, name)
        return lambda: en.getnodevalue(project, node, en.PRESSURE)
    link, code = en.getlinkindex(project, name), en.FLOW if quantity == "flow" else en.STATUS
    return lambda: en.getlinkvalue(project, link, code)


def _degrade(project, pumps, wear_1, wear_2, loss):
    """A worn pump gives less head for the same power, so its efficiency falls alike."""
    for name, wear in zip(pumps, (wear_1, wear_2), strict=False):
        for prefix, points in (("h", HEADS), ("e", EFFICIENCIES)):
            curve = en.getcurveindex(project, prefix + name[1])
            for k, (flow, value) in enumerate(points, 1):
                en.setcurvevalue(project, curve, k, flow, value * (1 - wear))
    en.setlinkvalue(project, en.getlinkindex(project, "main"), en.MINORLOSS, 2 + loss)


def historian(network, values, seed=0, outages=3):
    """Noisy values, kept only where they leave a deadband, with some outages of six hours."""
    random, kept = np.random.default_rng(seed), {}
    hours = (values.index - values.index[0]).total_seconds().to_numpy() / 3600
    lost = np.zeros(len(values), bool)
    for first in random.uniform(24, hours[-1] - 12, outages):
        lost |= (hours > first) & (hours < first + 6)
    for name, (_, unit, band) in SENSORS[network].items():
        true = values[name].to_numpy()
        column = true + bool(unit) * (true != 0) * random.normal(0, band / 3, len(true))
        last = np.inf
        for k, value in enumerate(column.tolist()):
            if lost[k]:
                column[k], last = np.nan, np.inf
            elif abs(value - last) > band:
                last = value
            else:
                column[k] = np.nan
        kept[name] = column
    return pd.DataFrame(kept, values.index).dropna(how="all")
