"""The sources that a user names, read as one capture."""

import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import polars as pl

from analyzer.model.errors import InputError
from analyzer.model.inputs import ReadOptions
from analyzer.model.items import Item
from analyzer.model.records import Batch
from analyzer.pipeline.batches import to_batches
from analyzer.pipeline.decoding import Decoding
from analyzer.pipeline.live import Listening
from analyzer.pipeline.pacing import in_batches, one_ahead, paced
from analyzer.readers.folders.finding import find_files
from analyzer.readers.folders.listing import without_copies
from analyzer.readers.folders.reading import Folder
from analyzer.storage.targets import is_port


@dataclass
class Sources:
    names: Sequence[str]
    options: ReadOptions = field(default_factory=ReadOptions)
    decoding: Decoding = field(default_factory=Decoding)
    hex_text: str | None = None
    noise_is_welcome: bool = False  # a file of nothing but noise is worth a diagnosis
    duration: float | None = None  # how long to listen to a live source

    def __post_init__(self) -> None:
        self._stopping = threading.Event()
        self._folder: Folder | None = None
        self.ports = list(dict.fromkeys(name for name in self.names if is_port(name)))
        self._listening = Listening(self.ports, self.options, self.duration)
        if self.ports and len(self.ports) < len(set(self.names)):
            for name in set(self.names) - set(self.ports):
                find_files(name)  # a port that is not there looks like a file's name
            raise InputError("ports and files cannot be read together; name only one kind")
        self._files = [] if self.ports else [one for name in self.names for one in find_files(name)]
        has_pipe = any(file.is_pipe for file in self._files)
        self.is_live = bool(self.ports) or self.options.follow or has_pipe
        if self.ports and self.options.loop is not None:
            raise InputError("--loop joins files; each port is a loop of its own")
        if self.options.loop == "":
            raise InputError("--loop needs a name")

    @cached_property
    def paths(self) -> list[Path]:
        """The files that are read, which nothing may overwrite."""
        return [file.path for file in without_copies(self._files) if file.path]

    @property
    def progress(self) -> float | None:
        """The share that has been read, where the whole is known."""
        if self.is_live or not self._files:
            return None
        return min(1, self._folder.progress) if self._folder else 0

    def leave_out(self, is_output: Callable[[Path], bool]) -> None:
        others = [file for file in self._files if not (file.path and is_output(file.path))]
        if self._files and not others:
            raise InputError(f"{', '.join(self.names)} is also the output; name captures to add")
        self._files = others

    def record_to(self, path: Path, force: bool) -> None:
        """Have the recorder write all that the ports bring to a file as well."""
        self._listening.record_to(path, force)

    def stop(self) -> None:
        """End a live source cleanly: the batches still to come hold all that was heard."""
        self._listening.stop()
        self._stopping.set()

    def batches(self) -> Iterator[Batch]:
        items = self.items() if self.is_live else one_ahead(self.items())
        batches = map(self._without_false_outcomes, to_batches(items, self.decoding))
        return batches if self.is_live else one_ahead(batches)

    def items(self) -> Iterator[Item]:
        if self.hex_text is not None:
            from analyzer.readers.typed import read_hex

            yield from read_hex(self.hex_text, self.options)
        if self.ports:
            yield from self._listening.items()
        elif self.is_live and self.duration:
            timer = threading.Timer(self.duration, self.stop)
            timer.daemon = True
            timer.start()
        if self._files:
            name = ", ".join(self.names)
            self._folder = Folder(name, self._files, self.options, self.noise_is_welcome)
            items = self._folder.items()
            yield from (paced if self.is_live else in_batches)(items, self._stopping)

    def _without_false_outcomes(self, batch: Batch) -> Batch:
        """What came of a request is unknown if the responses are in another file."""
        if not (self._folder and self._folder.half_heard):
            return batch
        is_whole = ~pl.col("loop").is_in(list(self._folder.half_heard))
        known = {"outcome": pl.when(is_whole).then("outcome"), "retry": pl.col("retry") & is_whole}
        return replace(batch, table=batch.table.with_columns(**known))
