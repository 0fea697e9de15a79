"""The forms of a log's lines: where the stamp and the bytes stand, and what the words around say.

A line is taken apart only if it is the first with its outline. The rest are cut at the same places.
"""

import re
from collections.abc import Callable, Container
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

from analyzer.readers import shapes
from analyzer.readers.text.markup import outline
from analyzer.readers.text.runs import (
    HEX,
    PREAMBLE,
    Run,
    Spelling,
    find_runs,
    is_picture,
    with_decimal_fields,
)
from analyzer.readers.text.stamps import Places, split_stamp

_OFFSET = re.compile(
    r"[\s\0\[\]|]*+(?:[g-z][a-z]*+\s++)?(?P<offset>(?:0x)?(?P<digits>[0-9a-f]{3,16})h?"
    r"(?P<end>:\s*|\s+|$))(?=(?P<next>[0-9a-f]{2}\w*)|$)",
    re.I,
)
# A plural s changes with the count before it: "1 byte", "2 bytes".
_NOT_LETTERS = re.compile(r"(?:\b(?=[^\W\d]*+\d)\w++|[\W_]|(?<=\w{4})s\b)++")
_LETTER = re.compile(r"[^\W\d_]")
_NUMBERED = re.compile(r"[\s\0#\[]*+(\d++)[\]:]?[\s\0]++[^\W\d]")
# In brackets, negative, a network port, or first in its line and before words.
_MERE_NUMBER = re.compile(
    r"(?<=[(\[])\d++[)\]]|(?<=[= ]-)\d\d\b(?!\W\w\w\b)|(?<=\d:)\d{4}\b|^\d++[\s\0]++[^\W\da-f]"
)
_NOT_HEX = bytes(byte for byte in range(256) if chr(byte) not in "0123456789abcdefABCDEF")
_NEARBY = 200  # characters before and after the bytes that can describe them
_EXAMPLES = 3  # lines that must agree before a guess is applied to their like
_MOST_FORMS = 20_000
_MOST_PICTURE_COLUMNS = 8

Decode = Callable[[str], bytes]


def _no_bytes(text: str) -> bytes:
    return b""


@dataclass(frozen=True, eq=False)
class Form:
    stamp: Places | None = None
    span: slice = field(default_factory=lambda: slice(0, 0))  # of the bytes
    spelling: Spelling | None = None
    decode: Decode = _no_bytes
    before: str = ""  # the text before the bytes, or all of it, without stamp and offset
    after: str = ""  # the text after them, unless it is their picture
    label: str = ""  # the words of `before`
    is_blank: bool = False
    is_dump: bool = False  # it begins with an offset
    is_numbered: bool = False  # a number and words, as in "11  READ request"
    is_guess: bool = False  # where its bytes begin or end was told from their values
    more: tuple["Form", ...] = ()  # further frames in the same line

    @property
    def word_follows(self) -> bool:
        return bool(_LETTER.match(self.after[:2].lstrip(" ")))

    @property
    def ending(self) -> str:
        """The first word after the bytes."""
        return words("".join(self.after.split()[:1]))

    @property
    def has_remark(self) -> bool:
        """Whether words follow the bytes, and are too many for a picture of them."""
        size = (self.span.stop - self.span.start) // 3 + 1
        is_close = self.after.startswith(("  ", "\t")) and len(self.after.strip()) <= size + 2
        return bool(_LETTER.search(self.after)) and not is_close


@lru_cache(maxsize=1024)
def words(text: str) -> str:
    """The words of a text, without the numbers that change from line to line."""
    return _NOT_LETTERS.sub(" ", text).strip().lower()


class Forms:
    """Gives each line its form, and learns those that are new."""

    def __init__(self, spellings: list[Spelling], traffic_labels: Container[str]) -> None:
        self.spelling, *self._other_spellings = spellings
        self._traffic_labels = traffic_labels
        self._known: dict[bytes, Form] = {}
        self._pictured: dict[tuple[bytes, int], Form] = {}  # by outline up to the picture
        self._picture_columns: set[int] = set()
        self._guesses: dict[bytes, tuple[slice, int]] = {}
        self._offset_width = 0
        self._later_spelling: Spelling | None = None
        self._early_labels: set[str] = set()
        self._chose_blindly = False

    def of(self, lines: list[str], outlines: list[bytes]) -> list[Form]:
        if max(len(self._known), len(self._guesses), len(self._pictured)) > _MOST_FORMS:
            self._forget()
        known = self._known.get
        pairs = zip(lines, outlines, strict=True)
        return [known(key) or self._learn(line, key) for line, key in pairs]

    def reconsider(self) -> bool:
        """Forget the forms if one was a choice that the traffic labels known by now may change."""
        chose_blindly, self._chose_blindly = self._chose_blindly, False
        if chose_blindly:
            self._forget()
        return chose_blindly

    def _forget(self) -> None:
        self._known, self._pictured, self._guesses = {}, {}, {}

    def _learn(self, line: str, key: bytes) -> Form:
        for column in self._picture_columns:
            if form := self._pictured.get((key[:column], len(line))):
                return form
        form, run = self._take_apart(line)
        if run and (run.is_guess or form.more):
            span, count = self._guesses.get(key, (form.span, 0))
            self._guesses[key] = (form.span, count + 1 if span == form.span else 1)
        if self._guesses.get(key, (None, _EXAMPLES))[1] >= _EXAMPLES:
            self._known[key] = form
        # A dump's picture gives nearly every line an outline of its own.
        if run and not form.after:
            column = len(line) - len(run.data) - 2 * line.endswith("|")
            is_apart = column >= run.stop + 2 and not line[run.stop : column].strip()
            if is_apart and len(self._picture_columns | {column}) <= _MOST_PICTURE_COLUMNS:
                self._picture_columns.add(column)
                self._pictured[key[:column], len(line)] = form
        return form

    def _take_apart(self, line: str) -> tuple[Form, Run | None]:
        if not line.strip(" \t,;\0\x1a"):
            return Form(is_blank=True), None
        stamp, text = split_stamp(line)
        offset = _OFFSET.match(text)
        is_dump = bool(offset and self._is_offset(offset))
        if offset and is_dump:
            text = text[: offset.start("offset")].ljust(offset.end(), "\0") + text[offset.end() :]
        numbered = _NUMBERED.match(text)
        form = Form(stamp and stamp.places, is_dump=is_dump)
        spelling, runs = self._runs(text, is_dump)
        if not runs:
            before = text[:_NEARBY]
            return replace(
                form, before=before, label=words(before), is_numbered=bool(numbered)
            ), None
        run, *others = self._chosen(text, runs)
        more = tuple(_with_bytes(form, text, other, spelling) for other in others)
        form = replace(form, is_numbered=bool(numbered and numbered.end(1) == run.stop), more=more)
        return _with_bytes(form, text, run, spelling), run

    def _is_offset(self, found: re.Match[str]) -> bool:
        digits, following = found["digits"], len(found["next"] or "")
        is_wider = 2 <= following <= 4 < len(digits) + (following == 2)
        stands_out = ":" in found["end"] or is_wider
        if stands_out and digits.startswith("00") and int(digits, 16) % 16 == 0:
            self._offset_width = len(digits)
        goes_on = stands_out or (not following and digits.startswith("0"))
        is_longer = len(digits) == self._offset_width + 1 and is_wider
        return (goes_on and len(digits) == self._offset_width) or is_longer

    def _runs(self, text: str, is_dump: bool) -> tuple[Spelling, list[Run]]:
        runs = list(find_runs(text, self.spelling))
        if is_dump:
            return self.spelling, runs[:1]
        for run in runs:
            if whole := self.spelling is HEX and with_decimal_fields(text, run):
                return HEX, [whole._replace(is_guess=True)]
        if not any(map(_is_announced, runs)) and PREAMBLE.search(text):
            for spelling in self._other_spellings:
                others = [r for r in find_runs(text, spelling) if r.data.startswith(b"\xff\xff")]
                if any(shapes.count_correct(run.data) for run in others):
                    self._later_spelling = spelling
                    return spelling, others
            if self.spelling is not HEX:
                runs = [run._replace(is_guess=True) for run in runs]
        # Once the log has changed its spelling, pieces under a new label are in the new one.
        label = words(_before(text, runs[0])) if runs else None
        if self._later_spelling and label not in self._early_labels:
            later = list(find_runs(text, self._later_spelling))
            if _widest(later) >= _widest(runs):
                return self._later_spelling, later
        elif label is not None and len(self._early_labels) < _MOST_FORMS:
            self._early_labels.add(label)
        return self.spelling, runs

    def _chosen(self, text: str, runs: list[Run]) -> list[Run]:
        """The runs that are frames, or else the one that is likeliest to be traffic."""
        if len(runs) == 1:
            return runs
        # A line may hold a request and its response, or one frame in two spellings.
        frames: dict[bytes, Run] = {}
        for run in runs:
            if shapes.has_frame(shapes.without_hart_ip_header(run.data)):
                frames.setdefault(run.data.lstrip(b"\xff"), run)
        if frames:
            # Beside a frame with a preamble, one without is a part of it or a chance.
            announced = [run for run in frames.values() if b"\xff\xff" in run.data[:20]]
            return announced or list(frames.values())

        self._chose_blindly = True
        return [max(runs, key=partial(self._likelihood, text))._replace(is_guess=True)]

    def _likelihood(self, text: str, run: Run) -> tuple[int, ...]:
        is_bytewise = len(run.data) > 2 and not text[run.start : run.stop].isalnum()
        stands_free = is_bytewise or not _LETTER.match(text[run.stop : run.stop + 2].lstrip(" "))
        return (
            stands_free and words(_before(text, run)) in self._traffic_labels,
            not _MERE_NUMBER.match(text, run.start),
            stands_free,
            not text.startswith(":", run.stop),
            len(run.data),
            run.stop - run.start,
            run.start,
        )


def _before(text: str, run: Run) -> str:
    return text[max(0, run.start - _NEARBY) : run.start]


def _widest(runs: list[Run]) -> int:
    return max((run.stop - run.start for run in runs), default=0)


def _is_announced(run: Run) -> bool:
    return b"\xff\xff" in run.data and shapes.has_frame(run.data)


def _with_bytes(form: Form, text: str, run: Run, spelling: Spelling) -> Form:
    before, after = _before(text, run), text[run.stop : run.stop + _NEARBY]
    is_apart = after.startswith((" ", "\t", "|"))
    if is_apart and is_picture(after, run.data):
        after = ""
    decode = _decoder(text[run.start : run.stop], run.data, spelling)
    if shapes.without_hart_ip_header(run.data) != run.data:
        decode = partial(_from_hart_ip, decode)
    return replace(
        form,
        span=slice(run.start, run.stop),
        spelling=spelling,
        decode=decode,
        before=before,
        after=after.rstrip(),
        label=words(before),
        is_guess=run.is_guess,
    )


def _decoder(text: str, data: bytes, spelling: Spelling) -> Decode:
    """The quickest way from this text to its bytes."""
    if spelling is not HEX:
        return spelling.bytes_of
    if not outline(text).replace(b"00", b"").strip():
        return bytes.fromhex
    ways = (_hex_digits, HEX.bytes_of)
    return next((way for way in ways if way(text) == data), _decimal_fields)


def _hex_digits(text: str) -> bytes:
    digits = text.replace("0x", "").encode().translate(None, _NOT_HEX)
    return b"" if len(digits) % 2 else bytes.fromhex(digits.decode())


def _decimal_fields(text: str) -> bytes:
    run = next(find_runs(text, HEX), Run(b"", 0, 0))
    return (with_decimal_fields(text, run) or run).data


def _from_hart_ip(decode: Decode, text: str) -> bytes:
    return shapes.without_hart_ip_header(decode(text))
