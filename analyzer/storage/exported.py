"""What the exports of records share, so that each reads back as the same records."""

import polars as pl
from polars._typing import PolarsDataType

from analyzer.model.errors import InputError
from analyzer.model.evidence import SECOND
from analyzer.model.gather import distinct
from analyzer.model.records import DAMAGE, FAULT_NAMES, STORED_SCHEMA, Fault, fault_names, has_fault

FORMAT_VERSION = 2
FAULT_LIST = pl.List(pl.Enum(FAULT_NAMES))
_ZONE = r"(?:Z|(?<sign>[+-])(?<hours>[0-9]{2}):(?<minutes>[0-9]{2}))$"
_WORD = r"\w+"
_LARGEST_MEASURE = 1e15  # ms are 30,000 years; beyond it, or NaN, nothing was measured
_REQUIRED = ("number", "loop", "kind", "raw", "preambles", "faults", "medium", "baud")


def check_version(version: str, name: str) -> None:
    if not version.isdecimal():
        raise InputError(f"{name}: not an export of hartscope")
    if int(version[:9]) > FORMAT_VERSION:
        raise InputError(
            f"{name}: export format {version} is newer than this hartscope; "
            "upgrade hartscope to open it"
        )


def fault_lists(faults: pl.Series) -> pl.Series:
    bits = faults.to_numpy()
    if len(bits) and not bits.any():  # polars would build these one by one
        return pl.Series("faults", dtype=FAULT_LIST.inner).reshape((len(bits), 0)).arr.to_list()
    occurring = distinct(bits)
    lists = pl.Series(
        "faults", [fault_names(one) for one in occurring.tolist()], pl.List(pl.String)
    )
    return lists.cast(FAULT_LIST).gather(occurring.searchsorted(bits))


def from_text(text: pl.DataFrame) -> pl.DataFrame:
    """Columns as `restore` takes them, from their text. What cannot be read becomes null.

    Bytes are hex, a list is its words, and a time is ISO 8601 in its own zone.
    """
    typed = {name: _parsed(pl.col(name), STORED_SCHEMA[name]) for name in STORED_SCHEMA}
    written = pl.col("time").str.replace(_ZONE, "")
    wall = written.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f", time_unit="us", strict=False)
    zone = pl.col("time").str.extract_groups(_ZONE).struct
    hours, minutes = (zone.field(name).cast(pl.Int32) for name in ("hours", "minutes"))
    east = (hours * 3600 + minutes * 60) * (1 - 2 * (zone.field("sign") == "-").cast(pl.Int32))
    typed["utc_offset"] = typed["utc_offset"].fill_null(east)
    typed["time"] = wall.dt.epoch("us") - typed["utc_offset"].cast(pl.Int64).fill_null(0) * SECOND
    words = pl.col("faults").fill_null("").str.extract_all(_WORD)
    typed["faults"] = words.cast(FAULT_LIST, strict=False)
    absent = {name: pl.lit(None, pl.String) for name in STORED_SCHEMA if name not in text.columns}
    return text.with_columns(**absent).select(**typed)


def _parsed(text: pl.Expr, dtype: PolarsDataType) -> pl.Expr:
    if dtype == pl.Binary:
        return text.str.decode("hex", strict=False)
    if dtype == pl.Boolean:
        return text.str.to_lowercase().is_in(["true", "1"])
    return (text.str.extract_all(_WORD) if dtype == pl.List else text).cast(dtype, strict=False)


def is_sound(text: pl.DataFrame, typed: pl.DataFrame) -> pl.Series:
    """For each row, whether `from_text` could read all that a record needs, and all its bytes."""
    needed = typed.select(
        pl.all_horizontal(pl.col(_REQUIRED).is_not_null())
        & (pl.col("faults").list.drop_nulls().list.len() == pl.col("faults").list.len())
    ).to_series()
    for name in ("before", "after"):
        needed &= text[name].is_null() | typed[name].is_not_null()
    return needed


def restore(table: pl.DataFrame, name: str) -> pl.DataFrame:
    """Records in the table's own types, from columns as an export holds them."""
    try:
        names = pl.col("faults").cast(FAULT_LIST)
        table = table.with_columns(
            faults=pl.sum_horizontal(
                names.list.contains(fault) * Fault[fault].value for fault in FAULT_NAMES
            )
        )
        table = table.select(
            (pl.col(column) if column in table.columns else pl.lit(None)).cast(dtype).alias(column)
            for column, dtype in STORED_SCHEMA.items()
        )
    except pl.exceptions.PolarsError as error:
        raise InputError(
            f"{name}: a stored record is wrong: {str(error).splitlines()[0]}"
        ) from None
    if lacking := [column for column in _REQUIRED if table[column].null_count()]:
        raise InputError(f"{name}: a stored record lacks its {lacking[0]}")
    size = pl.col("raw").bin.size().cast(pl.Int64)
    offset = pl.col("data_offset").fill_null(0)
    measures = pl.col(pl.Float32, pl.Float64)
    return table.with_columns(
        pl.when(measures.abs() < _LARGEST_MEASURE).then(measures),
        pl.col("before", "after").fill_null(b""),
        pl.col(pl.Boolean).exclude("damaged").fill_null(False),
        data_offset=offset,
        data_size=pl.col("data_size")
        .fill_null(0)
        .clip(0, (size - offset).clip(0, 255))
        .cast(pl.UInt8),
        damaged=has_fault(Fault(DAMAGE))
        | (pl.col("command").is_null() & pl.col("cut_in_capture").ne_missing(True)),
        baud=pl.col("baud").clip(1),
    )
