"""Little-endian numbers in bytes, for kernels. The caller checks the bounds."""

import numpy as np

from rankscan.stats._arrays import Bytes
from rankscan.stats._jit import kernel


@kernel
def uint16(data: Bytes, at: int) -> int:
    i = np.uint64(at)  # an unsigned index spares numba's test for a negative one
    return int(np.int64(data[i]) | np.int64(data[i + np.uint64(1)]) << 8)


@kernel
def uint32(data: Bytes, at: int) -> int:
    return uint16(data, at) | uint16(data, at + 2) << 16


@kernel
def int32(data: Bytes, at: int) -> int:
    return (uint32(data, at) ^ 2**31) - 2**31
