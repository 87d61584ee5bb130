"""Result files, as other programs read them, and ``rankscan plot``."""

import gzip
import json
import re
import subprocess
import sys
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pysam
import pytest
from helpers import DEMO_EVENTS, rankscan, read_bed
from matplotlib.image import imread
from stored_sample import ODD, OF_THE_PAPER, call_at, load_finished, store_sample

from rankscan._cli import main
from rankscan._errors import OptionError
from rankscan.formats._tracks import track_windows
from rankscan.formats._vcf import Cohort, Site, write_cohort_vcf, write_sample_vcf
from rankscan.model._calls import GENOTYPE, Filter
from rankscan.model._genome import Grid
from rankscan.pipeline._results import write_results
from rankscan.presets import preset_named
from rankscan.report._typed_regions import parse_region

CONTIGS = Grid(["HLA-A*01:01", "odd,<name>", "huge"], np.array([5000, 5000, 700_000_000]), 200)
CALLS = [
    call_at("HLA-A*01:01", 0, 1000, 0, p_value=1e-300, genes=["a b;c=d", "e%"]),
    call_at("odd,<name>", 4000, 5000, 2, kind="DUP", normal_copies=1, filter="Masked"),
    call_at("huge", 600_000_000, 600_010_000, 5, splits=3),
]


def quietly(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.fixture(scope="module")
def odd_vcfs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("vcf")
    write_sample_vcf(folder / "odd.vcf.gz", ODD, CONTIGS, CALLS, None)
    write_sample_vcf(folder / "empty.vcf.gz", "s", CONTIGS, [], None)
    genotypes = np.array(
        [[(call.copy_number, 1, call.normal_copies, 9), (-1, 0, 2, 0)] for call in CALLS], GENOTYPE
    )
    write_cohort_vcf(
        folder / "cohort.vcf.gz",
        Cohort([ODD, "b"], CONTIGS, [Site(call, 1) for call in CALLS], genotypes),
        None,
    )
    return folder


def test_bcftools_reads_every_vcf_without_a_warning(program, finished, odd_vcfs, tmp_path):
    bcftools = program("bcftools")
    record_counts = {
        finished / "s" / "s.cnv.vcf.gz": 4,
        odd_vcfs / "odd.vcf.gz": 3,
        odd_vcfs / "empty.vcf.gz": 0,
        odd_vcfs / "cohort.vcf.gz": 3,
    }
    bcf = tmp_path / "strict.bcf"  # BCF needs every key declared
    for vcf, count in record_counts.items():
        quietly(bcftools, "view", "-Ob", "-o", bcf, vcf)
        records = quietly(bcftools, "view", "-H", "-f", "PASS,Masked", bcf)
        assert len(records.splitlines()) == count
    query = (bcftools, "query", "-f", "%POS %END %SVLEN[ %GT %CN]\n")
    found = quietly(*query, "-r", "huge:600005000", odd_vcfs / "odd.vcf.gz")
    assert found == "600000000 600010000 10000 1/1 5\n"
    assert quietly(bcftools, "query", "-l", odd_vcfs / "cohort.vcf.gz") == f"{ODD}\nb\n"


def test_vcf_follows_the_specification(finished, small, odd_vcfs):
    """VCF 4.2: sections 1.4 (data lines), 3 and 4 (INFO and FORMAT of structural variants)."""
    reserved = {
        "END": "1,Type=Integer",
        "SVTYPE": "1,Type=String",
        "SVLEN": ".,Type=Integer",
        "CN": "1,Type=Integer",
    }
    reserved |= {"IMPRECISE": "0,Type=Flag", "CIPOS": "2,Type=Integer", "CIEND": "2,Type=Integer"}
    real = finished / "s" / "s.cnv.vcf.gz"
    for path in (real, odd_vcfs / "odd.vcf.gz", odd_vcfs / "cohort.vcf.gz"):
        text = gzip.decompress(path.read_bytes()).decode()
        assert text.startswith("##fileformat=VCFv4.2\n")
        assert all(f"<ID={key},Number={kind}," in text for key, kind in reserved.items())
        rows = [line.split("\t") for line in text.splitlines() if not line.startswith("#")]
        assert len({row[2] for row in rows}) == len(rows) > 0
        for _, position, _, ref, alt, _, _, info, keys, first, *_ in rows:
            assert re.fullmatch(r"\w+(=[^\s;=]+)?(;\w+(=[^\s;=]+)?)*", info) and ref in "ACGTN"
            values = dict(field.partition("=")[::2] for field in info.split(";"))
            assert (
                alt == f"<{values['SVTYPE']}>"
                and keys.startswith("GT:")
                and "1" in first.split(":")[0]
            )
            assert int(values["SVLEN"]) == (int(values["END"]) - int(position)) * (
                -1 if alt == "<DEL>" else 1
            )
            for low, high in (values[key].split(",") for key in ("CIPOS", "CIEND")):
                assert int(low) <= 0 <= int(high)
    genome = {entry.name: entry.sequence for entry in pysam.FastxFile(str(small / "genome.fa"))}
    found = [
        (v.chrom, v.pos, v.stop, v.ref) for v in pysam.VariantFile(str(real)) if "PASS" in v.filter
    ]
    assert found == [
        (*row[:3], genome[row[0]][row[1] - 1]) for row in read_bed(finished / "s" / "s.cnv.bed")
    ]


def test_truvari_scores_the_vcf_against_the_truth(program, finished, tmp_path):
    header = [
        "##fileformat=VCFv4.2",
        "##contig=<ID=chr1,length=600000>",
        "##contig=<ID=chr2,length=300000>",
    ]
    kinds = {"END": "Integer", "SVTYPE": "String", "SVLEN": "Integer"}
    header += [
        f'##INFO=<ID={key},Number=1,Type={kind},Description="">' for key, kind in kinds.items()
    ]
    header += ['##FORMAT=<ID=GT,Number=1,Type=String,Description="">']
    header += ["#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT truth".replace(" ", "\t")]
    rows = []
    for contig, start, end, copies in [
        *((e.contig, e.start, e.end, e.copies) for e in DEMO_EVENTS),
        ("chr2", 250_000, 260_000, 1),
    ]:
        kind, length = ("DEL", start - end) if copies < 2 else ("DUP", end - start)
        rows.append(
            f"{contig}\t{start}\t.\tN\t<{kind}>\t.\tPASS\tEND={end};SVTYPE={kind};SVLEN={length}\tGT\t0/1"
        )
    (tmp_path / "truth.vcf").write_text("\n".join([*header, *rows, ""]))
    truth = pysam.tabix_index(str(tmp_path / "truth.vcf"), preset="vcf")
    command = [
        program("truvari"),
        "bench",
        "-b",
        truth,
        "-c",
        finished / "s" / "s.cnv.vcf.gz",
        "-o",
        tmp_path / "scores",
    ]
    subprocess.run(
        [*command, "--pctseq", "0", "--passonly", "--no-ref", "c"], check=True, capture_output=True
    )
    scores = json.loads((tmp_path / "scores" / "summary.json").read_text())
    assert (scores["TP-base"], scores["FP"], scores["FN"]) == (
        4,
        0,
        1,
    )  # the fifth was never planted


def test_multiqc_joins_the_summaries_of_all_samples(program, finished, tmp_path):
    paper = store_sample(tmp_path / "run", "<b>x", {"1": 50_000}, **OF_THE_PAPER)
    write_results(paper, load_finished(paper), preset_named("paper"), None)
    for name in ("s.sorted", "s_trimmed"):
        files = store_sample(tmp_path / "run", name, {"1": 50_000})
        write_results(files, load_finished(files), preset_named("default"), None)
    command = [
        program("multiqc"),
        "--no-version-check",
        "--no-ai",
        "--strict",
        "-o",
        tmp_path / "qc",
    ]
    subprocess.run(
        [*command, finished, tmp_path / "run"], check=True, capture_output=True, cwd=tmp_path
    )
    data = json.loads((tmp_path / "qc" / "multiqc_data" / "multiqc_data.json").read_text())
    table = data["report_saved_raw_data"]["multiqc_rankscan_summary"]
    assert set(table) == {"s", "s-sorted", "s-trimmed", "b_x"} and (
        table["s"]["losses"],
        table["s"]["gains"],
    ) == (2, 2)
    assert table["s"]["depth"] == pytest.approx(30, rel=0.1) and table["b_x"]["gains"] == 0
    assert "<b>x" not in (tmp_path / "qc" / "multiqc_report.html").read_text()


def assert_sorted_and_apart(rows):
    assert all(start < end for _, start, end, *_ in rows)
    assert all(left[0] != right[0] or left[2] <= right[1] for left, right in pairwise(rows))


def test_the_copy_number_track_shows_what_was_planted(finished):
    track, *lines = (
        gzip.decompress((finished / "s" / "s.cn.bedgraph.gz").read_bytes()).decode().splitlines()
    )
    rows = [
        (contig, int(start), int(end), float(value))
        for contig, start, end, value in map(str.split, lines)
    ]
    assert track.startswith('track type=bedGraph name="s copy number"')
    assert_sorted_and_apart(rows)
    assert np.median([row[3] for row in rows]) == pytest.approx(2, abs=0.1)
    for event in DEMO_EVENTS:
        inside = [
            row[3]
            for row in rows
            if row[0] == event.contig and event.start <= row[1] < row[2] <= event.end
        ]
        assert np.mean(inside) == pytest.approx(event.copies, abs=0.35)


def test_segments_are_the_calls_and_what_lies_between(finished):
    _, headings, *lines = (
        line.split("\t") for line in (finished / "s" / "s.cnv.seg").read_text().splitlines()
    )
    rows = [
        (contig, int(start), int(end), float(ratio)) for _, contig, start, end, _, ratio in lines
    ]
    assert headings == ["sample", "chrom", "start", "end", "bins", "log2_ratio"]
    assert_sorted_and_apart(rows)
    changed = [row for row in rows if abs(row[3]) > 0.15]
    assert [row[:3] for row in changed] == [
        row[:3] for row in read_bed(finished / "s" / "s.cnv.bed")
    ]
    assert [round(2 * 2 ** row[3]) for row in changed] == [event.copies for event in DEMO_EVENTS]
    assert sum(row[2] - row[1] for row in rows) > 890_000


def test_wide_windows_keep_a_short_call_and_skip_a_gap(tmp_path):
    calls = [call_at("1", 1_000_200, 1_000_600, 0)]
    gap = ("1", 2_000_200, 3_000_000)
    files = store_sample(tmp_path, "s", {"1": 250_000_000, "2": 1100}, calls, masked=[gap])
    rows = list(track_windows(load_finished(files).bins, calls))
    assert len(rows) < 300_100 and rows[-1][::2] == ("2", 1100)
    assert [row[1:] for row in rows if row[3] == 0] == [(1_000_200, 1_000_600, 0)]
    assert sum(end - start for _, start, end, _ in rows) == 250_001_100 - (gap[2] - gap[1])


GRID = Grid(["chr1", "HLA-A*01:01", "a:1-2"], np.array([2_000_000, 3000, 50]), 200)


@pytest.mark.parametrize(
    ("text", "region"),
    [
        ("chr1", (0, 0, 2_000_000)),
        ("1:1,001-2,000", (0, 1000, 2000)),
        ("chr1:0-9999999", (0, 0, 2_000_000)),
        ("chr1:1.2-1.5Mb", (0, 1_199_999, 1_500_000)),
        ("chr1:500-2kb", (0, 499, 2000)),
        ("HLA-A*01:01", (1, 0, 3000)),
        ("HLA-A*01:01:11-20", (1, 10, 20)),
        ("a:1-2", (2, 0, 50)),
    ],
)
def test_regions(text, region):
    assert parse_region(text, GRID) == region


@pytest.mark.parametrize(
    "text", ["", "chr9", "chr1:", "chr1:20-10", "chr1:3000000-4000000", "chr1:a-b", "chr1:-5-9"]
)
def test_bad_regions(text):
    with pytest.raises(OptionError, match="Give"):
        parse_region(text, GRID)


def plot(*words):
    return main(["plot", *map(str, words)])


def svg_texts(path):
    return [node.text for node in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


@pytest.mark.parametrize(
    ("ending", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")]
)
def test_plot_writes_each_format_alike_every_time(finished, tmp_path, ending, start, monkeypatch):
    first = tmp_path / f"a.{ending}"
    second = tmp_path / "new" / f"b.{ending}"
    assert plot(finished, "chr1:90,000-125,000", "--out", first) == 0
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")
    assert plot(finished, "--out", second, "chr1:90,000-125,000") == 0
    assert first.read_bytes().startswith(start) and first.read_bytes() == second.read_bytes()


def test_plot_labels_the_calls_in_view(finished, tmp_path):
    rankscan("plot", finished, "2:110000-140000", "--out", tmp_path / "a.svg")
    texts = svg_texts(tmp_path / "a.svg")
    assert {"DUP, 4 copies", "Position on chr2 (kb)", "Copy number"} <= set(
        texts
    ) and "DEL, 1 copy" not in texts
    assert plot(finished, "--out", tmp_path / "all.svg") == 0
    assert {"chr1", "chr2"} <= set(svg_texts(tmp_path / "all.svg"))


def test_plot_shows_calls_narrower_than_a_pixel(tmp_path):
    starts = range(1_000_000, 19_000_000, 911_000)
    store_sample(
        tmp_path, "s", {"1": 20_000_000}, [call_at("1", start, start + 400, 5) for start in starts]
    )
    assert plot(tmp_path, "--out", tmp_path / "a.png") == 0
    upper_half = imread(tmp_path / "a.png")[:200]
    orange = (upper_half[..., 0] - upper_half[..., 2] > 0.5).any(axis=0)
    assert np.diff(orange).sum() == 2 * len(starts)


@pytest.mark.filterwarnings("error")
def test_plot_keeps_names_as_text_and_draws_masked_regions(tmp_path):
    names = [ODD, "\u6837\u672c"]
    for name in names:
        calls = [call_at("$c_{$", 2000, 4000, genes=["$g^$"])]
        store_sample(
            tmp_path, name, {"$c_{$": 20_000, "gap": 9000}, calls, masked=[("gap", 0, 9000)]
        )
    assert plot(tmp_path, "$c_{$", "--out", tmp_path / "a.svg") == 0
    assert {*names, "$g^$", "Position on $c_{$ (kb)"} <= set(svg_texts(tmp_path / "a.svg"))
    assert plot(tmp_path, "gap", "--sample", ODD, "--out", tmp_path / "a.svg") == 0
    assert set(names) & set(svg_texts(tmp_path / "a.svg")) == {ODD}


def test_plot_says_what_is_wrong(finished, tmp_path, capsys):
    for i in range(13):
        store_sample(tmp_path / "many", f"s{i}", {"1": 8000})
    out = tmp_path / "a.png"
    for words, code, said in [
        ((tmp_path, "--out", out), 1, "no finished run"),
        ((finished, "chr9", "--out", out), 2, "chr1, chr2"),
        ((finished, "--sample", "../s", "--out", out), 2, "Its samples are s."),
        ((finished, "--out", tmp_path / "a.jpg"), 2, ".png, .svg, .pdf"),
        ((tmp_path / "many", "--out", out), 2, "--sample"),
    ]:
        assert plot(*words) == code and said in capsys.readouterr().err and not out.exists()


def test_help_shows_examples_and_loads_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "rankscan", "--help"],
        capture_output=True,
        text=True,
    )
    assert "rankscan run sample.bam" in done.stdout and "rankscan plot results" in done.stdout
    assert "argparse" in done.stderr and not re.search(
        "numpy|pysam|matplotlib|snakemake|yaml", done.stderr
    )


def test_the_manual_names_every_output_and_column(finished, odd_vcfs):
    manual = (Path(__file__).parents[2] / "docs" / "outputs.md").read_text()
    folder = finished / "s"
    names = {f"<sample>.{ending}" for ending in preset_named("default").results} | set(Filter)
    for ending, line in (("cnv.bed", 0), ("rsi.bed", 0), ("cnv.seg", 1)):
        names |= set(
            (folder / f"s.{ending}").read_text().splitlines()[line].lstrip("#").split("\t")
        )
    names |= set(json.loads((folder / "s.rankscan_mqc.json").read_text())["headers"])
    for header in (
        pysam.VariantFile(str(odd_vcfs / f"{name}.vcf.gz")).header for name in ("odd", "cohort")
    ):
        names |= {*header.info, *header.formats}
    assert [name for name in sorted(names) if f"`{name}`" not in manual] == []
