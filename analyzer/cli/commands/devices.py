"""List the devices heard, and who changed what."""

from argparse import ArgumentParser, Namespace

from analyzer.cli import flags

EXAMPLES = ("devices loop.hartcap",)


def add_flags(parser: ArgumentParser) -> None:
    flags.add_sources(parser)
    flags.add_selection(parser)
    flags.add_format(parser, "json")


def run(args: Namespace) -> int:
    from analyzer.analysis.devices import DeviceList
    from analyzer.cli.printing import print_last, print_report
    from analyzer.cli.reading import Reading
    from analyzer.writers import limits
    from analyzer.writers.terminal.devices import devices_report, fact_lines

    reading = Reading.selected(args)
    devices = DeviceList(reading.decoding)
    for batch, chosen in reading:
        devices.add(batch, chosen)
    report = devices.report()
    is_long = args.format == "text" and len(report.devices) > limits.ROWS
    if is_long:
        print_last("\n\n".join(map(fact_lines, report.devices)))
    print_report(report, devices_report(report, with_tables=not is_long), args.format)
    return reading.exit_status
