"""The viscosity of an oil against its temperature."""

import math
from bisect import bisect
from collections.abc import Sequence

LEAST_M2S = 0.21e-6
"""The chart ends here."""


def walther_m2s(points: Sequence[tuple[float, float]], temperature_k: float) -> float:
    """Kinematic viscosity by Walther's relation, on which the chart of ASTM D341 is drawn.

    log log Z = A - B log T, with T in K and Z = v + 0.7 for v in cSt. Small terms in v carry it
    below 2 cSt. `points` are two or more pairs of a temperature and a viscosity in m2/s, by rising
    temperature. The nearest two give A and B. It does not hold below the oil's cloud point.

    >>> round(1e6 * walther_m2s([(313.15, 46e-6), (373.15, 6.8e-6)], 333.15), 1)
    20.6
    """
    k = min(max(bisect(points, (temperature_k,)), 1), len(points) - 1)
    (cold_k, thick_m2s), (warm_k, thin_m2s) = points[k - 1], points[k]
    share = math.log(temperature_k / cold_k) / math.log(warm_k / cold_k)
    height = (1 - share) * _height(thick_m2s) + share * _height(thin_m2s)
    z = math.exp(math.exp(min(height, 3.0))) - 0.7
    return 1e-6 * (z - math.exp(-0.7487 - 3.295 * z + 0.6119 * z**2 - 0.3193 * z**3))


def _height(viscosity_m2s: float) -> float:
    v = 1e6 * viscosity_m2s
    return math.log(math.log(v + 0.7 + math.exp(-1.47 - 1.84 * v - 0.51 * v**2)))
