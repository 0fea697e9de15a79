"""HART-IP messages as frames that are ready to be paired."""

from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from analyzer.model.columns import as_table, constant, slices
from analyzer.model.evidence import Event, Ints, Octets, no_offsets
from analyzer.model.gather import distinct, fields_at
from analyzer.model.items import MESSAGE_HEADER, Delivered, Messages
from analyzer.model.octets import HEADER_SIZES, Bools
from analyzer.model.records import Fault, Kind
from analyzer.pipeline.framing.headers import UNKNOWN, forget_cut, read_headers
from analyzer.pipeline.framing.window import Window
from decoders import hartip
from decoders.frame import PREAMBLE

_PUBLISH = 2


def read_messages(delivered: Delivered) -> Iterator[pl.DataFrame | Event]:
    """The frames inside the messages, and a count of the session messages among them."""
    messages, loops, none = delivered.messages, delivered.loops, no_offsets()
    window = Window(delivered.data, none, none, none, from_log=False, anchored=False)
    octets = window.octets
    header = fields_at(octets, messages.start, MESSAGE_HEADER)
    kind, message_id = header["type"].copy(), header["id"].copy()
    size = messages.stop - messages.start
    is_pdu = (kind <= _PUBLISH) & (size > hartip.HEADER_SIZE)
    passing = is_pdu & (message_id == hartip.TOKEN_PASSING_PDU)
    direct = is_pdu & (message_id == hartip.DIRECT_PDU) & (size > hartip.HEADER_SIZE + 2)
    others = ~passing & ~direct
    counted = zip(
        *(part[others].tolist() for part in (messages.connection, kind, message_id)), strict=True
    )
    for (connection, type_code, id_code), count in Counter(counted).items():
        direction = hartip.MESSAGE_TYPES[type_code].replace("burst", "publish")
        yield Event(
            "session", f"{hartip.MESSAGE_IDS[id_code]} {direction}", loops[connection], value=count
        )
    if others.all():
        return

    is_after_hole = np.zeros(len(size), bool)
    is_after_hole[delivered.after_holes] = True
    table = _passed_through(window, messages.take(passing), kind[passing] == _PUBLISH)
    rows: Ints | Bools = passing
    index: Ints | int = 0  # of a command within its direct PDU
    if direct.any():
        listed = _direct(window, messages, np.flatnonzero(direct), table.schema)
        table = table.with_columns(message=np.flatnonzero(passing), index=np.zeros(len(table), int))
        table = pl.concat([table, listed]).sort("message", maintain_order=True)
        rows, index = table["message"].to_numpy(), table["index"].to_numpy()
        table = table.drop("message", "index")
    own = messages.take(rows)
    columns = {
        **dict.fromkeys(("time", "began", "ended"), own.time),
        "sequence": own.connection << 32 | header["sequence"][rows].astype(np.int64) << 16 | index,
        "connection": own.connection,
        "after_hole": is_after_hole[rows],
    }
    yield table.hstack([*as_table(columns), _loop_names(own.connection, loops)])


def _loop_names(connections: Ints, loops: Mapping[int, str]) -> pl.Series:
    lowest = connections.min()
    if lowest == connections.max():
        return constant(loops[lowest], pl.String, len(connections)).alias("loop")
    numbers = distinct(connections)
    names = pl.Series("loop", [loops[number] for number in numbers.tolist()])
    return names.gather(numbers.searchsorted(connections))


def _passed_through(window: Window, own: Messages, is_published: Bools) -> pl.DataFrame:
    octets = window.octets
    body = own.start + hartip.HEADER_SIZE
    start = _after_preambles(octets, body, own.stop)
    header = HEADER_SIZES.take(octets.take(start))
    noise = (header == 0) | (start == own.stop)
    start[noise] = body[noise]
    declared = start + header
    declared += octets.take(declared - 1).astype(np.int16) + 1
    end = np.minimum(declared, own.stop)
    end[noise] = own.stop[noise]
    columns = read_headers(window, start, end, noise, checked=np.zeros_like(noise))
    columns["kind"][is_published & (columns["kind"] == Kind.response.value)] = Kind.burst
    columns["faults"][end < own.stop] |= Fault.jabber.value
    columns["cut_in_capture"] = cut = noise | (declared > own.stop)
    if cut.any():
        cut &= _is_clipped(octets, own)
        forget_cut(columns, cut)
    columns |= {"preambles": (start - body).astype(np.uint8), "direct": np.zeros_like(noise)}
    parts = slices(window.data, before=(start, start), raw=(start, end), after=(end, own.stop))
    return as_table(columns).hstack(parts)


def _is_clipped(octets: Octets, messages: Messages) -> Bools:
    """Whether a snap length has left less of each message than its header says."""
    lengths = fields_at(octets, messages.start, MESSAGE_HEADER)["length"]
    return np.asarray(lengths > messages.stop - messages.start)


def _after_preambles(octets: Octets, start: Ints, stop: Ints) -> Ints:
    start, rows = start.copy(), np.flatnonzero(octets.take(start) == PREAMBLE)
    for _ in range(255):
        rows = rows[(octets[start[rows]] == PREAMBLE) & (start[rows] < stop[rows])]
        if not len(rows):
            break
        start[rows] += 1
    return start


def _direct(window: Window, messages: Messages, rows: Ints, schema: pl.Schema) -> pl.DataFrame:
    records = []
    clipped = _is_clipped(window.octets, messages.take(rows))
    for row, is_clipped in zip(rows.tolist(), clipped.tolist(), strict=True):
        message = window.data[messages.start[row] : messages.stop[row]]
        kind, body = hartip.MESSAGE_TYPES[message[1]], message[hartip.HEADER_SIZE :]
        for index, raw in enumerate(hartip.split_listed(body[2:])):
            entry = hartip.parse_listed(raw, kind)
            is_cut = is_clipped and "truncated" in entry.faults
            records.append(
                {
                    **dict.fromkeys(("master", "poll_address", "address", "comm_error"), UNKNOWN),
                    "kind": Kind[kind].value,
                    "command": UNKNOWN if entry.command is None else entry.command,
                    "response_code": UNKNOWN
                    if entry.response_code is None
                    else entry.response_code,
                    "device_status": UNKNOWN if kind == "request" else body[0],
                    "faults": 0 if is_cut else sum(Fault[name] for name in entry.faults),
                    "cut_in_capture": is_cut,
                    "data_offset": len(raw) - len(entry.data),
                    "data_size": 0 if is_cut else len(entry.data),
                    **{"preambles": 0, "before": b"", "raw": raw, "after": b""},
                    **{"message": row, "direct": True, "index": index},
                }
            )
    return pl.DataFrame(records, {**schema, "message": pl.Int64, "index": pl.Int64})
