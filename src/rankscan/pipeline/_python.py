"""The Python that runs the jobs."""

import os
import shlex
import sys
from pathlib import Path

from rankscan.formats._atomic import write_text
from rankscan.formats._layout import RunFiles
from rankscan.pipeline._handing_over import WORKERS


def choose_python(files: RunFiles, uses_conda: bool) -> None:
    """Point RANKSCAN_PYTHON at Snakemake's Python, or at that of the rule's conda environment."""
    python = Path(sys.executable)
    if uses_conda:
        os.environ.pop(WORKERS, None)
        python = _conda_wrapper(files.work.absolute() / "conda")
    # Not a param: a change of params would redo every step after a reinstall.
    os.environ.update(RANKSCAN_PYTHON=str(python))


def _conda_wrapper(folder: Path) -> Path:
    """A script that starts the active environment's Python, lent this package and no other."""
    package = Path(__file__).parents[1]
    wrapper = folder / "python"
    symlink = folder / package.name
    if symlink.resolve() == package.resolve() and os.access(wrapper, os.X_OK):
        return wrapper
    quoted_folder = shlex.quote(str(folder))
    write_text(wrapper, f'#!/bin/sh\nPYTHONPATH={quoted_folder} exec python "$@"\n')
    wrapper.chmod(0o755)
    symlink.unlink(missing_ok=True)
    symlink.symlink_to(package)
    return wrapper
