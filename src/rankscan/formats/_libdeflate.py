"""libdeflate for kernels, which call it with addresses: it needs no copy, and not the GIL."""

import ctypes
import threading
import weakref
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import deflate

# Takes the decompressor, the source and its size, the target and its exact size, and 0.
# Returns 0 if the data and their checksum are valid.
Gunzip = Callable[[int, Any, int, Any, int, int], int]
# Takes 0, the source and its size.
Crc = Callable[[int, int, int], int]

_WORD = ctypes.c_ssize_t  # an address or a size
_GUNZIP = ctypes.CFUNCTYPE(ctypes.c_int, _WORD, _WORD, _WORD, _WORD, _WORD, _WORD)
_CRC = ctypes.CFUNCTYPE(ctypes.c_uint32, ctypes.c_uint32, _WORD, _WORD)
_ALLOCATE = ctypes.CFUNCTYPE(_WORD)
_FREE = ctypes.CFUNCTYPE(None, _WORD)
_PER_THREAD = threading.local()


class _Library(NamedTuple):
    gunzip: Gunzip
    crc: Crc
    allocate: Callable[[], int]
    free: Callable[[int], None]


def gunzipper() -> tuple[Gunzip, int]:
    """The function, and its first argument for this thread."""
    if not hasattr(_PER_THREAD, "decompressor"):
        _PER_THREAD.decompressor = _Decompressor()
    return _library().gunzip, _PER_THREAD.decompressor.address


def crc_function() -> Crc:
    return _library().crc


class _Decompressor:
    def __init__(self) -> None:
        self.address = _library().allocate()
        if not self.address:
            raise MemoryError
        weakref.finalize(self, _library().free, self.address)


@cache
def _library() -> _Library:
    try:
        extension = ctypes.CDLL(deflate._deflate.__file__)
        return _Library(
            gunzip=_GUNZIP(("libdeflate_gzip_decompress", extension)),
            crc=_CRC(("libdeflate_crc32", extension)),
            allocate=_ALLOCATE(("libdeflate_alloc_decompressor", extension)),
            free=_FREE(("libdeflate_free_decompressor", extension)),
        )
    except (AttributeError, OSError):  # a build that keeps its symbols to itself
        return _Library(
            gunzip=_GUNZIP(_gunzip_in_python),
            crc=_CRC(_crc_in_python),
            allocate=lambda: 1,
            free=lambda address: None,
        )


def _gunzip_in_python(
    decompressor: int,
    source: int,
    source_size: int,
    target: int,
    target_size: int,
    unused: int,
) -> int:
    try:
        compressed = ctypes.string_at(source, source_size)
        content = bytes(deflate.gzip_decompress(compressed, target_size))
    except (deflate.DeflateError, ValueError, MemoryError):
        return 1
    ctypes.memmove(target, content, min(len(content), target_size))
    return 0 if len(content) == target_size else 1


def _crc_in_python(initial: int, source: int, size: int) -> int:
    return deflate.crc32(ctypes.string_at(source, size), initial)
