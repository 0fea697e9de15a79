import io

import pytest

from analyzer.readers.files import from_member
from analyzer.readers.folders.dates import proven_order


@pytest.mark.parametrize(
    ("text", "order"),
    [
        ("01/12/2026 08:00:00 RX FF\n01/13/2026 08:00:00 RX FF", "mdy"),
        ("[13.01.26 08:00:00] RX FF", "dmy"),
        ("01/12/2026 08:00:00 RX 01-13-20-26", None),
        ("2026-01-13 08:00:00 RX FF", None),
    ],
)
def test_the_date_order_that_a_text_settles(text, order):
    assert proven_order(from_member(io.BytesIO(text.encode()), "log", "log")) == order
