"""What the pages of genomes, exomes and tumours have in common."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pysam
import pytest
from helpers import rankscan, read_bed, write_table

import rankscan as package
from rankscan.simulate._genome import Event

LAST_LINE_OF_FIELDS = "\n    @property\n    def passes(self)"
NEW_FIELDS = """
    repeat_fraction: Annotated[float | None, Field(float, "In repeats", format=".2f")] = 0.251
    band: Annotated[str | None, Field(str, "Cytoband")] = "<b>9p_24"
    unused: Annotated[int | None, Field(int, "No call has it")] = None
"""
PRINT_CALLS = """
import sys, rankscan
table, preset, column = sys.argv[1:]
print(rankscan.call_cnvs(table, preset=preset, column=column or None).calls.to_json())
"""
WRITE_EXOME_PAGE = """
import sys
from pathlib import Path
from rankscan._settings import Settings
from rankscan.formats._layout import SampleFiles
from rankscan.formats._records import load_bins, load_result
from rankscan.model._result import Finished
from rankscan.report._pages import write_sample_page

files = SampleFiles(Path(sys.argv[1]), "s")
bins = load_bins(files.final_bins)
finished = Finished(load_result(files.calls), bins, targets=bins.layout)
write_sample_page(files, finished, Settings(preset="exome"))
print("matplotlib" in sys.modules)
"""


def write_genome(path):
    return write_table(path, {"c": 400_000}, [Event("c", 100_000, 120_000, 1)])


def write_tumour(path):
    lengths = {f"chr{number}": 40_000_000 for number in range(1, 7)}
    return write_table(path, lengths, mean=900, width=100_000, copies={"chr2": 1.4, "chr5": 2.6})


def write_exomes(path):
    """Five controls, and the sample s, which has lost a copy of the targets from 100 to 110."""
    rng = np.random.default_rng(0)
    means = np.outer(rng.uniform(200, 600, 400), np.ones(6))
    means[100:110, 0] /= 2
    lines = ["chrom\tstart\tend\ts\ta\tb\tc\td\te"]
    for target, counts in enumerate(rng.poisson(means)):
        cells = ["chr1", 1000 * target, 1000 * target + 200, *counts]
        lines.append("\t".join(map(str, cells)))
    path.write_text("\n".join(lines) + "\n")
    return path


def python(script, *arguments, env=None):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | (env or {}))
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def with_new_fields(tmp_path_factory):
    """The environment of a copy of the source, whose only edit is to declare the fields."""
    copy = tmp_path_factory.mktemp("source")
    checkout = Path(package.__file__).parents[2]
    for folder in ("src", "workflow", "envs"):
        shutil.copytree(checkout / folder, copy / folder)
    module = copy / "src/rankscan/model/_calls.py"
    before, after = module.read_text().split(LAST_LINE_OF_FIELDS)
    module.write_text(before + NEW_FIELDS + LAST_LINE_OF_FIELDS + after)
    return {"PYTHONPATH": str(copy / "src")}


@pytest.mark.parametrize(
    ("preset", "write_input", "table_of_calls"),
    [
        ("default", write_genome, ".calls"),
        ("exome", write_exomes, None),
        ("tumour", write_tumour, ".tumour-calls"),
    ],
)
def test_a_new_field_takes_one_edit(
    page, with_new_fields, tmp_path, preset, write_input, table_of_calls
):
    table = write_input(tmp_path / "s.tsv")
    rankscan("run", table, "--preset", preset, "--out", tmp_path / "out", env=with_new_fields)
    folder = tmp_path / "out/s"
    assert {row[-3:] for row in read_bed(folder / "s.cnv.bed")} == {("0.25", "<b>9p_24", "NA")}

    record = next(pysam.VariantFile(str(folder / "s.cnv.vcf.gz")))
    assert record.info["REPEAT_FRACTION"] == 0.25
    assert record.info["BAND"] == "<b>9p_24"

    column = "s" if preset == "exome" else ""
    frame = json.loads(python(PRINT_CALLS, table, preset, column, env=with_new_fields))
    assert set(frame["repeat_fraction"].values()) == {0.25}
    assert set(frame["band"].values()) == {"<b>9p_24"}

    page.open(folder / "s.report.html")
    assert "unused" not in page.one("article").text.lower()
    if table_of_calls:
        page.sort(table_of_calls, "Repeat fraction")
        assert set(page.column(table_of_calls, "Repeat fraction")) == {"0.25"}
        assert set(page.column(table_of_calls, "Band")) == {"<b>9p_24"}
    else:
        assert page.texts(".cards small")[0].endswith("; repeat fraction: 0.25; band: <b>9p_24")


@pytest.fixture(scope="module")
def exomes(tmp_path_factory):
    """A finished run, whose targets are named only by --genes."""
    folder = tmp_path_factory.mktemp("exomes")
    table = write_exomes(folder / "counts.tsv")
    genes = folder / "genes.bed"
    genes.write_text("chr1\t98000\t112000\tLOST\nchr1\t200000\t220000\tKEPT\n")
    rankscan("run", table, "--preset", "exome", "--genes", genes, "--out", folder / "out")
    return folder / "out"


def test_the_genes_of_a_run_label_an_exomes_page_and_plot(page, exomes, tmp_path):
    page.open(exomes / "s/s.report.html")
    assert "LOST" in page.texts(".cards b")
    assert "LOST" in page.one(".cards svg").get_attribute("textContent")
    assert page.column(".sortable", "Result") == ["loss", "normal"]
    assert page.texts(".run-warnings code") == ["few_controls"]
    rankscan("plot", exomes, "kept", "--sample", "s", "--out", tmp_path / "gene.svg")
    assert ">KEPT<" in (tmp_path / "gene.svg").read_text()


def test_an_exomes_page_does_not_load_matplotlib(exomes, tmp_path):
    copy = shutil.copytree(exomes, tmp_path / "out")
    assert python(WRITE_EXOME_PAGE, copy) == "False\n"
