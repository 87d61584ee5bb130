"""A container's compression header: where each series that we need lies, if it can be read without the others."""

from collections import Counter
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rankscan.reads.cram._numbers import Cursor
from rankscan.stats._arrays import Flags, Ints

# The last two are read only for junctions. SA is a tag, and has a tag's key.
_KEYS = (*b"BF CF RI RL AP MF NS NP TS NF FN FC FP DL RS HC MQ IN SC TL".split(), b"SAZ")
(
    FLAG, CRAM_FLAG, CONTIG, READ_LENGTH, POSITION, MATE_FLAG, MATE_CONTIG, MATE_POSITION, TLEN, TO_MATE, FEATURES,
    FEATURE_CODE, FEATURE_PLACE, DELETED, SKIPPED, HARD_CLIPPED, MAPQ, INSERTED, SOFT_CLIPPED, TAG_LINE, SPLITS,
) = range(len(_KEYS))  # fmt: skip
# How a series is stored. The last three hold arrays of bytes.
ABSENT, CONSTANT, NUMBERS, BIT_FIELDS, UP_TO_A_STOP, OF_ONE_LENGTH, WITH_LENGTHS = range(7)
KIND, BLOCK, VALUE, WIDTH = range(
    4
)  # columns; VALUE is the constant, offset, stop, length, or block of the lengths
CORE_ID = None  # stands for the core block among the ids of external ones
_NULL, _EXTERNAL, _HUFFMAN, _BYTE_ARRAY_LEN, _BYTE_ARRAY_STOP, _BETA = 0, 1, 3, 4, 5, 6
_REMEMBERED = 256  # a file's containers repeat a few headers


class Preserved(NamedTuple):
    needs_reference: bool
    positions_are_steps: bool
    has_splits: Flags  # for each line of the dictionary of tags


class Layout(NamedTuple):
    ids: tuple[int | None, ...]  # of the blocks to unpack
    series: Ints  # a row for each of _KEYS; blocks go by their place among the ids


class _Encoding(NamedTuple):
    kind: int | None  # None if it is not known here
    ids: tuple[int | None, ...] = ()
    value: int = 0
    width: int = 0


@lru_cache(_REMEMBERED)
def read_preserved(content: bytes) -> Preserved:
    cursor = Cursor.of(content)
    found = {b"RR": b"\1", b"AP": b"\1", b"TD": b""}
    for _ in range(cursor.number()):
        key = cursor.take(2)
        found[key] = cursor.sized() if key == b"TD" else cursor.take(5 if key == b"SM" else 1)
    lines = found[b"TD"].split(b"\0")
    has_splits = [
        any(line[at : at + 3] == _KEYS[SPLITS] for at in range(0, len(line), 3)) for line in lines
    ]
    return Preserved(found[b"RR"] != b"\0", found[b"AP"] != b"\0", np.array(has_splits))


@lru_cache(_REMEMBERED)
def read_layout(of_series: bytes, of_tags: bytes, with_tags: bool) -> Layout | None:
    """None if a series that we need has an unknown encoding, or shares its block."""
    series, tags = Cursor.of(of_series), Cursor.of(of_tags)
    found = {series.take(2): _read_encoding(series) for _ in range(series.number())}
    found |= {
        (tags.number() & 0xFFFFFF).to_bytes(3): _read_encoding(tags) for _ in range(tags.number())
    }
    users = Counter(block for encoding in found.values() for block in set(encoding.ids))
    ids: list[int | None] = [CORE_ID]
    table = np.zeros((len(_KEYS), 4), np.int64)
    for number, key in enumerate(_KEYS if with_tags else _KEYS[:TAG_LINE]):
        kind, own, value, width = found.get(key, _Encoding(ABSENT))
        if kind is None or any(users[block] > 1 for block in own):
            return None
        if kind != ABSENT and (kind >= UP_TO_A_STOP) != (
            number in (INSERTED, SOFT_CLIPPED, SPLITS)
        ):
            return None
        ids += [block for block in dict.fromkeys(own) if block not in ids]
        places = [ids.index(block) for block in own] or [0]
        table[number] = kind, places[-1], places[0] if kind == WITH_LENGTHS else value, width
    return Layout(tuple(ids), table)


def _read_encoding(outer: Cursor, is_nested: bool = False) -> _Encoding:
    codec, cursor = outer.number(), Cursor.of(outer.sized())
    if codec == _NULL:
        return _Encoding(ABSENT)
    if codec == _EXTERNAL:
        return _Encoding(NUMBERS, (cursor.number(),))
    if codec == _HUFFMAN and len(symbols := cursor.numbers()) <= 1 and not any(cursor.numbers()):
        return _Encoding(CONSTANT, (), symbols[0]) if symbols else _Encoding(ABSENT)
    if codec == _BETA:
        offset, width = cursor.number(), cursor.number()
        if width == 0:
            return _Encoding(CONSTANT, (), -offset)
        return _Encoding(BIT_FIELDS if 0 < width <= 32 else None, (CORE_ID,), offset, width)
    if codec == _BYTE_ARRAY_STOP:
        (stop,) = cursor.take(1)
        return _Encoding(UP_TO_A_STOP, (cursor.number(),), stop)
    if codec == _BYTE_ARRAY_LEN and not is_nested:
        lengths, values = _read_encoding(cursor, True), _read_encoding(cursor, True)
        kind = (
            WITH_LENGTHS
            if lengths.kind == NUMBERS
            else OF_ONE_LENGTH
            if lengths.kind == CONSTANT
            else None
        )
        is_known = values.kind == NUMBERS and (kind == WITH_LENGTHS or lengths.value > 0)
        return _Encoding(kind if is_known else None, (*lengths.ids, *values.ids), lengths.value)
    return _Encoding(None, (CORE_ID,))  # all other encodings take bits of the core block
