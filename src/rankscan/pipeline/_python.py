"""The Python that runs the jobs."""

import os
import shlex
import sys
from pathlib import Path

from rankscan.formats._atomic import write_text
from rankscan.formats._layout import RunFiles
from rankscan.pipeline._handing_over import WORKERS


def choose_python(files: RunFiles, uses_conda: bool) -> None:
    """Snakemake's own; or that of the rule's conda environment, which is lent this package and no other."""
    python = Path(sys.executable)
    if uses_conda:
        os.environ.pop(WORKERS, None)
        folder, package = files.work.absolute() / "conda", Path(__file__).parents[1]
        python, link = folder / "python", folder / package.name
        if link.resolve() != package.resolve() or not os.access(python, os.X_OK):
            write_text(
                python, f'#!/bin/sh\nPYTHONPATH={shlex.quote(str(folder))} exec python "$@"\n'
            )
            python.chmod(0o755)
            link.unlink(missing_ok=True)
            link.symlink_to(package)
    # Not a param: a change of params would redo every step after a reinstall.
    os.environ.update(RANKSCAN_PYTHON=str(python))
