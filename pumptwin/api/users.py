"""The people who may use a dashboard. A running one takes up each change at once."""

import builtins
from pathlib import Path

from pumptwin.api.arguments import Location
from pumptwin.dashboard.users import Users

__all__ = ["add", "list", "revoke"]


def add(name: str, *, role: str, data: Location = "pumptwin-data") -> str:
    """Add a "viewer", an "operator" or an "engineer" to a data folder, and give their password."""
    return Users(Path(data)).add(name, role)


def revoke(name: str, *, data: Location = "pumptwin-data") -> None:
    """End a user's password and sessions. Their name stays in the log."""
    Users(Path(data)).revoke(name)


def list(*, data: Location = "pumptwin-data") -> builtins.list[dict[str, str]]:
    """Each user's `name`, `role`, and the time when they were `added`."""
    users = Users(Path(data)).read() or {}
    return [{"name": k, "role": user.role, "added": user.added} for k, user in users.items()]
