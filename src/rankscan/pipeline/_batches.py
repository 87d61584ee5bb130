"""The steps of presets that call their samples in batches: count each input, fit one panel, call each sample."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from rankscan._settings import Settings
from rankscan.annotate._genes import name_regions, read_gene_index
from rankscan.annotate._inheritance import Parent, with_inheritance
from rankscan.finish._genotypes import RegionGenotyper
from rankscan.model._sites import Sites
from rankscan.pipeline._samples import Sample
from rankscan.presets import preset_named
from rankscan.presets._preset_of_batches import BatchPreset, Called, Case, SavedPanel
from rankscan.reads._counted import Counted


class Batch:
    def __init__(
        self,
        settings: Settings,
        counted: Callable[[Path], Counted],
        gene_index: Path | None,
        alleles: Callable[[Sample], Sites | None] = lambda sample: None,
        relatives: Sequence[Sample] = (),
    ) -> None:
        """``counted`` gives the counts of an input file. ``relatives`` are the normals and parents of its samples."""
        self.settings, self.preset, self._gene_index = (
            settings,
            batch_preset(settings.preset),
            gene_index,
        )
        self.counted = cache(lambda path: self._with_genes(counted(path)))
        self._alleles, self._relatives = alleles, {one.name: one for one in relatives}
        self._genes = read_gene_index(gene_index) if settings.genes and gene_index else []

    def _with_genes(self, counted: Counted) -> Counted:
        if not (self.settings.genes and self._gene_index):
            return counted
        regions, notices = name_regions(
            counted.table.regions, self._gene_index, self.settings.genes
        )
        return replace(
            counted,
            table=replace(counted.table, regions=regions),
            notices=(*counted.notices, *notices),
        )

    def case(self, sample: Sample) -> Case:
        counts, normal = (
            self.counted(sample.path).of(sample.column, sample.name),
            self._relatives.get(sample.normal or ""),
        )
        known = (
            sample.sex or self.settings.sex,
            self._alleles(sample),
            self.case(replace(normal, normal=None)) if normal else None,
        )
        return Case(sample.name, counts, *known, sample.purity, sample.tumour_ploidy, self._genes)

    def call(self, sample: Sample, panel: SavedPanel | None) -> Called:
        """Parents may be in another batch, so they are called here too."""

        def parent(name: str) -> Parent:
            found = self.preset.call(self.case(self._relatives[name]), panel, self.settings)
            return Parent(name, found.result.summary.sex, RegionGenotyper(found.estimates))

        called = self.preset.call(self.case(sample), panel, self.settings)
        parents = {role: partial(parent, name) for role, name in sample.parents.items()}
        return (
            replace(called, result=with_inheritance(called.result, parents)) if parents else called
        )

    def fit_panel(self, references: Sequence[Sample]) -> SavedPanel:
        chosen = np.linspace(
            0, len(references) - 1, min(len(references), self.preset.most_references)
        ).round()
        return self.preset.fit_panel(
            [self.case(references[number]) for number in chosen.astype(int)], self.settings
        )


def batch_preset(name: str) -> BatchPreset:
    preset = preset_named(name)
    assert isinstance(preset, BatchPreset)
    return preset
