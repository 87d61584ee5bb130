"""Test the depth of the intervals that junctions nominate."""

import numpy as np

from rankscan.model._bins import Bins
from rankscan.stats._arrays import Flags, Floats, Ints, Records
from rankscan.stats._scan import prefix_sums

_LONE_READ_SHARE = (
    0.7  # of the junctions' level, for those that rest on one fragment: others may stand alone
)
_SURELY_NULL = (
    1 / 3
)  # a p-value above this counts towards the false nominees, and is never confirmed
_LONGEST_JUNCTION_TEST = 1000  # bins; a longer interval that holds a change is the scans' to find


def junction_q_values(
    profile: Bins, junctions: Records, scores: Floats, called: Flags, lengths: Ints, spread: Floats
) -> Floats:
    """One rank sum for each interval that a junction nominates, corrected over those alone (Storey's q-values)."""
    from scipy.special import ndtr

    contigs, width = junctions["contig"], profile.layout.width
    first_bins = profile.layout.offsets[contigs] + junctions["start"] // width
    firsts = np.searchsorted(profile.indices, first_bins)
    lasts = np.searchsorted(
        profile.indices, profile.layout.offsets[contigs] - (-junctions["end"] // width)
    )
    found = prefix_sums(called)
    sizes = lasts - firsts
    testable = (2 * sizes * width > junctions["end"] - junctions["start"]) & (
        2 * (found[lasts] - found[firsts]) < sizes
    )
    testable &= sizes <= _LONGEST_JUNCTION_TEST
    statistics = np.full(len(junctions), np.nan)
    for i in np.flatnonzero(testable):
        bins, shares = profile.fractions_within(*junctions[["contig", "start", "end"]][i].tolist())
        total = (shares * scores[bins]).sum() / np.sqrt((shares**2).sum())
        statistics[i] = (total if junctions["is_gain"][i] else -total) / np.interp(
            sizes[i], lengths, spread
        )
    p_values = np.full(len(junctions), np.nan)
    lone = np.maximum(junctions["splits"], junctions["pairs"]) == 1
    for group, share in ((lone, _LONE_READ_SHARE), (~lone, 1 - _LONE_READ_SHARE)):
        members = np.flatnonzero(group & testable)
        members = members[np.argsort(-statistics[members], kind="stable")]
        raw = ndtr(-statistics[members])
        # Storey's estimate of the false nominees: few in a clean library, and each then needs less to be confirmed.
        nulls = (1 + (raw > _SURELY_NULL).sum()) / (1 - _SURELY_NULL)
        corrected = np.where(raw > _SURELY_NULL, 1, raw * nulls / np.arange(1, len(members) + 1))
        p_values[members] = np.maximum(np.minimum.accumulate(corrected[::-1])[::-1] / share, 1e-300)
    return p_values
