"""The slow baseline of depth, fitted without the stretches that look like CNVs so that none becomes its own."""

from typing import NamedTuple

import numpy as np

from rankscan.depth._blocks import Blocks
from rankscan.depth._profile import Profile
from rankscan.stats._arrays import Flags, Floats
from rankscan.stats._robust import thinned

_REACHES = (2048, 512, 128, 32, 10)  # blocks to each side, from the widest scale to the narrowest
_HOLE = 2  # blocks to each side that a block's own baseline leaves out


class Baseline(NamedTuple):
    """Each array has a value for each judged bin."""

    factors: Floats  # of the expected count
    trusted: Flags  # it was fitted on these
    stepped: Flags  # a step sets these apart from the waves
    block_size: int


def fit_baseline(profile: Profile) -> Baseline:
    blocks = Blocks(profile)
    level, states = blocks.states()
    baseline = _smooth(blocks, blocks.expected, blocks.clear_of(states > 0), level)
    # A long event keeps its mean, and the baseline follows the waves within it, which would else cut it to pieces.
    scales = blocks.long_events(states, baseline)
    expected, short = blocks.expected * scales, (states > 0) & (scales == 1)
    if (scales != 1).any():
        baseline = _smooth(blocks, expected, blocks.clear_of(short), level)
    spikes = blocks.spikes(baseline * expected)
    baseline = _smooth(blocks, expected, blocks.clear_of(short | spikes), level)
    trusted = blocks.clear_of((states > 0) | spikes)
    return Baseline(blocks.per_bin(baseline), blocks.per_bin(trusted), blocks.per_bin(states > 0), blocks.size)


def _smooth(blocks: Blocks, expected: Floats, trusted: Flags, level: float) -> Floats:
    """At each scale, follow the flanks as far as they really predict the block between them: with no waves, not."""
    baseline = np.full(len(trusted), level, np.float32)
    weights = expected * trusted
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
