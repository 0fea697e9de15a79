"""Record one or more ports."""

from __future__ import annotations

import math
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import closing, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from analyzer.cli import flags
from analyzer.cli.messages import say, show_status
from analyzer.cli.output import abandon_output, is_closed_pipe
from analyzer.cli.quantities import period, seconds, size, whole
from analyzer.cli.signals import never_suspended
from analyzer.model.errors import InputError, describe_os_error
from analyzer.model.words import counted
from analyzer.storage.targets import check_target
from analyzer.writers import exports

if TYPE_CHECKING:
    from analyzer.cli.reading import Reading
    from analyzer.model.records import Batch
    from analyzer.pipeline.sources import Sources
    from analyzer.triggers.rotation import FileSeries
    from analyzer.triggers.trigger import Trigger

EXAMPLES = (
    "capture COM3 -w loop.hartcap",
    "capture /dev/ttyUSB0 -w night.hartcap --trigger damaged --pre 30 --post 30 --rearm",
)


def add_flags(parser: ArgumentParser) -> None:
    parser.add_argument(
        "sources",
        nargs="+",
        metavar="PORT",
        help="serial ports or network ports; or files, to replay them through a trigger",
    )
    parser.add_argument(
        "-w", "--write", required=True, metavar="FILE", help="the recording; - for standard output"
    )
    flags.add_force(parser)
    flags.add_limits(parser)
    add = parser.add_argument_group("trigger").add_argument
    add("--trigger", metavar="FILTER", help="keep only what is around a match")
    add("--matches", type=whole(1, 10**6), default=1, metavar="N", help="fire at N matches ...")
    add("--within", type=period, metavar="S", help="... within this time")
    add("--silence", type=period, metavar="S", help="fire when a loop is silent this long")
    add("--pre", type=seconds, default=0, metavar="S", help="time to keep before")
    add("--post", type=seconds, metavar="S", help="time to keep after; default: all")
    add("--stop", metavar="FILTER", help="keep until a match, and --post after that")
    add("--rearm", action="store_true", help="fire again and again, not once")
    add = parser.add_argument_group("rotation").add_argument
    add(
        "--rotate-size", type=size, metavar="SIZE", help="begin a new file at this size, as in 20MB"
    )
    add(
        "--rotate-time", type=period, metavar="S", help="begin a new file after this time, as in 1h"
    )
    add("--keep", type=whole(1), metavar="N", help="delete all but the newest N files of this run")
    flags.add_reading(parser)
    parser.set_defaults(hex=None, follow=False)


class _Heard:
    """Counts what passes, for the status line and the summary."""

    def __init__(self, reading: Reading) -> None:
        self.state = "recording"
        self._reading = reading
        self._frames = self._damaged = self._holes = 0

    def __iter__(self) -> Iterator[Batch]:
        from analyzer.listening.holes import is_hole

        for batch, _ in self._reading:
            self._holes += sum(map(is_hole, batch.events))
            self._frames += int((batch.table["kind"] != "noise").sum())
            self._damaged += int(batch.table["damaged"].sum())
            yield batch
            show_status(f"{self.state}: {self}  (Ctrl+C stops)")

    def __str__(self) -> str:
        holes = f", with {counted(self._holes, 'hole')}" if self._holes else ""
        return f"heard {self._frames:,} frames, {self._damaged:,} damaged{holes}"


def run(args: Namespace) -> int:
    from analyzer.cli.reading import Reading, open_sources
    from analyzer.triggers.rotation import FileSeries, Rotation

    sources, path = open_sources(args, args.duration), Path(args.write)
    trigger = _trigger(args, sources)
    rotation = Rotation(args.rotate_size or math.inf, args.rotate_time or math.inf, args.keep)
    if args.keep and not rotation.is_on:
        raise InputError("--keep needs --rotate-size or --rotate-time")
    if path.suffix.removeprefix(".") in set(exports.FORMATS) - {"hartcap"}:
        raise InputError(
            f"{path}: a recording ends in .hartcap; `hartscope export` writes the other formats"
        )
    selects = bool(trigger or args.count or rotation.is_on)
    reading = Reading(sources, alarm=args.fail_on, progress=False)
    heard = _Heard(reading)
    if args.write == "-":
        if selects or sys.stdout.isatty():
            raise InputError("-w - writes a plain recording into a pipe; name a file instead")
        summary = _into_pipe(heard, sources)
    elif sources.ports and not selects:
        check_target(path, args.force)
        # The recorder writes the file itself, so nothing that happens here can lose a byte.
        sources.record_to(path, args.force)
        for _ in heard:
            pass
        summary = f"{heard}; recorded in {path}"
    else:
        check_target(path, args.force or rotation.is_on, sources.paths)
        with never_suspended() if sources.ports else nullcontext():  # this process has the files
            summary = _select(args, heard, reading, FileSeries(path, rotation, args.force), trigger)
    if not reading.has_stopped_early:
        say(summary)
    return reading.exit_status


def _into_pipe(heard: _Heard, sources: Sources) -> str:
    try:
        exports.write_stream(heard, "hartcap", sys.stdout.buffer, sources.decoding)
    except OSError as error:
        if not is_closed_pipe(error):
            raise
        abandon_output()
        if sources.ports:
            raise InputError("the capture has stopped, since its pipe was closed") from None
    return str(heard)


def _select(
    args: Namespace, heard: _Heard, reading: Reading, files: FileSeries, trigger: Trigger | None
) -> str:
    from analyzer.triggers.keeper import Keeper
    from analyzer.triggers.session import Session

    session = Session(Keeper(files, reading.decoding), trigger, args.count, reading.sources.is_live)
    try:
        with closing(session):
            is_armed = bool(trigger and trigger.rule.waits)
            for batch in heard:
                firings = session.add(batch)
                if is_armed and files.paths:  # said once, when the source has opened
                    is_armed = False
                    say("trigger armed")
                for firing in firings:
                    say(f"trigger fired at frame {firing.number}: {firing.reason}")
                _warn(files)
                heard.state = trigger.state if trigger else heard.state
                if session.is_finished:
                    reading.sources.stop()
    except OSError as error:
        cause = describe_os_error(error, error.filename or args.write)
        raise InputError(
            cause + "; the recording up to here is whole" * bool(files.paths)
        ) from None
    fired = (
        f"; the trigger fired {trigger.times_fired} times".replace(" 1 times", " once")
        if trigger and trigger.rule.waits
        else ""
    )
    _warn(files)
    return f"{heard}{fired}; recorded {session.kept:,} in {_where(files)}"


def _warn(files: FileSeries) -> None:
    for warning in files.take_warnings():
        say(f"warning: {warning}")


def _where(files: FileSeries) -> str:
    missing = set(files.missing)
    kept = [str(path) for path in files.paths if path not in missing]
    where = "".join(kept) if len(kept) < 2 else f"{len(kept)} files, the last {kept[-1]}"
    if files.deleted:
        where += f", and in {files.deleted} older ones that --keep deleted"
    if missing:
        where += f", and in {counted(len(missing), 'file')} that something else deleted or moved"
    return where


def _trigger(args: Namespace, sources: Sources) -> Trigger | None:
    from analyzer.cli.reading import optional_filter
    from analyzer.triggers.trigger import Trigger, TriggerRule

    start, stop = (optional_filter(text, sources) for text in (args.trigger, args.stop))
    rule = TriggerRule(
        start,
        args.matches,
        args.within or math.inf,
        args.silence,
        stop,
        args.pre,
        args.post,
        args.rearm,
    )
    if not start and (args.within or args.matches > 1):
        raise InputError("--matches and --within need --trigger")
    if not rule.waits and (args.pre or args.rearm or (args.post is not None and not stop)):
        raise InputError("--pre, --post and --rearm need --trigger or --silence")
    if args.rearm and args.post is None and not stop:
        raise InputError("--rearm needs --post or --stop, to say where each stretch ends")
    return Trigger(rule) if rule.waits or stop else None
