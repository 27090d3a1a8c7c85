"""The two steppings, and every habit of EPANET's that its stepping copies.

How a step itself is taken is in `kernel/adaptive.py` and `kernel/epanet.py`.
"""

from dataclasses import dataclass

from pumptwin.engine.files.inp.units import FOOT_M, Units
from pumptwin.sim.model.plant import OperatedPlant


@dataclass(frozen=True)
class Stepping:
    """What differs between the two."""

    adaptive: bool
    """Steps end at each crossing, and a tank at a limit passes on what it gets."""
    head_tolerance_m: float
    flow_tolerance: float
    rule_slack: float
    """In the file's units, `<` and `>` hold from so far before a value, and `<=` and `>=` from so
    far past it. A setting counts as new beyond this too, in feet and cubic feet a second."""
    rules_see_status: bool
    """To a rule, a link is closed also while a full tank or a reverse flow holds it so."""
    reservoir_controls_hold: bool
    """A simple control on a reservoir's level is always true."""
    deadlocks: bool
    """See `deadlocks.py`."""
    flow_change: float = 0.005
    """The share by which a store's net flow may change in an adaptive step."""

    def level_error_m(self, plant: OperatedPlant) -> float:
        """A tank's flow may change by more, if that moves its level by less than this in a step.

        Where a float shuts, a step carries the level past it, and nothing brings that back.
        """
        return 1e-5 if any(valve.kind == "float" for valve in plant.valves.values()) else 1e-3

    def test_slack(self, plant: OperatedPlant, quantity: str) -> float:
        """`rule_slack` in SI, for a test of a quantity."""
        units = Units(plant.epanet.flow_units, plant.epanet.pressure_units)
        sizes = {"flow": units.flow_m3s, "demand": units.flow_m3s, "pressure": units.pressure_m}
        sizes |= {"head": units.length_m, "level": units.length_m, "position": 0.01}
        return self.rule_slack * sizes.get(quantity, 1.0)

    def setting_slack(self, quantity: str) -> float:
        """Likewise, for a setting that a rule gives."""
        sizes = {"pressure": FOOT_M, "flow": FOOT_M**3, "position": 0.01}
        return self.rule_slack * sizes.get(quantity, 1.0)


_STEPPINGS = {
    "exact": Stepping(True, 1e-7, 1e-7, 0.0, False, False, False),
    # Its steps are far coarser than these tolerances. EPANET's own is 1e-3 of the flows.
    "epanet": Stepping(False, 1e-3, 1e-4, 1e-3, True, True, True),
}


def stepping_of(plant: OperatedPlant) -> Stepping:
    return _STEPPINGS[plant.run.stepping]
