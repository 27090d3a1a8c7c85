"""The plant now."""

import math
from typing import Any

from fastapi import APIRouter, Response

from pumptwin.dashboard.context import ApiModel, AppContext, Context, Estimate, Source, number
from pumptwin.dashboard.routes.alarms import Alarm, calling
from pumptwin.dashboard.routes.entries import InForce, entries
from pumptwin.report.display import converts
from pumptwin.report.layout import key
from pumptwin.report.page import typeset
from pumptwin.telemetry.model.channels import Channel
from pumptwin.telemetry.outputs import SensorStatus
from pumptwin.telemetry.readings import BAD
from pumptwin.telemetry.service.freshness import Freshness, Standing

router = APIRouter()

MOVED = 3
"""A reading this many bands from its last step's mean belongs to a new state of the plant."""
STILL_M3S = 1e-6
"""A smaller flow is drawn as none."""
ARROWED_LINKS = 250
"""On a larger plant, the schematic does not show which way each pipe flows."""


class SensorNow(ApiModel):
    """A sensor's latest reading, and how its last step compared with the model."""

    state: str
    """ok, no data, stale, bad quality, out of range or frozen."""
    role: str
    """`predicted` by the model, `imposed` on it, or `unmodelled`."""
    standing: Standing = "not assessed"
    """`live` or `old`; `not assessed` if there is no reading."""
    time: str | None = None
    age_s: float | None = None
    value: float | None = None
    converted: float | None = None
    """A `value` in percent of the span, in the sensor's `converted_unit`."""
    rate: float | None = None
    """Of a counter, per hour, over the last step. Its prediction is one of this rate."""
    predicted: float | None = None
    residual: float | None = None
    """The step's mean reading less `predicted`."""
    band: float | None = None
    """A healthy plant's residual stays within this, either way."""


class State(ApiModel):
    """The plant now."""

    edition: str
    time: str | None
    """Of the newest readings."""
    now: str | None
    """The same, carried on by the wall clock while no reading comes."""
    model: Source
    entries: list[InForce]
    calibrated: bool
    notices: list[str]
    health: dict[str, Any]
    """As /health."""
    alarms: list[Alarm]
    """The active ones, the most urgent first."""
    sensors: dict[str, SensorNow]
    elements: dict[str, dict[str, bool | float | None]]
    """By key in the drawing: level, fill, drawdown, flow, running, and out (of service)."""


@router.get("/api/state", response_model=State)
def state(context: Context) -> Response:
    """The latest readings, the model's estimates, the active alarms and the service's health."""
    text = context.recent("state", lambda: _state(context).model_dump_json(), fresh_s=1.5)
    return Response(text, media_type="application/json")


def running(context: AppContext, estimate: Estimate) -> dict[str, bool]:
    """By key in the drawing, as the overview shows it."""
    elements = _elements(context, estimate, _sensors(context, estimate))
    return {name: bool(each["running"]) for name, each in elements.items() if "running" in each}


def _sensors(context: AppContext, estimate: Estimate) -> dict[str, SensorNow]:
    snapshot, latest = estimate.snapshot, context.service.latest()
    fresh = context.service.freshness()
    return {
        name: _sensor(
            context,
            fresh,
            channel,
            latest.get(name),
            snapshot.sensors.get(name),
            judged=not estimate.stale,
        )
        for name, channel in context.plant.channels.items()
    }


def _state(context: AppContext) -> State:
    estimate, fresh = context.estimate(), context.service.freshness()
    snapshot, sensors = estimate.snapshot, _sensors(context, estimate)
    return State(
        edition=context.edition,
        time=context.time(context.service.now_s()),
        now=context.time(fresh.present_s),
        model=context.source(estimate),
        entries=entries(context),
        calibrated=snapshot.calibrated,
        notices=list(map(typeset, snapshot.notices)),
        health=context.service.health(),
        alarms=calling(context),
        sensors=sensors,
        elements=_elements(context, estimate, sensors),
    )


def _sensor(
    context: AppContext,
    fresh: Freshness,
    channel: Channel,
    last: dict[str, Any] | None,
    step: SensorStatus | None,
    *,
    judged: bool,
) -> SensorNow:
    role = step.role if step else "unmodelled"
    if not last or last["time_s"] is None:
        return SensorNow(state="no data", role=role)
    standing = fresh.of_reading(channel.id, last["time_s"])
    state = "stale" if standing == "old" else "bad quality" if last["quality"] == BAD else "ok"
    if state == "ok" and step and step.state in ("frozen", "out of range"):
        state = step.state
    time_s, value_si = last["time_s"], last["value"]
    if value_si is None:  # a failed poll is no reading, and leaves the last good one old
        if not (usable := context.service.archive.last_usable(channel.id, time_s)):
            return SensorNow(state=state, role=role)
        (time_s, value_si), standing = usable, "old"
    value = number(channel.from_si(value_si))
    now = SensorNow(state=state, role=role, time=context.time(time_s), value=value)
    now.standing, now.age_s = standing, round(fresh.age_s(time_s))
    if converts(channel):
        height_si = channel.height_si * (channel.quantity == "level")
        now.converted = context.shown(channel.quantity, value_si + height_si)
    if state != "ok" or not judged or not step or step.predicted is None or step.measured is None:
        return now
    if channel.counts:
        now.rate = number(channel.from_si(step.measured))
    # After a switch, the last step's prediction is not one for this reading.
    reach = MOVED * max(step.band or 0, channel.sigma(step.measured))
    if channel.counts or abs(last["value"] - step.measured) <= reach:
        now.predicted = number(channel.from_si(step.predicted))
        now.residual = number(channel.from_si(step.measured) - channel.from_si(step.predicted))
        now.band = number((step.band or math.nan) / channel.gain)
    return now


def _elements(
    context: AppContext, estimate: Estimate, sensors: dict[str, SensorNow]
) -> dict[str, dict[str, bool | float | None]]:
    plant, network = estimate.plant, estimate.snapshot.network
    links = *plant.pumps, *(plant.pipes if len(plant.pipes) <= ARROWED_LINKS else ()), *plant.valves
    drawn = [f"link/{link}.{quantity}" for link in links for quantity in ("flow", "running")]
    drawn += [f"node/{k}.level" for k in plant.tanks] + [f"node/{k}.drawdown" for k in plant.wells]
    values = (
        {measures: network.read(measures) for measures in drawn}
        if network and not estimate.stale
        else {}
    )
    # The monitor's step ends minutes after a pump starts: its own signal is sooner.
    for name, channel in context.plant.channels.items():
        value, direct = sensors[name].value, channel.quantity in ("level", "running")
        direct &= len(channel.targets) == 1
        if direct and value is not None and sensors[name].state == "ok":
            true_si = channel.to_si(value) + channel.height_si - channel.bias
            element = key(*channel.targets[0])
            if channel.quantity == "running" and (true_si > 0.5) != (
                estimate.read(element, "running") > 0.5
            ):
                values.pop(f"{element}.flow", None)
            values[f"{element}.{channel.quantity}"] = true_si
    found: dict[str, dict[str, bool | float | None]] = {}
    for measures, value in values.items():
        element, _, quantity = measures.rpartition(".")
        if quantity == "running":
            found.setdefault(element, {})[quantity] = bool(value > 0.5)
        elif quantity in ("level", "drawdown", "flow"):
            still = quantity == "flow" and abs(value) < STILL_M3S
            found.setdefault(element, {})[quantity] = (
                0.0 if still else context.shown(quantity, value)
            )
    for name, tank in context.plant.tanks.items():
        if (level_m := values.get(f"node/{name}.level")) is not None and tank.max_level_m:
            found.setdefault(f"node/{name}", {})["fill"] = number(level_m / tank.max_level_m)
    for link, logged in estimate.snapshot.logged.items():
        found.setdefault(f"link/{link}", {})["out"] = bool(logged.get("out_of_service"))
    return found
