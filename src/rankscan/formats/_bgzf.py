"""BGZF, the blocked gzip of BAM and tabix (SAM specification, section 4.1), through libdeflate."""

import io
import struct
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import cycle
from typing import IO, TypeVar, cast

import deflate
import numpy as np

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_HEADER = bytes.fromhex("1f8b08040000000000ff060042430200")
EOF_BLOCK = _HEADER + bytes.fromhex("1b0003000000000000000000")
_LARGEST_BLOCK = 2**16
_WRITTEN_BLOCK = 0xFF00  # leaves room for data that does not compress
_READ_SIZE = 2**20
_CHUNK_SIZE = 2**21
_START = struct.Struct("<I6xHIH")
_SIZE = struct.Struct("<I")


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


def inflate(stream: IO[bytes], threads: int = 1) -> Iterator[memoryview]:
    """The stream's content in order, in chunks. A chunk is valid only until the next is asked for."""
    # Buffers are reused because the page faults of fresh ones cost a tenth of the inflating.
    buffers = cycle([memoryview(bytearray(_CHUNK_SIZE)) for _ in range(_ahead(threads) + 1)])
    return in_order(_inflate_batch, zip(_batches(stream), buffers, strict=False), threads)


def in_order(function: Callable[[_Item], _Result], items: Iterable[_Item], threads: int) -> Iterator[_Result]:
    """``map`` on threads, never more than a few items ahead of the consumer."""
    if threads == 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[_Result]] = deque()
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > _ahead(threads):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def _ahead(threads: int) -> int:
    return 0 if threads == 1 else 2 * threads


def _inflate_batch(task: tuple[list[memoryview], memoryview]) -> memoryview:
    blocks, buffer = task
    filled = 0
    for block in blocks:
        try:
            content = deflate.gzip_decompress(block)
        except (deflate.DeflateError, ValueError) as error:
            raise DamagedError("a compressed block is corrupt (bad data or checksum)") from error
        buffer[filled : filled + len(content)] = content
        filled += len(content)
    return buffer[:filled]


def _batches(stream: IO[bytes]) -> Iterator[list[memoryview]]:
    """Lists of whole blocks, each list inflating to at most one chunk."""
    batch: list[memoryview] = []
    total, rest = 0, memoryview(b"")
    while data := _read_on(stream, rest):
        at = 0
        while size := _block_size(data, at):
            (inflated,) = _SIZE.unpack_from(data, at + size - 4)
            if inflated > _LARGEST_BLOCK:
                raise DamagedError("a compressed block states an impossible size")
            if total + inflated > _CHUNK_SIZE or len(batch) > 256:
                yield batch
                batch, total = [], 0
            if inflated or size > len(EOF_BLOCK):
                batch.append(data[at : at + size])
            total += inflated
            at += size
        rest = data[at:]
    if rest:
        raise DamagedError("it ends inside a compressed block, so it is truncated")
    yield batch


def _read_on(stream: IO[bytes], rest: memoryview) -> memoryview:
    """What was left over and then more of the stream, read straight into place; nothing at the stream's end."""
    data = np.empty(len(rest) + _READ_SIZE, np.uint8).data
    data[: len(rest)] = rest
    fresh = cast(io.RawIOBase, stream).readinto(data[len(rest) :])
    return data[: len(rest) + fresh if fresh else 0]


def _block_size(data: memoryview, at: int) -> int:
    """The size of the block that starts here, or 0 if the data do not hold all of it."""
    if len(data) - at < _START.size:
        return 0
    magic, extra, field, size = _START.unpack_from(data, at)
    if magic != 0x04088B1F:
        raise DamagedError("a compressed block has a corrupt header")
    field_at, fields_end = at + 12, at + 12 + extra
    while field != 0x00024342:  # "BC", two bytes long; other fields may come before it
        field_at += 4 + (field >> 16)
        if field_at + 6 > fields_end:
            raise DamagedError("a compressed block does not state its size")
        if field_at + 6 > len(data):
            return 0
        field, size = struct.unpack_from("<IH", data, field_at)
    if size + 1 < extra + 20:
        raise DamagedError("a compressed block states an impossible size")
    return size + 1 if at + size < len(data) else 0
