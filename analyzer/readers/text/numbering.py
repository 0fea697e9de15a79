"""Counts, indexes and headers that stand so close to a line's bytes that they read as traffic."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Self

from analyzer.readers import shapes
from analyzer.readers.text.forms import Form

_NUMBERS_LAST = re.compile(r"(?<![\w.])(?:[0-9]+[ \t,;\0]+){1,3}$")
_TOKEN = re.compile(r"\w+")
_SHORT_NUMBER = re.compile("[0-9a-f]{1,8}", re.I)
_MOST_COLUMNS = 3


class Example(NamedTuple):
    form: Form
    line: str
    data: bytes

    def tokens(self) -> list[str]:
        """The numbers that stand apart before the bytes, and the first of what was taken for bytes."""
        start, count = self.form.span.start, len(_numbers_before(self.form))
        apart = _TOKEN.findall(self.line, max(0, start - 40), start)[-count:] if count else []
        return apart + _TOKEN.findall(self.line, start, start + 24)


class Numbering(NamedTuple):
    """The same for all lines with one label. 10 reads as a hex byte, while 9 and 100 stand apart."""

    columns_before: int = 0
    count_after: bool = False
    header: int = 0  # bytes of a buffer before the frame that it holds

    @classmethod
    def of(cls, examples: Sequence[Example]) -> Self:
        # Where a line has words in place of bytes, its count would pass for one.
        lines = [example for example in examples if len(example.data) > 1]
        if len(lines) > 1 and all(map(_is_counted_frame, lines)):
            return cls(columns_before=1)
        if all(data.startswith(b"\xff") and not _ends_with_count(data) for _, _, data in examples):
            return cls()
        columns = (n for n in range(1, _MOST_COLUMNS + 1) if _has_columns(examples, n))
        count_after = all(
            _ends_with_count(data) and shapes.is_whole_frame(data[:-1]) for _, _, data in examples
        )
        found = cls(next(columns, 0), count_after)
        headers = [shapes.header_before_frame(data) for _, _, data in examples]
        is_buffer = not any(found) and sum(map(bool, headers)) * 3 >= len(headers)
        return (
            cls(header=max(headers, key=lambda size: size and headers.count(size)))
            if is_buffer
            else found
        )

    def numbers_in(self, form: Form) -> int:
        """How many of the bytes at the start of such a line are none."""
        return max(0, self.columns_before - len(_numbers_before(form)))

    def without_extras(self, data: bytes) -> bytes:
        if self.header:
            return shapes.without_buffer(data, shapes.header_before_frame(data) or self.header)
        return data[:-1] if _ends_with_count(data) else data


def _numbers_before(form: Form) -> list[str]:
    apart = _NUMBERS_LAST.search(form.before[-40:])
    return _TOKEN.findall(apart[0]) if apart else []


def _is_counted_frame(example: Example) -> bool:
    apart = example.tokens()[: len(_numbers_before(example.form))]
    return apart[-1:] == [str(len(example.data))] and example.data.startswith(b"\xff")


def _ends_with_count(data: bytes) -> bool:
    return len(data) > 1 and str(len(data) - 1) in (f"{data[-1]:x}", str(data[-1]))


def _has_columns(examples: Sequence[Example], columns: int) -> bool:
    """Whether a frame comes to light behind that many numbers, each a count or a rising index."""
    suspects = (example for example in examples if not example.data.startswith(b"\xff"))
    numbering = Numbering(columns)
    if not any(_hides_frame(data, numbering.numbers_in(form)) for form, _, data in suspects):
        return False
    found: list[list[tuple[str, int]]] = [[] for _ in range(columns)]
    for example in examples:
        inside = numbering.numbers_in(example.form)
        for column, token in zip(found, example.tokens(), strict=False):
            column.append((token, len(example.data) - inside))
    most_inside = max(numbering.numbers_in(example.form) for example in examples)
    return all(map(_counts_or_rises, found[columns - most_inside :]))


def _hides_frame(data: bytes, numbers: int) -> bool:
    if not 0 < numbers < len(data):
        return False
    return data.startswith(b"\xff\xff", numbers) or shapes.is_bare_frame(data[numbers:])


def _counts_or_rises(column: list[tuple[str, int]]) -> bool:
    if not column or not all(_SHORT_NUMBER.fullmatch(token) for token, _ in column):
        return False
    # A logger that cuts its lines states more than it shows, and an index may wrap round.
    widest = max(size for _, size in column)
    counts = sum(token.lstrip("0").lower() in (str(size), f"{size:x}") for token, size in column)
    if counts:
        counts += sum(size == widest < int(token) for token, size in column if token.isdigit())
    rises = sum(int(a, 16) < int(b, 16) for (a, _), (b, _) in pairwise(column))
    return counts * 2 > len(column) or (len(column) > 2 and rises >= 0.9 * (len(column) - 1))
