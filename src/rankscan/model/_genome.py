"""Contigs, their names, and bins of one width laid over them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rankscan._errors import InputError
from rankscan.stats._arrays import Element, Flags, Floats, Ints, Numbers
from rankscan.stats._scan import prefix_sums

LONGEST_CONTIG = 2**31 - 1
MOST_CONTIGS = 5_000_000
MOST_BINS = 500_000_000
_ORGANELLE = re.compile(
    r"mt|mito.*|mtdna|.*_mitochondrion_genome|pt|pltd|chloroplast.*|plastid|nc_012920(\.\d+)?"
)
_ALTERNATE = re.compile(
    r".*_(alt|fix|decoy|hap\d+|patch)|hla-.*|hs37d5|hs38d1|ebv|nc_007605(\.\d+)?|(chr_)?hschr.*"
)


class Region(NamedTuple):
    """Part of a contig, which is given by its number. 0-based and half-open."""

    contig: int
    start: int
    end: int


@dataclass(frozen=True)
class Grid:
    """Bins of one width, numbered through all contigs.

    Each contig starts a new bin, so its last may be short. A grid of width 1 stands for a genome:
    the names and lengths of its contigs.
    """

    names: list[str]
    lengths: Ints
    width: int

    @cached_property
    def offsets(self) -> Ints:
        """The first bin of each contig, then the number of bins."""
        bins_per_contig = -(-self.lengths // self.width)
        return np.append(0, np.cumsum(bins_per_contig))

    @property
    def size(self) -> int:
        return int(self.offsets[-1])

    @property
    def genome(self) -> "Grid":
        """What holds the contigs, as for ``Regions``."""
        return self

    @property
    def contigs(self) -> dict[str, int]:
        """The length of each contig, by its name."""
        return dict(zip(self.names, self.lengths.tolist(), strict=True))

    @cached_property
    def numbers(self) -> dict[str, int]:
        """The number of each contig, by its name."""
        return {name: number for number, name in enumerate(self.names)}

    def with_width(self, width: int) -> "Grid":
        return Grid(self.names, self.lengths, width)

    def bins_of(self, contig: int) -> slice:
        return slice(int(self.offsets[contig]), int(self.offsets[contig + 1]))

    def bins_touching(self, contig: int, start: int, end: int) -> slice:
        bins = self.bins_of(contig)
        first = bins.start + max(start, 0) // self.width
        last = bins.start - (-end // self.width)
        return slice(min(first, bins.stop), min(last, bins.stop))

    def touching(self, contigs: Ints, starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
        """The first bin that touches each interval, and the one after the last."""
        starts = np.maximum(starts, 0)
        ends = np.minimum(ends, self.lengths[contigs])
        firsts = self.offsets[contigs] + starts // self.width
        lasts = self.offsets[contigs] - (-ends // self.width)
        is_empty = starts >= ends
        return np.where(is_empty, 0, firsts), np.where(is_empty, 0, lasts)

    def contig_of(self, bins: Any) -> Any:
        return np.searchsorted(self.offsets, bins, side="right") - 1

    def locate(self, first: Any, last: Any) -> tuple[Any, Any, Any]:
        """Contig, start and end of the interval from bin ``first`` to bin ``last``, inclusive."""
        contig = self.contig_of(first)
        offset = self.offsets[contig]
        start = (first - offset) * self.width
        end = (last + 1 - offset) * self.width
        return contig, start, np.minimum(end, self.lengths[contig])

    def place(self, first: int, last: int) -> str:
        """The same interval as people write it."""
        contig, start, end = self.locate(first, last)
        return locus(self.names[contig], start, end)

    def middles(self, contig: int) -> Floats:
        """The position of the middle of each of a contig's bins."""
        bins = self.bins_of(contig)
        return (np.arange(bins.stop - bins.start) + 0.5) * self.width

    def per_contig(self, per_bin: Numbers | Flags) -> Floats:
        """The sum over each contig."""
        return np.diff(prefix_sums(per_bin)[self.offsets])

    def per_bin(self, per_contig: NDArray[Element]) -> NDArray[Element]:
        return np.repeat(per_contig, np.diff(self.offsets))

    def widths(self) -> Floats:
        widths = np.full(self.size, self.width, dtype=np.float32)
        remainders = self.lengths % self.width
        last_bins = self.offsets[1:] - 1
        widths[last_bins[remainders > 0]] = remainders[remainders > 0]
        return widths

    def look_up(self, values: NDArray[Element], other: "Grid") -> NDArray[Element]:
        """For each bin of another grid over the same contigs, our value at its middle."""
        if other.width == self.width:
            return values
        middles = np.arange(other.size) - other.per_bin(other.offsets[:-1])
        middles *= other.width
        middles += other.widths().astype(np.int32) // 2
        return values[other.per_bin(self.offsets[:-1]) + middles // self.width]

    def add_up(self, values: NDArray[Element], width: int) -> NDArray[Element]:
        """Sums of ``values`` over wider bins, whose width is a multiple of ours."""
        wider = self.with_width(width)
        factor = width // self.width
        firsts = np.arange(0, wider.size * factor, factor)
        firsts += wider.per_bin(self.offsets[:-1] - wider.offsets[:-1] * factor)
        return np.add.reduceat(values, firsts, dtype=values.dtype)

    def check_size(self, path: Path) -> None:
        if self.size > MOST_BINS:
            cause = (
                f"its contigs need {self.size:,} bins of {self.width} bp, "
                f"and the limit is {MOST_BINS:,}"
            )
            raise InputError(path, cause, "Use a larger --bin-size, or fewer contigs.")


def locus(contig: str, start: int, end: int) -> str:
    """An interval as genome browsers show it: 1-based, with both ends included."""
    return f"{contig}:{start + 1:,}-{end:,}"


def place_key(contig: Any, position: Any) -> Any:
    """One number that sorts as contig and position do."""
    return contig << 32 | position


def natural_order(name: str) -> str:
    """A key that puts chr2 before chr10."""
    padded = re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)
    return f"{padded} {name}"


def plain_name(name: str) -> str:
    """A contig's name without the differences between naming habits: chr1 and 1, chrM and MT."""
    plain = name.lower().removeprefix("chr")
    return "mt" if plain == "m" else plain


def is_organelle(name: str) -> bool:
    return bool(_ORGANELLE.fullmatch(plain_name(name)))


def is_alternate(name: str) -> bool:
    """Another form of part of a chromosome, or a decoy. Either draws only some of the reads."""
    return bool(_ALTERNATE.fullmatch(plain_name(name)))


def match_names(names: Sequence[str], others: Sequence[str]) -> Ints:
    """For each name, its index among the others, or -1. An exact match comes first."""
    exact = {name: index for index, name in enumerate(others)}
    wanted = set(names)
    plain = {plain_name(name): index for index, name in enumerate(others) if name not in wanted}
    matches = [exact.get(name, plain.get(plain_name(name), -1)) for name in names]
    return np.array(matches, dtype=np.int64)


def other_genome(
    path: Path | str, names: Sequence[str], sample_names: Sequence[str], content: str
) -> InputError:
    """The error for a file that shares no contig with the sample. ``content`` is what it holds."""
    cause = (
        f"none of its contigs ({some_names(names)}) is in the sample ({some_names(sample_names)})"
    )
    return InputError(path, cause, f"Give {content} on the genome that the reads were aligned to.")


def naming_notice(
    path: Path, names: Sequence[str], others: Sequence[str], matches: Ints
) -> list[str]:
    """A notice if any contig was matched to one of another name; else nothing."""
    for name, match in zip(names, matches, strict=True):
        if match >= 0 and others[match] != name:
            example = f"{name} = {others[match]}"
            return [f"Contig names differ from those in {path.name} and were matched ({example})."]
    return []


def some_names(names: Sequence[str]) -> str:
    """The first three, for a message."""
    if len(names) > 3:
        return ", ".join([*names[:3], "..."])
    return ", ".join(names)
