"""An ensemble: many members, reduced as they come to bands, chances and the loss of each pump."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pumptwin.engine.errors import PumptwinError
from pumptwin.engine.solver.layout import Floats
from pumptwin.engine.wording import listed
from pumptwin.sim.model.plant import OperatedPlant
from pumptwin.sim.patterns import start_of
from pumptwin.sim.studies.monte_carlo.members import FIGURES, RISKS, Members, Outcome, Uncertainty
from pumptwin.sim.studies.monte_carlo.tally import CONFIDENCE, Histograms, chance
from pumptwin.sim.studies.workers import Job, Workers

FORMAT = 1
"""The version of the summary's keys."""
PERCENTS = (5, 25, 50, 75, 95)
_BANDS = [f"p{percent}" for percent in PERCENTS]
_EXAMPLES = 5


@dataclass(frozen=True)
class Ensemble:
    """The results of an ensemble."""

    plant: OperatedPlant
    summary: dict[str, Any]
    """The content of `ensemble.json`."""
    level_m: pd.DataFrame
    """Percentiles in time. The columns are pairs such as ("tower", "p5")."""
    drawdown_m: pd.DataFrame

    @property
    def chances(self) -> pd.DataFrame:
        """A row for each event: its chance, with the `low` and `high` ends of the interval."""
        return pd.DataFrame(self.summary["chances"]).T.infer_objects().rename_axis("event")

    @property
    def safe(self) -> bool:
        """Whether every member was solved, and met no trouble but a pump's breakdown."""
        return not self._troubles() and not self.summary["failed"]

    @property
    def verdict(self) -> str:
        """The likeliest troubles, in a sentence."""
        solved = self.summary["members"] - len(self.summary["failed"])
        parts = [f"{RISKS[risk]} in {percent(share)}" for share, risk in self._troubles()[:3]]
        if not parts:
            bound = percent(self.summary["chances"]["unmet_demand"]["high"])
            return f"None of {solved:,} runs meets trouble: its chance is below {bound}."
        return f"Of {solved:,} runs, {listed(parts, 'and')}."

    def _troubles(self) -> list[tuple[float, str]]:
        met = [(each["chance"], risk) for risk, each in self.summary["chances"].items()]
        return sorted((m for m in met if m[0] and m[1] != "pump_failure"), key=lambda m: -m[0])


def percent(share: float) -> str:
    """Three figures of a share.

    >>> percent(0.003682), percent(1.0)
    ('0.368 %', '100 %')
    """
    return f"{100 * share:.3g} %"


def run_ensemble(
    plant: OperatedPlant,
    spread: Uncertainty,
    workers: Workers,
    *,
    members: int,
    seed: int,
    each: Callable[[int, Outcome], None] = lambda member, outcome: None,
) -> Ensemble:
    """Run members 1 to `members`, calling `each` in turn, then lose each pump."""
    here = Members(plant, spread, seed)
    as_given = here("")  # This also loads the solver, for forked workers to inherit.
    job = Job(partial(Members, plant, spread, seed))
    tally = _Tally()
    for member, outcome in enumerate(workers.map(job, range(1, members + 1)), start=1):
        tally.add(member, outcome)
        each(member, outcome)
    if len(tally.failed) == members:
        raise PumptwinError(f"All {members} members failed. The first: {tally.failed[0]['error']}")
    losses = zip(plant.pumps, workers.map(job, list(plant.pumps)), strict=True)
    percentiles, means = tally.values.percentiles(PERCENTS), tally.values.means()
    tanks, wells, times = list(plant.tanks), list(plant.wells), _times(plant, here.times_s)
    ends = np.cumsum([len(FIGURES), len(tanks), len(tanks) * len(times)])
    scalars = [
        {"mean": float(means[i]), **dict(zip(_BANDS, percentiles[:, i].tolist(), strict=True))}
        for i in range(ends[1])
    ]
    summary = {
        "format": FORMAT,
        "plant": plant.name,
        "duration_s": plant.run.duration_s,
        "members": members,
        "seed": seed,
        "uncertainty": asdict(spread),
        "confidence": CONFIDENCE,
        "currency": plant.tariff.currency,
        "chances": {risk: tally.chance(risk, members) for risk in _risks(plant, spread, tally)},
        "figures": dict(zip(FIGURES, scalars, strict=False)),
        "lowest_level_m": dict(zip(tanks, scalars[ends[0] :], strict=True)),
        "as_given": _loss(plant, as_given),
        "pump_losses": {pump: _loss(plant, outcome) for pump, outcome in losses},
        "failed": tally.failed,
    }
    levels, drawdowns = np.split(percentiles, ends, axis=1)[2:]
    return Ensemble(plant, summary, _bands(levels, tanks, times), _bands(drawdowns, wells, times))


class _Tally:
    def __init__(self) -> None:
        self.values = Histograms()
        self.failed: list[dict[str, Any]] = []
        self.counts: Counter[str] = Counter()
        self._where: Counter[tuple[str, str]] = Counter()
        self._examples: dict[str, list[int]] = defaultdict(list)

    def add(self, member: int, outcome: Outcome) -> None:
        if outcome.failure:
            self.failed.append({"member": member, "error": outcome.failure})
            return
        self.values.add(outcome.values)
        self._where.update(outcome.events)
        for risk in {risk for risk, _ in outcome.events}:
            self.counts[risk] += 1
            if self.counts[risk] <= _EXAMPLES:
                self._examples[risk].append(member)

    def chance(self, risk: str, members: int) -> dict[str, Any]:
        count, failed = self.counts[risk], len(self.failed)
        where = sorted((-n, name) for (kind, name), n in self._where.items() if kind == risk)
        interval = chance(count, members - failed, failed)
        return {
            **dict(zip(("chance", "low", "high"), interval, strict=True)),
            "count": count,
            "elements": {name: -n for n, name in where},
            "examples": self._examples[risk],
        }


def _risks(plant: OperatedPlant, spread: Uncertainty, tally: _Tally) -> list[str]:
    """The main risks that the plant can run, and any other that a member met."""
    possible = {
        "empty": bool(plant.tanks),
        "unmet_demand": True,
        "cavitation": any(plant.knows_npsh(name) for name in plant.pumps),
        "over_permit": bool(plant.permits),
        "pump_failure": bool(spread.mtbf_s),
    }
    return [risk for risk in RISKS if possible.get(risk) or tally.counts[risk]]


def _loss(plant: OperatedPlant, outcome: Outcome) -> dict[str, Any]:
    if outcome.failure:
        return {"error": outcome.failure}
    values = outcome.values[: len(FIGURES) + len(plant.tanks)].tolist()
    figures = dict(zip(FIGURES, values, strict=False))
    events = {r: sorted(name for kind, name in outcome.events if kind == r) for r in RISKS}
    return {
        **{key: figures[key] for key in ("energy_kwh", "cost", "unmet_m3")},
        "lowest_level_m": dict(zip(plant.tanks, values[len(FIGURES) :], strict=True)),
        "events": {r: names for r, names in events.items() if names and r != "pump_failure"},
    }


def _times(plant: OperatedPlant, times_s: Floats) -> pd.DatetimeIndex:
    times = pd.Timestamp(start_of(plant)) + pd.to_timedelta(times_s.round(6), "s")
    return pd.DatetimeIndex(times, name="time")


def _bands(values: Floats, names: list[str], times: pd.DatetimeIndex) -> pd.DataFrame:
    cube = values.reshape(len(PERCENTS), len(times), len(names)).transpose(1, 2, 0)
    columns = pd.MultiIndex.from_product([names, _BANDS], names=["element", "percentile"])
    return pd.DataFrame(cube.reshape(len(times), len(columns)), times, columns)
