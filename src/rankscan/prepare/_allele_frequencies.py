"""B-allele frequencies (BAF) of heterozygous sites, and how far they are from a half.

The sites are not phased, so only the size of a deviation says anything. The *imbalance* of an
interval is the squared deviation of its BAF from a half: 0 for equal copies of the two alleles,
and 0.25 where one is lost.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rankscan.model._sites import HETEROZYGOUS, UNKNOWN, Sites
from rankscan.stats._arrays import Flags, Floats, Ints
from rankscan.stats._scan import prefix_sums

MIN_SITE_DEPTH = 8  # reads; with fewer, a heterozygous site often shows one allele
_MIN_MINOR_READS = 2  # errors give fewer
_MIN_MINOR_FRACTION = 0.04  # of the depth; errors give less
# Of the BAF from a half; a normal sample's site that is further off is mostly a paralogue.
_MAX_NORMAL_DEVIATION = 0.25
# Reads; a deeper site is no surer, since its own bias is then the larger error.
_MAX_WEIGHT = 200
_READ_VARIANCE = 0.25  # of the allele of one read, where both are as likely
_READ_MEAN_DEVIATION = 0.4  # over the root of the depth, the mean deviation that chance gives

# For telling whether two samples are of one person.
_OTHER_PERSON = 0.15  # of the sites that can tell; two people differ at about half
_FEWEST_COMPARED_SITES = 100
_GENOTYPING_DEPTH = 15  # reads
_NEW_ALLELE = 0.25  # frequency of an allele that the normal lacks
_BALANCED_MINOR = 0.3  # frequency of the rarer allele at a plainly heterozygous site
_LOST_ALLELE = 0.02  # frequency of an allele that is gone


def heterozygous(sites: Sites) -> Flags:
    """Which sites are heterozygous: by the caller's genotype if there is one, else by the reads."""
    minor_reads = np.minimum(sites.rows["firsts"], sites.rows["seconds"])
    needed_reads = np.maximum(_MIN_MINOR_READS, _MIN_MINOR_FRACTION * sites.depths)
    by_reads = minor_reads >= needed_reads
    genotypes = sites.rows["genotype"]
    is_heterozygous = np.where(genotypes == UNKNOWN, by_reads, genotypes == HETEROZYGOUS)
    return is_heterozygous & (sites.depths >= MIN_SITE_DEPTH)


def shared_sites(sites: Sites, normal: Sites) -> tuple[Sites, Sites]:
    """Each sample at the sites that both have, with the same two alleles and enough reads."""
    _, in_sample, in_normal = np.intersect1d(sites.keys, normal.keys, return_indices=True)
    sites = sites.take(in_sample)
    normal = normal.take(in_normal)
    is_shared = sites.rows["first"] == normal.rows["first"]
    is_shared &= sites.rows["second"] == normal.rows["second"]
    is_shared &= np.minimum(sites.depths, normal.depths) >= MIN_SITE_DEPTH
    return sites.take(is_shared), normal.take(is_shared)


@dataclass(frozen=True)
class AlleleFrequencies:
    """The B-allele frequencies of one sample."""

    sites: Sites  # the heterozygous ones
    deviations: Floats  # of each site's BAF from what equal copies would give
    weights: Floats  # their depths, capped

    @classmethod
    def of(cls, sites: Sites, normal: Sites | None = None) -> Self:
        """Choose the heterozygous sites, and take out the bias towards the reference's allele.

        That bias is stronger at some sites, and a matched normal shows by how much.
        """
        if normal is None:
            sites = sites.take(heterozygous(sites))
            deviations = _centred(sites.fractions)
        else:
            sites, normal = shared_sites(sites, normal)
            is_balanced = np.abs(normal.fractions - 0.5) < _MAX_NORMAL_DEVIATION
            is_informative = heterozygous(normal) & is_balanced
            sites = sites.take(is_informative)
            deviations = _centred(sites.fractions)
            deviations -= _site_bias(deviations, _centred(normal.fractions[is_informative]))
        weights = np.minimum(sites.depths, _MAX_WEIGHT).astype(float)
        return cls(sites, deviations, weights)

    def imbalances(self, bounds: Ints) -> tuple[Floats, Floats]:
        """The imbalance of the sites between each two bounds, and its variance.

        Chance adds a known amount to each squared deviation. That is taken out, so an imbalance
        may be negative. With no sites the variance is infinite.
        """
        depths = self.sites.depths
        by_site = (self.deviations**2 - _READ_VARIANCE / depths) / (1 - 1 / depths)
        site_counts = np.diff(bounds)
        weights = np.maximum(_sums_between(self.weights, bounds), 1)
        imbalances = _sums_between(by_site * self.weights, bounds) / weights

        variances_if_balanced = site_counts / 8 / weights**2
        variances = variances_if_balanced + np.maximum(imbalances, 0) / weights
        return imbalances, np.where(site_counts > 0, variances, np.inf)

    def mirrored(self) -> Floats:
        """The size of each site's deviation, beyond what chance gives at its depth."""
        by_chance = _READ_MEAN_DEVIATION / np.sqrt(self.sites.depths)
        return np.abs(self.deviations) - by_chance

    def mean_mirrored(self, bounds: Ints) -> tuple[Floats, Floats]:
        """The mean mirrored deviation of the sites between each two bounds, and its weight."""
        sums = _sums_between(self.mirrored() * self.weights, bounds)
        weights = _sums_between(self.weights, bounds)
        return sums / np.maximum(weights, 1), weights


def _centred(frequencies: Floats) -> Floats:
    return frequencies - frequencies.sum() / max(len(frequencies), 1)


def _site_bias(deviations: Floats, normal_deviations: Floats) -> Floats:
    """The part of a sample's deviations that the matched normal's predict, by least squares."""
    sum_of_squares = max(float(normal_deviations @ normal_deviations), 1e-9)
    slope = deviations @ normal_deviations / sum_of_squares
    return normal_deviations * np.clip(slope, 0, 1)


def _sums_between(values: Floats, bounds: Ints) -> Floats:
    return np.diff(prefix_sums(values)[bounds])


def is_other_person(tumour: Sites, normal: Sites) -> bool:
    """A tumour gains no alleles; and it loses them in long runs, not at every other site."""
    tumour, normal = shared_sites(tumour, normal)
    minor_in_normal = np.minimum(normal.fractions, 1 - normal.fractions)
    is_homozygous = (minor_in_normal == 0) & (normal.depths >= _GENOTYPING_DEPTH)
    has_gained = np.abs(tumour.fractions - normal.fractions)[is_homozygous] > _NEW_ALLELE
    if len(has_gained) > _FEWEST_COMPARED_SITES:
        return bool(has_gained.mean() > _OTHER_PERSON)

    # A list of the normal's heterozygous sites can only show the alleles that the tumour lacks.
    is_balanced = heterozygous(normal) & (minor_in_normal > _BALANCED_MINOR)
    minor_in_tumour = np.minimum(tumour.fractions, 1 - tumour.fractions)
    has_lost = minor_in_tumour[is_balanced & (tumour.depths >= _GENOTYPING_DEPTH)] < _LOST_ALLELE
    if len(has_lost) <= _FEWEST_COMPARED_SITES:
        return False
    is_scattered = np.mean(has_lost[1:] != has_lost[:-1]) > _OTHER_PERSON
    return bool(is_scattered and 0.3 < has_lost.mean() < 0.8)
