"""The adapters that carry HART, among the devices of a capture. No other's bytes leave here."""

from collections import defaultdict
from collections.abc import Iterator

from analyzer.model.evidence import Chunks, Direction, Event, Octets
from analyzer.model.words import counted
from analyzer.readers.pcap.container import Packets
from analyzer.readers.pcap.serial.line import Line
from analyzer.readers.pcap.serial.port import Settings
from analyzer.readers.pcap.serial.recognition import HELD_BYTES, find_hart
from analyzer.readers.pcap.usb.device import CONTROL_ENDPOINT, Device, Passage, product_id
from analyzer.readers.pcap.usb.transfers import IN, Bulk, Control, Transfers

_MOST_DEVICES = 4096
_MOST_HELD_PASSAGES = 1024
_MOST_DESCRIBED = 3
_DISK_BLOCK = 512  # bytes: more than HART brings at once, and the least that a disk moves


class Adapters:
    def __init__(self, baud: int) -> None:
        self._baud = baud
        self._transfers = Transfers()
        self._candidates: dict[int, _Candidate] = {}
        self.holes = 0
        self.has_lines = False

    @property
    def device_count(self) -> int:
        return len(self._transfers.devices)

    def take(
        self, data: bytes, octets: Octets, packets: Packets, order: str
    ) -> Iterator[Chunks | Event]:
        by_device: dict[int, list[Bulk | Control]] = defaultdict(list)
        for transfer in self._transfers.read(data, octets, packets, order):
            address = transfer.device
            if isinstance(transfer, Control) and (found := product_id(transfer)):
                if earlier := by_device.pop(address, None):
                    yield from self._candidate(address).take(earlier)
                if found != self._candidate(address).device.product_id:
                    yield from self._forget(address)  # another device has been given the address
            by_device[address].append(transfer)
        for address, transfers in by_device.items():
            yield from self._candidate(address).take(transfers)
            if len(self._candidates) > _MOST_DEVICES:
                yield from self._forget(next(iter(self._candidates)))

    def finish(self) -> Iterator[Chunks | Event]:
        for candidate in self._candidates.values():
            yield from self._finish(candidate)

    def contents(self) -> list[str]:
        """What the capture holds, for one without HART."""
        if not self.device_count:
            return []
        adapters = [one.description() for one in self._candidates.values() if one.device.chip]
        found = "; ".join(adapters[:_MOST_DESCRIBED]) or "no serial adapter was recognised"
        return [f"USB traffic of {counted(self.device_count, 'device')} ({found})"]

    def _candidate(self, address: int) -> "_Candidate":
        if address not in self._candidates:
            name = f"usb {address >> 16}.{address & 0xFFFF}"
            self._candidates[address] = _Candidate(name, self._baud)
        return self._candidates[address]

    def _forget(self, address: int) -> Iterator[Chunks | Event]:
        return self._finish(self._candidates.pop(address))

    def _finish(self, candidate: "_Candidate") -> Iterator[Chunks | Event]:
        for line in candidate.lines:
            yield from line.take(is_last=True)
            self.holes += line.holes
            self.has_lines = True


class _Candidate:
    """A device's bytes are held back until their own port is seen to carry HART."""

    def __init__(self, name: str, baud: int) -> None:
        self.device = Device()
        self.lines: dict[Line, int] = {}  # with one of its endpoints
        self._name, self._baud = name, baud
        self._routes: dict[int, Line] = {}  # by endpoint
        self._held: list[Passage] = []

    def take(self, transfers: list[Bulk | Control]) -> Iterator[Chunks | Event]:
        held = len(self._held)
        passages = self._held + list(self.device.passages(transfers))
        starts = self._recognise(passages)
        # What was held is news only to a line that begins in it.
        begun = dict.fromkeys(set(self.lines) - {line for line, _ in starts.values()}, held)
        ports = {line: self.device.port_of(endpoint) for line, endpoint in self.lines.items()}
        self._held = []
        for index, passage in enumerate(passages):
            endpoint, piece, settings = passage
            if index in starts:
                line, offset = starts[index]
                if line not in begun:
                    begun[line], piece = index, piece.since(offset)
            if endpoint == CONTROL_ENDPOINT:
                lines = [line for line, first in begun.items() if index >= first]
            else:
                lines = [line for line in begun if line is self._routes.get(endpoint)]
            for line in lines:
                if (port := ports[line]) is not None:
                    line.configure(piece.time, settings.get(port, Settings()))
                line.add(Direction.rx if endpoint >= IN else Direction.tx, piece)
            if endpoint not in self._routes:
                self._held.append(passage)
        self._held = _latest(self._held)
        for line in self.lines:
            yield from line.take()

    def description(self) -> str:
        device = self.device
        sent = sum(size for endpoint, size in device.moved.items() if endpoint < IN)
        settings = " and ".join(filter(None, map(str, device.settings.values())))
        return (
            f"{self._name}, {device.chip}{settings and ' at '}{settings}, "
            f"sent {sent:,} bytes and received {device.moved.total() - sent:,}"
        )

    def _recognise(self, passages: list[Passage]) -> dict[int, tuple[Line, int]]:
        """Route the endpoints that prove to be HART. Gives the passage and offset where each does."""
        unknown: dict[int, list[int]] = defaultdict(list)
        for index, passage in enumerate(passages):
            if passage.endpoint not in self._routes and passage.endpoint != CONTROL_ENDPOINT:
                unknown[passage.endpoint].append(index)
        earlier, starts = set(self.lines), {}
        for endpoint, indices in sorted(unknown.items()):
            transfers = [passages[index].piece.data for index in indices]
            is_adapter = self.device.chip is not None
            if not is_adapter and max(map(len, transfers)) >= _DISK_BLOCK:
                self.device.not_serial.add(endpoint)
                continue
            offset = find_hart(transfers, is_serial_port=is_adapter)
            if offset is None:
                continue
            line = self._routes[endpoint] = self._line_for(endpoint)
            for index, data in zip(indices, transfers, strict=True):
                if 0 <= offset < len(data) and line not in earlier:
                    starts[index] = line, offset
                offset -= len(data)
        # Where requests are HART, garbled answers are evidence too.
        for endpoint in unknown.keys() - self._routes.keys() - self.device.not_serial:
            if partner := self._same_port(endpoint):
                self._routes[endpoint] = partner
        return starts

    def _same_port(self, endpoint: int) -> Line | None:
        port = self.device.port_of(endpoint)
        same = (line for line, own in self.lines.items() if self.device.port_of(own) == port)
        return None if port is None else next(same, None)

    def _line_for(self, endpoint: int) -> Line:
        """Where nothing tells the ports apart, the nearest endpoint that lacks this direction."""
        if line := self._same_port(endpoint):
            return line
        port = self.device.port_of(endpoint)
        taken = {line for other, line in self._routes.items() if other & IN == endpoint & IN}
        if port is None and (free := [line for line in self.lines if line not in taken]):
            return min(free, key=lambda line: abs((self.lines[line] & 15) - (endpoint & 15)))
        number = (port or 0) + 1 if self.device.is_ftdi else len(self.lines) + 1
        name = self._name if number == 1 else f"{self._name} port {number}"
        line = Line(name, self._baud, self.device.shows_errors(endpoint))
        self.lines[line] = endpoint
        return line


def _latest(passages: list[Passage]) -> list[Passage]:
    """Enough of each endpoint's last passages to recognise a frame that has begun."""
    kept, sizes = [], defaultdict[int, int](int)
    for passage in reversed(passages[-_MOST_HELD_PASSAGES:]):
        sizes[passage.endpoint] += len(passage.piece.data)
        if sizes[passage.endpoint] <= HELD_BYTES:
            kept.append(passage)
    return kept[::-1]
