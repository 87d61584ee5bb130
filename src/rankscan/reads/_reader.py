"""One pass over a sample's alignments, from files or from a pipe.

Each thread takes its own chunk of a file all the way from its bytes to the counts.
"""

import gzip
import io
import math
import os
import sys
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from rankscan._errors import InputError
from rankscan._threads import Stage, through
from rankscan.formats._bgzf import DamagedError
from rankscan.formats._fasta import Reference
from rankscan.formats._text import GZIP_ERRORS, GZIP_MAGIC
from rankscan.model._genome import Grid
from rankscan.reads._chunks import ChunkTask, bam_tasks, cram_tasks, sam_tasks
from rankscan.reads._header import (
    ENDING_SIZE,
    Kind,
    check_ending,
    damaged_file_error,
    header_of_stream,
    kind_of,
    kind_of_reads,
    read_header,
)
from rankscan.reads._htslib import Fields, bam_stream, check_cram_reference, no_reference_error
from rankscan.reads._records import Batch, RecordSplitter, merge_lanes, parse_records
from rankscan.reads.cram._containers import read_file_header
from rankscan.reads.cram._slices import needs_reference
from rankscan.stats._arrays import Bytes, Records

_STANDARD_INPUT = Path("-")
_LARGEST_RECYCLED_BLOCK = 2**25 - 2**16  # bytes


class Consumer(Protocol):
    def add(self, records: Records, data: Bytes) -> None:
        """Take the next records, whose offsets point into ``data``."""


class Alignments:
    """A BAM, CRAM or SAM file, and perhaps more lanes of its sample.

    The reads may be in any order, and no index is needed.
    """

    def __init__(
        self, path: Path, reference: Reference | None = None, lanes: Sequence[Path] = ()
    ) -> None:
        self._files = [_AlignmentFile(lane, reference) for lane in (path, *lanes)]
        self.path = self._files[0].path
        self.header = self._files[0].header
        for file in self._files[1:]:
            if not file.header.has_contigs_of(self.header):
                cause = f"its contigs are not those of {self.path}, which is of the same sample"
                raise InputError(file.path, cause, "Align all lanes to one reference.")

    @property
    def notices(self) -> list[str]:
        if len(self._files) == 1:
            return []
        names = ", ".join(file.path.name for file in self._files)
        return [f"The reads of {len(self._files)} files were added up: {names}."]

    def grid(self, width: int) -> Grid:
        """Bins of this width in bp, over the contigs of the header."""
        grid = Grid(self.header.names, self.header.lengths, width)
        grid.check_size(self.path)
        return grid

    def feed(
        self,
        consumers: Sequence[Consumer],
        threads: int = 1,
        progress: Callable[[float], None] = lambda fraction: None,
        fields: Fields = Fields.JUNCTIONS,
        of_pieces: Sequence[Consumer] = (),
        duplicates: bool = False,
    ) -> None:
        """Give every primary record to each consumer, in the file's order.

        The consumers in ``of_pieces`` also get the supplementary alignments of unpaired reads.
        Reads that are marked as duplicates are left out, unless ``duplicates`` is set.
        """
        _make_glibc_recycle_memory()
        stages = [
            Stage(partial(_consume, consumer, consumer in of_pieces), takes_turns=True)
            for consumer in consumers
        ]
        first_file = self._files[0]
        batches: Iterator[Batch]
        with ExitStack() as stack:
            if len(self._files) == 1:
                reading = first_file.read(stages, threads, fields, duplicates)
                batches = stack.enter_context(closing(reading))
            else:
                threads_per_lane = math.ceil(threads / len(self._files))
                lanes = []
                for file in self._files:
                    reading = file.read([], threads_per_lane, fields, duplicates)
                    lanes.append(stack.enter_context(closing(reading)))
                batches = through(stages, merge_lanes(lanes), 1)
            for _ in batches:
                progress(first_file.fraction_read)


def _make_glibc_recycle_memory() -> None:
    """Once a block this large has been freed, glibc reuses smaller ones.

    Fresh pages cost a tenth of the inflating.
    """
    np.empty(_LARGEST_RECYCLED_BLOCK, np.uint8)


def _consume(consumer: Consumer, with_supplementary: bool, batch: Batch) -> Batch:
    if with_supplementary and len(batch.supplementary):
        consumer.add(batch.supplementary, batch.data)
    if len(batch.primary):
        consumer.add(batch.primary, batch.data)
    return batch


class _AlignmentFile:
    """One file or pipe, whose header has been read and checked against the reference."""

    def __init__(self, path: Path, reference: Reference | None) -> None:
        self._pipe = _Pipe(path) if path == _STANDARD_INPUT or path.is_fifo() else None
        self.path = self._pipe.name if self._pipe else path
        self.kind = self._pipe.kind() if self._pipe else kind_of(path)
        if self.kind == "table":
            cause = "it is not a BAM, CRAM or SAM file"
            raise InputError(path, cause, "Give a file of aligned reads.")
        if self._pipe:
            self.header = header_of_stream(self.path, self.kind, self._open())
        else:
            self.header = read_header(path, self.kind)
        self.header.sample(self.path)  # refuses a file of several samples
        self._check_reference(reference)
        self._cram_reference = reference if self.kind == "CRAM" else None
        self.fraction_read = 0.0  # stays 0 for a pipe

    def read(
        self, later_stages: Sequence[Stage], threads: int, fields: Fields, keep_duplicates: bool
    ) -> Generator[Batch, None, None]:
        """Its batches of records, once they have been through the later stages."""
        size = 0 if self._pipe else self.path.stat().st_size
        splitter = RecordSplitter()
        parse = partial(
            parse_records, contig_lengths=self.header.lengths, keep_duplicates=keep_duplicates
        )
        stages = [
            Stage(lambda task: task()),
            Stage(splitter.split, takes_turns=True),
            Stage(parse),
            *later_stages,
        ]
        try:
            with (
                self._open(for_the_last_time=True) as stream,
                closing(self._tasks(stream, threads, fields)) as tasks,
            ):
                for batch in through(stages, tasks, threads):
                    if size:
                        self.fraction_read = os.lseek(stream.fileno(), 0, os.SEEK_CUR) / size
                    yield batch
            splitter.finish()
        except DamagedError as error:
            raise damaged_file_error(self.path, error) from error
        if self._pipe:
            check_ending(self.path, self.kind, self._pipe.ending)

    def _open(self, for_the_last_time: bool = False) -> io.BufferedReader:
        if self._pipe:
            return self._pipe.from_start(for_the_last_time)
        return self.path.open("rb")

    def _check_reference(self, reference: Reference | None) -> None:
        if reference is None:
            if self.kind == "CRAM" and self._needs_reference():
                raise no_reference_error(self.path, self.header)
        elif self.kind == "CRAM":
            check_cram_reference(self.path, self.header, reference)
        else:
            reference.match(self.path, self.header.names, self.header.lengths)

    def _needs_reference(self) -> bool:
        try:
            with self._open() as stream:
                return not read_file_header(stream).has_checksums or needs_reference(stream)
        except DamagedError as error:
            raise damaged_file_error(self.path, error) from error

    def _tasks(
        self, stream: io.BufferedReader, threads: int, fields: Fields
    ) -> Generator[ChunkTask, None, None]:
        htslib = partial(bam_stream, self.path, self.header, self._cram_reference, threads)
        if self.kind == "BAM":
            yield from bam_tasks(stream, self.header)
        elif self.kind == "SAM":
            yield from sam_tasks(stream, self.header, htslib)
        else:
            yield from cram_tasks(stream, self.header, htslib, fields)


class _Pipe:
    """Standard input or a named pipe, which can be read only once.

    What has been read of its start is kept, so that the header can be read several times.
    """

    def __init__(self, path: Path) -> None:
        if path == _STANDARD_INPUT:
            self.name = Path("standard input")
            if sys.stdin is None or sys.stdin.isatty():
                fix = "Put an aligner or `samtools view` before it."
                raise InputError(self.name, "nothing is piped into it", fix)
            self._source = io.FileIO(sys.stdin.fileno(), closefd=False)
        else:
            self.name = path
            self._source = io.FileIO(path)
        self._start = bytearray()
        self.ending = b""  # the last bytes read so far

    def kind(self) -> Kind:
        magic = self.from_start().read(4)
        if magic.startswith(GZIP_MAGIC):
            with suppress(*GZIP_ERRORS):
                magic = gzip.GzipFile(fileobj=self.from_start()).read(4)
        kind = kind_of_reads(magic)
        if kind is None:
            cause = "it is not BAM, CRAM or SAM with a header" if magic else "it is empty"
            fix = "Check the command before the pipe; `samtools view` needs -h or -u."
            raise InputError(self.name, cause, fix)
        return kind

    def from_start(self, for_the_last_time: bool = False) -> io.BufferedReader:
        return io.BufferedReader(_PipeReader(self, keep=not for_the_last_time))

    def read_into(self, target: memoryview, position: int, keep: bool) -> int:
        """Returns the number of bytes read. With ``keep``, they can be read again."""
        kept = self._start[position : position + len(target)]
        if kept:
            target[: len(kept)] = kept
            return len(kept)
        size = self._source.readinto(target) or 0
        new_bytes = target[:size]
        self.ending = (self.ending + new_bytes[-ENDING_SIZE:])[-ENDING_SIZE:]
        if keep:
            self._start += new_bytes
        return size


class _PipeReader(io.RawIOBase):
    """One reading of a pipe from its start."""

    def __init__(self, pipe: _Pipe, keep: bool) -> None:
        self._pipe = pipe
        self._keep = keep
        self._position = 0

    def readable(self) -> bool:
        return True

    def readinto(self, target: Any) -> int:
        size = self._pipe.read_into(memoryview(target), self._position, self._keep)
        self._position += size
        return size
