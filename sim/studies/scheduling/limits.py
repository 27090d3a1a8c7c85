"""The limits that a schedule must keep, and what passing each adds to its merit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pumptwin.engine.elements.tanks import volume_curve
from pumptwin.engine.solver.layout import Floats
from pumptwin.sim.model.plant import OperatedPlant
from pumptwin.sim.results.totals import NO_VOLUME_M3
from pumptwin.sim.studies.scheduling.figures import Evaluator, Figures
from pumptwin.sim.studies.scheduling.probing import Probe

CLEARANCE_M = 0.02
"""A tank with no level limits of its own is kept this far from empty and from overflowing."""
USUAL_STARTS = 6
"""A day, for each pump, unless some pump now starts more often."""
_SAME_LEVEL_M = 1e-4
_NEARLY_FULL_M = 0.005
"""A tank that starts at its highest level need end only this close to it."""
_LEAST_HEAD_M = 0.2
"""Keeps a demand clear of suction, in EPANET's stepping too."""
_DELIVERED = 0.9999
_MOST_MISSED = 0.015
"""Of the time: a station needs a moment to add a pump, or to replace one."""
_SELDOM_MISSED = 0.1
"""A target that is missed less than this now, as through a scenario's faults, may be missed so."""
_WORTH = 5.0
"""A missing volume counts as this many times what it costs to pump, on average."""
_FAR = 1e12
_UNITS = {"pressure": ("bar", 1e5), "motor_output": ("kW", 1e3)}


@dataclass(frozen=True)
class Constraints:
    """What the user asks beyond the plant's own limits."""

    max_starts: int | None = None
    """Of each pump, in a day."""
    min_run_s: float | None = None
    min_pressure_pa: float | None = None
    """At junctions with a demand."""
    end_drop_m: float = 0.0
    """How far below its start a tank may end."""
    min_speed: float = 0.7
    reserve: float = 0.0
    """The share of each tank's working depth that is never used."""


class Check(NamedTuple):
    """A field of `Figures`, times `sign`, may not be above `bounds` times `sign`."""

    field: str
    sign: float
    names: Sequence[str]
    bounds: ArrayLike
    weights: ArrayLike
    """The share of the whole cost that each unit beyond the bound counts as."""
    words: Sequence[str] | str
    units: Sequence[tuple[str, float]] | tuple[str, float]
    margin: float | None = None
    """How far inside a descent aims; None where a figure jumps, and has no slope."""


def level_range(plant: OperatedPlant, name: str, constraints: Constraints) -> tuple[float, float]:
    """The levels between which a tank is kept, if it may not fill."""
    tank = plant.tanks[name]
    depth_m = tank.max_level_m - tank.min_level_m
    clear_m = min(CLEARANCE_M, depth_m / 10)
    low_m = max(
        tank.min_level_m + max(clear_m, constraints.reserve * depth_m), tank.low_level_m or 0.0
    )
    return low_m, min(tank.max_level_m - clear_m, tank.high_level_m or math.inf)


def flattened(reading: Figures) -> Floats:
    """All its figures in a row. One that never had a value is far from any limit."""
    return np.concatenate([each.ravel() for each in reading]).clip(-_FAR, _FAR)


class Limits:
    """Judges flattened readings. Some limits come from the `present` way of operating."""

    def __init__(
        self, evaluator: Evaluator, present: Figures, constraints: Constraints, *, priced: bool
    ) -> None:
        self.max_starts = constraints.max_starts or max(USUAL_STARTS, int(present.starts.max()))
        self.stations = evaluator.stations
        self._tanks, self._window_ends_s = evaluator.tanks, evaluator.window_ends_s
        self._objective = 0 if priced else 1
        self._scale = 0.0
        self.take_scale(flattened(present))
        size = len(flattened(present))
        self.signs, self.bounds, self.weights = np.zeros((3, size))
        self.margins = np.full(size, np.nan)
        ends = np.cumsum([each.size for each in present])
        self.places = {
            field: np.arange(end - each.size, end).reshape(each.shape)
            for field, each, end in zip(Figures._fields, present, ends, strict=True)
        }
        self._checks = list(_checks(evaluator, present, constraints, self.max_starts))
        for check in self._checks:
            places = self.places[check.field]
            self.signs[places], self.weights[places] = check.sign, check.weights
            self.bounds[places] = np.clip(np.asarray(check.bounds), -2 * _FAR, 2 * _FAR)
            if check.margin is not None:
                # Never aim further inside than the weight makes negligible.
                self.margins[places] = np.minimum(check.margin, 1e-4 / self.weights[places])

    def roomy_tanks(self, plant: OperatedPlant) -> dict[str, tuple[bool, bool]]:
        """For each tank, whether a schedule within the limits stays off its bottom, and its top."""
        lows = self.bounds[self.places["lowest_m"]].min(axis=0)
        highs = self.bounds[self.places["highest_m"]].max(axis=0)
        return {
            name: (low_m > tank.min_level_m, high_m < tank.max_level_m)
            for (name, tank), low_m, high_m in zip(plant.tanks.items(), lows, highs, strict=True)
        }

    def take_scale(self, values: Floats) -> None:
        """Costs are shares of the first that is not zero: usually the present one."""
        self._scale = self._scale or abs(float(values[self._objective]))

    def cost(self, values: Floats) -> Floats:
        return values[..., self._objective] / (self._scale or 1.0)

    def excess(self, values: Floats) -> Floats:
        """Above zero where a limit is passed."""
        return self.signs * (values - self.bounds)

    def shares(self, values: Floats) -> Floats:
        """What each figure adds to the cost and the penalty."""
        shares = np.maximum(self.excess(values), 0.0) * self.weights
        shares[self._objective] = self.cost(values)
        return shares

    def smooth(self, changes: Floats) -> Floats:
        """Rows of slopes, without those of figures that jump, or that lost their value."""
        jumps = np.isnan(self.margins) & (self.weights > 0)
        return np.where(jumps | (abs(changes) > _FAR / 10), 0.0, changes)

    def penalty(self, values: Floats) -> float:
        """Zero if all limits are kept."""
        return float(np.maximum(self.excess(values), 0.0) @ self.weights)

    def level_excess(self, values: Floats, bounds: Floats) -> Floats:
        """The excess of the tanks' levels over these bounds; all else is far below."""
        levels = np.concatenate([self.places[f].ravel() for f in ("lowest_m", "end_m")])
        excess = np.full(len(values), -_FAR)
        excess[levels] = (self.signs * (values - bounds))[levels]
        return excess

    def passed_levels(self, values: Floats) -> Iterator[tuple[str, float, bool]]:
        """Each time that a tank is out of its limits: the tank, by when, and if it is too high."""
        excess = self.excess(values)
        for field in ("lowest_m", "highest_m", "end_m"):
            passed = np.atleast_2d(excess[self.places[field]] > 0)
            for window, tank in np.argwhere(passed).tolist():
                time_s = self._window_ends_s[window - len(passed)]
                yield self._tanks[tank], time_s, field == "highest_m"

    def broken(self, values: Floats) -> list[dict[str, Any]]:
        """Each limit that is passed, and by how much, the worst first."""
        excess, found = self.excess(values), list[tuple[float, int, dict[str, Any]]]()
        for check in self._checks:
            places = np.atleast_2d(self.places[check.field])
            for i, name in enumerate(check.names):
                worst = places[excess[places[:, i]].argmax(), i]
                if excess[worst] > 0:
                    words = check.words if isinstance(check.words, str) else check.words[i]
                    unit, size = _unit(check, i)
                    by, bound = float(excess[worst] / size), self.bounds[worst] / size
                    text = words.format(name, f"{by:.3g} {unit}".strip(), f"{bound:.4g} {unit}")
                    line = {"element": name, "by": by, "unit": unit, "message": text.strip()}
                    found.append((-excess[worst] * self.weights[worst], len(found), line))
        return [line for *_, line in sorted(found)]


def _unit(check: Check, i: int) -> Any:
    return check.units if isinstance(check.units, tuple) else check.units[i]


def _checks(
    evaluator: Evaluator, present: Figures, constraints: Constraints, starts: int
) -> Iterator[Check]:
    sim = evaluator.sim
    supplied_m3 = sim.totals.supplied_m3 + float(present.unmet_m3.sum())
    per_m3 = _WORTH / max(supplied_m3, 1.0)
    yield from _of_tanks(sim.plant, present, constraints, per_m3)
    words = "{} is short of its demand by {}"
    yield Check("unmet_m3", 1, evaluator.consumers, NO_VOLUME_M3, 4 * per_m3, words, ("m3", 1), 0.0)
    owed = np.where(present.received_m3 > NO_VOLUME_M3, _DELIVERED * present.received_m3, -np.inf)
    words = "{} receives {} less than the {} that it does now"
    yield Check("received_m3", -1, evaluator.sinks, owed, per_m3, words, ("m3", 1), math.inf)
    yield from _of_hydraulics(evaluator, present, constraints)
    yield from _of_permits(sim.plant, sim.duration_s, per_m3)
    words = "{} starts too often: {} over the {}allowed in a day"
    yield Check("starts", 1, evaluator.pumps, starts, 0.02, words, ("", 1))
    words, least_s = "{} runs for {} less than the minimum of {}", constraints.min_run_s or 0.0
    least_s = min(least_s, sim.duration_s) - 1e-3
    yield Check(
        "shortest_s", -1, evaluator.pumps, least_s, 0.1 / max(least_s, 1), words, ("min", 60)
    )
    words = "{} trips on a protection, or hunts, more often: {} over the present {}"
    yield Check("lockouts", 1, evaluator.stations, present.lockouts, 0.05, words, ("", 1))
    stations = sim.plant.stations.values()
    exempt = [bool(s.stages) or (s.holds or "").endswith("level") for s in stations]
    words = "{} misses its target for {} more of the time than the {} allowed"
    excused = present.missed * (present.missed < _SELDOM_MISSED)
    allowed = np.where(exempt, np.inf, excused + _MOST_MISSED)
    yield Check("missed", 1, evaluator.stations, allowed, 2.0, words, ("%", 0.01))


def _of_permits(plant: OperatedPlant, duration_s: float, per_m3: float) -> Iterator[Check]:
    names, permits = list(plant.permits), plant.permits.values()
    for field, bounds, span in (
        ("daily_m3", [each.per_day_m3 for each in permits], "in a day"),
        ("abstracted_m3", [each.share_m3(duration_s) for each in permits], "at its yearly rate"),
    ):
        words = "{} is exceeded by {}, where it allows {} " + span
        most_m3 = [np.inf if bound is None else bound for bound in bounds]
        yield Check(field, 1, names, most_m3, 2 * per_m3, words, ("m3", 1), math.inf)


def _of_tanks(
    plant: OperatedPlant, present: Figures, constraints: Constraints, per_m3: float
) -> Iterator[Check]:
    names, probe, rows = list(plant.tanks), Probe(plant), []
    for name, tank in plant.tanks.items():
        low_m, high_m = level_range(plant, name, constraints)
        if not (tank.overflow or tank.high_level_m or probe.chokes(name)):
            high_m = math.inf
        levels, volumes = volume_curve(plant, tank)
        depth_m = max(levels[-1] - levels[0], CLEARANCE_M)
        weight = max(per_m3 * (volumes[-1] - volumes[0]), 0.3) / depth_m
        start_m = tank.level_m
        high_m = max(high_m, start_m + _SAME_LEVEL_M)
        end_m = min(start_m - _SAME_LEVEL_M, min(high_m, tank.max_level_m) - _NEARLY_FULL_M)
        rows.append(
            (start_m - _SAME_LEVEL_M, low_m, high_m, end_m - constraints.end_drop_m, weight)
        )
    starts, lows, highs, ends, weights = np.reshape(rows, (-1, 5)).T
    # A tank that starts too low must recover no later than it does now, and then stay up.
    recovered = np.maximum.accumulate(present.lowest_m >= lows)
    lows = np.where(recovered, lows, np.minimum(lows, starts))
    for field, sign, bounds, share, words in (
        ("lowest_m", -1, lows, 0.3, "{} falls {} below its lowest allowed level, {}"),
        ("highest_m", 1, highs, 0.3, "{} rises {} above its highest allowed level, {}"),
        ("end_m", -1, ends, 1.0, "{} ends {} below the {} at which it should"),
    ):
        yield Check(field, sign, names, bounds, share * weights, words, ("m", 1), 1e-3)
    yield Check("spilled_m3", 1, names, NO_VOLUME_M3, per_m3, "{} spills {}", ("m3", 1), 0.0)


def _of_hydraulics(
    evaluator: Evaluator, present: Figures, constraints: Constraints
) -> Iterator[Check]:
    weight_nm3 = evaluator.sim.plant.properties.weight_nm3
    least_pa: ArrayLike | None = constraints.min_pressure_pa
    if least_pa is None:
        # A junction that is under suction now was never meant to have a pressure.
        kept_pa = np.minimum(present.pressure_pa - 0.01 * weight_nm3, _LEAST_HEAD_M * weight_nm3)
        least_pa = np.where(present.pressure_pa < 0, -np.inf, kept_pa)
    words, per_pa = "{} falls {} below the least pressure, {}", 0.05 / weight_nm3
    yield Check(
        "pressure_pa", -1, evaluator.outlets, least_pa, per_pa, words, ("bar", 1e5), math.inf
    )
    peaked, timed = evaluator.peaked, list(evaluator.timed.values())
    yield Check(
        "peaks",
        1,
        [each.element for each in peaked],
        [each.threshold for each in peaked],
        [0.01 / (each.band * (40 if each.event == "overload" else 1)) for each in peaked],
        [f"{{}}: {_words(each.event, each.detail)}, by {{}}" for each in peaked],
        [_UNITS.get(next(iter(each.weights)), ("m", 1.0)) for each in peaked],
        math.inf,
    )
    texts = [f"{{}}: {_words(each.event, each.detail)}, for {{}} longer than now" for each in timed]
    names, per_s = [each.element for each in timed], 2.0 / evaluator.sim.duration_s
    # These are warnings, which a plant may be unable to avoid: they may last no longer than now.
    yield Check("passed_s", 1, names, present.passed_s + 1, per_s, texts, ("min", 60), 0.0)


def _words(event: str, detail: str) -> str:
    return f"{event.replace('_', ' ')} ({detail})".replace("{", "{{").replace("}", "}}")
