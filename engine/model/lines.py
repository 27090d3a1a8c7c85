"""What a long line adds to a pipe: the ground under it, and its steel."""

from bisect import bisect_left
from itertools import pairwise
from typing import Any, Literal

from pydantic import Field, model_validator

from pumptwin.engine import schema as s
from pumptwin.engine.laws import steel
from pumptwin.engine.wording import choose, shown

# Posts are measured on the map, and pipe along the slope.
_LENGTH_TOLERANCE = 0.05
# A survey may follow the ground, and a junction the buried pipe.
_ELEVATION_TOLERANCE_M = 5.0


class Profile(s.Table):
    """A pipe's elevation along its route, from `from` to `to`, straight between points."""

    LATER_KEYS = ("encoding",)

    distance_m: s.Lengths
    """Rising. They may be a longer line's kilometre posts, which need not begin at zero."""
    elevation_m: s.Lengths
    file: s.FilePath | None = None
    """A survey, in place of both: a table with columns such as `distance (km)`, `elevation (m)`."""
    decimal: Literal["point", "comma"] | None = None
    """The file's decimal mark, where it cannot be told."""
    sheet: str | None = None
    """Of a workbook."""
    encoding: str | None = None
    """Of a text file that is not Unicode, such as "cp1250"."""

    @model_validator(mode="before")
    @classmethod
    def _read_file(cls, values: Any) -> Any:
        if not isinstance(values, dict) or not isinstance(values.get("file"), str):
            return values
        if "distance" in values or "elevation" in values:
            raise ValueError("has a file and columns of its own; keep one or the other")
        from pumptwin.engine.tables.survey_files import read_survey

        return values | read_survey(values)

    @property
    def span_m(self) -> float:
        return self.distance_m[-1] - self.distance_m[0]

    @property
    def ends_m(self) -> tuple[float, float]:
        return self.elevation_m[0], self.elevation_m[-1]

    def elevation_at(self, distance_m: float) -> float:
        x, z = self.distance_m, self.elevation_m
        k = min(max(bisect_left(x, distance_m), 1), len(x) - 1)
        return z[k - 1] + (z[k] - z[k - 1]) * (distance_m - x[k - 1]) / (x[k] - x[k - 1])

    @property
    def sound(self) -> bool:
        return not any(self.faults(None))

    def faults(self, plant: Any) -> s.Faults:
        count = len(self.distance_m)
        if count < 2:
            yield "distance", "has fewer than two points; give at least both ends of the pipe"
        elif len(self.elevation_m) != count:
            found = len(self.elevation_m)
            yield "elevation", f"has {found} values for {count} distances; give one for each"
        for number, (before, after) in enumerate(pairwise(self.distance_m), start=2):
            if after <= before:
                found_at = f"point {number} is at {after:g} m, after one at {before:g} m"
                yield "distance", f"is out of order: {found_at}; list them rising"
                break


class Steel(s.Table):
    """A pipe's wall, which sets its allowable pressure by Barlow's formula."""

    wall_m: s.Length = Field(gt=0)
    grade: str | None = None
    """Of API 5L, such as "X60", in place of the two strengths."""
    yield_strength_pa: s.Stress | None = Field(None, gt=0)
    tensile_strength_pa: s.Stress | None = Field(None, gt=0)
    zone: Literal["urban", "rural"] | None = None
    buried: bool = True
    design_factor: s.Fraction | None = Field(None, gt=0, le=1)
    """The share of the yield strength that may be used, in place of `zone`."""

    def allowable_pa(self, bore_m: float) -> float:
        """The gauge pressure that a pipe of this bore may carry."""
        yield_pa, tensile_pa = steel.GRADES.get(self._grade, (0.0, 0.0))
        yield_pa = self.yield_strength_pa or yield_pa
        if self.zone:
            stress_pa = steel.allowable_stress_pa(
                yield_pa=yield_pa,
                tensile_pa=self.tensile_strength_pa or tensile_pa,
                zone=self.zone,
                buried=self.buried,
            )
        else:
            stress_pa = (self.design_factor or 0.0) * yield_pa
        outside_m = bore_m + 2 * self.wall_m
        return steel.barlow_pa(stress_pa=stress_pa, wall_m=self.wall_m, outside_m=outside_m)

    @property
    def _grade(self) -> str:
        plain = "".join(filter(str.isalnum, (self.grade or "").upper()))
        return plain.removeprefix("API").removeprefix("5L").removeprefix("GRADE")

    def faults(self, plant: Any) -> s.Faults:
        yield from self.one_of("grade", "yield_strength_pa")
        yield from self.one_of("zone", "design_factor")
        if self.grade is not None and self._grade not in steel.GRADES:
            yield "grade", f"{shown(self.grade)} is not known; {choose(self._grade, steel.GRADES)}"
        if self.zone and self.yield_strength_pa and not self.tensile_strength_pa:
            yield "tensile_strength", "is needed with `zone`; add it, or use design_factor"


def line_faults(pipe: Any, plant: Any) -> s.Faults:
    """What is wrong with the keys that make a pipe a long line."""
    profile, least = pipe.profile, pipe.min_pressure
    if profile is None:
        if pipe.steel or pipe.allowable_pressure or least:
            key = pipe.given("min_pressure", "allowable_pressure", "steel")[0]
            yield from pipe.needs(f"a pipe with {key}", "profile")
        return
    if pipe.steel and pipe.allowable_pressure:
        yield from pipe.one_of("allowable_pressure", "steel")
    if pipe.steel and 2 * pipe.steel.wall_m >= pipe.diameter_m:
        yield "steel.wall", f"is {pipe.steel.wall_m:g} m, too thick for the bore; check its unit"
    if (most := pipe.allowable_pressure) and not plant.exceeds(most, least or s.NO_PRESSURE):
        yield "allowable_pressure", f"is {most}, not above the least pressure; raise it"
    if not profile.sound:
        return
    if abs(profile.span_m / pipe.length_m - 1) > _LENGTH_TOLERANCE:
        found = f"spans {profile.span_m:g} m of a pipe {pipe.length_m:g} m long"
        yield "profile", f"{found}; give it from end to end, and check its unit"
    for name, elevation_m in zip(pipe.joins(), profile.ends_m, strict=True):
        junction = plant.junctions.get(name)
        if junction and abs(junction.elevation_m - elevation_m) > _ELEVATION_TOLERANCE_M:
            found = f"meets {shown(name)} at {elevation_m:g} m, not at {junction.elevation_m:g} m"
            yield "profile", f"{found}; list it from `from` to `to`, on the nodes' datum"
