"""The units of an EPANET file, with the rounded factors that EPANET itself applies."""

from dataclasses import dataclass
from functools import cached_property

from pumptwin.engine.units import unit

FOOT_M = 0.3048
GRAVITY_FTS2 = 32.2
PRESSURES_IN_2_2 = (
    "Pressures are as in EPANET 2.3: in the file's pressure units, with metres those of the liquid "
    "itself. EPANET 2.2 divides metres by the specific gravity, and has only psi in US units and "
    "metres or kPa in metric ones, so its valves, controls and emitters act at other heads"
)
# Water from 4 to 22 degC is within this of EPANET's, and needs no notice.
_SAME_GRAVITY = 2e-3
VISCOSITY_FT2S = 1.1e-5
WATER_WEIGHT_NM3 = 745.7 / 8.814 / FOOT_M**4
"""One horsepower, of 745.7 W, lifts one cubic foot a second by 8.814 ft."""

_METRIC_FLOWS = ("LPS", "LPM", "MLD", "CMH", "CMD", "CMS")
_PSI_PER_FOOT = 0.4333
_PER_PSI = {"PSI": 1.0, "KPA": 6.895, "BAR": 0.068948}
_ORDINARY_FLOWS = {"CFS": "ft3/s", "GPM": "gpm"}


@dataclass(frozen=True)
class Units:
    """The units that `[OPTIONS]` selects, by their names in a plant file and their SI sizes."""

    flow_units: str = "GPM"
    pressure_units: str | None = None
    specific_gravity: float = 1.0

    @cached_property
    def metric(self) -> bool:
        return self.flow_units in _METRIC_FLOWS

    @cached_property
    def flow(self) -> str:
        return _ORDINARY_FLOWS.get(self.flow_units, f"{self.flow_units}_epanet")

    @cached_property
    def length(self) -> str:
        return "m" if self.metric else "ft"

    @cached_property
    def bore(self) -> str:
        return "mm" if self.metric else "in"

    @cached_property
    def power(self) -> str:
        return "kW" if self.metric else "hp"

    @cached_property
    def flow_m3s(self) -> float:
        return unit(self.flow).scale

    @property
    def length_m(self) -> float:
        return 1.0 if self.metric else FOOT_M

    @property
    def bore_m(self) -> float:
        return 0.001 if self.metric else FOOT_M / 12

    @property
    def power_w(self) -> float:
        return unit(self.power).scale

    @property
    def pressure_m(self) -> float:
        """The head of one unit of pressure."""
        return self._head_m(self.pressure_units)

    @property
    def emitter_pressure_m(self) -> float:
        """Emitter coefficients are per metre or per psi, whatever the pressure units."""
        return self._head_m(None)

    @property
    def differs_in_2_2(self) -> bool:
        """Whether EPANET 2.2 gives the file's pressures another meaning than 2.3 does."""
        named = self.pressure_units or ("METERS" if self.metric else "PSI")
        if named not in (("METERS", "KPA") if self.metric else ("PSI",)):
            return True
        return named == "METERS" and abs(self.specific_gravity - 1) > _SAME_GRAVITY

    def _head_m(self, name: str | None) -> float:
        name = name or ("METERS" if self.metric else "PSI")
        if name in _PER_PSI:
            return FOOT_M / (_PER_PSI[name] * _PSI_PER_FOOT * self.specific_gravity)
        return 1.0 if name == "METERS" else FOOT_M

    def as_flow(self, value: float) -> str:
        return f"{value:.12g} {self.flow}"

    def as_length(self, value: float) -> str:
        return f"{value:.12g} {self.length}"

    def as_head(self, pressure: float) -> str:
        """A pressure of the file as a head, so that no density comes into it.

        >>> Units("GPM").as_head(43.33)
        '100 ft'
        """
        return self.as_length(pressure * self.pressure_m / self.length_m)


def quantity(value: float, name: str) -> str:
    """A value of a plant file."""
    return f"{value:.12g} {name}"


def duration(seconds: float) -> str:
    """A duration of a plant file, in the largest unit that holds it whole.

    >>> duration(7200), duration(5400), duration(61)
    ('2 h', '90 min', '61 s')
    """
    for size, name in ((3600, "h"), (60, "min")):
        if seconds % size == 0:
            return quantity(seconds / size, name)
    return quantity(seconds, "s")


def time_of_day(seconds: int) -> str:
    """A clock time, with seconds only if it has any."""
    hours, rest = divmod(seconds % 86400, 3600)
    return f"{hours:02}:{rest // 60:02}" + (f":{rest % 60:02}" if rest % 60 else "")
