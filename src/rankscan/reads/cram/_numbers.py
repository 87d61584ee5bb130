"""CRAM's numbers of variable length. In ITF8 and LTF8, leading ones count the bytes that follow."""

import io
from typing import IO, Self

import numpy as np

from rankscan.formats._bgzf import DamagedError
from rankscan.stats._arrays import Bytes
from rankscan.stats._jit import kernel

_PIECE = 2**20


class Cursor:
    """Reads on in a stream, and keeps what it took for a checksum."""

    def __init__(
        self, stream: IO[bytes], at_end: str = "it ends inside a block, so it is truncated"
    ) -> None:
        self._stream, self._at_end, self.taken = stream, at_end, bytearray()

    @classmethod
    def of(cls, content: bytes) -> Self:
        return cls(io.BytesIO(content), "a block is corrupt: its parts do not fit in its size")

    def take(self, size: int) -> bytes:
        """In pieces, so that a false size allocates no more than the file holds."""
        start = len(self.taken)
        while (missing := start + size - len(self.taken)) != 0:
            if missing < 0 or not (piece := self._stream.read(min(missing, _PIECE))):
                raise DamagedError(self._at_end)
            self.taken += piece
        return bytes(self.taken[start:])

    def number(self, longest: int = 5) -> int:
        """An ITF8 number, or with nine bytes an LTF8."""
        (first,) = self.take(1)
        if first < 0x80:
            return first
        following = min(8 - (first ^ 0xFF).bit_length(), longest - 1)
        rest = self.take(following)
        if following == 4 and longest == 5:
            return (
                ((first & 15) << 28 | int.from_bytes(rest[:3]) << 4 | rest[3] & 15) ^ 2**31
            ) - 2**31
        return (first & 0x7F >> following) << 8 * following | int.from_bytes(rest)

    def numbers(self) -> list[int]:
        return [self.number() for _ in range(self.number())]

    def sized(self) -> bytes:
        return self.take(self.number())


def pack_itf8(number: int) -> bytes:
    for following in range(4):
        if number < 2 ** (7 * following + 7):
            return ((0xFF00 >> following & 0xFF) << 8 * following | number).to_bytes(following + 1)
    return (0xF << 36 | number >> 4 << 8 | number & 15).to_bytes(5)


@kernel
def byte(data: Bytes, at: int) -> int:
    """Zero past the end, so that a reader need only check where it stopped."""
    return int(np.int64(data[np.uint64(at)])) if at < len(data) else 0


@kernel
def itf8(data: Bytes, at: int) -> tuple[int, int]:
    """The number, and the place after it."""
    first = byte(data, at)
    if first < 0x80:
        return first, at + 1
    following = 1 + int(first >= 0xC0) + int(first >= 0xE0)
    number = first & (0x7F >> following)
    for i in range(following):
        number = number << 8 | byte(data, at + 1 + i)
    if first < 0xF0:
        return number, at + 1 + following
    return ((number << 4 | byte(data, at + 4) & 15) ^ 2**31) - 2**31, at + 5


@kernel
def uint7(data: Bytes, at: int) -> tuple[int, int]:
    """Seven bits in each byte, the highest first. Returns the number, and the place after it."""
    number = 0
    for i in range(5):
        number = number << 7 | byte(data, at + i) & 127
        if byte(data, at + i) < 128:
            return number, at + i + 1
    return 0, len(data) + 1
