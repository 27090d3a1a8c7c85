"""Compilation on numba's documented interfaces alone. Arrays are passed whole, not by address."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from pumptwin.engine.jit.cache import OPTIONS, announce, folder_for

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")


def compiled(function: F) -> F:
    """Let kernels call a function. From Python it stays plain Python."""
    return cast(F, register_jitable(**OPTIONS)(function))


def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep the result on disk."""
    folder, usual = folder_for(function.__code__.co_filename), numba.config.CACHE_DIR
    if not (folder and Path(f"{folder}-plain").is_dir()):
        announce()
    numba.config.CACHE_DIR = f"{folder}-plain"  # It is read when caching is switched on.
    try:
        return cast(F, numba.njit(nogil=True, cache=bool(folder), **OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = usual


def unchecked(function: F) -> F:
    return function


@compiled
def by_address(arrays: T) -> T:
    return arrays


@compiled
def address_of(function: Any, arrays: Any) -> int:
    return 0


@compiled
def call_at(function: Any, address: int, arrays: Any) -> bool:
    return bool(function(arrays))
