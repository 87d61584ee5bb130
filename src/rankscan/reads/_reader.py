"""One pass over a sample's alignments. Each thread takes its own part of the file, from its bytes to the counts."""

import io
import os
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Protocol

import numpy as np

from rankscan._errors import InputError
from rankscan._threads import Stage, through
from rankscan.formats._bgzf import DamagedError
from rankscan.formats._fasta import Reference
from rankscan.model._genome import Grid
from rankscan.reads._header import check_ending, damaged, header_of_stream, kind_of, read_header
from rankscan.reads._htslib import Fields, bam_stream, check_cram_reference, no_reference
from rankscan.reads._lanes import merged
from rankscan.reads._parts import Part, bam_parts, cram_parts, sam_parts
from rankscan.reads._pipe import Pipe, is_pipe
from rankscan.reads._records import Batch, Cutter, walk
from rankscan.reads.cram._containers import read_start
from rankscan.reads.cram._slices import needs_reference
from rankscan.stats._arrays import Bytes, Records

_LARGEST_RECYCLED = 2**25 - 2**16  # bytes


class Consumer(Protocol):
    def add(self, records: Records, data: Bytes) -> None: ...


class Alignments:
    """A BAM, CRAM or SAM file, in any order, and perhaps more lanes of its sample. No index is needed."""

    def __init__(
        self, path: Path, reference: Reference | None = None, lanes: Sequence[Path] = ()
    ) -> None:
        self._files = [_File(one, reference) for one in (path, *lanes)]
        self.path, self.header = self._files[0].path, self._files[0].header
        for lane in self._files[1:]:
            if not lane.header.has_contigs_of(self.header):
                cause = f"its contigs are not those of {self.path}, which is of the same sample"
                raise InputError(lane.path, cause, "Align all lanes to one reference.")

    @property
    def notices(self) -> list[str]:
        names = ", ".join(file.path.name for file in self._files)
        return [f"The reads of {len(self._files)} files were added up: {names}."] * (
            len(self._files) > 1
        )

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
        # Once a block this large has been freed, glibc reuses smaller ones. Fresh pages cost a tenth of the inflating.
        np.empty(_LARGEST_RECYCLED, np.uint8)
        stages = [
            Stage(partial(_give, one, one in of_pieces), takes_turns=True) for one in consumers
        ]
        (first, *others), share = self._files, -(-threads // len(self._files))
        with ExitStack() as stack:
            if others:
                lanes = [
                    stack.enter_context(closing(file.read([], share, fields, duplicates)))
                    for file in self._files
                ]
                batches = through(stages, merged(lanes), 1)
            else:
                batches = stack.enter_context(
                    closing(first.read(stages, threads, fields, duplicates))
                )
            for _ in batches:
                progress(first.share_read)


def _give(consumer: Consumer, with_pieces: bool, batch: Batch) -> Batch:
    for records in (batch.pieces, batch.records) if with_pieces else (batch.records,):
        if len(records):
            consumer.add(records, batch.data)
    return batch


class _File:
    def __init__(self, path: Path, reference: Reference | None) -> None:
        self._pipe = Pipe(path) if is_pipe(path) else None
        self.path, self.kind = (
            (self._pipe.name, self._pipe.kind()) if self._pipe else (path, kind_of(path))
        )
        if self.kind == "table":
            raise InputError(
                path, "it is not a BAM, CRAM or SAM file", "Give a file of aligned reads."
            )
        self.header = (
            header_of_stream(self.path, self.kind, self._open())
            if self._pipe
            else read_header(path, self.kind)
        )
        self.header.sample(self.path)
        self._reference, self.share_read = reference if self.kind == "CRAM" else None, 0.0
        if self._reference is not None:
            check_cram_reference(self.path, self.header, self._reference)
        elif reference is not None:
            reference.match(self.path, self.header.names, self.header.lengths)
        elif self.kind == "CRAM" and self._needs_reference():
            raise no_reference(self.path, self.header)

    def _open(self, for_the_last_time: bool = False) -> io.BufferedReader:
        return self._pipe.from_start(for_the_last_time) if self._pipe else self.path.open("rb")

    def _needs_reference(self) -> bool:
        try:
            with self._open() as stream:
                return not read_start(stream).has_checksums or needs_reference(stream)
        except DamagedError as error:
            raise damaged(self.path, error) from error

    def read(
        self, more: Sequence[Stage], threads: int, fields: Fields, duplicates: bool
    ) -> Generator[Batch, None, None]:
        """Its batches, once they have been through some more stages."""
        cutter, size = Cutter(), 0 if self._pipe else self.path.stat().st_size
        stages = [
            Stage(lambda part: part()),
            Stage(cutter.cut, takes_turns=True),
            Stage(partial(walk, lengths=self.header.lengths, duplicates=duplicates)),
        ]
        try:
            with (
                self._open(for_the_last_time=True) as stream,
                closing(self._parts(stream, threads, fields)) as parts,
            ):
                for batch in through([*stages, *more], parts, threads):
                    self.share_read = (
                        os.lseek(stream.fileno(), 0, os.SEEK_CUR) / size if size else 0.0
                    )
                    yield batch
            cutter.finish()
        except DamagedError as error:
            raise damaged(self.path, error) from error
        if self._pipe:
            check_ending(self.path, self.kind, self._pipe.ending)

    def _parts(
        self, stream: io.BufferedReader, threads: int, fields: Fields
    ) -> Generator[Part, None, None]:
        htslib = partial(bam_stream, self.path, self.header, self._reference, threads)
        if self.kind == "BAM":
            yield from bam_parts(stream, self.header)
        elif self.kind == "SAM":
            yield from sam_parts(stream, self.header, htslib)
        else:
            yield from cram_parts(stream, self.header, htslib, fields)
