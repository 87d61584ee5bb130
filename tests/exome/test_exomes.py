"""Exomes and gene panels, from counts and from reads."""

import csv
import gzip

import numpy as np
import pandas as pd
import pysam
import pytest
from exome.batches import called
from helpers import codes_of, rankscan, read_bed, rewrite_bam, steps_run, text_of

from rankscan import InputError, OptionError, call_cnvs
from rankscan._settings import Settings
from rankscan.detect.exome._segments import MIN_SEGMENT_SCORE
from rankscan.detect.exome._tables import gene_results, target_table
from rankscan.formats._count_table import read_count_table
from rankscan.formats._targets import read_targets
from rankscan.model._messages import Code
from rankscan.model._sample import Sample
from rankscan.reads._counted import Counted, count_on_targets
from rankscan.reads._reader import Alignments
from rankscan.simulate._exomes import simulate_batch, simulated_counts
from rankscan.simulate._genome import Event
from rankscan.stats._segmentation import likeliest_path
from rankscan.study._in_memory import call_batch


def counts_of(samples=16, targets=2000, seed=0, depth=500):
    return simulated_counts(samples, targets, np.random.default_rng(seed), depth)


def change(table, sample, rows, ratio):
    """By thinning, so that the noise stays that of counts."""
    counts = table.loc[rows, sample].to_numpy()
    rng = np.random.default_rng(len(counts))
    table.loc[rows, sample] = (
        rng.binomial(counts, ratio) if ratio < 1 else (counts * ratio).round().astype(int)
    )


def sure_calls(one):
    return [
        (call.contig, call.start, call.targets, call.copy_number)
        for call in one.result.passing
        if call.p_value < 0.01
    ]


def test_the_path_is_the_best_of_all():
    rng = np.random.default_rng(0)
    paths = np.indices((3,) * 7).reshape(7, -1).T - 1
    openings = ((paths >= 0) & (np.diff(paths, prepend=-1) != 0)).sum(axis=1)
    for _ in range(100):
        evidence = rng.normal(0, 5, (7, 2))
        totals = (evidence[np.arange(7), paths] * (paths >= 0)).sum(
            axis=1
        ) - MIN_SEGMENT_SCORE * openings
        assert (
            likeliest_path(evidence, np.array([0, 7]), MIN_SEGMENT_SCORE).tolist()
            == paths[totals.argmax()].tolist()
        )


def test_from_one_target_to_a_chromosome_and_from_no_copies_up():
    table = counts_of(targets=2400)
    deep = int(table.s01[:100].idxmax())
    for rows, ratio in (
        ([deep], 0.5),
        (range(130, 133), 0),
        (range(250, 260), 1.5),
        (range(400, 405), 4),
        (range(600, 720), 1.5),
    ):
        change(table, "s01", list(rows), ratio)
    one = called(table)["s01"]
    expected = [(deep, 1, 1), (130, 3, 0), (250, 10, 3), (400, 5, 8), (600, 120, 3)]
    assert sure_calls(one) == [(table.chrom[at], table.start[at], *rest) for at, *rest in expected]
    call = next(call for call in one.result.passing if call.copy_number == 0)
    assert (call.start_range[0], call.end_range[1], call.genes) == (
        table.end[129],
        table.start[133],
        ("GENE14",),
    )
    assert "chr6 is gained" in text_of(one.result.summary.warnings, Code.ANEUPLOIDY)


@pytest.mark.parametrize("false_calls", [0.2, 2])
def test_the_stated_false_calls_hold(false_calls):
    results = [
        one
        for seed in range(2)
        for one in called(counts_of(30, 3000, seed, 100), false_calls=false_calls).values()
    ]
    assert (
        false_calls / 10 < np.mean([len(one.result.calls) for one in results]) < 1.4 * false_calls
    )


def test_a_detectable_loss_is_found_and_an_empty_gene_is_not_called_normal():
    table = counts_of(depth=150)
    table.loc[50:59, "s01":] //= 100
    batch = called(table)
    genes = {gene.gene: gene.result for gene in gene_results(batch["s02"])}
    assert genes["GENE6"] == "not seen" and {"normal", "partly seen"} <= set(genes.values())
    planted = {name: range(100 + number, 2000, 400) for number, name in enumerate(batch)}
    detectable = []
    for name, rows in planted.items():
        cells = [row[8] for row in target_table(batch[name]).rows]
        detectable += [cells[row] == "yes" for row in rows]
        change(table, name, list(rows), 0.5)
    found = []
    for name, finished in called(table).items():
        starts = {(call.contig, call.start) for call in finished.result.passing}
        found += [(table.chrom[row], table.start[row]) in starts for row in planted[name]]
    found = np.array(found)
    assert found[detectable].mean() >= 0.9 > found[np.logical_not(detectable)].mean()


def test_common_cnvs_and_relatives():
    table, copies = counts_of(20), [1, 1, 0, 1, 2, 2, 0, 1, 1, 1, 2, 1, 2, 1, 0, 2, 1, 2, 2, 1]
    for name, count in zip(table.columns[5:], copies, strict=True):
        change(table, name, [300, 301, 302, 303], count / 2)
    for name in ("s01", "s02", "s03"):
        change(table, name, [900, 901, 902], 0.5)
    for number, one in enumerate(called(table).values()):
        expected = [copies[number]] * (copies[number] != 2) + [1] * (number < 3)
        assert [call[3] for call in sure_calls(one)] == expected


@pytest.mark.parametrize("men", [0, 1, 8, 16])
def test_sex(men):
    table = counts_of().replace({"chrom": {"chr19": "chrX", "chr20": "chrY"}})
    for number, name in enumerate(table.columns[5:]):
        change(table, name, table.index[table.chrom == "chrX"], 0.5 if number < men else 1)
        change(table, name, table.index[table.chrom == "chrY"], 0.5 if number < men else 0)
    change(table, "s01", [1850, 1851, 1852], 2 if men else 1.5)
    results = called(table, sex={"s16": "XY" if men < 16 else "XX"})
    assert [one.result.summary.sex for one in results.values()][:15] == (
        ["XY"] * men + ["XX"] * 16
    )[:15]
    assert [call[2:] for call in sure_calls(results["s01"])] == [(3, 2 if men else 3)]
    assert not any(sure_calls(one) for one in list(results.values())[1:15])
    assert Code.SEX_MISMATCH in codes_of(results["s16"].result.summary.warnings)


def test_bad_samples_get_their_verdict():
    table = counts_of()
    table["s01"], table["s02"] = (
        0,
        (table.s02 * np.random.default_rng(1).lognormal(0, 0.2, 2000)).astype(int),
    )
    first, second, third, *_ = (one.result.summary.warnings for one in called(table).values())
    assert first[0].code == Code.NO_READS_ON_TARGETS
    assert second[0].code == Code.POOR_FIT
    assert not third
    with pytest.raises(OptionError, match="3 or more different samples"):
        call_cnvs(counts_of(2), column="s01", preset="exome")
    of_five = call_cnvs(counts_of(5), column="s01", preset="exome")
    assert of_five.warning_codes[0] == Code.FEW_CONTROLS
    assert "only 5 controls" in of_five.warnings[0]


def test_target_files_as_vendors_ship_them(tmp_path):
    files = {
        "clean": "chr1\t100\t300\tA\nchr1\t500\t600\tB\nchr2\t0\t50\tC\n",
        "vendor": 'browser position chr1:1-9\ntrack name="x"\n2\t0\t50\tC_exon1\n'
        "1\t500\t600\tref|B,ens|ENST1\n1\t150\t300\tA\n1\t100\t200\tA\n",
        "picard": "@HD\tVN:1.6\n@SQ\tSN:chr1\tLN:900\n"
        "chr1\t101\t300\t+\tA\nchr1\t501\t600\t-\tB\nchr2\t1\t50\t+\tC\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
        targets = read_targets(tmp_path / name)
        assert list(zip(targets.starts, targets.ends, targets.genes, strict=True)) == [
            (100, 300, "A"),
            (500, 600, "B"),
            (0, 50, "C"),
        ]


def test_tables_of_other_programs(tmp_path):
    files = {
        "gatk": "@HD\tVN:1.6\n@RG\tID:GATK\tSM:s\n"
        "CONTIG\tSTART\tEND\tCOUNT\nc\t101\t300\t7\nc\t501\t600\t9\n",
        "cnvkit": "chromosome\tstart\tend\tgene\tdepth\tlog2\n"
        "c\t100\t300\tA\t7\t2.8\nc\t500\t600\tB\t9\t-3.1\n",
        "mosdepth": "c\t100\t300\tA\t7.00\nc\t500\t600\tB\t9.00\n",
        "spreadsheet": "chrom;start;end;gc;x\r\nc;500;600;0,5;9\r\nc;100;300;0,4;7\r\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
        table = read_count_table(tmp_path / name)
        assert table.regions.starts.tolist() == [100, 500] and [
            one.tolist() for one in table.columns.values()
        ] == [[7, 9]]


@pytest.fixture(scope="module")
def reads(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exome")
    return folder, simulate_batch(folder, 6, 6, [Event("chr1", 29_500, 32_650, 1)])


def test_counts_against_pysam_with_and_without_duplicates(reads, tmp_path):
    def marking(share):
        def mark(records):
            for read in records:
                read.is_duplicate = (
                    min(read.reference_start, read.next_reference_start) % 10 < 10 * share
                )
                yield read

        return mark

    targets = read_bed(reads[0] / "targets.bed")
    for share, are_counted in ((0.2, False), (0.9, True)):
        with pysam.AlignmentFile(
            bam := rewrite_bam(reads[1][1], tmp_path / "s.bam", marking(share))
        ) as records:
            kept = [
                r for r in records if r.template_length > 0 and (are_counted or not r.is_duplicate)
            ]
        starts, ends = np.array(
            [(read.reference_start, read.reference_start + read.template_length) for read in kept]
        ).T
        counted = count_on_targets(
            Alignments(bam), reads[0] / "targets.bed", None, 1, lambda fraction: None
        )
        assert counted.table.columns[""].tolist() == [
            ((starts < end) & (ends > start)).sum() for _, start, end, _ in targets
        ]


def test_a_batch_from_reads_to_genes_and_a_saved_panel(reads, tmp_path):
    (folder, bams), out = reads, tmp_path / "out"
    rows = "".join(f"{bam},{'case' if bam == bams[0] else 'Control'}\n" for bam in bams)
    (sheet := tmp_path / "sheet.csv").write_text(f"path,role\n{rows}")
    options = {"targets": folder / "targets.bed", "reference": folder / "genome.fa"}
    words = [
        "run",
        "--samples",
        sheet,
        "--targets",
        options["targets"],
        "--reference",
        options["reference"],
        "--out",
        out,
    ]
    rankscan(*words)
    (call,) = read_bed(out / "s01/s01.cnv.bed")
    assert (*call[:5], *call[-3:]) == ("chr1", 30_000, 32_150, "DEL", "1", "GENE2", "2", ".")
    with pysam.VariantFile(out / "cohort.vcf.gz") as vcf:
        assert [
            sample["CN"] for sample in next(vcf.fetch("chr1", 30_000, 30_100)).samples.values()
        ] == [
            1,
            2,
            2,
            2,
            2,
            2,
        ]
    genes = csv.DictReader((out / "s01/s01.genes.tsv").read_text().splitlines(), delimiter="\t")
    assert [gene["gene"] for gene in genes if gene["result"] == "loss"] == ["GENE2"]
    assert gzip.decompress((out / "s01/s01.cn.bedgraph.gz").read_bytes()).count(b"\n") == 61
    assert (
        "of its 5 controls" in (out / "s01/s01.report.html").read_text()
        and "<svg" in (out / "report.html").read_text()
    )
    rankscan("plot", out, "gene2", "--out", tmp_path / "gene.png")
    assert (
        "No target has the gene"
        in rankscan("plot", out, "BRCA1", "--out", tmp_path / "gene.png", code=2).stderr
    )
    rankscan(*words, "--false-calls", 0.1)
    assert "count_regions" not in steps_run(out) and "batch_panel" not in steps_run(out)

    result = call_cnvs(bams[0], panel=out / "cohort.panel", false_calls=0.1, **options)
    written = pd.read_csv(out / "s01/s01.cnv.bed", sep="\t").rename(columns={"#chrom": "chrom"})
    pd.testing.assert_frame_equal(result.calls, written, check_dtype=False)
    assert len(result.tables["targets"]) == 60
    (fewer := tmp_path / "fewer.bed").write_text(
        "".join(options["targets"].read_text().splitlines(True)[1:])
    )
    with pytest.raises(InputError, match=r"other targets.* 1 fewer, such as chr1:2,001-2,150"):
        call_cnvs(bams[0], panel=out / "cohort.panel", targets=fewer)
    assert (
        "--targets"
        in rankscan("run", *bams, "--preset", "exome", "--out", tmp_path / "other", code=1).stderr
    )


@pytest.mark.parametrize(
    ("name", "least_found", "most_extra"), [("canoes_chr22", 0.74, 3), ("cardio_panel", 0.96, 1)]
)
def test_events_planted_in_real_counts(data, name, least_found, most_extra):
    """Here the extra calls include those of common CNVs."""
    folder = data / "exome" / name / "planted"
    path = folder / "counts.tsv.gz"
    counted = Counted(path, read_count_table(path))
    samples = [Sample(heading, path) for heading in counted.table.columns]
    batch = call_batch(counted, samples, Settings(preset="exome"), controls=samples)
    calls = {sample: finished.result.passing for sample, finished in batch.items()}
    truth = pd.read_csv(folder / "truth.tsv", sep="\t", dtype={"chrom": str})
    found = [
        any(
            (c.contig, c.kind) == (t.chrom, t.type) and c.start < t.end and c.end > t.start
            for c in calls[t.sample]
        )
        for t in truth.itertuples()
    ]
    assert np.mean(found) >= least_found and sum(map(len, calls.values())) - sum(
        found
    ) <= most_extra * len(calls)


def test_a_panel_whose_starts_were_counted_from_one_still_serves(tmp_path):
    """The sample is all but one of its controls, too, and so has next to no noise."""
    table = counts_of(6, 200)
    table.assign(start=table.start + 1).to_csv(tmp_path / "old.tsv", sep="\t", index=False)
    rankscan("run", tmp_path / "old.tsv", "--preset", "exome", "--out", tmp_path / "old")
    change(table, "s01", [20, 21, 22], 0.5)
    result = call_cnvs(table, column="s01", preset="exome", panel=tmp_path / "old/cohort.panel")
    assert result.calls.start.tolist() == [table.start[20]]
