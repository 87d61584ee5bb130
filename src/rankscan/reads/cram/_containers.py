"""The frame of a CRAM file: its header, containers and blocks, and their checksums."""

import io
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import deflate
import numpy as np

from rankscan.formats._bgzf import DamagedError
from rankscan.formats._libdeflate import Crc, crc_function
from rankscan.formats._sam import uint32
from rankscan.reads.cram._numbers import TRUNCATED_BLOCK, Cursor, byte, itf8, pack_itf8
from rankscan.stats._arrays import Bytes, Ints
from rankscan.stats._jit import kernel

MAX_HEADER_SIZE = 2**30  # bytes

# How a block is compressed.
RAW = 0
GZIP = 1
RANS_4X8 = 4
RANS_NX16 = 5

# What a block holds.
FILE_HEADER = 0
COMPRESSION_HEADER = 1
SLICE_HEADER = 2
CORE = 5

# The columns of a table of blocks. Offsets are into the container's body.
BLOCK_METHOD = 0
BLOCK_TYPE = 1
BLOCK_ID = 2
BLOCK_START = 3  # of its own header
BLOCK_DATA_START = 4
BLOCK_DATA_END = 5  # where its checksum starts
BLOCK_RAW_SIZE = 6  # bytes, once it is decompressed
BLOCK_COLUMNS = 7

_DEFINITION_SIZE = 26  # bytes
_CHECKSUM_SIZE = 4
_MIN_BLOCK_SIZE = 9
_GZIP_OR_ZLIB = 47  # zlib's wbits
_BAD_CHECKSUM = "a block is corrupt (bad checksum)"


class FileHeader(NamedTuple):
    definition: bytes  # "CRAM", the version and an id
    text: bytes  # the SAM header

    @property
    def major_version(self) -> int:
        return self.definition[4]

    @property
    def has_checksums(self) -> bool:
        """Only version 3 does, and only that is decoded here."""
        return self.major_version == 3

    def packed(self) -> bytes:
        """As a file starts: the definition, then a container of one raw block."""
        content = len(self.text).to_bytes(4, "little") + self.text
        size = pack_itf8(len(content))
        block = self._with_checksum(bytes([RAW, FILE_HEADER, 0]) + size + size + content)
        # Six zeros for its coordinates and its reads, then one block and no landmarks.
        container_head = len(block).to_bytes(4, "little") + bytes(6) + b"\1\0"
        return self.definition + self._with_checksum(container_head) + block

    def _with_checksum(self, data: bytes) -> bytes:
        if not self.has_checksums:
            return data
        return data + deflate.crc32(data).to_bytes(_CHECKSUM_SIZE, "little")


class Container(NamedTuple):
    head: bytes
    body: Bytes
    mean_read_length: float  # bp

    def blocks(self) -> Ints:
        """A table with a row for each."""
        table, end = _list_blocks(self.body)
        if end != len(self.body):
            raise DamagedError("a block is corrupt: it does not fit in its container")
        return table

    def check(self, blocks: Ints) -> None:
        """The checksum of every block, decoded or not."""
        if not _checksums_match(self.body, blocks, crc_function()):
            raise DamagedError(_BAD_CHECKSUM)


def read_file_header(stream: io.BufferedReader) -> FileHeader:
    """Afterwards the stream is at the first container of reads."""
    header = FileHeader(definition=Cursor(stream).take(_DEFINITION_SIZE), text=b"")
    if header.major_version not in (2, 3):
        raise DamagedError(
            f"it states CRAM version {header.major_version}, and only 2 and 3 can be read"
        )
    _, body_size, _ = _read_container_head(stream, header.has_checksums)
    body = Cursor(stream)
    content = Cursor.of(read_header_block(body, header.has_checksums))
    padding = max(body_size - len(body.taken), 0)  # room for the header to grow
    body.take(padding)
    return header._replace(text=content.take(content.uint32()))


def containers(stream: io.BufferedReader) -> Iterator[Container]:
    while stream.peek():
        head, body_size, mean_read_length = _read_container_head(stream, has_checksum=True)
        body = np.empty(body_size, np.uint8)
        if stream.readinto(body.data) < body_size:
            raise DamagedError(TRUNCATED_BLOCK)
        yield Container(head, body, mean_read_length)


def read_header_block(cursor: Cursor, has_checksum: bool = True) -> bytes:
    """The content of a block that describes others."""
    start = len(cursor.taken)
    method, _ = cursor.take(2)
    cursor.itf8()  # its id
    compressed_size = cursor.itf8()
    raw_size = cursor.itf8()
    data = cursor.take(compressed_size)
    if has_checksum:
        _check_since(cursor, start)
    if method == RAW:
        return data
    size_limit = min(max(raw_size, 1), MAX_HEADER_SIZE)
    try:
        return zlib.decompressobj(wbits=_GZIP_OR_ZLIB).decompress(data, size_limit)
    except zlib.error as error:
        cause = "a header in it is corrupt, or is compressed otherwise than with gzip"
        raise DamagedError(cause) from error


def _read_container_head(stream: io.BufferedReader, has_checksum: bool) -> tuple[bytes, int, float]:
    """Its bytes, the size of the container's body, and the mean length of its reads."""
    cursor = Cursor(stream)
    body_size = cursor.uint32()
    cursor.itf8()  # the contig
    cursor.itf8()  # the start
    cursor.itf8()  # the span
    reads = cursor.itf8()
    cursor.ltf8()  # the number of earlier reads
    bases = cursor.ltf8()
    cursor.itf8()  # the number of blocks
    cursor.itf8_array()  # the landmarks
    if has_checksum:
        _check_since(cursor, 0)
    return bytes(cursor.taken), body_size, bases / max(reads, 1)


def _check_since(cursor: Cursor, start: int) -> None:
    """Take the checksum of what the cursor has taken from ``start`` on."""
    computed = deflate.crc32(cursor.taken[start:])
    if computed != cursor.uint32():
        raise DamagedError(_BAD_CHECKSUM)


@kernel
def _list_blocks(body: Bytes) -> tuple[Ints, int]:
    """Also returns where the last one ends, or -1 after a negative size."""
    table = np.empty((64, BLOCK_COLUMNS), np.int64)
    count = offset = 0
    while offset + _MIN_BLOCK_SIZE <= len(body):
        if count == len(table):
            table = np.concatenate((table, table))
        row = table[count]
        row[BLOCK_START] = offset
        row[BLOCK_METHOD] = byte(body, offset)
        row[BLOCK_TYPE] = byte(body, offset + 1)
        row[BLOCK_ID], offset = itf8(body, offset + 2)
        compressed_size, offset = itf8(body, offset)
        row[BLOCK_RAW_SIZE], offset = itf8(body, offset)
        if compressed_size < 0 or row[BLOCK_RAW_SIZE] < 0:
            return table, -1
        row[BLOCK_DATA_START] = offset
        row[BLOCK_DATA_END] = offset + compressed_size
        offset += compressed_size + _CHECKSUM_SIZE
        count += 1
    return table[:count], offset


@kernel
def _checksums_match(body: Bytes, blocks: Ints, crc: Crc) -> bool:
    address = np.int64(body.ctypes.data)
    for i in range(len(blocks)):
        start = blocks[i, BLOCK_START]
        end = blocks[i, BLOCK_DATA_END]
        if crc(0, address + start, end - start) != uint32(body, end):
            return False
    return True
