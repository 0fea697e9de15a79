"""The control and bulk transfers in the records of USBPcap and usbmon.

Interrupt and isochronous transfers end here, and with them all that a keyboard sends.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from analyzer.model.evidence import Ints, Octets
from analyzer.model.gather import numbers_at
from analyzer.model.octets import Bools
from analyzer.readers.pcap.container import Packets

_USBPCAP = 249
_USBMON_HEADER_SIZES = {189: 48, 220: 64}
LINK_TYPES = (_USBPCAP, *_USBMON_HEADER_SIZES)
IN = 0x80  # in an endpoint's address or a request's type: towards the host
_CONTROL, _BULK = 2, 3
_USBPCAP_HEADER_SIZE = 27
_SETUP = struct.Struct("<BBHHH")
_MOST_OPEN_REQUESTS = 1000


class Bulk(NamedTuple):
    device: int  # the bus in the upper 16 bits
    time: int
    endpoint: int
    data: bytes
    is_clipped: bool


class Control(NamedTuple):
    device: int
    time: int
    kind: int
    request: int
    value: int
    target: int  # the request's index
    length: int
    data: bytes


class _Records(NamedTuple):
    device: Ints
    time: Ints
    endpoint: Ints
    kind: Ints
    request_id: Ints
    is_completion: Bools
    has_failed: Bools
    setup: Ints  # where the setup packet is; 0 without one
    start: Ints
    stop: Ints
    size: Ints  # of the data, had all of it been captured


def _usbpcap(octets: Octets, packets: Packets) -> _Records:
    def field(offset: int, size: int) -> Ints:
        return numbers_at(octets, packets.start + offset, f"<u{size}")

    start, kind = packets.start + np.maximum(field(0, 2), _USBPCAP_HEADER_SIZE), field(22, 1)
    has_setup = (kind == _CONTROL) & (field(27, 1) == 0)
    return _Records(
        field(17, 2) << 16 | field(19, 2),
        packets.time,
        field(21, 1),
        kind,
        field(2, 8),
        field(16, 1) & 1 != 0,
        field(10, 4) >> 31 != 0,
        start * has_setup,
        start + _SETUP.size * has_setup,
        packets.stop,
        field(23, 4) - _SETUP.size * has_setup,
    )


def _usbmon(octets: Octets, packets: Packets, header_size: int, order: str) -> _Records:
    def field(offset: int, size: int) -> Ints:
        return numbers_at(octets, packets.start + offset, f"{order}u{size}")

    is_completion, start = field(8, 1) != ord("S"), packets.start + header_size
    return _Records(
        field(12, 2) << 16 | field(11, 1),
        packets.time,
        field(10, 1),
        field(9, 1),
        field(0, 8),
        is_completion,
        is_completion & (field(28, 4) != 0),
        (packets.start + 40) * ((field(14, 1) == 0) & ~is_completion),
        start,
        np.minimum(packets.stop, start + field(36, 4)),
        field(32, 4),
    )


class Transfers:
    """What goes out is taken as it is submitted, and what comes in as the read completes."""

    def __init__(self) -> None:
        self.devices: set[int] = set()
        self._waiting: dict[tuple[int, int], Control] = {}  # for their data

    def read(
        self, data: bytes, octets: Octets, packets: Packets, order: str
    ) -> Iterator[Bulk | Control]:
        for link_type in LINK_TYPES:
            own = packets.take(packets.link_type == link_type)
            if link_type == _USBPCAP:
                records = _usbpcap(octets, own)
            else:
                records = _usbmon(octets, own, _USBMON_HEADER_SIZES[link_type], order)
            yield from self._transfers(data, records)

    def _transfers(self, data: bytes, records: _Records) -> list[Bulk | Control]:
        is_whole = records.start <= records.stop
        self.devices.update(np.unique(records.device[is_whole]).tolist())
        has_data = (records.is_completion == (records.endpoint >= IN)) & (records.size > 0)
        chosen = is_whole & ((records.kind == _CONTROL) | ((records.kind == _BULK) & has_data))
        found: list[Bulk | Control | None] = []
        latest: dict[tuple[int, int], int] = {}  # ids are used again
        rows = zip(*(column[chosen].tolist() for column in records), strict=True)
        for (
            device,
            time,
            endpoint,
            kind,
            request_id,
            _,
            has_failed,
            setup,
            start,
            stop,
            size,
        ) in rows:
            payload, key = data[start:stop], (device, request_id)
            if kind == _BULK:
                found.append(Bulk(device, time, endpoint, payload, len(payload) < size))
            elif has_failed:
                self._waiting.pop(key, None)
                if key in latest:  # the device has refused it
                    found[latest.pop(key)] = None
            else:
                if setup:
                    latest.pop(key, None)
                    fields = _SETUP.unpack_from(data, setup)
                    self._waiting[key] = Control._make((device, time, *fields, b""))
                # Before version 1.5, USBPcap gave the data of either direction its own record.
                if (control := self._waiting.get(key)) and (payload or not control.length):
                    latest[key] = len(found)
                    found.append(self._waiting.pop(key)._replace(data=payload))
            if len(self._waiting) > _MOST_OPEN_REQUESTS:
                self._waiting.clear()
        return [transfer for transfer in found if transfer]
