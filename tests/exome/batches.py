"""Batches of simulated counts, and how to call them."""

import numpy as np
import pandas as pd

from rankscan._settings import Settings
from rankscan.detect.exome._tables import gene_results
from rankscan.formats._depth_frame import FRAME, read_count_frame
from rankscan.model._sample import Sample
from rankscan.reads._counted import Counted
from rankscan.study._in_memory import call_batch

# Contig, start and targets.
CANCER_GENES = {
    "BRCA2": ("chr13", 32_315_000, 27),
    "PALB2": ("chr16", 23_600_000, 13),
    "TP53": ("chr17", 7_668_000, 10),
    "BRCA1": ("chr17", 43_044_000, 23),
    "CHEK2": ("chr22", 28_687_000, 14),
}
WITH_DMD = {**CANCER_GENES, "DMD": ("chrX", 31_100_000, 79)}
WITH_Y = {**WITH_DMD, "SRY": ("chrY", 2_786_000, 4)}


class Batch:
    """Samples s01, s02 and so on. Change ``copies`` or ``log_noise``, and then call them."""

    def __init__(self, genes=CANCER_GENES, samples=16, men=0, seed=0, depth=800, noise=0.05):
        rows = [
            (contig, start + 3000 * exon, start + 3000 * exon + 150, gene)
            for gene, (contig, start, targets) in genes.items()
            for exon in range(targets)
        ]
        self.targets = pd.DataFrame(rows, columns=["chrom", "start", "end", "name"])
        self.names = [f"s{number + 1:02}" for number in range(samples)]
        self.rng = np.random.default_rng(seed)
        self.copies = pd.DataFrame(2.0, self.targets.index, self.names)
        self.copies.loc[self.targets.chrom == "chrY"] = 0
        self.copies.loc[self.targets.chrom.isin(["chrX", "chrY"]), self.names[:men]] = 1
        self.capture = depth * self.rng.lognormal(0, 0.4, len(rows))
        noises = self.rng.normal(0, noise, self.copies.shape)
        self.log_noise = pd.DataFrame(noises, columns=self.names)

    def rows(self, gene):
        return self.targets.index[self.targets.name == gene].tolist()

    def table(self):
        sizes = self.rng.uniform(0.7, 1.3, len(self.names))
        means = np.outer(self.capture, sizes) * self.copies / 2 * np.exp(self.log_noise)
        return self.targets.join(pd.DataFrame(self.rng.poisson(means), columns=self.names))

    def called(self, **options):
        return called(self.table(), **options)

    def events(self, finished):
        """The first and last row, and the copies, of each call that is not likely to be false."""
        events = []
        for call in finished.result.passing:
            on_contig = self.targets[self.targets.chrom == call.contig]
            inside = on_contig[(on_contig.start >= call.start) & (on_contig.end <= call.end)]
            if call.p_value < 0.01:
                events.append((inside.index[0], inside.index[-1], call.copy_number))
        return events


def called(table, sex=None, **settings):
    samples = [
        Sample(name, FRAME, name, (sex or {}).get(name))
        for name in table.columns
        if name not in ("chrom", "start", "end", "name", "gc")
    ]
    counted = Counted(FRAME, read_count_frame(table, samples[0].name))
    return call_batch(counted, samples, Settings(preset="exome", **settings), controls=samples)


def genes_of(finished):
    return {gene.gene: gene.result for gene in gene_results(finished)}


def codes(finished):
    summary = finished.result.summary
    return [warning.code.value for warning in summary.warnings + summary.run_warnings]
