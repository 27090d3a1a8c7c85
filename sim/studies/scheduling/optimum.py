"""The cheapest way to operate: search each way that suits the plant, and check the winner."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pumptwin.engine.errors import PumptwinError
from pumptwin.engine.files.plant.layers import merge
from pumptwin.engine.files.plant.reader import changed
from pumptwin.engine.solver.layout import Floats
from pumptwin.sim.model.plant import OperatedPlant
from pumptwin.sim.operation import prepare, reusable
from pumptwin.sim.results import Run
from pumptwin.sim.studies.comparison import Comparison
from pumptwin.sim.studies.scheduling.descent import descend
from pumptwin.sim.studies.scheduling.evolution import search_set_points
from pumptwin.sim.studies.scheduling.figures import Evaluator
from pumptwin.sim.studies.scheduling.groups import Document
from pumptwin.sim.studies.scheduling.limits import Constraints, Limits, flattened
from pumptwin.sim.studies.scheduling.local_search import search_timetables
from pumptwin.sim.studies.scheduling.prices import weekly_prices
from pumptwin.sim.studies.scheduling.strategies import Strategies
from pumptwin.sim.studies.scheduling.timetable import TimetableSpace
from pumptwin.sim.studies.scheduling.trials import Found, OutOfTime, Trials
from pumptwin.sim.studies.workers import Workers

FORMAT = 1
"""The version of the summary's keys."""
EPANET_STEP_S = 60.0
"""The longest step of the .inp that is written. At an hour, its tanks are out by decimetres."""
EPANET_SLACK_M = 0.005
"""By which a level may pass its limit in EPANET's stepping."""
_SEARCH_SHARE = 0.9
"""Of the budget. The rest is for the checks and the files."""
_REFITS = 4
_WORTH_A_TIMETABLE = 1e-3
"""A timetable must save this share to replace a way of operating that keeps the limits."""
_SAME = 1e-6
"""Costs within this share of each other are one."""


@dataclass(frozen=True)
class Optimum:
    """The result of a search. Both runs have exact stepping."""

    plant: OperatedPlant
    changes: Document
    """What a plant file adds to the plant as it was given."""
    before: Run
    after: Run
    summary: dict[str, Any]
    """The content of `optimize.json`."""

    @cached_property
    def comparison(self) -> Comparison:
        return Comparison({"before": self.before, "after": self.after})

    @property
    def verdict(self) -> str:
        """What was gained, in a sentence."""
        summary, key = self.summary, self.summary["objective"]
        what, unit = ("cost", summary["currency"]) if key == "cost" else ("energy", "kWh")
        old, new = (f"{summary[when][key]:,.2f} {unit}".strip() for when in ("before", "after"))
        saving = summary["saving"] or 0.0
        if abs(saving) <= _SAME and not summary["broken_before"]:
            return f"Nothing better than the present way was found: its {what} is {old}."
        change = f" ({100 * abs(saving):.1f} % {'less' if saving > 0 else 'more'})" * bool(saving)
        why = ", to keep limits that are passed now" * (saving < -_SAME)
        return f"By {summary['by']}, the {what} goes from {old} to {new}{change}{why}."


class Search:
    """One search. `fixed` are changes that hold throughout, such as another duration."""

    def __init__(
        self, plant: OperatedPlant, fixed: Document, constraints: Constraints, by: str | None
    ) -> None:
        if plant.run.stepping != "exact":
            fixed = merge(fixed, {"run": {"stepping": "exact"}})
        self._given, self._fixed, self._terms = plant, fixed, constraints
        self._plant = plant = changed(plant, fixed) if fixed else plant
        self._priced = bool(weekly_prices(plant).any() or plant.tariff.demand_charge)
        evaluator = Evaluator(reusable(plant), plant.stations)
        present = evaluator.read()
        self._present = flattened(present)
        self._spells = dict(zip(plant.pumps, evaluator.spells()[0], strict=True))
        self._limits = Limits(evaluator, present, constraints, priced=self._priced)
        self._ways = Strategies(plant, by, constraints, self._limits.max_starts)
        self._trials: dict[str, Trials] = {}
        self._stops: dict[str, str] = {}

    def run(
        self, workers: Workers, *, seed: int, budget_s: float, progress: Callable[[float], None]
    ) -> Optimum:
        began_s = time.monotonic()

        def tick() -> None:
            progress(min((time.monotonic() - began_s) / budget_s, 1.0))

        with suppress(KeyboardInterrupt):
            for way, share in self._turns():
                trials = Trials(self._ways.space(way), self._limits, workers, tick)
                now_s = time.monotonic()
                trials.deadline_s = now_s + share * (began_s + _SEARCH_SHARE * budget_s - now_s)
                self._trials[way], self._stops[way] = trials, "interrupted"
                self._stops[way] = self._search(way, np.random.default_rng(seed))
                if way == "timetable" and self._plant.from_epanet:
                    trials.deadline_s += (1 - _SEARCH_SHARE) * budget_s / 2
                    self._refit_to_epanet()
        return self._conclude({"seed": seed, "elapsed_s": time.monotonic() - began_s})

    def _turns(self) -> Iterator[tuple[str, float]]:
        """Each way, with its share of the time that is left."""
        first, reserve = self._ways.first, self._ways.reserve
        for done, way in enumerate(first):
            yield way, 1 / (len(first) - done)
        for way in reserve:
            if not any(each.best and not each.best.penalty for each in self._trials.values()):
                yield way, 1.0

    def _search(self, way: str, random: np.random.Generator) -> str:
        space, trials = self._ways.space(way), self._trials[way]
        try:
            if isinstance(space, TimetableSpace):
                present = [self._spells[unit[0]] for unit in space.units]
                search_timetables(space, trials, present, random)
            else:
                search_set_points(space, trials, random)
        except OutOfTime:
            return "budget"
        return "stalled"

    def _refit_to_epanet(self) -> None:
        """Tighten each level limit that EPANET's own stepping would pass, and descend again."""
        space, trials, limits = (
            self._ways.space("timetable"),
            self._trials["timetable"],
            self._limits,
        )
        assert isinstance(space, TimetableSpace)
        bounds, kept = limits.bounds.copy(), trials.best
        try:
            for _ in range(_REFITS):
                if kept is None or kept.penalty:
                    break
                stepped = self._read(for_epanet(self._with(space.changes(kept.point))))
                over = limits.level_excess(stepped, bounds) - EPANET_SLACK_M
                if (over <= 0).all():
                    break
                tighter = over > 0
                reached = kept.values - limits.signs * (over + EPANET_SLACK_M / 2)
                limits.bounds[tighter], trials.best = reached[tighter], None
                _follow(space, trials, kept.point)
                if trials.best is None or trials.best.penalty:
                    break
                kept = trials.best
        except (OutOfTime, PumptwinError):
            pass  # The winner stands, and the check of the .inp tells of any difference.
        finally:
            limits.bounds[:], trials.best = bounds, kept

    def _conclude(self, facts: dict[str, Any]) -> Optimum:
        limits, present = self._limits, self._present
        best = Found(limits.penalty(present), float(limits.cost(present)) + _SAME, present, present)
        by, changes = None, {}
        for way, trials in self._trials.items():
            worth = _WORTH_A_TIMETABLE * (way == "timetable" and by is None)
            if trials.best is not None and trials.best[:2] < (best.penalty, best.cost - worth):
                best, by = trials.best, self._ways.label(way)
                changes = self._ways.space(way).changes(best.point)
        plant = self._with(changes)
        before, after = prepare(self._plant).run(), prepare(plant).run()
        notices = list(self._ways.notices)
        if not self._priced:
            notices.append("The plant has no price for energy, so the least energy was sought.")
        if plant.tanks and (by or "").startswith("timetable"):
            notices.append("A timetable does not follow demand; `ensemble` shows what that risks.")
        key = "cost" if self._priced else "energy_kwh"
        old, new = before.summary[key], after.summary[key]
        stops = set(self._stops.values()) or {"interrupted"}
        summary = {
            "format": FORMAT,
            "plant": plant.name,
            "by": by,
            "objective": key,
            "cost": after.summary["cost"],
            "cost_before": before.summary["cost"],
            "saving": (old - new) / abs(old) if old else None,
            "currency": plant.tariff.currency,
            "max_starts": limits.max_starts,
            "broken": limits.broken(self._read(plant)),
            "broken_before": limits.broken(present),
            "stopped": next(s for s in ("interrupted", "budget", "stalled") if s in stops),
            **facts,
            "ways": [self._tried(way) for way in self._trials],
            "notices": notices,
            "before": before.summary,
            "after": after.summary,
        }
        return Optimum(plant, merge(self._fixed, changes), before, after, summary)

    def _tried(self, way: str) -> dict[str, Any]:
        trials = self._trials[way]
        best = trials.best if trials.best and not trials.best.penalty else None
        return {
            "by": self._ways.label(way),
            "best": float(best.values[0 if self._priced else 1]) if best else None,
            "trials": trials.count,
            "failed_trials": trials.failed,
            "stopped": self._stops[way],
        }

    def _with(self, changes: Document) -> OperatedPlant:
        return changed(self._given, merge(self._fixed, changes))

    def _read(self, plant: OperatedPlant) -> Floats:
        return flattened(Evaluator(reusable(plant), self._given.stations).read())


def for_epanet(plant: OperatedPlant) -> OperatedPlant:
    """The plant with EPANET's stepping, at a step that is short enough to trust."""
    step_s = min(plant.run.hydraulic_step_s, EPANET_STEP_S)
    rule_s = plant.run.rule_step_s and min(plant.run.rule_step_s, step_s)
    update = {"stepping": "epanet", "hydraulic_step_s": step_s, "rule_step_s": rule_s}
    return plant.model_copy(update={"run": plant.run.model_copy(update=update)})


def _follow(space: TimetableSpace, trials: Trials, point: Floats) -> None:
    descent = descend(space, trials, point, radius=0.05)
    with suppress(StopIteration):
        points = next(descent)
        while True:
            points = descent.send(trials(points))
