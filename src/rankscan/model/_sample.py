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
