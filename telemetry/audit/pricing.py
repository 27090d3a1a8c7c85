"""Each repair's saving: from the simulation where that is like the plant, or else from its duty."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pumptwin.engine.quantities import DAY_S, KWH_J
from pumptwin.engine.wording import listed
from pumptwin.telemetry.audit.degradations import Degradation
from pumptwin.telemetry.audit.duty import Duty
from pumptwin.telemetry.audit.savings import YEAR_S, Outcome, Saving, Savings
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.outputs import Snapshot
from pumptwin.telemetry.phrases import rounded, span

SIMULATION, MEASURED_DUTY = "simulation", "measured duty"
ALIKE = 0.75, 1.33
"""A measured energy or running time is like a simulated one between these multiples of it."""
WHOLE_CYCLES_S = 3.5 * DAY_S
"""Shorter readings may hold too few of the pumps' cycles to be set against their mean."""
_REMEDY = "add the plant's [stations], [controls] or [rules] to its file, and check its demands"


class Price(NamedTuple):
    """A saving, and how it was found."""

    saving: Saving | None = None
    method: str | None = None
    """None if its energy and cost are not known."""
    scale: float = 1.0
    """For the energy and the cost."""


def priced(
    plant: Plant,
    snapshot: Snapshot,
    faults: Sequence[Degradation],
    ranked: Sequence[Degradation],
    metered_kwh_per_s: float | None,
    duty: Duty | None,
) -> tuple[list[Price], list[str]]:
    """A price for each of `ranked`, and notices. Raises if the plant cannot be simulated."""
    study = Savings(plant, snapshot, faults)
    savings = [study.of(each) for each in ranked]
    scale = 1.0
    if metered_kwh_per_s and study.now.energy_kwh > 0:
        scale = metered_kwh_per_s * YEAR_S / study.now.energy_kwh
    found, notices = [], []
    for fault, saving in zip(ranked, savings, strict=True):
        if duty and duty.kept and plant.pumps:
            why = next(_differences(fault, study.outcomes, metered_kwh_per_s, duty), None)
        else:
            why = _ungoverned(plant, study.now)
        if not why:
            found.append(Price(saving, SIMULATION, scale))
            continue
        gains = duty.saving(fault, faults, snapshot) if duty else None
        energy_kwh, cost = gains or (0.0, 0.0)
        water_m3 = fault.lost_m3s * YEAR_S
        saving = Saving(energy_kwh, cost, water_m3, saving.capacity_m3h, 0.0, ({}, {}))
        found.append(Price(saving, MEASURED_DUTY if gains else None))
        how, aim = "cannot be priced", "price it"
        if duty and gains:
            how, aim = "is priced from the measured duty", "simulate it"
            how += (
                f" of the last {span(duty.seen_s)} of readings: the same volume, pumped with and "
                "without the fault"
            )
        notices.append(
            f"The repair of {fault.name} {how}. The simulation is not like the plant: {why}. "
            f"To {aim}, and to see what it endangers, {_REMEDY}."
        )
    if not ALIKE[0] < scale < ALIKE[1] and any(each.method == SIMULATION for each in found):
        notices.append(
            f"The plant lately used {scale:.2f} times the energy that its file's controls and "
            "demands give. The savings are scaled by that; check those in the file."
        )
    return found, notices


def _differences(
    fault: Degradation, outcomes: Sequence[Outcome], metered_kwh_per_s: float | None, duty: Duty
) -> Iterator[str]:
    """A fault may be newer than the readings, so they may be like any of the `outcomes`."""
    now, plant = outcomes[0], duty.model.plant
    pumps = [fault.element] if fault.kind == "pump_wear" else duty.around(fault)

    def telling(names: Sequence[str]) -> bool:
        return duty.seen_s >= WHOLE_CYCLES_S or not any(k.cycling & {*names} for k in outcomes)

    if pumps and telling(pumps):
        ran = duty.mean(pumps, "running")
        shares = [sum(each.run_shares[k] for k in pumps) for each in outcomes]
        if not _like(ran, shares):
            real, simulated = (rounded(24 * each, 2) for each in (ran, shares[0]))
            names = listed(pumps, "and", 6) + " together" * (len(pumps) > 1)
            yield f"{names} ran {real} hours a day, against {simulated} in the simulation"
    if metered_kwh_per_s or telling(list(plant.pumps)):
        used_kwh = (metered_kwh_per_s or duty.mean(list(plant.pumps), "power") / KWH_J) * YEAR_S
        if not _like(used_kwh, [each.energy_kwh for each in outcomes]):
            real, simulated = (f"{each / 365:,.0f}" for each in (used_kwh, now.energy_kwh))
            yield f"the pumps used {real} kWh a day, against {simulated} in the simulation"


def _like(measured: float, simulated: Sequence[float]) -> bool:
    return ALIKE[0] * min(simulated) <= measured <= ALIKE[1] * max(simulated)


def _ungoverned(plant: Plant, now: Outcome) -> str | None:
    """With no duty to go by: pumps that rest now, and that nothing in the file would start."""
    resting = [name for name, share in now.run_shares.items() if not share]
    if plant.stations or plant.controls or plant.rules or now.cycling or not resting:
        return None
    return f"nothing in it starts {listed(resting, 'or', 6)}"
