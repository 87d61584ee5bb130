"""``--genes``: reading BED, GFF3 and GTF, and naming the genes that calls touch."""

import gzip
import shutil

import numpy as np
import pysam
import pytest
from helpers import call_at, rankscan, read_bed

from rankscan._errors import InputError
from rankscan.annotate._genes import as_regions, check_genes, with_genes
from rankscan.formats._genes import read_genes
from rankscan.formats._records import load_regions, save_regions
from rankscan.model._genome import Grid
from rankscan.model._regions import Gene
from rankscan.model._result import Result

GENES = [Gene("chr1", 100, 900, "ABC1"), Gene("chr2", 0, 50, "X;Y 2")]
BED = "track name=genes\nchr1\t100\t900\tABC1\t0\t+\nchr2\t0\t50\tX;Y 2\t0\t-\n"
TABLE = "Gene symbol,Chromosome,Start,End\nABC1,chr1,100,900\nX;Y 2,chr2,0,50\n".replace(",", "\t")
GFF3 = """##gff-version 3
chr1|.|chromosome|1|5000|.|.|.|ID=chr1
chr1|src|gene|101|900|.|+|.|ID=gene:1;Name=ABC1;description=with gene_id inside
chr1|src|mRNA|101|800|.|+|.|ID=t1;Parent=gene:1;Name=ABC1-201
chr1|src|enhancer|2000|2100|.|+|.|ID=e1
chr2|src|ncRNA_gene|1|50|.|-|.|ID=gene:2;Name=X%3BY%202
##FASTA
>chr1
ACGT
""".replace("|", "\t")
GFF3_WITHOUT_GENES = """chr1|.|region|1|5000|.|.|.|ID=chr1
chr1|src|CDS|101|900|.|+|0|ID=c1;gene=ABC1
chr2|src|mRNA|1|50|.|-|.|ID=X%3BY 2
chr2|src|exon|1|20|.|-|.|Parent=X%3BY 2
""".replace("|", "\t")
GTF = """#!genome-build test
chr1|src|exon|101|200|.|+|.|gene_id "G1"; transcript_id "T1"; gene_name "ABC1";
chr1|src|gene|101|900|.|+|.|gene_id "G1"; level 2; note "a=b"; gene_name "ABC1";
chr2|src|exon|41|50|.|-|.|gene_id "X;Y 2"; transcript_id "T2";
chr2|src|exon|1|10|.|-|.|gene_id "X;Y 2"; transcript_id "T2";
""".replace("|", "\t")
SAVED = {
    "plain": str.encode,
    "gzip": lambda text: gzip.compress(text.encode()),
    "windows": lambda text: text.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize(
    "text", [BED, TABLE, GFF3, GFF3_WITHOUT_GENES, GTF, GTF.replace("\t", " ")], ids=range(6)
)
def test_every_format_gives_the_same_genes(tmp_path, text, saved):
    (tmp_path / "genes").write_bytes(SAVED[saved](text))
    assert read_genes(tmp_path / "genes") == GENES


def genes_of(tmp_path, text):
    (tmp_path / "genes").write_bytes(text.encode(errors="surrogateescape"))
    return read_genes(tmp_path / "genes")


def test_copies_of_a_gene_do_not_claim_what_lies_between(tmp_path):
    rows = (
        f'1\ts\texon\t{at}\t{at + 9}\t.\t+\t.\tgene_id "MIR"; transcript_id "T{at}";\n'
        for at in (1, 9001)
    )
    assert genes_of(tmp_path, "".join(rows)) == [("1", 0, 10, "MIR"), ("1", 9000, 9010, "MIR")]


def test_rows_with_no_name_or_several(tmp_path):
    genes = genes_of(tmp_path, "1\t0\t10\n1\t20\t30\tA, B\n1\t40\t50\t.\n")
    assert [gene.name for gene in genes] == ["1:1-10", "A", "B", "1:41-50"]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "holds no genes"),
        ("##gff-version 3\n", "holds no genes"),
        (BED + "chr1\tx\t5\tA\n", "line 4: expected a contig"),
        (BED + "chr1\t1\t5\tcaf\udce9\n", "line 4: .* not UTF-8"),
        (GTF + "chr1\tsrc\tgene\t5\n", "line 6: .* 9 columns"),
        (GFF3.replace("101\t900", "900\t101"), "line 3: .* not an interval"),
    ],
    ids=range(6),
)
def test_bad_files_are_refused_with_line_and_cause(tmp_path, text, said):
    with pytest.raises(InputError, match=said):
        genes_of(tmp_path, text)


def annotate(tmp_path, genes, calls, contigs):
    """The calls with their genes, which have been stored as in a run; and any notices."""
    save_regions(as_regions(genes), tmp_path / "genes.zip")
    regions = load_regions(tmp_path / "genes.zip")
    grid = Grid(list(contigs), np.array(list(contigs.values())), 200)
    notices = check_genes(tmp_path / "mine.gtf", regions, grid)
    return with_genes(Result(None, tuple(calls)), grid, regions).calls, notices


def test_overlaps_agree_with_brute_force_without_bedtools(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    rng, contigs = np.random.default_rng(0), dict.fromkeys(["track1", "#2", "a b", "3"], 2**31 - 1)

    def places(count):  # on a coarse grid, so that many just abut
        starts = rng.choice([0, 2**29 - 50_000, 2 * 10**9], count) + 10_000 * rng.integers(
            0, 30, count
        )
        ends = starts + 10_000 * rng.integers(1, 5, count)
        return zip(
            rng.choice(list(contigs), count).tolist(), starts.tolist(), ends.tolist(), strict=True
        )

    genes = [Gene(*place, f"{i:03}") for i, place in enumerate(places(300))]
    calls = [call_at(*place) for place in places(200)]
    calls, notices = annotate(tmp_path, genes, calls, contigs)
    assert notices == []
    for call in calls:
        touched = [
            g
            for g in genes
            if g.contig == call.contig and g.start < call.end and g.end > call.start
        ]
        assert list(call.genes) == [
            gene.name for gene in sorted(touched, key=lambda gene: gene.start)
        ]
    assert sum(len(call.genes) for call in calls) > 200


def test_contigs_are_matched_with_notices_or_refused(tmp_path):
    calls = [call_at("1", 0, 200), call_at("3", 0, 200)]
    calls, (named, beyond) = annotate(
        tmp_path, [*GENES, Gene("chr1", 5000, 6000, "FAR")], calls, {"1": 1000, "3": 1000}
    )
    assert (
        [call.genes for call in calls] == [("ABC1",), ()]
        and "1 = chr1" in named
        and "another assembly" in beyond
    )
    with pytest.raises(InputError, match=r"mine.gtf: none of its contigs \(chr1, chr2\)"):
        annotate(tmp_path, GENES, [], {"I": 1000})


def test_a_run_names_genes_in_bed_vcf_and_report(small, finished, tmp_path):
    out, genes = shutil.copytree(finished, tmp_path / "out"), tmp_path / "my {genes} $x.bed"
    genes.write_text(
        "1\t90000\t101000\tLEFT\n1\t105000\t106000\t<b>x;1\n1\t200000\t210000\tAPART\n2\t0\t300000\tALL\n"
    )
    rankscan(
        "run", small / "s.bam", "--reference", small / "genome.fa", "--genes", genes, "--out", out
    )
    assert [row[-1] for row in read_bed(out / "s" / "s.cnv.bed")] == [
        "LEFT,<b>x;1",
        ".",
        ".",
        "ALL",
    ]
    assert next(pysam.VariantFile(str(out / "s" / "s.cnv.vcf.gz"))).info["GENES"] == (
        "LEFT",
        "<b>x%3B1",
    )
    report = (out / "report.html").read_text()
    assert (
        '["LEFT","\\u003cb\\u003ex;1"]' in report
        and "APART" not in report
        and "(chr1 = 1)" in report
    )


@pytest.mark.parametrize(
    ("text", "said"), [("I\t0\t5\tA\n", "none of its contigs"), ("chr1\t9\t5\tA\n", "line 1")]
)
def test_a_bad_gene_file_stops_the_run_before_any_work(small, tmp_path, text, said):
    (tmp_path / "genes.bed").write_text(text)
    done = rankscan(
        "run", small / "s.bam", "--genes", tmp_path / "genes.bed", "--out", tmp_path / "out", code=1
    )
    assert said in done.stderr and not (tmp_path / "out").exists()
