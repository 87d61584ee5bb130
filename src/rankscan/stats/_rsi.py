"""The robust segment identifier of Cai, Jeng and Li (2012)."""

import numpy as np

from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._robust import robust_sd
from rankscan.stats._scan import Family, prefix_sums
from rankscan.stats._selection import Selection, select


def standardise_medians(medians: Floats) -> Floats:
    """Bin medians are near normal in any noise, so their own centre and scale standardise them."""
    scale = robust_sd(medians) or 1.0
    return (medians - np.median(medians)) / scale


def rsi_threshold(observations: int) -> float:
    """sqrt(2 log n), where n counts the observations before binning."""
    return float(np.sqrt(2 * np.log(observations)))


def select_from_medians(
    medians: Floats, observations: int, family: Family, sign: int, breaks: Ints | None = None
) -> Selection:
    """RSI's segments, in units of bins, before merging."""
    prefix = prefix_sums(standardise_medians(medians))
    return select(prefix, family, rsi_threshold(observations), sign, breaks=breaks)
