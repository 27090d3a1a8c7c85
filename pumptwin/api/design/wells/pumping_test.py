"""`fit pumping-test`."""

from dataclasses import replace

import numpy as np

from pumptwin.api.design.answer import Answer, Chart, paste, written
from pumptwin.api.design.given import File, Given, Several, read
from pumptwin.api.design.wells import field_sheet as sheets
from pumptwin.engine.errors import InputError
from pumptwin.engine.fitting.pumping_test import AquiferFit, PumpingTest, fit_hantush, fit_theis
from pumptwin.engine.fitting.straight_line import fit_jacob, fit_recovery
from pumptwin.engine.tables.table import Floats, Table


def pumping_test(
    file: File,
    *,
    rate: str | None = None,
    model: str = "theis",
    distance: Several | None = None,
    stopped: str | None = None,
    after: str | None = None,
    static: str | None = None,
    time_unit: str | None = None,
    drawdown_unit: str | None = None,
    distance_unit: str | None = None,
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
    """An aquifer's transmissivity, storativity and leakage, from drawdown against time.

    `model` is "theis", "hantush", "jacob" or "recovery". The arguments are the command's flags.
    """
    given = Given(locals())
    model = given.choice("model", ("theis", "hantush", "jacob", "recovery"))
    table = sheets.read_sheet(given)
    test = _read(table, given, needs_distance=model != "recovery")
    skip_s = given.maybe("after", "s", least=0)
    used = test.rows(test.time_s >= (skip_s or 0.0))
    given.finish("with this file")
    if model in ("theis", "hantush"):
        fit = fit_theis(used) if model == "theis" else fit_hantush(used)
    else:
        line = fit_jacob if model == "jacob" else fit_recovery
        fit = line(used, all_readings=skip_s is not None)
    answer = Answer(f"Pumping test: {model.title()}", {"s": "d", "time_s": "min"})
    constants = {name: getattr(fit, name) for name in fit.intervals}
    answer.update(constants, rmse_m=fit.rmse_m, readings_used=len(fit.fitted_m), model=model)
    answer.update(
        intervals=fit.intervals, warnings=[*fit.warnings], notices=[*dict.fromkeys(table.notes)]
    )
    aquifer = {"transmissivity": written(answer, "t_m2s", fit.transmissivity_m2s)}
    if fit.storativity is None:
        answer["notices"].append("Recovery gives no storativity: add one to the plant file.")
    if fit.resistance_s and fit.shows_leakage:
        answer["leakage_factor_m"] = (fit.transmissivity_m2s * fit.resistance_s) ** 0.5
        aquifer["resistance"] = written(answer, "resistance_s", fit.resistance_s)
    storage = fit.storativity and float(f"{fit.storativity:.4g}")
    if (storage or 0) < 1:
        paste(answer, {"aquifers": {"tested": {**aquifer, "storativity": storage}}})
    _draw(answer, test, fit)
    return answer


def _read(table: Table, given: Given, *, needs_distance: bool) -> PumpingTest:
    times = sheets.times_s(table, given)
    distances = [read(text, "m", "--distance") for text in given.several("distance")]
    if len(distances) > 1:
        test = _side_by_side(table, given, times, distances)
    else:
        if table.find(*sheets.DISTANCE) and not distances:
            unit = given.raw("distance_unit")
            far = table.quantity(sheets.DISTANCE, "m", unit=unit, flag="--distance-unit")
            far = sheets.repeated(far)
            if (wrong := ~(far > 0)).any():
                raise InputError(f"{table.place(int(wrong.argmax()))}: give a distance above zero")
        elif distances or not needs_distance:
            far = np.full(len(table), distances[0] if distances else 1.0)
        else:
            raise InputError(
                f"{table.label}: has no column of distances; give the piezometer's with "
                "--distance, or the well's radius if the level was read in the pumped well"
            )
        test = PumpingTest(far, times, sheets.drawdowns_m(table, given, times), ())
    usable = (test.time_s > 0) & ~np.isnan(test.drawdown_m)
    if gaps := int((np.isnan(test.time_s) | np.isnan(test.drawdown_m)).sum()):
        table.notes.append(f"Left out {gaps} readings that lack a time or a level.")
    if not usable.any():
        raise InputError(f"{table.label}: too few readings: none has a time and a drawdown")
    return _with_rates(test.rows(usable), table, given, times)


def _side_by_side(table: Table, given: Given, times: Floats, distances: list[float]) -> PumpingTest:
    """A column for each piezometer, in the order of `distances`."""
    others = (table.find(*sheets.TIME), table.find(*sheets.RATE))
    columns = [c for c in table.columns if c not in others and table.is_numeric(c)]
    if len(columns) != len(distances):
        names = ", ".join(column.header for column in columns)
        raise InputError(f"{table.label}: give one --distance for each of its columns: {names}")
    drawdowns = np.concatenate([sheets.drawdowns_m(table, given, times, c) for c in columns])
    return PumpingTest(
        np.repeat(distances, len(times)), np.tile(times, len(columns)), drawdowns, ()
    )


def _with_rates(test: PumpingTest, table: Table, given: Given, times: Floats) -> PumpingTest:
    if table.find(*sheets.RATE) and not given.has("rate"):
        rates = sheets.rate_changes(times[times > 0], sheets.rates_m3s(table, given)[times > 0])
        if rates[0][1] <= 0:
            raise InputError(
                f"{table.label}: its first rate is zero or empty; fill it in, or give --rate"
            )
    else:
        rates = ((0.0, given.need("rate", "m3/s")),)
    if stop_s := given.maybe("stopped", "s"):
        rates = (*(change for change in rates if change[0] < stop_s), (stop_s, 0.0))
        early = test.drawdown_m[np.argsort(test.time_s)]
        falls = early[: len(early) // 4 + 1].mean() > early[len(early) // 4 :].mean()
        if table.find(*sheets.SINCE_STOP) or (
            falls and early[0] > 0.9 * early.max() and test.time_s.min() < stop_s / 2
        ):
            table.notes.append("The times are taken to count from the stop.")
            test = replace(test, time_s=test.time_s + stop_s)
    return replace(test, rates=rates)


def _draw(answer: Answer, test: PumpingTest, fit: AquiferFit) -> None:
    recovery = fit.storativity is None
    key = "time_since_start_over_time_since_stop" if recovery else "time_s"
    test = test.rows(test.time_s > test.rates[-1][0]) if recovery else test
    axis = {"type": "log"}
    chart = Chart(answer, "Measured and fitted drawdown", key, "drawdown_m", xaxis=axis)

    def across(times: Floats) -> Floats:
        return times / (times - test.rates[-1][0]) if recovery else times

    for colour, distance in enumerate(np.unique(test.distance_m)[:20]):
        name = "Residual" if recovery else f"At {distance:g} m"
        own = test.rows(test.distance_m == distance)
        chart.points(name, across(own.time_s), own.drawdown_m, colour)
        rows = np.flatnonzero(fit.test.distance_m == distance)
        rows = rows[np.argsort(fit.test.time_s[rows])]
        chart.line(f"{name}, fitted", across(fit.test.time_s[rows]), fit.fitted_m[rows], colour)
