"""The study of reads and of binned depth, and the command and rules that run the studies."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pysam
import pytest
import yaml
from helpers import genome_of, simulate_bam

from rankscan import rank_scan
from rankscan._cli import main
from rankscan.pipeline._config import complete
from rankscan.reads._reader import Alignments
from rankscan.simulate._genome import Event, write_fasta
from rankscan.study._chr19 import choose_reads
from rankscan.study._command import words_from_config

ROOT = Path(__file__).parents[2]
GAINS = [Event("chr19", 100_000, 112_800, 4), Event("chr19", 200_000, 206_400, 4)]
COUNT = 80_000


@pytest.fixture(scope="module")
def bam(tmp_path_factory):
    """chr19 lies between two contigs, starts with a gap, and has a gain past its first reads."""
    folder = tmp_path_factory.mktemp("reads")
    genome = genome_of(chr18=30_000, chr19=400_000, chr20=30_000)
    genome["chr19"][:20_000] = ord("N")
    write_fasta(folder / "genome.fa", genome)
    events = [*GAINS, Event("chr19", 370_000, 380_000, 4)]
    return simulate_bam(
        folder / "s.bam", genome, events, depth=10, read_length=36, insert=0, gc_bias=0, waves=0
    )


def study(out, *words, name="chr19"):
    assert main(["study", name, "--out", str(out), "--cores", "1", *map(str, words)]) == 0
    assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    summary = pd.read_csv(out / f"{name}.tsv", sep="\t", index_col="measure")
    return summary, pd.read_csv(out / f"{name}.segments.tsv", sep="\t")


def reads_on_chr19(bam):
    with pysam.AlignmentFile(bam) as alignments:
        return [read for read in alignments if read.reference_name == "chr19"]


def test_the_first_reads_give_the_depth_of_brute_force_and_the_planted_gains(bam, tmp_path):
    depth = np.zeros(400_000)
    for read in reads_on_chr19(bam)[:COUNT]:
        start = read.reference_end - 100 if read.is_reverse else read.reference_start
        depth[start : start + 100] += 1
    summary, segments = study(tmp_path, "--reads", bam, "--count", COUNT, "--contig", "19")
    covered = np.flatnonzero(depth)
    assert summary["value"][["reads", "locations"]].tolist() == [COUNT, len(covered)]
    assert summary["value"]["bases scanned"] == pytest.approx(np.ptp(covered), abs=400)
    assert summary["paper_chr19"].dropna().tolist() == [10**6, 1_281_502, 34, 30]
    expected = [
        depth[start:end].mean()
        for start, end in zip(segments["start"], segments["end"], strict=True)
    ]
    assert segments["mean_depth"].tolist() == pytest.approx(expected, abs=0.01)
    for method in ("rank scan", "RSI"):
        ours = segments[segments["method"] == method]
        assert summary["value"][f"{method} segments"] == len(ours)
        assert ours[["start", "end"]].to_numpy() == pytest.approx(
            np.array([gain[1:3] for gain in GAINS]), abs=800
        )


def test_cram_and_unsorted_reads_give_the_same_study(bam, tmp_path):
    reference = bam.with_name("genome.fa")
    cram = tmp_path / "s.cram"
    by_name = tmp_path / "by name.bam"
    pysam.view("-T", str(reference), "-o", str(cram), str(bam), catch_stdout=False)
    pysam.sort("-n", "-o", str(by_name), str(bam))

    def segments_of(reads):
        _, segments = study(tmp_path, "--reads", reads, "--count", COUNT, "--reference", reference)
        return segments.drop(columns="data")

    expected = segments_of(bam)
    assert segments_of(cram).equals(expected)
    assert segments_of(by_name).equals(expected)


def test_random_reads_are_a_fair_sample_of_the_contig(bam):
    starts = np.array([read.reference_start for read in reads_on_chr19(bam)])
    chosen = choose_reads(Alignments(bam), "chr19", 5000, np.random.default_rng(0), 1)["start"]
    assert len(chosen) == 5000 and np.isin(chosen, starts).all()
    assert np.searchsorted(chosen, np.quantile(starts, [0.1, 0.5, 0.9])) == pytest.approx(
        [500, 2500, 4500], abs=110
    )


def test_without_reads_a_stand_in_is_labelled_and_the_network_is_left_alone(tmp_path, monkeypatch):
    monkeypatch.setattr("socket.socket", lambda *_: pytest.fail("opened a socket"))
    for table in study(tmp_path, "--quick"):
        assert len(table) and table["data"].str.startswith("SIMULATED stand-in").all()


def test_real_depth_of_na19240_gives_the_segments_of_the_library(data, tmp_path):
    path = data / "yri_trio_chr21" / "yri_trio.chr21.hg18.1kb.depth.tsv.gz"
    summary, segments = study(tmp_path, "--table", path, "--sample", "NA19240", name="depth")
    bins = pd.read_csv(path, sep="\t")
    assert summary["value"]["bases scanned"] == 1000 * bins["NA19240"].count()
    expected = rank_scan(bins["NA19240"], nan_policy="omit").segments
    ours = segments[segments["method"] == "rank scan"]
    assert ours["start"].tolist() == pytest.approx(
        bins["start"][expected["start"]].tolist(), abs=5000
    )


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        (["power", "--cores", "0"], 2, "--cores must be at least 1"),
        (["power", "--reads", "BAM"], 2, "option of `rankscan study chr19`"),
        (["depth"], 2, "--table"),
        (["depth", "--table", "BAM"], 1, "holds reads"),
        (["chr19", "--url", "reads.bam"], 2, "use --reads"),
        (["chr19", "--checksum", "md5:00"], 2, "needs --url"),
        (["chr19", "--url", "http://127.0.0.1/s.bam", "--checksum", "00"], 2, "md5: or sha256:"),
        (["all", "--reads", "absent.bam"], 1, "absent.bam"),
        (["chr19", "--reads", "BAM", "--contig", "chrZ"], 1, "no contig chrZ"),
        (["chr19", "--reads", "BAM", "--count", "3"], 1, "Give more reads"),
    ],
)
def test_mistakes_are_named(bam, tmp_path, capsys, words, code, message):
    words = [str(bam) if word == "BAM" else word for word in words]
    assert main(["study", *words, "--out", str(tmp_path)]) == code
    assert message in capsys.readouterr().err


def test_the_configured_url_is_used_only_when_fetching_is_asked_for():
    settings = complete(ROOT / "config/config.yaml")
    assert words_from_config("chr19", settings) == ["chr19", "--seed=0"]
    settings = replace(settings, study=replace(settings.study, fetch=True))
    assert f"--url={settings.study.url}" in words_from_config("chr19", settings)


def test_the_workflow_writes_what_the_command_does(bam, tmp_path):
    settings = {
        "out": "by rules",
        "seed": 3,
        "study": {"quick": True, "reads": str(bam), "choose": "random"},
    }
    config = tmp_path / "config.yaml"
    config.write_text(yaml.safe_dump(settings))
    command = [sys.executable, "-m", "snakemake", "study", "--cores", "2"]
    command += ["--snakefile", ROOT / "workflow/Snakefile", "--configfile", config]
    command += ["--omit-from", "study_power", "study_detection"]
    subprocess.run(command, cwd=tmp_path, check=True)
    options = ["--quick", "--seed=3", f"--reads={bam}", "--choose=random", f"--out={tmp_path}"]
    assert main(["study", "all", *options]) == 0
    assert len(list(tmp_path.glob("*.png"))) == 4
    for name in ("identification.tsv", "chr19.tsv", "chr19.segments.tsv"):
        assert (tmp_path / name).read_text() == (tmp_path / "by rules/study" / name).read_text()
