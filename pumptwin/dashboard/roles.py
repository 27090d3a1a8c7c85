"""The least role that each route needs."""

from fastapi import HTTPException, Request

from pumptwin.dashboard.users import ROLES, Role

OPEN = frozenset(
    {
        "/health",
        "/sign-in",
        "/sign-out",
        "/shared/look.css",
        "/static/dashboard.css",
        "/static/icon.svg",
        "/static/sign-in.js",
    }
)
"""The paths that need no credentials. The page's other files need a viewer's."""

NEEDS: dict[str, Role] = {
    "GET /metrics": "viewer",
    "GET /api/actions": "viewer",
    "GET /api/alarms": "viewer",
    "GET /api/baselines": "viewer",
    "GET /api/entries": "viewer",
    "GET /api/equipment": "viewer",
    "GET /api/fleet": "viewer",
    "GET /api/forecast": "viewer",
    "GET /api/condition": "viewer",
    "GET /api/condition/history": "viewer",
    "GET /api/plant": "viewer",
    "GET /api/rejected": "viewer",
    "GET /api/state": "viewer",
    "GET /api/trend": "viewer",
    "GET /api/trend.csv": "viewer",
    "GET /api/user": "viewer",
    "POST /api/what-if": "viewer",
    "POST /api/schedule": "viewer",
    "POST /api/alarms/{id}/acknowledge": "operator",
    "POST /api/alarms/{id}/shelve": "operator",
    "POST /api/alarms/{id}/unshelve": "operator",
    "POST /api/outages": "operator",
    "POST /api/positions": "operator",
    "POST /api/baseline": "engineer",
    "POST /api/baseline/trial": "engineer",
    "POST /api/baselines/{number}/restore": "engineer",
}


async def check_role(request: Request) -> None:
    """Runs before every route. One that is not listed is for engineers alone."""
    path, role = request.scope["route"].path, request.state.person.role
    needed = NEEDS.get(f"{request.method} {path}", "engineer")
    if path not in OPEN and role not in ROLES[ROLES.index(needed) :]:
        raise HTTPException(403, f"this needs the role of {needed}, and yours is {role}")
