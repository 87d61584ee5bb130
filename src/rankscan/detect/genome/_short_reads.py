"""The detector for short reads: a slow baseline between the long events, then the rank scan.

The residuals from the baseline are ranked, and the normal scores of the ranks are summed over
windows of many lengths. Junctions nominate further intervals, which the same scores test.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rankscan._settings import Settings
from rankscan.detect.genome._far_runs import (
    RUN_LENGTHS,
    FarRuns,
    FarRunTest,
    is_quiet,
    with_far_runs,
)
from rankscan.detect.genome._hits import (
    ScanHits,
    expecting_segments,
    ratio_per_bin,
    with_measured_ratios,
)
from rankscan.detect.genome._junction_tests import junction_q_values
from rankscan.detect.genome._limits import RankThresholds, short_read_limits
from rankscan.detect.genome._long_events import LongEvents
from rankscan.detect.genome._noise import ratio_noise, slope_bins
from rankscan.detect.genome._step_scan import (
    LONG_EVENT_ALPHA_FRACTION,
    SHORTEST_LONG_EVENT,
    StepFit,
)
from rankscan.model._bins import LEAST_CHANGE, Bins
from rankscan.prepare._bin_groups import BinGroups
from rankscan.stats._arrays import Flags, Floats, Ints, Records
from rankscan.stats._multiscale import MultiscaleTest, strata_for, window_spread
from rankscan.stats._robust import dispersion_of, level_of, robust_sd, thinned
from rankscan.stats._runs import cover
from rankscan.stats._scan import Family, fine_grid, prefix_sums
from rankscan.stats._scores import rank_within_strata, stratified_normal_scores
from rankscan.stats._selection import EffectFloor, Selection, select

SPREAD_LENGTH = 16  # bins: several fragments' lengths, and short of the waves
_NEARLY_EMPTY = 0.25  # of the normal depth; such a segment has too few reads to show waves or noise

# The baseline is fitted on groups of a few bins.
_REACHES = (2048, 512, 128, 32, 10)  # groups to each side, from the widest scale to the narrowest
_HOLE = 2  # groups to each side that a group's own baseline leaves out
_MOST_PRIOR_GROUPS = 16  # the weight, at most, with which the flanks are drawn towards no change
_STEEPEST_SLOPE = 1.2  # of a group's depth on that of its flanks
_FACTOR_RANGE = (0.5, 2)  # by which one scale may change the baseline

# Of the alpha that long events leave; the shallower the sample, the more junctions add.
_JUNCTION_FRACTION_IF_SHALLOW = 0.5
_JUNCTION_FRACTION_IF_DEEP = 0.1
# Fragments per bp of one copy, about 12x: from here on little of alpha confirms a junction.
_DEEP = 0.02

_RUN_FRACTION = 0.5  # of the windows' alpha, for the far runs; in low noise the windows need little

_WAVES_LEFT = 0.7  # of their height; with less, the level fails at 5x under waves of 15 %
_JITTER = 1e-3  # of the usual count, to break ties among counts that are not whole
_STRATUM_BLUR = 0.1  # of the expected count


class _RankScan(NamedTuple):
    windows: Selection
    scores: Floats  # each bin's normal score
    spread: Floats  # for each length: the standard deviation of a sum, over that if independent


def with_fitted_baseline(bins: Bins, steps: StepFit, long_events: LongEvents) -> tuple[Bins, Flags]:
    """The bins with a slow baseline, and which of them it was fitted on: those clear of events."""
    ratios = ratio_per_bin(long_events.segments, len(bins.counts))
    is_avoided = long_events.is_outlier | (ratios < _NEARLY_EMPTY)
    # The long events are expected already, so that none of them becomes its own baseline.
    groups = BinGroups(bins.scaled(ratios * np.float32(steps.normal_ratio)))
    has_event = groups.holding(is_avoided)
    rough = _smooth_baseline(groups, groups.clear_of(has_event))
    is_fitted = groups.clear_of(has_event | groups.spikes(rough * groups.expected))
    baseline = groups.per_bin(_smooth_baseline(groups, is_fitted))
    return bins.with_baseline(steps.normal_ratio, baseline), groups.per_bin(is_fitted)


def _smooth_baseline(groups: BinGroups, is_fitted: Flags) -> Floats:
    """A factor of each group's expected count.

    At each scale it follows the flanks only as far as they really predict the group between them.
    With no waves, it stays flat.
    """
    baseline = np.full(len(is_fitted), groups.level_in(is_fitted) or 1, np.float32)
    counts = groups.counts * is_fitted
    weights = groups.expected * is_fitted
    hole_weights = groups.around(weights, _HOLE, _HOLE)
    median_weight = np.median(thinned(groups.expected))
    for reach in _REACHES:
        excess = counts / baseline - weights
        flanks = groups.around(excess, reach, reach) - groups.around(excess, _HOLE, _HOLE)
        # The prior takes the estimate to zero where few fitted groups are in reach.
        prior_weight = median_weight * min(reach / 4, _MOST_PRIOR_GROUPS)
        flanks /= groups.around(weights, reach, reach) - hole_weights + prior_weight
        sum_of_squares = max((flanks**2 * weights).sum(), 1e-12)
        slope = np.clip((flanks * excess).sum() / sum_of_squares, 0, _STEEPEST_SLOPE)
        baseline *= np.clip(1 + slope * flanks, *_FACTOR_RANGE)
    return baseline


def scan_short_reads(
    bins: Bins,
    is_fitted: Flags,
    steps: StepFit,
    long_events: LongEvents,
    test: MultiscaleTest,
    junctions: Records,
    settings: Settings,
) -> tuple[Bins, ScanHits]:
    """Seek short events, within long ones too, in bins that have their baseline.

    Returns the bins with their noise and limits of detection as facts, and all hits.
    """
    segments = with_measured_ratios(long_events.segments, bins, long_events.is_outlier)
    segments["p_value"] = _adjusted(segments["p_value"], LONG_EVENT_ALPHA_FRACTION)
    adjusted_bins = expecting_segments(bins, segments)
    hits, thresholds = _find_short_events(
        adjusted_bins, is_fitted, segments, steps, test, junctions, settings
    )

    dispersion = dispersion_of(adjusted_bins.counts[is_fitted], adjusted_bins.expected[is_fitted])
    facts = replace(
        bins.facts,
        dispersion=dispersion,
        noise=ratio_noise(adjusted_bins),
        waves=_wave_height(bins),
        spread=float(np.interp(SPREAD_LENGTH, thresholds.lengths, thresholds.spread)),
        smallest_event=short_read_limits(bins, adjusted_bins, steps, thresholds),
        smallest_mosaic=long_events.smallest_mosaic,
    )
    return bins.with_facts(facts), hits


def _wave_height(bins: Bins) -> float:
    """The baseline's coefficient of variation."""
    if bins.baseline is None:
        return 0.0
    baseline = thinned(bins.baseline)
    return float(baseline.std() / baseline.mean())


def _adjusted(p_values: Floats, alpha_fraction: float) -> Floats:
    """P-values to compare with all of alpha, from a test that has this fraction of it."""
    return np.minimum(p_values / alpha_fraction, 1)


def _find_short_events(
    bins: Bins,
    is_fitted: Flags,
    segments: Records,
    steps: StepFit,
    test: MultiscaleTest,
    junctions: Records,
    settings: Settings,
) -> tuple[ScanHits, RankThresholds]:
    """Scan the windows and test the junctions, in bins that expect the segments already."""
    window_fraction, junction_fraction = _alpha_fractions(bins, junctions)
    run_fraction = 0.0
    if is_quiet(bins):
        run_fraction = _RUN_FRACTION * window_fraction
        window_fraction -= run_fraction
    longest = 2 * SHORTEST_LONG_EVENT * steps.coarse.size
    family = fine_grid(min(longest, int(test.family.lengths[-1])))
    lengths = family.lengths
    critical = test.critical_values(settings.alpha * window_fraction)[: len(lengths)]

    rng = np.random.default_rng(settings.seed)
    strata = _ranked_residuals(bins, strata_for(test.n), rng)
    scan = _rank_scan(bins, is_fitted, segments, strata, family, critical)

    windows = scan.windows
    p_values = test.p_values(windows.statistics, windows.ends - windows.starts)
    p_values = _adjusted(p_values, window_fraction)
    run_test = None
    if run_fraction:
        changes = _changes_in_copies(bins, segments)
        run_test = FarRunTest(bins, changes, settings.alpha * run_fraction)
        far_runs = run_test.runs()
        # Neighbours may share their noise, so the sum must be significant as well.
        of_sums = _p_values_of_sums(bins, far_runs, test, lengths, scan.spread)
        run_p_values = _adjusted(np.maximum(far_runs.p_values, of_sums), run_fraction)
        far_runs = far_runs._replace(p_values=run_p_values)
        windows, p_values = with_far_runs(windows, p_values, far_runs, settings.alpha)

    is_called = cover(len(bins.counts), windows.starts, windows.ends)
    q_values = junction_q_values(bins, junctions, scan.scores, is_called, lengths, scan.spread)
    hits = ScanHits(
        windows=windows,
        p_values=p_values,
        junctions=junctions,
        junction_p_values=_adjusted(q_values, junction_fraction),
        segments=segments,
    )
    top_score = float(scan.scores.max())
    return hits, RankThresholds(lengths, critical, scan.spread, top_score, run_test, is_called)


def _changes_in_copies(bins: Bins, segments: Records) -> Floats:
    """Within a loss, a copy keeps its full depth. The slopes of segments count as unchanged."""
    one_copy = bins.per_copy / np.minimum(ratio_per_bin(segments, len(bins.counts)), 1)
    return (bins.counts - bins.expected) / one_copy * ~_on_slopes(bins, segments)


def _p_values_of_sums(
    bins: Bins, far_runs: FarRuns, test: MultiscaleTest, lengths: Ints, spread: Floats
) -> Floats:
    """Of the best few bins in each run's middle, under a normal model with the measured spread.

    All of a long run would be weaker than its part, since long sums must allow for waves.
    """
    sizes = np.minimum(RUN_LENGTHS[:, None], far_runs.ends - far_runs.starts)
    starts = (far_runs.starts + far_runs.ends - sizes) // 2
    ends = starts + sizes
    counts = prefix_sums(bins.counts)
    expected = prefix_sums(bins.expected)
    roots = np.sqrt(counts[ends] - counts[starts]) - np.sqrt(expected[ends] - expected[starts])
    noise = robust_sd(np.sqrt(thinned(bins.counts)) - np.sqrt(thinned(bins.expected)))
    errors = max(noise, 1e-6) * np.interp(sizes, lengths, spread)
    return test.bounds(roots / errors, sizes).min(axis=0)


def _alpha_fractions(bins: Bins, junctions: Records) -> tuple[float, float]:
    """The fractions of alpha for the windows and for the junctions."""
    if not len(junctions):
        for_junctions = 0.0
    elif level_of(bins.per_copy) > _DEEP * bins.layout.width:
        for_junctions = _JUNCTION_FRACTION_IF_DEEP
    else:
        for_junctions = _JUNCTION_FRACTION_IF_SHALLOW
    remaining = 1 - LONG_EVENT_ALPHA_FRACTION
    return remaining * (1 - for_junctions), remaining * for_junctions


def _ranked_residuals(bins: Bins, strata: int, rng: np.random.Generator) -> list[Ints]:
    """For each stratum of like expected count, its rows in the order of their residuals."""
    residuals = _jittered_residuals(bins, rng)
    # The key is blurred so that no stratum is one interval, which a long event could fill.
    key = bins.expected * (1 + _STRATUM_BLUR * rng.random(len(residuals), np.float32))
    return rank_within_strata(residuals, key, strata)


def _jittered_residuals(bins: Bins, rng: np.random.Generator) -> Floats:
    """On the scale of square roots.

    Jitter breaks ties. Left to the expected count they would break alike in neighbours, which looks
    like signal.
    """
    jitter = np.float32(1 if bins.facts.whole_counts else _JITTER * level_of(bins.expected))
    residuals = np.sqrt(bins.counts + jitter * rng.random(len(bins.counts), np.float32))
    return residuals - np.sqrt(bins.expected + jitter / 4)


def _rank_scan(
    bins: Bins,
    is_fitted: Flags,
    segments: Records,
    strata: list[Ints],
    family: Family,
    critical: Floats,
) -> _RankScan:
    """Select the significant windows, in up to two passes.

    Events take the extreme ranks from each other, so the second pass ranks among the bins that the
    first did not call. Without events the first pass finds nothing, except with chance alpha, and
    so the level is kept.
    """
    segment_ratios = ratio_per_bin(segments, len(bins.counts))
    floor = _effect_floor(bins, segment_ratios)
    on_slope = _on_slopes(bins, segments)
    is_ranked = (segment_ratios >= _NEARLY_EMPTY) & ~on_slope
    del segment_ratios  # what follows is the peak of a run's memory

    least_spread = _least_spread(bins, family.lengths)
    is_called = np.zeros(len(bins.counts), bool)
    for _ in range(2):
        scores = stratified_normal_scores(strata, is_ranked & ~is_called)
        spread = np.maximum(window_spread(scores[is_fitted], family.lengths), least_spread)
        scores[on_slope] = 0
        windows = select(
            prefix_sums(scores),
            family,
            critical,
            sign=0,
            spread=spread,
            breaks=bins.bounds,
            floor=floor,
        )
        is_called = cover(len(scores), windows.starts, windows.ends)
        if not is_called.any():
            break
    return _RankScan(windows, scores, spread)


def _effect_floor(bins: Bins, segment_ratios: Floats) -> EffectFloor:
    """A window must be off by the least change. Within a loss, a copy keeps its full depth."""
    needed = LEAST_CHANGE * bins.per_copy / np.minimum(segment_ratios, 1)
    return EffectFloor(prefix_sums(bins.counts - bins.expected), prefix_sums(needed))


def _on_slopes(bins: Bins, segments: Records) -> Flags:
    """The bins beside the segments' breakpoints, whose depth is that of neither side."""
    size = len(bins.counts)
    breakpoints = np.append(segments["start"], segments["end"])
    reach = slope_bins(bins) // 2
    starts = np.maximum(breakpoints - reach, 0)
    ends = np.minimum(breakpoints + reach, size)
    return cover(size, starts, ends)


def _least_spread(bins: Bins, lengths: Ints) -> Floats:
    """For each length, the spread of sums that is assumed however little is measured.

    A baseline follows waves only roughly, and a small genome has too few crests to measure what it
    leaves. Short sums are many, so their spread is well measured.
    """
    waves = 0 if bins.baseline is None else thinned(bins.baseline).std()
    long_lengths = np.where(lengths > SPREAD_LENGTH, lengths, 0)
    wave_variance = long_lengths * (_WAVES_LEFT * waves) ** 2 * level_of(bins.expected)
    return np.sqrt(1 + wave_variance / bins.facts.dispersion)
