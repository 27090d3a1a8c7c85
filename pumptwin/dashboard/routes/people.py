"""Signing in and out."""

import logging

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import Field

from pumptwin.dashboard.access import Access
from pumptwin.dashboard.context import ApiModel
from pumptwin.dashboard.identity import SignedIn
from pumptwin.dashboard.sessions import LIFETIME_S
from pumptwin.dashboard.users import LONGEST_NAME, Role

log = logging.getLogger(__name__)
router = APIRouter()


class Credentials(ApiModel):
    """A user's name and password, or any name and the token."""

    name: str = Field(max_length=LONGEST_NAME)
    password: str = Field(max_length=1000)


class User(ApiModel):
    """Who is signed in."""

    name: str
    """Empty if nobody is."""
    role: Role
    session: bool
    """Whether they signed in at /sign-in, and so can sign out."""


@router.get("/api/user")
def user(name: SignedIn, request: Request) -> User:
    """The name under which this request's actions would be logged, and its role."""
    person = request.state.person
    return User(name=name, role=person.role, session=bool(person.cookie))


@router.post("/sign-in", status_code=204)
def sign_in(given: Credentials, request: Request, response: Response) -> None:
    """Begin a browser's session, which a cookie carries."""
    access: Access = request.app.state.access
    cookie = access.sign_in(given.name, given.password.encode())
    if cookie is None:
        if access.fault:
            raise HTTPException(503, "the list of users cannot be read; see the monitor's log")
        raise HTTPException(401, "the name or the password is wrong")
    log.info("%r signed in", given.name)
    _set_cookie(request, response, cookie, LIFETIME_S)


@router.post("/sign-out", status_code=204)
def sign_out(request: Request, response: Response) -> None:
    """End this browser's session."""
    access: Access = request.app.state.access
    access.sessions.end(request.cookies.get(access.cookie_name, ""))
    _set_cookie(request, response, "", 0)


def _set_cookie(request: Request, response: Response, value: str, age_s: int) -> None:
    # With no path, it holds for the folder of this route, which may be a proxy's prefix.
    name, secure = request.app.state.access.cookie_name, request.url.scheme == "https"
    response.set_cookie(name, value, age_s, path=None, secure=secure, httponly=True, samesite="lax")
