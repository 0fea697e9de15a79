"""Small batches gathered into large tables, since a step costs much the same whatever its size."""

import polars as pl

from analyzer.model.columns import constant
from analyzer.model.records import Batch, empty_table

STEP = 60_000  # records; a file's full batch has more, and so need not be copied
_HALVED_SHARE = 0.1  # of records; a filter on time parts only the pairs at its ends

col = pl.col


class Gathering:
    """Tables come out with `chosen`, and with `left_out`, which changes where records are missing."""

    def __init__(self) -> None:
        self.waiting = 0
        self._tables: list[pl.DataFrame] = []
        self._chosen: list[pl.Series] = []
        self._taken = 0

    def add(self, batch: Batch, chosen: pl.Series | None) -> None:
        if size := batch.table.height:
            every = constant(True, pl.Boolean, size)
            self._tables.append(batch.table)
            self._chosen.append((every if chosen is None else chosen).alias("chosen"))
            self.waiting += size

    def peek(self) -> pl.DataFrame:
        if len(self._tables) > 1:
            self._tables = [pl.concat(self._tables, rechunk=True)]
            self._chosen = [pl.concat(self._chosen, rechunk=True)]
        table = self._tables[0] if self._tables else empty_table()
        return table.with_columns(
            self._chosen[0] if self._chosen else pl.Series("chosen", [], pl.Boolean),
            # A filtered export skips numbers, and records across a skip were no neighbours.
            left_out=col("number") - pl.int_range(pl.len()) - self._taken,
        )

    def take(self) -> pl.DataFrame:
        table = self.peek()
        self._taken += self.waiting
        self._tables, self._chosen, self.waiting = [], [], 0
        return table


def with_halved(records: pl.DataFrame) -> pl.DataFrame:
    """Mark the records that a filter has parted from their request or response."""
    if records["chosen"].all() and not records["left_out"].gt(1).any():
        return records.with_columns(is_halved=pl.lit(False))
    kept = records.filter("chosen")
    lacks_request = ~col("request").is_in(kept["number"].implode())
    lacks_response = (col("outcome") == "answered") & ~col("number").is_in(
        kept["request"].implode()
    )
    return records.with_columns(is_halved=(lacks_request | lacks_response).fill_null(False))


def is_filtered(halved: int, records: int) -> bool:
    """Whether a filter has parted requests from their responses."""
    return halved > max(1, _HALVED_SHARE * records)
