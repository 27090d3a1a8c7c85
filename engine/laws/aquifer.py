"""Drawdown around a pumped well, and its form as a sum of exponentials."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

# Four rates a decade cover 0.01 s to 100 years to about 1e-5 of a well's own drawdown.
RATES_PER_S = np.logspace(-10.5, 3.0, 55)
FITTED_TIMES_S = np.logspace(-2.0, 9.5, 240)


def step_response(
    distance_m: ArrayLike,
    time_s: ArrayLike,
    transmissivity_m2s: float,
    storativity: float,
    resistance_s: float | None = None,
) -> Floats:
    """Drawdown per unit of flow, in s/m2, at a distance from a well that starts at time zero.

    It is W / (4 pi T), with u = r^2 S / (4 T t). In a confined aquifer W = E1(u) (Theis, 1935).
    Under a leaky layer of resistance c, W is the integral from u to infinity of
    exp(-y - r^2 / (4 T c y)) / y (Hantush and Jacob, 1955).

    >>> round(0.068 * float(step_response(0.219, 72_000, 0.005, 0.001)), 3)
    18.009
    """
    from scipy.special import exp1

    squared = np.square(distance_m) / (4 * transmissivity_m2s)
    u = squared * storativity / np.asarray(time_s, dtype=float)
    well = exp1(u) if resistance_s is None else _hantush(u, squared / resistance_s)
    return np.asarray(well / (4 * np.pi * transmissivity_m2s))


def _hantush(u: Floats, leakage: Floats) -> Floats:
    """Gauss-Legendre quadrature in ln y, between the points where the integrand dies out."""
    tail = 40.0 + 2 * np.sqrt(leakage)
    low = np.log(np.maximum(u, leakage / tail))
    half = (np.log(u + tail) - low) / 2
    total = np.zeros_like(half)
    for point, weight in quadrature():
        y = np.exp(low + half * (point + 1))
        total += weight * np.exp(-y - leakage / y)
    return np.asarray(total * half)


@cache
def quadrature() -> list[tuple[float, float]]:
    return list(zip(*np.polynomial.legendre.leggauss(96), strict=True))


def exponential_terms(responses: Floats) -> Floats:
    """c[..., k] such that each response at FITTED_TIMES_S is the sum of c (1 - exp(-rate_k t))."""
    return np.asarray(responses @ _fit().T)


@cache
def _fit() -> Floats:
    basis = -np.expm1(-np.outer(FITTED_TIMES_S, RATES_PER_S))
    return np.asarray(np.linalg.pinv(basis, rcond=1e-8), dtype=np.float64)
