"""Plan the decoding of a container, which is quick, and carry it out, which any thread may do."""

import io
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rankscan.formats._bgzf import DamagedError
from rankscan.reads._records import Chunk
from rankscan.reads.cram._as_bam import as_bam
from rankscan.reads.cram._codecs import KNOWN_METHODS, decompress_blocks
from rankscan.reads.cram._containers import (
    BLOCK_COLUMNS,
    BLOCK_DATA_END,
    BLOCK_DATA_START,
    BLOCK_ID,
    BLOCK_METHOD,
    BLOCK_RAW_SIZE,
    BLOCK_START,
    BLOCK_TYPE,
    COMPRESSION_HEADER,
    CORE,
    RAW,
    SLICE_HEADER,
    Container,
    containers,
    read_header_block,
)
from rankscan.reads.cram._numbers import Cursor
from rankscan.reads.cram._series import (
    CORE_ID,
    PreservationMap,
    SeriesLayout,
    read_layout,
    read_preservation_map,
    read_series,
)
from rankscan.stats._arrays import Ints

# Beyond these a slice is left to htslib, so that a false size cannot take all memory.
_MAX_SLICE_READS = 2**21  # a usual one has 10,000
_MAX_SLICE_SIZE = 2**27  # bytes

_Block = list[int]  # a row of a table of blocks
_EMPTY_BLOCK = [0] * BLOCK_COLUMNS
_NO_TAGS = np.empty(0, bool)


class _Slice(NamedTuple):
    reads: int
    contig: int
    start: int
    blocks: Ints  # those to decompress, in the order of the layout's ids


class ContainerPlan(NamedTuple):
    container: Container
    blocks: Ints
    preservation: PreservationMap
    layout: SeriesLayout
    slices: list[_Slice]


def needs_reference(stream: io.BufferedReader) -> bool:
    """By the first container. A file may store all bases, or the reference itself."""
    for container in containers(stream):
        body = Cursor.of(container.body.tobytes())
        compression_header = Cursor.of(read_header_block(body))
        if not read_preservation_map(compression_header.byte_array()).needs_reference:
            return False
        has_slices = len(body.taken) < len(container.body)
        if has_slices:
            return not _embeds_reference(Cursor.of(read_header_block(body)))
    return False


def _embeds_reference(slice_header: Cursor) -> bool:
    _read_slice_placement(slice_header)
    slice_header.ltf8()  # the number of earlier reads
    slice_header.itf8()  # the number of blocks
    slice_header.itf8_array()  # their ids
    reference_block_id = slice_header.itf8()
    return reference_block_id >= 0


def _read_slice_placement(slice_header: Cursor) -> tuple[int, int, int]:
    """Its contig, its start and its number of reads."""
    contig = slice_header.itf8()
    start = slice_header.itf8()
    slice_header.itf8()  # the span
    reads = slice_header.itf8()
    return contig, start, reads


def plan_container(container: Container, with_tags: bool) -> ContainerPlan | None:
    """None if it is for htslib to decode."""
    table = container.blocks()
    blocks = table.tolist()
    if not blocks or blocks[0][BLOCK_TYPE] != COMPRESSION_HEADER:
        raise DamagedError("a container is corrupt: it has no header")
    compression_header = _open_header_block(container, blocks[0])
    preservation = read_preservation_map(compression_header.byte_array())
    if not with_tags:
        preservation = preservation._replace(has_sa_tag=_NO_TAGS)
    series_map = compression_header.byte_array()
    tag_map = compression_header.byte_array()
    layout = read_layout(series_map, tag_map, with_tags)
    if layout is None:
        return None

    slice_starts = [i for i, block in enumerate(blocks) if block[BLOCK_TYPE] == SLICE_HEADER]
    slices = []
    for start, end in pairwise([*slice_starts, len(blocks)]):
        planned = _plan_slice(container, blocks[start:end], layout)
        if planned is None:
            return None
        slices.append(planned)
    return ContainerPlan(container, table, preservation, layout, slices)


def _plan_slice(container: Container, blocks: list[_Block], layout: SeriesLayout) -> _Slice | None:
    header, *data_blocks = blocks
    contig, start, reads = _read_slice_placement(_open_header_block(container, header))
    by_id = {_id_of(block): block for block in data_blocks}
    needed = [by_id.get(block_id, _EMPTY_BLOCK) for block_id in layout.block_ids]
    size = sum(block[BLOCK_RAW_SIZE] for block in needed)
    if not 0 <= reads <= _MAX_SLICE_READS or size > _MAX_SLICE_SIZE:
        return None
    if not all(map(_can_decompress, needed)):
        return None
    return _Slice(reads, contig, start, np.array(needed))


def _id_of(block: _Block) -> int | None:
    return CORE_ID if block[BLOCK_TYPE] == CORE else block[BLOCK_ID]


def _can_decompress(block: _Block) -> bool:
    return block[BLOCK_METHOD] in KNOWN_METHODS or block[BLOCK_RAW_SIZE] == 0


def _open_header_block(container: Container, block: _Block) -> Cursor:
    """Its checksum is checked later, with those of all blocks."""
    end = block[BLOCK_DATA_END]
    if block[BLOCK_METHOD] == RAW:
        return Cursor.of(container.body[block[BLOCK_DATA_START] : end].tobytes())
    whole_block = Cursor.of(container.body[block[BLOCK_START] : end].tobytes())
    return Cursor.of(read_header_block(whole_block, has_checksum=False))


def decode_containers(plans: Sequence[ContainerPlan]) -> Chunk:
    """Their reads as BAM records."""
    words: list[Ints] = [np.empty(0, np.int32)]
    for plan in plans:
        plan.container.check(plan.blocks)
        words += [_decode_slice(plan, cram_slice) for cram_slice in plan.slices]
    return Chunk(np.concatenate(words).view(np.uint8))


def _decode_slice(plan: ContainerPlan, cram_slice: _Slice) -> Ints:
    content, block_bounds = decompress_blocks(plan.container.body, cram_slice.blocks)
    values, cursors = read_series(content, block_bounds, plan.layout.table)
    words, is_valid = as_bam(
        values,
        cursors,
        content,
        cram_slice.reads,
        cram_slice.contig,
        cram_slice.start,
        plan.preservation.positions_are_deltas,
        plan.preservation.has_sa_tag,
    )
    if not is_valid:
        raise DamagedError("a slice is corrupt: its series do not fit its reads")
    return words
