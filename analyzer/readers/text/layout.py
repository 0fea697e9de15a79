"""A log's layout: how it spells its bytes, the forms of its lines, and its traffic labels."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from analyzer.model.errors import InputError
from analyzer.readers import shapes
from analyzer.readers.text.forms import Forms
from analyzer.readers.text.labels import Labels
from analyzer.readers.text.markup import with_whole_bytes
from analyzer.readers.text.rows import IS_DELIMITER, Rows, Traffic
from analyzer.readers.text.runs import HEX, PREAMBLE, SPELLINGS, Spelling
from analyzer.readers.text.traffic import TrafficFinder
from decoders.frame import LONG_ADDRESS

_SAMPLE = 1 << 14  # characters on which the spellings are tried
_LONGEST_WAIT = 40  # lines for which a new label may wait for the rest of its first frame
# Shares of the bytes that lie in correct frames. A wrong spelling, too, gets some frames right.
_SOME, _BEYOND_CHANCE, _MOSTLY, _NEARLY_ALL = 0.05, 0.4, 0.5, 0.97
_HALF_BYTE_LAST = re.compile(r"(?: [0-9a-f]{2}){3} [0-9a-f]$", re.I)


class Layout:
    def __init__(self, spellings: list[Spelling]) -> None:
        self.spelling = spellings[0]
        self.may_be_decimal = False
        self.labels = Labels()
        self._forms = Forms(spellings, self.labels.known)
        self._finder = TrafficFinder(self.labels.known)

    def rows(self, text: str, first_number: int, is_last: bool) -> tuple[Rows, str]:
        """The rows of a text, and its last lines if only the next can tell what they are."""
        if self.spelling is HEX:
            text = with_whole_bytes(text)
        rows, has_learned = self.labels.learn(Rows.of(text, first_number, self._forms))
        if has_learned and self._forms.reconsider():
            rows, _ = self.labels.learn(Rows.of(text, first_number, self._forms))
        waiting = None if is_last else self._first_waiting(rows)
        if waiting is None:
            return rows, ""
        held = text.split("\n", int(rows.numbers[waiting]) - first_number)[-1]
        return rows.only(rows.numbers < rows.numbers[waiting]), held

    def traffic(self, rows: Rows) -> Traffic:
        return self._finder.find(rows)

    def warnings(self) -> Iterator[str]:
        if self.may_be_decimal:
            yield (
                "read as hex, though the bytes also add up in decimal; "
                "--radix hex or --radix decimal settles it"
            )

    def notes(self) -> Iterator[str]:
        if self.labels.header:
            yield f"left out a header of {self.labels.header} bytes before each frame"

    def _first_waiting(self, rows: Rows) -> int | None:
        waiting = None
        for row in reversed(range(len(rows))[-_LONGEST_WAIT:]):
            data, label = rows.data[row], rows.form(row).label
            if data and label in self.labels.known:
                break
            if data and label and (data[0] == 0xFF or IS_DELIMITER[data[0]]):
                waiting = row
        is_split = (
            len(rows) and self.spelling is HEX and _HALF_BYTE_LAST.search(rows.lines[-1][-11:])
        )
        return len(rows) - 1 if waiting is None and is_split else waiting


class Trial(NamedTuple):
    layout: Layout
    rows: Rows
    traffic: Traffic
    held: str

    @classmethod
    def of(
        cls, spellings: list[Spelling], text: str, number: int = 1, is_last: bool = True
    ) -> "Trial":
        layout = Layout(spellings)
        rows, held = layout.rows(text, number, is_last)
        return cls(layout, rows, layout.traffic(rows), held)

    def frames(self) -> list[bytes]:
        traffic = self.traffic
        spans = zip(traffic.frame_starts.tolist(), traffic.frame_ends.tolist(), strict=True)
        return [
            traffic.data[a:b] for (a, b), ok in zip(spans, traffic.is_correct, strict=True) if ok
        ]

    def share(self) -> float:
        """How much of what may be traffic lies in correct frames."""
        traffic = self.traffic
        sound = (traffic.frame_ends - traffic.frame_starts)[traffic.is_correct].sum()
        return float(sound / max(1, self.rows.sizes.sum() - traffic.data.count(0xFF)))

    def is_announced(self) -> bool:
        return bool((self.traffic.is_correct & self.traffic.is_announced).any())

    def is_beyond_doubt(self) -> bool:
        """Whether no other spelling needs to be tried."""
        rows, chosen = self.rows, self.traffic.chosen
        is_foreign = rows.where(lambda form: form.spelling not in (None, self.layout.spelling))
        is_plain = not (chosen & rows.where(lambda form: form.is_guess)).any()
        if is_foreign.any() or not self.is_announced():
            return False
        is_flawless = bool(self.traffic.is_correct.all()) and self.share() > _NEARLY_ALL
        return is_flawless or (is_plain and self.share() > _MOSTLY)

    def is_hart(self) -> bool:
        """In a table of small numbers, a line now and then adds up as a frame without preamble."""
        if self.is_announced() or self.share() >= _BEYOND_CHANCE:
            return True
        data = self.traffic.data
        is_long = self.share() > _SOME and any(frame[0] & LONG_ADDRESS for frame in self.frames())
        is_damaged = self.traffic.is_announced.sum() * 100 >= len(data) and shapes.has_frame(data)
        is_typed = len(self.rows) < 3 and data.startswith(b"\xff\xff") and len(set(data)) > 1
        is_frequent = 0 < len(self.traffic.rows) <= 20 * self.traffic.is_correct.sum()
        is_hex = self.layout.spelling is HEX
        return bool(is_long or is_damaged or is_typed or (is_hex and is_frequent))

    def score(self) -> tuple[int, int]:
        if not self.is_hart():
            return 0, 0
        return int(self.traffic.is_correct.sum()), 1 + self.traffic.data.count(b"\xff\xff")


def learn_layout(
    text: str, number: int, is_last: bool, radix: str | None, name: str
) -> Trial | None:
    """The layout that finds the most frames in a text, or None if the text is no log of bytes."""
    allowed = [spelling for spelling in SPELLINGS if radix in (None, spelling.radix)]
    usual = Trial.of(allowed, text, number, is_last)
    if usual.is_beyond_doubt():
        return usual
    preamble = PREAMBLE.search(text)
    start = text.rfind("\n", 0, max(0, preamble.start() - _SAMPLE // 4)) + 1 if preamble else 0
    trials = [Trial.of([spelling], text[start : start + _SAMPLE]) for spelling in allowed]
    best, *others = trials = sorted(trials, key=Trial.score, reverse=True)
    ranked = [trial.layout.spelling for trial in trials]
    chosen = usual if ranked[0] is allowed[0] else Trial.of(ranked, text, number, is_last)
    if any(_are_rivals(best, other) for other in others):
        # Two digits for every byte is the habit of hex, so that gets only a warning.
        if ranked[0] is not HEX:
            raise InputError(
                f"{name}: the bytes read as frames both in hex and in decimal; "
                "say which with --radix hex or --radix decimal"
            )
        chosen.layout.may_be_decimal = True
    for trial in trials:  # one buffer over several lines, as a PLC's watch table shows it
        data = b"".join(trial.rows.data)
        is_in_pieces = len(trial.rows) > 1 and not any(map(shapes.has_frame, trial.rows.data))
        if len(text) < _SAMPLE and shapes.header_before_frame(data) and is_in_pieces:
            return Trial.of([HEX], data.hex(" "), number)
    if chosen.is_hart():
        return chosen
    layout = Layout(allowed)
    rows, held = layout.rows(text, number, is_last)
    if not layout.labels.accept_garbage(rows):
        return None
    return Trial(layout, rows, layout.traffic(rows), held)


def _are_rivals(best: Trial, other: Trial) -> bool:
    return (
        {best.layout.spelling.radix, other.layout.spelling.radix} == {"hex", "decimal"}
        and best.score() == other.score() > (0, 0)
        and len(other.traffic.data) >= len(best.traffic.data)
        and best.frames() != other.frames()
    )
