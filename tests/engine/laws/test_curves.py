"""Smooth curves, beside scipy's PCHIP."""

import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator

from pumptwin.engine.laws.curves import curve_at, pieces


@pytest.mark.parametrize("count", [3, 4, 9])
def test_a_smooth_curve_is_the_monotone_cubic(count):
    random = np.random.default_rng(count)
    for _ in range(60):
        x = random.uniform(0.01, 1, count).cumsum()
        y = random.integers(0, 6, count) * 7.3  # With flats, peaks and troughs.
        rows, cubic = np.array(pieces(x.tolist(), y.tolist(), smooth=True)), PchipInterpolator(x, y)
        at = np.linspace(x[0], x[-1], 20, endpoint=False)
        found = np.array([curve_at(rows, 0, each) for each in at])
        assert found == pytest.approx(np.c_[cubic(at), cubic(at, 1)], abs=1e-8)
