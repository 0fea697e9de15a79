"""Which bytes are frames.

Intact frames are chosen first, and damaged ones get only the room between them, so that damage
never hides an intact frame. Every choice rests on nearby bytes alone, which is what lets the
framer stop at a record and go on from there with the same result.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from analyzer.model.evidence import Ints
from analyzer.model.octets import HEADER_SIZES, Bools
from analyzer.pipeline.framing.window import FAR, Window, first_from
from decoders.frame import FRAME_TYPES, LONG_ADDRESS, check_byte, header_size

IS_REQUEST = np.array([FRAME_TYPES.get(byte & 7) == "request" for byte in range(256)])
# Without expansion bytes or another physical layer: the six delimiters that loops really carry.
_IS_PLAIN = np.array([byte & ~LONG_ADDRESS in FRAME_TYPES for byte in range(256)])
_CONVINCING_PREAMBLE = 3
_RECENT_FRAMES = 64


@dataclass(frozen=True)
class Candidates:
    """Places where a frame may start, in order, with the end that its byte count or a wall sets."""

    start: Ints
    end: Ints
    preambles: Ints
    intact: Bools

    @classmethod
    def at(cls, window: Window, start: Ints, preambles: Ints) -> Self:
        delimiter = window.octets[start]
        header = HEADER_SIZES[delimiter]
        count = window.octets[start + header - 1]
        end = start + header + count + 1
        adds_up = window.adds_up(start, end)
        has_status = IS_REQUEST[delimiter] | (count >= 2)
        wall = window.wall_after(start)
        is_whole = end <= np.minimum(wall, window.size)
        return cls(start, np.minimum(end, wall), preambles, adds_up & has_status & is_whole)

    def __getitem__(self, chosen: Ints | Bools) -> "Candidates":
        parts = (self.start, self.end, self.preambles)
        start, end, preambles = (part[chosen] for part in parts)
        return Candidates(start, end, preambles, self.intact[chosen])

    def __len__(self) -> int:
        return len(self.start)

    def merged(self, other: "Candidates") -> "Candidates":
        if not len(other):
            return self
        both = Candidates(
            np.append(self.start, other.start),
            np.append(self.end, other.end),
            np.append(self.preambles, other.preambles),
            np.append(self.intact, other.intact),
        )
        return both[np.argsort(both.start, kind="stable")]

    def reach_before(self, positions: Ints) -> Ints:
        """The furthest end among the candidates that start before each position."""
        if not len(positions):
            return positions
        reach = np.append(0, np.maximum.accumulate(self.end))
        return reach[np.searchsorted(self.start, positions)]


class Found(NamedTuple):
    frames: Candidates
    settled: Ints  # starts of recent frames before which more bytes could change nothing
    waiting: bool  # a frame has begun and not yet ended


def find_frames(window: Window) -> Found:
    run_starts, run_stops = window.runs
    lengths = run_stops - np.maximum(run_starts, window.wall_before(run_stops))
    has_start = (lengths >= 2) & (HEADER_SIZES[window.octets[run_stops]] > 0)
    announced = Candidates.at(window, run_stops[has_start], lengths[has_start])
    announced.intact[announced.intact] = _survive_overlaps(window, announced[announced.intact])
    intact = announced[announced.intact]

    # A single FF, or a preamble whose last byte was hit, may still precede a correct frame.
    near_misses = np.append(run_stops[lengths == 1], run_stops[(lengths >= 2) & ~has_start] + 1)
    bare = _bare_candidates(window, intact, near_misses)
    bare = bare[first_from(announced.start, bare.start) != bare.start]
    bare_intact, undecided = _chain_bare(window, bare, intact)
    intact = intact.merged(bare_intact)

    damaged = announced[~announced.intact].merged(_damaged_log_lines(window, bare))
    reach = announced.merged(damaged[damaged.preambles == 0])
    damaged = damaged[intact.reach_before(damaged.start + 1) <= damaged.start]
    frames = intact.merged(_without_nested(window, damaged, intact))

    undecided = min(undecided, int(announced.start[announced.end > window.size].min(initial=FAR)))
    last = frames[np.arange(max(0, len(frames) - _RECENT_FRAMES), len(frames))]
    certain = np.where(last.preambles >= 2, last.start, np.where(last.intact, last.end, FAR))
    is_clear = reach.reach_before(last.start) <= last.start
    settled = last.start[is_clear & (certain <= min(undecided, window.size))]
    return Found(frames, settled, bool((frames.end[-1:] > window.size).any()))


def _survive_overlaps(window: Window, valid: Candidates) -> Bools:
    """Settle overlaps between frames whose check bytes are both right.

    One wrong byte count in 256 adds up by chance, and data may hold a whole frame. The frame that
    ends where something new begins is the real one.
    """
    outer_indexes = np.flatnonzero(valid.end[:-1] > valid.start[1:])
    keep = np.ones(len(valid), bool)
    if not len(outer_indexes):
        return keep
    clean = window.ends_cleanly(valid.end)
    convincing = (valid.preambles >= _CONVINCING_PREAMBLE) & _IS_PLAIN[window.octets[valid.start]]
    # A short frame is nearly always command 0, and chance makes short ones most easily.
    likely = convincing | (window.octets[valid.start] >= LONG_ADDRESS)
    likely |= window.octets[valid.start + 2] == 0
    for outer in outer_indexes.tolist():
        if not keep[outer]:
            continue
        inner = slice(outer + 1, int(np.searchsorted(valid.start, valid.end[outer])))
        if clean[outer]:
            beaten = clean[inner] & likely[inner] & (valid.end[inner] <= valid.end[outer])
        else:
            beaten = clean[inner] | convincing[inner]
        keep[outer if beaten.any() else inner] = False
    return keep


def _bare_candidates(window: Window, intact: Candidates, near_misses: Ints) -> Candidates:
    """Delimiters with no proper preamble, at the few places where a frame could well begin."""
    opening = np.zeros(int(window.anchored), np.int64)
    seams = np.concatenate(
        (opening, near_misses, intact.end, window.pauses, window.breaks, window.walls)
    )
    seams = np.sort(seams[_IS_PLAIN[window.octets[seams]]])
    seams = seams[np.diff(seams, prepend=-1) > 0]
    seams = seams[intact.reach_before(seams + 1) <= seams]
    return Candidates.at(window, seams, np.zeros_like(seams))


def _chain_bare(window: Window, bare: Candidates, intact: Candidates) -> tuple[Candidates, int]:
    """Correct bare frames with those right after them, and where the first unfinished starts."""
    undecided = int(bare.start[bare.end >= window.size].min(initial=FAR))
    seeds = bare.start[bare.intact]
    octets = window.octets.data
    starts: list[int] = []
    reached = 0
    limits = np.minimum(first_from(intact.start, seeds), window.wall_after(seeds))
    for start, limit in zip(seeds.tolist(), limits.tolist(), strict=True):
        while start >= reached and _IS_PLAIN[octets[start]]:
            header = header_size(octets[start])
            count = octets[start + header - 1]
            end = start + header + count + 1
            if end > window.size:
                undecided = min(undecided, start)
            fits = end <= min(limit, window.size) and (count >= 2 or IS_REQUEST[octets[start]])
            if not fits or check_byte(window.data[start:end]):
                break
            starts.append(start)
            start = reached = end
    chained = np.array(starts, np.int64)
    return Candidates.at(window, chained, np.zeros_like(chained)), undecided


def _damaged_log_lines(window: Window, bare: Candidates) -> Candidates:
    """Lines of a log that leaves preambles out, which look like a frame yet do not add up."""
    lines = bare[~bare.intact & (first_from(window.breaks, bare.start) == bare.start)]
    line_ends = np.append(window.breaks, window.size)
    fills_lines = first_from(line_ends, lines.end) == lines.end
    delimiter = window.octets[lines.start]
    header = HEADER_SIZES[delimiter]
    has_header = first_from(line_ends, lines.start + 1) - lines.start >= header
    # A stray byte can look like a delimiter, and a wall would end that frame at a line's end.
    is_whole = lines.end == lines.start + header + window.octets[lines.start + header - 1] + 1
    return lines[
        (fills_lines & is_whole) | (has_header & (fills_lines | (delimiter >= LONG_ADDRESS)))
    ]


def _without_nested(window: Window, damaged: Candidates, intact: Candidates) -> Candidates:
    """Drop the unconvincing starts that lie within the data of another damaged frame."""
    room = np.minimum(damaged.end, first_from(intact.start, damaged.start))
    inside = np.append(0, np.maximum.accumulate(room))[:-1] > damaged.start
    convincing = (damaged.preambles >= _CONVINCING_PREAMBLE) & _IS_PLAIN[
        window.octets[damaged.start]
    ]
    keep = np.ones(len(damaged), bool)
    last_kept = 0
    for index in np.flatnonzero(inside & ~convincing).tolist():
        if keep[index - 1]:
            last_kept = index - 1
        keep[index] = damaged.start[index] >= room[last_kept]
    return damaged[keep]
