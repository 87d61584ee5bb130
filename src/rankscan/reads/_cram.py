"""Check every block of a CRAM file (CRAM specification, version 3): htslib checks only those that it decodes."""

from collections.abc import Iterator
from typing import IO

import deflate

from rankscan.formats._bgzf import DamagedError

_DEFINITION_SIZE = 26
_PIECE = 2**20


def checked_pieces(stream: IO[bytes]) -> Iterator[bytes]:
    """The file's bytes, each block passed on only once its checksum is found right."""
    definition = stream.read(_DEFINITION_SIZE)
    yield definition
    if definition[4:5] != b"\3":  # no other version has these checksums
        yield from iter(lambda: stream.read(_PIECE), b"")
        return
    is_first = True
    while header := bytearray(stream.read(4)):
        size = int.from_bytes(header, "little")
        _read_container_header(stream, header)
        yield _checked(bytes(header) + _read(stream, 4))
        if is_first:  # the SAM header may be padded, and htslib does check it
            yield _read(stream, size)
            size, is_first = 0, False
        while size > 0:
            block = bytearray(_read(stream, 2))
            _, stored, _ = (_read_number(stream, block) for _ in range(3))
            size -= len(block) + stored + 4
            if size < 0:
                raise DamagedError("a block is corrupt: it does not fit in its container")
            yield _checked(bytes(block) + _read(stream, stored + 4))


def mean_read_length(stream: IO[bytes]) -> float:
    """In the first container of reads; 0 if there is none, or the version is not 3."""
    if stream.read(_DEFINITION_SIZE)[4:5] != b"\3":
        return 0
    while header := bytearray(stream.read(4)):
        size = int.from_bytes(header, "little")
        reads, bases = _read_container_header(stream, header)
        if reads:
            return bases / reads
        stream.seek(4 + size, 1)
    return 0


def _read_container_header(stream: IO[bytes], taken: bytearray) -> tuple[int, int]:
    """From after its size up to its checksum. Returns the numbers of reads and of bases."""
    *_, reads, _, bases, _ = (_read_number(stream, taken, longest) for longest in (5, 5, 5, 5, 9, 9, 5))
    for _ in range(_read_number(stream, taken)):
        _read_number(stream, taken)
    return reads, bases


def _checked(part: bytes) -> bytes:
    if deflate.crc32(memoryview(part)[:-4]) != int.from_bytes(part[-4:], "little"):
        raise DamagedError("a block is corrupt (bad checksum)")
    return part


def _read(stream: IO[bytes], size: int) -> bytes:
    """In pieces, so that a false size allocates no more than the file holds."""
    pieces = []
    while size > 0:
        pieces.append(stream.read(min(size, _PIECE)))
        if not pieces[-1]:
            raise DamagedError("it ends inside a block, so it is truncated")
        size -= len(pieces[-1])
    return b"".join(pieces)


def _read_number(stream: IO[bytes], taken: bytearray, longest: int = 5) -> int:
    """An ITF8 number, or with nine bytes an LTF8. Leading ones count the bytes that follow."""
    (first,) = _read(stream, 1)
    following = min(8 - (first ^ 0xFF).bit_length(), longest - 1)
    rest = _read(stream, following)
    taken += bytes([first]) + rest
    if following == 4 and longest == 5:
        return (first & 15) << 28 | int.from_bytes(rest[:3]) << 4 | rest[3] & 15
    return (first & 0x7F >> following) << 8 * following | int.from_bytes(rest)
