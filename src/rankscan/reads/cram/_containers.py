"""The frame of a CRAM file: its header, containers and blocks, and their checksums."""

import io
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import deflate
import numpy as np

from rankscan.formats._bgzf import DamagedError
from rankscan.formats._bytes import uint32
from rankscan.formats._libdeflate import Crc, crc_function
from rankscan.reads.cram._numbers import Cursor, byte, itf8, pack_itf8
from rankscan.stats._arrays import Bytes, Ints
from rankscan.stats._jit import kernel

RAW, GZIP, RANS_4X8, RANS_NX16 = 0, 1, 4, 5
COMPRESSION_HEADER, SLICE_HEADER, EXTERNAL, CORE = 1, 2, 4, 5
METHOD, TYPE, ID, START, STORED_FROM, STORED_TO, SIZE = range(7)  # columns of a table of blocks
_DEFINITION_SIZE, _CHECKSUM_SIZE, _SMALLEST_BLOCK = 26, 4, 9
_LARGEST_HEADER = 2**30
_BAD_CHECKSUM = "a block is corrupt (bad checksum)"


class Start(NamedTuple):
    definition: bytes
    text: bytes  # the SAM header

    @property
    def has_checksums(self) -> bool:
        """Only version 3 does, and only that is decoded here."""
        return self.definition[4] == 3

    def packed(self) -> bytes:
        def checked(part: bytes) -> bytes:
            return (
                part + deflate.crc32(part).to_bytes(_CHECKSUM_SIZE, "little") * self.has_checksums
            )

        content = len(self.text).to_bytes(4, "little") + self.text
        block = checked(bytes(3) + 2 * pack_itf8(len(content)) + content)
        return (
            self.definition + checked(len(block).to_bytes(4, "little") + bytes(6) + b"\1\0") + block
        )


class Container(NamedTuple):
    head: bytes
    body: Bytes
    read_length: float  # the mean

    def blocks(self) -> Ints:
        table, end = _list_blocks(self.body)
        if end != len(self.body):
            raise DamagedError("a block is corrupt: it does not fit in its container")
        return table

    def check(self, blocks: Ints) -> None:
        """Every block, decoded or not."""
        if not _are_sound(self.body, blocks, crc_function()):
            raise DamagedError(_BAD_CHECKSUM)


def read_start(stream: io.BufferedReader) -> Start:
    start = Start(Cursor(stream).take(_DEFINITION_SIZE), b"")
    if start.definition[4] not in (2, 3):
        raise DamagedError(
            f"it states CRAM version {start.definition[4]}, and only 2 and 3 can be read"
        )
    size, cursor = _read_head(stream, start.has_checksums)[1], Cursor(stream)
    content = Cursor.of(read_small_block(cursor, start.has_checksums))
    cursor.take(max(size - len(cursor.taken), 0))  # room to grow
    return start._replace(text=content.take(int.from_bytes(content.take(4), "little")))


def containers(stream: io.BufferedReader) -> Iterator[Container]:
    while stream.peek():
        head, size, read_length = _read_head(stream, True)
        if stream.readinto((body := np.empty(size, np.uint8)).data) < size:
            raise DamagedError("it ends inside a block, so it is truncated")
        yield Container(head, body, read_length)


def read_small_block(cursor: Cursor, has_checksum: bool = True) -> bytes:
    """The content of a block that describes others."""
    first, (method, _), _ = len(cursor.taken), cursor.take(2), cursor.number()
    stored_size, size = cursor.number(), cursor.number()
    stored = cursor.take(stored_size)
    if has_checksum:
        _check(cursor, first)
    if method == RAW:
        return stored
    try:
        return zlib.decompressobj(wbits=47).decompress(stored, min(max(size, 1), _LARGEST_HEADER))
    except zlib.error as error:
        raise DamagedError(
            "a header in it is corrupt, or is compressed otherwise than with gzip"
        ) from error


def _read_head(stream: io.BufferedReader, has_checksum: bool) -> tuple[bytes, int, float]:
    """Its bytes, the size of the container's body, and the mean length of its reads."""
    cursor = Cursor(stream)
    size = int.from_bytes(cursor.take(4), "little")
    *_, reads, _, bases, _ = [cursor.number(longest) for longest in (5, 5, 5, 5, 9, 9, 5)]
    cursor.numbers()
    if has_checksum:
        _check(cursor, 0)
    return bytes(cursor.taken), size, bases / max(reads, 1)


def _check(cursor: Cursor, first: int) -> None:
    if deflate.crc32(cursor.taken[first:]) != int.from_bytes(cursor.take(_CHECKSUM_SIZE), "little"):
        raise DamagedError(_BAD_CHECKSUM)


@kernel
def _list_blocks(body: Bytes) -> tuple[Ints, int]:
    """Also returns where the last one ends."""
    table, count, at = np.empty((64, SIZE + 1), np.int64), 0, 0
    while at + _SMALLEST_BLOCK <= len(body):
        if count == len(table):
            table = np.concatenate((table, table))
        row = table[count]
        row[METHOD], row[TYPE], row[START] = byte(body, at), byte(body, at + 1), at
        row[ID], at = itf8(body, at + 2)
        stored, at = itf8(body, at)
        row[SIZE], at = itf8(body, at)
        if stored < 0 or row[SIZE] < 0:
            return table, -1
        row[STORED_FROM], row[STORED_TO] = at, at + stored
        count, at = count + 1, at + stored + _CHECKSUM_SIZE
    return table[:count], at


@kernel
def _are_sound(body: Bytes, blocks: Ints, crc: Crc) -> bool:
    for i in range(len(blocks)):
        start, end = blocks[i, START], blocks[i, STORED_TO]
        if crc(0, np.int64(body.ctypes.data) + start, end - start) != uint32(body, end):
            return False
    return True
