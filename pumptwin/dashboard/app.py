"""The web application: its routes, its files and its refusals."""

import mimetypes
from collections.abc import Collection, Iterable
from importlib.resources import files
from pathlib import Path

from fastapi import APIRouter, Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, Response
from fastapi.staticfiles import StaticFiles

from pumptwin.dashboard.access import Access
from pumptwin.dashboard.context import AppContext
from pumptwin.dashboard.guards import Guards
from pumptwin.dashboard.refusals import FieldError
from pumptwin.dashboard.roles import check_role
from pumptwin.dashboard.routes import (
    actions,
    alarms,
    baselines,
    condition,
    entries,
    equipment,
    futures,
    health,
    live,
    people,
    plant,
    trends,
)
from pumptwin.engine.errors import InputError, PumptwinError
from pumptwin.report.page import plotly_script
from pumptwin.telemetry.service.service import Service
from pumptwin.telemetry.store.database import DamageError

API_VERSION = "1"
_ABOUT = (
    "All that the dashboard shows and logs. Nothing here commands the plant. A sensor's values are "
    "in its own unit, and the model's in the `units` of /api/plant. Times are ISO 8601 with the "
    "plant's offset; a time that you give without an offset is on the plant's clock. A refusal is "
    "a 4xx status with its reason in `detail`. If one value is at fault, `field` is its path and "
    "`reason` what is wrong with it."
)


def create_app(service: Service, access: Access, names: Collection[str] = ()) -> FastAPI:
    """The dashboard of a service. It answers to loopback and to the host `names`."""
    subjects = (
        health,
        plant,
        live,
        trends,
        equipment,
        alarms,
        actions,
        entries,
        baselines,
        futures,
        condition,
    )
    app = guarded_app([each.router for each in subjects], "index.html", _ABOUT, access, names)
    app.state.context = AppContext(service)
    _add_file(app, "/plotly.js", plotly_script())
    return app


def guarded_app(
    routers: Iterable[APIRouter], page: str, about: str, access: Access, names: Collection[str]
) -> FastAPI:
    """A page and its routes, behind the guards and the check of roles."""
    app = FastAPI(
        title="pumptwin",
        version=API_VERSION,
        description=about,
        docs_url=None,
        redoc_url=None,
        dependencies=[Depends(check_role)],
    )
    app.state.access = access
    for router in (*routers, people.router):
        app.include_router(router)
    # Windows may have registered scripts as plain text, which browsers refuse to run.
    mimetypes.add_type("text/javascript", ".js")
    static = Path(str(files("pumptwin.dashboard") / "static"))
    _add_file(app, "/", static / page)
    _add_file(app, "/docs", static / "docs.html")
    app.mount("/static", StaticFiles(directory=static))
    app.mount("/shared", StaticFiles(directory=str(files("pumptwin.report") / "static")))
    app.add_exception_handler(RequestValidationError, _malformed)
    app.add_exception_handler(PumptwinError, _refused)
    app.add_exception_handler(DamageError, _damaged)
    app.add_middleware(Guards, access=access, names=names)
    return app


def _add_file(app: FastAPI, route: str, path: Path) -> None:
    server = StaticFiles(directory=path.parent)

    async def send(request: Request) -> Response:
        return await server.get_response(path.name, request.scope)

    app.add_route(route, send, include_in_schema=False)


async def _malformed(_: Request, error: Exception) -> JSONResponse:
    assert isinstance(error, RequestValidationError)
    faults = [
        "the body is not valid JSON"
        if fault["type"] == "json_invalid"
        else f"{'.'.join(map(str, fault['loc'][1:])) or 'the body'}: {fault['msg']}"
        for fault in error.errors()[:10]
    ]
    first = error.errors()[0]
    return _refusal(
        422,
        detail="\n".join(faults),
        field=".".join(map(str, first["loc"][1:])),
        reason=first["msg"],
    )


async def _refused(_: Request, error: Exception) -> JSONResponse:
    if isinstance(error, FieldError):
        return _refusal(422, detail=str(error), field=error.field, reason=error.reason)
    return _refusal(422 if isinstance(error, InputError) else 409, detail=str(error))


async def _damaged(_: Request, error: Exception) -> JSONResponse:
    return JSONResponse({"detail": str(error)}, 503)


def _refusal(status: int, **texts: str) -> JSONResponse:
    # JSON can carry half a surrogate pair, which UTF-8 cannot.
    return JSONResponse({k: v.encode(errors="replace").decode() for k, v in texts.items()}, status)
