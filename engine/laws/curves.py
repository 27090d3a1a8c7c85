"""Tabulated curves as piecewise cubics, many in one array.

A curve is a row that holds its number of pieces, then a row (x0, a, b, c, d) per piece, for
y = a + b t + c t^2 + d t^3 with t = x - x0. The first and last pieces extrapolate.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pumptwin.engine.jit import compiled

Piece = tuple[float, float, float, float, float]


def pieces(
    x: Sequence[float],
    y: Sequence[float],
    *,
    smooth: bool = False,
    extend: tuple[bool, bool] = (True, True),
) -> list[Piece]:
    """The rows of a curve through points, joined by lines or by a monotone cubic (PCHIP).

    `extend` says whether the end chords go on below and above the points; if not, it is flat.

    >>> curve_at(np.array(pieces([0.0, 2.0], [1.0, 5.0])), 0, 3.0)
    (7.0, 2.0)
    """
    chords = [(y[i + 1] - y[i]) / (x[i + 1] - x[i]) for i in range(len(x) - 1)] or [0.0]
    if smooth and len(x) > 2:
        inside = _monotone_cubics(x, y, chords)
    else:
        inside = [(x[i], y[i], chords[i], 0.0, 0.0) for i in range(len(x) - 1)]
    return [
        (len(inside) + 2, 0.0, 0.0, 0.0, 0.0),
        (x[0], y[0], chords[0] * extend[0], 0.0, 0.0),
        *inside,
        (x[-1], y[-1], chords[-1] * extend[1], 0.0, 0.0),
    ]


def _monotone_cubics(x: Sequence[float], y: Sequence[float], chords: list[float]) -> list[Piece]:
    """By Fritsch and Butland (1984). scipy has it too, but takes longer to import than a run."""
    widths = [b - a for a, b in pairwise(x)]
    slopes = [_end_slope(widths, chords)]
    for (h0, h1), (m0, m1) in zip(pairwise(widths), pairwise(chords), strict=True):
        w0, w1 = 2 * h1 + h0, h1 + 2 * h0
        slopes.append((w0 + w1) / (w0 / m0 + w1 / m1) if m0 * m1 > 0 else 0.0)
    slopes.append(_end_slope(widths[::-1], chords[::-1]))
    return [
        (x0, y0, s0, (3 * m - 2 * s0 - s1) / h, (s0 + s1 - 2 * m) / h**2)
        for x0, y0, h, m, (s0, s1) in zip(x, y, widths, chords, pairwise(slopes), strict=False)
    ]


def _end_slope(widths: list[float], chords: list[float]) -> float:
    """That of the parabola through the first three points, held to what keeps the shape."""
    (h0, h1), (m0, m1) = widths[:2], chords[:2]
    slope = ((2 * h0 + h1) * m0 - h0 * m1) / (h0 + h1)
    return min(slope, 3 * m0, key=abs) if slope * m0 > 0 else 0.0


@compiled
def curve_at(rows: NDArray[np.float64], curve: int, x: float) -> tuple[float, float]:
    """The value and the slope at x of the curve that begins at row `curve`."""
    i, last = curve + 1, curve + int(rows[curve, 0])
    while i < last and x >= rows[i + 1, 0]:
        i += 1
    t, b, c, d = x - rows[i, 0], rows[i, 2], rows[i, 3], rows[i, 4]
    return float(rows[i, 1] + t * (b + t * (c + t * d))), float(b + t * (2.0 * c + 3.0 * t * d))


def power_law(flow: Sequence[float], head: Sequence[float]) -> tuple[float, float, float] | None:
    """(H0, K, m) of H = H0 - K Q^m through one point, or three from zero flow; else None.

    One point shuts off at 4/3 of its head and runs out at twice its flow, as in EPANET.

    >>> power_law([0.0, 1.0, 2.0], [40.0, 35.0, 20.0])
    (40.0, 5.0, 2.0)
    """
    if len(flow) == 1:
        flow, head = (0.0, flow[0], 2 * flow[0]), (1.33334 * head[0], head[0], 0.0)
    if len(flow) != 3 or flow[0] != 0 or not head[0] > head[1] > head[2]:
        return None
    exponent = float(np.log((head[0] - head[2]) / (head[0] - head[1])) / np.log(flow[2] / flow[1]))
    return head[0], (head[0] - head[1]) / flow[1] ** exponent, exponent
