"""The members of a ZIP or tar archive, read in place."""

import contextlib
import io
import tarfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from pathlib import PurePosixPath
from typing import IO, NamedTuple, cast

from analyzer.model.errors import InputError
from analyzer.readers import compression
from analyzer.readers.folders.containers import ZIP
from analyzer.readers.folders.finding import File, counting_order, may_be_capture

MAX_MEMBERS = 100_000
# A compressed tar can only be read from its start, and its members lie in no order. So those that
# are read one after another are fetched together, in one pass for this many bytes.
_FETCHED_TOGETHER = 1 << 25
_ZIP_ENCRYPTED = 1


class _Entry(NamedTuple):
    position: int
    name: str
    size: int
    info: zipfile.ZipInfo | tarfile.TarInfo


_Handle = zipfile.ZipFile | tarfile.TarFile


def members(file: File, glance: Callable[[File, io.BufferedIOBase], None]) -> Iterator[File | str]:
    """The files in the order of a folder, and a warning for what cannot be read.

    `glance` is shown each while the archive is being passed through anyway.
    """
    archive = _Archive(file)
    found: dict[_Entry, File] = {}
    try:
        with archive.opened() as handle:
            for entry in _entries(handle, file.name):
                within = PurePosixPath(entry.name.replace("\\", "/").lstrip("/"))
                if may_be_capture(within):
                    opener = partial(archive.open_member, entry)
                    found[entry] = File(f"{file.name}/{within}", str(within), entry.size, opener)
                    with contextlib.suppress(InputError, *compression.DAMAGE):  # told when read
                        glance(found[entry], _member(handle, entry, found[entry].name))
    except compression.DAMAGE as error:
        if not found:
            raise compression.damaged(file.name, error, "archive") from None
        yield f"{compression.damaged(file.name, error, 'archive')}; later files in it are lost"
    ordered = sorted(found, key=lambda entry: counting_order(found[entry].name))
    archive.group(ordered)
    yield from (found[entry] for entry in ordered)


class _Archive:
    def __init__(self, file: File) -> None:
        self._file = file
        self._groups: dict[_Entry, int] = {}

    @contextlib.contextmanager
    def opened(self) -> Iterator[_Handle]:
        with self._file.open() as stream:
            content = compression.decompressed(stream, _start(stream))
            source = cast(IO[bytes], content)
            is_zip = _start(content).startswith(ZIP)
            with zipfile.ZipFile(source) if is_zip else tarfile.TarFile(fileobj=source) as handle:
                yield handle

    def group(self, ordered: list[_Entry]) -> None:
        number = size = 0
        for entry in ordered:
            if entry.size <= _FETCHED_TOGETHER:
                size += entry.size
                if size > _FETCHED_TOGETHER:
                    number, size = number + 1, entry.size
                self._groups[entry] = number

    def fetch(self, number: int) -> dict[_Entry, bytes]:
        """The members of a group that are whole."""
        fetched = {}
        with self.opened() as handle:
            for entry in sorted(one for one, group in self._groups.items() if group == number):
                with contextlib.suppress(InputError, *compression.DAMAGE):
                    fetched[entry] = _member(handle, entry, entry.name).read(entry.size + 1)
        return fetched

    @contextlib.contextmanager
    def open_member(self, entry: _Entry) -> Iterator[io.BufferedIOBase]:
        name = f"{self._file.name}/{entry.name}"
        with contextlib.ExitStack() as stack:
            member: io.BufferedIOBase
            try:
                fetched = _fetched(self, self._groups[entry]) if entry in self._groups else {}
                if entry in fetched:
                    member = io.BytesIO(fetched[entry])
                else:
                    member = _member(stack.enter_context(self.opened()), entry, name)
            except compression.DAMAGE as error:
                raise compression.damaged(name, error) from None
            yield member


_fetched = lru_cache(maxsize=3)(_Archive.fetch)


def _start(stream: io.BufferedIOBase) -> bytes:
    start = stream.read(16)
    stream.seek(0)
    return start


def _entries(handle: _Handle, name: str) -> Iterator[_Entry]:
    listing = handle.infolist() if isinstance(handle, zipfile.ZipFile) else handle
    for position, info in enumerate(cast(Iterable[zipfile.ZipInfo | tarfile.TarInfo], listing)):
        if position >= MAX_MEMBERS:
            raise InputError(f"{name}: the archive has more than {MAX_MEMBERS:,} members")
        if isinstance(info, zipfile.ZipInfo):
            if not info.filename.endswith(("/", "\\")):
                yield _Entry(position, info.filename, info.file_size, info)
        elif info.isreg():
            yield _Entry(position, info.name, info.size, info)
    if isinstance(handle, tarfile.TarFile):
        _check_end(handle)


def _check_end(handle: tarfile.TarFile) -> None:
    """tarfile takes a damaged header for the end, and stops short of a compressor's checksum."""
    stream = cast(IO[bytes], handle.fileobj)
    rest = stream.read(2 * tarfile.RECORDSIZE)
    if rest.strip(b"\0") or stream.tell() < handle.offset + tarfile.BLOCKSIZE:
        raise EOFError


def _member(handle: _Handle, entry: _Entry, name: str) -> io.BufferedIOBase:
    if isinstance(handle, tarfile.TarFile):
        return cast(io.BufferedIOBase, handle.extractfile(cast(tarfile.TarInfo, entry.info)))
    info = cast(zipfile.ZipInfo, entry.info)
    if info.flag_bits & _ZIP_ENCRYPTED:
        raise InputError(f"{name}: it is locked with a password; unpack it first")
    return cast(io.BufferedIOBase, handle.open(info))
