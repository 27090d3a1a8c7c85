"""Polling a Modbus TCP device. Only the four functions that read are ever sent."""

import logging
import sqlite3
import struct
import time
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException

from pumptwin.telemetry.model.sources import Register
from pumptwin.telemetry.sources.plc import BAD, GOOD, PlcJob, Point
from pumptwin.telemetry.sources.process import serve

MOST_WORDS, MOST_BITS = 125, 2000
"""In one read, by the standard."""
_BRIDGED = 16
"""Unwanted addresses between two wanted ones that cost less to read than a second request."""
_ANSWER_S = 3.0
_IDLE_S = 0.2
_READS = {
    "coil": "read_coils",
    "discrete": "read_discrete_inputs",
    "holding": "read_holding_registers",
    "input": "read_input_registers",
}
_FORMATS = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "int64": "q", "uint64": "Q"}
_FORMATS |= {"float32": "f", "float64": "d"}
_NO_SUCH_ADDRESS = (2, 3)
"""Exception codes. Some devices answer a read that is too long for them with the second."""


@dataclass
class Block:
    """Points that one request reads, in the order of their addresses."""

    points: list[tuple[Register, Point]]
    due_s: float = 0.0
    fault: str = ""

    @property
    def head(self) -> Register:
        return self.points[0][0]

    @property
    def period_s(self) -> float:
        return self.points[0][1].period_s

    @property
    def count(self) -> int:
        return max(place.end for place, _ in self.points) - self.head.first

    def takes(self, place: Register, point: Point) -> bool:
        """Whether a point at a later address can be read along with these."""
        head, most = self.head, MOST_BITS if place.is_bit else MOST_WORDS
        alike = (head[:2], self.period_s) == (place[:2], point.period_s)
        near = place.first <= head.first + self.count + _BRIDGED
        return alike and near and place.end - head.first <= most


def grouped(points: list[Point]) -> list[Block]:
    """Few requests that read all the points."""
    blocks: list[Block] = []
    pairs = [(Register(*point.register or ()), point) for point in points]
    for pair in sorted(pairs, key=lambda each: (each[1].period_s, each[0][:3])):
        if blocks and blocks[-1].takes(*pair):
            blocks[-1].points.append(pair)
        else:
            blocks.append(Block([pair]))
    return blocks


def value_of(place: Register, words: list[int]) -> float | bool:
    """What a point's own registers hold.

    >>> value_of(Register(1, "holding", 0, "int32", "low_first", "high_first", None), [2, 1])
    65538
    """
    if place.is_bit:
        return bool(words[0])
    words = words if place.word_order == "high_first" else words[::-1]
    data = struct.pack(f"{'>' if place.byte_order == 'high_first' else '<'}{len(words)}H", *words)
    (number,) = struct.unpack(f">{_FORMATS[place.type]}", data)
    return number if place.bit is None else bool(number >> place.bit & 1)


class Poller(PlcJob):
    """Modbus has no time or quality: each value gets its arrival, and a failed poll is bad."""

    def run(self) -> None:
        url = urlsplit(self.settings["url"])
        self._client = ModbusTcpClient(
            url.hostname or "", port=url.port or 502, timeout=_ANSWER_S, retries=0
        )
        self._blocks: list[Block] = []
        planned: Any = None
        while not self.stop.is_set():
            if planned is not self.wanted:
                planned = self.wanted
                self._blocks = grouped([Point(*each) for each in planned])
            now_s = time.monotonic()
            if due := [block for block in self._blocks if block.due_s <= now_s]:
                self._poll(due, now_s)
            next_s = min((block.due_s for block in self._blocks), default=now_s + _IDLE_S)
            self.stop.wait(min(next_s - time.monotonic(), _IDLE_S))
        self._client.close()

    def _poll(self, due: list[Block], now_s: float) -> None:
        for block in due:  # on a steady beat, unless a poll has been missed
            beat_s = block.due_s + block.period_s
            block.due_s = beat_s if beat_s > now_s else now_s + block.period_s
        down = self._connect()
        silent: set[int] = set()  # these devices are not waited for again in this round
        while due:
            block = due.pop(0)
            device = block.head.device
            if not down and device not in silent:
                if self._read(block, due):
                    continue
                silent.add(device)
                down = self._connect()  # the device is to blame only if its server is still there
            self._fail(block, down or f"device {device} does not answer; check `device`")
        try:
            self.commit()
        except sqlite3.Error as error:
            self.say_paused(error)
            return
        faults = [
            (p, block.fault) for block in self._blocks if block.fault for _, p in block.points
        ]
        if down:
            self.say("down", down)
        else:
            self.say_faults(faults, sum(len(block.points) for block in self._blocks))

    def _connect(self) -> str:
        """Gives the fault, if there is one."""
        connected = self._client.connect()
        return "" if connected else "there is no connection; check `url` and the network"

    def _read(self, block: Block, due: list[Block]) -> bool:
        """Say whether the device answered. If so, the points get their rows, or are `due` again."""
        head, count = block.head, block.count
        read = getattr(self._client, _READS[head.table])
        # Devices hang up on a connection that is idle between polls, so a second try is made.
        for last in (False, True):
            try:
                answer = read(head.first, count=count, device_id=head.device)
                break
            except (ModbusException, OSError, struct.error):
                self._client.close()  # a late answer must not pass for that of the next request
                if last:
                    return False
        if answer.isError():
            self._refused(block, answer.exception_code, due)
            return True
        words, now_us = answer.bits if head.is_bit else answer.registers, time.time_ns() // 1000
        if len(words) < count:
            self._fail(block, f"device {head.device} sent too few values; check `register`")
            return True
        block.fault = ""
        for place, point in block.points:
            value = value_of(place, words[place.first - head.first : place.end - head.first])
            self.rows.append((point.address, now_us, value, GOOD, True))
        return True

    def _refused(self, block: Block, code: int, due: list[Block]) -> None:
        """One missing address fails a whole read, so the block is halved until that is found."""
        head, half = block.head, len(block.points) // 2
        if code in _NO_SUCH_ADDRESS and half:
            rest = Block(block.points[half:], block.due_s)
            del block.points[half:]
            self._blocks.append(rest)
            due[:0] = block, rest
            return
        if code in _NO_SUCH_ADDRESS:
            why = f"has no {head.table} register {head.first}; check `table`, and `register`, "
            why += "which counts from 0"
        else:
            why = f"refuses the read with exception {code}; check `device` and `table`"
        self._fail(block, f"device {head.device} {why}")

    def _fail(self, block: Block, fault: str) -> None:
        block.fault, now_us = fault, time.time_ns() // 1000
        self.rows += [(point.address, now_us, None, BAD, False) for _, point in block.points]


if __name__ == "__main__":
    logging.disable()  # the library would log each failed poll, which the state already tells
    serve(Poller)
