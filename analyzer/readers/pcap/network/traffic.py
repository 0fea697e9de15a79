"""A network's packets, sorted into HART-IP, serial servers and the rest."""

from collections.abc import Iterator

import numpy as np

from analyzer.model.evidence import Chunks, Event, Octets
from analyzer.model.inputs import Input, ReadOptions
from analyzer.model.items import Delivered
from analyzer.model.octets import padded
from analyzer.model.words import counted
from analyzer.readers.pcap.container import Packets
from analyzer.readers.pcap.contents import Census
from analyzer.readers.pcap.network.copies import Copies
from analyzer.readers.pcap.network.fragments import Fragments
from analyzer.readers.pcap.network.hartip import Connections
from analyzer.readers.pcap.network.headers import MOST_LAYERS, enter_tunnels, read_datagrams
from analyzer.readers.pcap.network.segments import read_segments
from analyzer.readers.pcap.network.servers import Servers


class Traffic:
    def __init__(self, source: Input, options: ReadOptions, census: Census) -> None:
        self.servers = Servers(options.baud)
        self._name, self._census = source.name, census
        self._connections = Connections(source, options.hart_ip_ports)
        self._fragments, self._copies = Fragments(), Copies()
        self._copy_count = 0

    def take(
        self, data: bytes, octets: Octets, packets: Packets
    ) -> Iterator[Chunks | Delivered | Event]:
        found = read_datagrams(octets, packets)
        for _ in range(MOST_LAYERS):
            if joined := self._fragments.join(data, found, packets.time):
                data += joined
                octets = padded(data)
            if not enter_tunnels(octets, found):
                break
        segments, flows = read_segments(data, octets, found, packets.time)
        is_copy = self._copies.among(data, segments)
        copies = np.bincount(segments.flow[is_copy], minlength=len(flows))
        segments = segments.take(~is_copy)

        # A few serial bytes may pass for a HART-IP message, so the servers have the first look.
        is_free = np.array([not self._connections.claims(flow) for flow in flows], bool)
        if is_free.any():
            yield from self.servers.take(data, segments.take(is_free[segments.flow]), flows)
        is_serial = is_free & np.array([self.servers.knows(flow) for flow in flows], bool)
        yield from self._connections.take(
            data, octets, segments.take(~is_serial[segments.flow]), flows
        )

        for number in np.flatnonzero(copies).tolist():
            if is_serial[number] or self._connections.claims(flows[number]):
                self._copy_count += int(copies[number])
        if self._census.is_wanted:
            self._census.add(octets, found)

    def finish(self) -> Iterator[Chunks | Delivered | Event]:
        yield from self.servers.finish()
        yield from self._connections.finish(self._fragments.cut_messages)
        self._fragments.finish()
        if lost := self._fragments.lost_messages:
            text = f"the capture lacks IP fragments of {counted(lost, 'HART-IP message')}"
            yield Event("warning", f"{self._name}: {text}; a capture filter on ports drops them")
        if self._copy_count:
            text = f"left out {counted(self._copy_count, 'duplicate packet')}"
            cause = "a mirror port, PRP or HSR delivers each twice"
            yield Event("note", f"{self._name}: {text}, so that each counts once; {cause}")
