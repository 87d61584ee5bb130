"""A sample's result files: writing them, and setting aside those that a run no longer writes."""

import json
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

from rankscan.formats._atomic import write_text
from rankscan.formats._fasta import Reference
from rankscan.formats._layout import RunFiles, SampleFiles
from rankscan.formats._multiqc import write_multiqc
from rankscan.formats._tables import passing_table, warning_table, write_table
from rankscan.formats._tracks import (
    seg_rows,
    seg_rows_of_tumour,
    write_copy_number_track,
    write_segments,
)
from rankscan.formats._vcf import write_sample_vcf
from rankscan.model._result import Finished
from rankscan.model._sample import RUN_RESULTS
from rankscan.presets import preset_named, preset_names
from rankscan.presets._preset import Preset

LOH_BED = "loh.bed"  # only samples with SNVs have it
_TBI = ".tbi"  # a VCF has this index only if its contigs are short enough


def write_results(
    files: SampleFiles, finished: Finished, preset: Preset, reference: Reference | None
) -> None:
    """Files that other programs put into HTML or a track line name the sample by its folder."""
    result = finished.result
    summary = result.summary
    bins = finished.bins
    label = files.name
    vcf = files.result("cnv.vcf.gz")
    write_sample_vcf(vcf, summary.sample, bins.genome, result.calls, reference)
    write_table(files.result("warnings.tsv"), warning_table(summary.warnings))
    write_copy_number_track(files.result("cn.bedgraph.gz"), label, bins, result.shown)
    rows = seg_rows_of_tumour(result.segments) if summary.tumour else seg_rows(bins, result.shown)
    write_segments(files.result("cnv.seg"), label, rows)
    write_multiqc(files.result("rankscan_mqc.json"), label, summary)
    for ending, table_of in preset.tables.items():
        write_table(files.result(ending), table_of(finished))
    for ending, document_of in preset.documents.items():
        write_text(files.result(ending), json.dumps(document_of(result), indent=1) + "\n")
    write_table(files.result("cnv.bed"), passing_table(result))  # last: it marks a finished sample


def possible_results(run: RunFiles, folders: Iterable[str]) -> list[Path]:
    """Every file that any preset could have written for these samples."""
    endings = {LOH_BED, f"cnv.vcf.gz{_TBI}"}
    for name in preset_names():
        endings.update(preset_named(name).results)
    return [run.sample(folder).result(ending) for folder in folders for ending in sorted(endings)]


def set_aside_others(run: RunFiles, folders: Collection[str], kept: Collection[Path]) -> None:
    """Set aside what earlier runs wrote and this one does not. Users' own files stay.

    ``folders`` are those of the run's samples, with the failed ones, whose logs say why.
    """

    def is_kept(path: Path) -> bool:
        return path in kept or (path.suffix == _TBI and path.with_suffix("") in kept)

    known = run.known_samples()
    results = [*(run.out / name for name in RUN_RESULTS), *possible_results(run, known)]
    set_aside(run, [path for path in results if not is_kept(path)])
    for folder in set(known) - set(folders):
        logs = run.out / folder / "logs"
        set_aside(run, list(logs.glob("*.log")))
        for emptied in (logs, logs.parent):
            with suppress(OSError):  # it holds something else, or is gone already
                emptied.rmdir()


def set_aside(run: RunFiles, paths: Iterable[Path]) -> None:
    """They would pass for this run's results. They are moved, since they may have cost much."""
    for path in paths:
        if path.is_file():
            target = run.replaced / path.relative_to(run.out)
            target.parent.mkdir(parents=True, exist_ok=True)
            path.replace(target)
