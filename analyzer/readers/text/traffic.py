"""Which of a log's lines are traffic."""

from collections import Counter

import numpy as np

from analyzer.model.octets import Bools
from analyzer.readers import shapes
from analyzer.readers.text.forms import Form
from analyzer.readers.text.labels import MOST_LABELS, MOST_PIECES
from analyzer.readers.text.rows import IS_DELIMITER, Rows, Traffic, filled, shifted
from decoders.frame import LONGEST_FRAME

LONG_REMARK = 8  # bytes: a line of this many may well be continued on the next
RULERS = {bytes(range(width)) for width in (8, 16, 32)}  # the column numbers above a dump
_REFUSALS = 20  # after which a label is known to head remarks
_REMEMBERED = 2 * LONGEST_FRAME


class TrafficFinder:
    """Decides most rows by their label alone, and looks at the bytes of the rest."""

    def __init__(self, labels: set[str]) -> None:
        self._labels = labels
        self._refused = Counter[str]()
        self._numbers_events = False
        self._endings: set[str] = set()  # words that follow the traffic, and so mark no remark
        self._recent = self._last_data = b""
        self._after_traffic = self._after_remark = False

    def find(self, rows: Rows) -> Traffic:
        if not len(rows):
            return Traffic(rows, np.zeros(0, bool), b"")
        self._numbers_events |= any(f.is_numbered and not f.span.stop for f in rows.forms)
        self._endings.update(f.ending for f in rows.forms if self._shows_ending(f))
        chosen = self._plain_traffic(rows)
        is_known_remark = rows.where(self._is_known_remark)
        is_remark = ~chosen & (rows.sizes >= LONG_REMARK)
        for row in np.flatnonzero(~chosen & (rows.sizes > 0) & ~is_known_remark).tolist():
            form = rows.form(row)
            if self._is_ruler(rows, chosen, row):
                is_remark[row] = False
                continue
            if self._is_known_remark(form):
                continue
            chosen[row] = self._is_traffic(rows, chosen, row, is_remark)
            is_remark[row] &= not chosen[row]
            if not chosen[row] and len(self._refused) < MOST_LABELS:
                self._refused[form.label] += 1
        self._drop_repeats(rows, chosen)
        traffic = Traffic(rows, chosen, self._recent)
        self._recent = (self._recent + traffic.data[-_REMEMBERED:])[-_REMEMBERED:]
        self._last_data = rows.data[traffic.rows[-1]] if traffic.data else self._last_data
        self._after_traffic, self._after_remark = bool(chosen[-1]), bool(is_remark[-1])
        return traffic

    def _shows_ending(self, form: Form) -> bool:
        is_long = form.span.stop - form.span.start >= LONG_REMARK and not form.is_numbered
        return (
            is_long
            and form.label in self._labels
            and bool(form.ending)
            and len(self._endings) < MOST_LABELS
        )

    def _is_known_remark(self, form: Form) -> bool:
        if form.is_numbered and self._numbers_events:
            return True
        is_refused = self._refused[form.label] >= _REFUSALS
        return is_refused and bool(form.label) and form.label not in self._labels

    def _plain_traffic(self, rows: Rows) -> Bools:
        sizes, (first, last) = rows.sizes, rows.edges
        may_be_ruler = (first == 0) & (last == sizes - 1) & (sizes >= 8)
        ends_oddly = rows.where(lambda form: form.ending not in self._endings)
        is_count = (
            (sizes < 3) & ends_oddly & rows.where(lambda form: form.word_follows)
        )  # "12 bytes"
        is_clean = (sizes > 0) & ~may_be_ruler & ~is_count
        labelled = is_clean & rows.where(lambda form: form.label and form.label in self._labels)
        has_remark = ends_oddly & rows.where(lambda form: form.has_remark and not form.is_dump)
        bare = is_clean & ~has_remark & rows.where(lambda form: not form.label)
        # Bytes without a label go on from the last line that had one.
        if "" in self._labels:
            is_remark = ~labelled & (sizes >= LONG_REMARK) & ~may_be_ruler
            goes_on = filled(~is_remark, ~bare, not self._after_remark)
        else:
            bare &= (sizes > 2) | rows.where(lambda form: form.is_dump or not form.after)
            goes_on = filled(labelled, ~bare, self._after_traffic)
        is_plain: Bools = labelled | (bare & goes_on)
        return is_plain

    def _before(self, rows: Rows, chosen: Bools, row: int) -> tuple[bytes, bytes]:
        """The frame that is unfinished where this row begins, and the last row of traffic."""
        start = max(0, row - 4 * MOST_PIECES)
        earlier = (np.flatnonzero(chosen[start:row]) + start)[-MOST_PIECES:].tolist()
        pieces = [rows.data[index] for index in earlier]
        recent = b"".join([b"" if start else self._recent, *pieces])[-_REMEMBERED:]
        last = pieces[-1] if pieces else self._last_data
        if b"\xff\xff" not in recent:  # then only the start of a line tells where a frame begins
            recent = b""
            for piece in pieces or [last]:
                recent = shapes.unfinished(recent + piece)
        return shapes.unfinished(recent), last

    def _is_ruler(self, rows: Rows, chosen: Bools, row: int) -> bool:
        may_be = rows.data[row] in RULERS and not rows.form(row).is_dump
        return may_be and not self._before(rows, chosen, row)[0]

    def _is_traffic(self, rows: Rows, chosen: Bools, row: int, is_remark: Bools) -> bool:
        form, data = rows.form(row), rows.data[row]
        if shapes.has_frame(data):
            return True
        unfinished, last = self._before(rows, chosen, row)
        after_traffic = chosen[row - 1] if row else self._after_traffic
        after_remark = is_remark[row - 1] if row else self._after_remark
        if unfinished and shapes.is_whole_frame(unfinished + data):
            return True
        if shapes.is_damaged_reply(data, last):
            return True
        if form.is_numbered and not unfinished:
            self._numbers_events = True
        if len(data) < 3 and form.word_follows:
            return False
        if form.label:
            is_garbled_reply = after_traffic and data[0] == 0xFF and shapes.is_request(last)
            return form.label in self._labels or (is_garbled_reply and not form.after)
        if not (form.is_dump or unfinished) and form.has_remark:
            return data.startswith(b"\xff\xff")
        if after_remark:
            return False
        if unfinished or "" in self._labels or data.startswith(b"\xff\xff"):
            return True
        # In a log with labels, a number among punctuation between frames is no stray byte.
        return after_traffic and (
            form.is_dump or len(data) > 2 or data[0] == 0xFF or not form.after
        )

    def _drop_repeats(self, rows: Rows, chosen: Bools) -> None:
        """Some programs log a frame as received, and again without its preamble."""
        found = np.flatnonzero(chosen)
        first = rows.edges[0][found]
        follows_preamble = shifted(first == 0xFF, self._last_data.startswith(b"\xff"))
        is_suspect = follows_preamble & IS_DELIMITER[first] & (rows.sizes[found] >= 5)
        for index in np.flatnonzero(is_suspect).tolist():
            row = found[index]
            earlier = rows.data[found[index - 1]] if index else self._last_data
            if rows.form(row).label and rows.data[row] == earlier.lstrip(b"\xff"):
                chosen[row] = False
