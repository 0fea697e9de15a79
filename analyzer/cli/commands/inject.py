"""Add faults to a capture, and see which are detected."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from analyzer.cli import flags
from analyzer.cli.messages import say
from analyzer.model.errors import InputError
from analyzer.storage.targets import check_target

if TYPE_CHECKING:
    from analyzer.model.records import Batch

EXAMPLES = ("inject loop.hartcap -w bad.hartcap --fault cut_off:rate=0.1",)
_NEED_TIMES = ("gap", "late_response")
_NEED_MARKS = ("parity", "framing")


def add_flags(parser: ArgumentParser) -> None:
    flags.add_sources(parser)
    parser.add_argument(
        "-w",
        "--write",
        required=True,
        metavar="FILE",
        help="the capture with the faults, in any export format",
    )
    flags.add_faults(parser)
    parser.add_argument(
        "--parity-marks",
        action="store_true",
        help="let the analyzer see parity errors; implied by a parity or framing fault",
    )
    flags.add_format(parser, "json")
    flags.add_force(parser)


def run(args: Namespace) -> int:
    from analyzer.cli.reading import Reading, open_sources
    from analyzer.cli.scoring import write_with_score
    from analyzer.simulation.scenario import FAULT_KINDS, FaultSpec, parse_fault
    from analyzer.simulation.source import replay

    reading = Reading(open_sources(args))
    check_target(Path(args.write), args.force, reading.sources.paths)
    faults = [parse_fault(text) for text in args.fault]
    kinds = {fault.kind for fault in faults}
    # With none named, a little of every kind that any capture can show.
    faults = faults or [
        FaultSpec(kind=kind, rate=0.015)
        for kind in FAULT_KINDS
        if kind not in _NEED_TIMES + _NEED_MARKS
    ]

    def batches() -> Iterator[Batch]:
        for batch in reading.chosen():
            if batch.table["time"].null_count() and (timed := kinds.intersection(_NEED_TIMES)):
                raise InputError(
                    f"--fault {min(timed)} needs time stamps, and this capture has none"
                )
            yield batch

    marks_visible = args.parity_marks or bool(kinds.intersection(_NEED_MARKS))
    seed = 1 if args.seed is None else args.seed
    source = replay(batches(), reading.decoding, faults, seed=seed, marks_visible=marks_visible)
    write_with_score(source, Path(args.write), args.force, args.format)
    for name in {str(fault.device) for fault in faults if fault.device is not None}:
        if name.upper() not in source.injector.devices_seen:
            say(f"warning: no device in the capture is called {name!r}, so it got no faults")
    return reading.exit_status
