"""The jobs that read the user's files keep the text that they had in 0.2.0.

Snakemake redoes a job whose text has changed. So with any change here, even of the keys' order,
every folder of results would have its BAM files read again after an upgrade.
"""

import json
import os
import re
from pathlib import Path

import pysam
import pytest

from rankscan import snakefile
from rankscan.pipeline._plan import Plan

# By case: a rule, a config, and the text that 0.2.0 gave. In it, FOLDER stands for that of the
# inputs, and <name> for the size and date of a file.
RELEASED = json.loads((Path(__file__).parents[1] / "stored/reading_jobs.json").read_text())
VCF = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO"
TABLE = "chrom\tstart\tend\ts\tt\tu\nc\t0\t200\t5\t6\t7\n"
INPUTS = {
    "genome.fa": ">c\nACGT\n",
    "targets.bed": "c\t0\t200\n",
    "table.tsv": TABLE,
    "sites.vcf": f"{VCF}\n",
    "s.vcf": f"{VCF}\tFORMAT\tother\ts\nc\t1\t.\tA\tC\t.\t.\t.\tGT:AD\t0/1:5,5\t0/1:5,5\n",
}


def write_inputs(folder):
    for name, text in INPUTS.items():
        (folder / name).write_text(text)
    header = {"SQ": [{"SN": "c", "LN": 4}]}
    fasta = str(folder / "genome.fa")
    for name, mode in (("s.bam", "wb"), ("lane.bam", "wb"), ("s.cram", "wc")):
        pysam.AlignmentFile(folder / name, mode, header=header, reference_filename=fasta).close()
    for seconds, path in enumerate(folder.iterdir()):
        os.utime(path, (seconds, seconds))


def job_text(rule, config, folder):
    """With the options that the workflow's rule names."""
    rules = "".join(path.read_text() for path in snakefile().parent.glob("rules/*.smk"))
    (arguments,) = re.findall(rf'plan\.job\(\s*("{rule}".*?)\)', rules, re.DOTALL)
    describe = Plan(config).job(*re.findall(r'"(\w+)"', arguments))
    wildcards = {} if rule == "summarise_reference" else {"sample": "s"}
    text = describe(wildcards).replace(str(folder), "FOLDER")
    for path in folder.iterdir():
        text = text.replace(f"[{path.stat().st_size}, {path.stat().st_mtime_ns}]", f"<{path.name}>")
    return text


@pytest.mark.parametrize("case", RELEASED.values(), ids=RELEASED)
def test_a_reading_job_has_its_released_text(tmp_path, monkeypatch, case):
    write_inputs(tmp_path)
    monkeypatch.chdir(tmp_path)
    assert job_text(case["rule"], case["config"], tmp_path) == case["text"]
