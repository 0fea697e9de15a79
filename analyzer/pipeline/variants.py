"""Which of a command's layouts a record has, where a profile chooses by constants."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from analyzer.model.columns import has_command, rows_where
from analyzer.model.records import DATA, IS_INTACT, IS_REQUEST
from analyzer.pipeline.decoding import Decoding
from decoders.layout import Command

_NEEDED = (
    *("profile", "command", "kind", "response_code", "damaged", "cut_in_capture"),
    *("raw", "data_offset", "data_size", "request_data"),
)
NO_VARIANT = -1
_LACKS_REQUEST_DATA = (
    pl.col("command").is_not_null()
    & pl.col("request").is_not_null()
    & pl.col("request_data").is_null()
)


def with_request_data(table: pl.DataFrame, decoding: Decoding) -> pl.DataFrame:
    """Give a response its request's data where that may say how to read it."""
    rows = rows_where(table, _LACKS_REQUEST_DATA, ~has_command(table, decoding.plain_commands))
    if not len(rows):
        return table
    numbers = table["request"].gather(rows)
    places = table["number"].search_sorted(numbers).clip(0, table.height - 1)
    requests = table.select("number", *_NEEDED)[places]
    data = requests.select(pl.when(IS_INTACT & (pl.col("number") == numbers)).then(DATA))
    source = np.arange(table.height)
    source[rows] = table.height + np.arange(len(rows))
    both = pl.concat([table["request_data"], data.to_series()])
    return table.with_columns(request_data=both.gather(source))


def variant_numbers(table: pl.DataFrame, decoding: Decoding) -> pl.Series:
    """For each record, an index into its command's `variants`, or NO_VARIANT if none fits."""
    numbers = np.zeros(table.height, np.int16)
    profiles = table["profile"]
    for name in profiles.drop_nulls().unique() if profiles.count() else ():
        chosen = decoding.commands_with_constants(name)
        is_its = (pl.col("profile") == name) & pl.col("command").is_in(list(chosen)) & IS_INTACT
        records = table.select(_NEEDED).with_row_index().filter(is_its) if chosen else table.clear()
        if not records.height:
            continue
        records = records.with_columns(
            asked=pl.when(IS_REQUEST).then(DATA).otherwise("request_data"),
            answer=pl.when(~IS_REQUEST & decoding.carries_values).then(DATA),
        )
        alike = records.group_by("command", *_deciding_bytes(list(chosen.values())))
        examples = alike.agg("index", pl.col("asked", "answer").first())
        for number, rows, *exchange in examples["command", "index", "asked", "answer"].iter_rows():
            found = chosen[number].choose(*exchange)
            numbers[rows] = chosen[number].variants.index(found) if found else NO_VARIANT
    return pl.Series("variant", numbers)


def variant_number(decoding: Decoding) -> pl.Expr:
    """The same as an expression."""
    return pl.struct(_NEEDED).map_batches(
        lambda records: variant_numbers(records.struct.unnest(), decoding), pl.Int16
    )


def _deciding_bytes(commands: Sequence[Command]) -> Iterator[pl.Expr]:
    """Whether each side was heard, and its bytes as far as they equal a constant."""
    for side, column in enumerate(("asked", "answer")):
        yield pl.col(column).is_null().alias(f"no {column}")
        constants = {
            pair
            for command in commands
            for variant in command.variants
            for pair in variant.constants[side].items()
        }
        for offset in {offset for offset, _ in constants}:
            byte = pl.col(column).bin.get(offset, null_on_oob=True)
            values = [value for at, value in constants if at == offset]
            yield pl.when(byte.is_in(values)).then(byte).alias(f"{column} {offset}")


def is_write(decoding: Decoding) -> pl.Expr:
    """Whether a record's command changes the device."""
    command, profile = pl.col("command"), pl.col("profile").fill_null("")
    tests = [
        (profile == name) & command.is_in(decoding.write_commands(name))
        for name in ("", *decoding.profiles)
    ]
    reads = [
        f"{name} {number} {index}"
        for name in decoding.profiles
        for number, declared in decoding.commands_with_constants(name).items()
        for index, variant in enumerate(declared.variants)
        if not variant.writes and any(other.writes for other in declared.variants)
    ]
    if not reads:
        return pl.any_horizontal(tests)
    number = variant_number(decoding)
    is_read = pl.format("{} {} {}", profile, command, number).is_in(reads)
    return pl.any_horizontal(tests) & ~is_read & (number != NO_VARIANT)
