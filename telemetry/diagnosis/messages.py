"""A fault in an operator's words: what, how much, since when, what it costs, what to check."""

from collections.abc import Mapping
from typing import NamedTuple, cast

import numpy as np

from pumptwin.engine import units
from pumptwin.engine.elements.kind import FaultKind
from pumptwin.engine.plant import KINDS
from pumptwin.engine.quantities import DAY_S
from pumptwin.engine.wording import listed
from pumptwin.telemetry.alarms.book import Finding, Kind
from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.diagnosis.faults import DiscreteFault, Fault
from pumptwin.telemetry.diagnosis.hypothesis_search import Hypothesis
from pumptwin.telemetry.estimation.estimator import Estimator, Fit
from pumptwin.telemetry.estimation.measurement_map import POWERS
from pumptwin.telemetry.estimation.measurement_model import InputPoint
from pumptwin.telemetry.estimation.parameters import Parameter
from pumptwin.telemetry.phrases import moment, onset, rounded

WIRE_TO_WATER = 0.72
"""For the energy that a lost head costs, where the plant's pumps do not say."""
SAME_FLOW, IDLE = 0.05, 0.1
"""A flow within the first share of the usual one is the same, and one under the second is none."""
LOOK_BACK = 12
"""How many past operating points are searched for one at which an idle element worked."""

_READS = "{} reads {size} too {high}"
_OF_SENSORS = {
    "offset": FaultKind("a drift of {}", "compare {} with a test instrument", "reading", _READS),
    "gain": FaultKind("an error of {}", "verify {} against a second meter", "share", _READS),
    "efficiency": FaultKind(
        "an error of {}", "verify {}, then the pump's bearings and motor", "share", _READS
    ),
    "status": FaultKind(
        "a wrong {}",
        "see whether {} shows the true state",
        "none",
        "{} reports a state that the flows and pressures contradict",
    ),
}
_POSITIVE = {"more": "more", "less": "less", "high": "high"}
_NEGATIVE = {"more": "less", "less": "more", "high": "low"}


class Amount(NamedTuple):
    """A fault's size as people state it, and the phrase that says it."""

    per_unit: float
    """`unit`s per unit of the parameter."""
    unit: str
    phrase: str
    """With a place for the size."""
    serious: float
    """The size, in `unit`, from which the alarm is severe."""
    share: str = ""


class _Told(NamedTuple):
    """What an alarm says of its fault, before and after its onset."""

    what: str
    more: str
    serious: bool
    fields: Mapping[str, object]
    moved: Floats
    """How clearly it shows in each row."""


class Messages:
    """Words for faults, in the units that the plant's own sensors use."""

    def __init__(self, twin: Estimator) -> None:
        self.twin, self.model = twin, twin.model
        self.plant, mapping = twin.model.plant, twin.model.mapping
        meters = [c for c in mapping.channels if c.quantity in ("flow", "demand") and not c.of_span]
        self.flow_unit = meters[0].compared_unit if meters else "m3/h"
        self.flow_scale = meters[0].gain if meters else units.unit("m3/h").scale
        self.typical_flow = max(map(mapping.typical_flow, mapping.topology.links), default=1.0)
        self._usual_rows = np.append(
            mapping.typical[mapping.predicted], np.zeros(len(mapping.balances))
        )

    def sample(self, parameter: Parameter, size: float = 0.0) -> list[float]:
        """At the last solve: the flow that a parameter acts on, and the head across its element.

        If it is a loss, solved at this size, the head is that without it.
        """
        kind = _kind_of(parameter)
        reads = [self.model.read(parameter.place, each) for each in kind.reads] or [0.0, 0.0]
        flow, head_m = (abs(float(np.nan_to_num(each))) for each in reads)
        return [flow, head_m - size * flow**2 * (kind.size == "loss")]

    def amount(self, parameter: Parameter, size: float, flow: float, head_m: float) -> Amount:
        """`flow` and `head_m` are as `sample` gives them."""
        kind, (table, id_) = _kind_of(parameter), parameter.place
        says, part = self._sentence(kind, table, id_), ""
        if kind.size == "loss":
            share = abs(size) * flow**2 / head_m if head_m > 0.2 else np.inf
            part = f" ({rounded(100 * share, 2)} %)" if "{share}" in says and share < 10 else ""
            per_unit, unit, serious = flow**2, "m", max(5.0, head_m)
        elif kind.size == "flow":
            says = says if size > 0 else "{size} is gained at {}"
            serious = 0.1 * self.typical_flow if size > 0 or parameter.reverse != "leak" else 0.0
            per_unit, unit, serious = 1 / self.flow_scale, self.flow_unit, serious / self.flow_scale
        elif kind.size == "reading":
            channel = self.plant.channels[id_]
            per_unit, unit, serious = 1 / channel.gain, channel.compared_unit, np.inf
        else:
            per_unit, unit, serious = {"share": (100.0, "%", 15.0), "head": (1.0, "m", np.inf)}[
                kind.size
            ]
        phrase = says.format(id_, size="{}", share=part, **(_POSITIVE if size > 0 else _NEGATIVE))
        return Amount(per_unit, unit, phrase, np.inf if table == "sensors" else serious, part)

    def _sentence(self, kind: FaultKind, table: str, id_: str) -> str:
        return kind.says(getattr(self.plant, table)[id_]) if callable(kind.says) else kind.says

    def finding(self, fault: Fault, fit: Fit, known: Hypothesis, usual_m3s: float) -> Finding:
        """What the alarm of a fault says now. The flow is that at which its condition is given."""
        kind, _, _, element = fault.candidates[0]
        sizes = np.where(self.model.estimated, fit.sizes, self.twin.usual)
        sizes[list(known.sizes)] += list(known.sizes.values())
        if isinstance(fault.mode, int) and not fault.samples:
            fault.samples = self._last_at_work(fault.mode, fit.frame.point, sizes)
        self.model.solve(fit.frame.point, sizes)
        if isinstance(fault.mode, DiscreteFault):
            told = self._of_discrete(fault.mode, fault.candidates[0], fit)
        else:
            parameter = self.model.parameters[fault.mode]
            fault.samples = fault.samples or [self.sample(parameter, sizes[fault.mode])]
            told = self._of_sized(fault, fit, known, usual_m3s)
        clock, exact = self.plant.run.timezone, not fault.course.gradual
        since = onset(fault.began_s, fit.frame.step.end_s, clock, exact=exact)
        text = f"{told.what}{' again' * fault.again}, since {since}.{told.more}"
        if len(fault.candidates) > 1:
            names = dict.fromkeys(_words(each)[0] for each in fault.candidates)
            text += f" It could be {listed(names, limit=4)}."
        if not self.plant.baseline:
            text += " The model is uncalibrated."
        own = (element,) if kind == "sensor" else ()
        return Finding(
            kind=cast(Kind, kind),
            element=element,
            severity="low" if kind == "sensor" else "high" if told.serious else "medium",
            message=text,
            candidates=_candidates(fault.candidates),
            began_s=fault.began_s,
            check=self._check(fault.candidates, sudden=exact),
            sensors=tuple(dict.fromkeys([*own, *self._clearest(told.moved)])),
            **told.fields,  # type: ignore[arg-type]
        )

    def _of_discrete(self, mode: DiscreteFault, label: list[str], fit: Fit) -> _Told:
        (_, what, table, element), model, fields = label, self.model, {}
        if what == "backflow":
            flow = abs(model.read(("pumps", element), "flow"))
            fields["wasted_m3_per_day"] = _figure(86400 * flow)
        place, zones_at = (mode.table, mode.id), model.mapping.topology.zones_at
        rows = [bool(zones_at(place) & zones_at(k[0])) + (place in k) for k in model.row_places]
        says = self._sentence(_declared(what, table), table, element).format(element)
        return _Told(says, "", True, fields, np.array(rows, float) * fit.linear.used)

    def _of_sized(self, fault: Fault, fit: Fit, known: Hypothesis, usual_m3s: float) -> _Told:
        parameter, more = self.model.parameters[fault.parameter], ""
        flow, head_m = _at_work(np.array(fault.samples), usual_m3s)
        amount = self.amount(parameter, fault.size, flow, head_m)
        size, sd = abs(fault.size) * amount.per_unit, fault.sigma * amount.per_unit
        figures = f"{rounded(size)} ± {rounded(sd, 1)} {amount.unit}".strip()
        if _kind_of(parameter).size == "loss":
            more = self._at_flows(abs(fault.size), flow, usual_m3s)
        if (power := self.extra_power(fault.mode, known)[1]) > 0:
            more += f" It also draws {rounded(100 * power, 2)} % more power."
        if abs(fault.rate) > 3 * fault.rate_sd > 0 and fit.frame.step.end_s - fault.began_s > DAY_S:
            way = "grows" if fault.rate * fault.size > 0 else "falls"
            daily = rounded(abs(fault.rate) * amount.per_unit, 2)
            more += f" It {way} by {daily} {amount.unit}".rstrip() + " a day."
        fields = {"size": _figure(size), "uncertainty": _figure(sd), "unit": amount.unit}
        moved = np.zeros(len(fit.linear.used))
        moved[fit.linear.used] = np.abs(fit.linear.jacobian[:, fault.parameter])
        moved = fault.effects if fault.effects.any() else moved  # It may be idle just now.
        return _Told(
            amount.phrase.replace("{}", figures),
            more,
            size >= amount.serious,
            fields | self._waste(parameter, fault),
            moved / self.twin.noise_model.noise(self._usual_rows),
        )

    def unexplained(self, fit: Fit, began_s: float, candidates: list[list[str]]) -> Finding:
        """The alarm for readings that no one or two faults explain."""
        moved = np.zeros(len(fit.linear.used))
        moved[fit.linear.used] = np.abs(fit.residual) / fit.linear.band
        sensors = self._clearest(moved) or [self.model.row_names[0]]
        element = self.plant.channels[sensors[0]].element
        return Finding(
            kind="unexplained",
            element=element,
            severity="medium",
            message=f"{listed(sensors, 'and')} left the model's prediction at "
            f"{moment(began_s, self.plant.run.timezone)}, and no one or two faults explain it.",
            candidates=_candidates([["unexplained", "", "", element], *candidates]),
            began_s=began_s,
            check="Look for several faults at once, or a change to the plant that its file lacks.",
            sensors=tuple(sensors),
        )

    def extra_power(self, mode: int | DiscreteFault, known: Hypothesis) -> tuple[int, float]:
        """Of a worn pump: the cause that is its power meter's, and its share of further power.

        That is at the same flow, and counts any known error of that meter. -1 if there is none.
        """
        if isinstance(mode, int) and (worn := self.model.parameters[mode]).kind == "pump_wear":
            for k in self.model.mapping.sensors_on(worn.place, *POWERS):
                name = f"efficiency:sensors/{self.model.mapping.channels[k].id}"
                meter, own = self.model.index.get(name, -1), worn.gains.get(k, 0.0)
                if (share := own * known.sizes[mode] + known.sizes.get(meter, 0.0)) >= 0:
                    return meter, share
        return -1, 0.0

    def _at_flows(self, size: float, flow: float, usual: float) -> str:
        """A loss goes with the square of the flow, so its metres need one."""
        now, then = (f"{rounded(k / self.flow_scale)} {self.flow_unit}" for k in (flow, usual))
        if abs(flow / usual - 1) < SAME_FLOW:
            return f" That is at {now}."
        return f" That is at {now}; at the usual {then} it is {rounded(size * usual**2)} m."

    def _last_at_work(self, mode: int, now: InputPoint, sizes: Floats) -> list[list[float]]:
        """A sample from before now, if the element is idle now and worked a short while ago."""
        bases = list(self.twin.operating_points.by_id.values())
        past = [each.point for each in bases[: -LOOK_BACK - 1 : -1]]
        parameter = self.model.parameters[mode]
        for point in [now, *past] if _kind_of(parameter).reads else ():
            self.model.solve(point, sizes)
            if (sample := self.sample(parameter, sizes[mode]))[0] > 1e-4 * self.typical_flow:
                return [] if point is now else [sample]
        return []

    def _waste(self, parameter: Parameter, fault: Fault) -> dict[str, float]:
        flows, heads = np.array(fault.samples).T
        if fault.size < 0:
            return {}
        if _kind_of(parameter).size == "flow":
            return {"wasted_m3_per_day": _figure(86400 * fault.size)}
        if not _kind_of(parameter).reads:
            return {}
        share = fault.size / max(1 - fault.size, 0.1)
        lost_m = heads * share if _kind_of(parameter).size == "share" else fault.size * flows**2
        pumps = [("pumps", id_) for id_ in self.plant.pumps]
        given, taken = (
            sum(self.model.read(k, q) for k in pumps) for q in ("hydraulic_power", "power")
        )
        efficiency = given / taken if given > 0.2 * taken > 0 else WIRE_TO_WATER
        power_w = self.plant.properties.weight_nm3 * np.mean(flows * lost_m) / efficiency
        return {"wasted_kwh_per_day": _figure(24e-3 * power_w)}

    def _clearest(self, moved: Floats) -> list[str]:
        order = np.argsort(-moved, kind="stable")[:4]
        return list(
            dict.fromkeys(self.model.row_names[k] for k in order if moved[k] > 0.2 * moved.max())
        )

    def _check(self, candidates: list[list[str]], *, sudden: bool) -> str:
        plant, checks = self.plant, []
        for each in candidates:
            check = _words(each)[1]
            if each[:3] == ["head_loss", "loss", "pipes"]:
                end = plant.pipes[each[3]].to
                if fed := listed(
                    [k for k, pump in plant.pumps.items() if pump.from_ == end], "and"
                ):
                    check = f"inspect the strainer and the suction of {fed}, for NPSH too"
                elif sudden:
                    check = f"look for a part-shut valve on {each[3]}, and {check}"
            checks.append(check)
        text = "; ".join(list(dict.fromkeys(checks))[:3])
        return f"{text[0].upper()}{text[1:]}."


def _at_work(samples: Floats, usual_m3s: float) -> tuple[float, float]:
    """The median flow while an element worked, with its head; the usual flow if it hardly did."""
    working = samples[samples[:, 0] > 0.3 * samples[:, 0].max()]
    if not len(working) or working[:, 0].max() < IDLE * usual_m3s:
        return usual_m3s, 0.0
    flow, head_m = working[np.argsort(working[:, 0])[len(working) // 2]].tolist()
    return flow, head_m


def _figure(value: float) -> float:
    return float(rounded(float(value)))


def _declared(what: str, table: str) -> FaultKind:
    return (_OF_SENSORS if table == "sensors" else KINDS[table].faults)[what]


def _kind_of(parameter: Parameter) -> FaultKind:
    return _declared(parameter.what, parameter.place[0])


def _words(candidate: list[str]) -> tuple[str, str]:
    kind, what, table, id_ = candidate
    name, check = _declared(what, table)[:2]
    if what == "leak" and kind == "unexplained":
        name, check = "a gain or a fall in demand at {}", "look for an unmetered inflow at {}"
    elif kind == "unexplained" and _declared(what, table).size != "head":
        name, check = "a change to {}", "if {} was repaired or replaced, renew the baseline"
    return name.format(id_), check.format(id_)


def _candidates(candidates: list[list[str]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(f"{kind}:{id_}" for kind, _, _, id_ in candidates))
