"""How the steps of each operating state differ among themselves, which no coefficient explains."""

from copy import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from pumptwin.telemetry.calibration.residual_set import ResidualSet
from pumptwin.telemetry.codec import Floats, Indices
from pumptwin.telemetry.estimation.baseline import state_whitener

LEAST_STEPS = 5
FAINTEST = 0.01
"""A cause is unseen if its greatest credible size moves a step by less than this."""


class Group(NamedTuple):
    """One state's steps, in standard deviations of a step's noise and drift."""

    times_s: Floats
    residuals: Floats
    """Less their median."""
    directions: NDArray[np.float32]
    """Each cause's signature, as a column of unit length; zero if it cannot be seen."""
    lengths: Floats
    """Those of the signatures, per unit of each cause."""

    def scores(self, cause: int | slice = slice(None)) -> Floats:
        """The evidence of each step for a cause, or for each."""
        return np.asarray(self.residuals @ self.directions[:, cause])


class Series(NamedTuple):
    """One cause, in each step that can see it, in time order."""

    times_s: Floats
    scores: Floats
    sizes: Floats
    groups: Indices


class Scatter:
    """A residual set, outliers and all, as evidence for the model's `causes`."""

    def __init__(self, residual_set: ResidualSet) -> None:
        self.model = model = residual_set.twin.model
        self.causes = [model.parameters[k] for k in model.causes]
        self.groups: list[Group] = []
        self.window = 1
        """Over how many steps each residual is a mean."""
        for state in residual_set.states:
            times_s, residuals = state.with_outliers
            if len(times_s) < LEAST_STEPS:
                continue
            linear = residual_set.linear(state)
            white = state_whitener(linear, 1.0)
            signatures = white @ linear.jacobian[:, model.causes]
            lengths = np.linalg.norm(signatures, axis=0)
            lengths[lengths * model.prior_scale[model.causes] < FAINTEST] = 0.0
            directions = (signatures / np.where(lengths, lengths, np.inf)).astype(np.float32)
            centred = (residuals - np.median(residuals, axis=0)) @ white.T
            self.groups.append(Group(times_s, centred, directions, lengths))

    def smoothed(self, steps: int) -> "Scatter":
        """With running means over so many of each state's steps."""
        found = copy(self)
        found.window = steps
        found.groups = [
            each._replace(residuals=ndimage.uniform_filter1d(each.residuals, steps, axis=0))
            for each in self.groups
        ]
        return found

    def series(self, cause: int) -> Series:
        """`cause` is a place in `causes`."""
        parts = [np.empty((4, 0))]
        for k, group in enumerate(self.groups):
            if length := group.lengths[cause]:
                scores = group.scores(cause)
                parts.append(np.array([group.times_s, scores, scores / length, 0 * scores + k]))
        table = np.hstack(parts)
        times_s, scores, sizes, groups = table[:, table[0].argsort()]
        return Series(times_s, scores, sizes, groups.astype(int))
