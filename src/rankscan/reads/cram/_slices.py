"""Plan the decoding of a container, which is quick, and carry it out, which any thread may do."""

import io
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rankscan.formats._bgzf import DamagedError
from rankscan.reads._records import Chunk
from rankscan.reads.cram import _containers as block
from rankscan.reads.cram._as_bam import as_bam
from rankscan.reads.cram._codecs import KNOWN_METHODS, unpack
from rankscan.reads.cram._columns import read_columns
from rankscan.reads.cram._containers import Container, containers, read_small_block
from rankscan.reads.cram._encodings import CORE_ID, Layout, Preserved, read_layout, read_preserved
from rankscan.reads.cram._numbers import Cursor
from rankscan.stats._arrays import Ints

# Beyond these a slice is left to htslib, so that a false size cannot take all memory. A usual one has 10,000 reads.
_MOST_READS, _MOST_BYTES = 2**21, 2**27
_NO_BLOCK = [0] * (block.SIZE + 1)
_NO_TAGS = np.empty(0, bool)


class _Slice(NamedTuple):
    reads: int
    contig: int
    start: int
    blocks: Ints


class Planned(NamedTuple):
    container: Container
    blocks: Ints
    preserved: Preserved
    layout: Layout
    slices: list[_Slice]


def needs_reference(stream: io.BufferedReader) -> bool:
    """By the first container. A file may store all bases, or the reference itself."""
    for container in containers(stream):
        cursor = Cursor.of(container.body.tobytes())
        if not read_preserved(Cursor.of(read_small_block(cursor)).sized()).needs_reference:
            return False
        if len(cursor.taken) < len(container.body):
            header = Cursor.of(read_small_block(cursor))
            for longest in (5, 5, 5, 5, 9, 5):
                header.number(longest)
            header.numbers()
            return header.number() < 0  # the block of the embedded reference
    return False


def plan(container: Container, with_tags: bool) -> Planned | None:
    """None if it is for htslib to decode."""
    blocks = container.blocks()
    rows = blocks.tolist()
    if not rows or rows[0][block.TYPE] != block.COMPRESSION_HEADER:
        raise DamagedError("a container is corrupt: it has no header")
    header = _describing(container, rows[0])
    preserved = read_preserved(header.sized())
    if (layout := read_layout(header.sized(), header.sized(), with_tags)) is None:
        return None
    firsts = [number for number, row in enumerate(rows) if row[block.TYPE] == block.SLICE_HEADER]
    slices = []
    for first, end in zip(firsts, [*firsts[1:], len(rows)], strict=False):
        header = _describing(container, rows[first])
        contig, start, _, reads = (header.number() for _ in range(4))
        by_id = {
            CORE_ID if row[block.TYPE] == block.CORE else row[block.ID]: row
            for row in rows[first + 1 : end]
        }
        wanted = [by_id.get(one, _NO_BLOCK) for one in layout.ids]
        are_known = all(row[block.METHOD] in KNOWN_METHODS or not row[block.SIZE] for row in wanted)
        if not (
            are_known
            and 0 <= reads <= _MOST_READS
            and sum(row[block.SIZE] for row in wanted) <= _MOST_BYTES
        ):
            return None
        slices.append(_Slice(reads, contig, start, np.array(wanted)))
    return Planned(
        container,
        blocks,
        preserved if with_tags else preserved._replace(has_splits=_NO_TAGS),
        layout,
        slices,
    )


def _describing(container: Container, row: list[int]) -> Cursor:
    if row[block.METHOD] == block.RAW:
        return Cursor.of(container.body[row[block.STORED_FROM] : row[block.STORED_TO]].tobytes())
    return Cursor.of(
        read_small_block(
            Cursor.of(container.body[row[block.START] : row[block.STORED_TO]].tobytes()), False
        )
    )


def decode(several: Sequence[Planned]) -> Chunk:
    parts: list[Ints] = [np.empty(0, np.int32)]
    for container, blocks, preserved, layout, slices in several:
        container.check(blocks)
        for one in slices:
            content, edges = unpack(container.body, one.blocks)
            values, cursors = read_columns(content, edges, layout.series)
            words, is_sound = as_bam(
                values,
                cursors,
                content,
                *one[:3],
                preserved.positions_are_steps,
                preserved.has_splits,
            )
            if not is_sound:
                raise DamagedError("a slice is corrupt: its series do not fit its reads")
            parts.append(words)
    return Chunk(np.concatenate(parts).view(np.uint8))
