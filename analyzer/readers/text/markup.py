"""What a terminal, a web page or a tracer put around a log's bytes, taken off again.

Each step first looks for a plain sign of its kind, since a pattern is slow on a large text.
"""

import html
import re
from functools import lru_cache

from analyzer.readers import shapes
from analyzer.readers.text.runs import unescaped

_ANY_DIGIT = bytes.maketrans(b"123456789abcdefABCDEF", b"0" * 21)
_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_ENTITY = re.compile(r"&(?:nbsp|quot|lt|gt|#160);")
_TAG_THAT_ENDS_A_LINE = re.compile(r"<br ?/?>(?!\n)|</(?:p|div|tr|li|pre|h[1-6])>(?!\n)", re.I)
_TAG = re.compile(
    r"</?(?:!doctype|html|head|body|br|p|div|span|font|b|i|li|ul|pre|code|tt|table|tbody|tr"
    r"|(t[dh]))(?: [^<>\n]{0,400}|/)?>",
    re.I,
)
_DOTTED = re.compile(r"(?<![\w.])[0-9a-f]{2}(?:\.[0-9a-f]{2}\b){4,}+", re.I)
_PYTHON_BYTES = re.compile(r"""b(?<!\wb)(['"])((?:\\.|(?!\1)[^\\\n])*+)\1""")
_HEX_FRAME = re.compile(r"(?:[0-9a-f]{2}[ :-]?){5,}+", re.I)
_SYSTEM_CALL = re.compile(  # as strace shows it: (4, "\377\377"..., 512) = 34
    r"""([(>](?:(?<=\()\d++(?:<[^"\n]{0,200}>)?,\ |(?<=resumed>)\ ?)"[^\n]*"(?:\.\.\.)?,\ \d++(?:\)\ +=\ -1)?).*""",
    re.X,
)
# Numbers are no part of a label, yet only its number tells the port from a program's other files.
_AS_LETTERS = str.maketrans("0123456789", "ghijklmnop")
FILE_LABEL = re.compile(r"\bz[g-p]+$")
_SPLIT_BYTE = re.compile(
    r"\n(?<=(?: [0-9a-f]{2}){3} ([0-9a-f])\n)(?=[0-9a-f](?: \w\w\b| *$))", re.I | re.M
)


def outline(text: str) -> bytes:
    """The text with a 0 for each hex digit. Lines that a program wrote alike have one outline."""
    return text.encode(errors="replace").translate(_ANY_DIGIT)


def plain_text(text: str) -> str:
    if "\x1b" in text:
        text = _COLOUR.sub("", text)
    if "<" in text and ("</" in text or "<br" in text or "<BR" in text):
        text = _TAG.sub(lambda tag: "\t" if tag[1] else "", _TAG_THAT_ENDS_A_LINE.sub("\n", text))
    if "&" in text:
        text = _ENTITY.sub(lambda entity: html.unescape(entity[0]), text)
    if b"00.00.00.00.00" in outline(text):
        text = _DOTTED.sub(lambda run: run[0].replace(".", " "), text)
    if '"' in text:
        pieces = _SYSTEM_CALL.split(text)
        # With -e read= or -e write=, a dump below the call gives its bytes in full.
        pieces[1::2] = [
            "" if below.startswith("\n | 00000 ") else _call_as_hex(call)
            for call, below in zip(pieces[1::2], pieces[2::2], strict=True)
        ]
        text = "".join(pieces)
    if "'" in text or '"' in text:
        text = _PYTHON_BYTES.sub(_literal_as_hex, text)
    return text


def with_whole_bytes(text: str) -> str:
    """A terminal wraps at its edge, also in the middle of a byte. That byte moves down."""
    if " " not in text or b" 0\n0" not in outline(text):
        return text
    pieces = _SPLIT_BYTE.split(text)
    for index in range(0, len(pieces) - 1, 2):
        pieces[index] = pieces[index][:-2] + "\n"
    return "".join(pieces)


@lru_cache(maxsize=4096)
def _call_as_hex(call: str) -> str:
    file, _, rest = call.partition('"')
    text, _, result = rest.rpartition('"')
    data = b"" if result.endswith("-1") else unescaped(text)
    name = file[1:].partition("<")[0].strip(", ").translate(_AS_LETTERS)
    return f" z{name}: {data.hex(' ')}{'...' * result.startswith('.')}"


def _literal_as_hex(literal: re.Match[str]) -> str:
    is_hexlified = _HEX_FRAME.fullmatch(literal[2]) and shapes.has_frame(
        bytes.fromhex(re.sub("[:-]", "", literal[2]))
    )
    return f" {literal[2] if is_hexlified else unescaped(literal[2]).hex(' ')} "
