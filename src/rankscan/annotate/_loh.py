"""Loss of heterozygosity (LOH): long runs of homozygosity, and mosaic losses of an allele."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from rankscan.model._calls import Loh
from rankscan.model._sites import Sites
from rankscan.prepare._allele_frequencies import MIN_SITE_DEPTH, AlleleFrequencies, heterozygous
from rankscan.stats._arrays import Flags, Floats, Ints
from rankscan.stats._runs import runs
from rankscan.stats._segmentation import Track, likeliest_path, partition

_MIN_LENGTH = 2_000_000  # bp; shorter runs are common haplotypes
_MIN_GENOME_FRACTION = 1 / 30  # the same, in a small genome
# Near sites share their reads and their history, so windows are the units.
_WINDOWS_PER_MIN_LENGTH = 40
_MAX_GAP = 3  # times the minimum length; no LOH crosses a longer interval without sites
_MIN_P_VALUE = 1e-300

# Of a window's sites; errors and paralogues make as many look heterozygous.
_MAX_HETEROZYGOUS_FRACTION = 0.1
_HETEROZYGOUS_PENALTY = 2.5  # log likelihood ratio against a run, of a window with more
# The chance that a homozygous window is followed by one; more is the runs themselves.
_MAX_PERSISTENCE = 0.75
_MIN_PERSISTENCE = 0.3

_SCORE_WAVES = 0.04  # of a normal score: real B-allele frequencies drift by as much along a genome
_MIN_CELL_FRACTION = 0.08  # a drift of reference bias gives less
_MAX_CELL_FRACTION = 0.99  # 1 stands for a run of homozygosity
_TESTS_PER_WINDOW = 10
_BALANCED_QUANTILE = 0.3  # of the windows, by their segments: taken to have equal alleles


class _Windows:
    """The sites in windows of one width. Only windows that hold a site are numbered."""

    def __init__(self, sites: Sites, min_length: int) -> None:
        self._sites = sites
        self._min_length = min_length
        width = max(min_length // _WINDOWS_PER_MIN_LENGTH, 1)
        self._first_sites = np.flatnonzero(np.diff(sites.keys // width, prepend=-1))
        # The first site of each window, then the number of sites.
        self.site_bounds = np.append(self._first_sites, len(sites))
        self.site_counts = np.diff(self.site_bounds)

        # The keys of two contigs lie far apart, so blocks end at contigs' ends as at long gaps.
        distances = np.diff(sites.keys[self._first_sites])
        after_gaps = np.flatnonzero(distances > _MAX_GAP * min_length) + 1
        self.bounds = np.r_[0, after_gaps, len(self._first_sites)]

    def means(self, per_site: Floats) -> Floats:
        return np.add.reduceat(per_site, self._first_sites) / self.site_counts

    def is_long(self, start: int, end: int) -> bool:
        """Whether these windows reach the minimum length. A gap counts for a quarter at most."""
        keys = self._sites.keys[self.site_bounds[start] : self.site_bounds[end]]
        distances = np.minimum(np.diff(keys), self._min_length // 4)
        return int(distances.sum()) >= self._min_length

    def as_loh(self, start: int, end: int, fraction: float, p_value: float) -> Loh:
        """From the first site of these windows to their last."""
        first = self._sites.rows[self.site_bounds[start]]
        last = self._sites.rows[self.site_bounds[end] - 1]
        return Loh(
            chrom=self._sites.names[first["contig"]],
            start=int(first["position"]),
            end=int(last["position"]) + 1,
            type="LOH",
            fraction=fraction,
            p_value=p_value,
        )


def find_loh(sites: Sites, genome: int, alpha: float) -> list[Loh]:
    """The runs of homozygosity and the mosaic LOH of a sample, in order, with positions in bp.

    `genome` is the length in bp of the contigs that the sites lie on. Each of the two searches
    gets half of `alpha`, and their p-values are doubled to match.
    """
    sites = sites.take(sites.depths >= MIN_SITE_DEPTH)
    if not len(sites):
        return []
    min_length = round(min(_MIN_LENGTH, _MIN_GENOME_FRACTION * genome))
    homozygous = list(_homozygous_runs(sites, min_length, alpha / 2))
    frequencies = AlleleFrequencies.of(_outside(sites, homozygous))
    mosaic = list(_mosaic_loh(frequencies, min_length, alpha / 2))
    return sorted(homozygous + mosaic, key=lambda loh: (sites.names.index(loh.chrom), loh.start))


def _outside(sites: Sites, intervals: list[Loh]) -> Sites:
    is_outside = np.ones(len(sites), bool)
    for loh in intervals:
        contig = sites.names.index(loh.chrom)
        is_outside[sites.within(contig, loh.start, loh.end)] = False
    return sites.take(is_outside)


def _homozygous_runs(sites: Sites, min_length: int, alpha: float) -> Iterator[Loh]:
    """Runs of windows with next to no heterozygous site, longer than chance would give."""
    windows = _Windows(sites, min_length)
    heterozygosity = windows.means(heterozygous(sites).astype(float))
    is_homozygous = heterozygosity <= _MAX_HETEROZYGOUS_FRACTION
    # Log likelihood ratios for a run.
    scores = np.where(is_homozygous, -np.log(_persistence(is_homozygous)), -_HETEROZYGOUS_PENALTY)
    log_tests = float(np.log(len(scores)))
    states = likeliest_path(scores[:, None], windows.bounds, log_tests)

    starts, ends = runs(states == 0, windows.bounds)
    for start, end in zip(starts, ends, strict=True):
        score = scores[start:end].sum()
        p_value = max(float(np.exp(log_tests - score)), _MIN_P_VALUE)
        if p_value <= alpha and windows.is_long(start, end):
            yield windows.as_loh(start, end, fraction=1.0, p_value=2 * p_value)


def _persistence(is_homozygous: Flags) -> float:
    """The chance that a homozygous window is followed by another, outside the runs."""
    followed = (is_homozygous[1:] & is_homozygous[:-1]).sum()
    chance = (followed + 1) / (is_homozygous.sum() + 2)
    return float(np.clip(chance, _MIN_PERSISTENCE, _MAX_PERSISTENCE))


def _mosaic_loh(frequencies: AlleleFrequencies, min_length: int, alpha: float) -> Iterator[Loh]:
    """Segments whose B-allele frequencies lie further from a half than the genome's do."""
    from scipy.special import ndtr, ndtri

    if not len(frequencies.sites):
        return
    windows = _Windows(frequencies.sites, min_length)
    scores = windows.means(_normal_scores(frequencies))
    track = Track.measured(scores, np.sqrt(windows.site_counts), _SCORE_WAVES)
    tests = _TESTS_PER_WINDOW * len(scores)
    breakpoints = partition([track], windows.bounds, float(ndtri(alpha / tests) ** 2))
    segments = list(pairwise(breakpoints.tolist()))

    means, variances = np.array([track.mean(start, end) for start, end in segments]).T
    z_scores = _above_balanced(means, breakpoints) / np.sqrt(variances)
    p_values = np.clip(2 * tests * ndtr(-z_scores), _MIN_P_VALUE, 1)
    imbalances, _ = frequencies.imbalances(windows.site_bounds[breakpoints])
    fractions = _cell_fractions(_above_balanced(imbalances, breakpoints))

    is_significant = (p_values <= 2 * alpha) & (fractions >= _MIN_CELL_FRACTION)
    for index in np.flatnonzero(is_significant).tolist():
        start, end = segments[index]
        if windows.is_long(start, end):
            fraction = round(float(fractions[index]), 2)
            yield windows.as_loh(start, end, fraction, float(p_values[index]))


def _normal_scores(frequencies: AlleleFrequencies) -> Floats:
    """The rank of each site's deviation in units of its noise, as a normal quantile."""
    from scipy.special import ndtri

    sizes = np.abs(frequencies.deviations) * np.sqrt(frequencies.weights)
    ranks = np.argsort(np.argsort(sizes, kind="stable"))
    return ndtri((ranks + 0.5) / len(ranks))


def _above_balanced(per_segment: Floats, breakpoints: Ints) -> Floats:
    """Each segment's value, less that of the part of the genome that has equal alleles."""
    per_window = np.repeat(per_segment, np.diff(breakpoints))
    return per_segment - np.quantile(per_window, _BALANCED_QUANTILE)


def _cell_fractions(imbalances: Floats) -> Floats:
    """Copy-neutral LOH in a fraction of the cells moves a B-allele frequency by half of that."""
    deviations = np.sqrt(np.maximum(imbalances, 0))
    return np.minimum(2 * deviations, _MAX_CELL_FRACTION)
