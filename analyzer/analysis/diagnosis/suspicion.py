"""A cause that fits some of the evidence, and what causes share in stating their case."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntEnum

from analyzer.analysis.diagnosis.loop import MASTERS, poll_address
from analyzer.analysis.diagnosis.trail import Flare, Trail, share
from analyzer.analysis.reports.diagnosis import Severity


class Fit(IntEnum):
    """How well the evidence singles a cause out. One step behind the best is an alternative."""

    possible = 1  # cannot be ruled out, and never stands alone
    plausible = 2  # what is left when nothing more particular fits
    likely = 3
    strong = 4
    distinctive = 5  # shows a pattern that no rival makes
    proven = 7  # stated by a device or by the source, or plain from the bytes


@dataclass(frozen=True, kw_only=True)
class Suspicion:
    cause: str
    fit: Fit
    severity: Severity
    party: str | None = None  # a master's role, a unique id, or "poll N"
    master: str | None = None  # whose doing it is, where the party is the device that it reaches
    trail: Trail  # what it rests on, which also dates it
    explains: Trail = field(default_factory=Trail)  # what else it brings about
    summary: str
    advice: str
    check: str = ""  # how to tell it from a rival, as a clause that follows its name
    evidence: dict[str, object]
    filter: str
    lasts: bool = False  # it stands until something is heard that ends it


def judged(flare: Flare, error_rate: float = math.inf) -> Severity:
    if not flare.spells:
        return "note"
    return "error" if flare.rate >= error_rate else "warning"


def sent_by(party: str) -> str:
    """A filter for what a party sent."""
    if party in MASTERS:
        return f"kind == request && master == {party}"
    return f"kind != request && {addressed(party)}"


def addressed(device: str) -> str:
    address = poll_address(device)
    return f'unique_id == "{device}"' if address is None else f"poll_address == {address}"


def percent(part: float, whole: float) -> str:
    return f"{100 * min(share(part, whole), 1):.3g}%"


def listed(words: Iterable[str]) -> str:
    *most, last = words
    return f"{', '.join(most)} and {last}" if most else last


def duration(seconds: float) -> str:
    if seconds < 10:
        return f"{seconds:.1f} s"
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 100 * 60 else f"{seconds / 3600:.1f} h"


def lasting(trail: Trail) -> str:
    """ " for 2 min", or nothing without time stamps."""
    return f" for {duration(trail.seconds)}" if trail.seconds else ""


def while_it_lasted(flare: Flare, chances: int) -> str:
    """The rate, and that it is an episode's if the whole capture's is much lower."""
    is_brief = 2 * flare.chances < chances
    return (
        f"{percent(flare.trail.count, flare.chances)} while it lasted"
        if is_brief
        else (percent(flare.trail.count, chances))
    )
