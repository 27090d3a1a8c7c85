"""The smallest fault at each element that the plant's sensors find within a day."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pumptwin.sim.operation import prepare
from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.diagnosis.causes import Causes
from pumptwin.telemetry.diagnosis.condition import Conditions
from pumptwin.telemetry.diagnosis.messages import Messages
from pumptwin.telemetry.emulation.emulator import Errors, emulate, measured_elements
from pumptwin.telemetry.estimation.baseline import learn_from, recall_baseline
from pumptwin.telemetry.estimation.estimator import Estimator, Fit
from pumptwin.telemetry.estimation.filter import Filter
from pumptwin.telemetry.estimation.kalman import Posterior
from pumptwin.telemetry.estimation.parameters import Parameter
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.outputs import Detectable
from pumptwin.telemetry.phrases import rounded
from pumptwin.telemetry.threads import one_thread

MARGIN = 1.5
"""Standard deviations beyond the threshold, so that nine such faults in ten are found."""
SAMPLE_S, SAMPLES = 3600.0, 48
BASELINE_DAYS = 14
HOPELESS = 0.6
"""A fault that must reach this share of the greatest credible size is not monitored."""
MANY = 1000
"""With more causes than this, sizes rest on slopes alone."""
PASSES, NEARLY = 5, 0.85
_EXACT = Errors(noise=0.0, bias=0.0, wander=0.0)


@one_thread()
def smallest_faults(plant: Plant) -> list[Detectable]:
    """With the plant's baseline, or else with one of 14 days like its first two."""
    plant = plant.planned().model_copy(update={"events": {}})
    twin = Estimator(plant)
    recall_baseline(twin)
    fits = list(_usual_states(twin))
    fits += _standby_states(twin, fits)
    if not fits:
        return []
    day = 86400.0 / plant.monitor.step_s
    if plant.baseline is None:
        learn_from(twin, [(fit.linear, BASELINE_DAYS * day / len(fits)) for fit in fits])
    causes, messages = Causes(twin.model), Messages(twin)
    conditions = Conditions(twin, causes, messages)
    for fit in fits:
        conditions.add_flows(fit.linear.flows)
    twin.least_sds[causes.parameters] = conditions.least_alarms
    sigmas = (_information(twin, fits) + causes.precisions) ** -0.5
    parameters = [twin.model.parameters[k] for k in causes.parameters]
    samples = []
    for fit in fits[:: max(len(fits) // 8, 1)] if len(parameters) > MANY else fits:
        twin.model.solve(fit.frame.point, fit.sizes)
        samples.append([messages.sample(parameter) for parameter in parameters])
    sizes = (np.sqrt(causes.limit + causes.forward) + MARGIN) * sigmas
    if len(parameters) <= MANY:
        sizes = _by_full_solves(twin, fits[:: max(len(fits) // 8, 1)], sizes)
    sizes, found = np.maximum(sizes, conditions.least_alarms + MARGIN * sigmas), []
    for parameter, size, own in zip(parameters, sizes, np.swapaxes(samples, 0, 1), strict=True):
        # A meter's zero and a pump's leakage are second causes of what is listed already.
        secondary = parameter.what == "leakage" or (
            parameter.kind == "sensor" and parameter.log_odds
        )
        if parameter.kind != "unexplained" and not secondary:
            found.append(_describe(messages, parameter, float(size), own))
    return found


def _information(twin: Estimator, fits: list[Fit]) -> Floats:
    """Of each cause, in a day of these states that follows a healthy one."""
    step_s, filter_ = twin.model.plant.monitor.step_s, Filter(twin)
    count = round(86400 / step_s)
    for day in range(2):
        for k in range(max(count, len(fits))):
            fit = fits[k % len(fits)]
            step = replace(fit.frame.step, end_s=86400 * day + step_s * (1 + k % count))
            quiet = np.zeros(len(fit.residual))
            fit = replace(fit, frame=replace(fit.frame, step=step), residual=quiet)
            filter_.memory.add(fit, min(count / len(fits), 1.0))
        filter_.memory.close_as_one()
    smoother = filter_.smoother()
    if smoother is None:
        return np.zeros(len(twin.model.causes))
    posterior = Posterior(smoother, smoother.precision(), ())
    return np.asarray(posterior.step_since(86400.0)[1][twin.model.causes])


def _by_full_solves(twin: Estimator, fits: list[Fit], linear_sizes: Floats) -> Floats:
    """Raise each size until its true parameter is that which its slope promised.

    A loss in a loop diverts the flow, and a level's error moves a flow only by its root.
    """
    model, sizes = twin.model, linear_sizes
    moves = model.moves[:, model.causes].T.toarray()
    for _ in range(PASSES):
        reached, promised = np.zeros((2, len(sizes)))
        for fit in fits:
            trials = model.moves @ fit.sizes + np.vstack([0 * moves[:1], moves * sizes[:, None]])
            rows = model.solve_many(fit.frame.point, trials)[0][:, fit.linear.used]
            slopes = fit.linear.whitened * linear_sizes
            moved = fit.linear.white @ (rows[1:] - rows[0]).T
            reached += np.square(np.where(np.isnan(moved), slopes, moved)).sum(axis=0)
            promised += np.square(slopes).sum(axis=0)
        shares = np.sqrt((reached + 1e-9) / (promised + 1e-9))
        if (shares > NEARLY).all():
            return sizes
        sizes = np.where(shares > NEARLY, sizes, sizes / np.maximum(shares, 0.1))
        sizes = np.minimum(sizes, model.prior_scale[model.causes])
    return np.where(shares > NEARLY**2, sizes, model.prior_scale[model.causes])


def _describe(
    messages: Messages, parameter: Parameter, size: float, samples: np.ndarray
) -> Detectable:
    working = samples[samples[:, 0] >= 0.1 * samples[:, 0].max()]
    flow, head_m = float(np.sqrt(np.mean(working[:, 0] ** 2))), float(working[:, 1].mean())
    amount = messages.amount(parameter, size, flow, head_m)
    shown = size * amount.per_unit
    if size > HOPELESS * parameter.prior_scale or not shown:
        return Detectable(parameter.kind, parameter.place[1], None, amount.unit, "not monitored")
    text = f"{rounded(shown, 2)} {amount.unit}".strip() + amount.share
    return Detectable(parameter.kind, parameter.place[1], shown, amount.unit, text, flow or None)


def _usual_states(twin: Estimator) -> Iterator[Fit]:
    plant = twin.model.plant
    record = measured_elements(plant)
    run = prepare(plant, duration_s=SAMPLES * SAMPLE_S, step_s=SAMPLE_S, record=record).run()
    table = emulate(plant, run, errors=_EXACT).frame().ffill().iloc[1:]
    for time, values in zip(table.index, table.to_numpy(), strict=True):
        fit = twin.fit_snapshot(time.timestamp(), values)
        if fit and fit.linear.used.any():
            yield fit


def _standby_states(twin: Estimator, fits: list[Fit]) -> list[Fit]:
    """Each pump that did not run, in place of one that did, or else on its own."""
    model, found = twin.model, list[Fit | None]()
    place = {each.place[1]: k for k, each in enumerate(model.mapping.switches)}
    states = np.array([fit.frame.on > 0 for fit in fits]).reshape(len(fits), len(place))
    stations = [each.units for each in model.plant.stations.values() if each.pumps]
    grouped = {id_ for units in stations for unit in units for id_ in unit}
    for units in (*stations, *(((id_,),) for id_ in model.plant.pumps if id_ not in grouped)):
        switches = [[place[id_] for id_ in unit] for unit in units]
        running = states[:, [each[0] for each in switches]]
        for idle in np.flatnonzero(running.sum(axis=0) < 2) if fits else ():
            busiest = int(np.argmax(running.sum(axis=1) * ~running[:, idle]))
            other = next((switches[k] for k in np.flatnonzero(running[busiest]) if k != idle), [])
            frame = fits[busiest].frame
            frame = twin.boundary.flip(frame, [*switches[idle], *other])
            inputs, given = frame.point.inputs.copy(), frame.point.given.copy()
            for k, each in enumerate(model.mapping.imposed):
                if each.key == "speed" and each.place[1] in units[idle]:
                    inputs[each.column] = given[k] = model.design[each.column]
            point = replace(frame.point, inputs=inputs, given=given)
            found += [twin.fit_synthetic(replace(frame, point=point), everything=True)] * 4
    return [fit for fit in found if fit]
