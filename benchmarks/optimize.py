"""What the search finds. Each winning .inp is run in EPANET 2.3 at a step of 60 s.

    python benchmarks/optimize.py [PLANT ...] [--seeds 5] [--budget "5 min"]

PLANT is a network in $PUMPTWIN_REFERENCE/networks, such as van_Zyl (the default) or
Richmond_skeleton, or a shipped name. A network's pumps may start three times a day.
"""

import argparse
import os
import statistics
import sys
import tempfile
import warnings
from pathlib import Path

# This file's own folder must not hide the package `epanet`.
sys.path.pop(0)
sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

import numpy as np
from epanet import toolkit as en
from epanet_runs import run_epanet

import pumptwin

NETWORKS = Path(os.environ.get("PUMPTWIN_REFERENCE", "reference"), "networks")
TARGETS = {"van_Zyl": 321}


def limits_in_epanet(path):
    """The least margin above a tank's minimum, the least gain in level, and the most starts."""
    project, heads, states = en.createproject(), [], []
    en.open(project, str(path), str(path.with_suffix(".txt")), "")
    assert en.gettimeparam(project, en.HYDSTEP) == 60
    nodes, links = (range(1, en.getcount(project, k) + 1) for k in (en.NODECOUNT, en.LINKCOUNT))
    tanks = [i for i in nodes if en.getnodetype(project, i) == en.TANK]
    pumps = [i for i in links if en.getlinktype(project, i) == en.PUMP]
    floors = [
        sum(en.getnodevalue(project, i, k) for k in (en.ELEVATION, en.MINLEVEL)) for i in tanks
    ]
    en.openH(project)
    en.initH(project, en.NOSAVE)
    step = 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        while step:
            time = en.runH(project)
            heads.append([en.getnodevalue(project, i, en.HEAD) for i in tanks])
            states.append([en.getlinkvalue(project, i, en.STATUS) > 0 for i in pumps])
            step = en.nextH(project)
    assert time == en.gettimeparam(project, en.DURATION), "EPANET stopped early"
    en.deleteproject(project)
    starts = (np.diff(np.array(states[:-1], int), axis=0, prepend=0) > 0).sum(axis=0)
    return (np.array(heads) - floors).min(), np.subtract(heads[-1], heads[0]).min(), starts.max()


def search(name, seed, budget):
    network = NETWORKS / f"{name}.inp"
    plant, starts = (network, 3) if network.exists() else (name, None)
    with tempfile.TemporaryDirectory() as folder:
        began = sum(os.times()[:4])
        try:
            found = pumptwin.optimize(
                plant, max_starts=starts, seed=seed, budget=budget, out=folder
            )
        except pumptwin.PumptwinError as error:
            print(f"{name}, seed {seed}: {error}")
            return np.inf
        summary, cpu_s = found.summary, sum(os.times()[:4]) - began
        trials, cost = sum(way["trials"] for way in summary["ways"]), summary["cost"]
        print(f"{name}, seed {seed}: {found.verdict}")
        print(f"  {trials:,} trials, {cpu_s:.0f} s of CPU; ended: {summary['stopped']}")
        if network.exists():
            cost = run_epanet(Path(folder, "optimized.inp")).cost
            margin, gain, starts = limits_in_epanet(Path(folder, "optimized.inp"))
            print(
                f"  EPANET: cost {cost:.2f}, lowest tank {margin:.3f} above its minimum, "
                f"least gain in level {gain:+.4f} (limit -0.01), {starts} starts (limit 3)"
            )
    return cost


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plants", nargs="*", default=["van_Zyl"])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--budget", default="5 min")
    given = parser.parse_args()
    for name in given.plants:
        costs = [search(name, seed, given.budget) for seed in range(given.seeds)]
        target = f" (target {TARGETS[name]})" if name in TARGETS else ""
        print(f"{name}: median {statistics.median(costs):,.2f}, worst {max(costs):,.2f}{target}")
