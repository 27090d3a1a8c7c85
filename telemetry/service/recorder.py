"""From the journal to the history: each message is decoded and stored exactly once."""

import math
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.readings import Readings, Sample
from pumptwin.telemetry.service.clock import SET_BACK_S, PlantClock
from pumptwin.telemetry.sinks.outbox import Outbox
from pumptwin.telemetry.sources.payloads.decoder import Decoded, Decoder
from pumptwin.telemetry.store.history import MOST_REJECTIONS, History
from pumptwin.telemetry.store.journal import CONNECTED, SAMPLE_BYTES, Journal, Message
from pumptwin.telemetry.store.losses import note_loss
from pumptwin.telemetry.worker import Worker

COUNTS = {
    "messages": "Messages taken from the broker, and batches of values from PLCs.",
    "readings": "Readings stored.",
    "repeats": "Readings whose sensor and time were already stored.",
    "late": "Readings that came after their time was judged.",
    "unjudged": "Late readings that were too old to go back for.",
    "rejected": "Messages, or parts of them, that gave no reading.",
    "missed": "Sparkplug messages that their sequence numbers show to be missing.",
}
_BATCH = 20_000
_REST_PER_SENSOR_S, _LONGEST_REST_S = 0.002, 2.0
"""A transaction rewrites a page and three trends for each sensor in it, however few its readings.
So after one with many sensors, more are left to gather in the journal, where they are safe."""


class Recorder(Worker):
    """Its place in the journal is saved in the transaction that stores the readings."""

    name, finishes = "recording", True

    def __init__(
        self,
        plant: Plant,
        journal: Journal,
        history: History,
        outbox: Outbox,
        forget: Callable[[int], None],
    ) -> None:
        super().__init__()
        self.journal, self._forget = journal, forget
        self.judging_s = 0.0
        """The monitor has taken the readings before this time, or is taking them."""
        self.look_back_s = min(plant.service.look_back_s, plant.service.retention_s / 2)
        self._plant, self._history, self._outbox = plant, history, outbox
        self.recover()
        self.clock = PlantClock(plant.channels, plant.service.lateness_s, self._heard)
        self.clock.hear((), time.time())
        self.heard_s: float | None = max((at_s for at_s, _ in self._heard.values()), default=None)
        """When a fresh reading last arrived, on the wall clock."""
        self.wall_s = time.time()
        """All that arrived before this is stored."""
        self.backlog = self.journal.last_number() - self._number

    def recover(self) -> None:
        state = self._history.state("recorder") or {}
        self._number: int = state["number"] if state.get("journal") == self.journal.id else 0
        self._heard = state.get("heard", {})
        nodes, births = state.get("sparkplug", {}), self._history.state("births") or {}
        nodes = {name: {"devices": births.get(name, {})} | node for name, node in nodes.items()}
        self._decoder = Decoder(self._plant, nodes, state.get("stamps"))
        self._births: int | None = None
        self.nodes = self._decoder.sparkplug.states()
        """The state of each Sparkplug node."""
        self.counts = Counter(dict.fromkeys(COUNTS, 0) | state.get("counts", {}))

    def close(self) -> None:
        self.journal.close()

    def step(self) -> bool:
        now_s, last = time.time(), self.journal.last_number()
        self.backlog = last - self._number
        messages, number = self.journal.after(self._number, _BATCH)
        self.idle_s = Worker.idle_s
        if messages:
            sensors = self._store(messages, number)
            self.idle_s = min(max(self.idle_s, sensors * _REST_PER_SENSOR_S), _LONGEST_REST_S)
            self._forget(number)
        self.backlog = max(last - number, 0)
        self.wall_s = messages[-1].arrived_us / 1e6 if self.backlog and messages else now_s
        return bool(self.backlog and messages)

    def _store(self, messages: list[Message], number: int) -> int:
        """Gives the number of sensors that had a fresh reading."""
        decoded = Decoded()
        self._decoder.sparkplug.missed = 0
        for message in messages:
            self._decoder.decode(message, decoded)
        arrived_s = messages[-1].arrived_us / 1e6
        with self._history.writing():
            new = self._add(decoded.samples)
            self._history.add_rejections(_grouped(decoded.rejections))
            late, unjudged = self._note_late(new)
            counts = self.counts.copy()
            counts.update(
                messages=sum(message.topic != CONNECTED for message in messages),
                readings=len(new),
                repeats=len(decoded.samples) - len(new),
                late=late,
                unjudged=unjudged,
                rejected=len(decoded.rejections),
                missed=self._decoder.sparkplug.missed,
            )
            note_loss(self._history, "sparkplug", self._decoder.sparkplug.missed)
            fresh = self._clock_times(new, arrived_s).items()
            heard = self.clock.heard | {name: [arrived_s, time_s] for name, time_s in fresh}
            state = {"journal": self.journal.id, "number": number, "counts": counts}
            self._history.save("recorder", state | {"heard": heard} | self._decoders_state())
        # Only now: a clock that moved before the commit would let them be judged unread.
        if fresh:
            self.clock.hear(fresh, arrived_s)
            self.heard_s = arrived_s
        self._number, self.counts = number, counts
        self.nodes = self._decoder.sparkplug.states()
        return len(fresh)

    def _decoders_state(self) -> dict[str, Any]:
        """Births are large and rare, so they are saved apart, and only when one has come."""
        sparkplug = self._decoder.sparkplug
        if self._births != sparkplug.births:
            self._history.save(
                "births", {k: node["devices"] for k, node in sparkplug.nodes.items()}
            )
            self._births = sparkplug.births
        nodes = {
            name: {key: each for key, each in node.items() if key != "devices"}
            for name, node in sparkplug.nodes.items()
        }
        return {"sparkplug": nodes, "stamps": self._decoder.stamps.state}

    def preload(self, readings: Readings) -> None:
        """Store readings that did not come through the journal."""
        channels = self._plant.channels
        if len(readings) and readings.time_s[-1] > (self.clock.time_s or math.inf):
            # Once these are judged, the clock of an earlier run would seem to have been set back.
            self.clock, self.heard_s = (
                PlantClock(channels, self._plant.service.lateness_s, {}),
                None,
            )
        for first in range(0, len(readings), _BATCH):
            samples = [
                Sample(name, round(time_s * 1e6), channels[name].from_si(value), quality, False)
                for time_s, name, value, quality in readings[first : first + _BATCH].rows()
            ]
            with self._history.writing():
                self._note_late(self._add(samples))

    def _note_late(self, new: list[Sample]) -> tuple[int, int]:
        """Have late readings judged. Gives their number, and that of those too old for it."""
        judging_s, checkpoints = self.judging_s, self._history.checkpoints
        late = [time_s for each in new if (time_s := each.time_us / 1e6) < judging_s]
        if not late:
            return 0, 0
        floor_s = max(checkpoints.oldest_s(), judging_s - self.look_back_s)
        if in_reach := [time_s for time_s in late if time_s >= floor_s]:
            checkpoints.add_late(min(in_reach))
        note_loss(self._history, "unjudged", len(late) - len(in_reach))
        return len(late), len(late) - len(in_reach)

    def _clock_times(self, new: list[Sample], arrived_s: float) -> dict[str, float]:
        """What each sensor says the time is. Filling a gap does not turn its clock back."""
        heard, times = self.clock.heard, dict[str, float]()
        for name, time_us, _, _, fresh in new:
            if fresh:
                time_s = time_us / 1e6
                last_s = times.get(name) or (heard[name][1] if name in heard else 0.0)
                filling = time_s < last_s <= min(time_s + self.look_back_s, arrived_s + SET_BACK_S)
                times[name] = last_s if filling else time_s
        return times

    def _add(self, samples: list[Sample]) -> list[Sample]:
        new = self._history.add_readings(samples)
        self._outbox.readings(new)
        return new


def _grouped(rejections: list[tuple[Message, str]]) -> list[tuple[str, str, float, str, int]]:
    counts = Counter((message.topic, reason) for message, reason in rejections)
    latest = {(message.topic, reason): message for message, reason in rejections}
    return [
        (topic[:SAMPLE_BYTES], reason, last.arrived_us / 1e6, _sample(last), counts[topic, reason])
        for (topic, reason), last in list(latest.items())[-MOST_REJECTIONS:]
    ]


def _sample(message: Message) -> str:
    text = message.payload[:SAMPLE_BYTES].decode(errors="backslashreplace")
    shown = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
    return shown + ("..." if message.size > SAMPLE_BYTES else "")
