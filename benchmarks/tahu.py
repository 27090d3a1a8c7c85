"""The service against a real Sparkplug node: Eclipse Tahu's client, through mosquitto.

    npm install --prefix FOLDER sparkplug-client@3.2.4
    python benchmarks/tahu.py FOLDER

Prints each trial, and exits with 1 if one does not give what the node sent or a due warning.
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

from instrumented import plant
from servers import Mosquitto, wait_for

from pumptwin.telemetry.readings import QUALITY_NAMES
from pumptwin.telemetry.service.service import Service

NODE = """
const edge = require("sparkplug-client").newClient({ serverUrl: process.argv[1], username: "u",
  password: "p", groupId: "site", edgeNode: "e1", clientId: "e1", version: "spBv1.0" });
const signals = { Suction: ["Float", 0.5], Discharge: ["Float", 6], Cold: ["Int16", -6] };
let order = Object.keys(signals);
const payload = (named) => ({ timestamp: Date.now(), metrics: order.map((name, k) => ({
  ...(named && { name }), alias: k + 1, type: signals[name][0], value: signals[name][1] })) });
function birth() {
  edge.publishNodeBirth({ timestamp: Date.now(), metrics: [] });
  edge.publishDeviceBirth("plc", payload(true));
}
edge.on("birth", () => { birth(); console.log("ready"); });
edge.on("ncmd", ({ metrics }) => {
  if (metrics.some((m) => m.name === "Node Control/Rebirth" && m.value === true)) birth();
});
require("readline").createInterface({ input: process.stdin }).on("line", (line) => {
  const { swap, skip, options } = JSON.parse(line);
  if (skip) edge.seq++;
  if (swap) { order.reverse(); birth(); }
  else edge.publishDeviceData("plc", payload(false), options);
});
"""
SENT = {"Suction": 0.5, "Discharge": 6, "Cold": -6}
ENDS_S = [0.0]
SENSORS = {name: {"topic": "spBv1.0/site/+/e1/plc"} for name in SENT}


@contextmanager
def edge_node(folder, port):
    command = ["node", "-e", NODE, f"tcp://127.0.0.1:{port}"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, cwd=folder, text=True, **pipes) as process:
        try:
            next(line for line in process.stdout if line == "ready\n")
            yield process
        finally:
            process.kill()


def tell(node, **order):
    print(json.dumps(order), file=node.stdin, flush=True)
    time.sleep(0.2)


def trial(title, service, quality, status):
    def seen():
        last = {row.sensor: row for row in service.readings(since_s, 2e9).rows()}
        right = quality != "good" or all(last[k].value == SENT[k] for k in last)
        qualities = [QUALITY_NAMES[row.quality] for row in last.values()]
        return right and qualities == [quality] * 3 and service.health()["status"] == status

    since_s = ENDS_S[-1]
    wait_for(seen, title, 20)
    ENDS_S.append(time.time())
    print(f"{title}: {quality}, {status}, {service.health()['sparkplug']['site/e1']}")


def main(folder):
    with tempfile.TemporaryDirectory() as root, Mosquitto(Path(root) / "broker") as broker:

        def service(**settings):
            return Service(plant(SENSORS, service=settings), Path(root) / "data", broker.url)

        with ExitStack() as running:
            stopping = running.enter_context(ExitStack())
            first = stopping.enter_context(service())
            node = running.enter_context(edge_node(folder, broker.port))
            trial("Births", first, "good", "ok")
            for algorithm in (None, "GZIP", "DEFLATE"):
                tell(node, options={"compress": bool(algorithm), "algorithm": algorithm})
                trial(f"Data by alias, compression {algorithm}", first, "good", "ok")
            tell(node, swap=True)
            trial("Births with other aliases", first, "good", "ok")
            stopping.close()
            tell(node, swap=True)
            with service() as second:
                tell(node)
                trial("Such births while stopped", second, "uncertain", "degraded")
            with service(request_rebirth=True) as third:
                trial("A restart with request_rebirth", third, "good", "ok")
                tell(node, skip=True)
                trial("A gap with request_rebirth", third, "good", "ok")
                node.kill()
                trial("The node killed", third, "bad", "ok")


if __name__ == "__main__":
    main(sys.argv[1])
