"""The slow baseline of depth, fitted without the stretches that look like CNVs so that none becomes its own."""

import numpy as np

from rankscan.cnv._arrays import dispersion_of, level_of, thinned
from rankscan.cnv._profile import LEAST_CHANGE, Profile
from rankscan.stats._jit import Array
from rankscan.stats._scan import prefix_sums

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
        self._before = (np.arange(bounds[-1]) - np.repeat(bounds[:-1], per_run)).astype(np.int32)  # blocks, in its run
        self._after = np.repeat(per_run, per_run).astype(np.int32) - self._before - 1
        self._starts = np.repeat(profile.stops[:-1], per_run) + self._before * size
        self._sizes = np.diff(self._starts, append=len(profile.counts))
        self._copies = profile.copies[self._starts]
        self.counts = np.add.reduceat(
            np.minimum(profile.counts, _OUTLIER * profile.expected + 3 * profile.unit), self._starts
        )
        self.expected = np.add.reduceat(profile.expected, self._starts)

    def per_bin(self, values: Array) -> Array:
        return np.repeat(values, self._sizes)

    def around(self, values: Array, before: int, after: int) -> Array:
        """For each block, the sum over it and its neighbours within its run."""
        prefix, sums = prefix_sums(values), np.empty(len(values), np.float32)
        if (inner := len(values) - before - after) > 0:
            np.subtract(prefix[-inner:], prefix[:inner], out=sums[before : before + inner], casting="same_kind")
        cut = np.flatnonzero((self._before < before) | (self._after < after))
        sums[cut] = (
            prefix[cut + np.minimum(self._after[cut], after) + 1] - prefix[cut - np.minimum(self._before[cut], before)]
        )
        return sums

    def _departing(self, baseline: Array | float, width: int, copies: float) -> Array:
        """Blocks amid ``width`` blocks that are off by this many copies, and by more than the sample's waves are."""
        reach = ((width - 1) // 2, width // 2)
        ratios = self.around(self.counts, *reach) / self.around(baseline * self.expected, *reach)
        logs = np.abs(np.log(ratios + 0.01))
        # A low quantile, so that events may fill much of a small genome without passing for waves.
        spread = np.quantile(thinned(logs), 0.3) / 0.385
        return (np.abs(ratios - 1) * self._copies > copies) & (logs > _WAVE_HEIGHT * spread)

    def long_departures(self, baseline: Array | float) -> Array:
        return self._departing(baseline, 9, 0.5) | self._departing(baseline, 65, 0.5)

    def trusted(self, baseline: Array | float, long: Array) -> Array:
        """The blocks that are in no long departure and no short one, and not next to one."""
        trusted = self.around(long | self._departing(baseline, 2, LEAST_CHANGE), 2, 1) == 0
        return trusted if trusted.mean() > 0.1 else np.ones(len(trusted), bool)

    def level(self) -> tuple[float, Array]:
        """The usual ratio of counts to expected, even if events fill nearly half of the genome; and its blocks."""
        level = float(np.median(thinned(self.around(self.counts, 2, 2) / self.around(self.expected, 2, 2)))) or 1.0
        for _ in range(2):
            trusted = self.trusted(level, self.long_departures(level))
            level = float(self.counts[trusted].sum() / self.expected[trusted].sum()) or level
        return level, trusted


def fit_baseline(profile: Profile) -> tuple[Array, Array]:
    """A factor for each bin's expected count, and which bins it was fitted on."""
    blocks = Blocks(profile)
    level, trusted = blocks.level()
    long, baseline = blocks.long_departures(level), _smooth(blocks, trusted, level)
    for _ in range(2):  # a wave's crest, which has no sharp edges, is won back from its sides
        trusted = blocks.trusted(baseline, long & blocks.long_departures(baseline))
        baseline = _smooth(blocks, trusted, level)
    return blocks.per_bin(baseline), blocks.per_bin(trusted)


def _smooth(blocks: Blocks, trusted: Array, level: float) -> Array:
    """At each scale, follow the flanks as far as they really predict the block between them: with no waves, not."""
    baseline = np.full(len(trusted), level, np.float32)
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
