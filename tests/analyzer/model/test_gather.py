import numpy as np
import pytest

from analyzer.model.gather import joined_ranges


@pytest.mark.parametrize(
    ("starts", "stops", "joined"),
    [
        ([6, 0, 2, 9, 1], [9, 1, 2, 10, 4], b"67809123"),
        ([0, 0], [10, 10], b"0123456789" * 2),
        ([10], [10], b""),
        ([], [], b""),
    ],
)
def test_ranges_of_any_size_keep_their_order(starts, stops, joined):
    assert joined_ranges(b"0123456789", np.array(starts, int), np.array(stops, int)) == joined
