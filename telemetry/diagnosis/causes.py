"""The parameters that can raise an alarm: how likely each is, and from what size it matters."""

import math
from typing import NamedTuple

import numpy as np

from pumptwin.engine.plant import KINDS
from pumptwin.telemetry.codec import Floats, Indices
from pumptwin.telemetry.estimation.linearization import Linearization
from pumptwin.telemetry.estimation.measurement_model import Model
from pumptwin.telemetry.estimation.parameters import Parameter

USUAL_RATE = 0.3
"""The plant's `threshold` holds for a cause that arises this often in a year."""
RAREST, COMMONEST = 1e-4, 50.0
USUAL_SIZE = 0.2
"""Beyond this share of their greatest credible size, faults grow rarer as its cube."""
SENSORS_SHARE = 0.88
"""A sensor can mimic any error of the model in its row, so its evidence counts for this share."""
REVERSE_PENALTY = 10.0
"""A plant seldom gets better by itself, so that needs this much more squared evidence."""
MAINS_M_PER_M3S = 1e7
"""A node stands for the mains and service pipes that its unmetered demand implies: 10 km a L/s."""
LUMPED_M3S = 1e-3
"""Up to this demand, a node is taken to have no more mains than are drawn."""
FITTINGS_M = 50.0
"""What any node has of joints and fittings, as a length of main."""
SUDDEN = {"pipes": 0.4, "valves": 0.8, "pumps": 0.4, "wells": 0.25}
"""The share of faults that come as a step and not as a ramp, where that is not a half."""


class Scan(NamedTuple):
    """For each cause alone: its estimate, its squared evidence, and that less its penalty."""

    sizes: Floats
    glr: Floats
    scores: Floats


class Causes:
    """Arrays run over `parameters`."""

    def __init__(self, model: Model) -> None:
        self.model, self.parameters = model, model.causes
        self.place = {parameter: k for k, parameter in enumerate(self.parameters.tolist())}
        chosen = [model.parameters[k] for k in self.parameters]
        self.limit = model.plant.monitor.threshold**2
        self.precisions = model.prior_scale[self.parameters] ** -2.0
        self.least = model.least_sizes[self.parameters]
        rates = _Rates(model)
        odds = np.clip([rates.of(each) for each in chosen], RAREST, COMMONEST) / USUAL_RATE
        self.forward = np.array([each.log_odds for each in chosen]) - 2 * np.log(odds)
        """Twice the log of the prior odds against each, beyond those of a usual cause."""
        odd = [each.reverse == "unexplained" != each.kind for each in chosen]
        self.backward = np.where(odd, np.maximum(self.forward, 0) + REVERSE_PENALTY, self.forward)
        self.whats = np.array([each.what for each in chosen])
        self.of_sensors = np.array([each.kind == "sensor" for each in chosen], float)
        table = model.plant.monitor.rates  # Where sensors are said to fail as often, they do.
        doubt = (1 - SENSORS_SHARE) * float(np.clip(table.head_loss / table.sensor - 1, 0, 1))
        self.credits = 1 - doubt * self.of_sensors
        self.sudden = np.array([SUDDEN.get(each.place[0], 0.5) for each in chosen])

    def penalties(self, sizes: Floats, chosen: slice | Indices = slice(None)) -> Floats:
        """For faults of these sizes, which may have more axes."""
        signed = np.where(sizes.T < 0, self.backward[chosen], self.forward[chosen])
        large = np.log1p(sizes.T**2 * self.precisions[chosen] / USUAL_SIZE**2)
        return np.asarray(signed + 3 * large).T

    def scan(self, products: Floats, information: Floats) -> Scan:
        """From each whitened signature's product with the data, and with itself."""
        precisions = (np.maximum(information, 0.0).T + self.precisions).T
        sizes = np.maximum((products / precisions).T, self.least).T
        glr = sizes * (2 * products - sizes * precisions)
        return Scan(sizes, glr, glr - self.penalties(sizes))

    def in_step(self, linear: Linearization, residual: Floats) -> Scan:
        """The evidence of a single step."""
        return self.scan((linear.white @ residual) @ linear.whitened, linear.information)


def size_kind(parameter: Parameter) -> str:
    """What a cause's size is: `loss`, `share`, `flow`, `head` or `reading`."""
    if parameter.place[0] == "sensors":
        return "reading" if parameter.what == "offset" else "share"
    return KINDS[parameter.place[0]].faults[parameter.what].size


def least_alarm(model: Model, parameter: Parameter, flow_m3s: float) -> float:
    """The size from which a cause is worth an alarm, given the usual flow through its element."""
    least, size = model.plant.monitor.least_alarm, size_kind(parameter)
    if parameter.kind == "sensor":
        channel = model.plant.channels[parameter.place[1]]
        if size == "share":
            return least.sensor * max(channel.accuracy[1], 0.01)
        return least.sensor * max(parameter.step, channel.sigma(_typical(model, parameter)))
    if size == "loss":
        head_m = least.well_loss_m if parameter.kind == "well_loss" else least.head_loss_m
        return head_m / flow_m3s**2
    if size == "flow":
        return max(least.leak_m3s, least.leak_share * unmetered_m3s(model, parameter))
    if size == "share":
        return least.pump_wear if parameter.kind == "pump_wear" else least.injectivity
    return min(least.head_loss_m, 3 * parameter.prior or math.inf)


def unmetered_m3s(model: Model, leak: Parameter) -> float:
    """The mean demand that no meter counts at a leak's node."""
    table, id_ = leak.place
    if f"demand:{table}/{id_}" not in model.index or leak.offsets:
        return 0.0
    node = getattr(model.plant, table)[id_]
    return abs(float(node.demand_m3s + sum(each.flow_m3s for each in node.demands)))


def _typical(model: Model, parameter: Parameter) -> float:
    return float(model.mapping.typical[parameter.sensor])


class _Rates:
    """How often in a year each cause arises, by the plant's table of `rates`."""

    def __init__(self, model: Model) -> None:
        self._model, self._table, mapping = model, model.plant.monitor.rates, model.mapping
        # The pipes that carry and lose most have most to foul.
        self._shares = {
            id_: math.sqrt(mapping.typical_flow(id_) * (mapping.design_losses_m[id_] + 0.05))
            for id_ in model.plant.pipes
        }
        self._per_share = math.sqrt(len(self._shares)) / (sum(self._shares.values()) or 1.0)

    def of(self, parameter: Parameter) -> float:
        (table, id_), rates, plant = parameter.place, self._table, self._model.plant
        if parameter.what == "leak":
            links = self._model.mapping.topology.at_node[id_]
            length_m = FITTINGS_M + sum(
                plant.pipes[k].length_m / 2 for k in links if k in plant.pipes
            )
            length_m += MAINS_M_PER_M3S * max(unmetered_m3s(self._model, parameter) - LUMPED_M3S, 0)
            return rates.leak * length_m / 1000
        if parameter.kind == "head_loss" and table == "pipes":
            share = self._shares[id_] * self._per_share
            strained = any(each.from_ == plant.pipes[id_].to for each in plant.pumps.values())
            return rates.head_loss * (max(share, 1.0) if strained else share)
        return float(getattr(rates, parameter.kind, USUAL_RATE))
