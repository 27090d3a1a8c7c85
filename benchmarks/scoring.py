"""Scores the monitor on seeded steps, ramps and pairs of faults, and on healthy running.

    python benchmarks/scoring.py --cache readings            # seed 100, in some minutes
    python benchmarks/scoring.py starter --seeds 1 --only ramps --verbose

Seeds under 100 are for tuning, and the others are held out. The monitor is reached only through
`calibrate` and `replay`. docs/validation/monitoring.md gives the method and the faults' sizes.
"""

import argparse
import hashlib
import math
import pickle
import time
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from seeded.faults import FIRST_DAY, HOLD_DAYS, schedule, visible_faults
from seeded.readings import PERIOD_S, observe
from seeded.truth import BASELINE_DAYS, true_plant, with_entries

import pumptwin

SEEDED = Path(__file__).with_name("seeded")
STUDY = str(SEEDED / "study-plant.toml")
PLANTS = ("starter", "study-plant", "ain-oussara", "beni-mansour", "river-works")
COUNTS = {"healthy": 30, "steps": 5, "ramps": 3, "pairs": 2}
"""Days of healthy running, and cases of the others, for each plant and seed."""
DAY, HOUR = pd.Timedelta(days=1), pd.Timedelta(hours=1)
LEAST_WORK_H = 12
"""A fault whose element works for less than this, at its full size, is not scored."""
HEADING = (
    f"{'':14} faults  named  first candidates  delay h  extra  idle"
    "  onset d  in 3 d  false  days  per year"
)


@dataclass
class Score:
    faults: int = 0
    first: int = 0
    extra: int = 0
    idle: int = 0
    false: int = 0
    days: float = 0.0
    candidates: list = field(default_factory=list)
    """How many there were, for each fault that was named."""
    delays_h: list = field(default_factory=list)
    onset_errors_d: list = field(default_factory=list)

    def __add__(self, other):
        return Score(*(value + vars(other)[key] for key, value in vars(self).items()))

    def row(self, name):
        def cell(summary, values, width, style):
            return f"{summary(values):{width}{style}}" if len(values) else f"{'-':>{width}}"

        named, errors = np.arange(self.faults) < len(self.candidates), np.abs(self.onset_errors_d)
        return (
            f"{name:14} {self.faults:6}{cell(np.mean, named, 7, '.0%')}"
            + cell(np.mean, np.arange(self.faults) < self.first, 7, ".0%")
            + cell(np.mean, self.candidates, 11, ".2f")
            + cell(np.median, self.delays_h, 9, ".1f")
            + f"{self.extra:7}{self.idle:6}"
            + cell(np.median, errors, 9, ".1f")
            + cell(np.mean, errors <= 3, 8, ".0%")
            + f"{self.false:7}{self.days:6.0f}"
            + (f"{365.25 * self.false / self.days:10.1f}" if self.days else f"{'-':>10}")
        )


@cache
def plants(name, seed):
    """The model, and the document of the true plant."""
    model = pumptwin.load(STUDY if name == "study-plant" else name)
    return model, true_plant(model, seed)


def generate(name, seed, group, count):
    (model, true), run = plants(name, seed), list(COUNTS).index(group)
    cases, days = [], FIRST_DAY + count
    if group != "healthy":
        random = np.random.default_rng([seed, 6, run])
        cases, days = schedule(visible_faults(true, random), group, count, random)
    return observe(model, true, seed, run, cases, math.ceil(days))


def trial_of(name, seed, group, options):
    """A run's readings, from the cache unless the plant or the code that makes them has changed."""
    count = getattr(options, group)
    if options.cache is None:
        return generate(name, seed, group, count)
    sources = [path.read_text() for path in sorted(SEEDED.glob("*.py"))]
    digest = hashlib.sha256(repr([sources, plants(name, seed)[0].document]).encode()).hexdigest()
    path = options.cache / f"{Path(name).stem}-{seed}-{group}-{count}-{digest[:8]}.pickle"
    if not path.exists():
        options.cache.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(generate(name, seed, group, count)))
    return pickle.loads(path.read_bytes())


def plainly_true(alarm, trial):
    """Whether it tells of a passed limit, a real lack of NPSH, or a real silence."""
    if alarm.kind == "cavitation" and alarm.element in trial.short_of_npsh:
        return trial.short_of_npsh[alarm.element][alarm.raised - HOUR : alarm.raised].any()
    if alarm.kind == "sensor":
        recent = trial.readings[alarm.raised - 1.25 * HOUR : alarm.raised]
        silent = recent.get([alarm.element], recent).isna().all(axis=1)
        return silent.rolling(round(2700 / PERIOD_S)).sum().max() * PERIOD_S >= 2700
    return alarm.kind == "limit"


def causes(alarm):
    return alarm.candidates.split("|") if alarm.candidates else [f"{alarm.kind}:{alarm.element}"]


def mark(fault, alarms, trial):
    """One fault's score, and the first of these alarms that names it between onset and repair."""
    onset, repair = (trial.readings.index[0] + day * DAY for day in (fault.onset, fault.repair))
    naming = (k for k in alarms if onset <= k.raised <= repair and fault.name in causes(k))
    alarm, working = next(naming, None), trial.working.get(fault.name)
    if working is not None:
        worked_h = working[repair - HOLD_DAYS * DAY : repair].sum() * PERIOD_S / 3600
        if worked_h < LEAST_WORK_H:
            return Score(idle=1), alarm
    score = Score(faults=1)
    if alarm:
        score.first, score.candidates = int(causes(alarm)[0] == fault.name), [len(causes(alarm))]
        if fault.ramp:
            began = alarm.raised if pd.isna(alarm.began) else alarm.began
            score.onset_errors_d = [(began - onset) / DAY]
        else:
            score.delays_h = [(alarm.raised - onset) / HOUR]
    return score, alarm


def judge(trial, table, verbose):
    """The score of one run. An alarm names one fault at most; the rest are extra, or false."""
    zero, lines = trial.readings.index[0], []
    counted = (each for each in table.itertuples() if each.raised >= zero + FIRST_DAY * DAY)
    alarms = [each for each in counted if not plainly_true(each, trial)]

    def describe(alarm, label):
        raised, began, cleared = (
            "-" if pd.isna(each) else f"{(each - zero) / DAY:.1f}"
            for each in (alarm.raised, alarm.began, alarm.cleared)
        )
        text = f"{label} day {raised} (began {began}, cleared {cleared}) {'|'.join(causes(alarm))}"
        lines.append(((alarm.raised - zero) / DAY, f"      {text}: {alarm.message[:140]}"))

    total = Score()
    for fault in (fault for case in trial.cases for fault in case):
        score, alarm = mark(fault, alarms, trial)
        total += score
        verdict = "idle" if score.idle else "named" if alarm else "MISSED"
        ramp = f" over {fault.ramp:.0f} d" if fault.ramp else ""
        when = f"days {fault.onset:.1f} to {fault.repair:.1f}"
        lines.append((fault.onset, f"    {verdict} {fault.name}, {fault.size}{ramp}, {when}"))
        if alarm:
            alarms = [each for each in alarms if each is not alarm]
            describe(alarm, "right")
    for alarm in alarms:
        describe(alarm, "extra" if trial.cases else "false")
    if verbose:
        print("".join(f"{text}\n" for _, text in sorted(lines)), end="")
    if trial.cases:
        return total + Score(extra=len(alarms))
    return Score(false=len(alarms), days=(trial.readings.index[-1] - zero) / DAY - FIRST_DAY)


def score_plant(name, seed, options):
    """Calibrate once, and give each group's score. A refused calibration names no fault."""
    model = with_entries(dict(plants(name, seed)[0].document), "monitor", {"step": options.step})
    healthy = trial_of(name, seed, "healthy", options)
    fitted = healthy.readings.index[0] + BASELINE_DAYS * DAY
    try:
        plant = pumptwin.calibrate(model, healthy.readings[:fitted]).plant
    except pumptwin.PumptwinError as error:
        plant = None
        print(f"{name}, seed {seed}: CALIBRATION REFUSED: {error}")
    for group in options.only:
        trial = healthy if group == "healthy" else trial_of(name, seed, group, options)
        if plant is None:
            yield group, Score(faults=sum(map(len, trial.cases)))
            continue
        began_s = time.process_time()
        alarms = pumptwin.replay(plant, trial.readings[fitted:]).alarms
        print(f"{name}, seed {seed}, {group}: {time.process_time() - began_s:.0f} s", flush=True)
        yield group, judge(trial, alarms, options.verbose)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("plants", nargs="*", default=PLANTS, help="shipped plants or files")
    parser.add_argument("--seeds", type=int, nargs="+", default=[100])
    parser.add_argument("--only", nargs="+", choices=COUNTS, default=list(COUNTS))
    for group, count in COUNTS.items():
        what = "days" if group == "healthy" else "cases"
        parser.add_argument(f"--{group}", type=int, default=count, help=f"{what} (default {count})")
    parser.add_argument("--step", default="15 min", help="the monitor's step")
    parser.add_argument("--cache", type=Path, help="a folder of your own, to keep the readings in")
    parser.add_argument("--verbose", action="store_true", help="list each fault and each alarm")
    options = parser.parse_args()
    scores = [
        (Path(name).stem, group, score)
        for name in options.plants
        for seed in options.seeds
        for group, score in score_plant(name, seed, options)
    ]
    for by in (0, 1):
        print(f"\n{HEADING}")
        for name in dict.fromkeys(each[by] for each in scores):
            print(sum((each[2] for each in scores if each[by] == name), Score()).row(name))
    print(sum((each[2] for each in scores), Score()).row("all"))
    print("\nTargets: 90 % named, 4 false alarms a plant-year, and a ramp's onset within 3 days.")
    print(f"{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
