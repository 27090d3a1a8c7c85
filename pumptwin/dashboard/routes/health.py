"""How the service itself is doing."""

from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import JSONResponse, PlainTextResponse

from pumptwin.dashboard.context import ApiModel, Context

router = APIRouter()


class Rejected(ApiModel):
    """Messages of one topic that could not be read, for one reason."""

    time: str | None
    """When the last of them came."""
    topic: str
    reason: str
    sample: str
    count: int


@router.head("/health", include_in_schema=False)
@router.get("/health")
def health(context: Context, request: Request) -> JSONResponse:
    """The broker, database, backlog and disk. The status is 503 while the service is failing.

    Where credentials are needed and not given, the answer holds only `status`.
    """
    found: dict[str, Any] = context.service.health()
    shown = found if request.state.person.role else {"status": found["status"]}
    return JSONResponse(shown, 503 if found["status"] == "failing" else 200)


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(context: Context) -> PlainTextResponse:
    """The service's counters, for Prometheus."""
    return PlainTextResponse(context.service.metrics(), media_type="text/plain; version=0.0.4")


@router.get("/api/rejected")
def rejected(context: Context) -> list[Rejected]:
    """The messages that could not be read, each kind with a sample."""
    return [
        Rejected(
            time=context.time(row["time_s"]),
            **{k: row[k] for k in ("topic", "reason", "sample", "count")},
        )
        for row in context.service.rejected()
    ]
