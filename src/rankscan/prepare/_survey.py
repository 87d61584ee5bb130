"""A first look at an input: the width of bins that its depth allows, and what it covers.

It also recognises targeted sequencing, which no width suits.
"""

from dataclasses import dataclass

import numpy as np

from rankscan._errors import InputError
from rankscan.formats._fasta import Reference
from rankscan.model._bins import Mask
from rankscan.model._genome import Grid, naming_notice, some_names
from rankscan.prepare._masks import MIN_CONTIG_BINS, never_covered, reference_gaps
from rankscan.reads._coverage import Coverage
from rankscan.stats._arrays import Bytes, Floats, Ints, Numbers
from rankscan.stats._robust import dispersion_of, level_of
from rankscan.stats._runs import runs

# Of the longest fragment: half of it, and a little for the base bin that a midpoint falls in.
_FADING_FRACTION = 0.6

_MIN_WIDTH = 200  # bp, as in the paper; narrower bins only share their fragments
_MAX_WIDTH = 1_000_000  # bp; a file that needs more has too few reads to call anything
_MIN_FRAGMENTS = 4  # per bin; with fewer, ties among the counts cost the ranks power
# That start in a bin; with fewer, most neighbours are equal and their noise is not seen.
_MIN_LONG_READS = 0.35
_EJECTED_READ = 500  # bp, which adaptive sampling reads before it decides
_MIN_BINS_FOR_DISPERSION = 10
# The numbers of base bins to a bin that are tried, which give round widths.
_ROUND_STEPS = (1, 2, 3, 4, 6, 8)
_WIDTH_FACTORS = [step * 10**power for power in range(5) for step in _ROUND_STEPS]

# Targets are not looked for in wider base bins, or under longer fragments.
_MAX_WIDTH_FOR_TARGETS = 1000  # bp
_MAX_FRAGMENT_FOR_TARGETS = 2000  # bp
_MAX_TARGET_LENGTH = 3000  # bp; nearly all captured exons, with their flanks, are shorter
_BACKGROUND_WIDTH = 20_000  # bp; so long that a target adds little to its mean
_PEAK_RATIO = 2.5  # times the background, which a peak exceeds
_PEAK_EXCESS = 5  # by this count
_MIN_TARGETS = 10  # fewer peaks are collapsed repeats
_IGNORED_PEAKS = 3  # the tallest: one collapsed repeat can hold much of a small file
# Of all depth; a poor capture has more, and a whole genome a few per cent.
_ON_TARGET_FRACTION = 0.45


@dataclass(frozen=True)
class Survey:
    """What an input covers, seen in bins wide enough to tell an empty one from chance."""

    grid: Grid
    counts: Numbers
    usual: float  # the median count of a bin that has reads
    mask: Bytes  # a Mask for each bin: gaps, missing values, and what is not covered
    sliced: bool  # whether the file holds the reads of only some regions
    matches: Ints  # each contig's index in the reference, or -1; empty with no reference
    notices: tuple[str, ...]


def survey(coverage: Coverage, reference: Reference | None) -> Survey:
    """Choose the width of bins, count in them, and mask those that the input does not cover.

    Raises InputError for an exome or a gene panel.
    """
    base_bins = coverage.grid
    is_table = coverage.library is None
    counts = np.nan_to_num(coverage.counts) if is_table else coverage.counts
    _refuse_targeted(coverage, counts)
    width, median_count = _choose_width(coverage, counts)
    grid = base_bins.with_width(width)
    counts = base_bins.add_up(counts, width)

    margin = end_margin(coverage)
    mask = np.zeros(grid.size, np.uint8)
    matches: Ints = np.empty(0, int)
    notices = list(coverage.notices)
    if reference is not None:
        table_width = base_bins.width if is_table else None
        matches = reference.match(coverage.source, grid.names, grid.lengths, table_width)
        mask[reference_gaps(grid, reference, matches, margin)] = Mask.GAP
        notices += _reference_notices(grid, reference, matches)
    if is_table:
        has_missing_value = base_bins.add_up(np.isnan(coverage.counts), width)
        mask[has_missing_value] = Mask.MISSING

    is_blank = mask != Mask.NONE
    empty_mask, is_sliced = never_covered(
        grid,
        counts,
        median_count=median_count,
        is_blank=is_blank,
        cuts=np.empty((0, 2), int) if coverage.cuts is None else coverage.cuts,
        has_reference=reference is not None,
        margin=margin,
    )
    if is_sliced:
        notices.append(
            "The input covers only part of its genome, and is callable only where it has reads."
        )
    return Survey(
        grid=grid,
        counts=counts,
        usual=median_count,
        mask=np.where(is_blank, mask, empty_mask),
        sliced=is_sliced,
        matches=matches,
        notices=tuple(notices),
    )


def end_margin(coverage: Coverage) -> int:
    """How far from a gap or an end the midpoints of fragments grow scarce, in bp; 0 for a table."""
    library = coverage.library
    if library is None:
        return 0
    return round(max(_FADING_FRACTION * library.longest_fragment, library.mate_pair_span))


def _reference_notices(grid: Grid, reference: Reference, matches: Ints) -> list[str]:
    notices = naming_notice(reference.path, grid.names, reference.grid.names, matches)
    absent = [grid.names[contig] for contig in np.flatnonzero(matches < 0).tolist()]
    if absent:
        notices.append(
            f"The reference lacks {len(absent):,} contigs ({some_names(absent)}): "
            "no GC or gaps there."
        )
    return notices


def _choose_width(coverage: Coverage, counts: Numbers) -> tuple[int, float]:
    """The width in bp of the narrowest bins that hold enough fragments, and their median count."""
    if coverage.has_long_reads and coverage.targets:
        min_width = _MIN_WIDTH
        min_count: float = _MIN_FRAGMENTS * _EJECTED_READ  # the counts are of bases
    elif coverage.has_long_reads:
        min_width = _MIN_WIDTH
        min_count = _MIN_LONG_READS * coverage.fragment_length  # the counts are of bases
    else:
        min_width = max(_MIN_WIDTH, coverage.fragment_length // 4)
        min_count = _MIN_FRAGMENTS

    width = coverage.grid.width
    median_count = 0.0
    for factor in _WIDTH_FACTORS:
        if factor * coverage.grid.width < min_width:
            continue
        width = factor * coverage.grid.width
        covered = _covered_counts(coverage, counts, width)
        median_count = level_of(covered)
        dispersion = 1.0 if coverage.library else _table_dispersion(covered, median_count)
        if median_count >= min_count * dispersion or width >= _MAX_WIDTH:
            break
    return width, median_count


def _covered_counts(coverage: Coverage, counts: Numbers, width: int) -> Floats:
    """The counts of the bins of this width that have reads."""
    grid = coverage.grid.with_width(width)
    binned = coverage.grid.add_up(counts, width)
    is_covered = binned > 0
    # Contigs too short to be callable get no say, however many they are.
    is_long_contig = grid.lengths > (MIN_CONTIG_BINS - 1) * width
    is_chosen = is_covered & grid.per_bin(is_long_contig)
    covered = binned[is_chosen if is_chosen.any() else is_covered].astype(np.float32)
    if coverage.library is None:
        return covered
    # Misplaced reads outside a slice fill many bins, so sparse bins are kept in proportion to
    # their counts.
    return covered[np.arange(len(covered)) % _MIN_FRAGMENTS < covered]


def _table_dispersion(values: Floats, median: float) -> float:
    """Variance over mean, since a table's unit is unknown."""
    if len(values) < _MIN_BINS_FOR_DISPERSION:
        return 1.0
    dispersion = dispersion_of(values, np.full(len(values), median))
    if (values == values.round()).all():
        # Whole numbers are tied at least as often as counts are.
        return max(dispersion, 1.0)
    return dispersion


def _refuse_targeted(coverage: Coverage, counts: Numbers) -> None:
    """In an exome or a panel most fragments sit on many short peaks, far above their background."""
    if not _could_show_targets(coverage):
        return
    base_bins = coverage.grid
    grid = base_bins.with_width(base_bins.width * max(_MIN_WIDTH // base_bins.width, 1))
    binned = base_bins.add_up(counts, grid.width).astype(np.float32)
    starts, ends = _short_peaks(grid, binned)
    if len(starts) < _MIN_TARGETS:
        return

    cumulative = np.append(0, np.cumsum(binned, dtype=np.float64))
    total = cumulative[-1]
    peak_counts = np.sort(cumulative[ends] - cumulative[starts])
    on_targets = peak_counts[:-_IGNORED_PEAKS].sum()
    on_repeats = peak_counts[-_IGNORED_PEAKS:].sum()
    if on_targets > _ON_TARGET_FRACTION * (total - on_repeats):
        cause = (
            f"it looks like an exome or a targeted panel ({peak_counts.sum() / total:.0%} of its "
            f"depth lies on {len(peak_counts):,} short peaks), where capture and not copy number "
            "sets the depth"
        )
        fix = "Run it with others of its kit: rankscan run *.bam --targets KIT.bed --out DIR"
        raise InputError(coverage.source, cause, fix)


def _could_show_targets(coverage: Coverage) -> bool:
    return (
        coverage.grid.width <= _MAX_WIDTH_FOR_TARGETS
        and coverage.fragment_length <= _MAX_FRAGMENT_FOR_TARGETS
        and not coverage.has_long_reads
    )


def _short_peaks(grid: Grid, counts: Floats) -> tuple[Ints, Ints]:
    """The starts and ends, in bins, of the peaks that are no longer than a target."""
    wide = grid.with_width(grid.width * (_BACKGROUND_WIDTH // grid.width))
    wide_means = grid.add_up(counts, wide.width) * grid.width / wide.widths()
    background = wide.look_up(wide_means, grid)
    starts, ends = runs(counts > _PEAK_RATIO * background + _PEAK_EXCESS, grid.offsets)
    is_short = (ends - starts) * grid.width <= _MAX_TARGET_LENGTH
    return starts[is_short], ends[is_short]
