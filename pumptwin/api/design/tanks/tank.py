"""`size tank`."""

import math

import numpy as np

from pumptwin.api.design.answer import Answer, Chart, paste, written
from pumptwin.api.design.given import File, Given, Number, Several, read
from pumptwin.api.design.tanks.daily_flows import demand_periods, pumping_periods
from pumptwin.engine.errors import InputError
from pumptwin.engine.quantities import DAY_S, has_dimension
from pumptwin.engine.sizing import tanks

_MOST_LISTED = 60


def tank(
    *,
    demand: str | None = None,
    pattern: Several | None = None,
    demand_file: File | None = None,
    population: Number | None = None,
    growth: Number | None = None,
    years: Number | None = None,
    allowance: str | None = None,
    margin: Number | None = None,
    other_demand: str | None = None,
    peak_factor: Number | None = None,
    inflow: str | None = None,
    pumping: Several | None = None,
    reserve: Several | None = None,
    refill: str | None = None,
    volume: str | None = None,
    height: str | None = None,
    max_height: str | None = None,
    max_diameter: str | None = None,
    roof: str | None = None,
    timezone: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Answer:
    """The volume that balances a demand and a pumping timetable, a reserve and its refill flow,
    and the shape that takes the least steel.

    The arguments are the command's flags.
    """
    given = Given(locals())
    answer = Answer("Tank", {"mean_demand_m3s": "m3/d", "peak_day_m3s": "m3/d"} | given.shown_in)
    outflows = demand_periods(given, _demand(answer, given), answer["notices"])
    needed = 0.0
    if outflows:
        drawn = sum((end - start) * flow for start, end, flow in outflows)
        answer["demand_m3s"] = drawn / outflows[-1][1]
        if given.has("inflow", "pumping", "pattern", "demand_file"):
            needed += _balance(answer, given, outflows, drawn)
    if given.has("reserve"):
        needed += _reserve(answer, given)
    held = given.get("volume", "m3", needed)
    if held < needed:
        answer["warnings"].append(f"The volume is less than the {needed:.0f} m3 that is needed.")
    if held > 1e-6:
        _shape(answer, given, held)
    elif not outflows:
        raise InputError("give --demand, --population, --demand-file, --reserve or --volume")
    given.finish("in this calculation")
    return answer


def _demand(answer: Answer, given: Given) -> float | None:
    """The mean flow on the day that the tank is sized for."""
    mean = given.maybe("demand", "m3/s")
    if mean is None and given.has("population"):
        people, growth = given.need("population", "-"), given.maybe("growth", "-", least=-0.5)
        if growth is not None:
            years = given.need("years", "-", least=0)
            if growth > 0.5 or years > 200:
                raise InputError('--growth or --years is too large; write them like "3.3 %" and 25')
            people = tanks.projected_population(people, growth=growth, years=years)
        if not given.has("allowance"):
            raise InputError('--allowance is missing; give it for one person, such as "150 L/d"')
        mean = tanks.mean_demand_m3s(
            people,
            allowance_m3s=given.need("allowance", "m3/s"),
            margin=given.get("margin", "-", 0.0, least=0),
            other_m3s=given.get("other_demand", "m3/s", 0.0, least=0),
        )
        answer.update(population=round(people), mean_demand_m3s=mean)
    if mean is not None and given.has("peak_factor"):
        mean = answer["peak_day_m3s"] = mean * given.need("peak_factor", "-")
    return mean


def _balance(answer: Answer, given: Given, outflows: list[tanks.Period], drawn: float) -> float:
    days = round(outflows[-1][1] / DAY_S)
    inflows, answer["inflow_m3s"] = pumping_periods(given, drawn, days, answer["notices"])
    curve = tanks.mass_curve(inflows, outflows)
    gaps = curve.gap_m3
    answer.update(surplus_m3=float(gaps.max()), deficit_m3=float(-gaps.min()) + 0.0)
    answer["balancing_volume_m3"] = curve.volume_m3
    if abs(gaps[-1]) > 0.005 * drawn:
        result = "overflow" if gaps[-1] > 0 else "run empty"
        answer["warnings"].append(
            f"The flows do not balance: {curve.inflow_m3[-1]:.0f} m3 comes in and {drawn:.0f} m3 "
            f"goes out, so a tank will {result} if they repeat."
        )
    columns = np.column_stack([curve.time_s, curve.inflow_m3, curve.outflow_m3, gaps])
    if len(columns) <= _MOST_LISTED:
        keys = ("time_s", "come_in_m3", "gone_out_m3", "gap_m3")
        answer["balance"] = [
            dict(zip(keys, row, strict=True)) for row in columns[1:].round(6).tolist()
        ]
    chart = Chart(answer, "Volume held for balancing", "time_s", "volume_m3")
    chart.line("Held", curve.time_s, gaps - gaps.min())
    return curve.volume_m3


def _reserve(answer: Answer, given: Given) -> float:
    """The sum of volumes, and of times for which the demand must be met."""
    stock, demand = 0.0, answer.get("demand_m3s", 0.0)
    for text in given.several("reserve"):
        timed = has_dimension(text, "time")
        if timed and not demand:
            raise InputError("--reserve is a time, which needs a demand; give --demand")
        stock += read(text, "s", "--reserve") * demand if timed else read(text, "m3", "--reserve")
    answer["reserve_m3"] = stock
    if demand:
        answer["reserve_lasts_s"] = stock / demand
    if refill_s := given.maybe("refill", "s"):
        answer["refill_flow_m3s"] = tanks.refill_flow_m3s(stock_m3=stock, refill_s=refill_s)
        answer["supply_flow_m3s"] = demand + answer["refill_flow_m3s"]
    return stock


def _shape(answer: Answer, given: Given, volume: float) -> None:
    decks = tanks.ROOF_DECKS[given.choice("roof", ("double", "single", "none"))]
    height = given.maybe("height", "m")
    if height:
        shape = tanks.shape_of_height(volume, height, decks)
    else:
        highest, widest = (given.get(key, "m", math.inf) for key in ("max_height", "max_diameter"))
        shape = tanks.least_steel(volume, decks=decks, max_height_m=highest, max_diameter_m=widest)
        if not given.has("roof"):
            answer["notices"].append("The steel counts a double-deck roof; --roof changes that.")
        heights = shape.height_m * np.geomspace(0.4, 2.5, 40)
        chart = Chart(answer, "Steel against height, at this volume", "height_m", "steel_m2")
        areas = [tanks.shape_of_height(volume, h, decks).steel_m2 for h in heights]
        chart.line("Any tank", heights, areas)
        chart.points("Least within the limits", [shape.height_m], [shape.steel_m2])
    answer.update(volume_m3=volume, diameter_m=shape.diameter_m, height_m=shape.height_m)
    answer["steel_m2"] = shape.steel_m2
    sizes = {"diameter": shape.diameter_m, "max_level": shape.height_m}
    paste(answer, {"tanks": {"new": {k: written(answer, "size_m", v) for k, v in sizes.items()}}})
