"""Bytes as arrays, so that many headers are read at once."""

import numpy as np
from numpy.typing import NDArray

from analyzer.model.evidence import Octets
from decoders.frame import LONGEST_FRAME, header_size

Bools = NDArray[np.bool_]
HEADER_SIZES = np.array([header_size(byte) for byte in range(256)])
# Masks for the first 0 to 8 bytes of a little-endian word.
FIRST_BYTES = np.array([(1 << 8 * count) - 1 for count in range(9)], np.uint64)


def padded(data: bytes) -> Octets:
    """The bytes with zeros after them, so that looking past a cut-off frame needs no check."""
    return np.frombuffer(data + bytes(LONGEST_FRAME + 16), np.uint8)
