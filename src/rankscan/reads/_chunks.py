"""Any file of alignments as tasks, each of which any thread can turn into a chunk of BAM bytes."""

import io
import re
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from itertools import chain

import numpy as np

from rankscan.formats._bgzf import BlockGroup, DamagedError, block_groups
from rankscan.reads._header import Header, parse_bam_header
from rankscan.reads._htslib import Fields
from rankscan.reads._records import Chunk
from rankscan.reads.cram._containers import Container, containers, read_file_header
from rankscan.reads.cram._slices import ContainerPlan, decode_containers, plan_container

ChunkTask = Callable[[], Chunk]
_Content = Iterable[bytes | memoryview]
# ``bam_stream`` for one file: it takes the content and the fields.
_Htslib = Callable[[_Content, int | None], AbstractContextManager[io.BufferedReader]]

# In bytes, before a chunk. Only a long read's record is larger, and its chunk is then copied.
_ROOM_FOR_UNFINISHED_RECORD = 2**16
_CRAM_TASK_SIZE = 2**20  # bytes; enough for Python to take a small fraction of a task's time
_READ_SIZE = 2**18  # bytes
_MAX_SHORT_READ = 400  # bp; only a longer read can hold a tandem copy, which its bases must show


def bam_tasks(stream: io.BufferedReader, header: Header) -> Iterator[ChunkTask]:
    current_header, rest_of_block = parse_bam_header(stream)
    if not current_header.has_contigs_of(header):
        raise DamagedError("it changed while it was being read")
    yield lambda: Chunk(np.array(rest_of_block, np.uint8))
    for group in block_groups(stream):
        yield partial(_inflate, group)


def _inflate(group: BlockGroup) -> Chunk:
    start = _ROOM_FOR_UNFINISHED_RECORD
    buffer = np.empty(start + group.content_size, np.uint8)
    group.inflate_into(buffer[start:])
    return Chunk(buffer, start)


def sam_tasks(stream: io.BufferedReader, header: Header, htslib: _Htslib) -> Iterator[ChunkTask]:
    with htslib(_rest_of(stream), None) as converted:
        yield from bam_tasks(converted, header)


def cram_tasks(
    stream: io.BufferedReader, header: Header, htslib: _Htslib, fields: Fields
) -> Iterator[ChunkTask]:
    """From the first container that we cannot decode on, htslib does."""
    file_header = read_file_header(stream)
    if file_header.has_checksums:
        remaining = containers(stream)
        first_undecoded = yield from _native_cram_tasks(remaining, fields)
        if first_undecoded is None:
            return
        if _needs_bases(first_undecoded, fields):
            fields |= Fields.BASES
        rest = _checked_bytes(chain([first_undecoded], remaining))
    else:
        rest = _rest_of(stream)

    # Some versions of htslib would fetch a reference from where the header says that it once was.
    text_without_locations = re.sub(rb"\tUR:[^\t\n]*", b"", file_header.text)
    file_header = file_header._replace(text=text_without_locations)
    with htslib(chain([file_header.packed()], rest), fields) as converted:
        yield from bam_tasks(converted, header)


def _native_cram_tasks(
    remaining: Iterator[Container], fields: Fields
) -> Generator[ChunkTask, None, Container | None]:
    """Tasks for our own decoder. Returns the first container that it cannot decode, if any."""
    plans: list[ContainerPlan] = []
    size = 0
    undecoded = None
    for container in remaining:
        plan = None
        if not _needs_bases(container, fields):
            plan = plan_container(container, with_tags=Fields.JUNCTIONS in fields)
        if plan is None:
            undecoded = container
            break
        plans.append(plan)
        size += len(container.body)
        if size >= _CRAM_TASK_SIZE:
            yield partial(decode_containers, plans)
            plans = []
            size = 0
    yield partial(decode_containers, plans)
    return undecoded


def _needs_bases(container: Container, fields: Fields) -> bool:
    if Fields.BASES in fields:
        return True
    return Fields.JUNCTIONS in fields and container.mean_read_length > _MAX_SHORT_READ


def _checked_bytes(remaining: Iterable[Container]) -> _Content:
    """htslib checks only the blocks that it decodes, so we check all."""
    for container in remaining:
        container.check(container.blocks())
        yield container.head
        yield container.body.data


def _rest_of(stream: io.BufferedReader) -> _Content:
    return iter(partial(stream.read, _READ_SIZE), b"")
