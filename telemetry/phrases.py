"""Numbers in the words and units of the plant's own file."""

from collections.abc import Mapping
from datetime import datetime
from zoneinfo import ZoneInfo

from pumptwin.telemetry.model.channels import Channel

_LONG_AGO_S = 270 * 86400.0


def rounded(value: float, digits: int = 3) -> str:
    """A number with no more digits than it deserves, and no exponent unless it is tiny.

    >>> rounded(12345.6), rounded(0.012345), rounded(2.0, 2)
    ('12300', '0.0123', '2')
    """
    return f"{float(f'{value:.{digits}g}'):.10g}"


def reading(channel: Channel, value: float) -> str:
    """An SI value as the sensor would show it."""
    return f"{rounded(channel.from_si(float(value)), 4)} {channel.compared_unit}".strip()


def percent(share: float) -> str:
    """A share in whole percent, which is 0 or 100 only if it is so exactly.

    >>> percent(0.084), percent(0.001), percent(0.999), percent(1.0)
    ('8 %', '<1 %', '>99 %', '100 %')
    """
    share = round(share, 9)
    return "<1 %" if 0 < share < 0.01 else ">99 %" if 0.99 < share < 1 else f"{100 * share:.0f} %"


def reasons(shares: Mapping[str, float]) -> str:
    """Shares with their names, the greatest first.

    >>> reasons({"no readings": 0.1, "idle": 0.0, "switching": 0.3})
    'switching 30 %, no readings 10 %'
    """
    ranked = sorted(shares.items(), key=lambda item: -item[1])
    return ", ".join(f"{name} {percent(share)}" for name, share in ranked if share)


def span(seconds: float) -> str:
    """A duration in its handiest unit.

    >>> span(300), span(5400), span(14 * 86400)
    ('5 min', '1.5 h', '14 d')
    """
    name, size = next(
        (each for each in (("d", 86400), ("h", 3600), ("min", 60)) if seconds >= each[1]), ("s", 1)
    )
    return f"{rounded(seconds / size)} {name}"


def moment(time_s: float, timezone: str) -> str:
    """A time on the plant's clock.

    >>> moment(0.0, "Africa/Algiers")
    'Thu 1 Jan 00:00'
    """
    local = datetime.fromtimestamp(time_s, ZoneInfo(timezone))
    return f"{local:%a} {local.day} {local:%b %H:%M}"


def onset(time_s: float, now_s: float, timezone: str, *, exact: bool) -> str:
    """When something began, with its year if that could be mistaken.

    >>> onset(0.0, 1e8, "UTC", exact=True), onset(0.0, 1e6, "UTC", exact=False)
    ('Thu 1 Jan 1970', 'about Thu 1 Jan')
    """
    text = moment(time_s, timezone)
    if now_s - time_s > _LONG_AGO_S:
        text = f"{text[:-6]} {datetime.fromtimestamp(time_s, ZoneInfo(timezone)).year}"
    elif not exact:
        text = text[:-6]
    return text if exact else f"about {text}"
