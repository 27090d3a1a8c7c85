"""The monitor follows a measured pond and temperature, on readings worked out by hand."""

import math

import numpy as np
import pandas as pd
import pytest
from chemicals.iapws import iapws95_rho
from chemicals.viscosity import mu_IAPWS

import pumptwin

RIVER = {"kind": "river", "through": [["0 m", "0 m"], ["1 m", "0 m"]]}
AQUIFER = {"kind": "unconfined", "saturated_thickness": "20 m", "boundaries": [RIVER]}
AQUIFER |= {"transmissivity": "0.005 m2/s", "storativity": 0.001, "pumped_for": "900 d"}
WELL = {"aquifer": "A", "x": "0 m", "y": "40 m", "radius": "0.2 m", "static_head": "5 m"}
PIPE = {"length": "1 m", "diameter": "0.5 m", "friction_factor": 0.02}
PLANT = {
    "monitor": {"step": "1 h"},
    "fluid": {"temperature": "12 degC"},
    "aquifers": {"A": AQUIFER | {"follows": "river", "temperature": "12 degC"}},
    "reservoirs": {"river": {"head": "5 m"}},
    "wells": {"W": WELL | {"past_flow": "20 L/s"}},
    "junctions": {"J": {"elevation": "-20 m", "demand": "20 L/s"}},
    "pipes": {"L": {"from": "W", "to": "J", **PIPE}},
    "sensors": {
        name: {"measures": measures, "unit": unit, "accuracy": accuracy, "period": "1 h"}
        for name, measures, unit, accuracy in (
            ("FT", "J.demand", "L/s", "0.1 %"),
            ("river", "river.head", "m", "1 cm"),
            ("LT", "W.head", "m", "1 cm"),
            ("TT", "fluid.temperature", "degC", "0.1 K"),
        )
    },
}


def kinematic(celsius):
    density = iapws95_rho(celsius + 273.15, 1e5)
    return mu_IAPWS(celsius + 273.15, density) / density


def test_a_season_of_floods_and_frost_is_predicted():
    random, phase = np.random.default_rng(1), np.linspace(0, 2 * math.pi, 24 * 20)
    river, celsius = 5 + 1.5 * np.sin(2 * phase), 12 + 7 * np.sin(phase)
    flow = 20 + random.normal(0, 0.01, len(phase))
    steady = 0.02 / (2 * math.pi * 0.005) * math.log(80 / 0.2)
    confined = steady * np.array([*map(kinematic, celsius)]) / kinematic(12)
    thickness = 15 + river
    level = river - thickness * (1 - np.sqrt(1 - 2 * confined / thickness))
    times = pd.date_range("2026-03-01", periods=len(phase), freq="h", tz="UTC", name="time")
    readings = pd.DataFrame({"FT": flow, "river": river, "LT": level, "TT": celsius}, times)
    replay = pumptwin.replay(PLANT, readings)
    assert replay.records == ()
    residuals = replay.residuals.query("sensor == 'LT'")["residual"]
    assert len(residuals) > 470
    assert residuals.to_numpy() == pytest.approx(0, abs=0.02)
