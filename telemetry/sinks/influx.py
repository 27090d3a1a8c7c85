"""Our measurements: `reading`, `comparison`, `condition`, `alarm`, `alarm_change`, `simulation`."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from pumptwin.engine.errors import PumptwinError
from pumptwin.telemetry.alarms.book import Alarm
from pumptwin.telemetry.influx.lines import line, series
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.outputs import Comparisons, Condition
from pumptwin.telemetry.readings import BAD, GOOD, QUALITY_NAMES, Sample

if TYPE_CHECKING:
    from pumptwin.sim.results import Run
    from pumptwin.telemetry.influx.server import Influx

_SIMULATED = (
    *("head_m", "pressure_pa", "level_m", "drawdown_m"),
    *("flow_m3s", "speed", "power_w", "npsh_margin_m"),
)


class Points:
    """Lines for what the monitor sees, in each sensor's unit."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._reading, self._comparison = (
            {name: series(measurement, plant=plant.name, sensor=name) for name in plant.sensors}
            for measurement in ("reading", "comparison")
        )

    def readings(self, samples: Iterable[Sample]) -> Iterator[str]:
        """A bad value is kept out of `value`, so that no mean or graph takes it in."""
        for sensor, time_us, value, quality, _ in samples:
            start = self._reading[sensor]
            if quality == GOOD:
                yield f"{start} value={value!r} {time_us}000"
            else:
                key = "bad_value" if quality == BAD else "value"
                yield line(start, {key: value, "quality": QUALITY_NAMES[quality]}, time_us)

    def comparisons(self, rows: Comparisons) -> Iterator[str]:
        """A point for each step and predicted sensor."""
        columns = rows.sensor, rows.time_s, rows.measured, rows.predicted, rows.band
        for place, time_s, *pair, band in zip(*(c.tolist() for c in columns), strict=True):
            channel = self._plant.channels[rows.sensors[place]]
            measured, predicted = map(channel.from_si, pair)
            fields = {
                "measured": measured,
                "predicted": predicted,
                "residual": measured - predicted,
                "band": band / channel.gain,
            }
            yield line(self._comparison[channel.id], fields, round(time_s * 1e6))

    def condition(self, row: Condition, *, withdrawn: bool) -> str:
        """At the start of its day in UTC, so that a second judgement overwrites the first."""
        start = series("condition", plant=self._plant.name, kind=row.kind, element=row.element)
        fields = {key: getattr(row, key) for key in ("size", "sd", "unit", "rate_per_day")}
        return line(start, fields | {"withdrawn": withdrawn}, row.day * 86400 * 10**6)

    def alarm(self, alarm: Alarm) -> str:
        """One point for an alarm's whole life, at the time it was raised: changes overwrite it."""
        start = series("alarm", plant=self._plant.name, id=alarm.id)
        return line(start, _fields(alarm), round(alarm.raised_s * 1e6))

    def alarm_change(self, alarm: Alarm, time_us: int) -> str:
        """A point of its own for each change, since version 3 may not keep the last one written."""
        start = series("alarm_change", plant=self._plant.name, id=alarm.id)
        return line(start, _fields(alarm) | {"raised": alarm.public()["raised"]}, time_us)


def _fields(alarm: Alarm) -> dict[str, str | bool]:
    public = alarm.public()
    texts = ("kind", "element", "severity", "candidates", "message", "diagnosed", "cleared")
    fields = {key: public[key] or "" for key in (*texts, "acknowledged")}
    return fields | {key: getattr(alarm, key) for key in ("active", "found_late", "withdrawn")}


def write_run(server: "Influx", run: "Run") -> int:
    """Write a simulation's tables, a field for each, and give the number of values."""
    count, lines = 0, []
    for name in _SIMULATED:
        table = getattr(run, name)
        for element, column in table.items():
            start, known = (
                series("simulation", plant=run.plant.name, element=element),
                column.dropna(),
            )
            values = zip(known.index.as_unit("ns").asi8.tolist(), known.tolist(), strict=True)
            lines += [f"{start} {name}={float(value)!r} {time_ns}" for time_ns, value in values]
            if len(lines) > 50_000:
                count += _write_all(server, lines)
    return count + _write_all(server, lines)


def _write_all(server: "Influx", lines: list[str]) -> int:
    if refusals := server.write(lines):
        raise PumptwinError(f"InfluxDB at {server.url} refused points: {refusals[0].reason}")
    count = len(lines)
    lines.clear()
    return count
