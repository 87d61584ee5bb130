"""Long events: which of the changed pieces are believed, and where their edges lie among the bins."""

from dataclasses import dataclass

import numpy as np

from rankscan.detect.genome._coarse import to_log, to_ratio
from rankscan.detect.genome._levels import Levels
from rankscan.detect.genome._likelihood import LOWEST_RATIO, likeliest_bound
from rankscan.detect.genome._mosaics import MosaicJudge
from rankscan.detect.genome._panel import Panel
from rankscan.detect.genome._pieces import LONG, changed_pieces
from rankscan.model._bins import CALLABLE_CHANGE, LEAST_CHANGE, Bins
from rankscan.model._summary import MosaicLimit
from rankscan.stats._arrays import Flags, Floats, Ints, Records
from rankscan.stats._runs import cover, runs

# In judged bins. One that lies within another comes after it. ``error`` is that of the ratio.
STRETCH = np.dtype(
    [
        ("start", "i8"),
        ("end", "i8"),
        ("ratio", "f8"),
        ("error", "f8"),
        ("p_value", "f8"),
        ("mosaic", "?"),
    ]
)
EDGE_REACH = 3  # coarse bins to each side, within which an edge is sought among the bins
_BLEMISH = LEAST_CHANGE / 2  # copies; a piece this far off would bend the baseline


@dataclass(frozen=True)
class LongEvents:
    stretches: Records
    blemished: Flags  # the bins of short pieces that stand out from what surrounds them
    mosaic: MosaicLimit


def scales_of(stretches: Records, size: int) -> Floats:
    """For each bin, the ratio of the innermost stretch that holds it; else 1."""
    scales = np.ones(size, np.float32)
    for start, end, ratio in stretches[["start", "end", "ratio"]].tolist():
        scales[start:end] = max(ratio, LOWEST_RATIO)
    return scales


def find_long_events(profile: Bins, levels: Levels, panel: Panel | None) -> LongEvents:
    coarse, copies = levels.coarse, profile.expected_copies[levels.coarse.starts]
    pieces = _pieces(levels, copies)
    is_whole = np.abs(pieces["ratio"] - 1) * copies[pieces["start"]] >= CALLABLE_CHANGE
    is_long = pieces["end"] - pieces["start"] >= LONG
    # Pieces side by side are long together.
    starts, ends = runs(
        cover(len(copies), pieces["start"][is_whole], pieces["end"][is_whole]), coarse.bounds
    )
    in_chain = cover(len(copies), starts[ends - starts >= LONG], ends[ends - starts >= LONG])[
        pieces["start"]
    ]
    explained = scales_of(pieces[is_long & ~is_whole], len(copies))
    stands_out = np.abs(levels.ratios - explained) * copies >= _BLEMISH
    judge = MosaicJudge(profile, levels, stands_out | cover(len(copies), starts, ends), panel)
    pieces["mosaic"] = judge.could_be_seen(pieces["start"], pieces["end"], pieces["ratio"])
    kept = pieces[(is_whole & in_chain) | pieces["mosaic"]]

    explained = scales_of(pieces[is_long | (is_whole & in_chain)], len(copies))
    odd = np.abs(levels.ratios - explained) * copies >= _BLEMISH
    blemished = cover(len(profile.counts), coarse.starts[odd], coarse.ends[odd])
    return LongEvents(_in_bins(kept, profile, levels), blemished, judge.limit())


def _pieces(levels: Levels, copies: Ints) -> Records:
    """Each takes the p-value and the error of the strongest interval that holds half of it."""
    found, bounds, rows = levels.intervals, levels.coarse.bounds, []
    for run in np.unique(bounds.searchsorted(found.starts, "right") - 1).tolist():
        first = int(bounds[run])
        for piece in changed_pieces(levels.ratios[first : bounds[run + 1]], int(copies[first])):
            start, end = first + piece.start, first + piece.end
            overlaps = np.minimum(found.ends, end) - np.maximum(found.starts, start)
            holders = np.flatnonzero(2 * overlaps >= min(piece.size, 2 * overlaps.max()))
            best = holders[np.abs(found.heights[holders] / found.errors[holders]).argmax()]
            error = to_ratio(to_log(piece.ratio) + found.errors[best]) - piece.ratio
            rows.append((start, end, piece.ratio, error, found.p_values[best], False))
    return np.array(rows, STRETCH)


def _in_bins(pieces: Records, profile: Bins, levels: Levels) -> Records:
    """Each edge goes to the likeliest bin nearby, between the depths that its two sides really have."""
    coarse = levels.coarse
    cuts = np.unique([*pieces["start"], *pieces["end"], *coarse.bounds])
    moved = {}
    for at in np.flatnonzero(~np.isin(cuts, coarse.bounds)).tolist():
        before, cut, after = cuts[at - 1 : at + 2].tolist()
        sides = (
            coarse.means[max(before, cut - LONG) : cut],
            coarse.means[cut : min(after, cut + LONG)],
        )
        left, right = (float(np.median(side)) for side in sides)
        first = int(coarse.starts[cut]) - coarse.size * min(2 * EDGE_REACH, cut - before) // 2 + 1
        last = int(coarse.starts[cut]) + coarse.size * min(2 * EDGE_REACH, after - cut) // 2 - 1
        moved[cut] = likeliest_bound(profile, first, last, left, right)
    stretches = pieces.copy()
    stretches["start"] = [
        moved.get(start, coarse.starts[start]) for start in pieces["start"].tolist()
    ]
    stretches["end"] = [moved.get(end, coarse.ends[end - 1]) for end in pieces["end"].tolist()]
    return stretches


def measured(stretches: Records, profile: Bins, blemished: Flags) -> Records:
    """With the ratios that their own bins have, once the baseline is known. Single wild bins are capped."""
    stretches, taken = stretches.copy(), blemished.copy()
    for stretch in stretches[::-1]:
        bins = slice(stretch["start"], stretch["end"])
        if (own := ~taken[bins]).any():
            expected = profile.expected[bins][own]
            cap = (2 * stretch["ratio"] + 3 / profile.expected_copies[bins.start]) * expected
            stretch["ratio"] = np.minimum(profile.counts[bins][own], cap).sum(
                dtype=float
            ) / expected.sum(dtype=float)
        taken[bins] = True
    return stretches


def within_stretches(profile: Bins, stretches: Records) -> Bins:
    """A profile that expects the long events, and in which no short one crosses their edges."""
    scaled = profile.scaled(scales_of(stretches, len(profile.counts)))
    return scaled.with_bounds(np.append(stretches["start"], stretches["end"]))
