import csv
import io
import re

import pytest

from analyzer.model.evidence import Chunks, Flush, Link
from analyzer.pipeline.sources import Sources
from tests.support import PV, TAG, ask, decoded, reply, run, spoiled


def test_a_line_for_each_frame():
    frames = (
        TAG
        + ask(3)
        + reply(3, "41400000 07 3FC00000 20 7FA00000", status="0840")
        + b"\xfe"
        + ask(1)
        + spoiled(PV)
    )
    assert run("decode", "--hex", frames.hex()).out.splitlines()[1:] == [
        "     2  P request   PT-101        3 Read dynamic variables",
        "     3  P response  PT-101        3 Read dynamic variables        loop current 12 mA, PV 1.5 bar, SV no value"
        "  [warning 8: update failure, configuration changed]  !jabber (FE after)",
        "     4  P request   PT-101        1 Read primary variable         [damaged response]",
        "     5  P response  PT-101        1 Read primary variable         86 95 02 0D "
        "91 43 01 07 00 00 07 3F C0 00 00 31  !checksum",
    ]


def test_the_tree_gives_byte_ranges():
    assert "    16-19    PV: 1.5 bar" in run("decode", "--hex", PV.hex(), "-V").out.splitlines()


def test_csv():
    (row,) = csv.DictReader(io.StringIO(run("decode", "--hex", PV.hex(), "--format", "csv").out))
    assert (row["raw"], row["pv"], row["pv_unit"], row["time"]) == (
        PV[5:].hex().upper(),
        "1.5",
        "7",
        "",
    )


def test_colour_only_when_asked_or_on_a_terminal():
    assert "\x1b" not in run("decode", "--hex", spoiled(PV).hex()).out
    assert run("decode", "--hex", spoiled(PV).hex(), "--color", "always").out.startswith(
        "\x1b[1;31m"
    )


@pytest.mark.parametrize(
    "command",
    [
        ("decode",),
        ("decode", "-V"),
        ("decode", "--format", "jsonl"),
        ("decode", "--format", "csv"),
        ("stats",),
        ("devices",),
        ("diagnose",),
        ("devices", "--format", "json"),
    ],
)
def test_device_text_stays_text(command):
    name = "\x1b]0;x\x07\x9b\x7f[/b]\r\n".encode("latin-1").ljust(32, b"\0").hex()
    output = run(*command, "--hex", (reply(22, name) + (ask(1) + PV + b"\1\2\3\4\5") * 9).hex()).out
    assert "[/b]" in output
    assert not re.search("[\x00-\x09\x0b-\x1f\x7f-\x9f]", output)


def test_the_line_shows_what_a_sub_device_said():
    frame = reply(77, "00 01 06 80 01 07 0080 07 3FC00000")
    line = run("decode", "--hex", frame.hex()).out
    assert line.endswith("inner commands 1 (PV 1.5 bar, device malfunction)\n")


def test_a_commands_data_alone():
    (record,) = decoded("--hex", "00 40 07 3F C0 00 00", "--command", 1)
    assert (record["fields"], record["device_status"]) == ({"pv_unit": 7, "pv": 1.5}, 0x40)
    assert (record["unique_id"], record["poll_address"], record["faults"]) == (None, None, [])
    (record,) = decoded("--hex", "40 00 00 00", "--command", 34, "--request")
    assert (record["kind"], record["fields"]) == ("request", {"damping": 2.0})
    assert decoded("--hex", "88 00", "--command", 1)[0]["comm_error"] == 0x88
    assert "PV: 1.5 bar" in run("decode", "--hex", "0000073FC00000", "--command", 1, "-V").out
    run("decode", "--hex", "00", "--command", 1).assert_refused("two status bytes")
    run("decode", "--hex", "00", "--request").assert_refused("--command")


@pytest.mark.parametrize("failure", [None, OSError(5, "Input/output error"), KeyboardInterrupt()])
def test_rare_matches_all_show_in_order_however_the_reading_ends(monkeypatch, failure):
    def items(_):
        for number in range(25):
            yield Chunks(Link("loop", "bytes"), ask(number % 2) + PV)
            yield Flush()
        if failure:
            raise failure

    monkeypatch.setattr(Sources, "items", items)
    result = run("decode", "--hex", "00", "-Y", "kind == request && command == 0")
    numbers = [int(line.split()[0]) for line in result.out.splitlines()]
    last = 45 if isinstance(failure, KeyboardInterrupt) else 49  # the pairing still held that one
    assert numbers == list(range(1, last + 1, 4))
    assert (result.status == 0) == (failure is None)
