"""The level of depth all along the genome, as steps show it. No baseline has been fitted, so none can hide an event."""

from dataclasses import dataclass, replace

import numpy as np

from rankscan.detect.genome._coarse import Coarse, to_log, to_ratio
from rankscan.detect.genome._noise import spectrum_of
from rankscan.detect.genome._pieces import LEAST_SHIFT, LONG
from rankscan.model._bins import Bins
from rankscan.prepare._bin_groups import BinGroups
from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._breakpoint_scan import NO_INTERVALS, BreakpointScan, Intervals
from rankscan.stats._robust import low_quantile_sd, thinned
from rankscan.stats._spectrum import Spectrum

_PASSES = 3  # events inflate the first measure of the waves, and each pass takes more of them out
_FEWEST_RUNS = 5  # to measure how whole contigs differ
_SURELY_CALMER = 0.75  # of the variance at long lengths; in Poisson noise a step is up to this much lower in the peaks


@dataclass(frozen=True)
class Levels:
    """In coarse bins."""

    coarse: Coarse
    normal: float  # count over expected at the normal copy number
    ratios: Floats  # fitted, over that
    intervals: Intervals
    scan: BreakpointScan


def find_levels(profile: Bins, alpha: float) -> Levels:
    coarse, normal = Coarse.of(profile), BinGroups(profile).level()[0]
    sizes, size = np.diff(coarse.bounds), len(coarse.starts)
    runs = np.flatnonzero(sizes >= LONG)
    scan = BreakpointScan(
        Spectrum(np.ones(1)), 0, int(sizes[runs].sum()), len(runs), alpha, profile.one_read
    )
    if not len(runs):
        return Levels(coarse, normal, np.ones(size), NO_INTERVALS, scan)
    logs = _calmer_logs(coarse, normal)
    expected = np.add.reduceat(profile.expected[coarse.starts], coarse.bounds[:-1]) / sizes
    noise_scales = np.maximum(np.median(thinned(profile.expected)) / expected, 1)
    found = NO_INTERVALS
    levels = found.levels(size)
    for _ in range(_PASSES):
        logs -= np.quantile(levels, 0.5, method="lower") + np.median(
            logs - levels
        )  # most of a genome is normal
        spectrum = spectrum_of(logs - levels, coarse.bounds, profile, coarse.size)
        scan = replace(scan, spectrum=spectrum, between_runs=_between_runs(logs, coarse.bounds))
        before, found = found, _search_runs(scan, logs, coarse.bounds, runs, noise_scales)
        levels = found.levels(size).round(6)
        if np.array_equal(before.starts, found.starts) and np.array_equal(before.ends, found.ends):
            break
    ratios = to_ratio(levels)
    usual = np.abs(ratios - 1) < LEAST_SHIFT
    if usual.any():
        normal = float(np.mean(coarse.means[usual] / ratios[usual])) or normal
    return Levels(coarse, normal, ratios, found, scan)


def _calmer_logs(coarse: Coarse, normal: float) -> Floats:
    """Bias mostly takes reads away. So where it is strong, the deepest bins show far less of it than the mean does."""
    means = to_log(coarse.means / normal)
    peaks = to_log(
        coarse.peaks / normal / (np.median(coarse.peaks / np.maximum(coarse.means, 1e-9)) or 1)
    )
    of_means, of_peaks = (Spectrum.measure(logs, coarse.bounds).powers for logs in (means, peaks))
    # A step's squared statistic is about the sum over scales of the inverse variance at each.
    lengths = 2 ** np.arange(len(of_means))
    return (
        peaks if (lengths / of_means).sum() < _SURELY_CALMER * (lengths / of_peaks).sum() else means
    )


def _between_runs(logs: Floats, bounds: Ints) -> float:
    """The variance of the medians of the larger runs, even if many of them have changed."""
    sizes = np.diff(bounds)
    large = np.flatnonzero(4 * sizes >= np.median(np.repeat(sizes, sizes)))[:1000]
    if len(large) < _FEWEST_RUNS:
        return 0.0
    return (
        float(
            low_quantile_sd(
                np.abs([np.median(logs[bounds[run] : bounds[run + 1]]) for run in large])
            )
        )
        ** 2
    )


def _search_runs(
    scan: BreakpointScan, logs: Floats, bounds: Ints, runs: Ints, noise_scales: Floats
) -> Intervals:
    parts = []
    for run in runs.tolist():
        found = scan.search(logs[bounds[run] : bounds[run + 1]], noise_scales[run])
        parts.append(
            found._replace(starts=found.starts + bounds[run], ends=found.ends + bounds[run])
        )
    return Intervals(*map(np.concatenate, zip(*parts, strict=True)))
