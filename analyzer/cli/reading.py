"""What the subcommands that read a capture share."""

import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from typing import Self

import polars as pl

from analyzer.cli.messages import say, show_status
from analyzer.cli.signals import stopped_by_signals
from analyzer.filters.matching import Filter
from analyzer.filters.selection import Selection, filter_for
from analyzer.listening.holes import is_hole
from analyzer.model.errors import InputError, StoppedEarlyError
from analyzer.model.evidence import MESSAGES
from analyzer.model.inputs import ReadOptions
from analyzer.model.records import Batch
from analyzer.pipeline.decoding import Decoding
from analyzer.pipeline.sources import Sources

_BAR_WIDTH = 30


def read_options(args: Namespace) -> ReadOptions:
    if args.assert_rts:
        say("warning: RTS will be asserted; with a usual HART modem that jams the loop")
    return ReadOptions(
        baud=args.baud,
        parity=args.parity,
        rts=args.assert_rts,
        dtr=not args.no_dtr,
        encoding=args.encoding,
        date_order=args.date_order,
        radix=args.radix,
        hart_ip_ports=tuple(args.hart_ip_port),
        channel=args.channel,
        full_scale_mv=args.full_scale_mv,
        pcm=args.pcm,
        follow=args.follow,
        loop=args.loop,
    )


def open_sources(
    args: Namespace, duration: float | None = None, *, noise_is_welcome: bool = False
) -> Sources:
    """The sources that `flags.add_sources` names."""
    names = args.sources
    if not names and args.hex is None:
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError(f"name a file or port to read; see {args.program} --help")
        names = ["-"]
    decoding = Decoding(args.revision, args.profile)
    return Sources(names, read_options(args), decoding, args.hex, noise_is_welcome, duration)


def optional_filter(text: str | None, sources: Sources) -> Filter | None:
    return None if text is None else filter_for(text, sources)


def announce(batch: Batch, from_ports: bool) -> None:
    """Messages, and what went wrong at a port: as it happens, and whenever that is read again."""
    for event in batch.events:
        if event.kind in MESSAGES:
            say(f"{event.kind}: {event.text}")
        elif event.kind == "echoed" or (event.kind == "hole" and is_hole(event)):
            say(f"warning: {event.text}")
        elif from_ports and event.kind in ("opened", "lost", "rts"):
            say(event.text)
        elif event.loop and event.kind in ("lost", "rts"):
            say(f"note: {event.text.partition('; ')[0]}")


class Reading:
    """The batches of a command's sources, with messages, progress, limits and filters seen to."""

    def __init__(
        self,
        sources: Sources,
        chosen: str | None = None,
        alarm: str | None = None,
        count: int | None = None,
        *,
        progress: bool = True,
    ) -> None:
        self.sources, self.decoding = sources, sources.decoding
        if sources.duration and not sources.is_live:
            say("note: --duration limits only a live source; for a file there is -Y 'elapsed < 60'")
        filters = (optional_filter(text, sources) for text in (chosen, alarm))
        self.selection = Selection(sources, *filters)
        self.is_filtered, self.has_stopped_early = chosen is not None, False
        self._count, self._progress, self._is_interrupted = count, progress, False

    @classmethod
    def selected(
        cls, args: Namespace, *, progress: bool = True, noise_is_welcome: bool = False
    ) -> Self:
        """As `flags.add_sources` and `flags.add_selection` say."""
        sources = open_sources(args, args.duration, noise_is_welcome=noise_is_welcome)
        return cls(sources, args.filter, args.fail_on, args.count, progress=progress)

    @property
    def exit_status(self) -> int:
        return 2 if self.has_stopped_early else int(self.selection.alarms > 0)

    def __iter__(self) -> Iterator[tuple[Batch, pl.Series | None]]:
        sources, total, began = self.sources, 0, time.monotonic()
        with stopped_by_signals(self._interrupt):
            for batch, chosen in self._until_failure():
                if self._is_interrupted and not sources.is_live:
                    raise KeyboardInterrupt  # within a batch, it could make polars panic or hang
                announce(batch, bool(sources.ports))
                if self._count is not None and total + batch.table.height >= self._count:
                    left = self._count - total
                    yield (
                        batch.subset(batch.table.head(left)),
                        None if chosen is None else chosen.head(left),
                    )
                    break
                total += batch.table.height
                if self._progress and time.monotonic() - began > 0.3:
                    show_status(_progress_text(sources.progress, total))
                yield batch, chosen
        if self._progress:
            show_status("")

    def _until_failure(self) -> Iterator[tuple[Batch, pl.Series | None]]:
        """A command still reports or saves what was heard before the listening failed."""
        try:
            yield from self.selection
        except StoppedEarlyError as error:
            self.has_stopped_early = True
            say(f"hartscope: {error}")

    def _interrupt(self) -> None:
        self._is_interrupted = True
        self.sources.stop()

    def chosen(self) -> Iterator[Batch]:
        for batch, chosen in self:
            yield batch if chosen is None else batch.subset(batch.table[chosen.arg_true()])


def _progress_text(share: float | None, records: int) -> str:
    if share is None:
        return f"{records:,} records"
    return f"[{'#' * round(share * _BAR_WIDTH):<{_BAR_WIDTH}}] {share:4.0%}  {records:,} records"
