"""What `check` says of sensors that are sound, but may not do what their author expects."""

from collections.abc import Iterator

from pumptwin.engine.wording import listed
from pumptwin.telemetry.estimation.measurement_model import Model
from pumptwin.telemetry.model.channels import Channel
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.model.signals import LONGEST_MEAN_S
from pumptwin.telemetry.screening.steps import limits_of


def sensor_notices(plant: Plant) -> Iterator[str]:
    """The sensors that the monitor will not use, and percentages that are easily mistaken."""
    channels = list(plant.channels.values())
    roles = Model(plant.planned()).mapping.roles() if any(c.quantity for c in channels) else {}
    unused: dict[str, list[str]] = {}
    for k, channel in enumerate(channels):
        if reason := _why_unused(channel, plant, in_model=k in roles):
            unused.setdefault(reason, []).append(channel.id)
        if channel.quantity == "level" and channel.unit == "%" and channel.range:
            ends = channel.to_si(0.0), channel.to_si(100.0)
            if channel.range != ends:
                yield (
                    f"{channel.id} is read in % of the tank's max_level, {ends[1]:g} m, and not of "
                    'its range; if it is of the range, write unit = "% of span"'
                )
    for reason, ids in unused.items():
        yield f"the monitor will store but not use {listed(ids, 'and', 8)}: {reason}"


def _why_unused(channel: Channel, plant: Plant, *, in_model: bool) -> str:
    if channel.averaged and (channel.sensor.period_s or 0.0) > LONGEST_MEAN_S:
        return "a mean over more than an hour is not judged; have it sent more often"
    if (
        in_model
        or channel.sensor.suspends_s is not None
        or any(limit is not None for limit in limits_of(channel, plant))
    ):
        return ""
    if channel.quantity:
        return "the model neither takes nor predicts that quantity there; give it a limit"
    return "give it `measures` or a limit"
