"""Draft a profile for the commands that have no layout."""

from argparse import ArgumentParser, Namespace

from analyzer.cli import flags

EXAMPLES = ("learn loop.hartcap > draft.toml", "decode loop.hartcap --profile draft.toml")


def add_flags(parser: ArgumentParser) -> None:
    flags.add_sources(parser)
    flags.add_selection(parser)
    flags.add_format(parser, "json")


def run(args: Namespace) -> int:
    from analyzer.analysis.layouts import LayoutList
    from analyzer.cli.printing import print_last, print_report
    from analyzer.cli.reading import Reading
    from analyzer.writers.text.draft import draft_profile

    reading = Reading.selected(args)
    layouts = LayoutList(reading.decoding)
    for batch, chosen in reading:
        layouts.add(batch.table, chosen)
    if args.format == "json":
        print_report(layouts.report(), (), args.format)
    else:
        print_last(draft_profile(layouts.report()))
    return reading.exit_status
