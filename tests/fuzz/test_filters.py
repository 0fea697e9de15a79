from hypothesis import given
from hypothesis import strategies as st

from analyzer.filters.compiler import compile_filter
from analyzer.filters.matching import Hindsight
from analyzer.filters.names import filter_names
from analyzer.model.errors import InputError
from tests.fuzz.mutation import TABLE
from tests.support import DECODING

NAMES = filter_names(DECODING)


WORDS = [
    *[
        "(",
        ")",
        "{",
        "}",
        ",",
        "..",
        "!",
        "&&",
        "||",
        "&",
        "==",
        "!=",
        "<",
        ">=",
        "~",
        "in",
        "not",
        "contains",
        "matches",
    ],
    *list(NAMES)[::9],
    *["time", "faults", "tag", "slots.value", "raw"],
]
WORDS += [
    "1",
    "0x10",
    "-2.5",
    "1e99",
    "9" * 30,
    '"a"',
    '"("',
    "12:00",
    "2026-01-01",
    "burst",
    "checksum",
    "true",
    '"',
    "é",
]


@given(
    st.lists(st.sampled_from(WORDS), max_size=7).map(" ".join)
    | st.text(max_size=20)
    | st.tuples(
        *map(st.sampled_from, (list(NAMES), ["==", ">", "contains", "matches", "&", "!="], WORDS))
    ).map(" ".join)
)
def test_filters(text):
    try:
        chosen = compile_filter(text, DECODING, NAMES)
    except InputError:
        return
    mask = chosen.mask(TABLE, Hindsight())
    assert (len(mask), mask.null_count()) == (TABLE.height, 0)
