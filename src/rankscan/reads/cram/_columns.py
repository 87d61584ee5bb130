"""The content of a slice's blocks, as a column of numbers for each series."""

import numpy as np

from rankscan.reads.cram._encodings import (
    BIT_FIELDS,
    BLOCK,
    CONSTANT,
    KIND,
    NUMBERS,
    OF_ONE_LENGTH,
    UP_TO_A_STOP,
    VALUE,
    WIDTH,
    WITH_LENGTHS,
)
from rankscan.reads.cram._numbers import byte, itf8
from rankscan.stats._arrays import Bytes, Ints
from rankscan.stats._jit import kernel

NEXT, STEP, END = range(3)  # of a cursor into the values; a constant's has no step


@kernel
def read_columns(content: Bytes, edges: Ints, series: Ints) -> tuple[Ints, Ints]:
    """All values end to end, and a cursor for each series. An array of bytes gives two: its start and its length."""
    values, cursors = (
        np.empty(2 * len(content) + 8 * edges[1] + len(series) + 1, np.int32),
        np.ones((len(series), 3), np.int64),
    )
    count = 0
    for number in range(len(series)):
        kind, block, value = series[number, KIND], series[number, BLOCK], series[number, VALUE]
        data, at = content[edges[block] : edges[block + 1]], 0
        cursors[number, NEXT] = count
        if kind == CONSTANT:
            values[count], cursors[number, STEP], count = value, 0, count + 1
        elif kind == NUMBERS:
            while at < len(data):
                values[np.uint64(count)], at = itf8(data, at)
                count += at <= len(data)
        elif kind == BIT_FIELDS:
            count = _read_bit_fields(data, series[number, WIDTH], value, values, count)
        elif kind in (UP_TO_A_STOP, OF_ONE_LENGTH):
            while at < len(data):
                end = _find(data, at, value) if kind == UP_TO_A_STOP else at + value
                values[count], values[count + 1] = edges[block] + at, end - at
                at = end + (kind == UP_TO_A_STOP)
                count += 2 * (at <= len(data))
        elif kind == WITH_LENGTHS:
            lengths, length_at = content[edges[value] : edges[value + 1]], 0
            while length_at < len(lengths):
                length, length_at = itf8(lengths, length_at)
                at = length_at if value == block else at
                if length < 0 or at + length > len(data):
                    break
                values[count], values[count + 1] = edges[block] + at, length
                count, at = count + 2, at + length
                length_at = at if value == block else length_at
        cursors[number, END] = count
    values[count] = 0
    return values[: count + 1], cursors


@kernel
def _find(data: Bytes, at: int, wanted: int) -> int:
    while at < len(data) and data[np.uint64(at)] != wanted:
        at += 1
    return at


@kernel
def _read_bit_fields(data: Bytes, width: int, offset: int, values: Ints, count: int) -> int:
    for first in range(0, 8 * len(data) - width + 1, width):
        window = 0
        for i in range(5):
            window = window << 8 | byte(data, first // 8 + i)
        values[count], count = (
            (window >> 40 - first % 8 - width & (1 << width) - 1) - offset,
            count + 1,
        )
    return count


@kernel
def take(values: Ints, cursors: Ints, series: int) -> int:
    """The series' next value. Past its end it is another's, which ``are_overrun`` then tells."""
    at = cursors[series, NEXT]
    cursors[series, NEXT] = at + cursors[series, STEP]
    return int(np.int64(values[np.uint64(min(at, len(values) - 1))]))


@kernel
def are_overrun(cursors: Ints) -> bool:
    is_overrun = False
    for series in range(len(cursors)):
        is_overrun |= cursors[series, NEXT] > cursors[series, END]
    return is_overrun
