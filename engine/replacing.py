"""Putting a finished draft in the place of a file."""

import sys
import time
from pathlib import Path

_PATIENCE_S = 2.0
"""A reader such as the monitor or a virus scanner lets go well within this."""


def put_in_place(draft: Path, target: Path) -> None:
    """Rename in one step. Windows refuses while either file is open, so there it waits a little."""
    give_up_s = time.monotonic() + _PATIENCE_S
    while True:
        try:
            draft.replace(target)
            return
        except PermissionError as error:
            if sys.platform != "win32":
                raise
            if time.monotonic() > give_up_s:
                reason = "it is read-only, or open in another program; close it there"
                raise PermissionError(error.errno, reason, str(target)) from error
            time.sleep(0.05)
