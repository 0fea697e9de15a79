"""Reading a recording: whole, cut short, damaged, growing or through a pipe."""

import io
import time
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import msgspec
import numpy as np

from analyzer.model.errors import InputError
from analyzer.model.evidence import SECOND, Chunks, Event, Ints, Link, Tick
from analyzer.model.gather import lookup
from analyzer.model.inputs import BATCH_SIZE, HEAD_SIZE, Input, ReadOptions
from analyzer.model.items import Stored
from analyzer.storage import parquet
from analyzer.storage.hartcap import layout
from analyzer.storage.hartcap.chunks import POSITIONS, last_base_time, unpack_chunks
from analyzer.storage.hartcap.layout import (
    FILE_HEADER,
    BlockType,
)

_WRITTEN_WITHIN = SECOND
_TAIL_SIZE = 1024
_FOLLOW_INTERVAL = 0.1
_CHUNKS = (BlockType.CHUNKS.value, BlockType.FIRST_CHUNKS.value)
_IS_CHUNKS, _IS_USUAL = lookup(_CHUNKS), lookup((*_CHUNKS, BlockType.TICK))
_NO_FAULT = "that is no fault of the loop"


def recognises(head: bytes) -> bool:
    return layout.holds_recording(head)


def read(source: Input, options: ReadOptions) -> Iterator[Chunks | Event | Tick | Stored]:
    if source.head.startswith(layout.SIGNATURE) and len(source.head) >= FILE_HEADER.size:
        _, version, inverted = FILE_HEADER.unpack_from(source.head)
        if version ^ inverted == 0xFFFF and version > layout.VERSION:
            raise InputError(
                f"{source.name}: recording format {version} is newer than this hartscope; "
                "upgrade hartscope to open it"
            )
    reader = _Reader(source.name)
    while True:
        if data := source.stream.read1(BATCH_SIZE):
            yield from reader.take(data, ended=False)
        elif options.follow and source.path and not reader.is_closed:
            time.sleep(_FOLLOW_INTERVAL)
        else:
            yield from reader.take(b"", ended=True)
            if source.loop:  # the recorder's own pipe has none, and its reader tells of its death
                yield from reader.note_open_end()
            return


def is_unfinished(path: Path) -> bool:
    """Whether this is a recording that has no closing event yet."""
    with path.open("rb") as file:
        if not recognises(file.read(HEAD_SIZE)):
            return False
        file.seek(max(0, file.seek(0, io.SEEK_END) - _TAIL_SIZE))
        reader = _Reader(str(path))
        list(reader.take(file.read(), ended=True))
    return not reader.is_closed


class _Reader:
    def __init__(self, name: str) -> None:
        self.is_closed = False
        self._name = name
        self._buffer = b""
        self._consumed = 0
        self._damaged_from: int | None = None
        self._losses = 0
        self._loops: dict[int, layout.Loop] = {}
        self._positions: dict[int, int | None] = {}  # that each loop's next block should have

    def take(self, data: bytes, ended: bool) -> Iterator[Chunks | Event | Tick | Stored]:
        buffer = self._buffer + data
        blocks, undecided = layout.find_blocks(buffer, ended)
        reached = np.append(0, blocks.stop)  # before each block, and after the last
        is_usual = _IS_USUAL.take(blocks.kind) & (blocks.start == reached[:-1])
        is_usual[:1] = False
        edges = np.flatnonzero(np.append(~is_usual, True)).tolist()
        payloads = blocks.payload
        for first, last in pairwise(edges):
            self._skip(buffer, reached[first], blocks.start[first])
            if self._damaged_from is not None:
                yield from self._report_damage(self._consumed + blocks.start[first])
            payload = buffer[payloads[first] : blocks.stop[first]]
            yield from self._other_block(blocks.kind[first], int(blocks.loop[first]), payload)
            yield from self._unpack(blocks.take(slice(first, last)))
        yield from self._tick(blocks)
        if not ended and undecided < reached[-1] + FILE_HEADER.size:
            undecided = reached[-1]  # that may be a file's header, and is judged whole
        self._skip(buffer, reached[-1], undecided)
        self._buffer = buffer[undecided:]
        self._consumed += undecided
        if ended:
            yield from self._finish()

    def note_open_end(self) -> Iterator[Event]:
        if not self.is_closed and self._damaged_from is None:
            why = "it is still being written, its recorder was killed, or its end is lost"
            yield Event("note", f"{self._name}: the recording was not closed: {why}")
            yield from self._holes("the recording was not closed")

    def _skip(self, buffer: bytes, start: int, stop: int) -> None:
        """Bytes between blocks are damage, unless they are a file's header: `cat` joins recordings."""
        while start < stop and buffer.startswith(layout.SIGNATURE, start):
            start += FILE_HEADER.size
        if start < stop and self._damaged_from is None:
            self._damaged_from = self._consumed + start

    def _tick(self, blocks: layout.Blocks) -> Iterator[Tick]:
        is_tick = (blocks.kind == BlockType.TICK) & (
            blocks.stop - blocks.payload == layout.TICK.size
        )
        heard = blocks.take(_IS_CHUNKS.take(blocks.kind))
        if is_tick.any():
            yield Tick(*layout.TICK.unpack_from(blocks.buffer, blocks.payload[is_tick][-1]))
        elif len(self._loops) > 1 and len(heard.loop) and not self.is_closed:
            # All loops are written together, so one that has no more blocks has gone quiet.
            latest = (last_base_time(heard.take(heard.loop == n)) for n in np.unique(heard.loop))
            yield Tick(min(latest) - _WRITTEN_WITHIN)

    def _report_damage(self, stop: int) -> Iterator[Event]:
        start, self._damaged_from = self._damaged_from or 0, None
        self._positions = dict.fromkeys(self._loops)
        where = f"at offset {start}" if start else "at its start"
        yield from self._loss(f"the file is damaged {where} ({stop - start} bytes skipped)")

    def _loss(self, what: str, loop: str = "") -> Iterator[Event]:
        """The first is told at once, and the others are counted."""
        self._losses += 1
        if self._losses == 1:
            yield Event("warning", f"{self._name}: {what}; {_NO_FAULT}")
        yield from self._holes(what, loop)

    def _holes(self, what: str, loop: str = "") -> list[Event]:
        """Each names its loop, so that it also counts for one that has had no bytes yet."""
        loops = [loop] if loop else [known.link.loop for known in self._loops.values()]
        return [Event("hole", what, name) for name in loops or [""]]

    def _finish(self) -> Iterator[Event]:
        if self._damaged_from is not None:
            skipped = self._consumed - self._damaged_from
            yield from self._loss(
                f"the last block is cut short or damaged ({skipped} bytes skipped)"
            )
        if self._losses > 1:
            places = f"{self._losses} places are damaged or missing"
            yield Event("warning", f"{self._name}: in all, {places}; the rest was read")

    def _other_block(self, kind: int, loop: int, payload: bytes) -> Iterator[Event | Stored]:
        try:
            if kind == BlockType.LINK:
                self._loops[loop] = layout.unpack_link(payload)
            elif kind == BlockType.EVENT:
                event = layout.unpack_event(payload)
                self.is_closed = layout.ends_file(event)
                yield event
            elif kind == BlockType.RECORDS:
                yield from parquet.read_records(io.BytesIO(payload), self._name)
        except (msgspec.MsgspecError, ValueError, RecursionError):
            yield Event("warning", f"{self._name}: skipped a block that makes no sense")

    def _unpack(self, blocks: layout.Blocks) -> Iterator[Chunks | Event]:
        is_new = (blocks.kind[1:] != blocks.kind[:-1]) | (blocks.loop[1:] != blocks.loop[:-1])
        turns = blocks.take(np.append(True, is_new))
        for kind, number in dict.fromkeys(
            zip(turns.kind.tolist(), turns.loop.tolist(), strict=True)
        ):
            if kind not in _CHUNKS:
                continue
            if number not in self._loops:
                self._loops[number] = layout.Loop(Link(f"loop {number}", "serial"), ())
                self._positions[number] = None
                lacking = "the loop's name, baud rate and time zone are lost with the file's start"
                yield Event("warning", f"{self._name}: {lacking}; 1200 baud and UTC are assumed")
                yield Event("hole", "the file's start is lost", f"loop {number}")
            own = blocks.take((blocks.kind == kind) & (blocks.loop == number))
            try:
                unpacked = unpack_chunks(self._loops[number], own)
            except ValueError:
                yield from self._loss("blocks that make no sense were skipped")
            else:
                yield from self._in_sequence(number, *unpacked)

    def _in_sequence(
        self, number: int, chunks: Chunks, sizes: Ints, positions: Ints | None
    ) -> Iterator[Chunks | Event]:
        """The chunks, with a hole wherever a block does not go on from the one before."""
        start = 0
        if positions is not None:
            first, due = self._positions.get(number, 0), (positions + sizes) % POSITIONS
            self._positions[number] = int(due[-1])
            expected = np.append(positions[0] if first is None else first, due[:-1])
            # A recording that is joined to another counts from 0 again.
            for stop in (np.cumsum(sizes) - sizes)[(positions != expected) & (positions > 0)]:
                yield chunks.slice(start, stop)
                yield from self._loss("a block is missing", chunks.link.loop)
                start = stop
        if start < len(chunks.data):
            yield chunks.slice(start, len(chunks.data)) if start else chunks
