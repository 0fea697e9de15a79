"""The one path from what a source heard to numbered batches of records."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from analyzer.model.errors import InputError
from analyzer.model.evidence import SECOND, Chunks, Event, Flush, Ints, Link, Quiet, Tick
from analyzer.model.items import Delivered, Item, Stored
from analyzer.model.records import MICROSECONDS, SCHEMA, Batch, empty_table
from analyzer.pipeline.decoding import Decoding
from analyzer.pipeline.framing.hartip import read_messages
from analyzer.pipeline.identities import Identities
from analyzer.pipeline.stream import Stream
from analyzer.pipeline.variants import with_request_data
from decoders import ProfileError, compile_profile

_OF_ONE_LOOP = ("opened", "identity", "trigger", "hole")  # these wait for their loop to begin


def to_batches(items: Iterable[Item], decoding: Decoding) -> Iterator[Batch]:
    """A batch at each Flush and at the end. An error in the source comes after all before it."""
    pipeline = Pipeline(decoding)
    try:
        for item in items:
            if isinstance(item, Flush):
                yield pipeline.take()
            else:
                pipeline.push(item)
    except (InputError, OSError):
        yield pipeline.take(closed=True)
        raise
    yield pipeline.take(closed=True)


class Pipeline:
    def __init__(self, decoding: Decoding) -> None:
        self._decoding = decoding
        self._streams: dict[str, Stream] = {}
        self._busy: dict[str, Stream] = {}  # those that may hold something back
        self._unbroken: dict[str, None] = {}  # the loops heard since their last hole
        self._early: dict[str, list[Event]] = {}  # events for loops that have no bytes yet
        self._ready: list[pl.DataFrame | None] = []
        self._numbered: list[pl.DataFrame] = []
        self._heard: list[Chunks | Event] = []
        self._count = 0
        self._shift = 0
        self._time: int | None = None
        self._quiet_seconds = 0.0
        self._stored_identities = Identities(decoding)

    def push(self, item: Chunks | Event | Tick | Quiet | Delivered | Stored) -> None:
        self._quiet_seconds = item.seconds if isinstance(item, Quiet) else 0.0
        match item:
            case Chunks():
                self._stream(item.link).add(item)
                self._heard.append(item)
            case Delivered():
                for found in read_messages(item):
                    if isinstance(found, Event):
                        self.push(found)
                    else:
                        self._ready.append(self._stream(item.link).push_framed(found))
            case Stored():
                self._restore(item)
            case Event():
                self._heard.append(item)
                self._notice(item)
            case Tick():
                self._time = item.time

    def take(self, closed: bool = False) -> Batch:
        for loop, stream in list(self._busy.items()):
            self._ready.append(None if closed else stream.advance())
            silent = self._quiet_seconds
            if self._time is not None and stream.last_time is not None:
                silent = max(silent, (self._time - stream.last_time) / SECOND)
            self._ready.append(stream.close() if closed else stream.settle(silent))
            self._heard += stream.messages(closed)
            if stream.is_at_rest:
                del self._busy[loop]
        self._number_ready()
        table = pl.concat(self._numbered) if self._numbered else empty_table()
        batch = Batch(with_request_data(table, self._decoding), self._heard, self._time)
        self._numbered, self._heard = [], []
        return batch

    def _stream(self, link: Link) -> Stream:
        stream = self._streams.get(link.loop)
        if stream and stream.link != link == replace(stream.link, utc_offset=link.utc_offset):
            self._ready.append(stream.advance())  # summer time is no break in the traffic
            stream.change_utc_offset(link.utc_offset)
        elif stream is None or stream.link != link:
            self._close(link.loop)
            fresh = self._streams[link.loop] = Stream(link, self._decoding)
            if stream is not None:
                self._heard += stream.messages(closed=True)
                fresh.continue_from(stream)
            for event in self._early.pop(link.loop, ()):
                self._notice(event)
        self._busy[link.loop], self._unbroken[link.loop] = self._streams[link.loop], None
        return self._streams[link.loop]

    def _close(self, loop: str, event: Event | None = None) -> None:
        if stream := self._streams.get(loop):
            self._unbroken.pop(loop, None)
            self._ready.append(stream.interrupt(event) if event else stream.close())

    def _notice(self, event: Event) -> None:
        if event.kind in _OF_ONE_LOOP and event.loop and event.loop not in self._streams:
            self._early.setdefault(event.loop, []).append(event)
        elif event.kind in ("opened", "lost", "closed", "cut", "hole"):
            # Bytes from before and after a hole are never one frame.
            for loop in [event.loop] if event.loop else list(self._unbroken):
                self._close(loop, event)
            if not event.loop:
                self._number_ready()
                self._time = None
        elif event.kind == "identity" and event.loop:
            self._streams[event.loop].recall(event.frame)
        elif event.kind == "trigger" and event.loop:
            self._streams[event.loop].mark_trigger(int(event.value or 0))

    def _number_ready(self) -> None:
        """Merge the loops' rows by time and number them."""
        tables = [table for table in self._ready if table is not None]
        self._ready = []
        if not tables:
            return
        table = pl.concat(tables)
        lag = table.drop_in_place("request_lag")
        numbers = np.arange(self._count + 1, self._count + 1 + table.height)
        requests = numbers - lag.to_numpy()
        order = _time_order(table) if len(tables) > 1 else None
        if order is not None:
            numbers[order] = numbers.copy()
            requests = numbers[requests - self._count - 1]
        request = pl.Series("request", requests).set(lag == 0, None)
        table = table.with_columns(pl.Series("number", numbers), request)
        self._numbered.append(table if order is None else table[order])
        self._count += table.height

    def _restore(self, stored: Stored) -> None:
        """Stored records keep their numbers, unless an earlier source has used them."""
        self._number_ready()
        for text in stored.profiles:
            self._adopt_profile(text)
        table = stored.table.with_columns(offset=pl.lit(None, pl.Int64))
        if not table.height:
            return
        self._shift = max(self._shift, self._count + 1 - table["number"][0])
        table = table.with_columns(pl.col("number", "request") + self._shift)
        if stored.lacks_identities or not self._decoding.is_default:
            address = pl.col("unique_id").str.to_integer(base=16, strict=False)
            fresh = self._stored_identities.apply(table.with_columns(address=address, connection=0))
            learned = ["hart_revision", "profile"]
            if stored.lacks_identities:
                learned += ["device_long_tag", "device_product", "classifications"]
            table = table.with_columns(fresh[name].fill_null(table[name]) for name in learned)
        self._numbered.append(table.select(SCHEMA.names()))
        self._count = table["number"][-1]

    def _adopt_profile(self, text: str) -> None:
        if text not in self._decoding.own_profiles():
            try:
                profile = compile_profile(text)
            except ProfileError as error:
                raise InputError(f"a profile stored with the records is wrong: {error}") from None
            if profile.name not in self._decoding.profiles:
                self._decoding.add(profile, f"stored profile {profile.name}")


def _time_order(table: pl.DataFrame) -> Ints | None:
    """None where the rows are to stay as they are, which spares copying every column."""
    if table["time"].has_nulls() or table["time"].is_sorted():
        return None
    # A loop keeps its own order even where its clock steps back, and so does all of HART-IP.
    wire = pl.when(pl.col("medium") != "ip").then("loop")
    time = table.select(MICROSECONDS.cum_max().over(wire)).to_series()
    return None if time.is_sorted() else np.argsort(time.to_numpy(), kind="stable")
