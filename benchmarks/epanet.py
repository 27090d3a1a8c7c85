"""Speed beside EPANET 2.3 and WNTR, growth with duration and size, and agreement.

    python benchmarks/epanet.py [speed] [wntr] [scaling] [year] [parity] [--only NETWORK ...]

The networks are in $PUMPTWIN_REFERENCE/networks. Times are CPU time on one thread, the best of
several interleaved runs. Each of our runs gets a freshly loaded plant, so that set-up counts;
parsing and compilation are left out on both sides and stated apart.
"""

import argparse
import gc
import os
import random
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

# This file's own folder must not hide the package `epanet`.
sys.path.pop(0)
sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

import numpy as np
from epanet import toolkit as en
from epanet_runs import Buffer, parity, results_of

import pumptwin

NETWORKS = Path(os.environ.get("PUMPTWIN_REFERENCE", "reference"), "networks")
SPEED_TARGETS = {
    # Network: hours to run (None for the file's own), least ratio, aim.
    "Net1": (720, 0.5, 1),
    "Net3": (None, 1.5, 2),
    "C-Town": (None, 2.5, 3.5),
    "L-Town": (None, 3.5, 5),
    "Net6": (None, 4.5, 6),
    "BWSN-2": (26, 2, 5),
}
SECONDS_PER_NETWORK = 5
MOST_GROWTH = 15


def timed(work, *arguments):
    """The CPU seconds that a call takes, and its result."""
    gc.collect()
    start = time.process_time()
    result = work(*arguments)
    return time.process_time() - start, result


def simulate(plant, hours=None):
    run = pumptwin.simulate(plant, duration=f"{hours} h" if hours else None)
    return run, run.head_m, run.flow_m3s


def time_ours(path, hours=None):
    """Seconds to load, and to simulate."""
    load_s, plant = timed(pumptwin.load, path)
    return load_s, timed(simulate, plant, hours)[0]


def time_epanet(path, hours=None, step_s=None):
    """Seconds to parse, and to run with heads and flows pulled at each report time."""
    project = en.createproject()
    with tempfile.TemporaryDirectory() as folder:
        parse_s, _ = timed(en.open, project, str(path), f"{folder}/report.txt", "")
        en.setstatusreport(project, en.NO_REPORT)
        en.setreport(project, "MESSAGES NO")
        if hours:
            en.settimeparam(project, en.DURATION, hours * 3600)
        if step_s:
            en.settimeparam(project, en.HYDSTEP, step_s)
        run_s, _ = timed(_step_epanet, project)
        en.deleteproject(project)
    return parse_s, run_s


def _step_epanet(project):
    head, flow = (Buffer(en.getcount(project, kind)) for kind in (en.NODECOUNT, en.LINKCOUNT))
    report_step = en.gettimeparam(project, en.REPORTSTEP)
    rows = en.gettimeparam(project, en.DURATION) // report_step + 1
    heads, flows = np.empty((rows, head.values.size)), np.empty((rows, flow.values.size))
    en.openH(project)
    en.initH(project, en.NOSAVE)
    while True:
        row, past = divmod(en.runH(project), report_step)
        if not past:
            en.getnodevalues(project, en.HEAD, head.raw)
            en.getlinkvalues(project, en.FLOW, flow.raw)
            heads[row], flows[row] = head.values, flow.values
        if not en.nextH(project):
            en.closeH(project)
            return heads, flows


def verdict(met):
    return "met" if met else "MISSED"


def speed(only):
    print("Network   EPANET ms    ours ms  ratio  least  aim          parsing ms: EPANET, ours")
    for name, (hours, least, aim) in SPEED_TARGETS.items():
        if only and name not in only:
            continue
        path, times, start = NETWORKS / f"{name}.inp", [], time.process_time()
        while len(times) < 3 or (
            len(times) < 25 and time.process_time() - start < SECONDS_PER_NETWORK
        ):
            times.append((*time_epanet(path, hours), *time_ours(path, hours)))
        parse, theirs, load, ours = 1000 * np.min(times, axis=0)
        print(
            f"{name:8} {theirs:10.2f} {ours:10.2f} {theirs / ours:6.2f} {least:6} {aim:4}"
            f"  {verdict(theirs / ours >= least):7} {parse:18.1f} {load:6.1f}"
        )


def wntr(_):
    import wntr as library

    def read(name):
        return timed(library.network.WaterNetworkModel, str(NETWORKS / f"{name}.inp"))

    theirs = min(timed(library.sim.WNTRSimulator(read("Net3")[1]).run_sim)[0] for _ in range(3))
    ours = min(time_ours(NETWORKS / "Net3.inp")[1] for _ in range(10))
    print(
        f"Net3: WNTR's simulator {theirs * 1000:.0f} ms, ours {ours * 1000:.2f} ms, "
        f"ratio {theirs / ours:.0f} (at least 100) {verdict(theirs / ours >= 100)}"
    )
    loads = [(read("Net6")[0], timed(pumptwin.load, NETWORKS / "Net6.inp")[0]) for _ in range(7)]
    theirs, ours = np.min(loads, axis=0)
    print(
        f"Net6: WNTR's reader {theirs * 1000:.0f} ms, ours {ours * 1000:.0f} ms, "
        f"ratio {theirs / ours:.1f} (above 1) {verdict(theirs > ours)}"
    )


def write_town(path, side):
    """A square of streets with 1.25 pipes to a node, as in real towns, fed from its corners."""
    rng, count = random.Random(side), side * side
    pairs = [(i, i + 1) for i in range(count) if (i + 1) % side]
    pairs += [(i, i + side) for i in range(count - side) if i % side == 0 or rng.random() < 0.25]
    corners = (0, side - 1, count - side, count - 1)
    lines = [
        "[OPTIONS]\nUnits LPS\n[TIMES]\nDuration 96\n[PATTERNS]\n1 0.5 0.7 1.3 1.5 1.1 0.9",
        "[RESERVOIRS]\nR 80\n[JUNCTIONS]",
        *(f"{i} {rng.uniform(0, 20):.1f} {rng.uniform(0, 400 / count):.4f}" for i in range(count)),
        "[PIPES]",
        *(f"{a}-{b} {a} {b} 100 {rng.choice((150, 200, 300))} 120" for a, b in pairs),
        *(f"R-{corner} R {corner} 100 400 120" for corner in corners),
    ]
    path.write_text("\n".join(lines))
    return path


def peak_bytes(path, hours):
    plant = pumptwin.load(path)
    tracemalloc.start()
    simulate(plant, hours)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth(*runs):
    """The second run's time and peak memory over the first's. Each is a file and its hours."""
    seconds = np.min([[time_ours(*run)[1] for run in runs] for _ in range(5)], axis=0)
    return seconds[1] / seconds[0], peak_bytes(*runs[1]) / peak_bytes(*runs[0])


def scaling(_):
    with tempfile.TemporaryDirectory() as folder:
        small, large = (write_town(Path(folder, f"{side}.inp"), side) for side in (32, 101))
        town = NETWORKS / "C-Town.inp"
        growths = {
            "Ten times the duration (C-Town, 1 to 10 weeks)": growth((town, 168), (town, 1680)),
            "Ten times the nodes (1,024 to 10,201)": growth((small, 96), (large, 96)),
        }
    for name, (seconds, memory) in growths.items():
        print(
            f"{name}: {seconds:.1f} x the time, {memory:.1f} x the memory "
            f"(at most {MOST_GROWTH}) {verdict(max(seconds, memory) <= MOST_GROWTH)}"
        )


def year(_):
    """In a process of its own, so that its peak memory is its own."""
    with tempfile.TemporaryDirectory() as folder:
        plant = Path(folder, "year.toml")
        chosen = [f"JUNCTION-{number}" for number in range(0, 12500, 125)]
        plant.write_text(
            f"format = 1\nextends = '{NETWORKS.resolve() / 'BWSN-2.inp'}'\n"
            f"[run]\nduration = '365 d'\nrecord = {chosen}\n"
        )
        code = (
            "import sys, pumptwin as p; r = p.simulate(p.load(sys.argv[1])); r.head_m, r.flow_m3s"
        )
        subprocess.run([sys.executable, "-c", code, plant], check=True)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    megabytes = usage.ru_maxrss / 1000
    print(
        f"A year of BWSN-2, recording {len(chosen)} junctions, tanks and pumps: "
        f"{usage.ru_utime:.0f} s, {megabytes:.0f} MB (at most 1000) {verdict(megabytes <= 1000)}"
    )


def agreement(only):
    print(
        "| Network | Heads at time zero, m | Tank heads, m | Energy, % | |\n|---|--:|--:|--:|---|"
    )
    for path in sorted(NETWORKS.glob("*.inp"), key=lambda path: path.stem.lower()):
        if only and path.stem not in only:
            continue
        hours = 26 if path.stem == "BWSN-2" else None
        run = simulate(pumptwin.load(path), hours)[0]
        found, limits = parity(results_of(run), path, hours and hours * 3600) * np.array(
            [1, 1, 100]
        )
        cells = [f"{value:.4f} ({limit:.2f})" for value, limit in zip(found, limits, strict=True)]
        print(f"| {path.stem} | {' | '.join(cells)} | {verdict((found <= limits).all())} |")


def main():
    parts = {"speed": speed, "wntr": wntr, "scaling": scaling, "year": year, "parity": agreement}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--only", nargs="+", help="the networks for speed and parity")
    arguments = parser.parse_args()
    if not NETWORKS.is_dir():
        sys.exit(f"{NETWORKS} is missing; set PUMPTWIN_REFERENCE to the folder that holds it")
    warnings.simplefilter("ignore")
    first_s = sum(time_ours(NETWORKS / "Net1.inp"))
    print(f"First run, with imports and compiling or loading the kernel: {first_s:.1f} s")
    for name in arguments.parts or parts:
        parts[name](arguments.only)


if __name__ == "__main__":
    main()
