"""Contigs, and bins laid over them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankscan._errors import InputError
from rankscan.stats._arrays import Element, Flags, Floats, Ints, Numbers
from rankscan.stats._scan import prefix_sums

LONGEST_CONTIG = 2**31 - 1
MOST_CONTIGS = 5_000_000
MOST_BINS = 500_000_000


@dataclass(frozen=True)
class Grid:
    """Bins of one width, numbered through all contigs. Each contig starts a new bin, so its last may be short."""

    names: list[str]
    lengths: Ints
    width: int

    @cached_property
    def offsets(self) -> Ints:
        """The first bin of each contig, then the number of bins."""
        return np.append(0, np.cumsum(-(-self.lengths // self.width)))

    @property
    def size(self) -> int:
        return int(self.offsets[-1])

    @property
    def contigs(self) -> dict[str, int]:
        return dict(zip(self.names, self.lengths.tolist(), strict=True))

    def with_width(self, width: int) -> "Grid":
        return Grid(self.names, self.lengths, width)

    def bins_of(self, contig: int) -> slice:
        return slice(int(self.offsets[contig]), int(self.offsets[contig + 1]))

    def bins_touching(self, contig: int, start: int, end: int) -> slice:
        bins = self.bins_of(contig)
        first, last = bins.start + max(start, 0) // self.width, bins.start - (-end // self.width)
        return slice(min(first, bins.stop), min(last, bins.stop))

    def contig_of(self, bins: Any) -> Any:
        return np.searchsorted(self.offsets, bins, side="right") - 1

    def locate(self, first: Any, last: Any) -> tuple[Any, Any, Any]:
        """Contig, start and end of the stretch from bin ``first`` to bin ``last``, both included."""
        contig = self.contig_of(first)
        end = np.minimum((last + 1 - self.offsets[contig]) * self.width, self.lengths[contig])
        return contig, (first - self.offsets[contig]) * self.width, end

    def place(self, first: int, last: int) -> str:
        """The same stretch as people write it."""
        contig, start, end = self.locate(first, last)
        return f"{self.names[contig]}:{start + 1:,}-{end:,}"

    def per_contig(self, per_bin: Numbers | Flags) -> Floats:
        """Sums."""
        return np.diff(prefix_sums(per_bin)[self.offsets])

    def per_bin(self, per_contig: NDArray[Element]) -> NDArray[Element]:
        return np.repeat(per_contig, np.diff(self.offsets))

    def widths(self) -> Floats:
        widths = np.full(self.size, self.width, dtype=np.float32)
        short = self.lengths % self.width > 0
        widths[self.offsets[1:][short] - 1] = self.lengths[short] % self.width
        return widths

    def look_up(self, values: NDArray[Element], other: "Grid") -> NDArray[Element]:
        """For each bin of another grid over the same contigs, our value at its middle."""
        if other.width == self.width:
            return values
        middles = (np.arange(other.size) - other.per_bin(other.offsets[:-1])) * other.width
        middles += other.widths().astype(np.int32) // 2
        return values[other.per_bin(self.offsets[:-1]) + middles // self.width]

    def add_up(self, values: NDArray[Element], width: int) -> NDArray[Element]:
        """Sums of ``values`` over wider bins, whose width is a multiple of ours."""
        wider, factor = self.with_width(width), width // self.width
        firsts = np.arange(0, wider.size * factor, factor)
        firsts += wider.per_bin(self.offsets[:-1] - wider.offsets[:-1] * factor)
        return np.add.reduceat(values, firsts, dtype=values.dtype)

    def check_size(self, path: Path) -> None:
        if self.size > MOST_BINS:
            cause = f"its contigs need {self.size:,} bins of {self.width} bp, and the limit is {MOST_BINS:,}"
            raise InputError(path, cause, "Use a larger --bin-size, or fewer contigs.")


def place_key(contig: Any, position: Any) -> Any:
    """One number that sorts as contig and position do."""
    return contig << 32 | position


def natural_order(name: str) -> str:
    """A key that puts chr2 before chr10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name) + " " + name


def plain_name(name: str) -> str:
    """A contig's name without the differences between naming habits: chr1 and 1, chrM and MT."""
    plain = name.lower().removeprefix("chr")
    return "mt" if plain == "m" else plain


def match_names(names: Sequence[str], others: Sequence[str]) -> Ints:
    """For each name, its index among the others, or -1. An exact match comes before one by plain name."""
    exact = {name: index for index, name in enumerate(others)}
    ours = set(names)
    plain = {plain_name(name): index for index, name in enumerate(others) if name not in ours}
    return np.array(
        [exact.get(name, plain.get(plain_name(name), -1)) for name in names], dtype=np.int64
    )


def naming_notice(
    path: Path, names: Sequence[str], others: Sequence[str], matches: Ints
) -> list[str]:
    for name, match in zip(names, matches, strict=True):
        if match >= 0 and others[match] != name:
            return [
                f"Contig names differ from those in {path.name} and were matched ({name} = {others[match]})."
            ]
    return []


def some_names(names: Sequence[str]) -> str:
    return ", ".join(names[:3]) + (", ..." if len(names) > 3 else "")
