"""An audit's headline and findings in plain words, for its page, the terminal and a message."""

from collections.abc import Iterator, Mapping
from datetime import datetime, time, timedelta
from typing import Any

from pumptwin.engine.wording import counted, listed
from pumptwin.report.display import pretty
from pumptwin.telemetry.audit.pricing import MEASURED_DUTY
from pumptwin.telemetry.phrases import rounded

MOST_FINDINGS = 5
INSIGNIFICANT = "cannot be told from none"


def period_of(summary: Mapping[str, Any]) -> str:
    """Its first and last day, with the times if it is short and not of whole days."""
    start, end = (datetime.fromisoformat(summary[key]) for key in ("start", "end"))
    if end - start < timedelta(days=2) and not start.time() == end.time() == time():
        day = "" if start.date() == end.date() else f"{_day(end)} "
        return f"{_day(start)} {start:%H:%M} to {day}{end:%H:%M}"
    return " to ".join(dict.fromkeys(map(_day, (start, end - timedelta(seconds=1)))))


def _day(moment: datetime) -> str:
    return f"{moment.day} {moment:%b %Y}"


def headline(summary: Mapping[str, Any]) -> str:
    """What the period cost, and how much there is to do."""
    totals, actions = summary["totals"], summary["actions"]
    risks = [sum(k["urgent"] for k in each["risks"]) for each in actions]
    ragging = len(summary["urgent"]) - sum(risks)  # What is urgent, and no action's risk.
    count = len(actions) + len(summary["instruments"]) + ragging
    todo = (
        f"{counted(count, 'thing')} should be put right."
        if count
        else "Nothing was found to put right."
    )
    if pressing := sum(map(bool, risks)) + ragging:
        todo = todo[:-1] + (", urgently." if pressing == count else f", {pressing} urgently.")
    if summary["too_little_seen"]:
        todo = "Too little was seen to judge the plant's condition."
    elif not (count or summary["conditions"]):
        todo = "The readings do not show the plant's condition."
    if totals.get("energy_kwh") is None:
        return todo
    cost = "" if totals["cost"] is None else f" and cost {_money(totals['cost'], summary)}"
    return f"The pumps used {_about(totals['energy_kwh'])} kWh{cost}. {todo}"


def findings(summary: Mapping[str, Any]) -> Iterator[str]:
    """In plain words, what is urgent first, and then the most valuable."""
    yield from (f"Urgent: {each}" for each in summary["urgent"][:MOST_FINDINGS])
    if more := len(summary["urgent"][MOST_FINDINGS:]):
        yield f"Urgent: {more} more, under Actions."
    for action in summary["actions"][:MOST_FINDINGS]:
        yield _advice(action, summary)
    yield from map(instrument_advice, summary["instruments"][:MOST_FINDINGS])
    if summary["baseline"]:
        yield _from_the_baseline(summary["baseline"])
    yield from _against_last_period(summary)
    yield from _repairs(summary)
    yield from _limits_passed(summary)


def _against_last_period(summary: Mapping[str, Any]) -> Iterator[str]:
    last, energy_kwh = summary["previous"], summary["totals"].get("energy_kwh")
    if unequal_periods(summary) and energy_kwh and (before_kwh := last["totals"]["energy_kwh"]):
        yield (
            f"The pumps used {_about(energy_kwh / summary['days'])} kWh a day, against "
            f"{_about(before_kwh / last['days'])} over {period_of(last)}."
        )
    now = summary["totals"].get("energy_kwh_per_m3")
    if now and (before := (last or {}).get("totals", {}).get("energy_kwh_per_m3")):
        change = 100 * (now / before - 1)
        way = f"{abs(change):.0f} % {'more' if change > 0 else 'less'} energy than"
        way = way if abs(change) >= 1 else "as much energy as"
        yield f"Each cubic metre took {way} in the period before."


def _repairs(summary: Mapping[str, Any]) -> Iterator[str]:
    for each in summary["repairs"][-MOST_FINDINGS:]:
        sizes = " to ".join(rounded(each[key], 2) for key in ("size_before", "size_after"))
        sizes += f" {unit_text(each)}"
        kwh, money = each["energy_kwh_per_year"], each["saving_per_year"]
        worth = _money(money, summary) if money is not None else kwh and f"{_about(kwh)} kWh"
        sure = kwh and kwh > (each["quality"]["energy_kwh_per_year"]["uncertainty"] or 0.0)
        gain = f" That has saved {worth} a year." if sure else ""
        yield f"By {each['latest']}, {each['cause']} was put right: it fell from {sizes}.{gain}"


def _limits_passed(summary: Mapping[str, Any]) -> Iterator[str]:
    for name, each in summary["permits"].items():
        for key, what in (("share_of_daily_limit", "daily"), ("share_of_yearly_rate", "yearly")):
            if (each.get(key) or 0.0) > 1:
                yield f"Abstraction reached {100 * each[key]:.0f} % of the {what} rate of {name}."
    for name, each in summary["pumps"].items():
        for key, what, share in (
            ("hours_short_of_npsh", "short of NPSH", 0.01),
            ("hours_outside_preferred_region", "outside its preferred region", 0.25),
        ):
            if each[key] and each[key] > max(
                share * (each["hours"] or 0.0), each["quality"][key]["uncertainty"]
            ):
                yield f"{name} ran {what} for {_about(each[key])} hours."


def _from_the_baseline(baseline: Mapping[str, Any]) -> str:
    text = (
        f"Savings are measured from the calibration, which ended on {baseline['end']}, so faults "
        "that were already there are not counted."
    )
    says = {"head_loss": "{} loses {} % more head than drawn"}
    says["pump_wear"] = "{} gives {} % less head than its curve"
    found = [
        says[k["kind"]].format(k["element"], _about(k["percent"], 2))
        for k in baseline["differences"]
    ]
    return f"{text} It takes as normal that {listed(found, 'and', limit=3)}." if found else text


def unequal_periods(summary: Mapping[str, Any]) -> bool:
    """Whether the two periods differ in length, by more than a change of the clocks in a week."""
    last = summary["previous"]
    return bool(last) and abs(summary["days"] / last["days"] - 1) > 0.01


def unit_text(sized: Mapping[str, Any]) -> str:
    """A loss has its flow beside it."""
    flow_m3h = sized["at_flow_m3h"]
    return pretty(sized["unit"]) + f" at {_about(flow_m3h)} m³/h" * bool(flow_m3h)


def unsure(action: Mapping[str, Any]) -> bool:
    """Whether the interval of its saving of money includes zero."""
    return abs(action["saving_per_year"] or 0.0) < (action["saving_uncertainty"] or 0.0)


def _advice(action: Mapping[str, Any], summary: Mapping[str, Any]) -> str:
    cause = action["cause"][0].upper() + action["cause"][1:]
    size = f" ({rounded(action['size'], 2)} {unit_text(action)})" if action["size"] else ""
    money = None if unsure(action) else action["saving_per_year"]
    gains = [
        text
        for value, text in (
            (money, _money(money or 0.0, summary, 2)),
            (action["energy_kwh_per_year"], f"{_about(action['energy_kwh_per_year'], 2)} kWh"),
            (action["water_m3_per_year"], f"{_about(action['water_m3_per_year'], 2)} m³ of water"),
        )
        if value and value > 0
    ]
    more = f" ({' and '.join(gains[1:])})" if gains[1:] else ""
    text = (
        f"{cause}{size}: a repair gives back about {gains[0]} a year{more}"
        if gains
        else f"{cause}{size}"
    )
    if unsure(action):
        text += f"; its saving of money {INSIGNIFICANT}"
    elif (years := action["payback_years"]) is not None:
        wait = counted(max(round(12 * years), 1), "month") if years < 2 else f"{years:.0f} years"
        text += f", and pays for itself in {wait}"
    if action["method"] == MEASURED_DUTY:
        text += ". That is priced from the measured duty"
    elif not action["method"]:
        text += ". Its repair cannot be priced; a note says why"
    other = f" Check first: it could also be {action['could_be']}." if action["could_be"] else ""
    return " ".join([f"{text}.", *lesser_risks(action), f"{action['outlook']}{other}"])


def lesser_risks(action: Mapping[str, Any]) -> list[str]:
    """Those that are not urgent, in words."""
    return [each["message"] for each in action["risks"] if not each["urgent"]]


def instrument_advice(instrument: Mapping[str, Any]) -> str:
    """What a sensor reads wrongly, and what to do."""
    older = " It began with the first readings, or earlier." * instrument["began_or_earlier"]
    return f"{instrument['message']}{older} {instrument['check']}"


def _about(value: float | None, digits: int = 3) -> str:
    return f"{float(rounded(value or 0.0, digits)):,.10g}"


def _money(value: float, summary: Mapping[str, Any], digits: int = 3) -> str:
    return f"{_about(value, digits)} {summary['currency']}".strip()
