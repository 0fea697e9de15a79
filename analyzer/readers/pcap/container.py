"""The packets of a pcap or pcapng stream, found a batch at a time."""

import struct
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from analyzer.model.evidence import SECOND, Ints, Octets, no_offsets
from analyzer.model.gather import fields_at, numbers_at
from analyzer.model.octets import Bools

MAX_BLOCK = 1 << 24
PCAPNG_MAGIC = b"\x0a\x0d\x0d\x0a"
# Byte order and time stamp ticks per second.
PCAP_MAGICS = {
    b"\xd4\xc3\xb2\xa1": ("<", 10**6),
    b"\xa1\xb2\xc3\xd4": (">", 10**6),
    b"\x4d\x3c\xb2\xa1": ("<", 10**9),
    b"\xa1\xb2\x3c\x4d": (">", 10**9),
}
_SECTION, _INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 0x0A0D0D0A, 1, 2, 3, 6
_TIME_RESOLUTION, _TIME_OFFSET = 9, 14
_FILE_HEADER_SIZE, _RECORD_HEADER_SIZE = 24, 16
_LATEST_SECOND = 1 << 37


class Packets(NamedTuple):
    start: Ints
    stop: Ints
    time: Ints
    link_type: Ints

    def take(self, chosen: Bools) -> "Packets":
        return self if chosen.all() else Packets(*(column[chosen] for column in self))


class Scanned(NamedTuple):
    packets: Packets
    used: int  # bytes; the rest is an unfinished block
    broken: bool  # the next block is impossible, so nothing after it can be found


def _words_at(octets: Octets, positions: Ints, order: str, count: int) -> Ints:
    """A row for each of `count` words of 32 bits."""
    words = fields_at(octets, positions, f"V{4 * count}").view(f"{order}u4").reshape(-1, count)
    return words.T.astype(np.int64, order="C")


class _Guesses:
    """Places that look like blocks, to spare a step in Python for each packet.

    A guess is taken only where the block before it ends, so a wrong one costs only time.
    """

    def __init__(self, starts: Ints, stops: Ints, size: int) -> None:
        self._starts, self._stops = starts[stops <= size], stops[stops <= size]
        self._breaks = np.flatnonzero(self._stops != np.append(self._starts[1:], -1))

    def run_from(self, position: int) -> tuple[Ints, int]:
        """The guessed blocks that follow each other from a true one, and where they stop."""
        first = self._starts.searchsorted(position)
        if first == len(self._starts) or self._starts[first] != position:
            return self._starts[:0], position
        last = self._breaks[self._breaks.searchsorted(first)]
        return self._starts[first : last + 1], int(self._stops[last])


class Pcap:
    def __init__(self, magic: bytes) -> None:
        self.order, self._ticks = PCAP_MAGICS[magic]
        self._link_type: int | None = None

    def scan(self, octets: Octets, size: int) -> Scanned:
        """The packets in the first `size` bytes."""
        word_at = struct.Struct(f"{self.order}I").unpack_from
        position, found, broken = 0, [no_offsets()], False
        if self._link_type is None and size >= _FILE_HEADER_SIZE:
            self._link_type, position = word_at(octets.data, 20)[0] & 0xFFFF, _FILE_HEADER_SIZE
        guesses = self._guess(octets, position, size)
        while self._link_type is not None and position + _RECORD_HEADER_SIZE <= size:
            run, stop = guesses.run_from(position)
            if not len(run):
                run, stop = np.array([position]), position + _RECORD_HEADER_SIZE
                stop += word_at(octets.data, position + 8)[0]
            if stop > size:
                broken = stop - position > MAX_BLOCK
                break
            found.append(run)
            position = stop
        at = np.concatenate(found)
        seconds, fraction, captured = _words_at(octets, at, self.order, 3)
        time = seconds * SECOND + fraction // (self._ticks // SECOND)
        start = at + _RECORD_HEADER_SIZE
        packets = Packets(start, start + captured, time, np.full(len(at), self._link_type or 0))
        return Scanned(packets, position, broken)

    def _guess(self, octets: Octets, first: int, size: int) -> _Guesses:
        """The highest byte of the time stays the same for half a year."""
        highest = 3 if self.order == "<" else 0
        alike = octets[highest : size + highest] == octets[first + highest]
        is_telling = np.count_nonzero(alike) < size // _RECORD_HEADER_SIZE
        starts = np.flatnonzero(alike) if is_telling else no_offsets()
        captured, original = _words_at(octets, starts + 8, self.order, 2)
        fits = (captured > 0) & (captured <= original) & (original < 1 << 16)
        return _Guesses(starts[fits], (starts + _RECORD_HEADER_SIZE + captured)[fits], size)


class Pcapng:
    def __init__(self) -> None:
        self.order = "<"
        self._interfaces: list[tuple[int, int, int]] = []  # link type, ticks a second, offset

    def scan(self, octets: Octets, size: int) -> Scanned:
        position, broken = 0, False
        found: list[Ints] = []
        sections: list[Packets] = []
        guess = cache(partial(self._guess, octets, size))
        while position + 12 <= size:
            run, stop = guess(self.order).run_from(position)
            if len(run):
                found.append(run)
                position = stop
                continue
            if octets[position : position + 4].tobytes() == PCAPNG_MAGIC:
                sections += [self._packets(octets, found)] if found else []
                found, self._interfaces = [], []
                self.order = "<" if octets[position + 8] == 0x4D else ">"
            kind, length = struct.unpack_from(f"{self.order}II", octets.data, position)
            if length < 12 or length & 3 or position + length > size:
                broken = bool(length < 12 or length & 3 or length > MAX_BLOCK)
                break
            if kind in (_PACKET, _OLD_PACKET, _SIMPLE_PACKET):
                found.append(np.array([position]))
            elif kind == _INTERFACE and length >= 20:
                body = octets[position + 8 : position + length - 4].tobytes()
                self._interfaces.append(self._interface(body))
            position += length
        sections.append(self._packets(octets, found))
        return Scanned(Packets(*map(np.concatenate, zip(*sections, strict=True))), position, broken)

    @staticmethod
    def _guess(octets: Octets, size: int, order: str) -> _Guesses:
        starts = 4 * np.flatnonzero(octets[: size & ~3].view(f"{order}u4") == _PACKET)
        length = numbers_at(octets, starts + 4, f"{order}u4")
        fits = (length >= 32) & (length & 3 == 0) & (length < 1 << 16)
        return _Guesses(starts[fits], (starts + length)[fits], size)

    def _interface(self, body: bytes) -> tuple[int, int, int]:
        (link_type,), ticks, offset, position = (
            struct.unpack_from(f"{self.order}H", body),
            SECOND,
            0,
            8,
        )
        while position + 8 <= len(body):
            code, length = struct.unpack_from(f"{self.order}HH", body, position)
            value = body[position + 4 : position + 4 + length]
            if code == _TIME_RESOLUTION and value:
                ticks = min(2 ** (value[0] & 0x7F) if value[0] & 0x80 else 10 ** value[0], 1 << 62)
            elif code == _TIME_OFFSET and len(value) == 8:
                offset = struct.unpack(f"{self.order}q", value)[0] % _LATEST_SECOND
            position += 4 + -(-length // 4) * 4
        return link_type, ticks, offset

    def _packets(self, octets: Octets, found: list[Ints]) -> Packets:
        at = np.concatenate([no_offsets(), *found])
        kind, length, interface, high, low, captured = _words_at(octets, at, self.order, 6)
        simple = kind == _SIMPLE_PACKET
        old_interface = interface & 0xFFFF if self.order == "<" else interface >> 16
        number = np.select([simple, kind == _OLD_PACKET], [0, old_interface], interface)
        known = np.array([*self._interfaces, (-1, SECOND, 0)], np.int64)
        link_type, ticks, offset = known[np.minimum(number, len(self._interfaces))].T
        seconds, fraction = np.divmod(np.where(simple, 0, (high & 0x7FFFFFFF) << 32 | low), ticks)
        time = (seconds + offset) % _LATEST_SECOND * SECOND + (
            fraction / ticks * SECOND + 1e-3
        ).astype(np.int64)
        start = at + np.where(simple, 12, 28)
        stop = np.minimum(start + np.where(simple, interface, captured), at + length - 4)
        return Packets(np.minimum(start, stop), stop, time, link_type)
