"""A packet capture: each batch of its packets goes to the reader of their link type."""

from collections.abc import Iterator

import numpy as np

from analyzer.model.evidence import MESSAGES, Chunks, Event, Octets
from analyzer.model.gather import lookup
from analyzer.model.inputs import BATCH_SIZE, Input, NotHartError, ReadOptions
from analyzer.model.items import Delivered
from analyzer.model.words import counted
from analyzer.readers.pcap.container import PCAP_MAGICS, PCAPNG_MAGIC, Packets, Pcap, Pcapng
from analyzer.readers.pcap.contents import Census
from analyzer.readers.pcap.network.headers import LINK_HEADERS
from analyzer.readers.pcap.network.traffic import Traffic
from analyzer.readers.pcap.usb.adapters import Adapters
from analyzer.readers.pcap.usb.transfers import LINK_TYPES as USB_LINK_TYPES

_PADDING = bytes(512)  # so that looking past a packet that is cut off needs no check
_IS_USB, _IS_NETWORK = lookup(USB_LINK_TYPES), lookup(LINK_HEADERS)
_Found = Chunks | Delivered | Event


def recognises(head: bytes) -> bool:
    return head[:4] in PCAP_MAGICS or (
        head[:4] == PCAPNG_MAGIC and head[8:12] in (b"\x4d\x3c\x2b\x1a", b"\x1a\x2b\x3c\x4d")
    )


def read(source: Input, options: ReadOptions) -> Iterator[_Found]:
    capture = _Capture(source, options)
    for item in capture.items():
        if not (isinstance(item, Event) and item.kind in MESSAGES):
            capture.census.is_wanted = False
        yield item
    if capture.census.is_wanted:
        raise NotHartError(f"{source.name}: no HART traffic found; {capture.contents()}")
    yield from capture.remarks()


class _Capture:
    def __init__(self, source: Input, options: ReadOptions) -> None:
        self.census = Census()
        self._source = source
        self._network, self._usb = Traffic(source, options, self.census), Adapters(options.baud)
        self._is_cut_short = False

    def items(self) -> Iterator[_Found]:
        magic = self._source.head[:4]
        container, rest = Pcapng() if magic == PCAPNG_MAGIC else Pcap(magic), b""
        while fresh := self._source.stream.read1(2 * BATCH_SIZE):
            data, size = b"".join((rest, fresh, _PADDING)), len(rest) + len(fresh)
            octets = np.frombuffer(data, np.uint8)
            packets, used, broken = container.scan(octets, size)
            yield from self._take(data, octets, packets, container.order)
            rest = data[used:size]
            if broken:
                break
        self._is_cut_short = bool(rest)
        yield from self._usb.finish()
        yield from self._network.finish()

    def contents(self) -> str:
        held = "; ".join(self._usb.contents() + self.census.contents()) or "no packets"
        return f"it holds {held}{', and is cut short or damaged' * self._is_cut_short}"

    def remarks(self) -> Iterator[Event]:
        name = self._source.name
        if holes := self._usb.holes + self._network.servers.holes:
            text = f"the capture lacks serial bytes in {counted(holes, 'place')}"
            yield Event(
                "warning", f"{name}: {text}, through a snap length, lost packets or an overrun"
            )
        if self._is_cut_short:
            text = "the capture is cut short or damaged; its whole packets before that were read"
            yield Event("warning", f"{name}: {text}")
        if self._usb.has_lines and self._usb.device_count > 1:
            text = "other USB devices are left out, but this file has their data, a keyboard's too"
            yield Event("note", f"{name}: {text}; pass on an export instead")

    def _take(self, data: bytes, octets: Octets, packets: Packets, order: str) -> Iterator[_Found]:
        is_usb, is_network = _IS_USB.take(packets.link_type), _IS_NETWORK.take(packets.link_type)
        if self.census.is_wanted:
            self.census.add_unreadable(packets.link_type[~is_usb & ~is_network])
        if is_usb.any():
            yield from self._usb.take(data, octets, packets.take(is_usb), order)
        if is_network.any():
            yield from self._network.take(data, octets, packets.take(is_network))
