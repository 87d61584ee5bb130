"""Where each file of a run lies. With "{sample}" for a name, these are the workflow's patterns."""

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path

WORK = ".rankscan"
SAMPLE_VIEWS = ("report.html", "cn.bedgraph.gz", "cnv.seg", "rankscan_mqc.json")
# What every preset writes; each may add more.
SAMPLE_RESULTS = ("cnv.bed", "cnv.vcf.gz", "cnv.vcf.gz.csi", *SAMPLE_VIEWS)
_TAKEN = (
    "report.html",
    "run.log",
    "cohort.panel",
    "cohort.vcf.gz",
    "cohort.vcf.gz.csi",
    "cohort.vcf.gz.tbi",
)
_LONGEST_FOLDER = 100  # bytes


def folder_name(sample: str) -> str:
    """A sample's name as it stands in paths, which schedulers put into shell commands of their own."""
    folder = re.sub(r"[^\w.+@-]|^[.-]", "_", sample)
    if len(folder.encode()) > _LONGEST_FOLDER or folder.lower() in _TAKEN:
        return f"{folder[:20]}-{hashlib.sha256(sample.encode(errors='replace')).hexdigest()[:8]}"
    return folder


def with_indexes(vcf: Path) -> tuple[Path, Path, Path]:
    return vcf, Path(f"{vcf}.csi"), Path(f"{vcf}.tbi")


@dataclass(frozen=True)
class SampleFiles:
    out: Path
    name: str

    def result(self, ending: str) -> Path:
        return self.out / self.name / f"{self.name}.{ending}"

    def work(self, name: str) -> Path:
        return self.out / WORK / "samples" / self.name / name

    def log(self, step: str) -> Path:
        return self.out / self.name / "logs" / f"{step}.log"

    @property
    def coverage(self) -> Path:
        return self.work("coverage.zip")

    @property
    def counts(self) -> Path:
        """In regions. Those of a table of several samples lie with the first of them."""
        return self.work("counts.zip")

    @property
    def alleles(self) -> Path:
        return self.work("alleles.zip")

    @property
    def drawn_sites(self) -> Path:
        """The heterozygous ones, on the sample's contigs."""
        return self.work("drawn_sites.zip")

    @property
    def bins(self) -> Path:
        return self.work("bins.zip")

    @property
    def null(self) -> Path:
        return self.work("null.zip")

    @property
    def profile(self) -> Path:
        """The bins with their final expected depth."""
        return self.work("profile.zip")

    @property
    def findings(self) -> Path:
        return self.work("findings.zip")

    @property
    def calls(self) -> Path:
        return self.work("calls.json")

    @property
    def page(self) -> Path:
        return self.result("report.html")

    @property
    def views(self) -> list[Path]:
        """The results that show the calls: pictures, tracks and summaries."""
        return [self.result(ending) for ending in SAMPLE_VIEWS]


@dataclass(frozen=True)
class RunFiles:
    out: Path

    def sample(self, name: str) -> SampleFiles:
        return SampleFiles(self.out, name)

    def finished_samples(self) -> list[str]:
        folders = sorted(calls.parent.name for calls in self.work.glob("samples/*/calls.json"))
        return [
            name
            for name in folders
            if any(self.sample(name).result(last).exists() for last in ("rsi.bed", "cnv.bed"))
        ]

    def log(self, step: str) -> Path:
        return self.work / "logs" / f"{step}.log"

    @property
    def work(self) -> Path:
        return self.out / WORK

    @property
    def status(self) -> Path:
        return self.work / "status"

    @property
    def reference(self) -> Path:
        return self.work / "reference.zip"

    @property
    def genes(self) -> Path:
        return self.work / "genes.bed"

    @property
    def panel(self) -> Path:
        return self.out / "cohort.panel"

    @property
    def cohort(self) -> Path:
        return self.out / "cohort.vcf.gz"

    @property
    def report(self) -> Path:
        return self.out / "report.html"

    @property
    def run_log(self) -> Path:
        return self.out / "run.log"
