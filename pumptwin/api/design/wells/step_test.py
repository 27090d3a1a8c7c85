"""`fit step-test`."""

import numpy as np

from pumptwin.api.design.answer import Answer, Chart, paste, written
from pumptwin.api.design.given import File, Given
from pumptwin.api.design.wells import field_sheet as sheets
from pumptwin.engine.errors import InputError
from pumptwin.engine.fitting.pumping_test import PumpingTest
from pumptwin.engine.fitting.step_test import (
    StepFit,
    critical_flow,
    fit_series,
    fit_steps,
    well_efficiency,
)
from pumptwin.engine.tables.table import Floats, Table

_USUAL_TIME_S = 6000.0


def step_test(
    file: File,
    *,
    at: str | None = None,
    well: str | None = None,
    static: str | None = None,
    time_unit: str | None = None,
    drawdown_unit: str | None = None,
    rate_unit: str | None = None,
    timezone: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    time_column: str | None = None,
    sensor_column: str | None = None,
    value_column: str | None = None,
    quality_column: str | None = None,
    good_quality: str | None = None,
    level_column: str | None = None,
    rate_column: str | None = None,
) -> Answer:
    """B and C of s = B Q + C Q^2, the well's efficiency and its critical flow.

    The file has a row for each step, or readings through time. The arguments are the command's.
    """
    given = Given(locals())
    table = sheets.read_sheet(given)
    rates = sheets.rates_m3s(table, given)
    unit = given.raw("rate_unit") or table.unit_of(*sheets.RATE) or "m3/h"
    answer = Answer("Step test: s = B Q + C Q^2", {"m3s": unit, "s": "min"})
    timed = sheets.is_timed(table) and len(set(rates)) <= len(rates) / 2
    fit = _series(table, given, rates, answer) if timed else _steps(table, given, rates)
    name = given.raw("well", "tested")
    given.finish("with one row for each step")
    answer.update(b_sm2=fit.linear_sm2, c_s2m5=fit.quadratic_s2m5, physical=fit.physical)
    answer.update(transmissivity_m2s=fit.transmissivity_m2s, rmse_m=fit.rmse_m, notices=table.notes)
    if fit.intervals:
        answer["intervals"] = dict(zip(("b_sm2", "c_s2m5"), fit.intervals, strict=True))
    answer["steps"] = [
        {
            "flow_m3s": flow,
            "drawdown_m": drawdown,
            "well_loss_m": fit.quadratic_s2m5 * flow**2 if fit.physical else None,
            "efficiency": well_efficiency(
                linear_sm2=fit.linear_sm2, flow_m3s=flow, drawdown_m=drawdown
            )
            if fit.physical
            else None,
        }
        for flow, drawdown in zip(fit.flows_m3s.tolist(), fit.drawdowns_m.tolist(), strict=True)
    ]
    _judge(answer, fit)
    if fit.physical:
        paste(answer, {"wells": {name: {"well_loss": written(answer, "c_s2m5", answer["c_s2m5"])}}})
    _draw(answer, fit)
    return answer


def _steps(table: Table, given: Given, rates: Floats) -> StepFit:
    drawdowns = sheets.drawdowns_m(table, given, rates)  # the static level is that at no flow
    used = (rates > 0) & ~np.isnan(drawdowns)
    if gaps := int(((rates > 0) & ~used).sum()):
        table.notes.append(f"Left out {gaps} steps that lack a level.")
    if (wrong := used & (drawdowns <= 0)).any():
        raise InputError(f"{table.place(int(wrong.argmax()))}: the drawdown is not above zero")
    return fit_steps(rates[used], drawdowns[used])


def _series(table: Table, given: Given, rates: Floats, answer: Answer) -> StepFit:
    times = sheets.times_s(table, given)
    drawdowns = sheets.drawdowns_m(table, given, times)
    known = ~np.isnan(times)
    times, rates, drawdowns = times[known], rates[known], drawdowns[known]
    restarts = (np.diff(times) < 0) & (np.diff(rates) != 0)
    if restarts.any() and restarts.sum() == (np.diff(times) < 0).sum():
        table.notes.append(
            "Time restarts with each step; each is taken to follow the last at once."
        )
        times = times + np.append(0.0, np.cumsum(np.where(restarts, times[:-1], 0.0)))
    if not (times > 0).any():
        raise InputError(f"{table.label}: too few readings: none has a time after the start")
    changes = sheets.rate_changes(times[times > 0], rates[times > 0])
    lengths = np.diff([start for start, _ in changes], append=times.max())
    answer["b_after_s"] = given.get("at", "s", min(_USUAL_TIME_S, float(np.median(lengths))))
    if answer["b_after_s"] > times.max():
        answer["warnings"].append("B is extrapolated beyond the end of the test.")
    test = PumpingTest(np.ones(len(times)), times, drawdowns, changes)
    return fit_series(test.rows((times > 0) & ~np.isnan(drawdowns)), answer["b_after_s"])


def _judge(answer: Answer, fit: StepFit) -> None:
    warnings = answer["warnings"]
    if fit.quadratic_s2m5 < 0:
        warnings.append(
            "Unphysical: C is negative, so the well yields more per metre at higher rates. It was "
            "probably still being developed; repeat the test."
        )
    if fit.linear_sm2 <= 0:
        warnings.append(
            "Unphysical: B is not positive. A step is probably past the critical flow; "
            "leave it out and fit again."
        )
    if fit.test and fit.transmissivity_m2s is None:
        warnings.append("The level does not fall during the steps, so they give no transmissivity.")
    if fit.rmse_m > 0.05 * fit.drawdowns_m.max():
        warnings.append("The model does not fit: the RMSE is over 5 % of the largest drawdown.")
    if len(fit.flows_m3s) < 3:
        warnings.append("Two steps fit any B and C exactly; use at least three.")
    bend = critical_flow(fit.flows_m3s, fit.drawdowns_m)
    answer["critical_flow_m3s"] = bend[0] if bend else None
    if bend:
        low, high = (written(answer, "flow_m3s", flow) for flow in bend)
        warnings.append(f"The well passes its critical flow between {low} and {high}; stay below.")
    else:
        top = written(answer, "flow_m3s", fit.flows_m3s.max())
        answer["notices"].append(f"The curve does not break: the critical flow is above {top}.")
    if fit.physical and fit.linear_sm2 < fit.quadratic_s2m5 * fit.flows_m3s.max():
        answer["flow_at_half_efficiency_m3s"] = fit.linear_sm2 / fit.quadratic_s2m5


def _draw(answer: Answer, fit: StepFit) -> None:
    flows = np.linspace(0, fit.flows_m3s.max(), 50)
    chart = Chart(answer, "Drawdown against flow", "flow_m3s", "drawdown_m")
    chart.points("Steps", fit.flows_m3s, fit.drawdowns_m)
    chart.line("B Q + C Q²", flows, fit.drawdown_m(flows))
    chart.line("B Q", flows, fit.linear_sm2 * flows)
    if fit.test and fit.fitted_m is not None:
        chart = Chart(answer, "Drawdown through the test", "time_s", "drawdown_m")
        order = np.argsort(fit.test.time_s)
        chart.points("Measured", fit.test.time_s, fit.test.drawdown_m)
        chart.line("Fitted", fit.test.time_s[order], fit.fitted_m[order])
