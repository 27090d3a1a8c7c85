"""A day's demand and a pumping timetable, as periods of constant flow."""

import re

import numpy as np

from pumptwin.api.design.given import Given, read
from pumptwin.engine import units, wording
from pumptwin.engine.errors import InputError
from pumptwin.engine.quantities import DAY_S, clock_time
from pumptwin.engine.sizing.tanks import Period

_PERIOD = re.compile(r"\s*([\d:h]+)\s*(?:-|–|to)\s*([\d:h]+)\s*(?:=\s*(.+))?")


def demand_periods(given: Given, mean_m3s: float | None, notes: list[str]) -> list[Period]:
    """The demand: constant, shaped by factors for equal parts of a day, or a file's series."""
    if given.has("demand_file"):
        periods = _from_file(given, mean_m3s, notes)
    elif mean_m3s is None:
        return []
    else:
        words = " ".join(map(str, given.several("pattern"))) or "1"
        apart = r"[\s;]+" if re.search(r"\d,\d+[\s;]", words) else r"[\s,;]+"  # decimal commas
        factors = [read(word, "-", "--pattern", least=0) for word in re.split(apart, words) if word]
        step = DAY_S / max(len(factors), 1)
        periods = [(i * step, (i + 1) * step, factor) for i, factor in enumerate(factors)]
    if not periods or (volume := sum((end - start) * q for start, end, q in periods)) <= 0:
        raise InputError("the demand is zero throughout; check --pattern or --demand-file")
    scale = mean_m3s * periods[-1][1] / volume if mean_m3s else 1.0
    return [(start, end, flow * scale) for start, end, flow in periods]


def _from_file(given: Given, mean_m3s: float | None, notes: list[str]) -> list[Period]:
    """Each value holds until the next. Times count from the midnight before the first."""
    from pumptwin.engine.tables import stamps

    table = given.table("demand_file")
    when = stamps.time_columns(table)
    others = [c for c in table.columns if c not in when and table.is_numeric(c)]
    names = ["demand", "flow", "factor", "value", *(c.header for c in others[:1])]
    flows = table.numbers(table.column(*names)) if mean_m3s else table.quantity(names, "m3/s")
    times = stamps.elapsed_s(table, when[0]) if len(when) == 1 else None
    if times is None:
        times = stamps.wall_clock(table, when) / 1e6
        times = times - times.min() // DAY_S * DAY_S
    if (wrong := ~(flows >= 0) | ~(times >= 0)).any():
        raise InputError(
            f"{table.place(int(wrong.argmax()))}: give a time and a demand of 0 or more"
        )
    order = np.argsort(times, kind="stable")
    times, flows = times[order], flows[order]
    end = max(np.ceil(times[-1] / DAY_S), 1) * DAY_S
    if end > 3700 * DAY_S:
        raise InputError(f"{table.label}: spans over ten years, the limit; check its times")
    notes += table.notes
    edges, values = [0.0, *times.tolist(), end], [flows[-1], *flows.tolist()]
    return list(zip(edges[:-1], edges[1:], values, strict=True))


def pumping_periods(
    given: Given, volume_m3: float, days: int, notes: list[str]
) -> tuple[list[Period], float | None]:
    """The timetable on each day, and the inflow: if not given, what brings in `volume_m3`."""
    lines = [
        part for text in given.several("pumping") for part in re.split(r",(?=\s*\d+\S*-)", text)
    ]
    fixed: list[Period] = []
    shares: list[Period] = []
    for line in lines or ["0-24"]:
        start, end, share, flow = _period(line)
        spans = [(start, end)] if end > start else [(start, DAY_S), (0.0, end)]
        for day in np.arange(days) * DAY_S:
            periods = [(day + a, day + b, share if flow is None else flow) for a, b in spans]
            (shares if flow is None else fixed).extend(periods)
    if any(share < 1 for _, _, share in shares):
        notes.append("Hours are spread evenly over their period; exact times can need more volume.")
    if not any(share for _, _, share in shares):
        return fixed + shares, None
    brought, running = (sum((b - a) * q for a, b, q in each) for each in (fixed, shares))
    inflow = given.get("inflow", "m3/s", max(volume_m3 - brought, 0.0) / running)
    return fixed + [(start, end, share * inflow) for start, end, share in shares], inflow


def _period(line: str) -> tuple[float, float, float, float | None]:
    """A line's start and end, the share of it that is pumped, and its own flow if it has one."""
    place = f"--pumping {wording.shown(line)}"
    found = _PERIOD.fullmatch(line)
    *ends, extra = found.groups() if found else ("", "", "")
    try:
        start, end = (clock_time(f"{time}:00" if time.isdigit() else time) for time in ends)
        dimension = units.quantity(extra)[1].dimension if extra else None
    except ValueError:
        forms = '"22:00-06:00", "0-4=3 h" or "6-9=400 m3/h"'
        raise InputError(f"{place} is not a period; write it like {forms}") from None
    if dimension == "flow":
        return start, end, 1.0, read(extra, "m3/s", place, least=0)
    length = (end - start) % DAY_S or DAY_S
    running = read(extra, "s", place, least=0) if extra else length
    if running > length:
        raise InputError(f"{place} runs for longer than its period; shorten it")
    return start, end, running / length, None
