"""The labels under which a log writes its traffic.

A log shows what its traffic looks like: the words before bytes that hold a frame are a traffic
label, and bytes after the same label elsewhere are traffic too. Bytes after other labels, such as a
driver's "DATA:", only repeat or describe it.
"""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from analyzer.model.evidence import Ints
from analyzer.readers import shapes
from analyzer.readers.text.directions import stated_direction
from analyzer.readers.text.forms import Form
from analyzer.readers.text.numbering import Example, Numbering
from analyzer.readers.text.rows import IS_DELIMITER, Rows

MOST_LABELS = 10_000
MOST_PIECES = 70  # lines over which one frame is looked for
_EXAMPLES = 60  # lines of a label from which its numbering is learned
_BYTEWISE = re.compile(r"(?:0x)?\w\w\W", re.I)


class Labels:
    """The labels of a log's traffic, learned as they turn up."""

    def __init__(self) -> None:
        self.known: set[str] = set()
        self._examples: dict[str, list[Example]] = {}
        self._numbering: dict[str, Numbering] = {}
        self._leads: dict[str, str] = {}  # of the labels that have held frames

    def learn(self, rows: Rows) -> tuple[Rows, bool]:
        """The rows without their numbering, and whether a label was new."""
        count = len(self.known)
        names = {form.label: index for index, form in enumerate(rows.forms)}
        label_index = rows.column(lambda form: names[form.label])
        first, last = rows.edges
        is_promising = (rows.sizes >= 5) | (first == 0xFF) | (last == 0xFF) | IS_DELIMITER[first]
        promising = np.bincount(label_index[is_promising & (rows.sizes > 0)])
        with_bytes = np.flatnonzero(rows.sizes)
        by_label = with_bytes[np.argsort(label_index[with_bytes], kind="stable")]
        bounds = np.searchsorted(label_index[by_label], np.arange(len(promising) + 1))
        own_rows = {
            rows.forms[index].label: by_label[bounds[index] : bounds[index + 1]]
            for index in np.flatnonzero(promising).tolist()
        }
        for label, own in own_rows.items():
            self._learn_numbering(label, rows, own)
        rows = self._without_numbering(rows)
        for label, own in own_rows.items():
            is_new = label not in self._leads and len(self.known) < MOST_LABELS
            if is_new and _holds_frames(rows, own.tolist()):
                self.known.add(label)
                self._leads[label] = _lead(rows.form(own[0]))
        self.known.update(form.label for form in rows.forms if self._is_other_side(form))
        return rows, len(self.known) > count

    @property
    def header(self) -> int:
        """How many bytes precede the frames, if the log shows them in a buffer."""
        return max((found.header for found in self._numbering.values()), default=0)

    def accept_garbage(self, rows: Rows) -> bool:
        """Learn the labels of a log that has bytes and not one frame, as wrong serial settings give."""
        is_bytes = np.array([_spells_bytes(rows, row) for row in range(len(rows))], bool)
        is_framing = rows.where(lambda form: form.stamp or stated_direction(form.label)[0])
        found = np.flatnonzero(is_bytes).tolist()
        text = "".join(rows.lines[row][rows.form(row).span] for row in found)
        # Too high a baud rate gives little but 00 and 80, and so no letters.
        is_overrun = "80" in text and (text.count("80") + text.count("00")) * 4 > len(text)
        is_directed = rows.where(_states_direction)[is_bytes].all()
        is_hex = re.search("[a-f]", text, re.I) or is_overrun or is_directed
        is_most = len(found) * (6 if is_framing.any() else 2) >= len(rows)
        # Hashes and ids have one length, and the reads from a port do not.
        is_named = all(rows.form(row).label for row in found) and not is_directed
        if is_named and text.isalnum() and len(set(rows.sizes[is_bytes].tolist())) == 1:
            return False
        if not (is_hex and is_most and rows.sizes[is_bytes].sum() >= 32):
            return False
        counts = Counter(rows.form(row).label for row in found)
        self.known.update(label for label, count in counts.items() if count * 4 >= len(found))
        return bool(self.known)

    def _learn_numbering(self, label: str, rows: Rows, own: Ints) -> None:
        if len(self._examples) >= MOST_LABELS:
            return
        examples = self._examples.setdefault(label, [])
        last_seen = examples[-1].line if examples else None
        new = own[: _EXAMPLES - len(examples)].tolist()
        lines = [rows.lines[row] for row in new]
        new = new[lines.index(last_seen) + 1 :] if last_seen in lines else new  # read again
        if new:
            examples += [Example(rows.form(row), rows.lines[row], rows.data[row]) for row in new]
            self._numbering[label] = Numbering.of(examples)

    def _without_numbering(self, rows: Rows) -> Rows:
        numbered = {label: found for label, found in self._numbering.items() if any(found)}
        if not numbered:
            return rows
        leading = rows.column(
            lambda f: numbered[f.label].numbers_in(f) if f.label in numbered else 0
        )
        data = [data[count:] for data, count in zip(rows.data, leading.tolist(), strict=True)]
        with_extras = {
            label for label, found in numbered.items() if found.count_after or found.header
        }
        for row in np.flatnonzero(rows.where(lambda form: form.label in with_extras)).tolist():
            data[row] = numbered[rows.form(row).label].without_extras(data[row])
        return replace(rows, data=data)

    def _is_other_side(self, form: Form) -> bool:
        """Whether the label is to a traffic label as RX is to TX, and has no rival with frames."""
        direction, rest = stated_direction(form.label)
        if not direction or form.label in self.known or not form.span.stop or form.word_follows:
            return False
        sound = [(*stated_direction(label), lead) for label, lead in self._leads.items()]
        return all(way != direction for way, _, _ in sound) and any(
            way
            and lead == _lead(form)
            and set(rest.split()) <= {*others.split(), "timeout", "from"}
            for way, others, lead in sound
        )


def _states_direction(form: Form) -> bool:
    return bool(stated_direction(form.label)[0])


def _lead(form: Form) -> str:
    """The mark between a label and its bytes, which tells "Length 64" from "Length 1: 64"."""
    mark = form.before.rstrip(" \t\0")[-1:]
    return "" if mark.isalnum() else mark


def _holds_frames(rows: Rows, own: list[int]) -> bool:
    joined = b"".join([rows.data[row] for row in own])
    if b"\xff" * 4 in joined or any(shapes.has_frame(rows.data[row]) for row in own):
        return True
    # Without a long preamble, a frame in pieces shows only when its lines are put together.
    beginnings = [row for row in own if rows.data[row][:1] in b"\xff" + shapes.PLAIN_DELIMITERS]
    for first in beginnings[:5]:
        data, labels = b"", ("", rows.form(first).label)
        for row in range(first, min(first + MOST_PIECES, len(rows))):
            if rows.data[row] and rows.form(row).label not in labels:
                break
            data += rows.data[row]
            if shapes.is_whole_frame(data):
                return True
    return False


def _spells_bytes(rows: Rows, row: int) -> bool:
    """Whether a row looks like a logger's, and unlike prose, source code or a list of hashes."""
    form = rows.form(row)
    if not rows.data[row] or form.has_remark or form.after.startswith(","):
        return False
    text = rows.lines[row][form.span]
    is_bytewise = _BYTEWISE.match(text) and len(text) >= len(form.label)
    return bool(form.is_dump or is_bytewise or form.stamp or _states_direction(form))
