"""Runs of the command and of the library, and readers of their results that use no code of ours."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pysam
from contract.inputs import PRESETS, write_tsv

from rankscan import call_cnvs

CHECKOUT = Path(__file__).parents[2]
HIDDEN = {".rankscan", ".snakemake", "logs"}
RECORD_COLUMNS = [
    *("chrom", "start", "end", "type", "copy_number", "estimate", "quality", "p_value"),
    *("start_low", "start_high", "end_low", "end_high", "evidence", "genes"),
    *("id", "filter", "within", "qual"),
]


@dataclass(frozen=True)
class Run:
    """A run in `folder`, with its results in `folder/out`."""

    folder: Path
    code: int
    terminal: str

    @classmethod
    def start(cls, folder, *words):
        """It does not judge the exit code, so that a test fails and not the fixture of many."""
        command = [sys.executable, "-m", "rankscan", "run", *map(str, words)]
        command += ["--out", "out", "--cores", "1"]
        env = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # more would only spin
        done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
        return cls(folder, done.returncode, done.stdout + done.stderr)

    def ended_with(self, code):
        assert self.code == code, self.terminal
        assert "Traceback" not in self.terminal, self.terminal
        return self

    @property
    def out(self):
        return self.folder / "out"

    def path(self, ending, sample="s"):
        return self.out / sample / f"{sample}.{ending}"

    def table(self, ending, sample="s"):
        return read_table(self.path(ending, sample))

    def records(self, sample="s"):
        return read_records(self.path("cnv.vcf.gz", sample))

    def passing(self, sample="s"):
        return self.records(sample).query("filter == 'PASS'")

    def samples(self):
        return read_table(self.out / "cohort.samples.tsv").set_index("sample", drop=False)

    def warnings(self):
        return read_table(self.out / "cohort.warnings.tsv")

    def multiqc(self, sample="s"):
        return json.loads(self.path("rankscan_mqc.json", sample).read_text())["data"][sample]


def read_table(path):
    skipped = 1 if path.suffix == ".seg" else 0
    frame = pd.read_csv(path, sep="\t", skiprows=skipped, keep_default_na=False, na_values="NA")
    return frame.rename(columns={"#chrom": "chrom"})


def read_records(path):
    """A sample's VCF as pysam reads it, under the headings of the BED."""
    with pysam.VariantFile(path) as vcf:
        return pd.DataFrame(map(_record_row, vcf), columns=RECORD_COLUMNS)


def _record_row(record):
    info = dict(record.info)
    genotype = record.samples[0]
    return {
        "chrom": record.chrom,
        "start": record.pos,
        "end": record.stop,
        "type": info["SVTYPE"],
        "copy_number": genotype["CN"],
        "estimate": round(genotype["CNF"], 2),
        "quality": genotype["GQ"],
        "p_value": info["PVAL"],
        "start_low": record.pos + info["CIPOS"][0],
        "start_high": record.pos + info["CIPOS"][1],
        "end_low": record.stop + info["CIEND"][0],
        "end_high": record.stop + info["CIEND"][1],
        "evidence": ",".join(info["EVIDENCE"]),
        "genes": ",".join(info.get("GENES", ["."])),
        "id": record.id,
        "filter": ";".join(record.filter),
        "within": info.get("WITHIN", "."),
        "qual": record.qual,
    }


def visible_files(out):
    """The bytes of each file that a user sees. A log differs from run to run, so it has none."""
    files = {}
    for path in out.rglob("*"):
        name = path.relative_to(out)
        if path.is_file() and not HIDDEN & set(name.parts):
            files[str(name)] = b"" if path.suffix == ".log" else path.read_bytes()
    return files


def call_table(folder, kind, frame, **settings):
    """`call_cnvs` on the column s."""
    path = write_tsv(folder / "table.tsv", frame)
    return call_cnvs(path, column="s", **{"preset": PRESETS[kind], **settings})


def all_calls(result):
    return pd.concat([result.calls.assign(filter="PASS"), result.filtered], ignore_index=True)


def shared_bases(rows, region):
    """For each row, the bases that it shares with the region."""
    chrom, start, end = region[:3]
    overlap = rows.end.clip(upper=end) - rows.start.clip(lower=start)
    return overlap.clip(lower=0).where(rows.chrom == chrom, 0)


def call_at(calls, event):
    """The call that covers most of the event."""
    shared = shared_bases(calls, event)
    assert shared.any(), f"no call at {event}:\n{calls}"
    return calls.loc[shared.idxmax()]


def place_of(row):
    return row.chrom, row.start, row.end


def holds(outer, inner):
    """Whether `inner` is shorter than `outer`, and lies wholly in it."""
    is_inside = outer.start <= inner.start and inner.end <= outer.end
    return outer.chrom == inner.chrom and is_inside and place_of(outer) != place_of(inner)
