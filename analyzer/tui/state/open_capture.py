"""An open capture: a source that is read on a thread, and all that the screens show of it."""

import contextlib
import threading
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from analyzer.filters.compiler import compile_filter
from analyzer.filters.matching import Filter
from analyzer.filters.names import Name, filter_names
from analyzer.filters.selection import filter_for
from analyzer.model.errors import InputError
from analyzer.model.evidence import Chunks, Event, Ints
from analyzer.model.inputs import NotHartError
from analyzer.model.records import MICROSECONDS, Batch
from analyzer.simulation.scoreboard import Score
from analyzer.storage.growing import GrowingFile
from analyzer.triggers.trigger import Firing, Trigger, TriggerRule
from analyzer.tui.state.analyst import Analyst
from analyzer.tui.state.feeds import Feed
from analyzer.tui.state.notices import Notices, one_line
from analyzer.tui.state.store import Shown, Store
from analyzer.writers import exports
from analyzer.writers.exports import hartcap
from analyzer.writers.exports.contents import Contents

_REPORTS_AFTER = 3.0  # seconds into the reading of a file, unless it ends sooner
_SCREENFULS = 1000
_DRAWING_SECONDS = 3
_CLOSING_SECONDS = 10


class Capture:
    def __init__(self, feed: Feed, filter_text: str = "") -> None:
        self.feed, self.decoding = feed, feed.source.decoding
        self.store = Store(self.decoding)
        self._names: tuple[int, dict[str, Name]] = (-1, {})
        first_filter = filter_for(filter_text, feed.source) if filter_text.strip() else None
        self.shown = Shown(self.store, first_filter)
        self.faulty = Shown(self.store, self.compile("faults.serious"))
        self.marked: set[int] = set()
        self.notices = Notices(feed)
        self.analyst = Analyst(self.decoding, self.notices.complain)
        self.trigger: Trigger | None = None
        self.is_armed = False
        self.firings: list[Firing] = []
        self.score = Score()
        self.failure: str | None = None  # why the source ended before its time
        self.is_running = True
        self.progress: float | None = None  # only the reading thread may ask the source
        self.under_way = threading.Event()  # the source has opened, given records or ended
        self.is_drawn = threading.Event()
        self._sessions: list[Event] = []
        self._character_times: dict[str, list[Ints]] = {}
        self._lock = threading.Lock()
        self._is_closing = False
        delay = 0 if feed.source.is_live else _REPORTS_AFTER
        self._threads = (
            threading.Thread(target=self._read, daemon=True),
            threading.Thread(target=self.analyst.run, args=(delay,), daemon=True),
        )

    def start(self) -> "Capture":
        for thread in () if self._is_closing else self._threads:
            thread.start()
        return self

    def close(self) -> None:
        """Stop listening, and wait until the recording is whole."""
        self._is_closing = True
        self.is_drawn.set()
        self.analyst.abandon()
        for _ in range(10 * _CLOSING_SECONDS):
            self.feed.source.stop()  # again, since a recorder may only just be starting
            if not (alive := [thread for thread in self._threads if thread.is_alive()]):
                return
            alive[0].join(0.1)

    @property
    def names(self) -> dict[str, Name]:
        """What a filter can name. A stored export may bring profiles with more."""
        if self._names[0] != len(self.decoding.profiles):
            self._names = (len(self.decoding.profiles), filter_names(self.decoding))
        return self._names[1]

    def compile(self, text: str) -> Filter:
        return compile_filter(text, self.decoding, self.names)

    def filtered(self, chosen: Filter | None) -> Shown:
        """Slow on a large capture, and holds nothing up."""
        shown = Shown(self.store, chosen)
        shown.catch_up()
        return shown

    def show(self, shown: Shown) -> None:
        with self._lock:
            shown.catch_up()
            self.shown = shown

    def arm(self, rule: TriggerRule) -> None:
        """A live source is watched from now on, a file from its beginning."""
        with self._lock:
            self.trigger, self.firings, self.is_armed = Trigger(rule), [], True
            if not (self.feed.source.is_live and self.is_running):
                for piece in self.store.pieces:
                    self._watch(Batch(piece.table))

    def disarm(self) -> None:
        self.is_armed = False

    def trigger_rows(self) -> Ints:
        """The rows that `capture --trigger` would have kept."""
        with self._lock:
            if not (self.trigger and self.firings):
                return np.empty(0, np.int64)
            parts = [piece.table.select(MICROSECONDS).to_series() for piece in self.store.pieces]
            return np.flatnonzero(self.trigger.covers(np.concatenate(parts)))

    def character_times(self, loop: str) -> Ints:
        """When each byte of a waveform's loop ended."""
        return np.concatenate([np.empty(0, np.int64), *self._character_times.get(loop, ())])

    def export(self, rows: Ints, path: Path, force: bool) -> Contents:
        def batches() -> Iterator[Batch]:
            events = list(self._sessions) if len(rows) == len(self.store) else []
            for table in self.store.tables(rows):
                yield Batch(table, events).subset(table)
                events = []

        contents = Contents(self.decoding)
        exports.write_file(contents.watch(batches()), path, self.decoding, force=force)
        return contents

    def _read(self) -> None:
        feed = self.feed
        try:
            if feed.recording and not feed.ports:  # a port has the recorder
                self._record(feed.recording)
            else:
                for _ in self._taken():
                    pass
            # A tag that was heard late also belongs to its device's earlier frames.
            if (shown := self.shown).filter and shown.filter.uses_tags and not self._is_closing:
                fresh = self.filtered(shown.filter)
                with self._lock:
                    self.shown = fresh if self.shown is shown else self.shown
        except Exception as error:
            self.failure = one_line(error)
            self.notices.complain(error)
            with contextlib.suppress(OSError):
                feed.source.stop()
        finally:
            self.is_running = False
            self.analyst.ended.set()
            self.under_way.set()

    def _record(self, path: Path) -> None:
        try:
            with GrowingFile(path, self.feed.force, self.notices.warn) as file:
                hartcap.write(self._taken(), file, self.decoding)
        except NotHartError:
            if not len(self.store) and path.is_file():
                path.unlink()
            raise

    def _taken(self) -> Iterator[Batch]:
        for batch in self.feed.source.batches():
            yield batch
            self.add(batch)
            if batch.table.height > _SCREENFULS and not self.feed.source.is_live:
                self.is_drawn.wait(_DRAWING_SECONDS)  # the first screen gets the processor

    def add(self, batch: Batch) -> None:
        self._keep_evidence(batch)
        with self._lock:
            if batch.table.height:
                self.store.append(batch.table)
            self._watch(batch)
            self.faulty.catch_up()
            self.shown.catch_up()
        self.progress = self.feed.source.progress
        self.notices.hear(batch)
        self.analyst.offer(batch)
        if virtual := self.feed.virtual:
            self.score = virtual.score()
        if batch.table.height or any(event.kind == "opened" for event in batch.events):
            self.under_way.set()

    def _keep_evidence(self, batch: Batch) -> None:
        self._sessions += [event for event in batch.events if event.kind == "session"]
        for item in () if self.feed.source.is_live else batch.heard:
            if isinstance(item, Chunks) and item.link.medium == "waveform" and len(item.ends):
                times = np.repeat(item.times, np.diff(item.ends, prepend=0))
                self._character_times.setdefault(item.link.loop, []).append(times)

    def _watch(self, batch: Batch) -> None:
        if not (self.trigger and self.is_armed):
            return
        try:
            firings = self.trigger.feed(batch)
        except InputError as error:
            self.is_armed = False
            self.notices.complain(error)
            return
        if firings:
            self.store.flag_triggers([firing.number for firing in firings])
            self.firings += firings
