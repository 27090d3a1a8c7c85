"""The named users of a dashboard, in `users.json`.

Passwords are made here, at random, and are too long to guess. So a plain SHA-256 keeps them as safe
as a slow hash would, and each request can be checked against the file as it then is.
"""

import hashlib
import json
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal, get_args

from pydantic import BaseModel, ConfigDict

from pumptwin.engine.errors import InputError
from pumptwin.engine.replacing import put_in_place

Role = Literal["viewer", "operator", "engineer"]
ROLES: tuple[Role, ...] = get_args(Role)
"""Each may do all that those before it may."""

VERSION = 1
LONGEST_NAME = 100
_LETTERS = "abcdefghijkmnpqrstuvwxyz23456789"
"""None looks like another. Twenty of them hold 100 bits."""


class User(BaseModel):
    """What is kept of a user."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    role: Role
    sha256: str
    added: str


class _File(BaseModel):
    version: Literal[1]
    users: dict[str, User]


def digest(secret: bytes) -> str:
    """What is kept in the place of a secret."""
    return hashlib.sha256(secret).hexdigest()


class Users:
    """The users of a data folder."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / "users.json"

    def read(self) -> dict[str, User] | None:
        """By name; None if no user was ever added."""
        try:
            document = json.loads(self.path.read_bytes())
            if document["version"] > VERSION:
                raise InputError(
                    f"{self.path} has version {document['version']} of its format and this "
                    f"pumptwin reads up to {VERSION}; upgrade pumptwin"
                )
            return _File.model_validate(document).users
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise InputError(f"{self.path} cannot be read: {error.strerror}") from None
        except InputError:
            raise
        except (ValueError, TypeError, KeyError):
            raise InputError(
                f"{self.path} is damaged; restore it, or delete it and add the users again"
            ) from None

    def add(self, name: str, role: str) -> str:
        """Gives the new user's password, which is kept nowhere."""
        if role not in ROLES:
            raise InputError(f"there is no role {role!r}; give viewer, operator or engineer")
        plain = name.isprintable() and name == name.strip() and ":" not in name
        if not plain or not 0 < len(name) <= LONGEST_NAME:
            raise InputError(
                f"{name!r} cannot be a name; give up to {LONGEST_NAME} printable characters, "
                "with no colon, and no space at either end"
            )
        password = "-".join("".join(secrets.choice(_LETTERS) for _ in range(5)) for _ in range(4))
        added = datetime.now(UTC).isoformat(timespec="seconds")
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self._changing() as users:
            if name.casefold() in map(str.casefold, users):
                raise InputError(
                    f"{name} is a user already; for a new role or password, revoke and add again"
                )
            users[name] = User(role=role, sha256=digest(password.encode()), added=added)
        return password

    def revoke(self, name: str) -> None:
        """The file stays when its last user goes, so that the dashboard stays shut."""
        if name not in (self.read() or {}):
            raise InputError(f"{self.path} has no user {name!r}; `pumptwin users list` names them")
        with self._changing() as users:
            users.pop(name, None)

    @contextmanager
    def _changing(self) -> Iterator[dict[str, User]]:
        """The draft is the lock too, so that one command cannot undo another's change."""
        draft = self.path.with_suffix(".lock")
        try:
            file = draft.open("x", encoding="utf-8")
        except FileExistsError:
            raise InputError(
                f"another command is changing the users; try again, or if none is, delete {draft}"
            ) from None
        try:
            with file:
                users = self.read() or {}
                yield users
                file.write(_File(version=1, users=users).model_dump_json(indent=2) + "\n")
                file.flush()
                os.fsync(file.fileno())
            # The monitor may run under another account than this command.
            draft.chmod(0o644)
            put_in_place(draft, self.path)
        except BaseException:
            draft.unlink(missing_ok=True)
            raise
