"""Runs side by side."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from pumptwin.sim.results import Run
from pumptwin.sim.studies.service_limits import consumers

FORMAT = 1
"""The version of the summary's keys."""
_TOTALS = ("cost", "energy_kwh", "energy_kwh_per_m3", "peak_power_kw", "delivered_m3", "unmet_m3")


@dataclass(frozen=True)
class Comparison:
    """Runs by their labels."""

    runs: Mapping[str, Run]

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of `compare.json`."""
        nodes = _shared_nodes(self.runs.values())
        rows = {label: _figures(run, nodes) for label, run in self.runs.items()}
        notices = []
        if len({row["duration_s"] for row in rows.values()}) > 1:
            notices.append("The runs differ in length, so their totals do not compare.")
        if len({row["currency"] for row in rows.values()}) > 1:
            notices.append("The runs differ in currency, so their costs do not compare.")
        working = [label for label, row in rows.items() if row["works"]]
        key = "cost" if any(row["cost"] for row in rows.values()) else "energy_kwh"
        best = None if notices else min(working, key=lambda w: rows[w][key], default=None)
        return {"format": FORMAT, "cheapest": best, "notices": notices, "runs": rows}

    @property
    def table(self) -> pd.DataFrame:
        """A row for each run, in SI."""
        return pd.DataFrame.from_dict(self.summary["runs"], orient="index").rename_axis("run")

    @property
    def verdict(self) -> str:
        """Which to choose, in a sentence."""
        rows, best = self.summary["runs"], self.summary["cheapest"]
        working = sum(row["works"] for row in rows.values())
        if not working:
            return "None of these schedules works."
        count = "All work" if working == len(rows) else f"{working} of {len(rows)} work"
        count += "s" * (working == 1 < len(rows))
        return f"{count}." if best is None else f"{count}; the cheapest that does is {best}."


def _shared_nodes(runs: Collection[Run]) -> set[str]:
    """Where pressures are compared: the junctions that draw water in every run, or else all that
    the runs share. There are none if the plants are different ones.
    """
    junctions = set.intersection(*(set(run.plant.junctions) for run in runs))
    return junctions.intersection(*(consumers(run.plant) for run in runs)) or junctions


def _figures(run: Run, nodes: set[str]) -> dict[str, Any]:
    summary = run.summary
    tanks, pumps, wells = summary["tanks"], summary["pumps"], summary["wells"]
    pressures = run.totals.least("pressure").dropna()
    pressures = pressures[pressures.index.isin(list(nodes or _shared_nodes([run])))]
    margins = [(name, each["min_npsh_margin_m"]) for name, each in pumps.items()]
    return {
        **{key: summary[key] for key in ("works", "verdict", "duration_s", "currency", *_TOTALS)},
        "stored_m3": summary["stored_m3"],
        "spilled_m3": summary["spilled_m3"],
        "starts": summary["starts"],
        **_extreme("min_level", "m", [(name, each["min_level_m"]) for name, each in tanks.items()]),
        **_extreme("min_pressure", "pa", pressures.items()),
        **_extreme("min_npsh_margin", "m", margins),
        **_extreme("max_drawdown", "m", [(n, w["max_drawdown_m"]) for n, w in wells.items()]),
    }


def _extreme(key: str, unit: str, values: Iterable[tuple[Any, float | None]]) -> dict[str, Any]:
    known = [(float(value), name) for name, value in values if value is not None]
    value, name = (min if key.startswith("min") else max)(known, default=(None, None))
    return {f"{key}_{unit}": value, f"{key}_at": name}
