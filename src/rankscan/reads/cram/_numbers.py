"""CRAM's numbers of variable length. In ITF8 and LTF8, leading ones count the bytes that follow."""

import io
from typing import IO, Self

import numpy as np

from rankscan.formats._bgzf import DamagedError
from rankscan.stats._arrays import Bytes
from rankscan.stats._jit import kernel

TRUNCATED_BLOCK = "it ends inside a block, so it is truncated"
_READ_SIZE = 2**20  # bytes
_MAX_ITF8_SIZE = 5  # bytes
_MAX_LTF8_SIZE = 9


class Cursor:
    """Reads on in a stream, and keeps what it has taken for a checksum."""

    def __init__(self, stream: IO[bytes], error_at_end: str = TRUNCATED_BLOCK) -> None:
        self._stream = stream
        self._error_at_end = error_at_end
        self.taken = bytearray()

    @classmethod
    def of(cls, content: bytes) -> Self:
        return cls(io.BytesIO(content), "a block is corrupt: its parts do not fit in its size")

    def take(self, size: int) -> bytes:
        """A little at a time, so that a false size allocates no more than the file holds."""
        if size < 0:
            raise DamagedError(self._error_at_end)
        start = len(self.taken)
        missing = size
        while missing:
            chunk = self._stream.read(min(missing, _READ_SIZE))
            if not chunk:
                raise DamagedError(self._error_at_end)
            self.taken += chunk
            missing -= len(chunk)
        return bytes(self.taken[start:])

    def uint32(self) -> int:
        return int.from_bytes(self.take(4), "little")

    def itf8(self) -> int:
        return self._variable_length(_MAX_ITF8_SIZE)

    def ltf8(self) -> int:
        return self._variable_length(_MAX_LTF8_SIZE)

    def itf8_array(self) -> list[int]:
        return [self.itf8() for _ in range(self.itf8())]

    def byte_array(self) -> bytes:
        return self.take(self.itf8())

    def _variable_length(self, max_size: int) -> int:
        (first,) = self.take(1)
        if first < 0x80:
            return first
        leading_ones = 8 - (first ^ 0xFF).bit_length()
        following = min(leading_ones, max_size - 1)
        rest = self.take(following)
        if max_size == _MAX_ITF8_SIZE and following == 4:
            # The longest ITF8 is signed, and has four bits in its first byte and in its last.
            middle = int.from_bytes(rest[:3])
            unsigned = (first & 15) << 28 | middle << 4 | (rest[3] & 15)
            return (unsigned ^ 2**31) - 2**31
        top_bits = first & (0x7F >> following)
        return top_bits << (8 * following) | int.from_bytes(rest)


def pack_itf8(number: int) -> bytes:
    for following in range(4):
        if number < 2 ** (7 * following + 7):
            leading_ones = (0xFF00 >> following) & 0xFF
            return (leading_ones << (8 * following) | number).to_bytes(following + 1)
    return (0xF << 36 | (number >> 4) << 8 | (number & 15)).to_bytes(_MAX_ITF8_SIZE)


@kernel
def byte(data: Bytes, offset: int) -> int:
    """Zero past the end, so that a reader need only check where it stopped."""
    if offset < len(data):
        return int(np.int64(data[np.uint64(offset)]))
    return 0


@kernel
def itf8(data: Bytes, offset: int) -> tuple[int, int]:
    """The number, and the offset after it."""
    first = byte(data, offset)
    if first < 0x80:
        return first, offset + 1
    following = 1 + int(first >= 0xC0) + int(first >= 0xE0)
    number = first & (0x7F >> following)
    for i in range(following):
        number = number << 8 | byte(data, offset + 1 + i)
    if first < 0xF0:
        return number, offset + 1 + following
    unsigned = number << 4 | (byte(data, offset + 4) & 15)
    return (unsigned ^ 2**31) - 2**31, offset + 5


@kernel
def uint7(data: Bytes, offset: int) -> tuple[int, int]:
    """Seven bits in each byte, the highest first. Returns the number, and the offset after it."""
    number = 0
    for i in range(5):
        value = byte(data, offset + i)
        number = number << 7 | (value & 127)
        if value < 128:
            return number, offset + i + 1
    return 0, len(data) + 1
