"""Where the Snakemake workflow lies."""

from pathlib import Path


def snakefile() -> Path:
    """The path of the workflow, for Snakemake's ``module`` or ``--snakefile``."""
    return workflow_folder() / "Snakefile"


def workflow_folder() -> Path:
    """Inside an installed package, or else in the checkout that holds it."""
    package = Path(__file__).resolve().parent
    bundled = package / "_bundled" / "workflow"
    return bundled if bundled.exists() else package.parents[1] / "workflow"
