"""Parquet: the records with a typed column for every decoded field."""

import contextlib
import queue
import shutil
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import BinaryIO

import polars as pl
from polars._typing import PolarsDataType
from polars.io.plugins import register_io_source

from analyzer.model.records import STORED_SCHEMA, Batch, empty_table
from analyzer.pipeline.decoding import Decoding
from analyzer.pipeline.values import value_columns
from analyzer.storage.parquet import as_stored, metadata, signed, system_errors
from decoders.commands.parts import DYNAMIC_VARIABLES

Types = Mapping[str, PolarsDataType]
# These fields have a column in every export.
USUAL_FIELDS = (
    *("loop_current", "percent_of_range", *(field.name for field in DYNAMIC_VARIABLES)),
    *("slots", "timestamp", "upper_range_value", "lower_range_value", "damping", "tag"),
)
_ROW_GROUP = 65_000  # polars encodes integers much quicker while they span less than 16 bits


def with_values(
    table: pl.DataFrame, decoding: Decoding, types: Types, *, others: bool
) -> pl.DataFrame:
    """The records with a column for each of `types`, and with `others` for any further field."""
    wanted = {
        name: signed(dtype) for name, dtype in (decoding.field_types if others else types).items()
    }
    values = value_columns(table, decoding, wanted, even_if_empty=types)
    return as_stored(table).hstack(values)


def usual_types(decoding: Decoding) -> Types:
    return {name: decoding.field_types[name] for name in USUAL_FIELDS}


class _Part:
    """One file, encoded on another thread while the next batch is read on this one."""

    def __init__(
        self, path: Path, schema: pl.Schema, decoding: Decoding, abandoned: threading.Event
    ) -> None:
        self.path, self.schema, self._abandoned = path, schema, abandoned
        self._ready: queue.Queue[pl.DataFrame | None] = queue.Queue(1)
        pool = ThreadPoolExecutor(1)
        self._encoding = pool.submit(
            _sink, register_io_source(self._tables, schema=schema), path, decoding
        )
        pool.shutdown(wait=False)

    def add(self, table: pl.DataFrame | None) -> None:
        while not self._encoding.done():
            with contextlib.suppress(queue.Full):
                return self._ready.put(table, timeout=0.05)
        return self._encoding.result()

    def close(self) -> None:
        self.add(None)
        self._encoding.result()

    def _tables(self, *_: object) -> Iterator[pl.DataFrame]:
        # Ctrl+C can come between any two steps, and the program's exit waits for this thread.
        while not self._abandoned.is_set():
            try:
                table = self._ready.get(timeout=0.05)
            except queue.Empty:
                continue
            if table is None:
                return
            yield table


def _sink(tables: pl.LazyFrame, target: Path | BinaryIO, decoding: Decoding) -> None:
    with system_errors():
        tables.sink_parquet(
            target,
            compression="snappy",
            statistics=False,
            row_group_size=_ROW_GROUP,
            engine="streaming",
            metadata=lambda _: metadata(decoding.own_profiles()),
        )


def write(batches: Iterable[Batch], file: BinaryIO, decoding: Decoding) -> None:
    """A column takes as long to write empty as full, so a rare field gets one only if it occurs.

    One that first occurs late begins a new part, and the parts are joined at the end.
    """
    types, parts = dict(usual_types(decoding)), list[_Part]()
    abandoned = threading.Event()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        try:
            for batch in (batch for batch in batches if batch.table.height):
                table = with_values(batch.table, decoding, types, others=True)
                if not parts or table.schema != parts[-1].schema:
                    if parts:
                        parts[-1].close()
                    types |= {
                        name: table.schema[name] for name in table.columns[len(STORED_SCHEMA) :]
                    }
                    parts.append(
                        _Part(Path(folder, str(len(parts))), table.schema, decoding, abandoned)
                    )
                parts[-1].add(table)
            if parts:
                parts[-1].close()
        finally:
            abandoned.set()
        if len(parts) == 1:
            with parts[0].path.open("rb") as only:
                shutil.copyfileobj(only, file)
        else:
            scans = [pl.scan_parquet(part.path, glob=False) for part in parts]
            whole = with_values(empty_table(), decoding, types, others=True).lazy()
            _sink(pl.concat([whole, *scans], how="diagonal_relaxed"), file, decoding)
