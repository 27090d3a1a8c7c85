"""The monitor's speed beside an earlier release: a month of `starter`, calibrated.

    python benchmarks/replay.py PYTHON

PYTHON is the interpreter of an environment with that release. Both read the same file, each with
its own calibration, and take turns.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile

TURNS = 3
TIMED = """
import time, pumptwin
plant = pumptwin.calibrate("starter", "readings.csv", end="2026-01-15").plant
began = time.process_time()
pumptwin.replay(plant, "readings.csv", start="2026-01-15")
print(time.process_time() - began)
"""
EMULATE = ["emulate", "starter", "--start", "2026-01-01", "--duration", "44 d"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("release", metavar="PYTHON")
    pythons = parser.parse_args().release, sys.executable
    with tempfile.TemporaryDirectory() as folder:

        def run(*command):
            return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE).stdout

        run(sys.executable, "-m", "pumptwin", *EMULATE, "--out", "readings.csv")
        turns = [[float(run(each, "-c", TIMED)) for each in pythons] for _ in range(TURNS)]
    old_s, new_s = map(statistics.median, zip(*turns, strict=True))
    ratio = statistics.median(old / new for old, new in turns)
    print(f"{old_s:.2f} s then, {new_s:.2f} s now: {ratio:.2f} times as fast (target 2.5)")


if __name__ == "__main__":
    main()
