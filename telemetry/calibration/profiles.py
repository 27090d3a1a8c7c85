"""Daily demand profiles, for districts whose unmetered demand does not follow its pattern."""

from copy import deepcopy
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pumptwin.engine.wording import figure
from pumptwin.sim.patterns import factors_at
from pumptwin.telemetry.calibration.coefficients import Change, Document
from pumptwin.telemetry.calibration.residual_set import ResidualSet
from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.model.plant import Plant

LEAST_DAYS = 3
LEAST_SWING = 0.03
"""A profile is fitted only if it scatters by this much, and by twice its own uncertainty."""
DAY_S, WEEK_S = 86400.0, 7 * 86400.0


def fit_profiles(residual_set: ResidualSet) -> tuple[Document, list[Change]]:
    """New patterns, each an old one times a factor for each hour of the day, and their nodes.

    A district's change is that of the hour that moves most.
    """
    model, document = residual_set.twin.model, dict[str, Any]()
    plant, keys = model.plant, list(model.mapping.inputs)
    changes: list[Change] = []
    if not residual_set.demands or not residual_set.districts:
        return document, changes
    times = pd.to_datetime([time_s for time_s, _ in residual_set.demands], unit="s", utc=True)
    local = times.tz_convert(plant.run.timezone)
    table = pd.DataFrame(1 + np.array([each for _, each in residual_set.demands]))
    hours = table.groupby([local.hour, local.date]).mean().groupby(level=0)
    if len(hours) < 24 or hours.size().min() < LEAST_DAYS:
        return document, changes
    for column, parameter in enumerate(model.parameters[k] for k in residual_set.districts):
        means, noise_model = hours.mean()[column].to_numpy(), hours.sem()[column].to_numpy()
        if means.std() < max(LEAST_SWING, 2 * float(np.sqrt(np.mean(noise_model**2)))):
            continue
        hourly = np.maximum(means / means.mean(), 0.0)
        for id_ in (keys[each][0].removeprefix("node/") for each in parameter.moves):
            table_name = model.mapping.topology.nodes[id_]
            node, written = getattr(plant, table_name)[id_], plant.document[table_name][id_]
            entry: dict[str, Any] = {}
            if node.demand_m3s:
                entry["pattern"] = _pattern(
                    plant, document, node.pattern, parameter.place[1], hourly
                )
            if node.demands:
                entry["demands"] = deepcopy(list(written["demands"]))
                for each, demand in zip(entry["demands"], node.demands, strict=True):
                    each["pattern"] = _pattern(
                        plant, document, demand.pattern, parameter.place[1], hourly
                    )
            document.setdefault(table_name, {})[id_] = entry
        if any(name.endswith(f" at {parameter.place[1]}") for name in document.get("patterns", ())):
            hour = int(np.abs(hourly - 1).argmax())
            numbers = figure(100 * (hourly[hour] - 1), 4), figure(100 * noise_model[hour], 2)
            name = f"daily profile, most at {hour:02}:00"
            changes.append(Change(parameter.place[1], name, *numbers, "%", True))
    return document, changes


def _pattern(
    plant: Plant, document: Document, old: str | None, district: str, hourly: Floats
) -> str | None:
    """The name of the new pattern; the old one's if that is a series or not of whole days."""
    name = f"{old or 'demand'} at {district}"
    period_s, step_s = DAY_S, 3600.0
    if old is not None:
        pattern = plant.patterns[old]
        if pattern.file or WEEK_S % pattern.period_s:
            return old
        period_s = WEEK_S if DAY_S % pattern.period_s else DAY_S
        starts = pattern.times or [pattern.step_s or 0]
        step_s = float(max(np.gcd.reduce([3600, *map(round, starts)]), 60))
    if name not in document.setdefault("patterns", {}):
        start = plant.run.start
        monday = datetime(start.year, start.month, start.day) - timedelta(days=start.weekday())
        elapsed_s = np.arange(step_s / 2, period_s, step_s)
        monday_s = monday.replace(tzinfo=ZoneInfo(plant.run.timezone)).timestamp()
        factors = hourly[(elapsed_s // 3600).astype(int) % 24]
        if old is not None:
            factors = factors * factors_at(plant, old, monday_s + elapsed_s)
        step = f"{step_s / 60:g} min"
        document["patterns"][name] = {"step": step, "factors": [figure(k, 4) for k in factors]}
    return name
