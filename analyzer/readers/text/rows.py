"""A batch of a log's lines as columns, and the bytes of those that are traffic."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from analyzer.model.evidence import Ints, Octets
from analyzer.model.octets import HEADER_SIZES, Bools
from analyzer.readers.shapes import PLAIN_DELIMITERS
from analyzer.readers.text.forms import Form, Forms
from analyzer.readers.text.markup import outline
from decoders.frame import LONGEST_FRAME

IS_DELIMITER = np.isin(np.arange(256), list(PLAIN_DELIMITERS))


Value = TypeVar("Value", bound=np.generic)


def filled(values: NDArray[Value], mask: Bools, earlier: int) -> NDArray[Value]:
    """For each row, the value at the last one up to it for which the mask holds."""
    latest = np.maximum.accumulate(np.where(mask, np.arange(len(mask)), -1))
    return np.append(values, np.array(earlier, values.dtype))[latest]


def shifted(values: NDArray[Value], earlier: object) -> NDArray[Value]:
    """For each row, the value of the one before."""
    return np.concatenate((np.array([earlier], values.dtype), values))[:-1]


@dataclass(frozen=True)
class Rows:
    """A row for each line that is not blank, and another for each further frame in a line."""

    lines: list[str]
    data: list[bytes]
    numbers: Ints  # of the lines, from 1
    forms: list[Form]  # each once
    form_index: Ints

    @classmethod
    def of(cls, text: str, first_number: int, known: Forms) -> Self:
        text = text.removesuffix("\n")
        lines = text.split("\n")
        forms = known.of(lines, outline(text).split(b"\n"))
        numbers = np.arange(first_number, first_number + len(lines))
        distinct = dict.fromkeys(forms)
        if any(form.more for form in distinct):
            source = [index for index, form in enumerate(forms) for _ in (form, *form.more)]
            forms = [part for form in forms for part in (form, *form.more)]
            lines, numbers = [lines[index] for index in source], numbers[source]
            distinct = dict.fromkeys(forms)
        indexes = {form: index for index, form in enumerate(distinct)}
        form_index = np.fromiter(map(indexes.__getitem__, forms), np.int64, len(forms))
        data = [form.decode(line[form.span]) for form, line in zip(forms, lines, strict=True)]
        rows = cls(lines, data, numbers, list(distinct), form_index)
        return rows.only(~rows.where(lambda form: form.is_blank))

    def __len__(self) -> int:
        return len(self.lines)

    def form(self, row: int) -> Form:
        return self.forms[int(self.form_index[row])]

    def column(self, value: Callable[[Form], int]) -> Ints:
        return np.array([value(form) for form in self.forms], np.int64)[self.form_index]

    def where(self, test: Callable[[Form], object]) -> Bools:
        return np.array([bool(test(form)) for form in self.forms], bool)[self.form_index]

    def only(self, chosen: Bools) -> Self:
        if chosen.all():
            return self
        keep = chosen.tolist()
        return replace(
            self,
            lines=list(compress(self.lines, keep)),
            data=list(compress(self.data, keep)),
            numbers=self.numbers[chosen],
            form_index=self.form_index[chosen],
        )

    @cached_property
    def sizes(self) -> Ints:
        return np.fromiter(map(len, self.data), np.int64, len(self))

    @cached_property
    def edges(self) -> tuple[Octets, Octets]:
        """The first and the last byte of each row that has any."""
        octets, ends = np.frombuffer(b"".join(self.data) + b"\0", np.uint8), np.cumsum(self.sizes)
        return octets[ends - self.sizes], octets[ends - 1]


class Traffic:
    """The bytes of the rows that are traffic, and roughly where frames lie in them.

    They are preceded by the last bytes of the batch before, which have negative offsets.
    """

    def __init__(self, rows: Rows, chosen: Bools, earlier: bytes) -> None:
        self.chosen, self.rows = chosen, np.flatnonzero(chosen)
        self.data = b"".join(compress(rows.data, chosen.tolist()))
        self.sizes = rows.sizes[chosen]
        self.ends = np.cumsum(self.sizes)
        self.starts = self.ends - self.sizes

        shift = len(earlier)
        octets = np.frombuffer(earlier + self.data + bytes(2 * LONGEST_FRAME), np.uint8)
        is_preamble = (octets[:-1] == 0xFF) & (octets[1:] == 0xFF)
        after_preamble = np.flatnonzero(is_preamble[:-1] & (octets[2:] != 0xFF)) + 2
        begins = self.starts + shift
        starts = np.concatenate((after_preamble, begins))
        size = HEADER_SIZES[octets[starts]]
        ends = starts + size + octets[starts + size - 1] + 1
        running = np.append(np.uint8(0), np.bitwise_xor.accumulate(octets))
        is_frame = IS_DELIMITER[octets[starts]]
        is_correct = (
            is_frame & (running[starts] == running[ends]) & (ends <= shift + len(self.data))
        )
        is_correct &= (octets[starts] & 7 == 2) | (ends - starts - size > 2)  # a reply has a status
        count = len(after_preamble)
        is_bare = is_correct[count:] & (octets[begins - 1] != 0xFF)
        self.begins_frame = is_preamble[begins] & (self.sizes > 1) | is_bare & (
            ends[count:] <= self.ends + shift
        )
        is_frame[count:] = is_bare
        self.frame_starts, self.frame_ends = starts[is_frame] - shift, ends[is_frame] - shift
        self.is_correct = is_correct[is_frame]
        self.is_request = octets[starts[is_frame]] & 7 == 2
        self.is_announced = np.flatnonzero(is_frame) < count

    def row_at(self, offsets: Ints) -> Ints:
        """Which of the traffic's rows hold these bytes."""
        return np.searchsorted(self.ends, offsets, "right")
