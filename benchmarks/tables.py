"""A year of 5-minute readings of 120 sensors, read and written, against plain pandas.

pandas is told the layout; our reader finds it, and checks every cell. Each reading is a fresh
process, so that its peak memory shows. Times are CPU times.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from pumptwin.engine.tables.writer import write_frame

READ = """
import re, sys, time, pandas as pd
from pumptwin.engine.tables.series import read_series
def peak_mb():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
path, before, start = sys.argv[1], peak_mb(), time.process_time()
frame = {}
print(time.process_time() - start, peak_mb() - before, frame.notna().sum().sum())
"""
OURS = "read_series(path).wide()"
PLAIN = "pd.read_csv(path, index_col=0, parse_dates=True)"
EUROPEAN = "pd.read_csv(path, sep=';', decimal=',', na_values='Bad', index_col=0, parse_dates=True)"
LONG = "pd.read_csv(path, parse_dates=[0]).pivot(index='time', columns='sensor', values='value')"


def read(path: Path, call: str) -> list[float]:
    done = subprocess.run(
        [sys.executable, "-c", READ.format(call), path], check=True, capture_output=True
    )
    return [float(word) for word in done.stdout.split()]


def compare(name: str, path: Path, plain: str) -> None:
    (seconds, megabytes, count), theirs = read(path, OURS), read(path, plain)
    if count != theirs[2]:
        raise SystemExit(f"{name}: {count:.0f} values against {theirs[2]:.0f}")
    print(
        f"{name:22}{path.stat().st_size / 1e6:5.0f} MB:"
        f"{seconds:6.1f} s ({seconds / theirs[0]:.1f} x pandas),"
        f"{megabytes:6.0f} MB of memory ({megabytes / theirs[1]:.1f} x)"
    )


def run(path: Path) -> None:
    times = pd.date_range("2026-01-01", periods=105_120, freq="5min", tz="UTC", name="time")
    values = np.random.default_rng(1).uniform(5, 95, (len(times), 120)).round(2)
    frame = pd.DataFrame(values, times, pd.Index([f"PT{n}" for n in range(120)], name="sensor"))
    start = time.process_time()
    frame.to_csv(path)
    plain, start = time.process_time() - start, time.process_time()
    write_frame(path, frame)
    ours = time.process_time() - start
    print(f"{'Write':31}{ours:6.1f} s ({ours / plain:.1f} x pandas)")
    compare("Read, wide", path, PLAIN)
    text = path.read_bytes().translate(bytes.maketrans(b",.", b";,"))
    path.write_bytes(text.replace(b";77,77;", b";Bad;"))
    compare("Read, decimal commas", path, EUROPEAN)
    write_frame(path, frame.stack().rename("value").reset_index())
    compare("Read, long", path, LONG)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        run(Path(folder, "year.csv"))
