"""All that the filter remembers: the latest steps, and blocks that grow longer as they age.

The number of blocks is fixed, so ten years take no more room or time than a month.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from pumptwin.telemetry.codec import Floats, Leaf, pack, unpack
from pumptwin.telemetry.estimation.blocks import Block, Reducer, correlations
from pumptwin.telemetry.estimation.demand import PARTS
from pumptwin.telemetry.estimation.estimator import Estimator, Fit
from pumptwin.telemetry.estimation.linearization import BALANCE_IN_WINDOWS, Linearization, whitener
from pumptwin.telemetry.estimation.variances import DRIFT_S, SEASON_S, Variances, score_terms
from pumptwin.telemetry.kernels import fitting

OBSERVATIONS = 640
"""About how many the blocks hold together. The cost of a review grows with the cube of this."""
DAILY_WORK = 1e9
"""Where their square times the parameters is more than this, full reviews are days apart."""
LEAST_BLOCKS, MOST_BLOCKS = 16, 30
HORIZON_S = 400 * 86400.0
SLOPE_ERROR = 0.1
"""Slopes are taken at a nearby operating point, so a miss that no solve has explained is known
only to this share of itself. That also gives the noise heavy tails."""
UNFORESEEN = 0.3
"""The share of a drift's variance that is new since the last review."""
STEADY, SMOOTHING_S = 0.1, 12 * 3600.0
"""For its slopes, a flow that stays within this share is taken at its mean over this time."""
RECALLED = 0.3
"""A fault whose evidence is forgotten keeps its size to this share."""
PINNED = 30.0
"""How much more slowly blocks merge across the moment at which a fault changed."""
_HEAD = 4  # A kept step is its time, operating point, slot and weight, and then six vectors.


class Memory:
    """Residuals from the frozen baseline, with the known faults left in them."""

    SAVED = {
        "blocks": Leaf(
            lambda self: [each.saved for each in self.blocks],
            lambda self, data: self.blocks.extend(map(Block.restored, data)),
        ),
        "flows": "_flows",
        "steps": Leaf(
            lambda self: pack(np.array(self._steps)),
            lambda self, data: self._steps.extend(unpack(data).reshape(-1, self._width)),
        ),
    }

    def __init__(self, twin: Estimator, variances: Variances, sizes: Floats) -> None:
        """`sizes` are those at which each parameter begins to matter."""
        self._twin, self._variances, self._districts = twin, variances, twin.districts
        self._rows, self._step_s = twin.model.mapping.row_count, twin.model.plant.monitor.step_s
        flows = twin.extrapolation.flows(np.zeros(len(twin.model.imposed)))
        counts = *[self._rows] * 3, 2 * len(self._districts.factors), len(flows)
        self._edges = np.cumsum(counts)
        self._width = _HEAD + sum(counts) + twin.model.flow_features
        sizes = np.hypot(sizes, np.sqrt(twin.noise_model.posterior_variance))
        sizes = np.hypot(np.append(sizes, variances.term_priors), variances.season_sd)
        wanted = 3 * self._rows + PARTS * len(self._districts.factors)
        most_rows = max(min(wanted, OBSERVATIONS // LEAST_BLOCKS), self._rows + 4)
        self.reducer = Reducer(np.hypot(sizes, variances.drift_sd), most_rows)
        self._gain_rows, self._gains = twin.model.gain_rows
        work = max(OBSERVATIONS, LEAST_BLOCKS * most_rows) ** 2 * len(sizes)
        self.review_days = min(math.ceil(work / DAILY_WORK), 4)
        self.blocks: list[Block] = []
        self._steps: list[Floats] = []
        self._flows = np.zeros(twin.model.flow_features)

    def add(self, fit: Fit, weight: float) -> None:
        """Keep a step until the next review."""
        linear = fit.linear
        head = fit.frame.step.end_s, linear.operating_point.id, fit.slot, weight
        vectors: Sequence[Floats] = fit.from_baseline, fit.residual, fit.measured
        if len(fit.residual) < self._rows:
            table = np.full((3, self._rows), np.nan)
            table[:, linear.used] = vectors
            vectors = [table.ravel()]
        flows = self._twin.extrapolation.flows(fit.frame.point.given)
        # Slopes that followed a meter's noise would speak against every fault that goes with flow.
        fitting.smooth(self._flows, fit.solution.features, STEADY, self._step_s / SMOOTHING_S)
        squares = np.square(self._flows)
        self._steps.append(np.concatenate([head, *vectors, fit.demands, flows, squares]))

    def forget(self, since_s: float = -np.inf, until_s: float = np.inf) -> None:
        """Drop all that reaches between two times."""
        self.blocks = [k for k in self.blocks if k.end_s <= since_s or k.start_s >= until_s]
        self.forget_steps(since_s, until_s)

    def recall(self, faults: Sequence[dict[int, float]], end_s: float) -> None:
        """Stand in for forgotten evidence: at a time, each fault had about one of some sizes."""
        slopes = np.zeros((len(faults), len(self._variances.names)), np.float32)
        for row, sizes in enumerate(faults):
            for parameter, size in sizes.items():
                least = math.copysign(self._twin.least_sds[parameter], size)
                slopes[row, parameter] = 1 / (RECALLED * max(size, least, key=abs))
        if faults:
            rest = (
                slopes.astype(float),
                np.full(len(faults), 1 / RECALLED),
                self._variances.drift_sd,
            )
            self.blocks.append(Block(end_s - self._step_s, end_s, *rest))

    def forget_steps(self, since_s: float, until_s: float) -> None:
        """Drop those between two times that are not yet in a block."""
        self._steps = [k for k in self._steps if not since_s < k[0] <= until_s]

    def close(
        self,
        pins_s: Sequence[float],
        faults: dict[int, float],
        until_s: float = np.inf,
        *,
        finely: bool,
    ) -> bool:
        """Turn the steps up to a time into blocks, which part at the pins, and learn their noise.

        `faults` are the sizes that they were solved with. False if there were no steps.
        """
        count = sum(bool(each[0] <= until_s) for each in self._steps)
        # An odd step waits for the next, which tells an outlier from a change.
        count -= 0 < count == len(self._steps) and bool(self._steps[-1][3] < 1)
        sizes = self._twin.usual.copy()
        sizes[list(faults)] += list(faults.values())
        if not count:
            return False
        steps, self._steps = np.array(self._steps[:count]), self._steps[count:]
        ages = (steps[-1, 0] - steps[:, 0]) / self._step_s
        youngest = 1.0 if finely else max(ages[0] / 2, 1.0)
        parts = np.floor(np.log1p(ages / youngest) / np.log(1.8))
        parts -= 100 * np.searchsorted(np.sort(pins_s), steps[:, 0] - self._step_s / 2)
        scores = np.zeros((3, len(self._variances.names) + self._rows))
        for first, last in pairwise([0, *np.flatnonzero(np.diff(parts)) + 1, len(steps)]):
            block = self._block(steps[first:last], sizes, scores)
            self.blocks += [block] if len(block.data) else []
        self._variances.learn_noise(scores, len(steps) * self._step_s / 86400)
        self._twin.operating_points.prune({int(each[1]) for each in self._steps})
        return True

    def close_as_one(self) -> None:
        """Turn the kept steps into one block, and learn nothing from them."""
        steps, self._steps = np.array(self._steps), []
        steps = steps[np.argsort(steps[:, 0], kind="stable")]
        block = self._block(
            steps, self._twin.usual, np.zeros((3, len(self._variances.names) + self._rows))
        )
        self.blocks += [block] if len(block.data) else []

    def thin(self, pins_s: Sequence[float], levels: dict[int, Floats]) -> None:
        """Merge the blocks that are shortest for their age. `levels` are known faults' in each."""
        blocks, courses = self.blocks, {k: list(each) for k, each in levels.items()}
        while len(blocks) > LEAST_BLOCKS and (
            len(blocks) > MOST_BLOCKS or sum(len(each.data) for each in blocks) > OBSERVATIONS
        ):
            starts_s, ends_s = np.array([(each.start_s, each.end_s) for each in blocks]).T
            costs = (ends_s[1:] - starts_s[:-1]) / (ends_s[-1] - ends_s[1:] + 6 * self._step_s)
            parted = np.diff(np.searchsorted(np.sort(pins_s), (starts_s + ends_s) / 2)) > 0
            k = int(np.argmin(costs * np.where(parted, PINNED, 1.0)))
            pair = slice(k, k + 2)
            drift, season = (
                abs(np.array([1, -1]) @ correlations(starts_s[pair], ends_s[pair], k) @ [1, -1])
                for k in (DRIFT_S, SEASON_S)
            )
            variances = self._variances
            change_sd = np.sqrt(drift * variances.drift_sd**2 + season * variances.season_sd**2)
            for parameter, course in courses.items():
                change_sd[parameter] += abs(course[k] - course[k + 1])
                course[pair] = [np.average(course[pair], weights=(ends_s - starts_s)[pair])]
            blocks[pair] = [self.reducer.merged(blocks[k], blocks[k + 1], change_sd)]
        self.blocks = [each for each in blocks if each.end_s > blocks[-1].end_s - HORIZON_S]

    def _groups(self, steps: Floats) -> Iterator[tuple[Linearization, int, Floats]]:
        """The steps that share their slopes."""
        used, points = ~np.isnan(steps[:, _HEAD : _HEAD + self._rows]), self._twin.operating_points
        groups = defaultdict[tuple[int, int, bytes], list[int]](list)
        for k, (id_, slot) in enumerate(steps[:, 1:3].astype(int).tolist()):
            groups[id_, slot, used[k].tobytes()].append(k)
        for (id_, slot, _), members in groups.items():
            yield points.linear(points.by_id[id_], used[members[0]]), slot, steps[members]

    def _block(self, steps: Floats, sizes: Floats, scores: Floats) -> Block:
        """`scores` gathers what the steps say of their noise."""
        variances, slopes, data = self._variances, [], []
        noise_sd, drift_sd = variances.noise_sd, variances.drift_sd
        noisy, drifting = np.flatnonzero(noise_sd), np.flatnonzero(drift_sd)
        lasting = np.sqrt(variances.correlated[noisy])
        for linear, slot, own in self._groups(steps):
            used, weights = np.flatnonzero(linear.used), own[:, 3]
            means = np.split(weights @ own[:, _HEAD:] / weights.sum(), self._edges)
            observed, miss, measured = (each[used] for each in means[:3])
            jacobian = self._districts.extended(linear.jacobian, slot, means[3])
            beyond = self._twin.extrapolation.columns(jacobian, linear.used, means[4])
            jacobian = np.hstack([jacobian, beyond])
            noises = jacobian[:, noisy] * noise_sd[noisy]
            drifts = jacobian[:, drifting] * drift_sd[drifting]
            unforeseen = UNFORESEEN * drifts @ drifts.T

            white = whitener(noises @ noises.T + unforeseen + np.diag(linear.noise**2))
            sources = np.hstack([white @ noises, white * linear.noise])
            squares = np.square(own[:, _HEAD + self._rows + used] @ white.T @ sources)
            owners = np.append(noisy, len(noise_sd) + used)
            scores[:, owners] += score_terms(squares * weights[:, None], np.square(sources).sum(0))

            by_others = measured - miss @ white.T @ white / np.square(white).sum(axis=0)
            observed += self._sharpen(jacobian, linear, sizes, by_others, means[5])

            noises *= lasting
            balances = used >= len(linear.noise_model.model.mapping.predicted)
            shares = np.where(balances, max(BALANCE_IN_WINDOWS, 1 / len(own)), 1.0)
            own_noise = linear.noise_model.correlated * shares * linear.noise**2
            covariance = noises @ noises.T + np.diag(own_noise)
            miss -= linear.free_jacobian @ (linear.gain @ miss)
            errors = np.square(SLOPE_ERROR * miss) * len(steps) / len(own)
            # The state drifts within the span, and each group sees only a part of that.
            within = min((steps[-1, 0] - steps[0, 0]) / DRIFT_S * (len(steps) / len(own) - 1), 1)
            white = whitener(covariance / weights.sum() + within * unforeseen + np.diag(errors))
            slopes.append(white @ jacobian)
            data.append(white @ observed)
        span_s = steps[0, 0] - self._step_s, steps[-1, 0]
        return self.reducer.block(span_s, np.vstack(slopes), np.concatenate(data), drift_sd)

    def _sharpen(
        self, jacobian: Floats, linear: Linearization, sizes: Floats, rows: Floats, squares: Floats
    ) -> Floats:
        """Bring the slopes of losses and gains from the operating point to some steps' own flows.

        A meter's gain acts on the `rows` that the other sensors predict. Were its own reading
        taken, a gain would seem to explain all the noise of an unmetered demand. Gives the change
        of the residuals from the baseline that goes with the new slopes.
        """
        losses, features = linear.losses
        factors = squares[features] / linear.operating_point.features[features] ** 2
        change = jacobian[:, losses] @ ((factors - 1) * sizes[losses])
        jacobian[:, losses] *= factors
        there = linear.used[self._gain_rows]
        at, gains = np.cumsum(linear.used)[self._gain_rows[there]] - 1, self._gains[there]
        true = rows[at] / np.maximum(1 + sizes[gains], 0.1)
        change[at] += (true - jacobian[at, gains]) * sizes[gains]
        jacobian[at, gains] = true
        return np.asarray(change)
