"""Any file of alignments as parts, each of which any thread can turn into BAM records."""

import io
import re
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from itertools import chain

import numpy as np

from rankscan.formats import _bgzf
from rankscan.reads._header import Header, parse_bam_header
from rankscan.reads._htslib import Fields
from rankscan.reads._records import Chunk
from rankscan.reads.cram import _slices
from rankscan.reads.cram._containers import Container, containers, read_start

Part = Callable[[], Chunk]
Htslib = Callable[
    [Iterable[bytes | memoryview], int | None], AbstractContextManager[io.BufferedReader]
]

_ROOM = 2**16  # bytes; only a long read's record is larger, and its chunk is then copied
_CRAM_PART = 2**20  # bytes; enough for Python's share of a part's time to be small
_PIECE = 2**18
_LONGEST_SHORT_READ = (
    400  # bp; only a longer read can hold a tandem copy, which its bases must show
)


def bam_parts(stream: io.BufferedReader, header: Header) -> Iterator[Part]:
    found, rest = parse_bam_header(stream)
    if not found.has_contigs_of(header):
        raise _bgzf.DamagedError("it changed while it was being read")
    yield lambda: Chunk(np.array(rest, np.uint8))
    for pack in _bgzf.packs(stream):
        yield partial(_inflate, pack)


def _inflate(pack: _bgzf.Pack) -> Chunk:
    buffer = np.empty(_ROOM + pack.size, np.uint8)
    pack.inflate_into(buffer[_ROOM:])
    return Chunk(buffer, _ROOM)


def sam_parts(stream: io.BufferedReader, header: Header, htslib: Htslib) -> Iterator[Part]:
    with htslib(_pieces(stream), None) as converted:
        yield from bam_parts(converted, header)


def cram_parts(
    stream: io.BufferedReader, header: Header, htslib: Htslib, fields: Fields
) -> Iterator[Part]:
    """From the first container that we cannot decode on, htslib does."""
    start, rest = read_start(stream), _pieces(stream)
    if start.has_checksums:
        remaining = containers(stream)
        if (first := (yield from _own_parts(remaining, fields))) is None:
            return
        fields, rest = (
            Fields(fields | Fields.BASES * _needs_bases(first, fields)),
            _checked(chain([first], remaining)),
        )
    # Some versions of htslib would fetch a reference from where the header says that it once was.
    homeless = start._replace(text=re.sub(rb"\tUR:[^\t\n]*", b"", start.text))
    with htslib(chain([homeless.packed()], rest), fields) as converted:
        yield from bam_parts(converted, header)


def _needs_bases(container: Container, fields: Fields) -> bool:
    return Fields.BASES in fields or (
        Fields.JUNCTIONS in fields and container.read_length > _LONGEST_SHORT_READ
    )


def _own_parts(
    remaining: Iterator[Container], fields: Fields
) -> Generator[Part, None, Container | None]:
    """Returns the container that stopped it."""
    several, size, unknown = [], 0, None
    for container in remaining:
        if _needs_bases(container, fields) or not (
            planned := _slices.plan(container, Fields.JUNCTIONS in fields)
        ):
            unknown = container
            break
        several.append(planned)
        if (size := size + len(container.body)) >= _CRAM_PART:
            yield partial(_slices.decode, several)
            several, size = [], 0
    yield partial(_slices.decode, several)
    return unknown


def _checked(remaining: Iterable[Container]) -> Iterator[bytes | memoryview]:
    """htslib checks only the blocks that it decodes."""
    for container in remaining:
        container.check(container.blocks())
        yield from (container.head, container.body.data)


def _pieces(stream: io.BufferedReader) -> Iterator[bytes | memoryview]:
    return iter(partial(stream.read, _PIECE), b"")
