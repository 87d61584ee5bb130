"""The data series of a slice: where its container's compression header puts them, and their values.

A series is read here only if it can be without the others, that is, if it has its blocks to itself.
"""

from collections import Counter
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rankscan.reads.cram._numbers import Cursor, byte, itf8
from rankscan.stats._arrays import Bytes, Flags, Ints
from rankscan.stats._jit import kernel

# The series that we need, named as in the specification.
BAM_FLAGS = 0
CRAM_FLAGS = 1
REFERENCE_ID = 2
READ_LENGTH = 3
ALIGNMENT_START = 4
MATE_FLAGS = 5
MATE_REFERENCE_ID = 6
MATE_ALIGNMENT_START = 7
TEMPLATE_SIZE = 8
DISTANCE_TO_MATE = 9
FEATURE_COUNT = 10
FEATURE_CODE = 11
FEATURE_POSITION = 12
DELETION_LENGTH = 13
SKIP_LENGTH = 14
HARD_CLIP_LENGTH = 15
MAPPING_QUALITY = 16
INSERTED_BASES = 17
SOFT_CLIPPED_BASES = 18
TAG_LINE = 19  # the last two are read only for junctions
SA_TAG_TEXT = 20

# Their keys, in that order. SA is a tag, and has a tag's key.
_KEYS = b"BF CF RI RL AP MF NS NP TS NF FN FC FP DL RS HC MQ IN SC TL SAZ".split()
_BYTE_ARRAY_SERIES = (INSERTED_BASES, SOFT_CLIPPED_BASES, SA_TAG_TEXT)

# The specification's ids of encodings.
_NULL = 0
_EXTERNAL = 1
_HUFFMAN = 3
_BYTE_ARRAY_LEN = 4
_BYTE_ARRAY_STOP = 5
_BETA = 6

# The kinds of storage, each with the meaning of its parameter.
_UNKNOWN = -1
_ABSENT = 0
_CONSTANT = 1  # the constant
_ITF8_NUMBERS = 2
_BIT_FIELDS = 3  # what to subtract from each
_ARRAYS_WITH_STOP = 4  # the byte that ends each
_ARRAYS_OF_ONE_LENGTH = 5  # that length
_ARRAYS_WITH_LENGTHS = 6  # the block of the lengths
_ARRAY_KINDS = (_ARRAYS_WITH_STOP, _ARRAYS_OF_ONE_LENGTH, _ARRAYS_WITH_LENGTHS)

# The columns of a layout's table.
_KIND, _BLOCK, _PARAMETER, _BIT_WIDTH = range(4)
# The columns of a cursor into the values of a series. A constant's has a step of 0.
_NEXT, _STEP, _END = range(3)

CORE_ID = None  # stands for the core block among the ids of external ones
_CACHED_HEADERS = 256  # a file's containers repeat a few headers


class PreservationMap(NamedTuple):
    needs_reference: bool
    positions_are_deltas: bool
    has_sa_tag: Flags  # for each line of the dictionary of tags


class SeriesLayout(NamedTuple):
    block_ids: tuple[int | None, ...]  # of the blocks to decompress, the core block first
    table: Ints  # a row for each series; it gives blocks by their index among the ids


class _Encoding(NamedTuple):
    kind: int
    block_ids: tuple[int | None, ...] = ()  # that of the lengths, if any, comes first
    parameter: int = 0
    bit_width: int = 0


@lru_cache(_CACHED_HEADERS)
def read_preservation_map(content: bytes) -> PreservationMap:
    cursor = Cursor.of(content)
    entries = {b"RR": b"\1", b"AP": b"\1", b"TD": b""}  # the defaults
    for _ in range(cursor.itf8()):
        key = cursor.take(2)
        if key == b"TD":
            entries[key] = cursor.byte_array()
        else:
            entries[key] = cursor.take(5 if key == b"SM" else 1)
    tag_lines = entries[b"TD"].split(b"\0")
    return PreservationMap(
        needs_reference=entries[b"RR"] != b"\0",
        positions_are_deltas=entries[b"AP"] != b"\0",
        has_sa_tag=np.array([_lists_sa_tag(line) for line in tag_lines]),
    )


def _lists_sa_tag(tag_line: bytes) -> bool:
    tags = [tag_line[start : start + 3] for start in range(0, len(tag_line), 3)]
    return _KEYS[SA_TAG_TEXT] in tags


@lru_cache(_CACHED_HEADERS)
def read_layout(series_map: bytes, tag_map: bytes, with_tags: bool) -> SeriesLayout | None:
    """None if a series that we need has an unknown encoding, or shares its block."""
    encodings = _read_encoding_maps(series_map, tag_map)
    series_per_block: Counter[int | None] = Counter()
    for encoding in encodings.values():
        series_per_block.update(set(encoding.block_ids))

    block_ids: list[int | None] = [CORE_ID]
    table = np.zeros((len(_KEYS), _BIT_WIDTH + 1), np.int64)
    needed_keys = _KEYS if with_tags else _KEYS[:TAG_LINE]
    for series, key in enumerate(needed_keys):
        encoding = encodings.get(key, _Encoding(_ABSENT))
        shares_block = any(series_per_block[block] > 1 for block in encoding.block_ids)
        if shares_block or not _can_read(series, encoding):
            return None
        table[series, _KIND] = encoding.kind
        table[series, _PARAMETER] = encoding.parameter
        table[series, _BIT_WIDTH] = encoding.bit_width
        for block in encoding.block_ids:
            if block not in block_ids:
                block_ids.append(block)
        if encoding.block_ids:
            table[series, _BLOCK] = block_ids.index(encoding.block_ids[-1])
        if encoding.kind == _ARRAYS_WITH_LENGTHS:
            table[series, _PARAMETER] = block_ids.index(encoding.block_ids[0])
    return SeriesLayout(tuple(block_ids), table)


def _can_read(series: int, encoding: _Encoding) -> bool:
    if encoding.kind == _UNKNOWN:
        return False
    if encoding.kind == _ABSENT:
        return True
    return (encoding.kind in _ARRAY_KINDS) == (series in _BYTE_ARRAY_SERIES)


def _read_encoding_maps(series_map: bytes, tag_map: bytes) -> dict[bytes, _Encoding]:
    encodings = {}
    cursor = Cursor.of(series_map)
    for _ in range(cursor.itf8()):
        key = cursor.take(2)
        encodings[key] = _read_encoding(cursor)
    cursor = Cursor.of(tag_map)
    for _ in range(cursor.itf8()):
        key = (cursor.itf8() & 0xFFFFFF).to_bytes(3)
        encodings[key] = _read_encoding(cursor)
    return encodings


def _read_encoding(cursor: Cursor, is_nested: bool = False) -> _Encoding:
    encoding_id = cursor.itf8()
    parameters = Cursor.of(cursor.byte_array())
    unknown = _Encoding(_UNKNOWN, (CORE_ID,))  # all other encodings use the core block
    if encoding_id == _NULL:
        return _Encoding(_ABSENT)
    if encoding_id == _EXTERNAL:
        return _Encoding(_ITF8_NUMBERS, (parameters.itf8(),))
    if encoding_id == _HUFFMAN:
        return _read_constant_huffman(parameters) or unknown
    if encoding_id == _BETA:
        return _read_beta(parameters)
    if encoding_id == _BYTE_ARRAY_STOP:
        (stop,) = parameters.take(1)
        return _Encoding(_ARRAYS_WITH_STOP, (parameters.itf8(),), stop)
    if encoding_id == _BYTE_ARRAY_LEN and not is_nested:
        return _read_byte_array_len(parameters)
    return unknown


def _read_constant_huffman(parameters: Cursor) -> _Encoding | None:
    """None if its codes take any bits."""
    symbols = parameters.itf8_array()
    if len(symbols) > 1:
        return None
    code_lengths = parameters.itf8_array()
    if any(code_lengths):
        return None
    return _Encoding(_CONSTANT, parameter=symbols[0]) if symbols else _Encoding(_ABSENT)


def _read_beta(parameters: Cursor) -> _Encoding:
    offset = parameters.itf8()
    bit_width = parameters.itf8()
    if bit_width == 0:
        return _Encoding(_CONSTANT, parameter=-offset)
    kind = _BIT_FIELDS if 0 < bit_width <= 32 else _UNKNOWN
    return _Encoding(kind, (CORE_ID,), offset, bit_width)


def _read_byte_array_len(parameters: Cursor) -> _Encoding:
    lengths = _read_encoding(parameters, is_nested=True)
    values = _read_encoding(parameters, is_nested=True)
    kind = _UNKNOWN
    if values.kind == _ITF8_NUMBERS:
        if lengths.kind == _ITF8_NUMBERS:
            kind = _ARRAYS_WITH_LENGTHS
        elif lengths.kind == _CONSTANT and lengths.parameter > 0:
            kind = _ARRAYS_OF_ONE_LENGTH
    return _Encoding(kind, lengths.block_ids + values.block_ids, lengths.parameter)


@kernel
def read_series(content: Bytes, block_bounds: Ints, layout: Ints) -> tuple[Ints, Ints]:
    """The values of all series end to end, and a cursor into them for each series.

    An array of bytes gives two values: its offset in the content, and its length.
    """
    # A byte gives at most two values, or eight in the core block. A zero follows the last value.
    core_size = block_bounds[1]
    values = np.empty(2 * len(content) + 8 * core_size + len(layout) + 1, np.int32)
    cursors = np.ones((len(layout), _END + 1), np.int64)
    count = 0
    for series in range(len(layout)):
        kind = layout[series, _KIND]
        block = layout[series, _BLOCK]
        parameter = layout[series, _PARAMETER]
        origin = block_bounds[block]
        data = content[origin : block_bounds[block + 1]]
        cursors[series, _NEXT] = count
        if kind == _CONSTANT:
            cursors[series, _STEP] = 0
            values[count] = parameter
            count += 1
        elif kind == _ITF8_NUMBERS:
            count = _read_numbers(data, values, count)
        elif kind == _BIT_FIELDS:
            count = _read_bit_fields(data, layout[series, _BIT_WIDTH], parameter, values, count)
        elif kind == _ARRAYS_WITH_STOP:
            count = _read_arrays_with_stop(data, origin, parameter, values, count)
        elif kind == _ARRAYS_OF_ONE_LENGTH:
            count = _read_arrays_of_one_length(data, origin, parameter, values, count)
        elif kind == _ARRAYS_WITH_LENGTHS:
            lengths = content[block_bounds[parameter] : block_bounds[parameter + 1]]
            is_interleaved = parameter == block
            count = _read_arrays_with_lengths(data, origin, lengths, is_interleaved, values, count)
        cursors[series, _END] = count
    values[count] = 0
    return values[: count + 1], cursors


# Each of these appends to the ``count`` values so far, and returns their new number. ``origin`` is
# the offset of the block's data in the content. A value that the block cuts short is left out.


@kernel
def _read_numbers(data: Bytes, values: Ints, count: int) -> int:
    offset = 0
    while offset < len(data):
        values[np.uint64(count)], offset = itf8(data, offset)
        count += 1
    return count if offset == len(data) else count - 1


@kernel
def _read_bit_fields(data: Bytes, width: int, subtracted: int, values: Ints, count: int) -> int:
    mask = (1 << width) - 1
    for first_bit in range(0, 8 * len(data) - width + 1, width):
        window = 0  # five bytes hold any field of up to 32 bits
        for i in range(5):
            window = window << 8 | byte(data, first_bit // 8 + i)
        bits_after = 40 - first_bit % 8 - width
        values[count] = ((window >> bits_after) & mask) - subtracted
        count += 1
    return count


@kernel
def _read_arrays_with_stop(data: Bytes, origin: int, stop: int, values: Ints, count: int) -> int:
    start = 0
    for end in range(len(data)):
        if data[np.uint64(end)] == stop:
            values[count] = origin + start
            values[count + 1] = end - start
            count += 2
            start = end + 1
    return count


@kernel
def _read_arrays_of_one_length(
    data: Bytes, origin: int, length: int, values: Ints, count: int
) -> int:
    for start in range(0, len(data) - length + 1, length):
        values[count] = origin + start
        values[count + 1] = length
        count += 2
    return count


@kernel
def _read_arrays_with_lengths(
    data: Bytes, origin: int, lengths: Bytes, is_interleaved: bool, values: Ints, count: int
) -> int:
    """If they are interleaved, the lengths and the data are one block."""
    start = length_offset = 0
    while length_offset < len(lengths):
        length, length_offset = itf8(lengths, length_offset)
        if is_interleaved:
            start = length_offset
        if length < 0 or start + length > len(data):
            break
        values[count] = origin + start
        values[count + 1] = length
        count += 2
        start += length
        if is_interleaved:
            length_offset = start
    return count


@kernel
def next_value(values: Ints, cursors: Ints, series: int) -> int:
    """Past the end of the series it is another's, which ``is_any_overrun`` then tells."""
    index = cursors[series, _NEXT]
    cursors[series, _NEXT] = index + cursors[series, _STEP]
    index = min(index, len(values) - 1)
    return int(np.int64(values[np.uint64(index)]))


@kernel
def is_any_overrun(cursors: Ints) -> bool:
    is_overrun = False
    for series in range(len(cursors)):
        is_overrun |= cursors[series, _NEXT] > cursors[series, _END]
    return is_overrun


@kernel
def count_features(values: Ints, cursors: Ints, reads: int) -> int:
    """Of all the reads of a slice, at most."""
    features = 0
    for i in range(cursors[FEATURE_COUNT, _NEXT], cursors[FEATURE_COUNT, _END]):
        features += max(values[i], 0)
    is_constant = cursors[FEATURE_COUNT, _STEP] == 0
    return features * reads if is_constant else features
