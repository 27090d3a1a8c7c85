"""Arrays as text, so that a saved state is plain JSON and comes back bit for bit."""

import base64
import zlib
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]


def pack(array: NDArray[Any]) -> str:
    """The array's bytes, compressed, in base 64."""
    return base64.b64encode(zlib.compress(array.tobytes(), 1)).decode()


def unpack(text: str, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """The inverse of `pack`, as a flat array.

    >>> unpack(pack(np.array([0.1, np.nan]))).tolist()
    [0.1, nan]
    """
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), dtype).copy()
