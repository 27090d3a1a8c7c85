"""Scores the monitor on the shipped plants, with seeded faults at random times and places.

    python benchmarks/scoring.py                  # a sample, in a few minutes
    python benchmarks/scoring.py --faults 0       # every element of every plant

The true plant differs from the monitor's model, and its sensors are biased, wander, have
correlated noise and drop out. The monitor is calibrated on 14 days, watches some healthy days
for false alarms, and then meets one fault at a time. Seeds under 100 were used for tuning.
"""

import argparse
import re
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import pumptwin
from pumptwin.engine import units
from pumptwin.engine.files.plant.reader import changed
from pumptwin.sim.operation import prepare
from pumptwin.telemetry.calibration.fitting import calibrate
from pumptwin.telemetry.diagnosis.detectability import smallest_faults
from pumptwin.telemetry.emulation.emulator import Errors, emulate
from pumptwin.telemetry.monitoring.monitor import Monitor

DAY_S = 86400.0
BASELINE_DAYS = 14
LONGEST_WAIT_DAYS = 5
ERRORS = Errors(gaps=0.02)
STUDY = str(Path(__file__).with_name("study-plant.toml"))
PLANTS = ("honaine", "ain-oussara", "ourhoud", "beni-mansour", "mud-circuit", STUDY)


def true_plant(model, seed, days):
    """The model with roughness, curves and well losses 5 to 10 % out, and a restless demand."""
    random = np.random.default_rng([seed, 1])

    def off(least=0.05, most=0.10):
        return 1 + random.choice([-1, 1]) * random.uniform(least, most)

    changes = {name: {} for name in ("pipes", "pumps", "curves", "wells", "aquifers", "events")}
    for table in ("pipes", "wellbores"):
        links = getattr(model, table).items()
        changes[table] = {
            k: {"resistance_factor": each.resistance_factor * off()} for k, each in links
        }
    for id_, pump in model.pumps.items():
        changes["pumps"][id_] = {"head_factor": pump.head_factor * off(0.0, 0.02)}
        if pump.curve:
            curve, stretch = dict(model.document["curves"][pump.curve]), off()
            flows = [flow * stretch for flow in model.curves[pump.curve].flow_m3s]
            changes["curves"][f"true {id_}"] = curve | {"flow": {"values": flows, "unit": "m3/s"}}
            changes["pumps"][id_]["curve"] = f"true {id_}"
    for id_, well in model.wells.items():
        changes["wells"][id_] = {"well_loss": f"{well.well_loss_si * off()} s2/m5"}
    for id_, aquifer in model.aquifers.items():
        changes["aquifers"][id_] = {"transmissivity": f"{aquifer.transmissivity_m2s * off()} m2/s"}
    takers = [k for k, node in (model.junctions | model.tanks).items() if node.demand_m3s]
    for number, id_ in enumerate(takers):
        hours = np.random.default_rng([seed, 2, number]).normal(1.0, 0.07, 8 * 400)
        for k, factor in enumerate(hours[: int(8 * days)].tolist()):
            when = {"after": f"{3 * k} h", "duration": "3 h"}
            changes["events"][f"{id_} {k}"] = {
                "kind": "demand",
                "element": id_,
                "factor": factor,
            } | when
    if model.drilling:  # slowly enough to drill throughout
        changes["drilling"] = {id_: {"rate": "1.3 m/h"} for id_ in model.drilling}
    return changed(model, changes)


def observe(plant, seed, days):
    """A run of the plant, and what its sensors read."""
    run = prepare(plant, duration_s=days * DAY_S, step_s=60.0).run()
    return run, emulate(plant, run, seed=seed, errors=ERRORS)


def trial(name, seed, days):
    """The monitor's model, the true plant, and its healthy readings."""
    model = pumptwin.load(name)
    true = true_plant(model, seed, days)
    return model, true, observe(true, seed, days)[1]


@dataclass
class Case:
    """One fault: what it should be called, and the tables that bring it about."""

    kind: str
    element: str
    size: float
    unit: str
    table: str
    entry: dict
    stated: float


def cases(model, smallest, run, random, *, as_they_stand):
    """A fault for each element that can be seen, at the study's size or 1.5 times the smallest."""
    weight = model.properties.weight_nm3
    for each in smallest:
        kind, id_, flow = each.kind, each.element, each.flow_m3s
        if each.size is None or (as_they_stand and id_ in model.tanks):
            continue
        least = 0.0 if as_they_stand else 1.5 * each.size
        table, entry = "events", {"element": id_}
        if kind in ("head_loss", "well_loss") and flow:
            usual_m = 0.0
            if id_ in model.pipes or kind == "well_loss":
                series = run.series(
                    f"node/{id_}.drawdown" if kind == "well_loss" else f"link/{id_}.loss"
                )
                flows = run.series(
                    f"node/{id_}.demand" if kind == "well_loss" else f"link/{id_}.flow"
                )
                usual_m = float(series[flows.abs() > 0.1 * flow].abs().mean())
            size = max(0.1 * usual_m, 1.0 if kind == "head_loss" else 0.0, least)
            name = "clogging" if kind == "well_loss" else "restriction"
            entry |= {"kind": "blocked_strainer" if id_ in model.pumps else name}
            entry |= {"loss": f"{size} m", "flow": f"{flow} m3/s"}
            if id_ in model.pipes and usual_m > 5 and size < usual_m:
                entry = {"kind": "fouling", "element": id_, "factor": 1 + size / usual_m}
        elif kind == "pump_wear":
            size = max(1.5, least)
            entry |= {"kind": "wear", "factor": max(1 - size / 100, 0.05)}
        elif kind == "leak":
            links = [
                k
                for t in model.LINK_TABLES
                for k, link in getattr(model, t).items()
                if id_ in link.joins()
            ]
            through = max((run.flow_m3s[k].abs().mean() for k in links), default=0.0)
            node = (model.junctions | model.tanks)[id_]
            metered = any(
                c.element == id_ and c.quantity == "demand" for c in model.channels.values()
            )
            if metered and id_ in model.tanks:
                continue  # the emulated meter of a tank's demand counts a leak there as demand
            scale = units.unit(each.unit).scale
            share = 0.15 if node.demand_m3s else 0.04
            size = max(share * through / scale, least)
            entry |= {"kind": "leak", "flow": f"{size} {each.unit}"}
            if id_ in model.junctions:
                pressure_pa = float(run.pressure_pa[id_].median())
                if not pressure_pa > weight:
                    continue  # nothing leaks from under a metre of head
                entry["pressure"] = f"{pressure_pa} Pa"
        elif kind == "sensor":
            channel, sign = model.channels[id_], random.choice([-1, 1])
            gain = each.unit == "%" and channel.quantity != "position"
            metre = {"pressure": weight, "suction_pressure": weight}.get(channel.quantity, 1.0)
            size = max(
                5.0 if gain else metre / channel.gain if channel.quantity != "position" else 0.0,
                least,
            )
            table, entry = "sensor_faults", {"sensor": id_, "kind": "gain" if gain else "drift"}
            entry["size"] = f"{sign * size} {each.unit}"
        else:
            continue
        yield Case(kind, id_, size, each.unit, table, entry, each.size)


def operating(model, run, case):
    """Whether the faulty element works, at each minute of the run."""
    id_ = case.element
    if case.kind == "sensor":
        channel = model.channels[id_]
        if case.entry["kind"] == "drift":
            return np.ones(len(run.flow_m3s), bool)
        series = sum(run.series(each) for each in channel.measures)
    elif case.kind == "leak":
        return np.ones(len(run.flow_m3s), bool)
    else:
        series = run.series(
            f"node/{id_}.demand" if case.kind == "well_loss" else f"link/{id_}.flow"
        )
    return (series.abs() > max(0.05 * series.abs().max(), 1e-7)).to_numpy()


def judged(alarms, run):
    """Alarms other than those that are plainly true: limits, real cavitation, and long gaps."""
    cavitated = set(run.events.element[run.events.event == "cavitation"])
    return [
        each
        for each in alarms
        if each.kind != "limit"
        and not (each.kind == "cavitation" and each.element in cavitated)
        and not re.search("stopped reporting|No readings come", each.message)
    ]


def watch(monitor, readings, start_s, end_s):
    """The alarms raised between two times, as they are at the end."""
    alarms = monitor.feed(readings.between(start_s, end_s), end_s).alarms
    return [each for each in alarms if each.raised_s >= start_s]


@dataclass
class Score:
    faults: int = 0
    idle: int = 0
    delays_h: list = field(default_factory=list)
    right: int = 0
    first: int = 0
    candidates: int = 0
    extra: int = 0
    false: int = 0
    days: float = 0.0

    def __add__(self, other):
        return Score(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def row(self, name):
        found = max(len(self.delays_h), 1)
        return (
            f"{name:14} {self.faults:6} {len(self.delays_h) / max(self.faults, 1):6.0%} "
            f"{np.median(self.delays_h or [np.nan]):7.1f} {self.right / found:6.0%} "
            f"{self.first / found:6.0%} {self.candidates / found:10.2f} {self.extra:6} "
            f"{self.false:6} {self.days:5.0f} {self.idle:5}"
        )


def score(name, seed, options):
    model, random = pumptwin.load(name), np.random.default_rng([seed, 3])
    days = BASELINE_DAYS + max(options.days, 2 + LONGEST_WAIT_DAYS)
    true = true_plant(model, seed, days)
    healthy, readings = observe(true, seed, days)
    zero_s = healthy.flow_m3s.index[0].timestamp()
    fitted_s, warm_s = zero_s + BASELINE_DAYS * DAY_S, zero_s + (BASELINE_DAYS + 1) * DAY_S
    plant = calibrate(model, readings.between(zero_s, fitted_s)).plant
    monitor = Monitor(plant)
    false = watch(monitor, readings, fitted_s, warm_s)
    state = monitor.state()
    false = judged(
        false + watch(monitor, readings, warm_s, fitted_s + options.days * DAY_S), healthy
    )
    result = Score(false=len(false), days=options.days)
    for each in false:
        print(f"  false, day {(each.raised_s - zero_s) / DAY_S:.1f}: {each.kind}: {each.message}")
    every = list(
        cases(
            model,
            smallest_faults(plant),
            healthy,
            random,
            as_they_stand=Path(name).name == Path(STUDY).name,
        )
    )
    every = [each for each in every if options.only in f"{each.kind}:{each.element}"]
    for k in random.permutation(len(every))[: options.faults or None]:
        case, after_s = every[k], warm_s - zero_s + 60 * random.integers(1440)
        minutes = np.cumsum(operating(model, healthy, case)[int(after_s // 60) :])
        wait_s = 60.0 * min(int(minutes.searchsorted(1440)), LONGEST_WAIT_DAYS * 1440)
        if minutes[int(wait_s // 60)] < 360:
            result.idle += 1
            continue
        faulty = changed(true, {case.table: {"fault": case.entry | {"after": f"{after_s} s"}}})
        run, seen = observe(faulty, seed, (after_s + wait_s) / DAY_S + 0.01)
        alarms = watch(Monitor(plant, state), seen, warm_s, zero_s + after_s + wait_s)
        standing = {(each.kind, each.element) for each in false}
        alarms = [
            k
            for k in judged(alarms, run)
            if k.raised_s > zero_s + after_s and (k.kind, k.element) not in standing
        ]
        result += mark(case, alarms, zero_s + after_s, minutes, options.verbose)
    return result


def mark(case, alarms, began_s, minutes, verbose):
    """Score one fault by the alarm that stands for it after 24 h of operation."""
    truth, result = f"{case.kind}:{case.element}", Score(faults=1)
    verdict = "missed"
    if alarms:
        alarm = next((each for each in alarms if truth in each.candidates), alarms[0])
        result.delays_h.append(minutes[int((alarms[0].raised_s - began_s) // 60) - 1] / 60)
        result.right, result.first = truth in alarm.candidates, truth == alarm.candidates[0]
        result.candidates, result.extra = len(alarm.candidates), len(alarms) - 1
        verdict = f"{result.delays_h[0]:.1f} h  " + "  ".join(
            "|".join(k.candidates) for k in alarms
        )
    if verbose:
        sizes = f"{case.size:.3g} {case.unit} (smallest {case.stated:.3g})"
        print(f"  {' ' if result.right else '!'} {truth} {sizes}: {verdict}", flush=True)
    return result


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("plants", nargs="*", default=PLANTS)
    parser.add_argument("--seeds", type=int, nargs="+", default=[100])
    parser.add_argument("--faults", type=int, default=5, help="for each plant and seed; 0 for all")
    parser.add_argument("--days", type=int, default=7, help="healthy, for each plant and seed")
    parser.add_argument("--only", default="", help="faults whose kind:element holds this text")
    parser.add_argument("--verbose", action="store_true", help="list each fault with its size")
    options = parser.parse_args()
    began, scores = time.process_time(), {}
    for name in options.plants:
        print(Path(name).stem, flush=True)
        scores[name] = sum((score(name, seed, options) for seed in options.seeds), Score())
    print(
        "\nplant          faults  found  median h right  first candidates  extra  false  days  idle"
    )
    for name, each in scores.items():
        print(each.row(Path(name).stem))
    total = sum(
        (each for name, each in scores.items() if Path(name).name != Path(STUDY).name), Score()
    )
    print(total.row("shipped plants"))
    print("targets: found 90 %, right 95 %, candidates 2, and 1 false alarm a plant-month", end="")
    print(
        f" (here {30 * total.false / max(total.days, 1):.2f}); {time.process_time() - began:.0f} s"
    )


if __name__ == "__main__":
    main()
