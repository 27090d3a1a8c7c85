"""Scores the look-ahead's tank levels against "no change" and "the same as yesterday".

    python benchmarks/forecast.py [--seeds 100 101] [--days 3] [--plants NAME ...] [--oracle]

The true plant differs from the model in the coefficients that calibration fits, its demand strays
at random, and its sensors err. The monitor is calibrated on 14 days, and then forecasts every five
hours. A tank counts for a forecast if its true level moves over 0.5 m in the next 6 h.

--oracle scores the first 6 h of a forecaster that knows all but the demands yet to be drawn: the
true plant, its true state, the present demand, and when and from what the next will be drawn.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import pumptwin
from pumptwin.engine.files.plant.reader import changed
from pumptwin.sim.operation import prepare
from pumptwin.telemetry.calibration.fitting import calibrate
from pumptwin.telemetry.emulation.emulator import Errors, emulate
from pumptwin.telemetry.forecast.hot_start import STEP_S
from pumptwin.telemetry.forecast.look_ahead import forecast
from pumptwin.telemetry.monitoring.monitor import Monitor

DAY_S = 86400.0
BASELINE_DAYS = 14
ERRORS = Errors(gaps=0.02)
STUDY = str(Path(__file__).with_name("study-plant.toml"))
PLANTS = ("honaine", "ain-oussara", "ourhoud", "beni-mansour", "mud-circuit", STUDY)
EVERY_S = 5 * 3600.0
MOVES_M = 0.5
TARGET = 0.5
ROWS = {6: round(6 * 3600 / STEP_S), 24: round(DAY_S / STEP_S)}
ORACLE_RUNS = 24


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


def look_ahead(model, readings, times_s):
    """The product's forecasts, from a monitor that began to watch a day before the first."""
    plant = calibrate(model, readings.between(0, times_s[0])).plant
    monitor, fed_s = Monitor(plant), times_s[0] - DAY_S
    for now_s in times_s:
        monitor.feed(readings.between(fed_s, now_s), now_s)
        fed_s = now_s
        yield forecast(plant, monitor.snapshot(), DAY_S).level_m


def oracle(plant, run, times_s):
    """The mean of runs from the true state, in pairs whose new demands mirror each other."""
    truth, aquifers = prepare(plant, duration_s=times_s[-1] - run.start.timestamp() + 1), []

    def note_aquifers():
        for now_s in times_s:
            yield truth.env.timeout(now_s - run.start.timestamp() - truth.env.now)
            aquifers.append(truth.network.drawdown_history)

    truth.env.process(note_aquifers())
    truth.run()
    random = np.random.default_rng(0)
    on = {k: run.series(f"link/{k}.running") for s in plant.stations.values() for k in s.links}
    spread = np.std([event.factor for event in plant.events.values() if event.kind == "demand"])
    fed = {
        k: (plant.tanks | plant.junctions)[k] for s in plant.stations.values() if (k := s.inflow)
    }
    for now_s, history in zip(times_s, aquifers, strict=True):
        now = pd.Timestamp(now_s, unit="s", tz="UTC")
        elapsed_s, events, undrawn = now_s - run.start.timestamp(), {}, []
        for name, event in plant.events.items():
            begin_s, end_s = event.span_s(run.start, plant.run.timezone)
            if end_s > elapsed_s and begin_s < elapsed_s + 6 * 3600:
                events[name] = event
                undrawn += [name] * (event.kind == "demand" and begin_s >= elapsed_s)
        state = {
            "running": {link for link, running in on.items() if running[now]},
            "hours": ((run.speed[:now] > 0).sum() / 60).to_dict(),
            "inflows": {k: run.series(f"node/{k}.inflow")[now] / fed[k].inflow_m3s for k in fed},
        }
        draws, levels = random.normal(0, spread, (ORACLE_RUNS // 2, len(undrawn))), []
        for row in (*draws, *-draws):
            for name, draw in zip(undrawn, row.tolist(), strict=True):
                events[name] = events[name].model_copy(update={"factor": 1 + draw})
            future = plant.model_copy(update={"events": events})
            sim = prepare(future, start=now, duration_s=6 * 3600, step_s=STEP_S, record=(), **state)
            for tank, level_m in run.level_m.loc[now].items():
                sim.network.set(tank, "level", level_m)
            sim.network.drawdown_history = history
            levels.append(sim.run().level_m)
        yield sum(levels) / ORACLE_RUNS


def errors_of(name, seed, options):
    """For each forecast and moving tank: each method's error at every step ahead."""
    model = pumptwin.load(name)
    total_days = BASELINE_DAYS + options.days + 1
    plant = true_plant(model, seed, total_days)
    run, readings = observe(plant, seed, total_days)
    begin_s = run.start.timestamp() + BASELINE_DAYS * DAY_S
    times_s = np.arange(begin_s, begin_s + options.days * DAY_S, EVERY_S).tolist()
    spans = run.level_m[pd.Timestamp(begin_s, unit="s", tz="UTC") :].rolling("6h", closed="both")
    if not (spans.max() - spans.min() > MOVES_M).any(axis=None):
        return
    by = oracle(plant, run, times_s) if options.oracle else look_ahead(model, readings, times_s)
    for ahead in by:
        # The two rivals are given the true past, which flatters them.
        true, before = (run.level_m.loc[ahead.index - pd.Timedelta(days=k)] for k in (0, 1))
        for tank in ahead:
            levels = true[tank].to_numpy()
            if np.ptp(levels[: ROWS[6] + 1]) > MOVES_M:
                guesses = ahead[tank].to_numpy(), levels[0], before[tank].to_numpy()
                yield [guess - levels for guess in guesses]


def rms(errors):
    return np.sqrt((errors**2).mean(axis=(0, 2)))


def report(name, errors):
    for hours, rows in ROWS.items():
        if rows >= errors.shape[2]:
            break
        for span, part in (("over", errors[:, :, 1 : rows + 1]), ("at", errors[:, :, rows, None])):
            ours, *rivals = rms(part)
            figures = "".join(f"{each:12.3f}" for each in (ours, *rivals))
            target = f"  (target {TARGET})" if (name, hours) == ("pooled", 6) else ""
            label = f"{name:<14}{len(errors):6}{span:>6} {hours:2} h"
            print(f"{label}{figures}{ours / min(rivals):8.2f}{target}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, nargs="+", default=[100, 101])
    parser.add_argument("--days", type=float, default=5)
    parser.add_argument("--plants", nargs="+", default=PLANTS[:5])
    parser.add_argument("--oracle", action="store_true")
    options = parser.parse_args()
    methods = ("oracle" if options.oracle else "look-ahead", "no change", "yesterday")
    heads = "".join(f"{method:>12}" for method in methods)
    print(f"RMS error of levels, in m\n{'plant':<14}{'cases':>6}{'':11}{heads}{'ratio':>8}")
    pooled = []
    for name in options.plants:
        errors = [each for seed in options.seeds for each in errors_of(name, seed, options)]
        pooled += errors
        if errors:
            report(name, np.array(errors))
        else:
            print(f"{name:<14}{0:6}")
    report("pooled", np.array(pooled))


if __name__ == "__main__":
    main()
