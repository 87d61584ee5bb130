"""What the SAM specification fixes (sections 1.4 and 4.2): flags, CIGAR operations and integers.

Kernels of other modules may read these constants, since they never change and so cannot leave
numba's cache stale. The kernels here have no bounds checks: the caller checks the bounds.
"""

import numpy as np

from rankscan.stats._arrays import Bytes, Ints
from rankscan.stats._jit import kernel

PAIRED = 0x1
PROPER_PAIR = 0x2
UNMAPPED = 0x4
MATE_UNMAPPED = 0x8
REVERSE = 0x10
MATE_REVERSE = 0x20
FIRST_READ = 0x40
SECOND_READ = 0x80
SECONDARY = 0x100
QC_FAILED = 0x200
DUPLICATE = 0x400
SUPPLEMENTARY = 0x800

MATCH = 0  # M
INSERTION = 1  # I
DELETION = 2  # D
SKIP = 3  # N
SOFT_CLIP = 4  # S
HARD_CLIP = 5  # H
PADDING = 6  # P
EQUAL = 7  # =
DIFFERENT = 8  # X

# A CIGAR element is a length, shifted past the code of its operation.
OPERATION_BITS = 4
OPERATION_MASK = 2**OPERATION_BITS - 1

# Sets of operations, with a bit for each.
_ALIGNED = 1 << MATCH | 1 << EQUAL | 1 << DIFFERENT
_CONSUME_REFERENCE = _ALIGNED | 1 << DELETION | 1 << SKIP
_CONSUME_QUERY = _ALIGNED | 1 << INSERTION | 1 << SOFT_CLIP


@kernel
def is_aligned(operation: int) -> bool:
    """Whether a CIGAR operation pairs bases of the read with bases of the reference."""
    return _ALIGNED >> operation & 1 != 0


@kernel
def consumes_reference(operation: int) -> bool:
    return _CONSUME_REFERENCE >> operation & 1 != 0


@kernel
def consumes_query(operation: int) -> bool:
    return _CONSUME_QUERY >> operation & 1 != 0


@kernel
def split_cigar_element(element: int) -> tuple[int, int]:
    """Its operation and its length."""
    return element & OPERATION_MASK, element >> OPERATION_BITS


@kernel
def cigar_elements(data: Bytes, offset: int, count: int) -> Ints:
    """A view of a record's CIGAR, as 32-bit unsigned integers."""
    return data[offset : offset + 4 * count].view(np.uint32)


@kernel
def base_code(data: Bytes, sequence_offset: int, index: int) -> int:
    """The 4-bit code of one base of a sequence. Each byte holds two, the earlier in its top."""
    shift = 4 - index % 2 * 4
    return data[sequence_offset + index // 2] >> shift & 15


@kernel
def uint16(data: Bytes, offset: int) -> int:
    """Little-endian, as are the other two."""
    index = np.uint64(offset)  # an unsigned index spares numba's test for a negative one
    low = np.int64(data[index])
    high = np.int64(data[index + np.uint64(1)])
    return int(low | high << 8)


@kernel
def uint32(data: Bytes, offset: int) -> int:
    return uint16(data, offset) | uint16(data, offset + 2) << 16


@kernel
def int32(data: Bytes, offset: int) -> int:
    return (uint32(data, offset) ^ 2**31) - 2**31
