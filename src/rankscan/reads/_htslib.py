"""SAM, and CRAM that we do not decode: htslib, in a process of its own, turns them into an uncompressed BAM stream."""

import io
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from enum import IntFlag
from pathlib import Path
from typing import IO, cast

from rankscan._errors import InputError
from rankscan.formats._bgzf import DamagedError
from rankscan.formats._fasta import Reference
from rankscan.reads._header import Header

_SAMTOOLS = """
import sys, pysam
try:
    pysam.view(*sys.argv[1:], catch_stdout=False)
except pysam.SamtoolsError as error:
    sys.exit(error.value)
"""


class Fields(IntFlag):
    """What must be decoded of a CRAM file, in htslib's SAM_* bits."""

    PLACEMENT = 0x1FE  # flag, contig, position, MAPQ, CIGAR, mate's contig and position, TLEN
    BASES = PLACEMENT | 0x600  # with their qualities
    JUNCTIONS = PLACEMENT | 0x800  # the tags


def no_reference(path: Path, header: Header) -> InputError:
    origin = next(filter(None, header.values("SQ", "UR")), None)
    needed = f"contig {header.names[0]} of {header.lengths[0]:,} bp" + (
        f"; its header names {origin}" if origin else ""
    )
    return InputError(
        path,
        f"a CRAM file needs its reference ({needed})",
        "Give that FASTA file with --reference.",
    )


def check_cram_reference(path: Path, header: Header, reference: Reference) -> dict[str, str]:
    """htslib checks nothing when it decodes no bases, so we compare checksums. Returns the CRAM's name for each."""
    matches = reference.match(path, header.names, header.lengths)
    stated = dict(
        zip(header.values("SQ", "SN"), map(str.lower, header.values("SQ", "M5")), strict=True)
    )
    renamed = {}
    for name, match in zip(header.names, matches, strict=True):
        if match < 0:
            continue
        renamed[reference.grid.names[match]] = name
        if stated.get(name) and stated[name] != (found := reference.checksums[match]):
            cause = f"it is the wrong reference for {path}: {name} has MD5 {found}, and the CRAM needs {stated[name]}"
            raise InputError(
                reference.path, cause, "Give the reference that the CRAM was written with."
            )
    return renamed


@contextmanager
def bam_stream(
    path: Path,
    header: Header,
    reference: Reference | None,
    threads: int,
    pieces: Iterable[bytes | memoryview],
    fields: int | None,
) -> Iterator[io.BufferedReader]:
    """``pieces`` are the file's bytes: htslib would find URLs and options in its name. SAM has no ``fields``."""
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="rankscan-")))
        options = ["-u", "--no-PG", "-@", str(threads if threads > 1 else 0)]
        chosen = [] if fields is None else [f"required_fields={fields:#x}", "decode_md=0"]
        if reference is not None:
            fasta = stack.enter_context(
                reference.indexed(check_cram_reference(path, header, reference))
            )
            chosen.append(f"reference={fasta}")
        options += [word for option in chosen for word in ("--input-fmt-option", option)]
        # Unless both are set, some htslib versions ask a public server for a contig that they lack.
        environment = {
            **os.environ,
            "REF_PATH": str(scratch / "%s"),
            "REF_CACHE": str(scratch / "%s"),
        }
        messages = stack.enter_context((scratch / "messages").open("w+", errors="replace"))
        command, pipe = [sys.executable, "-P", "-c", _SAMTOOLS, *options, "-"], subprocess.PIPE
        feeder = stack.enter_context(ThreadPoolExecutor(1))
        process = stack.enter_context(
            subprocess.Popen(command, 0, stdin=pipe, stdout=pipe, stderr=messages, env=environment)
        )
        assert process.stdin is not None and process.stdout is not None
        _widen(process.stdin)
        _widen(process.stdout)
        feeding = feeder.submit(_feed, pieces, process.stdin)
        fault = None
        try:
            yield io.BufferedReader(cast(io.RawIOBase, process.stdout))
        except DamagedError as error:  # the feeder or htslib may know the cause better
            fault = error
        process.stdout.close()
        feeding.result()
        if process.wait() > 0 or (process.returncode and not fault):
            messages.seek(0)
            said = " ".join(messages.read(2000).split())[:400]
            if "reference" in said.lower() and fields is not None:
                if reference is None:
                    raise no_reference(path, header)
                cause = f"it lacks a contig that {path} needs (htslib: {said})"
                raise InputError(
                    reference.path, cause, "Give the reference that the CRAM was written with."
                )
            raise DamagedError(
                f"it is corrupt or truncated (htslib: {said or 'stopped with no message'})"
            )
        if fault:
            raise fault


def _feed(pieces: Iterable[bytes | memoryview], pipe: IO[bytes]) -> None:
    with suppress(BrokenPipeError), io.BufferedWriter(cast(io.RawIOBase, pipe), 2**18) as sink:
        sink.writelines(pieces)


def _widen(pipe: IO[bytes]) -> None:
    """A wider pipe means fewer switches between the two processes."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, 2**20)
