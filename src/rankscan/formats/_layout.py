"""Where each file of a run lies. With "{sample}" for a name, these are the workflow's patterns."""

from dataclasses import dataclass
from pathlib import Path

WORK = ".rankscan"
# The endings of what every preset writes; each adds its own tables.
SAMPLE_TABLES = (
    "cnv.bed",
    "cnv.vcf.gz",
    "cnv.vcf.gz.csi",
    "warnings.tsv",
    "cn.bedgraph.gz",
    "cnv.seg",
    "rankscan_mqc.json",
)
SAMPLE_PAGE = "report.html"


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
    def final_bins(self) -> Path:
        """With their final expected depth."""
        return self.work("profile.zip")

    @property
    def scan_hits(self) -> Path:
        return self.work("findings.zip")

    @property
    def detected(self) -> Path:
        """The result as the detector returned it."""
        return self.work("detected.json")

    @property
    def calls(self) -> Path:
        """The finished result."""
        return self.work("calls.json")

    @property
    def article(self) -> Path:
        """What the sample's page and the run's report both show of it."""
        return self.work("article.html")

    @property
    def page(self) -> Path:
        return self.result(SAMPLE_PAGE)


@dataclass(frozen=True)
class RunFiles:
    out: Path

    def sample(self, name: str) -> SampleFiles:
        return SampleFiles(self.out, name)

    def known_samples(self) -> list[str]:
        """The folders of all samples that any run has worked on here."""
        return sorted(folder.name for folder in self.work.glob("samples/*"))

    def finished_samples(self) -> list[str]:
        return [name for name in self.known_samples() if _is_finished(self.sample(name))]

    def log(self, step: str) -> Path:
        return self.work / "logs" / f"{step}.log"

    @property
    def work(self) -> Path:
        return self.out / WORK

    @property
    def status(self) -> Path:
        return self.work / "status"

    @property
    def replaced(self) -> Path:
        """Where results go that the last run did not write."""
        return self.work / "replaced"

    @property
    def input_dates(self) -> Path:
        return self.work / "inputs.json"

    @property
    def reference(self) -> Path:
        return self.work / "reference.zip"

    @property
    def genes(self) -> Path:
        return self.work / "genes.zip"

    @property
    def panel(self) -> Path:
        return self.out / "cohort.panel"

    @property
    def cohort(self) -> Path:
        return self.out / "cohort.vcf.gz"

    @property
    def of_tumours(self) -> tuple[Path, Path]:
        """Their segments, and the states of their genes."""
        return self.out / "cohort.seg", self.out / "cohort.genes.tsv"

    @property
    def sample_table(self) -> Path:
        return self.out / "cohort.samples.tsv"

    @property
    def warnings(self) -> Path:
        return self.out / "cohort.warnings.tsv"

    @property
    def report(self) -> Path:
        return self.out / "report.html"

    @property
    def run_log(self) -> Path:
        return self.out / "run.log"


def _is_finished(files: SampleFiles) -> bool:
    has_results = any(files.result(ending).exists() for ending in ("cnv.bed", "rsi.bed"))
    return has_results and files.calls.exists()
