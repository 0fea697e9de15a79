"""Triggers: which stretches of a capture to keep. Only the records' own times count, so a
replayed file fires exactly as the live loop did."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Literal

import numpy as np

from analyzer.filters.matching import Filter, Hindsight
from analyzer.model.errors import InputError
from analyzer.model.evidence import SECOND
from analyzer.model.records import MICROSECONDS, Batch
from analyzer.triggers.silence import SETTLING, Silences


@dataclass(frozen=True)
class TriggerRule:
    start: Filter | None = None
    matches: int = 1  # of `start`, needed within `within` seconds
    within: float = math.inf
    silence: float | None = None
    stop: Filter | None = None
    pre: float = 0
    post: float | None = None  # None: until `stop`, or for good
    rearm: bool = False

    @property
    def waits(self) -> bool:
        return self.start is not None or self.silence is not None


@dataclass
class Window:
    start: float
    end: float


@dataclass(frozen=True)
class Firing:
    number: int  # of the trigger frame; after a silence, the last frame before it
    time: int
    reason: str


class Trigger:
    def __init__(self, rule: TriggerRule) -> None:
        self.rule = rule
        self.windows: deque[Window] = deque([] if rule.waits else [Window(-math.inf, math.inf)])
        self.times_fired = 0
        self.now = 0
        self._hindsight = Hindsight()
        self._matches: deque[int] = deque(maxlen=rule.matches)
        self._silences = Silences(rule.silence) if rule.silence else None

    @property
    def state(self) -> Literal["armed", "fired", "done"]:
        if self.windows and self.now <= self.windows[-1].end:
            return "fired"
        return "armed" if self._can_fire else "done"

    @property
    def is_finished(self) -> bool:
        return not self._can_fire and self.now > self.windows[-1].end + SETTLING

    @property
    def _can_fire(self) -> bool:
        return self.rule.waits and (self.rule.rearm or not self.times_fired)

    def feed(self, batch: Batch) -> list[Firing]:
        table, rule = batch.table, self.rule
        if table["time"].null_count():
            raise InputError("a trigger needs time stamps, and this source has none")
        times, numbers = (
            table.select(MICROSECONDS).to_series().to_numpy(),
            table["number"].to_numpy(),
        )
        self._hindsight.learn(table)
        # In order of time: (when, kind, the record's time, its number).
        silences = self._silences.find(batch) if self._silences else []
        happenings = [(when, "silence", time, number) for when, time, number in silences]
        for kind, chosen in (("match", rule.start), ("stop", rule.stop)):
            rows = chosen.alarms(table, self._hindsight).arg_true().to_list() if chosen else []
            happenings += [
                (int(times[row]), kind, int(times[row]), int(numbers[row])) for row in rows
            ]
        firings = [self._happen(*happening) for happening in sorted(happenings)]
        self.now = max(self.now, int(times.max(initial=0)), batch.time or 0)
        return [firing for firing in firings if firing]

    def covers(self, times: np.ndarray) -> np.ndarray:
        """Whether each time lies in a window. Windows that end well before these are forgotten."""
        while (
            len(self.windows) > 1 and len(times) and self.windows[0].end < times.min() - 60 * SECOND
        ):
            self.windows.popleft()
        starts, ends = (
            [getattr(window, edge) for window in self.windows] for edge in ("start", "end")
        )
        return np.asarray(
            times <= np.append(ends, -math.inf)[np.searchsorted(starts, times, "right") - 1]
        )

    def _happen(self, when: int, kind: str, time: int, number: int) -> Firing | None:
        rule, window = self.rule, self.windows[-1] if self.windows else None
        if kind == "stop":
            if window and window.end == math.inf:
                window.end = when + (rule.post or 0) * SECOND
            return None
        if kind == "match":
            self._matches.append(when)
            if len(self._matches) < rule.matches or when - self._matches[0] > rule.within * SECOND:
                return None
            self._matches.clear()
        if not self._can_fire or (window and window.end == math.inf):
            return None
        start = time - rule.pre * SECOND
        end = math.inf if rule.post is None or rule.stop else when + rule.post * SECOND
        if window and start <= window.end:
            window.end = max(window.end, end)
        else:
            self.windows.append(Window(start, end))
        self.times_fired += 1
        reason = (
            f"silence for {rule.silence:g} s"
            if kind == "silence"
            else rule.start.text
            if rule.start
            else ""
        )
        return Firing(number, when, reason)
