"""The `hartscope` command."""

import atexit
import gc
import io
import os
import sys
from argparse import Namespace
from collections.abc import Sequence

from analyzer.cli.messages import say, wait_until_said
from analyzer.cli.output import until_pipe_closes
from analyzer.cli.parser import build_parser
from analyzer.cli.signals import interruptible
from analyzer.model.errors import InputError, describe_os_error

_INTERRUPTED = 130
# Importing makes many objects that live to the end, and Python's 700 would walk them again and again.
_OBJECTS_BETWEEN_COLLECTIONS = 20_000
# glibc hands freed arrays back to the system, to be faulted in again for the next batch, until it
# has seen a block of their size freed. This is nearly the largest that it takes notice of.
_LARGEST_REUSED_BLOCK = 31 << 20


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy console has no Ω or ³
    parser = build_parser(sys.argv[1:] if arguments is None else arguments)
    args = parser.parse_args(arguments)
    if args.run is None:
        parser.print_help(sys.stderr)
        return 2
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads would only spin
    os.environ.setdefault("POLARS_ENGINE_AFFINITY", "in-memory")  # batches are small enough
    bytes(_LARGEST_REUSED_BLOCK)  # made only to be freed
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # nor need it walk them all at the end
    status = _run(args)
    try:
        wait_until_said()
    except KeyboardInterrupt:
        os._exit(_INTERRUPTED)  # Python would wait for the terminal once more
    return status


def _run(args: Namespace) -> int:
    status = 0
    try:
        with until_pipe_closes(), interruptible():
            status = int(args.run(args))
    except InputError as error:
        say(f"hartscope: {error}", lines=True)
        return 2
    except OSError as error:
        say(f"hartscope: {describe_os_error(error)}")
        return 2
    except KeyboardInterrupt:
        say(f"hartscope: {args.when_interrupted}")
        return _INTERRUPTED
    return status
