"""The results of a run. Each table is built when it is first read."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pumptwin.engine.errors import InputError
from pumptwin.engine.network.access import elements_with
from pumptwin.engine.network.network import Network
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.layout import Floats
from pumptwin.sim.kernel.layout import RunState
from pumptwin.sim.model.plant import OperatedPlant
from pumptwin.sim.results.gauges import columns_of
from pumptwin.sim.results.law_ranges import out_of_range
from pumptwin.sim.results.lines import passed_limits, too_slow
from pumptwin.sim.results.totals import Totals
from pumptwin.sim.results.wash_water import wash_water_m3
from pumptwin.sim.results.wellbores import section_losses
from pumptwin.sim.stepping.event_log import EventLog, Line


class Run:
    """Tables in SI, with a row per recorded time and a column per element."""

    def __init__(
        self,
        plant: OperatedPlant,
        network: Network,
        start: datetime,
        state: RunState,
        event_log: EventLog,
        abstraction_m3: Floats | None = None,
    ) -> None:
        self._abstraction_m3 = np.zeros((1, 0)) if abstraction_m3 is None else abstraction_m3
        """A row for each day of the run, and a column for each permit."""
        self.plant, self.start, self.totals = plant, start, Totals(network, state)
        self._network, self._event_log = network, event_log
        self._kept, self._rows = state.kept, state.kept.rows
        self._times_s = state.kept.times[:-1]

    @property
    def wash_water_m3(self) -> float:
        """All that the filters' backwashes took."""
        return wash_water_m3(self._event_log.washes, self.totals, float(self._times_s[-1]))

    @cached_property
    def head_m(self) -> pd.DataFrame:
        """NaN where a node is cut off."""
        return self._row_table("node", at.HEAD, self._network.index.nodes)

    @cached_property
    def flow_m3s(self) -> pd.DataFrame:
        flows = self._row_table("link", at.FLOW, self._network.index.links)
        for name, quantity in self._network.index.readings:
            if quantity == "flow" and name in flows:
                flows = flows.assign(**{name: self.series(f"link/{name}.flow")})
        return flows

    @cached_property
    def velocity_ms(self) -> pd.DataFrame:
        """In the bores of pipes and valves."""
        bores = {k: link.diameter_m for k, link in (self.plant.pipes | self.plant.valves).items()}
        bores_m = pd.Series(bores, dtype=float).reindex(self.flow_m3s.columns).dropna()
        return self.flow_m3s[bores_m.index] / (np.pi / 4 * bores_m**2)

    @cached_property
    def reynolds(self) -> pd.DataFrame:
        """For a mud, by its plastic viscosity."""
        links = self.plant.pipes | self.plant.valves
        bores_m = np.array([links[name].diameter_m for name in self.velocity_ms.columns.tolist()])
        per_m2s = self.series("fluid.density") / self.series("fluid.viscosity")
        return self.velocity_ms.abs().mul(bores_m).mul(per_m2s, axis=0)

    @cached_property
    def pressure_pa(self) -> pd.DataFrame:
        """Gauge."""
        index = self._network.index
        heads = self.head_m - [index.elevations[index.nodes[name]] for name in self.head_m.columns]
        pressures = heads * self._weights_nm3[:, None]
        for name, quantity in index.readings:
            if quantity == "pressure" and name in pressures:
                pressures[name] = self._values(f"{name}.pressure")
        return pressures

    @cached_property
    def level_m(self) -> pd.DataFrame:
        # A step ends just past a limit, by a hundredth of a second's flow at most.
        levels, tanks = self._table("level"), self.plant.tanks.values()
        limited = levels.to_numpy().clip(
            [min(tank.min_level_m, tank.level_m) for tank in tanks],
            [max(tank.max_level_m, tank.level_m) for tank in tanks],
        )
        return pd.DataFrame(limited, levels.index, levels.columns)

    @cached_property
    def drawdown_m(self) -> pd.DataFrame:
        return self._table("drawdown")

    @cached_property
    def speed(self) -> pd.DataFrame:
        """Relative to rated speed; zero when stopped."""
        return self._table("speed")

    @cached_property
    def power_w(self) -> pd.DataFrame:
        """Electrical."""
        return self._table("power")

    @cached_property
    def npsh_margin_m(self) -> pd.DataFrame:
        """Available less required; NaN when stopped, and for a pump with no NPSH data."""
        unknown = [name for name in self.plant.pumps if not self.plant.knows_npsh(name)]
        margins = self._table("npsh_margin").copy()
        margins.loc[:, margins.columns.isin(unknown)] = np.nan
        return margins

    @cached_property
    def events(self) -> pd.DataFrame:
        """With the columns time, element, event and detail."""
        events = pd.DataFrame(self._lines, columns=["time", "element", "event", "detail"])
        events["time"] = self._moments(events["time"].to_numpy(float).round(3))
        return events.astype({"element": str, "event": str, "detail": str})

    @cached_property
    def summary(self) -> dict[str, Any]:
        """Whether the schedule works, and what it costs."""
        from pumptwin.sim.results.summary import summarise

        return summarise(self)

    def table(self, quantity: str) -> pd.DataFrame:
        """Any quantity, such as "demand", for the recorded elements that have it."""
        usual = {
            "head": "head_m",
            "flow": "flow_m3s",
            "pressure": "pressure_pa",
            "level": "level_m",
            "npsh_margin": "npsh_margin_m",
            "velocity": "velocity_ms",
            "reynolds": "reynolds",
        }
        return getattr(self, usual[quantity]) if quantity in usual else self._table(quantity)

    def series(self, measures: str) -> "pd.Series[float]":
        """One result, such as "header.pressure"."""
        values = self._values(measures)
        if values is None:
            raise InputError(f"{measures} was not recorded; add its element to `record`")
        return pd.Series(values, self._index, name=measures)

    def section_losses(self, wellbore: str, time: datetime | str | None = None) -> pd.DataFrame:
        """A wellbore's `length_m` and `loss_pa`, by section; at its greatest loss if no time."""
        return section_losses(self, wellbore, time)

    def _row_at(self, time: datetime | str) -> int:
        """The last row recorded up to a time, which is local unless it has a zone."""
        moment = pd.Timestamp(time)
        moment = moment if moment.tzinfo else moment.tz_localize(self.start.tzinfo)
        return max(int((self._index <= moment).sum()) - 1, 0)

    @cached_property
    def _lines(self) -> list[Line]:
        lines = self._event_log.lines()
        if seen := [*passed_limits(self), *out_of_range(self), *too_slow(self)]:
            lines += [(self._times_s[row], name, word, detail) for row, name, word, detail in seen]
            lines.sort(key=lambda line: round(line[0], 6))
        return lines

    def _moment(self, time_s: float) -> datetime:
        moment = self.start.astimezone(UTC) + timedelta(seconds=float(time_s))
        return moment.astimezone(self.start.tzinfo)

    @cached_property
    def _index(self) -> pd.DatetimeIndex:
        return self._moments(self._times_s)

    @cached_property
    def _columns(self) -> NDArray[np.int32]:
        """Of each slot in the recorded rows, or -1."""
        columns, done = np.full(len(self._network.values), -1, np.int32), 0
        for first, stop in self._kept.spans.tolist():
            columns[first:stop] = np.arange(done, done + stop - first)
            done += stop - first
        return columns

    @cached_property
    def _weights_nm3(self) -> Floats:
        """The fluid's weight per volume in each row."""
        return self._of_fluid("density") * self.plant.site.gravity_ms2

    def _of_fluid(self, quantity: str) -> Floats:
        """It is recorded only if it can change."""
        (slot,) = self._network.signal(f"fluid.{quantity}").slots
        if (column := self._columns[slot]) >= 0:
            return np.asarray(self._rows[:, column])
        return np.full(len(self._rows), self._network.values[slot])

    def _moments(self, times_s: Floats) -> pd.DatetimeIndex:
        micros = np.rint(times_s * 1e6).astype(np.int64) + round(self.start.timestamp() * 1e6)
        kind = pd.DatetimeTZDtype("us", self.start.tzinfo)
        return pd.DatetimeIndex(micros, dtype=kind, name="time", copy=False)

    def _values(self, measures: str) -> Floats | None:
        signal = self._network.signal(measures)
        columns = self._columns[signal.slots]
        if self._network.slot.starts["fluid"] <= signal.slots[0]:
            return self._of_fluid(measures.rpartition(".")[2].strip().lower())
        if (columns < 0).any():
            return None
        values = signal.of(self._rows[:, columns])
        if signal.by_weight:
            return values * (self._weights_nm3 / self._network.index.fluid.weight_nm3)
        return values

    def _table(self, quantity: str) -> pd.DataFrame:
        names = elements_with(self._network.index, quantity)
        found = {name: self._values(f"{name}.{quantity}") for name in names}
        kept = {name: values for name, values in found.items() if values is not None}
        values = np.array(list(kept.values())).reshape(len(kept), len(self._rows))
        return pd.DataFrame(values.T, self._index, list(kept))

    def _block(self, slot: int, count: int) -> Floats | None:
        """A view of the records of so many slots in a row, if all are recorded."""
        column = 0
        for first, stop in self._kept.spans.tolist():
            if first <= slot and slot + count <= stop:
                return self._rows[:, column + slot - first : column + slot - first + count]
            column += stop - first
        return None

    def _row_table(self, table: str, row: int, elements: Mapping[str, int]) -> pd.DataFrame:
        """A row of the node or link table; a view of the records where it can be."""
        names = np.fromiter(elements, object, len(elements))
        indices, values = list(elements.values()), None
        if indices and indices == list(range(indices[0], indices[0] + len(indices))):
            values = self._block(self._network.slot((table, row, indices[0])), len(indices))
        if values is None:
            slots = self._network.slot((table, row, np.array(indices, int)))
            columns = columns_of(self._kept, slots)
            values, names = self._rows[:, columns[columns >= 0]], names[columns >= 0]
        return pd.DataFrame(
            values, self._index, pd.Index(names, dtype=names.dtype, copy=False), copy=False
        )
