"""The published recipe, to the letter.

Its bins are sums of per-base depth over 200 positions, corrected for nothing. Their ranks are
scanned at dyadic lengths, for raised depth only.
"""

from dataclasses import replace

import numpy as np

from rankscan._errors import InputError
from rankscan._settings import Settings
from rankscan.detect._calibration import cached
from rankscan.detect._mean_depth import DepthMeter
from rankscan.detect.genome._hits import ScanHits
from rankscan.detect.genome._noise import ratio_noise
from rankscan.finish._candidates import Breakpoint, Candidate, build_call
from rankscan.finish._genotypes import Genotyper
from rankscan.model._bins import BinFacts, Bins, Mask
from rankscan.model._calls import JUNCTION, Call
from rankscan.model._genome import Grid
from rankscan.prepare._binning import apply_exclusions, flat_bins, rebin
from rankscan.prepare._survey import survey
from rankscan.reads._coverage import Coverage
from rankscan.reads._extension import SUM_WIDTH
from rankscan.stats._arrays import Bytes, Flags, Floats, Numbers
from rankscan.stats._calibration import critical_value, p_values, rank_maxima
from rankscan.stats._robust import dispersion_of
from rankscan.stats._runs import cover, runs
from rankscan.stats._scan import Family, dyadic, prefix_sums
from rankscan.stats._scores import random_ranks
from rankscan.stats._selection import merge_touching, select

_LONGEST = 2**16  # bins, as in the paper
_PERMUTATIONS = 1000  # as in the paper
# Bins with no reads at the end of a contig; fewer may be chance, more were left out of the file.
_SHORTEST_LEFT_OUT = 50


def bin_sums(coverage: Coverage, settings: Settings) -> Bins:
    """Sums of per-base depth, or a table's own bins.

    Only what a slice or the user leaves out is masked.
    """
    if coverage.library and not coverage.extended:
        cause = "the paper's per-base depth needs reads that are sorted by position"
        fix = "Sort them with `samtools sort`, or use the default preset."
        raise InputError(coverage.source, cause, fix)
    if coverage.extended:
        base_grid = coverage.grid.with_width(SUM_WIDTH)
        base_counts: Numbers = coverage.extended.sums
    else:
        base_grid = coverage.grid
        base_counts = coverage.counts
    grid = base_grid.with_width(settings.bin_size or base_grid.width)
    counts = rebin(coverage.source, base_counts, base_grid, grid).astype(np.float32)

    surveyed = survey(coverage, None)
    is_left_out = _left_out_of_file(coverage, surveyed.grid, surveyed.mask)
    mask = surveyed.grid.look_up(is_left_out, grid) * np.uint8(Mask.UNCOVERED)
    mask[np.isnan(counts)] = Mask.MISSING
    exclusion_notices = apply_exclusions(grid, mask, settings.exclude)

    facts = BinFacts(
        library=coverage.library,
        ploidy=settings.ploidy,
        sliced=surveyed.sliced,
        notices=(*surveyed.notices, *exclusion_notices),
        depth_scale=1 / grid.width if coverage.library else 1,
    )
    expected_copies = np.full(grid.size, settings.ploidy, np.uint8)
    return flat_bins(coverage.source, grid, mask, counts, expected_copies, facts)


def _left_out_of_file(coverage: Coverage, grid: Grid, mask: Bytes) -> Flags:
    """The surveyed bins that the input does not cover."""
    is_uncovered = mask == Mask.UNCOVERED
    if not coverage.library:
        return is_uncovered
    starts, ends = runs(np.isin(mask, (Mask.GAP, Mask.NO_READS)), grid.offsets)
    is_long = ends - starts >= _SHORTEST_LEFT_OUT
    return is_uncovered | cover(grid.size, starts[is_long], ends[is_long])


def _dyadic_intervals(size: int) -> Family:
    return dyadic(min(_LONGEST, size // 2))


def paper_null(n: int, threads: int = 1) -> Floats:
    """The scan's highest statistic in each permutation of n ranks."""

    def permute() -> Floats:
        rng = np.random.default_rng(n)
        return rank_maxima(n, _dyadic_intervals(n).lengths, _PERMUTATIONS, rng, threads)

    return cached(f"dyadic{_LONGEST}-n{n}-strata1-draws{_PERMUTATIONS}", permute)


def scan_sums(bins: Bins, null: Floats, alpha: float, seed: int) -> tuple[Bins, ScanHits]:
    """Keep the strongest of overlapping significant intervals, and merge contiguous ones.

    Returns the bins with their noise as facts, and the merged intervals, as rows of those bins.
    """
    size = len(bins.counts)
    rng = np.random.default_rng(seed)
    mean_rank = (size + 1) / 2
    rank_sums = prefix_sums(random_ranks(bins.counts, rng) - mean_rank)
    critical = critical_value(null, alpha)
    strongest = select(rank_sums, _dyadic_intervals(size), critical, sign=1, breaks=bins.bounds)
    windows = merge_touching(strongest, bins.bounds)
    hits = ScanHits(
        windows=windows,
        p_values=p_values(windows.statistics, null),
        junctions=np.empty(0, JUNCTION),
        junction_p_values=np.empty(0),
    )
    dispersion = dispersion_of(bins.counts, bins.expected)
    facts = replace(bins.facts, dispersion=dispersion, noise=ratio_noise(bins))
    return bins.with_facts(facts), hits


def paper_calls(bins: Bins, hits: ScanHits, coverage: Coverage) -> list[Call]:
    """A gain for each merged interval, in bp, with the breakpoints of its bins."""
    firsts = bins.indices[hits.windows.starts]
    lasts = bins.indices[hits.windows.ends - 1]
    contigs, starts, ends = bins.layout.locate(firsts, lasts)
    genotyper = Genotyper(bins)
    mean_depth = DepthMeter(coverage)
    regions = zip(contigs.tolist(), starts.tolist(), ends.tolist(), strict=True)
    calls = []
    for (contig, start, end), p_value in zip(regions, hits.p_values.tolist(), strict=True):
        estimate = genotyper.estimate(contig, start, end)
        assert estimate is not None  # its bins are callable
        candidate = Candidate(
            contig=bins.layout.names[contig],
            contig_length=int(bins.layout.lengths[contig]),
            start=Breakpoint.exactly(start),
            end=Breakpoint.exactly(end),
            is_gain=True,
            estimate=estimate,
            p_value=p_value,
            mean_depth=mean_depth(contig, start, end),
            has_other_copies=False,
        )
        calls.append(build_call(candidate))
    return calls
