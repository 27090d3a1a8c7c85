"""`size wells`."""

from typing import TYPE_CHECKING

import numpy as np

from pumptwin.api.design.answer import Answer, Chart, paste, written
from pumptwin.api.design.given import File, Given, Number, Several
from pumptwin.api.design.wells.well_field import read_field
from pumptwin.engine import wording
from pumptwin.engine.errors import InputError
from pumptwin.engine.sizing.wells import Field, Floats, largest_yield

if TYPE_CHECKING:
    from pumptwin.api.plants import PlantLike


def wells(
    plant: "PlantLike | None" = None,
    *,
    duration: str | None = None,
    drawdown: Several | None = None,
    flow: Several | None = None,
    min_flow: Several | None = None,
    max_flow: Several | None = None,
    well_loss: Several | None = None,
    model: str | None = None,
    transmissivity: Several | None = None,
    storativity: Number | None = None,
    resistance: str | None = None,
    radius: Several | None = None,
    distances: File | None = None,
    matrix: File | None = None,
    matrix_unit: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Answer:
    """How wells interfere, and their largest yield; or with `flow`, the drawdown at given flows.

    `plant` may also be a table of wells. A value for one well is written "F3=11 m". The
    arguments are the command's flags.
    """
    given = Given(locals())
    answer = Answer("Well field", {"m3s": "L/s"} | given.shown_in)
    field = read_field(given, answer["notices"])
    named = given.by_name("flow", "m3/s", field.names)
    given.finish("with this source of the matrix")
    flows = np.array([named.get(name, 0.0) for name in field.names]) if named else _yield(field)
    drawdowns = field.drawdowns_m(flows)
    answer["total_flow_m3s"] = float(flows.sum())
    columns = (field.names, flows.tolist(), drawdowns.tolist(), field.allowed_m.tolist())
    answer["wells"] = [
        {"well": name, "flow_m3s": q, "drawdown_m": s, "allowed_m": most if most < np.inf else None}
        for name, q, s, most in zip(*columns, strict=True)
    ]
    answer["interference"] = [
        {"at_well": name, "drawdown_per_flow_sm2": dict(zip(field.names, row, strict=True))}
        for name, row in zip(field.names, field.matrix_sm2.tolist(), strict=True)
    ]
    if over := [
        w["well"] for w in answer["wells"] if w["drawdown_m"] > (w["allowed_m"] or np.inf) * 1.0001
    ]:
        answer["warnings"].append(f"Past the allowed drawdown: {wording.listed(over, 'and')}.")
    if not named and (idle := [w["well"] for w in answer["wells"] if w["flow_m3s"] < 1e-9]):
        answer["warnings"].append(f"The yield is largest with {wording.listed(idle, 'and')} idle.")
    limits = {w["well"]: w["allowed_m"] for w in answer["wells"] if w["allowed_m"]}
    if limits:
        tables = {name: {"max_drawdown": written(answer, "s_m", s)} for name, s in limits.items()}
        paste(answer, {"wells": tables})
    own = np.diag(field.matrix_sm2) * flows + field.well_loss_s2m5 * flows**2
    chart = Chart(answer, "Drawdown at each well", "well", "drawdown_m", xaxis={"type": "category"})
    chart.bars("From itself", field.names, own)
    chart.bars("From all wells", field.names, drawdowns)
    chart.bars("Allowed", limits, limits.values())
    return answer


def _yield(field: Field) -> Floats:
    free = [name for name, most in zip(field.names, field.allowed_m, strict=True) if most == np.inf]
    if free:
        raise InputError(
            f"{wording.listed(free, 'and')}: the allowed drawdown is missing; give --drawdown "
            f'"{free[0]}=10 m" for each or --drawdown "10 m" for all, or else give --flow'
        )
    return largest_yield(field)
