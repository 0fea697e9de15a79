"""What the ports bring, read as it comes from a recorder that is replaced if it fails."""

import contextlib
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import msgspec

from analyzer.listening import adapters
from analyzer.listening.holes import hole
from analyzer.listening.job import FAILED, Job
from analyzer.listening.pulse import Pulse
from analyzer.model.errors import InputError, StoppedEarlyError
from analyzer.model.evidence import SECOND, Event, Tick
from analyzer.model.inputs import ReadOptions
from analyzer.model.items import Item
from analyzer.pipeline.pacing import paced
from analyzer.readers import files
from analyzer.storage.hartcap.writer import RecordingWriter

# Each start pulses RTS, so a recorder that keeps dying is given up.
_MOST_DEATHS, _WITHIN_SECONDS = 5, 60
_CLOSING_SECONDS = 5
_PACKING_UP = 10 * SECOND  # someone may unplug the modem first, and stop the listening after
# On Windows the recorder has no share in the console, so it closes its file after the window.
_WITHOUT_CONSOLE = getattr(subprocess, "CREATE_NO_WINDOW", 0)


class Listening:
    """Its items end without an error only after `stop` or the duration."""

    def __init__(self, ports: Sequence[str], options: ReadOptions, duration: float | None) -> None:
        self._job = Job(ports, options, duration=duration)
        self._recorder: subprocess.Popen[bytes] | None = None
        self._is_stopping = self._is_closed = False
        self._heard_until: int | None = None
        self._began = 0.0
        self._lost_since: dict[str, int] = {}

    def record_to(self, path: Path, force: bool) -> None:
        """Have the recorder write all that the ports bring to a file as well."""
        self._job = replace(self._job, path=str(path.absolute()), force=force)

    def stop(self) -> None:
        self._is_stopping = True
        if self._recorder and self._recorder.stdin:
            self._recorder.stdin.close()

    def items(self) -> Iterator[Item]:
        try:
            yield from paced(self._from_recorders(), threading.Event(), unhurried=True)
        finally:
            self.stop()
            if self._recorder:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    self._recorder.wait(_CLOSING_SECONDS)

    def _from_recorders(self) -> Iterator[Item]:
        job = self._job
        job = replace(job, adapters={name: adapters.identify(name) for name in job.ports})
        deaths: deque[float] = deque(maxlen=_MOST_DEATHS)
        while True:
            cause = yield from self._from_recorder(job)
            if cause is None:
                yield from self._tell_of_lost_ports()
                return
            if self._heard_until is None:
                raise InputError(cause)
            yield from self._enter_holes(self._heard_until, cause)
            deaths.append(now := time.monotonic())
            time_left = self._job.duration and self._job.duration - (now - self._began)
            if self._is_stopping or self._is_closed or (time_left is not None and time_left <= 0):
                raise StoppedEarlyError(f"{cause} before it had finished")
            if len(deaths) == _MOST_DEATHS and now - deaths[0] < _WITHIN_SECONDS:
                raise StoppedEarlyError(f"{cause}, {_MOST_DEATHS} times in a minute; giving up")
            yield Event("note", "starting another recorder")
            job = replace(job, resumes_from=self._heard_until, duration=time_left)

    def _from_recorder(self, job: Job) -> Generator[Item, None, str | None]:
        """Returns what became of the recorder, unless it ended well."""
        try:
            recorder = self._recorder = _start(job)
        except OSError as error:
            raise self._failure(f"cannot start the recorder ({error.strerror})") from None
        if self._is_stopping:
            self.stop()
        assert recorder.stdout is not None
        assert recorder.stderr is not None
        with recorder, Pulse(recorder.stdout, recorder.kill) as pulse:
            source = files.from_pipe(pulse, "the recorder", "")
            for item in files.read_input(source, job.options) if source.head else ():
                self._follow(item)
                yield item
            complaint = recorder.stderr.read().decode(errors="replace").strip().rpartition("\n")[2]
        status = recorder.returncode
        if self._is_closed and not status:  # whoever kills on Windows chooses the status
            return None
        if status == FAILED and complaint:
            raise self._failure(complaint)
        return "the recorder hung" if pulse.has_stopped else _death(status, complaint)

    def _failure(self, cause: str) -> InputError:
        return InputError(cause) if self._heard_until is None else StoppedEarlyError(cause)

    def _follow(self, item: Item) -> None:
        match item:
            case Tick():
                self._heard_until, self._began = item.time, self._began or time.monotonic()
            case Event(kind="lost", time=int(since)):
                self._lost_since.setdefault(item.loop, since)
            case Event(kind="opened"):
                self._lost_since.pop(item.loop, None)
            case Event(kind="closed"):
                self._is_closed = True

    def _tell_of_lost_ports(self) -> Iterator[Event]:
        """A capture that has no port left at its end has stopped early."""
        allowed = _PACKING_UP if self._is_stopping else 0
        lost = {port: (self._heard_until or 0) - since for port, since in self._lost_since.items()}
        texts = [
            f"{port} was lost for the last {length / SECOND:,.1f} s, and did not come back"
            for port, length in lost.items()
            if length >= allowed
        ]
        if len(texts) == len(self._job.ports):
            raise StoppedEarlyError("; ".join(texts))
        yield from (Event("warning", text) for text in texts)

    def _enter_holes(self, start: int, cause: str) -> list[Event]:
        """Into the recording too, which must tell of them even if no other recorder starts."""
        holes = [hole(port, start, None, cause) for port in self._job.ports]
        if self._job.path and (path := Path(self._job.path)).is_file():
            with contextlib.suppress(OSError), path.open("ab") as file:
                writer = RecordingWriter(file)
                for event in holes:
                    writer.add(event)
                writer.flush()
        return holes


def _start(job: Job) -> "subprocess.Popen[bytes]":
    # The child must import this very copy, whatever folder it is started in.
    root = str(Path(__file__).parents[2])
    program = f"import sys; sys.path.insert(0, {root!r}); from analyzer.listening import recorder; recorder.main()"
    return subprocess.Popen(
        [sys.executable, "-P", "-c", program, msgspec.json.encode(job).decode()],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        creationflags=_WITHOUT_CONSOLE,
    )


def _death(status: int, last_words: str) -> str:
    if -status in signal.Signals.__members__.values():
        return f"the recorder was killed ({signal.Signals(-status).name})"
    return f"the recorder died ({last_words or f'exit status {status}'})"
