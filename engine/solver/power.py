"""The power in the Hazen-Williams law, which the compiler can vectorise, unlike the library's."""

import numpy as np

from pumptwin.engine.jit import compiled
from pumptwin.engine.laws.friction import HAZEN_WILLIAMS_EXPONENT

_EXPONENT = HAZEN_WILLIAMS_EXPONENT - 1.0
_OF_OCTAVE = 2.0 ** (_EXPONENT * (np.arange(2048) - 1023))
# The polynomial in t that equals (1.5 + t)^0.852 at twelve Chebyshev points.
_POINTS = np.cos(np.pi * (np.arange(12) + 0.5) / 12) / 2
_TERMS = tuple(np.linalg.solve(np.vander(_POINTS)[:, ::-1], (1.5 + _POINTS) ** _EXPONENT).tolist())


@compiled
def chord_power(x: float) -> float:
    """x^0.852 to 1e-11, for x > 1e-300: a table for its binary exponent, times a polynomial.

    The terms are paired (Estrin's scheme), so that few of them wait for another.

    >>> round(chord_power(0.05) / 0.05**0.852, 10)
    1.0
    """
    bits, c = np.float64(x).view(np.int64), _TERMS
    t = np.int64(bits & (2**52 - 1) | 1023 << 52).view(np.float64) - 1.5
    square = t * t
    low = c[0] + c[1] * t + square * (c[2] + c[3] * t)
    middle = c[4] + c[5] * t + square * (c[6] + c[7] * t)
    high = c[8] + c[9] * t + square * (c[10] + c[11] * t)
    fourth = square * square
    return float(_OF_OCTAVE[bits >> 52 & 2047] * (low + fourth * (middle + fourth * high)))
