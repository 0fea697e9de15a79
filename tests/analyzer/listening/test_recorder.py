"""The recorder keeps what it heard, whatever fails around it."""

import os
import signal
from pathlib import Path

import pytest

from tests.analyzer.listening.ptys import EXCHANGE, Pty, recorded
from tests.support import (
    PV,
    TAG,
    decoded,
    posix_only,
    read_until,
    run,
    started,
    wait_until,
)


@posix_only
def test_an_unplugged_adapter_is_reopened_and_does_not_disturb_another(tmp_path):
    first, steady, link, path = Pty(), Pty(), tmp_path / "modem", tmp_path / "two.hartcap"
    link.symlink_to(first.name)
    with started("capture", link, steady.name, "-w", path) as process:
        read_until(process.stderr, "listening")
        read_until(process.stderr, "listening")
        second = Pty()
        link.unlink()  # first, since the next pty that anyone opens gets this one's name
        first.unplug()
        read_until(process.stderr, "was lost")
        steady.send(EXCHANGE)
        link.symlink_to(second.name)
        read_until(process.stderr, "listening")
        second.send(TAG)
        wait_until(lambda: len(recorded(path)) == len(EXCHANGE + TAG))
        process.terminate()
        assert process.wait() == 0
    assert [(record["loop"], record["command"]) for record in decoded(path)] == [
        (steady.name, 1),
        (steady.name, 1),
        (str(link), 13),
    ]


@posix_only
@pytest.mark.parametrize("flags", [(), ("--rotate-size", "1MB")])
def test_kill_9_loses_nothing_that_was_heard_a_moment_before(flags, tmp_path):
    pty = Pty()
    with started(
        "capture", pty.name, "-w", tmp_path / "killed.hartcap", *flags, start_new_session=True
    ) as process:
        read_until(process.stderr, "listening")
        pty.send(EXCHANGE + PV[:12])
        (path,) = wait_until(lambda: list(tmp_path.iterdir()))
        wait_until(lambda: recorded(path) == EXCHANGE + PV[:12])
        os.killpg(process.pid, signal.SIGKILL)
    assert recorded(path) == EXCHANGE + PV[:12]


@posix_only
def test_a_full_disk_ends_the_capture_with_one_line(tmp_path):
    import resource

    pty, path = Pty(), tmp_path / "full.hartcap"
    with started(
        "capture",
        pty.name,
        "-w",
        path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1500, 1500)),
    ) as process:
        read_until(process.stderr, "listening")
        pty.send(EXCHANGE)
        wait_until(lambda: recorded(path) == EXCHANGE)
        pty.send(EXCHANGE * 50)
        assert process.wait() == 2
        assert (
            process.stderr.read().decode()
            == f"hartscope: {path}: File too large; the recording up to here is whole\n"
        )
    assert recorded(path).startswith(EXCHANGE)


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="finds the recorder in /proc")
def test_a_killed_recorder_is_replaced_and_leaves_a_hole_in_the_same_file(tmp_path):
    pty, path = Pty(), tmp_path / "night.hartcap"
    with started("capture", pty.name, "-w", path, "--duration", "8h") as process:
        read_until(process.stderr, "listening")
        pty.send(EXCHANGE)
        wait_until(lambda: recorded(path) == EXCHANGE)
        children = Path(f"/proc/{process.pid}/task").glob("*/children")
        os.kill(int("".join(map(Path.read_text, children))), signal.SIGKILL)
        assert "the recorder was killed (SIGKILL)" in read_until(process.stderr, "listening")
        pty.send(TAG)
        wait_until(lambda: recorded(path) == EXCHANGE + TAG)
        process.terminate()
        assert process.wait() == 0
        assert "heard 3 frames, 0 damaged, with 1 hole" in process.stderr.read().decode()
    (told,) = run("decode", path).err.splitlines()
    assert told.endswith("the recorder was killed (SIGKILL)")
