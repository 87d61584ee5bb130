"""The published recipe, to the letter: ranks of 200-position sums, dyadic lengths, raised depth only."""

from pathlib import Path

import numpy as np

from rankscan._errors import InputError
from rankscan.cnv._arrays import cover, dispersion_of, runs, thinned
from rankscan.cnv._binning import apply_exclusions, flat_profile, rebin, survey
from rankscan.cnv._calibration import cached
from rankscan.cnv._genotypes import DepthMeter, Genotyper
from rankscan.cnv._junctions import JUNCTION
from rankscan.cnv._profile import Mask, Profile
from rankscan.cnv._scanning import Findings
from rankscan.formats._calls import Call
from rankscan.reads._coverage import Coverage
from rankscan.reads._extension import SUM_WIDTH
from rankscan.stats._calibration import critical_value, p_values, permutation_maxima
from rankscan.stats._families import Family, dyadic
from rankscan.stats._jit import Array
from rankscan.stats._robust import robust_sd
from rankscan.stats._scan import prefix_sums
from rankscan.stats._scores import centred_ranks, random_ranks
from rankscan.stats._selection import merge_touching, select

_LONGEST = 2**16
_PERMUTATIONS = 1000
_SHORTEST_UNREAD = 50  # bins with no reads at the end of a contig, before they count as left out of the file


def bin_sums(
    coverage: Coverage, *, exclude: Path | None = None, ploidy: int = 2, bin_size: int | None = None
) -> Profile:
    """Sums of per-base depth, or a table's own bins. Only what a slice or the user leaves out is masked."""
    if coverage.library and "sums" not in coverage.arrays:
        cause = "the paper's per-base depth needs reads that are sorted by position"
        raise InputError(coverage.source, cause, "Sort them with `samtools sort`, or use the default preset.")
    name, cells = ("sums", coverage.grid.with_width(SUM_WIDTH)) if coverage.library else ("counts", coverage.grid)
    grid = cells.with_width(bin_size or cells.width)
    counts = rebin(coverage, name, cells, grid).astype(np.float32)
    seen = survey(coverage, None)
    starts, ends = runs(seen.mask == Mask.GAP, seen.grid.offsets)
    long = (ends - starts >= _SHORTEST_UNREAD) & bool(coverage.library)
    unread = (seen.mask == Mask.UNCOVERED) | cover(seen.grid.size, starts[long], ends[long])
    mask = seen.grid.look_up(unread, grid) * np.uint8(Mask.UNCOVERED)
    mask[np.isnan(counts)] = Mask.MISSING
    seen.notices += apply_exclusions(grid, mask, exclude)
    profile = flat_profile(coverage, grid, mask, counts, np.full(grid.size, ploidy, np.uint8), seen)
    return profile.noting(
        depth_scale=1 / grid.width if coverage.library else 1, ploidy=ploidy, sex="", skipped_contigs={}
    )


def _family(n: int) -> Family:
    return dyadic(min(_LONGEST, n // 2))


def paper_null(n: int, threads: int = 1) -> Array:
    def permute() -> Array:
        rng = np.random.default_rng(n)
        return permutation_maxima(centred_ranks(n), _family(n), 1, _PERMUTATIONS, rng, threads).max(axis=1)

    return cached(f"dyadic{_LONGEST}-n{n}-strata1-draws{_PERMUTATIONS}", permute)


def scan_sums(profile: Profile, null: Array, alpha: float, seed: int) -> tuple[Profile, Findings]:
    """The strongest of overlapping intervals, with contiguous ones merged."""
    n = len(profile.counts)
    prefix = prefix_sums(random_ranks(profile.counts, np.random.default_rng(seed)) - (n + 1) / 2)
    windows = merge_touching(
        select(prefix, _family(n), critical_value(null, alpha), 1, breaks=profile.stops), profile.stops
    )
    noise = robust_sd(thinned(profile.counts) / thinned(profile.expected))
    profile = profile.noting(dispersion=dispersion_of(profile.counts, profile.expected), spread=1.0, noise=noise)
    return profile, Findings(windows, p_values(windows.statistics, null), np.empty(0, JUNCTION), np.empty(0))


def paper_calls(profile: Profile, findings: Findings, coverage: Coverage) -> list[Call]:
    """Each merged segment is a call, with the edges of its bins."""
    mean_depth, calls = DepthMeter(coverage), []
    places = profile.grid.locate(profile.bins[findings.windows.starts], profile.bins[findings.windows.ends - 1])
    columns = (*places, Genotyper(profile)(*places), findings.p_values)
    for contig, start, end, found, p_value in zip(*(column.tolist() for column in columns), strict=True):
        copy_number, estimate, normal, quality = found
        where = (profile.grid.names[contig], start, end, "DUP")
        what = (copy_number, round(estimate, 2), normal, quality, p_value)
        calls.append(Call(*where, *what, (start, start), (end, end), mean_depth(contig, start, end)))
    return calls
