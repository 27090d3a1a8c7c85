"""The parameters of a plant's pipes, valves, pumps, wells and demands."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from pumptwin.telemetry.estimation.measurement_map import POWERS, MeasurementMap, actions_of
from pumptwin.telemetry.estimation.parameters import (
    IN_DISTRIBUTION,
    Moves,
    Parameter,
    of_exchanges,
    of_missing,
    of_sensors,
    unknown,
)
from pumptwin.telemetry.estimation.topology import Place


def catalogue(mapping: MeasurementMap) -> list[Parameter]:
    """All the parameters of a plant."""
    groups = (
        of_sensors,
        of_exchanges,
        of_missing,
        _pipes,
        _valves,
        _pumps,
        _speeds,
        _wells,
        _nodes,
        _demands,
    )
    return [parameter for group in groups for parameter in group(mapping)]


def _loss(mapping: MeasurementMap, what: str, place: Place, moves: Moves) -> Parameter:
    distribution = place[0] == "pipes" and mapping.topology.is_distribution
    prior_scale = (20.0 if distribution else 1000.0) / mapping.typical_flow(place[1]) ** 2
    least = mapping.least_extra_loss(place[1]) if what == "loss" else -math.inf
    return Parameter(
        what,
        place,
        moves,
        step=0.0,
        kind="head_loss",
        log_odds=IN_DISTRIBUTION * distribution,
        prior_scale=prior_scale,
        least=least,
    )


def _pipes(mapping: MeasurementMap) -> Iterator[Parameter]:
    for id_, table in mapping.topology.links.items():
        if table != "pumps":
            moves = {mapping.column((table, id_), "extra_loss"): 1.0}
            yield _loss(mapping, "loss", (table, id_), moves)
    for id_ in mapping.plant.wellbores:
        place = "wellbores", id_
        moves = {
            mapping.column(place, "resistance_factor"): mapping.design(place, "resistance_factor")
        }
        yield Parameter("resistance", place, moves, drift_sd=0.01, prior=0.15)
    kinds: dict[tuple[float | None, ...], dict[str, Moves]] = defaultdict(dict)
    for id_, pipe in mapping.plant.pipes.items():
        moves = {mapping.column(("pipes", id_), "resistance_factor"): pipe.resistance_factor}
        kinds[pipe.diameter_m, pipe.roughness_m, pipe.hazen_williams][id_] = moves
        # The factor acts on friction alone, so it must also answer for doubtful fittings.
        reach = min(1 + pipe.loss_coefficient / (0.015 * pipe.length_m / pipe.diameter_m), 5.0)
        yield Parameter(
            "resistance", ("pipes", id_), moves, drift_sd=0.007 * reach, prior=0.1 * reach
        )
    every: Moves = {}
    for pipes in kinds.values():
        moves = {column: size for each in pipes.values() for column, size in each.items()}
        every |= moves
        if len(pipes) > 1 and len(kinds) > 1:
            yield Parameter("kind resistance", ("pipes", next(iter(pipes))), moves, prior=0.07)
    if every:
        yield Parameter("all resistance", ("pipes", ""), every, drift_sd=0.005, prior=0.15)


def _set_by_controls(mapping: MeasurementMap) -> set[str]:
    """The links whose setting changes. Many a control just starts and stops a pump by 1 and 0."""
    found, pumps = set(), mapping.plant.pumps
    for action in actions_of(mapping.plant):
        id_ = action.link.removeprefix("link/")
        plain = (0.0, mapping.design(("pumps", id_), "speed")) if id_ in pumps else ()
        if action.setting is not None and action.setting.value not in plain:
            found.add(id_)
    return found


def _valves(mapping: MeasurementMap) -> Iterator[Parameter]:
    plant, controlled = mapping.plant, _set_by_controls(mapping)
    weight = plant.properties.weight_nm3
    for id_, valve in plant.valves.items():
        place = "valves", id_
        if valve.kind == "flow_control":
            flow = max(mapping.design(place, "flow"), mapping.typical_flow(id_))
            yield unknown("flow", place, {mapping.column(place, "flow"): flow}, 0.3)
        elif valve.kind.startswith("pressure"):
            moves = {mapping.column(place, "pressure"): weight}
            if id_ in controlled:
                yield unknown("setting", place, moves, 10.0)
            else:
                yield Parameter(
                    "setting",
                    place,
                    moves,
                    drift_sd=0.01,
                    prior=1.0,
                    kind="unexplained",
                    log_odds=6.0,
                    prior_scale=50.0,
                )
        elif valve.kind != "general":
            capacity = max(valve.position, 0.05) if valve.loss_coefficient is None else 1.0
            area_m2 = capacity * math.pi / 4 * valve.diameter_m**2
            drag = (valve.loss_coefficient or valve.minor_loss) / (2 * 9.81 * area_m2**2)
            moves = {mapping.column(place, "extra_loss"): drag}
            if id_ in controlled and valve.loss_coefficient is not None:
                yield unknown("setting", place, moves, 3.0)
            elif drag:
                yield Parameter("valve loss", place, moves, step=0.05, drift_sd=0.01, prior=0.2)


def _pumps(mapping: MeasurementMap) -> Iterator[Parameter]:
    for id_, pump in mapping.plant.pumps.items():
        place = "pumps", id_
        head = mapping.column(place, "head_factor")
        yield Parameter(
            "wear",
            place,
            {head: -pump.head_factor},
            step=0.002,
            drift_sd=0.001 if pump.curve else 0.004,
            prior=0.05,
            kind="pump_wear",
            log_odds=0.5,
        )
        if pump.curve:
            # A curve stretched along the flow is a wider impeller that makes less head.
            moves = {mapping.column(place, "trim"): pump.trim, head: -2 * pump.head_factor}
            powers = dict.fromkeys(mapping.sensors_on(place, *POWERS), -2.0)
            yield Parameter(
                "capacity", place, moves, gains=powers, step=0.001, drift_sd=0.002, prior=0.05
            )
        if mapping.sensors_on(place, "suction_pressure", "npsh_margin"):
            moves = {mapping.column(place, "suction_loss"): 1.0}
            yield _loss(mapping, "suction loss", place, moves)


def _speeds(mapping: MeasurementMap) -> Iterator[Parameter]:
    """Speeds that change and that no sensor reports: one for each station."""
    patterned = {id_ for id_, pump in mapping.plant.pumps.items() if pump.speed_pattern}
    groups = {id_: [id_] for id_ in sorted(patterned | _set_by_controls(mapping))}
    for id_, station in mapping.plant.stations.items():
        if station.varies_speed:
            groups[id_] = list(station.driven_pumps)
    for id_, members in groups.items():
        places = [("pumps", each) for each in members if each in mapping.plant.pumps]
        free = [place for place in places if not mapping.imposes(place, "speed")]
        if free:
            moves = {mapping.column(place, "speed"): 1.0 for place in free}
            yield unknown("speed", ("stations", id_), moves, 0.25)


def _wells(mapping: MeasurementMap) -> Iterator[Parameter]:
    aquifers: dict[str, Moves] = defaultdict(dict)
    for id_, well in mapping.plant.wells.items():
        place = "wells", id_
        response = 1 / (4 * math.pi * mapping.plant.aquifers[well.aquifer].transmissivity_m2s)
        flow = sum(map(mapping.typical_flow, mapping.topology.at_node[id_])) or 1e-3
        static = {mapping.column(place, "static_head"): 1.0}
        aquifers[well.aquifer] |= static
        unit_m = response * flow
        yield Parameter(
            "static head", place, static, noise_sd=0.05 * unit_m, drift_sd=0.05, prior=1.0
        )
        yield Parameter("history", place, static, noise_sd=0.1 * unit_m, drift_sd=0.3 * unit_m)
        skin = {mapping.column(place, "skin_loss"): response}
        yield Parameter("skin", place, skin, step=0.05, drift_sd=0.05, prior=1.5)
        yield Parameter(
            "well loss",
            place,
            {mapping.column(place, "well_loss"): 1.0},
            step=0.05 / flow**2,
            prior=0.15 * well.well_loss_si + 0.1 / flow**2,
            kind="well_loss",
            prior_scale=100.0 / flow**2,
        )
    for id_, moves in aquifers.items():
        yield Parameter("water table", ("aquifers", id_), moves, drift_sd=0.7, estimated=True)
        yield Parameter("aquifer", ("aquifers", id_), prior=0.15)


def _nodes(mapping: MeasurementMap) -> Iterator[Parameter]:
    plant = mapping.plant
    flows = [mapping.typical_flow(id_) for id_ in mapping.topology.links]
    gain = "unexplained" if plant.fluid.kind in ("water", "newtonian") else "leak"
    metered: dict[Place, list[int]] = defaultdict(list)
    for k in mapping.predicted:
        for place in mapping.channels[k].targets:
            if mapping.channels[k].quantity in ("flow", "demand") and place[0] == "junctions":
                metered[place].append(k)
    for id_, table in mapping.topology.nodes.items():
        place, node = (table, id_), getattr(plant, table)[id_]
        if table == "reservoirs" and not mapping.imposes(place, "head"):
            moves = {mapping.column(place, "head"): 1.0}
            yield Parameter(
                "head",
                place,
                moves,
                drift_sd=0.1,
                prior=1.0,
                kind="unexplained",
                log_odds=8.0,
                prior_scale=50.0,
            )
        if table not in ("junctions", "tanks"):
            continue
        moves = {mapping.column(place, "extra_demand"): 1.0}
        step = 2e-3 * max(flows, default=1.0)
        yield Parameter(
            "leak",
            place,
            moves,
            # The model draws a leak as a demand, but no customer's meter counts it.
            offsets=dict.fromkeys(metered[place], -1.0),
            step=step,
            kind="leak",
            reverse=gain,
            log_odds=1.0,
            prior_scale=500 * step,
            relative_model_error=0.005,  # it has no law to get wrong
            beside=mapping.topology.next_junctions(id_) if mapping.topology.is_distribution else (),
        )
        if node.inflow_m3s and not mapping.imposes(place, "inflow"):
            yield unknown("inflow", place, {mapping.column(place, "inflow_factor"): 1.0}, 0.5)
        if table == "junctions" and node.injectivity_si:
            column = mapping.column(place, "injectivity_factor")
            links = [(mapping.topology.links[k], k) for k in mapping.topology.at_node[id_]]
            meters = mapping.sensors_on(place, "demand")
            meters += mapping.sensors_on(links[0], "flow") if len(links) == 1 else []
            if meters:  # its choke is moved at will, and its meter says by how much
                yield replace(unknown("injectivity", place, {column: 1.0}, 0.5), meter=meters[0])
            else:
                yield Parameter(
                    "injectivity",
                    place,
                    {column: -1.0},
                    drift_sd=0.01,
                    prior=0.15,
                    kind="well_loss",
                )


def _demands(mapping: MeasurementMap) -> Iterator[Parameter]:
    """Unmetered demand: a factor for each district between flow meters, and one for each node."""
    plant = mapping.plant
    metered = [c.element for c in mapping.channels if c.quantity == "flow" and len(c.targets) == 1]
    part = mapping.topology.parts({*metered, *plant.pumps})
    imposed = {each.place for each in mapping.imposed if each.key == "demand"}
    districts: dict[int, dict[Place, Moves]] = defaultdict(dict)
    for table in ("junctions", "tanks"):
        for id_, node in getattr(plant, table).items():
            place = table, id_
            if (node.demand_m3s or any(d.flow_m3s for d in node.demands)) and place not in imposed:
                moves = {
                    mapping.column(place, "demand_factor"): mapping.design(place, "demand_factor")
                }
                districts[part[place]][place] = moves
                yield Parameter(
                    "demand", place, moves, noise_sd=0.15, drift_sd=0.04, prior=0.15, estimated=True
                )
    for nodes in districts.values():
        moves = {column: size for each in nodes.values() for column, size in each.items()}
        first = next(iter(nodes))
        yield Parameter(
            "district", first, moves, noise_sd=0.2, drift_sd=0.1, prior=0.35, estimated=True
        )
