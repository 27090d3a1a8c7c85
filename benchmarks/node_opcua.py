"""Trials against an OPC UA server of another maker: node-opcua.

    npm install --prefix FOLDER node-opcua-server@2.182.2
    python benchmarks/node_opcua.py FOLDER

It needs Node.js 20, and exits with 1 if a trial fails.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from instrumented import plant
from plcs import source, stored, values
from servers import free_port, wait_for

import pumptwin
from pumptwin.telemetry.service.service import Service

SERVER = """
const { OPCUAServer } = require("node-opcua-server");
const { OPCUACertificateManager } = require("node-opcua-certificate-manager");
const { StatusCodes } = require("node-opcua-status-code");
const [port, rootFolder] = process.argv.slice(1);
(async () => {
  const server = new OPCUAServer({
    port: +port, host: "127.0.0.1", hostname: "127.0.0.1",
    serverCertificateManager: new OPCUACertificateManager({ rootFolder }),
    userCertificateManager: new OPCUACertificateManager({ rootFolder: rootFolder + "-users" }),
    userManager: { isValidUser: (user, password) => user === "twin" && password === "right" },
  });
  await server.initialize();
  const space = server.engine.addressSpace, site = space.registerNamespace("urn:site"), nodes = {};
  for (const name of ["KEPT", "LOST"]) {
    nodes[name] = site.addVariable({ organizedBy: space.rootFolder.objects, browseName: name,
      nodeId: `s=${name}`, dataType: "Double", minimumSamplingInterval: 0 });
    nodes[name].setValueFromSource({ dataType: "Double", value: 0 });
  }
  space.installHistoricalDataNode(nodes.KEPT);
  await server.start();
  console.log("ready");
  require("readline").createInterface({ input: process.stdin }).on("line", (line) => {
    const [name, value, status, ms] = JSON.parse(line);
    const variant = { dataType: "Double", value };
    nodes[name].setValueFromSource(variant, StatusCodes[status], new Date(ms));
  }).on("close", () => process.exit());
})();
"""


class NodeServer:
    def __init__(self, modules, folder):
        self.port, self.pki, self.modules = free_port(), folder / "pki", modules
        self.url = f"opc.tcp://127.0.0.1:{self.port}"

    def start(self):
        self.process = subprocess.Popen(
            ["node", "-e", SERVER, str(self.port), self.pki],
            cwd=self.modules,
            env=os.environ | {"XDG_CONFIG_HOME": str(self.pki.parent)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        assert "ready\n" in self.process.stdout, "the server did not start"

    def kill(self):
        self.process.kill()
        self.process.wait()

    def set(self, name, value, status="Good"):
        time_ms = time.time_ns() // 10**6
        print(json.dumps([name, value, status, time_ms]), file=self.process.stdin, flush=True)
        time.sleep(0.3)
        return time_ms / 1000


def trials(server, data):
    def tables(**keys):
        names = "KEPT", "LOST", "TYPO"
        sensors = {name: {"source": "scada", "node": f"nsu=urn:site;s={name}"} for name in names}
        return plant(sensors, sources={"scada": {"url": server.url, "period": "0.1 s", **keys}})

    def says(service, text):
        return wait_for(lambda: re.search(text, source(service, "scada")["detail"]), text, 30)

    def arrives(service, name, value):
        return wait_for(lambda: values(service, name)[-1:] == [value], f"{name} = {value}", 30)

    drafted = pumptwin.listen(opcua=server.url).toml
    yield "listen drafts both", re.findall(r"\[sensors\.(\w+)", drafted) == ["KEPT", "LOST"]
    with Service(tables(), data) as service:
        arrives(service, "LOST", 0)
        statuses = "Good", "UncertainLastUsableValue", "BadSensorFailure", "Good"
        times = [server.set("LOST", k, status) for k, status in enumerate(statuses, 1)]
        server.set("KEPT", 1)
        arrives(service, "KEPT", 1)
        sent = list(zip(times, (1, 2, None, 4), (0, 1, 2, 0), strict=True))
        yield "values, times and status", stored(service, "LOST")[1:] == sent
        yield "an unknown node is named", says(service, "TYPO: .*BadNodeIdUnknown")
    kept = [(server.set("KEPT", k), k, 0) for k in (2, 3, 4)]
    server.set("LOST", 5)
    server.set("LOST", 6)
    with Service(tables(), data) as service:
        arrives(service, "LOST", 6)
        yield "the history fills a stop", stored(service, "KEPT")[2:] == kept
        yield "without one, it is a gap", values(service, "LOST")[-3:] == [4, None, 6]
        server.kill()
        arrives(service, "KEPT", None)
        server.start()
        yield "a killed server is a gap, then read again", arrives(service, "KEPT", 0)

    os.environ.update(PUMPTWIN_OPCUA_USERNAME="twin", PUMPTWIN_OPCUA_PASSWORD="wrong")
    with Service(tables(), data) as service:
        copy = says(service, "not trusted.* give (.+) as")[1]
        service.reload(tables(server_certificate=copy))
        own = says(service, "refuses our certificate.* add (.+) to")[1]
        yield "each side's distrust is named", Path(own).exists()
        for rejected in (server.pki / "rejected").iterdir():
            shutil.move(rejected, server.pki / "trusted" / "certs")
        yield "a wrong password is named", says(service, "refuses the login")
    os.environ["PUMPTWIN_OPCUA_PASSWORD"] = "right"
    with Service(tables(server_certificate=copy), data) as service:
        server.set("KEPT", 7)
        yield "encrypted, with a login", arrives(service, "KEPT", 7)


def main(modules):
    with tempfile.TemporaryDirectory() as folder:
        server, failed = NodeServer(modules, Path(folder)), False
        server.start()
        try:
            for name, passed in trials(server, Path(folder, "data")):
                print("pass" if passed else "FAIL", name, flush=True)
                failed |= not passed
        finally:
            server.kill()
    sys.exit(failed)


if __name__ == "__main__":
    main(sys.argv[1])
