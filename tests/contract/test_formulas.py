"""No name becomes a formula in a spreadsheet, and other programs still read our files."""

import pysam
import pytest
from contract import inputs
from contract.inputs import LOSS, ONE_OF_EACH_PRESET, PRESETS, write_tsv
from contract.results import Run, read_table
from helpers import write_sheet

from rankscan.formats._intervals import read_intervals

SAMPLE = "+s"
CONTIGS = {"chr1": "@one", LOSS.chrom: "-two"}
FORMULA_STARTS = ("=", "+", "-", "@")


def is_formula(cell):
    try:
        float(cell)
    except ValueError:
        return cell.startswith(FORMULA_STARTS)
    return False


@pytest.mark.parametrize("kind", ONE_OF_EACH_PRESET)
def test_no_cell_is_a_formula(kind, tmp_path):
    frame = inputs.table(kind).replace({"chrom": CONTIGS})
    write_tsv(tmp_path / "s.tsv", frame)
    genes = inputs.genes().replace({"chrom": CONTIGS})
    genes["name"] = [FORMULA_STARTS[n % 4] + name for n, name in enumerate(genes.name)]
    write_tsv(tmp_path / "genes.bed", genes)
    rows = [{"sample": SAMPLE, "path": "s.tsv", "column": "s"}, {"sample": "=A1", "path": "gone"}]
    rows += [{"sample": name, "path": "s.tsv"} for name in inputs.CONTROLS if name in frame]
    write_sheet(tmp_path / "sheet.tsv", *rows)
    words = ["--samples", "sheet.tsv", "--preset", PRESETS[kind], "--genes", "genes.bed"]
    run = Run.start(tmp_path, *words).ended_with(1)

    files = [*run.out.glob("*"), *run.out.glob("[!.]*/*")]
    for path in [path for path in files if path.suffix in (".tsv", ".bed", ".seg")]:
        cells = path.read_text().replace("\n", "\t").split("\t")
        assert not list(filter(is_formula, cells)), path
    assert {"'+s", "'=A1"} <= set(run.samples().index)
    assert set(run.table("cnv.seg", SAMPLE)["sample"]) == {"'+s"}
    calls = read_table(run.path("cnv.bed", SAMPLE))
    assert {"'@one", "'-two"} <= set(calls.chrom)
    assert calls.genes.str.startswith("'").any()

    # What is read by programs has the names as they are.
    assert {"@one", "-two"} <= {row.contig for row in read_intervals(run.path("cnv.bed", SAMPLE))}
    assert {"@one", "-two"} <= set(run.records(SAMPLE).chrom)
    assert not run.records(SAMPLE).genes.str.contains("'").any()
    with pysam.VariantFile(run.path("cnv.vcf.gz", SAMPLE)) as vcf:
        assert list(vcf.header.samples) == [SAMPLE]
