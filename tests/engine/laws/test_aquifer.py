"""Step responses against tables and quadrature, and their sums of exponentials."""

import numpy as np
import pytest
from scipy.integrate import quad

from pumptwin.engine.laws.aquifer import (
    FITTED_TIMES_S,
    RATES_PER_S,
    exponential_terms,
    step_response,
)


@pytest.mark.parametrize(
    ("u", "ratio", "tabled"), [(1e-4, 0.01, 8.3983), (1e-2, 0.1, 3.8150), (0.1, 1.0, 0.8190)]
)
def test_leaky_well_function_is_hantushs(u, ratio, tabled):
    """Hantush (1956), W(u, r/B). With T = 1 / (4 pi) the response is W itself."""
    transmissivity = 1 / (4 * np.pi)
    found = step_response(
        1.0, 1 / (4 * transmissivity * u), transmissivity, 1.0, 4 * np.pi / ratio**2
    )
    integral = quad(lambda y: np.exp(-y - ratio**2 / (4 * y)) / y, u, 60, points=[10 * u, 1])[0]
    assert found == pytest.approx(tabled, abs=2e-4)
    assert found == pytest.approx(integral, rel=1e-7)


@pytest.mark.parametrize("aquifer", [(5e-3, 1e-3, None), (1e-4, 0.1, None), (1e-2, 1e-4, 3e7)])
def test_exponentials_follow_the_response_from_a_second_to_fifty_years(aquifer):
    distances, times = np.array([0.2, 30.0, 2500.0]), np.geomspace(1, 1.6e9, 77)
    terms = exponential_terms(step_response(distances[:, None], FITTED_TIMES_S, *aquifer))
    summed = terms @ -np.expm1(-np.outer(RATES_PER_S, times))
    exact = step_response(distances[:, None], times, *aquifer)
    assert summed == pytest.approx(exact, abs=2e-5 * exact.max())
