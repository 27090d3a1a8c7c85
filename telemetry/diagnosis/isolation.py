"""A known fault's size and likeliest cause, as the evidence grows."""

import math

import numpy as np

from pumptwin.telemetry.codec import Flags, Floats
from pumptwin.telemetry.diagnosis.faults import Fault
from pumptwin.telemetry.diagnosis.glr import KEPT_HOURS, Causes, Evidence, Scan
from pumptwin.telemetry.diagnosis.hypothesis_search import DiscreteFault, Hypothesis
from pumptwin.telemetry.estimation.measurement_model import Model

FITS = 4.5
"""A cause fits if its squared evidence is within this of the best one's."""
CREDIBLE = 2 * FITS
"""A cause that trails by more than this in the mean of a fault's days is out of the question."""
HYSTERESIS = 1.5
"""A diagnosis stands until another leads it by this much, so that it does not flicker."""
FADING = 0.8
"""Under this share of its size, a fault may be in repair."""
REFUTED = 0.2
"""A cause is ruled out if it missed this share of a fault's evidence over some days."""
ADMISSIBLE = 0.2
"""Or if it explained less than this share of the fault's first evidence."""
SETTLED_DAYS = 3
STEADY = 5.0
"""A chi-square of a size's scatter that says nothing against its cause."""
MOST_CANDIDATES = 12
REMEMBERED = 300
_DISCRETE_KINDS = {
    "no delivery": "pump_wear",
    "backflow": "leak",
    "shut": "head_loss",
    "status": "sensor",
}


class Isolation:
    """Weighs the causes of one fault against each other."""

    def __init__(self, model: Model, causes: Causes) -> None:
        self.model, self.causes = model, causes
        self._modes = [model.parameters[k] for k in causes.parameters]
        self._places = {each.name: k for k, each in enumerate(self._modes)}
        self._valves = np.array([(e.what, e.place[0]) == ("loss", "valves") for e in self._modes])
        # Among links that no sensor tells apart, the one that loses most has most to foul.
        losses = np.array([self._loss_m(each.what, each.place) for each in self._modes])
        self._shares = losses / (1.0 + losses)

    def label(self, mode: int | DiscreteFault, size: float) -> list[str]:
        """A cause's kind of alarm, its type, and its element's table and id."""
        if isinstance(mode, DiscreteFault):
            table, id_ = mode.table, mode.id
            if mode.what == "status":
                sensor = self.model.mapping.sensors_on((table, id_), "running")[0]
                table, id_ = "sensors", self.model.mapping.channels[sensor].id
            return [_DISCRETE_KINDS[mode.what], mode.what, table, id_]
        parameter = self.model.parameters[mode]
        return [parameter.kind if size > 0 else parameter.reverse, parameter.what, *parameter.place]

    def added(self, known: Hypothesis, other: Hypothesis) -> list[str]:
        """The label of the fault that a hypothesis has beyond the known ones; empty if none."""
        for mode in other.modes:
            if mode not in known.modes:
                return self.label(mode, other.sizes[mode] if isinstance(mode, int) else 1.0)
        return []

    def follow(
        self, fault: Fault, windows: list[Evidence], known: dict[int, float], *, calm: bool
    ) -> bool:
        """Update a fault's size from windows, the shortest first. False if it has gone.

        Unless `calm`, another fault has just come or gone, which can hide a small one for hours.
        """
        assert isinstance(fault.mode, int)
        sign = math.copysign(1.0, fault.size)
        for evidence in windows:
            if evidence.count < 3:
                continue
            size, sigma = evidence.size(known, fault.mode)
            size *= sign
            if evidence is windows[0] and not fault.days:
                self._note_sizes(fault, evidence.scan(known, fault.mode))
            whole_day = evidence.count * self.model.plant.monitor.step_s > 0.5 * 86400
            fall = 4 if calm or whole_day else 10
            if size < max(2 * sigma, 0.25 * fault.peak) and fault.peak - size > fall * sigma:
                return False
            if whole_day and size < 1.5 * sigma and sigma < 1.5 * fault.sigma:
                return False
            fault.peak = max(fault.peak, size - sigma)
            if size > 3 * sigma and (
                abs(size - abs(fault.size)) > 3 * sigma or sigma < 0.1 * size or whole_day
            ):
                fault.size, fault.sigma = sign * size, sigma
                break
        return True

    def revise(
        self, fault: Fault, evidence: Evidence, known: dict[int, float], hour: int | None
    ) -> None:
        """Rank the causes of a fault, and make the best one its own."""
        assert isinstance(fault.mode, int)
        scan, own = evidence.scan(known, fault.mode), self.causes.place[fault.mode]
        first = not fault.peak
        if first:
            near = {own, *np.flatnonzero(scan.glr >= ADMISSIBLE * scan.glr.max()).tolist()}
            fault.admissible = [
                self._modes[k].name for k in sorted(near) if len(near) <= REMEMBERED
            ]
        if scan.glr.max() < 16 and not first:
            return  # too little is seen of it now to judge by
        most = scan.sizes[own] * np.sign(fault.size) + 2 * scan.sigmas[own]
        if not first and most < FADING * abs(fault.size):
            return  # it is being repaired, and this window mixes before with after
        scores = scan.scores + 0.4 * self._shares + 0.5 * fault.sudden * self._valves
        scores[[self.causes.place[k] for k in known if k != fault.mode]] = 0.0
        scores[self.refuted(fault)] = 0.0
        scores -= self._unsteadiness(fault)
        evident = float(scores.max())
        total = self._recall(fault) + scores - evident
        ranks = (total - total.max()) / (fault.days + 1)
        if hour is not None and hour - fault.counted_hour >= KEPT_HOURS:
            self._remember(fault, total - total.max(), hour)
            fault.evidence += evident
        best = int(ranks.argmax())
        lead = HYSTERESIS * (1 + fault.moves) / math.sqrt(fault.days + 1)
        switching = first or ranks[own] < -lead
        if best != own and switching and scan.glr[best] > 0.5 * scan.glr.max():
            ratio = float(scan.sizes[best] / (scan.sizes[own] or fault.size))
            fault.mode, fault.size = int(self.causes.parameters[best]), float(scan.sizes[best])
            fault.peak, fault.samples, own = min(fault.peak * abs(ratio), abs(fault.size)), [], best
            fault.sigma = float(scan.sigmas[own])
            fault.moves += fault.days >= SETTLED_DAYS
        if first:
            fault.sigma = float(scan.sigmas[own])
            fault.peak = max(abs(fault.size) - fault.sigma, 0.5 * abs(fault.size))
        self._list_candidates(fault, ranks, scan)

    def begin(self, fault: Fault, scan: Scan, hour: int) -> None:
        """Begin a fault's record with what the change at its onset showed."""
        assert isinstance(fault.mode, int)
        own, ranks = self.causes.place[fault.mode], scan.scores - scan.scores.max()
        fault.size, fault.sigma = float(scan.sizes[own]), float(scan.sigmas[own])
        fault.peak, fault.evidence = fault.size - fault.sigma, float(scan.scores[own])
        self._remember(fault, ranks, hour)
        self._list_candidates(fault, ranks, scan)

    def _list_candidates(self, fault: Fault, ranks: Floats, scan: Scan) -> None:
        assert isinstance(fault.mode, int)
        own = self.causes.place[fault.mode]
        order = np.argsort(-ranks, kind="stable")[:MOST_CANDIDATES].tolist()
        others = [k for k in order if k != own and ranks[k] > -FITS]
        fault.candidates = [
            self.label(fault.mode, fault.size),
            *(self.label(int(self.causes.parameters[k]), scan.sizes[k]) for k in others),
        ]

    def refuted(self, fault: Fault) -> Flags:
        """The causes that a fault's past rules out: evidence for one is of another fault."""
        strangers = np.full(len(self._modes), bool(fault.admissible))
        strangers[[self._places[name] for name in fault.admissible if name in self._places]] = False
        short = -self._recall(fault) > REFUTED * fault.evidence
        return np.asarray(strangers | (short & (fault.days >= SETTLED_DAYS)))

    def credible(self, fault: Fault) -> Flags:
        """The causes that a fault may well be: its own, and those that fitted its past days."""
        fitted = self._recall(fault) > max(-CREDIBLE * fault.days, fault.worst)
        return np.asarray(fitted | ([k == fault.mode for k in self.causes.parameters.tolist()]))

    def _note_sizes(self, fault: Fault, scan: Scan) -> None:
        names = (f"{what}:{table}/{id_}" for _, what, table, id_ in fault.candidates)
        fault.sizes = fault.sizes or {name: [0.0] * 3 for name in names if name in self._places}
        for name, sums in fault.sizes.items():
            if (k := self._places.get(name)) is not None:
                terms = scan.sizes[k] ** np.arange(3) / scan.sigmas[k] ** 2
                sums[:] = (sums + terms).tolist()

    def _unsteadiness(self, fault: Fault) -> Floats:
        """A penalty for causes whose size had to swing from hour to hour, if another's did not.

        A loss can mimic a gauge's drift at any one flow, but needs a new size for each flow.
        """
        scatters = {
            self._places[name]: squares - total**2 / weight + STEADY
            for name, (weight, total, squares) in fault.sizes.items()
            if name in self._places
        }
        ratios = np.array(list(scatters.values())) / min(scatters.values(), default=1.0)
        penalties = np.zeros(len(self._modes))
        penalties[list(scatters)] = np.clip(2 * (ratios - 2), 0.0, FITS + HYSTERESIS)
        return penalties

    def _recall(self, fault: Fault) -> Floats:
        past = np.full(len(self._modes), fault.worst)
        for name, score in fault.scores.items():
            if name in self._places:
                past[self._places[name]] = score
        return past

    def _remember(self, fault: Fault, total: Floats, hour: int) -> None:
        order = np.argsort(-total, kind="stable")[:REMEMBERED].tolist()
        fault.scores = {self._modes[k].name: float(total[k]) for k in order}
        fault.worst, fault.days, fault.counted_hour = float(total[order[-1]]), fault.days + 1, hour

    def _loss_m(self, what: str, place: tuple[str, str]) -> float:
        return self.model.mapping.design_losses_m[place[1]] if what == "loss" else 0.0
