"""A small plant with sensors, and a service that has watched it for a day."""

from contextlib import contextmanager

import httpx

import pumptwin
from pumptwin.dashboard.server import serve
from pumptwin.engine.files.plant.layers import merge
from pumptwin.sim.operation import prepare
from pumptwin.telemetry.emulation.emulator import Errors, emulate
from pumptwin.telemetry.service.service import Service

HOSTILE = "<img src=x onerror=alert(1)>"
HOUR_S = 3600.0
START_S = 1780268400.0  # 2026-06-01 00:00 in Algiers
QUIET = Errors(noise=0.2, bias=0.0, wander=0.0)


def _pipe(start, end, length):
    return {"from": start, "to": end, "length": length, "diameter": "250 mm", "roughness": "0.1 mm"}


TOWN = {
    "name": f"Town {HOSTILE}",
    "run": {"start": "2026-06-01 00:00", "timezone": "Africa/Algiers"},
    "tariff": {"price": 0.2, "currency": "EUR"},
    "service": {"lateness": "0 s"},
    "reservoirs": {"lake": {"head": "2 m"}},
    "junctions": {"suction": {"elevation": "0 m"}, "header": {"elevation": "0 m"}},
    "tanks": {
        "tower": {
            "elevation": "25 m",
            "area": "400 m2",
            "level": "3 m",
            "max_level": "6 m",
            "demand": "200 m3/h",
        }
    },
    "curves": {
        "duty": {
            "flow": {"values": [0, 245, 350], "unit": "m3/h"},
            "head": {"values": [48, 36, 23], "unit": "m"},
            "efficiency": {"values": [0, 75, 61], "unit": "%"},
            "npsh_required": {"values": [2, 5, 8], "unit": "m"},
        }
    },
    "pumps": {"P1": {"from": "suction", "to": "header", "curve": "duty"}},
    "pipes": {"intake": _pipe("lake", "suction", "10 m"), "main": _pipe("header", "tower", "1 km")},
    "stations": {
        "lift": {"pumps": ["P1"], "tank": "tower", "stages": [{"start": "2 m", "stop": "5.5 m"}]}
    },
    "sensors": {
        "LT": {"measures": "tower.level", "unit": "m", "accuracy": "1 cm"},
        "PT": {"measures": "header.pressure", "unit": "bar", "accuracy": "0.01 bar"},
        "PS": {"measures": "suction.pressure", "unit": "bar", "accuracy": "0.01 bar"},
        "FT": {"measures": "main.flow", "unit": "L/s", "accuracy": "0.5 %"},
        "FD": {"measures": "tower.demand", "unit": "L/s", "accuracy": "0.5 %"},
        "XS": {"measures": "P1.running"},
        HOSTILE: {"element": "P1", "unit": "mm/s", "typical": "2 mm/s", "topic": "plant/shake"},
    },
}
"""The tower falls 0.5 m an hour without its pump, which starts at 02:00 and runs all day."""

THROTTLED = {
    "kind": "restriction",
    "element": "main",
    "loss": "6 m",
    "flow": "240 m3/h",
    "after": "12 h",
}


def town(**changes):
    return pumptwin.load(merge(TOWN, changes))


def readings_of(plant, hours):
    run = prepare(plant, duration_s=hours * HOUR_S, step_s=60.0).run()
    return emulate(plant, run, errors=QUIET)


@contextmanager
def watching(plant, folder, readings=None, broker=None):
    with Service(plant, folder, broker) as service:
        if readings is not None:
            service.preload(readings)
        yield service


@contextmanager
def client_of(plant, folder, readings=None, broker=None):
    with (
        watching(plant, folder, readings, broker) as service,
        serve(service) as url,
        httpx.Client(base_url=url, trust_env=False, timeout=300) as client,
    ):
        yield client
