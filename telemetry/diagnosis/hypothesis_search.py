"""Large faults, which bend the network too far for signatures: each is tried by full solves."""

from collections.abc import Iterator, Set
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pumptwin.engine.plant import KINDS
from pumptwin.telemetry.diagnosis.causes import Causes, Scan
from pumptwin.telemetry.diagnosis.faults import DiscreteFault
from pumptwin.telemetry.estimation.estimator import Estimator, Fit
from pumptwin.telemetry.estimation.frames import Frame

PER_TYPE = 2
"""How many of each type of cause are tried."""
MOST_TRIED = 10
AT_ONCE = 2
"""How many changes may be found in one step."""
KEEPING = 3.0
"""The chi-square that a known fault must remove to keep its place."""
SHUT_M = 1e9
"""A shut link would lose this at its typical flow."""


@dataclass(frozen=True)
class Hypothesis:
    """A set of faults."""

    sizes: dict[int, float]
    discretes: tuple[DiscreteFault, ...]

    def without(self, fault: int | DiscreteFault) -> "Hypothesis":
        sizes = {k: size for k, size in self.sizes.items() if k != fault}
        return Hypothesis(sizes, tuple(each for each in self.discretes if each != fault))

    def plus(self, fault: int | DiscreteFault, size: float = 1.0) -> "Hypothesis":
        if isinstance(fault, DiscreteFault):
            return Hypothesis(self.sizes, (*self.discretes, fault))
        return Hypothesis(self.sizes | {fault: size}, self.discretes)

    @property
    def modes(self) -> list[int | DiscreteFault]:
        return [*self.sizes, *self.discretes]


class Explanation(NamedTuple):
    """A hypothesis, fitted to a step."""

    hypothesis: Hypothesis
    fit: Fit
    cost: float


class HypothesisSearch:
    """Finds the set of faults that best explains one step."""

    def __init__(self, twin: Estimator, causes: Causes) -> None:
        self.twin, self.model, self.causes = twin, twin.model, causes
        self.limit = twin.model.plant.monitor.threshold**2
        self._switches = {each.place: k for k, each in enumerate(self.model.mapping.switches)}

    def shows(self, discrete: DiscreteFault, frame: Frame) -> bool:
        """Whether the link is in the state in which this fault acts."""
        switch = self._switches.get((discrete.table, discrete.id))
        return switch is None or bool(frame.on[switch] > 0) == discrete.when_on

    def with_faults(self, frame: Frame, discretes: tuple[DiscreteFault, ...]) -> Frame:
        """The frame with these faults in its inputs."""
        mapping, point = self.model.mapping, frame.point
        for each in discretes:
            if self.shows(each, frame):
                key, value = {
                    "no delivery": ("head_factor", 0.0),
                    "backflow": ("check_valve", 0.0),
                    "status": ("open", float(not each.when_on)),
                    "shut": ("extra_loss", SHUT_M / mapping.typical_flow(each.id) ** 2),
                }[each.what]
                point = point.with_input(mapping.column((each.table, each.id), key), value)
        return replace(frame, point=point) if discretes else frame

    def fit(self, frame: Frame, hypothesis: Hypothesis) -> Fit | None:
        """Fit a step, with the faults near the sizes given."""
        return self.twin.fit(self.with_faults(frame, hypothesis.discretes), hypothesis.sizes)

    def path(
        self, frame: Frame, known: Hypothesis, fit: Fit, settled: Set[int | DiscreteFault]
    ) -> list[list[Explanation]]:
        """The trials of each change, made one after another until the step is explained."""
        path: list[list[Explanation]] = []
        nearest = fit
        while len(path) < AT_ONCE and not self.explains(path, fit):
            if not (trials := self.explain(frame, known, nearest, settled)):
                break
            path.append(trials)
            known, nearest, _ = trials[0]
        return path

    def explains(self, path: list[list[Explanation]], before: Fit) -> bool:
        """Whether the last change leaves no further cause, or next to nothing of the miss."""
        if not path:
            return False
        fit = path[-1][0].fit
        quiet = self._scan(fit).scores.max(initial=0.0) < self.limit
        return bool(quiet or fit.chi_square < 0.1 * before.chi_square)

    def holds(self, frame: Frame, hypothesis: Hypothesis) -> Fit | None:
        """The fit of a step, if it is quiet with the faults at just these sizes."""
        fit = self.fit(frame, hypothesis)
        if fit is None or self._scan(fit).scores.max(initial=0.0) > self.limit / 2:
            return None
        steady = all(
            0.7 < fit.faults[k] / size < 1.4 for k, size in hypothesis.sizes.items() if size
        )
        return fit if steady else None

    def _scan(self, fit: Fit) -> Scan:
        return self.causes.in_step(fit.linear, fit.residual)

    def explain(
        self, frame: Frame, known: Hypothesis, fit: Fit, settled: Set[int | DiscreteFault]
    ) -> list[Explanation]:
        """The known faults with one dropped, replaced or added, the best first.

        A `settled` fault has stood for hours, and is unlikely to change just as another begins.
        """
        options = [known, *self._additions(frame, known, fit, self._scan(fit))]
        sigmas = fit.linear.fault_sigmas
        for mode in known.modes:
            if isinstance(mode, int) and abs(known.sizes[mode]) < 5 * sigmas[mode]:
                continue  # one step cannot speak against it
            rest = known.without(mode)
            options.append(rest)
            if isinstance(mode, int):
                options += [rest.plus(each) for each in self._outright(mode)]
            if plain := self.fit(frame, rest):
                options += [rest.plus(*k) for k in self._shortlist(self._scan(plain), known)[:3]]
        trials = [self._try(frame, known, each, settled) for each in options]
        # A trial that cuts a gauge off has not explained it.
        rows = len(fit.residual)
        trials = [
            k._replace(cost=k.cost + self.limit * max(rows - len(k.fit.residual), 0))
            for k in trials
            if k
        ]
        return sorted(filter(None, trials), key=lambda each: each.cost)

    def _additions(
        self, frame: Frame, known: Hypothesis, fit: Fit, scan: Scan
    ) -> Iterator[Hypothesis]:
        shortlist = self._shortlist(scan, known)
        yield from (known.plus(*each) for each in shortlist)
        discretes = [each for parameter, _ in shortlist for each in self._outright(parameter)]
        discretes += self._of_switches(frame)
        discretes = [k for k in dict.fromkeys(discretes) if k not in known.discretes]
        chi_squares = []
        for each in discretes:
            point = self.with_faults(fit.frame, (each,)).point
            moved = np.nan_to_num(self.model.solve(point, fit.sizes).rows - fit.solution.rows)
            chi_squares.append(
                np.square(fit.linear.white @ (fit.residual - moved[fit.linear.used])).sum()
            )
        for k in np.argsort(chi_squares, kind="stable")[:4]:
            if chi_squares[k] < 0.9 * fit.chi_square:
                yield known.plus(discretes[k])

    def _shortlist(self, scan: Scan, known: Hypothesis) -> list[tuple[int, float]]:
        counts: dict[tuple[str, bool], int] = {}
        found = []
        for k in np.argsort(-scan.scores, kind="stable").tolist():
            parameter = int(self.causes.parameters[k])
            if scan.scores[k] < 0.25 * scan.scores.max() or scan.glr[k] <= 0:
                break
            group = self.model.parameters[parameter].what, bool(scan.sizes[k] > 0)
            counts[group] = counts.get(group, 0) + (parameter not in known.sizes)
            if parameter not in known.sizes and counts[group] <= PER_TYPE:
                found.append((parameter, float(scan.sizes[k])))
        return found[:MOST_TRIED]

    def _outright(self, parameter: int) -> Iterator[DiscreteFault]:
        """The fault of which a parameter is the partial form."""
        each = self.model.parameters[parameter]
        table = each.place[0]
        if table != "sensors" and (outright := KINDS[table].faults[each.what].outright):
            yield DiscreteFault(outright, *each.place)

    def _of_switches(self, frame: Frame) -> Iterator[DiscreteFault]:
        mapping = self.model.mapping
        for k, switch in enumerate(mapping.switches):
            on, pump = bool(frame.on[k] > 0), switch.place[0] == "pumps"
            if pump and on:
                yield DiscreteFault("no delivery", *switch.place)
            elif pump and self.model.plant.pumps[switch.place[1]].check_valve:
                yield DiscreteFault("backflow", *switch.place, when_on=False)
            if mapping.sensors_on(switch.place, "running") and not frame.unknown[k]:
                yield DiscreteFault("status", *switch.place, when_on=on)

    def _try(
        self,
        frame: Frame,
        known: Hypothesis,
        hypothesis: Hypothesis,
        settled: Set[int | DiscreteFault],
    ) -> Explanation | None:
        """Fit, moving the sizes to their estimates until those stand."""
        for _ in range(5):
            fit = self.fit(frame, hypothesis)
            if fit is None:
                return None
            before = hypothesis.sizes
            sizes = {k: fit.faults[k] or size / 4 for k, size in before.items()}
            hypothesis = replace(hypothesis, sizes=sizes)
            if all(0.7 < sizes[k] / size < 1.4 for k, size in before.items() if size):
                break
        cost = fit.chi_square if fit else np.inf
        cost += sum(KEEPING if each in known.modes else self.limit for each in hypothesis.modes)
        old, new = set(known.modes), set(hypothesis.modes)
        resized = {
            k
            for k, size in known.sizes.items()
            if size and not 0.7 < hypothesis.sizes.get(k, 0.0) / size < 1.4
        }
        if new - old and ((old - new) | resized) & settled:
            cost += self.limit / 2
        for k, size in hypothesis.sizes.items():
            if k in known.sizes:
                continue
            place = self.causes.place[k]
            cost += self.causes.penalties(np.array([size]), np.array([place]))[0]
            cost += size**2 * self.causes.precisions[place] - 2 * np.log(
                2 * self.causes.sudden[place]
            )
        cost += sum(-2.0 if each.what != "status" else -1.0 for each in hypothesis.discretes)
        return Explanation(hypothesis, fit, cost) if fit else None
