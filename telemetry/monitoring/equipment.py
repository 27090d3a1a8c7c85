"""Running states and NPSH margins for people, by the very rules that the alarms use."""

import numpy as np

from pumptwin.telemetry.alarms.book import AlarmBook
from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.diagnosis.cavitation import Cavitation
from pumptwin.telemetry.estimation.estimator import Estimator
from pumptwin.telemetry.estimation.measurement_model import Solution
from pumptwin.telemetry.kernels.checks import suction_margins
from pumptwin.telemetry.outputs import Sign


def running_signs(twin: Estimator) -> dict[str, tuple[Sign, ...]]:
    """For each link that is switched, the sensors that tell whether it is on, the surest first."""
    boundary, mapping = twin.boundary, twin.model.mapping
    return {
        switch.place[1]: tuple(
            Sign(mapping.channels[k].id, boundary.shifts[k], abs(boundary.gains[k]) * threshold)
            for k, threshold in zip(switch.signs, row["threshold"], strict=False)
        )
        for switch, row in zip(mapping.switches, boundary._signs, strict=True)
    }


def npsh_margins_m(twin: Estimator, solution: Solution, readings: Floats) -> dict[str, float]:
    """Each pump's, corrected by its suction gauge; NaN where it is not assessed."""
    rule, margins = Cavitation(twin, AlarmBook()), solution.margins.copy()
    count, values = len(margins), twin.boundary.corrected(readings)
    unused = np.zeros(count), rule._since
    gauged = np.empty(count, bool)
    suction_margins(rule._table, values, solution.true_observations, *unused, margins, gauged)
    return dict(zip(rule.pumps, margins.tolist(), strict=True))
