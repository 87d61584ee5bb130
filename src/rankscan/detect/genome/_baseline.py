"""The slow baseline of depth, for the search for events much shorter than its waves."""

import numpy as np

from rankscan.model._bins import Bins
from rankscan.prepare._bin_groups import BinGroups
from rankscan.stats._arrays import Flags, Floats
from rankscan.stats._robust import thinned

_REACHES = (2048, 512, 128, 32, 10)  # blocks to each side, from the widest scale to the narrowest
_HOLE = 2  # blocks to each side that a block's own baseline leaves out


def fit_baseline(profile: Bins, avoided: Flags) -> tuple[Floats, Flags]:
    """A factor of each bin's expected count, and the bins that it was fitted on: those clear of short events.

    The profile must expect its long events already, so that none of them becomes its own baseline.
    """
    blocks = BinGroups(profile)
    events = blocks.holding(avoided)
    baseline = _smooth(blocks, blocks.clear_of(events))
    trusted = blocks.clear_of(events | blocks.spikes(baseline * blocks.expected))
    return blocks.per_bin(_smooth(blocks, trusted)), blocks.per_bin(trusted)


def _smooth(blocks: BinGroups, trusted: Flags) -> Floats:
    """At each scale, follow the flanks as far as they really predict the block between them: with no waves, not."""
    baseline = np.full(len(trusted), blocks.level_in(trusted) or 1, np.float32)
    weights = blocks.expected * trusted
    own_weight, usual = blocks.around(weights, _HOLE, _HOLE), np.median(thinned(blocks.expected))
    counts = blocks.counts * trusted
    for reach in _REACHES:
        excess = counts / baseline - weights
        flanks = blocks.around(excess, reach, reach) - blocks.around(excess, _HOLE, _HOLE)
        # The added weight takes the estimate to zero where few trusted blocks are in reach.
        flanks /= blocks.around(weights, reach, reach) - own_weight + usual * min(reach / 4, 16)
        slope = (flanks * excess).sum() / max((flanks**2 * weights).sum(), 1e-12)
        baseline *= np.clip(1 + np.clip(slope, 0, 1.2) * flanks, 0.5, 2)
    return baseline
