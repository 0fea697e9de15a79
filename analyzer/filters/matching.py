"""A compiled filter, and what it needs to know of the whole capture."""

from collections.abc import Container
from dataclasses import dataclass

import polars as pl

from analyzer.model.records import JOINED_MID_FRAME, MICROSECONDS
from analyzer.pipeline.decoding import Decoding
from analyzer.pipeline.values import value_columns

# Columns that a filter adds from what it knows of the whole capture.
ORIGIN, FIRST_TAGS = "origin", {"tag": "first_tag", "long_tag": "first_long_tag"}


class Hindsight:
    """What a filter knows of the capture as a whole: when it began, and each device's first tag."""

    def __init__(self) -> None:
        self.origin: int | None = None
        self._tags: dict[str, dict[str, str]] = {tag: {} for tag in FIRST_TAGS}

    def learn(self, table: pl.DataFrame, tags: bool = True) -> None:
        if self.origin is None:
            self.origin = table.select(MICROSECONDS.drop_nulls().first()).item()
        for tag, known in self._tags.items() if tags else ():
            pairs = table.select("unique_id", f"device_{tag}").drop_nulls()
            self._tags[tag] = dict(pairs.unique("unique_id", keep="first").iter_rows()) | known

    def columns(self, wanted: Container[str]) -> dict[str, pl.Expr]:
        device = pl.col("unique_id")
        origin = {ORIGIN: pl.lit(self.origin, pl.Int64)} if ORIGIN in wanted else {}
        return origin | {
            FIRST_TAGS[tag]: device.replace_strict(known, default=None, return_dtype=pl.String)
            for tag, known in self._tags.items()
            if FIRST_TAGS[tag] in wanted
        }


@dataclass(frozen=True)
class Filter:
    text: str
    test: pl.Expr
    needs: frozenset[str]
    decoding: Decoding

    @property
    def uses_tags(self) -> bool:
        return bool(self.needs & set(FIRST_TAGS.values()))

    def mask(self, table: pl.DataFrame, hindsight: Hindsight) -> pl.Series:
        """For each row, whether it matches. Value columns that `table` has are not read again."""
        extra = hindsight.columns(self.needs)
        values = value_columns(table, self.decoding, self.needs - {*extra, *table.columns})
        return table.with_columns(*values, **extra).with_columns(match=self.test)["match"]

    def alarms(self, table: pl.DataFrame, hindsight: Hindsight) -> pl.Series:
        """The matches that a trigger or an exit status may act on."""
        return self.mask(table, hindsight) & table.select(~JOINED_MID_FRAME).to_series()

    def apply(self, table: pl.DataFrame, hindsight: Hindsight) -> pl.DataFrame:
        """The matching rows of the capture's next batch."""
        hindsight.learn(table, self.uses_tags)
        return table.filter(self.mask(table, hindsight))
