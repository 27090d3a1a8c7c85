"""The codec against stored data that is written out here, with the standard library alone."""

import base64
import json
import struct
import zlib
from dataclasses import dataclass, field

import numpy as np
import pytest

from pumptwin.telemetry.codec import by_id, load, records, rows, save, unpack


def packed(*numbers):
    return base64.b64encode(zlib.compress(struct.pack(f"{len(numbers)}d", *numbers), 1)).decode()


@dataclass
class Hour:
    SAVED = {"hour": "number", "sums": rows("sums", [int, bytes.fromhex], [unpack])}

    number: int = 0
    sums: dict = field(default_factory=dict)


class Field:
    SAVED = {
        "wells": by_id("wells", "history.T", "flows"),
        "hours": records("hours", lambda _: Hour(), key="number"),
        "log": "log",
        "arrays": ["counts", "none", "*more"],
    }

    def __init__(self, *wells):
        self.wells, self.hours, self.log, self.more = wells, {}, [], []
        self.history, self.flows = np.zeros((2, len(wells))), np.zeros(len(wells))
        self.counts, self.none = np.zeros((2, 2), int), np.zeros((3, 0))


@pytest.fixture
def stored():
    return {
        "wells": {"W1": packed(1, 2, 0.1), "W2": packed(3, np.inf, 0.2)},
        "hours": [{"hour": 7, "sums": [[4, "0001", packed(0.5)]]}],
        "log": [["a", None]],
        "arrays": [packed(1, 2, 3, 4), packed(), packed(9)],
    }


def test_stored_data_comes_back_with_its_shapes_and_types(stored):
    found = load(Field("W1", "W2"), stored)
    assert found.history.tolist() == [[1, 3], [2, np.inf]] and found.flows.tolist() == [0.1, 0.2]
    assert found.hours[7].sums[4, b"\0\1"].tolist() == [0.5]
    assert found.counts.tolist() == [[1, 2], [3, 4]] and found.counts.dtype == int
    assert found.none.shape == (3, 0) and found.more[0].tolist() == [9]
    assert json.dumps(save(found), allow_nan=False) == json.dumps(stored)


def test_elements_keep_their_rows_when_others_come_and_go(stored):
    assert load(Field("W3", "W2"), stored).flows.tolist() == [0, 0.2]


def test_an_object_shares_nothing_with_its_data(stored):
    found = load(Field(), stored)
    saved = save(found)
    found.log[0][0] = "changed"
    assert saved["log"] == stored["log"] == [["a", None]]


def test_a_key_may_be_missing_only_if_it_is_skipped(stored):
    del stored["log"]
    assert load(Field(), stored, skip={"log"}).log == []
    with pytest.raises(KeyError):
        load(Field(), stored)
