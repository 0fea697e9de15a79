"""Which conversations are HART-IP, and their messages in order."""

from collections import OrderedDict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from analyzer.model.evidence import Event, Ints, Link, Octets, no_offsets
from analyzer.model.gather import distinct, joined_ranges, lookup
from analyzer.model.inputs import Input
from analyzer.model.items import MESSAGE_HEADER, Delivered, Messages
from analyzer.model.octets import Bools
from analyzer.readers.pcap.network.messages import Losses, Message, MessageStream
from analyzer.readers.pcap.network.segments import Flow, Segments
from analyzer.readers.pcap.network.tcp import WRAP
from decoders import hartip

MAX_OPEN_STREAMS = 20_000
_KNOWN_VALUES = {
    "version": lookup(hartip.VERSIONS),
    "type": lookup(hartip.MESSAGE_TYPES),
    "id": lookup(hartip.MESSAGE_IDS),
}
_NONE = -1


@dataclass
class _Direction:
    connection: int
    stream: MessageStream


_Assembled = tuple[int, int, Message]  # with the row of its last segment, and its connection


class Connections:
    def __init__(self, source: Input, ports: Sequence[int]) -> None:
        self._name, self._ports = source.name, {hartip.PORT, *ports}
        self._link = Link(source.loop, "ip", utc_offset=0)
        self._directions: OrderedDict[Flow, _Direction] = OrderedDict()
        self._numbers: dict[str, int] = {}
        self._loops: dict[int, str] = {}
        self._encrypted: set[int] = set()
        self._losses, self._clipped = Losses(), 0

    def claims(self, flow: Flow) -> bool:
        """Whether a flow is HART-IP whatever its next packets hold."""
        ports = self._ports
        return (
            flow.destination.port in ports or flow.source.port in ports or flow in self._directions
        )

    def take(
        self, data: bytes, octets: Octets, segments: Segments, flows: Sequence[Flow]
    ) -> Iterator[Delivered | Event]:
        """Only a segment that is not one whole message, or not in order, takes a step in Python."""
        whole, message_types = _whole_messages(segments, len(flows))
        present = distinct(segments.flow)
        connections = np.full(len(flows), _NONE)
        directions: dict[int, _Direction] = {}
        # Those with a message come first, since they make their other direction known.
        for number in present[np.argsort(message_types[present] == _NONE, kind="stable")].tolist():
            if direction := self._direction(flows[number], message_types[number]):
                directions[number], connections[number] = direction, direction.connection
        connection = connections[segments.flow]
        is_own = connection != _NONE
        self._clipped += int(np.count_nonzero(segments.missing[is_own]))

        is_tcp = np.array([flow.protocol == "tcp" for flow in flows], bool)[segments.flow] & is_own
        in_step = _in_step(segments, np.flatnonzero(is_tcp), whole, directions, len(flows))
        odd = np.where(is_tcp, ~in_step[segments.flow], is_own & ~whole)
        assembled = list(_assemble(data, segments, np.flatnonzero(odd), is_tcp, directions))
        for number in distinct(segments.flow[odd]).tolist():
            yield from self._report_encryption(directions[number])

        is_ready = is_own & whole & ~odd
        messages = Messages(segments.start, segments.stop, segments.time, connection).take(is_ready)
        yield from self._deliver(*_packed(octets, messages), np.flatnonzero(is_ready), assembled)

    def finish(self, cut_otherwise: int) -> Iterator[Delivered | Event]:
        directions = self._directions.values()
        late = [(0, d.connection, one) for d in directions for one in d.stream.finish()]
        none = no_offsets()
        yield from self._deliver(b"", Messages(none, none, none, none), none, late)
        if (clipped := self._clipped - cut_otherwise) > 0:
            yield Event(
                "warning",
                f"{self._name}: the snap length cut {clipped} HART-IP packets short; "
                "capture whole packets, as with `-s 0`",
            )
        elif (unseen := self._losses.unseen) > 0:
            text = f"the capture lacks {unseen:,} bytes that HART-IP sent over TCP"
            yield Event("warning", f"{self._name}: {text}")
        elif skipped := self._losses.skipped:
            yield Event(
                "warning",
                f"{self._name}: skipped {skipped} bytes that are part of no whole HART-IP message",
            )

    def _deliver(
        self, data: bytes, messages: Messages, rows: Ints, assembled: Sequence[_Assembled]
    ) -> Iterator[Delivered]:
        after_holes = no_offsets()
        if assembled:
            later, connections, whole = zip(*assembled, strict=True)
            times, bodies, is_after_hole = zip(*whole, strict=True)
            sizes = np.array([len(body) for body in bodies])
            stops = len(data) + np.cumsum(sizes)
            extra = Messages(stops - sizes, stops, np.array(times), np.array(connections))
            order = np.argsort(np.append(rows, later), kind="stable")
            data, messages = (
                b"".join([data, *bodies]),
                Messages(*map(np.append, messages, extra)).take(order),
            )
            after_holes = np.flatnonzero(np.append(np.zeros(len(rows), bool), is_after_hole)[order])
        if len(messages.start):
            yield Delivered(self._link, data, messages, self._loops, after_holes)

    def _direction(self, flow: Flow, message_type: int) -> _Direction | None:
        """A flow is HART-IP by its port, or by a message: a UDP server may answer from any port."""
        if flow in self._directions:
            self._directions.move_to_end(flow)
            return self._directions[flow]
        if message_type != _NONE:
            name = _loop_name(flow.reversed() if message_type else flow)
        elif flow.destination.port in self._ports:
            name = _loop_name(flow)
        elif flow.source.port in self._ports:
            name = _loop_name(flow.reversed())
        elif other := self._directions.get(flow.reversed()):
            name = self._loops[other.connection]
        else:
            return None
        connection = self._numbers.setdefault(name, len(self._numbers))
        direction = _Direction(connection, MessageStream(self._losses))
        self._loops[direction.connection], self._directions[flow] = name, direction
        if len(self._directions) > MAX_OPEN_STREAMS:  # the one that has been idle longest goes
            self._directions.popitem(last=False)
        return direction

    def _report_encryption(self, direction: _Direction) -> Iterator[Event]:
        if direction.stream.encrypted and direction.connection not in self._encrypted:
            self._encrypted.add(direction.connection)
            loop = self._loops[direction.connection]
            yield Event("session", "encrypted session", loop, value=1)
            yield Event("warning", f"{self._name}: {loop} is encrypted (TLS) and cannot be decoded")


def _loop_name(to_server: Flow) -> str:
    return f"{to_server.protocol} {to_server.source}-{to_server.destination.host}"


def _packed(octets: Octets, messages: Messages) -> tuple[bytes, Messages]:
    """The messages without the packets around them, which leaves later stages a third to move."""
    size = messages.stop - messages.start
    stop = np.cumsum(size)
    data = joined_ranges(octets, messages.start, messages.stop)
    return data, messages._replace(start=stop - size, stop=stop)


def _whole_messages(segments: Segments, flows: int) -> tuple[Bools, Ints]:
    """Which segments were sent as exactly one message, and the type of each flow's first."""
    header, size = segments.head.view(MESSAGE_HEADER), segments.stop - segments.start
    whole: Bools = (header["length"] == size + segments.missing) & (size >= hartip.HEADER_SIZE)
    for name, known in _KNOWN_VALUES.items():
        whole &= known.take(header[name])
    types = np.full(flows, _NONE)
    backwards = np.flatnonzero(whole)[::-1]
    types[segments.flow[backwards]] = header["type"][backwards]
    return whole, types


def _in_step(
    segments: Segments, rows: Ints, whole: Bools, directions: dict[int, _Direction], flows: int
) -> Bools:
    """Which flows have these TCP segments in order, one message each. Their streams move on."""
    in_step = np.zeros(flows, bool)
    if not len(rows):
        return in_step
    rows = rows[np.argsort(segments.flow[rows], kind="stable")]
    flow, begins, opens = segments.flow[rows], segments.sequence[rows], segments.opens[rows]
    ends = (begins + opens + (segments.stop + segments.missing - segments.start)[rows]) % WRAP
    is_first = np.append(True, flow[1:] != flow[:-1])
    fits = opens | (whole[rows] & (is_first | (begins == np.roll(ends, 1))))
    in_step[flow] = True
    in_step[flow[~fits]] = False
    columns = (flow[is_first], begins[is_first], opens[is_first], ends[np.roll(is_first, -1)])
    for number, begin, is_new, end in zip(*(part.tolist() for part in columns), strict=True):
        stream = directions[number].stream
        follows = is_new or stream.tcp.next_sequence in (None, begin)
        if in_step[number] and follows and stream.is_between_messages:
            stream.tcp.next_sequence = end
        else:
            in_step[number] = False
    return in_step


def _assemble(
    data: bytes, segments: Segments, rows: Ints, is_tcp: Bools, directions: dict[int, _Direction]
) -> Iterator[_Assembled]:
    """Each message that these segments complete."""
    columns = (
        segments.flow,
        segments.start,
        segments.stop,
        segments.sequence,
        segments.opens,
        segments.time,
        is_tcp,
    )
    values = zip(rows.tolist(), *(column[rows].tolist() for column in columns), strict=True)
    for row, flow, start, stop, sequence, opens, time, over_tcp in values:
        direction = directions[flow]
        stream = direction.stream
        if opens:
            messages = stream.finish()
            direction.stream = MessageStream(stream.losses, (sequence + 1) % WRAP)
        elif over_tcp:
            messages = stream.segment(sequence, time, data[start:stop])
        else:
            messages = stream.datagram(time, data[start:stop])
        for message in messages:
            yield row, direction.connection, message
