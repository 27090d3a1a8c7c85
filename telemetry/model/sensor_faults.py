"""The faults that a scenario gives to sensors."""

from typing import Any, Literal

from pumptwin.engine import schema as s
from pumptwin.engine import units
from pumptwin.engine.wording import choose, shown
from pumptwin.sim.model.timing import Timed
from pumptwin.telemetry.model.channels import Channel, ChannelError
from pumptwin.telemetry.model.resolver import resolve
from pumptwin.telemetry.model.sensors import Amount


class SensorFault(Timed):
    """A fault that `emulate` gives to a sensor."""

    sensor: s.Id
    kind: Literal["frozen", "drift", "gain", "silence"]
    size: Amount | None = None
    """Of a drift, such as "0.1 bar"; of an error in gain, such as "5 %"."""

    def size_si(self, channel: Channel) -> float:
        """A drift in SI, or an error in gain as a fraction."""
        assert self.size is not None
        return (
            channel.difference(self.size) if self.kind == "drift" else units.parse(self.size, "-")
        )

    def faults(self, plant: Any) -> s.Faults:
        yield from super().faults(plant)
        if self.sensor not in plant.sensors:
            yield "sensor", f"{shown(self.sensor)} is unknown; {choose(self.sensor, plant.sensors)}"
        elif self.kind in ("frozen", "silence"):
            for key in self.given("size", "ramp_s"):
                yield key, f"has no meaning for {shown(self.kind)}; remove it"
        elif self.size is None:
            yield "size", 'is missing; write it like "0.1 bar" for a drift, or "5 %" for a gain'
        else:
            try:
                self.size_si(resolve(self.sensor, plant.sensors[self.sensor], plant))
            except ChannelError:
                pass  # the sensor reports its own faults
            except ValueError as error:
                yield "size", str(error)
