"""Standard output, where it is a pipe."""

import contextlib
import errno
import io
import os
import select
import stat
import sys
from collections.abc import Iterator


def _is_pipe() -> bool:
    try:
        return stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)
    except io.UnsupportedOperation:
        return False


def is_closed_pipe(error: OSError) -> bool:
    if sys.platform == "win32" and error.errno == errno.EINVAL:  # Windows has no EPIPE for it
        return not error.filename and _is_pipe()
    return isinstance(error, BrokenPipeError)


def abandon_output() -> None:
    """Python would complain of the closed pipe again at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextlib.contextmanager
def until_pipe_closes() -> Iterator[None]:
    """A reader that has had enough, as `head`, ends the output and leaves the exit status alone."""
    try:
        yield
        sys.stdout.flush()
    except OSError as error:
        if not is_closed_pipe(error):
            raise
        abandon_output()


def write_lines(text: str) -> None:
    """Whole lines, even if a signal comes while the pipe is full.

    A pipe takes a write of up to PIPE_BUF bytes whole or not at all. On Windows no signal
    interrupts a write.
    """
    if sys.platform == "win32" or not _is_pipe():
        sys.stdout.write(text)
        sys.stdout.flush()
        return
    data, start = text.encode(sys.stdout.encoding, "replace"), 0
    while start < len(data):
        limit = start + select.PIPE_BUF
        stop = data.rfind(b"\n", start, limit) + 1 or data.find(b"\n", limit) + 1 or len(data)
        start += os.write(sys.stdout.fileno(), data[start:stop])
