"""BGZF, the blocked gzip of BAM and tabix (SAM specification, section 4.1), through libdeflate."""

import io
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import deflate
import numpy as np

from rankscan.formats._atomic import atomic
from rankscan.formats._libdeflate import Gunzip, gunzipper
from rankscan.formats._sam import uint16, uint32
from rankscan.stats._arrays import Bytes, Ints
from rankscan.stats._jit import kernel

_HEADER = bytes.fromhex("1f8b08040000000000ff060042430200")  # up to the block's size
EOF_BLOCK = _HEADER + bytes.fromhex("1b0003000000000000000000")

_MAX_BLOCK_CONTENT = 2**16  # bytes
_WRITTEN_BLOCK_CONTENT = 0xFF00  # bytes; leaves room for data that does not compress
_READ_SIZE = 2**19  # bytes read at a time; their content then fits in the cache of a core
_MAX_GROUP_CONTENT = 2**22  # bytes in one group of blocks

_MAGIC = 0x04088B1F
_SIZE_FIELD_ID = 0x00024342  # "BC", and that its value is two bytes long
_SIZE_FIELD_LENGTH = 6  # bytes, with its id
_EXTRA_LENGTH_OFFSET = 10  # bytes from a block's start
_EXTRA_FIELDS_OFFSET = 12
_FRAME_SIZE = 20  # bytes of a block besides its extra fields and its data

# The columns of a table of the bounds of blocks.
_IN_DATA = 0
_IN_CONTENT = 1

_CORRUPT = "a compressed block is corrupt (bad data or checksum)"
_TRUNCATED = "it ends inside a compressed block, so it is truncated"
_NO_FAULT, _BAD_HEADER, _NO_SIZE, _IMPOSSIBLE_SIZE = range(4)
_FAULTS = {
    _BAD_HEADER: "a compressed block has a corrupt header",
    _NO_SIZE: "a compressed block does not state its size",
    _IMPOSSIBLE_SIZE: "a compressed block states an impossible size",
}


class DamagedError(Exception):
    """The bytes break their format. Whoever knows the file's name makes an InputError of this."""


def compress(data: bytes | memoryview, level: int = 1) -> bytes:
    """Whole blocks that hold the data. A file ends with EOF_BLOCK."""
    output: list[bytes | bytearray] = []
    view = memoryview(data)
    for start in range(0, len(view), _WRITTEN_BLOCK_CONTENT):
        content = view[start : start + _WRITTEN_BLOCK_CONTENT]
        body = deflate.deflate_compress(content, level)
        block_size = _FRAME_SIZE + _SIZE_FIELD_LENGTH + len(body)
        trailer = struct.pack("<II", deflate.crc32(content), len(content))
        output += [_HEADER, struct.pack("<H", block_size - 1), body, trailer]
    return b"".join(output)


def write_indexed(content: IO[bytes], path: Path) -> None:
    """As `bgzip --index` does."""
    with (
        atomic(Path(f"{path}.gzi")) as index,
        atomic(path) as temporary,
        temporary.open("wb") as stream,
    ):
        offsets: list[tuple[int, int]] = []
        while chunk := content.read(_WRITTEN_BLOCK_CONTENT):
            offsets.append((stream.tell(), len(offsets) * _WRITTEN_BLOCK_CONTENT))
            stream.write(compress(chunk))
        stream.write(EOF_BLOCK)
        entries = np.array(offsets[1:], "<u8")  # the first block goes without saying
        index.write_bytes(struct.pack("<Q", len(entries)) + entries.tobytes())


def blocks(stream: io.BufferedReader) -> Iterator[bytes]:
    """The content of one block after another, with no kernel to load.

    After each, the stream is at the start of the next one.
    """
    while stream.peek():
        inflater = zlib.decompressobj(wbits=31)
        content = b""
        while not inflater.eof:
            compressed = stream.peek()
            if not compressed:
                raise DamagedError(_TRUNCATED)
            try:
                content += inflater.decompress(compressed, _MAX_BLOCK_CONTENT + 1)
            except zlib.error as error:
                raise DamagedError(_CORRUPT) from error
            if len(content) > _MAX_BLOCK_CONTENT:
                raise DamagedError(_FAULTS[_IMPOSSIBLE_SIZE])
            stream.read(len(compressed) - len(inflater.unused_data))
        yield content


class BlockGroup(NamedTuple):
    """Whole blocks, which any thread may inflate."""

    data: Bytes
    bounds: Ints  # each block's start, then the last one's end: in the data, and in the content

    @property
    def content_size(self) -> int:
        return int(self.bounds[-1, _IN_CONTENT])

    def inflate_into(self, target: Bytes) -> None:
        gunzip, decompressor = gunzipper()
        if not _inflate(self.data, self.bounds, target, gunzip, decompressor):
            raise DamagedError(_CORRUPT)


def block_groups(stream: io.BufferedReader) -> Iterator[BlockGroup]:
    """The rest of a stream, still compressed."""
    rest = np.empty(0, np.uint8)
    while True:
        data = np.empty(len(rest) + _READ_SIZE, np.uint8)
        data[: len(rest)] = rest
        bytes_read = stream.readinto(data[len(rest) :].data)
        if not bytes_read:
            break
        rest = data[: len(rest) + bytes_read]
        while True:
            bounds, fault = _find_blocks(rest)
            if fault:
                raise DamagedError(_FAULTS[fault])
            if len(bounds) == 1:
                break
            yield BlockGroup(rest, bounds)
            rest = rest[bounds[-1, _IN_DATA] :]
    if len(rest):
        raise DamagedError(_TRUNCATED)


@kernel
def _find_blocks(data: Bytes) -> tuple[Ints, int]:
    """The bounds of one group of whole blocks at the start of the data, and any fault."""
    bounds = np.empty((len(data) // _FRAME_SIZE + 1, 2), np.int64)
    offset = content_size = count = 0
    bounds[0, _IN_DATA] = bounds[0, _IN_CONTENT] = 0
    while offset + _EXTRA_FIELDS_OFFSET <= len(data) and content_size < _MAX_GROUP_CONTENT:
        if uint32(data, offset) != _MAGIC:
            return bounds, _BAD_HEADER
        extra_length = uint16(data, offset + _EXTRA_LENGTH_OFFSET)
        fields_start = offset + _EXTRA_FIELDS_OFFSET
        if fields_start + extra_length > len(data):
            break
        block_size = _stated_size(data, fields_start, fields_start + extra_length)
        if not block_size:
            return bounds, _NO_SIZE
        if block_size < extra_length + _FRAME_SIZE:
            return bounds, _IMPOSSIBLE_SIZE
        if offset + block_size > len(data):
            break
        offset += block_size
        block_content = uint32(data, offset - 4)
        if block_content > _MAX_BLOCK_CONTENT:
            return bounds, _IMPOSSIBLE_SIZE
        count += 1
        content_size += block_content
        bounds[count, _IN_DATA] = offset
        bounds[count, _IN_CONTENT] = content_size
    return bounds[: count + 1], _NO_FAULT


@kernel
def _stated_size(data: Bytes, field: int, fields_end: int) -> int:
    """A block's size in bytes, from among its extra fields; 0 if none of them gives it."""
    while field + _SIZE_FIELD_LENGTH <= fields_end:
        if uint32(data, field) == _SIZE_FIELD_ID:
            return uint16(data, field + 4) + 1
        field += 4 + uint16(data, field + 2)
    return 0


@kernel
def _inflate(data: Bytes, bounds: Ints, target: Bytes, gunzip: Gunzip, decompressor: int) -> bool:
    """Returns whether all blocks were valid."""
    data_address = np.int64(data.ctypes.data)
    target_address = np.int64(target.ctypes.data)
    for block in range(len(bounds) - 1):
        data_start = bounds[block, _IN_DATA]
        content_start = bounds[block, _IN_CONTENT]
        failed = gunzip(
            decompressor,
            data_address + data_start,
            bounds[block + 1, _IN_DATA] - data_start,
            target_address + content_start,
            bounds[block + 1, _IN_CONTENT] - content_start,
            0,
        )
        if failed:
            return False
    return True
