"""Each sum on the theses' cases, against the program's start-up.

Start-up is `pumptwin --help`, the least that any command costs. A sum is its call, reading of
files included, once its libraries are loaded. The whole command is shown too. All are CPU times.
"""

import os
import resource
import shlex
import subprocess
import sys
import time
from pathlib import Path

import typer

import pumptwin
from pumptwin.cli.commands import fit, size

ROOT = Path(__file__).resolve().parents[1]
CASES = {
    "step test, F7": "fit step-test steps-F7.csv",
    "pump curve, Beni Mansour": "fit pump crude-pump.csv --density 796kg/m3",
    "yield, given matrix": "size wells wells-1994.csv --matrix matrix-1994.csv",
    "yield, from the plant": "size wells ain-oussara-1994 --duration 1y --drawdown 15m",
    "losses and laws, Honaine": "size pipe honaine --pipe section2 --flow 2.3m3/s --laws",
    "bore for a loss": "size pipe --flow 42.5L/s --loss 1m --length 343m --roughness 0.04mm",
    "seven pumps, Ourhoud": "size pump ourhoud --count 7 --impeller 418mm --new-impeller 430mm "
    "--flow 60000m3/d",
    "speed, Beni Mansour": "size pump beni-mansour --station main --flow 660m3/h",
    "catalogue": "size pump --catalogue catalogue.csv --flow 60.4L/s --head 33.05m",
    "liner": "size pump --stroke 12in --speed 120spm --count 2 --flow 3700L/min",
    "tank": "size tank --demand 12483m3/d --inflow 918m3/h --pumping 0-4=3h --pumping 10-21",
    "loop, Beni Mansour": "size line beni-mansour --flow 1000m3/h",
}
REFERENCE_CASES = {
    "Theis, Oude Korendijk": "fit pumping-test {}/pumping-tests/oude_korendijk.csv --rate 788m3/d",
    "Hantush, Dalem": "fit pumping-test {}/pumping-tests/dalem.csv --rate 761m3/d --model hantush",
    "step test, Clark": "fit step-test {}/pumping-tests/clark_step_test.csv",
    "12 pump curves, Wilo": "fit pump {}/telemetry/pump_curves/wilo.csv",
}


def command_s(arguments: list[str]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    program = [sys.executable, "-c", "from pumptwin.cli import main; main()"]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    subprocess.run([*program, *arguments], check=True, capture_output=True, env=environment)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def call_s(arguments: list[str]) -> float:
    """The median of five calls, after one that loads the libraries."""
    group, name, *rest = arguments
    commands = typer.main.get_group({"fit": fit, "size": size}[group].app).commands
    given = commands[name].make_context(name, rest).params
    keywords = {key: value for key, value in given.items() if key not in ("plot", "as_json")}
    call, times = getattr(getattr(pumptwin, group), name.replace("-", "_")), []
    for _ in range(6):
        start = time.process_time()
        call(**keywords)
        times.append(time.process_time() - start)
    return sorted(times[1:])[2]


def run() -> None:
    cases = dict(CASES)
    if folder := os.environ.get("PUMPTWIN_REFERENCE"):
        quoted = shlex.quote(str(Path(folder).resolve()))
        cases |= {name: line.format(quoted) for name, line in REFERENCE_CASES.items()}
    os.chdir(ROOT / "docs/examples/design")
    start_up = sorted(command_s(["--help"]) for _ in range(5))[2]
    print(f"Start-up: {1000 * start_up:.0f} ms. Target: each sum under 1 start-up.")
    print(f"{'Case':28}{'Sum, ms':>9}{'Start-ups':>11}{'Command, s':>12}")
    for name, line in cases.items():
        own, whole = call_s(shlex.split(line)), command_s(shlex.split(line))
        verdict = "met" if own < start_up else "MISSED"
        print(f"{name:28}{1000 * own:9.1f}{own / start_up:11.2f}{whole:12.2f}  {verdict}")


if __name__ == "__main__":
    run()
