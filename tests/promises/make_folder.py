"""Have a release calibrate, and run its monitor until it has a fault, a log and a shelf.

Run it with the release's own interpreter, and a broker on loopback. A sample is never rewritten.

    PYTHONPATH=tests/support PYTHON tests/promises/make_folder.py MQTT_URL RELEASE
"""

import json
import lzma
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

from public_monitor import monitoring, play

import pumptwin

ADDED = """
[junctions.farm]
elevation = "5 m"

[valves.branch]
kind = "throttling"
from = "town"
to = "farm"
diameter = "100 mm"
minor_loss = 2

[pipes.spare]
from = "town"
to = "farm"
length = "50 m"
diameter = "100 mm"
roughness = "0.05 mm"

[sensors.VT1]
element = "main"
unit = "mm/s"
high = "7 mm/s"

[service]
lateness = "0 s"
"""
DEBRIS = {"kind": "restriction", "element": "main", "loss": "3 m", "flow": "150 m3/h"}
BEGAN, STOPPED, REPAIRED = "2026-06-08 08:00", "2026-06-08 18:00", "2026-06-09 18:00"
ROUTES = ("/api/alarms", "/api/actions", "/api/trend.csv?sensor=PT1&start=2026-06-08T00:00")


def make(mqtt, folder):
    plant = pumptwin.new(folder / "plant.toml")
    plant.write_text(plant.read_text("utf-8") + ADDED, "utf-8")
    healthy = pumptwin.emulate(plant, duration="7 d")
    pumptwin.calibrate(plant, healthy, out=folder / "calibrated.toml")
    trouble = {
        "extends": str(plant),
        "run": {"start": "2026-06-08 00:00", "duration": "3 d"},
        "events": {"debris": DEBRIS | {"at": BEGAN, "until": REPAIRED}},
    }
    readings = pumptwin.emulate(trouble, seed=1)
    readings["VT1"] = [9.0 + k % 7 / 10 for k in range(len(readings))]
    readings.loc[:"2026-06-08 02:00", "VT1"] -= 7.0
    readings.loc[:, "VT1"] -= 7.0 * (readings.index >= f"{REPAIRED}Z")
    readings[readings.index > f"{STOPPED}Z"].round(4).to_csv(folder / "later.csv.xz")
    with monitoring(folder / "calibrated.toml", mqtt=mqtt, data=folder / "data") as ask:
        play(readings.loc[:STOPPED], mqtt, ask)
        ids = {alarm["kind"]: alarm["id"] for alarm in ask("/api/alarms?active=true")}
        by = {"by": "operator"}
        ask(f"/api/alarms/{ids['head_loss']}/acknowledge", by | {"note": "crew called"})
        ask(f"/api/alarms/{ids['limit']}/shelve", by | {"note": "loose probe", "hours": 240})
        ask("/api/positions", by | {"element": "branch", "percent": 40})
        ask("/api/outages", by | {"element": "spare", "out": True})
        shown = {route: ask(route) for route in ROUTES}
    (folder / "shown.json").write_text(json.dumps(shown, indent=1) + "\n", "utf-8")
    (folder / "data" / "lock").unlink()
    for file in (folder / "data").glob("*.db"):
        with closing(sqlite3.connect(file)) as db:
            db.execute("VACUUM")
        file.with_suffix(".db.xz").write_bytes(lzma.compress(file.read_bytes()))
        file.unlink()


if __name__ == "__main__":
    make(sys.argv[1], Path(sys.argv[2]).resolve())
