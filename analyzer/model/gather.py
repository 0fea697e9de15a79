"""Many values out of one buffer at once."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from analyzer.model.evidence import Ints, Octets


def fields_at(buffer: Octets | bytes, positions: Ints, layout: DTypeLike) -> NDArray[Any]:
    """A value or a whole header from each position. A wide one costs no more than a narrow one."""
    dtype = np.dtype(layout)
    count = max(0, len(buffer) - dtype.itemsize + 1)
    return np.ndarray(count, f"V{dtype.itemsize}", buffer, strides=(1,))[positions].view(dtype)


def lookup(members: Iterable[int]) -> NDArray[np.bool_]:
    """For `take` to tell which 16-bit numbers are members, several times quicker than `isin`."""
    table = np.zeros(1 << 16, bool)
    table[list(members)] = True
    return table


def distinct(values: NDArray[Any]) -> NDArray[Any]:
    """As `np.unique`, which hashes and is several times slower on few values that repeat."""
    ordered = np.sort(values)
    return np.append(ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]])


def numbers_at(octets: Octets, positions: Ints, layout: str) -> Ints:
    return fields_at(octets, positions, layout).astype(np.int64)
