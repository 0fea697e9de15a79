"""The Parquet format of records: in an export, in a dataset and inside a recording."""

import contextlib
import io
import json
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

import polars as pl
from polars._typing import PolarsDataType

from analyzer.model.columns import constant
from analyzer.model.errors import InputError
from analyzer.model.items import Stored
from analyzer.model.records import STORED_SCHEMA
from analyzer.storage import exported

MAGIC = b"PAR1"
_VERSION_KEY = "hartscope.version"
_PROFILES_KEY = "hartscope.profiles"
_LOOP_KEY = "hartscope.loop"
_ROWS = 1 << 17


@cache
def signed(dtype: PolarsDataType) -> PolarsDataType:
    """Several engines have no unsigned integers."""
    if isinstance(dtype, pl.List):
        return pl.List(signed(dtype.inner))
    if isinstance(dtype, pl.Struct):
        return pl.Struct({field.name: signed(field.dtype) for field in dtype.fields})
    return pl.Int64 if dtype == pl.UInt32 else pl.Int32 if dtype.is_unsigned_integer() else dtype


_WIDENED = {
    name: signed(dtype)
    for name, dtype in STORED_SCHEMA.items()
    if signed(dtype) != dtype and name != "faults"
}


def as_stored(table: pl.DataFrame) -> pl.DataFrame:
    widened = (_widened(table[name], dtype) for name, dtype in _WIDENED.items())
    return table[STORED_SCHEMA.names()].with_columns(
        *widened, exported.fault_lists(table["faults"])
    )


def _widened(column: pl.Series, dtype: PolarsDataType) -> pl.Series:
    if not column.count():
        return constant(None, dtype, len(column)).alias(column.name)
    return column.cast(dtype, wrap_numerical=True)  # which spares a check that cannot fail


def metadata(profiles: Sequence[str], loop: str | None = None) -> dict[str, str]:
    """A dataset's file has no column for its `loop`."""
    described = {_VERSION_KEY: str(exported.FORMAT_VERSION), _PROFILES_KEY: json.dumps(profiles)}
    return described if loop is None else described | {_LOOP_KEY: loop}


def as_block(table: pl.DataFrame, profiles: Sequence[str]) -> bytes:
    """Records for a recording, where the values can be left to the reader."""
    block = io.BytesIO()
    as_stored(table).write_parquet(block, metadata=metadata(profiles))
    return block.getvalue()


def read_records(file: Path | io.BytesIO, name: str) -> Iterator[Stored]:
    try:
        if isinstance(file, Path):
            with file.open("rb") as opened:  # by name, polars would read [ ] as a pattern
                described = pl.read_parquet_metadata(opened)
        else:
            described = pl.read_parquet_metadata(file)
            file.seek(0)
        exported.check_version(described.get(_VERSION_KEY, ""), name)
        profiles = list(map(str, json.loads(described.get(_PROFILES_KEY, "[]"))))
        scan = pl.scan_parquet(file, glob=False, hive_partitioning=False)
        if _LOOP_KEY in described:
            scan = scan.with_columns(loop=pl.lit(described[_LOOP_KEY]))
        scan = scan.select(column for column in scan.collect_schema() if column in STORED_SCHEMA)
        for start in range(0, scan.select(pl.len()).collect().item() or 1, _ROWS):
            yield Stored(exported.restore(scan.slice(start, _ROWS).collect(), name), profiles)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, ValueError, TypeError):
        raise InputError(f"{name}: the Parquet file is cut short or damaged") from None


@contextlib.contextmanager
def system_errors() -> Iterator[None]:
    """polars wraps a full disk in an error of its own."""
    try:
        yield
    except (pl.exceptions.PolarsError, OSError) as error:
        if getattr(error, "errno", None):
            raise
        cause = str(error).splitlines()[0].rpartition(": ")[2].partition(" (os error")[0]
        raise (BrokenPipeError if "Broken pipe" in cause else OSError)(cause) from None
