"""The set of faults that best explains the memory, by one score.

The score is twice the log of the marginal likelihood plus that of the prior. It is raised by
moves: add a step or a ramp, let a known fault jump or end, date it anew, swap its cause, drop it,
or put one cause in the place of two.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pumptwin.engine.quantities import DAY_S
from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.diagnosis.causes import Causes
from pumptwin.telemetry.diagnosis.courses import PACES, Course, Timeline
from pumptwin.telemetry.diagnosis.faults import Fault, label
from pumptwin.telemetry.estimation.kalman import Evidence, Posterior, Smoother

MOST_FAULTS, MOST_MOVES = 20, 6
CREDIBLE = 7.0
"""A cause that trails the best by less than this is a candidate: odds of 1 to 30."""
HYSTERESIS = 2.0
"""A diagnosis stands until another leads it by this much, so that it does not flicker."""
KEEPING = 0.4
"""A fault stays while it scores this share of what a new one needs."""
OWN_CHANGE = 6.0
"""A known fault is this much likelier to change than a usual one is to begin."""
YOUNG_S = 30 * DAY_S
"""A fault younger than this is likelier still, by up to ten times."""
BRIEF_S = 2 * DAY_S
"""A fault younger than this may be a brief one that is over, such as a tanker's draw. That has too
little evidence for a test of its end, so it is weighed as a shape."""
REVISED_AFTER = 0.3
"""A fault is weighed again when the time since its last change has grown by this share."""
REMNANT = 0.1
"""What is left of a fault after a jump to less than this share of it is the model's error."""
SWING, SWING_S = 2.0, 1.5 * DAY_S
"""Weather can swing demand by so many times its usual variance, before the filter has had this
time to learn of it. A young change that demand could mimic is weighed against that. A meter is
never blamed on the strength of what a district should draw."""
PASSING_ERROR = 5.0
"""In any one block, a fault's model may be out by this many times its lasting error."""
TOGETHER = 0.9
"""Jumps of known faults are preferred to a new one if they have this share of its evidence."""
CANCELLING = 2.0
"""A new fault may not have this many times the squared effect of all the faults together."""
OVERLAP = 0.1
"""Two faults may be one if the square of their effects' correlation is more than this."""
SUREST = 400.0
"""No squared evidence counts for more than this, and its rivals' is scaled with it."""
ALIKE = 3.0
"""Among causes of one type, evidence is scaled down by no more than this."""
SHORTLIST, MOST_CANDIDATES = 40, 12


class Isolation:
    """One review. It changes `faults` in place, and lists in `dropped` those that it takes out."""

    def __init__(
        self,
        causes: Causes,
        smoother: Smoother,
        faults: list[Fault],
        new: Callable[[int, Course], Fault],
        confounded: Floats,
        on_delay_s: float,
    ) -> None:
        self._confounded, self._on_delay_s = confounded, on_delay_s
        self._barred: list[int] = []
        self.causes, self.model, self.smoother = causes, causes.model, smoother
        self.faults, self._new = faults, new
        self.timeline = Timeline(smoother.starts_s, smoother.ends_s)
        self.dropped: list[Fault] = []
        self.levels: dict[Fault, Floats] = {}
        """Each fault's mean in each block."""
        self._precision: Floats | None = None
        self._settle()

    def search(self) -> bool:
        """Make the moves that raise the score. True if a fault began, jumped or became another."""
        found, weighed = False, [each for each in self.faults if each.revised_s]
        while len(self.faults) > 1 and (bent := [k for k in self.faults if self._cancels(k, 4.0)]):
            # Of faults that have grown to undo each other, the least likely goes.
            fault = max(bent, key=self._penalty)
            self.faults.remove(fault)
            self.dropped.append(fault)
            self._barred.append(self.causes.place[fault.parameter])
            self._settle()
        for _ in range(MOST_MOVES):
            # A known fault's own jump comes first, or its cause would be bent to stand for it.
            if not self._add(only_jumps=True):
                self._revise_due()
                if not self._add(only_jumps=False):
                    break
            self._settle()
            if not self.faults[-1].candidates and self._cancels(self.faults[-1]):
                self._barred.append(self.causes.place[self.faults.pop().parameter])
                self._settle()
            else:
                found = True
        for fault in [each for each in self.faults[::-1] if each not in weighed]:
            self._merge(fault)
        for fault in [each for each in self.faults if not each.candidates]:
            self._revise(fault)
            self._settle()
        return found

    def errors(self, fault: Fault) -> Floats:
        """Columns for what its model may lack: a share of its effect, and its place."""
        model, slopes = self.model, self.smoother.slopes
        rows = np.flatnonzero(fault.effects)
        own = slopes[:, model.row_offsets[rows]] * model.model_errors[fault.parameter]
        here, there, sds = model.misplacements({fault.parameter: 1.0})
        found = np.hstack([own * fault.effects[rows], (slopes[:, there] - slopes[:, here]) * sds])
        return np.asarray(found * self.levels[fault][self.smoother.block_of, None])

    def response(self, fault: Fault) -> Floats:
        """How its estimated level and rate follow a further size of its cause in each block."""
        k, factor = self.faults.index(fault), self._factors[fault][-2:]
        return self.posterior.response(k, factor, fault.parameter)

    def _settle(self) -> None:
        """Bring the posterior and each fault's estimates up to date with the set of faults."""
        timeline, smoother = self.timeline, self.smoother
        self._factors = {k: _narrowed(k.scale * timeline.factor(k.course)) for k in self.faults}
        for fault in self.faults:
            if fault not in self.levels:  # a first guess, for the size of its errors alone
                spread = np.linalg.norm(timeline.factor(replace(fault.course, pace=0))[:-2], axis=1)
                self.levels[fault] = fault.scale * np.minimum(spread, 1.0)
        errors = [np.empty((len(smoother.data), 0)), *map(self.errors, self.faults)]
        moved = np.zeros((len(smoother.starts_s), len(self.model.row_offsets)))
        for fault in (each for each in self.faults if len(each.effects)):
            shares = self.model.model_errors[fault.parameter] * fault.effects
            moved += np.outer(self.levels[fault], shares) ** 2
        passing = smoother.slopes[:, self.model.row_offsets] * np.sqrt(moved)[smoother.block_of]
        self._precision = smoother.precision(np.hstack(errors), PASSING_ERROR * passing)
        self.posterior = self._given(self.faults)
        for k, fault in enumerate(self.faults):
            means, sds = self.posterior.fault(k, self._factors[fault])
            self.levels[fault] = means[:-2]
            fault.size, fault.rate, fault.sigma, fault.rate_sd = map(
                float, (*means[-2:], *sds[-2:])
            )
            sure = float(np.max(np.abs(means[:-1]) - sds[:-1]))
            least = 1e-6 * float(self.model.prior_scale[fault.parameter])
            fault.scale = max(sure + fault.sigma, fault.scale / 2, least)
        self._evidence: Evidence | None = None

    @property
    def evidence(self) -> Evidence:
        """For each cause, beside all the faults."""
        if self._evidence is None:
            self._evidence = self.posterior.evidence(self.causes.parameters)
        return self._evidence

    def _given(self, faults: list[Fault]) -> Posterior:
        assert self._precision is not None
        columns = [self._columns(each, self._factors[each][:-2]) for each in faults]
        return Posterior(self.smoother, self._precision, columns)

    def _columns(self, fault: Fault, courses: Floats) -> Floats:
        return self.smoother.columns(fault.parameter, courses)

    def _cancels(self, fault: Fault, times: float = 1.0) -> bool:
        """Whether it and the other faults all but undo each other, which real ones seldom do."""
        assert self._precision is not None
        since = np.square(self.levels[fault] / fault.scale)
        effects = [self._columns(k, (self.levels[k] * since)[:, None]) for k in self.faults]
        both = np.hstack([effects[self.faults.index(fault)], sum(effects)])
        own, net = np.einsum("ij,ij->j", self._precision @ both, both)
        return bool(own > times * CANCELLING * net)

    def _merge(self, new: Fault) -> None:
        """If a third cause does as well as a new fault and an old one, the old one becomes that."""
        assert self._precision is not None
        causes, timeline = self.causes, self.timeline
        others = [each for each in self.faults if each is not new]
        effects = np.hstack([self._columns(k, self.levels[k][:, None]) for k in (*others, new)])
        products = effects.T @ self._precision @ effects
        overlaps = products[-1, :-1] ** 2 / (products[-1, -1] * products.diagonal()[:-1] + 1e-300)
        for old in (others[k] for k in np.argsort(-overlaps)[:2] if overlaps[k] > OVERLAP):
            rest = [each for each in self.faults if each not in (old, new)]
            without, pair = self._given(rest), -KEEPING * causes.limit
            for fault, given in ((old, without), (new, self._given([*rest, old]))):
                prior = timeline.covariance(fault.course) * fault.scale**2
                pair += given.evidence(np.array([fault.parameter])).gains(prior)[0]
                pair -= self._penalty(fault)
            places, sizes = self._rivals(old, without, ())
            places, sizes = places[1:], sizes[1:]
            priors = timeline.covariance(old.course) * sizes[:, None, None] ** 2
            totals = without.evidence(causes.parameters[places]).gains(priors)
            totals -= causes.penalties(sizes, places)
            if len(totals) and totals.max() > pair:
                k = int(totals.argmax())
                self.faults.remove(new)
                self.dropped.append(new)
                self.levels[old] = self.levels[old] * sizes[k] / old.scale
                old.become(int(causes.parameters[places[k]]), float(sizes[k]))
                old.scale, old.candidates, old.admissible = abs(old.size), [], []
                self._settle()
                return

    def _penalty(self, fault: Fault) -> float:
        place = np.array([self.causes.place[fault.parameter]])
        return float(self.causes.penalties(np.array([fault.size]), place)[0])

    def _revise_due(self) -> None:
        for fault in [each for each in self.faults if self._is_due(each)]:
            if self._revise(fault):
                self._settle()

    def _is_due(self, fault: Fault) -> bool:
        now_s = self.timeline.now_s
        return now_s - fault.revised_s > REVISED_AFTER * max(now_s - fault.course.changed_s, 1.0)

    def _add(self, *, only_jumps: bool) -> bool:
        """The generalised likelihood ratio of a step and a ramp of each cause, from each onset."""
        if only_jumps and not any(map(self._is_due, self.faults)):
            return False
        timeline, causes, (scores, information) = self.timeline, self.causes, self.evidence
        starts_s, ramps_s = timeline.starts_s, timeline.onsets()
        ramps = timeline.ramps(ramps_s)
        shapes = np.hstack([timeline.steps(starts_s), ramps / ramps[-2]])[:-2]
        onsets_s = np.append(starts_s, ramps_s)
        gradual = np.arange(len(onsets_s)) >= len(starts_s)
        bent = (information.reshape(-1, len(shapes)) @ shapes).reshape(len(scores), *shapes.shape)
        scan = causes.scan(scores @ shapes, np.einsum("cbo,bo->co", bent, shapes))
        temper, ages = _temper(scan.glr), _odds_of_age(timeline.now_s - onsets_s)
        swings = 1 - 1 / (1 + SWING * np.exp((onsets_s - timeline.now_s) / SWING_S))
        swings = np.maximum(swings, causes.of_sensors[:, None])
        temper = np.maximum(temper, 1 / (1 - self._confounded[:, None] * swings + 1e-9))
        totals = scan.scores - scan.glr * (1 - causes.credits[:, None] / temper) + ages
        known = {causes.place[k.parameter]: k for k in self.faults}
        if len(self.faults) >= MOST_FAULTS:
            totals[:] = -np.inf
        for place, fault in known.items():
            free = ~gradual & (onsets_s > fault.course.onset_s)
            free &= ~np.isin(onsets_s, fault.course.jumps_s)
            precisions = np.einsum("bo,bo->o", bent[place], shapes) + (3 * fault.scale) ** -2.0
            own = (scores[place] @ shapes) ** 2 / precisions / temper[place] + OWN_CHANGE
            own += 2 * np.log(np.clip(YOUNG_S / (timeline.now_s - fault.course.onset_s), 1, 10))
            totals[place] = np.where(free, own + ages, -np.inf)
        totals[self._barred], totals[:, onsets_s > timeline.now_s - self._on_delay_s] = (
            -np.inf,
            -np.inf,
        )
        if not totals.size or totals.max() < causes.limit:
            return False
        place, k = map(int, np.unravel_index(totals.argmax(), totals.shape))
        if place in known:
            known[place].jump(float(onsets_s[k]))
            return True
        # An improvement beside a known fault is most likely that fault's own.
        improves = scan.sizes[place, k] < 0 and causes.backward[place] > causes.forward[place]
        credit = causes.credits[place] ** 2 / (1 + improves)
        if self._jump_together(float(scan.glr[place, k] * credit)):
            return True
        if only_jumps:
            return False
        if stale := [each for each in self.faults if each.revised_s < timeline.now_s]:
            for each in stale:  # A known fault may only be misplaced, so weigh those first.
                each.revised_s = 0.0
            self._revise_due()
            return self._add(only_jumps=False)
        fault = self._new(
            int(causes.parameters[place]), Course(float(onsets_s[k]), bool(gradual[k]))
        )
        fault.size = float(scan.sizes[place, k])
        fault.scale = abs(fault.size)
        self.faults.append(fault)
        for each in self.faults:  # Another may have been bent to stand for this one too.
            each.revised_s = 0.0
        return True

    def _jump_together(self, rival: float) -> bool:
        """Let known faults change at one time, as in an overhaul, if a new one does no better."""
        timeline, posterior = self.timeline, self.posterior
        if not (faults := self.faults):
            return False
        steps = timeline.steps(timeline.starts_s)[:-2]
        steps *= timeline.starts_s <= timeline.now_s - self._on_delay_s
        later = [steps * (timeline.starts_s > k.course.changed_s) * k.scale for k in faults]
        columns = np.stack(list(map(self._columns, faults, later)), axis=2)  # row, onset, fault
        weighted = (posterior.precision @ columns.reshape(len(columns), -1)).reshape(columns.shape)
        covariances = np.linalg.inv(
            np.einsum("rof,rog->ofg", columns, weighted) + np.eye(len(faults))
        )
        scores = np.einsum("r,rof->of", posterior.weighted, columns)
        means = np.einsum("ofg,og->of", covariances, scores)
        jumped = means**2 > np.maximum(9 * np.diagonal(covariances, axis1=1, axis2=2), 0.1)
        glr = (means * scores).sum(axis=1) * jumped.any(axis=1)
        k = int(glr.argmax())
        if glr[k] < TOGETHER * rival:
            return False
        for fault in itertools.compress(faults, jumped[k]):
            fault.jump(float(timeline.starts_s[k]))
        return True

    def _revise(self, fault: Fault) -> bool:
        """Weigh its course and its cause, the other faults given. True if anything changed."""
        causes, before = self.causes, (fault.mode, fault.course)
        fault.revised_s = self.timeline.now_s
        without = self._given([each for each in self.faults if each is not fault])
        places, sizes = self._rivals(fault, without, fault.admissible)
        ratios = np.append(1.0, sizes[1:] / (sizes[0] or fault.scale))
        evidence = without.evidence(causes.parameters[places])
        own = evidence.of([0])
        self._redate(fault, own)
        scales = fault.scale * np.abs(ratios)
        gains = evidence.gains(self.timeline.covariance(fault.course) * scales[:, None, None] ** 2)
        gains *= 1 - (self._confounded * causes.of_sensors)[places]
        peak = self.levels[fault][np.abs(self.levels[fault]).argmax()]
        sudden = causes.sudden[places]
        totals: Floats = gains / _temper(gains) - causes.penalties(peak * ratios, places)
        totals -= scales**2 * causes.precisions[places]
        totals += 2 * np.log(2 * (1 - sudden if fault.course.gradual else sudden))
        totals[1:][(peak * ratios < 1.5 * causes.least[places])[1:]] = -np.inf
        # It is refuted only where the memory could have shown it, and does not.
        expected = float(np.trace(own.information[0] @ self.timeline.covariance(fault.course)))
        refuted = gains.max() < 0.3 * expected * fault.scale**2 - 10
        first_s = max(fault.course.onset_s, self.timeline.starts_s[0])
        aged = self.timeline.now_s - first_s > DAY_S and expected * fault.scale**2 > 1
        if totals.max() < KEEPING * causes.limit and (refuted or aged or not fault.candidates):
            self.faults.remove(fault)
            self.dropped.append(fault)
            return True
        if totals.max() < KEEPING * causes.limit:  # Too little of it is in memory to judge by.
            return fault.course != before[1]
        # The model's errors are common to causes of one type, so those may be told apart finely.
        near = totals > totals.max() - CREDIBLE
        # Slopes are taken with the present cause in the model, which is unfair to a meter's gain.
        handicaps = (causes.whats[places] == "gain") * (1 - causes.credits[places]) * gains
        near |= totals + handicaps / _temper(gains) > totals.max() - CREDIBLE
        alike = causes.whats[places] == causes.whats[places[0]]
        totals += alike * (gains - gains[0]) * (1 / min(_temper(gains), ALIKE) - 1 / _temper(gains))
        credited = totals - (1 - causes.credits[places]) * gains / _temper(gains)
        order = np.argsort(-credited - HYSTERESIS * bool(fault.candidates) * (places == places[0]))
        fitting = near | (totals > totals.max() - CREDIBLE) | (credited > credited.max() - CREDIBLE)
        order = order[fitting[order]][:MOST_CANDIDATES]
        if not fault.course.jumps_s or abs(fault.size) > 0.5 * abs(peak) or not fault.candidates:
            modes = causes.parameters[places[order]].tolist()
            signs = math.copysign(1.0, fault.size) * ratios[order]
            fault.candidates = [label(self.model, *k) for k in zip(modes, signs, strict=True)]
            if order[0]:
                self.levels[fault] = self.levels[fault] * ratios[order[0]]
                fault.become(modes[0], fault.size * float(ratios[order[0]]))
            names = (self.model.parameters[k].name for k in modes[1:])
            fault.rivals = dict(
                zip(names, (ratios[order[1:]] / ratios[order[0]]).tolist(), strict=True)
            )
        return (fault.mode, fault.course) != before

    def _rivals(
        self, fault: Fault, without: Posterior, admissible: Sequence[str]
    ) -> tuple[np.ndarray, Floats]:
        """The causes that could best take its place, itself first, and their sizes."""
        causes, course = self.causes, self.levels[fault] / fault.scale
        since = slice(self.smoother.edges[np.argmax(np.abs(course) > 1e-6)], None)
        columns = self.smoother.slopes[since].take(causes.parameters, axis=1)
        columns *= course[self.smoother.block_of[since], None]
        scores = without.weighted[since] @ columns
        information = np.einsum("ij,ij->j", without.precision[since, since] @ columns, columns)
        information = np.maximum(information, 0.0) + causes.precisions
        sizes = scores / information
        merits = sizes * scores - causes.penalties(sizes * course[np.abs(course).argmax()])
        places = [causes.place[each.parameter] for each in self.faults]
        if admissible:
            merits[~np.isin(causes.whats, admissible)] = -np.inf
        merits[places] = -np.inf
        own = places[self.faults.index(fault)]
        best = np.argsort(-merits, kind="stable")[: min(SHORTLIST, np.isfinite(merits).sum())]
        return np.append(own, best), sizes[np.append(own, best)]

    def _redate(self, fault: Fault, own: Evidence) -> None:
        """Its onset and shape, then its pace, and whether its last jump ended it."""
        timeline, course = self.timeline, fault.course

        def gains(courses: list[Course]) -> Floats:
            return own.gains(np.array(list(map(timeline.covariance, courses))) * fault.scale**2)

        if course.onset_s >= timeline.starts_s[0] and not course.jumps_s:
            sudden = self.causes.sudden[self.causes.place[fault.parameter]]
            options = []
            for gradual, times_s in ((False, timeline.starts_s), (True, timeline.onsets())):
                times_s = np.union1d(times_s, [course.onset_s])
                courses = [replace(course, onset_s=k, gradual=gradual) for k in times_s.tolist()]
                # An onset is as likely on any scale of age, and a block's start stands for more.
                ages = np.log(timeline.now_s - times_s + self.model.plant.monitor.step_s)
                odds = np.abs(np.gradient(ages) if len(ages) > 1 else ages) + 1e-9
                logs = gains(courses) / 2 + np.log(odds * (1 - sudden if gradual else sudden))
                mass = np.exp(logs - logs.max()).cumsum()
                middle = courses[int(mass.searchsorted(mass[-1] / 2))]
                options.append((logs.max() + np.log(mass[-1]), middle))
            course = max(options, key=lambda each: each[0])[1]
            if timeline.now_s - fault.course.onset_s < BRIEF_S:
                lasted_s = timeline.now_s - self._on_delay_s
                ends_s = [
                    k for k in timeline.starts_s.tolist() if fault.course.onset_s < k <= lasted_s
                ]
                pulses = [replace(fault.course, jumps_s=(k,), ended=True) for k in ends_s]
                merits = gains([course, *pulses]) - CREDIBLE * (np.arange(len(pulses) + 1) > 0)
                course = [course, *pulses][int(merits.argmax())]
            fault.began_s += course.onset_s - fault.course.onset_s
        courses = [replace(course, pace=each, ended=False) for each in PACES]
        scores = gains(courses) - np.abs(np.log(PACES))
        course = courses[int(scores.argmax())]
        if course.jumps_s:
            ended = replace(course, ended=True)
            free, fixed = gains([course, ended])
            levels = self.levels[fault]
            left = fault.size * np.sign(levels[np.abs(levels).argmax()])
            left = abs(left) if self.causes.of_sensors[self.causes.place[fault.parameter]] else left
            small = left + fault.sigma < REMNANT * fault.scale and not fault.course.ended
            course = ended if small or fixed > free else course
        fault.course = course


def _temper(evidence: Floats) -> float:
    """Causes that differ by a small share of great evidence may differ by the model's error."""
    return max(float(evidence.max(initial=0.0)) / SUREST, 1.0)


def _odds_of_age(ages_s: Floats) -> Floats:
    """Twice the log prior odds of an old onset, which stands for a longer time than a new one.

    They stop growing at a day, for the model of noise is less sure over longer spans.
    """
    return np.asarray(2 * np.log(np.clip(ages_s / 2, 3600.0, DAY_S) / 3600.0))


def _narrowed(factor: Floats) -> Floats:
    """A factor of the same covariance, with no more columns than it needs."""
    values, vectors = np.linalg.eigh(factor @ factor.T)
    kept = values >= 1e-12 * values[-1]
    kept[-1] = True
    return np.asarray(vectors[:, kept] * np.sqrt(np.abs(values[kept])))
