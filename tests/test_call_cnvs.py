"""``rankscan.call_cnvs`` and ``rankscan.snakefile``."""

import os
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DEMO_EVENTS, assert_calls, genome_of, rankscan, read_bed, write_table

from rankscan import InputError, OptionError, call_cnvs
from rankscan.simulate._genome import write_fasta
from rankscan.simulate._haplotypes import Library, Simulation
from rankscan.simulate._reads import write_fastq

LENGTHS = {"chr1": 600_000, "chr2": 300_000}


def bed_of(out, name="s"):
    return pd.read_csv(out / name / f"{name}.cnv.bed", sep="\t").rename(columns={"#chrom": "chrom"})


@pytest.fixture
def frame(tmp_path):
    table = write_table(tmp_path / "s.bed", LENGTHS, DEMO_EVENTS)
    return pd.read_csv(table, sep="\t", names=["chrom", "start", "end", "depth"])


def test_reads_give_the_commands_calls(small, finished):
    result = call_cnvs(small / "s.bam", reference=small / "genome.fa", cores=2)
    pd.testing.assert_frame_equal(result.calls, bed_of(finished))
    assert (result.summary["sample"], result.summary["losses"], result.warnings) == ("s", 2, [])


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_every_setting_has_the_effect_that_it_has_in_the_command(tmp_path, frame, preset):
    """A job sees only the settings that its rule names, so this finds one that a rule forgets."""
    (tmp_path / "skip.bed").write_text("2\t0\t20000\n")
    (tmp_path / "genes.bed").write_text("chr1\t0\t300000\tLEFT\n")
    settings = {"alpha": 0.2, "ploidy": 4, "bin_size": 400, "seed": 5, "preset": preset}
    settings |= {"exclude": tmp_path / "skip.bed", "genes": tmp_path / "genes.bed"}
    options = [f"--{key.replace('_', '-')}={value}" for key, value in settings.items()]
    said = rankscan("run", tmp_path / "s.bed", *options, "--out", tmp_path / "out").stdout
    for source in (str(tmp_path / "s.bed"), frame.sample(frac=1, random_state=0)):
        result = call_cnvs(source, **settings)
        pd.testing.assert_frame_equal(result.calls, bed_of(tmp_path / "out"))
        assert result.notices and all(text in said for text in result.notices + result.warnings)


def test_a_frame_may_hold_several_samples_numeric_contigs_and_holes(frame):
    frame = frame.rename(columns={"depth": "b", "chrom": "Chrom"}).assign(
        a=20, Chrom=frame["chrom"].str[3:].astype(int)
    )
    frame["b"] = frame["b"].astype("Float64").mask(frame["start"] < 5000)
    before = frame.copy()
    calls = call_cnvs(frame, column="b", seed=np.int64(1)).calls
    assert calls[["chrom", "copy_number"]].values.tolist() == [
        ["1", 1],
        ["1", 3],
        ["1", 0],
        ["2", 4],
    ]
    none = call_cnvs(frame, column="a").calls
    assert none.empty and none.dtypes.equals(calls.dtypes) and frame.equals(before)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda frame: frame.drop(columns="depth"), "no column 'depth'"),
        (lambda frame: frame[:0], "no rows"),
        (lambda frame: frame.assign(depth=frame["depth"] - 15), "is not a depth"),
        (lambda frame: frame.assign(depth="many"), "line 1: 'many' is not a depth"),
        (lambda frame: frame.assign(start=frame["start"] + 0.5), "'0.5' is not a position"),
        (lambda frame: frame.assign(end=frame["start"]), "is not an end"),
        (lambda frame: frame.assign(chrom=None), "is not a contig"),
        (lambda frame: pd.concat([frame, frame]), "overlaps"),
        (lambda frame: frame.assign(depth=0), "every depth"),
    ],
)
def test_a_faulty_frame_is_named(frame, change, message):
    with pytest.raises(InputError, match=message):
        call_cnvs(change(frame))


def test_errors_are_those_that_the_command_prints(tmp_path, frame):
    (tmp_path / "empty.bam").touch()
    for source, settings, kind in (
        (tmp_path / "empty.bam", {}, InputError),
        (tmp_path / "s.bed", {"alpha": 2.5}, OptionError),
    ):
        with pytest.raises(kind) as raised:
            call_cnvs(source, **settings)
        options = [f"--{key}={value}" for key, value in settings.items()]
        said = rankscan(
            "run", source, *options, "--out", tmp_path / "out", code=kind.exit_code
        ).stderr
        assert said == f"rankscan: error: {pickle.loads(pickle.dumps(raised.value))}\n"
    for settings, message in (
        ({"plodiy": 1}, "Did you mean 'ploidy'"),
        ({"out": "x"}, "writes nothing"),
        ({"panel": "cohort"}, "no cohort"),
    ):
        with pytest.raises(OptionError, match=message):
            call_cnvs(frame, **settings)
    frame.rename(columns={"depth": "a"}).assign(b=1).to_csv(tmp_path / "two.csv", index=False)
    with pytest.raises(InputError, match=r"2 samples \(a, b\).*column="):
        call_cnvs(tmp_path / "two.csv", sample="x")


def test_nothing_is_left_behind(small, tmp_path):
    environment = {
        key: value
        for key, value in os.environ.items()
        if key not in ("RANKSCAN_CACHE", "XDG_CACHE_HOME")
    }
    script = (
        "import sys, rankscan; "
        "assert len(rankscan.call_cnvs(sys.argv[1], reference=sys.argv[2]).calls) == 4"
    )
    before, command = (
        sorted(small.iterdir()),
        [sys.executable, "-c", script, small / "s.bam", small / "genome.fa"],
    )
    subprocess.run(
        command,
        check=True,
        cwd=tmp_path,
        env=environment | dict.fromkeys(("HOME", "TMPDIR"), str(tmp_path)),
    )
    assert not list(tmp_path.iterdir()) and sorted(small.iterdir()) == before


def test_the_workflow_is_a_module_behind_an_aligner(tmp_path, program):
    program("minimap2"), program("samtools")
    manual = (Path(__file__).parents[1] / "docs/library.md").read_text()
    (tmp_path / "Snakefile").write_text(
        re.search(r"```python\n(# Snakefile.*?)```", manual, re.DOTALL)[1]
    )
    (tmp_path / "samples.tsv").write_text("sample\tpath\ns\tmapped/s.bam\n")
    write_fasta(tmp_path / "genome.fa", genome := genome_of(chr1=300_000))
    write_fastq(tmp_path / "reads/s.fastq", Simulation(genome, DEMO_EVENTS[:2], Library(depth=15)))
    snakemake = {
        "args": [sys.executable, "-m", "snakemake", "--cores", "2"],
        "cwd": tmp_path,
        "text": True,
    }
    subprocess.run(**snakemake, check=True)
    assert_calls(read_bed(tmp_path / "cnv/s/s.cnv.bed"), DEMO_EVENTS[:2], within=2000)
    assert "Nothing to be done" in subprocess.run(**snakemake, capture_output=True).stderr
