"""The readers that a plant needs, kept running through changes of the plant."""

import time
from collections.abc import Callable
from pathlib import Path

from pumptwin.engine.errors import InputError
from pumptwin.engine.wording import listed
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.model.topics import subscriptions
from pumptwin.telemetry.sources.mqtt.address import Broker
from pumptwin.telemetry.sources.mqtt.intake import Intake
from pumptwin.telemetry.sources.plc import Point
from pumptwin.telemetry.sources.reader import Reader, require_library

_ANSWER_S = 10.0


def refuse_unserved(plant: Plant, mqtt: str | None) -> None:
    """Raises InputError if some sensors would never be heard."""
    unserved = [name for name, sensor in plant.sensors.items() if sensor.source is None]
    if unserved and mqtt is None and plant.broker is None:
        raise InputError(
            f"there is no source for {listed(unserved, 'and', 5)}; "
            "give --mqtt mqtt://HOST:PORT, or set `source`"
        )


class Sources:
    """`mqtt` takes the place of a broker in the plant file; if `emulated`, of every source."""

    def __init__(
        self, folder: Path, mqtt: str | None, on_loss: Callable[[str], None], *, emulated: bool
    ) -> None:
        self._folder, self._mqtt, self._on_loss, self._emulated = folder, mqtt, on_loss, emulated
        self.readers: dict[str, Reader] = {}
        """By the source's id. It is replaced and never changed, so any thread may read it."""

    @property
    def intake(self) -> Intake | None:
        """The broker's reader."""
        return next((each for each in self.readers.values() if isinstance(each, Intake)), None)

    def unreachable(self, plant: Plant) -> set[str]:
        """The sensors whose source is down."""
        down = {name for name, each in self.readers.items() if not each.connected}
        broker_down = (intake := self.intake) is not None and not intake.connected
        return {
            name
            for name, sensor in plant.sensors.items()
            if (broker_down if self._emulated or sensor.source is None else sensor.source in down)
        }

    def check(self, plant: Plant) -> None:
        """Raises InputError if the plant's readers could not be started."""
        if not plant.sensors:
            raise InputError("the plant has no sensors; `pumptwin listen` drafts their tables")
        for reader in self._needed(plant).values():
            require_library(reader.kind)

    def check_served(self, plant: Plant) -> None:
        """Raises InputError if some sensors would never be heard."""
        refuse_unserved(plant, self._mqtt)

    def follow(self, plant: Plant) -> None:
        """Read what this plant needs. A connection is kept unless its own settings change."""
        needed = self._needed(plant)
        for name, old in self.readers.items():
            if name not in needed or needed[name].settings != old.settings:
                self.readers = {k: each for k, each in self.readers.items() if k != name}
                old.__exit__()
        for name, new in needed.items():
            if name in self.readers:
                self.readers[name].want(new.wanted)
            else:
                self.readers = self.readers | {name: new.__enter__()}

    def wait_for_answers(self) -> None:
        """Until each source has answered or failed to, or for some seconds at most."""
        deadline_s = time.monotonic() + _ANSWER_S
        for reader in self.readers.values():
            reader.answered.wait(deadline_s - time.monotonic())

    def forget(self, number: int) -> None:
        """Let the journal drop its messages up to this number."""
        for reader in self.readers.values():
            reader.forget(number)

    def close(self) -> None:
        """Stop every reader."""
        for reader in self.readers.values():
            reader.__exit__()

    def _needed(self, plant: Plant) -> dict[str, Reader]:
        """Readers that are not yet started."""
        readers: dict[str, Reader] = {}
        url = plant.sources[plant.broker].url if plant.broker and self._mqtt is None else self._mqtt
        if url is not None:
            filters = subscriptions(
                channel.topic
                for channel in plant.channels.values()
                if self._emulated or plant.kind_of(channel.sensor) == "mqtt"
            )
            name = plant.broker or ("--mqtt" if "mqtt" in plant.sources else "mqtt")
            readers[name] = Intake(Broker.parse(url), filters, self._folder, self._on_loss)
        for name, source in plant.sources.items():
            if source.kind in (None, "mqtt") or self._emulated:
                continue
            if points := _points(plant, name):
                files = ("server_certificate", "certificate", "private_key")
                settings = {key: str(getattr(source, key) or "") for key in (*files, "security")}
                settings |= {"url": source.url, "name": name, "folder": str(self._folder)}
                readers[name] = Reader(
                    str(source.kind), f"source {name}", source.url, settings, points
                )
        return readers


def _points(plant: Plant, source: str) -> list[Point]:
    """Sensors at one address share a point, which is read as often as the most eager wants."""
    points: dict[str, Point] = {}
    for name, channel in plant.channels.items():
        if (sensor := channel.sensor).source == source:
            address = sensor.address(plant)
            period_s = sensor.period_s or plant.sources[source].period_s
            register = None if sensor.node else list(sensor.registers(plant))
            old = points.get(address, Point(address, [], period_s, True, register))
            points[address] = old._replace(
                sensors=[*old.sensors, name],
                period_s=min(old.period_s, period_s),
                on_change=old.on_change and channel.on_change,
            )
    return list(points.values())
