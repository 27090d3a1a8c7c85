"""Renewing the baseline: a trial fit, what it would change, and the baselines that are kept."""

import secrets
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple
from zoneinfo import ZoneInfo

from pumptwin.engine.errors import InputError, PumptwinError
from pumptwin.engine.files.plant.reader import changed
from pumptwin.engine.wording import listed
from pumptwin.telemetry.alarms.book import Alarm
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.monitoring.replay import replay
from pumptwin.telemetry.phrases import moment, rounded
from pumptwin.telemetry.readings import Readings
from pumptwin.telemetry.screening.holds import EARLIER, carried_in
from pumptwin.telemetry.service.monitor_worker import MonitorWorker
from pumptwin.telemetry.store.archive import Archive
from pumptwin.telemetry.store.history import History

if TYPE_CHECKING:
    from pumptwin.telemetry.calibration.fitting import Calibration

VERSION = 1
"""Of the stored list of renewals."""
LONGEST_S = 14 * 86400.0
"""Of the readings that a renewal learns from."""
MOST_WIDENING = 2.0
"""A band that widens more than this would hide faults of twice the size that is found today."""
_LASTING = ("head_loss", "leak", "pump_wear", "well_loss", "unexplained")
"""The kinds of alarm that mean that the plant itself has changed."""


class SensorFit(NamedTuple):
    """Medians over the readings of a trial, in the sensor's compared unit. NaN if not compared."""

    sensor: str
    miss_before: float
    miss_after: float
    band_before: float
    band_after: float


@dataclass(frozen=True, eq=False)
class Trial:
    """A baseline that has been fitted and not yet adopted."""

    filed: Plant
    calibration: "Calibration"
    sensors: tuple[SensorFit, ...]
    objections: tuple[str, ...]
    """Why it cannot be adopted; none if it can."""
    span_s: tuple[float, float]
    """The times of its first and last readings. The baseline's own are those of whole steps."""
    id: str = field(default_factory=lambda: secrets.token_hex(4))


class Kept(NamedTuple):
    """A baseline that can be put in force. Number 0 is the plant file's own."""

    number: int
    start: str | None
    end: str | None
    """Of its readings; None if the plant file is uncalibrated."""
    adopted_s: float | None
    by: str
    in_force: bool


class Baselines:
    """`filed` is the plant as its file has it. Renewals are kept until that is calibrated anew."""

    def __init__(self, history: History, archive: Archive, live: MonitorWorker) -> None:
        self._history, self._archive, self._live = history, archive, live
        self._last: Trial | None = None
        if (state := history.state("renewals")) and state["version"] > VERSION:
            raise InputError(
                f"{history.path} keeps its baselines in version {state['version']} of their format "
                f"and this pumptwin reads up to {VERSION}; upgrade pumptwin"
            )

    def fit(self, filed: Plant, since_s: float | None, now_s: float) -> Trial:
        """Calibrate on the readings since a time, and judge them by both baselines."""
        from pumptwin.telemetry.calibration.fitting import CalibrationError, calibrate

        since_s = max(since_s or 0.0, now_s - LONGEST_S)
        stored = self._archive.with_earlier(since_s, now_s + 1, EARLIER)
        readings = carried_in(self._live.plant, stored, since_s)
        if not len(readings):
            raise InputError("there are no readings to learn from; wait, or begin earlier")
        try:
            calibration, objections = calibrate(filed, readings), []
        except CalibrationError as error:
            calibration, objections = error.calibration, str(error).splitlines()
        sensors = tuple(_compared(self._live.plant, calibration.plant, readings))
        span_s = float(readings.time_s[0]), float(readings.time_s[-1])
        onsets = _onsets(filed, self._archive.alarms(True, -1), span_s[0])
        objections = [*onsets, *_widening(sensors), *objections]
        self._last = trial = Trial(filed, calibration, sensors, tuple(objections), span_s)
        return trial

    def accepted(
        self, filed: Plant, now_s: float, since_s: float | None = None, trial: str | None = None
    ) -> dict[str, Any]:
        """The tables of the last trial, or else of a new one. A poor fit is refused."""
        found = self._last if trial else self.fit(filed, since_s, now_s)
        if found is None or found.filed is not filed or (trial and trial != found.id):
            raise InputError("that fit is no longer at hand; fit the readings again")
        if found.objections:
            raise PumptwinError("\n".join(["The baseline was not renewed.", *found.objections]))
        return dict(found.calibration.document)

    def renew(self, filed: Plant, tables: dict[str, Any], time_s: float, by: str) -> int:
        """Adopt and keep these tables, and give their number. Call it within `changing`."""
        kept = self._renewals(filed)
        self._live.adopt(tables)
        toml, span = self._history.state("renewal")["toml"], _span(self._live.plant)
        kept.append({"toml": toml, "span": span, "adopted_s": time_s, "by": by})
        if (trial := self._last) and trial.calibration.document == tables:
            zone = ZoneInfo(filed.run.timezone)
            ends = (datetime.fromtimestamp(round(end_s), zone) for end_s in trial.span_s)
            kept[-1]["readings"] = [end.isoformat() for end in ends]
        self._history.save("renewals", {"version": VERSION, "of": _span(filed), "kept": kept})
        self._last = None
        return len(kept)

    def restore(self, filed: Plant, number: int) -> None:
        """Put a kept baseline in force again. Call it within `changing`."""
        kept = self._renewals(filed)
        if not 0 <= number <= len(kept):
            raise InputError(f"there is no baseline {number}; choose one from 0 to {len(kept)}")
        if self.kept(filed)[number].in_force:
            raise InputError("that baseline is in force already")
        tables = tomllib.loads(kept[number - 1]["toml"]) if number else {}
        changed(filed, tables)  # refuses one that no longer fits the plant, before any change
        self._history.save("renewals", {"version": VERSION, "of": _span(filed), "kept": kept})
        self._live.adopt(tables)

    def kept(self, filed: Plant) -> list[Kept]:
        """The plant file's baseline, then each renewal, the oldest first."""
        own = {"span": _span(filed), "adopted_s": None, "by": ""}
        found: list[dict[str, Any]] = [own, *self._renewals(filed)]
        span = _span(self._live.plant)
        used = max((k for k, each in enumerate(found) if each["span"] == span), default=0)
        ends = [each.get("readings", each["span"]) for each in found]
        return [
            Kept(k, ends[k][0], ends[k][1], each["adopted_s"], each["by"], k == used)
            for k, each in enumerate(found)
        ]

    def _renewals(self, filed: Plant) -> list[dict[str, Any]]:
        state, span = self._history.state("renewals"), _span(self._live.plant)
        if state and state["of"] == _span(filed):
            return list(state["kept"])
        if span == _span(filed):
            return []
        # A history of version 1 holds only the renewal that is in force.
        toml = self._history.state("renewal")["toml"]
        return [{"toml": toml, "span": span, "adopted_s": None, "by": ""}]


def _span(plant: Plant) -> list[str | None]:
    found = plant.baseline
    return [found.start.isoformat(), found.end.isoformat()] if found else [None, None]


def _compared(before: Plant, after: Plant, readings: Readings) -> Iterator[SensorFit]:
    medians = []
    for plant in (before, after):
        rows = replay(plant, readings).residuals
        by_sensor = rows[["residual", "band"]].abs().groupby(rows["sensor"].astype(str))
        medians.append(by_sensor.median())
    old, new = medians[0].reindex(medians[1].index), medians[1]
    columns = old["residual"], new["residual"], old["band"], new["band"]
    return map(SensorFit._make, zip(new.index, *columns, strict=True))


def _onsets(plant: Plant, active: Sequence[Alarm], since_s: float) -> Iterator[str]:
    """No one baseline describes a plant both before and after it changed."""
    for alarm in active:
        began_s = alarm.began_s or alarm.raised_s
        if alarm.kind in _LASTING and began_s > since_s + plant.monitor.step_s:
            yield (
                f"The plant changed within these readings: {alarm.kind.replace('_', ' ')} at "
                f"{alarm.element} began {moment(began_s, plant.run.timezone)}. Give a time after "
                "its repair, or after that if the change is to count as normal."
            )


def _widening(sensors: Sequence[SensorFit]) -> Iterator[str]:
    wider = [
        f"{each.sensor} {rounded(each.band_after / each.band_before, 2)} times"
        for each in sensors
        if each.band_after > MOST_WIDENING * each.band_before > 0
    ]
    if wider:
        yield (
            f"The expected bands would widen, and hide faults: {listed(wider, 'and', 8)}. Give a "
            "time since which the plant has not changed, or wait for more readings."
        )
