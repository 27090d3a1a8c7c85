"""A sensor's history."""

import io
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

import numpy as np
import pandas as pd
from fastapi import APIRouter, Depends, HTTPException, Query
from fastapi.responses import StreamingResponse

from pumptwin.dashboard.context import ApiModel, AppContext, Context
from pumptwin.dashboard.routes.alarms import Alarm, alarms
from pumptwin.engine.errors import InputError
from pumptwin.engine.tables.writer import write_frame
from pumptwin.engine.wording import choose, shown
from pumptwin.report.figures import broken, numbers
from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.model.channels import Channel
from pumptwin.telemetry.readings import QUALITY_NAMES

router = APIRouter()

LONGEST_H = 10 * 366 * 24
_WEEK_S = 7 * 86400.0
_UNTHINNED = 10**9

Values = list[float | None]


class Measured(ApiModel):
    """Lists of equal length. A null breaks the line where readings are missing."""

    time: list[str]
    value: Values
    low: Values
    """The lowest reading that each point stands for."""
    high: Values


class Predicted(ApiModel):
    """Lists of equal length, empty for a sensor that the model does not predict.

    For a counter they are rates per hour.
    """

    time: list[str]
    value: Values
    residual: Values
    """Measured less predicted."""
    band: Values
    """A healthy plant's residual stays within this, either way."""


class Trend(ApiModel):
    """A sensor over a span of time."""

    sensor: str
    start: str | None
    end: str | None
    step_s: float
    """The time that each point stands for; 0 if they are the readings themselves."""
    measured: Measured
    predicted: Predicted
    alarms: list[Alarm]
    """Those in the span that concern this sensor."""


@dataclass(frozen=True)
class _Request:
    channel: Channel
    start_s: float
    end_s: float


def _request(
    context: Context,
    sensor: str,
    start: Annotated[datetime | None, Query(description="In place of `hours`.")] = None,
    end: Annotated[datetime | None, Query(description="The newest reading if absent.")] = None,
    hours: Annotated[float, Query(gt=0, le=LONGEST_H)] = 24,
) -> _Request:
    if sensor not in context.plant.channels:
        remedy = choose(sensor[:100], context.plant.channels)
        raise HTTPException(404, f"there is no sensor {shown(sensor)}; {remedy}")
    end_s = context.seconds(end) if end else (context.service.now_s() or time.time()) + 1
    start_s = context.seconds(start) if start else end_s - 3600 * hours
    if not 0 < end_s - start_s <= 3600 * LONGEST_H:
        raise InputError("start must come before end, by ten years at most")
    return _Request(context.plant.channels[sensor], start_s, end_s)


Asked = Annotated[_Request, Depends(_request)]


@router.get("/api/trend")
def trend(
    context: Context, asked: Asked, points: Annotated[int, Query(ge=10, le=5000)] = 1000
) -> Trend:
    """Measured against predicted, thinned to about `points` without losing highs and lows."""
    channel = asked.channel
    found = context.service.series(channel.id, asked.start_s, asked.end_s, points=points)
    measured = found["measured"] if channel.on_change else _broken(found["measured"])
    predicted = _broken(found["predicted"])
    # A comparison is stored at its step's start, and stands for the step's middle.
    predicted["time_s"] += max(context.plant.monitor.step_s - found["step_s"], 0) / 2

    def column(frame: pd.DataFrame, name: str) -> Values:
        return numbers(channel.from_si(frame[name].to_numpy(float)))

    return Trend(
        sensor=channel.id,
        start=context.time(asked.start_s),
        end=context.time(asked.end_s),
        step_s=found["step_s"],
        measured=Measured(
            time=_times(context, measured),
            value=column(measured, "mean"),
            low=column(measured, "min"),
            high=column(measured, "max"),
        ),
        predicted=Predicted(
            time=_times(context, predicted),
            value=column(predicted, "mean"),
            residual=numbers(predicted["residual"] / channel.gain),
            band=numbers(predicted["band"] / channel.gain),
        ),
        alarms=[alarm for alarm in alarms(context) if _concerns(alarm, asked)],
    )


@router.get("/api/trend.csv", response_class=StreamingResponse)
def trend_csv(context: Context, asked: Asked) -> StreamingResponse:
    """Every stored reading in the span, with its unit and prediction. `replay` reads it."""
    name = re.sub(r"[^\w.-]", "_", asked.channel.id, flags=re.ASCII)
    headers = {"Content-Disposition": f'attachment; filename="trend-{name}.csv"'}
    return StreamingResponse(_lines(context, asked), media_type="text/csv", headers=headers)


def _lines(context: AppContext, asked: _Request) -> Iterator[str]:
    channel, step_s = asked.channel, context.plant.monitor.step_s
    predicted = "predicted_per_hour" if channel.counts else "predicted"
    yield f"time,sensor,value,quality,unit,{predicted}\n"
    for start_s in np.arange(asked.start_s, asked.end_s, _WEEK_S).tolist():
        found = context.service.readings(start_s, min(start_s + _WEEK_S, asked.end_s), [channel.id])
        if len(found):
            columns = {
                "sensor": channel.id,
                "value": channel.from_si(found.value),
                "quality": np.array(QUALITY_NAMES)[found.quality],
                "unit": channel.unit,
                predicted: channel.from_si(_predictions(context, channel, found.time_s, step_s)),
            }
            stamps_s = found.time_s - channel.sensor.stamped_early_s  # as `replay` expects them
            times = pd.to_datetime(np.round(stamps_s * 1e6).astype(int), unit="us", utc=True)
            text = io.StringIO()
            write_frame(text, pd.DataFrame(columns, times.tz_convert(context.zone)), header=False)
            yield text.getvalue()


def _predictions(context: AppContext, channel: Channel, times_s: Floats, step_s: float) -> Floats:
    """That of each time's step; NaN where it was not judged."""
    span = times_s[0] - step_s, times_s[-1]
    steps = context.service.series(channel.id, *span, points=_UNTHINNED)["predicted"]
    by_step = steps["mean"].groupby(steps["time_s"] // step_s).mean()
    return np.asarray(by_step.reindex(times_s // step_s), float)


def _broken(frame: pd.DataFrame) -> pd.DataFrame:
    return broken(frame.set_index("time_s")).reset_index(names="time_s")


def _times(context: AppContext, frame: pd.DataFrame) -> list[str]:
    return [context.time(time_s) or "" for time_s in frame["time_s"].tolist()]


def _concerns(alarm: Alarm, asked: _Request) -> bool:
    channel = asked.channel
    if channel.id not in alarm.sensors and alarm.element not in (channel.id, channel.element):
        return False
    over = alarm.cleared and datetime.fromisoformat(alarm.cleared).timestamp() < asked.start_s
    return not over and datetime.fromisoformat(alarm.raised).timestamp() < asked.end_s
