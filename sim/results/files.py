"""A run's results as files."""

import json
from pathlib import Path

from pumptwin.engine.tables.writer import write_frame
from pumptwin.sim.results import Run

TABLES = (
    "head_m",
    "pressure_pa",
    "level_m",
    "drawdown_m",
    "flow_m3s",
    "velocity_ms",
    "reynolds",
    "speed",
    "power_w",
    "npsh_margin_m",
)


def write_results(run: Run, folder: Path) -> None:
    """Write `summary.json`, `events.csv` and a CSV for each table.

    A table with no columns is written too, so that no file of an earlier run is left standing.
    """
    text = json.dumps(run.summary, indent=2, allow_nan=False)
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8")
    write_frame(folder / "events.csv", run.events)
    for name in TABLES:
        write_frame(folder / f"{name}.csv", getattr(run, name))
