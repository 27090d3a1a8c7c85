"""A fault's course through time: a step or a ramp, and from then on a local linear trend."""

from dataclasses import dataclass

import numpy as np

from pumptwin.engine.quantities import DAY_S
from pumptwin.telemetry.codec import Floats

WALK = 0.015
"""By this share of its size a fault's level wanders in a day, at a pace of one."""
STEP_GROWTH_DAYS = 60.0
"""A fault that came as a step may double in about so long."""
PACES = (0.1, 1.0, 8.0)


@dataclass(frozen=True)
class Course:
    """The prior of a fault whose greatest size is about one."""

    onset_s: float
    gradual: bool = False
    pace: float = 1.0
    """How freely its level and its rate change."""
    jumps_s: tuple[float, ...] = ()
    ended: bool = False
    """Whether its last jump was to nothing."""

    @property
    def changed_s(self) -> float:
        """The time of its onset, or of its last jump."""
        return max((self.onset_s, *self.jumps_s))


class Timeline:
    """Courses as matrices. The rows are the blocks, the level at the end, and the rate per day."""

    def __init__(self, starts_s: Floats, ends_s: Floats) -> None:
        self.starts_s, self.ends_s, self.now_s = starts_s, ends_s, float(ends_s[-1])
        self._steps, self._ramps = self.steps(starts_s), self.ramps(starts_s)
        self._middles_s = (starts_s + ends_s) / 2

    def steps(self, times_s: Floats) -> Floats:
        """A column for a unit step at each time."""
        shares = (self.ends_s[:, None] - times_s) / (self.ends_s - self.starts_s)[:, None]
        return np.vstack([np.clip(shares, 0, 1), np.ones(len(times_s)), np.zeros(len(times_s))])

    def ramps(self, times_s: Floats) -> Floats:
        """A column for a rise of one a day from each time."""
        first, last = (np.maximum(k[:, None] - times_s, 0) for k in (self.starts_s, self.ends_s))
        means = (last**2 - first**2) / (2 * (self.ends_s - self.starts_s)[:, None])
        return np.vstack([means / DAY_S, (self.now_s - times_s) / DAY_S, np.ones(len(times_s))])

    def onsets(self) -> Floats:
        """Times at which a ramp is tried: each block's start, and between them."""
        count = len(self.starts_s)
        knots_s = np.append(self.starts_s, self.now_s)
        return np.asarray(np.interp(np.arange(0, count, 0.5), np.arange(count + 1), knots_s))

    def factor(self, course: Course) -> Floats:
        """F such that the course is F times independent numbers of unit variance."""
        onset_s = np.array([course.onset_s])
        age = max(self.now_s - course.onset_s, 60.0) / DAY_S
        first = self.ramps(onset_s) / age if course.gradual else self.steps(onset_s)
        elapsed = np.diff(np.maximum(self._middles_s - course.onset_s, 0), prepend=0.0) / DAY_S
        later, growth = elapsed > 0, age if course.gradual else max(age, STEP_GROWTH_DAYS)
        roots = course.pace * np.sqrt(elapsed[later])
        steps, ramps = self._steps[:, later], self._ramps[:, later]
        if len(roots):  # The first of these blocks may have begun before the fault.
            begins_s = np.maximum(self.starts_s[later][:1], onset_s)
            steps[:, :1], ramps[:, :1] = self.steps(begins_s), self.ramps(begins_s)
        jumps = self.steps(np.array(course.jumps_s))
        found = np.hstack([first, jumps, WALK * roots * steps, roots / growth**1.5 * ramps])
        if course.ended:
            found *= 1 - jumps[:, -1:]
            found[-1] = 0.0
        return found

    def covariance(self, course: Course) -> Floats:
        """Of the course's means in the blocks."""
        factor = self.factor(course)[:-2]
        return np.asarray(factor @ factor.T)
