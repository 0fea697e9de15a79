"""Save records in another format."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from analyzer.cli import flags
from analyzer.cli.messages import say
from analyzer.cli.output import until_pipe_closes
from analyzer.model.errors import InputError
from analyzer.storage.targets import check_target
from analyzer.writers import exports

EXAMPLES = ("export loop.hartcap -o report.html", "export loop.hartcap -o faults.csv -Y faults")


def add_flags(parser: ArgumentParser) -> None:
    flags.add_sources(parser)
    flags.add_selection(parser)
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="OUT",
        help=f".{' .'.join(exports.FORMATS)}; - for pcapng on standard output",
    )
    parser.add_argument("--format", metavar="NAME", help="the format, in place of the suffix")
    parser.add_argument(
        "--partition",
        action="store_true",
        help="OUT is a Parquet dataset by loop and day, to create or add to",
    )
    flags.add_force(parser)
    parser.set_defaults(when_interrupted="interrupted; nothing was written")


def run(args: Namespace) -> int:
    from analyzer.cli.reading import Reading
    from analyzer.writers.exports.contents import Contents

    if args.format not in (None, *exports.FORMATS):
        raise InputError(f"--format {args.format}: use one of {', '.join(exports.FORMATS)}")
    reading, path = Reading.selected(args), Path(args.output)
    contents = Contents(reading.decoding)
    batches = contents.watch(reading.chosen())
    if args.partition:
        from analyzer.writers.exports.dataset import Dataset

        dataset = Dataset(path, reading.decoding)
        reading.sources.leave_out(dataset.holds)
        dataset.write(batches)
        if dataset.widened:
            say(
                f"note: gave {dataset.widened:,} older files of {path} the columns that they lacked"
            )
        say(f"added {dataset.added:,} of {contents.records:,} records to {path}")
        if dataset.doubtful:
            say(
                f"warning: {dataset.doubtful:,} records without times equal earlier ones of their "
                "loop and were left out; if this is another capture, give its file another name"
            )
    elif args.output == "-":
        form = args.format or "pcapng"
        if sys.stdout.isatty() and not exports.is_text(form):
            raise InputError(
                "this format is not for a terminal; pipe it into a program, or name a file"
            )
        with until_pipe_closes():
            exports.write_stream(batches, form, sys.stdout.buffer, reading.decoding)
    else:
        check_target(path, args.force, reading.sources.paths)
        exports.write_file(batches, path, reading.decoding, force=args.force, name=args.format)
        say(f"wrote {contents.records:,} records to {path}")
    if contents.warning:
        say(f"warning: {contents.warning}")
    return reading.exit_status
