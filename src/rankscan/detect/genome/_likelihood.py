"""Which of two depths the bins favour, and where one gives way to the other."""

import numpy as np

from rankscan.model._bins import Bins
from rankscan.stats._arrays import Floats, Numbers
from rankscan.stats._scan import prefix_sums

LOWEST_RATIO = 0.03  # of the expected depth: misplaced reads leave some even at zero copies


def evidence_for(
    counts: Numbers, expected: Floats, ratio: float, other: float, dispersion: float
) -> Floats:
    """Each bin's quasi-Poisson log likelihood ratio of one depth ratio against another, with outliers capped."""
    ratio, other = max(ratio, LOWEST_RATIO), max(other, LOWEST_RATIO)
    highest = max(ratio, other) * expected
    capped = np.minimum(counts, highest + 4 * np.sqrt(highest * dispersion), dtype=np.float64)
    return (capped * np.log(ratio / other) - expected * (ratio - other)) / dispersion


def likeliest_bound(
    profile: Bins, first: int, last: int, left_ratio: float, right_ratio: float
) -> int:
    """From ``first`` to ``last``, among the judged bins."""
    bins = slice(first, last)
    totals = prefix_sums(
        evidence_for(
            profile.counts[bins],
            profile.expected[bins],
            left_ratio,
            right_ratio,
            profile.dispersion,
        )
    )
    # An edge may be anywhere in a masked gap, so a gap draws it in proportion to its size.
    around = profile.indices[np.clip(np.arange(first - 1, last + 1), 0, len(profile.indices) - 1)]
    return first + int((totals + np.log(np.maximum(np.diff(around), 1))).argmax())


def slope_bins(profile: Bins) -> int:
    """Depth changes over the length of a fragment, and that slope is no state of its own."""
    return (
        3
        + 2
        * int(profile.facts.library.fragment_length if profile.facts.library else 0)
        // profile.layout.width
    )
