"""A small, well-instrumented station for the monitor's tests, and its emulated readings."""

import tomllib
from datetime import UTC, datetime

import pumptwin
from pumptwin.engine.files.plant.layers import merge
from pumptwin.sim.operation import prepare
from pumptwin.telemetry.emulation.emulator import emulate

START_S = datetime(2026, 6, 1, tzinfo=UTC).timestamp()
HOUR_S = 3600.0

TEXT = """
name = "Booster"
run.start = "2026-06-01 00:00"
reservoirs.sump.head = "2 m"
tanks.tower = { elevation = "30 m", diameter = "14 m", level = "3 m", max_level = "6 m" }
patterns.daily = { step = "6 h", factors = [0.6, 1.3, 1.1, 1.0] }

[junctions]
suction.elevation = "0 m"
header.elevation = "0 m"
outlet.elevation = "0 m"
hill.elevation = "15 m"
town = { elevation = "0 m", demand = "150 m3/h", pattern = "daily" }

[curves.duty]
flow = { values = [0, 220, 320], unit = "m3/h" }
head = { values = [62, 47, 30], unit = "m" }
efficiency = { values = [0, 76, 62], unit = "%" }
npsh_required = { values = [2, 4, 7], unit = "m" }

[pumps]
P1 = { from = "suction", to = "header", curve = "duty" }
P2 = { from = "suction", to = "header", curve = "duty" }

[valves]
V1 = { from = "header", to = "outlet", kind = "throttling", diameter = "250 mm", minor_loss = 1 }

[pipes]
intake = {from = "sump", to = "suction", length = "20 m", diameter = "0.3 m", roughness = "0.1 mm"}
rise = { from = "outlet", to = "hill", length = "2 km", diameter = "250 mm", roughness = "0.1 mm" }
main = { from = "hill", to = "tower", length = "1 km", diameter = "250 mm", roughness = "0.1 mm" }
supply = {from = "tower", to = "town", length = "500 m", diameter = "0.25 m", roughness = "0.1 mm"}

[stations.lift]
pumps = ["P1", "P2"]
tank = "tower"
stages = [{ start = "3.5 m", stop = "5.5 m" }, { start = "1.5 m", stop = "3 m" }]
rotation = "alternate"

[sensors]
LT = { measures = "tower.level", unit = "m", accuracy = "1 cm" }
PT0 = { measures = "suction.pressure", unit = "bar", accuracy = "0.01 bar" }
PT1 = { measures = "header.pressure", unit = "bar", accuracy = "0.02 bar" }
PT2 = { measures = "hill.pressure", unit = "bar", accuracy = "0.02 bar" }
FT1 = { measures = "V1.flow", unit = "m3/h", accuracy = "1 %" }
FT2 = { measures = "main.flow", unit = "m3/h", accuracy = "1 %" }
XS1 = { measures = "P1.running" }
XS2 = { measures = "P2.running" }
"""
IMPERFECT = {
    "pipes": {"rise": {"resistance_factor": 1.1}, "main": {"resistance_factor": 0.92}},
    "pumps": {"P1": {"head_factor": 0.96}, "P2": {"head_factor": 1.03}},
}
FILTERED = {
    "junctions": {"filtered": {"elevation": "0 m"}},
    "filters": {
        "F": {"from": "outlet", "to": "filtered", "kind": "media", "flow": "200 m3/h"}
        | {"clean_loss": "2 m", "dirty_loss": "6 m", "run_volume": "4000 m3"}
    },
    "pipes": {"rise": {"from": "filtered"}},
    "sensors": {
        "PT3": {"measures": "outlet.pressure", "unit": "bar", "accuracy": "0.02 bar"},
        "PT4": {"measures": "filtered.pressure", "unit": "bar", "accuracy": "0.02 bar"},
    },
}


def booster(*changes):
    """The plant, with some tables changed."""
    document = tomllib.loads(TEXT)
    for each in changes:
        document = merge(document, each)
    return pumptwin.load(document)


def observed(plant, hours, *, seed=1, step_s=60.0, errors=None):
    """What its sensors read."""
    run = prepare(plant, duration_s=hours * HOUR_S, step_s=step_s).run()
    return emulate(plant, run, seed=seed, errors=errors)


def event(kind, element, hour, **keys):
    """The table for one event."""
    return {"events": {kind: {"kind": kind, "element": element, "after": f"{hour} h", **keys}}}


def sensor_fault(sensor, kind, hour, **keys):
    return {"sensor_faults": {kind: {"sensor": sensor, "kind": kind, "after": f"{hour} h", **keys}}}


def hours(time_s):
    """Since the start of the run."""
    return (time_s - START_S) / HOUR_S
