"""A plant's parameters: those that its elements declare, and those that several share."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

from pumptwin.engine.elements.kind import Unknown
from pumptwin.engine.plant import KINDS, HydraulicPlant
from pumptwin.telemetry.estimation.fluids import fluid_parameters
from pumptwin.telemetry.estimation.measurement_map import POWERS, MeasurementMap, actions_of
from pumptwin.telemetry.estimation.parameters import (
    Moves,
    Parameter,
    of_exchanges,
    of_missing,
    of_sensors,
    unknown,
)
from pumptwin.telemetry.estimation.rags import rag_parameters
from pumptwin.telemetry.estimation.topology import Place

_FIRST = ("wellbores", "pipes", "valves", "pumps", "wells")
"""A saved state holds parameters by their order, in which these tables come before the rest."""
RESTLESS_M = 2000.0
"""How much a restless valve may lose at its typical flow: that is 20 m at a tenth of the flow."""


def catalogue(mapping: MeasurementMap) -> list[Parameter]:
    """All the parameters of a plant."""
    found = [*of_sensors(mapping), *of_exchanges(mapping), *of_missing(mapping), *_losses(mapping)]
    shared = {"pipes": _pipe_groups, "pumps": _speeds, "wells": _aquifers}
    controlled, leaks = _set_by_controls(mapping), _Leaks(mapping)
    for table in dict.fromkeys((*_FIRST, *KINDS)):
        for id_ in getattr(mapping.plant, table):
            if "leak" in KINDS[table].faults:
                found.append(leaks.at((table, id_)))
            found += _Element(mapping.plant, mapping, (table, id_), controlled).parameters()
        if table in shared:
            found += shared[table](mapping)
    found += [*_demands(mapping), *fluid_parameters(mapping), *_openings(mapping)]
    return [*found, *rag_parameters(mapping), *_first_throughputs(mapping)]


@dataclass
class _Element:
    """One element, as its kind's `parameters` may ask about it: see `Monitored`."""

    plant: HydraulicPlant
    mapping: MeasurementMap
    place: Place
    set_by_controls: set[str]

    def parameters(self) -> Iterator[Parameter]:
        mapping, place = self.mapping, self.place
        for each in KINDS[place[0]].parameters(getattr(self.plant, place[0])[place[1]], self):
            moves = {mapping.column(place, key): size for key, size in each.moves.items()}
            if isinstance(each, Unknown):
                meter = self._meters()[0] if each.metered else -1
                yield replace(unknown(each.name, place, moves, each.sd), meter=meter)
                continue
            powers = mapping.sensors_on(place, *POWERS) if each.power_gain else ()
            yield Parameter(
                each.name,
                place,
                moves,
                gains=dict.fromkeys(powers, each.power_gain),
                step=each.step,
                noise_sd=each.noise_sd,
                drift_sd=each.drift_sd,
                prior=each.prior,
                kind=each.alarm,
                log_odds=each.log_odds,
                prior_scale=each.prior_scale,
                rare=each.rare,
            )

    def typical_flow_m3s(self) -> float:
        return sum(map(self.mapping.typical_flow, self.mapping.topology.links_at(self.place)))

    def design(self, setting: str) -> float:
        return self.mapping.design(self.place, setting)

    def measured(self, *quantities: str) -> bool:
        return bool(self.mapping.sensors_on(self.place, *quantities))

    def imposed(self, setting: str) -> bool:
        return self.mapping.imposes(self.place, setting) is not None

    def controlled(self) -> bool:
        restless = self.place[0] == "valves" and self.place[1] in _restless(self.mapping)
        return restless or self.place[1] in self.set_by_controls

    def metered(self) -> bool:
        return bool(self._meters())

    def _meters(self) -> list[int]:
        mapping, topology = self.mapping, self.mapping.topology
        links = [(topology.links[k], k) for k in topology.links_at(self.place)]
        beside = mapping.sensors_on(links[0], "flow") if len(links) == 1 else []
        return mapping.sensors_on(self.place, "demand") + beside


def _losses(mapping: MeasurementMap) -> Iterator[Parameter]:
    for id_, table in mapping.topology.links.items():
        if "loss" in KINDS[table].faults:
            # A pipe that would lose far more is as good as shut, which is a fault of its own.
            most_m = 20.0 + 100 * mapping.design_losses_m[id_] if table == "pipes" else 1000.0
            yield Parameter(
                "loss",
                (table, id_),
                {mapping.column((table, id_), "extra_loss"): 1.0},
                step=0.0,
                kind="head_loss",
                prior_scale=min(most_m, 1000.0) / mapping.typical_flow(id_) ** 2,
                least=mapping.least_extra_loss(id_),
            )


def _restless(mapping: MeasurementMap) -> list[str]:
    """The valves that calibration saw moving, and whose position still has no sensor."""
    plant = mapping.plant
    found = (k for k in plant.baseline.restless if k in plant.valves) if plant.baseline else ()
    return [id_ for id_ in found if not mapping.imposes(("valves", id_), "position")]


def _openings(mapping: MeasurementMap) -> Iterator[Parameter]:
    """Each is estimated as C in a loss C Q^2, in which Newton's method closes in from one side."""
    for id_ in _restless(mapping):
        if not mapping.plant.valves[id_].kind.startswith("pressure"):
            moves = {mapping.column(("valves", id_), "extra_loss"): 1.0}
            free = unknown(
                "opening", ("valves", id_), moves, RESTLESS_M / mapping.typical_flow(id_) ** 2
            )
            yield replace(free, step=0.0, least=mapping.least_extra_loss(id_))


def _first_throughputs(mapping: MeasurementMap) -> Iterator[Parameter]:
    """Until a filter's first wash, nothing says how much it had passed before the first reading."""
    for id_, unit in mapping.plant.filters.items():
        if unit.backwash and unit.run_volume_m3:
            moves = {mapping.column(("filters", id_), "throughput"): 1.0}
            free = unknown("throughput", ("filters", id_), moves, unit.run_volume_m3 / 3)
            yield replace(free, on_request=True)


def _pipe_groups(mapping: MeasurementMap) -> Iterator[Parameter]:
    """Pipes of one bore and roughness err together, and so do all pipes."""
    kinds: dict[tuple[float | None, ...], dict[str, Moves]] = defaultdict(dict)
    for id_, pipe in mapping.plant.pipes.items():
        moves = {mapping.column(("pipes", id_), "resistance_factor"): pipe.resistance_factor}
        kinds[pipe.diameter_m, pipe.roughness_m, pipe.hazen_williams][id_] = moves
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


def _aquifers(mapping: MeasurementMap) -> Iterator[Parameter]:
    aquifers: dict[str, Moves] = defaultdict(dict)
    for id_, well in mapping.plant.wells.items():
        aquifers[well.aquifer][mapping.column(("wells", id_), "static_head")] = 1.0
    for id_, moves in aquifers.items():
        yield Parameter("water table", ("aquifers", id_), moves, drift_sd=0.7, estimated=True)
        yield Parameter("aquifer", ("aquifers", id_), prior=0.15)


class _Leaks:
    def __init__(self, mapping: MeasurementMap) -> None:
        self._mapping = mapping
        self._step = 2e-3 * max(map(mapping.typical_flow, mapping.topology.links), default=1.0)
        self._metered: dict[Place, list[int]] = defaultdict(list)
        for k in mapping.predicted:
            for place in mapping.channels[k].targets:
                if mapping.channels[k].quantity in ("flow", "demand") and place[0] == "junctions":
                    self._metered[place].append(k)

    def at(self, place: Place) -> Parameter:
        mapping, topology = self._mapping, self._mapping.topology
        return Parameter(
            "leak",
            place,
            {mapping.column(place, "extra_demand"): 1.0},
            # The model draws a leak as a demand, but no customer's meter counts it.
            offsets=dict.fromkeys(self._metered[place], -1.0),
            step=self._step,
            kind="leak",
            reverse="unexplained" if mapping.plant.fluid.kind in ("water", "newtonian") else "leak",
            prior_scale=500 * self._step,
            relative_model_error=0.005,  # it has no law to get wrong
            beside=topology.next_junctions(place[1]),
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
