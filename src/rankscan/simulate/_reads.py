"""Simulated reads: as FASTQ for an aligner, or as the sorted BAM that a perfect aligner would make of them."""

import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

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
from rankscan.simulate._genome import TILE, Event, Genome, Haplotype, Library, fragment_rates
from rankscan.stats._arrays import Bytes, Floats, Ints

_BASES_AT_ONCE = 4_000_000
_ERROR_RATE = 0.002
_SHORTEST_ALIGNED = 30  # a shorter piece of a read is only clipped
_COMPLEMENT = np.frombuffer(bytes.maketrans(b"ACGT", b"TGCA"), np.uint8)
_NIBBLES = np.frombuffer(
    bytes({"A": 1, "C": 2, "G": 4, "T": 8}.get(chr(letter), 15) for letter in range(256)), np.uint8
)
_NAME = np.frombuffer(b"SIM01:7:HRANKSCAN:1:0000:00000:00000\0", np.uint8)
_NAME_DIGITS = np.flatnonzero(np.equal(_NAME, ord("0")))[1:]
_TAGS = np.frombuffer(b"RGZ1\0ASC\x96XSC\x00", np.uint8)
_FIXED = np.dtype(
    [
        *(
            ("size", "<i4"),
            ("contig", "<i4"),
            ("start", "<i4"),
            ("name_size", "u1"),
            ("mapq", "u1"),
            ("bin", "<u2"),
        ),
        *(("operations", "<u2"), ("flag", "<u2"), ("bases", "<i4")),
        *(("mate_contig", "<i4"), ("mate_start", "<i4"), ("tlen", "<i4")),
    ]
)


@dataclass(frozen=True)
class Simulation:
    genome: Genome
    events: Sequence[Event] = ()
    library: Library = field(default_factory=Library)
    seed: int = 0
    ploidy: Mapping[str, int] = field(
        default_factory=dict
    )  # of the contigs that do not have two copies
    captured: Mapping[str, Floats] = field(
        default_factory=dict
    )  # for each base, a factor of its depth
    variant: Genome = field(
        default_factory=dict
    )  # other letters, for the later half of the haplotypes

    def letters(self, name: str, haplotype: int) -> Bytes:
        return (
            self.variant.get(name, self.genome[name])
            if 2 * haplotype >= self.ploidy.get(name, 2)
            else self.genome[name]
        )

    def fragments(self, name: str, rng: np.random.Generator) -> Iterator[tuple[Haplotype, Ints]]:
        bases, ploidy = self.genome[name], self.ploidy.get(name, 2)
        rates = fragment_rates(bases, self.library, rng)
        if name in self.captured:
            rates *= np.resize(self.captured[name][::TILE], len(rates))
        for number in range(ploidy):
            haplotype = Haplotype(
                len(bases), (one for one in self.events if one.contig == name), number, ploidy
            )
            yield haplotype, haplotype.draw_fragments(bases, rates, self.library, rng)


class _Sequencer:
    """Bases with errors, and qualities that fall along the read in runs, at eight levels."""

    def __init__(self, length: int, rng: np.random.Generator) -> None:
        self._length, self._rng = length, rng
        shape = (max(_BASES_AT_ONCE // length, 1), length)
        drops = rng.exponential(np.linspace(0.5, 1.3, length), shape).astype(np.uint8)
        held = np.maximum.accumulate(np.arange(length) * (rng.random(shape) < 0.4), axis=1)
        levels = np.array([40, 37, 33, 27, 22, 15, 6, 2], np.uint8)
        self._qualities = levels[np.minimum(np.take_along_axis(drops, held, axis=1), 7)]

    def read(self, sequence: Bytes, starts: Ints) -> tuple[Bytes, Bytes]:
        bases = np.lib.stride_tricks.sliding_window_view(sequence, self._length)[starts]
        errors = self._rng.integers(bases.size, size=int(bases.size * _ERROR_RATE * 4 / 3))
        bases.ravel()[errors] = self._rng.choice(np.frombuffer(b"ACGT", np.uint8), len(errors))
        return bases, self._qualities[self._rng.integers(len(self._qualities), size=len(starts))]


def _names(numbers: Ints) -> Bytes:
    names = np.tile(_NAME, (len(numbers), 1))
    scrambled = (
        numbers * 387_420_489 % 10**10
    )  # one to one, and as hard to compress as real tile positions
    for place in _NAME_DIGITS[:-11:-1]:
        scrambled, digits = np.divmod(scrambled, 10)
        names[:, place] = ord("0") + digits
    return names


def write_fastq(path: Path, simulation: Simulation) -> None:
    """Interleaved pairs, as ``bwa mem -p`` reads them."""
    rng, length = np.random.default_rng(simulation.seed), simulation.library.read_length
    sequencer, written = _Sequencer(length, rng), 0
    with atomic(path) as temporary, temporary.open("wb") as stream:
        for name, bases in simulation.genome.items():
            for haplotype, fragments in simulation.fragments(name, rng):
                sequence = haplotype.sequence(bases)
                for chunk in np.array_split(
                    fragments, len(fragments) * length // _BASES_AT_ONCE + 1
                ):
                    letters, qualities = sequencer.read(
                        sequence, (chunk - np.array([0, length])).ravel()
                    )
                    letters[1::2] = _COMPLEMENT[letters[1::2, ::-1]]
                    order = np.arange(len(letters)) ^ np.repeat(rng.integers(2, size=len(chunk)), 2)
                    names = _names(written + np.arange(len(letters)) // 2)[:, :-1]
                    at, end, plus = (np.full((len(letters), 1), code, np.uint8) for code in b"@\n+")
                    stream.write(
                        np.hstack(
                            [
                                at,
                                names,
                                end,
                                letters[order],
                                end,
                                plus,
                                end,
                                qualities + ord("!"),
                                end,
                            ]
                        ).data
                    )
                    written += len(chunk)


def write_bam(
    path: Path, simulation: Simulation, sample: str, *, bases: bool = True, threads: int = 1
) -> None:
    """Without ``bases`` the records hold no sequence, which makes the file ten times as quick to write."""
    genome, rng = simulation.genome, np.random.default_rng(simulation.seed)
    sequencer = _Sequencer(simulation.library.read_length, rng.spawn(1)[0]) if bases else None
    contigs = "".join(f"@SQ\tSN:{name}\tLN:{len(letters)}\n" for name, letters in genome.items())
    text = f"@HD\tVN:1.6\tSO:coordinate\n{contigs}@RG\tID:1\tSM:{sample}\n@CO\tSimulated by rankscan\n".encode()
    header = [b"BAM\1", struct.pack("<i", len(text)), text, struct.pack("<i", len(genome))]
    for name, letters in genome.items():
        header += [
            struct.pack("<i", len(name) + 1),
            name.encode(),
            b"\0",
            struct.pack("<i", len(letters)),
        ]

    def chunks() -> Iterator[bytes]:
        yield b"".join(header)
        first_number = 0
        for contig, name in enumerate(genome):
            drawn = list(simulation.fragments(name, rng))
            if any(len(fragments) for _, fragments in drawn):
                yield from _Alignments(simulation, contig, name, drawn, first_number, rng).encode(
                    sequencer
                )
            first_number += sum(len(fragments) for _, fragments in drawn)

    with atomic(path) as temporary, temporary.open("wb") as stream:
        stream.writelines(
            in_order(partial(_bgzf.compress, level=5 if bases else 1), chunks(), threads)
        )
        stream.write(_bgzf.EOF_BLOCK)


class _Alignments:
    """The reads of one contig. A read across a junction is aligned by its longer piece and clipped."""

    def __init__(
        self,
        simulation: Simulation,
        contig: int,
        name: str,
        drawn: list[tuple[Haplotype, Ints]],
        first_number: int,
        rng: np.random.Generator,
    ) -> None:
        self._name, self._length = name, simulation.library.read_length
        self._haplotypes = [haplotype for haplotype, _ in drawn]
        self._letters = [simulation.letters(name, number) for number in range(len(drawn))]
        insert, length = simulation.library.insert, self._length
        placed = [self._place(haplotype, fragments, bool(insert)) for haplotype, fragments in drawn]
        bases_before = np.cumsum([0, *(haplotype.offsets[-1] for haplotype in self._haplotypes)])
        self._sources = np.concatenate(
            [before + part[0] for before, part in zip(bases_before, placed, strict=False)]
        )
        starts, self._clips, self._other_starts = (
            np.concatenate([part[i] for part in placed]) for i in (1, 2, 3)
        )
        ends = starts + length - np.abs(self._clips)
        fixed = self._fixed = np.zeros(len(starts), _FIXED)
        fixed["contig"], fixed["start"], fixed["mapq"], fixed["name_size"] = (
            contig,
            starts,
            60,
            len(_NAME),
        )
        fixed["bin"] = _index_bins(starts, ends)
        self._numbers = first_number + np.arange(len(starts)) // (2 if insert else 1)
        if insert:
            spans = ends[1::2] - starts[::2]
            proper = PROPER_PAIR * ((spans > 0) & (spans <= 1.7 * insert))
            first = rng.integers(2, size=len(spans))
            fixed["flag"][::2] = (
                PAIRED | MATE_REVERSE | proper | np.where(first, FIRST_READ, SECOND_READ)
            )
            fixed["flag"][1::2] = (
                PAIRED | REVERSE | proper | np.where(first, SECOND_READ, FIRST_READ)
            )
            fixed["tlen"][::2], fixed["tlen"][1::2] = spans, -spans
            fixed["mate_contig"], fixed["mate_start"] = contig, starts[np.arange(len(starts)) ^ 1]
        else:
            fixed["flag"] = REVERSE * rng.integers(2, size=len(starts))
            fixed["mate_contig"] = fixed["mate_start"] = -1

    def _place(self, haplotype: Haplotype, fragments: Ints, paired: bool) -> tuple[Ints, ...]:
        """Start on the haplotype, aligned start, clip (negative on the left), and the start of the clipped piece."""
        sources = (fragments - np.array([0, self._length])).ravel() if paired else fragments[:, 0]
        first_piece = np.minimum(
            haplotype.offsets[haplotype.stretch_of(sources) + 1] - sources, self._length
        )
        first = haplotype.to_reference(sources)
        second = haplotype.to_reference(sources + first_piece % self._length)
        keeps_first = 2 * first_piece >= self._length
        clips = np.where(keeps_first, self._length - first_piece, -first_piece)
        return (
            sources,
            np.where(keeps_first, first, second),
            clips,
            np.where(keeps_first, second, first),
        )

    def encode(self, sequencer: _Sequencer | None) -> Iterator[bytes]:
        order = np.argsort(self._fixed["start"], kind="stable")
        sequence = (
            np.concatenate(
                [
                    one.sequence(letters)
                    for one, letters in zip(self._haplotypes, self._letters, strict=True)
                ]
            )
            if sequencer
            else self._letters[0]
        )
        for chunk in np.array_split(order, len(order) * self._length // _BASES_AT_ONCE + 1):
            parts = [
                _names(self._numbers[chunk]),
                _repeated(struct.pack("<I", self._length << OPERATION_BITS), len(chunk)),
            ]
            if sequencer:
                letters, qualities = sequencer.read(sequence, self._sources[chunk])
                nibbles = np.pad(_NIBBLES[letters], ((0, 0), (0, self._length % 2)))
                parts += [(nibbles[:, ::2] << 4 | nibbles[:, 1::2]).astype(np.uint8), qualities]
            parts.append(_repeated(_TAGS, len(chunk)))
            fixed = self._fixed[chunk]
            fixed["operations"], fixed["bases"] = 1, self._length if sequencer else 0
            fixed["size"] = _FIXED.itemsize - 4 + sum(part.shape[1] for part in parts)
            records = np.hstack([fixed.view(np.uint8).reshape(len(chunk), -1), *parts])
            pieces, done = [], 0
            for row in np.flatnonzero(self._clips[chunk]).tolist():
                pieces += [
                    records[done:row].tobytes(),
                    self._clipped(records[row].tobytes(), chunk[row]),
                ]
                done = row + 1
            yield b"".join([*pieces, records[done:].tobytes()])

    def _clipped(self, record: bytes, read: int) -> bytes:
        clip, kept = abs(int(self._clips[read])), self._length - abs(int(self._clips[read]))
        on_the_right = self._clips[read] > 0
        elements = (kept << OPERATION_BITS | MATCH, clip << OPERATION_BITS | SOFT_CLIP)
        cigar = struct.pack("<II", *elements[:: 1 if on_the_right else -1])
        cigar_at = _FIXED.itemsize + len(_NAME)
        body = record[4:16] + b"\2\0" + record[18:cigar_at] + cigar + record[cigar_at + 4 :]
        if clip >= _SHORTEST_ALIGNED:
            strand, other = (
                "+-"[bool(self._fixed["flag"][read] & REVERSE)],
                self._other_starts[read] + 1,
            )
            other_cigar = f"{kept}S{clip}M" if on_the_right else f"{clip}M{kept}S"
            body += f"SAZ{self._name},{other},{strand},{other_cigar},60,0;\0".encode()
        return struct.pack("<i", len(body)) + body


def _repeated(content: Any, rows: int) -> Bytes:
    return np.tile(np.frombuffer(content, np.uint8), (rows, 1))


def _index_bins(starts: Ints, ends: Ints) -> Ints:
    """The BAI bin of each record (SAM specification, section 5.3)."""
    bins = np.zeros(len(starts), np.int64)
    for shift in (26, 23, 20, 17, 14):
        bins = np.where(
            starts >> shift == (ends - 1) >> shift,
            (2 ** (29 - shift) - 1) // 7 + (starts >> shift),
            bins,
        )
    return bins & 0xFFFF
