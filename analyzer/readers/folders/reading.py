"""The files of a capture, read one after another or as one loop."""

import contextlib
import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

from analyzer.model.errors import InputError
from analyzer.model.evidence import MESSAGES, Chunks, Direction, Event
from analyzer.model.inputs import NotHartError, ReadOptions
from analyzer.model.items import Item
from analyzer.readers import files
from analyzer.readers.folders.containers import container_of
from analyzer.readers.folders.finding import File
from analyzer.readers.folders.listing import Listing, cause
from analyzer.readers.folders.repeats import Repeats
from analyzer.readers.folders.series import Series
from analyzer.readers.folders.sides import Start, has_responses, named_direction, start_of

_MOST_ALIKE = 10  # warnings of one kind, beyond which nobody reads them


class Folder:
    """Can be read once. `name` is what the user called the files."""

    def __init__(
        self, name: str, found: Sequence[File], options: ReadOptions, noise_is_welcome: bool
    ) -> None:
        self.progress = 0.0
        self.half_heard: set[str] = set()  # loops whose responses are in another file
        self._name, self._found, self._options = name, found, options
        self._noise_is_welcome = noise_is_welcome
        self._series, self._repeats = Series(), Repeats()
        self._has_traffic = False
        self._skipped = 0

    def items(self) -> Iterator[Item]:
        listing = self._listing
        for text in listing.warnings:
            yield from self._warn_of_skipping(text)
        yield from self._read_all(listing.files)
        if self._has_traffic:
            for file in listing.copies:
                text = f"skipped {file.name}, which is an export; name it to read it"
                yield from self._warn_of_skipping(text)
        else:
            yield from self._read_all(listing.copies)
        if self._skipped > _MOST_ALIKE:
            yield Event("warning", f"skipped {self._skipped - _MOST_ALIKE:,} more files")
        if not self._has_traffic:
            raise NotHartError(f"{self._name}: no HART traffic found")
        repeated = list(self._repeats.warnings())
        yield from (Event("warning", text) for text in repeated[:_MOST_ALIKE])
        if more := len(repeated[_MOST_ALIKE:]):
            yield Event("warning", f"{more:,} more files hold frames that another holds too")

    @cached_property
    def _listing(self) -> Listing:
        return Listing(self._found)

    @cached_property
    def _total_size(self) -> int:
        return sum(file.size for file in self._listing.files) or 1

    @cached_property
    def _starts(self) -> dict[File, Start]:
        return {file: self._start_of(file) for file in self._listing.files}

    def _read_all(self, chosen: Sequence[File]) -> Iterator[Item]:
        if self._options.loop is None:
            for file in chosen:
                yield from self._read(file)
        elif chosen:
            from analyzer.readers.folders.joining import Part, joined

            starts = map(self._start_of, chosen) if len(chosen) > 1 else [Start()]
            parts = [
                Part(file.name, start, partial(self._read, file))
                for file, start in zip(chosen, starts, strict=True)
            ]
            yield from joined(parts, self._options.loop)

    def _read(self, file: File) -> Iterator[Item]:
        """A file's items. Unless the user named it, its failure is only a warning."""
        items = self._content(file)
        if len(self._listing.files) + len(self._listing.copies) > 1:
            items = self._repeats.watch(file.name, self._series.watch(file.name, items))
        has_begun = is_examined = False
        try:
            for item in items:
                if isinstance(item, Chunks) and not is_examined:
                    is_examined = True
                    yield from self._hint_at_joining(file, item)
                has_begun |= not (isinstance(item, Event) and item.kind in MESSAGES)
                self._has_traffic |= has_begun
                yield item
            self._has_traffic = True
        except (InputError, OSError) as error:
            if has_begun:
                yield Event("hole", "the rest of a file could not be read")
            if file.is_named:
                raise
            if has_begun:
                yield Event("warning", f"{cause(error, file)}; the rest of it is left out")
            else:
                yield from self._warn_of_skipping(f"skipped {cause(error, file)}")

    def _content(self, file: File, *, counts: bool = True) -> Iterator[Item]:
        order = self._options.date_order or self._listing.date_order(file)
        options, done = replace(self._options, date_order=order), 0
        with file.open() as stream:
            source = file.as_input(stream)
            if file.is_pipe and container_of(source.head):
                content = source.in_memory().getvalue()
                held = File(file.name, file.loop, 0, lambda: io.BytesIO(content), is_named=True)
                inner = Folder(file.name, [held], options, self._noise_is_welcome)
                inner.half_heard = self.half_heard
                yield from inner.items()
                return
            for item in files.read_input(source, options, noise_is_welcome=self._noise_is_welcome):
                if counts and not file.is_pipe:
                    before, done = done, stream.tell()
                    self.progress += (done - before) / self._total_size
                yield item

    def _start_of(self, file: File) -> Start:
        if not file.is_pipe:  # which can be read only once
            with contextlib.suppress(InputError, OSError):
                return start_of(self._content(file, counts=False))
        return Start()

    def _hint_at_joining(self, file: File, first: Chunks) -> Iterator[Event]:
        """Requests are not unanswered if their responses are in the next file."""
        if self._options.loop is not None or len(self._listing.files) < 2 or has_responses(first):
            return
        own = start_of([first])
        if not own.asked:
            return
        is_called_tx = named_direction(file.name) == Direction.tx
        for other, start in self._starts.items():
            # A port that hears its own requests puts both sides in its file.
            is_called_rx = is_called_tx and named_direction(other.name) == Direction.rx
            if own.asked & start.answering and other != file and (start.side or is_called_rx):
                self.half_heard.add(first.link.loop)
                if len(self.half_heard) <= _MOST_ALIKE:
                    yield Event(
                        "warning",
                        f"{file.name} has only requests, and {other.name} has the responses; "
                        "--loop NAME joins them into one loop",
                    )
                return

    def _warn_of_skipping(self, text: str) -> Iterator[Event]:
        self._skipped += 1
        if self._skipped <= _MOST_ALIKE:
            yield Event("warning", text)
