"""Captures written field by field, from the formats' specifications."""

import struct


def pcap(packets, order="<", nanosecond=False, snaplen=20):
    """`packets` are pairs of nanoseconds and wire length."""
    magic, tick = (0xA1B23C4D, 1) if nanosecond else (0xA1B2C3D4, 1000)
    parts = [struct.pack(order + "IHHiIII", magic, 2, 4, 0, 0, snaplen, 1)]
    for time, size in packets:
        seconds, rest = divmod(time, 10**9)
        kept = min(size, snaplen)
        parts.append(struct.pack(order + "IIII", seconds, rest // tick, kept, size) + bytes(kept))
    return b"".join(parts)


def block(kind, body, order="<"):
    body += bytes(-len(body) % 4)
    length = struct.pack(order + "I", len(body) + 12)
    return struct.pack(order + "I", kind) + length + body + length


def section(order="<"):
    return block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1), order)


def interface(order="<", resolution=None, offset=None):
    body = struct.pack(order + "HHI", 1, 0, 0)
    body += struct.pack(order + "HH", 2, 3) + b"eth\0"
    if resolution is not None:
        body += struct.pack(order + "HHB3x", 9, 1, resolution)
    if offset is not None:
        body += struct.pack(order + "HHq", 14, 8, offset)
    return block(1, body + bytes(4), order)


def packet(ticks, size, order="<", number=0):
    kept = min(size, 21)
    fields = struct.pack(order + "IIIII", number, ticks >> 32, ticks & 0xFFFFFFFF, kept, size)
    return block(6, fields + bytes(kept), order)


def pcapng(packets, order="<"):
    start = section(order) + interface(order, resolution=9)
    return start + b"".join(packet(time, size, order) for time, size in packets)
