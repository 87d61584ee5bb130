"""Ranks, and scores of ranks."""

import numpy as np

from rankscan.stats._arrays import Flags, Floats, Ints, Numbers


def random_ranks(values: Numbers, rng: np.random.Generator) -> Floats:
    """Ranks from 1 to n, with ties broken at random."""
    shuffled = rng.permutation(len(values))
    order = shuffled[np.argsort(values[shuffled], kind="stable")]
    ranks = np.empty(len(values))
    ranks[order] = np.arange(1, len(values) + 1)
    return ranks


def centred_ranks(n: int) -> Floats:
    """The ranks 1 to n, less their mean."""
    return np.arange(n) - (n - 1) / 2


def normal_scores(n: int) -> Floats:
    """Van der Waerden's scores of the ranks 1 to n."""
    from scipy.special import ndtri

    return ndtri(np.arange(1, n + 1) / (n + 1))


def standardise(values: Numbers) -> Floats:
    """Values brought to mean 0 and variance 1, or zeros if they are all equal."""
    if not len(values) or values.min() == values.max():
        return np.zeros(len(values))
    # Scaling by a power of two is exact, and then the squares cannot overflow.
    _, exponent = np.frexp(np.abs(values).max())
    scaled = np.ldexp(values, -exponent)
    return (scaled - scaled.mean()) / scaled.std()


def rank_within_strata(values: Numbers, key: Floats, strata: int) -> list[Ints]:
    """Split positions by their key into strata of equal size, each in the order of its values.

    Ties go by position, so the caller must have broken them.
    """
    by_key = _stable_order(key).astype(np.int32)
    groups = np.array_split(by_key, strata)
    return [members[_stable_order(values[members])] for members in groups]


def stratified_normal_scores(ordered_strata: list[Ints], reference: Flags) -> Floats:
    """Normal scores of the ranks within each stratum.

    Only the values marked in ``reference`` are ranked. Any other falls midway between two of those.
    """
    from scipy.special import ndtri

    scores = np.empty(len(reference), dtype=np.float32)
    for members in ordered_strata:
        is_ranked = reference[members]
        quantiles = np.cumsum(is_ranked) + 0.5 * ~is_ranked
        quantiles /= is_ranked.sum() + 1
        scores[members] = ndtri(quantiles)
    return scores


def _stable_order(values: Numbers) -> Ints:
    """A stable argsort at single precision.

    It is one plain sort of value and index packed into 64 bits, which is far faster.
    """
    bits = np.ascontiguousarray(values, dtype=np.float32).view(np.int32)
    # With all but the sign bit of negative values flipped, integers sort as the floats do.
    packed = (bits ^ ((bits >> 31) & 0x7FFFFFFF)).astype(np.int64)
    packed <<= 32
    packed |= np.arange(len(values), dtype=np.uint32)
    packed.sort()
    packed &= 0xFFFFFFFF
    return packed
