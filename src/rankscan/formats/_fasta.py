"""A reference FASTA: its contigs, checksums, GC and gaps, computed once and cached by content."""

import hashlib
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rankscan._cache import cache_file, content_key
from rankscan._errors import InputError
from rankscan.formats import _store
from rankscan.formats._bgzf import EOF_BLOCK, write_indexed
from rankscan.formats._text import GZIP_MAGIC, open_bytes
from rankscan.model._genome import LONGEST_CONTIG, Grid, match_names, some_names
from rankscan.stats._arrays import Bytes, Ints
from rankscan.stats._jit import kernel

if TYPE_CHECKING:
    from pysam import FastaFile

_KIND = "reference"
_BIN_SIZE = 50  # bp; as narrow as the narrowest bin of a sample
_CHUNK_SIZE = 100_000 * _BIN_SIZE  # bp in memory at a time
_A, _C, _G, _T = b"ACGT"
_LOWER_A, _LOWER_Z = b"az"
_TO_UPPER = _LOWER_A - _A
_GIVE_THE_REFERENCE = "Give the reference that the reads were aligned to."


@dataclass(frozen=True)
class _Contigs:
    grid: Grid
    md5: tuple[str, ...]


class Reference:
    """The stored summary of a FASTA file.

    It also stands in for the file's index, so none is written beside it.
    """

    def __init__(self, fasta: Path, summary: Path) -> None:
        self.path = fasta
        self.summary = summary
        self._store = _store.Store(summary, _KIND)
        contigs = self._store.facts(_Contigs)
        self.grid = contigs.grid
        self.checksums = contigs.md5

    def gc_counts(self) -> Bytes:
        """The number of G and C in each bin of the grid."""
        return self._store["gc"]

    def unknown_counts(self) -> Bytes:
        """The number of letters other than ACGT in each bin of the grid."""
        return self._store["unknown"]

    def match(
        self, source: Path, names: Sequence[str], lengths: Ints, slack: int | None = None
    ) -> Ints:
        """The reference's index of each of a sample's contigs, or -1.

        With a ``slack`` in bp, the lengths are only lower bounds, as they are in a table.
        """
        matches = match_names(names, self.grid.names)
        if (matches < 0).all():
            cause = (
                f"its contigs ({some_names(self.grid.names)}) "
                f"are not those of {source} ({some_names(names)})"
            )
            raise InputError(self.path, cause, _GIVE_THE_REFERENCE)

        reference_lengths = self.grid.lengths[matches]
        if slack is None:
            differs = lengths != reference_lengths
        else:
            differs = lengths > reference_lengths + slack
        mismatched = np.flatnonzero((matches >= 0) & differs)
        if len(mismatched):
            contig = int(mismatched[0])
            cause = (
                "it is the wrong reference: "
                f"{self.grid.names[matches[contig]]} has {reference_lengths[contig]:,} bp, "
                f"but {names[contig]} has {lengths[contig]:,} bp in {source}"
            )
            raise InputError(self.path, cause, _GIVE_THE_REFERENCE)
        return matches

    @contextmanager
    def indexed(self, renamed: Mapping[str, str] | None = None) -> Iterator[Path]:
        """A temporary link to the FASTA with its index beside it, for htslib.

        In that index, the contigs in ``renamed`` get other names.
        """
        with _temporary_link(self.path) as link:
            Path(f"{link}.fai").write_text(self._fai_text(renamed or {}))
            block_index = self._store.get("gzi")
            if block_index is not None and not _is_plain_gzip(self.path):
                Path(f"{link}.gzi").write_bytes(block_index.tobytes())
            yield link

    def _fai_text(self, renamed: Mapping[str, str]) -> str:
        lines = []
        for line in self._store["fai"].tobytes().decode().splitlines():
            name, layout = line.split("\t", 1)
            lines.append(f"{renamed.get(name, name)}\t{layout}\n")
        return "".join(lines)

    def bases(self, places: Sequence[tuple[str, int]]) -> list[str]:
        """The base at each contig and 0-based position; N where it is unknown."""
        import pysam

        contigs = match_names([name for name, _ in places], self.grid.names)
        bases = []
        with self.indexed() as link, pysam.FastaFile(str(link)) as fasta:
            for contig, (_, position) in zip(contigs, places, strict=True):
                base = "N"
                if contig >= 0:
                    base = fasta.fetch(self.grid.names[contig], position, position + 1).upper()
                bases.append(base if base in ("A", "C", "G", "T") else "N")
        return bases


def load_reference(fasta: Path) -> Reference:
    """From the cache, or else by one pass over the file, which fills the cache."""
    check_fasta(fasta)
    summary = cache_file(f"references/{content_key(fasta)}.v{_store.VERSION}.zip")
    with suppress(InputError, OSError):
        return Reference(fasta, summary)
    _summarise(fasta, summary)
    return Reference(fasta, summary)


def check_fasta(path: Path) -> None:
    """By its first and last bytes only."""
    with open_bytes(path) as stream:
        if not stream.read(1000).lstrip().startswith(b">"):
            raise InputError(path, "it is not a FASTA file", _GIVE_THE_REFERENCE)
    with path.open("rb") as raw:
        is_bgzf = raw.read(2) == GZIP_MAGIC and not _is_plain_gzip(path)
        if not is_bgzf:
            return
        raw.seek(-min(len(EOF_BLOCK), path.stat().st_size), os.SEEK_END)
        if raw.read() != EOF_BLOCK:
            cause = "it is truncated (no end-of-file block)"
            raise InputError(path, cause, "Copy or make it again.")


def _is_plain_gzip(path: Path) -> bool:
    """Whether it is gzip but not BGZF, whose header has the extra field BC."""
    with path.open("rb") as raw:
        header = raw.read(14)
    return header.startswith(GZIP_MAGIC) and header[12:] != b"BC"


@contextmanager
def _temporary_link(fasta: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="rankscan-") as folder:
        link = Path(folder) / "reference.fa"
        if _is_plain_gzip(fasta):
            fasta = _bgzf_copy(fasta)
            Path(f"{link}.gzi").symlink_to(f"{fasta}.gzi")
        link.symlink_to(fasta.absolute())
        yield link


def _bgzf_copy(fasta: Path) -> Path:
    """Plain gzip allows no random access, so the cache keeps a copy in BGZF, with its index."""
    copy = cache_file(f"references/{content_key(fasta)}.fa.gz").absolute()
    if not (copy.exists() and Path(f"{copy}.gzi").exists()):
        with open_bytes(fasta) as content:
            write_indexed(content, copy)
    return copy


def _summarise(fasta: Path, summary: Path) -> None:
    import pysam

    pysam.set_verbosity(0)
    with _temporary_link(fasta) as link:
        try:
            with pysam.FastaFile(str(link)) as sequences:
                grid = _grid_of(fasta, sequences)
                gc, unknown, checksums = _scan_sequences(sequences, grid)
        except (OSError, ValueError) as error:
            cause = "it is corrupt, or its lines are not all of one length"
            fix = "Check it with `samtools faidx`, and copy or make it again."
            raise InputError(fasta, cause, fix) from error
        index_files = link.parent.glob(f"{link.name}.*")  # htslib has written .fai, perhaps .gzi
        indexes = {file.suffix[1:]: np.fromfile(file, np.uint8) for file in index_files}
    _store.save(summary, _KIND, _Contigs(grid, checksums), gc=gc, unknown=unknown, **indexes)


def _grid_of(fasta: Path, sequences: "FastaFile") -> Grid:
    lengths = np.array(sequences.lengths, dtype=np.int64)
    if lengths.max(initial=0) > LONGEST_CONTIG:
        cause = f"a contig is longer than the limit of {LONGEST_CONTIG:,} bp"
        raise InputError(fasta, cause, "Split it.")
    return Grid(list(sequences.references), lengths, _BIN_SIZE)


def _scan_sequences(sequences: "FastaFile", grid: Grid) -> tuple[Bytes, Bytes, tuple[str, ...]]:
    """The counts of GC and of unknown bases in each bin, and the MD5 of each contig."""
    gc = np.zeros(grid.size, np.uint8)
    unknown = np.zeros(grid.size, np.uint8)
    checksums = []
    for name, length, offset in zip(grid.names, grid.lengths, grid.offsets, strict=False):
        md5 = hashlib.md5(usedforsecurity=False)
        for start in range(0, length, _CHUNK_SIZE):
            letters = sequences.fetch(name, start, start + _CHUNK_SIZE).encode()
            bases = np.frombuffer(letters, np.uint8)[: length - start]
            first_bin = offset + start // _BIN_SIZE
            md5.update(_count_bases(bases, gc[first_bin:], unknown[first_bin:]).data)
        checksums.append(md5.hexdigest())
    return gc, unknown, tuple(checksums)


@kernel
def _count_bases(bases: Bytes, gc: Bytes, unknown: Bytes) -> Bytes:
    """Count G or C, and letters other than ACGT, in each bin. Returns the bases in upper case."""
    upper = np.empty(len(bases), np.uint8)
    # GC goes in the low byte and unknown bases in the high one, so that one sum counts both.
    tallies = np.empty(len(bases), np.uint16)
    for i in range(len(bases)):
        letter = bases[i]
        is_lower = (letter >= _LOWER_A) & (letter <= _LOWER_Z)
        base = letter - (_TO_UPPER if is_lower else 0)
        upper[i] = base
        is_gc = (base == _C) | (base == _G)
        is_at = (base == _A) | (base == _T)
        tally = 0 if is_at else 256
        tallies[i] = 1 if is_gc else tally
    bin_count = (len(bases) + _BIN_SIZE - 1) // _BIN_SIZE
    for bin_index in range(bin_count):
        start = bin_index * _BIN_SIZE
        total = tallies[start : start + _BIN_SIZE].sum()
        gc[bin_index] = total & 255
        unknown[bin_index] = total >> 8
    return upper
