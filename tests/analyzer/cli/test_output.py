"""What a pipe or a terminal can do to the program."""

import contextlib
import errno
import io
import os
import select
import signal
import sys
import threading

import pytest

from analyzer.cli import main, messages, output, signals
from tests.analyzer.listening.recorders import OPENED, PORT, Played, heard, play, tick
from tests.support import PV, ROOT, posix_only, wait_until


@pytest.fixture
def pipe(monkeypatch):
    """Gives a function that makes a pipe standard output, and gives its other end."""
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb", 0) as reader, os.fdopen(writing, "w") as writer:
        yield lambda: monkeypatch.setattr(sys, "stdout", writer) or reader


@posix_only
def test_ctrl_c_on_a_full_pipe_cuts_no_line(pipe):
    reader, main_thread = pipe(), threading.get_ident()

    def interrupt():
        wait_until(lambda: not select.select([], [sys.stdout], [], 0)[1])
        signal.pthread_kill(main_thread, signal.SIGINT)

    with pytest.raises(KeyboardInterrupt), signals.interruptible():  # noqa: PT012
        threading.Thread(target=interrupt).start()
        output.write_lines(("x" * 998 + "\n") * 2000)
    assert set(reader.read(1 << 22).split(b"\n")) == {b"x" * 998, b""}


def test_windows_word_for_a_closed_pipe_is_no_error(pipe, monkeypatch):
    def write(_):
        monkeypatch.setattr(sys, "platform", "win32")
        raise OSError(errno.EINVAL, "Invalid argument")

    pipe()
    monkeypatch.setattr("analyzer.cli.commands.ports.run", write)
    assert main(["ports"]) == 0
    assert not output.is_closed_pipe(OSError(errno.EINVAL, "Invalid argument", "a?.log"))


def test_a_capture_whose_pipe_is_closed_has_stopped_early(pipe, monkeypatch):
    pipe().close()
    play(monkeypatch, Played(OPENED, heard(PV), tick(9)))
    assert main(["capture", PORT, "-w", "-"]) == 2


@pytest.mark.parametrize("command", ["stats", "diagnose", "devices", "learn", "capture -w -"])
def test_a_closed_pipe_hides_no_match_of_fail_on(command, pipe):
    pipe().close()
    assert (
        main([*command.split(), str(ROOT / "captures/jabber.hartcap"), "--fail-on", "faults"]) == 1
    )


def test_a_terminal_that_takes_nothing_holds_up_no_file(monkeypatch, tmp_path):
    class Stuck(io.StringIO):
        def isatty(self):
            return True

        def write(self, text):
            wait_until(lambda: any(b"ended" in path.read_bytes() for path in tmp_path.iterdir()))
            return super().write(text)

    monkeypatch.setattr(messages, "_PATIENCE_SECONDS", 0.01)
    play(monkeypatch, Played(OPENED, heard(PV, 9, PV), tick(20)))
    with contextlib.redirect_stderr(Stuck()) as terminal:
        assert main(["capture", PORT, "-w", str(tmp_path / "r.hartcap"), "--rotate-time", "5"]) == 0
    assert "listening on COM9" in terminal.getvalue()
    assert "recorded 2 in 2 files" in terminal.getvalue()
