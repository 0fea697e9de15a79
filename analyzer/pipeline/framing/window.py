"""The stretch of bytes that the framer looks at, with what is known about its seams."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from analyzer.model.evidence import Ints, Octets, no_offsets
from analyzer.model.octets import FIRST_BYTES, HEADER_SIZES, Bools, padded
from decoders.frame import PREAMBLE

FAR = 1 << 60


def first_from(offsets: Ints, positions: Ints) -> Ints:
    """The first of the sorted `offsets` at or after each position, or FAR."""
    return np.append(offsets, FAR)[np.searchsorted(offsets, positions)]


def last_until(offsets: Ints, positions: Ints) -> Ints:
    """The last of the sorted `offsets` at or before each position, or -1."""
    return np.append(offsets, -1)[np.searchsorted(offsets, positions, "right") - 1]


@dataclass(frozen=True)
class Window:
    data: bytes
    pauses: Ints  # bytes that came after idle time on the wire
    gaps: Ints  # those among them where the idle time is certain
    breaks: Ints  # bytes that begin an entry of a log
    from_log: bool
    anchored: bool  # a frame may begin at the first byte even without a preamble
    walls: Ints = field(default_factory=no_offsets)  # bytes after a hole or a change of direction
    holes: Ints = field(default_factory=no_offsets)  # those among them after a hole

    @property
    def size(self) -> int:
        return len(self.data)

    @cached_property
    def octets(self) -> Octets:
        return padded(self.data)

    @cached_property
    def _words(self) -> tuple[NDArray[np.uint64], NDArray[np.uint64]]:
        """The bytes in eights, and the XOR of all the eights before each."""
        words = self.octets[: len(self.octets) & ~7].view("<u8")
        return words, np.bitwise_xor.accumulate(words) ^ words

    def adds_up(self, start: Ints, end: Ints) -> Bools:
        """Whether the XOR of each range is zero, as it is across a correct frame."""
        words, before = self._words

        def up_to(edge: Ints) -> NDArray[np.uint64]:
            word = edge >> 3
            return before.take(word) ^ (words.take(word) & FIRST_BYTES.take(edge & 7))

        total = up_to(start) ^ up_to(end)
        for width in (32, 16, 8):
            total ^= total >> width
        return np.asarray(total.astype(np.uint8) == 0)

    @cached_property
    def runs(self) -> tuple[Ints, Ints]:
        """Where each run of FF starts and stops."""
        edges = np.flatnonzero(np.diff(self.octets == PREAMBLE, prepend=False))
        return edges[::2].copy(), edges[1::2].copy()

    def run_before(self, positions: Ints) -> Ints:
        """The start of the FF run that stops at each position; the position itself if none does."""
        starts, stops = self.runs
        index = np.searchsorted(stops, positions)
        found = np.append(stops, -1)[index] == positions
        return np.where(found, np.append(starts, 0)[index], positions)

    def wall_after(self, positions: Ints) -> Ints | int:
        """The offset that nothing which starts at each position reaches past."""
        return first_from(self.walls, positions + 1) if len(self.walls) else FAR

    def wall_before(self, positions: Ints) -> Ints | int:
        """The offset before which nothing belongs to the byte at each position."""
        return last_until(self.walls, positions) if len(self.walls) else -1

    def ends_cleanly(self, ends: Ints) -> Bools:
        """Whether a preamble, a pause, a wall or the end of the input comes right at each offset."""
        preamble = (self.octets[ends] == PREAMBLE) & (self.octets[ends + 1] == PREAMBLE)
        preamble &= (self.octets[ends + 2] == PREAMBLE) | (HEADER_SIZES[self.octets[ends + 2]] > 0)
        clean: Bools = preamble | (first_from(self.pauses, ends) == ends) | (ends == self.size)
        return clean | (self.wall_before(ends) == ends)
