"""The framer: chunks of one loop in, batches of frames out."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from analyzer.model.columns import as_table, constant, slices
from analyzer.model.evidence import Chunks, Direction, Ints, Link, no_offsets
from analyzer.model.octets import Bools
from analyzer.model.records import Fault
from analyzer.pipeline.framing import timing
from analyzer.pipeline.framing.headers import Columns, forget_cut, read_headers
from analyzer.pipeline.framing.search import Found, find_frames
from analyzer.pipeline.framing.spans import MAX_JABBER, MAX_PREAMBLES, Spans, divide
from analyzer.pipeline.framing.window import Window, first_from
from decoders.frame import LONGEST_FRAME, PREAMBLE

FEWEST_PREAMBLES = 2
MOST_PREAMBLES = 20
_NOISE_LOOKAHEAD = LONGEST_FRAME + MAX_PREAMBLES + MAX_JABBER + 2
_FRAME_LOOKAHEAD = 3 * LONGEST_FRAME + MAX_PREAMBLES + MAX_JABBER


class _Seams(NamedTuple):
    """Offsets in the held bytes, as `Window` describes them."""

    pauses: Ints
    gaps: Ints
    walls: Ints
    holes: Ints


class Framer:
    """Holds back only what later bytes could still change, so any split gives the same records."""

    def __init__(self, link: Link) -> None:
        self._held = Chunks(link, b"")  # with times at which each chunk ended on the wire
        self._delays = no_offsets()  # in a log, from each chunk's stamp to that time
        self._seams = _Seams(*[no_offsets()] * 4)
        self._offset = 0  # of the held bytes in the loop's stream
        self._last_time: int | None = None
        self._last_direction = 0
        self._earlier_time = int(timing.NO_TIME)  # of the chunk before those held
        self._anchored = True
        self.mid_frame = False  # the held bytes stop inside a preamble or a frame

    @property
    def heard(self) -> int:
        return self._offset + len(self._held.data)

    def continue_from(self, closed: "Framer") -> None:
        """Where that one ended, which can be at a hole."""
        self._offset, self._seams = closed.heard, closed._seams

    def push(self, chunks: Chunks) -> pl.DataFrame | None:
        self.add(chunks)
        return self._emit(closed=False)

    def add(self, chunks: Chunks) -> None:
        if not chunks.data:
            return
        was_sending = self._last_direction == Direction.tx
        delays = timing.still_to_come(chunks, self._last_time if was_sending else None)
        chunks = replace(chunks, times=chunks.times + delays) if delays.any() else chunks
        pauses, gaps = timing.find_pauses(chunks, self._last_time)
        self._add_seams(_Seams(pauses, gaps, self._walls(chunks), chunks.holes + 1))
        self._last_time = int(chunks.times[-1]) if len(chunks.times) else self._last_time
        self._held = Chunks.join([self._held, chunks])
        if chunks.link.medium == "log":
            self._delays = np.append(self._delays, delays)

    def close(self, at_hole: bool = False) -> pl.DataFrame | None:
        """All that is held, as if the input ended here. More may be pushed afterwards."""
        if at_hole:
            here = np.zeros(1, np.int64)
            self._add_seams(_Seams(no_offsets(), no_offsets(), here, here))
        return self._emit(closed=True)

    def _walls(self, chunks: Chunks) -> Ints:
        directions = np.append(np.uint8(self._last_direction), chunks.directions)
        self._last_direction = int(directions[-1])
        turns = np.flatnonzero(directions[1:] != directions[:-1])
        return np.union1d(turns, chunks.holes + 1) if len(chunks.holes) else turns

    def _add_seams(self, new: _Seams) -> None:
        pairs, size = zip(self._seams, new, strict=True), len(self._held.data)
        self._seams = _Seams(*(np.append(held, added + size) for held, added in pairs))

    def _emit(self, closed: bool) -> pl.DataFrame | None:
        held = self._held
        if not held.data:
            return None
        from_log = held.link.medium == "log"
        pauses, gaps, walls, holes = self._seams
        window = Window(
            held.data, pauses, gaps, held.breaks, from_log, self._anchored, walls, holes
        )
        found = find_frames(window)
        spans = divide(window, found.frames)
        count = len(spans.start) if closed else _settled_count(window, found, spans)
        in_preamble = held.data.endswith(bytes((PREAMBLE, PREAMBLE)))
        self.mid_frame = not closed and (found.waiting or in_preamble)
        if not count:
            return None
        table = self._table(window, spans.take(slice(count)), found.frames.intact)
        cut = int(spans.stop[count - 1])
        self._anchored = closed or bool(spans.frame[count] >= 0 and spans.start[count] == cut)
        if passed := int(np.searchsorted(held.ends, cut, "right")):
            self._earlier_time = int(held.times[passed - 1])
        self._held = held.slice(cut, window.size)
        self._delays = self._delays[passed:]
        self._seams = _Seams(*(offsets[offsets >= cut] - cut for offsets in self._seams))
        self._offset += cut
        return table

    def _table(self, window: Window, spans: Spans, intact: Bools) -> pl.DataFrame:
        held, noise = self._held, spans.frame < 0
        checked = np.append(intact, False)[spans.frame]
        columns = read_headers(window, spans.start, spans.end, noise, checked)
        preambles = spans.start - spans.preamble
        odd_preamble = (preambles < FEWEST_PREAMBLES) | (preambles > MOST_PREAMBLES)
        left_out = window.from_log & (preambles == 0)
        marks = _marks_by_record(held.marks, spans, columns["faults"] == 0)
        faults = columns["faults"]
        faults[(spans.lead < spans.preamble) | (spans.end < spans.stop)] |= Fault.jabber.value
        faults[odd_preamble & ~left_out & ~noise] |= Fault.preamble.value
        columns |= timing.longest_gaps(held, window.gaps, spans)
        faults[np.isfinite(columns["gap_offset"])] |= Fault.gap.value
        faults[marks.is_not_null().to_numpy()] |= Fault.parity.value
        columns |= timing.frame_times(held, self._delays, window.pauses, spans, self._earlier_time)
        columns |= _measures(held, spans) | _beside_holes(window.holes, spans, columns)
        if len(held.directions):
            columns["port_direction"] = held.directions[spans.start].astype(np.int8) - 1
        columns |= {"preambles": preambles.astype(np.uint8), "offset": spans.lead + self._offset}
        parts = slices(
            held.data,
            before=(spans.lead, spans.preamble),
            raw=(spans.start, spans.end),
            after=(spans.end, spans.stop),
        )
        table = as_table(columns).hstack([*parts, marks])
        if not held.link.tells_framing:
            return table
        framing = _marks_by_record(held.framing_marks, spans, np.zeros_like(noise))
        return table.with_columns(
            framing_marks=pl.when(marks.is_not_null()).then(framing.fill_null([]))
        )


def _settled_count(window: Window, found: Found, spans: Spans) -> int:
    """How many records are final: those before the last one from which the search can restart."""
    # Every record has a byte, so an earlier one is never the last that will do.
    first = max(0, len(spans.start) - 2 * _FRAME_LOOKAHEAD)
    start, is_frame = spans.start[first:], spans.frame[first:] >= 0
    restarts = np.where(
        is_frame,
        (first_from(found.settled, start) == start) | (start + _FRAME_LOOKAHEAD <= window.size),
        np.minimum(first_from(found.frames.start, start), window.size) - start >= _NOISE_LOOKAHEAD,
    )
    return int((first + np.flatnonzero(restarts)).max(initial=0))


def _beside_holes(holes: Ints, spans: Spans, columns: Columns) -> Columns:
    """Which records a hole has cut, and which follow one. What it did to them is no fault."""
    if not len(holes):
        return dict.fromkeys(("cut_in_capture", "after_hole"), np.zeros(len(spans.start), bool))
    after, before = (first_from(holes, edge) == edge for edge in (spans.lead, spans.stop))
    faults, noise = columns["faults"], spans.frame < 0
    cut = (noise & (before | after)) | (before & (faults & Fault.truncated.value != 0))
    faults[after] &= ~np.uint16(Fault.preamble.value)
    forget_cut(columns, cut)
    return {"cut_in_capture": cut, "after_hole": after}


def _marks_by_record(marks: Ints, spans: Spans, adds_up: Bools) -> pl.Series:
    """For each record, the offsets in `raw` of characters with an error; null if there are none."""
    record = np.searchsorted(spans.start, marks, "right") - 1
    end = spans.end[record]
    # Some adapters mark a whole USB packet, so a bad dribble byte stains a good check byte.
    stained = (marks == end - 1) & (first_from(marks, end) == end) & adds_up[record]
    inside = (record >= 0) & (marks < end) & ~stained
    dtype = pl.List(pl.UInt16)
    if not inside.any():
        return constant(None, dtype, len(spans.start)).alias("marks")
    found = pl.DataFrame({"record": record[inside], "marks": (marks - spans.start[record])[inside]})
    listed = found.group_by("record", maintain_order=True).agg("marks")
    every = pl.DataFrame({"record": np.arange(len(spans.start))})
    return every.join(listed, "record", "left", maintain_order="left")["marks"].cast(dtype)


def _measures(chunks: Chunks, spans: Spans) -> Columns:
    """Measurements for each record: the mean over its bytes, or the value at one end."""
    columns: Columns = {}
    for name, values in chunks.measures.items():
        if name.startswith("carrier"):
            columns[name] = values[spans.preamble if "before" in name else spans.end - 1]
            continue
        known = np.isfinite(values)
        bounds = np.column_stack((spans.preamble, spans.end)).ravel()
        total = np.add.reduceat(np.append(np.where(known, values, 0), 0), bounds)[::2]
        count = np.add.reduceat(np.append(known, 0), bounds)[::2]
        columns[name] = np.where(count > 0, total / np.maximum(count, 1), np.nan).astype(np.float32)
    return columns
