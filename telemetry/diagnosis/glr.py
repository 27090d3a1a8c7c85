"""Residuals summed over hours, and how strongly they speak for each cause.

A window's score is the sum of W r over its steps, where W is the inverse covariance of a step's
passing errors. Lasting errors enter through the sum of W J. Each cause is then tested by the
generalised likelihood ratio, with the known faults left free.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pumptwin.telemetry.codec import Floats, Indices, records, rows, unpack
from pumptwin.telemetry.estimation.linearization import Linearization, OperatingPoints, whitener
from pumptwin.telemetry.estimation.measurement_model import Model

HOUR_S = 3600.0
KEPT_HOURS = 24
REVERSE_PENALTY = 10.0
"""A plant seldom gets better by itself, so `unexplained` needs this much more evidence."""
SIZE_SD_SHARE = 0.5
"""The uncertainty of a known fault's size, as a share of it."""


class Scan(NamedTuple):
    """For each cause alone: its estimate, that estimate's standard deviation, and its GLR."""

    sizes: Floats
    sigmas: Floats
    glr: Floats
    scores: Floats
    """`glr` less each cause's `log_odds`."""


class Causes:
    """The parameters that can raise an alarm."""

    def __init__(self, model: Model) -> None:
        self.parameters = model.causes
        self.place = {parameter: k for k, parameter in enumerate(self.parameters.tolist())}
        chosen = [model.parameters[k] for k in self.parameters]
        self._precisions = np.array([each.prior_scale**-2.0 for each in chosen])
        self._least = model.least_sizes[self.parameters]
        self._forward = np.array([each.log_odds for each in chosen])
        odd = [each.reverse == "unexplained" != each.kind for each in chosen]
        self._backward = self._forward + REVERSE_PENALTY * np.array(odd, float)

    def scan(self, products: Floats, information: Floats, chosen: slice = slice(None)) -> Scan:
        """From each whitened signature's product with the data, and with itself."""
        precisions = np.maximum(information, 0.0) + self._precisions[chosen]
        sizes = np.maximum(products / precisions, self._least[chosen])
        glr = sizes * (2 * products - sizes * precisions)
        penalties = np.where(sizes < 0, self._backward[chosen], self._forward[chosen])
        return Scan(sizes, precisions**-0.5, glr, glr - penalties)

    def in_step(self, linear: Linearization, residual: Floats) -> Scan:
        """The evidence of a single step."""
        products = (linear.white @ residual) @ linear.whitened
        return self.scan(products, linear.information)


class Block(NamedTuple):
    """Sums over some steps, for the slots that they use."""

    slots: Indices
    score: Floats
    weights: Floats
    response: Floats

    @classmethod
    def of(cls, linear: Linearization, count: float, residuals: Floats) -> "Block":
        """For steps at one operating point, given the sum of their residuals."""
        weights = linear.weights
        return cls(linear.slots, weights @ residuals, count * weights, count * linear.weighted)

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


class Sums(NamedTuple):
    """Some steps, and the known faults that were taken out of their residuals."""

    latest: Linearization
    block: Block
    steps: float
    faults: dict[int, float]
    """Their mean sizes."""
    taken: dict[int, Floats]
    """If those changed from step to step: what each took from the score, by slot."""


class Evidence:
    """A window, whitened."""

    def __init__(self, causes: Causes, sums: Sums) -> None:
        latest, block, count, faults, self._taken = sums
        self.causes, self.count, self.faults = causes, count, faults
        noise_model = latest.noise_model
        self.block, self._model = block, noise_model.model
        extra = np.zeros(len(noise_model.drift_sd))
        moved = latest.jacobian[:, list(faults)] * list(faults.values())
        offsets = noise_model.model.row_offsets[latest.used]
        extra[offsets] = np.square(noise_model.model.model_errors[list(faults)] * moved).sum(axis=1)
        noise = min(count, noise_model.correlated) * block.weights
        self.white = whitener(noise + noise_model.systematic_covariance(block.response, extra))
        self.signatures = self.white @ block.response.take(causes.parameters, axis=1)
        self.data = self.white @ block.score
        self._information = np.einsum("ij,ij->j", self.signatures, self.signatures)

    def scan(self, known: dict[int, float], instead_of: int | None = None) -> Scan:
        """Test each cause beside the known faults, or in place of one of them."""
        return self.causes.scan(*self._project(known, instead_of, slice(None)))

    def size(self, known: dict[int, float], fault: int) -> tuple[float, float]:
        """A known fault's size, and its uncertainty."""
        own = slice(self.causes.place[fault], self.causes.place[fault] + 1)
        scan = self.causes.scan(*self._project(known, fault, own), own)
        return float(scan.sizes[0]), float(scan.sigmas[0])

    def _project(
        self, known: dict[int, float], instead_of: int | None, chosen: slice
    ) -> tuple[Floats, Floats]:
        """Some signatures' products with the data and with themselves, the known faults free."""
        others = {k: size for k, size in known.items() if k != instead_of}
        left = [self.faults.get(k, 0.0) - size for k, size in others.items()]
        own = self._columns(others)
        data = self.data + own @ left
        if instead_of in self._taken:
            data += self.white @ self._taken[instead_of][self.block.slots]
        elif instead_of in self.faults:
            data += self._columns([instead_of]) @ [self.faults[instead_of]]
        here, there, sds = self._model.misplacements(others)
        misplaced = (self._columns(there) - self._columns(here)) * sds
        free = np.hstack([SIZE_SD_SHARE * own * list(others.values()), misplaced])
        free = free @ whitener(np.eye(free.shape[1]) + free.T @ free).T
        signatures = self.signatures[:, chosen]
        overlaps = free.T @ signatures
        products = data @ signatures - (data @ free) @ overlaps
        return products, self._information[chosen] - np.einsum("ij,ij->j", overlaps, overlaps)

    def _columns(self, parameters: Iterable[int]) -> Floats:
        return self.signatures[:, [self.causes.place[k] for k in parameters]]


@dataclass
class Hour:
    """The steps of one hour, summed by operating point and by the rows in use."""

    SAVED = {
        "hour": "hour",
        "faults": rows("faults", [int], [float, unpack]),
        "groups": rows("groups", [int, bytes.fromhex], [int, unpack]),
    }

    hour: int
    groups: dict[tuple[int, bytes], tuple[int, Floats]] = field(default_factory=dict)
    faults: dict[int, tuple[float, Floats]] = field(default_factory=dict)
    """For each known fault: the sum of its sizes, and what it took from the score, by slot."""
    block: Block | None = None


class ResidualHistory:
    """The last day's residuals."""

    SAVED = records("hours", lambda _: Hour(0), key="hour")

    def __init__(self, operating_points: OperatingPoints, causes: Causes) -> None:
        self.operating_points, self.causes = operating_points, causes
        self.hours: dict[int, Hour] = {}

    def add(
        self, hour: int, linear: Linearization, residual: Floats, faults: dict[int, float]
    ) -> None:
        """Add a step."""
        entry = self.hours.setdefault(hour, Hour(hour))
        key = linear.operating_point.id, linear.used.tobytes()
        count, total = entry.groups.pop(key, (0, np.zeros(len(residual))))
        entry.groups[key] = count + 1, total + residual
        entry.block = None
        for fault, size in faults.items():
            sizes, taken = entry.faults.get(fault) or (0.0, np.zeros(2 * len(linear.used)))
            taken[linear.slots] += size * linear.weighted[:, fault]
            entry.faults[fault] = sizes + size, taken

    def trim(self, hour: int) -> None:
        """Drop what is more than a day before this hour's end, with its operating points."""
        self.hours = {k: each for k, each in self.hours.items() if k > hour - KEPT_HOURS}
        self.operating_points.prune({id_ for each in self.hours.values() for id_, _ in each.groups})

    def rename(self, fault: int, successor: int, ratio: float) -> None:
        """What was taken out for one fault now counts, scaled, for another."""
        for each in self.hours.values():
            if fault in each.faults:
                sizes, taken = each.faults.pop(fault)
                each.faults[successor] = ratio * sizes, taken

    def since(self, first: int) -> Evidence | None:
        """The evidence from an hour onwards; None if there is none."""
        sums = self.sums(first)
        return sums and Evidence(self.causes, sums)

    def sums(self, first: int, end: float = math.inf) -> Sums | None:
        """Of the hours from `first` to just before `end`; None if there are none."""
        hours = [each for k, each in self.hours.items() if first <= k < end]
        if not hours:
            return None
        count = sum(n for each in hours for n, _ in each.groups.values())
        faults, taken = {}, {}
        for k in sorted({fault for each in hours for fault in each.faults}):
            sizes, scores = zip(*(h.faults[k] for h in hours if k in h.faults), strict=True)
            faults[k], taken[k] = sum(sizes) / count, np.sum(scores, axis=0)
        latest = self._linear(next(reversed(hours[-1].groups)))
        block = Block.total([self._block(each) for each in hours])
        return Sums(latest, block, count, faults, taken)

    def onset(self, evidence: Evidence, first: int, parameter: int) -> int:
        """The hour from which a step in this parameter fits the window best."""
        weights = np.zeros(evidence.block.slots.max() + 1)
        signature = evidence.signatures[:, self.causes.place[parameter]]
        weights[evidence.block.slots] = signature @ evidence.white
        hours = sorted((k for k in self.hours if k >= first), reverse=True)
        sums = []
        for block in (self._block(self.hours[k]) for k in hours):
            own = weights[block.slots]
            sums.append((own @ block.score, own @ block.response[:, parameter]))
        products, information = np.cumsum(sums, axis=0).T
        return hours[int(np.argmax(products**2 / np.maximum(information, 0.02 * information[-1])))]

    def _linear(self, key: tuple[int, bytes]) -> Linearization:
        points = self.operating_points
        return points.linear(points.by_id[key[0]], np.frombuffer(key[1], bool))

    def _block(self, hour: Hour) -> Block:
        if hour.block is None:
            blocks = [Block.of(self._linear(key), *sums) for key, sums in hour.groups.items()]
            hour.block = Block.total(blocks)
        return hour.block
