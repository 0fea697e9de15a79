"""Just enough knowledge of frames to tell a log's traffic from its other numbers.

What the bytes are in the end is for the framer to say.
"""

import re

from decoders.frame import LONG_ADDRESS, LONGEST_FRAME, PRIMARY_MASTER, check_byte, header_size

_DELIMITERS = re.escape(bytes(byte for byte in range(256) if header_size(byte)))
_START = re.compile(b"\xff\xff[" + _DELIMITERS + b"]")
_SURE_START = re.compile(b"\xff{4}[" + _DELIMITERS + b"]")
PLAIN_DELIMITERS = b"\x01\x02\x06\x81\x82\x86"
_EXAMINED = 4096
_LONGEST_HEADER = 16  # of a buffer that holds a frame
_HART_IP_HEADER = re.compile(rb"[\x01\x02][\x00-\x03\x0f][\x00-\x05]...(?P<size>..)", re.S)


def _declared_end(data: bytes, start: int) -> int:
    """Where the frame at `start` should end. Beyond the data, if its header is not all there."""
    header_end = start + header_size(data[start])
    return header_end + 1 + (data[header_end - 1] if header_end <= len(data) else 0)


def _is_correct(data: bytes, start: int) -> bool:
    end = _declared_end(data, start)
    return end <= len(data) and not check_byte(data[start:end])


def is_bare_frame(data: bytes) -> bool:
    """Whether the bytes begin with a correct frame that has no more than one preamble."""
    start = int(data.startswith(b"\xff"))
    return len(data) >= 5 and data[start] in PLAIN_DELIMITERS and _is_correct(data, start)


def count_correct(data: bytes) -> int:
    data = data[:_EXAMINED]
    return is_bare_frame(data) + sum(_is_correct(data, m.end() - 1) for m in _START.finditer(data))


def has_frame(data: bytes) -> bool:
    """Whether the bytes hold a correct frame, or a preamble and delimiter that leave no doubt."""
    return len(data) >= 5 and (bool(_SURE_START.search(data)) or count_correct(data) > 0)


def is_whole_frame(data: bytes) -> bool:
    """Whether the bytes after any preamble are exactly one correct frame."""
    data = data.lstrip(b"\xff")
    return is_bare_frame(data) and _declared_end(data, 0) == len(data)


def is_damaged_reply(data: bytes, earlier: bytes) -> bool:
    """Whether bytes without a preamble begin as the response to an `earlier` request would."""
    request = earlier.lstrip(b"\xff")
    if not (len(data) >= 5 and is_bare_frame(request) and request[0] & 7 == 2):
        return False
    count_at = header_size(request[0]) - 1
    is_whole = data[0] == request[0] + 4 and _declared_end(data, 0) == len(data)
    # The framer takes a frame that is cut short as well only by a long address.
    is_begun = data[:count_at] == b"\x86" + request[1:count_at] and len(data) > count_at
    return is_whole or (is_begun and request[0] == 0x82)


def without_hart_ip_header(data: bytes) -> bytes:
    """The frame in a HART-IP message, or nothing if it carries none. Other bytes stay as they are."""
    header = _HART_IP_HEADER.match(data)
    if not header or int.from_bytes(header["size"]) != len(data) or is_whole_frame(data):
        return data
    return data[header.end() :] if data[2] == 3 else b""


def header_before_frame(data: bytes) -> int:
    """How many bytes precede a frame that fills the rest, as in a PLC's pass-through buffer."""
    if data.startswith(b"\xff") or is_bare_frame(data):
        return 0
    for start in range(1, min(_LONGEST_HEADER + 1, len(data) - 4)):
        if data[start] in PLAIN_DELIMITERS and _is_correct(data, start):
            frame = data[start : _declared_end(data, start)]
            # A short frame among small numbers and zeros comes about by chance.
            is_sure = frame[0] & LONG_ADDRESS or (frame[2] == 0 and frame[1] & PRIMARY_MASTER)
            has_preamble = data[start - 1] == 0xFF or b"\xff\xff" in data[:start]
            if is_sure and not has_preamble and not any(data[start + len(frame) :]):
                return start
    return 0


def without_buffer(data: bytes, header: int) -> bytes:
    """What follows a buffer's header, without the zeros that fill the buffer up."""
    if data.startswith(b"\xff") or len(data) <= header or data[header] not in PLAIN_DELIMITERS:
        return data
    end = _declared_end(data, header)
    return data[header:end] + data[end:].rstrip(b"\0")


def unfinished(data: bytes) -> bytes:
    """The preamble or frame that the bytes end in the middle of; empty if they end between frames."""
    data = data[-4 * LONGEST_FRAME :]
    position = 0
    if data and data[0] in PLAIN_DELIMITERS and not _SURE_START.search(data):
        position = _declared_end(data, 0)
        if position > len(data):
            return data
    while found := _START.search(data, position):
        start = found.end() - 1
        restart = _SURE_START.search(data, start)
        position = _declared_end(data, start)
        if restart and restart.start() < position and not _is_correct(data, start):
            position = restart.start()
        elif position > len(data):
            return data[found.start() :]
    return b"\xff\xff" if data[position:].endswith(b"\xff\xff") else b""


def is_request(data: bytes) -> bool:
    return is_whole_frame(data) and data.lstrip(b"\xff")[0] & 7 == 2
