"""A whole plant: its hydraulics, its operation and its instruments."""

from functools import cached_property
from typing import Self

from pydantic import Field

from pumptwin.engine import schema as s
from pumptwin.engine.quantities import DAY_S
from pumptwin.engine.wording import shown
from pumptwin.sim.model.plant import OperatedPlant
from pumptwin.telemetry.model.audit_tables import AuditSettings, Repair
from pumptwin.telemetry.model.channels import Channel, ChannelError
from pumptwin.telemetry.model.monitor_tables import Baseline, MonitorSettings
from pumptwin.telemetry.model.resolver import resolve
from pumptwin.telemetry.model.sensor_faults import SensorFault
from pumptwin.telemetry.model.sensors import Sensor
from pumptwin.telemetry.model.sources import Kind, Source
from pumptwin.telemetry.model.topics import filter_problem, has_wildcard


class ServiceSettings(s.Table):
    """How `monitor` waits, keeps and tells."""

    lateness_s: s.Duration = Field(default=60.0, ge=0)
    """How long a reading may lag behind the others and be judged in its turn."""
    look_back_s: s.Duration = Field(default=7 * DAY_S, ge=0)
    """How far back the monitor goes to judge readings that come later than that. At most half
    the `retention` is used."""
    silence_s: s.Duration = Field(default=600.0, gt=0)
    """An alarm is raised after this long without a reading, or three periods if that is longer."""
    retention_s: s.Duration = Field(default=90 * DAY_S, ge=DAY_S)
    """How long the data folder keeps each reading and comparison."""
    trend_retention_s: s.Duration = Field(default=1830 * DAY_S, ge=DAY_S)
    """How long it keeps hourly trends, cleared alarms and the operators' log."""
    notify_interval_s: s.Duration = Field(default=300.0, ge=0)
    """The least time between two notifications to one address. What waits is sent as one."""
    alarm_topic: str | None = None
    """An MQTT topic on which each change of an alarm is published."""
    request_rebirth: bool = False
    """Whether to ask a Sparkplug node for a new birth when its last may have been missed."""

    def faults(self, plant: object) -> s.Faults:
        topic = self.alarm_topic
        if topic is not None and (filter_problem(topic) or has_wildcard(topic)):
            yield "alarm_topic", f'{shown(topic)} is not one topic; write it like "plant/alarms"'


class Plant(OperatedPlant):
    """Everything that a plant file may hold."""

    LATER_KEYS = (*OperatedPlant.LATER_KEYS, "sources", "audit", "repairs")

    sources: dict[str, Source] = {}
    sensors: dict[str, Sensor] = {}
    sensor_faults: dict[str, SensorFault] = {}
    monitor: MonitorSettings = MonitorSettings()
    baseline: Baseline | None = None
    service: ServiceSettings = ServiceSettings()
    audit: AuditSettings = AuditSettings()
    repairs: dict[str, Repair] = {}

    @cached_property
    def channels(self) -> dict[str, Channel]:
        """Each sensor with its figures in SI."""
        return {name: resolve(name, sensor, self) for name, sensor in self.sensors.items()}

    @property
    def broker(self) -> str | None:
        """The id of the source that is an MQTT broker."""
        return next((name for name, each in self.sources.items() if each.kind == "mqtt"), None)

    def kind_of(self, sensor: Sensor) -> Kind | None:
        """The protocol by which a sensor's readings come."""
        return "mqtt" if sensor.source is None else self.sources[sensor.source].kind

    def channel_faults(self, sensor: Sensor) -> s.Faults:
        """What keeps a sensor from being resolved against this plant."""
        try:
            resolve("", sensor, self)
        except ChannelError as error:
            yield from error.faults

    def planned(self) -> Self:
        """The plant without the faults of its scenario, those of sensors included."""
        return super().planned().model_copy(update={"sensor_faults": {}})
