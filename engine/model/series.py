"""Curves and time patterns."""

from datetime import datetime
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field

from pumptwin.engine import schema as s
from pumptwin.engine.errors import InputError
from pumptwin.engine.quantities import DAY_S
from pumptwin.engine.tables.options import TableOptions
from pumptwin.engine.wording import listed

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from pumptwin.engine.tables.pattern_files import Factors

# The columns that can stand against each leading column.
_AGAINST = {
    "flow_m3s": ("head_m", "efficiency", "power_w", "npsh_required_m", "loss_m"),
    "level_m": ("volume_m3",),
    "position": ("capacity",),
}


class Curve(s.Table):
    """Columns of points against `flow`, `level` or `position`."""

    flow_m3s: s.Flows | None = None
    head_m: s.Heads | None = None
    """Of a pump at rated speed."""
    efficiency: s.Fractions | None = None
    power_w: s.Powers | None = None
    """At the pump's shaft, with the plant's fluid."""
    npsh_required_m: s.Heads | None = None
    loss_m: s.Heads | None = None
    """Of a pipe or a valve with a loss law of its own."""
    level_m: s.Lengths | None = None
    volume_m3: s.Volumes | None = None
    position: s.Fractions | None = None
    capacity: s.Fractions | None = None
    """A valve's flow coefficient, as a share of its value when wide open."""
    shape: Literal["smooth", "linear"] = "smooth"
    """`linear` joins the points with straight lines, as EPANET does."""

    def faults(self, plant: Any) -> s.Faults:
        yield from self.one_of(*_AGAINST)
        leading = [name for name in _AGAINST if getattr(self, name) is not None]
        if len(leading) != 1:
            return
        key, points, columns = s.key_of(leading[0]), getattr(self, leading[0]), _AGAINST[leading[0]]
        others = (name for names in _AGAINST.values() for name in names if name not in columns)
        yield from self.refuses(f"a curve against {key}", *others)
        if not points:
            yield key, "has no values; give at least one point"
        if (point := _first_fall(points, strict=True)) is not None:
            yield key, f"does not rise at point {point}; list the points in rising order, each once"
        if all(getattr(self, name) is None for name in columns):
            yield "", f"has only {key}; add {listed(map(s.key_of, columns))}"
        for name in (*leading, *columns):
            yield from s.each(self._column_faults(name, key, len(points)))

    def _column_faults(self, name: str, leading: str, count: int) -> s.Faults:
        key, values = s.key_of(name), getattr(self, name)
        if values is None:
            return
        if len(values) != count:
            yield key, f"has {len(values)} values and {leading} has {count}; give one for each"
        if key in ("efficiency", "position", "capacity") and max(values, default=0) > 1:
            yield key, 'has a value above 100 %; for percentages, write unit = "%"'
        if key not in ("head", "flow", "loss", "level") and min(values, default=0) < 0:
            yield key, "has a value below zero; correct it"
        # As in EPANET, a loss drawn in straight lines may dip: backflow preventers do.
        grows = key == "volume" or (key == "loss" and self.shape == "smooth")
        if grows and (point := _first_fall(values, strict=key == "volume")):
            yield key, f"does not rise at point {point}; it must grow with {leading}"
        if key == "volume" and count == 1:
            yield key, "has one point; give at least two"


class Pattern(s.Table):
    """Factors that repeat in time, or a series from a file. Each holds until the next."""

    LATER_KEYS = ("encoding",)

    factors: tuple[float, ...] = ()
    step_s: s.Duration | None = Field(None, gt=0)
    """How long each factor holds."""
    times: tuple[s.WeekTime, ...] = ()
    """When each factor begins, in place of `step`: "06:00" daily, or "Sat 06:00" weekly."""
    origin: Literal["clock", "start"] = "clock"
    """`clock` counts from local midnight (Monday's, for a week); `start` from the run's start."""
    offset_s: s.Duration = 0.0
    """How far into the pattern the origin falls."""
    file: s.FilePath | None = None
    """A table with a time column and a column of factors."""
    column: str | None = None
    """Its heading, if the file has several."""
    timezone: s.TimeZone | None = None
    """Of the file's times, if not the run's."""
    day_first: bool | None = None
    """Whether 01/02/2026 in the file is the first of February."""
    decimal: Literal["point", "comma"] | None = None
    """The file's decimal mark, where it cannot be told."""
    sheet: str | None = None
    """Of a workbook."""
    encoding: str | None = None
    """Of a text file that is not Unicode, such as "cp1250"."""

    def series(
        self, timezone: str, start: datetime | None = None
    ) -> "tuple[NDArray[np.float64], NDArray[np.float64]]":
        """The file's times in epoch seconds, and its factors. Elapsed times count from `start`."""
        read = self._read(timezone, start)
        return read.times_s, read.factors

    def notices(self, plant: Any) -> tuple[str, ...]:
        """What was assumed in reading the file."""
        return self._read(*plant.clock()).notes if self.file else ()

    def prices_per_mwh(self, plant: Any) -> bool:
        """Whether its file's header says so."""
        from pumptwin.engine.tables.pattern_files import PER_ENERGY

        found = PER_ENERGY.search(self._read(*plant.clock()).unit)
        return found is not None and found[1] in "mM"

    def _read(self, timezone: str, start: datetime | None) -> "Factors":
        from pumptwin.engine.tables.pattern_files import read_factors

        if self.file is None:
            raise ValueError("the pattern has no file")
        options = TableOptions.among(vars(self))
        return read_factors(self.file, self.column, options, timezone, start)

    def faults(self, plant: Any) -> s.Faults:
        if self.file is not None:
            yield from self.refuses("a pattern from a file", "factors", "step_s", "times")
            try:
                self._read(*plant.clock())
            except InputError as error:
                yield from (("file", fault) for fault in error.faults)
            return
        of_file = ("column", "timezone", "day_first", "decimal", "sheet", "encoding")
        yield from self.refuses("a pattern with no file", *of_file)
        if not self.factors:
            yield "", "needs factors or a file; add one"
        elif self.times:
            yield from self.refuses("a pattern with times", "step_s")
            yield from self._time_faults()
        elif self.step_s is None:
            yield "", 'needs a step, such as "1 h", or times; add one'

    @property
    def period_s(self) -> float:
        """How often the factors repeat."""
        if self.times:
            return (7 if self.times[0].weekly else 1) * DAY_S
        return len(self.factors) * (self.step_s or 0.0)

    def _time_faults(self) -> s.Faults:
        if len(self.times) != len(self.factors):
            counts = f"{len(self.times)} values and factors has {len(self.factors)}"
            yield "times", f"has {counts}; give one for each"
        if len({time.weekly for time in self.times}) > 1:
            yield "times", "names a day in only some values; name one in all or in none"
        elif (point := _first_fall(self.times, strict=True)) is not None:
            yield "times", f"does not rise at value {point}; list them in order, Monday first"
        elif self.times[-1] >= self.period_s:
            yield "times", 'ends at "24:00"; give the time at which each factor begins'


def _first_fall(values: tuple[float, ...], *, strict: bool) -> int | None:
    """The number, from 1, of the first value that is not above the one before."""
    for number, (before, value) in enumerate(pairwise(values), start=2):
        if value < before or (strict and value == before):
            return number
    return None
