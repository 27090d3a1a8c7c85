"""Compilation with numba.

`private` and `address` halve the time to compile, and make calls cheap, by way of numba's
internals. They are used only with a release that they were tested on, and only if all that they
need is there. Otherwise `public` does the same work more slowly, on documented interfaces alone.
"""

import os

import numba

TESTED_NUMBA = ("0.68",)

try:
    plain = os.environ.get("PUMPTWIN_PLAIN_JIT") or numba.config.DISABLE_JIT
    if plain or numba.__version__[:4] not in TESTED_NUMBA:
        raise ImportError
    from pumptwin.engine.jit.address import address_of, by_address, call_at
    from pumptwin.engine.jit.private import compiled, kernel, unchecked
except (ImportError, AttributeError):
    from pumptwin.engine.jit.public import (
        address_of,
        by_address,
        call_at,
        compiled,
        kernel,
        unchecked,
    )

__all__ = ["address_of", "by_address", "call_at", "compiled", "kernel", "unchecked"]
