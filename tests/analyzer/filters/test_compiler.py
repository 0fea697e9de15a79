import pytest

from analyzer.filters.compiler import compile_filter
from analyzer.filters.matching import Hindsight
from analyzer.filters.names import filter_names
from analyzer.filters.syntax import FilterError
from tests.support import DECODING, PV, TAG, ask, decoded, reply, run, spoiled, table_of, timed

NAMES = filter_names(DECODING)
FRAMES = [
    ask(3),
    reply(3, "41400000 07 419FEB85", status="0050"),  # 19.99 bar
    reply(1, "07 7FA00000", kind=1),
    spoiled(PV),
    TAG + b"\xfe",
    reply(9, "00 0041073FC00000C0 01402041C8000000", address="95020D9144"),
    ask(34, "40000000", address="03"),
    reply(78, "00 01 0001 06 00 07 3FC00000", address="95020D9144"),
]
TABLE = table_of(timed(*(part for frame in FRAMES for part in (frame, 1.0))))  # from 00:16:40


def matches(text):
    return "".join(
        map(str, compile_filter(text, DECODING, NAMES).apply(TABLE, Hindsight())["number"])
    )


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("", "12345678"), ("command == 3 && pv > 19.5", "2"), ("pv == 19.99", "2"), ("pv > 19.99", ""),
        ("pv > 0", "2"), ("pv != 5", "2"), ("!(pv > 0)", "1345678"), ("pv", "2"), ("pv > loop_current", "2"),
        ("kind == burst", "3"), ('kind != "response"', "137"), ("faults", "45"), ("not faults", "123678"),
        ("faults contains checksum", "4"), ("faults.jabber", "5"), ("faults in {checksum, jabber}", "45"),
        ("damaged == true", "4"), ('tag contains "PT"', "12345"), ("tag == PT-101", "12345"), ("fields.tag", "5"),
        ('tag matches "^pt-1"', "12345"), ("command in {1..3, 13}", "12345"), ("command not in {1..3 13}", "678"),
        ("device_status & 0x10", "2"), ("(device_status & 0x50) == 0x50", "2"), ("configuration_changed", "2"),
        ("device_status.more_status_available", "2"), ("unique_id == 15020d9144", "68"), ("poll_address eq 3", "7"),
        ("slots.value > 20", "6"), ("slots.variable == 2", ""), ("slots", "6"), ("inner.command == 1", "8"),
        ('pv_unit == "bar"', "23"), ('raw contains "7F A0"', "3"), ("after == FE", "5"), ("write", "7"),
        ("date < 2026-02-01", "5"), ("elapsed < 2", "12"), ('time >= "00:16:47"', "78"),
        ("response_time_ms > 900", "2"),
        ("time in {0:16:41..0:16:43}", "23"), ("time in {23:00..00:16:41}", "1"), ('time < "1970-01-01 00:16:41"', "1"),
        ('time < "1970-01-01T01:16:41+01:00"', "1"), ("command == 1 || command == 3 && kind == request", "134"),
        ("unique_id == 95020D9144", "68"), ("slots.unit == degC", "6"),
        ("!!write", "7"), ("command == 3.0", "12"), ("command > -1 and command < 99999999999999999999", "12345678"),
    ],
)  # fmt: skip
def test_matches(text, numbers):
    assert matches(text) == numbers


@pytest.mark.parametrize(
    ("text", "cause", "caret"),
    [
        ("pv > 1 && comand == 3", "did you mean command?", "          ^^^^^^"),
        ("checksum", "faults contains checksum", "^^^^^^^^"),
        ("kind == brust", "did you mean burst?", "        ^^^^^"),
        ("command = 3", "compare with ==", "        ^"),
        ("command == abc", "expected a number", "           ^^^"),
        ("command ==", "ends early", "          ^"),
        ("(command == 3", "expected )", "             ^"),
        ('tag == "PT', "not closed", "       ^"),
        ("pv contains 3", "does not apply", "   ^^^^^^^^"),
        ('tag matches "("', "regular expression", "            ^^^"),
        ("time > noon", "expected a time", "       ^^^^"),
        ("__import__('os')", "unexpected", "          ^"),
        ("(" * 51 + "pv" + ")" * 51, "nested deeper", " " * 50 + "^"),
    ],
)
def test_a_mistake_gets_a_caret(text, cause, caret):
    with pytest.raises(FilterError) as raised:
        compile_filter(text, DECODING, NAMES)
    assert cause in raised.value.cause
    assert str(raised.value).splitlines()[2] == "  " + caret


def test_every_listed_name_can_be_used():
    listed = run("fields", "--format", "json").json
    assert all(entry["type"] and entry["meaning"] for entry in listed)
    assert matches(" || ".join(entry["name"] for entry in listed)) == "12345678"
    record = decoded("--hex", PV.hex())[0]
    unlisted = {*record, *DECODING.field_types} - {entry["name"] for entry in listed}
    assert unlisted <= {"fields", "classifications", "data_offset"}


def test_fail_on_and_filters_in_reports(demo):
    assert (
        run("stats", demo, "--fail-on", "faults contains checksum", "-Y", "command == 0").status
        == 1
    )
    assert run("decode", demo, "--fail-on", "kind == burst").status == 0
    assert run("stats", demo, "-Y", "command == 34", "--format", "json").json["frames"] == 2
    assert [
        d["tag"]
        for d in run("devices", demo, "-Y", 'tag contains "TT"', "--format", "json").json["devices"]
    ] == ["TT-102"]
