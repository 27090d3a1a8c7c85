"""Looking ahead from a plant's readings."""

from collections.abc import Iterable, Mapping
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pumptwin.api.arguments import seconds
from pumptwin.api.plants import PlantLike, load
from pumptwin.engine.tables.options import TableOptions
from pumptwin.telemetry.forecast.look_ahead import Forecast, WhatIf, forecast
from pumptwin.telemetry.monitoring.monitor import Monitor
from pumptwin.telemetry.sources.recorded import read_readings

if TYPE_CHECKING:
    import pandas as pd


def look_ahead(
    plant: PlantLike,
    readings: "str | Path | pd.DataFrame",
    *,
    duration: str | timedelta = "24 h",
    pumps_out: str | Iterable[str] = (),
    demand_factor: float = 1.0,
    set_points: Mapping[str, Mapping[str, Any]] | None = None,
    timezone: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    time_column: str | None = None,
    sensor_column: str | None = None,
    value_column: str | None = None,
    quality_column: str | None = None,
    good_quality: str | None = None,
) -> Forecast:
    """Simulate on from the end of some readings, with the state and the faults that they show.

    The result has the `run` and its early `warnings`. With any change to try, it also has the
    forecast without the changes, as `unchanged`.

    Parameters
    ----------
    readings
        As for `replay`, with the same options for reading a file.
    pumps_out
        Pumps to take out of service.
    demand_factor
        Multiplies every demand.
    set_points
        By station, keys of its duty as in a plant file: {"booster": {"target": "5 bar"}}.
    """
    plant = load(plant).planned()
    duration_s = seconds("duration", duration)
    out = (pumps_out,) if isinstance(pumps_out, str) else tuple(pumps_out)
    changes = WhatIf(out, demand_factor, set_points or {})
    options = TableOptions.among(locals())
    found, _ = read_readings(plant, readings, options)
    monitor = Monitor(plant)
    monitor.feed(found, float(found.time_s[-1]))
    monitor.finish()
    return forecast(plant, monitor.snapshot(), duration_s, None if changes == WhatIf() else changes)
