"""Why a run's steps have become too short for it ever to end."""

from collections import Counter
from collections.abc import Sequence

from pumptwin.engine.elements.tanks import working_volume_m3
from pumptwin.engine.network.network import Network
from pumptwin.engine.wording import shown
from pumptwin.sim.stepping.event_log import Line

_RECENT = 200


def cause_of_short_steps(network: Network, events: Sequence[Line], since_s: float) -> str:
    """The element with the most events since the steps began to be counted, and a remedy."""
    recent = [name for time_s, name, _, _ in events[-_RECENT:] if time_s >= since_s]
    stopped = "it would take millions of steps, because"
    if len(recent) < _RECENT:
        return f"{stopped} they are so short; lengthen the hydraulic, rule or pattern step"
    name, plant = Counter(recent).most_common(1)[0][0], network.plant
    if tanks := [each for each in dict.fromkeys(recent) if each in plant.tanks]:
        volume_m3, name = min((working_volume_m3(plant, plant.tanks[t]), t) for t in tanks)
        return (
            f"{stopped} tank {shown(name)} holds only {volume_m3:.3g} m3, and fills and empties "
            "within seconds; check its diameter, or its volume curve and the order of its columns"
        )
    return f"{stopped} {shown(name)} keeps switching; move apart the levels that control it"
