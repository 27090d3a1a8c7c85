"""What the routes share: the service, the plant's units and clock, and recent answers."""

import math
import secrets
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, TypeVar
from zoneinfo import ZoneInfo

from fastapi import Depends, HTTPException, Request
from pydantic import BaseModel, ConfigDict

from pumptwin.dashboard.recent import Recent
from pumptwin.engine.errors import InputError
from pumptwin.report.display import Display
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.outputs import Snapshot
from pumptwin.telemetry.service.freshness import Standing
from pumptwin.telemetry.service.service import Service

T = TypeVar("T")

YEARS = range(1981, 2200)


class ApiModel(BaseModel):
    """A JSON object of the API. The text under each field goes into the OpenAPI document."""

    model_config = ConfigDict(use_attribute_docstrings=True, extra="forbid")


class Source(ApiModel):
    """The step of the monitor that the model's figures come from."""

    standing: Standing
    """`estimated`; or `old` or `not assessed`, and then none of them is given."""
    time: str | None
    age_s: float | None
    step_s: float
    """The readings that one step gathers span this long."""


@dataclass(frozen=True)
class Estimate:
    """The monitor's last step, and its plant."""

    plant: Plant
    snapshot: Snapshot
    standing: Standing
    age_s: float | None

    @property
    def stale(self) -> bool:
        """Whether readings have stopped, or have gone on while no step could be solved."""
        return self.standing == "old"

    def read(self, key: str, quantity: str) -> float:
        """In SI; NaN if the monitor has solved nothing yet, or nothing lately."""
        network = self.snapshot.network
        return math.nan if self.stale or not network else network.read(f"{key}.{quantity}")


class AppContext:
    """One dashboard's view of a running service."""

    def __init__(self, service: Service) -> None:
        self.service, self.reloads = service, service.reloads
        self.zone = ZoneInfo(service.plant.run.timezone)
        self.display = Display(service.plant)
        self._busy = threading.Lock()
        self._salt = secrets.token_hex(4)
        self._lock = threading.Lock()
        self._recent: dict[str, Recent[Any]] = {}

    @property
    def plant(self) -> Plant:
        return self.service.plant

    @property
    def edition(self) -> str:
        """Changes with each start, and when a new baseline replaces the plant."""
        return f"{self._salt}-{id(self.plant):x}"

    def time(self, time_s: float | None) -> str | None:
        """Seconds since 1970 in ISO 8601, on the plant's clock."""
        return (
            None if time_s is None else datetime.fromtimestamp(round(time_s), self.zone).isoformat()
        )

    def seconds(self, moment: datetime) -> float:
        """The inverse of `time`. A time without an offset is on the plant's clock."""
        if moment.year not in YEARS:
            raise InputError(
                f"the year {moment.year} is out of range; give {YEARS[0]} to {YEARS[-1]}"
            )
        return (moment if moment.tzinfo else moment.replace(tzinfo=self.zone)).timestamp()

    @contextmanager
    def alone(self) -> Iterator[None]:
        """For long work, of which one piece runs at a time."""
        if not self._busy.acquire(blocking=False):
            reason = "another what-if or fit is running; try again"
            raise HTTPException(429, reason, {"Retry-After": "2"})
        try:
            yield
        finally:
            self._busy.release()

    def shown(self, quantity: str, value_si: float | None) -> float | None:
        """A value in the plant's own unit for that quantity."""
        return None if value_si is None else number(self.display.of(quantity, value_si))

    def recent(
        self, name: str, work: Callable[[], T], *, fresh_s: float, given: object = None
    ) -> T:
        """The result of `work`, shared by all who ask for `name` within about `fresh_s`.

        It is renewed sooner if `given` has changed.
        """
        with self._lock:
            found: Recent[T] = self._recent.setdefault(name, Recent(work, fresh_s=fresh_s))
        return found.get(given)

    def forget(self, *names: str) -> None:
        """Drop these recent answers; with no names, all of them."""
        with self._lock:
            for name in names or list(self._recent):
                self._recent.pop(name, None)

    def estimate(self) -> Estimate:
        """The monitor's view of the plant, a moment old at most."""
        plant, snapshot = self.recent("estimate", self._snapshot, fresh_s=1.5)
        fresh, time_s = self.service.freshness(), snapshot.time_s
        age_s = None if time_s is None else fresh.age_s(time_s)
        return Estimate(plant, snapshot, fresh.of_model(time_s), age_s)

    def source(self, estimate: Estimate) -> Source:
        """Its standing and age, for an answer."""
        time = self.time(estimate.snapshot.time_s)
        age_s, step_s = number(estimate.age_s), estimate.plant.monitor.step_s
        return Source(standing=estimate.standing, time=time, age_s=age_s, step_s=step_s)

    def _snapshot(self) -> tuple[Plant, Snapshot]:
        return self.service.inspect(lambda monitor: (monitor.plant, monitor.snapshot()))


def number(value: float | None) -> float | None:
    """Seven figures of a value; None for one that JSON cannot hold."""
    return float(f"{value:.7g}") if value is not None and math.isfinite(value) else None


async def _context(request: Request) -> AppContext:
    context: AppContext = request.app.state.context
    if context.reloads != context.service.reloads:  # all that it keeps is of the plant before
        context = request.app.state.context = AppContext(context.service)
    return context


Context = Annotated[AppContext, Depends(_context)]
