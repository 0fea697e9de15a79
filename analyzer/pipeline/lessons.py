"""The responses that tell something about their device."""

import numpy as np
import polars as pl

from analyzer.model.columns import as_array, has_command, rows_where
from analyzer.model.evidence import Ints
from analyzer.model.gather import lookup
from analyzer.model.octets import Bools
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
_SLOT_UNITS = [p.start for p in place(9, False, bytes(69), Reading()) if p.field.name == "unit"]
_NEEDED = [
    *("connection", "command", "raw", "data_offset", "data_size"),
    *("kind", "response_code", "damaged", "cut_in_capture"),
]
_IS_CLASSIFIED = lookup(CLASSIFIED_UNITS)


def _slots_to_classify(table: pl.DataFrame, rows: Ints) -> dict[int, Bools]:
    """By the offset of a unit in command 9: which rows have a whole slot there that needs a class."""
    raw = table["raw"][rows]
    offset, size = (as_array(table[name]).take(rows) for name in ("data_offset", "data_size"))
    found = {}
    for at in (at for at in _SLOT_UNITS if at + 4 < size.max()):
        unit = raw.bin.get(pl.Series(offset + at), null_on_oob=True)
        found[at] = _IS_CLASSIFIED.take(as_array(unit)) & (size > at + 4)
    return found


def new_lessons(table: pl.DataFrame, keys: pl.Series) -> list[tuple[int, int, int, int, bytes]]:
    """Row, key, connection, command and data of those that do not repeat a key's last on a topic."""
    if not len(rows := rows_where(table, ~IS_REQUEST, has_command(table, TOPICS))):
        return []
    # Command 9 changes in every frame, and matters only for units that need a classification.
    needs = _slots_to_classify(table, rows)
    matters = np.any([as_array(table["command"]).take(rows) != 9, *needs.values()], axis=0)
    if not len(rows := rows[matters]):
        return []
    taught = table[_NEEDED].hstack([keys.alias("key")])[rows].hstack([pl.Series("row", rows)])
    slots = [
        pl.when(pl.Series(need[matters])).then(DATA.bin.slice(at - 2, 3).bin.encode("hex"))
        for at, need in needs.items()
    ]
    of_nine = pl.concat_str(pl.lit(""), *slots, ignore_nulls=True).cast(pl.Binary)
    taught = taught.with_columns(
        data=DATA,
        gist=pl.when(pl.col("command") == 9).then(of_nine).otherwise(DATA),
        topic=pl.col("command").replace_strict(TOPICS, return_dtype=pl.UInt8),
    ).filter(CARRIES_VALUES)
    is_new = pl.col("gist").ne_missing(pl.col("gist").shift().over("key", "topic"))
    return taught.filter(is_new)["row", "key", "connection", "command", "data"].rows()
