"""The audit against EPANET's truth and real wells, and its speed.

python benchmarks/audit.py [truth] [wells] [view] [--seed N] [--out DIR]

The method is in docs/validation/audit.md. `wells` needs PUMPTWIN_REFERENCE.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import pumptwin
from pumptwin.telemetry.audit.trends import Trend

# Last, so that `epanet` is the toolkit and not the benchmark of that name.
sys.path += [sys.path.pop(0), str(Path(__file__).parents[1] / "tests" / "support")]
import audited
import field

WORN = (0.12, 0.08, 60.0)
FAULTS = ("pump_wear", "P1"), ("pump_wear", "P2"), ("head_loss", "main")


def day(number):
    return audited.START + pd.Timedelta(days=number)


def errors(result, sums, first):
    true = sums.loc[first:].groupby("pump").sum()
    for name, row in true.iterrows():
        found, quality = result.pumps[name], result.pumps[name]["quality"]
        shares = (
            f"{key} {100 * (found[key] / value - 1):+.1f} ± "
            f"{100 * quality[key]['uncertainty'] / value:.1f} % ({quality[key]['basis'][0]})"
            for key, value in row.items()
        )
        print(
            f"  {name}, {100 * quality['volume_m3']['coverage']:.0f} % covered:", *shares, sep="  "
        )


def timed(work):
    began = time.process_time()
    return work(), time.process_time() - began


def truth(options, folder):
    def state(day):
        return tuple(size * (day >= 16 + 4 * k) for k, size in enumerate(WORN))

    values, sums = audited.drive(audited.WORKS, 56, state, seed=options.seed)
    readings = audited.historian(audited.WORKS, values, options.seed, outages=10)
    design = audited.plant_file(audited.WORKS, folder, 300)
    plant = pumptwin.calibrate(design, readings, end=day(14)).plant
    pumptwin.audit(plant, readings[: day(2)], folder / "warm")
    _, replay_s = timed(lambda: pumptwin.replay(plant, readings, folder / "replay"))
    out = (options.out or folder) / "works"
    result, audit_s = timed(
        lambda: pumptwin.audit(plant, readings, out, start=day(28), end=day(56))
    )
    print(f"works: audit {audit_s:.1f} s, replay {replay_s:.1f} s, ratio {audit_s / replay_s:.2f}")
    errors(result, sums, 28)

    def year(mended):
        sizes = tuple(size * (k != mended) for k, size in enumerate(WORN))
        return audited.drive(audited.WORKS, 365, lambda _: sizes, 1800, options.seed)[1].sum()

    worn = year(None)
    true = {key: worn - year(k) for k, key in enumerate(FAULTS)}
    for each in result.actions:
        real = true.get((each["kind"], each["element"]), 0 * worn)
        print(
            f"  {each['rank']}. {each['cause']}: {each['saving_per_year']:.0f} EUR "
            f"± {each['saving_uncertainty']:.0f}, truly {real.cost:.0f}; "
            f"{each['energy_kwh_per_year']:.0f} kWh, truly {real.energy_kwh:.0f}"
        )

    values, sums = audited.drive(
        audited.LIFT, 10, lambda day: (0.12 * (day >= 5), 0, 0), 30, options.seed
    )
    readings = audited.historian(audited.LIFT, values, options.seed, outages=2)
    design = audited.plant_file(audited.LIFT, folder, 30)
    print("wet well, uncalibrated:")
    errors(pumptwin.audit(design, readings), sums, 0)


def coverage(history, reference, least):
    """Whether each week's interval for 90 days ahead held the tracked size, and the reference."""
    by_day = {each.day: each for each in history}
    truths = {round(at.timestamp() / 86400): size for at, size in reference.dropna().items()}
    for k in range(30, len(history), 7):
        low, _, high = Trend(history[: k + 1], least).band(np.array([90.0]))
        if (then := history[k].day + 90) in by_day and then in truths:
            yield (
                then,
                low[0] <= by_day[then].size <= high[0],
                low[0] <= truths[then] <= high[0],
                high[0] - low[0],
            )


def wells(options, folder):
    reference, key = (
        Path(os.environ["PUMPTWIN_REFERENCE"], "field", "pwn-wells"),
        ("head_loss", "collector"),
    )
    plant, log, rows = pumptwin.load(field.WELLS), pd.read_csv(reference / "cleanings.csv"), []
    for path in sorted(reference.glob("*.csv.gz")):
        name, table = path.name.partition(".")[0], field.read(path, plant)
        start, end = field.cycle_of(path, table)
        model, out = field.calibrated(plant, path, start), (options.out or folder) / name
        result = pumptwin.audit(model, table[start + field.BASELINE : end], out)
        weeks = [
            pd.Timestamp.fromisocalendar(*k, 1)
            for k in log[log.string == name][["year", "first_week"]].to_numpy().tolist()
        ]
        cleaned = [each for each in weeks if start.date() < each.date() < end.date()]
        print(f"{name}: cleanings logged from {', '.join(f'{each:%F}' for each in cleaned)}")
        for each in result.summary["repairs"]:
            keys = "cause", "cycle_began", "earliest", "latest", "size_before", "size_after"
            print("  found:", *(each[key] for key in keys), sep="  ")
        days = [round(each.timestamp() / 86400) for each in cleaned]
        scored = coverage(
            result.histories[key], field.fouling(table, start), result.wear.scales[key].least
        )
        rows += [
            (name, *row[1:]) for row in scored if not any(row[0] - 150 < k <= row[0] for k in days)
        ]
    table = pd.DataFrame(rows, columns=["string", "tracked", "reference", "width_m"])
    print(table.groupby("string").mean().round(2), f"all {len(table)} forecasts:", sep="\n")
    print(table.drop(columns="string").mean().round(2).to_dict())


def view(options, folder):
    from watched import client_of

    from pumptwin.telemetry.outputs import Condition
    from pumptwin.telemetry.store.history import History

    plant, medians_s = pumptwin.load("starter"), []
    for days in (30, 1826):
        (data := folder / f"data-{days}").mkdir()
        history, now_s = History(data, plant), time.time()
        with history.writing():
            history.add_conditions(
                Condition(now_s - 86400 * k, "pump_wear", name, k % 400 / 50, 0.2, "%", 0.0)
                for k in range(days)
                for name in plant.pumps
            )
        history.close()
        with client_of(plant, data) as client:
            spent_s = []
            for _ in range(31):
                began = time.perf_counter()
                client.get("/api/condition").raise_for_status()
                client.get("/api/condition/history?kind=pump_wear&element=P1").raise_for_status()
                spent_s.append(time.perf_counter() - began)
        medians_s.append(np.median(spent_s[1:]))
        first_ms, usual_ms = 1e3 * spent_s[0], 1e3 * medians_s[-1]
        print(f"view of {days} days: first {first_ms:.0f} ms, then {usual_ms:.1f} ms")
    print(f"ratio {medians_s[1] / medians_s[0]:.1f}")


def main():
    parts = {"truth": truth, "wells": wells, "view": view}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; all if none is given")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, help="keep the reports here")
    options = parser.parse_args()
    for part in options.parts or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[part](options, Path(folder))


if __name__ == "__main__":
    main()
