"""The water that backwashes took."""

from collections.abc import Iterable

from pumptwin.sim.results.totals import Totals
from pumptwin.sim.stepping.event_log import Wash


def node_volumes_m3(totals: Totals, node: str) -> tuple[float, float]:
    """What a node has drawn so far, and what it has gone without."""
    return totals.integral_of(f"node/{node}.demand"), totals.integral_of(f"node/{node}.unmet")


def wash_water_m3(washes: Iterable[Wash], totals: Totals, run_s: float) -> float:
    """A source that runs short gives a wash the same share as its other demands."""
    total_m3 = 0.0
    for wash in washes:
        after_m3 = wash.after_m3 or node_volumes_m3(totals, wash.source)
        drawn_m3, unmet_m3 = (b - a for a, b in zip(wash.before_m3, after_m3, strict=True))
        asked_m3 = wash.flow_m3s * (min(wash.end_s, run_s) - wash.begin_s)
        if asked_m3 > 0:
            total_m3 += asked_m3 * (1 - min(unmet_m3 / max(drawn_m3 + unmet_m3, asked_m3), 1.0))
    return total_m3
