"""Past readings from InfluxDB: our own `reading` measurement, or a site's."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from pumptwin.engine.errors import InputError
from pumptwin.telemetry.influx.lines import identifier, literal, tag_value
from pumptwin.telemetry.influx.server import Influx, InfluxError
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.model.sensors import InfluxSeries
from pumptwin.telemetry.readings import Column
from pumptwin.telemetry.screening.holds import EARLIER, may_hold

T = TypeVar("T")

_PAGE = 50_000
_DOUBTFUL = (["uncertain"], ["bad"])
_HOUR_NS = 3600 * 10**9
_FIRST_WINDOW_NS = 48 * _HOUR_NS
"""Version 3 Core opens at most 432 files for a query, which is 72 hours at best."""
_END_OF_TIME_NS = 2**63 - 2


def read_history(
    plant: Plant, server: Influx, start_s: float | None, end_s: float | None
) -> dict[str, Column]:
    """Each sensor that has readings from `start_s` up to `end_s`, in its own unit.

    A reading that is not good is NaN. A sensor whose values may hold also has its last few from
    before `start_s`. A mean has the time of its interval's end.
    """
    from_ns = round((start_s or 0) * 1e6) * 1000
    to_ns = _END_OF_TIME_NS if end_s is None else min(round(end_s * 1e6) * 1000, _END_OF_TIME_NS)
    own = None
    columns = {}
    for name, sensor in plant.sensors.items():
        where = sensor.influx
        if where is None:
            own = own or _plant_tag(plant, server)
            where = InfluxSeries(measurement="reading", tags={"plant": own, "sensor": name})
        early_s = 0.0 if _is_ours(where) else sensor.stamped_early_s
        first_ns = max(from_ns - round(early_s * 1e6) * 1000, 0)
        pages = list(_by_windows(server, first_ns, to_ns, partial(_pages, server, where)))
        if may_hold(plant.channels[name]):  # In negated times, the windows go backwards.
            earlier = _by_windows(server, -first_ns, 0, partial(_last_few, server, where))
            pages = [*islice(earlier, 1), *pages]
        if pages:
            times, values = map(np.concatenate, zip(*pages, strict=True))
            columns[name] = times + early_s, values
    return columns


def _is_ours(where: InfluxSeries) -> bool:
    """Whether the service wrote it, with its times already put right."""
    return where.measurement == "reading" and {"plant", "sensor"} <= where.tags.keys()


def _plant_tag(plant: Plant, server: Influx) -> str:
    """The plant's name, or the only one there: a calibration may have been given another."""
    names: list[str] = []
    for name in _by_windows(server, 0, _END_OF_TIME_NS, partial(_plants, server)):
        if name == tag_value(plant.name):
            return name
        names += [name] * (name not in names)
    if len(names) < 2:
        return names[0] if names else tag_value(plant.name)
    raise InputError(
        f"{server.bucket} holds readings of {', '.join(map(repr, names[:8]))} but none of "
        f"{plant.name!r}; set the plant's `name` to one of those"
    )


def _by_windows(
    server: Influx, from_ns: int, to_ns: int, ask: Callable[[int, int], Iterator[T]]
) -> Iterator[T]:
    """The answers for a span of time, asked for in windows that the server will take."""
    window_ns = _FIRST_WINDOW_NS if server.major_version() == 3 else to_ns - from_ns
    while from_ns < to_ns:
        end_ns = min(from_ns + window_ns, to_ns)
        try:
            found = list(ask(from_ns, end_ns))
        except InfluxError as error:
            if "file limit" not in error.reason or end_ns - from_ns < _HOUR_NS:
                raise
            window_ns = (end_ns - from_ns) // 2
            continue
        yield from found
        from_ns = end_ns
        if not found:  # an empty stretch has no files, and may be decades long
            window_ns *= 2


def _plants(server: Influx, from_ns: int, to_ns: int) -> Iterator[str]:
    query = 'SHOW TAG VALUES FROM "reading" WITH KEY = "plant"'
    if server.version == 3:  # which otherwise sees only the last day
        query += f" WHERE time >= {from_ns} AND time < {to_ns}"
    return (str(row[1]) for series in server.query(query) for row in series.get("values", ()))


def _pages(server: Influx, where: InfluxSeries, from_ns: int, to_ns: int) -> Iterator[Column]:
    # Until a page is empty, since a server may cut pages short.
    while rows := _rows(server, where, from_ns, to_ns, f"LIMIT {_PAGE}"):
        yield _column(rows)
        from_ns = int(rows[-1][0]) + 1


def _last_few(server: Influx, where: InfluxSeries, near_ns: int, far_ns: int) -> Iterator[Column]:
    """The last readings of a window whose ends are negated."""
    if rows := _rows(server, where, -far_ns, -near_ns, f"ORDER BY time DESC LIMIT {EARLIER}"):
        yield _column(rows[::-1])


def _rows(
    server: Influx, where: InfluxSeries, from_ns: int, to_ns: int, limit: str
) -> list[list[Any]]:
    clauses = [f"{identifier(k)} = {literal(tag_value(v))}" for k, v in where.tags.items()]
    clauses += [f"time < {to_ns}", f"time >= {from_ns}"]
    ours = (where.measurement, where.field) == ("reading", "value")
    fields = identifier(where.field) + ', "quality"' * ours  # which only a doubtful reading has
    query = f"SELECT {fields} FROM {identifier(where.measurement)} WHERE {' AND '.join(clauses)}"
    return [row for series in server.query(f"{query} {limit}") for row in series.get("values", ())]


def _column(rows: list[list[Any]]) -> Column:
    times_ns = np.array([row[0] for row in rows], np.int64)
    values = [np.nan if isinstance(row[1], str) or row[2:] in _DOUBTFUL else row[1] for row in rows]
    return times_ns // 1000 / 1e6, np.array(values, np.float64)
