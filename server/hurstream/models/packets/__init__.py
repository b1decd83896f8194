"""Packet times and sizes from any stream."""

from hurstream.models.packets.stream import Packets, PacketStream, open_packets
from hurstream.models.packets.stream import warm_up as warm_up

__all__ = ["PacketStream", "Packets", "open_packets"]
