"""Name the cause of a loop's trouble."""

from argparse import ArgumentParser, Namespace

from analyzer.cli import flags
from analyzer.cli.output import until_pipe_closes

EXAMPLES = (
    "diagnose loop.hartcap",
    "diagnose COM3 --duration 5m",
    "diagnose COM3 --format jsonl",
)


def add_flags(parser: ArgumentParser) -> None:
    flags.add_sources(parser)
    flags.add_selection(parser)
    flags.add_format(parser, "json", "jsonl")


def run(args: Namespace) -> int:
    from analyzer.analysis.alarms import Alarm
    from analyzer.analysis.diagnosis import Diagnostician
    from analyzer.cli.alarms import Watch, print_alarms
    from analyzer.cli.printing import print_report
    from analyzer.cli.reading import Reading
    from analyzer.writers.terminal.diagnosis import diagnosis_report

    reading = Reading.selected(args, noise_is_welcome=True)
    diagnostician = Diagnostician(reading.decoding)
    is_watched = reading.sources.is_live and args.format != "json"
    watch = Watch(diagnostician, args.format) if is_watched else None
    with until_pipe_closes():
        for batch, chosen in reading:
            diagnostician.add(batch, chosen)
            if watch:
                watch.follow(batch)
        report = diagnostician.report()
        if args.format != "jsonl":
            print_report(report, diagnosis_report(report), args.format)
        elif watch:
            print_alarms(watch.alarms.close(report.findings), args.format)
        else:
            print_alarms((Alarm("found", finding) for finding in report.findings), args.format)
    return reading.exit_status
