"""Whether day or month comes first, as far as the two ends of a log prove it."""

import io
import re
from typing import Literal

from analyzer.model.inputs import Input
from analyzer.storage.text import head_text

DateOrder = Literal["dmy", "mdy"]
_LOOKED_AT = 1 << 13  # bytes at each end
# It begins with the first separator, by which a search is many times quicker than by a digit.
_DAY_AND_MONTH = re.compile(
    r"""([-/.])(?:(?<=(?<![\w.:/-])(\d\d).)|(?<=(?<![\w.:/-])(\d).))
        (\d\d?)\1(?:(?:19|20)\d\d\b|\d\d[ \t,;"]+\d\d?:)""",
    re.X | re.A,
)
_LAST_COLUMN = 42  # of that separator: a date further along its line is no stamp


def proven_order(source: Input) -> DateOrder | None:
    """The order that a day after the 12th shows. Moves the stream."""
    head, tail = source.head[:_LOOKED_AT], b""
    if source.path and source.stream.seek(0, io.SEEK_END) > _LOOKED_AT:
        source.stream.seek(-_LOOKED_AT, io.SEEK_END)
        tail = source.stream.read()
    text = (head + tail).replace(b"\0", b"").decode("latin-1")  # digits are alike in all encodings
    for date in _DAY_AND_MONTH.finditer(text):
        first, second = int(date[2] or date[3]), int(date[4])
        column = date.start() - text.rfind("\n", 0, date.start()) - 1
        if column <= _LAST_COLUMN and min(first, second) <= 12 < max(first, second) <= 31:
            if head_text(head) is None:
                return None
            return "dmy" if first > 12 else "mdy"
    return None
