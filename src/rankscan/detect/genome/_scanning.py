"""The default scans: steps first, for long events; then a baseline between them, and the rank scan for short ones."""

from dataclasses import replace

import numpy as np

from rankscan._settings import Settings
from rankscan.detect.genome._baseline import fit_baseline
from rankscan.detect.genome._findings import Findings
from rankscan.detect.genome._fine_steps import find_jumps, fine_scan
from rankscan.detect.genome._junction_tests import junction_q_values
from rankscan.detect.genome._levels import Levels, find_levels
from rankscan.detect.genome._likelihood import slope_bins
from rankscan.detect.genome._limits import Limits, smallest_jumps
from rankscan.detect.genome._noise import with_noise
from rankscan.detect.genome._panel import Panel
from rankscan.detect.genome._pieces import LONG
from rankscan.detect.genome._states import events_between
from rankscan.detect.genome._stretches import (
    LongEvents,
    find_long_events,
    measured,
    scales_of,
    within_stretches,
)
from rankscan.model._bins import LEAST_CHANGE, Bins
from rankscan.stats._arrays import Flags, Floats, Ints, Records
from rankscan.stats._multiscale import MultiscaleTest, shared_size, strata_for, window_spread
from rankscan.stats._robust import dispersion_of, level_of, robust_sd, thinned
from rankscan.stats._runs import cover
from rankscan.stats._scan import fine_grid, prefix_sums
from rankscan.stats._scores import rank_within_strata, stratified_normal_scores
from rankscan.stats._selection import EffectFloor, Selection, select

_STEPS_SHARE = 0.1  # of alpha, for long events: they are seldom in doubt, so they need little
_DEEP = 0.02  # fragments per bp of one copy, about 12x: from here on a junction is confirmed with little of alpha
_JUNCTION_SHARE_IF_SHALLOW, _JUNCTION_SHARE_IF_DEEP = (
    0.5,
    0.1,
)  # of the rest; the shallower, the more they add
_NEARLY_EMPTY = (
    0.25  # of the normal depth; such a stretch has too few reads to tell of waves or noise
)
_MOSTLY_FREE = 0.2  # of a mosaic; with more under events, the step scan has only averaged those
_WAVES_LEFT = 0.7  # of their height; with less, the level fails at 5x under waves of 15 %
SPREAD_LENGTH = 16  # bins: several fragments' lengths, and short of the waves


def scan_profile(
    profile: Bins, null: Floats, junctions: Records, panel: Panel | None, settings: Settings
) -> tuple[Bins, Findings]:
    """Also returns the profile with its baseline, and with the noise and the limits of detection among its facts."""
    test = MultiscaleTest(shared_size(len(profile.counts)), null)
    profile = with_noise(panel.correct(profile) if panel else profile)
    levels = find_levels(profile, settings.alpha * _STEPS_SHARE)
    long = find_long_events(profile, levels, panel)
    if profile.facts.read_span:
        return _scan_under_long_reads(profile, levels, long, junctions, settings.alpha)
    scales = scales_of(long.stretches, len(profile.counts))
    avoided = long.blemished | (scales < _NEARLY_EMPTY)
    baseline, trusted = fit_baseline(profile.scaled(scales * np.float32(levels.normal)), avoided)
    profile = profile.with_baseline(levels.normal, baseline)
    stretches = measured(long.stretches, profile, long.blemished)
    stretches["p_value"] = np.minimum(stretches["p_value"] / _STEPS_SHARE, 1)

    within = within_stretches(profile, stretches)
    findings, limits, spread = _find_short_events(
        within, stretches, trusted, levels, test, junctions, settings
    )
    dispersion = dispersion_of(within.counts[trusted], within.expected[trusted])
    facts = replace(
        profile.facts,
        dispersion=dispersion,
        noise=robust_sd(thinned(within.counts) / thinned(within.expected)),
        waves=float(thinned(baseline).std() / thinned(baseline).mean()),
        spread=spread,
        smallest_event=limits.smallest(profile, dispersion),
        smallest_mosaic=long.mosaic,
    )
    return profile.with_facts(facts), findings


def _scan_under_long_reads(
    profile: Bins, levels: Levels, long: LongEvents, junctions: Records, alpha: float
) -> tuple[Bins, Findings]:
    """No baseline is fitted: the step scan needs none."""
    profile = profile.scaled(np.float32(levels.normal))
    coarse, jumps = (
        long.stretches.copy(),
        find_jumps(profile, scan := fine_scan(profile, alpha * (1 - _STEPS_SHARE))),
    )
    coarse["p_value"] /= _STEPS_SHARE
    jumps["p_value"] /= 1 - _STEPS_SHARE
    events = events_between(profile, jumps, coarse)
    changed = cover(len(profile.counts), events["start"], events["end"])
    mosaics = [
        one["mosaic"] and changed[one["start"] : one["end"]].mean() < _MOSTLY_FREE for one in coarse
    ]
    stretches = np.append(events, measured(coarse[np.array(mosaics, bool)], profile, changed))
    stretches["p_value"] = np.minimum(stretches["p_value"], 1)
    within = within_stretches(profile, stretches)
    facts = replace(
        profile.facts,
        noise=robust_sd(thinned(within.counts) / thinned(within.expected)),
        smallest_event=smallest_jumps(profile, scan, levels),
        smallest_mosaic=long.mosaic,
    )
    nothing, untested = (
        Selection(*(np.empty(0, int) for _ in Selection._fields)),
        np.full(len(junctions), np.nan),
    )
    in_order = stretches[np.lexsort((-stretches["end"], stretches["start"]))]
    return profile.with_facts(facts), Findings(nothing, np.empty(0), junctions, untested, in_order)


def _find_short_events(
    profile: Bins,
    stretches: Records,
    trusted: Flags,
    levels: Levels,
    test: MultiscaleTest,
    junctions: Records,
    settings: Settings,
) -> tuple[Findings, Limits, float]:
    """The profile expects the long events already. Also returns what could be found, and the spread of sums."""
    deep = level_of(profile.per_copy) > _DEEP * profile.layout.width
    for_junctions = (_JUNCTION_SHARE_IF_DEEP if deep else _JUNCTION_SHARE_IF_SHALLOW) * bool(
        len(junctions)
    )
    share, junction_share = (1 - _STEPS_SHARE) * np.array([1 - for_junctions, for_junctions])
    family = fine_grid(min(2 * LONG * levels.coarse.size, int(test.family.lengths[-1])))
    lengths, critical = (
        family.lengths,
        test.critical_values(settings.alpha * share)[: len(family.lengths)],
    )
    strata = _rank_residuals(profile, strata_for(test.n), np.random.default_rng(settings.seed))
    scales = scales_of(stretches, len(trusted))
    needed = LEAST_CHANGE * profile.per_copy / np.minimum(scales, 1)
    floor = EffectFloor(prefix_sums(profile.counts - profile.expected), prefix_sums(needed))
    edges, slope = np.append(stretches["start"], stretches["end"]), slope_bins(profile) // 2
    on_slopes = cover(
        len(trusted), np.maximum(edges - slope, 0), np.minimum(edges + slope, len(trusted))
    )
    usual = (scales >= _NEARLY_EMPTY) & ~on_slopes
    del scales, needed  # what follows is the peak of a run's memory

    # Events take the extreme ranks from each other, so what the first pass finds is no reference for the second.
    # Without events the first pass finds nothing, except with chance alpha, and so the level is kept.
    called, least_spread = np.zeros(len(trusted), bool), _least_spread(profile, lengths)
    for _ in range(2):
        scores = stratified_normal_scores(strata, usual & ~called)
        spread = np.maximum(window_spread(scores[trusted], lengths), least_spread)
        scores[on_slopes] = 0
        windows = select(
            prefix_sums(scores),
            family,
            critical,
            0,
            spread=spread,
            breaks=profile.bounds,
            floor=floor,
        )
        called = cover(len(scores), windows.starts, windows.ends)
        if not 0 < called.mean() < 0.8:
            break
    p_values = np.minimum(
        test.p_values(windows.statistics, windows.ends - windows.starts) / share, 1
    )
    q_values = np.minimum(
        junction_q_values(profile, junctions, scores, called, lengths, spread) / junction_share, 1
    )
    limits = Limits(levels, float(scores.max()), lengths, critical, spread)
    return (
        Findings(windows, p_values, junctions, q_values, stretches),
        limits,
        float(np.interp(SPREAD_LENGTH, lengths, spread)),
    )


def _least_spread(profile: Bins, lengths: Ints) -> Floats:
    """A baseline follows waves only roughly, and a small genome has too few crests to measure what it leaves."""
    waves = 0 if profile.baseline is None else thinned(profile.baseline).std()
    lengths = lengths * (
        lengths > SPREAD_LENGTH
    )  # short sums are many, so their spread is well measured
    return np.sqrt(
        1
        + lengths
        * (_WAVES_LEFT * waves) ** 2
        * level_of(profile.expected)
        / profile.facts.dispersion
    )


def _rank_residuals(profile: Bins, strata: int, rng: np.random.Generator) -> list[Ints]:
    n = len(profile.counts)
    # Jitter breaks ties. Left to the expected count they would break alike in neighbours, which looks like signal.
    step = np.float32(1 if profile.facts.whole_counts else 1e-3 * level_of(profile.expected))
    residuals = np.sqrt(profile.counts + step * rng.random(n, np.float32)) - np.sqrt(
        profile.expected + step / 4
    )
    # The key is blurred so that no stratum is one stretch of the genome, which a long event could fill.
    return rank_within_strata(
        residuals, profile.expected * (1 + 0.1 * rng.random(n, np.float32)), strata
    )
