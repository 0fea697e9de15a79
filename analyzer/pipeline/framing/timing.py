"""What time stamps on chunks say about single bytes."""

import numpy as np
import polars as pl

from analyzer.model.evidence import MILLISECOND, Chunks, Direction, Ints, no_offsets
from analyzer.model.octets import Bools, padded
from analyzer.pipeline.framing.headers import Columns
from analyzer.pipeline.framing.search import IS_REQUEST
from analyzer.pipeline.framing.spans import USUAL_PREAMBLES, Spans
from analyzer.pipeline.framing.window import first_from, last_until
from decoders.frame import PREAMBLE

NO_TIME = np.iinfo(np.int64).min
_SEAM_UNCERTAINTY_MS = 30  # a pause only divides stray bytes, so it may rest on less than a fault
_UNBOUNDED_UNCERTAINTY_MS = 100
COARSE_MS = 500  # stamps this uncertain say nothing about a pause


def is_sent(chunks: Chunks) -> Bools:
    """Which chunks the host wrote. Without directions, those that begin with a request."""
    starts = np.append(0, chunks.ends[:-1])
    if chunks.directions.any():
        return np.asarray(chunks.directions[starts] == Direction.tx)
    octets = padded(chunks.data)
    return np.asarray(IS_REQUEST[octets[first_from(np.flatnonzero(octets != PREAMBLE), starts)]])


def still_to_come(chunks: Chunks, previous_end: int | None) -> Ints:
    """For each chunk, the time from its stamp to the end of its last byte on the wire."""
    link = chunks.link
    if not (len(chunks.ends) and (link.stamps_first_byte or link.tx_stamps_first_byte)):
        return np.zeros(len(chunks.times), np.int64)
    lengths = np.rint(np.diff(chunks.ends, prepend=0) * link.character_time).astype(np.int64)
    if link.tx_stamps_first_byte is None:
        return lengths
    sent = is_sent(chunks)
    delays = lengths * np.where(sent, link.tx_stamps_first_byte, link.stamps_first_byte)
    if link.tx_stamps_first_byte:
        delays += _time_in_queue(chunks.times, lengths, sent, previous_end)
    return np.asarray(delays)


def _time_in_queue(times: Ints, lengths: Ints, sent: Bools, previous_end: int | None) -> Ints:
    """A write that follows another at once waits until the port has sent that."""
    times = np.append(times[0] if previous_end is None else previous_end, times)
    lengths, sent = np.append(0, lengths), np.append(previous_end is not None, sent)
    follows = sent & np.append(False, sent[:-1] & (np.diff(times) > -COARSE_MS * MILLISECOND))
    if not follows.any():
        return np.zeros_like(times[1:])
    begins = times - (np.cumsum(lengths) - lengths)
    queues = pl.DataFrame({"begins": begins, "queue": np.cumsum(~follows)})
    latest = queues.select(pl.col("begins").cum_max().over("queue")).to_series().to_numpy()
    return np.asarray((latest - begins)[1:])


def find_pauses(chunks: Chunks, previous_time: int | None) -> tuple[Ints, Ints]:
    """The bytes that follow idle time, and those among them where late stamps cannot explain it."""
    link = chunks.link
    if not (len(chunks.ends) and link.stamps_fit_wire):
        return no_offsets(), no_offsets()
    uncertainty = _UNBOUNDED_UNCERTAINTY_MS if link.uncertainty_ms is None else link.uncertainty_ms
    limit = uncertainty if uncertainty >= COARSE_MS else min(uncertainty, _SEAM_UNCERTAINTY_MS)
    times, spacing = chunks.times, np.empty_like(chunks.times)
    spacing[0] = 0 if previous_time is None else times[0] - previous_time
    np.subtract(times[1:], times[:-1], out=spacing[1:])
    # Most chunks of a live recording follow at once, and are not worth a closer look.
    late = np.flatnonzero(spacing > int(limit * MILLISECOND + 2 * link.character_time))
    starts = chunks.ends[late - 1] * (late > 0)
    sizes = chunks.ends[late] - starts
    idle_ms = (spacing[late] - (sizes + 1) * link.character_time) / MILLISECOND
    return starts[idle_ms > limit], starts[idle_ms > uncertainty]


def longest_gaps(chunks: Chunks, gaps: Ints, spans: Spans) -> Columns:
    """Where the longest proven gap within each frame lies, and how long it is; else NaN."""
    offsets, lengths = np.full((2, len(spans.start)), np.nan, np.float32)
    if chunks.link.uncertainty_ms is not None:
        begins_record = np.zeros(len(chunks.data), bool)
        begins_record[spans.lead] = True
        gaps = gaps[~begins_record[gaps]]  # nearly all do, and searching is slow
        record = np.searchsorted(spans.start, gaps, "right") - 1
        inside = (gaps > spans.start[record]) & (gaps < spans.end[record])
        inside &= spans.frame[record] >= 0
        gaps, record = gaps[inside], record[inside]
        late = np.searchsorted(chunks.ends, gaps, "right")
        busy = (chunks.ends[late] - gaps) * chunks.link.character_time
        idle_ms = (chunks.times[late] - chunks.times[late - 1] - busy) / MILLISECOND
        # If the late chunk runs on into the next record, the idle time may lie there instead.
        proven = np.flatnonzero(chunks.ends[late] <= spans.stop[record])
        proven = proven[np.argsort(idle_ms[proven])]  # so that the longest is written last
        offsets[record[proven]] = (gaps - spans.start[record])[proven]
        lengths[record[proven]] = idle_ms[proven].round(1)
    return {"gap_offset": offsets, "gap_length_ms": lengths}


def frame_times(
    chunks: Chunks, delays: Ints, pauses: Ints, spans: Spans, earlier_time: int
) -> Columns:
    """Each record's `time`, and the moments at which it `began` and `ended` on the wire.

    `delays` are what has been added to the stamps of the chunks.
    """
    link = chunks.link
    if not len(chunks.ends):
        return dict.fromkeys(("time", "began", "ended"), np.full(len(spans.start), NO_TIME))
    # A stray byte that came long before its frame does not date it.
    lead = spans.lead.copy()
    strays = np.flatnonzero(lead < spans.preamble)
    lead[strays] = np.maximum(lead[strays], last_until(pauses, spans.preamble[strays]))
    last = np.searchsorted(chunks.ends, spans.end)
    # Most records begin where the one before ends, which spares a second search.
    first = np.append(0, last[:-1] + (chunks.ends[last[:-1]] == lead[1:]))
    apart = np.flatnonzero(lead != np.append(-1, spans.end[:-1]))
    first[apart] = np.searchsorted(chunks.ends, lead[apart], "right")

    def moment(chunk: Ints, offset: Ints) -> Ints:
        before_end = np.rint((chunks.ends[chunk] - offset) * link.character_time)
        return chunks.times[chunk] - before_end.astype(np.int64)

    began, ended = moment(first, lead), moment(last, spans.end)
    if link.medium != "log":
        # Bytes that came faster than the wire allows cannot be dated back past the chunk before.
        floor = np.where(last > 0, chunks.times[last - 1], earlier_time)
        return {"time": np.maximum(ended, floor), "began": began, "ended": ended}
    stamp = chunks.times[last] - delays[last]
    bare = (spans.preamble == spans.start) & (spans.frame >= 0)
    if link.tx_stamps_first_byte is None:
        # Nothing shows that a log without preambles was taken from a wire, so they take no time.
        began, ended = np.where(bare, stamp, began), np.where(bare, stamp, ended)
    else:
        unlogged = bare * round(USUAL_PREAMBLES * link.character_time)
        at_start = delays[last] > 0
        began, ended = began - unlogged * ~at_start, ended + unlogged * at_start
    return {"time": stamp, "began": began, "ended": ended}
