"""Every file of a sample that was called in regions."""

import json
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from markupsafe import Markup

from rankscan._settings import Settings
from rankscan.finish._tables import CONTIG_HEADINGS, contig_row
from rankscan.formats._atomic import write_text
from rankscan.formats._estimates import Estimates
from rankscan.formats._fasta import Reference
from rankscan.formats._layout import SampleFiles
from rankscan.formats._multiqc import write_multiqc
from rankscan.formats._tracks import Stretch, write_copy_number_track, write_segments
from rankscan.formats._vcf import write_sample_vcf
from rankscan.model._calls import Call, write_calls_bed, write_rows
from rankscan.presets import preset_named
from rankscan.presets._preset_of_batches import Called
from rankscan.report._page import write_sample_page
from rankscan.report._target_article import target_article


def write_batch_outputs(
    files: SampleFiles,
    called: Called,
    settings: Settings,
    reference: Reference | None,
    has_parents: bool,
) -> None:
    result, estimates, summary = called.result, called.estimates, called.result.summary
    result.save(files.calls)
    estimates.save(files.profile)
    write_sample_vcf(
        files.result("cnv.vcf.gz"), summary.sample, estimates.regions.grid, result.calls, reference
    )
    write_rows(files.result("contigs.tsv"), [CONTIG_HEADINGS, *map(contig_row, called.contigs)])
    for ending, (headings, rows) in called.tables.items():
        write_rows(files.result(ending), [headings, *rows])
    write_copy_number_track(
        files.result("cn.bedgraph.gz"), files.name, summary.ploidy, _each_region(estimates)
    )
    write_segments(files.result("cnv.seg"), files.name, _segments(estimates, result.passing))
    write_multiqc(files.result("rankscan_mqc.json"), files.name, summary)
    for ending, content in called.documents.items():
        write_text(files.result(ending), json.dumps(content, indent=1) + "\n")
    if called.sites is not None:
        called.sites.save(files.drawn_sites)
    write_sample_page(files, summary.sample, _article(called, files.name, settings))
    write_calls_bed(
        files.result("cnv.bed"),
        result.calls,
        preset_named(settings.preset).more_columns,
        has_parents,
    )


def _article(called: Called, folder: str, settings: Settings) -> Markup:
    if called.result.summary.tumour is None:
        return target_article(called, folder, settings)
    from rankscan.report._tumour_article import tumour_article

    return tumour_article(called, folder, settings)


def _each_region(estimates: Estimates) -> Iterator[tuple[Any, ...]]:
    """A track's rows may not overlap, and a table's may."""
    known = np.isfinite(estimates.copies)
    regions = estimates.regions.take(known)
    following = np.where(
        np.diff(regions.contigs, append=-1) == 0, np.roll(regions.starts, -1), regions.ends
    )
    names, ends = (
        np.array(regions.grid.names, object)[regions.contigs],
        np.minimum(regions.ends, following),
    )
    columns = (names, regions.starts, ends, estimates.copies[known])
    return zip(*(column[ends > regions.starts].tolist() for column in columns), strict=True)


def _segments(estimates: Estimates, calls: Sequence[Call]) -> Iterator[Stretch]:
    """The calls, and the judged stretches between them."""
    known = np.isfinite(estimates.copies)
    regions, copies, normal = (
        estimates.regions.take(known),
        estimates.copies[known],
        estimates.normal[known],
    )
    edges = [
        regions.touching(regions.grid.names.index(call.contig), call.start, call.end)
        for call in calls
    ]
    cuts = np.unique(
        [*regions.bounds, *np.flatnonzero(np.diff(normal)) + 1, *np.ravel(edges)]
    ).astype(int)
    for first, last in pairwise(cuts.tolist()):
        place = (
            regions.grid.names[regions.contigs[first]],
            int(regions.starts[first]),
            int(regions.ends[last - 1]),
        )
        yield Stretch(
            *place, last - first, float(np.median(copies[first:last])), int(normal[first])
        )
