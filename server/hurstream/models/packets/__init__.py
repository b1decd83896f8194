"""Packet times and sizes from any stream."""

from hurstream.models.packets.stream import Packets, PacketStream, open_packets

__all__ = ["PacketStream", "Packets", "open_packets"]
