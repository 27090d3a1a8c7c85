"""The plant file's `monitor` and `baseline` tables."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from pumptwin.engine import schema as s

MaybeMissing = Annotated[float, Field(allow_inf_nan=True)]


class LeastAlarm(s.Table):
    """A change that is certain, but smaller than this, is condition and not an alarm."""

    head_loss_m: s.Length = Field(0.5, gt=0)
    """At the usual flow."""
    well_loss_m: s.Length = Field(0.5, gt=0)
    """Of extra drawdown, at the usual flow."""
    injectivity: s.Fraction = Field(0.05, gt=0)
    """The share that an injection well has lost."""
    pump_wear: s.Fraction = Field(0.015, gt=0)
    """The share of its head, or of a piston pump's flow."""
    leak_m3s: s.Flow = Field(1e-4, gt=0)
    leak_share: s.Fraction = Field(0.1, ge=0)
    """Of the unmetered demand at the leak's node, if that is more than `leak`."""
    sensor: float = Field(3.0, gt=0)
    """As a multiple of the sensor's accuracy."""


class FaultRates(s.Table):
    """How often each kind of fault arises in a year. These are the priors of the diagnosis."""

    head_loss: float = Field(0.5, gt=0)
    """For each valve, filter or wellbore. N pipes together have √N times this rate."""
    leak: float = Field(0.3, gt=0)
    """For each kilometre of main."""
    pump_wear: float = Field(0.3, gt=0)
    """For each pump."""
    well_loss: float = Field(0.3, gt=0)
    """For each well."""
    sensor: float = Field(0.1, gt=0)
    """For each sensor."""


class MonitorSettings(s.Table):
    """How readings are judged."""

    LATER_KEYS = ("least_alarm", "rates", "on_change")

    step_s: s.Duration = Field(300.0, ge=1, le=3600)
    """Readings are averaged over steps of this length."""
    settling_s: s.Duration = Field(60.0, ge=0)
    """How long after a start, a stop or a valve move the readings near it are not judged."""
    threshold: float = Field(5.5, ge=3)
    """The standard deviations of evidence that raise an alarm."""
    wander: s.Fraction = Field(0.3, gt=0)
    """A healthy sensor's slow drift, as a share of its accuracy."""
    stale_after_s: s.Duration = Field(3000.0, gt=0)
    """A sensor silent for this long, and for five of its periods, raises an alarm."""
    frozen_after_s: s.Duration = Field(900.0, gt=0)
    """The least time that a value must stand still to raise an alarm."""
    clear_after_s: s.Duration = Field(900.0, ge=0)
    """How long a cavitation or limit alarm's cause must be gone before it clears."""
    on_change: bool | None = None
    """The `on_change` of each sensor that has none. Set it for a historian with deadbands."""
    least_alarm: LeastAlarm = LeastAlarm()
    rates: FaultRates = FaultRates()

    def faults(self, plant: Any) -> s.Faults:
        if 3600 % self.step_s:
            yield "step", 'must divide an hour evenly; write it like "1 min" or "5 min"'


class SensorBaseline(s.Table):
    """How one sensor behaved while the plant was healthy."""

    gain: float = Field(1.0, gt=0)
    """What it reads, over the true value."""
    noise: float = Field(1.0, gt=0)
    """The scatter of one step's mean, as a multiple of its accuracy."""
    wander: float = Field(1.0, gt=0)
    """Its slow drift, as a multiple of the default."""
    states: tuple[MaybeMissing, ...] = ()
    """Its reading, in SI, in each of the baseline's states; nan where it had none."""


def _readable(version: object) -> object:
    if isinstance(version, int) and version > 1:
        raise ValueError(f"is {version}, and this release reads version 1; upgrade pumptwin")
    return version


class Baseline(s.Table):
    """What `calibrate` learnt beyond the plant's own coefficients. It never changes by itself."""

    LATER_KEYS = ("restless", "events", "ragging")

    version: Annotated[Literal[1], BeforeValidator(_readable)] = 1
    """Of this table's layout. A newer one is refused."""
    start: s.DateTime
    end: s.DateTime
    times: tuple[s.DateTime, ...] = ()
    """When each of the operating states that the calibration rests on was seen."""
    samples: tuple[int, ...] = ()
    """How many steps were spent in each."""
    sensors: dict[str, SensorBaseline] = {}
    noise: dict[str, float] = {}
    """The scatter of what no sensor reports, such as demand, as a multiple of the default. A key is
    a family, or one element's parameter, such as "demand:junctions/town"."""
    wander: dict[str, float] = {}
    """Its slow drift, likewise."""
    spread: dict[str, float] = {}
    """How far each family of coefficients lay from design, as a multiple of its prior."""
    well_flows_m3s: dict[str, s.Flow] = {}
    """Each well's mean flow: the aquifer's history wherever readings are missing."""
    restless: tuple[str, ...] = ()
    """The valves that move though no sensor says so. Each step estimates their positions."""
    ragging: tuple[str, ...] = ()
    """The pumps that gather rags. They are fitted, and judged for wear, just after their starts."""
    events: tuple[str, ...] = ()
    """The events that `calibrate` wrote, for routines and draws that the plant file lacked."""

    def start_s(self, plant: Any) -> float:
        """When its readings began, in seconds since 1970."""
        return self.start.replace(tzinfo=self.start.tzinfo or plant.clock()[1].tzinfo).timestamp()

    def faults(self, plant: Any) -> s.Faults:
        if (self.start.tzinfo is None) != (self.end.tzinfo is None):
            yield "end", "and start must both have an offset, or neither; calibrate again"
        lengths = {len(self.samples), *(len(each.states) for each in self.sensors.values())}
        if lengths - {0, len(self.times)} or len(self.samples) != len(self.times):
            yield "", "has lists of states of unequal length; calibrate again"
