"""An ensemble's speed beside a loop over EPANET 2.3, its gain from a second core, and its memory.

    python benchmarks/ensemble.py [speed] [cores] [memory]

The members are demand scenarios of Net3 (168 h), from $PUMPTWIN_REFERENCE/networks. Both sides
keep every tank's level at every hour. Parsing and compilation are left out on both.
"""

import csv
import os
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

# This file's own folder must not hide the package `epanet`.
sys.path.pop(0)

import numpy as np
from epanet import toolkit as en

import pumptwin

NET3 = Path(os.environ.get("PUMPTWIN_REFERENCE", "reference"), "networks", "Net3.inp")
MEMBERS = 1000


def ours(plant, members, workers=1, out=None):
    return pumptwin.ensemble(plant, members=members, roughness=0, workers=workers, out=out)


def epanet_loop(factors):
    """The median levels in metres, and the CPU time. The network is opened only once."""
    project = en.createproject()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        en.open(project, str(NET3), f"{folder}/report.txt", "")
        en.setstatusreport(project, en.NO_REPORT)
        en.setreport(project, "MESSAGES NO")
        nodes = range(1, en.getcount(project, en.NODECOUNT) + 1)
        tanks = [i for i in nodes if en.getnodetype(project, i) == en.TANK]
        floors = [en.getnodevalue(project, i, en.ELEVATION) for i in tanks]
        began, heads = time.process_time(), []
        en.openH(project)
        for factor in factors:
            en.setoption(project, en.DEMANDMULT, factor)
            en.initH(project, en.NOSAVE)
            step = 1
            while step:
                if en.runH(project) % 3600 == 0:
                    heads.extend([en.getnodevalue(project, i, en.HEAD) for i in tanks])
                step = en.nextH(project)
        seconds = time.process_time() - began
        en.closeH(project)
        en.deleteproject(project)
    levels_m = 0.3048 * (np.reshape(heads, (len(factors), -1, len(tanks))) - floors)
    return np.percentile(levels_m, 50, axis=0, method="inverted_cdf"), seconds


def demand_factors(plant):
    with tempfile.TemporaryDirectory() as folder:
        ours(plant, MEMBERS, out=folder)
        with Path(folder, "members.csv").open() as file:
            return [float(row["demand_factor"]) for row in csv.DictReader(file)]


def speed(plant):
    factors = demand_factors(plant)
    began = time.process_time()
    medians_m = ours(plant, MEMBERS).level_m.xs("p50", axis=1, level=1)
    our_s = time.process_time() - began
    theirs_m, their_s = epanet_loop(factors)
    print(f"{MEMBERS} members on one core: {our_s:.2f} s of CPU, EPANET {their_s:.2f} s")
    print(f"  {their_s / our_s:.2f} times as fast (target 3, aim 6)")
    print(f"  the median levels differ by at most {abs(medians_m - theirs_m).max().max():.3f} m")


def cores(plant):
    best_s = {1: np.inf, 2: np.inf}
    for workers in (1, 2, 1, 2):
        began = time.perf_counter()
        ours(plant, 2 * MEMBERS, workers)
        best_s[workers] = min(best_s[workers], time.perf_counter() - began)
    print(f"{2 * MEMBERS} members: {best_s[1]:.2f} s on one core, {best_s[2]:.2f} s on two")
    print(
        f"  {best_s[1] / best_s[2]:.2f} times as fast (target 1.7); load {os.getloadavg()[0]:.1f}"
    )


def memory(plant):
    peaks = {}
    for members in (MEMBERS // 2, 5 * MEMBERS):
        tracemalloc.start()
        ours(plant, members)
        peaks[members] = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
    print("Peak memory:", ", ".join(f"{mb:.1f} MB for {n} members" for n, mb in peaks.items()))
    print(f"  {max(peaks.values()) / min(peaks.values()):.2f} times as much (target: no growth)")


if __name__ == "__main__":
    net3 = pumptwin.load(NET3)
    ours(net3, 2)
    parts = {part.__name__: part for part in (speed, cores, memory)}
    for name in sys.argv[1:] or parts:
        parts[name](net3)
