"""Pumps that rag within the healthy readings, which must not bend their curves."""

import numpy as np

from pumptwin.telemetry.calibration.restless import RANGE
from pumptwin.telemetry.calibration.scatter import Scatter
from pumptwin.telemetry.diagnosis.ragging import RaggedRuns
from pumptwin.telemetry.estimation.estimator import Estimator
from pumptwin.telemetry.estimation.rags import may_rag
from pumptwin.telemetry.screening.steps import Step


def ragged_pumps(scatter: Scatter, steps: list[Step]) -> list[str]:
    """By the monitor's own test, which is run only if some pump's head seems to vary."""
    names = {f"wear:pumps/{id_}" for id_ in may_rag(scatter.model.mapping)}
    series = (
        scatter.series(k).scores for k, each in enumerate(scatter.causes) if each.name in names
    )
    if not any(len(each) and np.quantile(each, 0.97) > RANGE / 2 for each in series):
        return []
    twin = Estimator(scatter.model.plant)
    runs, found = RaggedRuns(twin), set[str]()
    for step in steps:
        frame = twin.boundary.frame_of(step)
        found |= {each.pump for each in runs.follow(frame, {}, was_quiet=False)}
        twin.accept(frame, twin.fit(frame, {}))
    return [id_ for id_ in twin.model.plant.pumps if id_ in found]
