"""A sample of a run, and its name in paths."""

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

_LONGEST_FOLDER = 100  # bytes
RUN_RESULTS = (
    "report.html",
    "cohort.samples.tsv",
    "cohort.warnings.tsv",
    "cohort.panel",
    "cohort.seg",
    "cohort.genes.tsv",
    "cohort.vcf.gz",
    "cohort.vcf.gz.csi",
    "cohort.vcf.gz.tbi",
)


@dataclass(frozen=True)
class Sample:
    name: str
    path: Path
    column: str | None = None
    sex: str | None = None
    role: str | None = None
    snvs: Path | None = None
    normal: str | None = None  # its name
    purity: float | None = None
    tumour_ploidy: float | None = None
    father: str | None = None
    mother: str | None = None
    lanes: tuple[Path, ...] = ()  # more files of its reads
    snv_column: int | None = None  # its column in ``snvs``; None to count alleles from its reads
    counted_with: str | None = None  # the folder that holds the counts of its file
    off_target: Path | None = None  # a table of the bins between the targets of its own table
    is_normal: bool = False  # the matched one of some tumour

    @property
    def is_healthy(self) -> bool:
        """Whether it was given as a normal or a control, and so is no tumour of the cohort."""
        return self.is_normal or self.role == "control"

    @property
    def folder(self) -> str:
        return folder_name(self.name)

    @property
    def counts_folder(self) -> str:
        return self.counted_with or self.folder

    @property
    def files(self) -> tuple[Path, ...]:
        return self.path, *self.lanes

    @property
    def inputs(self) -> tuple[Path, ...]:
        """All that its counts are made of."""
        return (*self.files, self.off_target) if self.off_target else self.files

    @property
    def parents(self) -> dict[str, str]:
        """The names of those that it has, by their role."""
        names = {"father": self.father, "mother": self.mother}
        return {role: name for role, name in names.items() if name}


class Failure(NamedTuple):
    """A sample that was left out of a run."""

    sample: str
    message: str


def folder_name(sample: str) -> str:
    """A sample's name as it stands in paths, which schedulers put into shell commands."""
    folder = re.sub(r"[^\w.+@-]|^[.-]", "_", sample)
    is_taken = folder.lower() in (*RUN_RESULTS, "run.log")
    if is_taken or len(folder.encode()) > _LONGEST_FOLDER:
        digest = hashlib.sha256(sample.encode(errors="replace")).hexdigest()
        return f"{folder[:20]}-{digest[:8]}"
    return folder
