"""Which ways of operating suit a plant, and the spaces in which each is searched."""

from dataclasses import replace

from pumptwin.engine.errors import InputError
from pumptwin.sim.model.plant import OperatedPlant
from pumptwin.sim.studies.scheduling.groups import Group, groups_of
from pumptwin.sim.studies.scheduling.limits import Constraints, level_range
from pumptwin.sim.studies.scheduling.prices import DAY_S
from pumptwin.sim.studies.scheduling.probing import Probe
from pumptwin.sim.studies.scheduling.set_points import SetPointSpace
from pumptwin.sim.studies.scheduling.timetable import TimetableSpace

STRATEGIES = ("timetable", "levels", "speed")
SMALL = 21
"""Units times days. A larger plant under level control gets a timetable only if asked, or stuck."""
_LEAST_RANGE_M = 0.1


class Strategies:
    """`first` are all searched; `reserve` only while nothing keeps the limits."""

    def __init__(
        self, plant: OperatedPlant, by: str | None, constraints: Constraints, starts: int
    ) -> None:
        if plant.wellbores:
            raise InputError("drilling sets when a mud circuit's pumps run; use `compare` instead")
        groups, self.notices = groups_of(plant)
        if all(group.of_valves for group in groups):
            reason = " ".join(self.notices) or "It has no pumps."
            raise InputError(f"{plant.name or 'The plant'} has nothing to choose. {reason}")
        held = [group for group in groups if group.holds]
        free = [group for group in groups if not group.holds and not group.of_valves]
        levelled = self._with_tanks(
            plant, [group for group in groups if not group.holds], constraints
        )
        levelled *= not all(group.of_valves for group in levelled)
        driven = {g.name for g in free if g.variable and by in (None, "speed")}
        if by == "speed" and not held and not driven:
            driven = {group.name for group in free}
            self.notices.append("No pump is marked as variable speed, so all are taken to be.")
        spaces: dict[str, TimetableSpace | SetPointSpace] = {}
        staged = any(group.tank for group in free)
        if by == "levels" and not levelled and not any(group.levels_m for group in held):
            raise InputError(
                "--by is levels, but no pump fills or empties a tank; choose another way"
            )
        if by != "timetable" and (levelled or held):
            chosen = [*held, *levelled]
            fast = [group for group in levelled if group.name in driven]
            spaces["speed" if held and not free else "levels"] = SetPointSpace(
                plant, chosen, fast, constraints
            )
        if by == "timetable" and not free:
            raise InputError("--by is timetable, but every station holds a target; use speed")
        if by != "levels" and free:
            fast = [group for group in free if group.name in driven]
            spaces["timetable"] = TimetableSpace(plant, free, fast, constraints, starts)
        self._spaces, self.with_speed = spaces, bool(driven)
        size = sum(len(group.units) for group in free) * max(plant.run.duration_s / DAY_S, 1)
        spare = "" if staged or held else "levels"
        spare = "timetable" if staged and size > SMALL else spare
        self.reserve = [way for way in spaces if way == spare and len(spaces) > 1]
        self.first = [way for way in spaces if way not in self.reserve]

    def space(self, way: str) -> TimetableSpace | SetPointSpace:
        return self._spaces[way]

    def label(self, way: str) -> str:
        return f"{way} and speed" if self.with_speed and way != "speed" else way

    @staticmethod
    def _with_tanks(
        plant: OperatedPlant, groups: list[Group], constraints: Constraints
    ) -> list[Group]:
        """Those that a level could switch, each with its tank."""
        probe, found = Probe(plant), []
        for group in groups:
            tank, fills = (group.tank, group.fills) if group.tank else probe.tank_of(group.pumps)
            if tank is not None:
                low_m, high_m = level_range(plant, tank, constraints)
                found += [replace(group, tank=tank, fills=fills)] * (
                    high_m - low_m > _LEAST_RANGE_M
                )
        return found
