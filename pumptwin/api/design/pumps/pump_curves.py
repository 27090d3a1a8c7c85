"""`fit pump`."""

from typing import Any

from pumptwin.api.design.answer import Answer, Chart, column, paste
from pumptwin.api.design.given import File, Given
from pumptwin.api.design.pumps import makers_points
from pumptwin.engine import wording
from pumptwin.engine.errors import InputError
from pumptwin.engine.fitting.pump_curves import (
    ACCEPTED_MISFIT,
    Law,
    best_efficiency,
    fit_pump,
    unphysical,
)

_KEYS = {
    "head": "head_m",
    "power": "power_w",
    "efficiency": "efficiency",
    "npsh_required": "npsh_required_m",
}
_MOST_DRAWN = 24
_PASTED_POINTS = 9


def pump(
    file: File,
    *,
    name: str | None = None,
    density: str | None = None,
    flow_unit: str | None = None,
    head_unit: str | None = None,
    power_unit: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Answer:
    """Curves of head, power, efficiency and NPSH through a maker's points, and their misfit.

    A file may hold many curves; `name` picks some. The arguments are the command's flags.
    """
    given = Given(locals())
    table, weight = given.table("file"), given.weight_nm3()
    flows, columns = makers_points.points(table, given, weight)
    shown_in = {"m3s": flow_unit or table.unit_of(*makers_points.FLOW) or "m3/h"}
    answer = Answer("Pump curve: H = H0 - K Q^m, with K for m and m3/s", shown_in)
    fitted, faults = {}, []
    for label, rows in _chosen(dict(makers_points.curves(table)), name).items():
        try:
            fitted[label] = fit_pump(flows[rows], {k: v[rows] for k, v in columns.items()}, weight)
        except InputError as error:
            faults.append(f"{table.label}: {label}: {error}")
    if not fitted:
        raise InputError([*faults, *table.notes])
    answer["notices"] = [*table.notes, *(f"{fault}; left out" for fault in faults)]
    answer["curves"] = [_judged(answer, label, laws) for label, laws in fitted.items()]
    if len(fitted) > 1:
        answer["notices"].append("Pick one curve with --name for the TOML to paste.")
    elif answer["curves"][0]["physical"]:
        paste(answer, {"curves": {label: _curve(answer, laws) for label, laws in fitted.items()}})
    _draw(answer, fitted)
    return answer


def _chosen(curves: dict[str, Any], name: str | None) -> dict[str, Any]:
    if name is None or list(curves) == ["pump"]:
        return curves if name is None else {name: curves["pump"]}
    exact = {k: v for k, v in curves.items() if k.casefold() == name.casefold()}
    if found := exact or {k: v for k, v in curves.items() if name.casefold() in k.casefold()}:
        return found
    raise InputError(
        f"--name {wording.shown(name)} is not in the file; {wording.choose(name, curves)}"
    )


def _judged(answer: Answer, name: str, laws: dict[str, Law]) -> dict[str, Any]:
    head, faults = laws["head"], list(unphysical(laws))
    row: dict[str, Any] = {"name": name, "points": len(head.values)}
    row |= {"shutoff_m": head.coefficients[0], "k": -head.coefficients[1]}
    row |= {"exponent": head.exponents[1], "rmse_m": head.rmse}
    row |= {f"{key}_misfit": laws[key].misfit if key in laws else None for key in _KEYS}
    best = best_efficiency(laws["efficiency"]) if "efficiency" in laws else None
    row["best_flow_m3s"], row["best_efficiency"] = best or (None, None)
    row["physical"] = not faults
    row["laws"] = [
        {"of": _KEYS[key], "coefficients": law.coefficients, "exponents": law.exponents}
        | {"flows_m3s": law.span(2).tolist(), "rmse": law.rmse}
        for key, law in laws.items()
    ]
    if faults:
        answer["warnings"].append(f"{name} is unphysical: {wording.listed(faults, 'and')}.")
    poor = [
        f"{key.replace('_', ' ')} by {law.misfit:.1%}"
        for key, law in laws.items()
        if law.misfit > ACCEPTED_MISFIT[key]
    ]
    if poor:
        answer["warnings"].append(f"{name} fits poorly: it misses {wording.listed(poor, 'and')}.")
    return row


def _curve(answer: Answer, laws: dict[str, Law]) -> dict[str, Any]:
    """The fitted curves, over the flows at which the head was given."""
    ends = laws["head"].span(2)
    flows = laws["head"].span(_PASTED_POINTS)
    flows = flows[laws["head"](flows) >= 0]
    curve = {"flow": column(answer, "flow_m3s", flows)}
    for key, law in laws.items():
        if key == "power" and "efficiency" in laws:
            continue  # a plant takes one of the two, and efficiency holds for any fluid
        low, high = law.span(2)
        if low > ends[0] or high < ends[1]:
            what = key.replace("_", " ")
            answer["notices"].append(f"In the TOML, {what} is held level beyond its own points.")
        curve[key] = column(answer, _KEYS[key], law(flows.clip(low, high)).clip(0))
    return curve


def _draw(answer: Answer, fitted: dict[str, dict[str, Law]]) -> None:
    first = f": the first {_MOST_DRAWN}" if len(fitted) > _MOST_DRAWN else ""
    drawn = list(fitted.items())[:_MOST_DRAWN]
    for key, axis in _KEYS.items():
        if any(key in laws for _, laws in drawn):
            chart = Chart(answer, f"Maker's points and fitted curves{first}", "flow_m3s", axis)
            for colour, (name, laws) in enumerate(drawn):
                if law := laws.get(key):
                    chart.points("", law.flows_m3s, law.values, colour)
                    chart.line(name, law.span(50), law(law.span(50)), colour)
