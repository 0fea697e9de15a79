"""Packets that a capture holds twice, from a mirror port or from both networks of PRP or HSR.

A copy has the flow, the IP identification and the bytes of its original, and follows it at once.
A sender's own repeat has a new identification, or comes after a time-out.
"""

from typing import NamedTuple

import numpy as np

from analyzer.model.evidence import MILLISECOND, Ints, no_offsets
from analyzer.model.octets import FIRST_BYTES, Bools
from analyzer.readers.pcap.network.segments import Hashes, Segments, mixed
from decoders import hartip

_LATEST_COPY = 100 * MILLISECOND  # less than any time-out
# IPv6 and some small stacks do not number their packets, so there the time alone decides.
_LATEST_UNNUMBERED_COPY = 20 * MILLISECOND
# A serial server may send a preamble in equal scraps, but no faster than 38,400 baud brings them.
_LATEST_UNNUMBERED_SCRAP = 250  # for each byte
_MOST_REMEMBERED = 4096  # packets between an original and its copy
_FEWEST_REMEMBERED = 64  # so that a pipe's small batches show which flows are numbered
_MOST_SLOT_BITS = 19


class _Seen(NamedTuple):
    key: Hashes  # of the headers and the first bytes
    content: Ints  # a hash of all the bytes, made only where it is needed
    time: Ints
    flow_hash: Hashes
    identification: Ints


class Copies:
    def __init__(self) -> None:
        self._recent = _Seen(*(np.empty(0, dtype) for dtype in "QqqQq"))

    def among(self, data: bytes, segments: Segments) -> Bools:
        size, earlier = segments.stop - segments.start, len(self._recent.key)
        key = mixed(segments.flow_hash, segments.sequence << 32 | segments.identification)
        key = mixed(key, segments.head & FIRST_BYTES.take(size, mode="clip"))
        own = (key, np.zeros_like(size), segments.time, segments.flow_hash, segments.identification)
        seen = _Seen._make(map(np.append, self._recent, own))

        def read_contents(rows: Ints) -> None:
            fresh = rows[rows >= earlier] - earlier
            ranges = zip(segments.start[fresh].tolist(), segments.stop[fresh].tolist(), strict=True)
            seen.content[fresh + earlier] = [hash(data[start:stop]) for start, stop in ranges]

        first, second = _equal_pairs(seen.key)
        delay = np.abs(seen.time[second] - seen.time[first])
        near = (delay <= _LATEST_COPY) & (second >= earlier) & (second - first <= _MOST_REMEMBERED)
        first, second, delay = first[near], second[near], delay[near]
        is_copy = np.zeros(len(size), bool)
        if len(second):
            read_contents(np.append(first, second))
            sizes = size[second - earlier]
            unnumbered = np.where(
                sizes < hartip.HEADER_SIZE,
                sizes * _LATEST_UNNUMBERED_SCRAP,
                _LATEST_UNNUMBERED_COPY,
            )
            in_time = (delay <= unnumbered) | _is_numbered(seen, second)
            is_copy[second - earlier] = in_time & (seen.content[first] == seen.content[second])

        latest = np.arange(max(0, len(seen.key) - _MOST_REMEMBERED), len(seen.key))
        is_recent = seen.time[latest] >= seen.time[-1:] - _LATEST_COPY
        latest = latest[is_recent | (latest >= len(seen.key) - _FEWEST_REMEMBERED)]
        read_contents(latest)
        self._recent = _Seen._make(column[latest] for column in seen)
        return is_copy


def _equal_pairs(keys: Hashes) -> tuple[Ints, Ints]:
    """The rows that have a later one with the same key, and the next such."""
    # Few keys share a slot in a large table, and only those need sorting.
    bits = min(len(keys).bit_length() + 3, _MOST_SLOT_BITS)
    slots, rows = (
        (keys >> np.uint64(64 - bits)).view(np.int64),
        np.arange(len(keys), dtype=np.int32),
    )
    table = np.empty(1 << bits, np.int32)
    table[slots] = rows
    holders = table.take(slots)
    shares = holders != rows
    shares[holders[shares]] = True
    suspects = np.flatnonzero(shares)
    ordered = np.sort(keys[suspects])
    if not (ordered[1:] == ordered[:-1]).any():
        return no_offsets(), no_offsets()
    order = suspects[np.argsort(keys[suspects], kind="stable")]
    same = keys[order[1:]] == keys[order[:-1]]
    return order[:-1][same], order[1:][same]


def _is_numbered(seen: _Seen, rows: Ints) -> Bools:
    """Whether the flow of each row has shown another identification."""
    order = np.argsort(seen.flow_hash, kind="stable")
    flows, identifications = seen.flow_hash[order], seen.identification[order]
    counting = flows[1:][(flows[1:] == flows[:-1]) & (identifications[1:] != identifications[:-1])]
    return np.isin(seen.flow_hash[rows], np.unique(counting))
