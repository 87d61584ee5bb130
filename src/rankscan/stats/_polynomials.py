"""Polynomial terms, for regressing depth on GC content and the like."""

from collections.abc import Sequence

import numpy as np

from rankscan.stats._arrays import Floats


def polynomial_terms(
    properties: Sequence[Floats], size: int, *, values_per_term: int, max_degree: int, max_z: float
) -> Floats:
    """A row of `size` ones, then a row for each power of each standardised property.

    Each degree needs `values_per_term` values. Properties are clipped at `max_z` standard
    deviations, so that a few extreme values do not steer the high powers.
    """
    degree = min(size // values_per_term, max_degree)
    terms = [np.ones(size)]
    for values in properties:
        z_scores = (values - values.mean()) / (values.std() or 1)
        z_scores = np.clip(z_scores, -max_z, max_z)
        terms += [z_scores**power for power in range(1, degree + 1)]
    return np.array(terms)
