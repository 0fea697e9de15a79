"""The stretches of a line that spell bytes, and which of them belong together."""

import codecs
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from analyzer.readers import shapes
from decoders.frame import LONGEST_FRAME, header_size

# A colon with a space after it ends a label, also one that is a number.
_GLUE = r"""(?:[ \t\xa0,;|"'<>\[\]{}()-]|:(?!\s))"""
_NUMBER_GLUE = r"""[ \t\xa0,;|"'#]"""
_AFFIXES = re.compile(r"0x|\\x|\$|16#|&?h", re.I)
_NAMED_COMMAND = re.compile(r"\W*+(?:cmd|command)\W*+([0-9]{1,3})\W++([0-9]{1,3})\b", re.I)
_STATUS = re.compile(r"\W++([0-9]{1,3})\W++([01]{8}|[0-9a-f]{2})\b", re.I)
_ESCAPE = re.compile(r"""\\(?:[\\'"]|([^x0-7abfnrtv]|[4-7][0-7]{2}))""")
_BACKSLASH_CODE = re.compile(r"\\(?:([0-9A-F]{2})|([sbfnrt\\]))")
_BACKSLASH_LETTERS = dict(zip("sbfnrt\\", " \b\f\n\r\t\\", strict=True))
_WORD_NEXT = re.compile(r"\s?(?:[^\W\d]|[%°℃℉])")
_ONE_CHARACTER = re.compile(r"[(']\[?(?:.|[A-Z]\w\w?)\]?[)']")  # 0x41 (A), 0x02 ([STX])
_WIDEST_DUMP = 400  # characters
_NOT_PICTURED = bytes(range(33)) + b".|" + bytes(range(127, 256))
_TOKENISED = 4096  # characters; a longer run is a plain dump


@dataclass(frozen=True, eq=False)
class Spelling:
    radix: str
    token: re.Pattern[str]
    run: re.Pattern[str]
    value: Callable[[str], bytes]

    @classmethod
    def of(cls, radix: str, token: str, glue: str, value: Callable[[str], bytes]) -> "Spelling":
        # A token is a whole word, and no part of a fraction or an exponent. Only ASCII counts here:
        # Chinese and Japanese put no space between a label and its bytes.
        word = rf"(?:{token})(?!\w|\.\d)"
        run = rf"(?<!\w)(?<!\d\.)(?<!\de[-+]){word}(?:{glue}*+{word})*+"
        return cls(radix, re.compile(word, re.I | re.A), re.compile(run, re.I | re.A), value)

    def bytes_of(self, run: str) -> bytes:
        tokens = self.token.findall(run)
        return b"".join([_short_value(self, t) if len(t) <= 8 else self.value(t) for t in tokens])


def _hex_value(token: str) -> bytes:
    digits = _AFFIXES.sub("", token)
    return bytes.fromhex(digits.zfill(2))


def unescaped(text: str) -> bytes:
    """The bytes of a C or Python string."""
    if any(_ESCAPE.findall(text)):  # one that Python would warn of stands for itself
        text = _ESCAPE.sub(lambda found: "\\" * bool(found[1]) + found[0], text)
    try:
        return codecs.decode(text.encode("latin-1"), "unicode_escape").encode("latin-1")
    except UnicodeError:
        return b""


def _backslash_value(token: str) -> bytes:
    """LabVIEW's display: \\FF, \\s for a space, and whatever can be printed as it is."""

    def character(code: re.Match[str]) -> str:
        return chr(int(code[1], 16)) if code[1] else _BACKSLASH_LETTERS[code[2]]

    return _BACKSLASH_CODE.sub(character, token).encode("latin-1", "replace")


_PAIRS = r"(?:0x|16#|&h)[0-9a-f]\b|(?:0x[0-9a-f]{2}(?=0x))*(?:0x|\\x|\$|16#|&h)?(?:[0-9a-f]{2})++h?"
HEX = Spelling.of("hex", _PAIRS, _GLUE, _hex_value)
# As printf("%x") writes a char: no leading zero, and FFFFFF before a negative one.
UNPADDED_HEX = Spelling.of(
    "hex", "(?:f{6}(?=[89a-f]))?[0-9a-f]{1,2}", _NUMBER_GLUE, lambda token: _hex_value(token[-2:])
)
DECIMAL = Spelling.of(
    "decimal",
    "25[0-5]|2[0-4][0-9]|[01]?[0-9]?[0-9]|-12[0-8]|-1[01][0-9]|-[0-9]?[0-9]",
    _NUMBER_GLUE,
    lambda token: bytes((int(token) & 0xFF,)),
)
BINARY = Spelling.of("binary", "[01]{8}", _NUMBER_GLUE, lambda token: bytes((int(token, 2),)))
_STRING = re.compile(r'(?<!\\)"(?:\\.|[^\\"])*+"')
C_STRING = Spelling("text", _STRING, _STRING, lambda token: unescaped(token[1:-1]))
# A word with a code in it, less any label before its preamble; or a few characters that end the line.
_CODES = re.compile(
    r"""(?:(?<![^\s\0])(?![^\s\\]*+\\FF\\FF)[^\s\\\0]*+)?\\(?:[0-9A-F]{2}|[sbfnrt\\])\S*+
      | (?<![^\s\0])(?![A-Za-z][a-z]{2}|OK)[!-~]{1,6}$""",
    re.X,
)
BACKSLASH_CODES = Spelling("text", _CODES, _CODES, _backslash_value)
SPELLINGS = (HEX, UNPADDED_HEX, DECIMAL, BINARY, C_STRING, BACKSLASH_CODES)
# Two preamble bytes in any of them.
PREAMBLE = re.compile(r"(ff|FF|255|-1|377|1{8})\W{1,4}\1")


class Run(NamedTuple):
    data: bytes
    start: int
    stop: int
    is_guess: bool = False  # where it begins or ends depends on the values of its bytes


class _Token(NamedTuple):
    text: str
    data: bytes
    start: int
    stop: int


def find_runs(line: str, spelling: Spelling) -> Iterator[Run]:
    for match in spelling.run.finditer(line):
        if plain := (spelling is HEX and _plain_run(line, match)) or _even_run(match, spelling):
            yield plain
            continue
        tokens = [
            _Token(token[0], spelling.value(token[0]), *token.span())
            for token in spelling.token.finditer(line, *match.span())
        ]
        for group in _join_columns(line, _columns(line, _without_picture(line, tokens))):
            group = _without_remark(line, _without_heading(group))
            data = b"".join([token.data for token in group])
            if data:
                yield Run(data, group[0].start, group[-1].stop, is_guess=len(tokens) > 1)


def with_decimal_fields(line: str, run: Run) -> Run | None:
    """A frame as analyzers show it: hex, but for "Cmd 3", the byte count and the response code."""
    named = _NAMED_COMMAND.match(line, run.stop)
    head = run.data.lstrip(b"\xff")
    if not named or not head or header_size(head[0]) != len(head) + 2:
        return None
    numbers, position = [int(named[1]), int(named[2])], named.end()
    is_request = head[0] & 7 == 2
    if not is_request and (status := _STATUS.match(line, position)):
        numbers += [int(status[1]), int(status[2], 2 if len(status[2]) == 8 else 16)]
        position = status.end()
    tokens = HEX.token.findall(line, position, position + 6 * LONGEST_FRAME)
    rest = b"".join(map(_hex_value, tokens))
    if max(numbers) > 255 or len(numbers) + len(rest) != numbers[1] + 3:
        return None
    return run._replace(data=run.data + bytes(numbers) + rest, stop=len(line))


def _plain_run(line: str, match: re.Match[str]) -> Run | None:
    """The usual case, without tokens: one hex string, or pairs with single spaces to the line's end."""
    text = match[0]
    try:
        data = bytes.fromhex(text)
    except ValueError:
        return None
    evenly_spaced = len(text) == 3 * len(data) - 1 and not text[2::3].strip()
    if (
        len(text) == 2 * len(data)
        or len(text) > _TOKENISED
        or (evenly_spaced and not _WORD_NEXT.match(line, match.end()))
    ):
        return Run(data, *match.span())
    return None


def _even_run(match: re.Match[str], spelling: Spelling) -> Run | None:
    """The next most usual: a byte to each token, and one separator throughout."""
    text = match[0]
    tokens: list[str] = spelling.token.findall(text)
    if len(tokens) < 3 or max(map(len, tokens)) > 8 or _WORD_NEXT.match(match.string, match.end()):
        return None
    gap = text[len(tokens[0]) : text.find(tokens[1], len(tokens[0]))]
    if gap.join(tokens) != text or tokens[0].startswith("0x") != tokens[1].startswith("0x"):
        return None
    data = b"".join([_short_value(spelling, token) for token in tokens])
    return Run(data, *match.span()) if len(data) == len(tokens) else None


@lru_cache(maxsize=4096)
def _short_value(spelling: Spelling, token: str) -> bytes:
    return spelling.value(token)


def is_picture(text: str, data: bytes) -> bool:
    """Whether the text shows the bytes as characters, as a hex dump does beside them."""
    picture = text.strip(" \t|")
    if len(data) == 1 and _ONE_CHARACTER.fullmatch(picture):
        return True
    letters = picture.encode("ascii", "ignore").translate(None, _NOT_PICTURED)
    fits = len(data.strip(b" ")) <= len(picture) <= len(data) + 2
    return fits and letters == data.translate(None, _NOT_PICTURED)


def _without_picture(line: str, tokens: list[_Token]) -> list[_Token]:
    """Drop what only looks like bytes at the start of a hex dump's picture of them as text."""
    if len(line) - tokens[0].start > _WIDEST_DUMP:
        return tokens
    data = b""
    for count, (token, following) in enumerate(pairwise(tokens), 1):
        data += token.data
        if line[token.stop : following.start] != " " and is_picture(line[token.stop :], data):
            return tokens[:count]
    return tokens


def _columns(line: str, tokens: list[_Token]) -> list[list[_Token]]:
    """Split where the separator is not the usual one of the run."""
    gaps = [line[left.stop : right.start] for left, right in pairwise(tokens)]
    usual = Counter(gaps).most_common(1)[0][0] if gaps else ""
    if " " in gaps and usual not in (":", "-"):
        usual = " "
    columns = [[tokens[0]]]
    for gap, previous, token in zip(gaps, tokens, tokens[1:], strict=False):
        # Beside a long hex string, a comma or a tab divides fields and not bytes.
        divides_fields = gap != " " and max(len(previous.data), len(token.data)) > 2
        if (
            gap.replace(" ", "") != usual.replace(" ", "")
            or divides_fields
            or len(gap) > len(usual) + (gap != "  ")
        ):
            columns.append([])
        columns[-1].append(token)
    return columns


def _join_columns(line: str, columns: list[list[_Token]]) -> Iterator[list[_Token]]:
    """Columns go together where a frame runs on into the next, or where both are plainly a dump."""
    group, data = columns[0], b"".join(token.data for token in columns[0])
    for column in columns[1:]:
        more = b"".join(token.data for token in column)
        is_count = column is columns[-1] and [token.text for token in column] == [str(len(data))]
        if is_count and not shapes.is_whole_frame(data + more):
            break
        is_heading = (
            len(group) == 1 and not data.startswith(b"\xff") and more.startswith(b"\xff\xff")
        )
        halves = len(group) >= 4 and line[group[-1].stop : column[0].start].strip() in ("", "-")
        halves &= column[0].start - group[-1].stop <= 3 and len(column[0].text) == len(
            group[-1].text
        )
        if not is_heading and (shapes.unfinished(data) or halves or data == b"\xff"):
            group += column
            data = data[-_TOKENISED:] + more
        else:
            yield group
            group, data = column, more
    yield group


def _without_heading(group: list[_Token]) -> list[_Token]:
    """Drop a number spelled unlike the bytes, or before a hex string that begins with its preamble."""
    first, *rest = group
    if rest and first.text.isdigit():
        is_wider = len(first.data) > 1 < len(rest) and all(len(token.data) == 1 for token in rest)
        if is_wider or rest[0].text.startswith(("0x", "16#")):
            return rest
    for index, token in enumerate(group[:4]):
        if token.data.startswith(b"\xff"):
            odd_one = index and (
                len(token.data) > 2 or len(group[index - 1].data) > len(token.data)
            )
            return group[index:] if odd_one else group
    return group


def _without_remark(line: str, group: list[_Token]) -> list[_Token]:
    """Drop what only looks like a byte at the start of a remark, as in "… 82 10 bytes"."""
    if len(group) > 1 and _WORD_NEXT.match(line, group[-1].stop):
        last, before = group[-1].text, b"".join(token.data for token in group[:-1])
        is_wordy = last.isdigit() or (last.isalpha() and last.upper() not in ("FF", "FE"))
        if is_wordy and shapes.has_frame(before) and not shapes.unfinished(before):
            return group[:-1]
    return group
