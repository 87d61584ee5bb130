"""Junction first: judge an event by the reads that cross its junction, against those that cross the reference there.

Depth is only asked whether it contradicts the junction, which it can do no more firmly than it could have seen it.
"""

from typing import NamedTuple

import numpy as np

from rankscan.detect.genome._edges import cells_of
from rankscan.detect.genome._junctions import tolerance_of
from rankscan.detect.genome._likelihood import evidence_for
from rankscan.model._bins import Bins
from rankscan.model._summary import LibraryStats
from rankscan.reads._coverage import Coverage
from rankscan.stats._arrays import Floats, Records
from rankscan.stats._robust import level_of

_CONTRADICTED = (
    -2.3
)  # log likelihood ratio: ten to one against, which a true event meets under 2 times in 100
_UNANCHORED = (
    60  # bp of a fragment; a junction nearer than half of this to either end only clips it
)
_LEAST_SHARE = (
    0.25  # of the reads that one changed copy should send across; fewer are misplaced ones
)
_BESIDE_EDGE = 5  # cells, in which the long reads on either side of an edge are counted
_LEAST_ERROR = 0.08  # copies; misplaced reads leave as many


class Crossing(NamedTuple):
    estimate: float
    error: float  # in copies


def chimera_p_values(junctions: Records, library: LibraryStats, genome: int) -> Floats:
    """The chance that as many stray links agree anywhere, if they fall at random as often as lone links are seen."""
    from scipy.special import gammaln

    mates_overlap = library.read_length < library.fragment_length < 2 * library.read_length
    fragments = np.maximum(-(-junctions["splits"] // (1 + mates_overlap)), junctions["pairs"])
    strays, window = 1 + (fragments == 1).sum(), 2 * tolerance_of(library)
    alike = (
        strays * window / genome * np.minimum(window / (junctions["end"] - junctions["start"]), 1)
    )
    logs = np.log(strays) + (fragments - 1) * np.log(alike) - gammaln(fragments)
    return np.exp(np.clip(logs, -690, 0))


class CrossingJudge:
    def __init__(self, profile: Bins, coverage: Coverage, library: LibraryStats) -> None:
        self._profile, self._coverage, self._library = profile, coverage, library
        span = 1 if library.is_long else max(library.fragment_length - _UNANCHORED, _UNANCHORED / 2)
        self._per_copy = (
            level_of(profile.per_copy) / profile.layout.width * span
        )  # reads that cross any one place

    def __call__(self, junction: np.void) -> Crossing | None:
        """None if too few reads cross it, or depth contradicts it."""
        contig, is_gain, start, end, _, splits, pairs = junction.tolist()
        profile, sign, crossing = self._profile, 1 if is_gain else -1, splits + pairs
        judged = profile.callable_within(contig, start, end)
        if crossing < _LEAST_SHARE * self._per_copy or judged.start >= judged.stop:
            return None
        starts, counts, expected = cells_of(profile, self._coverage, contig, judged)
        inside = (starts >= start) & (starts + self._coverage.grid.width <= end)
        normal, dispersion = (
            int(profile.expected_copies[judged.start]),
            profile.dispersion_over(judged.stop - judged.start),
        )
        if not inside.any():
            return None
        count, unit = (
            counts[inside].sum(dtype=float, keepdims=True),
            expected[inside].sum(keepdims=True) / normal,
        )
        # Under long reads, depth at one place strays far more than it does between an event and its flanks.
        if end - start > profile.facts.read_span:
            agreement = evidence_for(count, unit * normal, 1 + sign / normal, 1, dispersion)[0]
            if agreement < _CONTRADICTED:
                return None
        if self._library.is_long:
            return self._against_flanks(junction, normal)
        by_depth, by_reads = count[0] / unit[0], max(normal + sign * crossing / self._per_copy, 0)
        weights = np.array([unit[0] / dispersion / max(normal + sign, 0.5), self._per_copy / 2])
        return Crossing(
            float(np.average([by_depth, by_reads], weights=weights)), float(weights.sum() ** -0.5)
        )

    def _against_flanks(self, junction: np.void, normal: int) -> Crossing | None:
        contig, is_gain, start, end, slack, crossing, _ = junction.tolist()
        cells = self._coverage.grid
        depths = self._coverage.counts[cells.bins_of(contig)]
        first, last, beyond = -(-start // cells.width), end // cells.width, 1 + slack // cells.width
        within = np.append(
            depths[first:last][: beyond + _BESIDE_EDGE],
            depths[first:last][-beyond - _BESIDE_EDGE :],
        )
        flanks = (
            depths[: max(first - beyond, 0)][-_BESIDE_EDGE:],
            depths[last + beyond :][:_BESIDE_EDGE],
        )
        if not all(map(len, flanks)):  # as where the reads of a circular genome go round
            return None
        inside, outside = (
            float(np.median(within)) / cells.width,
            float(np.concatenate(flanks).mean()) / cells.width,
        )
        stepped = (inside - outside) * (1 if is_gain else -1)
        if stepped < _LEAST_SHARE * crossing:  # the reads come from a copy that lies elsewhere
            return None
        changed, share = max(crossing, stepped), 1 / normal
        if is_gain:
            estimate, variance = (
                1 + changed / max(outside, 1),
                share * (1 + share) / max(outside, 1),
            )
        else:
            estimate, variance = (
                inside / (inside + changed),
                share * (1 - share) / (inside + changed),
            )
        return Crossing(normal * estimate, max(normal * variance**0.5, _LEAST_ERROR))
