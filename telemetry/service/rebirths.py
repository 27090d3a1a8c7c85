"""Asking Sparkplug nodes to send their births again: the one command that we may be let send."""

import logging
import time

from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.model.topics import SPARKPLUG, has_wildcard
from pumptwin.telemetry.service.recorder import Recorder
from pumptwin.telemetry.sources.mqtt.intake import Intake
from pumptwin.telemetry.sources.payloads.sparkplug import rebirth_request
from pumptwin.telemetry.worker import Worker

log = logging.getLogger(__name__)
_FIRST_WAIT_S, _LONGEST_WAIT_S = 5.0, 600.0


class Rebirths(Worker):
    """A birth loads every host on the broker, so a node is asked ever less often."""

    name, longest_retry_s = "asking for births", 60.0

    def __init__(self, plant: Plant, recorder: Recorder, intake: Intake) -> None:
        super().__init__()
        self._recorder, self._intake = recorder, intake
        levels = (
            c.topic.split("/") for c in plant.channels.values() if c.topic.startswith(SPARKPLUG)
        )
        names = {f"{each[1]}/{each[3]}" for each in levels}
        self._unheard = {name: {"state": "unsure"} for name in names if not has_wildcard(name)}
        self._asked: dict[str, tuple[float, float]] = {}
        """When each node was last asked, and how long to wait from then."""

    def step(self) -> bool:
        if self._recorder.backlog or not self._intake.connected:
            return False
        for name, node in (self._unheard | self._recorder.nodes).items():
            now_s = time.monotonic()
            asked_s, wait_s = self._asked.get(name, (now_s, 0.0))
            if now_s < asked_s + wait_s:
                continue
            if node["state"] in ("born", "dead"):
                self._asked.pop(name, None)
                continue
            self._intake.publish(*rebirth_request(name, time.time_ns() // 10**6), qos=0)
            self._asked[name] = now_s, min(2 * wait_s or _FIRST_WAIT_S, _LONGEST_WAIT_S)
            log.info("asked the Sparkplug node %r for a birth", name)
        return False
