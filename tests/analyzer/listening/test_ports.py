"""Ports: nothing is written, RTS is never asked for, and nothing heard is lost."""

import errno
import re
import signal
import tempfile

import pytest
import serial
import serial.rfc2217

from analyzer.listening import ports
from analyzer.model.errors import InputError
from analyzer.model.inputs import ReadOptions
from tests.analyzer.listening.ptys import EXCHANGE, Pty, recorded
from tests.support import (
    decoded,
    posix_only,
    read_until,
    run,
    shared,
    started,
    wait_until,
)


@posix_only
def test_the_ld301_session_through_a_pty(tmp_path):
    log, pty, path = (
        shared("traffic/logs/ld301-pactware-session.txt"),
        Pty(),
        tmp_path / "ld301.hartcap",
    )
    lines = [bytes.fromhex(line) for line in re.findall(r": (FF[0-9A-F]+)$", log.read_text(), re.M)]
    with started("capture", pty.name, "-w", path) as process:
        read_until(process.stderr, "listening")
        for line in lines:
            pty.send(line)
        wait_until(lambda: recorded(path) == b"".join(lines))
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0
        assert "heard 188 frames, 0 damaged" in process.stderr.read().decode()
    same = ("raw", "kind", "unique_id", "request", "outcome", "fields")
    assert [[r[key] for key in same] for r in decoded(path)] == [
        [r[key] for key in same] for r in decoded(log)
    ]
    assert pty.received() == b""


@posix_only
def test_every_byte_value_passes_and_none_comes_back():
    pty, heard = Pty(), b""
    listener = ports.listen(pty.name, ReadOptions())
    pty.send(bytes(range(256)) * 2)
    while len(heard) < 512:
        heard += listener.read()[0]
    listener.close()
    assert (heard, pty.received()) == (bytes(range(256)) * 2, b"")
    assert not listener.parity_visible  # a pty accepts the setting, yet can mark nothing
    assert not hasattr(listener, "write")


@posix_only
def test_decode_shows_a_port_live_and_holds_it_against_a_second_copy(tmp_path):
    pty = Pty()
    with started("decode", pty.name) as process:
        read_until(process.stderr, "listening")
        pty.send(EXCHANGE)
        assert "PV 1.5 bar" in read_until(process.stdout, "response")
        run("capture", pty.name, "-w", tmp_path / "second.hartcap").assert_refused(
            "another hartscope"
        )
    assert not list(tmp_path.iterdir())


@posix_only
def test_no_lock_file_is_left_behind(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    listener = ports.listen(Pty().name, ReadOptions())
    assert len(list(tmp_path.iterdir())) == 1
    listener.close()
    with pytest.raises(InputError, match="no such port"):
        ports.listen(str(tmp_path / "modem"), ReadOptions())
    assert not list(tmp_path.iterdir())


def windows_error(text):
    return serial.SerialException(f"Cannot configure port. Original message: {text}")


@pytest.mark.parametrize(
    ("error", "advice"),
    [
        (serial.SerialException(errno.ENOENT, ""), "hartscope ports"),
        (serial.SerialException(errno.EBUSY, ""), "close the program"),
        (serial.SerialException(errno.EACCES, ""), "dialout"),
        (
            serial.SerialException(
                "could not open port 'COM9': PermissionError(13, 'Access is denied.')"
            ),
            "close the program",
        ),
        (
            serial.SerialException("could not open port 'COM9': FileNotFoundError(2, '')"),
            "hartscope ports",
        ),
        (
            windows_error("PermissionError(13, 'A device is not functioning.', None, 31)"),
            "its driver",
        ),
        (
            windows_error("OSError(22, 'The semaphore timeout has expired.', None, 121)"),
            "not answer",
        ),
    ],
)
def test_a_port_that_will_not_open_gets_advice(error, advice, monkeypatch):
    def refuse(port):
        raise error

    monkeypatch.setattr(serial.Serial, "open", refuse)
    with pytest.raises(InputError, match=advice):
        ports.listen("COM9", ReadOptions())
