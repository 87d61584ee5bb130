"""A reference FASTA: its contigs, checksums, GC and gaps, computed once and cached by content."""

import hashlib
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rankscan._cache import cache_file, content_key
from rankscan._errors import InputError
from rankscan.formats import _store
from rankscan.formats._bgzf import EOF_BLOCK, write_indexed
from rankscan.formats._text import open_bytes
from rankscan.model._genome import LONGEST_CONTIG, Grid, match_names, some_names
from rankscan.stats._arrays import Bytes, Ints
from rankscan.stats._jit import kernel

_CELL = 50  # bp; as narrow as the narrowest bin
_STRETCH = 100_000 * _CELL  # bp in memory at a time
_A, _C, _G, _T, _LOWER_A, _LOWER_Z = b"ACGTaz"
_TO_UPPER = _LOWER_A - _A
_KIND = "reference"
_GZIP = b"\x1f\x8b"


@dataclass(frozen=True)
class _Contigs:
    grid: Grid
    md5: tuple[str, ...]


class Reference:
    """The stored summary of a FASTA file, which also stands in for its index: none is written beside it."""

    def __init__(self, fasta: Path, summary: Path) -> None:
        self.path = fasta
        self.summary, self._store = summary, _store.Store(summary, _KIND)
        contigs = self._store.facts(_Contigs)
        self.grid, self.checksums = contigs.grid, contigs.md5

    def gc_counts(self) -> Bytes:
        """G and C in each cell of the grid."""
        return self._store["gc"]

    def unknown_counts(self) -> Bytes:
        """Letters other than ACGT in each cell of the grid."""
        return self._store["unknown"]

    def match(
        self, source: Path, names: Sequence[str], lengths: Ints, slack: int | None = None
    ) -> Ints:
        """Our index of each of a sample's contigs, or -1. With a slack, lengths are lower bounds, as in a table."""
        matches = match_names(names, self.grid.names)
        fix = "Give the reference that the reads were aligned to."
        if (matches < 0).all():
            cause = f"its contigs ({some_names(self.grid.names)}) are not those of {source} ({some_names(names)})"
            raise InputError(self.path, cause, fix)
        ours = self.grid.lengths[matches]
        differs = lengths != ours if slack is None else lengths > ours + slack
        for contig in np.flatnonzero((matches >= 0) & differs).tolist():
            cause = (
                f"it is the wrong reference: {self.grid.names[matches[contig]]} has {ours[contig]:,} bp, "
                f"but {names[contig]} has {lengths[contig]:,} bp in {source}"
            )
            raise InputError(self.path, cause, fix)
        return matches

    @contextmanager
    def indexed(self, renamed: Mapping[str, str] | None = None) -> Iterator[Path]:
        """A temporary link to the FASTA with its index beside it, for htslib; contigs may get other names."""
        rows = (line.split("\t", 1) for line in self._store["fai"].tobytes().decode().splitlines())
        with _linked(self.path) as link:
            Path(f"{link}.fai").write_text(
                "".join(f"{(renamed or {}).get(name, name)}\t{rest}\n" for name, rest in rows)
            )
            if (blocks := self._store.get("gzi")) is not None and not _is_plain_gzip(self.path):
                Path(f"{link}.gzi").write_bytes(blocks.tobytes())
            yield link

    def bases(self, places: Sequence[tuple[str, int]]) -> list[str]:
        """The base at each contig and 0-based position; N where it is unknown."""
        import pysam

        matches = match_names([name for name, _ in places], self.grid.names)
        with self.indexed() as link, pysam.FastaFile(str(link)) as fasta:
            found = [
                fasta.fetch(self.grid.names[match], position, position + 1).upper()
                if match >= 0
                else "N"
                for match, (_, position) in zip(matches, places, strict=True)
            ]
        return [base if base in ("A", "C", "G", "T") else "N" for base in found]


def check_fasta(path: Path) -> None:
    with open_bytes(path) as stream:
        if not stream.read(1000).lstrip().startswith(b">"):
            raise InputError(
                path, "it is not a FASTA file", "Give the reference that the reads were aligned to."
            )
    with path.open("rb") as raw:
        if raw.read(2) != _GZIP or _is_plain_gzip(path):
            return
        raw.seek(-min(len(EOF_BLOCK), path.stat().st_size), 2)
        if raw.read() != EOF_BLOCK:
            raise InputError(
                path, "it is truncated (no end-of-file block)", "Copy or make it again."
            )


def _is_plain_gzip(path: Path) -> bool:
    with path.open("rb") as raw:
        return (start := raw.read(14))[:2] == _GZIP and start[12:] != b"BC"


def load_reference(fasta: Path) -> Reference:
    check_fasta(fasta)
    summary = cache_file(f"references/{content_key(fasta)}.v{_store.VERSION}.zip")
    with suppress(InputError, OSError):
        return Reference(fasta, summary)
    _summarise(fasta, summary)
    return Reference(fasta, summary)


@contextmanager
def _linked(fasta: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="rankscan-") as folder:
        link = Path(folder) / "reference.fa"
        if _is_plain_gzip(fasta):
            fasta = _copy_in_blocks(fasta)
            Path(f"{link}.gzi").symlink_to(f"{fasta}.gzi")
        link.symlink_to(fasta.absolute())
        yield link


def _copy_in_blocks(fasta: Path) -> Path:
    """Plain gzip allows no random access, so the cache keeps a copy in BGZF, with its index."""
    copy = cache_file(f"references/{content_key(fasta)}.fa.gz").absolute()
    if not (copy.exists() and Path(f"{copy}.gzi").exists()):
        with open_bytes(fasta) as content:
            write_indexed(content, copy)
    return copy


def _summarise(fasta: Path, summary: Path) -> None:
    import pysam

    pysam.set_verbosity(0)
    with _linked(fasta) as link:
        try:
            with pysam.FastaFile(str(link)) as sequences:
                grid = Grid(
                    list(sequences.references), np.array(sequences.lengths, dtype=np.int64), _CELL
                )
                if grid.lengths.max(initial=0) > LONGEST_CONTIG:
                    raise InputError(
                        fasta,
                        f"a contig is longer than the limit of {LONGEST_CONTIG:,} bp",
                        "Split it.",
                    )
                gc, unknown = np.zeros(grid.size, np.uint8), np.zeros(grid.size, np.uint8)
                checksums = []
                for name, length, offset in zip(
                    grid.names, grid.lengths, grid.offsets, strict=False
                ):
                    md5 = hashlib.md5(usedforsecurity=False)
                    for start in range(0, length, _STRETCH):
                        bases = np.frombuffer(
                            sequences.fetch(name, start, start + _STRETCH).encode(), np.uint8
                        )
                        first = offset + start // _CELL
                        md5.update(
                            _count_bases(bases[: length - start], gc[first:], unknown[first:]).data
                        )
                    checksums.append(md5.hexdigest())
        except (OSError, ValueError) as error:
            cause = "it is corrupt, or its lines are not all of one length"
            raise InputError(
                fasta, cause, "Check it with `samtools faidx`, and copy or make it again."
            ) from error
        indexes = {
            index.suffix[1:]: np.fromfile(index, np.uint8)
            for index in link.parent.glob(f"{link.name}.*")
        }
    _store.save(summary, _KIND, _Contigs(grid, tuple(checksums)), gc=gc, unknown=unknown, **indexes)


@kernel
def _count_bases(bases: Bytes, gc: Bytes, unknown: Bytes) -> Bytes:
    """Count G or C, and letters other than ACGT, in each cell. Returns the bases in upper case."""
    upper = np.empty(len(bases), np.uint8)
    kinds = np.empty(len(bases), np.uint16)
    for i in range(len(bases)):
        base = upper[i] = bases[i] - _TO_UPPER * ((bases[i] >= _LOWER_A) & (bases[i] <= _LOWER_Z))
        strong, weak = (base == _C) | (base == _G), (base == _A) | (base == _T)
        kinds[i] = 1 if strong else 0 if weak else 256  # one sum then counts both, in its two bytes
    for cell in range(-(-len(bases) // _CELL)):
        total = kinds[cell * _CELL : (cell + 1) * _CELL].sum()
        gc[cell], unknown[cell] = total & 255, total >> 8
    return upper
