"""What a capture holds, to be said where none of it is HART."""

from collections import Counter

import numpy as np

from analyzer.model.evidence import Ints, Octets
from analyzer.model.gather import numbers_at
from analyzer.model.words import counted
from analyzer.readers.pcap.network.headers import NOT_IP, TCP, UDP, Datagrams

_MOST_NAMED = 5
_LINK_TYPES = {
    9: "PPP",
    **dict.fromkeys((105, 119, 127), "Wi-Fi"),
    **dict.fromkeys((187, 201, 251, 254, 256), "Bluetooth"),
    **dict.fromkeys((195, 215, 230, 283), "IEEE 802.15.4 radio, as WirelessHART uses"),
    186: "USB on FreeBSD",
    227: "CAN",
    257: "PROFIBUS",
    266: "USB on macOS",
    **dict.fromkeys((288, 293, 294, 295), "raw USB from a hardware sniffer"),
}
_ETHER_TYPES = {
    0x0800: "IP fragments or damaged IP",
    0x0806: "ARP",
    0x8892: "PROFINET",
    0x88A4: "EtherCAT",
    0x88B8: "GOOSE",
    0x88CC: "LLDP",
    0x88E5: "MACsec",
    0x88F7: "PTP",
    0x88FB: "PRP or HSR supervision",
}
_IP_PROTOCOLS = {1: "ICMP", 2: "IGMP", 50: "IPsec", 58: "ICMP"}
_SERVICES = {
    22: "SSH",
    53: "DNS",
    80: "HTTP",
    102: "S7 or MMS",
    123: "NTP",
    443: "HTTPS",
    502: "Modbus",
    2222: "EtherNet/IP",
    4840: "OPC UA",
    44818: "EtherNet/IP",
}
_SMALLEST_ETHER_TYPE = 0x600  # a smaller number is a length


def _tally(values: Ints) -> list[tuple[int, int]]:
    distinct, counts = np.unique(values, return_counts=True)
    return list(zip(distinct.tolist(), counts.tolist(), strict=True))


class Census:
    """Packets by their kind."""

    def __init__(self) -> None:
        self.is_wanted = True  # until HART is found
        self._kinds: Counter[str] = Counter()

    def add_unreadable(self, link_types: Ints) -> None:
        for number, count in _tally(link_types):
            name = f" ({_LINK_TYPES[number]})" if number in _LINK_TYPES else ""
            self._kinds[f"link type {number}{name}, which cannot be read"] += count

    def add(self, octets: Octets, found: Datagrams) -> None:
        for number, count in _tally(found.ether_type[found.protocol == NOT_IP]):
            other = f"EtherType {number:04X}" if number >= _SMALLEST_ETHER_TYPE else "IEEE 802.3"
            self._kinds[_ETHER_TYPES.get(number, other)] += count
        for number, count in _tally(found.protocol[~np.isin(found.protocol, (NOT_IP, TCP, UDP))]):
            self._kinds[_IP_PROTOCOLS.get(number, f"IP protocol {number}")] += count
        for number, name in ((TCP, "TCP"), (UDP, "UDP")):
            at = found.start[found.protocol == number]
            source, target = (numbers_at(octets, at + offset, ">u2") for offset in (0, 2))
            ports = np.where(np.isin(source, list(_SERVICES)), source, np.minimum(source, target))
            for port, count in _tally(np.where(np.isin(target, list(_SERVICES)), target, ports)):
                service = f" ({_SERVICES[port]})" if port in _SERVICES else ""
                self._kinds[f"{name} port {port}{service}"] += count

    def contents(self) -> list[str]:
        commonest = self._kinds.most_common(_MOST_NAMED)
        rest = self._kinds.total() - sum(count for _, count in commonest)
        named = [f"{counted(count, 'packet')} of {kind}" for kind, count in commonest]
        return named + [counted(rest, "other")] * (rest > 0)
