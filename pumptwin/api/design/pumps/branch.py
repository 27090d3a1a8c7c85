"""`size pump PLANT --branch LINK`."""

import numpy as np

from pumptwin.api.design.answer import Answer, Chart
from pumptwin.engine.elements.common import NO_FLOW_M3S
from pumptwin.engine.errors import InputError
from pumptwin.engine.sizing.branch import Branch
from pumptwin.engine.sizing.station import Station
from pumptwin.engine.wording import shown

_SHARES = np.linspace(0.05, 1.25, 13)
"""Of the duty's flow."""


def add_branch(answer: Answer, solver: Station, link: str, speed: float) -> None:
    """A branch's duty with each number of units, and its curves with all of them running."""
    plant, units = solver.plant, len(solver.units)
    table, name = plant.find(link, *(each for each in plant.LINK_TABLES if each != "pumps"))
    solver.duty(units, speed)
    branch = Branch(solver.network, table, name)
    if (flow_m3s := branch.point().flow_m3s) < NO_FLOW_M3S:
        raise InputError(f"--branch {shown(name)} carries no flow; name a link that is in use")
    flows_m3s = (flow_m3s * _SHARES).tolist()
    system, supply = branch.system_curve(flows_m3s), branch.supply_curve(flows_m3s)
    rows = []
    for count in range(1, units + 1):
        solver.duty(count, speed)
        loss_m = abs(solver.network.read(f"link/{name}.loss"))
        rows.append({"running": count, **branch.point()._asdict(), "loss_m": loss_m})
    answer.update(branch=name, branch_inlet=branch.inlet, branch_duty_points=rows)
    answer["branch_system_curve"] = [each._asdict() for each in system]
    if not system:
        answer["notices"].append(f"Demands or a valve fix the flow in {name}: it has no curve.")
        return
    chart = Chart(answer, f"The branch {name}: head at {branch.inlet}", "flow_m3s", "head_m")
    for label, points in (("Needed", system), ("Offered", supply)):
        chart.line(label, [each.flow_m3s for each in points], [each.head_m for each in points])
    chart.points("Duty points", [row["flow_m3s"] for row in rows], [row["head_m"] for row in rows])
