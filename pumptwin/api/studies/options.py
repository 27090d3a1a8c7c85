"""The options of a study, read into SI, with all their faults listed together."""

import math
from collections.abc import Mapping
from datetime import timedelta
from numbers import Integral
from typing import Any, Self

from pumptwin.api.arguments import Duration, flag, in_si
from pumptwin.engine.errors import InputError
from pumptwin.engine.quantities import Quantity
from pumptwin.engine.wording import choose, shown
from pumptwin.sim.model.measures import convert
from pumptwin.sim.model.run import span_faults
from pumptwin.sim.studies.monte_carlo.members import Uncertainty
from pumptwin.sim.studies.scheduling.limits import Constraints
from pumptwin.sim.studies.scheduling.strategies import STRATEGIES
from pumptwin.telemetry.model.plant import Plant

MOST_MEMBERS = 1_000_000
"""They bound a chance of a few in a million, which is finer than any model of a plant."""
MOST_FAILURES = 2000
"""That a pump may be expected to have in one run. More is a slip in a unit."""
_SHORTEST_RUN_S = 60.0


class Options:
    """Use it in a `with`, which raises InputError at its end if any option was at fault."""

    def __init__(self, plant: Plant) -> None:
        self._plant, self._duration_s = plant, plant.run.duration_s
        self._faults: list[str] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._faults:
            raise InputError(dict.fromkeys(self._faults))

    def span(self, duration: Duration) -> dict[str, Any]:
        """The changes that give the plant this duration."""
        if duration is not None:
            self._duration_s = self.seconds("duration", duration)
        if self._duration_s < _SHORTEST_RUN_S:
            self._faults.append('the run is too short to study; give a --duration, like "1 d"')
        elif math.isfinite(self._duration_s):
            faults = span_faults(self._duration_s, self._plant.run.step_s)
            self._faults += [f"--{key} {message}" for key, message in faults]
        text = duration if isinstance(duration, str) else f"{self._duration_s:.12g} s"
        return {} if duration is None else {"run": {"duration": text}}

    def seconds(self, name: str, value: object) -> float:
        """A time above zero."""
        found = self._read(name, value, "s")
        if found <= 0:
            self._faults.append(f"{flag(name)} is {value}; give a time above zero")
        return found if found > 0 else math.nan

    def whole(self, name: str, value: object, least: int, most: int = 2**63) -> None:
        if value is not None and not (isinstance(value, Integral) and least <= int(value) < 2**63):
            self._faults.append(f"{flag(name)} is {shown(value)}; give a whole number from {least}")
        elif isinstance(value, Integral) and int(value) > most:
            self._faults.append(f"{flag(name)} is {int(value):,}; give at most {most:,}")

    def share(self, name: str, value: float | str) -> float:
        found = self._read(name, value, "%")
        if found < 0 or found > 1:
            self._faults.append(
                f'{flag(name)} is {value}; give 0 to 1, or a percentage like "10 %"'
            )
        return found

    def constraints(
        self,
        by: str | None,
        max_starts: int | None,
        min_run: Duration,
        min_pressure: str | None,
        end_drop: str | None,
        min_speed: float | str,
        reserve: float | str,
    ) -> Constraints:
        if by is not None and by not in STRATEGIES:
            self._faults.append(f"--by is {shown(by)}; {choose(str(by), STRATEGIES)}")
        self.whole("max_starts", max_starts, 1)
        constraints = Constraints(
            max_starts,
            None if min_run is None else self.seconds("min_run", min_run),
            None if min_pressure is None else self._pressure_pa(min_pressure),
            0.0 if end_drop is None else self._read("end_drop", end_drop, "m"),
            self.share("min_speed", min_speed),
            self.share("reserve", reserve),
        )
        if constraints.min_speed < 0.05:
            self._faults.append(f"--min-speed is {min_speed}, at which no pump lifts; raise it")
        if (constraints.min_run_s or 0.0) > 86400:
            self._faults.append(f"--min-run is {min_run}; give a day or less")
        return constraints

    def uncertainty(
        self,
        demand: float | str,
        local_demand: float | str,
        roughness: float | str,
        aquifer: float | str,
        mtbf: object,
        repair: str | timedelta,
    ) -> Uncertainty:
        pumps, repair_s = self._plant.pumps, self.seconds("repair", repair)
        given = mtbf if isinstance(mtbf, Mapping) else {"*": mtbf}
        times_s = {k: self.seconds("mtbf", v) for k, v in given.items() if v is not None}
        for name, time_s in times_s.items():
            if name != "*" and name not in pumps:
                self._faults.append(
                    f"--mtbf: there is no pump {shown(name)}; {choose(name, pumps)}"
                )
            if self._duration_s / (time_s + repair_s) > MOST_FAILURES:
                self._faults.append(
                    f"--mtbf gives a pump over {MOST_FAILURES} failures; lengthen it"
                )
        mtbf_s = {name: times_s.get(name, times_s.get("*", 0.0)) for name in pumps}
        return Uncertainty(
            self.share("demand", demand),
            self.share("local_demand", local_demand),
            self.share("roughness", roughness),
            self.share("aquifer", aquifer),
            {name: time_s for name, time_s in mtbf_s.items() if time_s},
            repair_s,
        )

    def _pressure_pa(self, text: str) -> float:
        try:
            return convert(self._plant, Quantity.read(text, self._plant.site.atmosphere_pa), "Pa")
        except InputError as error:
            self._faults.append(f"--min-pressure: {error}")
            return math.nan

    def _read(self, name: str, value: object, like: str) -> float:
        """NaN for a fault, which passes every later test."""
        try:
            return in_si(flag(name), value, like)
        except InputError as error:
            self._faults += error.faults
            return math.nan
