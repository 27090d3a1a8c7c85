"""Pumps, wells and stretches of pipe, as the monitor sees them."""

import math
from collections import defaultdict

import numpy as np
from fastapi import APIRouter

from pumptwin.dashboard.context import ApiModel, AppContext, Context, Estimate, Source, number
from pumptwin.dashboard.routes.live import running
from pumptwin.dashboard.routes.plant import description
from pumptwin.engine.model.pumps import PREFERRED_RANGE
from pumptwin.report.display import drawdown_limits_m

router = APIRouter()

COUNTED_H = 24


class PumpNow(ApiModel):
    """A pump. The duty is the model's, and null unless it ran in the last step and still does."""

    id: str
    state: str
    """running, stopped, out of service or unknown."""
    running: bool
    monitored: bool
    starts: int | None = None
    """Measured, over the last `counted_hours`."""
    hours: float | None = None
    flow: float | None = None
    head: float | None = None
    speed_percent: float | None = None
    power_kw: float | None = None
    efficiency_percent: float | None = None
    best_flow_percent: float | None = None
    """Its flow over that of best efficiency at this speed."""
    npsh_available: float | None = None
    npsh_margin: float | None = None
    short_of_npsh: bool = False


class WellNow(ApiModel):
    """A well's drawdown, against its limit if it has one."""

    id: str
    flow: float | None
    drawdown: float | None
    limit: float | None


class StretchNow(ApiModel):
    """The head lost between two gauges, and what a healthy plant would lose."""

    start: str
    end: str
    links: list[str]
    measured: float | None
    """Null in a step that could not compare both gauges."""
    baseline: float | None
    tolerance: float | None
    """The gauges' errors alone can part the two by this much."""


class Equipment(ApiModel):
    """The plant's equipment now."""

    model: Source
    counted_hours: int
    pumps: list[PumpNow]
    wells: list[WellNow]
    stretches: list[StretchNow]


@router.get("/api/equipment")
def equipment(context: Context) -> Equipment:
    """Each pump's duty, each well's drawdown and each stretch's head loss."""
    return context.recent(
        "equipment", lambda: _equipment(context), fresh_s=2.0, given=context.estimate().standing
    )


def _equipment(context: AppContext) -> Equipment:
    estimate = context.estimate()
    counts = context.recent("counts", lambda: _counts(context), fresh_s=60.0)
    on = running(context, estimate)
    pumps = [_pump(context, estimate, name, on.get(f"link/{name}")) for name in context.plant.pumps]
    for pump in pumps:
        pump.starts, pump.hours = counts.get(pump.id, (None, None))
    wells = [
        WellNow(
            id=name,
            flow=context.shown("flow", abs(estimate.read(f"node/{name}", "demand"))),
            drawdown=context.shown("drawdown", estimate.read(f"node/{name}", "drawdown")),
            limit=context.shown("drawdown", limit_m),
        )
        for name, limit_m in drawdown_limits_m(context.plant).items()
    ]
    errors = _gauge_errors_m(estimate)
    stretches = [
        StretchNow(
            start=each.start,
            end=each.end,
            links=list(each.links),
            measured=context.shown("loss", each.measured_m),
            baseline=context.shown("loss", each.baseline_m),
            tolerance=context.shown("loss", 3 * math.hypot(errors[each.start], errors[each.end])),
        )
        for each in estimate.snapshot.stretches
        if not estimate.stale
    ]
    return Equipment(
        model=context.source(estimate),
        counted_hours=COUNTED_H,
        pumps=pumps,
        wells=wells,
        stretches=stretches,
    )


def _gauge_errors_m(estimate: Estimate) -> dict[str, float]:
    """The accuracy of each node's measured head; zero for any other."""
    plant, errors = estimate.plant, defaultdict[str, float](float)
    metres = dict.fromkeys(("head", "level", "drawdown"), 1.0)
    metres["pressure"] = 1 / plant.properties.weight_nm3
    for name, channel in plant.channels.items():
        if channel.quantity in metres:
            reading = estimate.snapshot.sensors[name].measured or 0.0
            errors[channel.element] = channel.sigma(reading) * metres[channel.quantity]
    return errors


def _pump(context: AppContext, estimate: Estimate, name: str, on: bool | None) -> PumpNow:
    def read(quantity: str) -> float:
        return estimate.read(f"link/{name}", quantity)

    snapshot, pump = estimate.snapshot, context.plant.pumps[name]
    monitored = snapshot.elements.get(("pumps", name), "not monitored") != "not monitored"
    monitored &= not estimate.stale
    if on and read("running") <= 0.5:  # It has started since the last step.
        return PumpNow(id=name, state="running", running=True, monitored=monitored)
    if not (on and read("running") > 0.5):
        out = snapshot.logged.get(name, {}).get("out_of_service")
        state = "out of service" if out else "unknown" if math.isnan(read("running")) else "stopped"
        return PumpNow(id=name, state=state, running=False, monitored=monitored)
    suction_m, discharge_m = (estimate.read(f"node/{n}", "head") for n in (pump.from_, pump.to))
    flow, curves = context.display.of("flow", read("flow")), description(context).curves.get(name)
    preferred = (curves and curves.preferred_flows and curves.preferred_flows[0]) or math.nan
    margin_m = snapshot.npsh_margins_m[name]
    return PumpNow(
        id=name,
        state="running",
        running=True,
        monitored=monitored,
        flow=number(flow),
        head=context.shown("head", discharge_m - suction_m),
        speed_percent=number(100 * read("speed")),
        power_kw=number(read("power") / 1000),
        efficiency_percent=number(100 * read("efficiency")),
        best_flow_percent=number(
            100 * flow * PREFERRED_RANGE[0] / (preferred * read("speed") or math.nan)
        ),
        npsh_available=context.shown("head", margin_m + read("npsh_required")),
        npsh_margin=context.shown("head", margin_m),
        short_of_npsh=margin_m < pump.npsh_allowance_m,
    )


def _counts(context: AppContext) -> dict[str, tuple[int, float | None]]:
    """Each pump's starts and hours, from the surest of the sensors by which the monitor tells."""
    signs, end_s, counts = context.estimate().snapshot.signs, context.service.now_s() or 0.0, {}
    start_s = end_s - 3600 * COUNTED_H
    for pump in context.plant.pumps:
        for sign in signs.get(pump, ()):
            channel = context.plant.channels[sign.sensor]
            rows = context.service.series(channel.id, start_s, end_s, 1500)["measured"]
            times_s, values = rows["time_s"].to_numpy(float), rows["mean"].to_numpy(float)
            if channel.counts or not len(values):  # A counter's ticks would pass for starts.
                continue
            on = np.array([sign.shows_on(value) for value in values])
            held_s = np.diff(times_s, append=end_s)
            if not channel.on_change:  # A gap in the readings is not running time.
                held_s = np.minimum(held_s, 5 * np.median(held_s))
            if channel.quantity == "running":
                held_s *= np.clip(values, 0, 1)
            counts[pump] = int((on[1:] & ~on[:-1]).sum()), number(held_s[on].sum() / 3600)
            break
    return counts
