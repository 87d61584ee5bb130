"""Write one count per bin as BED, quickly enough for the 15 million bins of a human genome."""

from pathlib import Path

import numpy as np

from rankscan._threads import in_order
from rankscan.formats import _bgzf
from rankscan.formats._atomic import atomic
from rankscan.model._genome import Grid
from rankscan.stats._arrays import Bytes, Ints
from rankscan.stats._jit import kernel

_BINS_PER_CHUNK = 20_000
_MAX_LINE_AFTER_NAME = 2 * 11 + 20 + 1  # bytes: two positions, a count and the line's end
_TAB, _NEWLINE, _ZERO = b"\t\n0"


def write_counts(path: Path, grid: Grid, counts: Ints, threads: int) -> None:
    """Write chrom, start, end, count: in BGZF if the name ends in .gz, else as plain text."""
    names, name_bounds = pack_names(grid.names)
    longest_line = int(np.diff(name_bounds).max()) + _MAX_LINE_AFTER_NAME
    is_compressed = path.suffix in (".gz", ".bgz")

    def render(first_bin: int) -> bytes:
        chunk = counts[first_bin : first_bin + _BINS_PER_CHUNK]
        text = np.empty(len(chunk) * longest_line, dtype=np.uint8)
        size = _format_lines(
            chunk, first_bin, grid.offsets, grid.lengths, grid.width, names, name_bounds, text
        )
        if is_compressed:
            return _bgzf.compress(text.data[:size])
        return text[:size].tobytes()

    first_bins = range(0, grid.size, _BINS_PER_CHUNK)
    with atomic(path) as temporary, temporary.open("wb") as stream:
        stream.writelines(in_order(render, first_bins, threads))
        if is_compressed:
            stream.write(_bgzf.EOF_BLOCK)


def pack_names(names: list[str]) -> tuple[Bytes, Ints]:
    """Names for a kernel: their bytes end to end, and their bounds in those."""
    encoded = [name.encode() for name in names]
    bounds = np.cumsum([0, *map(len, encoded)])
    return np.frombuffer(b"".join(encoded), np.uint8), bounds


@kernel
def _write_number(text: Bytes, offset: int, value: int) -> int:
    """Write a tab and the number; return the offset after them."""
    text[offset] = _TAB
    digits = 1
    limit = 10
    while value >= limit:
        digits += 1
        limit *= 10
    rest = np.uint64(value)
    for index in range(offset + digits, offset, -1):
        text[np.uint64(index)] = _ZERO + rest % np.uint64(10)
        rest = np.uint64(rest // np.uint64(10))
    return offset + digits + 1


@kernel
def _format_lines(
    counts: Ints,
    first_bin: int,
    contig_offsets: Ints,
    contig_lengths: Ints,
    bin_size: int,
    names: Bytes,
    name_bounds: Ints,
    text: Bytes,
) -> int:
    """Returns the number of bytes written to ``text``."""
    size = contig = 0
    for i in range(len(counts)):
        bin_index = first_bin + i
        while contig_offsets[contig + 1] <= bin_index:
            contig += 1
        for letter in range(name_bounds[contig], name_bounds[contig + 1]):
            text[size] = names[letter]
            size += 1
        start = (bin_index - contig_offsets[contig]) * bin_size
        end = min(start + bin_size, contig_lengths[contig])
        size = _write_number(text, size, start)
        size = _write_number(text, size, end)
        size = _write_number(text, size, np.int64(counts[i]))  # type: ignore[arg-type]
        text[size] = _NEWLINE
        size += 1
    return size
