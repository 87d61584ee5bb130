"""Genes as vendors name them, in files of targets and in tables of counts."""

import pandas as pd
import pytest

from rankscan.formats._count_table import read_count_table
from rankscan.formats._depth_frame import read_count_frame
from rankscan.formats._targets import read_targets
from rankscan.reads._counted import counts_of_table

LABELS = {
    # Agilent, Twist and Roche
    "mRNA|AF161376,ens|ENST00000342066,ref|NM_007294,ref|BRCA1,ccds|CCDS3.1": "BRCA1",
    "ref|NBR2,ref|NR_003108,ref|BRCA1": "NBR2,BRCA1",
    "BRCA1;NM_007294.4;ENST00000357654.9;ClinID-55361": "BRCA1",
    "gn|BRCA1;ens|ENSG00000012048;vega|OTTHUMG00000157426": "BRCA1",
    "ensembl_gene_id=ENSG00000012048;gene_symbol=BRCA1,NBR2;source=vega": "BRCA1,NBR2",
    # IDT and Ion
    "3271_119_672(BRCA1)_1_1": "BRCA1",
    "GENE_ID=BRCA1;Pool=1,2;CNV_ID=other": "BRCA1",
    "GENE_ID=NBR2;Pool=1,GENE_ID=BRCA1;Pool=2": "NBR2,BRCA1",
    # Illumina
    "BRCA1.chr17.41196312.41197819": "BRCA1",
    "RP11-34P13.7.chr1.89295.91629": "RP11-34P13.7",
    "chr17:41196312-41197819:BRCA1": "BRCA1",
    "BRCA1_Exon9_UserDefined (9825051)_7473609": "BRCA1",
    # Numbers and parts
    "BRCA1_1": "BRCA1",
    "BRCA1_01,BRCA1_02": "BRCA1",
    "TTN_99,TTN_100": "TTN",
    "NKX2-1_2": "NKX2-1",
    "UMAG_00001_exon2": "UMAG_00001",
    "BRCA1_intron_2": "BRCA1",
    "TERT_promoter": "TERT",
    # Accessions, which count only where there is nothing better
    "BRCA1_NM_007294_2": "BRCA1",
    "BRCA1(NM_007294)": "BRCA1",
    "NM_007294.4(BRCA1)": "BRCA1",
    "NM_007294_cds_3_0_chr17_41203080_r": "NM_007294",
    "uc002ict.3_utr3_0_0_chr17_41196312_r": "uc002ict.3",
    "ENST00000357654,ENSG00000012048": "ENSG00000012048",
    # Lists of bedtools, Picard and GTF
    "NBR2,BRCA1": "NBR2,BRCA1",
    "NBR2|BRCA1|target_3": "NBR2,BRCA1",
    'gene_id "ENSG00000012048"; gene_name "BRCA1"; level 2;': "BRCA1",
}
WHOLE = (
    "HLA-A NKX2-1 C1orf43 RP11-34P13.7 AC012345.1 BIN1 CDS1 PART1 RS1 C4B_2 Y_RNA 5S_rRNA "
    "YAL001C AT1G01010 PF3D7_0100100 UMAG_00001 MG_101 Tb927.10.1234 CG12345 l(2)gl pex-1 gene_1"
)
NO_GENES = (
    "target_1 Target12 region-3 AMPL7153 probe_1_2 bin_7 rs1799966 chr1:100-200 1:100-200 "
    "chr1_100_200 CEX-chr1-12099-12258 Antitarget Background - . NA 17 #REF! Pool=1"
)
CASES = LABELS | {name: name for name in WHOLE.split()} | dict.fromkeys(NO_GENES.split(), "")


def saved(tmp_path, *rows, name="file"):
    path = tmp_path / name
    path.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))
    return path


def places(targets):
    return list(zip(targets.starts, targets.ends, targets.genes, strict=True))


@pytest.mark.parametrize("label", CASES)
def test_every_reader_finds_the_same_genes(tmp_path, label):
    rows = [("c", 0, 100, label), ("c", 200, 300, "TP53")]
    counts = [(*row, 5, 6) for row in rows]
    headings = ["chrom", "start", "end", "name", "a", "b"]
    found = [
        read_targets(saved(tmp_path, *rows)),
        read_count_table(saved(tmp_path, headings, *counts)).regions,
        read_count_frame(pd.DataFrame(counts, columns=headings), "a").regions,
    ]
    assert [regions.genes.tolist() for regions in found] == [[CASES[label], "TP53"]] * 3


@pytest.mark.parametrize(
    "rows",
    [
        [("c", 0, 9, "OCP_7", 0, "+", ".", "GENE_ID=BRCA1;Pool=1")],
        [("c", 0, 9, "AMPL7", ".", "BRCA1")],
        [("c", 0, 9, "NM_007294", "BRCA1")],
        [("chrom", "start", "end", "name", "Gene"), ("c", 0, 9, "first", "BRCA1")],
        [("gene_id", "symbol", "chr", "start", "end"), ("ENSG01", "BRCA1", "c", 0, 9)],
    ],
)
def test_the_gene_may_stand_in_any_column(tmp_path, rows):
    assert places(read_targets(saved(tmp_path, *rows))) == [(0, 9, "BRCA1")]


def test_merged_targets_keep_each_symbol_once(tmp_path):
    labels = ["NM_007294", "BRCA1_1,NBR2", "target_3", "ref|BRCA1"]
    rows = [("c", 50 * n, 50 * n + 100, label) for n, label in enumerate(labels)]
    assert places(read_targets(saved(tmp_path, *rows))) == [(0, 250, "BRCA1,NBR2")]


def test_targets_name_the_rows_of_a_table_that_has_no_genes(tmp_path):
    targets = saved(tmp_path, ("c", 0, 40, "NBR2"), ("c", 60, 100, "BRCA1"), name="targets")
    path = saved(tmp_path, ("c", 0, 100, "target_1", 5))
    counted = counts_of_table(path, read_count_table(path), targets, None)
    assert counted.table.regions.genes.tolist() == ["NBR2,BRCA1"]


HEADER = [("[Header]",), ("Manifest Version", 1), ("Lot7", 12, 34)]
MANIFESTS = {
    "enrichment": [
        *HEADER,
        ("[Regions]", "", ""),
        ("Name", "Chromosome", "Start", "End"),
        ("BRCA1.chr17.101.200", "chr17", 101, 200),
    ],
    "without its sections": [
        ("Name", "Chromosome", "Amplicon Start", "Amplicon End", "Upstream Probe Length"),
        ("BRCA1_exon02", "chr17", 101, 200, 28),
    ],
    "amplicons": [
        *HEADER,
        ("[Probes]",),
        ("Target ID", "Chromosome", "Start Position", "End Position"),
        ("BRCA1_Exon9", "chr17", 1, 5000),
        ("[Targets]",),
        ("TargetA", "Target Number", "Chromosome", "Start Position", "End Position"),
        ("BRCA1_Exon9", 1, "chr17", 101, 200),
        ("BRCA1_Exon9", 2, "chr4", 501, 600),
        ("[Intervals]",),
        ("anything",),
    ],
}


@pytest.mark.parametrize("kind", MANIFESTS)
def test_a_manifest_of_illumina_is_1_based(tmp_path, kind):
    assert places(read_targets(saved(tmp_path, *MANIFESTS[kind]))) == [(100, 200, "BRCA1")]


def test_a_title_in_brackets_makes_no_manifest(tmp_path):
    path = saved(tmp_path, ("[Draft]",), ("chr17", 100, 200, "BRCA1"))
    assert places(read_targets(path)) == [(100, 200, "BRCA1")]


@pytest.mark.parametrize(("rows", "genes"), [(2, {"G3"}), (20, {"G3_1", "G3_2"})])
def test_a_numbered_name_of_many_targets_is_a_gene(tmp_path, rows, genes):
    lines = [f"c\t{1000 * n}\t{1000 * n + 99}\tG3_{n // rows + 1}\t7\n" for n in range(2 * rows)]
    (path := tmp_path / "counts.tsv").write_text("chrom\tstart\tend\tname\ts\n" + "".join(lines))
    assert set(read_count_table(path).regions.genes) == genes
    assert set(read_targets(path).genes) == genes
