"""Filters and strainers, whose loss builds with the volume that they pass.

h = (clean_loss + (dirty_loss - clean_loss) V / run_volume) (Q / flow)^n

V is the throughput. A cake that does not compress, from water of steady quality, adds to the
resistance in proportion to V. Flow through a bed is laminar, so n is 1; through a mesh it is 2.
"""

from collections.abc import Iterator
from typing import Any, Literal

from pydantic import Field

from pumptwin.engine import schema as s
from pumptwin.engine.elements import common
from pumptwin.engine.elements.builder import Builder, Plant, Reading
from pumptwin.engine.elements.kind import (
    Coefficient,
    ElementKind,
    Limit,
    LossCurve,
    Monitored,
    Parameter,
    Quantity,
    Setting,
    Symbol,
)
from pumptwin.engine.model.links import Link
from pumptwin.engine.solver import layout as at
from pumptwin.engine.wording import figure

_EXPONENTS = {"media": 1.0, "strainer": 2.0}
_SHUT_M = 1e5
_CURVE_SHARES = (0.0, *(0.05 * 1.2**power for power in range(25)))
"""Of `flow`, up to four times it. Chords between them miss a quadratic loss by 0.9 % at most."""


class Backwash(s.Table):
    """When a filter is washed, and with what. It needs `every`, `loss` or both."""

    every_s: s.Duration | None = Field(None, ge=1)
    """The interval between washes by the clock, as for a recurring event."""
    at: s.DateTime | None = None
    """The first wash by the clock."""
    after_s: s.Duration | None = Field(None, ge=0)
    """Since the start of the run, in place of `at`. With neither, after one `every`."""
    loss: s.Pressure | None = None
    """It is washed when it loses this much."""
    duration_s: s.Duration = Field(ge=1)
    """How long it is out of service."""
    flow_m3s: s.Flow = Field(gt=0)
    """Of wash water, which leaves the plant."""
    source: s.Id
    """The tank or junction that gives the wash water."""
    leeway_s: s.Duration | None = Field(None, ge=0)
    """How early or late the monitor lets it begin and end, as for an event."""

    def faults(self, plant: Any) -> s.Faults:
        yield from plant.refer("source", self.source, "tanks", "junctions")
        if self.every_s is None:
            yield from self.refuses("a backwash without `every`", "at", "after_s")
            if self.loss is None:
                yield "", "never begins; add `every`, `loss` or both"


class Filter(Link):
    """A filter or a strainer, whose loss builds in proportion to the volume that it has passed."""

    kind: Literal["media", "strainer"]
    """The loss of `media` (a bed or a cartridge) goes with flow; a strainer's with its square."""
    flow_m3s: s.Flow = Field(gt=0)
    """The flow at which `clean_loss` and `dirty_loss` are given."""
    clean_loss: s.Pressure
    dirty_loss: s.Pressure
    """After it has passed `run_volume`. The loss goes on building beyond that."""
    run_volume_m3: s.Volume = Field(gt=0)
    throughput_m3: s.Volume = Field(0.0, ge=0)
    """What it has passed since it was clean, at the start."""
    max_loss: s.Pressure | None = None
    """An event is recorded above this."""
    resistance_factor: float = Field(1.0, gt=0)
    """Multiplies the clean loss: fouling that a wash does not remove, or a calibration."""
    buildup_factor: float = Field(1.0, gt=0)
    """Multiplies the loss that has built up: dirtier water, or a calibration."""
    status: Literal["open", "closed"] = "open"
    backwash: Backwash | None = None

    def losses_m(self, plant: Plant) -> tuple[float, float]:
        """At `flow`: the clean loss, and what each m3 adds."""
        weight = plant.properties.weight_nm3
        clean_m = self.clean_loss.head_m(weight)
        return clean_m, (self.dirty_loss.head_m(weight) - clean_m) / self.run_volume_m3

    def loss_m(self, plant: Plant, flow_m3s: float, throughput_m3: float) -> float:
        """At a forward flow, with the file's factors."""
        clean_m, per_m3 = self.losses_m(plant)
        rated_m = self.resistance_factor * clean_m + self.buildup_factor * per_m3 * throughput_m3
        return float(rated_m * (flow_m3s / self.flow_m3s) ** _EXPONENTS[self.kind])

    def least_typical_flow_m3s(self, plant: Any) -> float:
        return 0.05 * self.flow_m3s

    def faults(self, plant: Any) -> s.Faults:
        return s.each(self.end_faults(plant), self._loss_faults(plant))

    def _loss_faults(self, plant: Any) -> s.Faults:
        clean = self.clean_loss
        if clean.value <= 0:
            yield "clean_loss", f"is {clean}; give a loss above zero"
        if not plant.exceeds(self.dirty_loss, clean):
            yield "dirty_loss", f"is {self.dirty_loss}, not above clean_loss {clean}; raise it"
        if self.max_loss is not None and not plant.exceeds(self.max_loss, clean):
            yield "max_loss", f"is {self.max_loss}, not above clean_loss {clean}; raise it"
        if (wash := self.backwash) and wash.loss and not plant.exceeds(wash.loss, clean):
            yield "backwash.loss", f"is {wash.loss}, not above clean_loss {clean}; raise it"


def build(builder: Builder) -> None:
    for name, each in builder.plant.filters.items():
        _add(builder, name, each)


def _add(builder: Builder, name: str, unit: Filter) -> None:
    """Two links in series: the clean filter, and its cake."""
    clean_m, per_m3 = unit.losses_m(builder.plant)
    first, last = builder.nodes[unit.from_], builder.arrival(unit.to)
    middle = builder.node(builder.elevations[first])
    law = {at.SCALE: unit.flow_m3s, at.START: unit.flow_m3s, at.SHAPE: _EXPONENTS[unit.kind]}
    rows = {
        at.RESISTANCE: clean_m,
        at.FACTOR: unit.resistance_factor,
        at.OPEN: unit.status == "open",
    }
    builder.links[name] = clean = builder.link(at.POWER, first, middle, law | rows)
    rows = {at.RESISTANCE: per_m3 * unit.throughput_m3, at.FACTOR: unit.buildup_factor}
    cake = builder.link(at.POWER, middle, last, law | rows)
    builder.grow_with_throughput(name, clean, ("link", at.RESISTANCE, cake), per_m3)
    builder.setters[name, "buildup_factor"] = [(("link", at.FACTOR, cake), 1.0, 0.0)]
    heads = [(("node", at.HEAD, first), 1.0), (("node", at.HEAD, last), -1.0)]
    builder.readings[name, "loss"] = Reading(heads)
    switches = [(("link", row, clean), 1.0) for row in (at.OPEN, at.AVAILABLE)]
    builder.readings[name, "in_service"] = Reading(switches, -1.0)  # 1, or else 0 or less.


def loss_limit(plant: Plant, name: str, loss: s.Quantity) -> Limit:
    """Passed while a filter is in service and loses this much."""
    # A shut filter holds back any head, and that is no loss of its own.
    weights = {"loss": 1.0, "in_service": _SHUT_M}
    most_m = loss.head_m(plant.properties.weight_nm3)
    return Limit(name, "high_loss", f"above {loss}", weights, most_m + _SHUT_M, common.BAND_M)


def _limits(plant: Plant) -> Iterator[Limit]:
    for name, each in plant.filters.items():
        if each.max_loss is not None:
            yield loss_limit(plant, name, each.max_loss)


def _parameters(unit: Filter, seen: Monitored) -> Iterator[Parameter]:
    moves = {"resistance_factor": unit.resistance_factor}
    yield Parameter("resistance", moves, drift_sd=0.02, prior=0.3)
    # The water's quality varies, and the throughput is itself an estimate.
    yield Parameter("buildup", {"buildup_factor": unit.buildup_factor}, drift_sd=0.05, prior=0.5)


def _in_epanet(plant: Plant, unit: Filter) -> LossCurve:
    flows_m3s = [share * unit.flow_m3s for share in _CURVE_SHARES]
    return LossCurve(
        [(each, unit.loss_m(plant, each, unit.throughput_m3)) for each in flows_m3s],
        "A filter is a general purpose valve that keeps the loss it has at the start",
        "kind flow clean_loss dirty_loss run_volume throughput resistance_factor buildup_factor",
    )


FILTERS = ElementKind(
    side="link",
    build=build,
    quantities=(*common.OF_LINKS, common.THROUGHPUT, Quantity("in_service", "-", public=False)),
    settings=(
        *common.LINK_SETTINGS,
        common.RESISTANCE_FACTOR,
        common.THROUGHPUT_SETTING,
        Setting("buildup_factor", least_estimate=0.0, carried=True),
    ),
    events={"close": "", "open": "", "fouling": "", "restriction": ""},
    limits=_limits,
    warnings=("high_loss",),
    parameters=_parameters,
    coefficients={
        "resistance": common.RESISTANCE,
        "buildup": Coefficient(
            "buildup", lambda plant, unit, by: {"buildup_factor": figure(unit.buildup_factor * by)}
        ),
    },
    faults=common.loss_faults("clogging of {}", "read the pressure drop across {}, and wash it"),
    in_epanet=_in_epanet,
    symbol=Symbol(
        (("body", "M-9 0L0-9L9 0L0 9Z"), ("wall", "M0-7V-4M0-2V2M0 4V7")),
        reach=9,
        rank=3,
        turns=True,
    ),
)
