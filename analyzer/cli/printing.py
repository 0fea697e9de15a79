"""Reports on standard output."""

import json
import sys
from collections.abc import Iterable

from rich.console import Console, Group, RenderableType
from rich.text import Text

from analyzer.analysis.reports import as_json
from analyzer.cli.output import until_pipe_closes

_WIDTH_WITHOUT_TERMINAL = 120


def print_report(report: object, parts: Iterable[RenderableType], form: str = "text") -> None:
    """`parts` are the report as a terminal shows it."""
    print_last(json.dumps(as_json(report), indent=2) if form == "json" else _as_text(parts))


def print_last(text: str) -> None:
    """For what is printed once all has been read, so that the exit status is known."""
    with until_pipe_closes():
        print(text)


def _as_text(parts: Iterable[RenderableType]) -> str:
    width = None if sys.stdout.isatty() else _WIDTH_WITHOUT_TERMINAL
    console = Console(highlight=False, markup=False, emoji=False, width=width)
    with console.capture() as captured:
        for part in parts:
            for piece in part.renderables if isinstance(part, Group) else [part]:
                # A line of its own, such as a filter to copy, is never broken.
                console.print(piece, soft_wrap=isinstance(piece, Text))
    return "\n".join(line.rstrip() for line in captured.get().splitlines())
