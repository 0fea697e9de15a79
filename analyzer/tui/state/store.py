"""The records of an open capture, and which of them a filter shows.

One thread adds while others read: what a reader holds is never changed under it.
"""

import os
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import polars as pl

from analyzer.filters.matching import Filter, Hindsight
from analyzer.model.evidence import Ints
from analyzer.model.records import MICROSECONDS, Record, empty_table
from analyzer.pipeline.decoding import Decoding
from analyzer.pipeline.values import value_columns

# Small pieces are merged up to this size, which bounds both their number and the cost of adding.
_FULL_PIECE = 1 << 15
_OFTEN_FILTERED = ("pv", "sv", "tv", "qv", "loop_current", "percent_of_range", "slots")


class Piece(NamedTuple):
    start: int
    table: pl.DataFrame
    values: tuple[pl.Series, ...] = ()  # decoded beforehand, for filters

    @property
    def stop(self) -> int:
        return self.start + self.table.height


class Store:
    """A row is a position here, from 0. A record's number is not: an export keeps its gaps."""

    def __init__(self, decoding: Decoding) -> None:
        self._decoding = decoding
        self.pieces: tuple[Piece, ...] = ()
        self.hindsight = Hindsight()
        self.loops: frozenset[str] = frozenset()
        self.edits = 0  # changes to rows that were already here

    def __len__(self) -> int:
        pieces = self.pieces
        return pieces[-1].stop if pieces else 0

    def append(self, table: pl.DataFrame) -> None:
        self.hindsight.learn(table)
        self.loops |= set(table["loop"].unique())
        pieces, last = list(self.pieces), Piece(len(self), table)
        while (
            pieces
            and pieces[-1].table.height < 2 * last.table.height
            and last.stop - pieces[-1].start <= _FULL_PIECE
        ):
            earlier = pieces.pop()
            last = Piece(earlier.start, pl.concat([earlier.table, last.table], rechunk=True))
        if 2 * last.table.height > _FULL_PIECE:
            values = value_columns(last.table, self._decoding, _OFTEN_FILTERED)
            last = last._replace(values=tuple(values))
        self.pieces = (*pieces, last)

    def flag_triggers(self, numbers: Collection[int]) -> None:
        flagged = pl.col("trigger") | pl.col("number").is_in(list(numbers))
        self.pieces = tuple(
            piece._replace(table=piece.table.with_columns(trigger=flagged))
            if piece.table["number"][-1] >= min(numbers)
            else piece
            for piece in self.pieces
        )
        self.edits += 1

    def tables(self, rows: Ints) -> Iterator[pl.DataFrame]:
        """The records at ascending rows, a piece at a time."""
        for piece in self.pieces:
            first, last = np.searchsorted(rows, (piece.start, piece.stop))
            if last - first == piece.table.height:
                yield piece.table
            elif last > first:
                yield piece.table[rows[first:last] - piece.start]

    def take(self, rows: Ints) -> pl.DataFrame:
        return pl.concat(list(self.tables(rows)) or [empty_table()])

    def record(self, row: int) -> Record:
        """One record, with its time in microseconds."""
        start, table, _ = next(piece for piece in self.pieces if row < piece.stop)
        return table.slice(row - start, 1).with_columns(time=MICROSECONDS).row(0, named=True)

    def matching(self, chosen: Filter, start: int, stop: int) -> list[Ints]:
        def rows_in(piece: Piece) -> Ints:
            first, last = max(start, piece.start), min(stop, piece.stop)
            table = piece.table.hstack(list(piece.values)).slice(first - piece.start, last - first)
            return chosen.mask(table, self.hindsight).arg_true().to_numpy().astype(np.int64) + first

        pieces = [piece for piece in self.pieces if min(stop, piece.stop) > max(start, piece.start)]
        if stop - start <= _FULL_PIECE:
            return list(map(rows_in, pieces))
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            return list(pool.map(rows_in, pieces))

    def first_match(self, chosen: Filter) -> int | None:
        return next((int(r[0]) for r in self.matching(chosen, 0, len(self)) if len(r)), None)


class Shown:
    """The rows that match a filter; without one, all rows."""

    def __init__(self, store: Store, chosen: Filter | None = None) -> None:
        self.filter = chosen
        self._store = store
        self._buffer: Ints = np.empty(0, np.int64)
        self._rows = self._buffer
        self._examined = 0

    def __len__(self) -> int:
        return len(self._rows) if self.filter else self._examined

    def catch_up(self) -> None:
        """Examine the rows that have come since the last call."""
        stop = len(self._store)
        for found in self._store.matching(self.filter, self._examined, stop) if self.filter else ():
            used, needed = len(self._rows), len(self._rows) + len(found)
            if needed > len(self._buffer):
                self._buffer = np.concatenate((self._rows, np.empty(needed, np.int64), found))
            self._buffer[used:needed] = found
            self._rows = self._buffer[:needed]
        self._examined = stop

    def rows(self, start: int = 0, stop: int | None = None) -> Ints:
        """The rows at these places in the list."""
        stop = len(self) if stop is None else min(stop, len(self))
        return self._rows[start:stop] if self.filter else np.arange(start, stop, dtype=np.int64)

    def place_of(self, row: int) -> int:
        """Where the row is in the list, or else the next one that is shown."""
        return int(np.searchsorted(self._rows, row)) if self.filter else row

    def among(self, rows: Ints) -> Ints:
        """Those of the rows that are shown."""
        if not self.filter:
            return rows[rows < len(self)]
        own = self._rows
        if not len(own):
            return own
        found: Ints = rows[own[np.minimum(np.searchsorted(own, rows), len(own) - 1)] == rows]
        return found
