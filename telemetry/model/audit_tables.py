"""The plant file's `audit` and `repairs` tables."""

from typing import Any, Literal

from pydantic import Field

from pumptwin.engine import schema as s
from pumptwin.engine import units
from pumptwin.engine.errors import InputError
from pumptwin.engine.wording import shown
from pumptwin.telemetry.model.sensors import Amount

_LIKE = {"head_loss": ("m",), "pump_wear": ("%",), "well_loss": ("m", "%"), "leak": ("m3/h",)}


class AuditSettings(s.Table):
    """What `audit` values, and whether `monitor` runs it."""

    water_price: float = Field(0.0, ge=0)
    """Per m3, whatever the plant's other units, in the tariff's currency: what leaked water is
    worth beyond its energy."""
    monthly: bool = False
    """Whether `monitor` writes each month's audit to its data folder, and sends a notification."""


class Repair(s.Table):
    """What it costs to put one element right, and how far it may degrade first."""

    element: s.Id
    kind: Literal["head_loss", "pump_wear", "well_loss", "leak"]
    """The degradation that it removes, as alarms name it."""
    cost: float | None = Field(None, ge=0)
    """In the tariff's currency."""
    limit: Amount | None = None
    """The size by which it must be done, such as "3 m", "10 %" or "5 m3/h". If absent, that at
    which an alarm is severe."""

    def limit_in(self, unit: str) -> float | None:
        """The limit in a condition's unit."""
        return (
            None if self.limit is None else units.unit(unit).from_si(units.parse(self.limit, unit))
        )

    def faults(self, plant: Any) -> s.Faults:
        tables = {
            "head_loss": plant.LINK_TABLES,
            "pump_wear": ("pumps",),
            "well_loss": ("wells", "junctions"),
            "leak": (*plant.NODE_TABLES, *plant.LINK_TABLES),
        }
        yield from plant.refer("element", self.element, *tables[self.kind])
        like = _LIKE[self.kind][-1 if self.element in plant.junctions else 0]
        try:
            if self.limit is not None and units.parse(self.limit, like) <= 0:
                yield "limit", f"{shown(self.limit)} must be above zero"
        except InputError as error:
            yield "limit", str(error)
