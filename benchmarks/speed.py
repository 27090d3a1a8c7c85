"""Every figure of speed where users wait, in one run of about three minutes.

    python benchmarks/speed.py [--release PYTHON] [PART ...]

PYTHON is the interpreter of an environment with release 9fcbdfb; without it, the rows that compare
with that release are left out. The networks are in $PUMPTWIN_REFERENCE/networks. Times are CPU time
on one thread. The two sides take turns on one core, and each ratio is the median of the turns.
"""

import argparse
import os
import resource
import runpy
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
HERE = Path(__file__).resolve().parent
# Not imported, as `epanet` is also the name of EPANET's package.
BESIDE = runpy.run_path(str(HERE / "epanet.py"))
ENSEMBLE = runpy.run_path(str(HERE / "ensemble.py"))

import numpy as np  # noqa: E402

import pumptwin  # noqa: E402
from pumptwin.sim.operation import prepare  # noqa: E402

NETWORKS, timed = BESIDE["NETWORKS"].resolve(), BESIDE["timed"]
TURNS = """
import gc, sys, time, pumptwin
from pumptwin.sim.operation import prepare
net3, honaine = pumptwin.load(sys.argv[1]), pumptwin.load("honaine")
for line in sys.stdin:
    run, sim = pumptwin.simulate(net3), prepare(honaine, record=())
    gc.collect()
    start = time.process_time()
    run.summary if line.strip() == "summary" else sim.run()
    print(time.process_time() - start, flush=True)
"""


def row(measure, times_s, least=None, *, most=None):
    """Each turn has the other side's time and ours. With `most`, the ratio is ours over theirs."""
    theirs, ours = np.transpose(times_s)
    ratio = np.median(ours / theirs if most else theirs / ours)
    target = f"at most {most}" if most else least or ""
    verdict = BESIDE["verdict"](ratio <= most if most else ratio >= least) if target else ""
    cells = f"{np.median(theirs) * 1e3:,.1f} | {np.median(ours) * 1e3:,.1f} | {ratio:.2f}"
    print(f"| {measure} | {cells} | {target} | {verdict} |", flush=True)


def networks(_):
    for name, least, turns in (
        ("Net3", 1.5, 25),
        ("C-Town", 2.5, 15),
        ("L-Town", 3.5, 7),
        ("Net6", 4.5, 5),
    ):
        path = NETWORKS / f"{name}.inp"
        parse, theirs, load, ours = np.transpose(
            [(*BESIDE["time_epanet"](path), *BESIDE["time_ours"](path)) for _ in range(turns)]
        )
        row(f"{name}, EPANET's stepping, loaded", np.c_[theirs, ours], least)
        row(f"{name}, from file to result", np.c_[parse + theirs, load + ours])
    row("Loading Net6, times EPANET's time", np.c_[parse, load], most=10)


def exact_plant(name):
    return pumptwin.load({"extends": str(NETWORKS / f"{name}.inp"), "run": {"stepping": "exact"}})


def exact(_):
    for name, step_s, least, turns in (("Net3", 300, 2, 15), ("C-Town", 30, 10, 5)):
        times_s = [
            (
                BESIDE["time_epanet"](NETWORKS / f"{name}.inp", step_s=step_s)[1],
                timed(BESIDE["simulate"], exact_plant(name))[0],
            )
            for _ in range(turns)
        ]
        row(f"{name}, exact stepping, beside EPANET at {step_s} s", times_s, least)


def ensemble(_):
    plant, members = pumptwin.load(NETWORKS / "Net3.inp"), ENSEMBLE["MEMBERS"]
    ENSEMBLE["ours"](plant, 2)
    factors = ENSEMBLE["demand_factors"](plant)
    times_s = ENSEMBLE["epanet_loop"](factors)[1], timed(ENSEMBLE["ours"], plant, members)[0]
    row(f"{members:,} scenarios of Net3, EPANET's stepping", [times_s], 3)


def library(release):
    command, pipes = ["-c", TURNS, NETWORKS / "Net3.inp"], {"stdin": -1, "stdout": -1, "text": True}
    with (
        subprocess.Popen([release, "-I", *command], **pipes) as old,
        subprocess.Popen([sys.executable, "-I", *command], **pipes) as new,
    ):

        def turn(side, what):
            print(what, file=side.stdin, flush=True)
            return float(side.stdout.readline())

        for what, measure, least in (
            ("summary", "`run.summary` of Net3", 3),
            ("trial", "The run of an `optimize` trial of Honaine, exact stepping", 1.5),
        ):
            row(measure, [[turn(side, what) for side in (old, new)] for _ in range(10)][1:], least)


def command_s(python, **environment):
    def spent_s():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before_s, words = spent_s(), [python, "-I", "-m", "pumptwin", "simulate", NETWORKS / "Net3.inp"]
    subprocess.run(words, check=True, capture_output=True, env=os.environ | environment)
    return spent_s() - before_s


def command(release):
    times_s = [[command_s(python) for python in (release, sys.executable)] for _ in range(4)]
    row("`pumptwin simulate Net3.inp`, whole", times_s[1:], 1.5)


def compilation(release):
    with tempfile.TemporaryDirectory() as folder:
        times_s = [command_s(each, NUMBA_CACHE_DIR=folder) for each in (release, sys.executable)]
    row("The same, with the first compilation", [times_s], 0.8)


def switches_and_energy(plant, *, fine):
    sim = prepare(plant, record=())
    if fine:
        sim._clock["flow_change"] /= 10
        sim._clock["level_error"] /= 100
    energy_kwh = sim.run().summary["energy_kwh"]
    return sorted((pump, time_s) for time_s, pump, _ in sim.event_log.switches()), energy_kwh


def accuracy(_):
    print("\nExact stepping, beside itself with a tenth of the change in flow allowed in a step:")
    plants = {name: exact_plant(name) for name in ("Net3", "C-Town")}
    plants |= {name: pumptwin.load(name) for name in ("honaine", "ain-oussara", "river-works")}
    for name, plant in plants.items():
        (usual, kwh), (fine, fine_kwh) = (switches_and_energy(plant, fine=f) for f in (False, True))
        late_s = max(abs(a[1] - b[1]) for a, b in zip(usual, fine, strict=True))
        share = abs(kwh / fine_kwh - 1)
        print(
            f"{name}: switches within {late_s:.1f} s (30), energy within {100 * share:.4f} % (0.2) "
            f"{BESIDE['verdict'](late_s <= 30 and share <= 0.002)}"
        )


def main():
    paired = (library, command, compilation)
    parts = {part.__name__: part for part in (networks, exact, ensemble, *paired, accuracy)}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--release", metavar="PYTHON")
    given = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    warnings.simplefilter("ignore")
    BESIDE["time_ours"](NETWORKS / "Net1.inp")
    print("| Measure | Theirs, ms | Ours, ms | Ratio | Least | |\n|---|--:|--:|--:|--:|---|")
    for name in given.parts or parts:
        if given.release or parts[name] not in paired:
            parts[name](given.release)


if __name__ == "__main__":
    main()
