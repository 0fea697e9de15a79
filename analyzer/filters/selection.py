"""Reading a capture through a filter."""

from collections.abc import Iterator
from typing import Protocol

import polars as pl

from analyzer.filters.matching import Filter, Hindsight
from analyzer.model.records import Batch
from analyzer.pipeline.decoding import Decoding


class Source(Protocol):
    """Files, ports, a simulation or a replay."""

    decoding: Decoding
    is_live: bool

    @property
    def progress(self) -> float | None: ...
    def batches(self) -> Iterator[Batch]: ...
    def stop(self) -> None: ...


def filter_for(text: str, source: Source) -> Filter:
    """The compiled filter. It may name the fields of a profile that a stored export brings."""
    from analyzer.filters.compiler import compile_filter  # most runs have no filter to parse
    from analyzer.filters.syntax import FilterError

    try:
        return compile_filter(text, source.decoding)
    except FilterError:
        if source.is_live:
            raise
        next((batch for batch in source.batches() if batch.table.height), None)
        return compile_filter(text, source.decoding)


class Selection:
    def __init__(self, source: Source, chosen: Filter | None, alarm: Filter | None = None) -> None:
        self.hindsight = Hindsight()
        self.alarms = 0  # records that matched `alarm`, whether chosen or not
        self._source, self._chosen, self._alarm = source, chosen, alarm

    def __iter__(self) -> Iterator[tuple[Batch, pl.Series | None]]:
        """Each batch, and which of its rows are chosen; None if all are."""
        uses_tags = any(one and one.uses_tags for one in (self._chosen, self._alarm))
        if uses_tags and not self._source.is_live:
            # A tag belongs to all of a device's frames, also those before it was heard.
            for batch in self._source.batches():
                self.hindsight.learn(batch.table)
        for batch in self._source.batches():
            self.hindsight.learn(batch.table, uses_tags)
            if self._alarm:
                self.alarms += int(self._alarm.alarms(batch.table, self.hindsight).sum())
            yield batch, self._chosen.mask(batch.table, self.hindsight) if self._chosen else None
