"""Subscribing to an OPC UA server, and reading its history for the time that we were away."""

import asyncio
import hashlib
import logging
import sqlite3
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import count
from typing import Any

from asyncua import Client, ua

from pumptwin.engine.errors import InputError
from pumptwin.telemetry.sources.opcua.changes import Changes, Last
from pumptwin.telemetry.sources.opcua.session import (
    FAILURES,
    LoginError,
    batches,
    explained,
    node_id,
    session,
)
from pumptwin.telemetry.sources.plc import BAD, GOOD, UNCERTAIN, PlcJob, Point
from pumptwin.telemetry.sources.process import serve

_PUBLISH_S, _KEEP_ALIVE = 0.5, 4
"""How often the server sends changes, and after how many such turns it speaks without any."""
_SILENT_S = 10.0
_QUEUE = 1000
"""Changes of one node between two turns. With none asked for, the standard keeps only the last."""
_TURN_S = 0.25
_FIRST_RETRY_S, _LONGEST_RETRY_S, _REFUSED_RETRY_S = 1.0, 5.0, 30.0
"""A refusal is tried again seldom, as servers lock an account after some wrong passwords."""
_MOST_WAITING = 200_000
"""Changes held back while the history is read, so that readings are stored in order."""
_CLOCK_LAG_US = 3600 * 10**6
"""History is read this far past a server's stated time, which some renew only now and then."""
_STALE_US = 5 * 10**6
"""A stated time that is no further behind ours than this is taken for a stale one of our clock."""
_EPOCH, _US = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)
_FURTHEST_US = 15 * 365 * 86400 * 10**6
"""A time further than this from the present is from a clock that was never set."""
_QUALITIES = (GOOD, UNCERTAIN, BAD, BAD)
"""By the top two bits of a status."""


class Subscriber(PlcJob):
    """Opens a new session after each failure. No service that changes a server is ever called."""

    def run(self) -> None:
        asyncio.run(self._run())

    async def _run(self) -> None:
        self._retry_s = _FIRST_RETRY_S
        while not self.stop.is_set():
            try:
                await self._attempt()
            except sqlite3.Error as error:
                self.say_paused(error)
            await asyncio.to_thread(self.stop.wait, self._retry_s)
            self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)

    async def _attempt(self) -> None:
        self.changes = Changes(self.journal.place(self.settings["name"]))
        try:
            async with session(self.settings) as client:
                self._retry_s = _FIRST_RETRY_S
                await Subscription(self, client).listen()
            return
        except InputError as error:
            state, detail = "refused", str(error)
            if isinstance(error, LoginError):
                self._retry_s = _REFUSED_RETRY_S
        except FAILURES as error:
            state, detail = "down", explained(error)
        # Go back to what is committed: the history, if there is one, gives the rest again.
        self.changes = Changes(self.journal.place(self.settings["name"]))
        self.rows += self.changes.lose_all()
        if self.rows:
            self.commit(self.changes.place())
        self.say(state, detail)


class Subscription:
    """One session's monitored items, kept in line with the points that are wanted."""

    def __init__(self, job: Subscriber, client: Client) -> None:
        self._job, self._client, self._changes = job, client, job.changes
        self._handles = count(1)
        self._items: dict[str, int] = {}
        """By a point's key, the server's id of its item."""
        self._points: dict[int, tuple[str, Point]] = {}
        """By our handle."""
        self._asked_us: dict[int, int] = {}
        """When each item was asked for, until its first value comes. That value held then."""
        self._faults: dict[str, tuple[Point, str]] = {}
        self._waiting: list[tuple[ua.MonitoredItemNotification, int]] = []
        self._heard_s, self._published_us, self._sequence = time.monotonic(), 0, 0
        self._lost = ""
        self._ahead_us = 0
        """Of the server's clock over ours."""

    async def listen(self) -> None:
        """Until the job is stopped. Raises if the session fails."""
        job, client = self._job, self._client
        client.connection_lost_callback = self._on_lost
        now_us = await self._time_of(ua.ObjectIds.Server_ServerStatus_CurrentTime)
        ahead_us = now_us - time.time_ns() // 1000
        self._ahead_us = 0 if -_STALE_US < ahead_us < 0 else ahead_us
        asked = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=_PUBLISH_S * 1000,
            RequestedLifetimeCount=round(60 / _PUBLISH_S),
            RequestedMaxKeepAliveCount=_KEEP_ALIVE,
            MaxNotificationsPerPublish=10_000,
            PublishingEnabled=True,
        )
        # Below the library's own subscriptions, whose queue drops the oldest changes.
        given = await client.uaclient.create_subscription(asked, self._on_publish)
        self._id = given.SubscriptionId
        beat_s = given.RevisedPublishingInterval / 1000 * given.RevisedMaxKeepAliveCount
        if await self._time_of(ua.ObjectIds.Server_ServerStatus_StartTime) > self._changes.alive_us:
            job.rows += self._changes.lose_all()  # it has been down, so its history has a hole
        aligned: Any = None
        again_s = 0.0
        while not job.stop.is_set():
            if aligned is not job.wanted or (self._faults and time.monotonic() > again_s):
                aligned, again_s = job.wanted, time.monotonic() + _REFUSED_RETRY_S
                await self._align([Point(*each) for each in aligned])
                self._heard_s = time.monotonic()
            await asyncio.sleep(_TURN_S)
            if self._waiting or job.rows or self._published_us > self._changes.alive_us:
                self._take_waiting()
                job.commit(self._changes.place())
            if self._lost or time.monotonic() > self._heard_s + max(_SILENT_S, 3 * beat_s):
                raise ConnectionError(self._lost or "the subscription has gone silent")
            job.say_faults(list(self._faults.values()), len(aligned))

    async def _on_lost(self, _: Exception) -> None:
        self._lost = "the connection was lost"

    def _on_publish(self, result: ua.PublishResult) -> None:
        message = result.NotificationMessage
        if self._sequence and message.SequenceNumber > self._sequence + 1:
            self._lost = "a message of the subscription was lost"
        if self._lost:
            return
        self._heard_s = time.monotonic()
        # Some servers, such as node-opcua's, leave this time empty.
        now_us = _microseconds(message.PublishTime, time.time_ns() // 1000 + self._ahead_us)
        for data in message.NotificationData or ():
            self._sequence = message.SequenceNumber
            if isinstance(data, ua.DataChangeNotification):
                self._waiting += [(item, now_us) for item in data.MonitoredItems]
            elif isinstance(data, ua.StatusChangeNotification):
                self._lost = "the server ended the subscription"
                return
        if not result.MoreNotifications:
            self._published_us = now_us

    def _take_waiting(self) -> None:
        waiting, self._waiting = self._waiting, []
        for item, published_us in waiting:
            now_us = self._asked_us.pop(item.ClientHandle, published_us)
            if found := self._points.get(item.ClientHandle):
                key, point = found
                self._job.rows += self._changes.live(key, _read(point, item.Value, now_us), now_us)
        self._changes.alive_us = self._published_us or self._changes.alive_us

    async def _align(self, points: list[Point]) -> None:
        wanted = {_key(point): point for point in points}
        namespaces, nodes = await self._client.get_namespace_array(), dict[str, ua.NodeId]()
        self._faults = {}
        for key, point in wanted.items():
            try:
                if key not in self._items:
                    nodes[key] = node_id(point.address, namespaces)
            except InputError as error:
                self._faults[key] = point, str(error)
        for keys in batches(list(nodes)):
            await self._monitor([(key, wanted[key], nodes[key]) for key in keys])
        for key in self._faults:
            self._job.rows += self._changes.lose(key)
        await self._catch_up(
            [(k, wanted[k], node) for k, node in nodes.items() if k in self._items]
        )
        for keys in batches([key for key in self._items if key not in wanted]):
            gone = ua.DeleteMonitoredItemsParameters(self._id, [self._items.pop(k) for k in keys])
            await self._client.uaclient.delete_monitored_items(gone)
        self._take_waiting()
        self._points = {k: each for k, each in self._points.items() if each[0] in self._items}
        self._changes.keep(set(wanted))

    async def _monitor(self, new: Sequence[tuple[str, Point, ua.NodeId]]) -> None:
        asked = ua.CreateMonitoredItemsParameters(self._id, ua.TimestampsToReturn.Both)
        for key, point, node in new:
            self._points[handle := next(self._handles)] = key, point
            how = ua.MonitoringParameters(handle, point.period_s * 1000, QueueSize=_QUEUE)
            how.DiscardOldest = True
            if not point.on_change:
                how.Filter = ua.DataChangeFilter(ua.DataChangeTrigger.StatusValueTimestamp)
            what = ua.ReadValueId(node, ua.AttributeIds.Value)
            request = ua.MonitoredItemCreateRequest(what, ua.MonitoringMode.Reporting, how)
            asked.ItemsToCreate.append(request)
        asked_us = time.time_ns() // 1000 + self._ahead_us
        results = await self._client.uaclient.create_monitored_items(asked)
        for (key, point, _), request, result in zip(new, asked.ItemsToCreate, results, strict=True):
            if result.StatusCode.is_good():
                self._asked_us[request.RequestedParameters.ClientHandle] = asked_us
                self._items[key] = result.MonitoredItemId
            else:
                why = f"the server refuses {point.address} ({result.StatusCode.name})"
                self._faults[key] = point, f"{why}; check `node` against `pumptwin listen --opcua`"

    async def _catch_up(self, new: list[tuple[str, Point, ua.NodeId]]) -> None:
        """Read what the server has kept of each node since the last value that we have."""
        known = [each for each in new if each[0] in self._changes.last]
        if not known:
            return
        now_us = await self._time_of(ua.ObjectIds.Server_ServerStatus_CurrentTime)
        for some in batches(known):
            levels = await self._client.uaclient.read_attributes(
                [node for *_, node in some], ua.AttributeIds.AccessLevel
            )
            for (key, point, node), level in zip(some, levels, strict=True):
                bits = level.Value.Value if level.Value else 0
                if (bits or 0) >> ua.AccessLevel.HistoryRead & 1 and not self._job.stop.is_set():
                    with suppress(ua.UaStatusCodeError):  # the span then stays a gap
                        await self._read_history(key, point, node, now_us)
        if self._job.stop.is_set():  # the next start must not take the rest as read
            self._waiting, self._published_us = [], 0
            self._points = {}

    async def _read_history(self, key: str, point: Point, node: ua.NodeId, now_us: int) -> None:
        job, start_us = self._job, self._changes.last[key].source_us
        end_us = now_us + _CLOCK_LAG_US
        span = ua.ReadRawModifiedDetails(False, _EPOCH + start_us * _US, _EPOCH + end_us * _US)
        span.NumValuesPerNode, span.ReturnBounds = 0, False
        further: bytes | None = None
        while start_us < end_us and not job.stop.is_set():
            page = await self._client.get_node(node).history_read(span, further)
            page.StatusCode.check()
            values = getattr(page.HistoryData, "DataValues", None) or ()
            for value in values:
                job.rows += self._changes.past(key, _read(point, value, now_us))
            if len(self._waiting) > _MOST_WAITING:
                # What is kept so far is committed, and the next session goes on from it.
                self._lost = "too many changes came while the history was read"
            if len(job.rows) > _QUEUE or self._lost:
                job.commit(self._changes.place())
            if self._lost:
                raise ConnectionError(self._lost)
            if not (further := page.ContinuationPoint):
                return

    async def _time_of(self, node: int) -> int:
        (found,) = await self._client.uaclient.read_attributes(
            [ua.NodeId(ua.Int32(node))], ua.AttributeIds.Value
        )
        moment = found.Value.Value if found.Value else None
        return _microseconds(moment, time.time_ns() // 1000)


def _key(point: Point) -> str:
    """Changes with any edit of the point. It is short, as each commit saves every key."""
    return hashlib.blake2s(repr(point).encode(), digest_size=8).hexdigest()


def _microseconds(moment: object, otherwise_us: int) -> int:
    """Since 1970, of a time that is set."""
    time_us = (moment - _EPOCH) // _US if isinstance(moment, datetime) else otherwise_us
    return time_us if abs(time_us - otherwise_us) < _FURTHEST_US else otherwise_us


def _read(point: Point, data: ua.DataValue, now_us: int) -> Last:
    """With the source's time, or else the server's."""
    time_us = _microseconds(data.SourceTimestamp, _microseconds(data.ServerTimestamp, now_us))
    quality = _QUALITIES[data.StatusCode.value >> 30] if data.StatusCode else GOOD
    value = data.Value.Value if data.Value and quality != BAD else None
    if not isinstance(value, int | float):
        value = value[:40] if isinstance(value, str) else None
    return Last(point.address, time_us, time_us, value, quality)


if __name__ == "__main__":
    logging.disable()  # the library logs whole requests, and each failure that the state tells
    serve(Subscriber)
