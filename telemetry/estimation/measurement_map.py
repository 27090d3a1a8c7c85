"""What each sensor is to the network: a value to impose, a state, or a row to predict."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pumptwin.engine.network.network import Network
from pumptwin.engine.plant import KINDS, QUANTITIES
from pumptwin.sim.model.controls import Action
from pumptwin.telemetry.estimation.topology import Place, PlantGraph
from pumptwin.telemetry.model.channels import Channel
from pumptwin.telemetry.model.plant import Plant

FLOWS, POWERS, PRESSURES = (
    tuple(name for name, quantity in QUANTITIES.items() if quantity.family == family)
    for family in ("flow", "power", "pressure")
)
# The surest sign of a link's state comes first.
_STATE_SIGNS = ("running", "speed", "position", "power", "shaft_power", "flow")


def actions_of(plant: Plant) -> list[Action]:
    """All that the plant's controls and rules may do."""
    ruled = [each for rule in plant.rules.values() for each in (*rule.then, *rule.else_)]
    return [*plant.all_controls(), *ruled]


class Imposed(NamedTuple):
    """A sensor whose value, times `scale` plus `shift`, is an input of the network."""

    sensor: int
    place: Place
    key: str
    column: int
    scale: float
    shift: float


@dataclass
class Switch:
    """A link that may be on or off, and the sensors that can tell which, the surest first."""

    place: Place
    column: int
    signs: list[int] = field(default_factory=list)


class MeasurementMap:
    """The inputs and outputs of a plant's network that the monitor uses."""

    def __init__(self, plant: Plant, network: Network) -> None:
        self.plant, self.network = plant, network
        self.topology = PlantGraph(plant)
        self.channels = list(plant.channels.values())
        self.inputs: dict[tuple[str, str], int] = {}
        """The column of each element's name and key."""
        self.imposed: list[Imposed] = []
        self.predicted: list[int] = []
        """The sensor of each row. After these rows come the tanks' balances."""
        self.balances: dict[str, int] = {}
        """For each tank whose level is imposed, its sensor."""
        links = self.topology.links
        self.design_losses_m = {
            k: abs(np.nan_to_num(network.read(f"link/{k}.loss"))) for k in links
        }
        self._flows = {id_: self._typical_flow(id_) for id_ in links}
        self.switches = self._switches()
        told = (
            (c.quantity, k) for k, c in enumerate(self.channels) if c.quantity and not c.targets
        )
        self.fluid_sensors = dict(reversed(list(told)))
        """The first sensor of each property of the fluid."""
        self._sort_sensors()
        self.level_inputs = [each for each in self.imposed if each.key == "level"]
        self.row_count = len(self.predicted) + len(self.balances)
        self.typical = np.array([self._typical(each) for each in self.channels])
        """A usual size of each sensor's value."""

    def column(self, place: Place, key: str) -> int:
        """The column of an input, which is added if new."""
        return self.inputs.setdefault((self.topology.name(place), key), len(self.inputs))

    def design(self, place: Place, key: str) -> float:
        """An input's value in the plant file."""
        return float(self.network.get(self.topology.name(place), key))

    def measure(self, place: Place, quantity: str) -> str:
        """What `Network.read` takes."""
        return f"{self.topology.name(place)}.{quantity}"

    def sensors_on(self, place: Place, *quantities: str) -> list[int]:
        """The sensors that measure only this element, in the order of the quantities."""
        return [
            k
            for quantity in quantities
            for k, channel in enumerate(self.channels)
            if channel.quantity == quantity and channel.targets == (place,)
        ]

    def imposes(self, place: Place, key: str) -> Imposed | None:
        """The sensor that gives an input, if any."""
        return next((each for each in self.imposed if (each.place, each.key) == (place, key)), None)

    def roles(self) -> dict[int, str]:
        """Whether each sensor that the model uses is imposed or predicted."""
        imposed = [each.sensor for each in self.imposed]
        imposed += [k for switch in self.switches for k in switch.signs]
        imposed += self.fluid_sensors.values()
        return dict.fromkeys(imposed, "imposed") | dict.fromkeys(self.predicted, "predicted")

    def floor(self, sensor: int) -> float:
        """A sensor's accuracy at a reading of zero."""
        channel = self.channels[sensor]
        fixed, share = channel.accuracy
        least = 0.1 if channel.quantity == "running" else 1e-12
        return max(fixed or 0.2 * share * self.typical[sensor], channel.resolution / 2, least)

    def least_extra_loss(self, link: str) -> float:
        """C in a loss C Q^2: a link may lose less than it should, but it cannot gain head."""
        return -0.7 * float(self.design_losses_m[link]) / self.typical_flow(link) ** 2

    def typical_flow(self, link_id: str) -> float:
        """A flow of the right order for a link, in m3/s."""
        return self._flows[link_id]

    def _typical_flow(self, link_id: str) -> float:
        link = self.topology.link(link_id)
        solved = abs(self.network.read(f"link/{link_id}.flow"))
        return max(solved, float(link.least_typical_flow_m3s(self.plant)))

    def _switches(self) -> list[Switch]:
        plant, links = self.plant, self.topology.links
        names = [*plant.pumps, *(id_ for each in plant.stations.values() for id_ in each.links)]
        names += [action.link.removeprefix("link/") for action in actions_of(plant)]
        for channel in self.channels:
            if len(channel.targets) == 1 and channel.quantity in ("running", "position"):
                valve = (
                    plant.valves.get(channel.element) if channel.quantity == "position" else None
                )
                modulates = valve and valve.kind in ("float", "recycle")
                names += [] if self._key(channel) or modulates else [channel.element]
        places = [(links[id_], id_) for id_ in dict.fromkeys(names)]
        return [
            Switch(place, self.column(place, "open"), self.sensors_on(place, *_STATE_SIGNS))
            for place in places
        ]

    def _key(self, channel: Channel) -> str | None:
        """The input that a sensor could give."""
        if len(channel.targets) != 1:
            return None
        table, id_ = channel.targets[0]
        return KINDS[table].inputs(getattr(self.plant, table)[id_]).get(channel.quantity)

    def _sort_sensors(self) -> None:
        weight = self.plant.properties.weight_nm3
        for k, channel in enumerate(self.channels):
            key = self._key(channel)
            if key and not self.imposes(place := channel.targets[0], key):
                scale, shift = 1 / weight if channel.quantity == "pressure" else 1.0, 0.0
                if channel.quantity != key:
                    read = self.network.read(self.measure(place, channel.quantity))
                    shift = self.design(place, key) - scale * read
                self.imposed.append(Imposed(k, place, key, self.column(place, key), scale, shift))
                if key == "level":
                    self.balances[place[1]] = k
            elif len(channel.targets) > 1 or (
                channel.targets and channel.quantity not in ("running", "position")
            ):
                self.predicted.append(k)

    def _typical(self, channel: Channel) -> float:
        if channel.quantity == "flow":
            return sum(self.typical_flow(id_) for _, id_ in channel.targets)
        if channel.quantity in ("running", "speed", "position") or not channel.targets:
            return 1.0
        reads = [self.network.read(self.measure(at, channel.quantity)) for at in channel.targets]
        least = 1e-4 if channel.quantity in FLOWS else 1.0
        if channel.quantity in POWERS:
            least = 10 * self.plant.properties.weight_nm3 * self.typical_flow(channel.element)
        elif channel.quantity in PRESSURES:
            least = 1e5
        return max(abs(float(np.nansum(np.multiply(reads, channel.signs)))), least)
