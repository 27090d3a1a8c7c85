"""Drawdown within a step: the history's share, and the response to the flows being solved for.

Over a step a well's flow goes in a straight line from `previous` to the new one, or, if the
settings are not `linear`, is the new one throughout. Each smoothed flow follows that exactly.
"""

from typing import Any

import numpy as np

from pumptwin.engine.jit import compiled
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.layout import DEWATERED, Arrays

# The fit of the exponentials begins here.
SHORTEST_TIME_S = 0.01


@compiled
def history_shares(rate: Any, step_s: float, linear: float) -> tuple[Any, Any, Any]:
    """The shares of the history, the previous flow and the new flow in the next history."""
    gone = -np.expm1(-rate * step_s)
    previous = linear * (gone / (rate * step_s) - 1.0 + gone) if step_s > 0.0 else 0.0
    return 1.0 - gone, previous, gone - previous


@compiled
def respond(net: Arrays) -> None:
    """Fill `response`: heads at no new flow, and the inverse of drawdown per new flow."""
    aquifer, settings = net.aquifer, net.settings[0]
    count, matrix = settings["wells"], aquifer.response
    wells = net.stores[len(net.stores) - count :]
    step_s = max(settings["step"], SHORTEST_TIME_S) * (settings["step"] > 0.0)
    for i in range(count):
        for j in range(count):
            matrix[i, j] = 0.0
        matrix[i, count] = 0.0
    for k in range(len(aquifer.rates)):
        kept, previous, new = history_shares(aquifer.rates[k], step_s, settings["linear"])
        for j in range(count):
            past = kept * aquifer.history[k, j] + previous * wells[j]["previous"]
            for i in range(count):
                matrix[i, j] += aquifer.terms[k, j, i] * new
                matrix[i, count] -= aquifer.terms[k, j, i] * past
    for i in range(count):
        well = wells[i]
        moved_m = well["share"] * (net.stores[well["follows"]]["level"] - well["usual"])
        well["table"] = well["level"] + well["rise"] + moved_m
        for j in range((count + 1) * (well["viscosity"] > 0.0)):
            matrix[i, j] *= settings["viscosity"] / well["viscosity"]
        matrix[i, count] += well["table"]
    if settings["step"] == 0.0:
        return
    for p in range(count):  # Gauss-Jordan in place.
        # Before the cone leaves the screen the response is nil. Lend it some, on changes of flow.
        lent = max(wells[p]["least_response"] - matrix[p, p], 0.0)
        matrix[p, count] += lent * wells[p]["previous"]
        inverse, matrix[p, p] = 1.0 / (matrix[p, p] + lent), 1.0
        for j in range(count):
            matrix[p, j] *= inverse
        for i in range(count):
            if i != p:
                share, matrix[i, p] = matrix[i, p], 0.0
                for j in range(count):
                    matrix[i, j] -= share * matrix[p, j]


@compiled
def remember(net: Arrays, step_s: float) -> None:
    """Move the history on by a step that ends at the solved flows."""
    aquifer, settings = net.aquifer, net.settings[0]
    first = len(net.stores) - settings["wells"]
    for k in range(len(aquifer.rates)):
        kept, previous, new = history_shares(aquifer.rates[k], step_s, settings["linear"])
        for j in range(settings["wells"]):
            past = kept * aquifer.history[k, j] + previous * net.stores[first + j]["previous"]
            aquifer.history[k, j] = past - new * net.at_store[at.NET_INFLOW, first + j]


@compiled
def thinning_loss(net: Arrays, s: int, thickness_m: float) -> tuple[float, float]:
    """What an unconfined aquifer adds to a well's drawdown, and its slope with the well's flow.

    With a saturated thickness b, s - s^2 / 2b obeys the law of a confined aquifer (Jacob, 1944).
    """
    well, settings = net.stores[s], net.settings[0]
    confined_m = well["table"] - net.node[at.TRIAL_HEAD, well["node"]]
    thickness_m = max(thickness_m + well["table"] - well["level"], 0.01 * thickness_m)
    squared = 1.0 - 2.0 * confined_m / thickness_m
    left = max(squared, (1.0 - DEWATERED) ** 2) ** 0.5
    drawdown_m = thickness_m * (1.0 - left + 0.5 * (left * left - squared) / left)
    i = s - (len(net.stores) - settings["wells"])
    own = 1.0 / net.aquifer.response[i, i] if settings["step"] > 0.0 else 0.0
    return float(drawdown_m - confined_m), float(own * (1.0 / left - 1.0))
