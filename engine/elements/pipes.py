"""Pipes."""

import math
from collections.abc import Iterator

from pumptwin.engine.elements import common, lines, pipe_links
from pumptwin.engine.elements.builder import Builder, Plant
from pumptwin.engine.elements.kind import (
    ElementKind,
    Limit,
    Monitored,
    Parameter,
    Symbol,
)
from pumptwin.engine.model.links import Pipe


def build(builder: Builder) -> None:
    pipe_links.build(builder)
    lines.build(builder)


def _limits(plant: Plant) -> Iterator[Limit]:
    for name in plant.listing.pipes.having("max_velocity_ms"):
        pipe = plant.pipes[name]
        most_m3s = (pipe.max_velocity_ms or 0.0) * math.pi / 4 * pipe.diameter_m**2
        detail = f"above {pipe.max_velocity_ms:g} m/s"
        for sign in (1.0, -1.0):
            yield Limit(name, "high_velocity", detail, {"flow": sign}, most_m3s, 0.01 * most_m3s)


def _parameters(pipe: Pipe, seen: Monitored) -> Iterator[Parameter]:
    # The factor acts on friction alone, so it must also answer for doubtful fittings.
    reach = min(1 + pipe.loss_coefficient / (0.015 * pipe.length_m / pipe.diameter_m), 5.0)
    moves = {"resistance_factor": pipe.resistance_factor}
    yield Parameter("resistance", moves, drift_sd=0.007 * reach, prior=0.1 * reach)


PIPES = ElementKind(
    side="link",
    build=build,
    build_order=5,
    quantities=common.OF_LINKS,
    settings=(*common.LINK_SETTINGS, common.CHECK_VALVE, common.RESISTANCE_FACTOR),
    events={
        "close": "",
        "open": "",
        "fouling": "",
        "restriction": "",
        "blocked_strainer": "extra_loss",
    },
    limits=_limits,
    warnings=("high_velocity", "low_velocity"),
    parameters=_parameters,
    coefficients={"resistance": common.RESISTANCE},
    faults=common.loss_faults(
        "fouling or a blockage in {}", "measure the pressure at both ends of {}"
    ),
    in_epanet="own writer",
    symbol=Symbol((), reach=4, rank=0, turns=True),
)
