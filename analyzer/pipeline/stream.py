"""One source's frames on their way from the framer to finished rows."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from analyzer.model.columns import as_array, constant
from analyzer.model.evidence import MILLISECOND, Chunks, Event, Link
from analyzer.model.records import (
    DAMAGE,
    DIRECTION,
    KIND,
    MASTER,
    OUTCOME,
    SCHEMA,
    SIZE,
)
from analyzer.pipeline import stamps
from analyzer.pipeline.decoding import Decoding
from analyzer.pipeline.framing.framer import Framer
from analyzer.pipeline.framing.headers import UNKNOWN
from analyzer.pipeline.framing.timing import COARSE_MS, NO_TIME
from analyzer.pipeline.identities import Identities
from analyzer.pipeline.pairing import Pairer

# After this much silence no response is still to come, and no frame still to go on.
_SETTLE_SECONDS = 1.0
_GIVE_UP_SECONDS = 5.0
_ANSWER_DUE = 300 * MILLISECOND
_ENUMS = {"kind": KIND, "master": MASTER, "outcome": OUTCOME, "port_direction": DIRECTION}
_MAY_BE_UNKNOWN = (
    "poll_address",
    "address",
    "command",
    "response_code",
    "device_status",
    "comm_error",
)
_OF_THE_LINK = ("loop", "medium", "baud", "utc_offset", "uncertainty_ms", "parity_visible")
_UNLESS_FRAMED = {"connection": 0, "direct": False, "trigger": False}
_FINISHED = {**SCHEMA, "connection": pl.Int64()}


class Stream:
    """Rows come out with `request_lag`, the distance back to the request, in place of numbers."""

    def __init__(self, link: Link, decoding: Decoding) -> None:
        self.link = link
        self._identities = Identities(decoding)
        self.last_time: int | None = None
        self._framer = Framer(link)
        self._pairer = Pairer()
        self._waiting: list[Chunks] = []
        self._triggers: list[int] = []
        self._is_settled = True
        self._timed_link = link  # with what its stamps have shown
        self._sample = Chunks(link, b"") if link.stamps_unsettled else None
        self._about_stamps: Event | None = None
        self._has_told_of_echo = self._has_records = self._is_after_hole = False

    def continue_from(self, earlier: "Stream") -> None:
        """The same loop goes on over a link with other properties."""
        self._identities = earlier._identities
        self._framer.continue_from(earlier._framer)
        self._has_records = self._is_after_hole = earlier._has_records

    @property
    def is_at_rest(self) -> bool:
        """It holds nothing back, and has nothing left to tell."""
        return self._is_settled and not self._about_stamps

    def messages(self, closed: bool) -> Iterator[Event]:
        """What has been found out about the source since the last call."""
        if self._about_stamps and (closed or self._sample is None):
            yield self._about_stamps
            self._about_stamps = None
        if self._pairer.has_heard_echo and not self._has_told_of_echo:
            self._has_told_of_echo = True
            text = "the port hears its own requests; that echo is left out"
            yield Event("note", f"{self.link.loop}: {text}")

    def add(self, chunks: Chunks) -> None:
        """Framing costs much the same for few bytes as for many, so they wait for `advance`."""
        self._waiting.append(chunks)
        self._is_settled = False

    def advance(self) -> pl.DataFrame | None:
        """The rows that no later bytes can change."""
        return self.push_framed(self._framer.push(self._take_waiting())) if self._waiting else None

    def _take_waiting(self) -> Chunks:
        chunks, self._waiting = Chunks.join(self._waiting), []
        self.last_time = int(chunks.times[-1]) if len(chunks.times) else self.last_time
        if self._sample is not None:
            # A pipe's first frames cannot wait for the whole sample, and get the best reading so far.
            sample = Chunks.join([self._sample, chunks]).slice(0, stamps.SAMPLE_SIZE)
            self._timed_link, self._about_stamps = stamps.settle(sample)
            self._sample = sample if len(sample.data) < stamps.SAMPLE_SIZE else None
        return replace(chunks, link=self._timed_link)

    def push_framed(self, frames: pl.DataFrame | None) -> pl.DataFrame | None:
        self._is_settled = False
        return self._finish(self._pairer.push(frames, closed=False))

    def change_utc_offset(self, seconds: int | None) -> None:
        self.link = replace(self.link, utc_offset=seconds)
        self._timed_link = replace(self._timed_link, utc_offset=seconds)

    def recall(self, frame: bytes) -> None:
        """An identity from before a hole. Where a series goes on without one, it is no news."""
        if self._is_settled:
            self._identities.recall(frame)

    def mark_trigger(self, bytes_back: int) -> None:
        """The record that holds the next byte, or one so far before it, fired a trigger."""
        waiting = sum(len(chunks.data) for chunks in self._waiting)
        self._triggers.append(self._framer.heard + waiting - bytes_back)

    def settle(self, silent_seconds: float) -> pl.DataFrame | None:
        """What is held, if the silence has been long enough to rule out a change."""
        patience = _GIVE_UP_SECONDS if self.link.medium == "ip" else _SETTLE_SECONDS
        if self._is_settled or silent_seconds < patience:
            return None
        # Without time stamps, a stalled pipe says nothing about the wire.
        gave_up = silent_seconds >= _GIVE_UP_SECONDS and self.last_time is not None
        return self.close() if gave_up or not self._framer.mid_frame else None

    def close(self, at_hole: bool = False) -> pl.DataFrame | None:
        """All that is held."""
        self._is_settled = True
        if self._waiting:
            self._framer.add(self._take_waiting())
        return self._finish(self._pairer.push(self._framer.close(at_hole), closed=True))

    def interrupt(self, event: Event) -> pl.DataFrame | None:
        """All that is held before a hole. A last request's answer may have fallen into it."""
        is_loss = event.kind in ("hole", "lost")
        table = self.close(is_loss)
        self._is_after_hole = self._has_records
        self._pairer.restart(event.time if event.kind == "opened" else None)
        waited = event.time - self.last_time if event.time and self.last_time else math.inf
        is_cut = is_loss or event.kind == "cut" or (event.kind == "closed" and waited < _ANSWER_DUE)
        if table is None or not is_cut:
            return table
        return table.with_columns(pl.when(pl.int_range(pl.len()) < pl.len() - 1).then("outcome"))

    def _finish(self, paired: pl.DataFrame | None) -> pl.DataFrame | None:
        if paired is None:
            return None
        link, size = self._timed_link, paired.height
        columns = {one.name: _as_stored(one) for one in paired.get_columns()}
        columns["damaged"] = (columns["faults"] & DAMAGE.value) != 0
        if link.medium != "ip":
            length = (columns["ended"] - columns["began"]) / MILLISECOND
            columns["duration_ms"] = length.cast(pl.Float32).set(columns["time"].is_null(), None)
        if (link.uncertainty_ms or 0) >= COARSE_MS or not link.stamps_fit_wire:
            for name in ("response_time_ms", "pause_ms", "duration_ms"):
                columns.pop(name, None)
        given = {name: getattr(link, name) for name in _OF_THE_LINK} | _UNLESS_FRAMED
        for name, dtype in _FINISHED.items():
            if name not in columns:
                columns[name] = constant(given.get(name), dtype, size)
        if self._is_after_hole:
            columns["after_hole"].scatter(0, True)
        self._has_records, self._is_after_hole = True, False
        table = pl.DataFrame(columns)
        return self._identities.apply(self._with_triggers(table))[[*SCHEMA, "request_lag"]]

    def _with_triggers(self, table: pl.DataFrame) -> pl.DataFrame:
        if not self._triggers:
            return table
        stops = table.select(pl.col("offset") + SIZE).to_series().to_numpy()
        rows = np.searchsorted(
            stops, [offset for offset in self._triggers if offset < stops[-1]], "right"
        )
        self._triggers = self._triggers[len(rows) :]
        return table.with_columns(trigger=pl.int_range(pl.len()).is_in(rows.tolist()))


def _as_stored(column: pl.Series) -> pl.Series:
    """A column of the framer in the table's type, with null for what is unknown."""
    name = column.name
    if name in _ENUMS:
        codes = as_array(column, UNKNOWN)
        # Arrow checks even the code that lies under a null.
        valid = pl.Series(name, np.maximum(codes, 0).astype(np.uint8))
        return valid.set(pl.Series(codes < 0), None).cat.to(_ENUMS[name])
    if name in _MAY_BE_UNKNOWN:
        column = column.set(column < 0, None)
    elif name == "time":
        column = column.set(column == NO_TIME, None)
    return column.cast(SCHEMA[name], wrap_numerical=True) if name in SCHEMA else column
