"""The published recipe, to the letter: ranks of 200-position sums, dyadic lengths, raised depth only."""

from dataclasses import replace

import numpy as np

from rankscan.detect._calibration import cached
from rankscan.detect.genome._findings import Findings
from rankscan.detect.genome._junctions import JUNCTION
from rankscan.finish._genotypes import BinGenotyper, DepthMeter
from rankscan.model._bins import Bins
from rankscan.model._calls import Call
from rankscan.reads._coverage import Coverage
from rankscan.stats._arrays import Floats
from rankscan.stats._calibration import critical_value, p_values, rank_maxima
from rankscan.stats._robust import dispersion_of, robust_sd, thinned
from rankscan.stats._scan import Family, dyadic, prefix_sums
from rankscan.stats._scores import random_ranks
from rankscan.stats._selection import merge_touching, select

_LONGEST = 2**16  # bins, as in the paper
_PERMUTATIONS = 1000  # as in the paper


def _family(n: int) -> Family:
    return dyadic(min(_LONGEST, n // 2))


def paper_null(n: int, threads: int = 1) -> Floats:
    def permute() -> Floats:
        rng = np.random.default_rng(n)
        return rank_maxima(n, _family(n).lengths, _PERMUTATIONS, rng, threads)

    return cached(f"dyadic{_LONGEST}-n{n}-strata1-draws{_PERMUTATIONS}", permute)


def scan_sums(profile: Bins, null: Floats, alpha: float, seed: int) -> tuple[Bins, Findings]:
    """The strongest of overlapping intervals, with contiguous ones merged."""
    n = len(profile.counts)
    prefix = prefix_sums(random_ranks(profile.counts, np.random.default_rng(seed)) - (n + 1) / 2)
    windows = merge_touching(
        select(prefix, _family(n), critical_value(null, alpha), 1, breaks=profile.bounds),
        profile.bounds,
    )
    noise = robust_sd(thinned(profile.counts) / thinned(profile.expected))
    dispersion = dispersion_of(profile.counts, profile.expected)
    profile = profile.with_facts(replace(profile.facts, dispersion=dispersion, noise=noise))
    return profile, Findings(
        windows, p_values(windows.statistics, null), np.empty(0, JUNCTION), np.empty(0)
    )


def paper_calls(profile: Bins, findings: Findings, coverage: Coverage) -> list[Call]:
    """Each merged segment is a call, with the edges of its bins."""
    mean_depth, calls = DepthMeter(coverage), []
    places = profile.layout.locate(
        profile.indices[findings.windows.starts], profile.indices[findings.windows.ends - 1]
    )
    columns = (*places, BinGenotyper(profile)(*places), findings.p_values)
    for contig, start, end, found, p_value in zip(
        *(column.tolist() for column in columns), strict=True
    ):
        copy_number, estimate, normal, quality = found
        where = (profile.layout.names[contig], start, end, "DUP")
        what = (copy_number, round(estimate, 2), normal, quality, p_value)
        calls.append(
            Call(*where, *what, (start, start), (end, end), mean_depth(contig, start, end))
        )
    return calls
