"""The slow baseline of depth, fitted without the stretches that look like CNVs so that none becomes its own."""

import numpy as np

from rankscan.cnv._arrays import dispersion_of, level_of, thinned
from rankscan.cnv._profile import LEAST_CHANGE, Profile
from rankscan.stats._jit import Array

_REACHES = (2048, 512, 128, 32, 10)  # blocks to each side, from the widest scale to the narrowest
_HOLE = 2  # blocks to each side that a block's own baseline leaves out
_WAVE_HEIGHT = 3.5  # standard deviations
_OUTLIER = 2.5  # times the expected count


class Blocks:
    """Groups of bins, so long that the least change stands four standard errors out over two of them."""

    def __init__(self, profile: Profile) -> None:
        noise = dispersion_of(profile.counts, profile.expected) * level_of(profile.copies / profile.unit)
        size = int(np.clip(np.ceil(8 * noise / LEAST_CHANGE**2), 4, 200))
        per_run = -(-np.diff(profile.stops) // size)
        bounds = np.append(0, np.cumsum(per_run))
        self._first, self._last = np.repeat(bounds[:-1], per_run), np.repeat(bounds[1:], per_run)
        self._starts = np.repeat(profile.stops[:-1], per_run) + (np.arange(bounds[-1]) - self._first) * size
        self._sizes = np.diff(self._starts, append=len(profile.counts))
        self.counts = self._add_up(np.minimum(profile.counts, (_OUTLIER * profile.expected) + 3 * profile.unit))
        self.expected, self.unit = self._add_up(profile.expected), self._add_up(profile.unit)

    def _add_up(self, values: Array) -> Array:
        return np.add.reduceat(values, self._starts).astype(np.float64)

    def per_bin(self, values: Array) -> Array:
        return np.repeat(values, self._sizes)

    def around(self, values: Array, before: int, after: int) -> Array:
        """For each block, the sum over it and its neighbours within its run."""
        prefix, here = np.append(0, np.cumsum(values)), np.arange(len(values))
        return prefix[np.minimum(here + after + 1, self._last)] - prefix[np.maximum(here - before, self._first)]

    def departing(self, baseline: Array | float, width: int, copies: float) -> Array:
        """Blocks amid ``width`` blocks that are off by this many copies, and by more than the sample's waves are."""
        counts, expected, unit = (
            self.around(values, (width - 1) // 2, width // 2)
            for values in (self.counts, baseline * self.expected, baseline * self.unit)
        )
        logs = np.log(counts / expected + 0.01)
        # A low quantile, so that events may fill much of a small genome without passing for waves.
        spread = np.quantile(np.abs(thinned(logs)), 0.3) / 0.385
        return (np.abs(counts - expected) > copies * unit) & (np.abs(logs) > _WAVE_HEIGHT * spread)

    def trusted(self, baseline: Array | float, level: float) -> Array:
        """The blocks that are in no stretch with a copy-number-sized departure, and not next to one."""
        long = self.departing(level, 9, 0.5) | self.departing(level, 65, 0.5)
        long &= self.departing(baseline, 9, 0.5) | self.departing(baseline, 65, 0.5)
        trusted = self.around(long | self.departing(baseline, 2, LEAST_CHANGE), 2, 1) == 0
        return trusted if trusted.mean() > 0.1 else np.ones(len(trusted), bool)

    def level(self) -> float:
        """The usual ratio of counts to expected, even when events fill nearly half of the genome."""
        level = float(np.median(self.around(self.counts, 2, 2) / self.around(self.expected, 2, 2))) or 1.0
        for _ in range(2):
            trusted = self.trusted(level, level)
            level = self.counts[trusted].sum() / self.expected[trusted].sum() or level
        return level


def fit_baseline(profile: Profile) -> tuple[Array, Array]:
    """A factor for each bin's expected count, and which bins it was fitted on."""
    blocks = Blocks(profile)
    level = blocks.level()
    baseline = np.full(len(blocks.counts), level)
    for _ in range(3):  # a wave's crest, which has no sharp edges, is won back from its sides
        trusted = blocks.trusted(baseline, level)
        baseline = _smooth(blocks, trusted, level)
    return blocks.per_bin(baseline.astype(np.float32)), blocks.per_bin(trusted)


def _smooth(blocks: Blocks, trusted: Array, level: float) -> Array:
    """At each scale, follow the flanks as far as they really predict the block between them: with no waves, not."""
    baseline = np.full(len(trusted), level)
    weights = blocks.expected * trusted
    own_weight, usual = blocks.around(weights, _HOLE, _HOLE), np.median(blocks.expected)
    for reach in _REACHES:
        excess = blocks.counts * trusted / baseline - weights
        flanks = blocks.around(excess, reach, reach) - blocks.around(excess, _HOLE, _HOLE)
        # The added weight takes the estimate to zero where few trusted blocks are in reach.
        flanks /= blocks.around(weights, reach, reach) - own_weight + usual * min(reach / 4, 16)
        slope = (flanks * excess).sum() / max((flanks**2 * weights).sum(), 1e-12)
        baseline *= np.clip(1 + np.clip(slope, 0, 1.2) * flanks, 0.5, 2)
    return baseline
