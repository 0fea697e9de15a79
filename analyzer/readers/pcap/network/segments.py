"""The UDP and TCP payloads of a batch of packets, by the flow that each belongs to."""

import socket
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analyzer.model.evidence import Ints, Octets
from analyzer.model.gather import distinct, fields_at
from analyzer.model.octets import Bools
from analyzer.readers.pcap.network.headers import TCP, UDP, UDP_HEADER_SIZE, Datagrams

Hashes = NDArray[np.uint64]
_SYN, _ACK = 0x02, 0x10
NO_ACK = -1
_TCP_HEADER = np.dtype(
    {
        "names": ["ports", "sequence", "ack", "size", "flags", "udp_head"],
        "formats": [">u4", ">u4", ">u4", "u1", "u1", "<u8"],
        "offsets": [0, 4, 8, 12, 13, UDP_HEADER_SIZE],
    }
)


class End(NamedTuple):
    address: bytes
    port: int

    @property
    def host(self) -> str:
        if len(self.address) == 4:
            return socket.inet_ntoa(self.address)
        return f"[{socket.inet_ntop(socket.AF_INET6, self.address)}]"

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


class Flow(NamedTuple):
    """One direction of a conversation."""

    protocol: str
    source: End
    destination: End

    def reversed(self) -> "Flow":
        return Flow(self.protocol, self.destination, self.source)


class Segments(NamedTuple):
    start: Ints
    stop: Ints
    missing: Ints  # bytes that the snap length cut off
    time: Ints
    flow: Ints  # an index into the list of flows that comes with them
    flow_hash: Hashes  # the same in every batch
    identification: Ints
    sequence: Ints  # in UDP, the length and checksum
    ack: Ints
    opens: Bools  # a TCP SYN
    head: NDArray[np.uint64]  # the 8 bytes at `start`, in the order of a little-endian number

    def take(self, chosen: Bools) -> "Segments":
        if chosen.all():
            return self
        rows = np.flatnonzero(chosen)
        return Segments._make(column.take(rows) for column in self)


def mixed(hashes: Hashes, values: NDArray[np.integer]) -> Hashes:
    """The hashes with the values stirred in."""
    product: Hashes = (hashes ^ values.astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    product ^= product >> np.uint64(29)
    return product


def read_segments(
    data: bytes, octets: Octets, found: Datagrams, times: Ints
) -> tuple[Segments, list[Flow]]:
    header = fields_at(octets, found.start, _TCP_HEADER)
    is_tcp = found.protocol == TCP
    start = found.start + np.where(is_tcp, np.maximum(header["size"] >> 4, 5) * 4, UDP_HEADER_SIZE)
    opens = is_tcp & (header["flags"] & _SYN != 0)
    has_payload = (start < found.stop + found.missing) & (start <= found.stop)
    usable = (is_tcp | (found.protocol == UDP)) & (found.fragment == 0) & (has_payload | opens)
    if not usable.all():
        rows = np.flatnonzero(usable)
        found = Datagrams._make(column.take(rows) for column in found)
        is_tcp, start, opens, times = (part.take(rows) for part in (is_tcp, start, opens, times))
        header = fields_at(octets, found.start, _TCP_HEADER)

    ports = header["ports"].astype(np.int64)
    hashes = _flow_hashes(octets, found, ports << 1 | is_tcp)
    known = distinct(hashes)
    flow = known.searchsorted(hashes)
    examples = np.empty(len(known), np.int64)
    examples[flow] = np.arange(len(flow))
    described = (column[examples].tolist() for column in (found.header, found.is_v6, is_tcp, ports))
    head = fields_at(octets, start, "<u8") if is_tcp.any() else header["udp_head"].copy()
    segments = Segments(
        start,
        found.stop,
        found.missing,
        times,
        flow,
        hashes,
        found.identification,
        header["sequence"].astype(np.int64),
        np.where(is_tcp & (header["flags"] & _ACK != 0), header["ack"].astype(np.int64), NO_ACK),
        opens,
        head,
    )
    return segments, [_flow(data, *one) for one in zip(*described, strict=True)]


def _flow_hashes(octets: Octets, found: Datagrams, ports: Ints) -> Hashes:
    seeds = mixed(np.zeros(len(ports), np.uint64), ports)
    hashes = mixed(seeds, found.v4_hosts)
    if len(rows := np.flatnonzero(found.is_v6)):
        hashes[rows] = seeds[rows]
        for offset in range(8, 40, 8):
            hashes[rows] = mixed(hashes[rows], fields_at(octets, found.header[rows] + offset, "u8"))
    return hashes


def _flow(data: bytes, header: int, is_v6: bool, is_tcp: bool, ports: int) -> Flow:
    at, size = (header + 8, 16) if is_v6 else (header + 12, 4)
    source = End(data[at : at + size], ports >> 16)
    destination = End(data[at + size : at + 2 * size], ports & 0xFFFF)
    return Flow("tcp" if is_tcp else "udp", source, destination)
