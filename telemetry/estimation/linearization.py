"""Operating points at which the network is linearised, and shared by the steps near them."""

from collections import OrderedDict
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from pumptwin.telemetry import codec
from pumptwin.telemetry.codec import Flags, Floats, Indices
from pumptwin.telemetry.estimation.jacobian import STILL, Differentiator, Jacobian
from pumptwin.telemetry.estimation.measurement_model import InputPoint, Model
from pumptwin.telemetry.estimation.noise import UNCALIBRATED, NoiseModel
from pumptwin.telemetry.kernels import fitting

NEAR = 0.15
"""A step shares an operating point whose flows are within this share of its own."""
NEAR_DRAWDOWN = 0.05
FURTHEST = 6.0
"""An unknown stays within this many standard deviations, so a gross fault cannot run it wild."""
SPARE_POINTS = 128
MEMORY_BYTES = 500e6
BALANCE_IN_WINDOWS = 0.25
"""A level's noise cancels between one step's balance and the next, so that a window sees at
most this share of its variance."""


def whitener(covariance: Floats) -> Floats:
    """The inverse of a covariance's Cholesky factor."""
    if not len(covariance):
        return covariance
    for jitter in (1e-12, 1e-8, 1e-4, 1.0):
        padded = covariance.copy()
        padded.flat[:: len(padded) + 1] *= 1 + jitter
        factor, failed = lapack.dpotrf(padded, lower=True)
        if not failed:
            return np.ascontiguousarray(lapack.dtrtri(factor, lower=True)[0])
    return np.zeros_like(covariance)


@dataclass(eq=False)
class OperatingPoint:
    """What is needed to linearise the network again, exactly as it was."""

    SAVED = {
        "id": "id",
        "key": "key",
        "arrays": ["point.inputs", "point.given", "point.history", "sizes", "features"],
        "ignorance": "point.initial_sd",
        "requested": "point.requested",
        "faults": codec.rows("faults", [int], [float]),
    }

    id: int
    key: str
    point: InputPoint
    sizes: Floats
    features: Floats
    faults: dict[int, float]
    """For the known faults, which each step sizes: the uncertainty of each size."""
    levels: Floats = field(default_factory=lambda: np.zeros(0))
    """Of the districts' patterns, once they have been asked for."""


class Linearization:
    """The matrices of one operating point, for a step's observations, made when first used."""

    def __init__(
        self, noise_model: NoiseModel, base: OperatingPoint, slopes: Jacobian, used: Flags
    ) -> None:
        jacobian, rows, idle, _, self.flows = slopes
        self.noise_model, self.operating_point, self.used = noise_model, base, used
        self.jacobian: Floats = jacobian if used.all() else jacobian[used]
        self.noise: Floats = noise_model.noise(rows)[used]
        self.straight: Floats = noise_model.straight(rows)[used]
        self.slots = (np.arange(len(used)) + len(used) * idle)[used]
        """Windows keep a row's steps with no flow apart, for those tell a drift from a loss."""
        model = noise_model.model
        free = model.estimated & model.active(base.point)
        variances = noise_model.noise_sd**2 + noise_model.drift_sd**2
        variances += noise_model.posterior_variance
        for fault, sd in base.faults.items():
            free[fault], variances[fault] = True, sd**2
        self.free = np.flatnonzero(free)
        self.free_sigmas = np.sqrt(variances[self.free])
        self.limits = FURTHEST * np.array([-self.free_sigmas, self.free_sigmas])
        least = np.where(model.estimated, model.least_sizes, -np.inf)  # faults have their own
        self.limits[0] = np.maximum(self.limits[0], least[self.free])
        self.free_jacobian = self.jacobian.take(self.free, axis=1)

    @cached_property
    def noise_covariance(self) -> Floats:
        """The covariance of the errors that change from step to step."""
        columns = np.flatnonzero(self.noise_model.noise_sd)
        scaled = self.jacobian[:, columns] * self.noise_model.noise_sd[columns]
        return np.asarray(scaled @ scaled.T + np.diag(self.noise**2))

    @cached_property
    def _extended(self) -> Floats:
        return np.hstack([self.jacobian, self.jacobian @ self.noise_model.downdate])

    @cached_property
    def _healthy(self) -> Floats:
        return self.noise_covariance + self.noise_model.systematic_covariance(self._extended)

    @cached_property
    def white(self) -> Floats:
        """Turns one step's residuals into independent ones of unit variance."""
        model, faults = self.noise_model.model, self.operating_point.faults
        scaled = self.jacobian[:, list(faults)] * list(faults.values())
        guard = np.diag(np.square(model.model_errors[list(faults)] * scaled).sum(axis=1))
        here, there, sds = model.misplacements(faults)
        scaled = np.hstack([scaled, (self.jacobian[:, there] - self.jacobian[:, here]) * sds])
        return whitener(self._healthy + scaled @ scaled.T + guard)

    @cached_property
    def gain(self) -> Floats:
        """Turns residuals into the best estimates of the free parameters."""
        noise_model, free = self.noise_model, self.free
        # A baseline ties coefficients together, as a district's demand to its nodes'.
        faulty = np.isin(free, list(self.operating_point.faults))
        known = noise_model.downdate[free] * ~faulty[:, None]
        variances = self.free_sigmas**2 + np.square(known).sum(axis=1)
        tied = self._extended[:, len(noise_model.downdate) :] @ known.T
        gain: Floats = (self.white @ (self.free_jacobian * variances - tied)).T @ self.white
        meters = self.noise_model.model.meter_rows[self.free]
        pinned = (meters >= 0) & self.used[meters] if len(self.used) else meters >= 0
        if pinned.any():  # what these leave of each meter's residual is all theirs
            rows = (np.cumsum(self.used) - 1)[meters[pinned]]
            left = (
                np.eye(len(self.noise))[rows] - self.free_jacobian[rows][:, ~pinned] @ gain[~pinned]
            )
            slopes = self.free_jacobian[rows][:, pinned] * self.free_sigmas[pinned]
            covariance = slopes @ slopes.T + np.diag(self.noise[rows] ** 2)
            gain[pinned] = self.free_sigmas[pinned, None] * (
                slopes.T @ np.linalg.solve(covariance, left)
            )
        return np.ascontiguousarray(gain)

    @cached_property
    def fault_sigmas(self) -> dict[int, float]:
        """How well one step alone sizes each known fault."""
        found = {}
        for fault, sd in self.operating_point.faults.items():
            seen = float(np.square(self.white @ self.jacobian[:, fault]).sum()) * sd**2
            found[fault] = sd * float(np.sqrt(max(1 - seen, 1e-12) / max(seen, 1e-12)))
        return found

    @cached_property
    def band(self) -> Floats:
        """Three standard deviations of each row, once the unknowns are estimated."""
        taken = self.free_jacobian @ self.gain
        left = np.eye(len(taken)) - taken
        covariance, noise_model = self._healthy, self.noise_model
        if noise_model.margin:  # people are shown the model as designed, so its band stays wide
            scaled = self.jacobian * (UNCALIBRATED * noise_model.prior)
            covariance = covariance + scaled @ scaled.T
        variances = np.einsum("ij,ij->i", left @ covariance, left)
        return np.asarray(3 * np.sqrt(np.maximum(variances, self.noise**2)))

    @cached_property
    def weights(self) -> Floats:
        """The inverse covariance with which windows weigh a step."""
        balances = np.flatnonzero(self.used) >= len(self.noise_model.model.mapping.predicted)
        white = whitener(
            self.noise_covariance - np.diag((1 - BALANCE_IN_WINDOWS) * balances * self.noise**2)
        )
        return np.asarray(white.T @ white)

    @cached_property
    def whitened(self) -> Floats:
        """The causes' signatures, in one step's standard deviations."""
        return np.asarray(self.white @ self.jacobian[:, self.noise_model.model.causes])

    @cached_property
    def information(self) -> Floats:
        """The squared length of each of its columns."""
        return np.asarray(np.einsum("ij,ij->j", self.whitened, self.whitened))

    @cached_property
    def standardiser(self) -> Floats:
        """Turns one step's residuals into the evidence for each cause, in standard deviations."""
        model = self.noise_model.model
        precisions = self.information + model.prior_scale[model.causes] ** -2.0
        return np.asarray(self.white.T @ (self.whitened / np.sqrt(precisions)))

    @cached_property
    def losses(self) -> tuple[Indices, Indices]:
        """The causes that go with the square of a flow that is a feature, and that feature."""
        model = self.noise_model.model
        features = np.abs(self.operating_point.features[: model.flow_features])
        parameters, links = model.quadratic_causes
        apart = np.abs(self.flows[links, None] - features) / (features + 1e-12)
        same = (apart.min(axis=1, initial=1.0) < 0.01) & (self.flows[links] > 1e-6)
        return parameters[same], apart[same].argmin(axis=1) if same.any() else links[same]

    @cached_property
    def confounded(self) -> Floats:
        """For each cause, the share of its evidence that rests on what districts should draw."""
        noise_model, model = self.noise_model, self.noise_model.model
        if not len(model.districts):
            return np.zeros(len(model.causes))
        scaled = self.jacobian * np.hypot(noise_model.noise_sd, noise_model.drift_sd)
        districts, scaled[:, model.districts] = scaled[:, model.districts], 0.0
        rest, causes = scaled @ scaled.T + np.diag(self.noise**2), self.jacobian[:, model.causes]
        free, known = (
            np.square(whitener(rest + share * districts @ districts.T) @ causes).sum(axis=0)
            + 1e-300
            for share in (1e4, 0.1)
        )
        return np.asarray(1 - free / known)

    @cached_property
    def visible(self) -> Indices:
        """The causes that would show in one step at a third of their greatest credible size."""
        model = self.noise_model.model
        return model.causes[self.information * (model.prior_scale[model.causes] / 3) ** 2 > 1]


class OperatingPoints:
    """The operating points in use. Their matrices are a cache, which is never saved."""

    SAVED = {"count": "_count", "anchors": codec.records("by_id", lambda _: _blank(), key="id")}

    def __init__(self, model: Model, noise_model: NoiseModel) -> None:
        self.model, self.noise_model = model, noise_model
        self.by_id: dict[int, OperatingPoint] = {}
        """The least recently used comes first."""
        self._by_key: dict[str, tuple[list[OperatingPoint], Floats]] = {}
        self._count = 0
        self._differentiate = Differentiator(model)
        self._slopes: OrderedDict[int, Jacobian] = OrderedDict()
        self._linears: OrderedDict[tuple[int, bytes], Linearization] = OrderedDict()
        rows = model.mapping.row_count
        size = 8 * max(rows, 1) * (len(model.parameters) + 2 * rows)
        self._room = int(min(max(MEMORY_BYTES / (4 * size), 8), 450))
        flows = np.arange(len(model.feature_scales)) < model.flow_features
        self._near = np.where(flows, NEAR, NEAR_DRAWDOWN)
        self._still = np.where(flows, STILL * model.feature_scales, -1.0)
        self._switches = np.array([each.column for each in model.mapping.switches], int)

    def near(
        self,
        point: InputPoint,
        sizes: Floats,
        features: Floats,
        faults: tuple[tuple[int, float], ...],
    ) -> OperatingPoint:
        """An operating point that can stand for this state; a new one if there is none."""
        flags = np.empty(len(self._switches) + len(point.given) + len(features), bool)
        fitting.mark_state(point.inputs, point.given, features, self._switches, self._still, flags)
        key = f"{flags.tobytes().hex()[1::2]} {point.initial_sd} {hash(faults)}"
        if point.requested:
            key += f" {list(point.requested)}"
        if held := list(self.model.held):  # A draw from a tank moves none of the features.
            key += f" {np.packbits(point.inputs[held] != self.model.unplanned).tobytes().hex()}"
        bases, table = self._by_key.get(key, ([], None))
        if (
            bases
            and (k := fitting.nearest(table, features, self._near, self.model.feature_scales)) >= 0
        ):
            base = self.by_id.pop(bases[k].id)
            self.by_id[base.id] = base
            return base
        self._count += 1
        return self._add(
            OperatingPoint(self._count, key, point, sizes.copy(), features, dict(faults))
        )

    def linear(self, base: OperatingPoint, used: Flags) -> Linearization:
        """An operating point's matrices for these rows."""
        if (asked := (base.id, used.tobytes())) in self._linears:
            self._linears.move_to_end(asked)
            return self._linears[asked]
        if base.id not in self._slopes:
            self._slopes[base.id] = self._differentiate(base.point, base.sizes)
        self._slopes.move_to_end(base.id)
        used = used & ~self._slopes[base.id].shut_in
        key = base.id, used.tobytes()
        if key not in self._linears:
            self._linears[key] = Linearization(self.noise_model, base, self._slopes[base.id], used)
        self._linears.move_to_end(key)
        for cache in (self._slopes, self._linears):
            if len(cache) > self._room:
                cache.popitem(last=False)
        return self._linears[key]

    def prune(self, needed: set[int]) -> None:
        """Keep the operating points that are needed, and those most recently used."""
        spare = [id_ for id_ in self.by_id if id_ not in needed][:-SPARE_POINTS]
        if spare:
            self._refill([each for id_, each in self.by_id.items() if id_ not in spare])

    def refresh(self) -> None:
        """Forget the matrices that depend on the uncertainties, for those have changed."""
        self._linears.clear()

    def forget(self) -> None:
        """Drop every operating point, for the network has changed."""
        self._refill([])

    def loaded(self) -> None:
        self._refill(list(self.by_id.values()))

    def _refill(self, bases: list[OperatingPoint]) -> None:
        self.by_id, self._by_key = {}, {}
        for base in bases:
            self._add(base)

    def _add(self, base: OperatingPoint) -> OperatingPoint:
        bases, table = self._by_key.get(base.key, ([], np.empty((0, len(base.features)))))
        self._by_key[base.key] = [*bases, base], np.vstack([table, base.features])
        self.by_id[base.id] = base
        return base


def _blank() -> OperatingPoint:
    empty = np.empty(0)
    return OperatingPoint(0, "", InputPoint(empty, empty, empty), empty, empty, {})
