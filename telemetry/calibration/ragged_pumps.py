"""Pumps that rag within the healthy readings, which must not bend their curves."""

import numpy as np

from pumptwin.telemetry.calibration.residual_set import ResidualSet
from pumptwin.telemetry.calibration.restless import RANGE
from pumptwin.telemetry.diagnosis.ragging import RaggedRuns
from pumptwin.telemetry.estimation.baseline import state_whitener
from pumptwin.telemetry.estimation.estimator import Estimator
from pumptwin.telemetry.estimation.rags import may_rag
from pumptwin.telemetry.screening.steps import Step

WORST_SD = 0.05
"""A step that gives a pump's head less surely than this share says nothing of it."""


def ragged_pumps(residual_set: ResidualSet, steps: list[Step]) -> list[str]:
    """By the monitor's own test, which is run only if some pump's head seems to vary."""
    if not _heads_vary(residual_set):
        return []
    twin = Estimator(residual_set.twin.model.plant)
    runs, found = RaggedRuns(twin), set[str]()
    for step in steps:
        frame = twin.boundary.frame_of(step)
        found |= {each.pump for each in runs.follow(frame, {}, was_quiet=False)}
        twin.accept(frame, twin.fit(frame, {}))
    return [id_ for id_ in twin.model.plant.pumps if id_ in found]


def _heads_vary(residual_set: ResidualSet) -> bool:
    """Whether some pump often has clearly less head than at its best."""
    model = residual_set.twin.model
    wear = [model.index[f"wear:pumps/{id_}"] for id_ in may_rag(model.mapping)]
    sizes, sds = ([list[float]() for _ in wear] for _ in range(2))
    for state in residual_set.states if wear else ():
        linear = residual_set.linear(state)
        white = state_whitener(linear, 1.0)
        signatures = white @ linear.jacobian[:, wear]
        scores = state.with_outliers[1] @ white.T @ signatures
        for k, length in enumerate(np.linalg.norm(signatures, axis=0).tolist()):
            if length > 1 / WORST_SD:
                sizes[k] += (scores[:, k] / length**2).tolist()
                sds[k].append(1 / length)
    return any(
        np.ptp(np.quantile(own, [0.1, 0.97])) > RANGE * np.median(sd)
        for own, sd in zip(sizes, sds, strict=True)
        if own
    )
