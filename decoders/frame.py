"""The link-layer frame, from delimiter to check byte."""

import re
from dataclasses import dataclass
from functools import reduce
from operator import xor
from typing import Any

import construct as cs

from decoders.tables import CODES_WITH_DATA

PREAMBLE = 0xFF
EXTENDED_COMMAND = 31
FRAME_TYPES = {1: "burst", 2: "request", 6: "response"}
LONG_ADDRESS = 0x80
PRIMARY_MASTER = 0x80
BURST_MODE = 0x40
ADDRESS_BITS = 0x3F
LONG_ADDRESS_BITS = ADDRESS_BITS << 32 | 0xFFFFFFFF
COMM_ERROR = 0x80
BROADCAST = "0000000000"
LONGEST_FRAME = 267
RESPONSE_LIMIT_MS = 256.7  # by when a device must begin to answer


def address_size(delimiter: int) -> int:
    return 5 if delimiter & LONG_ADDRESS else 1


def expansion_size(delimiter: int) -> int:
    return delimiter >> 5 & 3


def header_size(delimiter: int) -> int:
    """Bytes from the delimiter through the byte count, or 0 if this is no delimiter."""
    # Physical layer codes 2 and 3 are not assigned.
    if delimiter & 7 not in FRAME_TYPES or delimiter & 0x10:
        return 0
    return 3 + address_size(delimiter) + expansion_size(delimiter)


def check_byte(data: bytes) -> int:
    return reduce(xor, data, 0)


def _part(name: str, inner: cs.Construct) -> list[cs.Construct]:
    """A part with its byte range, and the end of parsing if the frame stops short of it."""
    return [name / cs.Optional(cs.RawCopy(inner)), cs.StopIf(lambda this: this[name] is None)]


def _delimiter(this: Any) -> int:
    return int(this.delimiter.value)


_HEADER = cs.Struct(
    *_part("delimiter", cs.Byte),
    *_part("address", cs.Bytes(lambda this: address_size(_delimiter(this)))),
    *_part("expansion", cs.Bytes(lambda this: expansion_size(_delimiter(this)))),
    *_part("command", cs.Byte),
    *_part("byte_count", cs.Byte),
)


@dataclass
class Envelope:
    """What surrounds a command's data. A part that the bytes do not reach is None."""

    raw: bytes
    kind: str
    spans: dict[str, tuple[int, int]]  # the byte range of each part
    master: str | None = None
    burst_mode: bool | None = None
    poll_address: int | None = None
    unique_id: str | None = None
    command: int | None = None
    response_code: int | None = None
    device_status: int | None = None
    comm_error: int | None = None
    faults: tuple[str, ...] = ()

    @property
    def data(self) -> bytes:
        return self.raw[slice(*self.spans.get("data", (0, 0)))]

    @property
    def carries_values(self) -> bool:
        return not self.faults and (self.kind == "request" or self.response_code in CODES_WITH_DATA)


def parse_frame(raw: bytes) -> Envelope:
    """Take apart a frame that begins with its delimiter. Damage is named, never raised."""
    if not raw or not header_size(raw[0]):
        return Envelope(raw, "noise", {}, faults=("noise",))
    parts = {name: part for name, part in _HEADER.parse(raw).items() if name != "_io" and part}
    spans = {name: (part.offset1, part.offset2) for name, part in parts.items() if part.length}
    frame = Envelope(raw, FRAME_TYPES[raw[0] & 7], spans, faults=("truncated",))
    if "address" in parts:
        first, *others = parts["address"].value
        frame.master = "primary" if first & PRIMARY_MASTER else "secondary"
        frame.burst_mode = bool(first & BURST_MODE)
        if others:
            frame.unique_id = bytes((first & ADDRESS_BITS, *others)).hex().upper()
        else:
            frame.poll_address = first & ADDRESS_BITS
    if "command" in parts:
        frame.command = parts["command"].value
    if "byte_count" in parts:
        _parse_body(frame, parts["byte_count"].offset2, parts["byte_count"].value)
    return frame


def _parse_body(frame: Envelope, start: int, count: int) -> None:
    raw, spans, end = frame.raw, frame.spans, start + count
    stop = min(end, len(raw))
    if len(raw) > end:
        spans["check_byte"] = (end, end + 1)
        frame.faults = ("checksum",) if check_byte(raw[: end + 1]) else ()
    if frame.kind != "request":
        if count < 2 and not frame.faults:
            frame.faults = ("malformed",)
        if start + 2 <= stop:
            if raw[start] & COMM_ERROR:
                frame.comm_error = raw[start]
                spans["comm_error"] = (start, start + 2)
            else:
                frame.response_code, frame.device_status = raw[start : start + 2]
                spans["response_code"] = (start, start + 1)
                spans["device_status"] = (start + 1, start + 2)
        start = min(start + 2, stop)
    if frame.command == EXTENDED_COMMAND:
        if start + 2 <= stop:
            frame.command = int.from_bytes(raw[start : start + 2])
            spans["extended_command"] = (start, start + 2)
            start += 2
        elif frame.carries_values:
            frame.faults = ("malformed",)
    spans["data"] = (start, stop)


def build_frame(
    kind: str,
    address: int | str,
    command: int,
    data: bytes = b"",
    *,
    master: str = "primary",
    status: tuple[int, int] = (0, 0),
    burst_mode: bool = False,
) -> bytes:
    """A frame without its preamble. `address` is a polling address or a unique id in hex."""
    types = {name: code for code, name in FRAME_TYPES.items()}
    if kind not in types or master not in ("primary", "secondary"):
        raise ValueError(f"no {kind!r} frame of a {master!r} master exists")
    first, *others = bytes.fromhex(address) if isinstance(address, str) else (address,)
    if len(others) != 4 * isinstance(address, str) or not 0 <= first <= ADDRESS_BITS:
        raise ValueError(f"{address!r} is neither a polling address nor a unique id")
    first |= PRIMARY_MASTER * (master == "primary") | BURST_MODE * (burst_mode or kind == "burst")
    if command > 0xFF:
        rejected = kind != "request" and status[0] & COMM_ERROR
        command, data = EXTENDED_COMMAND, b"" if rejected else command.to_bytes(2) + data
    body = data if kind == "request" else bytes(status) + data
    if len(body) > 0xFF:
        raise ValueError("the data does not fit in a frame")
    delimiter = types[kind] | LONG_ADDRESS * bool(others)
    frame = bytes((delimiter, first, *others, command, len(body))) + body
    return frame + bytes((check_byte(frame),))


def typed_unique_id(text: str) -> str | None:
    """The unique id that a person means, perhaps with the master and burst bits of the wire."""
    digits = re.sub("^0X|[ :-]", "", text.upper())
    return (
        f"{int(digits, 16) & (1 << 38) - 1:010X}" if re.fullmatch("[0-9A-F]{10}", digits) else None
    )
