"""The time to open a fleet page of 50 plants, over that of one of 5.

    python benchmarks/fleet.py [ROUNDS]

Each page is a real `pumptwin fleet`. The monitors are stand-ins with four alarms each, and one in
five takes the connection and never answers. The two pages are opened in turn in Chromium, each
time with an empty cache, until the last plant has been drawn.
"""

import socket
import statistics
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import httpx
import psutil

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from browsing import chromium
from fleets import alarm, stand_in
from servers import wait_for

SIZES = 5, 50
DRAWN = """(count) => new Promise((done) => {
  const look = () => document.querySelectorAll(".plant").length === count
    ? setTimeout(() => done(performance.now())) : requestAnimationFrame(look);
  requestAnimationFrame(look);
})"""


def start(stack, count, answering, silent):
    monitors = [f"P{k}=http://{answering if k % 5 else silent}/{k}" for k in range(count)]
    command = [sys.executable, "-m", "pumptwin", "fleet", *monitors, "--port", "0"]
    process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
    stack.callback(process.terminate)
    return process.stdout.readline().split()[-1], psutil.Process(process.pid)


def opening_ms(browser, url, count):
    with browser.new_context() as context:
        page = context.new_page()
        page.goto(url, wait_until="commit")
        return page.evaluate(DRAWN, count)


def answer_ms(client, url):
    start_s = time.perf_counter()
    client.get(f"{url}/api/fleet").raise_for_status()
    return 1000 * (time.perf_counter() - start_s)


def report(title, rounds):
    few, many = map(statistics.median, zip(*rounds, strict=True))
    print(f"{title}: {few:.1f} ms with 5, {many:.1f} ms with 50; ratio {many / few:.2f}")


def main(rounds):
    with ExitStack() as stack:
        monitor = stack.enter_context(stand_in("", *(alarm(f"P{k}", "high") for k in range(4))))
        silent = stack.enter_context(socket.create_server(("127.0.0.1", 0), backlog=1000))
        places = monitor.address, f"127.0.0.1:{silent.getsockname()[1]}"
        urls, processes = zip(*(start(stack, count, *places) for count in SIZES), strict=True)
        client = stack.enter_context(httpx.Client(trust_env=False))
        wait_for(lambda: all("asking" not in client.get(f"{url}/api/fleet").text for url in urls))
        report("The API", [[answer_ms(client, url) for url in urls] for _ in range(20 * rounds)])
        browser, pages = stack.enter_context(chromium()), list(zip(urls, SIZES, strict=True))
        before_s, start_s = sum(processes[1].cpu_times()[:2]), time.monotonic()
        report("The page", [[opening_ms(browser, *each) for each in pages] for _ in range(rounds)])
        share = (sum(processes[1].cpu_times()[:2]) - before_s) / (time.monotonic() - start_s)
        print(f"Target: at most 2. With 50 plants it used {share:.0%} of a core.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 7)
