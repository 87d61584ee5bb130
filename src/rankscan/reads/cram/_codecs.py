"""Decompress blocks. Around its entropy coder, rANS Nx16 may stripe, pack bits and count runs.

Each kernel fills its target exactly, and returns whether the data were valid.
"""

import numpy as np

from rankscan.formats._bgzf import DamagedError
from rankscan.formats._libdeflate import Gunzip, gunzipper
from rankscan.reads.cram._containers import (
    BLOCK_DATA_END,
    BLOCK_DATA_START,
    BLOCK_METHOD,
    BLOCK_RAW_SIZE,
    GZIP,
    RANS_4X8,
    RANS_NX16,
    RAW,
)
from rankscan.reads.cram._numbers import byte, uint7
from rankscan.reads.cram._rans import decode_4x8, decode_nx16_order_0, decode_nx16_order_1
from rankscan.stats._arrays import Bytes, Ints
from rankscan.stats._jit import kernel

KNOWN_METHODS = frozenset((RAW, GZIP, RANS_4X8, RANS_NX16))

# The flags of rANS Nx16, named as in the specification.
_ORDER_1 = 1
_N32 = 4  # 32 interleaved states, not 4
_STRIPE = 8
_NO_SIZE = 16
_CAT = 32  # not entropy coded
_RLE = 64
_PACK = 128

_MAX_RUN_SYMBOLS_SIZE = 257  # bytes: the number of symbols that have runs, and each of them
_MAX_PACKED_ALPHABET = 16  # symbols


def decompress_blocks(body: Bytes, blocks: Ints) -> tuple[Bytes, Ints]:
    """The content of these blocks end to end, and their bounds in it."""
    bounds = np.zeros(len(blocks) + 1, np.int64)
    blocks[:, BLOCK_RAW_SIZE].cumsum(out=bounds[1:])
    content = np.empty(bounds[-1], np.uint8)
    gunzip, decompressor = gunzipper()
    if not _decompress_each(body, blocks, content, bounds, gunzip, decompressor):
        raise DamagedError("a block is corrupt (bad data)")
    return content, bounds


@kernel
def _decompress_each(
    body: Bytes, blocks: Ints, content: Bytes, bounds: Ints, gunzip: Gunzip, decompressor: int
) -> bool:
    for i in range(len(blocks)):
        method = blocks[i, BLOCK_METHOD]
        data = body[blocks[i, BLOCK_DATA_START] : blocks[i, BLOCK_DATA_END]]
        target = content[bounds[i] : bounds[i + 1]]
        if not len(target):
            continue
        if method == GZIP:
            data_address = np.int64(data.ctypes.data)
            target_address = np.int64(target.ctypes.data)
            failed = gunzip(decompressor, data_address, len(data), target_address, len(target), 0)
            is_valid = not failed
        elif method == RANS_NX16 and byte(data, 0) & _STRIPE:
            is_valid = _decode_striped(data, target)
        elif method == RANS_NX16:
            is_valid = _decode_nx16(data, target)
        elif method == RANS_4X8:
            is_valid = decode_4x8(data, target)
        else:
            is_valid = _copy(data, target)
        if not is_valid:
            return False
    return True


@kernel
def _copy(data: Bytes, target: Bytes) -> bool:
    for i in range(min(len(data), len(target))):
        target[i] = data[i]
    return len(data) >= len(target)


@kernel
def _skip_flags_and_size(data: Bytes) -> int:
    """The offset after them."""
    if byte(data, 0) & _NO_SIZE:
        return 1
    _, offset = uint7(data, 1)
    return offset


@kernel
def _decode_striped(data: Bytes, target: Bytes) -> bool:
    """Of n stripes, each holds every nth byte. Their compressed sizes all come before them."""
    offset = _skip_flags_and_size(data)
    stripes = byte(data, offset)
    size_offset = offset = offset + 1
    for _ in range(stripes):
        _, offset = uint7(data, offset)
    for stripe in range(stripes):
        compressed_size, size_offset = uint7(data, size_offset)
        stripe_size = (len(target) - stripe + stripes - 1) // stripes
        decoded = np.empty(stripe_size, np.uint8)
        if not _decode_nx16(data[offset : offset + compressed_size], decoded):
            return False
        for i in range(stripe_size):
            target[i * stripes + stripe] = decoded[i]
        offset += compressed_size
    return stripes > 0


@kernel
def _decode_nx16(data: Bytes, target: Bytes) -> bool:
    """The entropy coder gives literals, their runs give packed bytes, and those the target."""
    flags = byte(data, 0)
    if flags & _STRIPE:  # within a stripe
        return False
    offset = _skip_flags_and_size(data)
    state_count = 32 if flags & _N32 else 4

    packed = target
    alphabet = data[:0]
    if flags & _PACK:
        alphabet = data[offset + 1 : offset + 1 + byte(data, offset)]
        size, offset = uint7(data, offset + 1 + len(alphabet))
        packed = np.empty(min(size, len(target)), np.uint8)

    literals = packed
    runs = data[:0]
    if flags & _RLE:
        size_and_flag, offset = uint7(data, offset)
        runs_size = size_and_flag // 2
        are_runs_raw = size_and_flag & 1
        size, offset = uint7(data, offset)
        literals = np.empty(min(size, len(packed)), np.uint8)
        # After the symbols that have runs comes a byte or less for each packed one.
        runs = np.empty(min(runs_size, _MAX_RUN_SYMBOLS_SIZE + len(packed)), np.uint8)
        if are_runs_raw:
            stored_size = runs_size
            is_valid = _copy(data[offset:], runs)
        else:
            stored_size, offset = uint7(data, offset)
            is_valid = decode_nx16_order_0(data[offset : offset + stored_size], state_count, runs)
        if not is_valid:
            return False
        offset += stored_size

    if not _decode_entropy(data[offset:], flags, state_count, literals):
        return False
    if flags & _RLE and not _expand_runs(literals, runs, packed):
        return False
    if flags & _PACK:
        return _unpack_bits(packed, alphabet, target)
    return True


@kernel
def _decode_entropy(data: Bytes, flags: int, state_count: int, target: Bytes) -> bool:
    if flags & _CAT or not len(target):
        return _copy(data, target)
    if flags & _ORDER_1:
        return decode_nx16_order_1(data, state_count, target)
    return decode_nx16_order_0(data, state_count, target)


@kernel
def _expand_runs(literals: Bytes, runs: Bytes, target: Bytes) -> bool:
    """``runs`` lists the symbols that have runs, and then the repeats of each such literal."""
    symbol_count = byte(runs, 0) or 256
    has_runs = np.zeros(256, np.uint8)
    for i in range(symbol_count):
        has_runs[byte(runs, 1 + i)] = 1
    offset = 1 + symbol_count
    filled = 0
    for symbol in literals:
        repeats = 0
        if has_runs[symbol]:
            repeats, offset = uint7(runs, offset)
        if filled + repeats >= len(target):
            return False
        for i in range(repeats + 1):
            target[filled + i] = symbol
        filled += repeats + 1
    return filled == len(target)


@kernel
def _unpack_bits(packed: Bytes, alphabet: Bytes, target: Bytes) -> bool:
    bits = _bits_per_symbol(len(alphabet))
    mask = (1 << bits) - 1
    for i in range(len(target)):
        first_bit = i * bits
        code = (byte(packed, first_bit >> 3) >> (first_bit & 7)) & mask
        target[i] = byte(alphabet, code)
    has_enough_bits = len(target) * bits <= 8 * len(packed)
    return has_enough_bits and 0 < len(alphabet) <= _MAX_PACKED_ALPHABET


@kernel
def _bits_per_symbol(alphabet_size: int) -> int:
    if alphabet_size <= 1:
        return 0
    if alphabet_size == 2:
        return 1
    return 2 if alphabet_size <= 4 else 4
