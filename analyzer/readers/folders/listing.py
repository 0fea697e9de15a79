"""What there is to read: archives are opened up, and a first look is taken at every file."""

import contextlib
import io
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import PurePath
from types import ModuleType
from typing import NamedTuple

from analyzer.model.errors import InputError, describe_os_error
from analyzer.model.inputs import NotHartError
from analyzer.readers.folders.containers import container_of
from analyzer.readers.folders.dates import DateOrder, proven_order
from analyzer.readers.folders.finding import File
from analyzer.storage import tabular

MAX_NESTING = 3
_TELLS_AN_EXPORT = 128  # bytes
_MARKS = b"\xef\xbb\xbf\xff\xfe"  # of byte order
_STORED_EXPORT = re.compile(rb"PAR1|<\?xml[^>]*>\s*<hartscope|\n\r\r\n.{24}hartscope", re.S)


class _Look(NamedTuple):
    container: ModuleType | None = None
    start: bytes = b""
    date_order: DateOrder | None = None  # that the file's own dates prove


class Listing:
    def __init__(self, found: Sequence[File]) -> None:
        self.warnings: list[str] = []
        self._looks: dict[File, _Look] = defaultdict(_Look)
        self._members = 0
        for file in found:
            if not file.is_pipe:
                with contextlib.suppress(InputError, OSError), file.open() as stream:
                    self._glance(file, stream)  # what is wrong with it is told when it is read
        listed = [one for file in found for one in self._opened_up(file, 0)]
        has_recordings = _has_recordings(listed)
        names = Counter(loop for loop, _ in {(file.loop, file.name) for file in listed})
        self.files: list[File] = []
        self.copies: list[File] = []  # exports that were probably made of the other files
        self._orders: dict[PurePath | None, set[DateOrder]] = defaultdict(set)
        for file in listed:
            look = self._looks[file]
            loop = file.loop if names[file.loop] == 1 else file.name
            kept = self.copies if _is_copy(file, look.start, has_recordings) else self.files
            kept.append(replace(file, loop=loop.encode(errors="replace").decode()))
            if look.date_order:
                for scope in _scopes(file):
                    self._orders[scope].add(look.date_order)

    def date_order(self, file: File) -> DateOrder | None:
        """The order that the file proves, or else the files beside it, or else all."""
        proven = next((self._orders[scope] for scope in _scopes(file) if self._orders[scope]), ())
        return next(iter(proven)) if len(proven) == 1 else None

    def _glance(self, file: File, stream: io.BufferedIOBase) -> None:
        source = file.as_input(stream)
        container, start = container_of(source.head), source.head[:_TELLS_AN_EXPORT]
        self._looks[file] = _Look(container, start, None if container else proven_order(source))

    def _opened_up(self, file: File, depth: int) -> Iterator[File]:
        container = self._looks[file].container
        if container is None:
            yield file
            return
        try:
            yield from self._members_of(file, container, depth)
        except (InputError, OSError) as error:
            if file.is_named:
                raise
            self.warnings.append(f"skipped {cause(error, file)}")

    def _members_of(self, file: File, container: ModuleType, depth: int) -> Iterator[File]:
        from analyzer.readers.folders import archives

        if container is archives and depth == MAX_NESTING:
            raise InputError(f"{file.name}: archives are read {MAX_NESTING} levels deep, no more")
        if self._members > archives.MAX_MEMBERS:
            raise InputError(
                f"{file.name}: the archives have over {archives.MAX_MEMBERS:,} members"
            )
        members = list(container.members(file, self._glance))
        if not members:
            raise NotHartError(f"{file.name}: the archive has no captures")
        self._members += len(members)
        for member in members:
            if isinstance(member, str):
                self.warnings.append(member)
                continue
            # A named archive stands for a folder, whose own name is no part of its loops' names.
            parts = [member.loop] if file.is_named and member.loop else [file.loop, member.loop]
            placed = replace(member, loop="/".join(filter(None, parts)))
            self._looks[placed] = self._looks[member]
            yield from self._opened_up(placed, depth + 1)


def without_copies(found: Sequence[File]) -> Iterator[File]:
    """The same choice as a Listing makes, without the cost of opening up archives."""
    has_recordings = _has_recordings(found)
    for file in found:
        start = b""
        if not file.is_named:
            with contextlib.suppress(OSError), file.open() as stream:
                start = stream.read(_TELLS_AN_EXPORT)
        if not _is_copy(file, start, has_recordings):
            yield file


def _has_recordings(found: Sequence[File]) -> bool:
    return any(".hartcap" in PurePath(file.name).suffixes for file in found)


def _is_copy(file: File, start: bytes, has_recordings: bool) -> bool:
    if file.is_named:
        return False
    is_stored = has_recordings and bool(_STORED_EXPORT.match(start))
    return is_stored or tabular.is_export(
        start.replace(b"\0", b"").lstrip(_MARKS).decode("latin-1")
    )


def cause(error: InputError | OSError, file: File) -> str:
    """What is wrong with a file, beginning with its name."""
    text = describe_os_error(error, file.name) if isinstance(error, OSError) else str(error)
    return text if text.startswith(file.name) else f"{file.name}: {text}"


def _scopes(file: File) -> tuple[PurePath | None, ...]:
    return PurePath(file.name), PurePath(file.name).parent, None
