"""One contract for every law of friction, and values from `fluids`."""

import numpy as np
import pytest
from fluids import friction as published

from pumptwin.engine.laws.friction import LAWS, darcy
from pumptwin.engine.solver.power import chord_power

REYNOLDS = np.geomspace(10, 1e8, 300)
ROUGHNESSES = (0.0, 1e-5, 1e-3, 0.03)
PUBLISHED = {
    "colebrook": published.Colebrook,
    "swamee_jain": published.Swamee_Jain_1976,
    "haaland": published.Haaland,
    "churchill": published.Churchill_1977,
    "altshul": published.Alshul_1952,
    "blasius": lambda reynolds, _: published.Blasius(reynolds),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_turbulent_factors_are_the_published_ones(name):
    for roughness in ROUGHNESSES[1:]:
        for reynolds in (4e3, 1e5, 3e7):
            # fluids writes Swamee and Jain's 5.74 as 6.97^0.9.
            expected = pytest.approx(PUBLISHED[name](reynolds, roughness), rel=1e-5)
            assert darcy(LAWS[name], reynolds, roughness)[0] == expected


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("roughness", ROUGHNESSES)
def test_loss_rises_smoothly_from_laminar_to_turbulent_flow(name, roughness):
    def at(reynolds):
        return np.array([darcy(LAWS[name], each, roughness) for each in reynolds]).T

    factors, elasticities = at(REYNOLDS)
    assert factors[0] == pytest.approx(6.4)
    assert (np.diff(factors * REYNOLDS**2) > 0).all()
    differences = np.log(at(REYNOLDS * 1.0001)[0] / at(REYNOLDS / 1.0001)[0]) / (2 * np.log(1.0001))
    assert elasticities == pytest.approx(differences, abs=1e-3)
    for edge in (100, 2000, 4000):
        assert at([edge - 1e-6]) == pytest.approx(at([edge + 1e-6]), rel=1e-6)


def test_chord_power_is_the_power():
    for x in np.geomspace(1e-14, 1e3, 500):
        assert chord_power(x) == pytest.approx(x**0.852, rel=2e-11, abs=0)
