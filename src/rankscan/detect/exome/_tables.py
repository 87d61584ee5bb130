"""For each target and each gene: what was found, and whether a loss could have been."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rankscan.detect.exome._comparison import RULING_OUT_MARGIN, TargetDepths, is_found
from rankscan.detect.exome._own_noise import Inflation
from rankscan.model._calls import Call
from rankscan.model._regions import Regions
from rankscan.model._result import Finished, Table
from rankscan.model._summary import Summary
from rankscan.model._words import as_text, yes_or_no
from rankscan.stats._arrays import Ints

_FEWEST_OTHERS = 10  # targets outside a gene, to measure its depth against


class GeneResult(NamedTuple):
    gene: str
    chrom: str
    start: int
    end: int
    targets: int
    detectable_targets: int
    detectable: str  # whether a loss of the whole gene is
    result: str


def target_table(finished: Finished) -> Table:
    targets = finished.targets
    assert targets is not None
    depths = _depths_of(finished)
    genes = [""] * len(targets) if targets.genes is None else targets.genes.tolist()
    columns = {
        "chrom": targets.contig_names().tolist(),
        "start": targets.starts.tolist(),
        "end": targets.ends.tolist(),
        "gene": [cell or "." for cell in genes],
        "count": as_text(depths.counts, 0),
        "expected": as_text(depths.expected_counts, 1),
        "normal_copies": as_text(depths.expected_copies, 0),
        "estimate": as_text(depths.copies, 2),
        "detectable": np.where(depths.is_detectable, "yes", "no").tolist(),
        "unchanged": np.where(depths.is_unchanged, "yes", "no").tolist(),
    }
    return Table(list(columns), zip(*columns.values(), strict=True))


def exome_gene_table(finished: Finished) -> Table:
    return Table(GeneResult._fields, gene_results(finished))


def gene_results(finished: Finished) -> list[GeneResult]:
    """A row for every gene of the targets, from its first target to its last."""
    targets = finished.targets
    assert targets is not None
    evidence = _Evidence(_depths_of(finished), finished.result.summary)
    changes = _changes_by_gene(finished.result.calls, targets)
    rows = []
    for (gene, contig), numbers in targets.regions_by_gene().items():
        members = np.array(numbers)
        detectable = int(evidence.depths.is_detectable[members].sum())
        is_whole_detectable = evidence.shows_whole_loss(members)
        if (gene, contig) in changes:
            result = ", ".join(sorted(changes[gene, contig]))
        elif is_whole_detectable and evidence.rules_out_change(members):
            result = "normal"
        elif is_whole_detectable or detectable:
            result = "partly seen"
        else:
            result = "not seen"
        row = GeneResult(
            gene,
            chrom=targets.genome.names[contig],
            start=int(targets.starts[members[0]]),
            end=int(targets.ends[members].max()),
            targets=len(members),
            detectable_targets=detectable,
            detectable=yes_or_no(is_whole_detectable),
            result=result,
        )
        rows.append(row)
    return rows


def _depths_of(finished: Finished) -> TargetDepths:
    return TargetDepths._make(finished.bins.columns[name] for name in TargetDepths._fields)


class _Evidence:
    """What one sample's counts say of a gene with no call. A gene is the numbers of its targets."""

    def __init__(self, depths: TargetDepths, summary: Summary) -> None:
        assert summary.targets is not None
        self.depths = depths
        self._least_score = summary.targets.least_score
        self._inflation = Inflation(summary.targets.loss_inflation, summary.targets.gain_inflation)
        self._weights = np.nan_to_num(depths.noise**-2)
        self._ratios = np.nan_to_num(depths.counts / depths.expected_counts)
        # A lone X that depth alone has counted may be two, of which one has lost a gene.
        is_x_assumed = len(summary.sex) == 1 and not summary.sex_is_stated
        self._has_own_level = (depths.expected_copies == 1) & is_x_assumed
        self._callable = np.count_nonzero(self._weights)
        self._callable_on_x = np.count_nonzero(self._weights[self._has_own_level])

    def shows_whole_loss(self, gene: Ints) -> bool:
        """It can be seen only against other targets."""
        weights = self._weights[gene]
        compared = self._callable_on_x if self._has_own_level[gene[0]] else self._callable
        if self._least_score is None or compared - np.count_nonzero(weights) < _FEWEST_OTHERS:
            return False
        if self.depths.is_detectable[gene].any():
            return True
        score = self.depths.loss_scores[gene].sum() / self._inflation.of_run(weights, is_gain=False)
        return is_found(score, self._least_score)

    def rules_out_change(self, gene: Ints) -> bool:
        """A loss and a gain of any one target; and a loss of all of them in half of the cells."""
        if not (self.depths.is_detectable[gene] & self.depths.is_unchanged[gene]).all():
            return False
        weights = self._weights[gene]
        mean_ratio = self._ratios[gene] @ weights / weights.sum()
        sd = np.sqrt(self._inflation.of_run(weights, is_gain=True) / weights.sum())
        mosaic_ratio = 1 - 0.5 / self.depths.expected_copies[gene[0]]
        return bool(mean_ratio > mosaic_ratio * np.exp(RULING_OUT_MARGIN * sd))


def _changes_by_gene(calls: Sequence[Call], targets: Regions) -> dict[tuple[str, int], set[str]]:
    """By the genes' own targets: a call in an intron, on another gene's exon, changes nothing."""
    changes = defaultdict(set)
    for call in calls:
        contig = targets.genome.numbers[call.contig]
        change = "gain" if call.is_gain else "loss"
        if call.is_mosaic:
            change = f"mosaic {change}"
        elif not call.passes:
            change += f" ({call.filter.lower()})"
        for gene in targets.genes_of(targets.overlapping(contig, call.start, call.end)):
            changes[gene, contig].add(change)
    return changes
