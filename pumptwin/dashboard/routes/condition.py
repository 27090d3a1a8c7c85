"""Each asset's condition over the years, the ranked actions, and tomorrow's schedule."""

import math
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query

from pumptwin.dashboard.context import ApiModel, AppContext, Context, number
from pumptwin.dashboard.routes.futures import LONGEST_TRIAL_S
from pumptwin.engine.errors import PumptwinError
from pumptwin.engine.files.plant.reader import changed
from pumptwin.engine.quantities import DAY_S
from pumptwin.report.display import pretty
from pumptwin.report.page import typeset
from pumptwin.report.studies.tables import schedule as lines_of
from pumptwin.sim.studies.scheduling.limits import Constraints
from pumptwin.sim.studies.scheduling.optimum import Search
from pumptwin.sim.studies.workers import Workers
from pumptwin.telemetry.audit.actions import Wear, histories, outlook, rank, urgent
from pumptwin.telemetry.audit.audit import LEAST_SEEN_S, instrument, misreads
from pumptwin.telemetry.audit.figures import Z90
from pumptwin.telemetry.audit.repairs import described, found_repairs
from pumptwin.telemetry.audit.schedule import as_measured
from pumptwin.telemetry.phrases import span

router = APIRouter()

POINTS = 240
RESERVE = 0.25
"""Advice leaves this share of each tank unused, or as much as the emptiest has now."""
FRESH_S = 3600.0
"""The list is also made anew with each day's conditions, and when an alarm comes or goes."""


class Asset(ApiModel):
    """One way in which an element may degrade, and how far it has."""

    kind: str
    element: str
    cause: str
    time: str | None
    size: float | None
    uncertainty: float | None
    """Half the width of a 90 % interval."""
    unit: str
    limit: float | None
    outlook: str
    at_flow_m3h: float | None = None
    """The flow at which a loss has that size and limit."""
    named: bool
    """False if it is estimated as if it alone had changed, so that others may show the same."""


class Overview(ApiModel):
    """The plant's condition. `actions`, `instruments` and `repairs` are as in audit.json."""

    assets: list[Asset]
    actions: list[dict[str, Any]]
    repairs: list[dict[str, Any]]
    notices: list[str]
    urgent: list[str] = []
    instruments: list[dict[str, Any]] = []
    too_little_seen: bool = False
    """Then nothing is ranked."""


class AssetHistory(ApiModel):
    """A size at each `time`, with its 90 % band."""

    time: list[str | None]
    size: list[float | None]
    low: list[float | None]
    high: list[float | None]


class Totals(ApiModel):
    """One way of operating, over the next 24 hours."""

    energy_kwh: float | None
    cost: float | None
    starts: int
    stored_m3: float | None
    """What the tanks gain; below zero if they are drawn down."""


class Advice(ApiModel):
    """A schedule beside the present way. Nothing is sent to the plant."""

    start: str
    verdict: str
    as_now: Totals
    advised: Totals
    schedule: list[list[str]]
    """A pump or station, a time of day, and what to do from then."""
    notices: list[str]


@router.get("/api/condition")
def condition(context: Context) -> Overview:
    """Every asset whose condition can be seen, what to put right first, and past repairs."""
    service = context.service
    given = service.archive.last_condition_s(), [k.id for k in service.archive.alarms(True, -1)]
    return context.recent("condition", lambda: _overview(context), fresh_s=FRESH_S, given=given)


@router.get("/api/condition/history")
def history(
    context: Context, kind: str, element: str, days: Annotated[int, Query(ge=1, le=36600)] = 36600
) -> AssetHistory:
    """One asset's last `days`, in some 240 points at most."""
    archive = context.service.archive
    since_s = (archive.last_condition_s() or 0.0) - days * DAY_S
    if not (rows := archive.condition_history(kind, element, since_s, POINTS)):
        raise HTTPException(404, "no such condition is stored; choose one from /api/condition")
    return AssetHistory(
        time=[context.time(k.time_s) for k in rows],
        size=[number(k.size) for k in rows],
        low=[number(k.size - Z90 * k.sd) for k in rows],
        high=[number(k.size + Z90 * k.sd) for k in rows],
    )


@router.post("/api/schedule")
def schedule(context: Context) -> Advice:
    """Seek the cheapest next 24 hours from the measured state. It runs as a what-if does."""
    if context.estimate().stale:
        raise PumptwinError("there is no recent state to start from")
    with context.alone():
        wear = context.service.inspect(Wear.of)
        changes, notices = as_measured(wear.plant, wear, DAY_S)
        plant = changed(wear.plant, changes)
        shares = [
            (tank.level_m - tank.min_level_m) / (tank.max_level_m - tank.min_level_m)
            for tank in plant.tanks.values()
        ]
        if reserve := math.floor(100 * min([RESERVE, *shares])) / 100 * bool(shares):
            notices.append(f"It leaves the lowest {100 * reserve:.0f} % of each tank unused.")
        search = Search(plant, {}, Constraints(reserve=reserve), None)
        found = search.run(Workers(), seed=0, budget_s=LONGEST_TRIAL_S / 2, progress=lambda _: None)
    summary = found.summary
    if broken := summary["broken"]:
        raise PumptwinError(f"no schedule was found that keeps every limit: {broken[0]['message']}")
    now, advised = (
        Totals(**{key: summary[when][key] for key in Totals.model_fields})
        for when in ("before", "after")
    )
    return Advice(
        start=summary["before"]["start"],
        verdict=found.verdict,
        as_now=now,
        advised=advised,
        schedule=[list(map(str, line.values())) for line in lines_of(found)],
        notices=[*notices, *summary["notices"]],
    )


def _overview(context: AppContext) -> Overview:
    archive, wear = context.service.archive, context.service.inspect(Wear.of)
    past = {k: each for k, each in histories(archive.conditions()).items() if k in wear.scales}
    first_s = min(
        [*archive.next_times(0.0), *(k[0].time_s for k in past.values())], default=math.inf
    )
    enough = (wear.snapshot.time_s or 0.0) - first_s >= LEAST_SEEN_S
    early = f"It takes {span(LEAST_SEEN_S)} of readings to tell a fault from a meter's error."
    actions, notices = rank(wear, past, None, first_s) if enough else ([], [early])
    alarms = archive.alarms(None, -1)
    mended = found_repairs(wear, past, alarms)
    named = [*((k["kind"], k["element"]) for k in actions), *(key for key, _ in mended)]
    moved = sorted(
        past, key=lambda k: (2 * past[k][-1].sd - past[k][-1].size) / wear.scales[k].least
    )
    assets = [
        Asset(
            kind=last.kind,
            element=last.element,
            cause=wear.scales[key].name,
            time=context.time(last.time_s),
            size=number(last.size),
            uncertainty=number(Z90 * last.sd),
            unit=pretty(last.unit),
            limit=number(wear.limit(key, last.unit)),
            outlook=outlook(wear, key, past[key])["outlook"],
            at_flow_m3h=wear.flow_m3h(key),
            named=key in named,
        )
        for key in dict.fromkeys([*named, *moved])
        for last in past.get(key, [])[-1:]
    ]
    repairs = [described(wear, key, past[key][0].unit, each) for key, each in mended]
    return Overview(
        assets=assets,
        actions=actions,
        repairs=repairs,
        notices=notices,
        urgent=list(map(typeset, urgent(wear, actions))),
        instruments=[instrument(wear, k, first_s) for k in alarms if enough and misreads(k)],
        too_little_seen=not enough,
    )
