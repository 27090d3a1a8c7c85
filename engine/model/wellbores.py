"""A well being drilled: down the string, through the bit, and up the annulus."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from pydantic import Field

from pumptwin.engine import schema as s
from pumptwin.engine.model.fluid import FrictionLaw
from pumptwin.engine.model.links import Link, slow_flow_m3s

# A pipe tally is rounded; within this it reaches the bottom.
_TALLY_TOLERANCE_M = 0.5


class ToolJoints(s.Table):
    """The narrower bore at each end of a length of pipe."""

    share: s.Fraction = Field(gt=0, lt=1)
    """Of the section's length."""
    inner_diameter_m: s.Length = Field(gt=0)
    outer_diameter_m: s.Length | None = Field(None, gt=0)
    """The pipe's own if absent."""


class StringSection(s.Table):
    """Drill pipe, heavy-weight pipe or collars."""

    name: str = ""
    outer_diameter_m: s.Length = Field(gt=0)
    inner_diameter_m: s.Length = Field(gt=0)
    length_m: s.Length | None = Field(None, gt=0)
    """The top section needs none: it takes the depth that the other sections leave."""
    tool_joints: ToolJoints | None = None

    @property
    def bodies(self) -> list[tuple[float, float, float]]:
        """The share of the length, and the outer and inner diameter, of pipe and of joints."""
        outer_m, joints = self.outer_diameter_m, self.tool_joints
        if joints is None:
            return [(1.0, outer_m, self.inner_diameter_m)]
        return [
            (1 - joints.share, outer_m, self.inner_diameter_m),
            (joints.share, joints.outer_diameter_m or outer_m, joints.inner_diameter_m),
        ]

    def faults(self, plant: Any) -> s.Faults:
        keys = "inner_diameter", "tool_joints.inner_diameter"
        for key, (_, outer_m, inner_m) in zip(keys, self.bodies, strict=False):
            if inner_m >= outer_m:
                sizes = f"is {_size(inner_m)}, not below the outer diameter, {_size(outer_m)}"
                yield key, f"{sizes}; swap or correct them"


class Casing(s.Table):
    """A casing or a liner that is in place."""

    inner_diameter_m: s.Length = Field(gt=0)
    shoe_m: s.Length = Field(gt=0)
    top_m: s.Length = Field(0.0, ge=0)
    """The depth of a liner's hanger."""

    def faults(self, plant: Any) -> s.Faults:
        if self.top_m >= self.shoe_m:
            yield "top", f"is {self.top_m:g} m, not above the shoe at {self.shoe_m:g} m; swap them"


class Bit(s.Table):
    """A bit's nozzles: their diameters, or their total `area`."""

    nozzles_m: s.Lengths | None = None
    area_m2: s.Area | None = Field(None, gt=0)
    coefficient: float = Field(0.95, gt=0, le=1.2)
    """Of discharge: 0.95 for jets, 0.8 for a bit without."""

    @property
    def flow_area_m2(self) -> float:
        return self.area_m2 or sum(math.pi / 4 * each**2 for each in self.nozzles_m or ())

    def faults(self, plant: Any) -> s.Faults:
        yield from self.one_of("nozzles_m", "area_m2")
        if self.nozzles_m is not None and min(self.nozzles_m, default=0) <= 0:
            yield "nozzles", 'needs diameters above zero; write it like ["14/32 in", "16/32 in"]'


@dataclass(frozen=True)
class Duct:
    """A bore or an annulus where a part of the string lies within a part of the hole."""

    name: str
    outer_m: float
    inner_m: float
    share: float
    above_bit_m: tuple[float, float]
    depths_m: tuple[float, float] = (0.0, math.inf)

    def length_m(self, depth_m: float) -> float:
        """With the bit at this depth."""
        bottom_m = min(depth_m - self.above_bit_m[0], self.depths_m[1])
        top_m = max(depth_m - self.above_bit_m[1], self.depths_m[0])
        return self.share * max(bottom_m - top_m, 0.0)


class Wellbore(Link):
    """A vertical well with the bit on bottom. Mud enters at `from` and spills out to `to`."""

    elevation_m: s.Length
    """Of the outlet, from which depths are measured."""
    depth_m: s.Length = Field(gt=0)
    """At the start."""
    diameter_m: s.Length = Field(gt=0)
    """Of the open hole."""
    string: tuple[StringSection, ...] = Field(min_length=1, max_length=20)
    """From the top down."""
    casing: tuple[Casing, ...] = Field((), max_length=10)
    bit: Bit
    roughness_m: s.Length = Field(4.5e-5, ge=0)
    friction: FrictionLaw | None = None
    resistance_factor: float = Field(1.0, gt=0)
    """Multiplies the friction in the string and the annulus: a calibration."""

    @property
    def hole_area_m2(self) -> float:
        return math.pi / 4 * self.diameter_m**2

    def least_typical_flow_m3s(self, plant: Any) -> float:
        return slow_flow_m3s(self.diameter_m)

    @property
    def bores(self) -> list[Duct]:
        """The way down."""
        return [
            Duct(f"{name}, tool joints" if joints else name, inner_m, 0.0, share, span)
            for name, section, span in reversed(self._spans())
            for joints, (share, _, inner_m) in enumerate(section.bodies)
        ]

    @property
    def annuli(self) -> list[Duct]:
        """The way up, at the starting depth and at any other."""
        ducts = []
        for name, section, span in self._spans():
            shares: dict[float, float] = {}
            for share, outer_m, _ in section.bodies:
                shares[outer_m] = shares.get(outer_m, 0.0) + share
            ducts += [
                Duct(
                    f"annulus, {name} in {self._wall_name(wall_m)}",
                    wall_m,
                    outer_m,
                    share,
                    span,
                    depths,
                )
                for wall_m, depths in reversed(self._walls())
                for outer_m, share in shares.items()
            ]
        return ducts

    def _wall_name(self, wall_m: float) -> str:
        cased = [each.inner_diameter_m for each in self.casing]
        if wall_m not in cased:
            return "open hole"
        return f"casing {cased.index(wall_m) + 1}" if cased[1:] else "casing"

    def _spans(self) -> list[tuple[str, StringSection, tuple[float, float]]]:
        """From the bit up: each section's name, itself, and the heights of its ends."""
        spans, low_m = [], 0.0
        for k, section in reversed(list(enumerate(self.string))):
            high_m = low_m + (section.length_m or 0.0) if k else math.inf
            spans.append((section.name or f"section {k + 1}", section, (low_m, high_m)))
            low_m = high_m
        return spans

    def _walls(self) -> list[tuple[float, tuple[float, float]]]:
        """The innermost wall between each pair of depths."""
        ends = {0.0, math.inf, *(m for each in self.casing for m in (each.top_m, each.shoe_m))}
        walls = []
        for top_m, bottom_m in pairwise(sorted(ends)):
            bores = [c.inner_diameter_m for c in self.casing if c.top_m <= top_m < c.shoe_m]
            walls.append((min(bores, default=self.diameter_m), (top_m, bottom_m)))
        return walls

    def faults(self, plant: Any) -> s.Faults:
        return s.each(self.end_faults(plant), self._length_faults(), self._size_faults())

    def _size_faults(self) -> s.Faults:
        narrowest_m = min(wall_m for wall_m, _ in self._walls())
        for index, section in enumerate(self.string):
            widest_m = max(outer_m for _, outer_m, _ in section.bodies)
            if widest_m >= narrowest_m:
                wall = "hole" if narrowest_m == self.diameter_m else "casing"
                sizes = f"is {_size(widest_m)} across, in a {wall} of {_size(narrowest_m)}"
                yield f"string[{index}]", f"{sizes}, which leaves no annulus; check both"
        for index, casing in enumerate(self.casing):
            if casing.shoe_m > self.depth_m:
                found = f"is {casing.shoe_m:g} m, below the bottom at {self.depth_m:g} m"
                yield f"casing[{index}].shoe", f"{found}; list only casing that is in place"
        if self.bit.flow_area_m2 >= self.hole_area_m2:
            yield "bit", 'has nozzles wider than the hole; write a size like "14/32 in"'
        if not 2 * self.roughness_m < min(duct.outer_m for duct in self.bores):
            yield "roughness", f"is {self.roughness_m:g} m, which fills the string; check its unit"

    def _length_faults(self) -> s.Faults:
        for index, section in enumerate(self.string):
            if index and section.length_m is None:
                yield f"string[{index}].length", "is missing; only the top section needs none"
        total_m = sum(section.length_m or 0.0 for section in self.string)
        found = f"is {total_m:g} m long, in a hole {self.depth_m:g} m deep"
        tallied = self.string[0].length_m is not None
        if tallied and abs(total_m - self.depth_m) > _TALLY_TOLERANCE_M:
            yield "string", f"{found}; leave out the top section's length, and it reaches bottom"
        elif total_m > self.depth_m + _TALLY_TOLERANCE_M:
            yield "string", f"{found}; shorten it or correct the depth"


def _size(diameter_m: float) -> str:
    return f"{diameter_m / 0.0254:.4g} in ({diameter_m * 1e3:.4g} mm)"
