"""Everything that can move a residual: noise, drift, wrong coefficients and faults.

A parameter is one number that moves some of the network's inputs, or a sensor's error. It has up
to three standard deviations, and may be a candidate for an alarm. Estimation, calibration and
diagnosis work on this list, which `catalogue.py` makes. Each kind of element declares its own.
This module has the record, and the parameters of sensors.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from pumptwin.engine.model.links import Pipe
from pumptwin.engine.plant import SETTINGS
from pumptwin.telemetry.estimation.measurement_map import FLOWS, POWERS, PRESSURES, MeasurementMap
from pumptwin.telemetry.estimation.topology import Place
from pumptwin.telemetry.model.plant import Plant

Moves = dict[int, float]

WANDER_TIME_S = 3 * 86400.0
DATUM_M = 0.15
"""How well the height of a gauge is known."""


@dataclass(frozen=True)
class Parameter:
    """One way in which the plant or its sensors may differ from the model."""

    what: str
    place: Place
    moves: Moves = field(default_factory=dict)
    """The change of each input column per unit."""
    offsets: Moves = field(default_factory=dict)
    """The same for sensors' readings; past the sensors come the tanks' balances."""
    gains: Moves = field(default_factory=dict)
    step: float = 0.01
    """For finite differences; zero for C in a loss C Q^2, whose step follows the flow."""
    noise_sd: float = 0.0
    """Its scatter from step to step."""
    drift_sd: float = 0.0
    """Its drift over days."""
    prior: float = 0.0
    """Its uncertainty before calibration."""
    estimated: bool = False
    """Whether each step estimates it, as for an unmetered demand."""
    sensor: int = -1
    """It acts only while this sensor gives a value or, if `while_missing`, gives none."""
    while_missing: bool = False
    on_request: bool = False
    """It acts only in the steps whose point has it `requested`."""
    meter: int = -1
    """A sensor that is to be matched exactly when this is estimated."""
    kind: str = ""
    """Of the alarm that it raises when positive."""
    reverse: str = "unexplained"
    """And when negative."""
    log_odds: float = 0.0
    """Twice the log of the odds against it, beyond those that the table of rates gives."""
    prior_scale: float = 1.0
    """As a fault, the standard deviation of its size before any evidence."""
    relative_model_error: float = 0.02
    """As a known fault, it is modelled to this share of its effect on each row."""
    least: float = -math.inf
    """A size below which it cannot be."""
    beside: tuple[Place, ...] = ()
    """As a known fault, it may really lie part of the way to these places."""
    rare: tuple[float, float] | None = None
    """For calibration, in place of `prior`: the chance that it is not zero, and its size then."""

    @property
    def name(self) -> str:
        return f"{self.what}:{self.place[0]}/{self.place[1]}"


def frozen_wander(plant: Plant) -> float:
    """A sensor's wander from its baseline's mean, over that from its own: the mean wanders too."""
    span_s = (
        (plant.baseline.end - plant.baseline.start).total_seconds()
        if plant.baseline
        else 14 * 86400
    )
    return math.sqrt(1 + 1 / (1 + max(span_s, 0.0) / (2 * WANDER_TIME_S)))


def of_sensors(mapping: MeasurementMap) -> Iterator[Parameter]:
    wander = frozen_wander(mapping.plant) * mapping.plant.monitor.wander
    weight = mapping.plant.properties.weight_nm3
    imposed = [each.sensor for each in mapping.imposed]
    for k in sorted(mapping.predicted + imposed):
        channel, typical = mapping.channels[k], float(mapping.typical[k])
        quantity, place, share = channel.quantity, ("sensors", channel.id), channel.accuracy[1]
        proportional = quantity in (*FLOWS, *POWERS, "speed")
        relative = not channel.accuracy[0] and share > 0
        accuracy = max(mapping.floor(k), 0.0 if relative else channel.sigma(typical))
        datum = DATUM_M * (weight if quantity in PRESSURES else quantity in ("head", "drawdown"))
        noisy = float(k in imposed)  # the noise of a predicted sensor is its row's own
        yield Parameter(
            "offset",
            place,
            offsets={k: 1.0},
            step=accuracy,
            noise_sd=noisy * accuracy,
            drift_sd=wander * accuracy,
            prior=math.hypot(accuracy, datum),
            sensor=k,
            kind="sensor",
            reverse="sensor",
            log_odds=8.0 * proportional,
            prior_scale=max(typical, 100 * accuracy),
        )
        if proportional or relative:
            share *= relative
            yield Parameter(
                # A current's error is more likely in its power factor than in the motor.
                "efficiency" if quantity in POWERS and channel.signal != "current" else "gain",
                place,
                gains={k: 1.0},
                step=0.002,
                noise_sd=noisy * share,
                drift_sd=math.hypot(wander * share, 0.003 * (quantity in POWERS)),
                prior=math.hypot(share, 0.08 if quantity in POWERS else 0.003),
                sensor=k,
                kind="sensor" if proportional else "",
                reverse="sensor",
                prior_scale=0.5,
            )
    for k, tank in enumerate(mapping.balances, len(mapping.channels)):
        yield Parameter("area", ("tanks", tank), gains={k: 1.0}, drift_sd=0.03)
        yield Parameter("balance", ("tanks", tank), offsets={k: 1.0})


def of_exchanges(mapping: MeasurementMap) -> Iterator[Parameter]:
    """Between tanks that float together, the flow is whatever their levels' errors make it."""
    slots = {tank: k for k, tank in enumerate(mapping.balances, len(mapping.channels))}
    for each in mapping.level_inputs:
        tank = each.place[1]
        for other, pipes in mapping.topology.neighbours(tank):
            if slots.get(other, -1) > slots[tank]:
                drag = sum(_drag(mapping.plant.pipes[id_]) for id_ in pipes)
                flow = math.sqrt(4 * mapping.floor(each.sensor) * each.scale / drag)
                offsets = {slots[tank]: 1.0, slots[other]: -1.0}
                yield Parameter(
                    "exchange",
                    ("tanks", f"{tank} {other}"),
                    offsets=offsets,
                    noise_sd=flow,
                    drift_sd=flow,
                )


def _drag(pipe: Pipe) -> float:
    """Roughly, C in a pipe's loss C Q^2."""
    area_m2 = math.pi / 4 * pipe.diameter_m**2
    return (0.015 * pipe.length_m / pipe.diameter_m + pipe.loss_coefficient) / (19.6 * area_m2**2)


def of_missing(mapping: MeasurementMap) -> Iterator[Parameter]:
    """Inputs that no sensor gives, for now or at all."""
    for each in mapping.imposed:
        sd = SETTINGS[each.key].missing_sd or 0.3 * mapping.typical[each.sensor]
        yield unknown(each.key, each.place, {each.column: 1.0}, sd, each.sensor)
    for id_, tank in mapping.plant.tanks.items():
        if id_ not in mapping.balances:
            moves = {mapping.column(("tanks", id_), "level"): 1.0}
            yield unknown("level", ("tanks", id_), moves, 0.3 * tank.max_level_m)


def unknown(what: str, place: Place, moves: Moves, sd: float, sensor: int = -1) -> Parameter:
    """Something that may take any likely value, and keep it."""
    return Parameter(
        f"unknown {what}",
        place,
        moves,
        step=sd / 50,
        noise_sd=sd,
        drift_sd=sd,
        estimated=what != "position",  # a valve stays where it was, unless the readings object
        sensor=sensor,
        while_missing=True,
    )
