"""HART-IP captures, built with dpkt."""

import dpkt
import pytest

from tests.analyzer.readers.pcap.captures import (
    ANSWERED,
    ASKED,
    CLIENT,
    SERVER,
    message,
    packet,
    pcap,
)
from tests.support import PV, ask, decoded, reply, run

LINK_HEADERS = {
    "ethernet": (1, lambda kind: bytes(12) + kind),
    "two vlans": (1, lambda kind: bytes(12) + bytes.fromhex("88A8 0001 8100 0002") + kind),
    "cooked": (113, lambda kind: bytes(14) + kind),
    "cooked 2": (276, lambda kind: kind + bytes(18)),
    "loopback": (0, lambda kind: bytes((2, 0, 0, 0))),
    "raw": (101, lambda kind: b""),
}


def write(tmp_path, packets, link="ethernet", writer=dpkt.pcap.Writer, **options):
    link_type, header = LINK_HEADERS[link]
    path = tmp_path / "capture"
    with path.open("wb") as file:
        capture = writer(file, linktype=link_type, **options)
        for index, one in enumerate(packets):
            kind = b"\x86\xdd" if isinstance(one, dpkt.ip6.IP6) else b"\x08\x00"
            capture.writepkt(
                (header(kind) + bytes(one)).ljust(60, b"\0"), 1_700_000_000 + index / 4
            )
    return path


def summary(path, *flags):
    return [
        (record["kind"], record["command"], record["request"]) for record in decoded(path, *flags)
    ]


PAIR = [("request", 1, None), ("response", 1, 1)]


@pytest.mark.parametrize("hosts", [("10.0.0.1", "10.0.0.2"), ("fd00::1", "fd00::2")])
@pytest.mark.parametrize("link", LINK_HEADERS)
def test_link_types(link, hosts, tmp_path):
    client, server = (hosts[0], 50000), (hosts[1], 5094)
    records = decoded(
        write(tmp_path, [packet(client, server, ASKED), packet(server, client, ANSWERED)], link)
    )
    assert [(r["faults"], r["response_time_ms"], r["fields"].get("pv")) for r in records] == [
        ([], None, None),
        ([], 250, 1.5),
    ]


@pytest.mark.parametrize("options", [{"nano": True}, {"writer": dpkt.pcapng.Writer}])
def test_containers(options, tmp_path):
    path = write(
        tmp_path, [packet(CLIENT, SERVER, ASKED), packet(SERVER, CLIENT, ANSWERED)], **options
    )
    assert decoded(path)[1]["time"] == "2023-11-14T22:13:20.250000+00:00"
    path.write_bytes(path.read_bytes()[:-9])
    assert summary(path) == PAIR[:1]
    assert "cut short" in run("decode", path).err


def test_a_udp_server_answers_from_another_port_among_other_traffic(tmp_path):
    moved = (SERVER[0], 5095)
    quoted = dpkt.ip.IP(
        p=1,
        data=dpkt.icmp.ICMP(type=3, code=3, data=bytes(4) + bytes(packet(moved, CLIENT, ANSWERED))),
    )
    other = packet(("10.0.0.9", 53), CLIENT, b"not a HART-IP message")
    path = write(
        tmp_path, [packet(CLIENT, SERVER, ASKED), other, packet(moved, CLIENT, ANSWERED), quoted]
    )
    assert summary(path) == PAIR
    assert run("decode", path).err == ""


def test_pairs_go_by_connection_and_sequence_number(tmp_path):
    second = ("10.0.0.3", 50000)
    publish = message(2, 7, reply(1, "07 3FC00000", kind=1))
    packets = [
        packet(CLIENT, SERVER, ASKED),
        packet(CLIENT, SERVER, message(0, 8, ask(1))),
        packet(second, SERVER, ASKED),
    ]
    packets += [
        packet(SERVER, CLIENT, publish),
        packet(SERVER, CLIENT, message(1, 8, PV)),
        packet(SERVER, CLIENT, ANSWERED),
    ]
    records = decoded(write(tmp_path, packets))
    assert [record["request"] for record in records[3:]] == [None, 2, 1]
    assert (records[2]["outcome"], records[3]["kind"]) == ("unanswered", "burst")


STREAM = b"".join(message(0, number, ask(number)) for number in range(1, 5))  # 17 bytes each


@pytest.mark.parametrize(
    ("segments", "commands"),
    [
        ([(0, 68)], [1, 2, 3, 4]),
        ([(at, at + 1) for at in range(68)], [1, 2, 3, 4]),
        ([(0, 17), (0, 17), (17, 40), (10, 51), (51, 68), (17, 34)], [1, 2, 3, 4]),
        ([(0, 10), (25, 68), (10, 25)], [1, 2, 3, 4]),
        ([(0, 17), (34, 51), (17, 34), (17, 34), (51, 68)], [1, 3, 2, 4]),
        ([(5, 68)], [2, 3, 4]),
        ([(0, 20), (34, 68)], [1, 3, 4]),
    ],
    ids=["joined", "split", "repeated", "swapped", "late", "mid-stream", "lost"],
)
def test_tcp(segments, commands, tmp_path):
    first = 2**32 - 30  # the sequence number wraps
    packets = [
        packet(CLIENT, SERVER, STREAM[start:stop], first + start) for start, stop in segments
    ]
    assert [command for _, command, _ in summary(write(tmp_path, packets))] == commands


def test_a_new_connection_on_the_same_ports_begins_afresh(tmp_path):
    packets = [
        packet(CLIENT, SERVER, ASKED, 9000),
        packet(CLIENT, SERVER, b"", 99, dpkt.tcp.TH_SYN),
        packet(CLIENT, SERVER, ASKED, 100),
    ]
    assert len(summary(write(tmp_path, packets))) == 2


def test_another_port_by_flag(tmp_path):
    path = write(tmp_path, [packet(CLIENT, ("10.0.0.2", 6000), STREAM, 0)])
    run("decode", path).assert_refused("no HART")
    assert len(summary(path, "--hart-ip-port", 6000)) == 4


def test_a_direct_pdu_gives_a_record_for_each_command(tmp_path):
    asked = message(0, 1, bytes.fromhex("0000 0001 00 0208 00"), 4)
    answered = message(1, 1, bytes.fromhex("1000 0001 06 00 4B 463C429E 0208 01 40"), 4)
    records = decoded(
        write(tmp_path, [packet(CLIENT, SERVER, asked), packet(SERVER, CLIENT, answered)])
    )
    assert [
        (r["command"], r["request"], r["response_code"], r["device_status"]) for r in records[2:]
    ] == [(1, 1, 0, 16), (520, 2, 64, 16)]
    assert records[2]["fields"] == {"pv_unit": 75, "pv": 12048.654}


def test_tls_is_reported_as_encrypted(tmp_path):
    initiate = b"\x02" + message(0, 1, bytes.fromhex("0100007530"), 0)[1:]
    packets = [
        packet(CLIENT, SERVER, initiate, 0),
        packet(CLIENT, SERVER, bytes.fromhex("160303") + bytes(40), 13),
    ]
    result = run("stats", write(tmp_path, packets), "--format", "json")
    assert "encrypted (TLS)" in result.err
    assert result.json["session_messages"] == {
        "encrypted session": 1,
        "session initiate request": 1,
    }


def test_messages_behind_a_lost_segment_keep_their_own_times(tmp_path):
    parts = [(0, 20), (34, 51), (51, 68)]
    packets = [packet(CLIENT, SERVER, STREAM[start:stop], start) for start, stop in parts]
    times = [record["time"][17:22] for record in decoded(write(tmp_path, packets))]
    assert times == ["20.00", "20.25", "20.50"]


def test_records_keep_the_order_of_the_capture_where_its_stamps_do_not(tmp_path):
    """The last request waits for an answer, and so leaves the pairing after the others."""
    other = (CLIENT[0], CLIENT[1] + 1)
    sent = {
        1: packet(CLIENT, SERVER, ASKED),
        3: packet(SERVER, CLIENT, ANSWERED),
        2: packet(other, SERVER, ASKED),
        4: packet(CLIENT, SERVER, ASKED),
    }
    (tmp_path / "capture").write_bytes(pcap(sent.items()))
    seconds = [record["time"][17:19] for record in decoded(tmp_path / "capture")]
    assert seconds == ["21", "23", "22", "24"]
