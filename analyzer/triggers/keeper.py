"""Writes chosen records to a recording, as the very bytes and time stamps that were heard."""

from collections import deque
from collections.abc import Iterator, Set
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from analyzer.model.evidence import Chunks, Event, EventKind
from analyzer.model.records import IS_REPLY, MICROSECONDS, SIZE, Batch
from analyzer.pipeline.decoding import CARRIES_VALUES, Decoding
from analyzer.pipeline.lessons import TOPICS
from analyzer.triggers.rotation import FileSeries
from analyzer.writers.exports.hartcap import add_records
from decoders.frame import parse_frame

_REMEMBERED = (*(command for command in TOPICS if command != 9), 12, 14, 15)
_RECORD_SIZE = 300  # bytes that one record takes in a file, at most and roughly
# These are kept even where the records around them are not.
_FACTS = ("opened", "lost", "hole", "rts", "echoed", "carrier", "settings", "rts_early")
col = pl.col


@dataclass
class _Loop:
    """The bytes that are neither written nor given up yet, with the port's events among them."""

    items: deque[Chunks | Event] = field(default_factory=deque)
    offset: int = 0  # of the first of them
    settled: int = 0  # the end of the last record
    heard: int = 0
    has_hole: bool = False

    def take(self, stop: float) -> Iterator[Chunks | Event]:
        while self.items and (self.offset < stop or isinstance(self.items[0], Event)):
            item = self.items.popleft()
            if isinstance(item, Chunks):
                size = int(min(len(item.data), stop - self.offset))
                if size < len(item.data):
                    self.items.appendleft(item.slice(size, len(item.data)))
                    item = item.slice(0, size)
                self.offset += size
            yield item


class Keeper:
    """Each record, in order, goes to either `keep` or `drop`."""

    def __init__(self, files: FileSeries, decoding: Decoding) -> None:
        self._files, self._decoding = files, decoding
        self._loops: dict[str, _Loop] = {}
        self._has_begun = False
        # The latest frame of each kind that tells who a device is, and whether this file has it.
        self._identities: dict[tuple[object, ...], tuple[Event, bool]] = {}

    def hear(self, batch: Batch) -> None:
        for item in batch.heard:
            if isinstance(item, Chunks):
                loop = self._loops.setdefault(item.link.loop, _Loop())
                loop.items.append(item)
                loop.heard += len(item.data)
            elif item.kind == "identity":
                frame = parse_frame(item.frame)
                self._identities[item.loop, frame.unique_id, frame.poll_address, frame.command] = (
                    item,
                    False,
                )
            elif item.kind in _FACTS:
                for name in [item.loop] if item.loop else self._loops:
                    self._loops.setdefault(name, _Loop()).items.append(replace(item, loop=name))
        self._has_begun |= bool(batch.heard or batch.table.height)

    @property
    def unsettled_bytes(self) -> int:
        return sum(loop.heard - loop.settled for loop in self._loops.values())

    def begun(self, table: pl.DataFrame) -> NDArray[np.bool_]:
        """Which records have bytes that were written ahead."""
        found = np.zeros(table.height, bool)
        for name, loop in self._loops.items():
            if table.height and loop.offset > loop.settled:
                is_begun = (table["loop"] == name) & (table["offset"] < loop.offset)
                found |= is_begun.fill_null(False).to_numpy()
        return found

    def keep(self, table: pl.DataFrame, triggers: Set[int] = frozenset()) -> None:
        while table.height:
            next_time = table.select(MICROSECONDS.first()).item()
            if self._is_due(next_time) and all(
                loop.offset <= loop.settled for loop in self._loops.values()
            ):
                self._files.switch()
                self._identities = {
                    key: (event, False) for key, (event, _) in self._identities.items()
                }
            if self._files.first_time is None:
                self._files.first_time = next_time or 0
            count = self._fitting(table)
            self._write(table.head(count), triggers)
            table = table.slice(count)
            if table.height:
                self._files.writer.flush()  # only that tells the file's size

    def drop(self, table: pl.DataFrame) -> None:
        self._remember(table, in_file=False)
        for name, stop in self._stops(table):
            loop = self._loops[name]
            if not loop.has_hole:
                is_response = table.filter(col("loop") == name)["request"][0] is not None
                kind: EventKind = "cut" if is_response else "closed"
                self._files.writer.add(Event(kind, "records are left out from here", name))
            loop.settled, loop.has_hole = stop, True
            for item in loop.take(stop):
                if isinstance(item, Event):
                    self._files.writer.add(item)

    def write_ahead(self, now: int | None) -> None:
        """Write bytes that are in no record yet, so that a crash does not lose them.

        Not when the file is about to be switched, which has to happen between two records.
        """
        if not self._is_due(now):
            for loop in self._loops.values():
                for item in loop.take(float("inf")):
                    self._files.writer.add(item)

    def save(self) -> None:
        """Put on disk all that is decided, with the events that follow it."""
        if self._has_begun:
            for loop in self._loops.values():
                for event in loop.take(0):
                    self._files.writer.add(event)
            self._files.writer.flush()

    def close(self, time: int | None) -> None:
        if self._files.paths:
            self.save()
            self._files.writer.add(Event("closed", "the capture ended", time=time))
        self._files.close()

    def _is_due(self, time: int | None) -> bool:
        files = self._files
        return files.first_time is not None and (files.room <= 0 or (time or 0) >= files.deadline)

    def _fitting(self, table: pl.DataFrame) -> int:
        """How many records to write before looking at the file again. An exchange stays together."""
        count = int(max(1, min(table.height, self._files.room / _RECORD_SIZE)))
        late = (
            table.head(count)
            .select((self._files.deadline <= MICROSECONDS).arg_true().first())
            .item()
        )
        count = count if late is None else max(1, late)
        return count + (count < table.height and table["request"][count] is not None)

    def _write(self, table: pl.DataFrame, triggers: Set[int]) -> None:
        writer = self._files.writer
        for key, (event, in_file) in self._identities.items():
            if not in_file:
                writer.add(event)
                self._identities[key] = (event, True)
        self._remember(table, in_file=True)
        table = table.with_columns(trigger=col("trigger") | col("number").is_in(list(triggers)))
        marked = table.filter("trigger").select("loop", "offset", MICROSECONDS).drop_nulls("offset")
        for name, offset, time in marked.iter_rows():
            if not (ahead := max(0, self._loops[name].offset - offset)):
                self._write_bytes(name, offset)
            writer.add(Event("trigger", "a record fired a trigger", name, time, ahead or None))
        for name, stop in self._stops(table):
            self._write_bytes(name, stop)
        add_records(writer, table, self._decoding)

    def _write_bytes(self, name: str, stop: int) -> None:
        loop = self._loops[name]
        loop.settled, loop.has_hole = stop, False
        for item in loop.take(stop):
            self._files.writer.add(item)

    def _stops(self, table: pl.DataFrame) -> list[tuple[str, int]]:
        ends = (
            table.drop_nulls("offset")
            .group_by("loop", maintain_order=True)
            .agg((col("offset") + SIZE).max())
        )
        return ends.rows()

    def _remember(self, table: pl.DataFrame, in_file: bool) -> None:
        key = ("loop", "unique_id", "poll_address", "command")
        teaching = table.filter(
            IS_REPLY & CARRIES_VALUES & col("command").is_in(_REMEMBERED) & ~col("direct")
        )
        for *whose, raw in (
            teaching.select(*key, "raw").unique(key, keep="last", maintain_order=True).iter_rows()
        ):
            self._identities.pop(
                tuple(whose), None
            )  # a later write must come after an earlier read
            self._identities[tuple(whose)] = (
                Event("identity", "heard earlier", whose[0], frame=raw),
                in_file,
            )
