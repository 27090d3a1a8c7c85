"""`size pump --catalogue`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pumptwin.api.design.answer import Answer, Chart, column, paste, written
from pumptwin.api.design.given import Given
from pumptwin.api.design.pumps import makers_points
from pumptwin.engine.errors import InputError
from pumptwin.engine.fitting.pump_curves import ACCEPTED_MISFIT, fit_pump
from pumptwin.engine.sizing.catalogue import Candidate, Entry, fault, ranked, ratio_for_duty
from pumptwin.engine.tables.table import Table

_SHUTOFF = ("h0", "shutoff head", "shutoff", "shut off head")
_LEAST, _MOST = ("qmin", "q min", "min flow"), ("qmax", "q max", "max flow")
_LISTED = 10


def choose(given: Given, weight_nm3: float, flow: float, head: float) -> Answer:
    """The pumps that meet a duty, with the least excess head first."""
    table = given.table("catalogue")
    answer = Answer("Choice from the catalogue", given.shown_in)
    rows = _laws(table) if table.find(*_SHUTOFF) else _fitted(table, given, weight_nm3)
    entries, left_out = [], []
    for place, entry in rows:
        reason = entry if isinstance(entry, str) else fault(entry)
        if reason:
            left_out.append(f"{place}: left out, since {reason}")
        elif isinstance(entry, Entry):
            entries.append(entry)
    candidates = ranked(entries, flow_m3s=flow, head_m=head)
    fitting = [each for each in candidates if not each.shortfall]
    if not fitting:
        duty = f"{written(answer, 'flow_m3s', flow)} at {head:.4g} m"
        nearest = "; ".join(_miss(answer, each) for each in candidates[:3])
        rest = f"The nearest: {nearest}." if nearest else "It has no sound rows."
        lines = [f"{table.label}: no pump fits {duty}. {rest}", *table.notes, *left_out]
        raise InputError("\n".join(lines))
    best = fitting[0]
    answer.update(choice=best.entry.name, flow_m3s=flow, head_m=head, pump_head_m=best.head_m)
    answer.update(pumps=[_row(each, head) for each in fitting[:_LISTED]])
    answer["notices"] += table.notes + left_out
    if best.excess_m > 0.15 * head:
        answer["warnings"].append(
            f"The best pump has {best.excess_m / head:.0%} too much head; it will run at a higher "
            "flow unless it is slowed, trimmed or throttled."
        )
    _curves(answer, [each.entry for each in fitting[:_LISTED]], flow, head)
    return answer


def _row(candidate: Candidate, head: float) -> dict[str, Any]:
    entry = candidate.entry
    row = {"pump": entry.name, "head_m": candidate.head_m, "excess_m": candidate.excess_m}
    row |= {"min_flow_m3s": entry.min_flow_m3s, "max_flow_m3s": entry.max_flow_m3s}
    return row | {"speed_or_trim": ratio_for_duty(entry, flow_m3s=candidate.flow_m3s, head_m=head)}


def _miss(answer: Answer, candidate: Candidate) -> str:
    entry = candidate.entry
    flows = (entry.min_flow_m3s, entry.max_flow_m3s, candidate.flow_m3s)
    low, high, at = (written(answer, "flow_m3s", flow) for flow in flows)
    return f"{entry.name} ({low} to {high}) gives {candidate.head_m:.4g} m at {at}"


def _laws(table: Table) -> Iterator[tuple[str, Entry]]:
    """A row for each pump, with H0, K and m for metres and m3/s."""
    low, high = (table.quantity(names, "m3/s", strict=False) for names in (_LEAST, _MOST))
    shutoff = table.quantity(_SHUTOFF, "m", strict=False)
    k, m = (table.numbers(table.column(*n), strict=False) for n in (["k"], ["m", "exponent"]))
    names = table.text(table.find(*makers_points.NAME) or table.labels)
    for row, values in enumerate(np.column_stack([low, high, shutoff, k, m]).tolist()):
        yield f"{table.place(row)}: {names[row]}", Entry(names[row], *values)


def _fitted(table: Table, given: Given, weight_nm3: float) -> Iterator[tuple[str, Entry | str]]:
    """A curve through each pump's points, or else why there is none."""
    flows, columns = makers_points.points(table, given, weight_nm3)
    for name, rows in makers_points.curves(table):
        place = f"{table.place(rows[0])}: {name}"
        try:
            law = fit_pump(flows[rows], {"head": columns["head"][rows]}, weight_nm3)["head"]
        except InputError as error:
            yield place, f"it has {error}"
            continue
        if law.misfit > ACCEPTED_MISFIT["head"]:
            yield place, f"a point lies {law.misfit:.0%} off its curve"
        else:
            (low, high), (shutoff, k) = law.span(2).tolist(), law.coefficients
            yield place, Entry(name, low, high, shutoff, -k, law.exponents[1], fitted=True)


def _curves(answer: Answer, entries: list[Entry], flow: float, head: float) -> None:
    chart = Chart(answer, "The pumps that fit, over their ranges", "flow_m3s", "head_m")
    for entry in entries:
        flows = np.linspace(entry.min_flow_m3s, entry.max_flow_m3s, 30)
        chart.line(entry.name, flows, [entry.head_m(q) for q in flows])
    chart.points("Duty", [flow], [head])
    best = entries[0]
    points = [0.0, (best.min_flow_m3s + best.max_flow_m3s) / 2, best.max_flow_m3s]
    if best.head_m(points[2]) < 0:
        points[1:] = flow / 2, flow
    curve = {"flow": column(answer, "flow_m3s", points)}
    curve["head"] = column(answer, "head_m", map(best.head_m, points))
    paste(answer, {"curves": {best.name or "chosen": curve}})
