"""The layout of a .hartcap file, as docs/recording.md describes it."""

import json
import struct
import zlib
from collections.abc import Sequence
from dataclasses import asdict
from enum import IntEnum
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from analyzer.model.evidence import MEASURES, Event, Ints, Link
from analyzer.model.gather import fields_at

SIGNATURE = b"\x89HARTCAP\r\n"
VERSION = 2
# The version is repeated inverted, so that damage to it is not taken for a newer format.
FILE_HEADER = struct.Struct("<10sHH")
_SYNC = b"\xc5HB\x1a"
_BLOCK_HEADER = np.dtype(
    [("sync", "S4"), ("crc", "<u4"), ("size", "<u4"), ("kind", "u1"), ("loop", "<u2")]
)
_CHECKED_FROM = 8  # the CRC covers the rest of the block
_MAX_PAYLOAD = 1 << 24
TICK = struct.Struct("<q")


class BlockType(IntEnum):
    LINK = 1
    FIRST_CHUNKS = 2  # of version 1, and only read
    EVENT = 3
    TICK = 4
    RECORDS = 5
    CHUNKS = 6


class _Measured(msgspec.Struct):
    measures: list[str] = []


class Loop(NamedTuple):
    """What a link block declares."""

    link: Link
    measures: Sequence[str]


def file_header() -> bytes:
    return FILE_HEADER.pack(SIGNATURE, VERSION, VERSION ^ 0xFFFF)


def block(kind: BlockType, loop: int, payload: bytes) -> bytes:
    checked = struct.pack("<IBH", len(payload), kind, loop) + payload
    return _SYNC + struct.pack("<I", zlib.crc32(checked)) + checked


class Blocks(NamedTuple):
    """Where whole blocks lie in a buffer."""

    buffer: bytes
    start: Ints
    stop: Ints
    kind: Ints
    loop: Ints

    @property
    def payload(self) -> Ints:
        return self.start + _BLOCK_HEADER.itemsize

    def take(self, chosen: slice | Ints | NDArray[np.bool_]) -> "Blocks":
        return Blocks(self.buffer, *(column[chosen] for column in self[1:]))


def find_blocks(buffer: bytes, ended: bool) -> tuple[Blocks, int]:
    """The blocks whose CRC is right, and the offset from which more bytes could complete one."""
    undecided = len(buffer) if ended else max(0, len(buffer) - _BLOCK_HEADER.itemsize + 1)
    start = np.flatnonzero(
        np.frombuffer(buffer, np.uint8)[: 1 - _BLOCK_HEADER.itemsize] == _SYNC[0]
    )
    heads = fields_at(buffer, start, _BLOCK_HEADER)
    is_plausible = (heads["sync"] == _SYNC) & (heads["size"] <= _MAX_PAYLOAD)
    start, heads = start[is_plausible], heads[is_plausible]
    stop = start + _BLOCK_HEADER.itemsize + heads["size"]
    is_whole, view = stop <= len(buffer), memoryview(buffer)
    spans = zip((start + _CHECKED_FROM).tolist(), (stop * is_whole).tolist(), strict=True)
    is_right = is_whole & (heads["crc"] == [zlib.crc32(view[first:last]) for first, last in spans])
    # What was heard may itself look like a block.
    reach = np.maximum.accumulate(np.append(0, stop * is_right))
    is_outside = start >= reach[:-1]
    if not ended:
        undecided = int(start[is_outside & ~is_whole].min(initial=max(undecided, reach[-1])))
    blocks = Blocks(buffer, start, stop, heads["kind"], heads["loop"])
    return blocks.take(is_right & is_outside & (start < undecided)), undecided


def holds_recording(head: bytes) -> bool:
    """By its signature or, where the start is lost, by a whole block."""
    return head.startswith(SIGNATURE) or (
        _SYNC in head and len(find_blocks(head, True)[0].start) > 0
    )


def pack_link(loop: Loop) -> bytes:
    return json.dumps(asdict(loop.link) | {"measures": loop.measures}).encode()


def unpack_link(payload: bytes) -> Loop:
    link = msgspec.json.decode(payload, type=Link)
    measures = msgspec.json.decode(payload, type=_Measured).measures
    is_possible = 0 < link.baud < 1 << 31 and abs(link.utc_offset or 0) <= 86_400
    if not is_possible or not set(measures) <= set(MEASURES):
        raise ValueError("out of range")
    return Loop(link, measures)


def ends_file(event: Event) -> bool:
    return event.kind in ("closed", "continued") and not event.loop


def pack_event(event: Event) -> bytes:
    return json.dumps(asdict(event) | {"frame": event.frame.hex()}).encode()


def unpack_event(payload: bytes) -> Event:
    described = msgspec.json.decode(payload, type=dict[str, object])
    frame = bytes.fromhex(str(described.get("frame", "")))
    return msgspec.convert(described | {"frame": frame}, Event)
