"""Blocks to their content. Around its entropy coder, rANS Nx16 may stripe, pack bits and count runs.

Each kernel fills its target exactly, and returns whether the data were sound.
"""

import numpy as np

from rankscan.formats._bgzf import DamagedError
from rankscan.formats._libdeflate import Gunzip, gunzipper
from rankscan.reads.cram._containers import (
    GZIP,
    METHOD,
    RANS_4X8,
    RANS_NX16,
    RAW,
    SIZE,
    STORED_FROM,
    STORED_TO,
)
from rankscan.reads.cram._numbers import byte, uint7
from rankscan.reads.cram._rans import decode_4x8, decode_order_0, decode_order_1
from rankscan.stats._arrays import Bytes, Ints
from rankscan.stats._jit import kernel

KNOWN_METHODS = frozenset((RAW, GZIP, RANS_4X8, RANS_NX16))
_ORDER_1, _WIDE, _STRIPED, _NO_SIZE, _STORED, _RUNS, _PACKED = 1, 4, 8, 16, 32, 64, 128


def unpack(body: Bytes, blocks: Ints) -> tuple[Bytes, Ints]:
    """The content of these blocks end to end, and where each starts."""
    edges = np.zeros(len(blocks) + 1, np.int64)
    content = np.empty(blocks[:, SIZE].cumsum(out=edges[1:])[-1], np.uint8)
    if not _unpack_each(body, blocks, content, edges, *gunzipper()):
        raise DamagedError("a block is corrupt (bad data)")
    return content, edges


@kernel
def _unpack_each(
    body: Bytes, blocks: Ints, content: Bytes, edges: Ints, gunzip: Gunzip, decompressor: int
) -> bool:
    for i in range(len(blocks)):
        method, data = blocks[i, METHOD], body[blocks[i, STORED_FROM] : blocks[i, STORED_TO]]
        target = content[edges[i] : edges[i + 1]]
        if not len(target):
            continue
        if method == GZIP:
            source_at, target_at = np.int64(data.ctypes.data), np.int64(target.ctypes.data)
            is_sound = not gunzip(decompressor, source_at, len(data), target_at, len(target), 0)
        elif method == RANS_NX16:
            is_sound = (
                _unstripe(data, target) if byte(data, 0) & _STRIPED else _decode_nx16(data, target)
            )
        else:
            is_sound = decode_4x8(data, target) if method == RANS_4X8 else _copy(data, target)
        if not is_sound:
            return False
    return True


@kernel
def _copy(data: Bytes, target: Bytes) -> bool:
    for i in range(min(len(data), len(target))):
        target[i] = data[i]
    return len(data) >= len(target)


@kernel
def _after_size(data: Bytes) -> int:
    return 1 if byte(data, 0) & _NO_SIZE else uint7(data, 1)[1]


@kernel
def _unstripe(data: Bytes, target: Bytes) -> bool:
    stripes, sizes_at = byte(data, _after_size(data)), _after_size(data) + 1
    at = sizes_at
    for _ in range(stripes):
        at = uint7(data, at)[1]
    for stripe in range(stripes):
        stored, sizes_at = uint7(data, sizes_at)
        part = np.empty((len(target) + stripes - 1 - stripe) // stripes, np.uint8)
        if not _decode_nx16(data[at : at + stored], part):
            return False
        for i in range(len(part)):
            target[i * stripes + stripe] = part[i]
        at += stored
    return stripes > 0


@kernel
def _decode_nx16(data: Bytes, target: Bytes) -> bool:
    flags, at = byte(data, 0), _after_size(data)
    lanes, packed, alphabet, runs = 32 if flags & _WIDE else 4, target, data[:0], data[:0]
    if flags & _PACKED:
        alphabet = data[at + 1 : at + 1 + byte(data, at)]
        size, at = uint7(data, at + 1 + len(alphabet))
        packed = np.empty(min(size, len(target)), np.uint8)
    literals = packed
    if flags & _RUNS:
        doubled, at = uint7(data, at)
        size, at = uint7(data, at)
        literals = np.empty(min(size, len(packed)), np.uint8)
        stored, at = (doubled // 2, at) if doubled & 1 else uint7(data, at)
        runs = np.empty(
            min(doubled // 2, len(packed) + 257), np.uint8
        )  # its symbols, and a byte or less for each
        if not (
            _copy(data[at:], runs)
            if doubled & 1
            else decode_order_0(data[at : at + stored], lanes, runs)
        ):
            return False
        at += stored
    if flags & _STORED or not len(literals):
        is_sound = _copy(data[at:], literals)
    elif flags & _ORDER_1:
        is_sound = decode_order_1(data[at:], lanes, literals)
    else:
        is_sound = decode_order_0(data[at:], lanes, literals)
    is_sound = (
        is_sound
        and not flags & _STRIPED
        and (not flags & _RUNS or _expand_runs(literals, runs, packed))
    )
    return is_sound and (not flags & _PACKED or _unpack_bits(packed, alphabet, target))


@kernel
def _expand_runs(literals: Bytes, runs: Bytes, target: Bytes) -> bool:
    has_runs, at, filled = np.zeros(256, np.uint8), 1 + (byte(runs, 0) or 256), 0
    for i in range(1, at):
        has_runs[byte(runs, i)] = 1
    for symbol in literals:
        more, at = uint7(runs, at) if has_runs[symbol] else (0, at)
        if filled + more >= len(target):
            return False
        for i in range(more + 1):
            target[filled + i] = symbol
        filled += more + 1
    return filled == len(target)


@kernel
def _unpack_bits(packed: Bytes, alphabet: Bytes, target: Bytes) -> bool:
    bits = 0 if len(alphabet) <= 1 else 1 if len(alphabet) == 2 else 2 if len(alphabet) <= 4 else 4
    for i in range(len(target)):
        target[i] = byte(alphabet, byte(packed, i * bits >> 3) >> (i * bits & 7) & (1 << bits) - 1)
    return 0 < len(alphabet) <= 16 and len(target) * bits <= 8 * len(packed)
