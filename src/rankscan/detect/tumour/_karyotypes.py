"""What tumours are like: the chances of their baselines, and of the changes from those.

The *baseline* is the copies of most of the genome. Every fact of biology that the fit uses is here.
"""

from functools import cache

import numpy as np

from rankscan.stats._arrays import Floats

MAX_COPIES = 12  # that are told apart in the fit
TOTALS = np.arange(MAX_COPIES + 1)
MINORS = np.arange(MAX_COPIES // 2 + 1)

# Log odds against a baseline of so many copies. A third of tumours have doubled their genome.
BASELINE_PENALTIES = {1: 1.5, 2: 0.0, 3: 2.0, 4: 2.0, 5: 5.0, 6: 8.0}
# On top, for any baseline but two: by depth alone, each diploid fit has a twin with more copies.
PENALTY_WITHOUT_ALLELES = 3.0

# The chance of each share of the genome off the baseline. Few diploid tumours have changed most of
# it, and few others have changed little.
_ALTERED_IF_DIPLOID = {0.1: 0.4, 0.3: 0.35, 0.5: 0.17, 0.65: 0.06, 0.8: 0.02}
_ALTERED_OTHERWISE = {0.1: 0.05, 0.3: 0.2, 0.5: 0.3, 0.65: 0.25, 0.8: 0.2}

EVENT_PENALTY = 1.5  # log odds against each further gain or loss of one allele's copy
_GAIN_AFTER_DOUBLING = 1.0  # more against such a gain: a doubled genome mostly sheds copies
_ZERO_COPY_PENALTY = 2.0  # more against a segment with no copy, however short
# And 1 more for each of so many bp: cells need most genes, so such losses have about this length.
USUAL_DEEP_DELETION = 2e6

PARTIAL_SHARE = 0.5  # of the arms that have changed have done so only in part
SCATTERED_SHARE = 0.15  # of the changes lie anywhere between whole copies
ONE_ALLELE_SHARE = 0.7  # of those change only one allele
# One subclone may hold many changes.
_SUBCLONE_RANGE = (0.2, 0.8)  # of the tumour's cells
SUBCLONE_SHARES = (0.3, 0.65)  # of the changes
SUBCLONE_CHANCE = 0.3  # that a tumour has one


def altered_chances(baseline: int) -> dict[float, float]:
    return _ALTERED_IF_DIPLOID if baseline == 2 else _ALTERED_OTHERWISE


def subclone_fractions(baseline: int) -> Floats:
    """Those that are tried. The least grows with the baseline, which would else win by its finer
    steps alone.
    """
    least, most = _SUBCLONE_RANGE
    return np.linspace(min(least * max(baseline / 2, 1), most), most, 9)


@cache
def change_chances(baseline: int) -> Floats:
    """By total and minor copies, of a segment that has changed in all of the tumour's cells."""
    base_minor = baseline // 2
    first = _allele_odds(baseline - base_minor)
    second = _allele_odds(base_minor)
    chances = np.zeros((len(TOTALS), len(MINORS)))
    for one in range(MAX_COPIES + 1):
        for other in range(MAX_COPIES - one + 1):
            chances[one + other, min(one, other)] += first[one] * second[other]
    chances[0] *= np.exp(-_ZERO_COPY_PENALTY)
    chances[baseline, base_minor] = 0
    return chances / chances.sum()


def _allele_odds(base: int) -> Floats:
    """Of each number of copies of one allele, against the number that the baseline has."""
    changes = TOTALS - base
    if base < 2:
        return np.exp(-EVENT_PENALTY * np.abs(changes))
    # An event before the doubling changed two copies.
    before = np.arange(-(base // 2), MAX_COPIES // 2)[:, None]
    after = changes - 2 * before
    events = np.abs(before) + np.abs(after)
    return np.exp(-EVENT_PENALTY * events - _GAIN_AFTER_DOUBLING * np.maximum(after, 0)).max(axis=0)
