"""Bytes typed on the command line."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from analyzer.model.errors import InputError
from analyzer.model.evidence import Chunks, Event, Link
from analyzer.model.inputs import ReadOptions
from analyzer.model.items import Stored
from analyzer.readers import shapes
from analyzer.storage.exported import restore
from decoders import hartip
from decoders.commands import STANDARD
from decoders.frame import COMM_ERROR
from decoders.layout import SURPLUS
from decoders.payload import Reading, parse_data
from decoders.tables import CODES_WITH_DATA

_LOOP = "hex"
_LARGEST_BYTE_COUNT = 255
_SEPARATOR = r"""[\s,;:|{}\[\]<>()"'-]"""
_HEX_MARKS = re.compile(rf"""^b(?=['"])|0x|\\x|16#|\$|(?<=[\da-f])h\b|{_SEPARATOR}""", re.I)


def read_hex(text: str, options: ReadOptions) -> Iterator[Chunks | Stored | Event]:
    """The bytes given to `--hex`: as they were on the wire, or with `--command` its data alone."""
    data = _decimal_bytes(text) if options.radix == "decimal" else _hex_bytes(text)
    is_frame = data.startswith(b"\xff\xff") and shapes.is_whole_frame(data)
    if options.command is not None and not is_frame:
        yield from _data_alone(data, options.command, options.is_request)
        return
    if not data:
        raise InputError("--hex: no bytes given")
    if header := shapes.header_before_frame(data):
        yield Event("note", f"--hex: left out a header of {header} bytes before the frame")
        data = shapes.without_buffer(data, header)
    link = Link(_LOOP, "log", options.baud, options.parity)
    yield Chunks(link, data, breaks=np.zeros(1, np.int64))


def _hex_bytes(text: str) -> bytes:
    words = _HEX_MARKS.sub(" ", text.strip()).split()
    for word in words:
        if not re.fullmatch("([0-9A-Fa-f]{2})+|[0-9A-Fa-f]", word):
            advice = "; for decimal add --radix decimal" if word.isdecimal() else ""
            raise InputError(
                f'--hex: {word[:40]!r} is not hex bytes, as in "FF FF 02 80 00 00 82"{advice}'
            )
    return b"".join(bytes.fromhex(word.zfill(2)) for word in words)


def _decimal_bytes(text: str) -> bytes:
    try:
        return bytes(map(int, re.sub(_SEPARATOR, " ", text).split()))
    except ValueError:
        raise InputError("--hex: with --radix decimal, each byte is a number up to 255") from None


def _fits_response(data: bytes, command: int) -> bool:
    fields = parse_data(command, "response", data, Reading(None, STANDARD))
    return bool(fields) and SURPLUS.name not in fields


def _lacks_status(data: bytes, command: int) -> bool:
    """Many tools show a response without its status, which only the command's layout can tell."""
    if len(data) <= 2 or (data[0] in CODES_WITH_DATA and _fits_response(data[2:], command)):
        return False
    return _fits_response(data, command)


def _data_alone(data: bytes, command: int, is_request: bool) -> Iterator[Stored | Event]:
    """It has no address and no check byte, as a command in a HART-IP direct PDU has none."""
    status = b""
    if not is_request and _lacks_status(data, command):
        text = f"the bytes fit command {command} only without status bytes; success is assumed"
        yield Event("note", f"--hex: {text}")
    elif not is_request:
        status, data = data[:2], data[2:]
        if len(status) < 2:
            raise InputError(
                "--hex: a response begins with two status bytes; for a request add --request"
            )
    if len(status + data) > _LARGEST_BYTE_COUNT:
        raise InputError(f"--hex: {len(data)} bytes are more than a command can carry")
    code = status[0] if status else 0  # values come only with success
    raw = hartip.build_listed(command, data, None if is_request else code)
    record: dict[str, object] = {
        **{"number": 1, "loop": _LOOP, "medium": "bytes", "baud": 1200, "direct": True},
        **{"kind": "request" if is_request else "response", "command": command, "faults": []},
        **{"preambles": 0, "raw": raw, "data_offset": len(raw) - len(data), "data_size": len(data)},
    }
    if code & COMM_ERROR:
        record["comm_error"] = code
    elif not is_request:
        record["response_code"], record["device_status"] = status or (code, None)
    yield Stored(restore(pl.DataFrame([record]), _LOOP))
