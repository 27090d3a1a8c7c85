"""What the monitor and the dashboard use in place of the solver's arrays."""

import numpy as np
import pytest

import pumptwin
from pumptwin.engine.network.connectivity import shut_in
from pumptwin.engine.network.network import Network
from pumptwin.engine.network.sensitivity import KEYS, Sensitivity
from pumptwin.engine.network.state import NetworkState


@pytest.fixture
def network():
    """A lake feeds a, then b, then the dead end c."""
    pipe = {"length": "500 m", "diameter": "100 mm", "roughness": "0.1 mm"}
    ends = {"first": ("lake", "a"), "second": ("a", "b"), "third": ("b", "c")}
    demands = {"a": "2 L/s", "b": "3 L/s", "c": "0 L/s"}
    plant = {
        "reservoirs": {"lake": {"head": "50 m"}},
        "junctions": {k: {"elevation": "0 m", "demand": q} for k, q in demands.items()},
        "pipes": {k: pipe | {"from": a, "to": b} for k, (a, b) in ends.items()},
    }
    network = Network(pumptwin.load(plant))
    network.solve()
    return network


def test_a_state_stands_while_its_network_moves_on_and_can_be_put_back(network):
    state = NetworkState(network)
    network.bulk_setter(["a", "b"], "demand_factor")(np.array([2.0, 3.0]))
    network.solve()
    assert network.read("first.flow") == pytest.approx(0.013)
    assert state.read("first.flow") == pytest.approx(0.005)
    assert state.get("b", "demand_factor") == 1
    state.restore()
    assert network.read("first.flow") == pytest.approx(0.005)
    assert network.get("b", "demand_factor") == 1


def test_a_dead_end_is_shut_in_only_behind_a_closed_link(network):
    assert not shut_in(network, ["b", "c"], 1e-6).any()
    network.set("third", "open", 0)
    network.solve()
    assert shut_in(network, ["b", "c"], 1e-6).tolist() == [False, True]


@pytest.mark.parametrize(
    ("name", "key", "step"),
    list(zip(["b", "a", "second", "first"], KEYS, [1e-7, 1e-4, 1, 1e-4], strict=True)),
)
def test_the_sensitivity_to_a_setting_agrees_with_a_finite_difference(network, name, key, step):
    before = network.read("b.head")
    slope = Sensitivity(network, ["b.head"], [(name, key)]).to_settings().item()
    network.set(name, key, network.get(name, key) + step)
    network.solve()
    assert slope == pytest.approx((network.read("b.head") - before) / step, rel=0.01)
