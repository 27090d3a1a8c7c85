"""What recurs by the clock in healthy readings, such as a nightly backwash, as planned events."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import combinations
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from scipy import ndimage

from pumptwin.engine.wording import with_unit
from pumptwin.telemetry.calibration.coefficients import Document, flow_event
from pumptwin.telemetry.calibration.scatter import Scatter, Series
from pumptwin.telemetry.codec import Flags, Floats
from pumptwin.telemetry.estimation.measurement_map import MeasurementMap
from pumptwin.telemetry.estimation.parameters import Parameter
from pumptwin.telemetry.estimation.planned import LEEWAY_S
from pumptwin.telemetry.phrases import moment, rounded, span

LOUD = 5.0
"""The standard deviations from which a step is part of an episode."""
QUIETEST = 0.15
"""However quiet the readings are, their scatter counts as this share of their rating."""
WINDOWS = (1, 3, 9)
"""Episodes are looked for in running means over so many steps."""
MOST_CAUSES, MOST_ANCHORS = 6, 24
LEAST_TIMES = 3
KEPT = 0.75
"""The share of its due times at which a routine must have come."""
EARLY = 0.05
"""By this share of its period it may be early or late."""
CHANCE = 0.02
"""Episodes at random times keep a period no more often than this."""
TIE = 0.02
"""A tank is named before any place beyond it that explains no more than this share better."""
_ROUND_S = (86400.0, 3600.0, 600.0, 60.0)


class Routine(NamedTuple):
    """An event of the plant file, and the same in words."""

    element: str
    event: Document
    words: str
    times_s: Floats
    """Of the steps that showed it."""


class _Episodes(NamedTuple):
    starts_s: Floats
    """On the plant's wall clock, which routines keep when summer time begins."""
    lengths_s: Floats
    sizes: Floats


def find_routines(scatter: Scatter) -> list[Routine]:
    """Recurring draws and inflows at nodes, and losses in links."""
    found: list[Routine] = []
    for window in WINDOWS:
        smoothed = scatter.smoothed(window)
        for cause, series, loud in _loudest(smoothed):
            for routine in found:  # what is already explained, and its blur
                loud &= ~ndimage.binary_dilation(
                    np.isin(series.times_s, routine.times_s), iterations=window
                )
            found += _routines(smoothed, cause, series, loud)
    return found


def _loudest(scatter: Scatter) -> Iterator[tuple[Parameter, Series, Flags]]:
    """The causes that explain most of the odd steps, each with those steps."""
    losses = np.array([each.what == "loss" for each in scatter.causes], bool)
    able = losses | np.array([k.what == "leak" and not k.offsets for k in scatter.causes], bool)
    taken, scales = np.empty(0), LOUD * _scatters(scatter)
    for _ in range(MOST_CAUSES):
        sums = np.zeros((2, len(able)))
        for group in scatter.groups:
            scores = group.scores()[~np.isin(group.times_s, taken)] * able
            odd = scores[(np.abs(scores) > scales).any(axis=1)]
            sums += [np.square(np.maximum(sign * odd, 0)).sum(axis=0) for sign in (1, -1)]
        sums[1, losses] = 0.0
        if not sums.any():
            return
        sums *= [1 + TIE * (each.place[0] == "tanks") for each in scatter.causes]
        negative, k = divmod(int(sums.argmax()), len(able))
        series = scatter.series(k)
        loud = (series.scores * (-1 if negative else 1) > scales[k]) & ~np.isin(
            series.times_s, taken
        )
        taken = np.append(taken, series.times_s[loud])
        if not loud.any():
            return
        # What is barely heard in single steps is better sized by their means.
        if (
            scatter.window == WINDOWS[-1]
            or np.median(np.abs(series.scores[loud])) > 1.5 * scales[k]
        ):
            yield scatter.causes[k], series, loud


def _scatters(scatter: Scatter) -> Floats:
    """How much each cause's evidence really scatters, for the ratings may be far from that."""
    sums = np.zeros((2, len(scatter.causes)))
    for group in scatter.groups:
        weights = len(group.times_s) * (group.lengths > 0)
        sums += [weights * 1.5 * np.median(np.abs(group.scores()), axis=0), weights]
    return np.asarray(np.maximum(sums[0] / np.maximum(sums[1], 1), QUIETEST))


def _routines(scatter: Scatter, cause: Parameter, series: Series, loud: Flags) -> Iterator[Routine]:
    mapping, zone = scatter.model.mapping, ZoneInfo(scatter.model.plant.run.timezone)
    if not loud.any():
        return
    gap_s = float(np.median(np.diff(series.times_s)))
    # A tank's balance is over the time since the step before.
    times_s = series.times_s - gap_s / 2 * (cause.place[0] == "tanks")
    local = pd.to_datetime(times_s, unit="s", utc=True).tz_convert(zone).tz_localize(None)
    clock_s = np.maximum.accumulate((local - pd.Timestamp(0)).total_seconds().to_numpy())
    episodes = _episodes(clock_s, series.sizes, loud, gap_s)
    while beat := _beat(episodes, clock_s, gap_s):
        members, first_s, period_s = beat
        starts_s, lengths_s, sizes = (each[members] for each in episodes)
        episodes = _Episodes(*(np.delete(each, members) for each in episodes))
        length_s, size = max(float(np.median(lengths_s)), 60.0), float(np.median(sizes))
        late_s = (starts_s - first_s + period_s / 2) % period_s - period_s / 2
        worst_s = np.abs([late_s, late_s + lengths_s - length_s]).max()
        leeway_s = max(min(LEEWAY_S, EARLY * period_s), 1.5 * worst_s + gap_s)
        noise = float(np.median(series.sizes[loud] / series.scores[loud]))
        blurred = length_s < 2 * (scatter.window - 1) * gap_s
        if blurred or cause.what == "loss" or np.abs(sizes - size).max() > noise:
            leeway_s += length_s / 2  # its size is unsure, so none of it is judged
        if length_s + 2 * leeway_s > period_s:
            continue
        at = datetime.fromtimestamp(60 * round(first_s / 60), UTC)
        event, what = _event(mapping, cause, size)
        spans = {"duration": length_s, "every": period_s, "leeway": leeway_s}
        event |= {"at": f"{at:%Y-%m-%d %H:%M}"}
        event |= {key: f"{max(round(each / 60), 1)} min" for key, each in spans.items()}
        words = (
            f"Every {span(period_s)} from {moment(at.timestamp(), 'UTC')}, {what} for "
            f"{span(60 * round(length_s / 60))}. It came {len(members)} times, so the monitor "
            "expects it as routine."
        )
        apart_s = np.abs(clock_s[loud, None] - starts_s - length_s / 2).min(axis=1)
        own_s = series.times_s[loud][apart_s < length_s / 2 + leeway_s]
        yield Routine(cause.place[1], event, words, own_s)


def _event(mapping: MeasurementMap, cause: Parameter, size: float) -> tuple[Document, str]:
    """What happens, as keys and in words."""
    id_, name = cause.place[1], mapping.topology.name(cause.place)
    if cause.what == "leak":
        way = "leaves" if size > 0 else "enters"
        return flow_event(name, size), f"about {rounded(abs(size) * 3600, 2)} m3/h {way} {id_}"
    flow_m3s = mapping.typical_flow(id_)
    loss_m = size * flow_m3s**2
    keys = {"kind": "restriction", "fault": False, "loss": with_unit(loss_m, "m", 3)}
    return flow_event(name, flow_m3s) | keys, f"{id_} loses about {rounded(loss_m, 2)} m more"


def _episodes(times_s: Floats, sizes: Floats, loud: Flags, gap_s: float) -> _Episodes:
    """Each as the square pulse that has its area and its middle."""
    found, at = [], np.flatnonzero(loud)
    for own in (
        np.split(at, np.flatnonzero(np.diff(times_s[at]) > 3.5 * gap_s) + 1) if len(at) else ()
    ):
        near = slice(*times_s.searchsorted(times_s[own[[0, -1]]] + [-1.5 * gap_s, 1.5 * gap_s]))
        size = float(np.median(sizes[own][np.abs(sizes[own]) > 0.7 * np.abs(sizes[own]).max()]))
        shares = np.maximum(sizes[near] / size, 0.0)
        length_s = float(shares @ np.minimum(np.gradient(times_s)[near], 2 * gap_s))
        found.append((np.average(times_s[near], weights=shares) - length_s / 2, length_s, size))
    return _Episodes(*np.array(found).reshape(-1, 3).T)


def _beat(
    episodes: _Episodes, seen_s: Floats, gap_s: float
) -> tuple[list[int], float, float] | None:
    """The episodes that keep a period best, their first due time, and that period."""
    starts_s, areas = episodes.starts_s, np.abs(episodes.sizes * episodes.lengths_s)
    pairs = list(combinations(range(min(len(starts_s), MOST_ANCHORS)), 2))
    best, least = None, math.log(CHANCE / max(len(pairs), 1))
    for first, second in pairs:
        alike = np.flatnonzero(np.abs(np.log(areas / areas[first])) < math.log(2))
        members, counts, period_s = [first], [0], starts_s[second] - starts_s[first]
        for k in alike[alike >= second].tolist() if second in alike else ():
            count = round((starts_s[k] - starts_s[first]) / period_s)
            late_s = starts_s[k] - starts_s[first] - count * period_s
            if count > counts[-1] and abs(late_s) < max(2 * EARLY * period_s, gap_s):
                members, counts = [*members, k], [*counts, count]
                period_s = (starts_s[k] - starts_s[first]) / count
        if len(members) < LEAST_TIMES:
            continue
        first_s, period_s, worst_s = _line(np.array(counts), starts_s[members], gap_s)
        first_s -= (first_s - seen_s[0] + gap_s) // period_s * period_s
        due_s = np.arange(first_s, seen_s[-1], period_s)
        watched = np.diff(seen_s.searchsorted([due_s - gap_s, due_s + 2 * gap_s]), axis=0) > 0
        due = max(int(watched.sum()), len(members))
        lucky = min(len(alike) * max(2 * worst_s, gap_s) / np.ptp(seen_s), 1.0)
        chance = math.log(math.comb(due, len(members))) + (len(members) - 2) * math.log(lucky)
        if len(members) >= KEPT * due and chance < least:
            best, least = (members, first_s, period_s), chance
    return best


def _line(counts: Floats, starts_s: Floats, gap_s: float) -> tuple[float, float, float]:
    """The first time, the roundest period that fits, and the worst miss."""
    period_s = np.polyfit(counts, starts_s - starts_s[0], 1)[0]
    scatter_s = np.std(starts_s - counts * period_s)
    doubt_s = 4 * max(scatter_s, gap_s / 4) / np.linalg.norm(counts - counts.mean())
    rounds_s = [max(round(period_s / each), 1) * each for each in _ROUND_S]
    period_s = next((each for each in rounds_s if abs(each - period_s) < doubt_s), rounds_s[-1])
    first_s = np.median(starts_s - counts * period_s)
    return float(first_s), period_s, float(np.abs(starts_s - first_s - counts * period_s).max())
