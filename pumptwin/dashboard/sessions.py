"""The browsers that are signed in, in `sessions.json`, so that a restart signs nobody out."""

import hmac
import logging
import secrets
import threading
import time
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from pumptwin.dashboard.users import digest
from pumptwin.engine.errors import InputError
from pumptwin.engine.files.plant.writer import replace_file

log = logging.getLogger(__name__)

LIFETIME_S = 30 * 86400
MOST_SESSIONS = 20
"""For one name. Its oldest gives way to a new one."""


class Session(BaseModel):
    """It holds neither the cookie nor the password."""

    name: str
    proof: str
    ends_s: float

    def rests_on(self, cookie: str, sha256: str) -> bool:
        """Whether it was begun with the password that has this hash."""
        return secrets.compare_digest(self.proof.encode(), _proof(cookie, sha256).encode())


class _File(BaseModel):
    version: Literal[1]
    sessions: dict[str, Session]


class Sessions:
    """By the hash of each one's cookie."""

    def __init__(self, folder: Path) -> None:
        self._path, self._lock = folder / "sessions.json", threading.Lock()
        self._open: dict[str, Session] = {}
        try:
            self._open = _File.model_validate_json(self._path.read_bytes()).sessions
        except (FileNotFoundError, NotADirectoryError):
            pass
        except (OSError, ValueError):
            log.warning("%s cannot be read, so everyone has to sign in again", self._path)

    def find(self, cookie: str) -> Session | None:
        """None if it is unknown or over."""
        found = self._open.get(digest(cookie.encode()))
        return found if found and found.ends_s > time.time() else None

    def begin(self, name: str, sha256: str) -> str:
        """Gives the cookie."""
        cookie, now_s = secrets.token_urlsafe(), time.time()
        session = Session(name=name, proof=_proof(cookie, sha256), ends_s=now_s + LIFETIME_S)
        with self._lock:
            kept = {key: each for key, each in self._open.items() if each.ends_s > now_s}
            kept[digest(cookie.encode())] = session
            for key in [key for key, each in kept.items() if each.name == name][:-MOST_SESSIONS]:
                del kept[key]
            self._keep(kept)
        return cookie

    def end(self, cookie: str) -> None:
        """A copy of the cookie is worth nothing after this."""
        with self._lock:
            if (ended := digest(cookie.encode())) in self._open:
                self._keep({key: each for key, each in self._open.items() if key != ended})

    def _keep(self, sessions: dict[str, Session]) -> None:
        self._open = sessions
        try:
            replace_file(self._path, _File(version=1, sessions=sessions).model_dump_json())
        except InputError as error:  # with a full disk, people must still get in to see it
            log.warning("%s; a restart will forget the last signing in or out", error)


def _proof(cookie: str, sha256: str) -> str:
    return hmac.new(cookie.encode(), sha256.encode(), "sha256").hexdigest()
