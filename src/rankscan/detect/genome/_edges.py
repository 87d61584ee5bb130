"""Place each edge: by likelihood in narrow cells, then to the base where reads cross a junction."""

from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from rankscan.detect.genome._junctions import EXACT_SLACK
from rankscan.detect.genome._likelihood import evidence_for
from rankscan.model._bins import Bins
from rankscan.model._genome import place_key
from rankscan.reads._coverage import Coverage
from rankscan.reads._junctions import clip_key, clip_position
from rankscan.stats._arrays import Floats, Ints, Numbers, Records
from rankscan.stats._robust import level_of
from rankscan.stats._scan import prefix_sums

_REACH = (
    60  # bins to each side; even at four fragments to a bin, the likelihood has died away by then
)
_PLAUSIBLE = 9.0  # log likelihood below the best; the true edge lies beyond it about once in 10,000
_MOST_PIECES = 12  # of an event, for trying every pair of edges as a junction; the work grows with their square
_JUMP_SHARE = (
    0.45  # of a step, made within two cells: long reads that end there by chance make far less
)
_ALIGNER_SLACK = 500  # bp; noisy reads may be aligned as far past a junction
_CLIPPED_SHARE = (
    0.2  # of one copy's depth; a true edge clips about twice as many reads, and chance far fewer
)


@dataclass
class Edge:
    position: int
    low: int  # the 95 % range
    high: int
    plausible: tuple[int, int]  # where depth allows a junction to be
    splits: int = 0
    pairs: int = 0
    clips: int = 0

    def move_to(self, position: int, slack: int) -> None:
        self.position, self.low, self.high = position, position - slack, position + slack


def junction_edges(junction: Any) -> list[Edge]:
    slack, splits, pairs = int(junction["slack"]), int(junction["splits"]), int(junction["pairs"])
    places = (int(junction["start"]), int(junction["end"]))
    return [
        Edge(at, at - slack, at + slack, (at - slack, at + slack), splits, pairs) for at in places
    ]


def cells_of(
    profile: Bins, coverage: Coverage, contig: int, judged: slice
) -> tuple[Ints, Numbers, Floats]:
    """Start, count and expected count of each cell in some judged bins."""
    grid, cells = profile.layout, coverage.grid
    bin_starts = (profile.indices[judged] - grid.offsets[contig]) * grid.width
    starts = bin_starts[:, None] + np.arange(0, grid.width, cells.width)
    widths = np.clip(grid.lengths[contig] - starts, 0, cells.width)
    expected = profile.expected[judged, None] * widths / widths.sum(axis=1, keepdims=True)
    starts = starts[widths > 0]
    return (
        starts,
        coverage.counts[cells.offsets[contig] + starts // cells.width],
        expected[widths > 0],
    )


def _steepest(ratios: Floats, step: float) -> tuple[int, float] | None:
    """The cell in which most of this step is made, and the share of it that lies before the edge."""
    rises = (ratios[2:] - ratios[:-2]) / (step or 1)
    if not len(rises) or rises.max() < _JUMP_SHARE:
        return None
    before, inside, after = ratios[(cell := int(rises.argmax())) : cell + 3]
    return cell + 1, float(np.clip((after - inside) / (after - before), 0, 1))


class EdgePlacer:
    def __init__(self, profile: Bins, coverage: Coverage, junctions: Records) -> None:
        self._profile, self._junctions = profile, junctions
        self._coverage, self._cells = coverage, coverage.grid
        self._fragment = coverage.fragment_length
        self._junction_keys = place_key(junctions["contig"], junctions["start"])
        self._clips, self._clip_counts = coverage.evidence.clips, coverage.evidence.clip_counts
        self._fewest_clips = max(
            3, _CLIPPED_SHARE * level_of(profile.per_copy) * profile.facts.depth_scale
        )

    def place(
        self, bounds: list[int], ratios: list[float], room: tuple[int, int], is_gain: bool
    ) -> list[Edge]:
        """An edge for each bound of an event, whose pieces and two flanks have these ratios.

        Depth may move the edges within ``room``, which keeps neighbours apart.
        """
        contig = int(self._profile.layout.contig_of(self._profile.indices[bounds[0]]))
        first, last = np.clip(room, *self._profile.block_of(bounds[0])).tolist()
        middles = [first, *((left + right) / 2 for left, right in pairwise(bounds)), last]
        edges = []
        for i, bound in enumerate(bounds):
            judged = slice(
                max(int(middles[i]), bound - _REACH),
                min(int(np.ceil(middles[i + 1])), bound + _REACH),
            )
            edges.append(
                self._by_depth(
                    contig, judged, ratios[i], ratios[i + 1], is_start=i < len(bounds) - 1
                )
            )
        self._reach_contig_ends(contig, bounds, edges)
        pairs = combinations(range(len(edges)), 2) if len(edges) <= _MOST_PIECES else [(0, -1)]
        for left, right in pairs:
            moved = [replace(edge) for edge in edges]
            self._by_junction(contig, moved[left], moved[right], is_gain)
            if all(one.position < other.position for one, other in pairwise(moved)):
                edges = moved
        for edge, (before, after) in zip(edges, pairwise(ratios), strict=True):
            self.refine_by_clips(contig, edge, depth_falls=before > after)
        return edges

    def _by_depth(
        self, contig: int, judged: slice, left_ratio: float, right_ratio: float, is_start: bool
    ) -> Edge:
        starts, counts, expected = cells_of(self._profile, self._coverage, contig, judged)
        ends = np.minimum(starts + self._cells.width, self._cells.lengths[contig])
        # A bound between two cells spans any masked gap between them.
        lows, highs = np.append(starts[0], ends), np.append(starts, ends[-1])
        gaps, trust = (
            np.log1p((highs - lows) / self._cells.width),
            self._trust(contig, starts, counts),
        )

        def likelihoods(left: float, right: float) -> Floats:
            return gaps + prefix_sums(
                trust * evidence_for(counts, expected, left, right, self._profile.dispersion)
            )

        totals = likelihoods(left_ratio, right_ratio)
        posterior = np.cumsum(np.exp(totals - totals.max()))
        low, middle, high = np.searchsorted(
            posterior, posterior[-1] * np.array([0.025, 0.5, 0.975])
        )
        plausible = np.flatnonzero(totals > totals.max() - _PLAUSIBLE)
        blur, slack = (
            (self._cells.width + self._fragment // 2) // 2,
            self._cells.width + 2 * self._fragment,
        )
        if self._profile.facts.read_span:
            within = slice(max(plausible[0] - 2, 0), plausible[-1] + 2)
            jump = _steepest(counts[within] / expected[within], right_ratio - left_ratio)
            if jump is not None:
                cell, share = within.start + jump[0], jump[1]
                at = int(starts[cell] + share * (ends[cell] - starts[cell]))
                low_end, high_end = min(at, int(lows[cell])), max(at, int(highs[cell + 1]))
                reach = (low_end - self._cells.width // 2, high_end + self._cells.width // 2)
                return Edge(at, *reach, (reach[0] - _ALIGNER_SLACK, reach[1] + _ALIGNER_SLACK))
        # A repeat that shares its reads with another copy has a depth in between, and the edge may be anywhere in it.
        between = (left_ratio + right_ratio) / 2
        halfway = [
            likelihoods(*pair).argmax() for pair in ((left_ratio, between), (between, right_ratio))
        ]
        hidden = [low, high, *halfway, *plausible[gaps[plausible] > 0]]
        allowed = (
            int(lows[min(plausible[0], *halfway)]) - slack,
            int(highs[max(plausible[-1], *halfway)]) + slack,
        )
        position = int((highs if is_start else lows)[middle])
        return Edge(
            position, int(lows[min(hidden)]) - blur, int(highs[max(hidden)]) + blur, allowed
        )

    def _trust(self, contig: int, starts: Ints, counts: Numbers) -> Floats | float:
        """For each cell, how far its depth is its own: reads with a low MAPQ may belong elsewhere."""
        if self._coverage.ambiguous is None:
            return 1.0
        ambiguous = self._coverage.ambiguous[
            self._cells.offsets[contig] + starts // self._cells.width
        ]
        around = (np.convolve(values, np.ones(5))[2:-2] for values in (ambiguous, counts))
        return (1 - next(around) / np.maximum(next(around), 1)) ** 2

    def _reach_contig_ends(self, contig: int, bounds: list[int], edges: list[Edge]) -> None:
        """An event that runs into the little that is masked at a contig's end runs to that end."""
        length = int(self._cells.lengths[contig])
        judged = self._profile.callable_within(contig, 0, length)
        near = max(
            2 * (self._fragment + self._profile.layout.width),
            (edges[-1].position - edges[0].position) // 20,
        )
        if bounds[0] == judged.start and edges[0].position <= near:
            edges[0].position = edges[0].low = 0
        if bounds[-1] == judged.stop and edges[-1].position >= length - near:
            edges[-1].position = edges[-1].high = length

    def _by_junction(self, contig: int, left: Edge, right: Edge, is_gain: bool) -> None:
        first, last = np.searchsorted(
            self._junction_keys, [place_key(contig, max(at, 0)) for at in left.plausible]
        )
        near = self._junctions[first:last]
        overlap = np.minimum(near["end"], right.position) - np.maximum(near["start"], left.position)
        fits = (
            (near["end"] >= right.plausible[0])
            & (near["end"] <= right.plausible[1])
            & (near["is_gain"] == is_gain)
        )
        near = near[
            fits
            & (
                4 * overlap
                > np.maximum(near["end"] - near["start"], right.position - left.position)
            )
        ]
        if not len(near):
            return
        best = near[(2 * near["splits"] + near["pairs"]).argmax()]
        for edge, found in zip((left, right), junction_edges(best), strict=True):
            if found.splits + found.pairs > edge.splits + edge.pairs:
                edge.position, edge.low, edge.high = found.position, found.low, found.high
                edge.splits, edge.pairs = found.splits, found.pairs

    def refine_by_clips(self, contig: int, edge: Edge, depth_falls: bool) -> None:
        """Reads that run into a fall of depth are clipped on their right, and those at a rise on their left."""
        if edge.splits:
            return
        keys = [clip_key(contig, max(edge.low, 0), False), clip_key(contig, edge.high + 1, False)]
        near = slice(*np.searchsorted(self._clips, keys))
        counts = self._clip_counts[near] * (self._clips[near] & 1 == depth_falls)
        if len(counts) and counts.max() >= (2 if edge.pairs else self._fewest_clips):
            edge.move_to(clip_position(int(self._clips[near][counts.argmax()])), EXACT_SLACK)
            edge.clips = int(counts.max())
