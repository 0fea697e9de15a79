"""All that a source can yield."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from analyzer.model.evidence import Chunks, Event, Flush, Ints, Link, Quiet, Tick, no_offsets
from analyzer.model.octets import Bools

MESSAGE_HEADER = np.dtype(
    [
        *((name, "u1") for name in ("version", "type", "id", "status")),
        *((name, ">u2") for name in ("sequence", "length")),
    ]
)


class Messages(NamedTuple):
    """Where HART-IP messages lie in some bytes."""

    start: Ints
    stop: Ints
    time: Ints
    connection: Ints

    def take(self, chosen: Ints | Bools) -> "Messages":
        if chosen.dtype == bool and chosen.all():
            return self
        return Messages(*(part[chosen] for part in self))


@dataclass(frozen=True)
class Delivered:
    """Messages that came whole, as HART-IP's do, and need no framer."""

    link: Link
    data: bytes
    messages: Messages
    loops: Mapping[int, str]  # by connection
    after_holes: Ints = field(default_factory=no_offsets)  # messages that follow lost bytes


@dataclass(frozen=True)
class Stored:
    """Finished records read back from an export, with the text of the profiles that they name."""

    table: pl.DataFrame
    profiles: Sequence[str] = ()
    lacks_identities: bool = False  # what was known of each device is to be learned again


Item = Chunks | Event | Tick | Quiet | Flush | Delivered | Stored
