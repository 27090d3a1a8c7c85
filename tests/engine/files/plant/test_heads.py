import pytest

import pumptwin


@pytest.mark.parametrize(
    ("column", "metres"),
    [
        ({"values": [2.4, 1.2], "unit": "bar"}, [20, 10]),  # of 1,200 kg/m3 at 10 m/s2
        (["240 kPa", "10 m"], [20, 10]),
        ({"values": [20, 10], "unit": "mCE"}, [20, 10]),
        ({"values": [100, 50], "unit": "ft H2O"}, [30.48, 15.24]),
    ],
)
def test_a_curve_takes_pressures_as_heads(column, metres):
    fluid = {"kind": "newtonian", "density": "1200 kg/m3", "viscosity": "1 cP"}
    curve = {"flow": ["1 L/s", "2 L/s"], "head": column, "npsh_required": column}
    plant = pumptwin.load(
        {
            "fluid": fluid | {"vapour_pressure": "0 Pa"},
            "site": {"gravity": "10 m/s2"},
            "reservoirs": {"lake": {"head": "0 m"}},
            "curves": {"c": curve},
        }
    )
    assert plant.curves["c"].head_m == plant.curves["c"].npsh_required_m == pytest.approx(metres)
