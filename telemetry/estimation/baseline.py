"""The operating states that a baseline rests on, and what they make certain."""

from collections.abc import Iterable
from zoneinfo import ZoneInfo

import numpy as np

from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.estimation.estimator import Estimator
from pumptwin.telemetry.estimation.linearization import Linearization, whitener


def state_whitener(linear: Linearization, count: float) -> Floats:
    """For the mean of some steps at one operating point, with the coefficients unknown.

    Slow drift counts as each state's own, which keeps one day's drift out of a coefficient that
    only that day's state could see.
    """
    noise_model = linear.noise_model
    columns = np.flatnonzero(noise_model.drift_sd)
    drift = linear.jacobian[:, columns] * noise_model.drift_sd[columns]
    share = min(noise_model.correlated / count, 1.0)
    return whitener(linear.noise_covariance * share + drift @ drift.T)


def learn_from(twin: Estimator, states: Iterable[tuple[Linearization, float]]) -> None:
    """Narrow the twin's uncertainties as a calibration on these states would."""
    rows = [state_whitener(linear, count) @ linear.jacobian for linear, count in states]
    if rows and sum(map(len, rows)):
        twin.noise_model.learn(np.vstack(rows))
    twin.operating_points.refresh()


def recall_baseline(twin: Estimator) -> None:
    """Narrow the twin's uncertainties by the states in its plant's baseline.

    A pump that never ran in them thus keeps the wide limits of an uncalibrated one.
    """
    plant = twin.model.plant
    if plant.baseline is None:
        return
    baseline, zone = plant.baseline, ZoneInfo(plant.run.timezone)
    missing = (np.nan,) * len(baseline.times)
    columns = [baseline.sensors[k].states if k in baseline.sensors else () for k in plant.sensors]
    table = np.array([each or missing for each in columns]).T
    states, links = [], twin.model.mapping.topology.links
    for time, count, values in zip(baseline.times, baseline.samples, table, strict=True):
        time_s = time.replace(tzinfo=time.tzinfo or zone).timestamp()
        if fit := twin.fit_snapshot(time_s, values):
            states.append((fit.linear, float(count)))
            twin.model.solve(fit.frame.point, fit.sizes)
            flows = np.nan_to_num([abs(twin.model.read((t, k), "flow")) for k, t in links.items()])
            twin.baseline_flows += count * np.array([flows, flows**2])
    learn_from(twin, states)
    twin.operating_points.forget()
