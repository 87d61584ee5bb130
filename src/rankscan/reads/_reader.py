"""One pass over a file of alignments."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from itertools import chain
from pathlib import Path
from typing import IO, Protocol

from rankscan._errors import InputError
from rankscan.formats import _bgzf
from rankscan.formats._fasta import Reference
from rankscan.formats._genome import Grid
from rankscan.reads._header import damaged, kind_of, parse_bam_header, read_header
from rankscan.reads._htslib import Fields, bam_stream, no_reference
from rankscan.reads._records import walk
from rankscan.stats._arrays import Bytes, Records


class Consumer(Protocol):
    def add(self, records: Records, data: Bytes) -> None: ...


class Alignments:
    """A BAM, CRAM or SAM file, in any order. No index is needed."""

    def __init__(self, path: Path, reference: Reference | None = None) -> None:
        self.path, self.kind = path, kind_of(path)
        if self.kind == "table":
            raise InputError(path, "it is not a BAM, CRAM or SAM file", "Give a file of aligned reads.")
        self.header = read_header(path, self.kind)
        self.header.sample(path)
        if reference is not None:
            reference.match(path, self.header.names, self.header.lengths)
        elif self.kind == "CRAM":
            raise no_reference(path, self.header)
        self._reference = reference if self.kind == "CRAM" else None

    def grid(self, width: int) -> Grid:
        grid = Grid(self.header.names, self.header.lengths, width)
        grid.check_size(self.path)
        return grid

    def feed(
        self,
        consumers: Sequence[Consumer],
        threads: int = 1,
        progress: Callable[[float], None] = lambda share: None,
        fields: Fields = Fields.JUNCTIONS,
        of_pieces: Sequence[Consumer] = (),
        duplicates: bool = False,
    ) -> None:
        """Give every primary record to each consumer, in the file's order; and the supplementary ones to some."""
        is_bam, size, bases = self.kind == "BAM", self.path.stat().st_size, self.header.lengths.cumsum()
        try:
            with self._open(threads, fields) as stream:
                chunks = _bgzf.inflate(stream, threads if is_bam else 1)
                header, rest = parse_bam_header(chunks)
                if header.names != self.header.names or (header.lengths != self.header.lengths).any():
                    raise _bgzf.DamagedError("it changed while it was being read")
                for records, pieces, data in walk(chain([rest], chunks), header.lengths, duplicates):
                    for consumer in of_pieces if len(pieces) else ():
                        consumer.add(pieces, data)
                    if not len(records):
                        continue
                    for consumer in consumers:
                        consumer.add(records, data)
                    if is_bam:
                        progress(stream.tell() / size)
                    else:
                        contig = records["contig"][-1]
                        progress((bases[contig] - header.lengths[contig] + records["start"][-1]) / bases[-1])
        except _bgzf.DamagedError as error:
            raise damaged(self.path, error) from error

    def _open(self, threads: int, fields: Fields) -> AbstractContextManager[IO[bytes]]:
        if self.kind == "BAM":
            return self.path.open("rb", buffering=0)
        return bam_stream(self.path, self.header, self._reference, threads, fields)
