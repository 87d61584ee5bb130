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
from rankscan.formats._bytes import uint16, uint32
from rankscan.formats._libdeflate import Gunzip, gunzipper
from rankscan.stats._arrays import Bytes, Ints
from rankscan.stats._jit import kernel

_HEADER = bytes.fromhex("1f8b08040000000000ff060042430200")
EOF_BLOCK = _HEADER + bytes.fromhex("1b0003000000000000000000")
_LARGEST_BLOCK = 2**16
_WRITTEN_BLOCK = 0xFF00  # leaves room for data that does not compress
_PACKED_SIZE = 2**19  # bytes read at a time; their content then fits in the cache of a core
_INFLATED_SIZE = 2**22  # at most, of one pack
_MAGIC, _SIZE_FIELD = 0x04088B1F, 0x00024342  # the latter is "BC", two bytes long
_FIELDS_AT, _AROUND_FIELDS = 12, 20  # bytes
_CORRUPT = "a compressed block is corrupt (bad data or checksum)"
_TRUNCATED = "it ends inside a compressed block, so it is truncated"
_SOUND, _BAD_HEADER, _NO_SIZE, _IMPOSSIBLE_SIZE = range(4)
_FAULTS = ("", "has a corrupt header", "does not state its size", "states an impossible size")


class DamagedError(Exception):
    """The bytes break their format. Whoever knows the file's name turns this into an InputError."""


def compress(data: bytes | memoryview, level: int = 1) -> bytes:
    """Whole blocks that hold the data. A file ends with EOF_BLOCK."""
    parts: list[bytes | bytearray] = []
    view = memoryview(data)
    for start in range(0, len(view), _WRITTEN_BLOCK):
        piece = view[start : start + _WRITTEN_BLOCK]
        body = deflate.deflate_compress(piece, level)
        trailer = struct.pack("<II", deflate.crc32(piece), len(piece))
        parts += [_HEADER, struct.pack("<H", len(body) + 25), body, trailer]
    return b"".join(parts)


def write_indexed(content: IO[bytes], path: Path) -> None:
    """As `bgzip --index` does."""
    with (
        atomic(Path(f"{path}.gzi")) as index,
        atomic(path) as temporary,
        temporary.open("wb") as stream,
    ):
        starts: list[tuple[int, int]] = []
        while piece := content.read(_WRITTEN_BLOCK):
            starts.append((stream.tell(), len(starts) * _WRITTEN_BLOCK))
            stream.write(compress(piece))
        stream.write(EOF_BLOCK)
        index.write_bytes(
            struct.pack("<Q", len(starts[1:])) + np.array(starts[1:], "<u8").tobytes()
        )


def blocks(stream: io.BufferedReader) -> Iterator[bytes]:
    """The content of one block after another, with no kernel to load. After each, the stream is at the next one."""
    while stream.peek():
        inflater, content = zlib.decompressobj(wbits=31), b""
        while not inflater.eof:
            if not (packed := stream.peek()):
                raise DamagedError(_TRUNCATED)
            try:
                content += inflater.decompress(packed, _LARGEST_BLOCK + 1)
            except zlib.error as error:
                raise DamagedError(_CORRUPT) from error
            if len(content) > _LARGEST_BLOCK:
                raise DamagedError(f"a compressed block {_FAULTS[_IMPOSSIBLE_SIZE]}")
            stream.read(len(packed) - len(inflater.unused_data))
        yield content


class Pack(NamedTuple):
    """Whole blocks, which any thread may inflate."""

    data: Bytes
    edges: Ints  # for each block's start and the last one's end: its place in the data, and in their content

    @property
    def size(self) -> int:
        return int(self.edges[-1, 1])

    def inflate_into(self, target: Bytes) -> None:
        if not _inflate(self.data, self.edges, target, *gunzipper()):
            raise DamagedError(_CORRUPT)


def packs(stream: io.BufferedReader) -> Iterator[Pack]:
    rest = np.empty(0, np.uint8)
    while True:
        data = np.empty(len(rest) + _PACKED_SIZE, np.uint8)
        data[: len(rest)] = rest
        if not (fresh := stream.readinto(data[len(rest) :].data)):
            break
        rest = data[: len(rest) + fresh]
        while True:
            edges, fault = _find_blocks(rest)
            if fault:
                raise DamagedError(f"a compressed block {_FAULTS[fault]}")
            if len(edges) == 1:
                break
            yield Pack(rest, edges)
            rest = rest[edges[-1, 0] :]
    if len(rest):
        raise DamagedError(_TRUNCATED)


@kernel
def _find_blocks(data: Bytes) -> tuple[Ints, int]:
    edges = np.empty((len(data) // _AROUND_FIELDS + 1, 2), np.int64)
    at = total = count = fault = _SOUND
    edges[0, 0] = edges[0, 1] = 0
    while at + _FIELDS_AT <= len(data) and total < _INFLATED_SIZE:
        field, extra = at + _FIELDS_AT, uint16(data, at + _FIELDS_AT - 2)
        fields_end = field + extra
        if uint32(data, at) != _MAGIC:
            fault = _BAD_HEADER
        if fault or fields_end > len(data):
            break
        while field + 6 <= fields_end and uint32(data, field) != _SIZE_FIELD:
            field += 4 + uint16(data, field + 2)
        size = uint16(data, field + 4) + 1 if field + 6 <= fields_end else 0
        if size < extra + _AROUND_FIELDS:
            fault = _IMPOSSIBLE_SIZE if size else _NO_SIZE
        if fault or at + size > len(data):
            break
        at += size
        if uint32(data, at - 4) > _LARGEST_BLOCK:
            fault = _IMPOSSIBLE_SIZE
            break
        count, total = count + 1, total + uint32(data, at - 4)
        edges[count, 0], edges[count, 1] = at, total
    return edges[: count + 1], fault


@kernel
def _inflate(data: Bytes, edges: Ints, target: Bytes, gunzip: Gunzip, decompressor: int) -> bool:
    source_at, target_at = np.int64(data.ctypes.data), np.int64(target.ctypes.data)
    for i in range(len(edges) - 1):
        size, wanted = edges[i + 1, 0] - edges[i, 0], edges[i + 1, 1] - edges[i, 1]
        if gunzip(decompressor, source_at + edges[i, 0], size, target_at + edges[i, 1], wanted, 0):
            return False
    return True
