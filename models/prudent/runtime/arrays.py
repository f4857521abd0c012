"""Names for the array types that pass between modules, and the checks on arrays read from a stored model."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
ShortInts = NDArray[np.int32]
Bytes = NDArray[np.uint8]
Flags = NDArray[np.bool_]


def require(condition: Any, what: str) -> None:
    """Kernels do not check indices, so whatever they index by is checked once, on loading."""
    if not np.all(condition):
        raise ValueError(f"inconsistent {what}")


def require_shape(array: NDArray[Any], *shape: int) -> None:
    require(array.shape == shape, "array shapes")


def require_spans(starts: NDArray[Any], stops: NDArray[Any], size: int) -> None:
    require((starts >= 0) & (starts <= stops) & (stops <= size), "index ranges")
