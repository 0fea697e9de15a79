"""The headers of many frames at once. `decoders.frame` reads the same from a single frame."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from analyzer.model.evidence import Ints
from analyzer.model.gather import fields_at, lookup
from analyzer.model.octets import HEADER_SIZES, Bools
from analyzer.model.records import Fault, Kind
from analyzer.pipeline.framing.window import Window
from decoders import frame
from decoders.tables import CODES_WITH_DATA

UNKNOWN = -1
Columns = dict[str, NDArray[Any]]

_KINDS = np.array([Kind[frame.FRAME_TYPES.get(byte & 7, "noise")] for byte in range(256)], np.uint8)
_COMES_WITH_DATA = lookup(CODES_WITH_DATA)


def read_headers(window: Window, start: Ints, end: Ints, noise: Bools, checked: Bools) -> Columns:
    """Header columns, with UNKNOWN for what a frame lacks, and the faults of the frame itself.

    The check bytes of the `checked` frames are already known to be right.
    """
    octets = window.octets
    front = fields_at(octets, start, ">u8").astype(np.uint64)  # delimiter and address
    delimiter, first = (front >> 56).astype(np.uint8), (front >> 48).astype(np.uint8)
    header = HEADER_SIZES.take(delimiter)
    body, header = start + header, header.astype(np.int16)
    size = np.minimum(end - start, frame.LONGEST_FRAME).astype(np.int16) * ~noise
    kind = np.where(noise, np.uint8(Kind.noise), _KINDS.take(delimiter))
    is_long = delimiter >= frame.LONG_ADDRESS
    has_address = (size > 5) | (~is_long & (size > 1))

    number, count, code, status = (octets[at:].take(body - 2) for at in range(4))
    present = np.minimum(np.maximum(size - header, 0), count)  # bytes of status and data
    replies = kind != Kind.request.value
    has_status = replies & (present >= 2)
    rejected = code >= frame.COMM_ERROR

    command = _known((size >= header - 1) & ~noise, number, np.int32)
    skipped = np.minimum(replies * np.int16(2), present)
    escaped = command == frame.EXTENDED_COMMAND
    extended = escaped & (present - skipped >= 2)
    command[extended] = fields_at(octets, body[extended] + skipped[extended], ">u2")
    skipped[extended] += 2

    unchecked = np.flatnonzero(~checked) if checked.any() else slice(None)
    lacks_number = escaped & ~extended & (~replies | _COMES_WITH_DATA.take(code))
    # Each of these faults takes the place of those before it.
    faults = ((replies & (count < 2)) | lacks_number) * np.uint16(Fault.malformed)
    adds_up = checked.copy()
    adds_up[unchecked] = window.adds_up(start[unchecked], body[unchecked] + count[unchecked] + 1)
    faults[~adds_up] = Fault.checksum
    faults[size <= header + count] = Fault.truncated
    faults[noise] = Fault.noise
    return {
        "kind": kind,
        "master": _known(has_address, first < frame.PRIMARY_MASTER, np.int8),
        "poll_address": _known(has_address & ~is_long, first & frame.ADDRESS_BITS, np.int8),
        "address": _known(has_address & is_long, front >> 16 & frame.LONG_ADDRESS_BITS, np.int64),
        "command": command,
        "response_code": _known(has_status & ~rejected, code, np.int16),
        "device_status": _known(has_status & ~rejected, status, np.int16),
        "comm_error": _known(has_status & rejected, code, np.int16),
        "faults": faults,
        "data_offset": (header + skipped).astype(np.uint8),
        "data_size": (present - skipped).astype(np.uint8),
    }


def forget_cut(columns: Columns, cut: Bools) -> None:
    """What a logger did to a record is no fault, and leaves its status and data unproven."""
    columns["faults"][cut] = columns["data_size"][cut] = 0
    for name in ("response_code", "device_status", "comm_error"):
        columns[name][cut] = UNKNOWN


def _known(present: Bools, values: NDArray[Any], dtype: type[np.signedinteger]) -> NDArray[Any]:
    """UNKNOWN has all bits set, so this does what `np.where` would, and much quicker."""
    return np.asarray(values.astype(dtype) | (~present * np.int8(UNKNOWN)))
