"""How a qdisc counts a packet's length: by its rate's link layer, and by its size table."""

import math
import struct
from typing import NamedTuple

ETHERNET, ATM = 1, 2
CELL_BYTES, CELL_PAYLOAD = 53, 48  # of ATM

_RATE = struct.Struct("xBH2xHI")
_TABLE = struct.Struct("BBhiIIII")


class RateSpec(NamedTuple):
    rate: int  # bytes a second; 32 bits of it, and the rest is in another attribute
    overhead: int = 0  # bytes that each packet counts for beyond its length
    least: int = 0  # bytes that a packet counts for, which tc calls `mpu`
    link_layer: int = ETHERNET

    @classmethod
    def read(cls, packed: bytes, long_rate: bytes | None) -> "RateSpec":
        layer, overhead, least, rate = _RATE.unpack_from(packed)
        return cls(struct.unpack("Q", long_rate)[0] if long_rate else rate, overhead, least, layer)

    def packed(self) -> bytes:
        return _RATE.pack(self.link_layer, self.overhead, self.least, min(self.rate, 2**32 - 1))

    def counted(self, length: int) -> int:
        """The bytes that a packet counts for."""
        return _counted(length + self.overhead, self.least, self.link_layer)

    def length(self, counted: int) -> int:
        """The longest packet that counts for so many bytes, rounded up to a whole cell."""
        if self.link_layer == ATM:
            counted = math.ceil(counted / CELL_BYTES) * CELL_PAYLOAD
        return max(counted - self.overhead, 0)

    def words(self) -> str:
        """For tc, all but the rate."""
        return _words(self.overhead, self.least, self.link_layer)


class SizeTable(NamedTuple):
    """tc's `stab`. Any change of a qdisc that does not bring it again removes it."""

    cell_log: int
    size_log: int
    cell_align: int
    overhead: int
    link_layer: int
    least: int
    longest: int
    cells: int

    @classmethod
    def read(cls, packed: bytes) -> "SizeTable":
        return cls(*_TABLE.unpack_from(packed))

    def packed(self) -> bytes:
        return _TABLE.pack(*self)

    def entries(self) -> bytes:
        """The kernel shows only the settings, from which tc made these."""
        lengths = (cell + 1 << self.cell_log for cell in range(self.cells))
        sizes = (_counted(n, self.least, self.link_layer) >> self.size_log for n in lengths)
        return struct.pack(f"{self.cells}H", *sizes)

    def words(self) -> str:
        shape = f" mtu {self.longest} tsize {self.cells}" if self.cells else ""
        return " stab" + _words(self.overhead, self.least, self.link_layer) + shape


def _counted(length: int, least: int, link_layer: int) -> int:
    length = max(length, least)
    return math.ceil(length / CELL_PAYLOAD) * CELL_BYTES if link_layer == ATM else length


def _words(overhead: int, least: int, link_layer: int) -> str:
    given = {"overhead": overhead, "mpu": least, "linklayer": link_layer == ATM and "atm"}
    return "".join(f" {word} {value}" for word, value in given.items() if value)
