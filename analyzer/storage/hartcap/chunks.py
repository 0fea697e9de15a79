"""The blocks of a recording that hold bytes as they were heard."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from analyzer.model.evidence import Chunks, Direction, Ints
from analyzer.model.gather import fields_at, joined_ranges
from analyzer.storage.hartcap.layout import Blocks, BlockType, Loop

_CHUNKS_HEADER = np.dtype(
    [("base", "<i8"), ("position", "<u4"), ("chunks", "<u2"), ("size", "<u2"), ("flags", "<u2")]
)
_FIRST_CHUNKS_HEADER = np.dtype(
    [("base", "<i8"), ("chunks", "<u4"), ("size", "<u4"), ("marks", "<u4"), ("breaks", "<u4")]
)
POSITIONS = 1 << 32  # after which a block's position counts from 0 again
_CHUNK_ENTRY = np.dtype([("delay", "<u4"), ("size", "<u2")])
_FLAG_BITS = {"marks": 1, "framing_marks": 2, "breaks": 4, "holes": 8}
_DIRECTION_SHIFT = 4
_OFFSET = np.dtype("<u4")
_MEASURE = np.dtype("<f4")
_LATEST_TIME = 1 << 57  # past the year 6000


def pack_chunks(chunks: Chunks, position: int) -> bytes:
    """`position` counts the loop's earlier bytes in the file, so that a missing block shows."""
    base = int(chunks.times.min()) if len(chunks.times) else 0
    index = np.empty(len(chunks.ends), _CHUNK_ENTRY)
    index["delay"], index["size"] = chunks.times - base, np.diff(chunks.ends, prepend=0)
    flags = chunks.each_direction << _DIRECTION_SHIFT
    for name, bit in _FLAG_BITS.items():
        flags[getattr(chunks, name)] |= bit
    flagged = flags.tobytes() if flags.any() else b""
    counts = (base, position % POSITIONS, len(index), len(chunks.data), len(flagged))
    header = np.array(counts, _CHUNKS_HEADER).tobytes()
    measures = (values.astype(_MEASURE).tobytes() for values in chunks.measures.values())
    return b"".join((header, index.tobytes(), chunks.data, flagged, *measures))


def last_base_time(blocks: Blocks) -> int:
    return int.from_bytes(
        blocks.buffer[blocks.payload[-1] : blocks.payload[-1] + 8], "little", signed=True
    )


class Unpacked(NamedTuple):
    chunks: Chunks
    sizes: Ints  # of each block's bytes
    positions: Ints | None  # of each block; version 1 has none


def unpack_chunks(loop: Loop, blocks: Blocks) -> Unpacked:
    """Many blocks of one type at once, since a live recording has several for each second."""
    kind = blocks.kind[0]
    header = _CHUNKS_HEADER if kind == BlockType.CHUNKS else _FIRST_CHUNKS_HEADER
    if (blocks.stop - blocks.payload < header.itemsize).any():
        raise ValueError("a block is shorter than its header")
    heads = fields_at(blocks.buffer, blocks.payload, header)
    sizes = heads["size"].astype(np.int64)
    if kind == BlockType.CHUNKS:
        own = [heads["flags"]]
    else:
        own = [heads[name].astype(np.int64) * _OFFSET.itemsize for name in ("marks", "breaks")]
    lengths = [heads["chunks"].astype(np.int64) * _CHUNK_ENTRY.itemsize, sizes, *own]
    lengths += [sizes * _MEASURE.itemsize] * len(loop.measures)
    index, data, *sections = _sections(blocks, header.itemsize, lengths)

    entries = np.frombuffer(index, _CHUNK_ENTRY)
    ends = np.cumsum(entries["size"], dtype=np.int64)
    is_in_time = np.abs(heads["base"]).max() <= _LATEST_TIME
    if len(ends) and not (ends[-1] == len(data) and entries["size"].all() and is_in_time):
        raise ValueError("chunks do not add up")
    times = np.repeat(heads["base"], heads["chunks"])
    times += entries["delay"]
    measured = zip(loop.measures, sections[len(own) :], strict=True)
    measures = {name: np.frombuffer(values, _MEASURE) for name, values in measured}
    chunks = Chunks(loop.link, data, ends, times, measures=measures)
    if kind == BlockType.CHUNKS:
        positions = heads["position"].astype(np.int64)
        return Unpacked(_with_flags(chunks, sections[0], heads), sizes, positions)
    marks, breaks = (
        _offsets(sections[0], heads["marks"], sizes),
        _offsets(sections[1], heads["breaks"], sizes),
    )
    return Unpacked(replace(chunks, marks=marks, breaks=breaks), sizes, None)


def _sections(blocks: Blocks, start: int, lengths: Sequence[Ints]) -> list[bytes]:
    """Each part of the blocks, joined over all of them."""
    bounds = np.cumsum([blocks.payload + start, *lengths], axis=0)
    if (bounds[-1] > blocks.stop).any():
        raise ValueError("a block is shorter than its counts")
    return [joined_ranges(blocks.buffer, starts, stops) for starts, stops in pairwise(bounds)]


def _with_flags(chunks: Chunks, flagged: bytes, heads: NDArray[Any]) -> Chunks:
    if not flagged:
        return chunks
    flags = np.zeros(len(chunks.data), np.uint8)
    flags[np.repeat(heads["flags"] > 0, heads["size"])] = np.frombuffer(flagged, np.uint8)
    directions = flags >> np.uint8(_DIRECTION_SHIFT)
    if directions.max() > max(Direction):
        raise ValueError("no such direction")
    offsets: dict[str, Any] = {
        name: np.flatnonzero(flags & bit != 0) for name, bit in _FLAG_BITS.items()
    }
    return replace(chunks, directions=directions if directions.any() else directions[:0], **offsets)


def _offsets(packed: bytes, counts: Ints, sizes: Ints) -> Ints:
    found = np.frombuffer(packed, _OFFSET).astype(np.int64)
    found += np.repeat(np.cumsum(sizes) - sizes, counts)
    if (np.diff(found) < 0).any() or (found >= sizes.sum()).any():
        raise ValueError("offsets out of order")
    return found
