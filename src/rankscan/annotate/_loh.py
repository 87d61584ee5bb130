"""Loss of heterozygosity: long homozygous runs, and stretches where only some of the cells have lost an allele."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from rankscan.model._calls import Loh
from rankscan.model._sites import Sites
from rankscan.prepare._allele_frequencies import MIN_SITE_DEPTH, AlleleFrequencies, heterozygous
from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._runs import runs
from rankscan.stats._segmentation import Track, likeliest_path, partition

_SHORTEST, _SHORTEST_SHARE = (
    2_000_000,
    1 / 30,
)  # bp, or of a small genome; shorter runs are common haplotypes
_WINDOWS_IN_SHORTEST = (
    40  # near sites share their reads and their history, so windows are the units
)
_STRAY_SHARE = 0.1  # of a window's sites; errors and paralogues make as many look heterozygous
_OF_A_STRAY_WINDOW = 2.5  # log likelihood ratio against a run
_MOST_STAYING = (
    0.75  # chance that a homozygous window is followed by one; more is the runs themselves
)
_SCORE_WAVES = 0.04  # of a normal score: real allele balance drifts by as much along a genome
_LEAST_FRACTION = 0.08  # of cells; a drift of reference bias gives less


class _Windows:
    """Those that hold any site. A run crosses no contig's end, nor a stretch without sites as long as itself."""

    def __init__(self, sites: Sites, shortest: int) -> None:
        self._sites = sites
        self.firsts = np.flatnonzero(
            np.diff(sites.keys // max(shortest // _WINDOWS_IN_SHORTEST, 1), prepend=-1)
        )
        self.sizes = np.diff(self.firsts, append=len(sites))
        self.bounds = np.flatnonzero(
            np.diff(sites.keys[self.firsts], prepend=-(2**40), append=2**62) > 3 * shortest
        )

    def means(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.firsts) / self.sizes

    def sites_of(self, cuts: Ints) -> Ints:
        return np.append(self.firsts, len(self._sites))[cuts]

    def place(self, start: int, end: int) -> tuple[str, int, int]:
        first, last = self._sites.rows[self.sites_of(np.array([start, end])) - np.arange(2)]
        return self._sites.names[first["contig"]], int(first["position"]), int(last["position"]) + 1

    def known_length(self, start: int, end: int, longest_gap: int) -> int:
        first, last = self.sites_of(np.array([start, end]))
        return int(np.minimum(np.diff(self._sites.keys[first:last]), longest_gap).sum())


def find_loh(sites: Sites, genome: int, alpha: float) -> list[Loh]:
    shortest, sites = (
        round(min(_SHORTEST, _SHORTEST_SHARE * genome)),
        sites.take(sites.depths >= MIN_SITE_DEPTH),
    )
    if not len(sites):
        return []
    found, outside = list(_homozygous_runs(sites, shortest, alpha / 2)), np.ones(len(sites), bool)
    for run in found:
        outside[sites.within(sites.names.index(run.chrom), run.start, run.end)] = False
    found += _mosaics(AlleleFrequencies.of(sites.take(outside)), shortest, alpha / 2)
    return sorted(found, key=lambda one: (sites.names.index(one.chrom), one.start))


def _homozygous_runs(sites: Sites, shortest: int, alpha: float) -> Iterator[Loh]:
    windows = _Windows(sites, shortest)
    bare = windows.means(heterozygous(sites) * 1.0) <= _STRAY_SHARE
    staying = min(((bare[1:] & bare[:-1]).sum() + 1) / (bare.sum() + 2), _MOST_STAYING)
    evidence, tests = (
        np.where(bare, -np.log(max(staying, 0.3)), -_OF_A_STRAY_WINDOW),
        np.log(len(bare)),
    )
    states = likeliest_path(evidence[:, None], windows.bounds, float(tests))
    for start, end in zip(*runs(states == 0, windows.bounds), strict=True):
        p_value = max(float(np.exp(tests - evidence[start:end].sum())), 1e-300)
        if p_value <= alpha and windows.known_length(start, end, shortest // 4) >= shortest:
            yield Loh(*windows.place(start, end), "LOH", 1.0, 2 * p_value)


def _mosaics(balance: AlleleFrequencies, shortest: int, alpha: float) -> Iterator[Loh]:
    """A scan of the ranks of the mirrored fractions."""
    from scipy.special import ndtr, ndtri

    if not len(balance.sites):
        return
    windows = _Windows(balance.sites, shortest)
    ranks = np.argsort(
        np.argsort(np.abs(balance.deviations) * np.sqrt(balance.weights), kind="stable")
    )
    track = Track.measured(
        windows.means(ndtri((ranks + 0.5) / len(ranks))), np.sqrt(windows.sizes), _SCORE_WAVES
    )
    tests = 10 * len(windows.sizes)
    cuts = partition([track], windows.bounds, float(ndtri(alpha / tests) ** 2))
    means, variances = np.array([track.mean(*pair) for pair in pairwise(cuts.tolist())]).T
    squares = balance.imbalances(windows.sites_of(cuts))[0]
    usual, usual_square = (
        np.quantile(np.repeat(part, np.diff(cuts)), 0.3) for part in (means, squares)
    )
    p_values = np.clip(2 * tests * ndtr((usual - means) / np.sqrt(variances)), 1e-300, 1)
    fractions = np.minimum(2 * np.sqrt(np.maximum(squares - usual_square, 0)), 0.99)
    for (start, end), p_value, fraction in zip(
        pairwise(cuts.tolist()), p_values.tolist(), fractions.tolist(), strict=True
    ):
        is_long = windows.known_length(start, end, shortest // 4) >= shortest
        if p_value <= 2 * alpha and fraction >= _LEAST_FRACTION and is_long:
            yield Loh(*windows.place(start, end), "LOH", round(fraction, 2), p_value)
