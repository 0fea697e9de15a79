import re
import subprocess

import pytest

from analyzer.filters.compiler import compile_filter
from analyzer.filters.matching import Hindsight
from analyzer.filters.shell import for_shell
from analyzer.filters.syntax import quoted
from analyzer.model.evidence import Link
from tests.support import DECODING, PV, posix_only, table_of


def test_a_usual_filter_stays_readable():
    text = 'loop == "Tank 3.log" && !damaged && pv != 2'
    assert for_shell(text) == "\"loop == 'Tank 3.log' && not damaged && pv != 2\""


@posix_only
@pytest.mark.parametrize(
    "name", ["Bob's", 'a "b" $HOME `id`', "C:\\u0041\\", "%PATH% !x", "\x1b[2J\n", "“Süd” & <1>"]
)
def test_any_name_comes_through_a_shell(name):
    argument = for_shell(f"loop == {quoted(name)} && !(damaged)")
    # Between double quotes, cmd and PowerShell act on these, and an interactive bash on "!".
    assert not re.search('["%$`!“”\x00-\x1f]', argument[1:-1])
    passed = subprocess.check_output(["sh", "-c", f"printf %s {argument}"], encoding="utf-8")
    chosen = compile_filter(passed, DECODING)
    matches = [
        chosen.apply(table_of(PV, link=Link(n, "bytes")), Hindsight()).height
        for n in (name, "other")
    ]
    assert matches == [1, 0]
