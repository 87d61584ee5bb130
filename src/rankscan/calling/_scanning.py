"""The default rank scan: from a profile to significant windows and tested junctions."""

from dataclasses import replace

import numpy as np

from rankscan.calling._findings import Findings
from rankscan.depth._baseline import Baseline, fit_baseline
from rankscan.depth._profile import LEAST_CHANGE, Profile
from rankscan.formats._summary import SmallestEvents
from rankscan.stats._arrays import Flags, Floats, Ints, Records
from rankscan.stats._multiscale import MultiscaleTest, shared_size, strata_for, window_spread
from rankscan.stats._robust import dispersion_of, level_of, robust_sd, thinned
from rankscan.stats._runs import cover
from rankscan.stats._scan import prefix_sums
from rankscan.stats._scores import rank_within_strata, stratified_normal_scores
from rankscan.stats._selection import EffectFloor, Selection, select

_DEEP = 0.02  # fragments per bp of one copy, about 12x: from here on a junction is confirmed with little of alpha
_JUNCTION_SHARE_IF_SHALLOW, _JUNCTION_SHARE_IF_DEEP = 0.5, 0.1  # of alpha; the shallower, the more they add
_LONE_READ_SHARE = 0.2  # of that, for junctions that rest on one read or pair
_SURELY_NULL = 1 / 3  # a p-value above this counts towards the false nominees, and is never confirmed
_BLOCKS_FOR_STEPS = 5  # a shorter event may be real and still show no steps
_BEYOND_CRESTS = 1.25  # times the critical value; crests of simulated waves stay below it
_LONGEST_JUNCTION_TEST = 1000  # bins; a longer interval that holds a change is the scan's to find
_POWER_MARGIN = 1.28  # standard deviations above the threshold: found nine times in ten


def scan_profile(
    profile: Profile, null: Floats, calibrated_bins: int, junctions: Records, alpha: float, seed: int
) -> tuple[Profile, Findings]:
    """Also returns the profile with its baseline, and with the noise and the limits of detection among its facts."""
    baseline = fit_baseline(profile)
    waves, trusted = float(thinned(baseline.factors).std() / thinned(baseline.factors).mean()), baseline.trusted
    profile = profile.scaled(baseline.factors)
    test = MultiscaleTest(shared_size(calibrated_bins), null)
    deep = level_of(profile.unit) > _DEEP * profile.grid.width
    share = 1 - (_JUNCTION_SHARE_IF_DEEP if deep else _JUNCTION_SHARE_IF_SHALLOW) * bool(len(junctions))
    lengths, critical = test.family.lengths, test.critical_values(alpha * share)
    strata = _rank_residuals(profile, strata_for(test.n), np.random.default_rng(seed))
    floor = EffectFloor(prefix_sums(profile.counts - profile.expected), prefix_sums(LEAST_CHANGE * profile.unit))

    # Events take the extreme ranks from each other, so what the first pass finds is no reference for the second.
    # Without events the first pass finds nothing, except with chance alpha, and so the level is kept.
    called = np.zeros(len(trusted), bool)
    for _ in range(2):
        scores = stratified_normal_scores(strata, ~called)
        spread = window_spread(scores[trusted], lengths)
        windows = select(
            prefix_sums(scores), test.family, critical, 0, spread=spread, breaks=profile.stops, floor=floor
        )
        windows = _without_crests(windows, baseline, lengths, spread, critical)
        called = cover(len(scores), windows.starts, windows.ends)
        if not 0 < called.mean() < 0.8:
            break
    p_values = np.minimum(test.p_values(windows.statistics, windows.ends - windows.starts) / share, 1)
    junction_p_values = np.minimum(
        _test_junctions(profile, junctions, scores, called, lengths, spread) / (1 - share), 1
    )

    dispersion = dispersion_of(profile.counts[trusted], profile.expected[trusted])
    limits = _smallest_events(profile, dispersion, float(scores.max()), lengths, (critical + _POWER_MARGIN) * spread)
    facts = replace(
        profile.facts,
        dispersion=dispersion,
        noise=robust_sd(thinned(profile.counts) / thinned(profile.expected)),
        waves=waves,
        spread=float(np.interp(16, lengths, spread)),
        smallest_event=limits,
    )
    return profile.knowing(facts), Findings(windows, p_values, junctions, junction_p_values)


def _rank_residuals(profile: Profile, strata: int, rng: np.random.Generator) -> list[Ints]:
    n = len(profile.counts)
    # Jitter breaks ties. Left to the expected count they would break alike in neighbours, which looks like signal.
    step = np.float32(1 if profile.facts.whole_counts else 1e-3 * level_of(profile.expected))
    residuals = np.sqrt(profile.counts + step * rng.random(n, np.float32)) - np.sqrt(profile.expected + step / 4)
    # The key is blurred so that no stratum is one stretch of the genome, which a long event could fill.
    return rank_within_strata(residuals, profile.expected * (1 + 0.1 * rng.random(n, np.float32)), strata)


def _without_crests(windows: Selection, base: Baseline, lengths: Ints, spread: Floats, critical: Floats) -> Selection:
    """At lengths where waves outweigh noise, sums have heavy tails. There a narrow pass needs steps as well."""
    sizes = windows.ends - windows.starts
    rows, stepped = np.searchsorted(lengths, sizes), prefix_sums(base.stepped)
    wavy = (sizes >= _BLOCKS_FOR_STEPS * base.block_size) & (spread[rows] ** 2 > 2)
    narrow = np.abs(windows.statistics) < _BEYOND_CRESTS * critical[rows]
    crests = wavy & narrow & (stepped[windows.ends] == stepped[windows.starts])
    return Selection(*(column[~crests] for column in windows))


def _test_junctions(
    profile: Profile, junctions: Records, scores: Floats, called: Flags, lengths: Ints, spread: Floats
) -> Floats:
    """One rank sum for each interval that a junction nominates, corrected over those alone (Storey's q-values)."""
    from scipy.special import ndtr

    contigs, width = junctions["contig"], profile.grid.width
    first_bins = profile.grid.offsets[contigs] + junctions["start"] // width
    firsts = np.searchsorted(profile.bins, first_bins)
    lasts = np.searchsorted(profile.bins, profile.grid.offsets[contigs] - (-junctions["end"] // width))
    found = prefix_sums(called)
    sizes = lasts - firsts
    testable = (2 * sizes * width > junctions["end"] - junctions["start"]) & (
        2 * (found[lasts] - found[firsts]) < sizes
    )
    testable &= sizes <= _LONGEST_JUNCTION_TEST
    statistics = np.full(len(junctions), np.nan)
    for i in np.flatnonzero(testable):
        bins, shares = profile.shares_within(*junctions[["contig", "start", "end"]][i].tolist())
        total = (shares * scores[bins]).sum() / np.sqrt((shares**2).sum())
        statistics[i] = (total if junctions["is_gain"][i] else -total) / np.interp(sizes[i], lengths, spread)
    p_values = np.full(len(junctions), np.nan)
    lone = junctions["splits"] + junctions["pairs"] == 1
    for group, share in ((lone, _LONE_READ_SHARE), (~lone, 1 - _LONE_READ_SHARE)):
        members = np.flatnonzero(group & testable)
        members = members[np.argsort(-statistics[members], kind="stable")]
        raw = ndtr(-statistics[members])
        # Storey's estimate of the false nominees: few in a clean library, and each then needs less to be confirmed.
        nulls = (1 + (raw > _SURELY_NULL).sum()) / (1 - _SURELY_NULL)
        corrected = np.where(raw > _SURELY_NULL, 1, raw * nulls / np.arange(1, len(members) + 1))
        p_values[members] = np.maximum(np.minimum.accumulate(corrected[::-1])[::-1] / share, 1e-300)
    return p_values


def _smallest_events(
    profile: Profile, dispersion: float, top_score: float, lengths: Ints, needed: Floats
) -> SmallestEvents:
    ploidy, unit = profile.facts.ploidy, level_of(profile.unit) / dispersion

    def smallest(copies: int) -> int | None:
        shift = min(2 * abs(np.sqrt(copies * unit + 0.25) - np.sqrt(ploidy * unit + 0.25)), 0.9 * top_score)
        enough = lengths[shift * np.sqrt(lengths) >= needed]
        return int(enough[0] + 1) * profile.grid.width if len(enough) else None  # one more for ragged ends

    return SmallestEvents(loss=smallest(ploidy - 1), gain=smallest(ploidy + 1), total_loss=smallest(0))
