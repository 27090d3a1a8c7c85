"""Weighted sums of residuals, over steps that need not have the same rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pumptwin.telemetry.codec import Floats, Indices


class Block(NamedTuple):
    """Sums over some steps, for the slots that they use."""

    slots: Indices
    score: Floats
    weights: Floats
    response: Floats

    @classmethod
    def total(cls, blocks: Sequence["Block"]) -> "Block":
        if len(blocks) == 1:
            return blocks[0]
        alike: dict[bytes, Block] = {}
        for each in blocks:
            if (first := alike.get(each.slots.tobytes())) is None:
                alike[each.slots.tobytes()] = cls(each.slots, *map(np.copy, each[1:]))
            else:
                for part, more in zip(first[1:], each[1:], strict=True):
                    part += more
        if len(alike) == 1:
            return alike.popitem()[1]
        slots = np.unique(np.concatenate([each.slots for each in alike.values()]))
        size, width = len(slots), blocks[0].response.shape[1]
        total = cls(slots, np.zeros(size), np.zeros((size, size)), np.zeros((size, width)))
        for each in alike.values():
            at = slots.searchsorted(each.slots)
            total.weights[at[:, None], at] += each.weights
            total.score[at] += each.score
            for row, response in zip(at.tolist(), each.response, strict=True):
                total.response[row] += response  # several times as fast as indexing by an array
        return total
