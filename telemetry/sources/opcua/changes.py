"""From a node's changes to readings that each hold until the next.

Silence means "unchanged" only while we listen. So a span in which a change could have been missed
begins with a bad reading of our own, and ends with the server's next value.
"""

from typing import Any, NamedTuple

from pumptwin.telemetry.sources.plc import BAD, Row

_RECENT_US = 60 * 10**6
"""A first value that is older is also stated for the present, where the monitor will meet it."""


class Last(NamedTuple):
    """A node's latest reading."""

    address: str
    source_us: int
    stored_us: int
    """Later than the source's time, if that could not be used."""
    value: object
    quality: int


class Changes:
    """`place` is what `self.place()` gave before. Each `key` names a node and its sensors."""

    def __init__(self, place: dict[str, Any] | None) -> None:
        self._is_first = place is None
        place = place or {"alive_us": 0, "last": {}}
        self.alive_us: int = place["alive_us"]
        """On the server's clock: every change up to here has been taken."""
        self.last = {key: Last(*each) for key, each in place["last"].items()}
        self._away = dict.fromkeys(self.last, self.alive_us)
        """The nodes not heard since we were away, and when we left."""

    def place(self) -> dict[str, Any]:
        """Plain data to go on from."""
        return {"alive_us": min(self._away.values(), default=self.alive_us), "last": self.last}

    def keep(self, keys: set[str]) -> None:
        """Forget all other nodes."""
        self.last = {key: each for key, each in self.last.items() if key in keys}
        self._away = {key: each for key, each in self._away.items() if key in keys}

    def lose(self, key: str) -> list[Row]:
        """Nothing is known of a node from the last time that it was."""
        left_us, last = self._away.pop(key, self.alive_us), self.last.get(key)
        if last is None or last.quality == BAD:
            return []
        time_us = max(left_us, last.stored_us) + 1
        self.last[key] = last._replace(stored_us=time_us, value=None, quality=BAD)
        return [(last.address, time_us, None, BAD, False)]

    def lose_all(self) -> list[Row]:
        """The same for every node."""
        return [row for key in list(self.last) for row in self.lose(key)]

    def past(self, key: str, new: Last) -> list[Row]:
        """A value from the server's history, which is read from the last that we have."""
        rows = self._return(key, new)
        if new.source_us > self.last[key].source_us:
            rows.append((new.address, new.source_us, new.value, new.quality, False))
        if new.source_us > self.last[key].stored_us:
            self.last[key] = new
        return rows

    def live(self, key: str, new: Last, now_us: int) -> list[Row]:
        """A value from the subscription, which begins with each node's present one."""
        rows = self._return(key, new) if self._away else []
        address, source_us, _, value, quality = new
        last, time_us = self.last.get(key), source_us
        if last is None:
            if source_us < now_us - _RECENT_US:
                time_us = now_us
                if self._is_first:  # later, the monitor would go back for it
                    rows.append((address, source_us, value, quality, False))
        elif source_us <= last.stored_us:
            if (source_us, value, quality) == (last.source_us, last.value, last.quality):
                return rows
            # A change of status often keeps the time of the value, and only one can stand there.
            overtaken = last.stored_us > last.source_us and quality != last.quality
            if source_us < last.source_us and not overtaken:
                return [*rows, (address, source_us, value, quality, True)]
            time_us = last.stored_us + 1  # a newer value must come after one that we have moved
            if source_us <= last.source_us or last.quality == BAD:
                time_us = max(now_us, time_us)
        self.last[key] = new if time_us == source_us else new._replace(stored_us=time_us)
        rows.append((address, time_us, value, quality, time_us == source_us))
        return rows

    def _return(self, key: str, first: Last) -> list[Row]:
        """Nothing was missed only if the first value that the server has is the last that we do."""
        if key in self._away and first.source_us != self.last[key].source_us:
            return self.lose(key)
        self._away.pop(key, None)
        return []
