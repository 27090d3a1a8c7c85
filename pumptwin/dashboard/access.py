"""Whom a token, a password or a cookie stands for."""

import logging
import secrets
from pathlib import Path
from typing import NamedTuple

from pumptwin.dashboard.sessions import Sessions
from pumptwin.dashboard.users import Role, User, Users, digest
from pumptwin.engine.errors import InputError

log = logging.getLogger(__name__)


class Person(NamedTuple):
    """Who makes a request. Without a role, they are not let in."""

    name: str = ""
    role: Role | None = None
    cookie: str = ""
    """That of their session, if they came with one."""


class Access:
    """The token, which has an engineer's rights under any name, and a data folder's users.

    With neither, everyone has those rights. Once there have been users it stays shut, even if their
    file is deleted.
    """

    def __init__(self, token: str | None, folder: Path) -> None:
        self.token = token
        self._token_sha256 = digest(token.encode()) if token else ""
        self._users, self.sessions = Users(folder), Sessions(folder)
        self.has_users = self._users.read() is not None
        self.fault = ""
        """Why the users cannot be read, if they cannot."""
        # A browser sends a host's cookies to all of its ports, where other plants may be.
        self.cookie_name = f"pumptwin-{digest(bytes(folder.resolve()))[:8]}"

    @property
    def shut(self) -> bool:
        """Whether credentials are needed."""
        return bool(self.token) or self.has_users

    def identify(self, name: str, secret: bytes, cookie: str = "") -> Person:
        """A user's password needs no name, so that it can be a bearer token."""
        users, given = self._current(), digest(secret)
        if not self.shut or secrets.compare_digest(given, self._token_sha256):
            return Person(name, "engineer")
        for known, user in users.items():
            named = name.strip().casefold() in ("", known.casefold())
            if secrets.compare_digest(given.encode(), user.sha256.encode()) and named:
                return Person(known, user.role)
        if cookie and (session := self.sessions.find(cookie)):
            if (own := users.get(session.name)) and session.rests_on(cookie, own.sha256):
                return Person(session.name, own.role, cookie)
            if self.token and session.rests_on(cookie, self._token_sha256):
                return Person(session.name, "engineer", cookie)
        return Person()

    def sign_in(self, name: str, password: bytes) -> str | None:
        """The cookie of a new session; None if the name or the password is wrong."""
        person = self.identify(name, password)
        if not self.shut or not person.role:
            return None
        return self.sessions.begin(person.name, digest(password))

    def _current(self) -> dict[str, User]:
        try:
            users, self.fault = self._users.read(), ""
        except InputError as error:
            if str(error) != self.fault:
                log.warning("%s. No user is let in meanwhile", error)
            users, self.fault = {}, str(error)
        self.has_users |= users is not None
        return users or {}
