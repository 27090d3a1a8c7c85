"""The fleet page's web application."""

from collections.abc import Collection, Sequence

from fastapi import APIRouter, FastAPI

from pumptwin.dashboard.access import Access
from pumptwin.dashboard.app import guarded_app
from pumptwin.dashboard.fleet.watch import FleetPlant, Watch, worst_first


def create_fleet_app(watches: Sequence[Watch], access: Access, names: Collection[str]) -> FastAPI:
    """It answers to loopback and to the host `names`."""
    router = APIRouter()

    @router.get("/api/fleet")
    async def fleet() -> list[FleetPlant]:
        """Each plant's health and most urgent alarms, with the plant that most needs help first."""
        return worst_first(watches)

    @router.get("/health")
    async def health() -> dict[str, str]:
        """That the fleet page itself is running."""
        return {"status": "ok"}

    about = "The health and the most urgent alarms of several monitors."
    return guarded_app([router], "fleet.html", about, access, names)
