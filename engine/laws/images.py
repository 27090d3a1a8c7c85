"""Straight rivers and barriers, by the method of images (Ferris and others, 1962).

A well mirrored in a barrier pumps as it does, and one mirrored in a river recharges as much. Places
in the plane are complex numbers.
"""

import cmath
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pumptwin.engine.laws.aquifer import Floats, quadrature, step_response

# Between parallel boundaries the images never end. So many each way are exact until the time
# 10 W^2 S / T, by which the flow has settled across the strip's width W.
_STRIP_REFLECTIONS, _SETTLED = 24, 10.0
PARALLEL_RAD = 1e-3


class Line(NamedTuple):
    """A boundary through a point, with the aquifer on the left of its unit `direction`."""

    point: complex
    direction: complex
    sign: float
    """1 for a barrier, -1 for a river."""

    def inland_m(self, place: complex) -> float:
        return ((place - self.point) / self.direction).imag

    def mirror(self, places: Any) -> Any:
        return self.point + self.direction**2 * np.conj(places - self.point)


def corner_rad(first: Line, second: Line) -> float:
    """The angle between two boundaries, on the aquifer's side; zero for a strip."""
    return math.pi - abs(cmath.phase(second.direction / first.direction))


def _images(places: Any, lines: Sequence[Line]) -> Iterator[tuple[Any, float]]:
    """A corner of 180 / n degrees has 2 n - 1 images, the last of which both chains reach."""
    counts = [1] * len(lines)
    if len(lines) == 2:
        angle = corner_rad(*lines)
        n = round(math.pi / angle) if angle > PARALLEL_RAD else 0
        counts = [n, n - 1] if n else [_STRIP_REFLECTIONS] * 2
    for start, count in enumerate(counts):
        image, sign = places, 1.0
        for k in range(start, start + count):
            line = lines[k % len(lines)]
            image, sign = line.mirror(image), sign * line.sign
            yield image, sign


def field_response(
    places: Any,
    radii_m: Floats,
    times_s: Floats,
    lines: Sequence[Line],
    aquifer: tuple[float, float, float | None],
) -> Floats:
    """Drawdown per unit of flow, as [well drawn down, well pumped, time].

    `aquifer` holds the transmissivity, the storativity and the resistance of `step_response`.

    >>> river = [Line(0j, 1 + 0j, -1.0)]
    >>> found = field_response(np.array([50j]), np.array([0.1]), np.array([1e9]), river,
    ...                        (0.01, 1e-3, None))
    >>> round(float(found[0, 0, 0]) / (math.log(2 * 50 / 0.1) / (2 * math.pi * 0.01)), 5)
    1.0
    """
    is_strip = len(lines) == 2 and corner_rad(*lines) <= PARALLEL_RAD
    width_m = sum(line.inland_m(places[0]) for line in lines) if is_strip else math.inf
    settled_s = _SETTLED * width_m**2 * aquifer[1] / aquifer[0]
    early_s, nearest_m = np.minimum(times_s, settled_s), np.maximum.outer(radii_m, radii_m)
    total = np.zeros((len(places), len(places), len(times_s)))
    for image, sign in [(places, 1.0), *_images(places, lines)]:
        distances_m = np.maximum(abs(places[:, None] - image), nearest_m)
        total += sign * step_response(distances_m[..., None], early_s, *aquifer)
    if is_strip and lines[0].sign > 0 and lines[1].sign > 0:
        along_m = ((places[:, None] - places) / lines[0].direction).real
        total += _along_strip(along_m[..., None], settled_s, times_s, aquifer) / width_m
    return total


def _along_strip(
    along_m: Floats, from_s: float, times_s: Floats, aquifer: tuple[float, float, float | None]
) -> Floats:
    """What a strip of unit width between barriers adds after a time, when it flows lengthwise."""
    transmissivity, storativity, resistance_s = aquifer
    half, total = np.log(np.maximum(times_s / from_s, 1.0)) / 2, np.zeros(1)
    for point, weight in quadrature():
        time_s = from_s * np.exp(half * (point + 1))
        spread_m2 = 4 * transmissivity / storativity * time_s
        leaked = time_s / (storativity * (resistance_s or math.inf))
        rate = np.exp(-(along_m**2) / spread_m2 - leaked) / np.sqrt(math.pi * spread_m2)
        total = total + weight * half * time_s * rate / storativity
    return total
