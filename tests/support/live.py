"""`pumptwin monitor` as a process of its own, as a plant would run it."""

import subprocess
import sys

import httpx
from servers import PATIENCE_S, free_port, wait_for


class MonitorProcess:
    def __init__(self, plant_file, broker=None, *flags):
        self.folder, port = plant_file.parent, free_port()
        self.http = httpx.Client(
            base_url=f"http://127.0.0.1:{port}", timeout=PATIENCE_S, trust_env=False
        )
        self.command = [
            *(sys.executable, "-m", "pumptwin", "monitor", plant_file),
            *(("--mqtt", broker.url) if broker else ()),
            *("--data", self.folder / "data", "--port", str(port), *flags),
        ]

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()
        self.http.close()

    def start(self):
        with (self.folder / "monitor.log").open("a") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log)
        wait_for(self._answers, "the monitor to start", 3 * PATIENCE_S)

    def kill(self):
        self.process.kill()
        self.process.wait()

    @property
    def log(self):
        return (self.folder / "monitor.log").read_text()

    def health(self):
        return self.http.get("/health").json()

    def alarms(self):
        return self.http.get("/api/alarms").json()

    def _answers(self):
        assert self.process.poll() is None, self.log
        try:
            return self.health()
        except httpx.TransportError:
            return None
