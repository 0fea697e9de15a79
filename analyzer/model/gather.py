"""Many values out of one buffer at once."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from analyzer.model.evidence import Ints, Octets


def fields_at(buffer: Octets | bytes, positions: Ints, layout: DTypeLike) -> NDArray[Any]:
    """A value or a whole header from each position. A wide one costs no more than a narrow one."""
    dtype = np.dtype(layout)
    count = max(0, len(buffer) - dtype.itemsize + 1)
    return np.ndarray(count, f"V{dtype.itemsize}", buffer, strides=(1,))[positions].view(dtype)


def numbers_at(octets: Octets, positions: Ints, layout: str) -> Ints:
    return fields_at(octets, positions, layout).astype(np.int64)
