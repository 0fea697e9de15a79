"""Many values out of one buffer at once."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from analyzer.model.evidence import Ints, Octets


def fields_at(buffer: Octets | bytes, positions: Ints, layout: DTypeLike) -> NDArray[Any]:
    """A value or a whole header from each position. A wide one costs no more than a narrow one."""
    dtype = np.dtype(layout)
    return _at_every_offset(buffer, dtype.itemsize)[positions].view(dtype)


def joined_ranges(buffer: Octets | bytes, starts: Ints, stops: Ints) -> bytes:
    """The ranges in a row. Those of one size are copied in one step."""
    sizes = stops - starts
    places, joined = np.cumsum(sizes) - sizes, np.empty(sizes.sum(), np.uint8)
    narrow = sizes.astype(np.min_scalar_type(sizes.max(initial=0)))  # which sorts much quicker
    order = np.argsort(narrow, kind="stable")
    ordered = narrow[order]
    for rows in np.split(order, np.flatnonzero(ordered[1:] != ordered[:-1]) + 1):
        if len(rows) and (size := int(sizes[rows[0]])):
            ranges = _at_every_offset(buffer, size)[starts[rows]]
            _at_every_offset(joined, size)[places[rows]] = ranges
    return joined.tobytes()


def _at_every_offset(buffer: Octets | bytes, size: int) -> NDArray[np.void]:
    return np.ndarray(max(0, len(buffer) - size + 1), f"V{size}", buffer, strides=(1,))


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
