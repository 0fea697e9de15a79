"""The frames that command 77 carries to and from the devices behind a gateway, as records."""

import polars as pl

from analyzer.model.columns import has_command, rows_where
from analyzer.model.records import IS_INTACT, IS_REQUEST
from decoders.frame import (
    ADDRESS_BITS,
    COMM_ERROR,
    EXTENDED_COMMAND,
    LONG_ADDRESS,
    LONG_ADDRESS_BITS,
)
from decoders.payload import SEND_TO_SUB_DEVICE

col = pl.col
_ROUTES = 1 << 48  # leaves room in a key for the polling address
_SUCCEEDED = IS_INTACT & (IS_REQUEST | (col("response_code") == 0))


def _byte(at: pl.Expr) -> pl.Expr:
    return col("raw").bin.get(at, null_on_oob=True).cast(pl.Int64)


def sub_device_records(table: pl.DataFrame, gateway: pl.Expr) -> pl.DataFrame:
    """The whole inner frames. `row` is the outer record's, and other columns stay the outer one's.

    `gateway` tells gateways apart. With card and channel it makes the `connection`, within which
    a polling address names a device.
    """
    rows = pl.Series(rows_where(table, _SUCCEEDED, has_command(table, [SEND_TO_SUB_DEVICE])))
    if not len(rows):
        return pl.DataFrame()
    card = col("data_offset").cast(pl.Int64)
    route = pl.struct(gateway.alias("gateway"), col("raw").bin.slice(card, 2))
    delimiter, address = _byte(col("start")), col("start") + 1
    is_long = delimiter >= LONG_ADDRESS
    long_address = col("raw").bin.slice(address, 5).bin.encode("hex")
    is_extended = _byte(col("command_at")) == EXTENDED_COMMAND
    status_at = col("command_at") + 2
    after_status = status_at + 2 * ~IS_REQUEST
    data_at, stop = after_status + 2 * is_extended, status_at + _byte(col("command_at") + 1)
    has_status = ~IS_REQUEST & (_byte(status_at) < COMM_ERROR)
    return (
        table[rows]
        .with_columns(row=rows, start=card + 2 + IS_REQUEST)  # a request also counts its preambles
        .with_columns(command_at=address + 1 + 4 * is_long + delimiter // 32 % 4)
        .filter(
            pl.when(IS_REQUEST).then(delimiter % 8 == 2).otherwise((delimiter % 8).is_in([1, 6])),
            data_at <= stop,
            stop <= card + col("data_size"),
        )
        .with_columns(
            connection=(route.hash() % _ROUTES).cast(pl.Int64),
            address=pl.when(is_long).then(
                long_address.str.to_integer(base=16, strict=False) & LONG_ADDRESS_BITS
            ),
            poll_address=pl.when(~is_long).then(_byte(address) & ADDRESS_BITS).cast(pl.UInt8),
            direct=False,
            command=pl.when(is_extended)
            .then(_byte(after_status) * 256 + _byte(after_status + 1))
            .otherwise(_byte(col("command_at")))
            .cast(pl.UInt16),
            response_code=pl.when(has_status).then(_byte(status_at)).cast(pl.UInt8),
            device_status=pl.when(has_status).then(_byte(status_at + 1)).cast(pl.UInt8),
            data_offset=data_at.cast(pl.UInt8),
            data_size=(stop - data_at).cast(pl.UInt8),
        )
        .drop("start", "command_at")
    )
