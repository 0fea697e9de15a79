"""Whether bytes are HART, HART heard at the wrong settings, or no capture at all."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from analyzer.model.evidence import Chunks, Octets
from analyzer.model.inputs import HEAD_SIZE
from analyzer.model.items import Item
from analyzer.readers import shapes

SEARCHED_FOR_HART = 1 << 24
FRAME_START = re.compile(rb"\xff\xff[\x01\x02\x06\x81\x82\x86]")
_FOREIGN = {
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|MSCF\0": "an archive of a kind that is not read; unpack it",
    rb"%PDF": "a PDF document",
    rb"SQLite format 3|.{4}Standard (Jet|ACE) DB|.{8}DUCK": "a database; save its rows as text",
    rb"\x89PNG|\xff\xd8\xff[\xdb\xe0-\xef]|GIF8[79]a|BM.{4}\0{4}|II\*\0|MM\0\*|RIFF.{4}WEBP": "a picture",
    rb".{4}ftyp|RIFF.{4}AVI |\x1a\x45\xdf\xa3|OggS\0|ID3[\x02-\x04]\0": "a video, or audio other than WAV and FLAC",
    rb"\x7fELF|MZ.[\0\x01].{56}..\0\0|\xcf\xfa\xed\xfe|\xca\xfe\xba\xbe|\0asm|!<arch>\n": "a program",
}
_ENOUGH_TO_JUDGE = 64  # bytes; fewer get the benefit of the doubt
_DISK_BLOCK = 512
_PADDING = re.compile(rb"(.)\1{47}", re.S)  # longer than a preamble, or a blank message
_WORDS = re.compile(rb"[A-Za-z_][a-z_]{5,}|(?:[a-z]\0){6,}")
_BYTES_FOR_A_WORD = 2000  # chance spells one less often than this
_SAMPLE_WIDTHS = (2, 3, 4)
_SHORTEST_TABLE = 1000  # bytes
_STEADY_SHARE = 0.7
_LEAST_SKEW = 1.5  # how much likelier two bytes are to be equal than in random ones


def foreign_kind(head: bytes) -> str | None:
    """What a file is, if its first bytes show that it is no capture."""
    return next((kind for magic, kind in _FOREIGN.items() if re.match(magic, head, re.S)), None)


def once_convincing(items: Iterable[Item], misheard_is_welcome: bool) -> Iterator[Item]:
    """Nothing, unless the bytes turn out to be traffic: any file can be read as raw bytes."""
    held: list[Item] = []
    first, latest, size, rest = b"", b"", 0, iter(items)
    for item in rest:
        held.append(item)
        if isinstance(item, Chunks):
            first += item.data[: HEAD_SIZE - len(first)]
            latest, size = latest[-1024:] + item.data, size + len(item.data)
            if _looks_like_hart(latest, item):
                break
            is_logged = len(item.times) or len(item.directions)
            if misheard_is_welcome and (is_logged or _may_be_misheard(first, size)):
                break
        if size > SEARCHED_FOR_HART:
            return
    else:
        is_one_preamble = size < 300 and first.startswith(b"\xff\xff") and first.strip(b"\xff")
        if not (is_one_preamble or (misheard_is_welcome and 0 < size < _ENOUGH_TO_JUDGE)):
            return
    yield from held
    yield from rest


def _looks_like_hart(data: bytes, latest: Chunks) -> bool:
    """Chance gives a preamble and a delimiter now and then, but seldom many, or a whole frame."""
    if shapes.count_correct(data[:300]):
        return True
    starts = [found.start() for found in FRAME_START.finditer(data)]
    has_many = len(starts) * 300 >= len(data) or shapes.has_frame(data[:300])
    if has_many and (latest.link.medium == "log" or not _is_laid_out(data[:HEAD_SIZE])):
        return True
    announced = (data[at : at + 270] for at in starts if data.endswith(b"\xff\xff", 0, at))
    lines = (latest.data[at : at + 270] for at in latest.breaks[:1000])
    return any(map(shapes.count_correct, announced)) or any(map(shapes.is_bare_frame, lines))


def _is_laid_out(sample: bytes) -> bool:
    """Whether the bytes have the padding or the words of a file that a program laid out."""
    words = len(_WORDS.findall(sample))
    return words > 1 + len(sample) / _BYTES_FOR_A_WORD or bool(_PADDING.search(sample))


def _may_be_misheard(sample: bytes, size: int) -> bool:
    """Whether a UART at the wrong rate or polarity can have made these bytes of a loop's traffic."""
    if len(sample) < _ENOUGH_TO_JUDGE:
        return False
    if not sample.strip(b"\0"):  # all that is heard at 19200 baud and above, or an unwritten file
        return size % _DISK_BLOCK != 0
    if _PADDING.search(sample):
        return False
    octets = np.frombuffer(sample, np.uint8)
    changes = (octets ^ octets >> 1) & 0x7F
    has_lone_bit = changes & changes >> 1 != 0
    if has_lone_bit.mean() < 0.05:  # a port that is too fast hears every bit twice or more
        return True
    if _is_laid_out(sample) or _has_columns(octets):
        return False
    counts = np.bincount(octets)
    skew = 256 * float((counts * (counts - 1)).sum()) / (len(sample) * (len(sample) - 1))
    return skew > _LEAST_SKEW


def _has_columns(octets: Octets) -> bool:
    """Whether one byte of each pixel or number seldom changes. Traffic keeps no such step."""
    if len(octets) < _SHORTEST_TABLE:
        return False
    for width in _SAMPLE_WIDTHS:
        rows = octets[: len(octets) // width * width].reshape(-1, width)
        if (rows[1:] == rows[:-1]).mean(axis=0).max() > _STEADY_SHARE:
            return True
    return False
