"""From the start of each packet to the payload of its IP header, and on through tunnels.

Headers are read as columns: a packet library would take longer for one packet than this does
for a hundred.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analyzer.model.evidence import Ints, Octets
from analyzer.model.gather import fields_at, lookup, numbers_at
from analyzer.model.octets import Bools
from analyzer.readers.pcap.container import Packets

TCP, UDP = 6, 17
UDP_HEADER_SIZE = 8
NOT_IP = -1
MOST_LAYERS = 8  # of tags and labels, of IPv6 extension headers, and of tunnels

# Each layer is named by its EtherType.
_IPV4, _IPV6, _ETHERNET, _HSR, _MPLS = 0x0800, 0x86DD, 0x6558, 0x892F, 0x8847
_ERSPAN_2, _ERSPAN_3 = 0x88BE, 0x22EB
_VLANS = (0x8100, 0x88A8, 0x9100)
_GRE = 47
_IP_IN_IP = {4: _IPV4, 41: _IPV6, 137: _MPLS}
_IS_VXLAN_PORT, _VXLAN_FLAG, _VXLAN_SIZE = lookup((4789, 8472)), 0x08, 8
_IPV6_OPTIONS, _IPV6_FRAGMENT = (0, 43, 60), 44
# By link type: the size of the link header, and where it names the protocol inside, if it does.
LINK_HEADERS = {
    **dict.fromkeys((0, 108), (4, None)),  # loopback
    1: (14, 12),  # Ethernet
    **dict.fromkeys((12, 14, 101, 228, 229), (0, None)),  # raw IP
    113: (16, 14),  # Linux cooked
    276: (20, 0),  # Linux cooked, version 2
}
_IPV4_HEADER = np.dtype("u1, u1, >u2, >u2, >u2, u1, u1, u2, u8")


class Datagrams(NamedTuple):
    """The innermost IP header found so far in each packet."""

    ether_type: Ints
    header: Ints
    start: Ints  # of the payload
    stop: Ints
    missing: Ints  # bytes that the snap length cut off
    protocol: Ints
    is_v6: Bools
    identification: Ints
    fragment: Ints  # a fragment's offset, plus 1 if more follow; 0 in a whole datagram
    v4_hosts: NDArray[np.uint64]


def _u16(octets: Octets, at: Ints) -> Ints:
    return numbers_at(octets, at, ">u2")


# Each gives the start and the type of what lies within.
_Layer = Callable[[Octets, Ints], tuple[Ints, Ints | int]]


def _typed_header(size: int) -> _Layer:
    return lambda octets, at: (at + size, _u16(octets, at + size - 2))


def _erspan_3(octets: Octets, at: Ints) -> tuple[Ints, int]:
    return at + 12 + 8 * (octets[at + 11] & 1), _ETHERNET


def _mpls(octets: Octets, at: Ints) -> tuple[Ints, Ints]:
    """A label does not say what follows the last: IP, or Ethernet with or without a control word."""
    is_last, at = octets[at + 2] & 1 != 0, at + 4
    known = (_IPV4, _IPV6, _HSR, *_VLANS)
    has_control_word = is_last & (octets[at] >> 4 == 0) & np.isin(_u16(octets, at + 16), known)
    is_ip = np.isin(octets[at] >> 4, (4, 6)) & ~np.isin(_u16(octets, at + 12), known)
    return at + 4 * has_control_word, np.select([~is_last, is_ip], [_MPLS, _IPV4], _ETHERNET)


_LAYERS: dict[int, _Layer] = {
    _ETHERNET: _typed_header(14),
    **dict.fromkeys(_VLANS, _typed_header(4)),
    _HSR: _typed_header(6),
    **dict.fromkeys((_MPLS, _MPLS + 1), _mpls),
    _ERSPAN_2: lambda _, at: (at + 8, _ETHERNET),
    _ERSPAN_3: _erspan_3,
}
_IS_LAYER = lookup(_LAYERS)
_IS_TUNNEL = lookup((_GRE, *_IP_IN_IP))


def read_datagrams(octets: Octets, packets: Packets) -> Datagrams:
    at, ether_type = packets.start.copy(), np.zeros_like(packets.start)
    for link_type, (size, type_at) in LINK_HEADERS.items():
        if (is_own := packets.link_type == link_type).any():
            rows = slice(None) if is_own.all() else is_own
            ether_type[rows] = _IPV4 if type_at is None else _u16(octets, at[rows] + type_at)
            at[rows] += size
            if is_own.all():
                break
    return _read_ip(octets, at, packets.stop, ether_type)


def enter_tunnels(octets: Octets, outer: Datagrams) -> bool:
    """Put in place of each tunnel's datagram the one that it carries. False if there is none."""
    flags = octets[UDP_HEADER_SIZE:].take(outer.start)
    is_vxlan = (outer.protocol == UDP) & (flags & _VXLAN_FLAG != 0)
    is_vxlan[is_vxlan] = _IS_VXLAN_PORT.take(_u16(octets, outer.start[is_vxlan] + 2))
    is_tunnel = is_vxlan | _IS_TUNNEL.take(outer.protocol)
    rows = np.flatnonzero(is_tunnel & (outer.fragment == 0))
    if not len(rows):
        return False
    start, protocol = outer.start[rows], outer.protocol[rows]
    gre_size, gre_type = _gre(octets, start)
    kinds = [is_vxlan[rows], protocol == _GRE]
    size = np.select(kinds, [UDP_HEADER_SIZE + _VXLAN_SIZE, gre_size])
    ether_type = np.select(kinds, [_ETHERNET, gre_type])
    for number, carried in _IP_IN_IP.items():
        ether_type[protocol == number] = carried
    inner = _read_ip(octets, start + size, outer.stop[rows], ether_type)
    for column, values in zip(outer, inner, strict=True):
        column[rows] = values
    return True


def _gre(octets: Octets, at: Ints) -> tuple[Ints, Ints]:
    flags, ether_type = _u16(octets, at), _u16(octets, at + 2)
    has_checksum, has_key, has_sequence = (flags >> bit & 1 for bit in (15, 13, 12))
    # ERSPAN's first type has no sequence number, and no header of its own.
    ether_type[(ether_type == _ERSPAN_2) & (has_sequence == 0)] = _ETHERNET
    return 4 * (1 + has_checksum + has_key + has_sequence), ether_type


def _read_ip(octets: Octets, at: Ints, end: Ints, ether_type: Ints) -> Datagrams:
    at = np.minimum(at, end)
    for _ in range(MOST_LAYERS):
        if not len(wrapped := np.flatnonzero(_IS_LAYER.take(ether_type))):
            break
        types = ether_type[wrapped]
        for name in np.unique(types).tolist():
            rows = wrapped[types == name]
            inner, ether_type[rows] = _LAYERS[name](octets, at[rows])
            at[rows] = np.minimum(inner, end[rows])
    header = fields_at(octets, at, _IPV4_HEADER)
    first, length, identification, flags, protocol = (
        header[f"f{field}"].astype(np.int64) for field in (0, 2, 3, 4, 6)
    )
    is_ip = ((ether_type == _IPV4) | (ether_type == _IPV6)) & (at < end)
    is_v6 = is_ip & (first >> 4 == 6)
    protocol[~is_ip | (first >> 4 != 4)] = NOT_IP
    start, fragment = at + (first & 15) * 4, (flags & 0x1FFF) << 3 | flags >> 13 & 1
    if len(rows := np.flatnonzero(is_v6)):
        found = _read_ipv6(octets, at[rows], end[rows])
        length[rows], start[rows], protocol[rows], identification[rows], fragment[rows] = found
    # The IP length removes Ethernet's padding and PRP's trailer. With segmentation offload it is 0.
    declared = np.where(length > 0, at + length, end)
    stop = np.minimum(declared, end)
    return Datagrams(
        ether_type,
        at,
        np.minimum(start, stop),
        stop,
        declared - stop,
        protocol,
        is_v6,
        identification,
        fragment,
        header["f8"],
    )


def _read_ipv6(octets: Octets, at: Ints, end: Ints) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    length, protocol = _u16(octets, at + 4), octets[at + 6].astype(np.int64)
    start = np.minimum(at + 40, end)
    for _ in range(MOST_LAYERS):
        if not len(rows := np.flatnonzero(np.isin(protocol, _IPV6_OPTIONS))):
            break
        protocol[rows], size = octets[start[rows]], 8 + 8 * octets[start[rows] + 1].astype(np.int64)
        start[rows] = np.minimum(start[rows] + size, end[rows])
    is_fragment = protocol == _IPV6_FRAGMENT
    return (
        (length + 40) * (length > 0),
        start + 8 * is_fragment,
        np.where(is_fragment, octets[start], protocol),
        numbers_at(octets, start + 4, ">u4") * is_fragment,
        (_u16(octets, start + 2) & 0xFFF9) * is_fragment,
    )
