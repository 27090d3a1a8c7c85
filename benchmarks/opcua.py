"""The CPU that 1,000 OPC UA signals at one a second cost, over a bare asyncua subscriber's.

    python benchmarks/opcua.py [SECONDS]

Both subscribe to one server at the same time. Ours is the whole `pumptwin monitor` with its reader,
so it also journals, stores and screens each value. The bare one only counts them.
"""

import asyncio
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

from asyncua import Client, ua

SIGNALS, WARM_UP_S = 1000, 8


async def bare(url, index):
    class Handler:
        count = 0

        def datachange_notification(self, node, value, data):
            self.count += 1

    async with Client(url, timeout=30, watchdog_intervall=10) as client:
        subscription = await client.create_subscription(500, handler := Handler())
        nodes = [client.get_node(f"ns={index};s=S{k}") for k in range(SIGNALS)]
        await subscription.subscribe_data_change(nodes, queuesize=1000, sampling_interval=1000)
        while await asyncio.to_thread(sys.stdin.readline):
            print(handler.count, flush=True)


def main(seconds):
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
    import numpy as np
    import psutil
    from instrumented import document
    from live import MonitorProcess
    from plcs import OpcUa

    from pumptwin.engine.files.plant.writer import write_document

    async def change(server, values):
        now = datetime.now(UTC)
        for node, value in zip(server.nodes.values(), values.tolist(), strict=True):
            data = ua.DataValue(ua.Variant(value), SourceTimestamp=now, ServerTimestamp=now)
            await server.server.write_attribute_value(node.nodeid, data)

    def run_for(server, count):
        start_s = time.monotonic()
        for k in range(1, count + 1):
            server.call(change(server, random.normal(5, 0.1, SIGNALS)))
            time.sleep(max(start_s + k - time.monotonic(), 0))
        time.sleep(3)  # until all is stored

    random = np.random.default_rng(0)
    with OpcUa() as server, tempfile.TemporaryDirectory() as folder:
        sensors = {
            f"S{k}": {"unit": "bar", "source": "scada", "node": server.add(f"S{k}", 5.0)}
            for k in range(SIGNALS)
        }
        # With less than the usual lateness, judging is under way within the warm-up.
        tables = document(
            sensors, sources={"scada": {"url": server.url}}, service={"lateness": "3 s"}
        )
        command = [sys.executable, __file__, "bare", server.url, str(server.index)]
        with (
            subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as plain,
            MonitorProcess(write_document(Path(folder, "plant.toml"), tables)) as monitor,
        ):

            def counts():
                plain.stdin.write(b"\n")
                plain.stdin.flush()
                return np.array(
                    [int(plain.stdout.readline()), monitor.health()["counts"]["readings"]]
                )

            def cpu_s():
                return np.array([sum(each.cpu_times()[:2]) for each in processes])

            counts()
            run_for(server, WARM_UP_S)
            ours = psutil.Process(monitor.process.pid)
            processes = [psutil.Process(plain.pid), *ours.children(), ours]
            counted, before = counts(), cpu_s()
            run_for(server, seconds)
            (bare_s, reader_s, rest_s), taken = cpu_s() - before, counts() - counted
    print(f"Values sent {seconds * SIGNALS:,}; bare {taken[0]:,}; stored by us {taken[1]:,}")
    print(f"CPU, s: bare {bare_s:.2f}; our reader {reader_s:.2f}; the rest of ours {rest_s:.2f}")
    print(f"Over the bare subscriber: the reader {reader_s / bare_s:.2f}")
    print(f"  the whole monitor {(reader_s + rest_s) / bare_s:.2f} (target: at most 2)")


if __name__ == "__main__":
    if sys.argv[1:2] == ["bare"]:
        asyncio.run(bare(*sys.argv[2:]))
    else:
        main(int(sys.argv[1]) if sys.argv[1:] else 20)
