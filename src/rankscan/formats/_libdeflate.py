"""libdeflate for kernels, which call it with addresses: so it needs no copy, and never waits for the GIL."""

import ctypes
import threading
import weakref
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import deflate

_WORD = ctypes.c_ssize_t  # an address or a size
_GUNZIP = ctypes.CFUNCTYPE(ctypes.c_int, *[_WORD] * 6)
_CRC = ctypes.CFUNCTYPE(ctypes.c_uint32, ctypes.c_uint32, _WORD, _WORD)
_OWN = threading.local()

# Decompressor, source and its size, target and its exact size, and 0. Returns 0 if data and checksum are sound.
Gunzip = Callable[[int, Any, int, Any, int, int], int]
Crc = Callable[[int, int, int], int]  # 0, source and its size


class _Library(NamedTuple):
    gunzip: Gunzip
    crc: Crc
    allocate: Callable[[], int]
    free: Callable[[int], None]


@cache
def _library() -> _Library:
    try:
        built = ctypes.CDLL(deflate._deflate.__file__)
        return _Library(
            _GUNZIP(("libdeflate_gzip_decompress", built)),
            _CRC(("libdeflate_crc32", built)),
            ctypes.CFUNCTYPE(_WORD)(("libdeflate_alloc_decompressor", built)),
            ctypes.CFUNCTYPE(None, _WORD)(("libdeflate_free_decompressor", built)),
        )
    except (AttributeError, OSError):  # a build that keeps its symbols to itself
        return _Library(
            _GUNZIP(_gunzip_in_python), _CRC(_crc_in_python), lambda: 1, lambda address: None
        )


def _gunzip_in_python(
    decompressor: int, source: int, size: int, target: int, wanted: int, unused: int
) -> int:
    try:
        content = bytes(deflate.gzip_decompress(ctypes.string_at(source, size), wanted))
    except (deflate.DeflateError, ValueError, MemoryError):
        return 1
    ctypes.memmove(target, content, min(len(content), wanted))
    return int(len(content) != wanted)


def _crc_in_python(start: int, source: int, size: int) -> int:
    return deflate.crc32(ctypes.string_at(source, size), start)


class _Decompressor:
    def __init__(self) -> None:
        if not (address := _library().allocate()):
            raise MemoryError
        self.address = address
        weakref.finalize(self, _library().free, address)


def gunzipper() -> tuple[Gunzip, int]:
    """The function, and its first argument for this thread."""
    if not hasattr(_OWN, "decompressor"):
        _OWN.decompressor = _Decompressor()
    return _library().gunzip, _OWN.decompressor.address


def crc_function() -> Crc:
    return _library().crc
