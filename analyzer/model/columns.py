"""Quick ways between numpy and polars. An expression costs more to plan than these do to run."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from polars._typing import PolarsDataType

from analyzer.model.evidence import Ints, no_offsets
from analyzer.model.gather import lookup
from analyzer.model.octets import Bools


@lru_cache(maxsize=256, typed=True)
def _single(value: object, dtype: PolarsDataType) -> pl.Series:
    return pl.Series([value], dtype=dtype)


def constant(value: object, dtype: PolarsDataType, size: int) -> pl.Series:
    """For None this writes no memory, unlike `clear`."""
    return _single(value, dtype).new_from_index(0, size)


def as_table(columns: dict[str, NDArray[Any]]) -> pl.DataFrame:
    """NaN becomes null. Given the arrays themselves, polars would start a pool of threads."""
    return pl.DataFrame([pl.Series(name, one, nan_to_null=True) for name, one in columns.items()])


def as_array(column: pl.Series, absent: int = 0) -> NDArray[Any]:
    return (column.fill_null(absent) if column.has_nulls() else column).to_numpy()


def has_command(table: pl.DataFrame, commands: Iterable[int]) -> Bools:
    column = table["command"]
    found: Bools = lookup(commands).take(as_array(column))
    return found & column.is_not_null().to_numpy() if column.has_nulls() else found


def rows_where(table: pl.DataFrame, test: pl.Expr, among: Bools | None = None) -> Ints:
    if among is not None and not among.any():
        return no_offsets()
    passes = as_array(table.select(test).to_series(), False)
    return np.flatnonzero(passes if among is None else passes & among)


def slices(data: bytes, **ranges: tuple[Ints, Ints]) -> list[pl.Series]:
    """A binary column for each pair of start and stop offsets."""
    whole = pl.lit(pl.Series([data]))

    def column(start: Ints, size: Ints) -> pl.Series:
        if not size.any():
            return constant(b"", pl.Binary, len(size))
        return pl.select(whole.bin.slice(pl.Series(start), pl.Series(size))).to_series()

    return [column(start, stop - start).alias(name) for name, (start, stop) in ranges.items()]
