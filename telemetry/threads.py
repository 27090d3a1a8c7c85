"""Linear algebra on one thread.

The monitor's matrices are small. BLAS threads gain nothing on them, and on a busy machine they
wait for each other, which makes a replay many times slower.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  # It has a BLAS of its own, which must be loaded to be found.
from threadpoolctl import ThreadpoolController

_pools = cache(ThreadpoolController)


@contextmanager
def one_thread() -> Iterator[None]:
    """A decorator, or a context, after which the caller's own setting holds again."""
    with _pools().limit(limits=1, user_api="blas"):
        yield
