"""The tariff as a search sees it: prices by the minute, and a few periods of like price."""

import numpy as np

from pumptwin.engine.files.inp.units import time_of_day
from pumptwin.engine.solver.layout import Floats
from pumptwin.sim.model.plant import OperatedPlant
from pumptwin.sim.patterns import factors_at, start_of, weekly_steps

DAY_S, DAY_MINUTES = 86400, 1440
MOST_PERIODS = 4
"""A tariff with more prices than this is cut into as many classes, of about equal hours."""
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def start_clock_s(plant: OperatedPlant) -> int:
    """The time of day at which the run starts."""
    start = start_of(plant)
    return start.hour * 3600 + start.minute * 60 + start.second


def weekly_prices(plant: OperatedPlant) -> Floats:
    """By weekday and minute of the wall clock, the sum of each pump's price over its mean.

    A price that follows a pattern counts as its mean over the days of the run. Of seasons, the
    one in which the run starts is taken.
    """
    tariff, minutes_s = plant.tariff, np.arange(7 * DAY_MINUTES).reshape(7, -1) * 60.0 + 30
    steps = weekly_steps(tariff, start_of(plant).month)
    by_period = steps.factors[steps.knots_s.searchsorted(minutes_s, "right") - 1]
    days = np.arange(min(max(round(plant.run.duration_s / DAY_S), 1), 31))[:, None]
    times_s = start_of(plant).timestamp() + (minutes_s[0] - start_clock_s(plant)) % DAY_S
    total = np.zeros_like(by_period)
    for pump in plant.pumps.values():
        prices = by_period if pump.price is None else np.full(1, pump.price)
        if pattern := pump.price_pattern or tariff.pattern:
            price = tariff.price if pump.price is None else pump.price
            prices = price * factors_at(plant, pattern, times_s + days * DAY_S).mean(axis=0)
        total += prices / (abs(prices).mean() or 1.0)
    return total.round(9)


def classes_of(prices: Floats) -> np.ndarray:
    """The number of each price's period, from 0 for the cheapest.

    >>> classes_of(np.array([4.2, 1.4, 4.2, 8.0])).tolist()
    [1, 0, 1, 2]
    """
    if len(np.unique(prices)) > MOST_PERIODS:
        edges = np.quantile(prices, np.arange(1, MOST_PERIODS) / MOST_PERIODS)
        prices = np.digitize(prices, edges).astype(float)
    return np.unique(prices, return_inverse=True)[1].reshape(prices.shape)


def period_lines(classes: np.ndarray) -> list[tuple[dict[str, object], int]]:
    """For each change of period in a week, the `at` and `days` of a timetable, and the period."""
    days: dict[tuple[int, int], list[str]] = {}
    week = classes.ravel()
    changes = np.flatnonzero(week != np.roll(week, 1))
    for minute in changes.tolist() or range(0, len(week), DAY_MINUTES):
        day, at = divmod(minute, DAY_MINUTES)
        days.setdefault((at, int(week[minute])), []).append(_WEEKDAYS[day])
    return [
        ({"at": time_of_day(60 * at), **({"days": named} if len(named) < 7 else {})}, period)
        for (at, period), named in sorted(days.items())
    ]
