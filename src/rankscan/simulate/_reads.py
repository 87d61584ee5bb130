"""Simulated short reads: as FASTQ, or as the sorted BAM that a perfect aligner would make."""

import struct
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rankscan._threads import in_order
from rankscan.formats import _bgzf
from rankscan.formats._atomic import atomic
from rankscan.formats._sam import (
    FIRST_READ,
    MATCH,
    MATE_REVERSE,
    OPERATION_BITS,
    PAIRED,
    PROPER_PAIR,
    REVERSE,
    SECOND_READ,
    SOFT_CLIP,
)
from rankscan.simulate._genome import Genome
from rankscan.simulate._haplotypes import Haplotype, Library, Simulation
from rankscan.stats._arrays import Bytes, Ints, Records

_BASES_AT_ONCE = 4_000_000
_ERROR_RATE = 0.002  # for each base
_QUALITY_LEVELS = np.array([40, 37, 33, 27, 22, 15, 6, 2], np.uint8)  # Phred
_QUALITY_REDRAW = 0.4  # the chance that a base draws a quality, and does not keep the last one
_MAPQ = 60
_SHORTEST_SUPPLEMENTARY = 30  # bp; a shorter end of a read is only clipped
_LONGEST_PROPER_PAIR = 1.7  # times the mean insert size

_LETTERS = np.frombuffer(b"ACGT", np.uint8)
_COMPLEMENT = np.frombuffer(bytes.maketrans(b"ACGT", b"TGCA"), np.uint8)
_BAM_BASE_CODES = np.full(256, 15, np.uint8)  # by letter; 15 is N
_BAM_BASE_CODES[_LETTERS] = [1, 2, 4, 8]

_NAME = np.frombuffer(b"SIM01:7:HRANKSCAN:1:0000:00000:00000\0", np.uint8)
_NAME_DIGITS = np.flatnonzero(np.equal(_NAME, ord("0")))[-10:]  # those that tell reads apart
_TAGS = b"RGZ1\0ASC\x96XSC\x00"  # RG:Z:1, AS:i:150 and XS:i:0
# The fields with which every BAM record starts (SAM specification, section 4.2).
_FIXED_FIELDS = np.dtype(
    [
        ("size", "<i4"),  # of the rest of the record, in bytes
        ("contig", "<i4"),
        ("start", "<i4"),
        ("name_size", "u1"),
        ("mapq", "u1"),
        ("bin", "<u2"),
        ("operations", "<u2"),
        ("flag", "<u2"),
        ("bases", "<i4"),
        ("mate_contig", "<i4"),
        ("mate_start", "<i4"),
        ("tlen", "<i4"),
    ]
)
_SIZE_BYTES = 4  # of the field "size"
_OPERATION_BYTES = 4  # of one CIGAR operation


class _Sequencer:
    """Reads bases with errors, and with qualities that fall along the read in runs."""

    def __init__(self, read_length: int, rng: np.random.Generator) -> None:
        self.read_length = read_length
        self._rng = rng
        # A stock of quality strings is made once, and each read takes one of them.
        shape = (max(_BASES_AT_ONCE // read_length, 1), read_length)
        mean_drops = np.linspace(0.5, 1.3, read_length)  # in levels below the best
        drops = rng.exponential(mean_drops, shape).astype(np.uint8)
        is_redrawn = rng.random(shape) < _QUALITY_REDRAW
        last_redrawn = np.maximum.accumulate(np.arange(read_length) * is_redrawn, axis=1)
        drops = np.take_along_axis(drops, last_redrawn, axis=1)
        self._qualities = _QUALITY_LEVELS[np.minimum(drops, len(_QUALITY_LEVELS) - 1)]

    def read(self, sequence: Bytes, starts: Ints) -> tuple[Bytes, Bytes]:
        """Bases and qualities on the forward strand, a row for each start."""
        bases = sliding_window_view(sequence, self.read_length)[starts]
        # One random base in four is the right one.
        error_count = int(bases.size * _ERROR_RATE * 4 / 3)
        errors = self._rng.integers(bases.size, size=error_count)
        bases.ravel()[errors] = self._rng.choice(_LETTERS, error_count)
        rows = self._rng.integers(len(self._qualities), size=len(starts))
        return bases, self._qualities[rows]


def _read_names(fragment_numbers: Ints) -> Bytes:
    """A row for each read, which ends in a zero byte."""
    names = np.tile(_NAME, (len(fragment_numbers), 1))
    # One to one, and as hard to compress as real tile positions.
    scrambled = fragment_numbers * 387_420_489 % 10**10
    for column in _NAME_DIGITS[::-1]:
        scrambled, digits = np.divmod(scrambled, 10)
        names[:, column] = ord("0") + digits
    return names


def _pair_starts(fragments: Ints, read_length: int) -> Ints:
    """The start of each fragment's left read, and then of its right one."""
    return (fragments - np.array([0, read_length])).ravel()


def _in_batches(rows: Ints, read_length: int) -> list[Ints]:
    batch_count = len(rows) * read_length // _BASES_AT_ONCE + 1
    return np.array_split(rows, batch_count)


def _repeated(content: bytes, rows: int) -> Bytes:
    return np.tile(np.frombuffer(content, np.uint8), (rows, 1))


def write_fastq(path: Path, simulation: Simulation) -> None:
    """Interleaved pairs, as ``bwa mem -p`` reads them."""
    rng = np.random.default_rng(simulation.seed)
    sequencer = _Sequencer(simulation.library.read_length, rng)
    written = 0
    with atomic(path) as temporary, temporary.open("wb") as stream:
        for name, bases in simulation.genome.items():
            for haplotype, fragments in simulation.fragments(name, rng):
                sequence = haplotype.sequence(bases)
                for batch in _in_batches(fragments, sequencer.read_length):
                    records = _fastq_records(sequencer, sequence, batch, written, rng)
                    stream.write(records.data)
                    written += len(batch)


def _fastq_records(
    sequencer: _Sequencer,
    sequence: Bytes,
    fragments: Ints,
    first_number: int,
    rng: np.random.Generator,
) -> Bytes:
    """A row of text for each of the two reads of each fragment."""
    starts = _pair_starts(fragments, sequencer.read_length)
    bases, qualities = sequencer.read(sequence, starts)
    bases[1::2] = _COMPLEMENT[bases[1::2, ::-1]]
    count = len(bases)
    reads = np.arange(count)
    is_swapped = rng.integers(2, size=len(fragments))  # either read may be the first of its pair
    order = reads ^ np.repeat(is_swapped, 2)
    names = _read_names(first_number + reads // 2)
    columns = [
        _repeated(b"@", count),
        names[:, :-1],
        _repeated(b"\n", count),
        bases[order],
        _repeated(b"\n+\n", count),
        qualities + ord("!"),
        _repeated(b"\n", count),
    ]
    return np.hstack(columns)


def write_bam(
    path: Path, simulation: Simulation, sample: str, *, bases: bool = True, threads: int = 1
) -> None:
    """A BAM file, sorted by position and without an index.

    Without ``bases`` the records hold no sequence, which makes it ten times as quick to write.
    """
    compress = partial(_bgzf.compress, level=5 if bases else 1)
    content = _bam_content(simulation, sample, bases)
    with atomic(path) as temporary, temporary.open("wb") as stream:
        stream.writelines(in_order(compress, content, threads))
        stream.write(_bgzf.EOF_BLOCK)


def _bam_content(simulation: Simulation, sample: str, has_bases: bool) -> Iterator[bytes]:
    rng = np.random.default_rng(simulation.seed)
    sequencer = None
    if has_bases:  # with a stream of its own, so that the reads lie where they would without
        sequencer = _Sequencer(simulation.library.read_length, rng.spawn(1)[0])
    yield _bam_header(simulation.genome, sample)
    first_number = 0
    for name in simulation.genome:
        drawn = list(simulation.fragments(name, rng))
        fragment_count = sum(len(fragments) for _, fragments in drawn)
        if fragment_count:
            yield from _ContigReads(simulation, name, drawn, first_number, rng).encode(sequencer)
        first_number += fragment_count


def _bam_header(genome: Genome, sample: str) -> bytes:
    lines = ["@HD\tVN:1.6\tSO:coordinate"]
    lines += [f"@SQ\tSN:{name}\tLN:{len(bases)}" for name, bases in genome.items()]
    lines += [f"@RG\tID:1\tSM:{sample}", "@CO\tSimulated by rankscan"]
    text = "".join(f"{line}\n" for line in lines).encode()
    fields = [b"BAM\1", _int32(len(text)), text, _int32(len(genome))]
    for name, bases in genome.items():
        fields += [_int32(len(name) + 1), name.encode(), b"\0", _int32(len(bases))]
    return b"".join(fields)


def _int32(value: int) -> bytes:
    return struct.pack("<i", value)


class _Placements(NamedTuple):
    """Where reads come from and where they align. Mates are neighbours, the left one first."""

    sources: Ints  # starts on the contig's haplotypes, laid end to end
    starts: Ints  # of the primary alignments, on the reference
    clips: Ints  # bp that are soft-clipped: positive on the right, negative on the left
    supplementary_starts: Ints  # of the clipped ends, on the reference


def _place_reads(
    haplotype: Haplotype, fragments: Ints, library: Library, bases_before: int
) -> _Placements:
    """A read across a junction is aligned by its longer side, and the other is clipped."""
    length = library.read_length
    sources = _pair_starts(fragments, length) if library.insert else fragments[:, 0]
    next_junctions = haplotype.offsets[haplotype.segment_of(sources) + 1]
    left_lengths = np.minimum(next_junctions - sources, length)
    left_starts = haplotype.to_reference(sources)
    right_starts = haplotype.to_reference(sources + left_lengths % length)
    is_left_primary = 2 * left_lengths >= length
    return _Placements(
        sources=bases_before + sources,
        starts=np.where(is_left_primary, left_starts, right_starts),
        clips=np.where(is_left_primary, length - left_lengths, -left_lengths),
        supplementary_starts=np.where(is_left_primary, right_starts, left_starts),
    )


def _place_all_reads(drawn: list[tuple[Haplotype, Ints]], library: Library) -> _Placements:
    by_haplotype = []
    bases_before = 0
    for haplotype, fragments in drawn:
        by_haplotype.append(_place_reads(haplotype, fragments, library, bases_before))
        bases_before += haplotype.length
    by_field = zip(*by_haplotype, strict=True)
    return _Placements(*map(np.concatenate, by_field))


def _fixed_fields(
    contig: int, reads: _Placements, library: Library, rng: np.random.Generator
) -> Records:
    """All that does not depend on whether the records hold bases."""
    starts = reads.starts
    ends = starts + library.read_length - np.abs(reads.clips)
    fields = np.zeros(len(starts), _FIXED_FIELDS)
    fields["contig"] = contig
    fields["start"] = starts
    fields["name_size"] = len(_NAME)
    fields["mapq"] = _MAPQ
    fields["bin"] = _index_bins(starts, ends)
    fields["operations"] = 1
    if not library.insert:
        is_reverse = rng.integers(2, size=len(starts))
        fields["flag"] = np.where(is_reverse, REVERSE, 0)
        fields["mate_contig"] = -1
        fields["mate_start"] = -1
        return fields

    left, right = fields[::2], fields[1::2]
    spans = ends[1::2] - starts[::2]
    is_proper = (spans > 0) & (spans <= _LONGEST_PROPER_PAIR * library.insert)
    pair_flags = np.where(is_proper, PAIRED | PROPER_PAIR, PAIRED)
    is_left_first = rng.integers(2, size=len(spans))
    left["flag"] = pair_flags | MATE_REVERSE | np.where(is_left_first, FIRST_READ, SECOND_READ)
    right["flag"] = pair_flags | REVERSE | np.where(is_left_first, SECOND_READ, FIRST_READ)
    left["tlen"] = spans
    right["tlen"] = -spans
    fields["mate_contig"] = contig
    left["mate_start"] = starts[1::2]
    right["mate_start"] = starts[::2]
    return fields


def _index_bins(starts: Ints, ends: Ints) -> Ints:
    """The BAI bin of each record: the smallest that holds it (SAM specification, section 5.3)."""
    bins = np.zeros(len(starts), np.int64)
    for shift in (26, 23, 20, 17, 14):
        first_of_level = (2 ** (29 - shift) - 1) // 7
        fits = starts >> shift == (ends - 1) >> shift
        bins = np.where(fits, first_of_level + (starts >> shift), bins)
    return bins & 0xFFFF


class _ContigReads:
    """The reads of one contig, as BAM records."""

    def __init__(
        self,
        simulation: Simulation,
        name: str,
        drawn: list[tuple[Haplotype, Ints]],
        first_number: int,
        rng: np.random.Generator,
    ) -> None:
        self._simulation = simulation
        self._library = simulation.library
        self._name = name
        self._first_number = first_number  # of its first fragment, counted through all contigs
        self._haplotypes = [haplotype for haplotype, _ in drawn]
        self._reads = _place_all_reads(drawn, self._library)
        contig = list(simulation.genome).index(name)
        self._fields = _fixed_fields(contig, self._reads, self._library, rng)

    def encode(self, sequencer: _Sequencer | None) -> Iterator[bytes]:
        """Batches of records, in order of position. Without a sequencer they hold no bases."""
        order = np.argsort(self._fields["start"], kind="stable")
        sequence = self._sequence() if sequencer else np.empty(0, np.uint8)
        for batch in _in_batches(order, self._library.read_length):
            records = self._unclipped_records(batch, sequencer, sequence)
            # The few clipped records are longer than the others, and are made one at a time.
            chunks = []
            next_row = 0
            for row in np.flatnonzero(self._reads.clips[batch]).tolist():
                chunks.append(records[next_row:row].tobytes())
                chunks.append(self._clipped_record(records[row], batch[row]))
                next_row = row + 1
            chunks.append(records[next_row:].tobytes())
            yield b"".join(chunks)

    def _sequence(self) -> Bytes:
        """The bases of all haplotypes, end to end."""
        sequences = [
            haplotype.sequence(self._simulation.bases_of(self._name, number))
            for number, haplotype in enumerate(self._haplotypes)
        ]
        return np.concatenate(sequences)

    def _unclipped_records(
        self, batch: Ints, sequencer: _Sequencer | None, sequence: Bytes
    ) -> Bytes:
        """A row of bytes for each of these reads, as if it aligned from end to end."""
        length = self._library.read_length
        fields = self._fields[batch]
        fragment_numbers = self._first_number + batch // self._library.reads_per_fragment
        cigar = _cigar_operation(length, MATCH)
        columns = [_read_names(fragment_numbers), _repeated(cigar, len(batch))]
        if sequencer:
            bases, qualities = sequencer.read(sequence, self._reads.sources[batch])
            columns += [_packed_bases(bases), qualities]
            fields["bases"] = length
        columns.append(_repeated(_TAGS, len(batch)))
        variable_size = sum(column.shape[1] for column in columns)
        fields["size"] = _FIXED_FIELDS.itemsize - _SIZE_BYTES + variable_size
        fixed_bytes = fields.view(np.uint8).reshape(len(batch), -1)
        return np.hstack([fixed_bytes, *columns])

    def _clipped_record(self, unclipped: Bytes, read: int) -> bytes:
        """The record with a soft clip, and with an SA tag if the clipped end is long enough."""
        clip = int(self._reads.clips[read])
        clipped = abs(clip)
        aligned = self._library.read_length - clipped
        match = _cigar_operation(aligned, MATCH)
        soft_clip = _cigar_operation(clipped, SOFT_CLIP)
        if clip > 0:
            cigar = match + soft_clip
            supplementary_cigar = f"{aligned}S{clipped}M"
        else:
            cigar = soft_clip + match
            supplementary_cigar = f"{clipped}M{aligned}S"

        cigar_start = _FIXED_FIELDS.itemsize + len(_NAME)
        fields = unclipped[: _FIXED_FIELDS.itemsize].copy().view(_FIXED_FIELDS)
        name = unclipped[_FIXED_FIELDS.itemsize : cigar_start].tobytes()
        after_cigar = unclipped[cigar_start + _OPERATION_BYTES :].tobytes()
        variable = name + cigar + after_cigar
        if clipped >= _SHORTEST_SUPPLEMENTARY:
            variable += self._sa_tag(read, supplementary_cigar)
        fields["operations"] = 2
        fields["size"] = _FIXED_FIELDS.itemsize - _SIZE_BYTES + len(variable)
        return fields.tobytes() + variable

    def _sa_tag(self, read: int, cigar: str) -> bytes:
        position = self._reads.supplementary_starts[read] + 1
        strand = "-" if self._fields["flag"][read] & REVERSE else "+"
        return f"SAZ{self._name},{position},{strand},{cigar},{_MAPQ},0;\0".encode()


def _cigar_operation(length: int, operation: int) -> bytes:
    return struct.pack("<I", length << OPERATION_BITS | operation)


def _packed_bases(bases: Bytes) -> Bytes:
    """Two bases to a byte, as BAM holds them."""
    padding = bases.shape[1] % 2
    codes = np.pad(_BAM_BASE_CODES[bases], ((0, 0), (0, padding)))
    return (codes[:, ::2] << 4 | codes[:, 1::2]).astype(np.uint8)
