"""Records on standard output, a line for each."""

import os
import sys
from collections.abc import Iterator

import polars as pl

from analyzer.cli.output import until_pipe_closes, write_lines
from analyzer.cli.reading import Reading
from analyzer.model.errors import InputError
from analyzer.model.records import MICROSECONDS, Batch
from analyzer.storage.tabular import CSV_COLUMNS
from analyzer.writers.text.columns import as_lines, in_pieces
from analyzer.writers.text.detail import record_tree, tree_lines
from analyzer.writers.text.lines import TimeFormat, cells, text_lines
from analyzer.writers.text.structured import csv_rows, json_lines

_WORTH_A_PASS = 2000  # records; planning their text costs as much as making it
_MOST_HELD = 10  # batches, which take one to a few seconds to read


def print_all(texts: Iterator[str]) -> None:
    with until_pipe_closes():
        for text in texts:
            write_lines(text)


def _pieces(reading: Reading) -> Iterator[pl.DataFrame]:
    may_wait = reading.is_filtered and not reading.sources.is_live
    return in_pieces(_gathered(reading.chosen()) if may_wait else reading.chosen())


def _gathered(batches: Iterator[Batch]) -> Iterator[Batch]:
    """A file's first matches at once, and later ones together while they are few."""
    held: list[pl.DataFrame] = []
    is_first = True

    def release() -> Iterator[Batch]:
        if held:
            yield Batch(pl.concat(held, rechunk=len(held) > 1))
            held.clear()

    try:
        for batch in batches:
            held.append(batch.table)
            if is_first or sum(map(len, held)) >= _WORTH_A_PASS or len(held) >= _MOST_HELD:
                is_first = is_first and batch.table.is_empty()
                yield from release()
    except (InputError, OSError, KeyboardInterrupt):
        yield from release()
        raise
    yield from release()


def as_jsonl(reading: Reading) -> Iterator[str]:
    for table in _pieces(reading):
        yield as_lines(json_lines(table, reading.decoding))


def as_csv(reading: Reading) -> Iterator[str]:
    header = ",".join(CSV_COLUMNS) + "\n"
    for table in _pieces(reading):
        yield header + csv_rows(table, reading.decoding)
        header = ""
    yield header


def _wants_colour(choice: str) -> bool:
    if choice != "auto":
        return choice == "always"
    if sys.platform == "win32" and not os.environ.get("WT_SESSION"):
        return False  # the old console shows the escapes as they are
    return (
        sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    )


def as_text(
    reading: Reading, time: TimeFormat = "clock", color: str = "auto", verbose: bool = False
) -> Iterator[str]:
    colour, loops, previous = _wants_colour(color), set(reading.sources.ports), None
    for table in _pieces(reading):
        since = reading.selection.hindsight.origin if time == "relative" else previous
        loops |= set(table.filter(pl.col("medium") != "ip")["loop"].unique())
        loop_width = max(map(len, loops)) if len(loops) > 1 else 0
        shown = cells(table, reading.decoding, time, since)
        lines = text_lines(shown, time, loop_width=loop_width, colour=colour)
        previous = table.select(MICROSECONDS.last()).item()
        if not verbose:
            yield as_lines(lines)
            continue
        for line, record in zip(lines, table.drop("time").iter_rows(named=True), strict=True):
            yield "\n".join([line, *tree_lines(record_tree(record, reading.decoding)), "\n"])
