"""How far the two alleles of heterozygous sites are from equal, when it is not known which is on which chromosome."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rankscan.model._sites import HETEROZYGOUS, UNKNOWN, Sites
from rankscan.stats._arrays import Flags, Floats, Ints
from rankscan.stats._scan import prefix_sums

LEAST_DEPTH = 8  # reads; with fewer, a heterozygous site often shows one allele
_LEAST_MINOR, _LEAST_MINOR_SHARE = 2, 0.04  # reads, and of the depth; errors give less
_BALANCED = 0.25  # of the depth from a half; a normal sample's site that is further off is mostly a paralogue
_DEEPEST = 200  # reads; a deeper site is no surer, since its own bias is then the larger error


def heterozygous(sites: Sites) -> Flags:
    """By the caller's genotype if there is one, else by the reads."""
    minor = np.minimum(sites.rows["firsts"], sites.rows["seconds"])
    by_reads = minor >= np.maximum(_LEAST_MINOR, _LEAST_MINOR_SHARE * sites.depths)
    genotypes = sites.rows["genotype"]
    return (sites.depths >= LEAST_DEPTH) & np.where(
        genotypes == UNKNOWN, by_reads, genotypes == HETEROZYGOUS
    )


def paired(sites: Sites, normal: Sites) -> tuple[Sites, Sites]:
    """The sites that both have, with the same two alleles and enough reads."""
    _, ours, theirs = np.intersect1d(sites.keys, normal.keys, return_indices=True)
    one, other = sites.take(ours), normal.take(theirs)
    alike = (one.rows["first"] == other.rows["first"]) & (
        one.rows["second"] == other.rows["second"]
    )
    alike &= np.minimum(one.depths, other.depths) >= LEAST_DEPTH
    return one.take(alike), other.take(alike)


@dataclass(frozen=True)
class Balance:
    sites: Sites  # the heterozygous ones
    shifts: Floats  # of the second allele's fraction from what equal copies would give
    depths: Floats

    @classmethod
    def of(cls, sites: Sites, normal: Sites | None = None) -> Self:
        """Reads favour the reference's allele, and at some sites more: a matched normal shows how much."""
        if normal is None:
            sites = sites.take(heterozygous(sites))
            shifts = sites.fractions - sites.fractions.sum() / max(len(sites), 1)
        else:
            sites, normal = paired(sites, normal)
            chosen = heterozygous(normal) & (np.abs(normal.fractions - 0.5) < _BALANCED)
            sites, theirs = sites.take(chosen), normal.fractions[chosen]
            shifts, theirs = (
                part - part.sum() / max(len(part), 1) for part in (sites.fractions, theirs)
            )
            shifts -= theirs * np.clip(shifts @ theirs / max(theirs @ theirs, 1e-9), 0, 1)
        return cls(sites, shifts, np.minimum(sites.depths, _DEEPEST).astype(float))

    def squares(self, bounds: Ints) -> tuple[Floats, Floats]:
        """For the sites between each two bounds: the squared distance of a fraction from a half, and its variance.

        Chance adds to each squared shift, by a known amount that is taken out. With no sites the variance is infinite.
        """
        depths, weights = self.sites.depths, self.depths
        own = (self.shifts**2 - 0.25 / depths) / (1 - 1 / depths)
        total, weight, count = (
            np.diff(prefix_sums(part)[bounds]) for part in (own * weights, weights, weights > 0)
        )
        squares, safe = total / np.maximum(weight, 1), np.maximum(weight, 1)
        return squares, np.where(
            count > 0, count / 8 / safe**2 + np.maximum(squares, 0) / safe, np.inf
        )

    def mirrored(self) -> Floats:
        """The size of each shift, beyond what chance gives at its depth."""
        return np.abs(self.shifts) - 0.4 / np.sqrt(self.sites.depths)
