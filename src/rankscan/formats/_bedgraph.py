"""Writing one count per bin as compressed BED, quickly enough for the 15 million bins of a human genome."""

from pathlib import Path

import numpy as np

from rankscan._threads import in_order
from rankscan.formats import _bgzf
from rankscan.formats._atomic import atomic
from rankscan.model._genome import Grid
from rankscan.stats._arrays import Bytes, Ints
from rankscan.stats._jit import kernel

_BINS_AT_ONCE = 20_000
_LONGEST_NUMBERS = 2 * 11 + 20 + 1
_TAB, _NEWLINE, _ZERO = b"\t\n0"


def write_counts(path: Path, grid: Grid, counts: Ints, threads: int) -> None:
    """Write chrom, start, end, count: in BGZF if the name ends in .gz, else as plain text."""
    names, name_ends = pack_names(grid.names)
    longest_line = int(np.diff(name_ends).max()) + _LONGEST_NUMBERS
    compressed = path.suffix in (".gz", ".bgz")

    def render(first: int) -> bytes:
        chunk = counts[first : first + _BINS_AT_ONCE]
        text = np.empty(len(chunk) * longest_line, dtype=np.uint8)
        size = _format_lines(
            chunk, first, grid.offsets, grid.lengths, grid.width, names, name_ends, text
        )
        return _bgzf.compress(text.data[:size]) if compressed else text[:size].tobytes()

    with atomic(path) as temporary, temporary.open("wb") as stream:
        stream.writelines(in_order(render, range(0, grid.size, _BINS_AT_ONCE), threads))
        if compressed:
            stream.write(_bgzf.EOF_BLOCK)


def pack_names(names: list[str]) -> tuple[Bytes, Ints]:
    """Names for a kernel: their bytes end to end, and where each starts."""
    encoded = [name.encode() for name in names]
    return np.frombuffer(b"".join(encoded), np.uint8), np.cumsum([0, *map(len, encoded)])


@kernel
def _put_number(text: Bytes, at: int, value: int) -> int:
    """Write a tab and the number; return the position after them."""
    text[at] = _TAB
    digits, limit = 1, 10
    while value >= limit:
        digits, limit = digits + 1, limit * 10
    rest = np.uint64(value)
    for place in range(at + digits, at, -1):
        text[np.uint64(place)] = _ZERO + rest % np.uint64(10)
        rest = np.uint64(rest // np.uint64(10))
    return at + digits + 1


@kernel
def _format_lines(
    counts: Ints,
    first: int,
    offsets: Ints,
    lengths: Ints,
    width: int,
    names: Bytes,
    name_ends: Ints,
    text: Bytes,
) -> int:
    at = contig = 0
    for i in range(len(counts)):
        while offsets[contig + 1] <= first + i:
            contig += 1
        for letter in range(name_ends[contig], name_ends[contig + 1]):
            text[at] = names[letter]
            at += 1
        start = (first + i - offsets[contig]) * width
        at = _put_number(text, at, start)
        at = _put_number(text, at, min(start + width, lengths[contig]))
        at = _put_number(text, at, np.int64(counts[i]))  # type: ignore[arg-type]
        text[at] = _NEWLINE
        at += 1
    return at
