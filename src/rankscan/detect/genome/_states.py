"""From jumps to events: give whole copies to each segment between two jumps.

Under long reads neither a jump's height nor a short segment's depth is sure, since both count few reads. The copies
that fit both best, along a whole run, are found by dynamic programming.
"""

from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from rankscan.detect.genome._coarse import coarse_size
from rankscan.detect.genome._noise import LONG_READ_WAVES
from rankscan.detect.genome._stretches import EDGE_REACH, STRETCH
from rankscan.model._bins import Bins
from rankscan.stats._arrays import Floats, Ints, Records

# Costs are negative log likelihoods.
_OF_AN_EVENT = 1.5  # for each of its edges, which have already been found significant
_OF_A_STRAY_JUMP = 9.0  # one that changes no copies, as at an inversion's edge
_MOST_STATES = 8  # times the normal copies; higher levels are one
_STRAY_COPIES = (
    0.15  # misplaced reads leave as many, and a jump is as far off where nothing changes
)


class _Segments(NamedTuple):
    """Depths are in copies."""

    sizes: Ints
    means: Floats
    jumps: Floats  # from each to the next
    one_read: float
    shares: Floats  # of the variance of one bin that each one's mean has


def events_between(profile: Bins, jumps: Records, long: Records) -> Records:
    """STRETCH records. ``long`` holds those of the coarse scan, which sees changes that have no sharp edges too."""
    edges, reach = np.append(long["start"], long["end"]), EDGE_REACH * coarse_size(profile)
    near = jumps["at"].searchsorted(edges + reach) > jumps["at"].searchsorted(edges - reach)
    cuts, rows = np.union1d(np.append(jumps["at"], edges[~near]), profile.bounds), []
    estimates = profile.counts / profile.per_copy
    for first, last in pairwise(profile.bounds.tolist()):
        bounds = _without_slivers(
            cuts[cuts.searchsorted(first) : cuts.searchsorted(last, "right")], estimates
        )
        normal = int(profile.expected_copies[first])
        segments = _measure(profile, estimates, bounds, normal)
        states = _likeliest_states(segments, normal)
        for state, group in groupby(range(len(states)), states.__getitem__):
            members = list(group)
            start, end = bounds[members[0]], bounds[members[-1] + 1]
            own = jumps["p_value"][
                jumps["at"].searchsorted(start - 1) : jumps["at"].searchsorted(end + 1, "right")
            ]
            around = long[
                2 * (np.minimum(long["end"], end) - np.maximum(long["start"], start)) > end - start
            ]
            if state != normal and len(p_values := np.append(own, around["p_value"])):
                ratio = _estimate(segments, states, members) / normal
                rows.append((start, end, ratio, 0, p_values.min(), around["mosaic"].any()))
    return np.array(rows, STRETCH)


def _without_slivers(bounds: Ints, estimates: Floats) -> Ints:
    """A lone bin between a lower and a higher neighbour only holds the edge, and goes with the nearer."""
    kept = np.ones(len(bounds), bool)
    for i in np.flatnonzero(np.diff(bounds[1:-1]) == 1) + 1:
        before, inside, after = estimates[bounds[i] - 1 : bounds[i] + 2]
        if kept[i] and (inside - before) * (after - inside) > 0:
            kept[i + (abs(after - inside) < abs(inside - before))] = False
    return bounds[kept]


def _measure(profile: Bins, estimates: Floats, bounds: Ints, normal: int) -> _Segments:
    sizes = np.diff(bounds)
    firsts, lasts = (
        bounds[:-1] + (sizes > 2),
        bounds[1:] - (sizes > 2),
    )  # an edge may lie in the outermost bins
    means = np.array(
        [estimates[first:last].mean(dtype=float) for first, last in zip(firsts, lasts, strict=True)]
    )
    span = profile.facts.read_span / profile.layout.width
    jumps = estimates[firsts[1:]] - estimates[lasts[:-1] - 1]
    return _Segments(
        sizes, means, jumps, profile.one_read * profile.facts.ploidy, span / (span + sizes)
    )


def _level_variances(segments: _Segments, copies: Floats) -> Floats:
    """A row for each segment."""
    return (
        copies * segments.one_read * segments.shares[:, None]
        + (LONG_READ_WAVES * copies) ** 2
        + _STRAY_COPIES**2
    )


def _likeliest_states(segments: _Segments, normal: int) -> list[int]:
    highest = min(round(segments.means.max()) + 1, _MOST_STATES * normal)
    copies = np.arange(max(highest, normal) + 1.0)
    own = (np.minimum(segments.means, highest)[:, None] - copies) ** 2 / (
        2 * _level_variances(segments, copies)
    )
    changes = copies - copies[:, None]
    variances = np.abs(changes) * segments.one_read + _STRAY_COPIES**2
    totals, steps = own[0] + _OF_AN_EVENT * (copies != normal), []
    for jump, costs in zip(segments.jumps, own[1:], strict=True):
        moves = np.minimum(
            (jump - changes) ** 2 / (2 * variances), _OF_A_STRAY_JUMP * (1 + (changes != 0))
        )
        paths = totals[:, None] + moves + _OF_AN_EVENT * (changes != 0) * (1 + (copies != normal))
        steps.append(paths.argmin(axis=0))
        totals = paths.min(axis=0) + costs
    states = [int(totals.argmin())]
    for step in reversed(steps):
        states.append(int(step[states[-1]]))
    return states[::-1]


def _estimate(segments: _Segments, states: list[int], members: list[int]) -> float:
    """A short event's depth strays with that of its flanks, which hold the same reads; so that much is taken out."""
    first, last, state = members[0], members[-1], states[members[0]]
    mean = float(np.average(segments.means[members], weights=segments.sizes[members]))
    sides = [(states[first - 1], segments.jumps[first - 1])] if first else []
    sides += [(states[last + 1], -segments.jumps[last])] if last + 1 < len(states) else []
    if not sides or not state:
        return mean
    by_jumps = np.mean(
        [flank + jump if jump > 0 else flank * mean / (mean - jump) for flank, jump in sides]
    )
    share = float(segments.shares[members].min()) ** 2
    return max(share * float(by_jumps) + (1 - share) * mean, 0)
