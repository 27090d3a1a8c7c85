"""What both ways of compiling share: the options, and a cache that notices any edit."""

import hashlib
import os
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba

# Sums may be reordered and fused, but NaN and infinity keep their meaning.
OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz", "arcp"}}
_ENGINE = Path(__file__).parents[1]


def folder_for(source: str) -> str | None:
    """Where the kernels of a source file are kept; None if no folder can be written."""
    folder = _cache_folder()
    return f"{folder}/{_fingerprint(Path(source).parent)}" if folder else None


@cache
def _cache_folder() -> Path | None:
    """The first folder that can be written to, and that no other user controls."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    chosen = os.environ.get("NUMBA_CACHE_DIR") or home
    for parent, name in ((chosen, "pumptwin"), (tempfile.gettempdir(), f"pumptwin-{user}")):
        with suppress(OSError, RuntimeError):
            folder = Path(parent).expanduser() / name
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            if folder.stat().st_uid == user:
                return folder
    return None


@cache
def _fingerprint(folder: Path) -> str:
    """A hash of all that a kernel in this folder can call; numba itself checks one file."""
    digest = hashlib.sha256(numba.__version__.encode())
    for source in (_ENGINE / "jit", _ENGINE / "laws", _ENGINE / "solver", folder):
        for path in sorted(source.glob("*.py")):
            text = path.read_bytes()
            if source.name != "laws" or b"@compiled" in text:
                digest.update(text)
    return digest.hexdigest()[:16]


@cache
def announce() -> None:
    print("Compiling the solver. This happens once and takes under a minute.", file=sys.stderr)
