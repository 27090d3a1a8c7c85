"""The monitor on other people's readings: real wells, real districts, and C-Town's year.

python benchmarks/field.py [cycle] [years] [districts] [c-town] [--only IK92 A] [--trials 12]

The readings lie in field/ under the folder that PUMPTWIN_REFERENCE names, and are used as they
are. Only pumptwin's public calls and the files that they write are used. The rules of scoring are
in docs/validation/field.md.
"""

import argparse
import os
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import pumptwin

WELLS = Path(__file__).with_name("field") / "pwn-wells.toml"
BASELINE, WEEK, YEAR = pd.Timedelta(days=14), pd.Timedelta(days=7), pd.Timedelta(days=365.25)
CYCLES = {
    "IK92": ("2019-03-01", "2021-02-01"),
    "IK93": ("2020-04-15", "2022-05-01"),
    "IK94": ("2021-05-01", "2022-06-01"),
}
"""For each string: the start of a clean fortnight, and a day after the next cleaning."""
CLEAN_M, FOULED_M = 0.25, 0.75
DISTRICTS_FROM = "2022-01-01"
BEFORE_LEAKS = 8 * WEEK


def read(path, plant):
    """A file of readings, on the plant's clock."""
    table, zone = pd.read_csv(path, index_col="time"), plant.run.timezone
    if "+" in table.index[0]:
        return table.set_axis(pd.to_datetime(table.index, utc=True).tz_convert(zone))
    return table.set_axis(pd.to_datetime(table.index).tz_localize(zone))


def calibrated(plant, path, start):
    """The plant, fitted to a fortnight."""
    return pumptwin.calibrate(plant, path, start=start, end=start + BASELINE).plant


def replayed(plant, path, options, **span):
    """Replay a file and print what was judged. Gives the result, and condition.csv if any."""
    with tempfile.TemporaryDirectory() as out:
        result = pumptwin.replay(plant, path, out, **span)
        file = Path(out, "condition.csv")
        condition = pd.read_csv(file) if file.exists() else None
    for part, row in result.coverage.set_index("part").iterrows():
        shares = (f"{name} {100 * share:.0f} %" for name, share in row.items() if share >= 0.005)
        print(f"  {part}: {', '.join(shares)}")
    for sensor, each in result.residuals.groupby("sensor", observed=True).residual:
        sizes = f"median {each.abs().median():.3g}, RMS {np.sqrt((each**2).mean()):.3g}"
        print(f"  residuals of {sensor}: {sizes} {plant.sensors[sensor].unit}")
    for alarm in result.alarms.itertuples() if options.verbose else ():
        print(f"    {alarm.raised} to {alarm.cleared}: {alarm.kind}, {alarm.message}")
    return result, condition


def tally(alarms):
    """Such as "3 (2 sensor, 1 leak)"."""
    kinds = ", ".join(f"{n} {kind}" for kind, n in Counter(alarms.kind).most_common())
    return f"{len(alarms)} ({kinds})" if kinds else "0"


def silences(alarms, table):
    """Which alarms rightly name a sensor that had given nothing for four hours."""
    hour = pd.Timedelta(hours=1)
    found = [
        kind == "sensor" and name in table and table[name][at - 4 * hour : at - hour].isna().all()
        for kind, name, at in zip(alarms.kind, alarms.element, alarms.raised, strict=True)
    ]
    return np.array(found, bool)


def fouling(table, start):
    """The reference, by day: the collector's loss at the baseline's flow, less the baseline's."""
    usual = table.flow[start : start + BASELINE].median()
    working = table.flow.between(0.5 * usual, 1.5 * usual) & ~(table.flush > 0)
    loss = ((table.well_head - table.suction_head) * (usual / table.flow) ** 2).where(working)
    smooth = loss.rolling("30D", center=True, min_periods=10 * 24).median()
    return smooth.resample("D").median() - loss[start : start + BASELINE].median()


def spells(reference):
    """The first day, the end and the peak of each spell in which the collector was not clean."""
    known = reference.ffill()
    dirty = known >= CLEAN_M
    runs = known[dirty].groupby((~dirty).cumsum()[dirty])
    return [(run.index[0], run.index[-1] + pd.Timedelta(days=1), run.max()) for _, run in runs]


def attribute(alarms, found):
    """For each alarm the spell that it stands for, or -1: the first that it meets, cycles first."""
    order = sorted(range(len(found)), key=lambda k: found[k][2] < FOULED_M)
    places = []
    for alarm in alarms.itertuples():
        named = (alarm.kind, alarm.element) == ("head_loss", "collector")
        met = (k for k in order if alarm.raised < found[k][1] and not alarm.cleared <= found[k][0])
        places.append(next(met, -1) if named else -1)
    return np.array(places, int)


def tracking_errors(condition, reference):
    """Each day's distance between the loss in condition.csv and the reference."""
    if condition is None:
        return []
    rows = condition[(condition.kind == "head_loss") & (condition.element == "collector")]
    times = pd.DatetimeIndex(pd.to_datetime(rows.time, utc=True)).tz_convert(reference.index.tz)
    tracked = rows["size"].set_axis(times).resample("D").mean()
    return (tracked - reference).abs().dropna().tolist()


def cycle_of(path, table):
    """For a string without an entry in CYCLES: from the first whole fortnight that begins four
    weeks after its first logged cleaning, to eight weeks after the next."""
    name = path.name.partition(".")[0]
    if name in CYCLES:
        return [pd.Timestamp(each, tz=table.index.tz) for each in CYCLES[name]]
    log = pd.read_csv(path.with_name("cleanings.csv")).query("string == @name")
    weeks = zip(log.year, log.last_week, strict=True)
    days = [pd.Timestamp.fromisocalendar(*each, 7).tz_localize(table.index.tz) for each in weeks]
    working = table[["well_head", "suction_head"]].notna().all(axis=1) & (table.flush == 0)
    working &= table.flow > table.flow.median() / 2
    whole = working.resample("D").mean().rolling(14).mean().shift(-13) > 0.9
    start = whole[min(days) + 4 * WEEK if days else None :].idxmax()
    return start, min([each + 8 * WEEK for each in days if each > start] or [table.index[-1]])


def wells(folder, options, *, all_years):
    plant, counts, others, years, errors = pumptwin.load(WELLS), [], 0, 0.0, []
    for path in sorted(folder.glob("pwn-wells/*.csv.gz")):
        if options.only and path.name.partition(".")[0] not in options.only:
            continue
        table = read(path, plant)
        start, end = cycle_of(path, table)
        first, last = table.index[[0, -1]] if all_years else (start + BASELINE, end)
        print(f"{path.name}: baseline from {start:%F}, replayed from {first:%F} to {last:%F}")
        model = calibrated(plant, path, start)
        result, condition = replayed(model, path, options, start=first, end=last)
        alarms, reference = result.alarms, fouling(table, start)[first:last]
        found = spells(reference)
        places, silent = attribute(alarms, found), silences(alarms, table)
        for k, (began, ended, peak_m) in enumerate(found):
            count, name = int((places == k).sum()), "cycle" if peak_m >= FOULED_M else "spell"
            counts += [count] if name == "cycle" else []
            if name == "cycle" or count:
                print(f"  {name} of {peak_m:.2f} m, {began:%F} to {ended:%F}; alarms: {count}")
        wrong = alarms[(places < 0) & ~silent]
        print(f"  other alarms: {tally(wrong)}; true silences: {silent.sum()}", flush=True)
        others, years = others + len(wrong), years + (last - first) / YEAR
        errors += tracking_errors(condition, reference)
    if not years:
        return []
    error = f"{np.mean(errors):.3f} m over {len(errors)} days" if errors else "none is tracked"
    return [
        ("cycles with exactly one alarm", f"{counts.count(1)} of {len(counts)}", "75 %"),
        ("cycles with no alarm", f"{counts.count(0)} of {len(counts)}", ""),
        ("alarms per cycle", f"{sum(counts) / max(len(counts), 1):.1f}", ""),
        ("other alarms per string-year", f"{others / years:.1f} ({others} in {years:.1f})", "1"),
        ("mean error of the tracked loss", error, "0.10 m"),
    ]


def first_leak(alarms, node, onset):
    """When a leak was first raised at a node in the week from an onset; NaT if none was."""
    raised = alarms.raised[(alarms.kind == "leak") & (alarms.element == node)]
    return raised[(raised > onset) & (raised <= onset + WEEK)].min()


def districts(folder, options):
    plant, path = (
        pumptwin.load(folder / "districts/plant.toml"),
        folder / "districts/readings.csv.gz",
    )
    table = read(path, plant)
    nodes = {k: plant.pipes[v.measures[0].partition(".")[0]].to for k, v in plant.sensors.items()}
    chosen = [name for name in nodes if not options.only or name in options.only]
    if not chosen:
        return []
    start, last = pd.Timestamp(DISTRICTS_FROM, tz=table.index.tz), table.index[-1]
    first, model = start + BASELINE, calibrated(plant, path, start)
    print(f"districts: baseline from {start:%F}, replayed from {first:%F} to {last:%F}")
    plain = replayed(model, path, options, start=first)[0].alarms
    onsets = pd.date_range(first + BEFORE_LEAKS, last - WEEK, options.trials * len(nodes))
    found = Counter()
    for times in np.reshape(onsets.tz_convert("UTC").floor("h").tolist(), (-1, len(nodes))):
        leaks = {k: at for k, at in zip(nodes, times, strict=True) if k in chosen}
        leaking = table[first:][lambda rows, end=times[-1] + WEEK: rows.index <= end].copy()
        for name, onset in leaks.items():
            size = options.leak / 100 * table[name][start:first].mean()
            leaking.loc[leaking.index >= onset, name] += size
        alarms = pumptwin.replay(model, leaking).alarms
        for name, onset in leaks.items():
            raised, anyway = (first_leak(each, nodes[name], onset) for each in (alarms, plain))
            found[name] += pd.notna(raised) and not anyway <= raised
    leaks = plain[plain.kind == "leak"]
    false = {name: int((leaks.element == nodes[name]).sum()) for name in chosen}
    for name in chosen:
        print(f"  {name}: {false[name]} false leaks; {found[name]} of {options.trials} added found")
    print(f"  other alarms: {tally(plain[(plain.kind != 'leak') & ~silences(plain, table)])}")
    count, years = sum(false.values()), len(chosen) * (last - first) / YEAR
    added = f"{found.total()} of {options.trials * len(chosen)}"
    return [
        ("false leaks per district-year", f"{count / years:.1f} ({count} in {years:.1f})", "2"),
        (f"added leaks of {options.leak:g} % found in a week", added, "80 %"),
    ]


def c_town(folder, options):
    plant, path = pumptwin.load(folder / "c-town/plant.toml"), folder / "c-town/readings.csv.gz"
    times = read(path, plant).index
    first = times[0] + BASELINE
    print(f"c-town: baseline from {times[0]:%F}, replayed from {first:%F} to {times[-1]:%F}")
    result, _ = replayed(calibrated(plant, path, times[0]), path, options, start=first)
    gauges = [k for k, v in plant.sensors.items() if v.measures[0].endswith((".flow", ".pressure"))]
    compared = result.residuals[result.residuals.sensor.isin(gauges)]
    share = len(compared) / len(gauges) / (times >= first).sum()
    return [
        ("hours judged", f"{100 * share:.0f} %", "80 %"),
        ("alarms in the year", tally(result.alarms), "2"),
    ]


PARTS = {
    "cycle": lambda *given: wells(*given, all_years=False),
    "years": lambda *given: wells(*given, all_years=True),
    "districts": districts,
    "c-town": c_town,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; all if none is given")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="these strings or districts")
    parser.add_argument("--trials", type=int, default=12, help="leaks added to each district")
    parser.add_argument("--leak", type=float, default=20, help="their size, in %% of mean flow")
    parser.add_argument("--verbose", action="store_true", help="list each alarm")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"{', '.join(unknown)}: choose from {', '.join(PARTS)}")
    folder = Path(os.environ.get("PUMPTWIN_REFERENCE", ""), "field")
    if not (folder / "pwn-wells").is_dir():
        sys.exit("set PUMPTWIN_REFERENCE to the folder that holds field/")
    rows = []
    for part in options.parts or PARTS:
        began = time.process_time()
        rows += [(part, *row) for row in PARTS[part](folder, options)]
        print(f"{part} took {time.process_time() - began:.0f} s\n", flush=True)
    for row in [("part", "measure", "obtained", "target"), *rows]:
        print("{:10} {:37} {:26} {}".format(*row))


if __name__ == "__main__":
    main()
