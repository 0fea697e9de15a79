"""The responses that tell something about their device."""

import polars as pl

from analyzer.model.columns import has_command, rows_where
from analyzer.model.records import DATA, IS_REQUEST
from analyzer.pipeline.decoding import CARRIES_VALUES
from decoders.commands.universal import IDENTITY_COMMANDS
from decoders.payload import Reading, place
from decoders.tables import CLASSIFIED_UNITS

# Commands with the same number here overwrite what each other taught.
TOPICS = {
    **dict.fromkeys(IDENTITY_COMMANDS, 0),
    **{6: 6, 7: 6, 13: 13, 18: 13, 20: 20, 22: 20, 8: 8, 9: 9, 54: 54, 50: 50, 51: 50},
}
ADDRESS_TOPIC = 6
TEACHING_COMMANDS = tuple(TOPICS)
_SLOT_UNITS = [p.start for p in place(9, False, bytes(69), Reading()) if p.field.name == "unit"]
_NEEDED = [
    *("connection", "command", "raw", "data_offset", "data_size"),
    *("kind", "response_code", "damaged", "cut_in_capture"),
]

_IS_NINE = pl.col("command") == 9
# Command 9 changes in every frame, and matters only for units that need a classification.
_NEEDS_CLASS = {
    at: pl.col("raw")
    .bin.get(pl.col("data_offset") + at, null_on_oob=True)
    .is_between(CLASSIFIED_UNITS[0], CLASSIFIED_UNITS[-1])
    & (pl.col("data_size") > at + 4)
    for at in _SLOT_UNITS
}


def new_lessons(table: pl.DataFrame, keys: pl.Series) -> list[tuple[int, int, int, int, bytes]]:
    """Row, key, connection, command and data of those that do not repeat a key's last on a topic."""
    if not len(rows := rows_where(table, ~IS_REQUEST, has_command(table, TEACHING_COMMANDS))):
        return []
    taught = table[_NEEDED].hstack([keys.alias("key")])[rows].hstack([pl.Series("row", rows)])
    longest = taught["data_size"].to_numpy().max()
    tests = {at: test for at, test in _NEEDS_CLASS.items() if at < longest or at == _SLOT_UNITS[0]}
    taught = taught.filter(pl.any_horizontal(~_IS_NINE, *tests.values()))
    if not taught.height:
        return []
    slots = [
        pl.when(test).then(DATA.bin.slice(at - 2, 3).bin.encode("hex"))
        for at, test in tests.items()
    ]
    of_nine = pl.concat_str(slots, ignore_nulls=True).cast(pl.Binary)
    taught = taught.filter(CARRIES_VALUES).with_columns(
        data=DATA,
        gist=pl.when(_IS_NINE).then(of_nine).otherwise(DATA),
        topic=pl.col("command").replace_strict(TOPICS, return_dtype=pl.UInt8),
    )
    is_new = pl.col("gist").ne_missing(pl.col("gist").shift().over("key", "topic"))
    return taught.filter(is_new)["row", "key", "connection", "command", "data"].rows()
